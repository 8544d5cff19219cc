"""Rewire a tree that lies on a graph of short links, where a link can be too tight for a flow.

A move cuts off a subtree and joins it again by the cheapest path, found by Dijkstra's method. The
path may start at any main node of the subtree, and ends at the node t of the rest for which
the path's cost plus carry(t) is least, where

    carry(t) = carry(parent of t) + cost(link of t, flow(t) + q) - cost(link of t, flow(t)).

Flows are whole numbers, so that a channel's flow returns to exactly zero.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from branchnet.utilities.arrays import Floats, Ints, Mask
from branchnet.utilities.compiled import helper, kernel

# A link that is blocked costs this many times more.
_BLOCKED = 200.0
# A subtree may be fed through a node that has at least this share of its flow.
_MAIN = 0.1


class Links(NamedTuple):
    """Node i's links are those from start[i] to start[i + 1]. Each is listed from both ends."""

    start: Ints
    neighbour: Ints
    length: Floats
    depth: Floats
    # A link with next to no room costs this many times more.
    tightness: float


class Prices(NamedTuple):
    """A channel's weight and the depth that it needs, at ln(flow) = 0, step, 2 step, ..."""

    step: float
    weight: Floats
    needs: Floats


class Wiring(NamedTuple):
    # Zero flow marks a node that is not in the tree.
    parent: Ints
    link: Ints
    flow: Ints
    is_leaf: Mask


@helper
def _price(prices: Prices, flow: int) -> tuple[float, float]:
    if flow <= 0:
        return 0.0, 1.0
    place = math.log(flow) / prices.step
    k = int(place)
    weight = prices.weight[k] + (place - k) * (prices.weight[k + 1] - prices.weight[k])
    return weight, prices.needs[k]


@helper
def _cost(links: Links, link: int, price: tuple[float, float]) -> float:
    depth = links.depth[link]
    factor = _BLOCKED if depth <= 0 else 1 + links.tightness * max(1 - depth / price[1], 0.0) ** 2
    return price[0] * links.length[link] * factor


@helper
def _change(links: Links, prices: Prices, link: int, before: int, after: int) -> float:
    return _cost(links, link, _price(prices, after)) - _cost(links, link, _price(prices, before))


@helper
def _add_flow(wiring: Wiring, node: int, flow: int) -> None:
    while node >= 0:
        wiring.flow[node] += flow
        node = wiring.parent[node]


@helper
def _turn_toward(wiring: Wiring, top: int, entry: int) -> None:
    """Reverse the channels between a cut subtree's top and its new entry."""
    total = wiring.flow[top]
    node = entry
    above = -1
    link = -1
    flow = wiring.flow[top]
    while node >= 0:
        was = wiring.parent[node], wiring.link[node], wiring.flow[node]
        wiring.parent[node], wiring.link[node], wiring.flow[node] = above, link, flow
        above, link, flow, node = node, was[1], total - was[2], was[0]


@kernel
def sweep(links: Links, prices: Prices, wiring: Wiring, movers: Ints) -> None:
    """Offer the subtree of each of `movers` a move."""
    parent = wiring.parent
    link_of = wiring.link
    flow = wiring.flow
    is_leaf = wiring.is_leaf
    count = len(parent)
    reached, carried = np.full(count, -1), np.full(count, -1)
    came_from = reached.copy()
    came_by = reached.copy()
    path = reached.copy()
    distance, carry = np.empty(count), np.empty(count)
    for move, top in enumerate(movers):
        q = flow[top]
        if q == 0:
            continue
        _add_flow(wiring, parent[top], -q)
        parent[top], price = -1, _price(prices, q)
        carried[0], carry[0], carried[top], carry[top] = move, 0.0, move, np.inf
        reached[top], distance[top], came_from[top] = move, 0.0, -1
        queue = [(0.0, top)]
        turn = 0
        while turn < len(queue):
            spent, node = queue[turn]
            turn += 1
            for link in range(links.start[node], links.start[node + 1]):
                below = links.neighbour[link]
                is_main = flow[below] > _MAIN * q and not is_leaf[below]
                if is_main and parent[below] == node and reached[below] != move:
                    own = flow[below]
                    turned = spent + _change(links, prices, link_of[below], own, q - own)
                    reached[below], distance[below], came_from[below] = move, turned, -1
                    queue.append((turned, below))
        heapq.heapify(queue)

        best, last, end, end_link, enough = np.inf, -1, -1, -1, np.inf
        while queue:
            spent, node = heapq.heappop(queue)
            if spent >= enough:
                break
            if spent > distance[node]:
                continue
            for link in range(links.start[node], links.start[node + 1]):
                other = links.neighbour[link]
                total = spent + _cost(links, link, price)
                if total >= best or is_leaf[other]:
                    continue
                if other and not flow[other]:
                    if reached[other] != move or total < distance[other]:
                        reached[other], distance[other] = move, total
                        came_from[other], came_by[other] = node, link
                        heapq.heappush(queue, (total, other))
                    continue
                depth, above = 0, other
                while carried[above] != move:
                    path[depth], above = above, parent[above]
                    depth += 1
                for step in range(depth - 1, -1, -1):
                    t = path[step]
                    more = _change(links, prices, link_of[t], flow[t], flow[t] + q)
                    carried[t], carry[t] = move, carry[parent[t]] + more
                if total + carry[other] < best:
                    best = total + carry[other]
                    last = node
                    end = other
                    end_link = link
                    # A node much further off seldom has less than half of this carry.
                    enough = total + carry[other] / 2

        _add_flow(wiring, end, q)
        while came_from[last] >= 0:
            parent[last], link_of[last], flow[last] = end, end_link, q
            end, end_link, last = last, came_by[last], came_from[last]
        _turn_toward(wiring, top, last)
        parent[last], link_of[last] = end, end_link
