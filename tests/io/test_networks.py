"""Other programs' networks: read, simulated against those programs, drawn, and used as nodes."""

import json
from pathlib import Path
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import wntr
from hypothesis import given, settings, strategies as st
from pytest import approx
from wntr.epanet.toolkit import ENepanet

import branchnet as bn
from branchnet.io.write.polydata import write_polydata
from tests import brute_force
from tests.oracles import pries, resistor_network

RADIUS = "MaximumInscribedSphereRadius"
ROUGHNESS = {"H-W": (90, 140), "C-M": (0.01, 0.014), "D-W": (5e-5, 5e-4)}


def town(formula="H-W", seed=0):
    """A grid of pipes on a hill, with two reservoirs, a well, and two pipes side by side."""
    model, random = wntr.network.WaterNetworkModel(), np.random.default_rng(seed)
    model.options.hydraulic.headloss, model.options.hydraulic.accuracy = formula, 1e-7
    grid = nx.relabel_nodes(nx.grid_2d_graph(4, 3), lambda at: f"n{at[0]}{at[1]}")
    for name in grid:
        demand = -0.01 if name == "n11" else random.uniform(0.01, 0.03)
        model.add_junction(name, demand, None, random.uniform(0, 20), (int(name[1]), int(name[2])))
    model.add_reservoir("east", 90, coordinates=(4, 2))
    model.add_reservoir("west", 95, coordinates=(-1, 0))
    for k, ends in enumerate([*grid.edges, ("n32", "east"), ("west", "n00"), ("west", "n00")]):
        sizes = random.uniform([200, 0.15], [600, 0.25])
        model.add_pipe(f"p{k}", *ends, *sizes, random.uniform(*ROUGHNESS[formula]), 5.0 * (k % 3))
    return model


def by_epanet(path, units):
    """The flow in each pipe, and the pressure head at each node, in SI."""
    solver = ENepanet()
    solver.ENopen(str(path), "report.txt", "")
    solver.ENopenH(), solver.ENinitH(0), solver.ENrunH()
    unit = wntr.epanet.util.FlowUnits[units]
    model, length = wntr.network.WaterNetworkModel(path), 0.3048 if unit.is_traditional else 1.0
    flows = {n: solver.ENgetlinkvalue(solver.ENgetlinkindex(n), 8) for n in model.pipe_name_list}
    nodes = {name: solver.ENgetnodeindex(name) for name in model.junction_name_list}
    heads = {
        n: solver.ENgetnodevalue(k, 10) - solver.ENgetnodevalue(k, 0) for n, k in nodes.items()
    }
    solver.ENclose()
    return {n: q * unit.factor for n, q in flows.items()}, {n: h * length for n, h in heads.items()}


def agrees_with_epanet(command, model, units, share):
    wntr.network.write_inpfile(model, "town.inp", units=units)
    status, out, err = command("simulate", "town.inp", "--json")
    found, (flows, heads) = json.loads(out), by_epanet("town.inp", units)
    ours = {channel["name"]: channel["flow"] for channel in found["channels"]}
    assert (status, found["converged"]) == (0, True)
    assert flows == approx(dict.fromkeys(flows, 0) | ours, abs=share * max(map(abs, ours.values())))
    pressures = {node["id"]: node["pressure"] / 9806.65 for node in found["nodes"]}
    assert heads == approx({name: pressures[name] for name in heads}, abs=20 * share)
    return err


@pytest.mark.filterwarnings("ignore:Changing the headloss")
@pytest.mark.parametrize("units", ["LPS", "CMH", "GPM", "MGD"])
@pytest.mark.parametrize(("formula", "share"), [("H-W", 2e-4), ("C-M", 8e-3), ("D-W", 8e-3)])
def test_a_looped_town_agrees_with_epanet(command, formula, share, units):
    agrees_with_epanet(command, town(formula), units, share)


