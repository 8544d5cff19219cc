"""Stored results are a cache: an untouched graph keeps them, and an edit is followed everywhere."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from pytest import approx

import branchnet as bn
from branchnet.results.refreshing import refresh
from tests.conftest import ROOT, example
from tests.laminar_circuit import LaminarCircuit

STORED = sorted(ROOT.glob("tests/data/version_*/*.json"))
OUTLETS = [[0.05, 0.015], [0.04, -0.015], [0.06, 0.0]]


def balanced(**options):
    options = {"outlet_pressure": "equal", "junctions": "ideal"} | options
    return bn.design_network([0, 0], OUTLETS, 5e-9, "water", 1000, **options)


def feed_of(graph, name):
    return next(iter(graph.in_edges(name, data=True)))[2]


def assert_consistent(graph):
    """Each stored drop is that of its channel's flow and size, and the flows are those that run."""
    circuit = LaminarCircuit(graph)
    drops = [drop for *_, drop in graph.edges(data="pressure_drop")]
    assert drops == approx(circuit.drops(circuit.sections(), circuit.asked_flow), rel=1e-6)
    assert graph.graph["volume"] == approx(circuit.volume, rel=1e-9, abs=0)
    for name, share in circuit.solve().shares.items():
        node = graph.nodes[name]
        assert node["delivered_flow"] / node["flow"] == approx(share, rel=1e-6)
        if graph.graph["outlet_pressure"] != "free":
            assert feed_of(graph, name)["flow"] / node["flow"] == approx(share, rel=1e-6)


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_file_of_an_earlier_release_keeps_its_values(path):
    graph = bn.load(path)
    assert refresh(graph) is graph
    written = json.loads(bn.export(graph, "json", "again.json").read_bytes())
    stored = json.loads(path.read_bytes())
    assert (written["graph"], written["nodes"]) == (stored["graph"], stored["nodes"])
    assert written["edges"] == stored["edges"]
    assert graph.graph["name"] in bn.summary(graph)


@pytest.mark.parametrize("name", ["inlets", "mixtures", "tubing", "catalogue"])
def test_a_design_file_of_version_2_gives_what_it_gave(name):
    folder = ROOT / "tests/data/version_2"
    graph, stored = bn.design(folder / f"{name}.toml"), bn.load(folder / f"{name}.json")
    assert all(entry["met"] for entry in graph.graph["requirements"])
    assert graph.graph["power"] < 1.02 * stored.graph["power"]
    assert bn.check(stored).passed


def test_every_writer_follows_a_halved_radius():
    graph = example("cfd_fork").copy()
    edge = feed_of(graph, "left")
    before = edge["pressure_drop"]
    edge["radius"] /= 2
    bn.save(graph, "out", "json,csv,svzerod,openfoam,html")

    assert edge["pressure_drop"] == before, "the caller's graph is left as it is"
    assert_consistent(bn.load("out/network.json"))
    with Path("out/channels.csv").open(encoding="utf-8") as table:
        row = next(row for row in csv.DictReader(table) if row["target"] == "left")
    assert float(row["pressure_drop"]) == approx(16 * before)
    vessels = json.loads(Path("out/svzerod.json").read_bytes())["vessels"]
    resistances = sorted(each["zero_d_element_values"]["R_poiseuille"] for each in vessels)
    assert resistances[-1] == approx(16 * resistances[-2])
    assert "get 11.8% to 188.2% of their flows" in bn.summary(graph)
    assert "11.8%" in Path("out/report.html").read_text(encoding="utf-8")


@settings(max_examples=10)
@given(st.lists(st.floats(0.7, 1.4), min_size=5, max_size=5))
def test_a_balanced_design_with_any_radii_gets_the_flows_that_then_run(factors):
    graph = balanced()
    for (*_, edge), factor in zip(graph.edges(data=True), factors, strict=False):
        edge["radius"] *= factor
    fresh = refresh(graph)
    assert_consistent(fresh)
    assert refresh(fresh) is fresh
    worst = max(abs(share - 1) for share in LaminarCircuit(fresh).solve().shares.values())
    assert fresh.graph["requirements"][0]["achieved"] == approx(worst, abs=1e-6)


def move_junction(graph):
    graph.nodes["junction_1"]["pos"] = np.add(graph.nodes["junction_1"]["pos"], [0, 0.004, 0])


def thicken_fluid(graph):
    graph.graph["fluid"] = graph.graph["fluid"] | {"consistency": 0.004}


def ask_for_more(graph):
    graph.nodes["outlet_1"]["flow"] *= 1.5


def raise_outlet(graph):
    graph.nodes["outlet_1"]["pressure"] += 30
    graph.graph["outlet_pressure"] = "given"


def narrow_by_radius(graph):
    feed_of(graph, "outlet_1")["radius"] *= 0.9


def narrow_by_width(graph):
    feed_of(graph, "outlet_1")["width"] *= 0.81


