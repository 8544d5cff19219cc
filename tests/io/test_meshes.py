"""Meshes as other programs write them, and as their formats' specifications allow."""

import shutil
import subprocess
from pathlib import Path

import meshio
import numpy as np
import pytest
import trimesh
from hypothesis import given, settings, strategies as st
from pytest import approx
from vtkmodules.vtkFiltersCore import vtkStripper
from vtkmodules.vtkIOGeometry import vtkOBJWriter, vtkSTLReader, vtkSTLWriter
from vtkmodules.vtkIOPLY import vtkPLYWriter
from vtkmodules.vtkIOXML import vtkXMLPolyDataWriter

import branchnet as bn
from branchnet.io.read.domain import DomainReader
from branchnet.io.read.mesh_file import read_mesh
from branchnet.io.read.reading import Inputs
from branchnet.spec.schema import RegionTable
from tests import brute_force
from tests.cfd_cases import quiet_gmsh
from tests.conftest import INPUTS, missing_tool
from tests.geometry.test_union import boxes, cells_filled

# A ring and, apart from it, a box.
SHAPE = trimesh.creation.annulus(3, 8, 5, sections=12) + trimesh.creation.box(
    bounds=[[20, 0, 0], [24, 5, 6]]
)


def read(path, **keys):
    """The volume in mm^3 of the domain that a file gives, and the warnings."""
    inputs = Inputs(Path(), {"length": 1e-3}, [])
    surface = DomainReader(inputs).shape(RegionTable(mesh=path, **keys))
    return trimesh.Trimesh(1000 * surface.vertices, surface.faces).volume, inputs.warnings


@pytest.mark.parametrize(
    ("name", "volume", "warning"),
    [
        ("bodies.3mf", 1125, None),
        ("neg.obj", 1125, None),
        ("overlap_aligned.3mf", 1500, "their union"),
        ("support.3mf", 1000, "1 object of the type 'solidsupport'"),
        ("tabs.obj", 1000, None),
        ("namevertex.stl", 1000, None),
        ("pad.stl", 1000, None),
        ("item_path.3mf", 1000, None),
    ],
)
def test_every_body_arrives(name, volume, warning):
    found, warnings = read(INPUTS / name)
    assert found == approx(volume)
    assert [warning in text for text in warnings] == [True] * bool(warning)


def test_a_ply_file_may_mix_polygons():
    mesh = meshio.read(INPUTS / "cyl.ply")
    assert read(INPUTS / "cyl.ply") == (approx(trimesh.Trimesh(mesh.points).convex_hull.volume), [])


def test_scale_multiplies_the_unit():
    assert read(INPUTS / "pad.stl", scale=2.5, mesh_unit="cm")[0] == approx(1000 * 25**3)
    with pytest.raises(bn.InputError, match="scale must be"):
        read(INPUTS / "pad.stl", scale=-1)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["overlapping_lobes", "self_crossing"])
def test_an_overlap_is_filled_with_sites_and_its_tissue_is_a_sound_solid(name, tmp_path):
    graph = bn.design(INPUTS / f"{name}.toml")
    assert [text[:40] for text in graph.graph["warnings"] if "union" not in text] == []
    assert bn.check(graph).passed
    assert brute_force.crossings(brute_force.solid(bn.export(graph, "tissue", tmp_path))) == 0
    stored = trimesh.Trimesh(**graph.graph["domain"]["mesh"])
    sites = np.array([node["pos"] for node in graph.nodes.values() if node["kind"] == "outlet"])
    assert sites.mean(axis=0) == approx(stored.center_mass, abs=0.05 * stored.scale)


def by_vtk(source):
    reader, strips = vtkSTLReader(), vtkStripper()
    reader.SetFileName(str(source))
    strips.SetInputConnection(reader.GetOutputPort())
    modes = [["SetDataModeToAscii"]]
    for mode in (["Binary"], ["Appended"], ["Appended", "EncodeAppendedDataOff"]):
        for packing in ("None", "ZLib", "LZ4", "LZMA"):
            calls = [f"SetDataModeTo{mode[0]}", *mode[1:], f"SetCompressorTypeTo{packing}"]
            modes += [calls, [*calls, "SetHeaderTypeToUInt64", "SetByteOrderToBigEndian"]]
    text_or_not = [["SetFileTypeToASCII"], ["SetFileTypeToBinary"]]
    for ending, kind, variants, feeds in (
        ("stl", vtkSTLWriter, text_or_not, [reader]),
        ("ply", vtkPLYWriter, [*text_or_not, ["SetDataByteOrderToBigEndian"]], [reader]),
        ("obj", vtkOBJWriter, [[]], [reader, strips]),
        ("vtp", vtkXMLPolyDataWriter, modes, [reader, strips]),
    ):
        for number, feed in enumerate(feeds):
            for calls in variants:
                writer = kind()
                writer.SetInputConnection(feed.GetOutputPort())
                path = source.with_name(f"{number}{'_'.join(calls)}.{ending}")
                writer.SetFileName(str(path))
                for call in calls:
                    getattr(writer, call)()
                writer.Write()
                yield path


