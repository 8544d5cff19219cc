import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from pytest import approx

import branchnet as bn
from tests import paper
from tests.optimise.test_balance import designed
from tests.physics.test_channel import fluids

WATER = bn.Fluid(1000, 1e-3)


def pipes(*edges, **pos):
    graph = nx.DiGraph()
    graph.add_edges_from((a, b, {"radius": r, "length": length}) for a, b, r, length in edges)
    nx.set_node_attributes(graph, pos, "pos")
    return graph


def resistance(radius, length):
    return 8e-3 * length / (np.pi * radius**4)


def lattice(seed, side=6):
    rng, graph = np.random.default_rng(seed), nx.grid_2d_graph(side, side)
    for *_, edge in graph.edges(data=True):
        edge.update(radius=10 ** rng.uniform(-3, -2.3), length=rng.uniform(0.1, 1))
    kinds = {(0, 0): "inlet", (side - 1, 0): "outlet", (2, side - 1): "outlet", (3, 3): "outlet"}
    nx.set_node_attributes(graph, kinds, "kind")
    return graph


def test_a_bridge_against_its_closed_form():
    sizes = [
        ("in", "a", 1e-3, 1),
        ("in", "b", 1e-3, 2),
        ("a", "b", 1e-3, 3),
        ("a", "out", 1e-3, 2),
        ("b", "out", 1e-3, 1),
    ]
    result = bn.simulate(pipes(*sizes), fluid=WATER, inlet_flow=1e-7)
    assert result.inlet_pressure == approx(1e-7 * resistance(1e-3, 13 / 9))
    assert result.flows["a", "b"] == approx(1e-7 / 9, rel=1e-6, abs=0)
    by_pressure = bn.simulate(pipes(*sizes), fluid=WATER, inlet_pressure=-result.inlet_pressure)
    assert by_pressure.outlet_flows["out"] == approx(-1e-7, rel=1e-6, abs=0)


def test_outlets_with_resistances_and_pressures():
    graph = pipes(("in", "a", 1e-3, 1), ("in", "b", 1e-3, 1))
    unit = resistance(1e-3, 1)
    result = bn.simulate(
        graph,
        fluid=WATER,
        inlet_pressure=100,
        outlet_pressure={"a": 10, "b": 40},
        outlet_resistance={"a": 2 * unit, "b": 0},
    )
    assert result.outlet_flows == approx({"a": 30 / unit, "b": 60 / unit}, rel=1e-6, abs=0)
    assert result.pressures["a"] == approx(70)


@pytest.mark.slow
@settings(max_examples=60)
@given(fluids, st.integers(0, 100), st.floats(-9, -2))
def test_any_fluid_in_a_lattice_obeys_the_papers_laws_and_conserves_flow(fluid, seed, decade):
    graph = lattice(seed)
    result = bn.simulate(graph, fluid=fluid, inlet_flow=10**decade)
    assert result.converged
    surplus = (
        dict.fromkeys(graph, 0.0)
        | {(0, 0): 10**decade}
        | {k: -q for k, q in result.outlet_flows.items()}
    )
    rows = []
    for (a, b), flow in result.flows.items():
        surplus[a], surplus[b] = surplus[a] - flow, surplus[b] + flow
        drop, edge = result.pressures[a] - result.pressures[b], graph[a][b]
        if result.regimes[a, b] == "stalled":
            assert (
                abs(drop)
                <= 2 * fluid.yield_stress * edge["length"] / edge["radius"]
                + 1e-6 * result.inlet_pressure
            )
        elif result.regimes[a, b] != "transition" and abs(flow) > 1e-6 * 10**decade:
            rows.append((edge["radius"], abs(flow), drop * np.sign(flow), edge["length"]))
    assert max(map(abs, surplus.values())) < 1e-6 * 10**decade
    radius, flow, drop, length = np.transpose(rows)
    expected = paper.power_per_length(radius, flow, fluid, 0)[0] / flow * length
    assert drop == approx(expected, rel=1e-6, abs=1e-9 * result.inlet_pressure)


def test_a_branch_stalls_below_the_yield_stress():
    graph, paste = (
        pipes(("in", "wide", 2e-3, 1), ("in", "thin", 1e-3, 1)),
        bn.Fluid(1000, 0.01, 1, 5),
    )
    result = bn.simulate(graph, fluid=paste, inlet_pressure=8000)
    plug = 5 / 8
    assert result.outlet_flows["thin"] == 0
    buckingham = np.pi * 2e-3**4 * 8000 / 0.08 * (1 - 4 * plug / 3 + plug**4 / 3)
    assert result.outlet_flows["wide"] == approx(buckingham, rel=1e-6, abs=0)
    assert "1 channel (in -> thin) is stalled" in result.warnings[0]
    assert bn.simulate(graph, fluid=paste, inlet_pressure=4000).inlet_flow == 0


