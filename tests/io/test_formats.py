import csv
import json
import re
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pytest
import shapely
from pytest import approx

import branchnet as bn
from branchnet.io.write import stl
from branchnet.utilities.units import to_si
from branchnet.workflow.saving import FORMATS
from tests.conftest import ROOT, slow

SVG = "{http://www.w3.org/2000/svg}"
AWKWARD = ["<script>alert(1)</script>", '=1+1,"x"', "../µ&\x1b"]


@pytest.fixture(scope="module")
def graph():
    outlets = [[0.2, 0.08], [0.25, 0], [0.2, -0.08]]
    return bn.design_network([0, 0], outlets, [1e-6, 2e-6, 3e-7], "water", 1000, names=AWKWARD)


def outline_of(path):
    steps = ElementTree.parse(path).find(f".//{SVG}path[@id='outline']").get("d")
    rings = [re.findall(r"(-?[\d.]+),(-?[\d.]+)", ring) for ring in steps.split("M")[1:]]
    return [shapely.Polygon(np.array(ring, dtype=float)) for ring in rings]


LONG = ("msh", "step", "openfoam", "oxygen")


@pytest.mark.parametrize(
    "name", [*sorted(FORMATS.keys() - {"mask_2", "mask_3", *LONG}), *slow(*LONG)]
)
def test_a_stored_network_exports_the_same_bytes(name, graph, tmp_path):
    if name in ("chip", "mould", "step", "tissue", "vessels", "voxels", "oxygen", "field"):
        room = {"domain": {"box": [[0, 0], [0.03, 0.02]]}}
        if name in ("chip", "mould", "step"):
            room = {"chip": {"size": [0.03, 0.02, 0.004]}}
        if name == "field":
            room = {"chip": {"size": [0.03, 0.02, 0.004]}, "section": "rectangle", "depth": 5e-4}
        outlets = [[0.025, 0.005], [0.025, 0.01], [0.025, 0.015]]
        graph = bn.design_network([0, 0.01], outlets, 1e-8, "water", 1000, names=AWKWARD, **room)
        graph.graph["export"] = {"wall_thickness": 1e-4, "voxel_size": 1e-4}
        graph.graph["tissue"] = {"uptake": 1e-5, "threshold": 0.02}
    if name == "measured":
        graph = bn.optimise_network(graph, "blood", 1000)
    stored = bn.load(bn.export(graph, "json", tmp_path))
    paths = (bn.export(g, name, tmp_path / n) for g, n in ((graph, "a"), (stored, "b")))
    first, second = (
        [f.read_bytes() for f in (p, *sorted(p.rglob("*"))) if f.is_file()] for p in paths
    )
    assert first == second != []


def test_networkx_opens_the_json_without_branchnet(graph, tmp_path):
    data = json.loads(bn.export(graph, "json", tmp_path).read_text(), parse_constant=pytest.fail)
    opened = nx.node_link_graph(data, edges="edges")
    assert type(opened) is nx.DiGraph
    assert nx.utils.graphs_equal(opened, graph)


def test_the_csv_has_every_channel_and_no_formula(graph, tmp_path):
    with bn.export(graph, "csv", tmp_path).open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["radius"]) for row in rows] == [r for *_, r in graph.edges(data="radius")]
    assert {row["target"] for row in rows} >= {AWKWARD[0], "'" + AWKWARD[1]}


def test_the_svg_is_true_to_scale_with_one_outline(graph, tmp_path):
    path = bn.export(graph, "svg", tmp_path)
    root = ElementTree.parse(path).getroot()
    assert [root.get("width"), root.get("height")] == [
        f"{x}mm" for x in root.get("viewBox").split()[2:]
    ]
    (outline,) = outline_of(path)
    area = sum(2 * e["radius"] * e["length"] for *_, e in graph.edges(data=True))
    assert outline.area == approx(area * 1e6, rel=0.02)
    assert outline.bounds[2] - outline.bounds[0] == approx(250, abs=0.5)
    texts = {element.text for element in root.iter(f"{SVG}text")}
    assert texts >= {"inlet", "Reynolds number", AWKWARD[1], "<script>alert(1)</scrip…"}
    bar = root.find(f".//{SVG}g[@id='scale-bar']")
    assert f"{bar.find(f'{SVG}rect').get('width')} mm" == bar.findall(f"{SVG}text")[-1].text
    fills = {element.get("fill") for element in root.find(f".//{SVG}g[@id='channels']")}
    assert len(fills) == graph.number_of_edges()


