"""The search's move for a tree whose outlets share one pressure.

If a channel's upkeep goes as dp^-m, the best sharing of pressure has a closed form. With
p = 1 + m, the tree costs a rising function of total(inlet), where

    total(v) = weight(v) * length(v) + (total(left)^p + total(right)^p)^(1/p).

That is exact for laminar Newtonian flow (m = 1/2), and close for any law. A graft is scored
exactly up to the pruned subtree's old path, and by that path's sensitivity from there on.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from branchnet.optimise.placement.fermat import fermat
from branchnet.optimise.topology.linked_tree import add_flow, hang, point, put, sibling
from branchnet.optimise.topology.regraft import Search, gather, nearest_outlet, uniform
from branchnet.optimise.topology.weights import weight_of
from branchnet.utilities.arrays import Floats, Ints
from branchnet.utilities.compiled import helper, in_place_kernel, kernel
from branchnet.utilities.vectors import Vector, dot, minus, norm, plus

SUMS = np.dtype(
    [
        # The norm of the daughters' totals, and total^p.
        ("below", "f8"),
        ("raised", "f8"),
        # On the old path: the total before pruning, and the inlet's sensitivity to it.
        ("before", "f8"),
        ("sensitivity", "f8"),
        ("on_path", "i8"),
    ]
)
_JUNCTION_STEPS = 3
# How far above its starting point each search looks for a channel to graft onto.
_CLIMB = 6


class Totals(NamedTuple):
    sums: Any
    power: float


@kernel
def totals_below(parent: Ints, own: Floats, power: float) -> Floats:
    """Return the norm of each node's daughters' totals. Parents must come first."""
    below = np.zeros(len(parent))
    for node in range(len(parent) - 1, -1, -1):
        below[node] **= 1 / power
        if node:
            below[parent[node]] += (own[node] + below[node]) ** power
    return below


@helper
def _refresh(search: Search, totals: Totals, i: int) -> None:
    node, sums = search.nodes[i], totals.sums
    if i > len(search.nodes) // 2:
        sums[i].below = (sums[node.left].raised + sums[node.right].raised) ** (1 / totals.power)
    sums[i].raised = (node.weight * node.length + sums[i].below) ** totals.power


@helper
def _prune(search: Search, totals: Totals, pruned: int) -> None:
    """Take the subtree out, up to the inlet. Sensitivities are relative to its own."""
    nodes, sums = search.nodes, totals.sums
    junction, stays = nodes[pruned].parent, sibling(nodes, pruned)
    node, sensitivity = pruned, 1.0
    while node:
        total = nodes[node].weight * nodes[node].length + sums[node].below
        above = nodes[node].parent
        sums[node].before, sums[node].sensitivity = total, sensitivity
        sums[node].on_path = search.state[0].visit
        if above:
            # d below / d total = (total / below)^(p - 1).
            both = sums[nodes[above].left].raised + sums[nodes[above].right].raised
            share = sums[node].raised / both
            sensitivity /= max(share * sums[above].below / total, 1e-3) if total > 0 else 1e-3
        node = above
    hang(nodes, stays, junction)
    _refresh(search, totals, stays)
    node = nodes[stays].parent
    while node:
        add_flow(nodes, search.table, node, -nodes[pruned].flow)
        _refresh(search, totals, node)
        node = nodes[node].parent


@helper
def _junction(
    search: Search, totals: Totals, v: int, pruned: int, x: Vector
) -> tuple[float, Vector]:
    """Find a place near x to join the subtree to the channel above v, and its total."""
    nodes, sums, power = search.nodes, totals.sums, totals.power
    feed = weight_of(search.table, nodes[v].flow + nodes[pruned].flow)
    a = point(nodes, nodes[v].parent)
    b = point(nodes, v)
    c = point(nodes, pruned)
    least, best = np.inf, x
    for step in range(_JUNCTION_STEPS):
        one = nodes[v].weight * norm(minus(b, x)) + sums[v].below + 1e-300
        other = nodes[pruned].weight * norm(minus(c, x)) + sums[pruned].below + 1e-300
        ratio = (other / one) ** power
        below = one * (1 + ratio) ** (1 / power)
        total = feed * norm(minus(a, x)) + below
        if total < least:
            least, best = total, x
            pull = below / (1 + ratio)
            kept = nodes[v].weight * pull / one
            added = nodes[pruned].weight * pull * ratio / other
            x = fermat(a, b, c, feed, kept, added)[1]
        # The weights change with the place, so a full step overshoots.
        x = plus(best, 0.6 if step == 0 or total == least else 0.3, minus(x, best))
    return least, best


@helper
def _score(search: Search, totals: Totals, v: int, pruned: int, total: float) -> float:
    """Return the change at the inlet if a junction of this total replaces the channel above v."""
    nodes = search.nodes
    sums = totals.sums
    visit = search.state[0].visit
    while nodes[v].parent:
        below = (total**totals.power + sums[sibling(nodes, v)].raised) ** (1 / totals.power)
        v = nodes[v].parent
        joint = weight_of(search.table, nodes[v].flow + nodes[pruned].flow)
        total = joint * nodes[v].length + below
        if sums[v].on_path == visit:
            return sums[v].sensitivity * (total - sums[v].before)
    # Above the top node: compare with the tree's old top, which may be the lifted junction.
    old = sums[v if sums[v].on_path == visit else nodes[pruned].parent]
    return old.sensitivity * (total - old.before)


@helper
def _foot(a: Vector, b: Vector, c: Vector) -> Vector:
    """Return a point of the segment ab a little upstream of where c is nearest."""
    axis = minus(b, a)
    along = dot(minus(c, a), axis) - 0.3 * norm(minus(c, b)) * norm(axis)
    return plus(a, min(max(along / (dot(axis, axis) + 1e-300), 0.1), 0.9), axis)


@helper
def _graft(search: Search, totals: Totals, pruned: int, v: int, place: Vector) -> None:
    nodes, junction = search.nodes, search.nodes[pruned].parent
    nodes[junction].left, nodes[junction].right = v, pruned
    put(nodes, junction, place)
    hang(nodes, junction, v)
    nodes[v].parent, nodes[junction].flow = junction, nodes[v].flow
    _refresh(search, totals, v)
    _refresh(search, totals, pruned)
    while junction:
        add_flow(nodes, search.table, junction, nodes[pruned].flow)
        _refresh(search, totals, junction)
        junction = nodes[junction].parent


@helper
def _offer_move(search: Search, totals: Totals, pruned: int, heat: float) -> None:
    nodes = search.nodes
    move = search.state[0]
    starts = search.scratch[len(search.nodes) :]
    junction, stays = nodes[pruned].parent, sibling(nodes, pruned)
    anchor = nearest_outlet(search, pruned)
    weight = nodes[pruned].weight
    move.visit += 1
    _prune(search, totals, pruned)
    scale = min(weight, math.sqrt(weight * search.typical_weight[anchor]))
    temperature = heat * scale * search.spacing[anchor]
    best, least, place = stays, np.inf, point(nodes, junction)
    for k in range(gather(search, stays, anchor, starts)):
        v = starts[k]
        inside = v
        while nodes[inside].flow < nodes[pruned].flow:
            inside = nodes[inside].parent
        for _ in range(0 if inside == pruned else _CLIMB):
            if v == 0 or nodes[v].visit == move.visit:
                break
            nodes[v].visit = move.visit
            start, end = point(nodes, nodes[v].parent), point(nodes, v)
            x = place if v == stays else _foot(start, end, point(nodes, pruned))
            total, x = _junction(search, totals, v, pruned, x)
            cost = _score(search, totals, v, pruned, total)
            if v != stays and cost < least + 6 * temperature:
                cost += temperature * math.log(uniform(move))
            if cost < least:
                best, least, place = v, cost, x
            if totals.sums[v].on_path == move.visit:
                break
            v = nodes[v].parent
    _graft(search, totals, pruned, best, place)


@in_place_kernel
def balanced_sweep(search: Search, totals: Totals, heats: Floats) -> None:
    """Offer every subtree a move, once at each heat."""
    for heat in heats:
        for pruned in range(1, len(search.nodes)):
            if search.nodes[pruned].parent:
                _offer_move(search, totals, pruned, heat)
