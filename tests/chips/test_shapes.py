"""Streamlined junctions and ports, and the room that each process needs."""

import re
import xml.etree.ElementTree as ET
from functools import cache

import numpy as np
import pytest
import shapely
from pytest import approx

import branchnet as bn
from docs.scripts.chip_sheet import CHIPS
from tests.chip_layouts import case, resistor_shares
from tests.chips.test_chips import footprint
from tests.conftest import ROOT, example, slow
from tests.field_cases import with_round_ends

ROUND = "Twelve nozzles, in round channels"
SMALL = "Scattered ports with a symmetry"


@cache
def chip(name):
    return bn.design(CHIPS.get(name) or case(name))


def list_channels(graph):
    """Each edge that is no port or chamber, with its outline."""
    for a, b, edge in graph.edges(data=True):
        if "fitting" not in edge:
            axis = shapely.LineString([graph.nodes[name]["pos"][:2] for name in (a, b)])
            yield edge, axis.buffer(edge["width"] / 2)


def least_port_clearance(graph):
    """From a bore to the nearest channel of any branch that does not end in it."""
    channels, gaps = list(list_channels(graph)), []
    for name, node in graph.nodes(data=True):
        if node["kind"] in ("inlet", "outlet"):
            edges = [*graph.in_edges(name, data="branch"), *graph.out_edges(name, data="branch")]
            feet = {end for *ends, _ in edges for end in ends}
            own = {e["branch"] for a, b, e in graph.edges(data=True) if {a, b} & feet}
            bore = shapely.Point(node["pos"][:2]).buffer(node["fitting"]["cones"][0]["radii"][0])
            gaps += [bore.distance(shape) for edge, shape in channels if edge["branch"] not in own]
    return min(gaps)


@pytest.mark.parametrize("name", [SMALL, *slow("lung32", *sorted(CHIPS.keys() - {ROUND, SMALL}))])
def test_a_fifth_of_the_stagnant_floor_is_left_at_most(name):
    graph = chip(name)
    with_pockets = bn.field(with_round_ends(graph)).stagnant
    assert with_pockets > 0 or name == "A star"
    stagnant = bn.field(graph).stagnant
    if "within a tolerance" in name:
        # The manual's limit: where round ends leave under 0.03%, streamlining only leaves less.
        assert stagnant < 0.9 * with_pockets < 0.9 * 3e-4
    else:
        assert stagnant <= with_pockets / 5


@pytest.mark.slow
@pytest.mark.parametrize("name", [SMALL, ROUND])
def test_no_round_end_stands_out_past_a_tee(name):
    graph, tees = chip(name), 0
    outline = bn.outline(graph)
    for fork in (node for node in graph if graph.out_degree(node) == 2):
        (parent,), here = graph.pred[fork], np.array(graph.nodes[fork]["pos"][:2])
        ahead = here - graph.nodes[parent]["pos"][:2]
        ahead /= np.linalg.norm(ahead)
        turns = [ahead @ (graph.nodes[arm]["pos"][:2] - here) for arm in graph.succ[fork]]
        if np.abs(turns).max() < 1e-9:
            tees += 1
            reach = max(e.get("width", 2 * e["radius"]) / 2 for e in graph.succ[fork].values())
            assert not outline.contains(shapely.Point(here + reach * ahead))
            assert bn.outline(with_round_ends(graph)).contains(shapely.Point(here + reach * ahead))
    assert tees


def test_nothing_lies_behind_a_bore_that_is_narrower_than_its_channel():
    options = {"section": "rectangle", "depth": 2e-4}
    options["chip"] = {"size": [0.03, 0.01, 0.003], "port_diameter": 6e-4, "min_width": 2e-3}
    graph = bn.design_network([0.005, 0.005], [[0.025, 0.005]], 1e-10, "water", 1000, **options)
    left, front, right, back = bn.outline(graph).bounds
    assert (left, right, back - front) == approx((0.0047, 0.0253, 2e-3), abs=1e-5)
    assert bn.field(graph).stagnant == 0


