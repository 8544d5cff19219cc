"""The regular style: symmetry, equal paths, angles, budgets and refusals."""

import re
import xml.etree.ElementTree as ET
from functools import cache

import networkx as nx
import numpy as np
import pytest
from pytest import approx
from scipy.spatial import KDTree

import branchnet as bn
from tests.chip_layouts import case, plate, splitter, worst_error
from tests.conftest import example, slow


@cache
def designed(name):
    return bn.design(case(name))


def outlets(graph):
    return [name for name, kind in graph.nodes(data="kind") if kind == "outlet"]


def path_lengths(graph):
    inlet = next(name for name, kind in graph.nodes(data="kind") if kind == "inlet")
    lengths = nx.single_source_dijkstra_path_length(graph, inlet, weight="length")
    return np.array([lengths[name] for name in outlets(graph)])


def assert_regular(graph):
    """Every channel runs at a multiple of 45 degrees, or is a step of an arc between two such."""
    assert graph.graph["chip"]["style"] == "regular"
    assert bn.check(graph).passed
    place = {name: complex(*pos[:2]) for name, pos in graph.nodes(data="pos")}
    steps = {
        (a, b): place[b] - place[a] for a, b, e in graph.edges(data=True) if "fitting" not in e
    }
    for (a, b), step in steps.items():
        eighths = np.angle(step) / (np.pi / 4)
        onward = [steps[edge] for edge in graph.out_edges(b) if edge in steps]
        if abs(eighths - round(eighths)) > 1e-4:
            assert graph.nodes[a]["kind"] == graph.nodes[b]["kind"] == "bend"
            assert onward, "a channel meets its port in a curve"
        if graph.nodes[b]["kind"] == "bend" and onward:
            assert abs(np.angle(onward[0] / step, deg=True)) < 15.01


def assert_mirrored(graph, axis):
    """Its channels' middles and widths are the same in a mirror through the inlet."""
    centre, edges = np.array(graph.nodes["inlet"]["pos"]), list(graph.edges(data=True))
    middles = np.array(
        [np.add(graph.nodes[a]["pos"], graph.nodes[b]["pos"]) / 2 for a, b, _ in edges]
    )
    images = centre + (middles - centre) * np.where(np.arange(3) == axis, -1, 1)
    distance, twin = KDTree(middles).query(images)
    assert distance.max() < 1e-8
    radii = np.array([edge["radius"] for *_, edge in edges])
    assert radii[twin] == approx(radii, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "axis"),
    [
        *(("split8_not_symmetric", 1), ("split16_not_symmetric", 0), ("cross_lopsided", 0)),
        *(("nozzle16_slow", 0), ("well24_no_htree", 1)),
        *(pytest.param(name, 1, marks=pytest.mark.slow) for name in ("nozzle64", "well384_slow")),
    ],
)
def test_symmetric_ports_get_a_symmetric_tree_with_equal_paths(name, axis):
    graph = designed(name)
    assert_regular(graph)
    assert_mirrored(graph, axis)
    if "well" not in name:
        assert {degree for _, degree in graph.out_degree} <= {0, 1, 4 if "cross" in name else 2}
    spread = np.ptp(path_lengths(graph)) / path_lengths(graph).mean()
    # A meander's bends lose more than a straight does, so a plate's meandering paths are made a
    # little shorter. That keeps its flows equal when the widths are off. The manual states 0.7%.
    assert spread < (0.0065 if "well" in name else 0.005)


@pytest.mark.parametrize(
    ("make", "count"),
    [
        *((splitter, 3), (splitter, 10), (plate, 6)),
        *(pytest.param(splitter, n, marks=pytest.mark.slow) for n in (7, 31, 64)),
        *(pytest.param(plate, n, marks=pytest.mark.slow) for n in (12, 48, 96)),
    ],
)
def test_equal_flows_stay_equal_when_every_width_is_off(make, count):
    graph = make(count)
    assert_regular(graph)
    for bias in (30e-6, -30e-6):
        flows = np.array(list(bn.simulate(graph, bias=bias).outlet_flows.values()))
        assert flows == approx(np.full(count, flows.mean()), rel=0.01, abs=0)


def test_a_binary_splitter_survives_a_head_of_water_too():
    graph = designed("split8_not_symmetric")
    assert worst_error(graph, size=30e-6) < 1e-3
    assert worst_error(graph, pressure=10) < 0.1


@pytest.mark.slow
def test_scattered_ports_with_a_symmetry_are_routed_with_it():
    half = [(12, 5, 10), (30, 11, 20), (30, 4, 15), (46, 9, 10)]
    ports = [{"x": x, "y": 15 + side * y, "flow": q} for x, y, q in half for side in (1, -1)]
    changes = {"chip": {"preset": None, "size": [55, 30, 4]}}
    graph = bn.design(case("log_fragile", network={"inlet": [4, 15], "outlets": ports}, **changes))
    assert_regular(graph)
    assert_mirrored(graph, 1)


@pytest.mark.slow
def test_an_array_is_fed_around_a_keep_out():
    hole = {"keep_out": [{"circle": {"centre": [25, 12.75], "radius": 4}}]}
    graph = bn.design(case("split8_not_symmetric", chip=hole))
    assert_regular(graph)
    assert np.ptp(path_lengths(graph)) < 1e-9


