"""Five kinds of network go to every format. Another program reads each file, or it is refused."""

import io
import json
import re
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import ezdxf
import meshio
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely
import svzerod
import tifffile
import trimesh
from lxml import html
from pytest import approx
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLImageDataReader, vtkXMLPolyDataReader
from wntr.epanet.toolkit import ENepanet
from wntr.epanet.util import EN

import branchnet as bn
from branchnet.cfd.running import require_openfoam
from branchnet.workflow.saving import FORMATS
from tests import any_networks, brute_force
from tests.any_networks import CASES, case
from tests.cfd_cases import quiet_gmsh, read_patches, solved
from tests.conftest import missing_tool, slow
from tests.voxel_checks import assert_sealed, read_stack

WALL = 1e-4


class Known:
    """What a file must hold, from `simulate` and from the user's own graph."""

    def __init__(self, graph, conditions):
        self.graph = graph
        self.run = bn.simulate(graph, **conditions)
        self.pos = {name: np.append(pos, 0.0)[:3] for name, pos in graph.nodes(data="pos")}
        self.radii = np.array([radius for *_, radius in graph.edges(data="radius")])
        self.lengths = np.array([np.linalg.norm(self.pos[a] - self.pos[b]) for a, b in graph.edges])
        self.volume = np.pi * self.radii**2 @ self.lengths
        self.loops = len(nx.cycle_basis(nx.Graph(graph)))
        self.ports = len(self.run.inlet_flows) + len(self.run.outlet_flows)
        self.branches = graph.number_of_edges() - sum(count == 2 for _, count in graph.degree)
        places = np.array(list(self.pos.values()))
        self.box = np.array([places.min(axis=0), places.max(axis=0)]) + np.array([[-2e-3], [2e-3]])

    def assert_flows(self, found, within=1e-6):
        """`found` is by the two ends of each channel, in either order, as text."""
        signed = {(str(b), str(a)): -flow for (a, b), flow in found.items()}
        signed |= {(str(a), str(b)): flow for (a, b), flow in found.items()}
        assert len(found) == len(self.run.flows)
        for (a, b), flow in self.run.flows.items():
            assert signed[str(a), str(b)] == approx(flow, abs=within * self.run.inlet_flow)


def edges_beside(path):
    """The channels in the order of a solver's file, from the table that is saved with it."""
    table = pd.read_csv(path.with_name("channels.csv"))
    return list(zip(table.source, table.target, strict=True)), np.sign(table.flow.to_numpy())


def read_json(path, known):
    data = json.loads(path.read_bytes(), parse_constant=pytest.fail)
    graph = nx.node_link_graph(data, edges="edges")
    known.assert_flows(nx.get_edge_attributes(graph, "flow"))
    assert len({branch for *_, branch in graph.edges(data="branch")}) == known.branches
    # The file holds its own conditions.
    known.assert_flows(bn.simulate(bn.load(path)).flows)


def read_csv(path, known):
    table = pd.read_csv(path, dtype={"source": str, "target": str}).set_index(["source", "target"])
    known.assert_flows(table.flow.to_dict())
    for (a, b), drop in table.pressure_drop.items():
        assert drop == approx(known.run.pressures[a] - known.run.pressures[b], rel=1e-6)


def read_branches(path, known):
    table = pd.read_csv(path)
    assert table.branch.nunique() == len(table) == known.branches
    assert table.volume.sum() == approx(known.volume, rel=1e-9, abs=0)
    assert (table.flow > 0).all()


def read_outlets(path, known):
    flows = pd.read_csv(path, dtype={"name": str}).set_index("name").delivered_flow.to_dict()
    assert flows == approx(known.run.outlet_flows, rel=1e-6, abs=0)


def read_svg(path, known):
    outline = ElementTree.parse(path).find(".//{*}path[@id='outline']").get("d")
    assert outline.count("M") == 1 + known.loops


def read_lumen(path, known):
    mesh = brute_force.solid(path)
    assert brute_force.genus(mesh) == known.loops
    assert mesh.volume * 1e-9 == approx(known.volume, rel=0.06)