def by_meshio(source):
    mesh = meshio.Mesh(SHAPE.vertices, [("triangle", SHAPE.faces.astype(np.int32))])
    variants = [(ending, {"binary": b}) for ending in ("stl", "ply") for b in (True, False)]
    for number, (ending, options) in enumerate([*variants, ("obj", {})]):
        meshio.write(path := source.with_name(f"{number}.{ending}"), mesh, **options)
        yield path


def by_trimesh(source):
    variants = [("stl", {"file_type": "stl_ascii"}), ("ply", {"encoding": "ascii"})]
    variants += [("ply", {"vertex_normal": True}), ("obj", {"include_normals": True}), ("3mf", {})]
    for number, (ending, options) in enumerate(variants):
        SHAPE.export(path := source.with_name(f"{number}.{ending}"), **options)
        yield path
    for ending in ("obj", "3mf", "stl"):
        trimesh.Scene(list(SHAPE.split())).export(path := source.with_name(f"scene.{ending}"))
        yield path


def by_gmsh(source):
    with quiet_gmsh() as gmsh:
        gmsh.merge(str(source))
        for is_binary, by_surface in ((0, 0), (1, 0), (0, 1)):
            gmsh.option.setNumber("Mesh.Binary", is_binary)
            gmsh.option.setNumber("Mesh.StlOneSolidPerSurface", by_surface)
            gmsh.write(str(path := source.with_name(f"{is_binary}{by_surface}.stl")))
            yield path


def by_prusa_slicer(source):
    if not shutil.which("prusa-slicer"):
        missing_tool("PrusaSlicer is not installed")
    for ending in ("stl", "obj", "3mf"):
        for more in ([], ["--split"]):
            path = source.with_name(f"slicer{len(more)}.{ending}")
            call = ["prusa-slicer", "--datadir", source.parent, *more, f"--export-{ending}"]
            subprocess.run([*call, "-o", path, source], check=True, capture_output=True)
            yield path


@pytest.mark.parametrize(
    "writer",
    [
        *(by_vtk, by_meshio, by_trimesh),
        *(pytest.param(writer, marks=pytest.mark.slow) for writer in (by_gmsh, by_prusa_slicer)),
    ],
)
def test_every_writer_gives_one_shape(writer, tmp_path):
    SHAPE.export(source := tmp_path / "source.stl")
    found = {path.name: read(path) for path in writer(source)}
    assert len(found) > 1
    assert found == dict.fromkeys(found, (approx(SHAPE.volume, rel=1e-4), []))


def write_strips(path):
    corners = "".join(f"{k & 1} {k >> 1 & 1} {k >> 2}\n" for k in range(8))
    path.write_text(
        "ply\nformat ascii 1.0\nelement vertex 8\nproperty float x\nproperty float y\n"
        "property float z\nelement tristrips 1\nproperty list int int vertex_indices\nend_header\n"
        f"{corners}20 4 0 5 1 7 3 6 2 4 0 -1 0 2 1 3 -1 4 5 6 7\n"
    )
    return path


def test_ply_strips_are_read(tmp_path):
    assert read(write_strips(tmp_path / "cube.ply")) == (approx(1), [])


def test_a_concave_polygon_keeps_its_area(tmp_path):
    corners = "".join(f"v {x} {y} 0\n" for x, y in [(0, 0), (2, 1), (4, 0), (2, 3)])
    (path := tmp_path / "concave.obj").write_text(f"{corners}f 1 2 3 4\n")
    assert trimesh.Trimesh(*read_mesh(path)[:2], process=False).area == approx(4)


@settings(max_examples=25)
@given(boxes(), st.sampled_from(["stl", "obj", "ply", "3mf"]), st.randoms(use_true_random=False))
def test_boxes_have_one_union_however_bodies_and_formats_hold_them(
    tmp_path_factory, found, ending, random
):
    bodies = {}
    for pair in found:
        bodies.setdefault(random.randrange(3), []).append(trimesh.creation.box(bounds=pair))
    scene = trimesh.Scene([trimesh.util.concatenate(body) for body in bodies.values()])
    scene.export(path := tmp_path_factory.mktemp("boxes") / f"boxes.{ending}")
    assert read(path)[0] == approx(cells_filled(found)[2], rel=1e-4)