@pytest.mark.slow
def test_given_connections_are_kept_or_the_change_is_told():
    graph = designed("star_rewired")
    assert [d for _, d in graph.out_degree if d > 1] == [4]
    assert "connections" not in str(graph.graph["warnings"])
    free = bn.design(case("star_rewired", chip={"style": "free"}))
    is_star = [d for _, d in free.out_degree if d > 1] == [4]
    assert is_star != ("the given connections were changed" in str(free.graph["warnings"]))


def test_the_free_style_stands_in_and_says_so():
    graph = bn.design(
        case("budget_two_outlets", cost={"pressure_drop": 100}, network={"outlet_pressure": "free"})
    )
    assert graph.graph["chip"]["style"] == "free"
    assert 'pressures are free, so the layout is that of style = "free"' in str(
        graph.graph["warnings"]
    )


@pytest.mark.slow
def test_the_summary_bounds_the_extra_power_over_the_free_style():
    cost = {"pressure_drop": None, "alpha": 300}
    regular, free = (
        bn.design(case("mill_round_dxf", cost=cost, chip={"style": s})) for s in ("regular", "free")
    )
    stated = re.search(r"for (\S+)% more power than a design without", bn.summary(regular))[1]
    assert 1 < regular.graph["power"] / free.graph["power"] < 1 + float(stated) / 100


def test_each_label_stands_at_its_own_port(tmp_path):
    graph = designed("split16_not_symmetric")
    page = ET.parse(bn.export(graph, "svg", tmp_path))
    labels = {text.text: text for text in page.iterfind(".//{*}g[@id='ports']/{*}text")}
    for name in outlets(graph):
        assert float(labels[name].get("x")) == approx(1000 * graph.nodes[name]["pos"][0], abs=0.5)


@pytest.mark.parametrize("name", ["budget_two_outlets", *slow("budget_log")])
def test_a_pressure_that_cannot_be_spent_is_an_upper_limit(name):
    graph = designed(name)
    assert_regular(graph)
    assert bn.simulate(graph).inlet_pressure < graph.graph["budget"]["pressure_drop"]
    assert "is taken as an upper limit" in str(graph.graph["warnings"])


def test_that_holds_for_pipes_too():
    options = {"pressure_drop": 1e6, "min_radius": 0.005}
    graph = bn.design_network([0, 0], [[3, 1], [3, -1]], 1e-6, "water", **options)
    assert [radius for *_, radius in graph.edges(data="radius")] == approx([0.005] * 3)
    assert "is taken as an upper limit" in str(graph.graph["warnings"])


@pytest.mark.parametrize(
    ("cost", "measure"),
    [
        ({"pressure_drop": 300}, lambda graph: graph.nodes["inlet"]["pressure"] / 300),
        ({"volume": 1e-7}, lambda graph: graph.graph["volume"] / 1e-7),
        (
            {"inlet_radius": 0.2},
            lambda g: max(r for *_, r in g.edges(data="radius") if r < 5e-4) / 2e-4,
        ),
    ],
)
@pytest.mark.slow
def test_a_budget_within_reach_is_met(cost, measure):
    graph = bn.design(case("split16_not_symmetric", cost={"pressure_drop": None} | cost))
    assert measure(graph) == approx(1, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "changes", "key"),
    [
        ("split8_not_symmetric", {"cost": {"pressure_drop": 1}}, "pressure_drop"),
        ("split8_not_symmetric", {"chip": {"min_wall": 1.15, "min_width": 2}}, "min_wall"),
        pytest.param(
            "log_fragile", {"chip": {"min_width": 0.8}}, "min_width", marks=pytest.mark.slow
        ),
    ],
)
@pytest.mark.slow
def test_a_refusal_names_a_remedy_that_works(name, changes, key):
    with pytest.raises(bn.InfeasibleError) as refusal:
        bn.design(tables := case(name, **changes))
    tables[next(iter(changes))][key] = re.search(
        rf"(?:raise|lower) {key} to (\S+ \w+)", str(refusal.value)
    )[1]
    assert bn.check(bn.design(tables)).passed


def test_a_port_that_is_walled_off_is_refused_for_that():
    with pytest.raises(bn.InfeasibleError, match="reach every port; move or remove the keep_out"):
        bn.design(case("log_fragile", chip={"keep_out": [{"box": [[30, -1], [32, 40]]}]}))


def test_meanders_side_by_side_have_one_pitch_and_end_level():
    graph = example("splitter")
    assert_regular(graph)
    legs = set()
    for name in outlets(graph):
        path = [graph.nodes[node]["pos"] for node in nx.shortest_path(graph, "inlet", name)]
        across = [
            a[0] for a, b in nx.utils.pairwise(path) if abs(a[0] - b[0]) < 1e-12 < abs(a[1] - b[1])
        ]
        legs.add(tuple(np.round([x for x in across if x > 0.045], 9)))
    (xs,) = legs
    assert len(xs) > 3
    assert np.ptp(np.diff(xs)) < 1e-8
