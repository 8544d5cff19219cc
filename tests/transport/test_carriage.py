"""The film against Graetz's problem, haemoglobin against Hill's curve, and blocked vessels."""

import json
import re
from functools import cache
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from pytest import approx
from scipy import linalg, stats

import branchnet as bn
from branchnet.io.read.domain import geometry_of
from branchnet.plots.vasculature import rank_blockages
from branchnet.transport.krogh import find_fed_share
from branchnet.transport.tissue import Tissue
from tests.transport.test_oxygen import LENGTH, RADIUS, SUPPLY, D, krogh, rod

IN_WATER, VESSEL = 3e-9, 3e-4


def solve_graetz(distances, wall):
    """Return the mixed and the wall's concentration, at these pi D x / (4 Q), on 400 rings.

    The stream enters at 1. Its `wall` is "empty", or takes a "flux" of pi D for each metre.
    """
    edges = np.sin(np.linspace(0, np.pi / 2, 401))
    middles, flow = (edges[1:] + edges[:-1]) / 2, np.diff(2 * edges**2 - edges**4)
    steps = np.diff(np.eye(400), axis=0)
    loss = steps.T * (8 * edges[1:-1] / np.diff(middles)) @ steps
    loss[-1, -1] += 8 / (1 - middles[-1]) * (wall == "empty")
    rates, modes = linalg.eigh(loss, np.diag(flow))
    rates = np.maximum(rates, 1e-9)
    level = (flow @ modes) * np.exp(-np.outer(distances, rates))
    level += 4 * (wall == "flux") * modes[-1] * np.expm1(-np.outer(distances, rates)) / rates
    return level @ modes.T @ flow, level @ modes[-1]


@pytest.mark.parametrize("distance", [1e-4, 3e-3, 0.1])
def test_a_wall_that_is_kept_empty_takes_what_graetz_says(distance):
    from branchnet.transport.carriage import Carriage

    flow, pieces = np.pi * IN_WATER * LENGTH / (4 * distance), 40
    network = geometry_of(rod(VESSEL, flow=flow)).network
    carriage = Carriage(network, np.array([pieces]), network.length, Tissue(1.0))
    given = carriage.carry(np.full(pieces, 1.0), outside=np.zeros(pieces)).given.sum()
    (mixed,), _ = solve_graetz([distance], "empty")
    assert given == approx(flow * SUPPLY * (1 - mixed), rel=0.03, abs=0)


@pytest.mark.parametrize("distance", [pytest.param(1e-3, marks=pytest.mark.slow), 0.05])
def test_the_film_lowers_kroghs_cylinder_as_graetz_says(distance):
    flow, uptake = np.pi * IN_WATER * LENGTH / (4 * distance), 2e-4
    options = {"uptake": uptake, "half_rate": 0, "spacing": 1e-4}
    graph = rod(VESSEL, flow=flow)
    fall = (
        bn.oxygen(graph, medium_diffusivity=1.0, **options).mean - bn.oxygen(graph, **options).mean
    )
    mixed, at_wall = solve_graetz((np.arange(200) + 0.5) / 200 * distance, "flux")
    flux = uptake * (RADIUS**2 - VESSEL**2) / IN_WATER
    assert fall == approx(flux * np.mean(mixed - at_wall), rel=0.05)


def hold(dissolved, haemoglobin=150):
    """Hill's curve in the clinic's units, with Huefner's 1.39 mL of oxygen a gram."""
    pressure = dissolved / 1.35e-3
    return dissolved + 1.39 * haemoglobin / 22.4 * pressure**2.7 / (pressure**2.7 + 26.8**2.7)


@pytest.mark.parametrize("flow", [2e-12, pytest.param(4e-13, marks=pytest.mark.slow)])
def test_what_blood_loses_the_tissue_takes(flow):
    graph, options = rod(VESSEL, flow=flow), {"uptake": 4e-4, "supply": 0.13, "spacing": 1.2e-4}
    found = bn.oxygen(graph, haemoglobin="150 g/L", **options)
    assert found.converged
    assert flow * (hold(0.13) - hold(found.outflow)) == approx(found.taken, rel=0.005, abs=0)
    assert found.lost == approx(found.taken, rel=0.005, abs=0)
    assert found.taken > 5 * bn.oxygen(graph, **options).taken


