"""The mesh of an OpenFOAM case, judged by its own geometry and by checkMesh."""

import os
import subprocess

import networkx as nx
import numpy as np
import pytest
from pytest import approx

import branchnet as bn
from benchmarks.networks import FLAT, chip, pair, tree
from branchnet.cfd.case import Case
from branchnet.cfd.cells.thinning import thin
from branchnet.io.read.domain import geometry_of
from tests.cfd_cases import WATER, fork, random_tree, require_openfoam, small_chip, straight_pipe


def mesh_of(graph, cells, extension=0.0):
    return Case.of(geometry_of(graph), extension, 32, cells).mesh


def test_a_pipe_has_long_cells_in_even_layers():
    mesh = mesh_of(straight_pipe(50, radii=200), cells=10)
    face_centre, area, centre, _ = mesh.measures
    wall = mesh.is_on(2)
    height = np.einsum("fi,fi->f", face_centre - centre[mesh.owner], area)[wall]
    height /= np.linalg.norm(area[wall], axis=1)
    cubes = np.pi * 200 * 5**3
    assert mesh.cells < cubes / 8
    assert np.ptp(height) < 0.02 * height.mean()


@pytest.mark.parametrize("reynolds", [2e4, 5e4, 5e5])
def test_a_turbulent_walls_cells_lie_in_the_log_layer(reynolds):
    mesh = mesh_of(straight_pipe(reynolds, radii=10), cells=10)
    centre = mesh.measures.centre[mesh.owner[mesh.is_on(2)]]
    from_axis = np.linalg.norm(np.cross(centre, [0.8, 0.6, 0.0]), axis=1)
    share = 1 - from_axis / 0.01
    # By Blasius's law, which is near enough.
    wall_units = share * reynolds / 2 * np.sqrt(0.316 * reynolds**-0.25 / 8)
    assert wall_units.min() > 28
    assert share.max() < 0.15


@pytest.mark.parametrize("seed", range(3))
def test_every_cell_of_a_random_fork_is_closed_and_the_volume_is_the_lumens(seed):
    random = np.random.default_rng(seed)
    outlets = random.uniform([8, -6, -3], [14, 6, 3], (2, 3)) * 1e-3 + [[0, 5e-3, 0], [0, -5e-3, 0]]
    flows = random.uniform(1, 6, 2) * 1e-9
    options = {"inlet_radius": 1e-3, "junctions": "built"}
    graph = bn.design_network([0, 0, 0], outlets, flows, WATER, **options)
    mesh = mesh_of(graph, cells=6)
    _, area, _, volume = mesh.measures
    inner, net = mesh.neighbour >= 0, np.zeros((mesh.cells, 3))
    np.add.at(net, mesh.owner, area)
    np.add.at(net, mesh.neighbour[inner], -area[inner])
    assert np.abs(net).max() < 1e-9 * np.abs(area).max()
    assert volume.min() > 0
    assert volume.sum() == approx(bn.solid(graph).volume, rel=0.025, abs=0)


def test_thinning_keeps_what_one_pass_in_order_would():
    points, kept = np.random.default_rng(0).random((400, 3)), []
    for row, point in enumerate(points):
        if all(np.linalg.norm(point - points[other]) >= 0.1 for other in kept):
            kept.append(row)
    assert thin(points, np.full(400, 0.1)).tolist() == kept


def test_the_same_network_gives_the_same_mesh(tmp_path):
    graph = fork(1e-3, 20, slenderness=6)
    cases = [bn.export(graph, "openfoam", tmp_path / k, cells_per_diameter=5) for k in "ab"]
    for name in ("points", "faces", "owner", "neighbour", "boundary"):
        assert len({(case / "constant/polyMesh" / name).read_bytes() for case in cases}) == 1


def hairpin():
    """Its two legs are a fifth of a radius apart, so long cells would reach across."""
    turn = [(20 + 1.1 * np.sin(a), 1.1 - 1.1 * np.cos(a)) for a in np.linspace(0, np.pi, 13)]
    graph = nx.path_graph(15, nx.DiGraph)
    places = np.array([(0, 0), *turn, (3, 2.2)]) * 1e-3
    nx.set_node_attributes(graph, dict(enumerate(places.tolist())), "pos")
    nx.set_edge_attributes(graph, 1e-3, "radius")
    return graph


SHAPES = {
    "tree": lambda: tree(1, 100),
    "turbulent tree": lambda: tree(2, 3e4),
    "flat tree": lambda: tree(2, 100, **FLAT),
    "blended tree": lambda: random_tree(1),
    "pair": lambda: pair(1, 8),
    "chip": small_chip,
    "round chip": lambda: chip(2, 10, is_round=True),
    "chambers": lambda: chip(1, 5, has_drain=True),
    "ellipses": lambda: fork(1e-3, 5, slenderness=12, section="ellipse", depth=1e-3),
    "hairpin": hairpin,
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SHAPES)
def test_check_mesh_passes_every_kind_of_network(name, tmp_path):
    require_openfoam()
    graph = SHAPES[name]()
    given = {} if "fluid" in graph.graph else {"fluid": "water", "inlet_flow": 1e-8}
    case = bn.export(graph, "openfoam", tmp_path / "case", cells_per_diameter=6, **given)
    environment = {"WM_PROJECT_DIR": "/usr/share/openfoam"} | os.environ
    log = subprocess.run(["checkMesh", "-case", case], env=environment, capture_output=True).stdout
    assert b"Mesh OK" in log
    assert b"Number of regions: 1 " in log


@pytest.mark.slow
def test_paraviews_reader_finds_every_cell_and_patch(tmp_path):
    import vtk

    graph = fork(1e-3, 20, slenderness=6)
    case = bn.export(graph, "openfoam", tmp_path / "case", cells_per_diameter=5, extension=0)
    (case / "case.foam").touch()
    reader = vtk.vtkOpenFOAMReader(file_name=str(case / "case.foam"))
    reader.UpdateInformation()
    reader.EnableAllPatchArrays()
    reader.Update()
    assert reader.GetOutput().GetBlock(0).GetNumberOfCells() == mesh_of(graph, 5).cells
    assert reader.GetOutput().GetBlock(1).GetNumberOfBlocks() == 4
