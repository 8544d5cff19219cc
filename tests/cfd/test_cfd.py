import json
import shutil

import fluids
import numpy as np
import pytest
from pytest import approx
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

import branchnet as bn
from branchnet.cfd.domain import patch_names
from tests import brute_force
from tests.cfd_cases import (
    WATER,
    fork,
    median_gamma,
    pipe,
    quiet_gmsh,
    random_tree,
    read_patches,
    small_chip,
    solved,
)
from tests.conftest import known_miss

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
@pytest.mark.parametrize("depth", [4e-4, 8e-3])
def test_a_cap_is_whole_however_deep_its_channel(depth, tmp_path):
    graph = fork(1e-3, 5, section="rectangle", depth=depth, outlet_pressure="equal")
    case = bn.export(graph, "openfoam", tmp_path / "case", cells_per_diameter=4)
    patch = json.loads((case / "expected.json").read_text())["patches"]["left"]
    assert patch["area"] == approx(graph["fork"]["left"]["width"] * depth, rel=1e-3, abs=0)


@pytest.mark.slow
def test_a_junction_has_no_ball_step_or_crevice(tmp_path):
    _, parts = read_patches(bn.export(fork(1e-3, 20), "patches", tmp_path, sides=32))
    wall = parts["wall"].apply_scale(1e3).process()
    assert np.degrees(wall.face_adjacency_angles.max()) < 35
    assert np.abs(wall.vertices[:, 2]).max() < 1.03


def test_patch_names_follow_the_users_and_stay_words():
    names = ["pump", "left arm", "left_arm", "wall", "1", "#include <x>;", "µ", "left_arm_2"]
    assert patch_names(names) == [
        *("inlet", "left_arm_3", "left_arm", "outlet_wall", "outlet_1"),
        *("include_x", "outlet", "left_arm_2"),
    ]


def test_vtk_reads_the_same_surface_with_its_tags(tmp_path):
    graph, reader = fork(1e-3, 20, slenderness=8), vtkXMLPolyDataReader()
    reader.SetFileName(str(bn.export(graph, "patches_vtp", tmp_path)))
    reader.Update()
    data, (_, parts) = reader.GetOutput(), read_patches(bn.export(graph, "patches", tmp_path))
    tags = vtk_to_numpy(data.GetCellData().GetArray("ModelFaceID"))
    for name, part in parts.items():
        assert (tags == data.GetFieldData().GetArray(name).GetValue(0)).sum() == len(part.faces)


def test_the_prediction_for_a_pipe_includes_its_extensions(tmp_path):
    graph = bn.design_network([0, 0], [[0.02, 0]], 1e-8, WATER, inlet_radius=1e-3)
    case = bn.export(graph, "openfoam", tmp_path / "case", extension=2)
    expected = json.loads((case / "expected.json").read_text())
    drop = 8 * 1e-3 * 0.028 * 1e-8 / (np.pi * 1e-12)
    assert expected["patches"]["inlet"]["pressure"] == approx(drop, rel=1e-5)
    assert expected["volume"] == approx(np.pi * 1e-6 * 0.028, rel=2e-3, abs=0)


def test_a_mixed_regime_tree_is_called_so(command, tmp_path):
    graph = bn.design_network([0, 0], [[1, 0.1], [0.3, -0.1]], [3e-4, 3e-6], WATER, 1000)
    network = bn.export(graph, "json", tmp_path)
    status, _, err = command(
        "export", network, "--format", "openfoam", "--out", "case", "--sides", 8
    )
    assert status == 0
    assert "one CFD model cannot represent" in err
    assert "kOmegaSST" in (tmp_path / "case/constant/turbulenceProperties").read_text()
    assert "run its Allrun first" in command("compare", "case").err


def test_a_case_replaces_only_an_earlier_case(tmp_path):
    graph = fork(1e-3, 20, slenderness=5)
    (case,) = bn.save(graph, tmp_path, "openfoam")
    (case / "stale").touch()
    assert bn.export(graph, "openfoam", case) == case
    assert not (case / "stale").exists()
    (case / "expected.json").unlink()
    with pytest.raises(bn.InputError, match="did not write"):
        bn.save(graph, tmp_path, "openfoam")
    assert (case / "Allrun").exists()


@pytest.mark.parametrize(
    ("radius", "fluid", "within"),
    [(5e-5, WATER, 0.01), (5e-2, WATER, 0.01), (1e-3, bn.Fluid(1000, 0.01, 0.6), 0.03)],
    ids=["0.05 mm", "50 mm", "power law"],
)
@pytest.mark.slow
@pytest.mark.sampled(one_in=3)
def test_openfoam_confirms_a_slender_fork(radius, fluid, within, command, tmp_path):
    result = solved(fork(radius, 20, fluid), tmp_path / "case", cells_per_diameter=8)
    assert result.warnings == []
    assert abs(result.volume.error) < 0.02
    status, out, _ = command("compare", "case", "--json")
    assert (status, json.loads(out)["mesh_ok"]) == (0, True)
    assert (tmp_path / "case/comparison.png").stat().st_size > 10_000
    shutil.rmtree(tmp_path / "case")
    known_miss(result.pressure_drop.error, within, at_worst=within + 0.002)


@pytest.mark.slow
def test_openfoam_confirms_a_chips_flows(tmp_path):
    result = solved(small_chip(), tmp_path, cells_per_diameter=6)
    assert result.mesh_ok
    known_miss(max(abs(pair.error) for pair in result.flows.values()), 0.03, at_worst=0.035)


@pytest.mark.parametrize("roughness", [0.0, 2e-4])
def test_the_prediction_for_a_turbulent_pipe_is_colebrooks(roughness, tmp_path):
    case = bn.export(pipe(roughness), "openfoam", tmp_path / "case", extension=2, sides=12)
    expected = json.loads((case / "expected.json").read_text())
    friction, head = fluids.Colebrook(5e4, roughness / 0.1), 1000 * 0.5**2 / 2
    drop = friction * (2.7 + 0.4) / 0.1 * head
    assert expected["model"] == "RANS"
    assert expected["patches"]["inlet"]["pressure"] == approx(drop, rel=1e-4)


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


@pytest.mark.slow
def test_a_run_by_a_faulty_build_of_openfoam_is_flagged(tmp_path):
    straight = bn.design_network([0, 0], [[0.02, 0]], 3e-8, WATER, inlet_radius=1e-3)
    result = solved(straight, tmp_path, cells_per_diameter=8, extension=0)
    assert (result.warnings, abs(result.pressure_drop.error) < 0.01) == ([], True)
    log = tmp_path / "log.checkMesh"
    log.write_text("Build  : v2412 OPENFOAM=2412 version=v2412\n" + log.read_text())
    assert "conda-forge" in bn.compare(tmp_path).warnings[0]
