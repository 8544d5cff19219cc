import networkx as nx
import numpy as np
import pytest
from pytest import approx
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersCore import vtkPolyDataConnectivityFilter
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

import branchnet as bn
from branchnet.io.read.domain import stored_domain
from branchnet.network.branching import Branching
from branchnet.network.schema import Columns
from branchnet.plots.vasculature import tissue_distances
from tests import browser, brute_force

SITES = 12


@pytest.fixture(scope="module")
def pair():
    domain = {
        "box": [[0, 0, 0], [0.03] * 3],
        "keep_out": [{"circle": {"centre": [0.015] * 2, "radius": 0.004}}],
    }
    return bn.design_network(
        [0, 0.015, 0.015], SITES, 1e-7, "blood", 1000, domain=domain, drain=[0.03, 0.015, 0.015]
    )


@pytest.mark.slow
def test_the_tissue_is_the_domain_less_the_lumen_with_both_ports_open(pair, tmp_path):
    tissue, lumen = (
        brute_force.solid(bn.export(pair, name, tmp_path)) for name in ("tissue", "stl")
    )
    # One handle for the keep-out, one from port to port, and one for each loop.
    assert brute_force.genus(tissue) == 2 + SITES - 1
    assert 30**3 - np.pi * 16 * 30 - tissue.volume == approx(lumen.volume, rel=0.02)
    assert brute_force.crossings(tissue) == 0


def test_vessels_have_their_wall_and_are_open(pair, tmp_path):
    mesh = brute_force.solid(bn.export(pair, "vessels", tmp_path, wall_thickness=1e-4))
    wall = sum(
        np.pi * (2 * e["radius"] + 1e-4) * 1e-4 * e["length"] for *_, e in pair.edges(data=True)
    )
    assert mesh.volume == approx(wall * 1e9, rel=0.06)
    assert brute_force.genus(mesh) == 2 * (SITES - 1) + 1
    with pytest.raises(bn.InputError, match="wall_thickness"):
        bn.export(pair, "vessels", tmp_path)


def lines_of(path):
    """As VTK reads them: the pieces, and each line's points and radii in m."""
    reader, pieces = vtkXMLPolyDataReader(), vtkPolyDataConnectivityFilter()
    reader.SetFileName(str(path))
    pieces.SetInputConnection(reader.GetOutputPort())
    pieces.SetExtractionModeToAllRegions()
    pieces.Update()
    data = reader.GetOutput()
    radius = vtk_to_numpy(data.GetPointData().GetArray("MaximumInscribedSphereRadius"))
    table = np.column_stack([vtk_to_numpy(data.GetPoints().GetData()), radius]) / 1000
    rows = vtk_to_numpy(data.GetLines().GetConnectivityArray())
    ends = vtk_to_numpy(data.GetLines().GetOffsetsArray())[1:-1]
    return pieces.GetNumberOfExtractedRegions(), np.split(table[rows], ends)


@pytest.mark.parametrize("spacing", [None, 4e-4])
def test_vtk_reads_the_centrelines_as_one_piece(pair, spacing, tmp_path):
    pieces, lines = lines_of(bn.export(pair, "vtp", tmp_path, spacing=spacing))
    steps = np.concatenate([np.linalg.norm(np.diff(x[:, :3], axis=0), axis=1) for x in lines])
    # A point that branches share has the widest one's radius.
    radius = np.concatenate([np.minimum(line[1:, 3], line[:-1, 3]) for line in lines])
    assert (pieces, len(lines)) == (1, sum(pair.nodes[a]["kind"] != "bend" for a, _ in pair.edges))
    assert 0 < steps.min() <= steps.max() <= (spacing or 1)
    assert np.pi * radius**2 @ steps == approx(pair.graph["volume"], rel=1e-9, abs=0)


def test_vmtk_lines_each_run_from_the_inlet_to_an_outlet(pair, tmp_path):
    tree = bn.design_network([0, 0], [[3, 1], [3, -1], [2, 2]], 1e-6, "water", 1000)
    for graph, kind in ((tree, "outlet"), (pair, "site")):
        lines = lines_of(bn.export(graph, "vmtk", tmp_path))[1]
        terminals = [name for name, own in graph.nodes(data="kind") if own == kind]
        for name, line in zip(terminals, lines, strict=True):
            way = graph.subgraph({name} | nx.ancestors(graph, name) | nx.descendants(graph, name))
            length = np.linalg.norm(np.diff(line[:, :3], axis=0), axis=1).sum()
            assert line[0, :3] == approx(graph.nodes["inlet"]["pos"])
            assert length == approx(way.size("length"))


def test_swc_holds_both_trees_in_micrometres(pair, command, tmp_path):
    network = bn.export(pair, "json", tmp_path)
    assert (
        command(
            "export", network, "--format", "swc", "--spacing", "0.5 mm", "--out", "n.swc"
        ).status
        == 0
    )
    rows = np.loadtxt(tmp_path / "n.swc")
    parent, has_parent = rows[:, 6].astype(int) - 1, rows[:, 6] > 0
    assert rows[:, 0].tolist() == list(range(1, len(rows) + 1))
    assert (parent < np.arange(len(rows))).all()
    assert rows[~has_parent, 2:5] == approx(np.array([[0, 15e3, 15e3], [30e3, 15e3, 15e3]]))
    steps = np.linalg.norm(rows[:, 2:5] - rows[parent, 2:5], axis=1)[has_parent]
    assert steps.max() <= 500.001
    assert np.pi * rows[has_parent, 5] ** 2 @ steps == approx(pair.graph["volume"] * 1e18, rel=1e-6)


def test_strahler_orders_of_a_full_tree_and_of_a_comb():
    full = bn.optimise_network(bn.branching_tree(3, 1e-7, 1.0), "water", 1000)
    tree = Branching(Columns(full))
    assert tree.order == approx(np.log2(tree.network.flow * 8e7) + 1)
    comb = nx.DiGraph([(k, k + 1) for k in range(4)] + [(k, -k) for k in (1, 2, 3)])
    nx.set_node_attributes(comb, {k: (abs(k), k < 0) for k in comb}, "pos")
    nx.set_node_attributes(comb, True, "fixed")
    tree = Branching(Columns(bn.optimise_network(comb, "water", 1000, flow=1e-7)))
    vessels = tree.vessels(next(tree.sides()))
    assert sorted(zip(vessels.order, vessels.length, strict=True)) == [(1, 1)] * 4 + [(2, 3)]
    assert sorted(np.degrees(vessels.angle[vessels.order == 1])) == approx([0, 90, 90, 90])


def test_tissue_distances_around_one_vessel_on_a_cylinders_axis():
    domain = {"cylinder": {"start": [0, 0, 0], "end": [0, 0, 0.05], "radius": 0.01}}
    graph = bn.design_network([0, 0, 0], [[0, 0, 0.05]], 1e-7, "blood", 1000, domain=domain)
    radius = bn.optimal_channel(1e-7, "blood", 1000).radius
    distances = tissue_distances(Branching(Columns(graph)), stored_domain(graph.graph))
    assert np.median(distances) == approx(np.sqrt((0.01**2 + radius**2) / 2) - radius, rel=0.01)


@pytest.mark.slow
def test_the_report_draws_the_tissue_and_the_orders(pair, tmp_path):
    with browser.opened(bn.export(pair, "html", tmp_path)) as (page, trouble):
        text = page.inner_text("body")
    assert trouble == []
    assert "Tissue within that distance" in text
    assert text.count("Strahler order (1 is a twig)") == 3
