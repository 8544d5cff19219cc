"""Designs under rules, judged by sampling that shares nothing with the optimiser."""

import json
from functools import cache

import manifold3d
import networkx as nx
import numpy as np
import pytest
import shapely
from pytest import approx

import branchnet as bn
from tests import brute_force
from tests.geometry.test_domains import damaged_torus, torus

CLEARANCE, FLOW = 3e-4, 1.5e-7
SLIT = np.array([[0, 0], [6, 0], [6, 6], [4, 6], [4, 2], [3.8, 2], [3.8, 6], [0, 6]]) * 0.01
HOLE = np.array([[1, 1], [2.5, 1], [2.5, 4], [1, 4]]) * 0.01
CUBE = {"box": [[0, 0, 0], [0.02] * 3]}


def cup():
    ball = manifold3d.Manifold.sphere
    mesh = (ball(0.025, 96) - ball(0.018, 96)).trim_by_plane([0, 0, -1], -0.01).to_mesh64()
    return {"vertices": mesh.vert_properties, "faces": mesh.tri_verts}


def in_torus(points):
    return 0.007 - np.hypot(np.hypot(*points.T[:2]) - 0.02, points[:, 2])


def in_cup(points):
    radius = np.linalg.norm(points, axis=1)
    return np.min([0.025 - radius, radius - 0.018, 0.01 - points[:, 2]], axis=0)


def in_slit(points):
    outline, points = shapely.Polygon(SLIT, [HOLE]), shapely.points(points[:, :2])
    return np.where(outline.contains(points), 1, -1) * outline.boundary.distance(points)


# Each with its exact depth, and how far its facets may be from that.
DOMAINS = {
    "torus": (lambda: {"mesh": torus()}, in_torus, 1.2e-4),
    "damaged": (lambda: {"mesh": damaged_torus()}, in_torus, 1.2e-4),
    "cup": (lambda: {"mesh": cup()}, in_cup, 3e-5),
    "slit": (lambda: {"polygon": SLIT, "holes": [HOLE]}, in_slit, 0),
}
KINDS = {
    "free": {},
    "balanced": {"outlet_pressure": "equal"},
    "printable pair": {"drain": "auto", "min_radius": 1.8e-4},
    "ideal pair": {"drain": "auto", "junctions": "ideal"},
}


def designed(domain, count, fluid="blood", alpha=1000, inlet=None, **options):
    options = {"rules": {"clearance": CLEARANCE}, **options}
    return bn.design_network(inlet, count, FLOW, fluid, alpha, domain=domain, **options)


def assert_keeps_rules(graph, clearance=CLEARANCE, angle=30):
    assert brute_force.least_gap(graph, 2 * clearance) >= clearance
    assert np.degrees(brute_force.least_angle(graph)) >= angle
    turn, radius = brute_force.turns(graph)
    assert turn.max() <= 20
    assert radius.min() >= 2
    assert bn.check(graph).passed


def poiseuille_flows(graph):
    """By a dense linear solve on the radii and positions alone."""
    network = nx.Graph()
    for a, b, radius in graph.edges(data="radius"):
        length = np.linalg.norm(np.subtract(graph.nodes[a]["pos"], graph.nodes[b]["pos"]))
        network.add_edge(a, b, weight=radius**4 / length)
    inner = [name for name in network if graph.nodes[name]["kind"] != "outlet"]
    matrix = nx.laplacian_matrix(network, [*inner, *(network.nodes - set(inner))]).toarray()
    fed = [FLOW * (name == "inlet") for name in inner]
    pressure = dict(
        zip(inner, np.linalg.solve(matrix[: len(inner), : len(inner)], fed), strict=True)
    )
    return {
        (a, b): network[a][b]["weight"] * (pressure[a] - pressure.get(b, 0)) for a, b in graph.edges
    }


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["torus", "slit", "damaged", "cup"])
@pytest.mark.slow
def test_channels_stay_inside_and_apart(name, kind):
    table, depth, facets = DOMAINS[name]
    graph = designed(table(), 16 if name == "slit" else 60, **KINDS[kind])
    assert_keeps_rules(graph)
    assert brute_force.least_cover(graph, depth, 1e-4) >= CLEARANCE - facets
    assert min(radius for *_, radius in graph.edges(data="radius")) >= KINDS[kind].get(
        "min_radius", 0
    )
    flows = nx.get_edge_attributes(graph, "flow")
    if kind == "free":
        radii = bn.optimal_channel(list(flows.values()), "blood", 1000).radius
        assert [radius for *_, radius in graph.edges(data="radius")] == approx(radii)
    elif kind != "ideal pair":
        assert graph.graph["junctions"] == "built"
        assert bn.simulate(graph).flows == approx(flows, rel=1e-6, abs=0)
    else:
        assert poiseuille_flows(graph) == approx(flows, rel=1e-6, abs=0)


