"""The shape of vessels: crossings, curves, ports, thin slabs, and the nearest design."""

import json
from functools import cache
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pytest
import shapely
import trimesh
from pytest import approx
from scipy.spatial.transform import Rotation

import branchnet as bn
from tests import brute_force
from tests.conftest import ROOT, slow
from tests.routing.test_rules import assert_keeps_rules
from tests.vessel_cases import KINDS, seeded_pair

CASES, FLOW = ROOT / "tests/data/vessels", 1e-6 / 60
CUBE = {"box": [[0, 0, 0], [0.02] * 3]}


def designed(domain, sites, inlet=None, flow=FLOW, **options):
    options = {"rules": {"clearance": 3e-4}, "drain": "auto", **options}
    return bn.design_network(inlet, sites, flow, "blood", 1000, domain=domain, **options)


def pos(graph, name):
    return np.array(graph.nodes[name]["pos"])


def headings(graph):
    """The direction of the flow at the inlet, and at the drain."""
    (after,), (before,) = graph.successors("inlet"), graph.predecessors("drain")
    steps = [pos(graph, after) - pos(graph, "inlet"), pos(graph, "drain") - pos(graph, before)]
    return steps / np.linalg.norm(steps, axis=1, keepdims=True)


def crossing(graph, site):
    """The nodes from the last junction before a site to the first one after it."""
    path = [*graph.predecessors(site), site, *graph.successors(site)]
    while graph.nodes[path[0]]["kind"] == "bend":
        path.insert(0, *graph.predecessors(path[0]))
    while graph.nodes[path[-1]]["kind"] == "bend":
        path.append(*graph.successors(path[-1]))
    return path


@cache
def block():
    return designed({"box": [[0, 0, 0], [0.03, 0.02, 0.01]]}, 80, flow=5 * FLOW)


@pytest.mark.slow
def test_in_a_block_the_tissue_is_nearly_as_close_to_a_vessel_as_to_a_lattice():
    tissue = np.random.default_rng(0).random((50_000, 3)) * [0.03, 0.02, 0.01]
    assert (brute_force.over_lattice(block(), tissue, 6e-6) <= [1.15, 1.45]).all()
    assert_keeps_rules(block())


@pytest.mark.slow
def test_flow_crosses_each_site_in_one_vessel_between_distant_junctions():
    graph, cosines, spans = block(), [], []
    for site in (name for name, kind in graph.nodes(data="kind") if kind == "site"):
        path = crossing(graph, site)
        radii = [graph[a][b]["radius"] for a, b in nx.utils.pairwise(path)]
        assert max(radii) == approx(min(radii), rel=0.01)
        into, out = np.diff([pos(graph, name) for name in (path[0], site, path[-1])], axis=0)
        cosines.append(into @ out / np.linalg.norm(into) / np.linalg.norm(out))
        spans.append(np.linalg.norm(into + out))
    assert np.median(cosines) > 0
    assert np.median(spans) > (6e-6 / 80) ** (1 / 3)


@pytest.mark.slow
def test_no_branch_is_much_wider_than_its_trunk():
    graph = block()
    for name in (name for name, kind in graph.nodes(data="kind") if kind == "junction"):
        edges = [edge for *_, edge in (*graph.in_edges(name, True), *graph.out_edges(name, True))]
        trunk = max(edges, key=lambda edge: edge["flow"])
        assert max(edge["radius"] for edge in edges) < 1.1 * trunk["radius"]


@pytest.mark.parametrize("seed", slow(*range(len(KINDS))), ids=KINDS)
def test_a_roomy_pair_is_made(seed):
    graph = seeded_pair(seed, most_sites=12)()
    assert graph.graph["centrelines"] == "smooth"
    assert_keeps_rules(graph, graph.graph["rules"]["clearance"])


@pytest.mark.parametrize("name", slow("circle_150_sites", "pair_500_sites"))
def test_a_pair_is_balanced_where_the_least_radius_binds(name):
    graph = bn.design(CASES / f"{name}.toml")
    assert (graph.graph["centrelines"], graph.graph["junctions"]) == ("smooth", "built")
    assert min(radius for *_, radius in graph.edges(data="radius")) == approx(1e-4, rel=0.01)
    assert bn.check(graph).passed


@pytest.mark.slow
def test_a_thin_slab_is_designed_in_its_plane_and_its_trees_do_not_cross():
    graph = bn.design(CASES / "slab_12_sites.toml")
    assert [z for _, (*_, z) in graph.nodes(data="pos")] == approx([1e-3] * len(graph), rel=1e-12)
    lines = [[pos(graph, a)[:2], pos(graph, b)[:2]] for a, b in graph.edges]
    assert shapely.MultiLineString(lines).is_simple
    assert "max_radius" not in graph.graph["wall"]
    assert_keeps_rules(graph, 4e-4)


