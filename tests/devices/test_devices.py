"""Devices and several fluids, against a circuit and solids that share no code with the design."""

import copy
import json
import re
import shutil
import subprocess
import tomllib
from functools import cache
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import shapely
import trimesh
from pytest import approx

import branchnet as bn
from branchnet.devices import kinds
from branchnet.devices.device import Device, Port, draw_channel
from tests.chip_layouts import case
from tests.conftest import ROOT, missing_tool, slow
from tests.device_cases import (
    droplets,
    find_deliveries,
    nozzles,
    random_devices,
    solve_circuit,
)

UL_MIN = 1e-9 / 60
DESIGNS = {
    "one junction": lambda: droplets(1),
    "focusing": lambda: droplets(2, "flow_focusing"),
    "chambers": lambda: droplets(3, "chamber"),
    "showerhead": lambda: nozzles(2, 2),
    "three inks": lambda: without_junctions(nozzles(1, 3, "ABC", layers=3)),
}
JOBS = ["mm3d", "bottom", *slow("drop8", "dose_chambers", "gradient")]
OTHERS = ["one junction", *slow("focusing", "chambers", "showerhead", "three inks")]


def without_junctions(tables):
    """The circuit knows no junctions, which move a thinning ink by 2.5% in so uneven a tree."""
    return tables | {"network": tables["network"] | {"junctions": "ideal"}}


def tables_of(name):
    return DESIGNS[name]() if name in DESIGNS else case(name)


@cache
def chip(name):
    return bn.design(tables_of(name))


def assert_delivers(graph, tables):
    network = tables["network"]
    delivered = find_deliveries(graph, solve_circuit(graph))
    levels = {inlet["name"]: inlet.get("concentration") for inlet in network.get("inlets", ())}
    for number, outlet in enumerate(network["outlets"], 1):
        found = delivered[outlet.get("name", f"outlet_{number}")]
        total = sum(found.values())
        if "flows" in outlet:
            wanted = {name: UL_MIN * outlet["flows"].get(name, 0) for name in found}
            assert found == approx(wanted, rel=0.02, abs=0)
        else:
            flow = outlet.get("flow") or network["flow"] / len(network["outlets"])
            assert total == approx(UL_MIN * flow, rel=0.02, abs=0)
        if "concentration" in outlet:
            level = sum(levels[name] * flow for name, flow in found.items()) / total
            assert level == approx(outlet["concentration"], rel=0.02, abs=1e-9)


@pytest.mark.parametrize("name", JOBS + OTHERS)
def test_each_device_gets_each_flow_and_concentration(name):
    assert bn.check(chip(name)).passed
    assert_delivers(chip(name), tables_of(name))


@pytest.mark.slow
@pytest.mark.parametrize("name", JOBS + OTHERS)
def test_the_block_is_one_sound_solid_that_opens_at_every_port(name):
    graph = chip(name)
    block, fluid = bn.solid(graph, "chip"), bn.solid(graph)
    assert block.is_volume and block.body_count == fluid.body_count == 1
    size = np.array(graph.graph["chip"]["size"])
    assert block.volume + fluid.volume == approx(size.prod(), rel=1e-6, abs=0)
    on_a_face = (np.abs(fluid.triangles[..., None] - np.c_[0 * size, size]) < 1e-9).all(axis=1)
    openings = fluid.submesh([on_a_face.any(axis=(1, 2)).nonzero()[0]], append=True)
    assert openings.body_count == sum(k in ("inlet", "outlet") for _, k in graph.nodes(data="kind"))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mm3d", "bottom", "drop8", "dose_chambers", "gradient"])
def test_it_slices(name):
    if not shutil.which("prusa-slicer"):
        missing_tool("PrusaSlicer is not installed")
    path = bn.export(chip(name), "chip", "chip.stl")
    info = subprocess.run(["prusa-slicer", "--info", path], capture_output=True, text=True).stdout
    assert "manifold = yes" in info and re.search(r"number_of_parts =\s+1\b", info)
    options = ["--export-gcode", "--slice-closing-radius", "0", "--layer-height", "0.3"]
    subprocess.run(
        ["prusa-slicer", *options, "-o", "a.gcode", path], check=True, capture_output=True
    )
    heights = re.findall(r"^;Z:(\S+)", Path("a.gcode").read_text(), re.MULTILINE)
    assert float(heights[-1]) == approx(1e3 * chip(name).graph["chip"]["size"][2], abs=0.3)


