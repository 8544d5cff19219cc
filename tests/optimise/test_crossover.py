import networkx as nx
import numpy as np
import pytest

from branchnet.optimise.topology import multilevel
from branchnet.optimise.topology.anneal import Annealer, SearchState
from branchnet.optimise.topology.crossover import crossed
from branchnet.optimise.topology.weights import tabulate


def cost_of(tree, outlets):
    """By networkx, which also shows that it is a binary tree to every outlet."""
    graph = nx.DiGraph((above, node) for node, above in enumerate(tree.parent) if node)
    assert nx.is_arborescence(graph)
    assert [graph.out_degree(node) for node in range(2 * outlets)] == (
        [1] + [0] * outlets + [2] * (outlets - 1)
    )
    fed = {node: sum(k <= outlets for k in nx.dfs_tree(graph, node)) for node in graph}
    return sum(fed[b] ** 0.5 * np.linalg.norm(tree.pos[a] - tree.pos[b]) for a, b in graph.edges)


@pytest.mark.parametrize("outlets", [9, 40, 150])
def test_the_cross_of_two_trees_is_a_tree_and_no_dearer_than_either(outlets):
    random, gains = np.random.default_rng(outlets), []
    annealer = Annealer(*tabulate(np.sqrt, np.ones(outlets)), random, SearchState())
    for _ in range(4):
        points = random.random((outlets + 1, 3)) / 2
        first = multilevel.grow(points, 2, annealer)
        parents = first, annealer.anneal(first, None, 2, 0.5)
        child = crossed(*parents, annealer)
        assert np.array_equal(child.pos[: outlets + 1], points)
        gains.append(min(cost_of(tree, outlets) for tree in parents) / cost_of(child, outlets) - 1)
    # The weights are tabulated, so that a tie may fall either way.
    assert min(gains) > -1e-5
    assert outlets < 150 or max(gains) > 1e-4
