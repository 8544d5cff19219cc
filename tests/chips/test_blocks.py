"""Ports in the bottom, and holes for bolts."""

import ezdxf
import numpy as np
import pytest
import shapely
from pytest import approx

import branchnet as bn
from tests.chip_layouts import case

HOLES = [{"x": 30, "y": 12.75, "diameter": 3}, {"x": 3, "y": 3, "diameter": 2}]


def test_ports_open_in_their_own_faces_and_the_sockets_leave_a_floor():
    tables = case("bottom", chip={"port": "tubing", "thickness": 7, "inlet_face": "bottom"})
    del tables["network"]["outlets"][0]["face"]
    graph = bn.design(tables)
    fluid = bn.solid(graph)
    heights = {name: graph.nodes[name]["pos"][2] for name in ("inlet", "outlet_1", "outlet_2")}
    assert heights == {"inlet": 0, "outlet_1": 7e-3, "outlet_2": 0}
    for name, height in heights.items():
        is_near = (
            np.linalg.norm(fluid.vertices[:, :2] - graph.nodes[name]["pos"][:2], axis=1) < 1e-3
        )
        reach = fluid.vertices[is_near, 2]
        assert (reach.min() < 1e-9, reach.max() > 6.999e-3) == (height == 0, height > 0)
    assert graph.nodes["junction_1"]["pos"][2] - 1.5e-4 > 2.8e-3 + 0.499e-3
    assert bn.field(graph).outlet_flows == approx(bn.simulate(graph).outlet_flows, rel=0.01, abs=0)
    layers = ezdxf.readfile(bn.export(graph, "dxf", "a.dxf")).modelspace().groupby("layer")
    assert (len(layers["PORTS"]), len(layers["PORTS_BOTTOM"])) == (1, 4)


def test_holes_go_right_through_and_channels_keep_clear_of_them():
    graph = bn.design(case("bottom", chip={"holes": HOLES}))
    block, fluid = bn.solid(graph, "chip"), bn.solid(graph)
    drilled = np.pi * (1.5**2 + 1) * 4e-9
    assert 75.5 * 25.5 * 4e-9 - block.volume - fluid.volume == approx(drilled, rel=0.01, abs=0)
    assert bn.outline(graph).distance(shapely.Point(0.03, 0.01275)) > 2.499e-3
    assert bn.solid(graph, "mould").bounds[1, 2] > 2e-3
    layers = ezdxf.readfile(bn.export(graph, "dxf", "a.dxf")).modelspace().groupby("layer")
    assert len(layers["HOLES"]) == 2


@pytest.mark.parametrize(
    "network", [{"inlet": [6, 12.75, 0]}, {"outlets": [{"x": 68, "y": 9, "z": 0}]}]
)
def test_a_z_that_is_ignored_says_so(network):
    warnings = bn.design(case("bottom", network=network)).graph["warnings"]
    assert [text for text in warnings if text.startswith("z has no effect") and "face" in text]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"chip": {"outlet_face": "under"}}, "unknown outlet_face"),
        ({"chip": {"holes": [{"x": 1, "y": 9, "diameter": 3}]}}, "hole 1 leaves"),
        ({"chip": {"holes": [{"x": 7, "y": 11, "diameter": 2}]}}, "wall to the hole"),
        ({"network": {"outlets": [{"x": 68, "y": 9, "face": "left"}]}}, "is top or bottom"),
        ({"network": {"outlets": [{"x": 75.5, "y": 9, "face": "top"}]}}, "is on the edge"),
        ({"network": {"drain": [73, 12]}}, "a site with a drain has none"),
        ({"chip": None}, "a face is for a port of a chip"),
    ],
)
def test_a_bad_request_is_named(changes, words):
    with pytest.raises(bn.InputError, match=words):
        bn.design(case("bottom", **changes))
