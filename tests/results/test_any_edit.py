"""Connections may be edited, and any graph evaluated. Kirchhoff's laws judge the results."""

import copy

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from pytest import approx

import branchnet as bn
from tests import any_networks, brute_force
from tests.any_networks import case, designed, feeder_of, linked
from tests.cfd_cases import small_chip
from tests.oracles import resistor_network

VISCOSITY = bn.Fluid.preset("water").viscosity


def stored(graph, **conditions):
    return bn.load(bn.export(graph, "json", "network.json", **conditions))


def by_kirchhoff(graph, inflows, pressures):
    def resist(a, b, radius):
        length = np.linalg.norm(np.subtract(graph.nodes[a]["pos"], graph.nodes[b]["pos"]))
        return 8 * VISCOSITY * length / (np.pi * radius**4)

    resistances = [resist(*edge) for edge in graph.edges(data="radius")]
    flows, found = resistor_network(list(graph.edges), resistances, inflows, pressures)
    return dict(zip(graph.edges, flows, strict=True)), found


def assert_solved(fresh, flows, pressures, total):
    assert nx.get_edge_attributes(fresh, "flow") == approx(flows, abs=1e-7 * total)
    span = np.ptp(list(pressures.values()))
    assert dict(fresh.nodes(data="pressure")) == approx(pressures, abs=1e-6 * span)


def assert_design_solved(graph):
    outlets = {
        name: node["flow"] for name, node in graph.nodes.items() if node.get("kind") == "outlet"
    }
    total = sum(outlets.values())
    if graph.graph["outlet_pressure"] == "free":
        flows, found = by_kirchhoff(graph, {k: -q for k, q in outlets.items()}, {"inlet": 0})
        lowest = min(found[name] for name in outlets)
        found = {name: pressure - lowest for name, pressure in found.items()}
    else:
        flows, found = by_kirchhoff(graph, {"inlet": total}, dict.fromkeys(outlets, 0))
    assert_solved(fresh := stored(graph), flows, found, total)
    assert_solved(stored(fresh), flows, found, total)
    bn.save(graph, "out", "csv,branches,outlets,svg,html,vtp,svzerod,epanet")
    return fresh


def add_outlet(graph):
    graph.add_node("extra", kind="outlet", pos=[0.015, 0.012, 0], flow=4e-9)
    graph.add_edge("extra", feeder_of(graph, "outlet_1"), radius=3e-4)


def add_dead_end(graph):
    graph.add_node("blind", pos=[0.015, 0.012, 0])
    graph.add_edge(feeder_of(graph, "outlet_1"), "blind", radius=3e-4)


def remove_outlet(graph):
    graph.remove_node("outlet_3")


def join_outlets(graph):
    graph.add_edge("outlet_1", "outlet_2", radius=3e-4)


def add_bypass(graph):
    graph.add_node("around", pos=[0.012, -0.012, 0])
    graph.add_edges_from([("outlet_3", "around"), ("around", "inlet")], radius=3e-4)


@pytest.mark.slow
@pytest.mark.parametrize("pressure", ["free", "equal"])
@pytest.mark.parametrize(
    "edit", [add_outlet, add_dead_end, remove_outlet, join_outlets, add_bypass]
)
def test_a_designs_connections_may_be_edited(edit, pressure):
    graph = designed(outlet_pressure=pressure, junctions="ideal")
    edit(graph)
    before = copy.deepcopy(graph)
    fresh = assert_design_solved(graph)
    assert nx.utils.graphs_equal(graph, before)
    names = {branch for *_, branch in fresh.edges(data="branch")}
    assert f" {len(names)} channels" in bn.summary(graph)
    assert brute_force.genus(bn.solid(graph)) == len(nx.cycle_basis(nx.Graph(graph)))


def test_a_link_upsets_the_balance_and_check_says_so():
    graph = linked(junctions="ideal")
    assert_design_solved(graph)
    assert [found.rule for found in bn.check(graph).findings if found.broken] == ["balance"]


@pytest.mark.slow
def test_a_shunt_from_artery_to_vein_starves_the_sites():
    room = {"domain": {"box": [[0, 0, 0], [0.012, 0.008, 0.005]]}, "junctions": "ideal"}
    pair = bn.design_network(None, 4, 2e-8, "water", 300, drain="auto", **room)
    (drain,) = (name for name, kind in pair.nodes(data="kind") if kind == "outlet")
    pair.add_edge(feeder_of(pair, drain), next(iter(pair.succ["inlet"])), radius=3e-4)
    flows, pressures = by_kirchhoff(pair, {"inlet": 2e-8}, {drain: 0})
    assert_solved(stored(pair), flows, pressures, 2e-8)
    assert not bn.check(pair).passed
    bn.save(pair, "out", "branches,html,vtp,vmtk")


