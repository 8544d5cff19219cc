"""A tree whose sizes are known, set beside its optimum channel by channel.

A channel is known by the outlets that it feeds. That finds it again in the optimum, where
junctions have moved, merged or been renamed, and channels may have gained bends.
"""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from branchnet.errors import located
from branchnet.network.branching import Branching
from branchnet.network.graph import GraphNetwork
from branchnet.network.schema import MEASURED_NUMBERS
from branchnet.network.traversal import nearest_above, outlets_below
from branchnet.network.tree import Tree
from branchnet.physics.channel import size_channels
from branchnet.physics.model import ChannelModel
from branchnet.physics.off_optimum import finite_power
from branchnet.utilities.arrays import Floats, Ints, sums


class Measured(NamedTuple):
    """A row for each node, with the channel that ends there."""

    tree: Tree
    radius: Floats

    @classmethod
    def of(cls, tree: Tree, radii: Mapping[Hashable, float]) -> "Measured":
        radius = [radii[name] for name in tree.names[1:]]
        return cls(tree, np.array(radius[:1] + radius, dtype=float))

    @classmethod
    def of_graph(cls, tree: Tree, graph: nx.Graph) -> "Measured | None":
        """Return the tree's sizes, or None if an edge has no radius or a node no position."""
        if graph.is_multigraph() or np.isnan(tree.pos).any():
            return None
        ends = tree.names[tree.ends].tolist()
        radii = {target: graph.edges[source, target].get("radius") for source, target in ends}
        has_sizes = all(isinstance(r, float | int) and 0 < r < np.inf for r in radii.values())
        return cls.of(tree, radii) if has_sizes else None


def without_bends(tree: Tree) -> Tree:
    """Make one channel of each unbranched run of free nodes."""
    is_bend = tree.is_bend & ~tree.fixed
    return tree.select(np.flatnonzero(~is_bend), nearest_above(tree.parent, ~is_bend))


def compared(measured: Measured, optimum: nx.DiGraph, model: ChannelModel) -> list[dict[str, Any]]:
    """Return a row for each unbranched run of the measured tree, at the radius of its volume.

    A channel that the optimum does without has no length there, and the radius for its flow.
    """
    tree, operating = measured.tree, measured.tree.feeds(model)
    ends = np.flatnonzero(~tree.is_bend)[1:]
    start = nearest_above(tree.parent, ~tree.is_bend)[ends]
    number = {tree.names[node]: float(node) for node in np.flatnonzero(tree.demand > 0).tolist()}
    fed = _fed(tree.parent, tree.names, number)
    row_of = {fed[node]: row for row, node in enumerate(ends.tolist())}

    def totals(keys: list[Any], length: Floats, radius: Floats, power: Floats) -> Floats:
        rows = np.array([row_of.get(key, len(ends)) for key in keys], dtype=np.int64)
        # A run of coincident points has no length, and still a radius.
        weight = length + 1e-30 * tree.extent
        total, square = (sums(rows, x, len(ends) + 1)[:-1] for x in (weight, weight * radius**2))
        added = (sums(rows, column, len(ends) + 1)[:-1] for column in (length, power))
        return np.array([np.sqrt(square / np.maximum(total, 1e-300)), *added])

    with located("the measured tree"):
        power = finite_power(operating, measured.radius) * tree.distance
    given = totals(fed[1:], tree.distance[1:], measured.radius[1:], power[1:])
    network = GraphNetwork.of(optimum)
    supply = next(Branching(network).sides())
    keys = _fed(supply.parent, network.names[supply.nodes], number)
    own = supply.channel[1:]
    counts = ~network.is_fitting[supply.channel[1:]]
    length, radius, power = (network[key][own] for key in ("length", "radius", "power"))
    best = totals(keys[1:], counts * length, radius, counts * power)
    best[0] = np.where(best[1] > 0, best[0], size_channels(operating[ends])[0].radius)
    values = np.vstack([tree.inflow[ends], np.stack([given, best], axis=1).reshape(6, -1)])
    keys = ["source", "target", *MEASURED_NUMBERS]
    rows = zip(tree.names[start], tree.names[ends], *values.tolist(), strict=True)
    return [dict(zip(keys, row, strict=True)) for row in rows]


def _fed(parent: Ints, names: list[Hashable], number: Mapping[Hashable, float]) -> list[Any]:
    """Return the first, the last and the count of the outlets below each node.

    They are numbered depth first in the measured tree, so these tell its subtrees exactly.
    """
    own = np.array([number.get(name, -np.inf) for name in names])
    marks = outlets_below(parent, own > 0, own)
    return list(zip(*(mark.tolist() for mark in marks), strict=True))
