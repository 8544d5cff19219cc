"""The band of the pressure, the scatter of the transition, and designs that keep out of it."""

import json

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from pytest import approx

import branchnet as bn

WATER = bn.Fluid(density=1000, viscosity=1e-3)
RADIUS = 0.005
LITRES_A_MINUTE = 1e-3 / 60


def pipe(reynolds, **options):
    flow = reynolds * 1e-6 * np.pi * RADIUS / 2
    limits = {"min_radius": RADIUS, "max_radius": RADIUS}
    return bn.design_network([0, 0], [[50, 0]], flow, WATER, 1000, **limits, **options)


def drive(graph):
    outlets = [node["pressure"] for node in graph.nodes.values() if node["kind"] == "outlet"]
    return graph.nodes["inlet"]["pressure"] - min(outlets)


def count_scattered(graph):
    return sum(1790 < reynolds < 3980 for *_, reynolds in graph.edges(data="reynolds"))


# Re and Darcy's f in a smooth pipe, from McKeon and others (2004).
LATE_TRANSITION = [(1994, 0.03739), (2227, 0.03405), (2554, 0.03091), (2868, 0.02804)]
LATE_TRANSITION += [(3047, 0.03875), (3264, 0.0426), (4835, 0.03797)]
# The same and the relative roughness in a sanded one, from Nikuradse (1933).
SANDED = [(5011, 0.0378, 1 / 120), (24603, 0.0303, 1 / 120)]


@pytest.mark.parametrize(
    ("reynolds", "friction", "roughness"), [*((*row, 0) for row in LATE_TRANSITION), *SANDED]
)
def test_the_band_of_a_pipe_holds_measured_friction(reynolds, friction, roughness):
    graph = pipe(reynolds, relative_roughness=roughness)
    measured = friction * 50 / (2 * RADIUS) * 500 * (reynolds * 1e-6 / (2 * RADIUS)) ** 2
    assert abs(measured / drive(graph) - 1) < graph.graph["pressure_accuracy"] < 0.65


@pytest.mark.parametrize(("reynolds", "widest"), [(10, 0.02), (1700, 0.03), (4100, 0.07)])
def test_the_band_of_a_pipe_is_narrow_outside_the_transition(reynolds, widest):
    graph = pipe(reynolds)
    assert 0.005 < graph.graph["pressure_accuracy"] < widest
    assert not graph.graph["warnings"]


def test_the_warning_names_the_channel_the_cause_and_the_remedy():
    (warning,) = pipe(2500).graph["warnings"]
    for words in ("outlet_1", "between laminar and turbulent", "avoid Re of about 1,800 to 4,000"):
        assert words in warning


@pytest.mark.parametrize("flows", [[1.05e-5, 2e-5], [1.05e-5, 1.05e-5]])
def test_the_band_of_flows_holds_if_one_branch_has_measured_friction(flows):
    """Two long pipes from beside the inlet, of which the first turns turbulent late."""
    flows, outlets = np.array(flows), [[20, 0], [-20, 0]]
    graph = bn.design_network([0, 0], outlets, flows, WATER, 1000, outlet_pressure="equal")
    ((*_, first),) = graph.in_edges("outlet_1", data=True)
    assert first["regime"] == "turbulent"
    shifted = np.linspace(flows[0], flows.sum(), 10_001)
    velocity, diameter = shifted / (np.pi * first["radius"] ** 2), 2 * first["radius"]
    friction = np.interp(velocity * diameter / 1e-6, *zip(*LATE_TRANSITION, strict=True))
    own = friction * first["length"] / diameter * 500 * velocity**2
    other = first["pressure_drop"] * ((flows.sum() - shifted) / flows[1]) ** 1.75
    error = shifted[np.argmax(own > other)] / flows[0] - 1
    assert 0.08 < error < graph.graph["flow_accuracy"]
    assert "friction scatters between laminar and turbulent" in str(graph.graph["warnings"])


def tree(seed, flow, **options):
    random = np.random.default_rng(seed)
    outlets = np.column_stack([random.uniform(0.5, 1.5, 4), random.uniform(-0.7, 0.7, 4)])
    shares = random.uniform(0.3, 1, 4)
    return bn.design_network([0, 0], outlets, flow * shares / shares.sum(), WATER, 1000, **options)


@settings(max_examples=12)
@given(st.integers(0, 1000), st.floats(-8, -3), st.sampled_from(["free", "equal"]))
def test_the_band_of_ideal_junctions_holds_the_pressure_with_built_ones(seed, decade, pressure):
    graph = tree(seed, 10**decade, outlet_pressure=pressure, junctions="ideal")
    if pressure == "free":
        built = graph.graph["built_pressure"]
    else:
        built = bn.simulate(graph, junction_losses=True).pressures["inlet"]
    assert abs(built / drive(graph) - 1) < graph.graph["pressure_accuracy"]


