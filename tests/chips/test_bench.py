"""Tolerances, tubing and bias, against a resistor network that shares no code with branchnet."""

import re

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from pytest import approx

import branchnet as bn
from tests.chip_layouts import ROBUST, case, log_divider, resistor_shares, worst_error
from tests.conftest import example, slow

TUBING = {"length": 0.1, "diameter": 5e-4}


def tree(seed, **options):
    random = np.random.default_rng(seed)
    outlets, flows = random.uniform(0.02, 0.06, (5, 3)), random.uniform(1, 4, 5) * 1e-9
    options = {"alpha": 500, "outlet_pressure": "equal", "junctions": "ideal"} | options
    return bn.design_network([0, 0, 0], outlets, flows, "water", effort="quick", **options)


@pytest.mark.parametrize("make", [lambda: example("divider"), log_divider])
@pytest.mark.slow
def test_a_divider_holds_its_band(make):
    graph = make()
    assert bn.check(graph).passed
    # The resistors know no junctions or bends, so each flow is set against their own unspoilt one.
    plain = resistor_shares(graph)
    runs = [resistor_shares(graph, bias) for bias in (20e-6, -20e-6)]
    runs += [resistor_shares(graph, 0, {name: 10}) for name in plain]
    assert 0.025 < max(abs(run[name] / plain[name] - 1) for run in runs for name in plain) < 0.05
    assert worst_error(graph) < 0.02


@settings(max_examples=5)
@given(st.integers(0, 1000), st.sampled_from([None, TUBING]))
def test_the_stated_sensitivities_are_those_of_the_resistor_network(seed, tubing):
    graph = tree(seed, tubing=tubing)
    stated = graph.graph["sensitivity"]
    assert worst_error(graph) < 1e-5
    assert stated["size_error"] == approx(worst_error(graph, size=20e-6), rel=1e-3)
    assert stated["pressure_error"] == approx(worst_error(graph, pressure=10), rel=1e-3)
    assert ("fragile" in str(graph.graph["warnings"])) == (worst_error(graph, 20e-6, 10) > 0.2)


@pytest.mark.parametrize(
    "options", [{}, {"alpha": None, "pressure_drop": 500}, *slow({"rules": {}})]
)
def test_any_balanced_design_keeps_a_tolerance_for_more_power(options):
    plain, robust = (tree(3, tolerance=tolerance, **options) for tolerance in (None, ROBUST))
    assert worst_error(plain, 20e-6, 10) > 0.05 > worst_error(robust, 20e-6, 10) > 0.04
    assert "alpha" in options or plain.graph["power"] < robust.graph["power"]
    assert "alpha" not in options or robust.nodes["inlet"]["pressure"] < 500.001
    assert "rules" not in options or bn.check(robust).passed


def test_a_wider_band_costs_less_and_one_that_holds_already_costs_nothing():
    bands = ({"flow": band, "pressure": 10} for band in (0.02, 0.04, 0.9))
    tight, loose, idle = (tree(3, tolerance=band).graph["power"] for band in bands)
    assert tight > loose > idle == approx(tree(3).graph["power"])


@pytest.mark.slow
def test_a_band_out_of_reach_exits_3_with_one_that_works():
    with pytest.raises(bn.InfeasibleError, match="the best band within reach") as refusal:
        bn.design(case("log_fragile", tolerance={"flow": "1%", "pressure": "10 Pa"}))
    band = re.search(r'set flow = "(\S+)%"', str(refusal.value))[1]
    graph = bn.design(case("log_fragile", tolerance={"flow": f"{band}%", "pressure": "10 Pa"}))
    assert graph.graph["sensitivity"]["pressure_error"] < float(band) / 100


def test_simulate_takes_a_bias(command):
    graph = tree(1)
    shares = resistor_shares(graph, -30e-6)
    flows = bn.simulate(graph, bias=-30e-6).outlet_flows
    assert {k: q / graph.nodes[k]["flow"] for k, q in flows.items()} == approx(shares, rel=1e-5)
    bn.export(graph, "json", "n.json")
    assert (
        f"{100 * shares['outlet_1']:.4g}%" in command("simulate", "n.json", "--bias", "-30 um").out
    )
    assert "closes channel" in command("simulate", "n.json", "--bias", "-30 mm").err


def test_tubing_is_part_of_the_balance_and_of_the_budget(tmp_path):
    ports = case("log_fragile")["network"]["outlets"]
    ports[0]["resistance"] = "50 Pa*min/uL"
    tubing = {"length": "100 mm", "diameter": "0.5 mm"}
    graph = bn.design(case("log_fragile", network={"tubing": tubing, "outlets": ports}))
    graph = bn.load(bn.export(graph, "json", tmp_path))
    assert graph.nodes["x1"]["resistance"] == approx(50 * 60e9)
    assert graph.nodes["x100"]["resistance"] == approx(8 * 1.0016e-3 * 0.1 / (np.pi * 0.25e-3**4))
    assert (graph.graph["outlet_pressure"], graph.graph["format_version"]) == ("equal", 2)
    assert worst_error(graph) < 0.02
    assert bn.check(graph).passed
    assert bn.simulate(graph).inlet_pressure == approx(200)
    assert (
        bn.simulate(graph, outlet_resistance=0).outlet_flows["x1"] < 0.8 * graph.nodes["x1"]["flow"]
    )


def test_a_drains_tubing_adds_to_the_pump_alone():
    graph = bn.design(
        case("chambers_islands", network={"tubing": {"length": 100, "diameter": 0.5}})
    )
    assert graph.nodes["drain"]["pressure"] == approx(
        graph.nodes["drain"]["resistance"] * 40e-9 / 60
    )
    assert bn.simulate(graph).inlet_pressure == approx(200)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"tolerance": {"flow": "5%"}}, "give the error to withstand"),
        ({"tolerance": {"flow": 5, "size": 0.02}}, 'write it like "5%"'),
        ({"tolerance": ROBUST, "network": {"outlet_pressure": "free"}}, "needs a balanced design"),
        ({"network": {"tubing": {"length": 100}}}, "diameter is missing"),
        ({"network": {"tubing": {"length": 100, "diameter": 0}}}, "diameter must be"),
        ({"network": {"tubing": {"length": 900, "diameter": 0.1}}}, "the tubing alone takes"),
        ({"chip": {"style": "regulr"}}, "did you mean 'regular'"),
        ({"channels": {"max_width": 0.1}}, "under the least width"),
    ],
)
def test_a_bad_request_is_named(changes, words):
    with pytest.raises(bn.BranchnetError, match=words):
        bn.design(case("log_fragile", **changes))