@pytest.mark.parametrize("name", ["mm3d", "one junction", *slow("drop8"), *OTHERS[1:]])
def test_two_fluids_meet_only_inside_devices(name):
    """With a box cut out around each point where they meet, each inlet and the drain is apart."""
    graph = chip(name)
    fluid, boxes = bn.solid(graph), []
    ends = ("inlet", "outlet") if "drain" in graph else ("inlet",)
    ports = [node["pos"] for node in graph.nodes.values() if node["kind"] in ends]
    for node in (node for node in graph.nodes.values() if "ports" in node.get("fitting", ())):
        corners = np.array([node["pos"][:2], *node["fitting"]["ports"]])
        low, high = corners.min(axis=0) - 4e-4, corners.max(axis=0) + 4e-4
        # Other streams may pass under a flat device.
        level, reach = node["pos"][2], 2e-4 if node["kind"] == "site" else 1
        boxes.append(trimesh.creation.box(bounds=[[*low, level - reach], [*high, level + reach]]))
    bodies = trimesh.boolean.difference([fluid, trimesh.boolean.union(boxes)]).split()
    reached = [
        np.argmin([np.linalg.norm(b.vertices - at, axis=1).min() for b in bodies]) for at in ports
    ]
    assert len(set(reached)) == len(ports) > 1


def test_a_nozzles_inks_meet_within_three_diameters_of_its_tip():
    fluid = bn.solid(chip("mm3d"))
    behind = trimesh.creation.box(bounds=[[-1, 3 * 2.5e-4, -1], [1, 1, 1]])
    assert trimesh.boolean.intersection([fluid, behind]).body_count == 2


@pytest.mark.slow
def test_the_field_finds_every_dose_in_its_chamber():
    found = bn.field(chip("dose_chambers"))
    for site in tables_of("dose_chambers")["network"]["outlets"]:
        name, level = site["name"], site["concentration"]
        assert found.outlet_concentrations[name] == approx(level, rel=0.005, abs=1e-9)
        assert found.site_flows[name] == approx(UL_MIN * site["flow"], rel=0.005, abs=0)


