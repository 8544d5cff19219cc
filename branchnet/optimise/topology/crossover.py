"""Join the better parts of two trees to the same outlets.

A channel is *shared* if both trees have one that feeds the same set of outlets. The shared channels
cut both trees into the same patches, and each patch may be taken from either tree. This is the
partition crossover of Whitley, Hains and Howe (2009), with shared sets found as by Day (1985).
"""

import numpy as np

from branchnet.network.traversal import chain_ends, outlets_below
from branchnet.optimise.topology.anneal import Annealer, Candidate
from branchnet.utilities.arrays import Floats, Ints, Mask, row_lengths
from branchnet.utilities.compiled import light_kernel


def crossed(one: Candidate, other: Candidate, annealer: Annealer) -> Candidate:
    """Return the cheapest mix at the junctions' present places, so no dearer than either tree."""
    outlets, order = len(annealer.flows), one.ordered()[0]
    rank = np.zeros(len(order))
    rank[order[(order > 0) & (order <= outlets)]] = np.arange(outlets)
    own_sets = _outlet_sets(one, rank)
    other_sets = _outlet_sets(other, rank)
    _, shared, twins = np.intersect1d(own_sets, other_sets, True, return_indices=True)
    patch = _patches(one, shared, shared)
    other_patch = _patches(other, twins, shared)
    other = _renumbered(other, other_patch, twins, patch, shared)

    is_shared, trees = patch == np.arange(len(patch)), (one, other)
    weights = [annealer.table(tree.summed(annealer.flows)) for tree in trees]
    # Patches go by the node at their top, and are listed with each after the one that feeds it.
    tops = order[is_shared[order]]
    row = np.zeros(len(patch), np.int64)
    row[tops] = np.arange(len(tops))
    within = np.zeros((len(tops), 2))
    feed = np.zeros((len(tops), 2, 2))
    for side, (tree, weight) in enumerate(zip(trees, weights, strict=True)):
        cost = weight * row_lengths(tree.pos - tree.pos[tree.parent]) * ~is_shared
        within[:, side] = np.bincount(row[patch], cost, len(tops))
        for below, end in enumerate(trees):
            reach = end.pos[tops] - tree.pos[tree.parent[tops]]
            feed[:, side, below] = weight[tops] * row_lengths(reach)
    takes_other = _chosen(row[patch[one.parent[tops]]], within, feed)[row[patch]]
    parent = np.where(takes_other[one.parent], other.parent, one.parent)
    pos = np.where(takes_other[:, None], other.pos, one.pos)
    return Candidate(parent, pos, float(within[0, 0]))


def _outlet_sets(tree: Candidate, rank: Floats) -> Floats:
    """Return by node a key for its outlets, which is its own unless their ranks make one run."""
    order, parent = tree.ordered()
    is_outlet = (order > 0) & (order <= len(order) // 2)
    first, last, count = outlets_below(parent, is_outlet, rank[order])
    keys = np.empty(len(order))
    keys[order] = np.where(last - first + 1 == count, first * len(order) + count, -1 - order)
    # The inlet has the same outlets as its one daughter.
    keys[0] = -1
    return keys


def _patches(tree: Candidate, tops: Ints, names: Ints) -> Ints:
    """Return by node the name of the nearest of `tops` at it or above it."""
    above = tree.parent.copy()
    name = np.zeros(len(tree.parent), np.int64)
    above[tops], name[tops] = tops, names
    return name[chain_ends(above)]


def _renumbered(tree: Candidate, own: Ints, tops: Ints, wanted: Ints, names: Ints) -> Candidate:
    """Give the nodes of each patch the numbers that it has in the other tree, and its top too."""
    own_keys, wanted_keys = 2 * own, 2 * wanted
    own_keys[tops] -= 1
    wanted_keys[names] -= 1
    old = np.argsort(own_keys, kind="stable")
    new = np.argsort(wanted_keys, kind="stable")
    number = np.full(len(old) + 1, -1)
    number[old] = new
    parent, pos = np.empty_like(tree.parent), np.empty_like(tree.pos)
    parent[new], pos[new] = number[tree.parent[old]], tree.pos[old]
    return Candidate(parent, pos)


@light_kernel
def _chosen(above: Ints, cost: Floats, feed: Floats) -> Mask:
    """Return which patches to take from the second tree, and add to `cost` all that lies below.

    `feed[patch, i, j]` is the cost of its shared channel, from tree i above to tree j below.
    """
    best = np.zeros((len(above), 2), np.bool_)
    chosen = np.zeros(len(above), np.bool_)
    for patch in range(len(above) - 1, 0, -1):
        for side in range(2):
            first = feed[patch, side, 0] + cost[patch, 0]
            second = feed[patch, side, 1] + cost[patch, 1]
            best[patch, side] = second < first
            cost[above[patch], side] += min(first, second)
    for patch in range(1, len(above)):
        chosen[patch] = best[patch, 1 if chosen[above[patch]] else 0]
    return chosen
