"""Shapes, meshes as they come, and sites spread through them."""

import manifold3d
import numpy as np
import pytest
import trimesh
from pytest import approx
from scipy.spatial import KDTree

import branchnet as bn
from branchnet.geometry.domains.mending import mended
from branchnet.geometry.domains.shapes import shadow_of
from branchnet.geometry.drawing import view_of
from branchnet.io.read.domain import stored_domain
from tests import brute_force

FLOW = 1e-7
SQUARE = [[0, 0], [4, 0], [4, 4], [0, 4]]
SHAPES = {
    "box": ({"box": [[0, 0, 0], [1, 2, 3]]}, 6),
    "sphere": ({"sphere": {"centre": [1, 0, 0], "radius": 2}}, 32 * np.pi / 3),
    "cylinder": ({"cylinder": {"start": [0, 0, 0], "end": [1, 2, 2], "radius": 1}}, 3 * np.pi),
    "circle": ({"circle": {"centre": [0, 1], "radius": 2}}, 4 * np.pi),
    "polygon": ({"polygon": SQUARE, "holes": [[[1, 1], [2, 1], [2, 3]]]}, 15),
    "keep-out": ({"box": [[0, 0, 0], [4, 4, 1]], "keep_out": [{"box": [[1, 1], [2, 3]]}]}, 14),
}


def torus():
    return trimesh.creation.torus(0.02, 0.007, 48, 24)


def damaged_torus():
    """Inside out, with two holes, some triangles turned or repeated, and a fin on one edge."""
    mesh = torus()
    faces = np.delete(mesh.faces[:, ::-1], [5, 6, 700], axis=0)
    faces[900:940] = faces[900:940, ::-1]
    fin = [*faces[300, :2], len(mesh.vertices)]
    tip = mesh.vertices[fin[0]] + 1e-3 * mesh.vertex_normals[fin[0]]
    return trimesh.Trimesh([*mesh.vertices, tip], [*faces, *faces[:3], fin], process=False)


@pytest.mark.parametrize("name", SHAPES)
def test_a_shape_has_its_volume_and_the_depths_of_its_solid(name):
    table, size = SHAPES[name]
    domain = stored_domain({"domain": table})
    assert domain.cloud(20_000)[1] == approx(size, rel=5e-3)
    solid = domain.solid(-50, 50).refine_to_length(np.inf if domain.planar else 0.5).to_mesh64()
    mesh = trimesh.Trimesh(solid.vert_properties, solid.tri_verts)
    low, high = domain.shape.bounds
    points = np.random.default_rng(0).uniform(low - 0.2, high + 0.2, (60, 3))
    depth, inward = domain.depth(points)
    inside = depth > 0
    assert inside.tolist() == domain.contains(points).tolist()
    assert depth[inside] == approx(
        trimesh.proximity.signed_distance(mesh, points[inside]), abs=5e-3
    )
    assert domain.depth(points + 1e-7 * inward).depth - depth == approx(1e-7, rel=1e-3, abs=0)
    assert stored_domain({"domain": domain.stored()}).depth(points).depth == approx(depth)


@pytest.mark.slow
@pytest.mark.parametrize("make", [torus, damaged_torus])
def test_a_mesh_has_the_depths_of_the_torus_that_it_stands_for(make):
    surface, _ = mended(np.array(make().vertices), np.array(make().faces))
    points = np.random.default_rng(1).uniform(*surface.bounds, (3000, 3))
    exact = 0.007 - np.hypot(np.hypot(*points.T[:2]) - 0.02, points[:, 2])
    found = surface.depth(points).depth
    assert np.quantile(np.abs(found - exact), 0.99) < 1.3e-4
    assert ((found > 0) == (exact > 0))[np.abs(exact) > 3e-4].all()
    assert surface.solid(0, 1).volume() == approx(torus().volume, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["stl", "obj", "ply", "3mf"])
def test_a_damaged_mesh_file_is_taken_and_its_faults_are_told(ending, tmp_path):
    damaged_torus().apply_scale(1000).export(path := tmp_path / f"organ.{ending}")
    unit = {} if ending == "3mf" else {"mesh_unit": "mm"}
    graph = bn.design_network(None, 5, FLOW, "blood", 1000, domain={"mesh": path, **unit})
    (warning,) = graph.graph["warnings"]
    for fault in ("facing inward", "3 repeated", "1 non-manifold edge", "in 3 holes"):
        assert fault in warning
    assert brute_force.least_cover(graph, brute_force.mesh_depth(torus()), 2e-4) > 0
    assert brute_force.genus(brute_force.solid(bn.export(graph, "tissue", tmp_path))) == 1


def test_a_meshs_shadow_is_that_of_its_solid():
    surface, _ = mended(np.array(torus().vertices), np.array(torus().faces))
    for axes in (np.eye(3), view_of(surface.vertices).axes):
        solid = surface.solid(0, 1).transform(np.pad(axes, ((0, 0), (0, 1))))
        shadow = surface.shadow(axes)
        assert shadow.symmetric_difference(shadow_of(solid)).area < 1e-4 * shadow.area


