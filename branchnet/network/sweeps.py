"""Sums along a tree whose nodes are numbered so that each parent comes before its children."""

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
def sum_above(parent: Ints, values: Floats) -> Floats:
    """For each node, the sum of `values` over its path from the root."""
    total = values.copy()
    for node in range(1, len(parent)):
        total[node] += total[parent[node]]
    return total