def test_a_channel_takes_the_shortest_way_around_a_disc():
    disc = {"circle": {"centre": [0.02, 0.0199], "radius": 0.008}}
    domain = {"box": [[0, 0], [0.04, 0.04]], "keep_out": [disc]}
    graph = designed(domain, [[0.036, 0.02]], inlet=[0.004, 0.02])
    around = 0.008 + bn.optimal_channel(FLOW, "blood", 1000).radius + CLEARANCE
    taut = 2 * np.sqrt(0.016**2 - around**2) + 2 * around * np.arcsin(around / 0.016)
    assert graph.size("length") == approx(taut, rel=0.01)
    assert graph.graph["rules_cost"] == approx(graph.size("length") / 0.032 - 1)


def test_rules_that_do_not_bind_leave_the_optimum_as_it_is():
    ports = [0, 0], [[0.1, 0.04], [0.12, -0.03], [0.05, -0.06]], FLOW, "blood", 1000
    for pressure in ("free", "equal"):
        options = {"outlet_pressure": pressure, "junctions": "ideal"}
        ruled = bn.design_network(*ports, rules={"clearance": 1e-5}, **options)
        plain = bn.design_network(*ports, **options)
        assert ruled.graph["power"] == approx(plain.graph["power"], rel=1e-4, abs=0)


@pytest.mark.slow
def test_in_a_dense_cube_the_rules_cost_under_three_percent():
    graph = bn.design_network(None, 1000, 5e-8, "blood", domain=CUBE, volume=0.01 * 0.02**3)
    outlets = [node for _, node in graph.nodes(data=True) if node["kind"] == "outlet"]
    ports = (
        graph.nodes["inlet"]["pos"],
        *([node[key] for node in outlets] for key in ("pos", "flow")),
    )
    plain = bn.design_network(*ports, "blood", graph.graph["alpha"])
    cost = graph.graph["power"] / plain.graph["power"] - 1
    assert graph.graph["volume"] == approx(8e-8, rel=1e-6, abs=0)
    assert 0 < cost < 0.03
    assert graph.graph["rules_cost"] == approx(cost, abs=0.003)
    clearance = graph.graph["rules"]["clearance"]
    assert clearance == approx(np.median([node["port"][0] for node in outlets]), rel=0.1)
    assert_keeps_rules(graph, clearance)


@cache
def pair():
    return designed({"sphere": {"centre": [0, 0, 0], "radius": 0.02}}, 200, drain="auto")


@pytest.mark.slow
def test_a_pair_is_one_solid_with_a_loop_for_each_site_but_one(tmp_path):
    mesh = brute_force.solid(bn.export(pair(), "stl", tmp_path))
    assert (brute_force.genus(mesh), brute_force.crossings(mesh)) == (199, 0)
    sites = {name: node["flow"] for name, node in pair().nodes(data=True) if node["kind"] == "site"}
    assert len(sites) == 200
    flows = bn.simulate(pair()).site_flows
    assert max(abs(flows[name] / sites[name] - 1) for name in sites) < 1e-6


@pytest.mark.slow
def test_a_tree_is_one_solid_without_loops(tmp_path):
    graph = designed({"mesh": cup()}, 200)
    mesh = brute_force.solid(bn.export(graph, "stl", tmp_path))
    assert (brute_force.genus(mesh), brute_force.crossings(mesh)) == (0, 0)
    assert mesh.volume == approx(graph.graph["volume"] * 1e9, rel=0.05)


@pytest.mark.parametrize(
    "options",
    [
        {"fluid": bn.Fluid(1000, 0.02, 0.6, 0.05)},
        {"fluid": bn.Fluid(1000, 1e-5)},
        {"section": "rectangle", "aspect_ratio": 2},
        {"catalogue": list(np.geomspace(5e-5, 2e-3, 16))},
        {"alpha": None, "pressure_drop": 400},
    ],
    ids=["yield stress", "turbulent", "rectangle", "catalogue", "budget"],
)
@pytest.mark.slow
def test_a_pair_is_balanced_for_any_fluid_section_or_cost(options):
    graph = designed({"box": [[0, 0, 0], [0.04] * 3]}, 20, drain="auto", **options)
    run = bn.simulate(graph)
    assert run.site_flows == approx(
        {s: graph.nodes[s]["flow"] for s in run.site_flows}, rel=1e-6, abs=0
    )
    assert run.inlet_pressure == approx(
        options.get("pressure_drop", graph.nodes["inlet"]["pressure"]), rel=1e-6
    )
    assert bn.check(graph).passed


@pytest.mark.slow
def test_angles_and_lengths_follow_the_rules_given():
    rules = {"clearance": CLEARANCE, "min_angle": np.radians(75), "min_length": 2.5e-3}
    graph = designed({"box": [[0, 0, 0], [0.04] * 3]}, 40, rules=rules)
    assert_keeps_rules(graph, angle=75)
    straight = [(a, b) for a, b in graph.edges if "bend" not in a + b]
    assert min(graph.edges[edge]["length"] for edge in straight) >= 2.5e-3