@pytest.mark.parametrize("pressure", ["free", "equal"])
def test_errors_do_not_average_away_in_a_large_tree(pressure):
    def find_band(levels):
        regular = bn.branching_tree(levels=levels, flow=1e-9, length=10)
        graph = bn.optimise_network(regular, WATER, 1000, outlet_pressure=pressure)
        return graph.graph["pressure_accuracy"]

    assert 0.7 * find_band(1) < find_band(5) < 0.02


def test_the_band_is_summarised_renewed_and_validated(tmp_path):
    graph = tree(0, 1e-6, outlet_pressure="equal")
    assert graph.graph["pressure_accuracy"] < 0.1
    assert "the pressure holds within" in bn.summary(graph)
    assert "the pressure above may be off by" in bn.summary(pipe(10))
    edited = pipe(1000)
    edited.nodes["outlet_1"]["flow"] *= 2.4
    path = bn.export(edited, "json", tmp_path)
    assert bn.load(path).graph["pressure_accuracy"] == approx(pipe(2400).graph["pressure_accuracy"])
    for damaged in ("5%", -0.1, None):
        stored = json.loads(path.read_text())
        stored["graph"]["pressure_accuracy"] = damaged
        path.write_text(json.dumps(stored))
        with pytest.raises(bn.InputError, match="pressure_accuracy"):
            bn.load(path)


def fork(**options):
    """The optimum of its short trunk lies on the transition, and its branches are laminar."""
    nodes = [
        {"id": "inlet", "x": 0, "y": 0},
        {"id": "fork", "parent": "inlet", "x": 0.15, "y": 0, "fixed": True},
        {"id": "a", "parent": "fork", "x": 1, "y": 0.5, "flow": 0.2 * LITRES_A_MINUTE},
        {"id": "b", "parent": "fork", "x": 1, "y": -0.4, "flow": 0.22 * LITRES_A_MINUTE},
    ]
    network = {"nodes": nodes, "outlet_pressure": "equal"} | options.pop("network", {})
    return bn.design({"fluid": WATER, "cost": {"alpha": 1000}, "network": network} | options)


def without_moves(monkeypatch, make):
    with monkeypatch.context() as patch:
        patch.setattr("branchnet.workflow.clearing.leave_transition", lambda *_: None)
        return make()


@pytest.mark.parametrize(
    "options",
    [{}, {"rules": {}}, {"cost": {"pressure_drop": 1000}}, {"cost": {"volume": 2e-5}}],
    ids=["plain", "rules", "pressure", "volume"],
)
def test_a_design_leaves_the_transition_and_says_what_that_cost(options, monkeypatch):
    before, after = without_moves(monkeypatch, lambda: fork(**options)), fork(**options)
    assert (count_scattered(before), count_scattered(after)) == (1, 0)
    cost = after.graph["power"] / before.graph["power"] - 1
    assert after.graph["transition_cost"] == approx(max(cost, 0))
    assert cost < 0.04
    assert after.graph["pressure_accuracy"] < before.graph["pressure_accuracy"]
    assert all(entry["met"] for entry in after.graph["requirements"])
    assert bn.simulate(after).outlet_flows["a"] / LITRES_A_MINUTE == approx(0.2, rel=1e-3)
    assert f"for {max(cost, 0):.1%} more power" in bn.summary(after)


@pytest.mark.parametrize(
    "options",
    [
        {"channels": {"max_radius": 0.0023}},
        {"channels": {"shear": [0.7, 10]}},
        {"network": {"outlet_pressure": "free"}},
        {"network": {"junctions": "ideal"}},
    ],
)
def test_a_limit_or_the_papers_optimum_keeps_a_channel_there(options):
    graph = fork(**options)
    assert count_scattered(graph) == 1
    assert "transition_cost" not in graph.graph


def test_a_dear_move_is_not_made():
    graph = bn.design_network([0, 0], [[9, 0]], 1.1e-5, WATER, 1000, outlet_pressure="equal")
    assert count_scattered(graph) == 1


def test_a_tolerance_pays_for_a_dear_move(monkeypatch):
    def make():
        tolerance = {"flow": 0.1, "size": 1e-6}
        outlets, flows = [[9, 0], [-9, 0]], [1.0e-5, 3e-6]
        return bn.design_network([0, 0], outlets, flows, WATER, 1000, tolerance=tolerance)

    with pytest.raises(bn.InfeasibleError):
        without_moves(monkeypatch, make)
    assert make().graph["flow_accuracy"] < 0.1
    assert make().graph["transition_cost"] > 0.04
