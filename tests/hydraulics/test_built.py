"""The model of the built part against handbooks and closed forms, and the words about it."""

import fluids
import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from pytest import approx
from scipy.spatial.transform import Rotation

import branchnet as bn
from benchmarks.networks import tree
from branchnet.hydraulics import flow_solver
from tests.conftest import ROOT

WATER, DIAMETER, REYNOLDS = bn.Fluid(1000, 1e-3), 0.05, 1e5
FLOW, HEAD = REYNOLDS * np.pi * DIAMETER * 1e-6 / 4, 500 * (REYNOLDS * 1e-6 / DIAMETER) ** 2


def pipework(*routes):
    """Pipes of one size along routes of complex points, which are in diameters."""
    graph = nx.DiGraph()
    for route in routes:
        nx.add_path(graph, route, radius=DIAMETER / 2)
    places = {z: (z.real * DIAMETER, z.imag * DIAMETER) for z in graph}
    nx.set_node_attributes(graph, places, "pos")
    return graph


def bend_loss(angle, radius, steps, flow=FLOW):
    """In Pa: what a bend adds to the friction of as much straight pipe."""
    arc = 1j * radius * (1 - np.exp(1j * np.linspace(0, angle, steps + 1 if radius else 1)))
    graph = pipework([-30, *arc, arc[-1] + 30 * np.exp(1j * angle)])
    built, ideal = (
        bn.simulate(graph, fluid=WATER, inlet_flow=flow, junction_losses=counts).inlet_pressure
        for counts in (True, False)
    )
    return built - ideal


@pytest.mark.parametrize(("degrees", "radius"), [(90, 1.5), (90, 4), (45, 2), (180, 2)])
def test_a_turbulent_bend_is_within_the_scatter_of_the_handbooks(degrees, radius):
    friction = fluids.Colebrook(REYNOLDS, 0) * np.radians(degrees) * radius
    handbooks = [
        fluids.bend_rounded(DIAMETER, degrees, bend_diameters=radius, Re=REYNOLDS, method=method)
        for method in ("Crane", "Miller", "Swamee", "Ito")
    ]
    ours = bend_loss(np.radians(degrees), radius, 12) / HEAD + friction
    # Ours is Rennels's, which is the lowest of all for a tight bend.
    rennels = fluids.bend_rounded(DIAMETER, degrees, bend_diameters=radius, Re=REYNOLDS)
    assert ours == approx(rennels, rel=0.005)
    assert 0.99 * min(handbooks) < ours < max(handbooks)


def test_a_turbulent_corner_is_within_the_scatter_of_the_handbooks():
    handbooks = [
        fluids.bend_miter(90, DIAMETER, REYNOLDS, L_unimpeded=30 * DIAMETER, method=method)
        for method in ("Crane", "Miller", "Blevins")
    ]
    assert min(handbooks) < bend_loss(np.pi / 2, 0, 1) / HEAD < max(handbooks)


@pytest.mark.parametrize("reynolds", [1, 500, REYNOLDS])
def test_a_bends_loss_does_not_depend_on_how_finely_it_is_drawn(reynolds):
    flow = FLOW * reynolds / REYNOLDS
    coarse, *finer = (bend_loss(np.pi / 2, 3, steps, flow) for steps in (6, 12, 24, 96))
    assert finer == approx([coarse] * 3, rel=0.03)


@pytest.mark.parametrize("share", [0.3, 0.5, 0.7])
def test_a_turbulent_tee_is_within_the_scatter_of_the_handbooks(share):
    graph = pipework([-30, 0, 30], [0, 30j])
    # Valves that are nearly shut impose the split.
    flows = {30j: share * FLOW, 30: (1 - share) * FLOW}
    valves = {outlet: 1e4 * HEAD / flow for outlet, flow in flows.items()}
    built, ideal = (
        bn.simulate(
            graph, fluid=WATER, inlet_flow=FLOW, outlet_resistance=valves, junction_losses=counts
        )
        for counts in (True, False)
    )

    def coefficient(outlet):
        """The loss of total pressure beyond friction, in the feed's dynamic pressures."""
        with_tee, without = (run.inlet_pressure - run.pressures[outlet] for run in (built, ideal))
        return (with_tee - without) / HEAD + 1 - (flows[outlet] / FLOW) ** 2

    crane = DIAMETER, DIAMETER, flows[30], flows[30j]
    darby = {
        name: fluids.Darby3K(DIAMETER / 0.0254, REYNOLDS, name)
        for name in fluids.fittings.Darby
        if name.startswith("Tee")
    }
    branch = [fluids.K_branch_diverging_Crane(*crane), *(darby[k] for k in darby if "elbow" in k)]
    run = [fluids.K_run_diverging_Crane(*crane), *(darby[k] for k in darby if "Run" in k)]
    assert min(branch) < coefficient(30j) < max(branch)
    # Bassett, Winterbone and Pearson (2001) measured these. The straight run can gain.
    measured = {0.3: -0.028, 0.5: 0.023, 0.7: 0.133}[share]
    assert coefficient(30) == approx(measured, abs=0.05)
    assert coefficient(30) < max(run)


