"""Connect one end of every vessel to a hub, from which a trunk leads to a port.

The hub stands between vessels, so that the trunk's jet strikes none of them. Each of its arms feeds
a quarter of the lattice as the veins of a leaf do: two headers run along the quarter's edges, and
rows leave them. That is the tree of shortest paths, if a step along a header is a little cheaper.
"""

from itertools import product
from typing import NamedTuple

import networkx as nx
import numpy as np

from branchnet.routing.bundle.lattice import Lattice
from branchnet.routing.bundle.tuning import MANIFOLD
from branchnet.utilities.arrays import Floats, Ints, row_lengths

# In place of a vessel's number. An array by vessel gets the hub's row appended, so this indexes it.
HUB = -1


class Manifold(NamedTuple):
    # The vessels that the hub feeds directly.
    arms: Ints
    # By vessel: the one from whose end its own is fed, or `HUB`.
    parent: Ints
    # The vessels, each after its parent. Any that cannot be reached are missing.
    order: Ints

    @property
    def load(self) -> Floats:
        """By vessel: how many are fed through its end, with itself."""
        load = np.ones(len(self.parent) + 1)
        for vessel in self.order[::-1].tolist():
            load[self.parent[vessel]] += load[vessel]
        return load[:-1]


def list_hubs(lattice: Lattice) -> list[Ints]:
    """Return each set of four vessels around a corner of their cells, and of two side by side."""
    vessel_at = {cell: row for row, cell in enumerate(map(tuple, lattice.cell.tolist()))}
    shapes = [(0, 0), (0, 1), (1, 0), (1, 1)], [(0, 0), (0, 1)], [(0, 0), (1, 0)]
    hubs = (
        [vessel_at.get((row + down, column + right)) for down, right in shape]
        for (row, column), shape in product(vessel_at, shapes)
    )
    return [np.array(arms) for arms in hubs if None not in arms]


def choose_hub(lattice: Lattice, hubs: list[Ints], distance: Floats) -> Ints:
    """Return the arms of the hub that is nearest by this distance, or nearly so and has four."""
    has_four = np.array([len(arms) == 4 for arms in hubs])
    cost = distance / lattice.pitch - MANIFOLD.four_arms * has_four
    return hubs[int(np.round(cost, 2).argmin())]


def connect_ends(lattice: Lattice, arms: Ints, ends: Floats) -> Manifold:
    """Return the tree from a hub with these arms, given the (n, 3) places of the vessels' ends."""
    vessel_at = {cell: row for row, cell in enumerate(map(tuple, lattice.cell.tolist()))}
    along_header, across_gap, blocked = MANIFOLD.step_costs
    headers = [set(column) for column in lattice.cell[arms].T.tolist()]
    pairs, costs = [], []
    for (row, column), (down, right) in product(vessel_at, [(0, 1), (1, 0), (1, 1), (1, -1)]):
        if (other := vessel_at.get((row + down, column + right))) is not None:
            pairs.append((vessel_at[row, column], other))
            is_header = row in headers[0] if right else column in headers[1]
            costs.append(across_gap if down and right else along_header if is_header else 1.0)
    one, other = ends[np.transpose(pairs)]
    is_outside = ~lattice.section.domain.contains((one + other) / 2)
    # A step that climbs the surface is longer.
    steep = np.maximum(row_lengths(other - one) / lattice.end_pitch - 1.5, 0.0)
    weights = np.array(costs) + steep + blocked * is_outside
    ways = nx.Graph(
        (*pair, {"weight": weight}) for pair, weight in zip(pairs, weights, strict=True)
    )
    ways.add_edges_from(((HUB, arm) for arm in arms.tolist()), weight=0.0)
    distance, paths = nx.single_source_dijkstra(ways, HUB)
    order = np.array([vessel for vessel in distance if vessel != HUB])
    parent = np.full(len(lattice), HUB)
    parent[order] = [paths[vessel][-2] for vessel in order.tolist()]
    return Manifold(arms, parent, order)