@pytest.mark.slow
def test_a_link_in_a_chip_takes_the_chips_depth():
    chip = small_chip()
    one, other = (feeder_of(chip, feeder_of(chip, f"outlet_{k}")) for k in (1, 3))
    chip.add_edge(one, other, width=3e-4)
    fresh = stored(chip)
    assert fresh.edges[one, other]["depth"] == 4e-4
    assert nx.get_edge_attributes(fresh, "flow") == approx(bn.simulate(chip).flows, rel=1e-5)
    assert "1 loop" in bn.summary(chip) and bn.solid(chip, "chip").is_volume


def test_what_is_added_may_have_units_and_no_z():
    plain, with_units = designed(), designed()
    add_outlet(plain)
    with_units.add_node("extra", kind="outlet", pos=(0.015, 0.012), flow="4 uL/s")
    with_units.add_edge("extra", feeder_of(plain, "outlet_1"), radius="300 um")
    assert bn.summary(with_units) == bn.summary(plain)


def test_a_link_without_a_size_is_named():
    graph = designed()
    graph.add_edge("outlet_1", "outlet_2")
    with pytest.raises(bn.InputError, match="outlet_1 -> outlet_2 has no radius"):
        bn.summary(graph)


@pytest.mark.slow
@settings(max_examples=25)
@given(st.integers(0, 10**6), st.booleans())
def test_any_graph_gets_kirchhoffs_flows_whichever_way_its_edges_point(seed, is_directed):
    random = np.random.default_rng(seed)
    links = nx.random_labeled_tree(9, seed=seed)
    links.add_edges_from(
        pair for pair in random.integers(0, 9, (3, 2)).tolist() if len(set(pair)) > 1
    )
    graph = nx.DiGraph() if is_directed else nx.Graph()
    graph.add_nodes_from((node, {"pos": random.random(3) * 0.1}) for node in links)
    for ends in links.edges:
        graph.add_edge(*random.permutation(ends).tolist(), radius=random.uniform(2e-4, 6e-4))
    nx.set_node_attributes(graph, {0: "inlet", 1: "inlet", 7: "outlet", 8: "outlet"}, "kind")
    inflows, held = {0: 1e-8, 1: 3e-9}, {7: 0, 8: 20}
    fresh = stored(graph, fluid="water", inlet_flow=inflows, outlet_pressure=held)
    assert not is_directed or list(fresh.edges) == list(graph.edges)
    assert_solved(fresh, *by_kirchhoff(fresh, inflows, held), total=1e-8)
    table = bn.table(fresh)
    assert (table["flow"] >= 0).all() and table["volume"].sum() == approx(fresh.graph["volume"])
    bn.save(fresh, "out", "csv,outlets,svg,vtp,vmtk,svzerod,epanet")
    assert bn.table(fresh, "orders")["count"].sum() > 0


def test_a_stored_graph_follows_a_moved_node_but_keeps_a_length_that_was_stated():
    graph, conditions = case("loop")
    moved = stored(graph, **conditions)
    moved.nodes["tap"]["pos"] = [0.011, -0.016, 0.0]
    moved.remove_node("up")
    assert stored(moved).edges["down", "tap"]["length"] == approx(0.012)
    winding = graph.copy()
    winding.edges["down", "tap"]["length"] = 0.02
    fresh = stored(stored(winding, **conditions))
    assert fresh.edges["down", "tap"]["length"] == 0.02
    assert "is not the distance between its ends" in str(fresh.graph["warnings"])


def test_a_design_under_other_conditions_is_simulated_and_claims_nothing():
    graph = designed(tubing={"length": 0.1, "diameter": 1e-3})
    conditions = {"fluid": "blood", "inlet_pressure": "2 kPa"}
    fresh = stored(graph, **conditions)
    run = bn.simulate(graph, **conditions)
    assert nx.get_edge_attributes(fresh, "flow") == approx(run.flows, rel=1e-6, abs=0)
    assert "requirements" not in fresh.graph and "within" not in bn.summary(fresh)


def test_a_stalled_channel_holds_its_drop_and_has_no_flow():
    graph, ink = any_networks.loop(), bn.Fluid(1000, 0.1, 0.7, yield_stress=30)
    graph.edges["down", "tap"]["radius"] = 5e-5
    fresh = stored(graph, fluid=ink, inlet_flow=1e-9)
    edge = fresh.edges["down", "tap"]
    assert (edge["flow"], edge["regime"]) == (0, "stalled") and 0 < edge["wall_shear_stress"] < 30
    bn.save(fresh, "out")