@pytest.mark.slow
def test_a_thin_slab_may_lie_at_any_angle():
    slab, turn = trimesh.creation.box([0.025, 0.02, 0.0018]), Rotation.random(random_state=3)
    graph = designed(
        {"mesh": {"vertices": turn.apply(slab.vertices.copy()), "faces": slab.faces}}, 6
    )
    heights = turn.apply([x for _, x in graph.nodes(data="pos")], inverse=True)[:, 2]
    assert np.abs(heights).max() < 5e-5
    assert bn.check(graph).passed


@pytest.mark.slow
def test_a_slabs_ports_are_square_to_opposite_sides():
    graph = bn.design(CASES / "slab_auto_ports.toml")
    (into, out), across = headings(graph), pos(graph, "drain") - pos(graph, "inlet")
    assert np.abs(into[:2]).max() == approx(1)
    assert out == approx(into)
    assert across @ into == approx(0.02)


@pytest.mark.slow
def test_ports_follow_the_directions_given_and_bends_the_radius():
    ports = {"inlet": [0, 0.01, 0.01], "drain": [0.02, 0.01, 0.01]}
    # Only one sense of a direction leads inside, so either may be given.
    ports |= {"inlet_direction": [2, 1, 0], "drain_direction": [-2, 0, 1]}
    graph = designed(CUBE, 2, rules={"min_bend_radius": 3e-3}, **ports)
    assert headings(graph) == approx(np.array([[2, 1, 0], [2, 0, -1]]) / np.sqrt(5))
    narrowest = min(radius for *_, radius in graph.edges(data="radius"))
    turn, radius = brute_force.turns(graph)
    assert turn.max() <= 20
    assert radius.min() * 2 * max(r for *_, r in graph.edges(data="radius")) >= 3e-3 > 8 * narrowest
    assert bn.check(graph).passed
    failed = [x.rule for x in bn.check(graph, min_bend_radius=0.03).findings if x.broken]
    assert failed == ["min_bend_radius"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"inlet_direction": [0, 0, 0]}, "points nowhere"),
        ({"inlet_direction": [0, 1, 0]}, "point it further into the domain"),
        ({"drain_direction": [1, 0, 0], "drain": None}, "needs a drain"),
        ({"inlet_direction": [1, 0, 0, 0]}, "inlet_direction"),
    ],
)
def test_a_direction_that_cannot_be_followed_is_refused(options, words):
    with pytest.raises(bn.InputError, match=words):
        designed(CUBE, 2, [0, 0.01, 0.01], **options)


@pytest.mark.slow
def test_a_design_without_room_for_curves_gets_corners_and_says_so():
    elbow = np.array([[0, 0], [10, 0], [10, 10], [8.9, 10], [8.9, 1.1], [0, 1.1]]) * 1e-3
    ports = [0, 0.55e-3], [[9.45e-3, 9e-3]], FLOW, "blood", 1000
    graph = bn.design_network(*ports, domain={"polygon": elbow}, rules={"margin": 1.6e-4})
    assert "so this one has corners" in graph.graph["warnings"][0]
    assert "centrelines" not in graph.graph
    assert bn.check(graph).passed


CUT_IN_TWO = """
[units]
length = "mm"
[fluid]
name = "blood"
[cost]
alpha = 1000
[domain]
box = [[0, 0, 0], [20, 20, 20]]
keep_out = [{ box = [[8, -1], [12, 21]] }]
[network]
inlet = [0, 10, 10]
outlets = [{ x = 16, y = 10, z = 10 }]
flow = "1 mL/min"
[rules]
min_bend_radius = 1
"""


@pytest.mark.slow
def test_the_nearest_design_is_written_beside_the_error_and_marked(command, tmp_path):
    (tmp_path / "cut.toml").write_text(CUT_IN_TWO)
    (tmp_path / "out").mkdir()
    (tmp_path / "out/network.json").write_text("an earlier design")
    status, _, err = command("design", "cut.toml", "--out", "out")
    assert status == 3
    assert "margin fails" in err
    assert err.rstrip().endswith("failing")
    assert (tmp_path / "out/network.json").read_text() == "an earlier design"
    path = tmp_path / "out/failing/network.json"
    assert "margin fails" in json.loads(path.read_text())["graph"]["failing"]
    assert "FAILING" in bn.summary(bn.load(path))
    assert command("check", path).status == 3
    drawing = ElementTree.parse(path.with_name("layout.svg"))
    assert drawing.findall(".//{*}circle[@class='fault']")
    assert "FAILS" in "".join(drawing.getroot().itertext())
