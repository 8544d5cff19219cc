import networkx as nx
import numpy as np
import pytest
from pytest import approx

import branchnet as bn
from tests.conftest import ROOT, example


def fork(**changes):
    graph = nx.DiGraph([("in", "j"), ("j", "a"), ("j", "b")])
    nodes = {
        "in": {"pos": (0, 0)},
        "a": {"pos": (1, 0.3), "flow": 1e-4},
        "b": {"pos": (1, -0.3), "flow": 2e-4},
    }
    graph.add_nodes_from((nodes | changes).items())
    return graph


def optimised(graph, **options):
    return bn.optimise_network(graph, "water", 1000, **options)


@pytest.mark.parametrize("name", sorted(path.stem for path in (ROOT / "examples").glob("*.toml")))
@pytest.mark.slow
def test_a_design_is_consistent(name):
    graph = example(name)
    nodes, facts = graph.nodes, graph.graph
    highest = max(pressure for _, pressure in nodes(data="pressure"))
    sites = sum(kind == "site" for _, kind in nodes(data="kind"))
    assert nx.is_directed_acyclic_graph(graph)
    assert nx.is_weakly_connected(graph)
    merges = sum(feeds > 1 for _, feeds in graph.in_degree) * ("mixing" in facts)
    assert graph.number_of_edges() - len(graph) + 1 == max(sites + merges - 1, 0)
    for a, b, edge in graph.edges(data=True):
        assert edge["length"] == approx(
            np.linalg.norm(np.subtract(nodes[a]["pos"], nodes[b]["pos"]))
        )
        assert edge["length"] > 0
        onward = sum(flow for *_, flow in graph.out_edges(b, data="flow"))
        arriving = sum(flow for *_, flow in graph.in_edges(b, data="flow"))
        leaving = nodes[b]["flow"] if nodes[b]["kind"] == "outlet" else 0
        assert arriving == approx(onward + leaving, rel=1e-12, abs=0)
        # An outlet has exactly its given pressure, so its channel shows the balance's residual.
        residual = 1e-10 * highest if nodes[b]["kind"] == "outlet" else 1e-12
        fall = nodes[a]["pressure"] - nodes[b]["pressure"]
        assert fall == approx(edge["pressure_drop"], rel=1e-6, abs=residual)
    edges = [edge for *_, edge in graph.edges(data=True)]
    assert facts["volume"] == approx(sum(np.pi * e["radius"] ** 2 * e["length"] for e in edges))
    assert facts["pumping_power"] == approx(sum(e["flow"] * e["pressure_drop"] for e in edges))
    assert facts["power"] == approx(facts["pumping_power"] + facts["alpha"] * facts["volume"])
    assert min(pressure for _, pressure in nodes(data="pressure")) == 0
    assert not facts["touches"]


def test_the_papers_rough_network_has_the_reference_radii():
    graph = bn.design(ROOT / "examples/rough_wall.toml")
    radii = sorted({round(radius, 10) for *_, radius in graph.edges(data="radius")})
    assert radii == approx(
        [2.694894e-3, 3.564058e-3, 4.717982e-3, 6.250841e-3, 8.288167e-3, 0.01099734]
    )
    assert graph.number_of_edges() == 63


def test_a_users_graph_keeps_its_names_and_attributes_and_is_not_changed():
    graph = fork(j={"colour": "red"})
    graph["j"]["a"].update(roughness=1e-3, part="P-7")
    before = nx.node_link_data(graph, edges="edges")
    result = optimised(graph)
    assert nx.node_link_data(graph, edges="edges") == before
    assert set(result.edges) == set(graph.edges)
    assert (result.nodes["j"]["colour"], result["j"]["a"]["part"]) == ("red", "P-7")
    assert result["j"]["a"]["radius"] == approx(
        bn.optimal_channel(1e-4, "water", 1000, 1e-3).radius
    )
    assert result["j"]["b"]["radius"] == approx(bn.optimal_channel(2e-4, "water", 1000).radius)
    assert optimised(result).graph["power"] == approx(result.graph["power"], rel=1e-9)


def test_an_undirected_graph_with_a_marked_inlet():
    graph = fork(**{"in": {"pos": (0, 0), "kind": "inlet"}}).to_undirected()
    assert optimised(graph).graph["power"] == approx(optimised(fork()).graph["power"])


def test_a_fixed_junction_stays():
    result = optimised(fork(j={"pos": (0.2, 0.2), "fixed": True}))
    assert result.nodes["j"]["pos"] == [0.2, 0.2, 0]


def test_a_junction_that_lands_on_an_outlet_merges_with_it():
    result = optimised(fork(a={"pos": (1, 0), "flow": 1e-4}, b={"pos": (2, 0), "flow": 1e-4}))
    assert list(result.edges) == [("in", "a"), ("a", "b")]
    assert (result.nodes["a"]["kind"], result.nodes["a"]["merged"]) == ("outlet", ["j"])


def test_outlets_without_a_flow_share_what_is_left():
    result = optimised(fork(b={"pos": (1, -0.3)}), flow=5e-4)
    assert result.nodes["b"]["flow"] == approx(4e-4)


@pytest.mark.parametrize("planar", [True, False])
@pytest.mark.parametrize("width", [None, 2.0])
def test_the_generator(planar, width):
    tree = bn.branching_tree(
        2, 3.6e-7, 1.0, daughters=3, split=[1, 2, 3], width=width, planar=planar
    )
    outlets = [data for _, data in optimised(tree).nodes(data=True) if data["kind"] == "outlet"]
    assert sorted(data["flow"] * 1e8 for data in outlets) == approx([1, 2, 2, 3, 3, 4, 6, 6, 9])
    points = np.array([data["pos"] for data in outlets])
    assert points[:, 0].max() == approx(1)
    assert (np.ptp(points[:, 2]) == 0) == planar
    assert width is None or np.ptp(points[:, 1]) == approx(width)


def edited(add=(), **changes):
    graph = fork(**changes)
    graph.add_edges_from(add)
    return graph


@pytest.mark.parametrize(
    ("graph", "words"),
    [
        (edited([("a", "b")]), "cycle"),
        (edited([("b", "in")]), "cycle"),
        (edited([("p", "q"), ("q", "p")]), "'p', 'q' form a cycle"),
        (edited(lonely={"pos": (5, 5)}), "detached"),
        (edited(b={"pos": (1, 0.3), "flow": 1}), "'a' and 'b' are at the same place"),
        (edited(b={"pos": (1, 0.3 + 1e-12), "flow": 1}), "'a' and 'b' are at the same place"),
        (edited(b={"flow": 1}), "'b' is a port or is fixed"),
        (edited(b={"pos": (1, 1)}), "'b' has no flow"),
        (edited(b={"pos": (1, np.inf), "flow": 1}), "node 'b'.*finite"),
        (edited(b={"pos": (1, 1), "flow": -1}), "node 'b'.*positive"),
        (fork().to_undirected(), 'kind="inlet"'),
        (nx.DiGraph(), "at least one outlet"),
    ],
)
def test_bad_graphs(graph, words):
    with pytest.raises(bn.InputError, match=words):
        optimised(graph)
