"""Vessels that are kept, kept out of, or that share every site."""

from functools import cache
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from pytest import approx
from scipy.spatial import KDTree

import branchnet as bn
from tests import brute_force
from tests.conftest import ROOT, slow

TRUNK = ROOT / "examples/trunk.swc"
BOX = {"box": [[0, 0, 0], [26, 20, 20]]}


def tables_of(cost=None, domain=BOX, **network):
    return {
        "units": {"length": "mm", "flow": "mL/min"},
        "fluid": {"name": "water"},
        "cost": cost or {"alpha": 1000},
        "domain": domain,
        "network": {"keep": TRUNK, "outlets": 12, "flow": 4} | network,
        "rules": {"clearance": 0.3},
    }


def read_trunk():
    """The file's own rows, in which a point has the radius of the segment that leads to it."""
    graph = nx.DiGraph()
    for name, _, x, y, z, radius, parent in np.loadtxt(TRUNK):
        graph.add_node(name, pos=(x / 1000, y / 1000, z / 1000))
        if parent > 0:
            graph.add_edge(parent, name, radius=radius / 1000)
    return graph


def ring():
    graph = nx.DiGraph([tuple(ends) for ends in ("ab", "bc", "bd", "ce", "de", "ef")])
    places = [(0, 10), (5, 10), (10, 14), (10, 7), (15, 10), (19, 10)]
    for name, (x, y) in zip("abcdef", places, strict=True):
        graph.nodes[name]["pos"] = (x / 1000, y / 1000, 0.01)
    nx.set_edge_attributes(graph, 5e-4, "radius")
    return graph


@cache
def grown():
    return bn.design(tables_of())


def list_channels(graph):
    pos = {name: tuple(np.round(x, 15)) for name, x in graph.nodes(data="pos")}
    return {frozenset([pos[a], pos[b]]): round(r, 15) for a, b, r in graph.edges(data="radius")}


def assert_is_kept(given, graph):
    assert list_channels(given).items() <= list_channels(graph).items()
    assert sum(bool(is_kept) for *_, is_kept in graph.edges(data="kept")) == len(given.edges)
    assert brute_force.least_gap(graph, 3e-4) >= 2.999e-4
    assert bn.check(bn.load(bn.export(graph, "json", "network.json"))).passed


def test_a_kept_trunk_comes_back_unchanged_with_its_new_branches_clear_of_it():
    assert_is_kept(read_trunk(), graph := grown())
    assert graph.graph["format_version"] == 3
    assert sum(kind == "outlet" for _, kind in graph.nodes(data="kind")) == 12


@pytest.mark.parametrize(
    "keys",
    slow(
        {"drain": "auto"},
        {"outlet_pressure": "equal"},
        {"cost": {"volume": "35 uL"}},
        {"drain": "auto", "keep": ring()},
    ),
    ids=["pair", "balanced", "budget", "loop"],
)
def test_what_grows_from_kept_vessels_meets_the_rest(keys):
    graph = bn.design(tables_of(**keys))
    assert_is_kept(keys.get("keep") or read_trunk(), graph)
    assert all(entry["met"] for entry in graph.graph["requirements"])
    if "cost" not in keys:
        run = bn.simulate(graph)
        for name, flow in (run.site_flows or run.outlet_flows).items():
            assert flow == approx(graph.nodes[name]["flow"], rel=2e-3, abs=0)
    solid = brute_force.solid(bn.export(graph, "stl", "lumen.stl"))
    assert brute_force.genus(solid) == len(graph.edges) - len(graph) + 1


@pytest.mark.slow
def test_a_kept_vessel_outside_the_window_is_told_of():
    tables = tables_of() | {"channels": {"shear": [0.7, 2.0]}}
    warnings = bn.design(tables).graph["warnings"]
    assert any("kept vessel" in text and "only for the new ones" in text for text in warnings)