@pytest.mark.parametrize("reynolds", [1, 500, REYNOLDS])
def test_a_straight_pipe_loses_only_its_friction_however_it_is_divided(reynolds):
    graph, flow = pipework([0, 1, 7, 30]), FLOW * reynolds / REYNOLDS
    run = bn.simulate(graph, fluid=WATER, inlet_flow=flow, junction_losses=True)
    friction = fluids.friction_factor(reynolds) * 30 * HEAD * (reynolds / REYNOLDS) ** 2
    assert run.inlet_pressure == approx(friction, rel=1e-6)


@settings(max_examples=15)
@given(st.integers(0, 1000), st.floats(0, 5))
@pytest.mark.slow
def test_flows_do_not_depend_on_how_the_part_is_turned(seed, decade):
    # The arms are long. In fast flow through stubs the junctions alone decide which arm flows, and
    # no split need be steady: see the next test.
    graph = pipework([-9, 0, 6 + 2j, 80 + 70j], [6 + 2j, 95], [0, 50 - 40j])
    options = {"fluid": WATER, "inlet_flow": FLOW * 10**decade / REYNOLDS, "junction_losses": True}
    before, turn = bn.simulate(graph, **options), Rotation.random(random_state=seed)
    for _, node in graph.nodes(data=True):
        node["pos"] = turn.apply([*node["pos"], 0])
    assert bn.simulate(graph, **options).flows == approx(before.flows, rel=1e-6, abs=0)


@pytest.mark.slow
def test_fast_flow_through_stubs_that_does_not_settle_says_so():
    graph = pipework([-9, 0, 6 + 2j, 14 + 9j], [6 + 2j, 15], [0, 5 - 8j])
    run = bn.simulate(graph, fluid=WATER, inlet_flow=1e4 * FLOW / REYNOLDS, junction_losses=True)
    assert not run.converged
    assert any("did not converge" in warning for warning in run.warnings)


@pytest.mark.slow
def test_the_summary_gives_a_band_and_an_ideal_design_is_told_its_error():
    built, ideal = tree(1, 600), tree(1, 600, junctions="ideal")
    # At this Re, OpenFOAM calls for bands of about a fifth: see docs/validation.md.
    assert 0.005 < built.graph["flow_accuracy"] < 0.2 < ideal.graph["flow_accuracy"]
    assert "% as built" in bn.summary(built)
    assert 'set junctions = "built"' in ideal.graph["warnings"][-1]
    flows = bn.simulate(ideal, junction_losses=True).outlet_flows
    worst = max(abs(flow / ideal.nodes[name]["flow"] - 1) for name, flow in flows.items())
    assert ideal.graph["flow_accuracy"] / 2 < worst < ideal.graph["flow_accuracy"]


@pytest.mark.slow
def test_only_a_fast_design_pays_for_firming_and_says_so():
    slow, fast = tree(1, 2), tree(1, 900)
    assert "firming_cost" not in slow.graph
    assert 0 < fast.graph["firming_cost"] <= 0.25
    assert "narrower outlets" in bn.summary(fast)


@pytest.mark.slow
def test_firming_goes_on_when_a_branch_comes_to_count_as_a_jet(monkeypatch):
    """The doubt jumps there. Counting a jet may call for more firming, but never for less."""
    costs = []
    for width in (1.25, 2.0):
        monkeypatch.setattr("branchnet.hydraulics.accuracy.JET_WIDTH", width)
        costs.append(bn.design(ROOT / "benchmarks/designs/fast_tree.toml").graph["firming_cost"])
    assert costs[0] >= costs[1] > 0.1


def test_a_free_design_is_the_papers_and_gives_the_pressure_as_built():
    graph = tree(1, 600, outlet_pressure="free", rules=None)
    flows, radii = zip(*((e["flow"], e["radius"]) for *_, e in graph.edges(data=True)), strict=True)
    assert radii == approx(bn.optimal_channel(flows, WATER, graph.graph["alpha"]).radius)
    # Valves that are nearly shut impose the design's flows, and one of them is to be wide open.
    outlets = {name: node["flow"] for name, node in graph.nodes(data=True) if "flow" in node}
    valves = {name: 1e7 / flow for name, flow in outlets.items()}
    run = bn.simulate(graph, outlet_resistance=valves, junction_losses=True)
    needed = run.inlet_pressure - min(run.pressures[name] for name in outlets)
    assert graph.graph["built_pressure"] == approx(needed, rel=1e-3)
    assert "\n  as built " in bn.summary(graph)


@pytest.mark.parametrize("name", ["chip", "pair"])
def test_a_network_of_version_1_passes_check_and_is_told_its_error(name, command):
    status, _, err = command("check", ROOT / f"tests/data/version_1/{name}.json")
    assert status == 0
    assert "as built its worst flow is off by about" in err


@pytest.mark.slow
def test_a_solve_that_does_not_converge_says_so_wherever_it_is_used(monkeypatch, tmp_path):
    monkeypatch.setattr(flow_solver, "_LOSS_TOLERANCE", -1.0)
    monkeypatch.setattr(flow_solver, "_MOST_LOSS_ROUNDS", 2)
    graph = tree(0, 300)
    case = bn.export(graph, "openfoam", tmp_path / "case")
    said = graph.graph["warnings"], bn.simulate(graph).warnings, bn.check(graph).warnings
    for words in (*said, (case / "expected.json").read_text()):
        assert "did not converge" in str(words)