def read_tissue(path, known):
    mesh = trimesh.load_mesh(path)
    assert mesh.is_watertight
    removed = np.ptp(known.box, axis=0).prod() - mesh.volume * 1e-9
    assert known.volume * 0.94 < removed < known.volume * 1.3


def read_vessels(path, known):
    wall = np.pi * ((known.radii + WALL) ** 2 - known.radii**2) @ known.lengths
    assert brute_force.solid(path).volume * 1e-9 == approx(wall, rel=0.15)


def read_html(path, known):
    page = html.parse(path)
    assert f"{known.branches} channels" in page.find(".//dd").text
    scripts = [each.text for each in page.iterfind(".//script[@type='application/json']")]
    assert len(json.loads(scripts[0])["source"]) == len(known.radii)


def flows_by_epanet(path):
    ends, _ = edges_beside(path)
    solver = ENepanet(version=2.2)
    solver.ENopen(str(path), str(path.with_name("report")), str(path.with_name("out")))
    solver.ENopenH()
    solver.ENinitH(0)
    solver.ENrunH()
    links = [solver.ENgetlinkindex(f"pipe_{k + 1}") for k in range(len(ends))]
    flows = [solver.ENgetlinkvalue(link, EN.FLOW) / 1000 for link in links]
    solver.ENcloseH()
    solver.ENclose()
    return dict(zip(ends, flows, strict=True))


def flows_by_svzerod(path):
    ends, signs = edges_beside(path)
    last = svzerod.simulate(str(path)).groupby("name").last()
    flows = [last.flow_in[f"branch{k}_seg0"] / 1e6 for k in range(len(ends))]
    return dict(zip(ends, flows * signs, strict=True))


def by_vtk(path, reader):
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def read_centrelines(path, known):
    data = by_vtk(path, vtkXMLPolyDataReader())
    assert data.GetNumberOfLines() == known.branches
    flow = vtk_to_numpy(data.GetPointData().GetArray("Flow"))
    assert flow.min() > 0 and flow.max() == approx(known.run.inlet_flow, rel=1e-6)


def read_vmtk(path, known):
    data = by_vtk(path, vtkXMLPolyDataReader())
    points = vtk_to_numpy(data.GetPoints().GetData())
    assert data.GetNumberOfLines() >= len(known.run.outlet_flows)
    for pos in known.pos.values():
        assert np.linalg.norm(points - 1000 * pos, axis=1).min() < 1e-3


def read_swc(path, known):
    rows = np.loadtxt(path)
    fed = rows[rows[:, 6] > 0]
    lengths = np.linalg.norm(fed[:, 2:5] - rows[fed[:, 6].astype(int) - 1, 2:5], axis=1)
    assert np.pi * fed[:, 5] ** 2 @ lengths * 1e-18 == approx(known.volume, rel=1e-6)


def read_xcavate(path, known):
    text = path.read_text()
    counts = [int(count) for count in re.findall(r"Number of Points: (\d+)", text)]
    assert len(counts) == known.branches
    assert len(re.findall(r"(?m)^-?\d.*,.*,.*,", text)) == sum(counts)


def read_xcavate_ends(path, known):
    inlets, outlets = path.read_text().removeprefix("inlet\n").split("outlet\n")
    places = [np.loadtxt(rows.splitlines(), delimiter=",", ndmin=2) for rows in (inlets, outlets)]
    assert [len(each) for each in places] == [
        len(known.run.inlet_flows),
        len(known.run.outlet_flows),
    ]


def read_voxels(path, known):
    with tifffile.TiffFile(path) as stack:
        labels, size = stack.asarray(), stack.imagej_metadata["spacing"] / 1000
    assert (labels == 2).sum() * size**3 == approx(known.volume, rel=0.15)
    assert labels.max() == 3 + known.ports
    assert_sealed(read_stack(path))