def test_the_share_in_kroghs_cylinder_is_that_of_the_closed_form():
    uptake = 0.6 * SUPPLY / (SUPPLY - krogh(RADIUS, 1e-4, 1.0))
    tissue = Tissue(uptake, half_rate=0, diffusivity=D, threshold=0.09)
    levels = krogh(np.sqrt(np.linspace(1e-8, RADIUS**2, 10001)), 1e-4, uptake)
    share = find_fed_share(tissue, 1e-4, np.pi * RADIUS**2)
    assert share == approx(np.mean(levels > 0.09), abs=0.015)


@cache
def ladder():
    """Four vessels between two rails, in a slab."""
    graph = nx.DiGraph(fluid="water", domain={"box": [[0, 0, 0], [0.008, 0.008, 0.0016]]})
    for k in range(4):
        nx.add_path(graph, [f"a{k - 1}" if k else "in", f"a{k}"], radius=2.5e-4)
        nx.add_path(graph, [f"b{k}", f"b{k + 1}" if k < 3 else "out"], radius=2.5e-4)
        graph.add_edge(f"a{k}", f"b{k}", radius=1.2e-4)
        graph.nodes[f"a{k}"]["pos"] = (6e-4, 0.001 + 0.002 * k, 8e-4)
        graph.nodes[f"b{k}"]["pos"] = (74e-4, 0.001 + 0.002 * k, 8e-4)
    graph.nodes["in"].update(pos=(6e-4, 0, 8e-4), boundary={"flow": 2e-9})
    graph.nodes["out"]["pos"] = (74e-4, 0.008, 8e-4)
    graph.graph["tissue"] = Tissue(2.5e-4, spacing=2.5e-4).stored()
    return graph


def test_a_blocked_branch_is_as_good_as_gone():
    without = ladder().copy()
    without.remove_edge("a1", "b1")
    blocked = bn.simulate(ladder(), block="a1->b1").flows
    assert blocked.pop(("a1", "b1")) == 0
    assert blocked == approx(bn.simulate(without).flows, rel=1e-6, abs=0)


def test_a_blocked_trunk_stops_everything_and_says_so():
    found = bn.oxygen(ladder(), block="in -> a0")
    assert (found.starved, found.outflow) == (1, 0)
    assert any("no way through" in warning for warning in found.warnings)


@pytest.mark.parametrize(("block", "words"), [("a1 -> b7", "did you mean"), ([3], "names of")])
def test_a_branch_that_is_not_there_is_named(block, words):
    with pytest.raises(bn.InputError, match=words):
        bn.simulate(ladder(), block=block)


@pytest.mark.slow
def test_a_narrowed_or_blocked_vessel_starves_its_own_tissue(command):
    bn.save(ladder(), ".", "json")
    narrowed = ladder().copy()
    narrowed.edges["a1", "b1"]["radius"] = 1.5e-5
    status, out, _ = command("oxygen", "network.json", "--json", "--block", "a1 -> b1")
    assert (status, bn.oxygen(ladder()).starved < 0.01) == (0, True)
    assert 0.05 < bn.oxygen(narrowed).starved < 0.3
    assert 0.05 < json.loads(out)["starved"] < 0.3
    twice = command(
        "simulate", "network.json", "--json", *["--block", "a1 -> b1", "--block", "a2 -> b2"]
    )
    assert sum(channel["flow"] == 0 for channel in json.loads(twice.out)["channels"]) == 2


@pytest.mark.slow
def test_the_report_ranks_the_branches_as_the_oxygen_does():
    bn.save(ladder(), ".", "json,html")
    geometry = geometry_of(bn.load("network.json"))
    losses = rank_blockages(geometry.network, geometry.domain)
    starved = [bn.oxygen(ladder(), block=loss.branch).starved for loss in losses]
    assert stats.pearsonr([loss.tissue for loss in losses], starved)[0] > 0.9
    table = Path("report.html").read_text(encoding="utf-8").partition('id="blockages"')[2]
    assert re.findall(r"<td>(\d+\.\d)%</td><td>", table)[:2] == ["100.0", "100.0"]


@pytest.mark.slow
def test_a_tree_with_blind_ends_says_that_it_cannot_be_perfused():
    options = {"domain": {"box": [[0, 0, 0], [0.008, 0.006, 0.004]]}}
    tissue = {"cells": "fibroblasts", "cell_density": 5e6}
    graph = bn.design_network(None, 12, 8e-9, "water", 300, tissue=tissue, **options)
    slip, blind = graph.graph["warnings"]
    assert "only 5 cells/mL" in slip
    assert "1 opening and 12 blind ends, so it cannot be perfused" in blind
