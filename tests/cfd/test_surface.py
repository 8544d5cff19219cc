import os
import re
import shutil
import subprocess
from collections import Counter
from itertools import pairwise
from pathlib import Path

import meshio
import networkx as nx
import numpy as np
import pytest
from pytest import approx
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

import branchnet as bn
from tests import brute_force
from tests.cfd_cases import (
    WATER,
    fork,
    median_gamma,
    quiet_gmsh,
    random_tree,
    read_patches,
    small_chip,
)
from tests.conftest import missing_tool, slow

CUBE = {"box": [[0, 0, 0], [0.03] * 3]}
DESIGNS = {
    **{f"tree {seed}": lambda seed=seed: random_tree(seed) for seed in (0, 1, 6, 7)},
    "pair": lambda: bn.design_network(None, 5, 1e-7, "blood", 1000, domain=CUBE, drain="auto"),
    "chip": small_chip,
    "rectangles": lambda: fork(1e-3, 10, slenderness=12, section="rectangle", depth=1e-3),
}


@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.slow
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
    assert sorted(kinds) == [4, 5, 6]
    assert jacobians.min() > 0
    assert volumes.sum() * 1e9 == approx(surface.volume, rel=1e-3)


# The faces of each kind of cell, anticlockwise from outside, with its corners in gmsh's order.
FACES = {
    "tetra": [(0, 2, 1), (0, 1, 3), (1, 2, 3), (0, 3, 2)],
    "wedge": [(0, 2, 1), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    "hexahedron": [
        (0, 3, 2, 1),
        (4, 5, 6, 7),
        (0, 1, 5, 4),
        (1, 2, 6, 5),
        (2, 3, 7, 6),
        (3, 0, 4, 7),
    ],
}


def count_faces(faces):
    """Count faces that have the same corners in the same sense as one."""
    return Counter(face[(k := face.index(min(face))) :] + face[:k] for face in map(tuple, faces))


def judge_volume_mesh(path):
    """Require a conforming mesh of sound cells. Return it as meshio reads it, and its volume."""
    mesh = meshio.read(path)
    inner, boundary = Counter(), Counter()
    for kind, cells in mesh.cells_dict.items():
        for face in FACES.get(kind, ()):
            inner += count_faces(cells[:, face].tolist())
        if kind not in FACES:
            boundary += count_faces(cells[:, ::-1].tolist())
    # Each face is met once from either side: by two cells, or by a cell and a patch.
    both = inner + boundary
    assert set(both.values()) == {1}
    assert count_faces(face[::-1] for face in both) == both
    assert set(count_faces(face[::-1] for face in boundary)) <= set(inner)
    with quiet_gmsh() as gmsh:
        gmsh.open(str(path))
        cells = np.concatenate(gmsh.model.mesh.getElements(3)[1])
        assert gmsh.model.mesh.getElementQualities(cells, "minDetJac").min() > 0
        return mesh, gmsh.model.mesh.getElementQualities(cells, "volume").sum()


def count_cells(mesh):
    return sum(len(cells) for kind, cells in mesh.cells_dict.items() if kind in FACES)


def draw_channel(points, **size):
    graph = nx.DiGraph()
    graph.add_nodes_from((f"n{k}", {"pos": tuple(pos)}) for k, pos in enumerate(points))
    graph.add_edges_from(pairwise(list(graph)), **size)
    return graph


def seeded_channel(seed):
    """A channel that winds gently, with its length and its section's area.

    An even seed's is round and in space. An odd seed's is a level rectangle.
    """
    rng, scale = np.random.default_rng(seed), 10.0 ** (seed % 3 - 4)
    count = rng.integers(2, 12)
    heading = np.cumsum(rng.uniform(-0.25, 0.25, count))
    pitch = np.cumsum(rng.uniform(-0.25, 0.25, count)) * (seed % 2 == 0)
    ways = [np.cos(heading) * np.cos(pitch), np.sin(heading) * np.cos(pitch), np.sin(pitch)]
    lengths = rng.uniform(2, 6, count) * scale
    points = np.vstack([np.zeros(3), np.cumsum((lengths * ways).T, axis=0)])
    if seed % 2 == 0:
        return draw_channel(points, radius=scale), lengths.sum(), np.pi * scale**2
    width, depth = 2 * scale, rng.uniform(0.5, 4) * scale
    return draw_channel(points, width=width, depth=depth), lengths.sum(), width * depth


FLOWING = {"fluid": "water", "inlet_flow": 1e-10}


@pytest.mark.parametrize("seed", [0, 1, *slow(*range(2, 12))])
def test_a_gently_bent_channel_is_swept_from_port_to_port(seed, tmp_path):
    graph, length, area = seeded_channel(seed)
    path, stl = bn.save(graph, tmp_path, "msh,patches", extension=0, **FLOWING)
    mesh, volume = judge_volume_mesh(path)
    assert "tetra" not in mesh.cells_dict
    assert volume == approx(area * length, rel=2e-3, abs=0)
    surface, parts = read_patches(stl)
    assert (surface.is_watertight, surface.is_winding_consistent) == (True, True)
    assert surface.volume * 1e-9 == approx(area * length, rel=3e-3, abs=0)
    assert parts["inlet"].area == approx(area, rel=1e-6, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("size", [{"radius": 1e-3}, {"width": 2e-3, "depth": 1e-3}])
def test_only_a_sharp_corner_is_filled_with_tetrahedra(size, tmp_path):
    graph = draw_channel([[0, 0, 0], [0.02, 0, 0], [0.02, 0.02, 0]], **size)
    mesh, _ = judge_volume_mesh(bn.export(graph, "msh", tmp_path, **FLOWING))
    corners = mesh.points[mesh.cells_dict["tetra"]]
    assert np.linalg.norm(corners - [0.02, 0, 0], axis=2).max() < 4e-3


@pytest.mark.slow
@pytest.mark.parametrize("name", DESIGNS)
def test_the_volume_mesh_conforms_and_fills_the_surface(name, tmp_path):
    path, stl = bn.save(DESIGNS[name](), tmp_path, "msh,patches")
    (mesh, volume), (surface, parts) = judge_volume_mesh(path), read_patches(stl)
    assert volume * 1e9 == approx(surface.volume, rel=1e-3)
    assert set(mesh.field_data) == {*parts, "fluid"}
    areas = np.zeros(len(parts) + 1)
    for kind in ("triangle", "quad"):
        corners = mesh.points[mesh.cells_dict[kind]]
        normals = np.cross(corners, np.roll(corners, -1, axis=1)).sum(axis=1) / 2
        np.add.at(
            areas, mesh.cell_data_dict["gmsh:physical"][kind], np.linalg.norm(normals, axis=1)
        )
    for patch, part in parts.items():
        assert areas[mesh.field_data[patch][0]] == approx(part.area, rel=2e-3, abs=0)


@pytest.mark.slow
def test_a_slender_fork_has_few_cells_and_the_same_bytes_again(tmp_path):
    first, again = (bn.export(fork(1e-3, 20), "msh", tmp_path / f"{k}.msh") for k in (1, 2))
    assert count_cells(meshio.read(first)) < 10_000
    assert first.read_bytes() == again.read_bytes()


@pytest.mark.slow
def test_rectangles_that_meet_at_a_slight_tilt_leave_no_slivers(tmp_path):
    graph = draw_channel([[0, 0, 0], [4e-3, 0, 0], [8e-3, 0, 2e-5]], width=3e-4, depth=8e-4)
    graph.add_node("side", pos=(7e-3, 3e-3, -1e-4))
    graph.add_edge("n1", "side", width=2e-4, depth=8e-4)
    flows = {"fluid": "water", "inlet_flow": 1e-9}
    path, stl = bn.save(graph, tmp_path, "msh,patches", **flows)
    judge_volume_mesh(path)
    assert np.degrees(read_patches(stl)[0].face_angles.min()) > 2


def test_rounding_keeps_a_small_channel_far_from_the_origin(tmp_path):
    graph = draw_channel(np.array([[0, 0, 0], [3e-4, 2e-4, 1e-4]]) + 0.7, radius=1e-5)
    mesh, _ = read_patches(bn.export(graph, "patches", tmp_path, extension=0, **FLOWING))
    assert mesh.is_watertight
    mesh.apply_translation([-700] * 3)
    assert mesh.volume == approx(np.pi * 1e-4 * np.sqrt(0.14), rel=1e-3)


# Laminar flow of water under 1 Pa, with central differences.
PIPE_CASE = {
    "system/controlDict": """startFrom startTime; startTime 0; stopAt endTime; endTime 200;
        deltaT 1; writeControl timeStep; writeInterval 200;
        functions { flow { type surfaceFieldValue; libs ("libfieldFunctionObjects.so");
        regionType patch; name inlet; operation sum; fields (phi); writeFields false; } }""",
    "system/fvSchemes": """ddtSchemes { default steadyState; } gradSchemes { default Gauss linear; }
        divSchemes { default Gauss linear; } laplacianSchemes { default Gauss linear corrected; }
        interpolationSchemes { default linear; } snGradSchemes { default corrected; }""",
    "system/fvSolution": """solvers { p { solver GAMG; smoother GaussSeidel; relTol 0.05; }
        U { solver smoothSolver; smoother symGaussSeidel; relTol 0.1; } }
        SIMPLE { consistent yes; nNonOrthogonalCorrectors 1; }
        relaxationFactors { equations { U 0.9; } }""",
    "constant/transportProperties": "transportModel Newtonian; nu 1e-6;",
    "constant/turbulenceProperties": "simulationType laminar;",
    "0/U": """dimensions [0 1 -1 0 0 0 0]; internalField uniform (0 0 0);
        boundaryField { wall { type noSlip; } ".*" { type zeroGradient; } }""",
    "0/p": """dimensions [0 2 -2 0 0 0 0]; internalField uniform 0;
        boundaryField { wall { type zeroGradient; } inlet { type fixedValue; value uniform 1e-3; }
        ".*" { type fixedValue; value uniform 0; } }""",
}


@pytest.mark.slow
def test_openfoam_finds_poiseuilles_flow_on_the_volume_mesh(tmp_path):
    if not shutil.which("gmshToFoam"):
        missing_tool("OpenFOAM is not installed")
    graph = bn.design_network([0, 0], [[0.042, 0]], 3e-8, WATER, inlet_radius=1e-3)
    path = bn.export(graph, "msh", tmp_path, extension=0)
    for name, text in PIPE_CASE.items():
        kind = {"0/U": "volVectorField", "0/p": "volScalarField"}.get(name, "dictionary")
        head = f"FoamFile {{ version 2.0; format ascii; class {kind}; object {Path(name).name}; }}"
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(f"{head}\n{text}\n")
    environment = {"WM_PROJECT_DIR": "/usr/share/openfoam"} | dict(os.environ)
    _, check, log = (
        subprocess.check_output(tool, cwd=tmp_path, env=environment, text=True)
        for tool in (["gmshToFoam", path.name], ["checkMesh"], ["simpleFoam"])
    )
    assert "Mesh OK" in check
    flow = -float(re.findall(r"of phi = (\S+)", log)[-1])
    assert flow == approx(np.pi * 1e-12 / (8e-3 * 0.042), rel=5e-3, abs=0)