def read_voxel_labels(path, known):
    ports = json.loads(path.read_bytes(), parse_constant=pytest.fail)["ports"]
    for kind, flows in (("inlet", known.run.inlet_flows), ("outlet", known.run.outlet_flows)):
        found = {port["name"]: port["flow"] for port in ports if port["kind"] == kind}
        assert found == approx({str(name): flow for name, flow in flows.items()}, rel=1e-6, abs=0)
    names = {str(name): name for name in known.pos}
    for port in ports:
        assert port["position"] == approx(known.pos[names[port["name"]]])
        assert port["pressure"] == approx(known.run.pressures[names[port["name"]]], abs=1e-6)


def read_step(path, known):
    with quiet_gmsh() as gmsh:
        (solid,) = gmsh.model.occ.importShapes(str(path))
        assert gmsh.model.occ.getMass(*solid) * 1e-9 == approx(known.volume, rel=0.06)
    assert len(re.findall(r"ADVANCED_FACE\('[^']", path.read_text("ascii"))) == known.ports


def read_oxygen(path, known):
    cells = by_vtk(path, vtkXMLImageDataReader()).GetCellData()
    oxygen = vtk_to_numpy(cells.GetArray("Oxygen"))
    assert oxygen.min() >= 0 and 0.15 < oxygen.max() <= 0.2001


def area_of(known):
    return 2e6 * known.radii @ known.lengths


def read_dxf(path, known):
    layers = {}
    for line in ezdxf.readfile(path).modelspace():
        layers.setdefault(line.dxf.layer, []).append(shapely.Polygon(line.get_points("xy")).area)
    assert len(layers.get("ISLANDS", [])) == known.loops
    area = sum(layers["CHANNELS"]) - sum(layers.get("ISLANDS", []))
    assert area == approx(area_of(known), rel=0.08)


def read_mask(path, known):
    steps = ElementTree.parse(path).find(".//{*}g[@id='channels']/{*}path").get("d")
    assert steps.count("M") == 1 + known.loops


def read_surface(path, known):
    mesh, patches = read_patches(path)
    assert mesh.is_watertight and brute_force.genus(mesh) == known.loops
    assert len(patches) == known.ports + 1


def read_surface_vtp(path, known):
    tags = by_vtk(path, vtkXMLPolyDataReader()).GetCellData().GetArray("ModelFaceID")
    assert len(np.unique(vtk_to_numpy(tags))) == known.ports + 1


def read_msh(path, known):
    mesh = meshio.read(path)
    assert len(mesh.field_data) == known.ports + 2 and len(mesh.cells_dict["tetra"])


def read_case(path, known):
    try:
        require_openfoam()
    except bn.InputError:
        missing_tool("OpenFOAM is not installed")
    read_surface(path / "constant/triSurface/patches.stl", known)
    expected = json.loads((path / "expected.json").read_bytes())
    inflow = sum(expected["patches"][name]["flow"] for name in expected["inlets"])
    assert inflow == approx(known.run.inlet_flow, rel=1e-6)
    assert "Mesh OK" in check_mesh(path)


def check_mesh(path):
    environment = {"PATH": "/usr/bin", "WM_PROJECT_DIR": "/usr/share/openfoam"}
    run = subprocess.run(["checkMesh"], cwd=path, env=environment, capture_output=True, text=True)
    return run.stdout if run.returncode == 0 else ""


