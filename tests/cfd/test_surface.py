import numpy as np
import pytest
from pytest import approx
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

import branchnet as bn
from tests import brute_force
from tests.cfd_cases import (
    fork,
    median_gamma,
    quiet_gmsh,
    random_tree,
    read_patches,
    small_chip,
)

CUBE = {"box": [[0, 0, 0], [0.03] * 3]}
DESIGNS = {
    **{f"tree {seed}": lambda seed=seed: random_tree(seed) for seed in (0, 1, 6, 7)},
    "pair": lambda: bn.design_network(None, 5, 1e-7, "blood", 1000, domain=CUBE, drain="auto"),
    "chip": small_chip,
    "rectangles": lambda: fork(1e-3, 10, slenderness=12, section="rectangle", depth=1e-3),
}


@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.slow
@pytest.mark.sampled(one_in=4)
def test_the_surface_is_closed_even_and_fills_with_tetrahedra(name, tmp_path):
    graph = DESIGNS[name]()
    mesh, parts = read_patches(path := bn.export(graph, "patches", tmp_path))
    angles = np.degrees(mesh.face_angles.min(axis=1))
    outlets = [name for name, kind in graph.nodes(data="kind") if kind == "outlet"]
    assert set(parts) == {"inlet", *outlets, "wall"}
    assert mesh.is_watertight
    assert mesh.is_winding_consistent
    assert (brute_force.genus(mesh), brute_force.crossings(mesh)) == (4 * (name == "pair"), 0)
    assert (angles > 15).mean() >= 0.99
    assert angles.min() > 2
    assert median_gamma(path) >= 0.7


def test_caps_are_flat_and_extended_and_sections_have_the_designs_area(tmp_path):
    graph = fork(1e-3, 20)
    mesh, parts = read_patches(bn.export(graph, "patches", tmp_path, extension=5))
    assert parts["inlet"].vertices[:, 0] == approx(-0.01)
    assert parts["inlet"].face_normals[:, 0] == approx(-1)
    assert parts["left"].area == approx(np.pi * graph["fork"]["left"]["radius"] ** 2, rel=3e-3)
    areas = [mesh.section([1, 0, 0], [x, 0, 0]).to_2D()[0].area for x in np.linspace(0, 25, 20)]
    assert np.mean(areas) == approx(np.pi, rel=2e-3)


@pytest.mark.slow
def test_a_junction_has_no_ball_step_or_crevice(tmp_path):
    _, parts = read_patches(bn.export(fork(1e-3, 20), "patches", tmp_path, sides=32))
    wall = parts["wall"].apply_scale(1e3).process()
    assert np.degrees(wall.face_adjacency_angles.max()) < 35
    assert np.abs(wall.vertices[:, 2]).max() < 1.03


def test_vtk_reads_the_same_surface_with_its_tags(tmp_path):
    graph, reader = fork(1e-3, 20, slenderness=8), vtkXMLPolyDataReader()
    reader.SetFileName(str(bn.export(graph, "patches_vtp", tmp_path)))
    reader.Update()
    data, (_, parts) = reader.GetOutput(), read_patches(bn.export(graph, "patches", tmp_path))
    tags = vtk_to_numpy(data.GetCellData().GetArray("ModelFaceID"))
    for name, part in parts.items():
        assert (tags == data.GetFieldData().GetArray(name).GetValue(0)).sum() == len(part.faces)


@pytest.mark.slow
def test_gmsh_reads_the_volume_mesh_with_its_layers_and_patches(tmp_path):
    graph = fork(1e-3, 20, slenderness=8)
    surface, _ = read_patches(bn.export(graph, "patches", tmp_path))
    path = bn.export(graph, "msh", tmp_path)
    with quiet_gmsh() as gmsh:
        gmsh.open(str(path))
        names = {gmsh.model.getPhysicalName(*group) for group in gmsh.model.getPhysicalGroups()}
        kinds, cells, _ = gmsh.model.mesh.getElements(3)
        volumes = gmsh.model.mesh.getElementQualities(np.concatenate(cells), "volume")
        jacobians = gmsh.model.mesh.getElementQualities(np.concatenate(cells), "minDetJac")
    assert names == {"inlet", "left", "right", "wall", "fluid"}
    assert sorted(kinds) == [4, 6]
    assert jacobians.min() > 0
    assert volumes.sum() * 1e9 == approx(surface.volume, rel=1e-3)
