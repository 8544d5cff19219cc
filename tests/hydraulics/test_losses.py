"""The one model of loss: its closed forms, its derivatives, and that everything uses it."""

import json
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from pytest import approx

import branchnet as bn
from branchnet.hydraulics.flow_solver import Boundary, solve_flows
from branchnet.hydraulics.losses import TERMS, MinorLosses, built_losses
from branchnet.network.graph import GraphNetwork
from branchnet.physics.model import ChannelModel

WATER = bn.Fluid(1000, 1e-3)
MODEL = ChannelModel.of(WATER, 1000)
OUTLETS, FLOWS = [[0.04, 0.004], [0.05, 0.012], [0.03, 0.02]], np.array([1, 2, 4]) * 2e-8
DESIGNS = {
    "balanced": {},
    "routed": {"rules": {"clearance": 5e-4}},
    "chip": {"chip": {"size": [0.06, 0.025, 0.004]}},
}


def design(kind):
    return bn.design_network(
        [0.005, 0.012],
        OUTLETS,
        FLOWS,
        WATER,
        1000,
        outlet_pressure="equal",
        junctions="ideal",
        **DESIGNS[kind],
    )


def network_of(edges, **kinds):
    graph = nx.DiGraph((a, b, {"radius": 1e-3, "flow": 1e-7}) for a, b in edges)
    nx.set_node_attributes(graph, kinds, "kind")
    return replace(GraphNetwork.of(graph), stated_length=np.ones(len(edges)))


def trial_term(network, friction):
    """Four hundred dynamic pressures a metre, as if the channels were full of baffles."""
    return MinorLosses(coefficient=400 * friction.length)


def by_hand(edge):
    speed = edge["flow"] / (np.pi * edge["radius"] ** 2)
    return (8e-3 * speed / edge["radius"] ** 2 + 400 * 500 * speed**2) * edge["length"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", DESIGNS)
def test_a_term_added_in_one_place_counts_everywhere(kind, tmp_path):
    def predicted(graph):
        case = bn.export(graph, "openfoam", tmp_path / "case", sides=8, extension=0)
        return json.loads((case / "expected.json").read_text())["patches"]["inlet"]["pressure"]

    plain = design(kind)
    before, simulated = predicted(plain), bn.simulate(plain, junction_losses=True).inlet_pressure
    TERMS.append(trial_term)
    try:
        graph = design(kind)
        for *_, edge in graph.edges(data=True):
            assert edge["pressure_drop"] == approx(by_hand(edge), rel=1e-9)
        drops = {(a, b): by_hand(edge) for a, b, edge in graph.edges(data=True)}
        for outlet in ("outlet_1", "outlet_2", "outlet_3"):
            path = nx.utils.pairwise(nx.shortest_path(graph, "inlet", outlet))
            assert sum(map(drops.get, path)) == approx(graph.nodes["inlet"]["pressure"], rel=1e-4)
        run = bn.simulate(graph)
        assert [run.outlet_flows[f"outlet_{k}"] for k in (1, 2, 3)] == approx(FLOWS, rel=1e-3)
        assert bn.check(graph).passed
        assert not bn.check(plain).passed
        rise = bn.simulate(plain).inlet_pressure / plain.nodes["inlet"]["pressure"]
        assert rise > 1.3
        # The prediction for CFD always counts junctions as built.
        rise = bn.simulate(plain, junction_losses=True).inlet_pressure / simulated
        assert predicted(plain) / before == approx(rise, rel=0.05)
    finally:
        TERMS.remove(trial_term)
    assert not bn.check(graph).passed


@settings(max_examples=25)
@given(st.floats(0, 2), st.floats(0, 1e4), st.floats(0, 300))
def test_derivatives_match_the_closed_form(length, coefficient, fixed):
    found = built_losses(network_of([("a", "b")]), MODEL)
    found = replace(found, minor=np.array([[length], [coefficient], [fixed]]))
    gradient, head = 8e-10 / (np.pi * 1e-12), 500 * (1e-7 / (np.pi * 1e-6)) ** 2
    viscous, inertial = gradient * (1 + length), coefficient * head
    drop = viscous + inertial + fixed
    assert found.drop == approx(drop)
    assert found.by_length() == approx(gradient / drop)
    assert found.by_flow() == approx((viscous + 2 * inertial) / drop)
    assert found.by_radius(np.log([1e-3]))[0] == approx(-4 * (viscous + inertial) / drop)


def test_two_inlets_and_a_loop_obey_kirchhoffs_laws():
    edges = [("a", "x"), ("b", "y"), ("x", "y"), ("x", "z"), ("y", "z"), ("z", "out")]
    network = network_of(edges, a="inlet", b="inlet", out="outlet")
    inflow = np.array([{"a": 3e-7, "b": 1e-7}.get(name, 0.0) for name in network.names])
    flows = solve_flows(network, MODEL, Boundary(network.is_outlet, *np.zeros((2, 6)), inflow))
    found = dict(zip(map(tuple, network.names[network.ends]), flows.flow * 1e7, strict=True))
    assert flows.converged
    assert [found[edge] for edge in edges] == approx([3, 1, 2 / 3, 7 / 3, 5 / 3, 4])
