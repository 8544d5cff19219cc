"""Passes over a tree of parent indices. The sums need each parent before its children."""

import numpy as np

from branchnet.arrays import Floats, Ints
from branchnet.compiled import kernel


@kernel
def sum_below(parent: Ints, values: Floats) -> Floats:
    """For each node, the sum of `values` over its subtree."""
    total = values.copy()
    for node in range(len(parent) - 1, 0, -1):
        total[parent[node]] += total[node]
    return total


@kernel
def highest_below(parent: Ints, values: Floats) -> Floats:
    """For each node, the highest of `values` in its subtree."""
    highest = values.copy()
    for node in range(len(parent) - 1, 0, -1):
        highest[parent[node]] = max(highest[parent[node]], highest[node])
    return highest


@kernel
def sum_above(parent: Ints, values: Floats) -> Floats:
    """For each node, the sum of `values` over its path from the root."""
    total = values.copy()
    for node in range(1, len(parent)):
        total[node] += total[parent[node]]
    return total


@kernel
def depth_first(parent: Ints, root: int) -> Ints:
    """The nodes that `root` reaches, in any numbering, with each subtree as one run."""
    first, after = np.full(len(parent), -1), np.full(len(parent), -1)
    for node in range(len(parent) - 1, -1, -1):
        if parent[node] >= 0:
            after[node], first[parent[node]] = first[parent[node]], node
    order, count, node = np.full(len(parent), root), 1, first[root]
    while node >= 0:
        order[count] = node
        count += 1
        if first[node] >= 0:
            node = first[node]
        else:
            while after[node] < 0 and node != root:
                node = parent[node]
            node = after[node]
    return order[:count]