@pytest.mark.slow
def test_an_inlet_outside_is_joined_and_the_same_seed_gives_the_same_design():
    graph, again = (designed(CUBE, 10, inlet=[-0.01, 0.03, 0.01]) for _ in range(2))
    assert nx.utils.graphs_equal(graph, again)
    assert graph.nodes["inlet"]["pos"] == [-0.01, 0.03, 0.01]
    others = np.array([pos for name, pos in graph.nodes(data="pos") if name != "inlet"])
    assert np.abs(others - 0.01).max() < 0.01
    assert graph.nodes["inlet"]["lead"] < np.hypot(0.01, 0.01) + 3e-3


def test_given_connections_are_kept_and_bent_around_the_slit():
    graph = nx.DiGraph([("in", "fork"), ("fork", "a"), ("fork", "b")])
    places = {"in": (0.033, 0.055), "a": (0.05, 0.055), "b": (0.055, 0.04)}
    nx.set_node_attributes(graph, places, "pos")
    result = bn.optimise_network(
        graph, "blood", 1000, flow=FLOW, domain=DOMAINS["slit"][0](), rules={"clearance": CLEARANCE}
    )
    assert {"a", "b"} < nx.descendants(result, "fork") | {"fork"}
    assert brute_force.least_cover(result, in_slit, 1e-4) >= CLEARANCE


@pytest.mark.parametrize(
    ("domain", "outlets", "words"),
    [
        (
            CUBE,
            [[0.01, 0.01, 0.01], [0.01, 0.0105, 0.01]],
            r"between outlet_1 and outlet_2 at \(10,",
        ),
        ({"box": [[0, 0, 0], [0.02, 0.02, 0.001]]}, 4, "nowhere that thick"),
        pytest.param(
            CUBE | {"keep_out": [{"box": [[0.008, -1], [0.012, 1]]}]},
            [[0.004, 0.01, 0.01], [0.016, 0.01, 0.01]],
            r"margin fails.* at \(",
            marks=pytest.mark.slow,
        ),
    ],
    ids=["crowded", "thin", "cut in two"],
)
def test_rules_that_cannot_be_met_say_where(domain, outlets, words):
    with pytest.raises(bn.InfeasibleError, match=words):
        designed(domain, outlets)


@pytest.mark.slow
def test_spread_sites_give_way_to_a_trunk_that_is_wider_than_their_spacing():
    graph = bn.design_network(None, 700, 5e-8, "blood", domain=CUBE, volume=0.04 * 0.02**3)
    assert "corners" not in str(graph.graph["warnings"])
    assert brute_force.least_gap(graph, 1e-3) >= graph.graph["rules"]["clearance"]
    assert sum(kind == "outlet" for _, kind in graph.nodes(data="kind")) == 700


@pytest.mark.slow
def test_check_finds_what_an_edit_broke(command, tmp_path):
    graph = pair().copy()
    path = bn.export(graph, "json", tmp_path)
    assert command("check", path)[::2] == (0, "")
    status, out, _ = command("check", path, "--clearance", "1 mm", "--json")
    found = {finding["rule"]: finding for finding in json.loads(out)["findings"]}
    assert (status, [rule for rule in found if found[rule]["broken"]]) == (3, ["clearance"])
    assert found["clearance"]["worst"][0]["value"] == approx(
        brute_force.least_gap(graph, 1e-3), rel=0.1
    )

    graph.nodes["site_7"]["pos"] = [0.021, 0, 0]
    status, out, err = command("check", bn.export(graph, "json", tmp_path))
    assert status == 3
    assert "site_7 at (21, 0, 0) mm" in out
    assert "margin" in err
    assert "balance" in err


def test_check_takes_a_design_that_had_no_rules():
    graph = nx.DiGraph([("in", "p"), ("in", "q"), ("p", "a"), ("q", "b")])
    places = {
        "in": (0, 0),
        "p": (0.05, 0.03),
        "q": (0.05, -0.03),
        "a": (0.1, -0.03),
        "b": (0.1, 0.03),
    }
    nx.set_node_attributes(graph, places, "pos")
    nx.set_node_attributes(graph, True, "fixed")
    crossing = bn.optimise_network(graph, "water", 1000, flow=2e-6)
    clearance, angles, _ = bn.check(crossing).findings
    assert clearance.worst[0].pos == approx((0.075, 0, 0))
    assert clearance.worst[0].value == approx(-2 * crossing["p"]["a"]["radius"])
    assert angles.worst[0].value == approx(2 * np.arctan(0.6))
    assert (clearance.broken, angles.broken) == (1, 0)


@pytest.mark.slow
def test_a_lone_spread_site_has_no_neighbour_to_keep_apart_from():
    rules = {"clearance": 4e-3, "margin": 2e-4}
    graph = bn.design_network(None, 1, 1e-7, "blood", domain=CUBE, rules=rules, inlet_radius=1.6e-3)
    assert [kind for _, kind in graph.nodes(data="kind")].count("outlet") == 1
