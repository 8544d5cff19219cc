import re
import shutil
import subprocess
import xml.etree.ElementTree as ET
from functools import cache

import ezdxf
import networkx as nx
import numpy as np
import pytest
import shapely
from pytest import approx

import branchnet as bn
from tests import brute_force
from tests.chip_layouts import random_chip
from tests.conftest import ROOT, example, missing_tool, slow

EXAMPLES = ["splitter", "divider", "well_plate", "ink_manifold"]
SITES = np.array([[x, y] for x in (18, 30, 42) for y in (9, 21)]) * 1e-3


@cache
def chip(name):
    if name in EXAMPLES:
        return example(name)
    block = {"size": [0.06, 0.03, 0.005], "layers": 2 if "two" in name else 1, "port": "tubing"}
    options = {} if "round" in name else {"section": "rectangle", "depth": 3e-4}
    flows = np.array([1, 1, 2, 2, 8, 8]) * 1e-10
    drain = [0.054, 0.015] if "layer" in name else None
    return bn.design_network(
        [0.006, 0.015], SITES, flows, "water", 1000, chip=block, drain=drain, **options
    )


ALL = ["splitter", "divider", "round", "two layers"]
ALL += slow("well_plate", "ink_manifold", "one layer", "two round layers")


def nodes(graph, *kinds):
    return {name: node for name, node in graph.nodes(data=True) if node["kind"] in kinds}


def footprint(graph):
    """In mm, from the stored edges, each with round ends."""
    lines = [
        ([graph.nodes[n]["pos"][:2] for n in (a, b)], e)
        for a, b, e in graph.edges(data=True)
        if "fitting" not in e
    ]
    return shapely.union_all(
        [
            shapely.LineString(np.multiply(ends, 1e3)).buffer(
                500 * e.get("width", 2 * e["radius"]), 32
            )
            for ends, e in lines
        ]
    )


def assert_has_footprint(drawn, graph):
    """Only junctions, changes of width and ports may depart from the edges' own outlines."""
    streamlined = []
    for name, node in graph.nodes(data=True):
        edges = [*graph.in_edges(name, data=True), *graph.out_edges(name, data=True)]
        widths = [1e3 * e.get("width", 2 * e["radius"]) for *_, e in edges if "fitting" not in e]
        if widths and (len(widths) != 2 or max(widths) > 1.01 * min(widths)):
            streamlined.append(
                shapely.Point(1e3 * np.array(node["pos"][:2])).buffer(2 * max(widths))
            )
    plain = footprint(graph)
    differing = drawn.symmetric_difference(plain)
    assert differing.difference(shapely.union_all(streamlined)).area < 0.003 * plain.area
    assert differing.area < 0.03 * plain.area


@pytest.mark.parametrize("name", ALL)
def test_a_chip_passes_check_and_delivers_its_flows(name):
    graph = chip(name)
    run = bn.simulate(graph)
    wanted = {name: node["flow"] for name, node in nodes(graph, "outlet", "site").items()}
    assert run.outlet_flows | run.site_flows == approx(wanted, rel=1e-6, abs=0)
    assert bn.check(graph).passed
    for line in ("pump", "dead volume", "residence"):
        assert f"\n  {line} " in bn.summary(graph)


def thin_walls(graph):
    """Pairs of channels that are nearer than a wall, other than along the way between them."""
    wall = graph.graph["chip"]["min_wall"]
    edges = [(a, b, edge) for a, b, edge in graph.edges(data=True) if "fitting" not in edge]
    axes = shapely.linestrings([[graph.nodes[n]["pos"][:2] for n in edge[:2]] for edge in edges])
    half = np.array([edge.get("width", 2 * edge["radius"]) / 2 for *_, edge in edges])
    way, found = graph.to_undirected(), []
    for one, other in shapely.STRtree(axes).query(axes, "dwithin", 2 * half.max() + wall).T:
        needed = half[one] + half[other] + wall
        if one < other and axes[one].distance(axes[other]) < 0.999 * needed:
            # Channels that part at 30 degrees are clear within two such distances each.
            near = nx.multi_source_dijkstra_path_length(way, edges[one][:2], 4 * needed, "length")
            found += [(one, other)] * near.keys().isdisjoint(edges[other][:2])
    return found


@pytest.mark.slow
@pytest.mark.parametrize("name", [*EXAMPLES, "round"])
def test_walls_are_no_thinner_than_the_process_allows(name):
    graph = chip(name)
    outline, half = footprint(graph), 499 * graph.graph["chip"]["min_wall"]
    assert outline.geom_type == "Polygon"
    # Filling every gap that is narrower than a wall closes no loop.
    assert not outline.buffer(half).buffer(-half).interiors
    assert thin_walls(graph) == []


