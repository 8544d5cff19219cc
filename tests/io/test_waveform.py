"""A pulsating inflow: its table, its mean, its place in the graph, and svZeroDSolver's run."""

import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import svzerod
from hypothesis import given, settings, strategies as st
from pytest import approx

import branchnet as bn
from branchnet.io.read.reading import Inputs
from branchnet.io.read.waveform import read_waveform
from branchnet.network.schema import inlet_flows
from branchnet.network.waveform import Waveform

MEAN, PERIOD, SWING = 2e-6, 0.8, 1.5
WATER = bn.Fluid(density=1000, viscosity=1e-3)
OUTLETS = [{"x": 0.1, "y": 0.03}, {"x": 0.1, "y": -0.02}]


def sine(points=201):
    time = np.linspace(0, PERIOD, points)
    return {"time": time, "flow": MEAN * (1 + SWING * np.sin(2 * np.pi * time / PERIOD))}


def design(**network):
    network = {"inlet": [0, 0], "outlets": OUTLETS, "waveform": sine(21)} | network
    return bn.Design(fluid=WATER, cost={"alpha": 100}, network=network)


def read(text):
    Path("inflow.csv").write_text(text)
    inputs = Inputs(Path(), {}, [])
    return read_waveform("inflow.csv", inputs), inputs.warnings


def scalings(graph):
    return [text for text in graph.graph["warnings"] if "was scaled" in text]


@pytest.mark.parametrize(
    "text",
    [
        "time,flow\n0,1e-6\n0.25,5e-6\n0.5,1e-6\n0.75,-1e-6\n1,1e-6\n",
        "time,flow\n0,1e-6\n0.25,5e-6\n0.5,1e-6\n0.75,-1e-6\n",
        "Time (ms);Flow rate [mL/s]\n2000;1,0\n2250;5,0\n2500;1,0\n2750;-1,0\n3000;1,01\n",
        "q_ml_min\tt_s\n60\t0\n300\t0.25\n60\t0.5\n-60\t0.75\n",
        "time,flow\nms,mL/s\n0,1\n250,5\n500,1\n750,-1\n",
    ],
)
def test_one_pulse_is_read_however_it_is_written(text):
    waveform, warnings = read(text)
    assert waveform.time == approx([0, 0.25, 0.5, 0.75, 1])
    assert waveform.flow * 1e6 == approx([1, 5, 1, -1, 1])
    assert waveform.mean * 1e6 == approx(1.5)
    assert not warnings


def test_a_period_that_is_guessed_is_named():
    waveform, warnings = read("time,flow\n0,1\n0.1,5\n0.5,3\n")
    assert waveform.period == approx(0.9)
    assert "900 ms" in warnings[0]


@settings(max_examples=30)
@given(st.lists(st.tuples(st.floats(0.01, 1), st.floats(-0.4, 3)), min_size=1, max_size=20))
def test_the_mean_is_that_of_straight_lines_between_uneven_times(points):
    steps, flows = np.transpose(points)
    time, flow = np.cumsum([3.0, *steps, 20.0]), [9.0, *flows, 9.0]
    rows = [{"time": t, "flow": float(q)} for t, q in zip(time.tolist(), flow, strict=True)]
    waveform = read_waveform(rows, Inputs(Path(), {}, []))
    dense = np.interp(np.linspace(time[0], time[-1], 200_001), time, flow)
    assert waveform.mean == approx(dense.mean(), rel=1e-3)
    assert Waveform.of(nx.Graph(waveform=waveform.stored())).period == approx(np.ptp(time))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,flow\n0,1\n0.5,2\n0.5,3\n", "line 4, column time: is not later"),
        ("time,flow\n0,1\n0.5,\n1,1\n", "line 3, column flow: is empty"),
        ("time,flow\n0,1\n0.5,nan\n1,1\n", "line 3, column flow"),
        ("time,flow\n0,1\n", "too few rows"),
        ("time,flow\n0,-1\n0.5,-3\n1,-1\n", "count flow into the network as positive"),
        ("time,flow\n0,0\n1,1\n2,0\n3,-1\n4,0\n", "add the steady flow"),
        ("time (mm),flow\n0,1\n1,2\n", "not a unit of time"),
        ("0,1\n1,2\n", "header with the columns time, flow"),
        ("time,flow\n" + "0,1\n" * 100_100, "over the limit of 100,000"),
    ],
    ids=range(9),
)
def test_a_bad_table_is_refused_by_its_place_and_cause(text, words):
    with pytest.raises(bn.InputError, match=words):
        read(text)


