"""Designs against real OpenFOAM, and trimming by it."""

import json

import numpy as np
import pytest
from pytest import approx

import branchnet as bn
from benchmarks.networks import chip, header, pair, tree
from branchnet.network.graph import GraphNetwork
from branchnet.workflow import trimming
from tests.cfd_cases import WATER, fork, require_openfoam, solved


@pytest.mark.parametrize(("reynolds", "flows", "drop"), [(2, 0.02, 0.03), (3e4, 0.08, 0.1)])
@pytest.mark.slow
def test_openfoam_finds_the_design_flows_from_a_path_with_spaces(reynolds, flows, drop, tmp_path):
    outlets, inflow = [[0.4, -0.05], [0.3, 0.12]], reynolds * np.pi * 0.01 * 1e-6 / 2
    options = {"inlet_radius": 0.01, "outlet_pressure": "equal", "rules": {}}
    graph = bn.design_network([0, 0], outlets, np.array([0.7, 0.3]) * inflow, WATER, **options)
    result = solved(graph, tmp_path / "my case", extension=0, cells_per_diameter=8)
    errors = [pair.computed / graph.nodes[name]["flow"] - 1 for name, pair in result.flows.items()]
    assert result.converged
    assert np.abs(errors).max() < min(flows, graph.graph["flow_accuracy"])
    error = result.pressure_drop.computed / graph.nodes["inlet"]["pressure"] - 1
    assert abs(error) < drop


@pytest.mark.slow
def test_the_command_trims_an_ideal_design_until_openfoam_agrees(command):
    require_openfoam()
    graph = tree(2, 150, junctions="ideal")
    graph.graph["export"] = {"cells_per_diameter": 6}
    status, out, _ = command("trim", bn.export(graph, "json", "n.json"), "--to", "2%", "--out", "t")
    trimmed = bn.load("t/network.json")
    assert (status, trimmed.graph["trim"]["rounds"] > 0) == (0, True)
    assert "of trimming, CFD finds" in out
    assert bn.check(trimmed).passed
    for name, pair_ in solved(trimmed, "case", extension=0).flows.items():
        assert pair_.computed == approx(graph.nodes[name]["flow"], rel=0.02)


@pytest.fixture
def other_solver(monkeypatch):
    """In place of OpenFOAM: the simulation of a part whose channels are all a little misprinted."""

    def computed(graph, network, _step):
        part, random = graph.copy(), np.random.default_rng(0)
        errors = random.normal(0, 0.03, len(network.paths.length))[network.paths.number]
        for (*_, edge), error in zip(part.edges(data=True), errors, strict=True):
            edge.pop("correction", None)
            edge["width" if "width" in edge else "radius"] *= 1 + error * ("fitting" not in edge)
        run = bn.simulate(part)
        flows = run.outlet_flows | run.site_flows
        return np.array([flows.get(name, 0) for name in graph]), run.inlet_pressure, "laminar", []

    monkeypatch.setattr(trimming, "_choose_solver", lambda _: trimming._measure_by_openfoam)
    monkeypatch.setattr(trimming, "_computed", computed)
    return lambda graph: computed(graph, GraphNetwork.of(graph), "")[0]


@pytest.mark.slow
@pytest.mark.parametrize("make", [tree, pair, chip])
def test_trimming_converges_keeps_the_rules_and_moves_no_node(make, other_solver, tmp_path):
    graph = make(0, 10)
    before, wanted = json.dumps(dict(graph.adj), default=dict), GraphNetwork.of(graph).demand
    trimmed = bn.load(bn.export(bn.trim(graph, to=0.002), "json", tmp_path))
    assert other_solver(graph) != approx(wanted, rel=0.02)
    assert other_solver(trimmed) == approx(wanted, rel=0.002)
    assert 0 < trimmed.graph["trim"]["rounds"] <= 3
    assert bn.check(trimmed).passed
    assert dict(trimmed.nodes(data="pos")) == dict(graph.nodes(data="pos"))
    assert json.dumps(dict(graph.adj), default=dict) == before


# `moved` is how far OpenFOAM's worst flow moved from 10 cells a diameter to 20.
@pytest.mark.parametrize(
    ("make", "seed", "reynolds", "moved"),
    [(tree, 4000, 2, 0.001), (tree, 3725, 300, 0.0375), (header, 3744, 400, 0.0355)],
)
@pytest.mark.slow
def test_a_trimmed_band_holds_the_error_of_the_mesh(make, seed, reynolds, moved, other_solver):
    def allow_for(cells):
        graph.graph["export"] = {"cells_per_diameter": cells}
        facts = bn.trim(graph, to=0.5).graph
        allowed = facts["flow_accuracy"] - facts["trim"]["error"]
        assert any("branchnet verify" in text for text in facts["warnings"]) == (allowed > 0.05)
        return allowed

    graph = make(seed, reynolds)
    usual = allow_for(cells=10)
    assert moved < usual < max(2 * moved, 0.02)
    assert [allow_for(cells=5), allow_for(cells=20)] == approx([4 * usual, usual])


@pytest.mark.slow
def test_a_trim_that_falls_short_writes_its_best_and_says_so(other_solver, command):
    status, _, err = command("trim", bn.export(tree(0, 10), "json", "n.json"), "--rounds", 0)
    assert status == 3
    assert "allow more rounds" in err
    assert bn.load("trimmed/network.json").graph["trim"]["error"] > 0.01


def test_trim_says_what_it_lacks(command, monkeypatch):
    free, balanced = fork(1e-3, 5), fork(1e-3, 5, outlet_pressure="equal")
    monkeypatch.setenv("PATH", "")
    for graph, words in ((free, "needs a balanced design"), (balanced, "apt-get install openfoam")):
        status, _, err = command("trim", bn.export(graph, "json", "n.json"))
        assert status == 2
        assert words in err
    assert "--to" in command("trim", "n.json", "--to", "tight").err