def test_a_tank_a_pattern_and_a_closed_pipe_are_as_at_the_start_and_are_named(command):
    model = town(seed=1)
    model.add_pattern("day", [0.6, 1.5, 0.9])
    model.options.time.pattern_start, model.options.time.duration = 3600, 7200
    model.options.hydraulic.demand_multiplier = 0.8
    model.get_node("n21").add_demand(0.02, "day")
    model.add_tank("tower", 70, 8, 0, 20, 10, coordinates=(1, 3))
    model.add_pipe("riser", "n12", "tower", 300, 0.2, 120)
    model.get_link("p4").initial_status = "Closed"
    err = agrees_with_epanet(command, model, "GPM", 2e-4)
    assert all(words in err for words in ("tank tower", "time is not", "p4 is closed"))


def test_a_pump_and_a_valve_are_refused_by_name_but_can_be_drawn(command):
    model = town()
    model.add_tank("tower", 70, 8, 0, 20, 10, coordinates=(1, 3))
    model.add_pump("lift", "n12", "tower", "POWER", 5000)
    model.add_valve("gate", "n01", "n10", valve_type="TCV", initial_setting=3)
    wntr.network.write_inpfile(model, "town.inp")
    status, _, err = command("simulate", "town.inp")
    assert status == 2
    assert all(words in err for words in ("town.inp", "pump lift", "valve gate", "tank tower"))
    status, _, err = command("export", "town.inp", "--format", "svg", "--out", "town.svg")
    assert (status, "pump lift" in err) == (0, True)


@pytest.mark.parametrize("pressures", ["free", "equal"])
def test_our_own_epanet_file_gives_the_designed_flows(pressures):
    outlets, flows = [[3, 1], [4, -1], [2, -2]], [1e-6, 2e-6, 3e-6]
    design = bn.design_network([0, 0], outlets, flows, "water", 1000, outlet_pressure=pressures)
    found = bn.simulate(bn.load(bn.export(design, "epanet", "ours.inp")))
    assert [found.outlet_flows[f"outlet_{k}"] for k in (1, 2, 3)] == approx(flows, rel=1e-3)


def mesentery(seed=0):
    """The text of a looped network in Secomb's form, and its flows in nL/min, solved apart."""
    random, grid = np.random.default_rng(seed), nx.grid_2d_graph(4, 4)
    pos = {10 + k: 150 * np.r_[at, 0] + random.uniform(-30, 30, 3) for k, at in enumerate(grid)}
    ends = list(nx.convert_node_labels_to_integers(grid, 10).edges)
    ends = [end[:: random.choice([1, -1])] for end in ends]
    diameter, cells = random.uniform([5, 0], [40, 0.6], (len(ends), 2)).T
    lengths = np.array([np.linalg.norm(pos[a] - pos[b]) for a, b in ends])
    viscosity = 1.0466e-3 * pries(diameter * (92 / 55) ** (1 / 3), cells, "vivo")
    resistance = 128 * viscosity * lengths / (np.pi * diameter**4) * 1e18 * 1e-12 / 60 / 133.322
    flows, _ = resistor_network(ends, resistance, {10: 30, 13: 5, 22: -8}, {25: 14})
    rows = [f"{k} 5 {a} {b} {diameter[k]} 0 {cells[k]} *" for k, (a, b) in enumerate(ends)]
    lines = ["A test", *["1 1 1"] * 5, f"{len(ends) + 1} segments", "Name Type", *rows]
    lines += ["99 3 10 25 9 0 0.4", "16 nodes", "Name x y z"]
    lines += [f"{name} {x} {y} {z}" for name, (x, y, z) in pos.items()]
    lines += [
        "4 boundary nodes",
        "Node Type",
        "10 2 30 0.4",
        "13 2 5 0.4",
        "22 2 -8 0.4",
        "25 0 14",
    ]
    return "\n".join(lines), dict(zip(ends, flows, strict=True))


def test_secombs_network_has_the_flows_of_its_own_haematocrits():
    text, flows = mesentery()
    Path("network.dat").write_text(text)
    found = bn.simulate(bn.load("network.dat"))
    assert {ends: q * 60e12 for ends, q in found.flows.items()} == approx(flows, rel=1e-6)
    assert found.pressures[25] == approx(14 * 133.322)
    assert all(words in " ".join(found.warnings) for words in ("a rat's", "1 segment of a type"))