NODES = [{"id": "in", "x": 0, "y": 0}]
NODES += [{"id": f"out{k}", "parent": "in", **point} for k, point in enumerate(OUTLETS)]
INLETS = [{"x": 0, "y": 0.03}, {"x": 0, "y": -0.02}]


@pytest.mark.parametrize(
    ("network", "total"),
    [
        ({}, MEAN),
        ({"flow": 1.005 * MEAN}, 1.005 * MEAN),
        ({"outlets": [OUTLETS[0] | {"flow": 5e-7}, OUTLETS[1]]}, MEAN),
        ({"outlets": None, "generator": {"levels": 2, "length": 0.2}}, MEAN),
        ({"inlet": None, "outlets": None, "nodes": NODES}, MEAN),
        ({"inlet": None, "inlets": INLETS}, MEAN),
        ({"flow": 3e-6}, 3e-6),
        ({"outlets": [row | {"flow": 2e-6} for row in OUTLETS]}, 4e-6),
        ({"inlet": None, "outlets": None, "nodes": [NODES[0] | {"flow": 1e-6}, *NODES[1:]]}, 1e-6),
        ({"inlet": None, "inlets": [row | {"flow": 5e-7} for row in INLETS]}, 1e-6),
    ],
)
def test_the_mean_is_the_designs_flow_and_a_disagreement_is_named(network, total):
    graph = bn.design(design(**network))
    assert sum(inlet_flows(graph).values()) / total == approx(1)
    assert np.array(graph.graph["waveform"]["flow"]) / total == approx(sine(21)["flow"] / MEAN)
    assert len(scalings(graph)) == (abs(total / MEAN - 1) > 0.01)


def test_a_file_follows_the_designs_units_and_survives_to_toml_and_json(tmp_path):
    Path("inflow.csv").write_text("time,flow\n0,30\n0.2,90\n1,30\n")
    asked = design(waveform="inflow.csv").replace(units={"flow": "mL/min"})
    Path("elsewhere").mkdir()
    assert '"../inflow.csv"' in asked.to_toml("elsewhere/pulse.toml")
    graph = bn.load(bn.export(bn.design("elsewhere/pulse.toml"), "json", tmp_path))
    assert graph.graph["waveform"] == {"time": [0, 0.2, 1], "flow": approx([5e-7, 15e-7, 5e-7])}
    assert bn.optimise_network(graph).graph["waveform"]["time"] == [0, 0.2, 1]
    design().to_toml("rows.toml")
    assert bn.Design.from_file("rows.toml") == design()


@pytest.mark.parametrize(
    "damaged",
    [
        "inflow.csv",
        {"time": [0, 1, 2]},
        {"time": [0, 1, 2], "flow": [1, 2]},
        {"time": [0, 1, 2], "flow": [1, "2", 1]},
        {"time": [1, 2, 3], "flow": [1, 2, 1]},
        {"time": [0, 1, 2], "flow": [1, 2, 3]},
        {"time": [0, 1, 2], "flow": [1, -2, 1]},
    ],
)
def test_a_damaged_waveform_is_refused_on_loading(damaged, tmp_path):
    path = bn.export(bn.design(design()), "json", tmp_path)
    stored = json.loads(path.read_text())
    stored["graph"]["waveform"] = damaged
    path.write_text(json.dumps(stored))
    with pytest.raises(bn.InputError, match="'waveform'"):
        bn.load(path)


