"""The search's move: prune a subtree, and graft it onto the nearby channel where it costs least.

Grafting flow q onto the channel above node v costs a junction there, placed by `fermat`, plus
carry(parent of v), where

    carry(v) = carry(parent of v) + length(v) * (w(flow(v) + q) - w(flow(v)))

in the tree without the subtree. Only differences matter, so carry is zero where the subtree was
cut off and is worked out from there, once for each node, as far as candidates need it. Flow grows
toward the inlet, so of two nodes the one with less flow is never the other's ancestor.

Each candidate but staying put gets a random bonus of about the temperature. Where w hardly depends
on flow, good moves also turn the subtree around, to feed it from another side.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from branchnet.optimise.placement.fermat import fermat
from branchnet.optimise.topology.linked_tree import (
    Nodes,
    add_flow,
    hang,
    point,
    put,
    relax,
    reroot,
    sibling,
)
from branchnet.optimise.topology.weights import WeightTable, weight_of
from branchnet.utilities.arrays import Floats, Ints
from branchnet.utilities.compiled import helper, in_place_kernel
from branchnet.utilities.vectors import dot, minus, norm

# The state of one move.
MOVE = np.dtype(
    [
        ("visit", "i8"),
        ("random", "u8"),
        ("pruned", "i8"),
        # The highest node so far, on the path from the cut to the inlet, that has its carry.
        ("top", "i8"),
        ("temperature", "f8"),
        ("best", "i8"),
        ("best_cost", "f8"),
    ]
)
# Values of `best` before any candidate is scored, and while the best is not to reroot at all.
_NONE, _UNCHANGED = -1, -2
# A candidate this many temperatures worse than the best is not worth a random number.
_HOPELESS = 6.0
# Every move looks at this many neighbours; rerootings draw on the whole list, to bridge gaps.
NEAREST = 6
# Rerootings tried in a sweep, for each outlet.
_REROOTS = 0.5
# Room for a move's own lists, after the path in `Search.scratch`.
SPARE_SCRATCH = 32


class Search(NamedTuple):
    nodes: Nodes
    table: WeightTable
    # Arrays by outlet have a row for the inlet too. Each outlet's nearest outlets, itself first.
    neighbours: Ints
    # Around each outlet, the mean distance between outlets and the mean weight of their channels.
    spacing: Floats
    typical_weight: Floats
    scratch: Ints
    # One MOVE record.
    state: Any


@helper
def uniform(move: Any) -> float:
    """Return a number in (0, 1], from a linear congruential generator."""
    move.random = move.random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return (np.int64(move.random >> np.uint64(11)) + 1) * 2.0**-53


@helper
def _consider(nodes: Nodes, move: Any, v: int, without: float, with_it: float) -> None:
    """Score the graft onto the channel above v, given its weight without and with the flow."""
    above, pruned = nodes[v].parent, nodes[move.pruned]
    start, end = point(nodes, above), point(nodes, move.pruned)
    room = move.best_cost + _HOPELESS * move.temperature - nodes[above].carry
    rate = min(pruned.weight, with_it - without)
    reach = minus(end, start)
    if rate > 0 and rate * rate * dot(reach, reach) > room * abs(room):
        return
    cost = fermat(start, point(nodes, v), end, with_it, without, pruned.weight)[0]
    cost -= without * nodes[v].length
    if cost < room:
        cost += nodes[above].carry
        if move.best != _NONE:
            cost += move.temperature * math.log(uniform(move))
        if cost < move.best_cost:
            move.best, move.best_cost = v, cost


@helper
def _rise(search: Search, move: Any) -> None:
    """Take in the next channel on the old path to the inlet."""
    nodes = search.nodes
    node = nodes[move.top]
    without = weight_of(search.table, node.flow - nodes[move.pruned].flow)
    above = nodes[node.parent]
    above.carry = node.carry - node.length * (node.weight - without)
    above.visit = move.visit
    _consider(nodes, move, move.top, without, node.weight)
    move.top = node.parent


@helper
def _explore(search: Search, move: Any, v: int) -> None:
    """Consider every channel between v and the part of the tree that this move has seen."""
    nodes, depth = search.nodes, 0
    while nodes[v].visit != move.visit:
        if nodes[v].flow >= nodes[move.top].flow:
            _rise(search, move)
        else:
            search.scratch[depth] = v
            depth += 1
            v = nodes[v].parent
    carry = nodes[v].carry
    for step in range(depth - 1, -1, -1):
        v = search.scratch[step]
        node = nodes[v]
        if carry < move.best_cost + _HOPELESS * move.temperature:
            with_it = weight_of(search.table, node.flow + nodes[move.pruned].flow)
            _consider(nodes, move, v, node.weight, with_it)
            carry += node.length * (with_it - node.weight)
        else:
            carry = np.inf
        node.carry, node.visit = carry, move.visit


@helper
def nearest_outlet(search: Search, i: int) -> int:
    """Walk node i's anchor toward it, from neighbour to neighbour."""
    nodes, here = search.nodes, point(search.nodes, i)
    anchor, last, least = nodes[i].anchor, -1, np.inf
    while anchor != last and i > len(nodes) // 2:
        last = anchor
        for k in range(min(NEAREST, search.neighbours.shape[1])):
            offset = minus(point(nodes, search.neighbours[last, k]), here)
            if dot(offset, offset) < least:
                anchor, least = search.neighbours[last, k], dot(offset, offset)
    nodes[i].anchor = anchor
    return anchor


