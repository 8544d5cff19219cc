"""Bundles, judged by `simulate`, by brute force and by their solids."""

from functools import cache

import manifold3d
import numpy as np
import pytest
from pytest import approx

import branchnet as bn
from branchnet.geometry.domains.domain import Domain
from branchnet.geometry.domains.shapes import Box
from branchnet.routing.bundle.frame import Frame, list_axes
from tests import brute_force, construct_cases as cases
from tests.conftest import slow

CONSTRUCTS = {
    "small": lambda: cases.liver(cases.SMALL, flow=3),
    "cube": lambda: cases.liver(cases.CUBE),
    "cylinder": lambda: cases.liver(cases.CYLINDER, flow=6),
    "slab": lambda: cases.liver(cases.SLAB, flow=5),
    "organ": cases.organ,
}


@cache
def construct(name):
    return bn.design(CONSTRUCTS[name]())


def of_count(count, domain=cases.SMALL, flow=2, **network):
    tables = cases.liver(domain, flow=flow, outlets=count, **network)
    return {name: table for name, table in tables.items() if name != "tissue"}


def count_sites(graph):
    return sum(kind == "site" for _, kind in graph.nodes(data="kind"))


def find_headings(graph):
    """Return the direction of the flow through each site."""
    sites = [name for name, kind in graph.nodes(data="kind") if kind == "site"]
    pos = dict(graph.nodes(data="pos"))
    steps = [np.subtract(pos[next(graph.successors(name))], pos[name]) for name in sites]
    return steps / np.linalg.norm(steps, axis=1, keepdims=True)


def assert_in_window(graph, tables):
    least, most = tables["channels"]["shear"]
    shear = cases.simulate_shears(graph, graph.graph["fluid"]["consistency"])
    assert 0.999 * least <= shear.min() <= shear.max() <= 1.001 * most


@pytest.mark.parametrize("name", slow(*CONSTRUCTS))
def test_a_bundle_feeds_its_tissue_keeps_its_window_and_is_sound(name):
    graph, tables = construct(name), CONSTRUCTS[name]()
    assert graph.graph["oxygen"]["starved"] <= 0.05
    assert all(entry["met"] for entry in graph.graph["requirements"])
    assert_in_window(graph, tables)
    assert bn.check(bn.load(bn.export(graph, "json", "network.json"))).passed
    clearance = graph.graph["rules"]["clearance"]
    assert brute_force.least_gap(graph, clearance) >= 0.999 * clearance
    solid = brute_force.solid(bn.export(graph, "stl", "lumen.stl"))
    assert brute_force.genus(solid) == count_sites(graph) - 1


@pytest.mark.parametrize("count", [4, *slow(2, 3, 7)])
def test_a_count_of_vessels_is_kept_and_the_ports_are_square(count):
    graph = bn.design(tables := of_count(count))
    assert count_sites(graph) == count
    assert_in_window(graph, tables)
    for port in ("inlet", "drain"):
        (inner,) = graph.to_undirected(as_view=True)[port]
        step = np.subtract(graph.nodes[inner]["pos"], graph.nodes[port]["pos"])
        assert step[1:] == approx([0, 0], abs=1e-9)


@pytest.mark.slow
def test_the_vessels_run_in_the_direction_that_is_given():
    graph = bn.design(of_count(6, direction=[0, -1, 0]))
    assert find_headings(graph) @ [0, -1, 0] == approx(1, abs=0.02)


@pytest.mark.slow
def test_the_vessels_follow_a_bent_shape_from_end_to_end():
    outline = manifold3d.CrossSection.circle(2.5, 24).translate([10, 0])
    ring = cases.as_mesh(manifold3d.Manifold.revolve(outline, 48, 170))
    graph = bn.design(of_count(7, ring))
    assert bn.check(graph).passed
    assert graph.size("length") > 0.85 * 7 * 0.01 * np.radians(170)


@pytest.mark.slow
def test_given_ports_in_one_face_stay_where_they_are():
    ports = {"inlet": [2, 4, 6], "drain": [12, 4, 6]}
    graph = bn.design(of_count(9, {"box": [[0, 0, 0], [14, 8, 6]]}, flow=3, **ports))
    assert bn.check(graph).passed
    assert not any("square" in warning for warning in graph.graph["warnings"])
    for name, pos in ports.items():
        assert graph.nodes[name]["pos"] == approx(np.divide(pos, 1000))


