"""A user's own device: its drawing, its resistance, and its copies."""

from pathlib import Path

import ezdxf
import numpy as np
import pytest
import shapely
import shapely.affinity
from pytest import approx

import branchnet as bn
from branchnet.io.read.drawings import read_outline
from branchnet.io.read.reading import Inputs
from tests.cfd_cases import solved
from tests.device_cases import PORTS, POSTS, TRAP, draw_trap, solve_circuit, traps, write_trap
from tests.field_cases import series_resistance


def read(source, unit=None):
    """In mm."""
    outline = read_outline(source, unit, Inputs(Path(), {"length": 1e-3}, []))
    return shapely.affinity.scale(outline, 1e3, 1e3, origin=(0, 0))


def resistance_of(graph):
    return graph.nodes["outlet_1"]["fitting"]["resistance"]


def one_trap(outline, **device):
    tables = traps(outline, 1, **device) | {"cost": {"alpha": 1}}
    tables["chip"] |= {"size": [14, 5, 1.4], "port_diameter": 0.8, "min_width": 0.3}
    network = {"drain": [12, 2.5], "outlets": [{"x": 7, "y": 2.5, "flow": 2}]}
    tables["network"] = network | {"inlets": [{"name": "water", "x": 2, "y": 2.5}]}
    return tables


def _write_in_pieces(path):
    """As lines and arcs in a block that is inserted, with a label and a hidden frame."""
    drawing = ezdxf.new(units=0)
    block = drawing.blocks.new("trap")
    for start, end in zip(TRAP, [*TRAP[1:], TRAP[0]], strict=True):
        block.add_line(np.add(start, 5 + 1e-7).tolist(), np.add(end, 5).tolist())
    for centre, radius in POSTS:
        for angle in (0, 180):
            block.add_arc(np.add(centre, 5).tolist(), radius, angle, angle + 180)
    drawing.layers.add("frame").off()
    space = drawing.modelspace()
    space.add_blockref("trap", (-5, -5))
    space.add_text("trap")
    space.add_circle((0, 0), 9, {"layer": "frame"})
    drawing.saveas(path, fmt="bin")
    return path


def _pad_lines(path):
    Path(path).write_text(Path(path).read_text().replace("\n", "  \n"))
    return path


def _write_svg(path, size='width="8mm" height="4mm"'):
    corners = " ".join(f"{x - 1},{-y}" for x, y in TRAP)
    posts = "".join(f'<circle cx="{x}" cy="{-y}" r="{r}"/>' for (x, y), r in POSTS)
    Path(path).write_text(
        f'<?xml version="1.0"?><svg xmlns="http://www.w3.org/2000/svg" {size} viewBox="-4 -2 8 4">'
        f'<g transform="translate(1 0)"><path d="M{corners}"/></g>{posts}</svg>'
    )
    return path


@pytest.mark.parametrize(
    "write",
    [
        lambda: write_trap("a.dxf"),
        lambda: write_trap("a.dxf", ezdxf.units.IN, 1 / 25.4),
        lambda: write_trap("a.dxf", 13, 1000),
        lambda: _pad_lines(write_trap("a.dxf")),
        lambda: _write_in_pieces("a.dxf"),
        lambda: _write_svg("a.svg"),
        lambda: _write_svg("a.svg", 'width="800" height="400"'),
        lambda: _write_svg("a.svg", ""),
    ],
)
def test_a_drawing_is_read_however_it_was_saved(write):
    assert read(write()).symmetric_difference(draw_trap()).area < 1e-3 * draw_trap().area


def test_an_svg_files_y_points_down_and_a_stated_unit_counts():
    Path("a.svg").write_text(
        '<svg xmlns="http://www.w3.org/2000/svg"><rect width="4" height="1"/></svg>'
    )
    assert read("a.svg", "cm").bounds == approx((0, -10, 40, 0))
    assert read(_write_svg("a.svg"), "um").bounds == approx((-3e-3, -7e-4, 3e-3, 7e-4))


@pytest.mark.parametrize(
    ("more", "area"),
    [
        ('<rect x="2" y="1" width="1" height="1.5"/>', 6.5),  # a weir on the wall
        ('<rect x="1" y="1" width="4" height="2"/>', 8),  # the outline again
        ('<rect x="5" y="1.5" width="1" height="1"/>', 9),  # a stub beside it
        ('<rect width="6" height="4" fill="#fff"/>', 8),  # a white page
        ('<path d="M2,1.5 h1 v1 h-1 z m.5,0 h1 v1 h-1 z"/>', 6.5),  # posts that overlap
    ],
)
def test_which_side_of_a_line_is_fluid(more, area):
    Path("a.svg").write_text(
        '<svg xmlns="http://www.w3.org/2000/svg" width="6mm" height="4mm" viewBox="0 0 6 4">'
        f'{more}<rect x="1" y="1" width="4" height="2"/></svg>'
    )
    assert read("a.svg").area == approx(area, rel=1e-3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no DXF drawing"),
        ("0\nSECTION\n2\nENTITIES\n", "damaged"),
        ("%PDF-1.4", "is a PDF document"),
        ("<svg><rect", "no SVG drawing"),
        ("<svg/>", "has no lines"),
        ('<svg><path fill="none" d="M0,0 1,0 1,1"/></svg>', "encloses nothing"),
        ('<svg><circle r="1"/><circle cx="5" r="1"/></svg>', "2 separate shapes"),
        ('<svg><g id="a"><use href="#a"/></g></svg>', "no SVG drawing"),
        ('<svg><circle r="1"/><circle cx="1" r="1"/></svg>', "closed lines that cross"),
        ('<svg><path fill="none" d="M0,0 2,0 2,1 M0,0 0,1 2,1 M1,0 1,1"/></svg>', "divide its"),
        ("<svg>" + "<g/>" * 30_000 + "</svg>", "over the limit"),
    ],
    ids=range(11),
)
def test_a_bad_drawing_is_refused_by_name(text, words):
    Path("drawing").write_text(text)
    with pytest.raises(bn.InputError, match=f"drawing: .*{words}"):
        read("drawing")


