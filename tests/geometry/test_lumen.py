import networkx as nx
import numpy as np
import pytest
import trimesh
from pytest import approx

import branchnet as bn
from branchnet.geometry.capsules import Capsules, Index


def read_back(graph, folder):
    mesh = trimesh.load(bn.export(graph, "stl", folder / "lumen.stl"))
    assert mesh.is_watertight
    assert mesh.is_winding_consistent
    assert mesh.body_count == 1
    return mesh


def genus(mesh):
    return (2 - mesh.euler_number) // 2


def flow_for(radius):
    flows = np.geomspace(1e-15, 100, 200)
    radii = np.maximum.accumulate(bn.optimal_channel(flows, "water", 1000).radius)
    return np.exp(np.interp(np.log(radius), np.log(radii), np.log(flows)))


def random_design(seed, radius, size, **options):
    rng = np.random.default_rng(seed)
    dimensions, count = 2 + seed % 2, rng.integers(1, 30)
    outlets = rng.random((count, dimensions)) * size
    if seed % 5 == 0:
        outlets = np.unique(np.round(outlets / size * 4), axis=0) * size / 4
    shares = 10 ** rng.uniform(-1, 0, len(outlets))
    inlet = np.array([-0.25, 0.5, 0.5][:dimensions]) * size
    flows = flow_for(radius) * shares / shares.sum()
    return bn.design_network(inlet, outlets, flows, "water", 1000, **options)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(50))
def test_random_designs_are_solids(seed, tmp_path):
    radius, slenderness = np.geomspace(1e-5, 1, 50)[seed], (20, 60, 400)[seed % 3]
    limit = {"min_radius": radius} if seed % 7 == 3 else {}
    graph = random_design(seed, radius, radius * slenderness, **limit)
    mesh = read_back(graph, tmp_path)
    assert genus(mesh) == 0 or graph.graph["touches"]
    if slenderness == 400:
        assert mesh.volume == approx(graph.graph["volume"] * 1e9, rel=0.02, abs=0)


def cap_area(mesh, point, normal):
    in_plane = (np.abs((mesh.triangles - point) @ normal) < 1e-4).all(axis=1)
    return mesh.area_faces[in_plane & (mesh.face_normals @ normal > 0.999)].sum()


def test_each_port_has_a_flat_cap_of_the_channels_area(tmp_path):
    graph = bn.design_network([0, 0, 0], [[0.1, 0.03, 0], [0.1, -0.02, 0.03]], 1e-6, "water", 1000)
    mesh = read_back(graph, tmp_path)
    for a, b, edge in graph.edges(data=True):
        port, inner = (a, b) if a == "inlet" else (b, a)
        point, before = (np.array(graph.nodes[node]["pos"]) * 1e3 for node in (port, inner))
        normal = (point - before) / np.linalg.norm(point - before)
        assert cap_area(mesh, point, normal) == approx(np.pi * edge["radius"] ** 2 * 1e6, rel=1e-4)


@pytest.mark.parametrize("offset", [0, 2e-4])
def test_a_port_inside_a_channel_gets_a_side_stub(offset, tmp_path):
    graph = nx.DiGraph([("in", "tap"), ("tap", "end"), ("tap", "side")])
    places = {"in": (0, 0), "tap": (0.05, 0), "end": (0.1, 0), "side": (0.05, offset)}
    nx.set_node_attributes(graph, places, "pos")
    nx.set_node_attributes(graph, {"end": 1e-6, "side" if offset else "tap": 1e-7}, "flow")
    graph.nodes["tap"]["fixed"] = True
    if not offset:
        graph.remove_node("side")
    mesh = read_back(bn.optimise_network(graph, "water", 1000), tmp_path)
    trunk, stub = bn.optimal_channel([1.1e-6, 1e-7], "water", 1000).radius * 1e3
    tip = mesh.vertices[np.abs(mesh.vertices[:, 1]).argmax()]
    assert trunk + stub < abs(tip[1]) < trunk + 4 * stub
    assert cap_area(mesh, tip, np.array([0, np.sign(tip[1]), 0])) == approx(
        np.pi * stub**2, rel=1e-4
    )
    assert genus(mesh) == 0


def test_an_inlet_with_two_channels_gets_a_stub_for_the_whole_flow(tmp_path):
    graph = bn.design_network([0, 0], [[0.02, 0.1], [0.02, -0.1]], 1e-6, "water", 1000)
    assert graph.out_degree("inlet") == 2
    mesh = read_back(graph, tmp_path)
    radius = bn.optimal_channel(1e-6, "water", 1000).radius * 1e3
    area = cap_area(mesh, mesh.bounds[0], np.array([-1, 0, 0]))
    assert area == approx(np.pi * radius**2, rel=1e-4)


@pytest.mark.parametrize(("lift", "touching"), [(0, True), (2e-3, True), (6e-3, False)])
def test_crossing_channels_are_named(lift, touching, tmp_path):
    graph = nx.DiGraph([("in", "p"), ("in", "q"), ("p", "a"), ("q", "b")])
    graph.add_node("in", pos=(0, 0, 0))
    graph.add_node("p", pos=(0.05, 0.03, 0), fixed=True)
    graph.add_node("q", pos=(0.05, -0.03, 0), fixed=True)
    graph.add_node("a", pos=(0.1, -0.03, 0), flow=1e-6)
    graph.add_node("b", pos=(0.1, 0.03, lift), flow=1e-6)
    result = bn.optimise_network(graph, "water", 1000)
    assert [sorted(pair) for pair in result.graph["touches"]] == [["p -> a", "q -> b"]] * touching
    assert (
        any("touch" in text and "p -> a" in text for text in result.graph["warnings"]) == touching
    )
    assert genus(read_back(result, tmp_path)) == touching


def test_a_long_straight_chain_is_one_tube(tmp_path):
    graph = nx.path_graph(5001, nx.DiGraph)
    graph.add_nodes_from([(0, {"pos": (0, 0)}), (5000, {"pos": (0.3, 0.4), "flow": 1e-6})])
    result = bn.optimise_network(graph, "water", 1000)
    mesh = read_back(result, tmp_path)
    assert len(mesh.faces) < 200
    assert mesh.volume == approx(result.graph["volume"] * 1e9, rel=1e-4)


def test_a_design_too_fine_for_stl_is_refused(tmp_path):
    graph = bn.design_network([5e3, 0], [[5e3 + 1, 0]], 1e-10, "water", 1000)
    with pytest.raises(bn.InputError, match="single precision"):
        bn.save(graph, tmp_path)
    assert not list(tmp_path.iterdir())


def test_the_overlap_index_agrees_with_sampling():
    rng = np.random.default_rng(0)
    start = rng.random((60, 3))
    capsules = Capsules(start, start + rng.normal(0, 0.2, (60, 3)), rng.uniform(0.01, 0.08, 60))
    found = np.zeros((60, 60), dtype=bool)
    found[Index(capsules).overlaps(capsules)] = True
    samples = np.linspace(capsules.start, capsules.end, 400)
    distance = np.linalg.norm(capsules.from_axis(samples[:, :, None]), axis=-1).min(axis=0)
    gap = distance - capsules.radius - capsules.radius[:, None]
    assert found.sum() > 100
    assert found[gap < 0].all()
    assert not found[gap > 1e-3].any()