@pytest.mark.parametrize(
    "change",
    slow(
        {"cost": {"alpha": None, "volume": "4 uL"}},
        {"cost": {"alpha": None, "wall_shear_stress": 1.2}},
        {"cost": None, "network": {"inlet_pressure": 30}},
        {"channels": {"catalogue": [0.2, 0.25, 0.3, 0.36, 0.45]}},
        {"tolerance": {"flow": "10%", "size": "10 um"}},
        {"network": {"tubing": {"length": 50, "diameter": 1}}},
        {"domain": {"box": [[0, 0], [12, 9]]}},
        {"fluid": {"viscosity": None, "consistency": 2e-3, "flow_index": 0.8}},
    ),
    ids=str,
)
def test_a_bundle_meets_what_else_is_asked(change):
    tables = of_count(4)
    for name, keys in change.items():
        merged = keys and tables.get(name, {}) | keys
        tables[name] = merged and {key: x for key, x in merged.items() if x is not None}
    graph = bn.design(tables)
    assert bn.check(graph).passed
    assert [entry["name"] for entry in graph.graph["requirements"] if not entry["met"]] == []


@pytest.mark.slow
def test_where_trees_cannot_a_bundle_is_made_and_says_so():
    tables, steps = cases.liver(cases.CUBE, "1e7 cells/mL", flow=5, style=None, drain="auto"), []
    graph = bn.design(bn.Design(**tables), progress=lambda step, _: steps.append(step))
    assert any('so this is style = "bundle"' in warning for warning in graph.graph["warnings"])
    assert graph.graph["oxygen"]["starved"] <= 0.05
    assert_in_window(graph, tables)
    fed = 1 - graph.graph["oxygen"]["starved"]
    assert any(f"so far {count_sites(graph)} sites feed {fed:.1%}" in step for step in steps)


@pytest.mark.parametrize("style", ["tree", "bundle"])
def test_too_many_cells_are_refused_with_the_most_that_can_be_fed(style):
    tables = cases.liver(cases.CUBE, "1e8 cells/mL", style=style, drain="auto")
    with pytest.raises(bn.InfeasibleError, match=r"Krogh.*79 vessels can feed at most \d+%"):
        bn.design(tables)


@pytest.mark.parametrize("seed", slow(203, 204, 207))
def test_a_seeded_construct_is_made(seed):
    graph = bn.design(tables := cases.seeded_construct(seed))
    assert_in_window(graph, tables)
    assert bn.check(graph).passed


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"outlets": 1}, "two vessels or more"),
        ({"outlets": 2000}, "over the limit"),
        ({"outlets": [{"x": 1, "y": 1, "z": 1}]}, "to their count"),
        ({"style": "bundel"}, "did you mean 'bundle'"),
        ({"direction": [0, 0, 0]}, "points nowhere"),
        ({"style": "tree", "direction": [0, 0, 1]}, 'set style = "bundle"'),
        ({"every_inlet": True}, "needs several inlets"),
    ],
)
def test_what_a_bundle_cannot_be_is_refused(change, words):
    tables = of_count(4)
    tables["network"] |= change
    with pytest.raises(bn.InputError, match=words):
        bn.design(tables)


@pytest.mark.parametrize("keys", slow({"inlet": [0, 2, 2]}, {"direction": [1, 0, 0]}), ids=str)
def test_a_bundle_may_run_against_its_build_direction(keys):
    tables = of_count(4, **keys)
    tables["rules"]["build_direction"] = [-1, 0, 0]
    graph = bn.design(tables)
    assert graph.nodes["inlet"]["pos"][0] <= 1e-9 < 0.0049 < graph.nodes["drain"]["pos"][0]
    assert cases.count_traps(graph, [1, 0, 0]) == 0


def test_more_vessels_than_can_have_their_shear_are_refused_at_once():
    with pytest.raises(bn.InfeasibleError, match="at most 10 vessels of the least size"):
        bn.design(of_count(60))


@pytest.mark.parametrize("corner", [[8, 8, 12], [10, 10, 10], [14, 9, 2.6], [30, 5, 4]])
def test_a_box_is_given_no_bend(corner):
    box = Domain(Box(np.array([[0, 0, 0], corner]) / 1000))
    frame = Frame.straight(box, list_axes(box)[0])
    assert frame.follow(box) is frame