READERS = {
    "json": read_json,
    "csv": read_csv,
    "branches": read_branches,
    "outlets": read_outlets,
    "svg": read_svg,
    "stl": read_lumen,
    "3mf": read_lumen,
    "tissue": read_tissue,
    "vessels": read_vessels,
    "html": read_html,
    "epanet": lambda path, known: known.assert_flows(flows_by_epanet(path), within=2e-3),
    "svzerod": lambda path, known: known.assert_flows(flows_by_svzerod(path)),
    "vtp": read_centrelines,
    "vmtk": read_vmtk,
    "swc": read_swc,
    "xcavate": read_xcavate,
    "xcavate_ends": read_xcavate_ends,
    "voxels": read_voxels,
    "voxel_ports": read_voxels,
    "voxel_labels": read_voxel_labels,
    "step": read_step,
    "oxygen": read_oxygen,
    "dxf": read_dxf,
    "mask": read_mask,
    "patches": read_surface,
    "patches_vtp": read_surface_vtp,
    "msh": read_msh,
    "openfoam": read_case,
}
# By format: the networks that it cannot hold, and why. None of the five is a chip.
REFUSALS = {
    "measured": (CASES, "beside its optimum"),
    "chip": (CASES, "has no block"),
    "mould": (CASES, "has no block"),
    "field": (CASES, "rectangular channels"),
    "mask_2": (CASES, "second layer|in space"),
    "mask_3": (CASES, "third layer|in space"),
    "swc": (("edited", "loop"), "one parent"),
    "dxf": (("imported",), "in space"),
    "mask": (("imported",), "in space"),
}
LONG = ("msh", "openfoam", "oxygen", "patches", "patches_vtp", "step")


@pytest.mark.parametrize("kind", CASES)
@pytest.mark.parametrize("name", [*sorted(FORMATS.keys() - set(LONG)), *slow(*LONG)])
def test_a_format_takes_any_network_or_says_what_it_cannot_hold(name, kind, tmp_path):
    graph, conditions = case(kind)
    known, options = Known(graph, conditions), conditions | {"wall_thickness": WALL}
    if name in ("tissue", "oxygen"):
        options["domain"] = trimesh.creation.box(bounds=known.box)
    if name == "oxygen":
        options["tissue"] = {"uptake": 1e-5, "spacing": "0.5 mm"}
    refused, reason = REFUSALS.get(name, ((), ""))
    if kind in refused:
        with pytest.raises(bn.InputError, match=reason):
            bn.export(graph, name, tmp_path, **options)
    else:
        READERS[name](bn.save(graph, tmp_path, [name, "csv"], **options)[0], known)


@pytest.mark.parametrize("drive", [{"inlet_flow": 2e-4}, {"inlet_pressure": 0.5}])
def test_other_solvers_give_the_airways_flows(drive):
    graph = any_networks.airway(generations=4)
    for number, (*_, edge) in enumerate(graph.edges(data=True)):
        edge["radius"] *= 1 - 0.05 * (number % 4)
    conditions = {"fluid": "air", **drive}
    known = Known(graph, conditions)
    _, by_epanet, by_svzerod = bn.save(graph, "out", "csv,epanet,svzerod", **conditions)
    known.assert_flows(flows_by_epanet(by_epanet), within=2e-3)
    known.assert_flows(flows_by_svzerod(by_svzerod))


def test_other_solvers_take_a_dead_end_a_still_bridge_and_an_outlet_that_lets_flow_in():
    bridge = [("in", "a"), ("a", "b"), ("a", "c"), ("b", "c"), ("b", "d"), ("c", "d")]
    graph = nx.DiGraph([*bridge, ("d", "out"), ("d", "high"), ("blind", "a")])
    nx.set_edge_attributes(graph, 5e-4, "radius")
    nx.set_edge_attributes(graph, 0.05, "length")
    nx.set_node_attributes(graph, {"in": "inlet", "out": "outlet", "high": "outlet"}, "kind")
    conditions = {"fluid": "water", "inlet_flow": 1e-8, "outlet_pressure": {"out": 0, "high": 90}}
    run = bn.simulate(graph, **conditions)
    assert run.outlet_flows["high"] < 0
    _, by_epanet, by_svzerod = bn.save(graph, "out", "csv,epanet,svzerod", **conditions)
    assert flows_by_epanet(by_epanet) == approx(run.flows, abs=1e-10)
    assert flows_by_svzerod(by_svzerod) == approx(run.flows, abs=1e-14)
    assert "2 stalled" in bn.summary(graph, **conditions)
    with pytest.raises(bn.InputError, match="give every node a pos"):
        bn.export(graph, "stl", "out", **conditions)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["airway", "loop"])