@pytest.mark.slow
def test_a_gradient_has_the_ideal_profile_for_its_diffusivity():
    graph = chip("gradient")
    found, fitting = bn.field(graph), graph.nodes["gradient"]["fitting"]
    (start, middle), (end, _) = fitting["axis"]
    assert (end - start, fitting["width"]) == approx((10e-3, 2e-3))
    across, n = np.linspace(0.001, 0.999, 101), np.arange(1, 400)[:, None]
    steps = -sum(0.25 * np.sin(n * np.pi * edge) for edge in (0.2, 0.4, 0.6, 0.8))
    speed = 2.5 * UL_MIN / (2e-3 * 1e-4)
    for distance in (1e-3, 5e-3, 10e-3):
        decay = np.exp(-((n * np.pi / 2e-3) ** 2) * 5e-10 * distance / speed)
        ideal = 0.5 + (2 / (n * np.pi) * steps * decay * np.cos(n * np.pi * across)).sum(axis=0)
        places = np.column_stack([0 * across + start + distance, middle + 2e-3 * (across - 0.5)])
        assert found.interpolate(found.concentration, places) == approx(ideal, abs=0.05)
    assert '<img id="field"' in bn.export(graph, "html", "a.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_split_hardly_depends_on_what_streams_are_like_once_they_have_met():
    graph = bn.design(tables := random_devices(5))
    assert_delivers(graph, tables)
    flows, thicker = solve_circuit(graph), solve_circuit(graph, thickening=2)
    ports = [name for name, flow in graph.nodes(data="stream_flow") if flow]
    edges = [edge for name in ports for edge in graph.in_edges(name)]
    moved = max(abs(thicker[edge] / flows[edge] - 1) for edge in edges)
    assert moved < 0.05
    assert graph.graph["sensitivity"]["viscosity_error"] == approx(moved, rel=0.1, abs=1e-3)
    assert re.search(r"meeting .* count as oil .* twice as viscous", bn.summary(graph))
    assert "the size of droplets is not predicted" in bn.summary(graph)


def test_each_channel_names_its_fluid_until_the_streams_meet():
    graph = chip("one junction")
    for inlet in ("water", "oil"):
        way = nx.shortest_path(graph, inlet, "drain")
        fluids = [graph.edges[edge].get("fluid") for edge in nx.utils.pairwise(way)]
        before = way.index("outlet_1")
        assert fluids == [inlet] * before + [None] * (len(fluids) - before)
    assert set(bn.table(graph)["fluid"]) == {"water", "oil", None}


def test_the_field_gives_each_fluid_its_own_viscosity():
    graph = chip("one junction")
    pressures = bn.field(graph).port_pressures
    for inlet in ("water", "oil"):
        assert pressures[inlet] == approx(graph.nodes[inlet]["pressure"], rel=0.02)


def test_a_stored_chip_follows_an_edit_and_may_be_filled_with_one_fluid():
    graph = bn.load(bn.export(chip("one junction"), "json", "n.json"))
    assert graph.graph["format_version"] == 3
    before = bn.simulate(graph)
    assert before.stream_flows == approx(
        {"outlet_1.oil": 3 * UL_MIN, "outlet_1.water": UL_MIN}, rel=1e-6, abs=0
    )
    primed = bn.simulate(graph, fluid="water")
    assert primed.pressures["oil"] == approx(before.pressures["oil"] * 1.0016 / 25, rel=0.01)
    graph.graph["fluids"]["water"]["consistency"] *= 3
    after = bn.load(bn.export(graph, "json", "edited.json"))
    drop = before.pressures["water"] - before.pressures["outlet_1"]
    assert after.nodes["water"]["pressure"] - after.nodes["outlet_1"]["pressure"] == approx(
        3 * drop, rel=0.01
    )


def test_a_channel_that_strays_into_a_device_fails_check():
    graph = copy.deepcopy(chip("mm3d"))
    (before,) = graph.pred["outlet_1.A"]
    graph.nodes[before]["pos"][:2] = graph.nodes["outlet_2.A"]["pos"][0], 1.5e-3
    worst = [p.what for f in bn.check(graph).findings if f.broken for p in f.worst]
    assert any("the device at outlet_2" in words for words in worst)
    graph.nodes["outlet_1.A"]["pos"][0] += 1e-4
    with pytest.raises(bn.InputError, match="moved away from its device"):
        bn.check(graph)


@pytest.mark.parametrize("name", ["openfoam", "epanet"])
def test_a_solver_of_one_fluid_is_not_given_two(name):
    with pytest.raises(bn.InputError, match="has one fluid"):
        bn.export(chip("one junction"), name, "out")


def test_inks_of_different_rheologies_each_get_their_own_sizes():
    # The circuit has no junctions, whose small losses move a thinning ink by several percent.
    tables = case("mm3d", chip={"layers": None}, network={"junctions": "ideal"})
    tables["fluids"] = {"syrup": {"density": 1300, "viscosity": 2}}
    tables["network"]["inlets"][1]["fluid"] = "syrup"
    tables["network"]["outlets"] = tables["network"]["outlets"][2:6]
    tables["network"]["outlets"][0]["flows"] = {"A": 10, "B": 25}
    assert_delivers(bn.design(tables), tables)


@pytest.mark.slow
def test_a_tolerance_and_a_volume_hold_for_each_stream():
    tables = droplets(2) | {
        "tolerance": {"flow": "3%", "size": "5 um"},
        "cost": {"volume": "25 uL"},
    }
    tables["network"]["outlets"][0]["flows"] = {"oil": 2, "water": 2}
    graph = bn.design(tables)
    assert graph.graph["volume"] < 25.1e-9
    flows = solve_circuit(graph)
    for bias in (5e-6, -5e-6):
        built = copy.deepcopy(graph)
        for *_, edge in built.edges(data=True):
            edge["width" if "width" in edge else "radius"] += bias if "width" in edge else bias / 2
        assert solve_circuit(built) == approx(flows, rel=0.032, abs=0)


@pytest.mark.slow
def test_a_new_device_takes_one_function_and_one_row(monkeypatch):
    def draw_y(setting):
        arm, width = setting.sizes["length"], setting.width
        entries = [Port(arm * (side - 2), -1, width) for side in (-1j, 1j)]
        arms = [draw_channel([port.pos, port.pos + arm, 0], width) for port in entries]
        outline = shapely.union_all([*arms, draw_channel([0, arm], width)])
        return Device(outline, entries, exit=Port(arm, 1, width))

    monkeypatch.setitem(kinds.KINDS, "y", kinds.Kind(draw_y, range(2, 3), ("width", "length")))
    tables = droplets(1) | {"device": {"kind": "y", "length": 1}}
    graph = bn.design(tables)
    assert graph.nodes["outlet_1"]["fitting"]["kind"] == "y"
    assert bn.check(graph).passed and bn.solid(graph, "chip").is_volume
    assert_delivers(graph, tables)


@pytest.mark.slow
def test_flows_may_be_columns_of_a_table():
    tables = droplets(1)
    Path("sites.csv").write_text("x;y;Flow oil [uL/min];flow_water\n42;12;3;1\n")
    tables["network"]["outlets"] = "sites.csv"
    texts = (
        json.dumps(nx.node_link_data(g, edges="edges"))
        for g in (bn.design(tables), chip("one junction"))
    )
    assert len(set(texts)) == 1


def test_a_design_with_devices_is_saved_as_it_is():
    design = bn.Design(**droplets(2))
    assert tomllib.loads(design.to_toml()) == droplets(2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"device": {"kind": "tee"}}, "unknown kind 'tee'"),
        ({"device": {"kind": None}}, "either a kind"),
        ({"device": {"orifice": 0.05}}, "orifice is not for t_junction"),
        ({"device": {"width": 0.001}}, "under the process's min_width"),
        ({"device": {"width": 50}}, "more than the chip"),
        ({"device": {"kind": "flow_focusing", "orifice": 50}}, "wider than its channels"),
        ({"device": {"continuous": "air"}}, "unknown inlet 'air'"),
        ({"device": {"kind": "nozzle"}}, "is an outlet; remove drain"),
        ({"device": {"kind": "flow_focusing"}, "chip": {"layers": 1}}, "needs a second layer"),
        ({"network": {"drain": None}}, "leads to a drain"),
        ({"chip": {"style": "free"}}, "regular style"),
        ({"chip": {"layers": 3}}, "2 here at most"),
        ({"channels": {"section": "circle", "depth": None}}, "must be flat"),
        ({"chip": None, "device": None}, r"for a \[chip\]"),
        ({"fluids": {"air": {"name": "air"}}}, r"\[fluids.air\] has no effect"),
        ({"fluids": {"oil": {"density": 850}}}, r"\[fluids.oil\]: viscosity is missing"),
        ({"fluids": None}, "unknown fluid 'oil'"),
        ({"network": {"outlets": [{"x": 42, "y": 9, "flow": 2}]}}, "fluids differ"),
        ({"network": {"outlets": [{"x": 42, "y": 9, "flows": {"oil": 2}}]}}, "any of water"),
        ({"network": {"outlets": [{"x": 42, "y": 9, "flows": {"oyl": 2}}]}}, "unknown inlet"),
        ({"network": {"outlets": [{"x": 42, "y": 9, "flows": 2}]}}, "by the names of inlets"),
        ({"chip": {"gradient": {"width": 2, "length": 9}}}, "takes mixtures to a drain"),
    ],
)
def test_a_bad_request_is_named(changes, words):
    with pytest.raises(bn.InputError, match=words):
        bn.design(case("drop8", **changes))


@pytest.mark.parametrize(
    ("gradient", "words"),
    [({"width": 0.2, "length": 10}, "at least .* wide"), ({"width": 2, "length": 30}, "too long")],
)
def test_a_gradient_without_room_is_refused(gradient, words):
    with pytest.raises(bn.InputError, match=words):
        bn.design(case("gradient", chip={"gradient": gradient}))


def test_the_command_lists_each_stream(command):
    path = bn.export(bn.design(droplets(2)), "json", "n.json")
    assert re.search(r"\.oil +\d", command("simulate", path).out)
    assert len(json.loads(command("simulate", path, "--json").out)["streams"]) == 4


def test_a_file_of_version_3_opens_whole():
    graph = bn.load(path := ROOT / "tests/data/version_3/droplets.json")
    assert json.loads(bn.export(graph, "json", "n.json").read_text()) == json.loads(
        path.read_text()
    )
    assert bn.check(graph).passed