@helper
def gather(search: Search, stays: int, anchor: int, starts: Ints) -> int:
    """List the nodes to explore from: the sibling, the uncle, their daughters, and near outlets."""
    nodes = search.nodes
    starts[0], starts[1] = stays, sibling(nodes, stays) if nodes[stays].parent else stays
    count = 2
    for k in range(2):
        if starts[k] > len(nodes) // 2:
            starts[count], starts[count + 1] = nodes[starts[k]].left, nodes[starts[k]].right
            count += 2
    for k in range(min(NEAREST, search.neighbours.shape[1])):
        starts[count + k] = search.neighbours[anchor, k]
    return count + min(NEAREST, search.neighbours.shape[1])


@helper
def _graft(search: Search, junction: int, pruned: int, cut: int, v: int) -> None:
    """Send the pruned flow to the channel above v, not to `cut`, and join it there."""
    nodes, flow = search.nodes, search.nodes[pruned].flow
    old, new = cut, nodes[v].parent
    while old != new:
        if nodes[old].flow < nodes[new].flow:
            add_flow(nodes, search.table, old, -flow)
            old = nodes[old].parent
        else:
            add_flow(nodes, search.table, new, flow)
            new = nodes[new].parent
    hang(nodes, junction, v)
    nodes[v].parent = junction
    nodes[junction].left, nodes[junction].right = v, pruned
    nodes[junction].flow = nodes[v].flow
    add_flow(nodes, search.table, junction, flow)


@helper
def _weakest_link(nodes: Nodes, outlet: int, other: int) -> int:
    """Find the junction above `outlet`, not `other`, whose feed most exceeds a link to it."""
    gap = norm(minus(point(nodes, outlet), point(nodes, other)))
    node, best, most = outlet, 0, 0.0
    while node != other:
        if nodes[node].flow >= nodes[other].flow:
            other = nodes[other].parent
            continue
        gain = nodes[node].weight * (nodes[node].length - gap / 2)
        if gain > most and node != outlet and node != nodes[outlet].parent:
            best, most = node, gain
        node = nodes[node].parent
    return best


@helper
def _prune(search: Search, move: Any, pruned: int, anchor: int, heat: float) -> None:
    """Take the subtree's junction out of the tree, and begin a move."""
    nodes = search.nodes
    junction = nodes[pruned].parent
    cut = nodes[junction].parent
    hang(nodes, sibling(nodes, pruned), junction)
    move.visit += 1
    move.pruned = pruned
    move.top = cut
    move.best = _NONE
    move.best_cost = np.inf
    # A heavy subtree runs hotter than the twigs around it, or it would never move.
    weight = nodes[pruned].weight
    scale = min(weight, math.sqrt(weight * search.typical_weight[anchor]))
    move.temperature = heat * scale * search.spacing[anchor]
    nodes[cut].carry, nodes[cut].visit = 0.0, move.visit
    nodes[pruned].carry, nodes[pruned].visit = np.inf, move.visit


@helper
def _turn_around(search: Search, move: Any, stays: int, entry: int, toward: int) -> int:
    """Reroot the pruned subtree, with staying as it was the score to beat. Returns the way back."""
    nodes, top = search.nodes, search.nodes[move.pruned]
    with_it = weight_of(search.table, nodes[stays].flow + top.flow)
    _consider(nodes, move, stays, nodes[stays].weight, with_it)
    way_back, change = reroot(nodes, search.table, move.pruned, entry)
    a = point(nodes, toward)
    b = point(nodes, top.left)
    c = point(nodes, top.right)
    _, place = fermat(a, b, c, top.weight, nodes[top.left].weight, nodes[top.right].weight)
    move.best = _UNCHANGED
    move.best_cost -= change + put(nodes, move.pruned, place)
    return way_back


@helper
def _offer_move(search: Search, pruned: int, heat: float, entry: int, toward: int) -> None:
    """Regraft one subtree. Given an `entry`, feed it through that outlet from near `toward`."""
    nodes = search.nodes
    move = search.state[0]
    listed = search.scratch[len(search.nodes) :]
    junction = nodes[pruned].parent
    stays = sibling(nodes, pruned)
    home = point(nodes, pruned)
    cut = nodes[junction].parent
    anchor = entry if entry else nearest_outlet(search, pruned)
    _prune(search, move, pruned, anchor, heat)
    if entry:
        way_back = _turn_around(search, move, stays, entry, toward)
        listed[0], count = toward, 1
    else:
        way_back, count = 0, gather(search, stays, anchor, listed)
    for k in range(count):
        _explore(search, move, listed[k])
    if move.best == _UNCHANGED:
        reroot(nodes, search.table, pruned, way_back)
        put(nodes, pruned, home)
        move.best = stays
    _graft(search, junction, pruned, cut, move.best)

    listed[0], listed[1], listed[2], listed[3] = junction, cut, stays, nodes[junction].parent
    listed[4], listed[5], listed[6] = move.best, pruned, junction
    for k in range(1 if move.best == stays else 7):
        relax(nodes, listed[k])


@in_place_kernel
def sweep(search: Search, heats: Floats) -> None:
    """Offer every subtree a move, once at each heat."""
    nodes, move = search.nodes, search.state[0]
    outlets, choices = len(nodes) // 2, search.neighbours.shape[1] - 1
    for heat in heats:
        for turn in range(1, len(nodes) + int(_REROOTS * outlets)):
            pruned, entry, toward = turn, 0, 0
            if turn >= len(nodes):
                entry = math.ceil(uniform(move) * outlets)
                toward = search.neighbours[entry, math.ceil(uniform(move) ** 2 * choices)]
                pruned = _weakest_link(nodes, entry, toward)
            if pruned and nodes[pruned].parent:
                _offer_move(search, pruned, heat, entry, toward)
