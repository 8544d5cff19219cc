"""Where resin or air stays in a network that is built, or drained, with one direction up.

Resin runs out of a place only if some way leads from there to a port and never rises. So each
node's *spill height* is the least, over all such ways, of the highest point on the way; a priority
flood finds it (Barnes, Lehman and Mulla 2014). Nodes under their spill height lie in a pool. Air is
the same, upside down.
"""

import heapq
from typing import NamedTuple

import numpy as np

from branchnet.network.network import Network
from branchnet.network.traversal import parts
from branchnet.utilities.arrays import Floats, Ints, argmin_of_each


class Traps(NamedTuple):
    """Has a row for each pool: its deepest node, and its depth there along the centreline, in m."""

    node: Ints
    depth: Floats


def find_traps(network: Network, up: Floats) -> Traps:
    """Return the pools that are left when this unit vector points up, and all ports drain."""
    height = network.pos @ up
    depth = _find_spill_heights(network, height) - height
    is_wet = np.isfinite(depth) & (depth > 0)
    pool = parts(network.ends[is_wet[network.ends].all(axis=1)], len(height))
    deepest = argmin_of_each(pool, -depth)
    return Traps(deepest[is_wet[deepest]], depth[deepest[is_wet[deepest]]])


def _find_spill_heights(network: Network, height: Floats) -> Floats:
    neighbours: list[list[int]] = [[] for _ in height]
    for one, other in network.ends.tolist():
        neighbours[one].append(other)
        neighbours[other].append(one)
    heights, spill = height.tolist(), [np.inf] * len(height)
    # Where no port is known, every free end is taken to be open.
    is_open = network.is_port if network.is_port.any() else network.degree == 1
    queue = sorted((heights[port], port) for port in np.flatnonzero(is_open).tolist())
    while queue:
        level, node = heapq.heappop(queue)
        if level < spill[node]:
            spill[node] = level
            for other in neighbours[node]:
                heapq.heappush(queue, (max(level, heights[other]), other))
    return np.array(spill)