def test_the_rheology_beside_a_network_counts():
    Path("network.dat").write_text(mesentery()[0])
    Path("RheolParams.dat").write_text("0\n" * 6 + "3. 1.2 92. viscosities\n0.4\n0 vary\n1\n")
    graph = bn.load("network.dat")
    assert (graph.graph["wall"]["friction"], graph.graph["fluid"]["consistency"]) == (
        "laminar",
        3e-3,
    )


def test_a_given_network_is_drawn_stored_and_made_solid(command):
    Path("network.dat").write_text(mesentery()[0])
    graph = bn.load("network.dat")
    stored, drawing, lumen = bn.save(graph, "out")
    assert bn.simulate(bn.load(stored)).flows == bn.simulate(graph).flows
    assert "Radius (um)" in "".join(ElementTree.parse(drawing).getroot().itertext())
    assert brute_force.genus(brute_force.solid(lumen)) == 9
    assert "2 inlets, 2 outlets, 12 junctions, 9 loops" in bn.summary(graph)
    assert command("export", "network.dat", "--format", "csv", "--out", "a.csv").status == 0
    flows = pd.read_csv("a.csv", converters={"flow": float}).flow
    assert list(flows) == approx(list(bn.simulate(graph).flows.values()), rel=1e-9, abs=0)
    assert "clearance" in command("check", stored).out


@pytest.mark.filterwarnings("ignore:Changing the headloss")
@pytest.mark.parametrize("formula", ["H-W", "C-M", "D-W"])
def test_a_town_that_is_written_again_has_its_flows_and_heads_in_epanet(formula):
    wntr.network.write_inpfile(town(formula), "town.inp", units="LPS")
    bn.export(bn.load("town.inp"), "epanet", "again.inp")
    (flows, heads), (flows_again, heads_again) = (
        by_epanet(k, "LPS") for k in ("town.inp", "again.inp")
    )
    # The second of two pipes side by side is written in two halves.
    assert (
        np.abs(np.subtract.outer(list(flows.values()), list(flows_again.values())))
        .min(axis=1)
        .max()
        < 1e-5
    )
    assert heads == approx({name: heads_again[name] for name in heads}, rel=1e-3)


def channels(graph):
    pos = dict(graph.nodes(data="pos"))
    rows = [[*pos[a], *pos[b], radius] for a, b, radius in graph.edges(data="radius")]
    return np.array(sorted(rows, key=lambda row: np.round(row, 8).tolist()))


@pytest.mark.slow
@settings(max_examples=6)
@given(st.integers(0, 1000), st.sampled_from(["vmtk", "vtp"]), st.sampled_from([None, 1e-3]))
def test_centrelines_read_back_as_the_tree_that_was_written(tmp_path_factory, seed, form, spacing):
    outlets = np.random.default_rng(seed).uniform(0.005, 0.03, (9, 3))
    design = bn.design_network([0, 0, 0], outlets, 1e-7, "blood", 1000, outlet_pressure="equal")
    graph = bn.load(bn.export(design, form, tmp_path_factory.mktemp("lines"), spacing=spacing))
    assert channels(graph) == approx(channels(design), abs=1e-12)
    flows = [bn.simulate(each, junction_losses=False).outlet_flows for each in (graph, design)]
    assert sorted(flows[0].values()) == approx(sorted(flows[1].values()), rel=1e-6, abs=0)


def test_a_pair_reads_back_with_its_loops():
    design = bn.load(Path(__file__).parents[1] / "data/version_1/pair.json")
    graph = bn.load(bn.export(design, "vmtk", "pair.vtp"))
    assert len(graph.edges) - len(graph) == len(design.edges) - len(design)
    assert graph.size("length") == approx(design.size("length"))


