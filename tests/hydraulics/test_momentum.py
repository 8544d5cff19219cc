"""Turbulent junctions, through `simulate`: against measurements, handbooks and conservation."""

import fluids
import networkx as nx
import numpy as np
import pytest
from pytest import approx

import branchnet as bn
from benchmarks.measured import find_nozzle_drop
from benchmarks.measured_tees import DIAMETER, SPEED, WATER, Point, find_losses, predict
from branchnet.results.refreshing import refresh

FLOW, HEAD = SPEED * np.pi / 4 * DIAMETER**2, 500 * SPEED**2
# Bassett, Winterbone and Pearson (2001), Proc IMechE C 215:861, as digitised in thiemom/combaero.
MEASURED = [
    Point("K6", 90, 1, 0.5, 0.875),
    Point("K6", 45, 3, 0.6, 1.39),
    Point("K5", 45, 1, 0.8, -0.06),
    Point("K4", 135, 1, 0.5, 1.40),
    Point("K12", 30, 1, 0.1, -0.62),
    Point("K12", 45, 4, 0.4, 1.65),
    Point("K11", 45, 2, 0.3, -0.58),
    Point("K8", 45, 4, 0.6, 1.19),
]


def heading(degrees):
    return [np.cos(np.radians(degrees)), np.sin(np.radians(degrees)), 0]


def draw_junction(random):
    """Three to six arms in space, of any widths, with flows that enter and leave."""
    count = random.integers(3, 7)
    directions = random.normal(size=(count, 3))
    directions /= np.linalg.norm(directions, axis=1)[:, None]
    flows = random.uniform(0.2, 1, count)
    feeds = random.integers(1, count)
    flows[:feeds] /= flows[:feeds].sum()
    flows[feeds:] /= -flows[feeds:].sum()
    diameters = DIAMETER * random.uniform(0.5, 1.6, count)
    return list(zip(directions, diameters, FLOW * flows, strict=True))


def find_line_drop(places, diameters):
    """In dynamic pressures at DIAMETER: the fall of static pressure, less friction."""
    graph = nx.DiGraph()
    graph.add_nodes_from((k, {"pos": (x * DIAMETER, 0)}) for k, x in enumerate(places))
    graph.add_edges_from((k, k + 1, {"radius": d * DIAMETER / 2}) for k, d in enumerate(diameters))
    built, ideal = (
        bn.simulate(graph, fluid=WATER, inlet_flow=FLOW, junction_losses=counts).inlet_pressure
        for counts in (True, False)
    )
    return (built - ideal) / HEAD


@pytest.mark.parametrize("diameters", [5, 30])
def test_tees_agree_with_measurements_whatever_the_length_of_their_arms(diameters):
    assert predict(MEASURED, diameters) == approx([p.measured for p in MEASURED], abs=0.15)


@pytest.mark.parametrize("degrees", [30, 60])
@pytest.mark.parametrize("area_ratio", [1.5, 3])
def test_merging_tees_that_no_fit_has_seen_follow_crane(degrees, area_ratio):
    lateral, straight = predict(
        [Point("K12", degrees, area_ratio, 0.3), Point("K11", degrees, area_ratio, 0.7)]
    )
    tee = 1.0, area_ratio**-0.5, 0.7, 0.3, degrees
    assert lateral == approx(fluids.K_branch_converging_Crane(*tee), abs=0.2)
    assert straight == approx(fluids.K_run_converging_Crane(*tee), abs=0.2)


@pytest.mark.parametrize("wide", [1.1, 1.5, 3])
def test_steps_lose_what_the_handbooks_give(wide):
    regain = 1 - wide**-4
    expansion = find_line_drop([-30, 0, 60], [1, wide]) + regain
    contraction = find_line_drop([-60, 0, 30], [wide, 1]) - regain
    assert expansion == approx((1 - wide**-2) ** 2, abs=0.02)
    assert contraction == approx(fluids.contraction_sharp(wide, 1.0), abs=0.02)


def test_an_expansion_regains_its_pressure_only_along_its_outlet():
    drops = [find_line_drop([-30, 0, length], [1, 1.5]) for length in (0.01, 1, 3, 10)]
    assert drops[0] == approx(0, abs=0.02)
    assert (np.diff(drops) < 0).all()
    assert drops[-1] == approx(-2 * (1 - 1.5**-2) / 1.5**2, abs=0.02)


def test_close_steps_lose_as_one_and_distant_ones_as_two():
    def find_loss(gap):
        return find_line_drop([-30, 0, gap, 90], [1, 2**0.5, 2]) + 1 - 1 / 16

    assert find_loss(0.01) == approx(0.75**2, abs=0.02)
    assert find_loss(20) == approx(0.5**2 + 0.25**2, abs=0.02)


def test_a_stepped_cones_loss_settles_between_a_smooth_cones_and_one_steps():
    def find_loss(steps):
        places = [-30, *np.linspace(0, 5, steps + 1), 60]
        return find_line_drop(places, [1, *(1 + (np.arange(steps) + 0.5) / steps), 2]) + 15 / 16

    # Finer steps would be under 1%, and so count as no change of size.
    assert find_loss(30) == approx(find_loss(45), abs=0.02)
    assert fluids.diffuser_conical(1.0, 2.0, l=5.0, Re=2e5) < find_loss(45) < 0.75**2 / 2