def test_a_trap_in_dxf_is_fed_sixteen_times_and_each_copy_lies_alike():
    graph = bn.design(traps(str(write_trap("trap.dxf"))))
    assert bn.check(graph).passed
    flows, outline = solve_circuit(graph), bn.outline(graph)
    trap = shapely.affinity.scale(draw_trap(), 1e-3, 1e-3, origin=(0, 0))
    for number in range(1, 17):
        (feed,), (x, y, _) = graph.in_edges(name := f"outlet_{number}"), graph.nodes[name]["pos"]
        assert flows[feed] == approx(2e-9 / 60, rel=0.02, abs=0)
        own = shapely.affinity.translate(trap, x, y)
        assert (outline & own.envelope).symmetric_difference(own).area < 0.002 * own.area


def test_a_device_is_turned_to_be_entered_by_its_own_entry():
    wedge = [(-0.15, 2), (0.15, 2), (0.9, -1), (0.15, -2), (-0.15, -2)]
    ports = [{"name": "out", "x": 0, "y": -2}, {"name": "in", "x": 0, "y": 2, "from": "water"}]
    outline = bn.outline(bn.design(one_trap(wedge, ports=ports)))
    assert outline.contains(shapely.Point(8e-3, 3.2e-3))
    assert not outline.contains(shapely.Point(8e-3, 1.8e-3))


def test_a_plain_duct_has_the_resistance_of_the_series_and_its_own_volume():
    graph = bn.design(one_trap([(-3, -0.2), (3, -0.2), (3, 0.2), (-3, 0.2)]))
    assert resistance_of(graph) == approx(1.0016 * series_resistance(4e-4, 2e-4, 6e-3), rel=0.005)
    assert graph.graph["volume"] == approx(bn.solid(graph).volume, rel=0.05, abs=0)


def test_a_resistance_that_is_given_is_the_one_that_counts():
    low, high = (bn.design(one_trap(TRAP, resistance=each)) for each in (2e11, 7e11))
    more = high.nodes["water"]["pressure"] - low.nodes["water"]["pressure"]
    assert (resistance_of(low), more) == approx((2e11, 5e11 * 2e-9 / 60), rel=1e-3)


@pytest.mark.slow
def test_the_computed_resistance_agrees_with_openfoam(tmp_path):
    """Every error of the chip's model is laid to the trap, which takes most of its pressure."""
    graph = bn.design(one_trap(str(write_trap("trap.dxf"))))
    run = solved(graph, tmp_path / "case", extension=0, cells_per_diameter=12)
    drop = resistance_of(graph) * 2e-9 / 60
    assert abs(run.pressure_drop.computed - graph.nodes["water"]["pressure"]) < 0.05 * drop


def test_a_gap_that_the_process_may_not_make_is_told():
    narrow = [(x, y / 2) for x, y in TRAP]
    for outline, is_told in ((TRAP, False), (narrow, True)):
        graph = bn.design(one_trap(outline, resistance=2e11))
        assert any("a gap under" in words for words in graph.graph["warnings"]) == is_told


@pytest.mark.parametrize(
    ("device", "words"),
    [
        ({"ports": PORTS[:1]}, "one in, and one out"),
        ({"ports": [PORTS[0], PORTS[1] | {"x": 9}]}, "'out' .* is not on the device's outline"),
        ({"ports": [PORTS[0] | {"from": "oil"}, PORTS[1]]}, "unknown inlet 'oil'"),
        ({"ports": [PORTS[0], PORTS[1] | {"x": -3}]}, "at one place"),
        ({"ports": [PORTS[0] | {"x": -2}, PORTS[1]]}, "'in' .* is not on the device's outline"),
        ({"ports": [PORTS[0], PORTS[1] | {"name": "in"}]}, "one name"),
        ({"width": 1}, "not for an outline"),
        ({"outline_unit": "mm"}, "is for a file"),
        ({"resistance": 0}, "resistance must be positive"),
    ],
)
def test_a_bad_device_is_named(device, words):
    with pytest.raises(bn.InputError, match=words):
        bn.design(one_trap(TRAP, **device))