def traced(path, noise, backward=False):
    """Lines to three ends, each sampled for itself. The trunk is 20 long, and the rest 50."""
    random, forks = np.random.default_rng(1), [[0, 0, 0], [20, 0, 0], [28, 6, 0]]
    routes = [[*forks[:2], [32, -16, 0]], [*forks, [38, 6, 0]], [*forks, [28, 16, 0]]]
    lines, radii = [], []
    for route in map(np.array, routes):
        along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(route, axis=0), axis=1))]
        at = np.linspace(0, along[-1], random.integers(70, 130))
        line = np.column_stack([np.interp(at, along, x) for x in route.T])
        lines.append((line + random.normal(0, noise, line.shape))[:: -1 if backward else 1])
        radii.append(np.where(at < 20, 2.0, 1.5)[:: -1 if backward else 1])
    points, offsets = np.vstack(lines), np.cumsum([len(line) for line in lines])
    arrays = {RADIUS: np.concatenate(radii)}
    write_polydata(Path(path), points, "Lines", np.arange(len(points)), offsets, arrays, {})
    return path


@pytest.mark.parametrize(("noise", "backward"), [(0, False), (0.02, False), (0.01, True)])
def test_lines_that_only_nearly_overlap_are_merged(noise, backward):
    graph = bn.load(traced("lines.vtp", noise, backward), unit="cm")
    assert nx.is_arborescence(graph)
    forks = sorted(graph.nodes[name]["pos"] for name, degree in graph.out_degree if degree > 1)
    # Each of the two lines cuts the corner by up to a step of its own, which is about 0.004.
    assert np.array(forks) == approx(np.array([[0.2, 0, 0], [0.28, 0.06, 0]]), abs=0.008)
    assert graph.size("length") == approx(0.7, rel=0.02)


def test_a_tree_serves_as_nodes_and_a_looped_network_does_not():
    tables = {"fluid": {"name": "blood"}, "cost": {"alpha": 1000}}
    design = bn.design(tables | {"network": {"nodes": traced("lines.vtp", 0.01), "flow": 1e-6}})
    assert "3 outlets, 2 junctions" in bn.summary(design)
    assert "measured" in design.graph
    assert any("read in mm" in warning for warning in design.graph["warnings"])
    Path("network.dat").write_text(mesentery()[0])
    with pytest.raises(bn.InputError, match=r"network\.dat: has several inlets"):
        bn.design(tables | {"network": {"nodes": "network.dat"}})


def test_an_swc_tree_needs_a_flow_and_says_that_it_takes_blood(command):
    Path("a.swc").write_text(
        "# in mm\n1 3 0 0 0 1 -1\n2 3 50 0 0 1 1\n3 3 50 0 0 1 2\n4 3 99 0 0 1 3"
    )
    assert "give an inlet flow" in command("simulate", "a.swc").err
    status, out, err = command("simulate", "a.swc", "--flow", "1e-8 m^3/s", "--json")
    assert (status, "taken to be blood" in err) == (0, True)
    assert json.loads(out)["inlet_pressure"] == approx(8 * 3.45e-3 * 0.099 * 1e-8 / np.pi / 1e-12)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.inp", "[JUNCTIONS]\na 0 1\n[PIPES]\np a b 1 1 1", "line 4: channel p ends at node b"),
        ("a.inp", "[JUNCTIONS]\na high", "line 2: its elevation is 'high'"),
        ("a.inp", "[JUNKTIONS]\na 0", "line 1: unknown section"),
        ("a.inp", "[OPTIONS]\nUnits pints", "line 2: UNITS is one of"),
        ("a.dat", "title\n" * 6 + "900000000000 segments\nName", "line 7: states 900,000,000,000"),
        ("a.dat", "one\ntwo", "ends before its segments"),
        ("a.vtp", "%PDF-1.4", "is a PDF document"),
    ],
)
def test_a_bad_file_is_named_with_its_place(name, text, words):
    Path(name).write_text(text)
    with pytest.raises(bn.InputError, match=f"^{name}: {words}"):
        bn.load(name)
