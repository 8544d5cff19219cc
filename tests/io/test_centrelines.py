"""Centrelines mean the same vessels, however a program has drawn them."""

from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from pytest import approx

import branchnet as bn
from branchnet.cfd import surface
from branchnet.io.write.polydata import write_polydata
from tests import brute_force
from tests.cfd_cases import read_patches
from tests.conftest import slow
from tests.traced_vessels import draw_lines, list_ends, seeded_vessels, write_lines

VISCOSITY = 3.45e-3
DRAWINGS = {
    "fine": {"step": 0.1},
    "coarse": {"step": 2},
    "jittered": {"step": 0.1, "jitter": 0.05},
    "reversed": {"reverses": 1},
    "reordered": {"reverses": 0.5, "shuffles": True},
    "overlapped": {"step": 0.5, "overlaps": True},
    "all": {"step": 0.3, "jitter": 0.05, "overlaps": True, "reverses": 0.5, "shuffles": True},
}


def load(*lines):
    return bn.load(write_lines("lines.vtp", lines))


def draw(corners, radius, step=0.5):
    """Rows of x, y, z and radius, along corners in a plane."""
    corners = np.array(corners, float)
    legs = [
        np.linspace(a, b, int(np.linalg.norm(b - a) / step), endpoint=False)
        for a, b in nx.utils.pairwise(corners)
    ]
    points = np.vstack([*legs, corners[-1]])
    return np.column_stack([points, np.zeros(len(points)), np.full(len(points), radius)])


def resist(length, radius):
    """Poiseuille's resistance, from mm."""
    return 8e9 * VISCOSITY * length / (np.pi * radius**4)


def list_kinds(graph):
    return sorted(kind for _, kind in graph.nodes(data="kind") if kind in ("inlet", "outlet"))


def solve_vessels(vessels, flow):
    """The drop along the true axes, with all outlets at no pressure."""
    links = nx.Graph()
    for start, end, edge in vessels.edges(data=True):
        steps = np.linalg.norm(np.diff(edge["axis"], axis=0), axis=1)
        ground = end if vessels.out_degree(end) else "ground"
        known = links.get_edge_data(start, ground, {"weight": 0})["weight"]
        links.add_edge(start, ground, weight=known + 1 / resist(steps, edge["radii"][1:]).sum())
    return flow * nx.resistance_distance(links, 0, "ground", "weight", invert_weight=False)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 124))
def test_a_seeded_tree_or_loop_is_the_same_however_it_is_drawn(seed):
    vessels = seeded_vessels(seed, has_loop=seed % 2 == 0)
    place, radius = list_ends(vessels)[0]
    flow = 150 * np.pi * radius / 1000 * 3.25e-6 / 2  # Reynolds's number is 150.
    plain = load(*draw_lines(vessels, np.random.default_rng(seed), step=0.5))
    for name, drawing in DRAWINGS.items():
        graph = load(*draw_lines(vessels, np.random.default_rng(seed), **drawing))
        degrees = [sorted(k for _, k in each.degree if k != 2) for each in (graph, vessels)]
        assert degrees[0] == degrees[1], name
        (inlet,) = (node["pos"] for node in graph.nodes.values() if node["kind"] == "inlet")
        assert np.multiply(inlet, 1000) == approx(place, abs=radius), name
        ideal = bn.simulate(graph, inlet_flow=flow, junction_losses=False).inlet_pressure
        assert ideal == approx(solve_vessels(vessels, flow), rel=0.03), name
        built = [bn.simulate(g, inlet_flow=flow, junction_losses=True) for g in (graph, plain)]
        assert built[0].inlet_pressure == approx(built[1].inlet_pressure, rel=0.03), name


@pytest.mark.parametrize("seed", [100, *slow(*range(101, 108))])
def test_every_port_has_its_cap(seed):
    vessels = seeded_vessels(seed, has_loop=seed % 2 == 0)
    graph = load(*draw_lines(vessels, np.random.default_rng(seed), **DRAWINGS["all"]))
    mesh, parts = read_patches(bn.export(graph, "patches", "patches.stl"))
    assert (mesh.is_watertight, brute_force.genus(mesh)) == (True, seed % 2 == 0)
    areas = sorted(1e6 * part.area for name, part in parts.items() if name != "wall")
    assert areas == approx(sorted(np.pi * r**2 for _, r in list_ends(vessels)), rel=0.03)


