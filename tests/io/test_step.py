"""The fluid of trees and vessels in STEP, as gmsh and OpenCASCADE's document reader see it."""

import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from OCP.Interface import Interface_Static
from OCP.STEPCAFControl import STEPCAFControl_Reader
from OCP.TCollection import TCollection_ExtendedString
from OCP.TDataStd import TDataStd_Name
from OCP.TDF import TDF_ChildIterator
from OCP.TDocStd import TDocStd_Document
from OCP.XCAFDoc import XCAFDoc_DocumentTool
from pytest import approx

import branchnet as bn
from branchnet.geometry.solids import exact_lumen
from branchnet.utilities import limits
from tests.cfd_cases import quiet_gmsh
from tests.conftest import ROOT, slow
from tests.solid_cases import seeded_network


def draw(lines, **sizes):
    """Return a network of one size along lines of points in mm, which name their nodes."""
    graph = nx.DiGraph()
    for line in lines:
        graph.add_nodes_from((str(at), {"pos": np.multiply(at, 1e-3)}) for at in line)
        nx.add_path(graph, map(str, line), **(sizes or {"radius": 5e-4}))
    return graph


def measure(path):
    """Return the volume of each solid in m^3, and each face's kind and its centroid in m."""
    with quiet_gmsh() as gmsh:
        solids = gmsh.model.occ.importShapes(str(path))
        gmsh.model.occ.synchronize()
        faces = gmsh.model.getEntities(2)
        assert {dimension for dimension, _ in solids} == {3}
        return (
            [1e-9 * gmsh.model.occ.getMass(*solid) for solid in solids],
            [gmsh.model.getType(*face) for face in faces],
            1e-3 * np.array([gmsh.model.occ.getCenterOfMass(*face) for face in faces]),
        )


def read_face_names(path):
    reader, document = STEPCAFControl_Reader(), TDocStd_Document(TCollection_ExtendedString("XCAF"))
    Interface_Static.SetIVal_s("read.stepcaf.subshapes.name", 1)
    reader.ReadFile(str(path))
    reader.Transfer(document)
    labels, names = TDF_ChildIterator(XCAFDoc_DocumentTool.ShapesLabel_s(document.Main()), True), []
    while labels.More():
        if labels.Value().IsAttribute(TDataStd_Name.GetID_s()):
            labels.Value().FindAttribute(TDataStd_Name.GetID_s(), name := TDataStd_Name())
            names.append(name.Get().ToExtString())
        labels.Next()
    return names[1:]


@pytest.mark.parametrize(
    "case",
    [
        ("micrometres", 4),
        ("rectangles", 4),
        *slow(("spatial", 30), ("metres", 4), ("ducts", 4), ("ellipses", 3)),
        *slow(("vessels", 4), ("traced", 3)),
    ],
    ids=lambda case: case[0],
)
def test_a_seeded_tree_is_one_solid_of_the_lumens_volume(case, tmp_path):
    kind, count = case
    graph = seeded_network(kind, 20, count)
    path = bn.export(graph, "step", tmp_path)
    volumes, kinds, _ = measure(path)
    assert volumes == approx([bn.solid(graph).volume], rel=0.01, abs=0)
    assert len(read_face_names(path)) == count + 1
    assert kinds[: count + 1] == ["Plane"] * (count + 1)
    if kind in ("spatial", "micrometres", "metres"):
        assert set(kinds) <= {"Plane", "Cylinder", "Sphere"} and len(kinds) < 7 * count


def test_each_port_has_its_own_name_as_text(tmp_path):
    names = ["it's'),#1=X(", "C:\\X2\\new", "肝臓 é 😀", "port 0"]
    outlets = [[0.02, 0.006 * k] for k in range(len(names))]
    graph = bn.design_network([0, 0.01], outlets, 3e-8, "water", 1000, names=names)
    path = bn.export(graph, "step", tmp_path)
    assert read_face_names(path) == ["inlet", *names]
    places = np.array([graph.nodes[name]["pos"] for name in ("inlet", *names)])
    assert measure(path)[2][:5] == approx(places, abs=1e-9)


def test_an_arc_in_steps_is_smooth(tmp_path):
    angles = np.radians(np.arange(0, 91, 15))
    arc = np.column_stack([3 * np.sin(angles), 3 - 3 * np.cos(angles)]).tolist()
    graph = draw([[[-5, 0], *arc, [3, 8]]])
    volumes, kinds, _ = measure(bn.export(graph, "step", tmp_path))
    # Its two ends turn by half a step, and so are tori of another radius.
    assert sorted(kinds) == ["Cylinder"] * 2 + ["Plane"] * 2 + ["Torus"] * 3
    assert volumes == approx([np.pi * 0.25e-9 * (10 + 1.5 * np.pi)], rel=5e-3, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("sizes", [{}, {"width": 1e-3, "depth": 4e-4}])
def test_equal_channels_join_at_right_angles_and_where_they_cross(sizes, tmp_path):
    ring = [(0, 0), (4, 0), (4, 4), (8, 4), (8, 0), (12, 0)]
    graph = draw([ring, [(4, 0), (8, 0)], [(4, 0), (4, -3), (6, -3), (6, 7)]], **sizes)
    volumes, *_ = measure(bn.export(graph, "step", tmp_path))
    assert volumes == approx([bn.solid(graph).volume], rel=3e-3, abs=0)


@pytest.mark.slow
def test_another_process_writes_the_same_bytes(tmp_path):
    graph = seeded_network("stout", 20, 6)
    stored, path = bn.save(graph, tmp_path, "json,step")
    program = "import sys, branchnet as bn; bn.export(bn.load(sys.argv[1]), 'step', sys.argv[2])"
    subprocess.run([sys.executable, "-c", program, stored, tmp_path / "b"], check=True, cwd=ROOT)
    assert (tmp_path / "b").read_bytes() == path.read_bytes()


def test_what_is_not_sound_is_refused_and_leaves_no_file(tmp_path, monkeypatch):
    buried = draw([[(0, 0), (4, 0), (12, 0)], [(4, 0), (4, 4), (8, 4), (8, 0.1)]])
    with pytest.raises(bn.InputError, match=r"covers the port '\(8, 0.1\)'"):
        bn.export(buried, "step", tmp_path / "a.step")
    fork = draw([[(0, 0), (3, 0), (5, 2)], [(3, 0), (5, -2)]])
    monkeypatch.setattr(exact_lumen, "_SWELLS", (1.5, 1.6))
    with pytest.raises(bn.InputError, match="off the lumen's volume"):
        bn.export(fork, "step", tmp_path / "a.step")
    monkeypatch.setattr(exact_lumen, "combine", lambda *_: exact_lumen.TopoDS_Compound())
    with pytest.raises(bn.InputError, match="cannot join the channels near"):
        bn.export(fork, "step", tmp_path / "a.step")
    monkeypatch.setattr(limits, "STEP_CHANNELS", 2)
    with pytest.raises(bn.InputError, match="over the limit"):
        bn.export(fork, "step", tmp_path / "a.step")
    assert not (tmp_path / "a.step").exists()