@pytest.mark.parametrize(
    ("keys", "error", "words"),
    [
        ({"outlets": 1}, bn.InfeasibleError, "have 2 ends"),
        ({"inlet": [20, 3, 3]}, bn.InputError, "must be an end of the kept"),
        ({"keep": "missing.swc"}, bn.InputError, "missing.swc: cannot be read"),
        ({"keep": 3}, bn.InputError, "expected the name"),
        (
            {"domain": {"box": [[50, 0, 0], [70, 20, 20]]}},
            bn.InputError,
            "the units and the origin",
        ),
        ({"cost": {"inlet_radius": 1}}, bn.InputError, "which is kept"),
        ({"style": "bundle"}, bn.InputError, "keeps no vessels"),
    ],
)
def test_what_cannot_be_kept_is_refused(keys, error, words):
    with pytest.raises(error, match=words):
        bn.design(tables_of(**keys))


@pytest.mark.slow
def test_another_network_is_kept_out_of_and_is_stored_with_the_design():
    bn.export(airway := grown(), "json", "airway.json")
    domain = BOX | {"keep_out": [{"network": "airway.json"}]}
    bn.export(
        bn.design(bn.Design(**tables_of(domain=domain, keep=None, drain="auto"))),
        "json",
        "blood.json",
    )
    Path("airway.json").unlink()
    blood = bn.load("blood.json")
    assert bn.check(blood).passed
    (air, _, air_radii), (points, _, radii) = (
        brute_force.samples(g, 2e-5) for g in (airway, blood)
    )
    distance, nearest = KDTree(air).query(points)
    assert 2.99e-4 < (distance - radii - air_radii[nearest]).min() < 1e-3
    volumes = (bn.solid(graph).volume for graph in (airway, blood))
    assert 26 * 20 * 20e-9 - bn.solid(blood, "tissue").volume == approx(sum(volumes), rel=0.05)


@pytest.mark.parametrize("drain", slow(None, "auto"))
def test_every_inlet_reaches_every_site_in_the_ratio_of_their_flows(drain):
    inlets = [
        {"name": "portal", "x": 0, "y": 7, "z": 10, "flow": 3},
        {"name": "artery", "x": 0, "y": 13, "z": 10, "flow": 1},
    ]
    keys = {"inlets": inlets, "every_inlet": True, "outlet_pressure": "equal", "drain": drain}
    graph = bn.design(bn.Design(**tables_of(keep=None, outlets=8, **keys)))
    assert bn.check(graph).passed
    run = bn.simulate(graph, inlet_concentration={"portal": 0, "artery": 1})
    levels = [run.concentrations[name] for name in run.site_flows or run.outlet_flows]
    assert levels == approx([0.25] * 8, rel=5e-3)


@pytest.mark.parametrize("step", slow(0.1, 24))
def test_every_point_of_a_clean_tracing_stays_and_a_straight_one_has_side_branches(step):
    along = np.arange(0, 24.01, step)
    radii = 0.6 - 0.25 * np.exp(-((along - 8) ** 2))
    rows = (
        f"{k + 1} 3 {x} 10 10 {r} {k or -1}"
        for k, (x, r) in enumerate(zip(along, radii, strict=True))
    )
    Path("artery.swc").write_text("\n".join(rows))
    graph = bn.design(tables_of(keep="artery.swc", domain={"box": [[0, 0, 0], [30, 20, 20]]}))
    kept = graph.edge_subgraph((a, b) for a, b, is_kept in graph.edges(data="kept") if is_kept)
    places = [pos for _, pos in kept.nodes(data="pos")]
    assert (
        KDTree(places).query(np.outer(along, [1e-3, 0, 0]) + np.array([0, 0.01, 0.01]))[0].max()
        < 1e-15
    )
    assert min(radius for *_, radius in kept.edges(data="radius")) == approx(radii.min() / 1000)
    assert any(graph.degree(node) > 2 for node in kept)
    assert bn.check(graph).passed
    assert brute_force.genus(brute_force.solid(bn.export(graph, "stl", "lumen.stl"))) == 0