def test_a_network_in_space_is_projected(tmp_path):
    path = bn.export(bn.design(ROOT / "examples/perfusion_3d.toml"), "svg", tmp_path)
    assert "projection" in path.read_text()
    assert all(ring.is_valid for ring in outline_of(path)[:1])


def test_a_failed_writer_leaves_earlier_files_whole(graph, tmp_path, monkeypatch):
    for entry in FORMATS.values():
        (tmp_path / entry.file_name).write_text("earlier")

    def disk_full(graph, path):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(stl, "write", disk_full)
    with pytest.raises(bn.InputError, match="no space left"):
        bn.save(graph, tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"] * len(FORMATS)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda data: data["graph"].update(format_version=99), "format version 99"),
        (lambda data: data["graph"]["fluid"].pop("density"), "no valid 'fluid'"),
        (lambda data: data["graph"]["wall"].pop("section"), "no valid 'wall'"),
        (lambda data: data["nodes"][0].update(kind="bend"), "an inlet"),
        (lambda data: data.pop("nodes"), "not a network"),
        (lambda data: data["edges"][0].update(radius=-1), "no valid 'radius'"),
        (lambda data: data["edges"][0].update(flow=float("nan")), "no valid 'flow'"),
        (lambda data: data["nodes"][1].update(pos=[1]), "no valid 'pos'"),
        (lambda data: data["edges"][0].update(target="nowhere"), "nowhere"),
        (lambda data: data["edges"].pop(), "cut off from the flow"),
        (lambda data: data["edges"][0].update(roughness="much"), "no valid 'roughness'"),
        (lambda data: data["graph"]["fluid"].pop("flow_index"), "no valid 'fluid'"),
        (lambda data: data.update(multigraph=True), "not a designed network"),
    ],
)
def test_a_damaged_network_file(damage, words, graph, tmp_path):
    path = bn.export(graph, "json", tmp_path)
    data = json.loads(path.read_text())
    damage(data)
    path.write_text(json.dumps(data))
    with pytest.raises(bn.InputError, match=f"network.json: .*{words}"):
        bn.load(path)


@pytest.mark.parametrize(
    ("text", "kind", "value"),
    [
        ("20 L/min", "flow", 1 / 3000),
        ("6 µL/min", "flow", 1e-10),
        ("2 m3/s", "flow", 2),
        ("10um", "length", 1e-5),
        ("1 in", "length", 0.0254),
        ("1 mPa·s", "viscosity", 1e-3),
        ("1 mPa s", "viscosity", 1e-3),
        ("1 kW/m³", "cost per volume", 1e3),
        ("1 g/cm**3", "density", 1e3),
        ("6 uL/min", "flow", 1e-10),
        ("6 \u039cL/MIN", "flow", 1e-10),
        ("3.6 ml/h", "flow", 1e-9),
        ("3.6 ML/H", "flow", 1e-9),
        ("6 mL min\u207b\u00b9", "flow", 1e-7),
        ("6 litres per minute", "flow", 1e-4),
        ("60 gpm", "flow", 231 * 0.0254**3),
        ("60 CFM", "flow", 0.3048**3),
        ("3 cP", "viscosity", 3e-3),
        ("3 cp", "viscosity", 3e-3),
        ("3 mPa.s", "viscosity", 3e-3),
        ("3 mPas", "viscosity", 3e-3),
        ("1 mmHg", "pressure", 13595.1 * 9.80665e-3),
        ("1 mm Hg", "pressure", 13595.1 * 9.80665e-3),
        ("1 cmH2O", "pressure", 98.0665),
        ("1 MPa", "pressure", 1e6),
        ("1 mPa", "pressure", 1e-3),
        ("1 mmHg*s/mL", "resistance", 13595.1 * 9.80665e3),
        ("1,5 Mm", "length", 1.5e-3),
        ("\u22121 234,5\u00a0mm", "length", -1.2345),
        ("1,234.5 mm", "length", 1.2345),
        ("5 mil", "length", 127e-6),
        ("90\u00b0", "angle", np.pi / 2),
    ],
)
def test_units(text, kind, value):
    assert to_si(text, kind) == approx(value, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    "text",
    [
        "9**9**9**9 m",
        "1 m**9**9",
        "1,500 mm",
        "mm",
        "nan m",
        "1 2 mm",
        "1 degC",
        "10\u00b3 mm",
        "1,00,000 m",
        "1 __import__('os')",
        "1 Ym^9*Ym^9/ym^9/ym^9*m",
    ],
)
def test_a_unit_is_never_arithmetic_or_a_guess(text):
    with pytest.raises(bn.InputError):
        to_si(text, "length")