@pytest.mark.slow
@pytest.mark.parametrize(
    "edit",
    [move_junction, thicken_fluid, ask_for_more, raise_outlet, narrow_by_radius, narrow_by_width],
)
def test_any_given_may_be_edited(edit):
    graph = balanced(section="rectangle", depth=2e-4)
    width = feed_of(graph, "outlet_1")["width"]
    edit(graph)
    fresh = bn.load(bn.export(graph, "json", "network.json"))
    assert_consistent(fresh)
    assert "changed after it was designed" in fresh.graph["warnings"][0]
    delivered = {name: flow for name, flow in fresh.nodes(data="delivered_flow") if flow}
    assert bn.simulate(graph).outlet_flows == approx(delivered, rel=1e-6, abs=0)
    assert bn.check(graph).passed == (edit is thicken_fluid)
    assert ("NOT MET" in bn.summary(graph)) == (edit is not thicken_fluid)
    if edit in (narrow_by_radius, narrow_by_width):
        assert feed_of(fresh, "outlet_1")["width"] == approx(0.81 * width)


@pytest.mark.parametrize(
    "asked", [{}, {"tolerance": {"flow": 0.3, "size": 2e-5, "scatter": 1e-6, "pressure": 1}}]
)
def test_an_edit_that_turns_a_flow_round_gives_it_a_negative_flow(asked):
    graph = balanced(**asked)
    graph.nodes["outlet_1"]["pressure"] = 1e5
    flow = feed_of(refresh(graph), "outlet_1")["flow"]
    assert flow == approx(bn.simulate(graph).outlet_flows["outlet_1"], rel=1e-6) and flow < 0
    assert "NOT MET" in bn.summary(graph) and not bn.check(graph).passed
    bn.save(graph, "out")


@pytest.mark.slow
def test_oxygen_follows_an_edit():
    rod = {"cylinder": {"start": [0, 0, 0], "end": [0.004, 0, 0], "radius": 0.001}}
    options = {"inlet_radius": 2e-4, "domain": rod, "tissue": {"uptake": 5e-4, "spacing": 1e-4}}
    graph = bn.design_network([0, 0, 0], [[0.004, 0, 0]], 1e-9, "water", **options)
    graph.nodes["outlet_1"]["flow"] /= 100
    slow = bn.design_network([0, 0, 0], [[0.004, 0, 0]], 1e-11, "water", **options)
    assert bn.oxygen(graph).outflow == approx(slow.graph["oxygen"]["outflow"], rel=0.02)
    assert refresh(graph).graph["oxygen"]["outflow"] < 0.9 * graph.graph["oxygen"]["outflow"]


def achieved(graph, name):
    return next(each for each in bn.check(graph).requirements if each["name"] == name)


def fed_through_tubing():
    options = {"inlet_pressure": 1000, "tubing": {"length": 0.1, "diameter": 5e-4}}
    return bn.design_network([0, 0], OUTLETS, 1e-8, "water", junctions="ideal", **options)


def test_tubing_loses_twice_as_much_at_twice_the_flow():
    graph = fed_through_tubing()
    for name, kind in graph.nodes(data="kind"):
        if kind == "outlet":
            graph.nodes[name]["flow"] *= 2
    assert achieved(graph, "inlet_pressure")["achieved"] == approx(2000, rel=1e-6)
    assert bn.simulate(graph).inlet_pressure == approx(2000, rel=1e-6)


def test_tubing_stays_open_to_the_air_when_an_edit_moves_the_flows():
    graph = fed_through_tubing()
    feed_of(graph, "outlet_1")["radius"] *= 0.7
    fresh = refresh(graph)
    assert refresh(fresh) is fresh
    node = fresh.nodes["outlet_1"]
    assert node["delivered_flow"] < 0.9 * node["flow"]
    assert node["pressure"] == approx(node["resistance"] * node["delivered_flow"], rel=1e-6)
    assert fresh.nodes["inlet"]["pressure"] == approx(bn.simulate(graph).inlet_pressure, rel=1e-6)


def test_outlets_above_the_inlets_pressure_fail_the_check():
    graph = fed_through_tubing()
    for name, kind in graph.nodes(data="kind"):
        if kind == "outlet":
            graph.nodes[name]["pressure"] += 5000
    assert not achieved(graph, "inlet_pressure")["met"]


def test_an_edits_imbalance_does_not_count_as_a_change_under_an_error_of_size():
    graph = balanced()
    feed_of(graph, "outlet_1")["radius"] *= 0.5
    fresh = refresh(graph)
    circuit = LaminarCircuit(fresh)
    plain = circuit.solve().shares
    runs = [circuit.solve(wider=bias).shares for bias in (20e-6, -20e-6)]
    moved = max(abs(run[name] / plain[name] - 1) for run in runs for name in plain)
    assert fresh.graph["sensitivity"]["size_error"] == approx(moved, rel=1e-3)


@pytest.mark.parametrize("edit", ["fluid", "flow"])
def test_an_edit_is_refused_where_the_friction_law_is_only_a_name(edit):
    def own_law(reynolds):
        return 64 / reynolds

    designed = bn.design_network([0, 0], OUTLETS, 5e-9, "water", 1000, friction=own_law)
    graph = bn.load(bn.export(designed, "json", "law.json"))
    assert refresh(graph) is graph
    if edit == "fluid":
        graph.graph["fluid"]["consistency"] *= 10
    else:
        graph.nodes["outlet_1"]["flow"] *= 2
    with pytest.raises(bn.InputError, match="the network was changed"):
        bn.summary(graph)