def test_openfoam_confirms_a_network_that_was_built_by_hand(kind, tmp_path):
    """Designs in laminar flow keep within these margins: docs/validation.md."""
    graph, conditions = case("loop")
    if kind == "airway":
        graph, conditions = any_networks.airway(generations=2), {"fluid": "air", "inlet_flow": 4e-6}
    result = solved(graph, tmp_path / "case", cells_per_diameter=8, **conditions)
    assert result.converged and result.mesh_ok
    assert max(abs(pair.error) for pair in result.flows.values()) < 0.03
    assert abs(result.pressure_drop.error) < 0.03


def test_sizes_alone_give_the_formats_of_shape_and_name_what_the_others_lack():
    graph = any_networks.loop()
    assert [path.name for path in bn.save(graph, "out")] == [
        "network.json",
        "layout.svg",
        "lumen.stl",
    ]
    assert "not known, since the network holds no valid fluid" in bn.summary(graph)
    with pytest.raises(bn.InputError, match=r"svzerod: this needs the flows.*inlet_flow"):
        bn.export(graph, "svzerod", "out", fluid="water")
    conditions = case("loop").conditions
    again = bn.load("out/network.json")
    assert bn.summary(again, **conditions) == bn.summary(graph, **conditions)


def test_the_commands_take_the_conditions_and_a_domain(command):
    graph, conditions = case("imported")
    known = Known(graph, conditions)
    trimesh.creation.box(bounds=1000 * known.box).export("block.stl")
    source, flow = next(iter(graph.input_files)), ("--flow", "1 mL/min")
    status, _, err = command("export", source, "--format", "csv", "--out", "a.csv")
    assert status == 2 and "--flow" in err
    status, _, err = command("export", source, "--format", "csv", "--out", "a.csv", *flow)
    assert status == 0 and "taken to be blood" in err
    read_csv("a.csv", known)
    block = "--domain", "block.stl", "--domain-unit", "mm"
    assert command("check", source, *block, "--margin", "1 mm").status == 0
    assert command("check", source, *block, "--margin", "2 mm").status == 3
    tissue = "--uptake", "1e-5", "--spacing", "0.5 mm", "--json", "--plot", "oxygen.png"
    found = json.loads(command("oxygen", source, *flow, *block, *tissue).out)
    assert found["lost"] == approx(found["taken"], rel=0.01) and Path("oxygen.png").exists()


@pytest.mark.parametrize("name", ["json", "csv", "svg", "stl", "3mf", "voxels", "epanet"])
def test_a_file_object_gets_the_bytes_of_the_file(name):
    graph = case("designed").graph
    written = bn.export(graph, name, "file").read_bytes()
    assert bn.export(graph, name, stream := io.BytesIO()) is stream
    assert stream.getvalue() == written
    if name in ("stl", "3mf", "voxels"):
        with pytest.raises(bn.InputError, match="is binary"):
            bn.export(graph, name, io.StringIO())
    else:
        assert bn.export(graph, name, io.StringIO()).getvalue() == Path("file").read_text("utf-8")


def test_what_is_no_open_file_is_refused():
    graph, closed = case("designed").graph, io.BytesIO()
    closed.close()
    for name, target, words in (
        ("json", closed, "cannot be written"),
        ("json", 3, "neither a path nor an open file"),
        ("openfoam", io.BytesIO(), "folder of files"),
    ):
        with pytest.raises(bn.InputError, match=words):
            bn.export(graph, name, target)


def test_an_edge_with_a_width_and_a_depth_is_a_rectangle():
    graph = nx.DiGraph()
    graph.add_edge("in", "out", width=3e-4, depth=1e-4, radius=np.sqrt(3e-8 / np.pi), length=0.02)
    # By the series solution for a duct of three to one.
    assert bn.simulate(graph, fluid="water", inlet_pressure=100).inlet_flow == approx(
        9.86e-11, rel=1e-3, abs=0
    )