@pytest.mark.parametrize("version", [1, 2])
def test_a_chip_stored_by_an_earlier_release_keeps_its_shape(version):
    graphs = map(bn.load, sorted((ROOT / f"tests/data/version_{version}").rglob("*.json")))
    chips = [graph for graph in graphs if graph.graph.get("chip", {}).get("layers") == 1]
    assert chips
    for graph in chips:
        drawn = shapely.transform(bn.outline(graph), lambda points: 1e3 * points)
        assert footprint(graph).difference(drawn).area < 0.003 * drawn.area


@pytest.mark.parametrize("name", ["pdms", *slow("dose8", "cool")])
def test_a_real_job_is_made_and_passes_check(name):
    graph = chip(name)
    assert graph.graph["chip"]["style"] == "regular"
    assert bn.check(graph).passed
    assert bn.solid(graph, "chip").is_volume


@pytest.mark.slow
def test_a_dose_series_keeps_clear_of_its_punched_holes_and_has_its_concentrations():
    graph = chip("dose8")
    assert least_port_clearance(graph) > 0.499e-3
    assert max(edge["depth"] / edge["width"] for edge, _ in list_channels(graph)) < 2.001
    found = bn.field(graph).outlet_concentrations
    wanted = {name: graph.nodes[name]["concentration"] for name in found}
    assert found == approx(wanted, rel=0.02, abs=1e-6)


@pytest.mark.slow
def test_a_dose_series_is_trimmed_by_the_field():
    trimmed = bn.trim(chip("dose8"), to=0.003)
    found = bn.field(trimmed)
    assert found.outlet_flows == approx(
        dict.fromkeys(found.outlet_flows, 1e-9 / 60), rel=0.003, abs=0
    )
    assert found.outlet_concentrations["c6"] == approx(1 / 64, rel=0.005)


def test_a_lithographed_divider_has_its_flows_and_no_warning_about_slicers(caplog):
    graph = chip("pdms")
    assert resistor_shares(graph) == approx(dict.fromkeys(resistor_shares(graph), 1), rel=0.01)
    bn.save(graph, "out", "chip,mould,3mf")
    assert "slicer" not in caplog.text + "".join(graph.graph["warnings"])


def test_the_error_of_size_follows_the_process():
    assert bn.design(case("pdms", tolerance=None)).graph["sensitivity"]["size"] == 2e-6


@pytest.mark.slow
def test_a_port_clearance_that_is_asked_is_kept_and_checked():
    outlets = [{"x": x, "y": y, "flow": 0.2} for x, y in ((9, 10), (15, 10), (21, 10), (15, 14))]
    changes = {"network": {"outlets": outlets}, "tolerance": None}
    assert 0.499e-3 < least_port_clearance(bn.design(case("pdms", **changes))) < 1.45e-3
    graph = bn.design(case("pdms", **changes, chip={"port_clearance": 1.5}))
    assert least_port_clearance(graph) > 1.499e-3
    graph.graph["chip"]["port_clearance"] = 5e-3
    assert [each.rule for each in bn.check(graph).findings if each.broken] == ["port_clearance"]


@pytest.mark.slow
def test_a_limit_on_depth_over_width_is_kept():
    def deepest(graph):
        return max(edge["depth"] / edge["width"] for edge, _ in list_channels(graph))

    changes = {"channels": {"depth": 0.1, "max_width": 0.5}, "tolerance": None}
    assert 1.5 < deepest(bn.design(case("pdms", **changes))) < 2.001
    assert deepest(bn.design(case("pdms", **changes, chip={"max_aspect": 0.8}))) < 0.801


def test_the_layout_shows_shear_and_hatches_a_keep_out():
    page = ET.parse(bn.export(chip("Around a keep-out region"), "svg", "a.svg")).getroot()
    (keep_out,) = (element for element in page.iter() if element.get("id") == "keep-out")
    assert keep_out.get("fill").startswith("url(")
    assert re.search("shear", "".join(page.itertext()), re.IGNORECASE)
    assert "widened" not in bn.export(example("divider"), "svg", "b.svg").read_text()