def test_the_waveform_follows_an_edited_flow(tmp_path):
    graph = bn.design(design())
    graph.nodes["outlet_1"]["flow"] *= 2
    edited = bn.load(bn.export(graph, "json", tmp_path))
    assert Waveform.of(edited).mean / MEAN == approx(1.5)
    assert scalings(edited)


def test_a_design_stays_one_under_a_waveform_that_is_given_later(command):
    graph = bn.design(design(waveform=None, flow=MEAN))
    Path("inflow.csv").write_text("time,flow (mL/s)\n0,1\n0.5,3\n")
    bn.export(graph, "json", "a.json")
    arguments = "--format", "json", "--out", "b.json", "--waveform", "inflow.csv"
    assert command("export", "a.json", *arguments).status == 0
    pulsed = bn.load("b.json").graph
    assert pulsed.pop("waveform")["time"] == [0, 0.5, 1]
    assert pulsed == bn.load("a.json").graph


# The length and radius of a trunk, and of two branches with unlike time constants.
SIZES = {"fork": (0.1, 2e-3), "wide": (0.6, 2e-3), "narrow": (0.05, 1e-3)}


def built_fork():
    graph = nx.DiGraph()
    for name, (length, radius) in SIZES.items():
        graph.add_edge("in" if name == "fork" else "fork", name, length=length, radius=radius)
    return graph


def test_the_summary_gives_the_period_and_womersleys_number():
    text = bn.summary(built_fork(), fluid=WATER, waveform=sine())
    assert "120 mL/min" in text
    assert "period 800 ms" in text
    assert f"Womersley number up to {2e-3 * np.sqrt(2 * np.pi / PERIOD / 1e-6):.3g}" in text


@pytest.mark.parametrize("beyond", [0.0, 1e8])
def test_svzerod_divides_the_pulse_as_the_impedances_do(beyond, tmp_path):
    conditions = {"fluid": WATER, "waveform": sine(), "outlet_resistance": beyond}
    last = svzerod.simulate(str(bn.export(built_fork(), "svzerod", tmp_path, **conditions)))
    trunk, wide = (last[last["name"] == f"branch{k}_seg0"] for k in (0, 1))
    assert np.ptp(trunk["time"].to_numpy()) == approx(PERIOD)

    length, radius = np.transpose(list(SIZES.values()))
    resistance = 8e-3 * length / (np.pi * radius**4) + [0, beyond, beyond]
    flow = pressure = 0.0
    for omega, amplitude in ((0.0, MEAN), (2 * np.pi / PERIOD, -1j * SWING * MEAN)):
        first, own, other = resistance + 1j * omega * 1000 * length / (np.pi * radius**2)
        inflow = amplitude * np.exp(1j * omega * trunk["time"].to_numpy())
        flow += (inflow * other / (own + other)).real
        pressure += (inflow * (first + own * other / (own + other))).real
    assert wide["flow_out"].to_numpy() / 1e6 == approx(flow, abs=0.002 * flow.max())
    # Between two points the flow's slope is constant, so the pressure goes in small steps.
    found = np.fft.rfft(trunk["pressure_in"].to_numpy()[:-1] / 10)
    assert found[:2] == approx(np.fft.rfft(pressure[:-1])[:2], rel=0.002)


def test_svzerod_pulses_every_inlet_about_its_own_mean(tmp_path):
    inlets = [INLETS[0] | {"flow": 0.5e-6}, INLETS[1] | {"flow": 1.5e-6}]
    graph = bn.design(design(inlet=None, inlets=inlets))
    path = bn.export(graph, "svzerod", tmp_path)
    last, shape = svzerod.simulate(str(path)), Waveform.of(graph).shape
    found = [
        last[last["name"] == vessel["vessel_name"]]["flow_in"].max() / shape.max()
        for vessel in json.loads(path.read_text())["vessels"]
        if "inlet" in vessel.get("boundary_conditions", {})
    ]
    assert sorted(found) == approx([0.5, 1.5], rel=0.01)
