"""Passes over a network. The sums over a tree need each parent before its children."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from branchnet.utilities.arrays import Floats, Ints, Mask
from branchnet.utilities.compiled import light_kernel


@light_kernel
def sum_below(parent: Ints, values: Floats) -> Floats:
    """Return for each node the sum of `values` over its subtree."""
    total = values.copy()
    for node in range(len(parent) - 1, 0, -1):
        total[parent[node]] += total[node]
    return total


@light_kernel
def highest_below(parent: Ints, values: Floats) -> Floats:
    """Return for each node the highest of `values` in its subtree."""
    highest = values.copy()
    for node in range(len(parent) - 1, 0, -1):
        highest[parent[node]] = max(highest[parent[node]], highest[node])
    return highest


@light_kernel
def sum_above(parent: Ints, values: Floats) -> Floats:
    """Return for each node the sum of `values` over its path from the root."""
    total = values.copy()
    for node in range(1, len(parent)):
        total[node] += total[parent[node]]
    return total


@light_kernel
def depth_first(parent: Ints, root: int) -> Ints:
    """Return the nodes that `root` reaches, in any numbering, with each subtree as one run."""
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


@light_kernel
def longest_paths(source: Ints, target: Ints, step: Floats, start: Floats) -> Floats:
    """Return for each node the most of start + steps on any path to it, which must not cycle."""
    waiting = np.zeros(len(start), np.int64)
    first = np.full(len(start), -1)
    after = np.full(len(source), -1)
    for edge in range(len(source)):
        waiting[target[edge]] += 1
        after[edge], first[source[edge]] = first[source[edge]], edge
    longest = start.copy()
    ready = np.zeros(len(start), np.int64)
    count = 0
    for node in range(len(start)):
        ready[count] = node
        count += waiting[node] == 0
    while count:
        count -= 1
        edge = first[ready[count]]
        while edge >= 0:
            node = target[edge]
            longest[node] = max(longest[node], longest[source[edge]] + step[edge])
            waiting[node] -= 1
            if waiting[node] == 0:
                ready[count] = node
                count += 1
            edge = after[edge]
    return longest


def parts(pairs: Ints, count: int) -> Ints:
    """Return a label for each of `count` items, shared by those that (k, 2) `pairs` connect."""
    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count))
    return connected_components(links, directed=False)[1].astype(np.int64)


def meeting_pairs(ends: Ints) -> tuple[Ints, Ints]:
    """Return (k, 2) channels that share a node, and (k, 3) that node and their two far ends."""
    nodes = ends.ravel()
    order = np.argsort(nodes, kind="stable")
    sides = [np.empty((0, 2), dtype=np.int64)]
    for gap in range(1, int(np.bincount(nodes).max(initial=0))):
        pair = np.column_stack([order[:-gap], order[gap:]])
        sides.append(pair[nodes[pair[:, 0]] == nodes[pair[:, 1]]])
    side = np.vstack(sides)
    return side // 2, np.column_stack([nodes[side[:, 0]], nodes[side ^ 1]])


@light_kernel
def nearest_above(parent: Ints, is_wanted: Mask) -> Ints:
    """Return for each node its nearest ancestor that is wanted. The root must be one."""
    nearest = parent.copy()
    for node in range(1, len(parent)):
        if not is_wanted[parent[node]]:
            nearest[node] = nearest[parent[node]]
    return nearest


def chain_ends(onward: Ints) -> Ints:
    """Follow `onward` from each item to one that leads to itself, by doubling the steps.

    >>> chain_ends(np.array([0, 0, 1, 3])).tolist()
    [0, 0, 0, 3]
    """
    for _ in range(len(onward).bit_length()):
        if np.array_equal(further := onward[onward], onward):
            break
        onward = further
    return onward


def parents_among(parent: Ints, nodes: Ints) -> Ints:
    """Return the parents of these nodes as rows among them, and -1 for any that is not."""
    number = np.full(len(parent) + 1, -1)
    number[nodes] = np.arange(len(nodes))
    return number[parent[nodes]]


def outlets_below(parent: Ints, is_outlet: Mask, rank: Floats) -> tuple[Floats, Floats, Floats]:
    """Return for each node the least and the greatest rank of its outlets, and their count."""
    first = -highest_below(parent, np.where(is_outlet, -rank, -np.inf))
    last = highest_below(parent, np.where(is_outlet, rank, -np.inf))
    return first, last, sum_below(parent, is_outlet.astype(float))


def into_and_out_of(source: Ints, target: Ints, count: int) -> tuple[Ints, Ints]:
    """Return for each node a channel into it and one out of it, or -1 where it has none."""
    into, out = np.full((2, count), -1)
    into[target] = out[source] = np.arange(len(source))
    return into, out