def test_the_fda_nozzle_needs_about_the_measured_pressure():
    """Four data sets of doi:10.17917/C78G69 have 12.5 to 15.7 kPa at this flow."""
    assert find_nozzle_drop("CD", 5.2062e-5, -0.032, 0.09032) == approx(12.9e3, rel=0.12)


def test_no_junction_creates_energy():
    random = np.random.default_rng(0)
    junctions = [draw_junction(random) for _ in range(200)]
    for half_angle in (5, 15):
        fork = [(heading(sign * half_angle), 0.75 * DIAMETER, -FLOW / 2) for sign in (1, -1)]
        junctions.append([(heading(180), DIAMETER, FLOW), *fork])
    # The allowance is for the friction that arms are spared inside the junction.
    for arms, totals in zip(junctions, find_losses(junctions, 60), strict=True):
        flows, speeds = np.array([(q, q / (np.pi / 4 * d**2)) for _, d, q in arms]).T
        assert totals @ flows / FLOW > -0.05 * 500 * (speeds**2).max()


def test_no_pressure_jumps_as_an_arms_flow_reverses():
    random = np.random.default_rng(1)
    junctions = []
    for _ in range(60):
        *arms, (direction, diameter, flow) = draw_junction(random)
        for trickle in (1e-6 * FLOW, -1e-6 * FLOW):
            turned = (-arms[0][0] + direction) / np.linalg.norm(direction - arms[0][0])
            rest = (turned, DIAMETER, flow - trickle)
            junctions.append([*arms, rest, (direction, diameter, trickle)])
    totals = find_losses(junctions)
    for entering, leaving in zip(totals[::2], totals[1::2], strict=True):
        assert entering - entering[0] == approx(leaving - leaving[0], abs=0.002 * HEAD)


def test_a_side_port_is_sucked_in_or_fed_as_its_pressure_passes_the_mains():
    graph = nx.DiGraph()
    for name, place in {"in": (-10, 0), "side": (-7, 7), "tee": (0, 0), "out": (10, 0)}.items():
        graph.add_node(name, pos=np.multiply(place, DIAMETER))
    graph.add_edges_from([("in", "tee"), ("side", "tee"), ("tee", "out")], radius=DIAMETER / 2)
    at_tee = fluids.friction_factor(2e5) * 10 * HEAD
    conditions = {"fluid": WATER, "inlet_flow": {"in": FLOW}, "junction_losses": True}
    runs = [
        bn.simulate(graph, inlet_pressure={"side": at_tee + more * HEAD}, **conditions)
        for more in (-0.1, -0.02, 0.02, 0.1)
    ]
    flows = [run.inlet_flows["side"] for run in runs]
    assert all(run.converged for run in runs)
    assert (np.diff(flows) > 0).all()
    assert flows[1] < 0 < flows[2]


def header(spacing, branches=10):
    """A straight trunk with equal side branches, which together have half of its area."""
    graph = nx.DiGraph()
    graph.add_node(0, pos=(-10 * DIAMETER, 0))
    for k in range(1, branches + 1):
        graph.add_node(k, pos=(k * spacing * DIAMETER, 0))
        graph.add_node(-k, pos=(k * spacing * DIAMETER, 5 * DIAMETER))
        graph.add_edge(k - 1, k, radius=DIAMETER / 2)
        graph.add_edge(k, -k, radius=DIAMETER / 2 / np.sqrt(2 * branches))
    return graph


def test_a_short_header_favours_its_last_branch_and_a_long_one_its_first():
    """Regain outweighs friction in the one, and friction regain in the other (Acrivos 1959)."""
    short, long = (
        bn.simulate(header(spacing), fluid=WATER, inlet_flow=FLOW, junction_losses=True)
        for spacing in (1.5, 50)
    )
    assert short.converged and long.converged
    assert short.outlet_flows[-9] > 1.03 * short.outlet_flows[-1]
    assert long.outlet_flows[-9] < 0.97 * long.outlet_flows[-1]


def test_a_graph_with_suction_stores_the_pressures_that_simulate_finds():
    graph = nx.DiGraph(fluid=vars(WATER), junctions="built")
    for name, place in {"in": (-8, 0), "side": (-5, 5), "tee": (0, 0), "out": (8, 0)}.items():
        graph.add_node(name, pos=np.multiply(place, DIAMETER))
    graph.add_edges_from([("in", "tee"), ("side", "tee"), ("tee", "out")], radius=DIAMETER / 2)
    graph.nodes["in"]["boundary"] = {"flow": 0.9 * FLOW}
    graph.nodes["side"]["boundary"] = {"flow": 0.1 * FLOW}
    stored = refresh(graph)
    assert stored.edges["side", "tee"]["pressure_drop"] < -0.3 * HEAD
    assert dict(stored.nodes(data="pressure")) == approx(bn.simulate(graph).pressures, abs=0.01)
