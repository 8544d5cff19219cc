"""Any number of inlets and outlets, each with a flow, a pressure or a resistance."""

import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from pytest import approx

import branchnet as bn
from tests.oracles import resistor_network

WATER = bn.Fluid(1000, 1e-3)


def resistance(edge):
    return 8e-3 * edge["length"] / (np.pi * edge["radius"] ** 4)


def looped(seed=0):
    random, graph = np.random.default_rng(seed), nx.DiGraph()
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 3))
    for a, b in [*grid.edges, ("a", 0), ("b", 2), ("c", 1), (6, "x"), (7, "y"), (8, "z")]:
        graph.add_edge(a, b, length=random.uniform(0.01, 0.1), radius=random.uniform(2e-4, 4e-4))
    return graph


@settings(max_examples=15)
@given(st.integers(0, 1000))
def test_each_kind_of_condition_agrees_with_kirchhoff_and_the_solute_is_kept(seed):
    graph = looped(seed)
    found = bn.simulate(
        graph,
        fluid=WATER,
        inlet_flow={"a": 2e-9},
        inlet_pressure={"b": 300, "c": 400},
        inlet_resistance={"c": 5e10},
        inlet_concentration={"a": 1, "b": 0, "c": 0.25},
        outlet_flow={"x": 1e-9},
        outlet_pressure={"y": 10, "z": 0},
        outlet_resistance={"y": 0, "z": 2e10},
    )
    ends = [*graph.edges, ("pump", "c"), ("z", "sink")]
    own = [*map(resistance, graph.edges.values()), 5e10, 2e10]
    held = {"b": 300, "pump": 400, "y": 10, "sink": 0}
    flows, pressures = resistor_network(ends, own, {"a": 2e-9, "x": -1e-9}, held)
    assert list(found.flows.values()) == approx(flows[:-2], abs=1e-16)
    assert found.pressures == approx({name: pressures[name] for name in graph}, abs=1e-5)
    level = found.concentrations
    entering, leaving = (
        sum(flow * level[name] for name, flow in ports.items())
        for ports in (found.inlet_flows, found.outlet_flows)
    )
    assert (entering, level["a"]) == approx((leaving, 1), rel=1e-6, abs=0)


def test_flows_alone_must_add_up():
    keys = {"fluid": WATER, "inlet_flow": dict.fromkeys("abc", 1e-9)}
    found = bn.simulate(looped(), outlet_flow={"x": 2e-9, "y": 5e-10, "z": 5e-10}, **keys)
    assert (found.outlet_flows["x"], found.pressures["x"]) == approx((2e-9, 0), abs=1e-16)
    with pytest.raises(bn.InputError, match="differ by 3e-09"):
        bn.simulate(looped(), outlet_flow=2e-9, **keys)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "a, b, c has no flow or pressure"),
        ({"inlet_flow": 1e-9}, "give each its own flow"),
        ({"inlet_flow": {"x": 1e-9}}, "'x': not an inlet"),
        ({"inlet_flow": {"a": 1e-9}, "inlet_pressure": 5}, "not both"),
        ({"inlet_pressure": 5, "inlet_concentration": {"a": 1}}, "b, c has no concentration"),
    ],
)
def test_conditions_that_do_not_fit_are_named(keys, words):
    with pytest.raises(bn.InputError, match=words):
        bn.simulate(looped(), fluid=WATER, **keys)


def test_a_table_of_inlets(command):
    graph = nx.DiGraph(format_version=1)
    graph.add_edges_from([("a", "m"), ("b", "m"), ("m", "x")], length=0.1, radius=1e-3)
    Path("y.json").write_text(json.dumps(nx.node_link_data(graph, edges="edges")))
    Path("in.csv").write_text("name,flow (mL/min),concentration\na,1,80%\nb,3,0\n")
    arguments = "simulate", "y.json", "--inlets", "in.csv", "--fluid", "water"
    (outlet,) = json.loads(command(*arguments, "--json").out)["outlets"]
    assert (outlet["flow"] * 6e7, outlet["concentration"]) == approx((4, 0.2))
    assert "inlet b: 3 mL/min" in command(*arguments).out
