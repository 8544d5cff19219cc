"""Traps for resin and air, square ports, and vessels that narrow toward their sites."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import branchnet as bn
from tests import construct_cases as cases
from tests.conftest import slow

BOX = {"box": [[0, 0, 0], [0.02, 0.02, 0.02]]}
BALL = {"sphere": {"centre": [0, 0, 0], "radius": 0.012}}


def grow(count, domain=BOX, inlet=None, up=None, **options):
    rules = {"clearance": 3e-4, "build_direction": up}
    return bn.design_network(
        inlet, count, 3e-8, "water", 1000, domain=domain, rules=rules, **options
    )


def find_traps(graph, up):
    (found,) = (
        x for x in bn.check(graph, build_direction=up).findings if x.rule == "build_direction"
    )
    return found


@settings(max_examples=25)
@given(st.lists(st.integers(0, 4), min_size=3, max_size=9), st.integers(0, 8))
def test_check_finds_a_trap_just_where_a_search_does(heights, fork):
    graph = nx.path_graph(len(heights), nx.DiGraph)
    nx.set_node_attributes(graph, {k: (k, 0, z) for k, z in enumerate(heights)}, "pos")
    graph.add_node("side", pos=(0, 3, 2))
    graph.add_edge(1 + fork % (len(heights) - 2), "side")
    nx.set_edge_attributes(graph, 0.01, "radius")
    kinds = {0: "inlet", len(heights) - 1: "outlet", "side": "outlet"}
    nx.set_node_attributes(graph, kinds, "kind")
    assert bool(find_traps(graph, [0, 0, 1]).broken) == bool(cases.count_traps(graph, [0, 0, 1]))


def test_check_names_each_trap_and_its_depth(command):
    graph = nx.path_graph(5, nx.DiGraph)
    places = {k: (k / 100, 0, z / 1000) for k, z in enumerate([0, -2, 0, 3, 0])}
    nx.set_node_attributes(graph, places, "pos")
    nx.set_edge_attributes(graph, 1e-4, "radius")
    status, out, _ = command(
        "check", bn.export(graph, "json", "n.json"), "--build-direction", "0,0,1"
    )
    assert (status > 0, "FAILS in 2 places" in out) == (True, True)
    air, resin = find_traps(graph, [0, 0, 5]).worst
    assert ("air" in air.what, air.value, "resin" in resin.what, resin.value) == (
        True,
        3e-3,
        True,
        2e-3,
    )


@pytest.mark.parametrize(
    "options",
    slow(
        {"drain": "auto", "up": [0, 0, 1]},
        {"drain": "auto", "up": [1, 1, 0], "domain": BALL},
        {"up": [0, -1, 0], "domain": BALL},
        {"style": "bundle", "up": [0, 0, 1]},
        {"style": "bundle", "up": [0, 1, 1], "domain": BALL},
        {"style": "bundle", "up": [0, 0, 1], "domain": {"box": [[0, 0, 0], [0.03, 0.02, 0.007]]}},
    ),
    ids=str,
)
def test_a_design_with_a_build_direction_has_no_trap(options):
    graph = grow(12, **options)
    assert cases.count_traps(graph, options["up"]) == 0
    assert bn.check(bn.load(bn.export(graph, "json", "network.json"))).passed


@pytest.mark.slow
def test_without_one_a_pair_has_traps_and_with_level_ports_it_is_refused():
    ports = {"inlet": [0, 0.01, 0.01], "drain": [0.02, 0.01, 0.01]}
    assert cases.count_traps(grow(8, **ports), [0, 0, 1])
    with pytest.raises(bn.InfeasibleError, match="below every port, and so trap resin"):
        grow(8, up=[0, 0, 1], **ports)


@pytest.mark.parametrize("centre", slow([7.5, 6, 11.2], [7, 6, 11], [6, 6, 9.5]))
def test_a_port_is_square_or_a_warning_says_why_not(centre):
    keep_out = [{"sphere": {"centre": np.divide(centre, 1000), "radius": 5e-4}}]
    graph = grow(4, {"box": [[0, 0, 0], [0.012] * 3], "keep_out": keep_out}, [0.006, 0.006, 0.012])
    step = np.subtract(
        graph.nodes[next(graph.successors("inlet"))]["pos"], graph.nodes["inlet"]["pos"]
    )
    angle = np.degrees(np.arccos(-step[2] / np.linalg.norm(step)))
    warnings = [text for text in graph.graph["warnings"] if "keep-out region lies behind" in text]
    assert angle < 5 or f"{angle:.0f} degrees off square" in warnings[0]


@pytest.mark.parametrize("seed", slow(0, 1))
def test_trees_keep_their_window_and_no_daughter_is_wider_than_its_parent(seed):
    graph = grow(14, drain="auto", min_radius=1e-4, shear=[0.5, 2.0], seed=seed)
    shear = cases.simulate_shears(graph, graph.graph["fluid"]["consistency"])
    assert 0.499 < shear.min() <= shear.max() < 2.002
    for node in (name for name in graph if graph.degree(name) > 2):
        arms = [*graph.in_edges(node, data=True), *graph.out_edges(node, data=True)]
        *daughters, parent = sorted((edge["flow"], edge["radius"]) for *_, edge in arms)
        assert max(radius for _, radius in daughters) <= 1.0001 * parent[1]
