"""Several inlets of one fluid: which serves each outlet, with balance, rules, domains and chips."""

from functools import cache
from itertools import compress, product

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from pytest import approx

import branchnet as bn
from tests import brute_force
from tests.oracles import resistor_network

PLACES = {"a": (0, 0.015), "b": (0.06, 0.015)}


def outlets(count, seed=0):
    return np.random.default_rng(seed).uniform([0.005, 0], [0.055, 0.03], (count, 2))


def designed(points, flow=2e-9, places=PLACES, first=None, alpha=1000, **options):
    """`first` is the flow that the inlet a is to have."""
    inlets = [dict(zip("xyz", pos, strict=False), name=name) for name, pos in places.items()]
    inlets[0] |= {"flow": first} if first else {}
    return bn.design_network(None, points, flow, "water", alpha, inlets=inlets, **options)


def alone(name, points, flow, **options):
    return bn.design_network(PLACES[name], points, flow, "water", 1000, **options).graph["power"]


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_six_outlets_match_an_exhaustive_search(seed):
    points, flows = outlets(6, seed), np.random.default_rng(seed).uniform(1e-9, 5e-9, 6)

    @cache
    def power(name, chosen):
        own = list(compress(range(6), chosen))
        return alone(name, points[own], flows[own]) if own else 0.0

    least = min(
        power("a", chosen) + power("b", tuple(1 - x for x in chosen))
        for chosen in product((0, 1), repeat=6)
    )
    assert designed(points, flows).graph["power"] == approx(least, rel=1e-7, abs=0)


@settings(max_examples=4)
@given(st.integers(0, 1000), st.sampled_from([3, 12, 80]), st.sampled_from(["free", "equal"]))
@pytest.mark.slow
def test_two_inlets_never_cost_more_than_the_better_alone(seed, count, pressures):
    points, options = outlets(count, seed) * [0.7, 1], {"outlet_pressure": pressures}
    better = min(alone(name, points, 2e-9, **options) for name in PLACES)
    assert designed(points, **options).graph["power"] <= better * (1 + 1e-9)


def test_an_inlet_that_does_not_pay_is_left_out_with_a_warning():
    graph = designed(outlets(4) * [0.2, 1])
    assert "b" not in graph
    assert "the inlet b is left out" in graph.graph["warnings"][-1]


@pytest.mark.parametrize("rules", [None, {"clearance": 3e-4}], ids=["plain", "rules"])
def test_given_flows_are_kept_and_one_outlet_takes_from_both(rules):
    options = {"outlet_pressure": "equal", "junctions": "ideal", "rules": rules}
    graph = designed(outlets(9), 9e-10, first=3.4e-10, **options)
    assert [feeds for _, feeds in graph.in_degree if feeds > 1] == [2]
    resistance = [e["length"] / e["radius"] ** 4 for e in graph.edges.values()]
    open_ends = {f"outlet_{k}": 0 for k in range(1, 10)}
    flows, _ = resistor_network(list(graph.edges), resistance, {"a": 3.4, "b": 5.6}, open_ends)
    served = [flow for (_, end), flow in zip(graph.edges, flows, strict=True) if end in open_ends]
    assert served == approx([1] * 9, rel=1e-5)
    assert not rules or (bn.check(graph).passed and brute_force.least_gap(graph, 1e-3) >= 3e-4)
    paths = bn.save(graph, ".", "json,stl,html,vtp,vmtk,swc,svzerod,epanet")
    assert brute_force.genus(brute_force.solid(paths[1])) == 0
    assert bn.simulate(bn.load(paths[0])).inlet_flows == approx(
        {"a": 3.4e-10, "b": 5.6e-10}, abs=1e-16
    )
    assert bn.simulate(bn.load(paths[-1])).outlet_flows == approx(
        dict.fromkeys(open_ends, 1e-10), abs=1e-13
    )


def test_free_pressures_agree_with_the_drops_across_a_shared_outlet():
    graph = designed(outlets(5), first=7e-10)
    pressure = dict(graph.nodes(data="pressure"))
    drops = [(pressure[a] - pressure[b], drop) for a, b, drop in graph.edges(data="pressure_drop")]
    assert np.ptp(drops, axis=1).max() < 1e-9
    assert min(pressure.values()) == 0


@pytest.mark.slow
def test_one_budget_holds_for_all_inlets():
    graph = designed(outlets(10), alpha=None, volume=2e-8, outlet_pressure="equal")
    assert graph.graph["volume"] == approx(2e-8, rel=1e-5, abs=0)
    assert {"a", "b"} <= set(graph)


@pytest.mark.slow
@pytest.mark.parametrize("drain", [None, "auto"])
def test_two_arteries_share_a_domain(drain):
    places, box = (
        {"a": (0, 0.005, 0.005), "b": (0.03, 0.015, 0.005)},
        [[0, 0, 0], [0.03, 0.02, 0.01]],
    )
    options = {"domain": {"box": box}, "drain": drain, "outlet_pressure": "equal"}
    graph = designed(16, 1e-8, places, 3e-9, **options)
    assert bn.check(graph).passed
    assert graph.out_degree("a", "flow") == approx(3e-9, rel=1e-6, abs=0)
    assert brute_force.least_gap(graph, 2e-3) >= graph.graph["rules"]["clearance"]
    assert brute_force.genus(brute_force.solid(bn.save(graph, ".", "tissue,html")[0])) >= 0


@pytest.mark.parametrize(
    ("first", "style"), [(2e-9, "regular"), pytest.param(1.2e-9, "free", marks=pytest.mark.slow)]
)
def test_a_chip_with_two_inlets(first, style):
    wells = [[x, y] for x in (0.028, 0.047) for y in (0.005, 0.010, 0.015, 0.020)]
    places = {"a": (0.005, 0.0125), "b": (0.07, 0.0125)}
    graph = designed(wells, 4e-9, places, first, chip={"preset": "slide"})
    assert (graph.graph["chip"]["style"], bn.check(graph).passed) == (style, True)
    # Each body of fluid makes a tunnel for all but one of its openings.
    block = brute_force.solid(bn.export(graph, "chip", "chip.stl"))
    assert brute_force.genus(block) == (8 if style == "regular" else 9)


@pytest.mark.parametrize(
    ("inlets", "words"),
    [
        ([{"x": 0, "y": 0, "flow": 1}, {"x": 1, "y": 0, "flow": 3}], "the inlets' flows come to"),
        ([{"x": 0, "y": 0}, {"x": 0, "y": 0}], "are at the same place"),
        ([{"x": 0, "y": 0, "name": "outlet_1"}], "an inlet's and an outlet's"),
        ([{"x": 0, "y": 0, "concentration": 1}, {"x": 1, "y": 0}], "item 2, column concentration"),
    ],
)
def test_inlets_that_do_not_fit_are_named(inlets, words):
    network = {"inlets": inlets, "outlets": [{"x": 2, "y": 2, "flow": 1}]}
    with pytest.raises(bn.InputError, match=words):
        bn.design({"fluid": {"name": "water"}, "cost": {"alpha": 1000}, "network": network})