def test_a_drop_inside_the_jump_holds_the_flow_on_the_transition():
    critical = bn.critical_reynolds() * np.pi * 1e-3 * 2e-3 / 2000
    drop = 1.2 * critical * resistance(2e-3, 1)
    result = bn.simulate(pipes(("in", "out", 2e-3, 1)), fluid=WATER, inlet_pressure=drop)
    assert (result.inlet_flow, result.regimes["in", "out"]) == (
        approx(critical, rel=1e-6, abs=0),
        "transition",
    )
    assert "transition" in result.warnings[0]


def test_junction_losses_are_an_option_and_are_missed_when_they_matter():
    sizes = ("in", "tee", 2e-3, 0.1), ("tee", "on", 2e-3, 0.1), ("tee", "side", 2e-3, 0.1)
    graph = pipes(*sizes, **{"in": (0, 0), "tee": (0.1, 0), "on": (0.2, 0), "side": (0.1, 0.1)})
    ideal, built = (
        bn.simulate(graph, fluid=WATER, inlet_flow=3e-6, junction_losses=counts)
        for counts in (None, True)
    )
    assert ideal.outlet_flows["side"] == approx(1.5e-6)
    assert "losses are left out" in ideal.warnings[0]
    # OpenFOAM's share, at 8 cells a diameter. The model is least sure of a branch this starved.
    assert built.outlet_flows["side"] / 3e-6 == approx(0.243, abs=0.07)
    assert built.warnings == []
    again = bn.simulate(
        graph, fluid=WATER, inlet_pressure=built.inlet_pressure, junction_losses=True
    )
    assert again.outlet_flows == approx(built.outlet_flows, rel=1e-6)
    assert bn.simulate(graph, fluid=WATER, inlet_flow=1e-9).warnings == []


@pytest.mark.slow
def test_a_tolerance_spreads_the_flow_four_times_as_much_and_repeats():
    graph, options = (
        pipes(("in", "out", 1e-3, 1)),
        {"fluid": WATER, "inlet_pressure": 10, "samples": 400},
    )
    spread = bn.simulate(graph, tolerance=2e-5, **options).spread["out"]
    assert spread.deviation / spread.mean == approx(0.04, rel=0.1)
    assert (spread.high - spread.low) / spread.deviation == approx(3.29, rel=0.1)
    assert bn.simulate(graph, relative_tolerance=0.01, **options).spread["out"] == approx(
        spread, rel=1e-6, abs=0
    )
    assert bn.simulate(graph, tolerance=2e-5, seed=1, **options).spread["out"] != spread


def test_a_free_design_delivers_at_its_own_pressures():
    graph = designed("turbulent", outlet_pressure="free")
    flows = bn.simulate(graph, outlet_pressure="design").outlet_flows
    assert flows == approx({name: graph.nodes[name]["flow"] for name in flows}, rel=1e-6)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"inlet_flow": 1, "inlet_pressure": 1}, "not both"),
        ({"inlet_flow": None}, "give an inlet flow or pressure"),
        ({"fluid": None}, "no valid fluid"),
        ({"outlet_pressure": {"elsewhere": 0}}, "not an outlet"),
        ({"outlet_resistance": -1}, "zero or positive"),
        ({"tolerance": 1e-3}, "may close"),
        ({"junction_losses": True}, "needs a pos"),
    ],
)
def test_bad_conditions(options, words):
    with pytest.raises(bn.InputError, match=words):
        bn.simulate(pipes(("in", "out", 1e-3, 1)), **{"fluid": WATER, "inlet_flow": 1e-7} | options)


def test_a_channel_without_a_radius_is_named():
    with pytest.raises(bn.InputError, match="channel a -> out: radius"):
        bn.simulate(
            pipes(("in", "a", 1e-3, 1), ("a", "out", None, 1)), fluid=WATER, inlet_flow=1e-7
        )


def test_the_command(command):
    graph = designed("laminar", 2, junctions="ideal")
    bn.export(graph, "json", "n.json")
    base = json.loads(command("simulate", "n.json", "--json").out)
    assert [row["flow"] for row in base["outlets"]] == approx(
        [row["design_flow"] for row in base["outlets"]], rel=1e-6, abs=0
    )
    thicker = json.loads(command("simulate", "n.json", "--json", "--viscosity", "3 cP").out)
    assert thicker["inlet_pressure"] == approx(3 * base["inlet_pressure"])
    Path("ends.csv").write_text("name,pressure (kPa)\noutlet_1,1\noutlet_2,2\n")
    raised = json.loads(
        command("simulate", "n.json", "--json", "--outlets", "ends.csv", "--pressure", "1 bar").out
    )
    assert {row["id"]: row["pressure"] for row in raised["outlets"]} == {
        "outlet_1": 1e3,
        "outlet_2": 2e3,
    }
    assert (
        "9 in 10 builds" in command("simulate", "n.json", "--tolerance", "2%", "--samples", 5).out
    )
    assert command("simulate", "n.json", "--pressure", "3 mL").status == 2


def test_a_wall_rougher_than_the_channel_is_wide_is_refused():
    pipe = nx.DiGraph()
    pipe.add_edges_from([("in", "a"), ("a", "out")], radius=0.01, length=1.0, roughness=1.0)
    with pytest.raises(bn.InputError, match="check the units"):
        bn.simulate(pipe, fluid="water", inlet_flow=1e-3)
