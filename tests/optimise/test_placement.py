import numpy as np
import pytest
from pytest import approx

import branchnet as bn
from branchnet.network.build import Node, from_nodes
from branchnet.optimise.placement import place as placement
from branchnet.optimise.placement.place import place
from tests.oracles import clarabel_cost


def random_tree(seed, junctions, dimensions, points=None):
    """Random connections of any degree, which collapse many channels, and some fixed junctions."""
    rng = np.random.default_rng(seed)
    point = points or (lambda rng: rng.random(dimensions))
    nodes = [Node(0, None, point(rng))]
    for k in range(1, junctions + 1):
        nodes.append(Node(k, int(rng.integers(k // 2, k)), point(rng), fixed=rng.random() < 0.1))
    for k in range(1, junctions + 1):
        ends = rng.integers(1, 3)
        nodes += [Node((k, e), k, point(rng), 10 ** rng.uniform(-4, 0)) for e in range(ends)]
    return from_nodes(nodes)


def assert_optimal(tree, power=2 / 3):
    weight = tree.inflow**power
    result = place(tree, weight)
    cost = result.tree.inflow**power @ result.tree.distance
    reference = clarabel_cost(tree.parent, tree.pos, tree.fixed, weight)
    assert cost == approx(reference, rel=1e-8)
    assert result.gap <= 1e-8
    assert cost * (1 - result.gap) <= reference * (1 + 1e-13)
    assert (result.tree.distance[1:] > 0).all()
    kept = dict(zip(result.tree.names, result.tree.pos.tolist(), strict=True))
    assert all(kept[tree.names[k]] == tree.pos[k].tolist() for k in np.flatnonzero(tree.fixed))
    return result


@pytest.mark.slow
@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("power", [0, 2 / 3, 6 / 7, 1])
@pytest.mark.parametrize("junctions", [1, 3, 30, 300])
def test_random_trees(junctions, power, dimensions):
    for seed in range(3):
        tree = random_tree(seed, junctions, dimensions)
        result = assert_optimal(tree, power)
        assert junctions < 30 or len(result.tree) < len(tree)


@pytest.mark.parametrize("power", [0, 2 / 3])
def test_collinear_outlets(power):
    assert_optimal(random_tree(0, 100, 3, lambda rng: rng.random() * np.array([1, 2, 3])), power)


def test_clusters_far_finer_than_the_design():
    nodes = [Node("in", None, [0, 0]), Node("fork", "in")]
    for side in (1, -1):
        nodes += [Node(side, "fork")]
        nodes += [Node((side, k), side, [1 + 1e-5 * k, side + 1e-5 * k * k], 1.0) for k in range(3)]
    assert_optimal(from_nodes(nodes))


def test_one_outlet():
    assert_optimal(from_nodes([Node(0, None, [0, 0]), Node(1, 0), Node(2, 1, [3, 4], 1.0)]))


@pytest.mark.parametrize("side_outlets", [False, True])
def test_a_chain_5000_deep(side_outlets):
    rng = np.random.default_rng(0)
    nodes = [Node(0, None, [0, 0]), *(Node(k, k - 1) for k in range(1, 5000))]
    nodes.append(Node(5000, 4999, [1, 2], 1.0))
    if side_outlets:
        nodes += [
            Node(-k, k, [k / 5000, k / 2500 + rng.random() / 50], 1.0) for k in range(1, 5000)
        ]
    assert_optimal(from_nodes(nodes))


@pytest.mark.parametrize(("size", "shift"), [(1e-6, 0), (1e5, 0), (1, 1e4)])
def test_scale_and_origin_do_not_matter(size, shift):
    plain = random_tree(1, 30, 3)
    moved = random_tree(1, 30, 3, lambda rng: shift + size * rng.random(3))
    one, other = (place(tree, tree.inflow ** (2 / 3)).tree for tree in (plain, moved))
    assert one.names.tolist() == other.names.tolist()
    weight = one.flow ** (2 / 3)
    assert weight @ other.length / size == approx(weight @ one.length, rel=1e-9)
    # Near a minimum, a position is fixed only to the square root of the gap.
    assert (other.pos - shift) / size == approx(one.pos, abs=1e-5)


def test_murrays_angle():
    graph = bn.design_network([0, 0], [[1, 0.2], [1, -0.2]], 1e-7, "water", 1000)
    fork = np.array(graph.nodes["junction_1"]["pos"])
    angle = 2 * np.arctan2(0.2, 1 - fork[0])
    assert angle == approx(np.arccos(2 ** (1 / 3) - 1), abs=1e-7)
    assert round(np.degrees(angle), 1) == 74.9


def test_weighted_directions_balance_in_a_tree_of_both_regimes():
    rng = np.random.default_rng(0)
    flows = 10 ** rng.uniform(-6.5, -4.5, 60)
    graph = bn.design_network([0, 0, 0], rng.random((60, 3)), flows, "water", 1000, roughness=1e-5)
    assert {regime for *_, regime in graph.edges(data="regime")} == {
        "laminar",
        "transition",
        "turbulent",
    }
    junctions = [node for node, kind in graph.nodes(data="kind") if kind == "junction"]
    assert len(junctions) > 20
    for node in junctions:
        pulls = [
            np.subtract(graph.nodes[b if a == node else a]["pos"], graph.nodes[node]["pos"])
            * data["power"]
            / data["length"] ** 2
            for a, b, data in [*graph.in_edges(node, data=True), *graph.out_edges(node, data=True)]
        ]
        assert np.linalg.norm(np.sum(pulls, axis=0)) < 1e-6 * np.linalg.norm(pulls[0])


def test_an_unconverged_placement_has_a_true_gap_and_says_so(monkeypatch):
    monkeypatch.setattr(placement, "_TARGET_GAP", 1e-2)
    tree = random_tree(0, 30, 2)
    result = place(tree, tree.inflow ** (2 / 3))
    cost = result.tree.inflow ** (2 / 3) @ result.tree.distance
    optimum = clarabel_cost(tree.parent, tree.pos, tree.fixed, tree.inflow ** (2 / 3))
    assert 1e-8 < 1 - optimum / cost <= result.gap
    graph = bn.optimise_network(bn.branching_tree(3, 1e-7, 1.0), "water", 1000)
    assert any("did not converge" in warning for warning in graph.graph["warnings"])