def test_a_wall_that_is_thin_at_one_point_is_found():
    graph = chip("divider").copy()
    path = nx.shortest_path(graph, "inlet", "x1")
    bend, far = graph.nodes[path[len(path) // 2]], graph.nodes[path[-3]]
    bend["pos"] = np.add(far["pos"], [0, 1.9 * graph.graph["chip"]["min_wall"], 0]).tolist()
    assert thin_walls(graph)
    assert not bn.check(graph).passed


def test_the_dividers_small_flows_meander_at_the_least_width_with_round_corners():
    graph = chip("divider")
    path = nx.shortest_path(graph, "inlet", "x1")
    twig = path[max(k for k, n in enumerate(path) if graph.nodes[n]["kind"] == "junction") : -1]
    steps = np.diff([complex(*graph.nodes[node]["pos"][:2]) for node in twig])
    assert np.abs(steps).sum() > 3 * abs(steps.sum())
    assert np.degrees(np.abs(np.angle(steps[1:] / steps[:-1]))).max() < 15.01
    assert graph[twig[0]][twig[1]]["width"] == approx(3e-4, rel=0.01)


def test_a_ports_resistance_is_poiseuilles_and_counts():
    graph = chip("splitter")
    (*_, edge), *_ = graph.out_edges("inlet", data=True)
    assert edge["radius"] == approx(0.8e-3)
    assert edge["length"] >= 2e-3
    drop = 8 * 1.0016e-3 * edge["length"] * edge["flow"] / (np.pi * 0.8e-3**4)
    # The inlet's pressure is static, and the one beyond it is total.
    kinetic = graph.graph["fluid"]["density"] * (edge["flow"] / (np.pi * 0.8e-3**2)) ** 2
    assert edge["pressure_drop"] == approx(drop - kinetic)
    assert bn.simulate(graph).inlet_pressure == approx(graph.nodes["inlet"]["pressure"])


@pytest.mark.slow
@pytest.mark.parametrize("name", ALL)
def test_the_block_is_one_body_with_one_void_open_at_every_port(name, tmp_path):
    graph = chip(name)
    block, void = (brute_force.solid(bn.export(graph, kind, tmp_path)) for kind in ("chip", "stl"))
    size, ports = np.multiply(graph.graph["chip"]["size"], 1e3), nodes(graph, "inlet", "outlet")
    loops = max(len(nodes(graph, "site")) - 1, 0)
    assert block.bounds == approx(np.array([[0, 0, 0], size]), abs=1e-4)
    assert (brute_force.genus(block), brute_force.genus(void)) == (len(ports) - 1 + loops, loops)
    assert block.volume + void.volume == approx(size.prod(), rel=1e-5)
    assert brute_force.crossings(block) == 0
    mouths = np.array([node["pos"] for node in ports.values()]) * 1e3
    assert void.contains(np.clip(mouths, 0.01, size - 0.01) + np.array([0.003, 0.002, 0])).all()


def test_a_luer_socket_has_its_taper(tmp_path):
    block = brute_force.solid(bn.export(chip("ink_manifold"), "chip", tmp_path))
    for depth in (0.01, 7.4):
        ring = block.section([0, 0, 1], [0, 0, 12 - depth]).vertices
        radius = np.linalg.norm(ring[:, :2] - [30, 34], axis=1)
        assert 2 * radius[radius < 3].mean() == approx(4.25 - 0.06 * depth, abs=0.01)


@pytest.mark.parametrize(("name", "share"), [("divider", 1), ("round", 0.5)])
def test_a_mould_carries_the_channels_on_its_base(name, share, tmp_path):
    graph = chip(name)
    mesh = brute_force.solid(bn.export(graph, "mould", tmp_path, base_thickness=1e-3))
    size = np.multiply(graph.graph["chip"]["size"], 1e3)
    assert mesh.bounds[:, :2] == approx(np.array([[0, 0], size[:2]]), abs=1e-4)
    assert brute_force.genus(mesh) == 0
    for a, b, edge in graph.edges(data=True):
        if edge["length"] > 3e-3 and "fitting" not in edge:
            x, y, _ = np.add(graph.nodes[a]["pos"], graph.nodes[b]["pos"]) * 500
            top = mesh.ray.intersects_location([[x, y, 20]], [[0, 0, -1]])[0][:, 2].max()
            assert top - 1 == approx(share * 1e3 * edge.get("depth", 2 * edge["radius"]), rel=0.02)


@pytest.mark.parametrize("kind", ["chip", "3mf"])
@pytest.mark.parametrize("name", ["divider", "ink_manifold"])
@pytest.mark.slow
def test_prusa_slicer_takes_it(name, kind, tmp_path):
    if not shutil.which("prusa-slicer"):
        missing_tool("PrusaSlicer is not installed")
    path, slicer = (
        bn.export(chip(name), kind, tmp_path),
        ["prusa-slicer", "--datadir", tmp_path / "data"],
    )
    info = dict(
        re.findall(r"(\w+) = +(\S+)", subprocess.check_output([*slicer, "--info", path], text=True))
    )
    assert (info["manifold"], info["number_of_parts"]) == ("yes", "1")
    assert [float(info[f"size_{axis}"]) / 1e3 for axis in "xyz"] == approx(
        chip(name).graph["chip"]["size"]
    )
    subprocess.run(
        [*slicer, "--export-gcode", "-o", tmp_path / "chip.gcode", path],
        check=True,
        capture_output=True,
    )
    heights = re.findall(r"^;Z:(\S+)", (tmp_path / "chip.gcode").read_text(), re.MULTILINE)
    assert float(heights[-1]) == approx(float(info["size_z"]), abs=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*EXAMPLES, "round"])
def test_dxf_and_mask_hold_the_footprint_at_true_scale(name, tmp_path):
    graph = chip(name)
    length, width, _ = np.multiply(graph.graph["chip"]["size"], 1e3)
    drawing = ezdxf.readfile(bn.export(graph, "dxf", tmp_path))
    audit = drawing.audit()
    assert (audit.errors, audit.fixes, drawing.units) == ([], [], ezdxf.units.MM)
    assert all(entity.closed for entity in drawing.modelspace())
    layers = {
        layer: [shapely.Polygon(entity.get_points("xy")) for entity in entities]
        for layer, entities in drawing.modelspace().groupby("layer").items()
    }
    (channels,), (edge,) = layers["CHANNELS"], layers["EDGE"]
    assert_has_footprint(channels, graph)
    assert edge.bounds == approx((0, 0, length, width))
    assert len(layers["PORTS"]) == len(nodes(graph, "inlet", "outlet"))
    assert shapely.area(shapely.intersection(layers["PORTS"], channels)).min() > 0.005

    page = ET.parse(bn.export(graph, "mask", tmp_path)).getroot()
    assert (page.get("width"), page.get("viewBox")) == (
        f"{length:g}mm",
        f"0 0 {length:g} {width:g}",
    )
    groups = {group.get("id"): group[0].get("d") for group in page if len(group)}
    assert list(groups) == ["edge", "channels", "ports"]
    corners = np.array(re.findall(r"([-\d.]+),([-\d.]+)", groups["channels"]), dtype=float)
    drawn = shapely.Polygon(corners * [1, -1] + [0, width])
    assert drawn.symmetric_difference(channels).area < 0.001 * channels.area


@pytest.mark.slow
def test_a_second_layer_is_taken_only_where_the_plane_has_no_room():
    def layers(keep_out):
        block = {"size": [0.06, 0.03, 0.004], "keep_out": keep_out}
        graph = bn.design_network(
            [0.005, 0.008],
            SITES[[0, 4, 5]],
            1e-9,
            "water",
            1000,
            chip=block,
            drain=[0.005, 0.022],
            section="rectangle",
            depth=3e-4,
        )
        assert bn.check(graph).passed
        return graph.graph["chip"]["layers"]

    gate = [{"box": [[0.028, -1], [0.032, 0.0138]]}, {"box": [[0.028, 0.0162], [0.032, 1]]}]
    assert (layers([]), layers(gate)) == (1, 2)


def test_check_holds_a_chip_to_another_process(command, tmp_path):
    status, out, _ = command(
        "check", bn.export(chip("divider"), "json", tmp_path), "--process", "filament"
    )
    assert status == 3
    assert re.findall(r"^(\w+) +FAILS", out, re.MULTILINE) == ["clearance", "min_width"]


# The `chips` benchmark runs thirty.
@pytest.mark.parametrize("seed", range(1, 5))
@pytest.mark.slow
def test_random_layouts_give_sound_chips(seed, tmp_path):
    graph = random_chip(seed)
    assert bn.check(graph).passed
    block = brute_force.solid(bn.export(graph, "chip", tmp_path))
    assert brute_force.genus(block) == len(nodes(graph, "site") or nodes(graph, "outlet"))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("x = 53", "x = 63", "'x8'|x8"),
        ("x = 53", "x = 59.5", "'x8'.*off the chip"),
        ("inlet = [0, 6]", "inlet = [-3, 6]", "'inlet'.*off the chip"),
        ("x = 27", "x = 15", "'x1' and 'x2'.*overlap"),
        ("depth = 0.3", "depth = 3.9", "do not fit in a block 4 mm thick"),
        ('inlet_port = "tubing"', 'port = "luer"', "sockets 7.5 mm deep"),
        ('"tubing"', '"tube"', "did you mean 'tubing'"),
        ("depth = 0.3", "aspect_ratio = 2", "one depth"),
        ("size = [60, 30, 4]", "size = [60, 30]", "three positive lengths"),
        ("size = [60, 30, 4]", 'preset = "slid"', "did you mean 'slide'"),
        ("min_width = 0.3", 'process = "sla"', "unknown process"),
        ("min_width = 0.3", "layers = 2", "layers is 1 here at most"),
        (
            "min_width = 0.3",
            "keep_out = [{ circle = { centre = [14, 23.5], radius = 2 } }]",
            "'x1'.*keep-out",
        ),
        ("min_width = 0.3", "[domain]\nbox = [[0, 0], [1, 1]]", "its own domain"),
    ],
)
def test_a_bad_chip_is_refused_in_one_line(old, new, words, command, tmp_path):
    text = (ROOT / "examples/divider.toml").read_text()
    assert old in text
    (tmp_path / "d.toml").write_text(text.replace(old, new))
    status, _, err = command("design", "d.toml")
    assert (status, err.count("\n")) == (2, 1)
    assert re.search(words, err)