def test_edges_with_a_width_and_a_depth_are_rectangles():
    duct = nx.DiGraph([("in", "out", {"width": 3e-4, "depth": 1e-4})])
    nx.set_node_attributes(duct, {"in": (0, 0), "out": (0.02, 0)}, "pos")
    # Boussinesq's series for a rectangular duct.
    odd = np.arange(1, 40, 2)
    shape = 1 - 192 / (3 * np.pi**5) * (np.tanh(odd * np.pi * 3 / 2) / odd**5).sum()
    flow = 100 / 0.02 * 3e-4 * 1e-12 / (12 * VISCOSITY) * shape
    assert bn.table(duct, fluid="water", inlet_pressure=100)["flow"] == approx([flow], rel=2e-3)
    assert bn.solid(duct).volume == approx(3e-8 * 0.02, rel=1e-4)


def cross_the_ring(graph):
    graph.add_edge("up", "tap", radius=4e-4)


def draw_backward(graph):
    graph.add_edge("b", "up", **graph.edges["up", "b"])
    graph.remove_edge("up", "b")
    graph.add_edge("down", "b", **graph.edges["b", "down"])
    graph.remove_edge("b", "down")


def ask_for_flows(graph):
    nx.set_node_attributes(graph, {"out": 1e-9, "tap": 9e-9}, "flow")


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (cross_the_ring, "channels touch"),
        (draw_backward, "taken to be a port"),
        (ask_for_flows, "of the flows that they state"),
    ],
)
def test_a_likely_slip_in_a_graph_gets_a_warning(edit, words, caplog):
    graph = any_networks.loop()
    edit(graph)
    bn.summary(graph, **case("loop").conditions)
    assert words in caplog.text


def grid_of_channels():
    graph = nx.grid_2d_graph(3, 3)
    graph.add_edges_from([((-1, 0), (0, 0)), ((2, 2), (3, 2))])
    nx.set_node_attributes(graph, {node: 1e-3 * np.array(node) for node in graph}, "pos")
    nx.set_edge_attributes(graph, 5e-5, "radius")
    return graph


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.booleans())
def test_channels_without_flow_never_lead_round_in_a_circle(seed, has_flows):
    graph = nx.gnm_random_graph(9, 11, seed=seed)
    graph = graph.subgraph(max(nx.connected_components(graph), key=len)).copy()
    graph.add_edges_from([("in", min(graph)), (min(graph), "out")])
    nx.set_edge_attributes(graph, 1e-3, "radius")
    nx.set_edge_attributes(graph, 1.0, "length")
    nx.set_node_attributes(graph, {"in": "inlet", "out": "outlet"}, "kind")
    table = bn.table(graph, **({"fluid": "water", "inlet_flow": 1e-8} if has_flows else {}))
    branches = nx.MultiDiGraph(list(zip(table["source"], table["target"], strict=True)))
    assert nx.is_directed_acyclic_graph(branches)
    assert nx.descendants(branches, "in") == set(branches) - {"in"}


def test_a_grid_without_ports_has_shapes_and_says_what_its_flows_lack():
    graph = grid_of_channels()
    bn.save(graph, "out", "vmtk,vtp,stl,branches")
    with pytest.raises(bn.InputError, match='needs a node of kind "inlet"'):
        bn.summary(graph, fluid="water", inlet_flow=1e-9)


@pytest.mark.parametrize(
    ("slip", "words"),
    [({"kind": "Outlet"}, "did you mean 'outlet'"), ({"boundary": {"presure": 1}}, "'pressure'")],
)
def test_a_misspelt_port_is_refused(slip, words):
    graph = grid_of_channels()
    graph.nodes[3, 2].update(slip)
    with pytest.raises(bn.InputError, match=words):
        bn.summary(graph)


def test_a_chips_port_cannot_be_moved_off_its_bore():
    chip = small_chip()
    chip.nodes["outlet_1"]["pos"][0] -= 1e-3
    with pytest.raises(bn.InputError, match="'outlet_1' was moved away from its bore"):
        bn.solid(chip, "chip")


def test_a_design_is_judged_again_in_another_domain():
    graph = designed(domain={"box": [[0, -0.015], [0.04, 0.015]]})
    assert "NOT MET     margin" in bn.summary(graph, domain={"box": [[0, -0.002], [0.04, 0.002]]})


def test_names_that_were_made_follow_the_nodes_and_a_fluid_may_be_named():
    graph = nx.relabel_nodes(designed(), {"outlet_1": "liver"})
    graph.graph["fluid"] = "blood"
    assert "junction_1 -> liver" in bn.table(graph)["branch"]
    assert stored(graph).graph["fluid"] == bn.Fluid.preset("blood").stored()


def test_a_still_link_between_outlets_gives_no_figure_of_robustness():
    graph = designed()
    join_outlets(graph)
    assert "robustness" not in bn.summary(graph)