def test_a_fine_arc_and_an_end_that_shrinks_have_their_caps():
    turn = np.linspace(0, np.pi / 2, 160)
    line = np.column_stack([10 * np.cos(turn), 10 * np.sin(turn), 0 * turn, 1 + 0 * turn])
    line[:5, 3] = np.linspace(0.8, 1, 5)
    _, parts = read_patches(bn.export(load(line), "patches", "patches.stl"))
    areas = sorted(1e6 * part.area for name, part in parts.items() if name != "wall")
    assert areas == approx([np.pi * 0.8**2, np.pi], rel=0.03)


def test_a_cap_that_remeshing_loses_is_refused(monkeypatch):
    def lose_a_cap(*arguments):
        mesh = blend(*arguments)
        mesh.patch[mesh.patch == 1] = mesh.patch.max()
        return mesh

    blend = surface.blended
    monkeypatch.setattr(surface, "blended", lose_a_cap)
    with pytest.raises(bn.InputError, match="has 0% of its area"):
        bn.export(load(draw([[0, 0], [10, 0]], 1)), "patches", "patches.stl")


def test_lines_that_meet_head_on_close_a_loop():
    upper, lower = ([[20, 0], [35, side], [50, 0]] for side in (20, -20))
    lines = [[0, 0], [20, 0]], upper[:2], upper[:0:-1], lower, [[50, 0], [70, 0]]
    run = bn.simulate(
        graph := load(*(draw(line, 1) for line in lines)), inlet_flow=1e-7, junction_losses=False
    )
    assert list_kinds(graph) == ["inlet", "outlet"]
    assert run.inlet_pressure == approx(1e-7 * resist(20 + 50 / 2 + 20, 1), rel=0.01)


def test_a_stretch_on_which_paths_rejoin_counts_once():
    routes = ([[0, 0], [20, 0], [35, side], [50, 0], [70, 0]] for side in (20, -20))
    graph = load(*(draw(route, 1) for route in routes))
    assert graph.size("length") == approx(0.14, rel=0.01)
    run = bn.simulate(graph, inlet_flow=1e-6, junction_losses=False)
    assert run.inlet_pressure == approx(1e-6 * resist(65, 1), rel=0.01)


def test_a_branch_that_starts_at_the_wall_is_joined():
    graph = load(draw([[0, 0], [60, 0]], 2), draw([[30, 2], [30, 30]], 1))
    assert list_kinds(graph) == ["inlet", "outlet", "outlet"]
    assert nx.is_arborescence(graph)


def test_jitter_is_no_bend():
    line = draw([[0, 0], [40, 0]], 1, step=0.02)
    line[:, :3] += np.random.default_rng(0).normal(0, 0.02, (len(line), 3))
    run = bn.simulate(load(line), inlet_flow=2e-6, junction_losses=True)
    assert run.inlet_pressure == approx(2e-6 * resist(40, 1), rel=0.01)


def test_separate_vessels_are_named():
    graph = load(draw([[0, 0], [60, 0]], 2), draw([[30, 9], [30, 30]], 1))
    assert any("2 separate vessels" in warning for warning in graph.graph["warnings"])


def test_a_collateral_that_ends_within_its_own_trunk_closes_a_loop():
    graph = load(draw([[0, 0], [80, 0]], 2), draw([[20, 0], [30, 15], [50, 15], [60, 1.4]], 1))
    assert list_kinds(graph) == ["inlet", "outlet"]


def test_paths_that_share_only_their_first_point_are_still_merged():
    lines = [draw([[0, 0], [20, 0], [35, side]], 1, step) for side, step in ((9, 0.5), (-9, 0.7))]
    table, offsets = np.vstack(lines), np.cumsum([len(line) for line in lines])
    rows = np.arange(len(table))
    rows[offsets[0]] = 0
    write_polydata(Path("a.vtp"), table[:, :3], "Lines", rows, offsets, {"Radius": table[:, 3]}, {})
    assert nx.is_arborescence(graph := bn.load("a.vtp"))
    assert list_kinds(graph) == ["inlet", "outlet", "outlet"]


@pytest.mark.parametrize("width", [0.3, 0.5, 2])
def test_a_short_stenosis_keeps_its_resistance(width):
    line = draw([[0, 0], [30, 0]], 1, step=0.02)
    line[:, 3] -= 0.6 * np.exp(-(((line[:, 0] - 15.1) / width) ** 2))
    run = bn.simulate(load(line), inlet_flow=1e-8, junction_losses=False)
    assert run.inlet_pressure == approx(1e-8 * resist(0.02, line[1:, 3]).sum(), rel=0.03)


def test_noise_that_stays_is_named():
    line = draw([[0, 0], [40, 0]], 1, step=0.05)
    line[:, :3] += np.random.default_rng(0).normal(0, 0.2, (len(line), 3))
    assert any("so much noise" in warning for warning in load(line).graph["warnings"])