def test_a_mesh_that_is_wholly_inside_out_is_called_so():
    assert mended(np.array(torus().vertices), np.array(torus().faces[:, ::-1]))[1] == ["inside out"]


def outlets_of(graph):
    nodes = [node for _, node in graph.nodes(data=True) if node["kind"] == "outlet"]
    return np.array([node["pos"] for node in nodes]), np.array([node["flow"] for node in nodes])


@pytest.mark.slow
def test_sites_are_even_and_have_the_flow_of_the_tissue_nearest_them():
    graph = bn.design_network(None, 60, FLOW, "blood", 1000, domain={"box": [[0] * 3, [0.03] * 3]})
    pos, flow = outlets_of(graph)
    tissue = np.random.default_rng(0).random((600_000, 3)) * 0.03
    assert flow / FLOW == approx(np.bincount(KDTree(pos).query(tissue)[1]) / len(tissue), rel=0.06)
    assert KDTree(pos).query(pos, [2])[0].min() > 0.6 * 0.03 / 60 ** (1 / 3)
    assert np.abs(np.array(graph.nodes["inlet"]["pos"]) - 0.015).max() == approx(0.015)


@pytest.mark.slow
@pytest.mark.parametrize(
    "demand",
    [
        lambda points: np.where(points[:, 0] < 0.03, 3.0, 1.0),
        [
            {"x": x, "y": y, "demand": 3 if x < 0.03 else 1}
            for x in np.arange(1, 60, 2) / 1e3
            for y in (0.005, 0.015, 0.025)
        ],
    ],
    ids=["function", "table"],
)
def test_a_demand_field_draws_sites_and_flow(demand):
    domain = {"box": [[0, 0], [0.06, 0.03]], "demand": demand}
    pos, flow = outlets_of(bn.design_network(None, 80, FLOW / 4, "blood", 1000, domain=domain))
    assert (pos[:, 0] < 0.03).mean() == approx(0.75, abs=0.06)
    assert flow[pos[:, 0] < 0.03].sum() / flow.sum() == approx(0.75, abs=0.04)


@pytest.mark.slow
def test_an_island_gets_no_sites_and_is_reported():
    cube = manifold3d.Manifold.cube
    mesh = (cube([0.02] * 3) + cube([0.008] * 3).translate([0.025, 0, 0])).to_mesh64()
    domain = {"mesh": {"vertices": mesh.vert_properties, "faces": mesh.tri_verts}}
    graph = bn.design_network(None, 30, FLOW, "blood", 1000, domain=domain)
    assert outlets_of(graph)[0][:, 0].max() < 0.02
    assert "% of the domain is cut off" in graph.graph["warnings"][0]


DESIGN = """
[units]
length = "mm"
[fluid]
name = "blood"
[cost]
alpha = 1000
[network]
outlets = 5
flow = "5 mL/min"
[domain]
"""
BOX = "box = [[0, 0, 0], [20, 20, 20]]"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "give one of box"),
        (f"{BOX}\nmesh = 'a.stl'", "not box and mesh"),
        ("box = [[0, 0, 0], [20, 20]]", "coordinates each"),
        ("box = [[0, 0, 0], [20, 20, 0]]", "differ in every coordinate"),
        ("polygon = [[0, 0], [9, 9], [9, 0], [0, 9]]", "self-intersection"),
        ("sphere = { centre = [0, 0, 0], radius = 0 }", "radius must be positive"),
        ("mesh = 'missing.stl'", "cannot be read"),
        ("mesh = 'rubbish.dat'", "ends in one of"),
        ("mesh = 'sheet.obj'", "has no inside"),
        ("mesh = 'rubbish.ply'", "not a valid PLY"),
        ("mesh = 'rubbish.stl'", "rubbish.stl"),
        (f"{BOX}\nmesh_unit = 'mm'", "belongs with mesh"),
        (f"{BOX}\nkeep_out = [{{ box = [[-1, -1], [30, 30]] }}]", "next to no inside"),
        (f"{BOX}\ndemand = [{{ x = 1, y = 1, z = 1, demand = 0 }}]", "above zero somewhere"),
        (f"{BOX}\n[rules]\nmin_angle = 30", "radians"),
        (f"{BOX}\n[rules]\nclearence = 1", "did you mean 'clearance'"),
    ],
)
def test_a_bad_domain_is_refused_in_one_line(text, words, command, tmp_path):
    (tmp_path / "d.toml").write_text(DESIGN + text)
    (tmp_path / "sheet.obj").write_text("v 0 0 0\nv 9 0 0\nv 9 9 0\nv 0 9 1\nf 1 2 3\nf 1 3 4\n")
    for name in ("rubbish.ply", "rubbish.stl", "rubbish.dat"):
        (tmp_path / name).write_bytes(bytes(range(256)))
    status, _, err = command("design", "d.toml")
    assert (status, err.count("\n")) == (2, 1)
    assert words in err


def test_an_outlet_outside_the_domain_is_named():
    with pytest.raises(bn.InputError, match=r"outlet_2.*outside the domain"):
        bn.design_network(
            [0, 0.01],
            [[0.01, 0.01], [10, 10]],
            FLOW,
            "blood",
            1000,
            domain={"box": [[0, 0], [0.02, 0.02]]},
        )
