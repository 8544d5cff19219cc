"""`Tree`: a network with one inlet and no loops, in the order that sums over it need."""

from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from branchnet.errors import InputError
from branchnet.network.network import Network
from branchnet.network.traversal import depth_first, parents_among, sum_below
from branchnet.physics.conditions import OperatingPoint
from branchnet.physics.model import ChannelModel
from branchnet.utilities.arrays import Floats, Ints, Mask
from branchnet.utilities.text import place

# Fixed nodes closer than this share of the design's size are at one place.
SAME_PLACE = 1e-9


class Tree(Network):
    """Node 0 is the inlet, every parent comes before its children, and channel i feeds node i + 1.

    What this class adds has a row for each node, which stands for the channel that feeds it.
    """

    @classmethod
    def of(
        cls,
        parent: Ints,
        nodes: Ints,
        names: Iterable[Hashable],
        pos: Floats,
        fixed: Mask,
        demand: Floats,
        **optional: Any,
    ) -> "Tree":
        """Return the tree of the rows `nodes`, in that order, of these arrays by node.

        `optional` may hold the arrays `pressure` and `roughness`.
        """
        unknown = np.full(len(parent), np.nan)
        parent, demand = parents_among(parent, nodes), demand[nodes]
        return cls(
            names=np.fromiter(names, dtype=object)[nodes],
            pos=pos[nodes],
            fixed=fixed[nodes],
            is_inlet=parent < 0,
            is_outlet=demand > 0,
            demand=demand,
            pressure=optional.get("pressure", unknown)[nodes],
            source=parent[1:],
            target=np.arange(1, len(nodes)),
            flow=sum_below(parent, demand)[1:],
            roughness=optional.get("roughness", unknown)[nodes[1:]],
        )

    def __len__(self) -> int:
        return len(self.pos)

    @cached_property
    def parent(self) -> Ints:
        return np.append(-1, self.source)

    @property
    def inflow(self) -> Floats:
        """The flow into each node; at the inlet, the total."""
        return sum_below(self.parent, self.demand)

    @property
    def distance(self) -> Floats:
        """How far each node is from its parent, and 0 at the inlet."""
        return np.linalg.norm(self.pos - self.pos[np.maximum(self.parent, 0)], axis=1)

    @property
    def is_star(self) -> bool:
        return not self.source.any()

    @property
    def daughters(self) -> Ints:
        return np.bincount(self.source, minlength=len(self))

    @property
    def extent(self) -> float:
        """The longest side of the box around the fixed nodes."""
        return float(np.ptp(self.pos[self.fixed], axis=0).max())

    def feeds(self, model: ChannelModel) -> OperatingPoint:
        """Return the operating point by node. The inlet has the total flow, and its first wall."""
        if model.relative_roughness is not None and not np.isnan(self.roughness).all():
            raise InputError("a channel's own roughness and relative_roughness exclude each other")
        roughness = np.where(np.isnan(self.roughness), model.roughness, self.roughness)
        return OperatingPoint.of(model, self.inflow, roughness=np.append(roughness[0], roughness))

    def select(self, nodes: Ints, parent: Ints | None = None) -> "Tree":
        """Return the tree of `nodes`, in that order, with parents given in the old numbering."""
        parent = self.parent if parent is None else parent
        columns = self.names, self.pos, self.fixed, self.demand
        roughness = np.append(np.nan, self.roughness)
        return Tree.of(parent, nodes, *columns, pressure=self.pressure, roughness=roughness)

    def with_junctions(self, parent: Ints, pos: Floats, **optional: Any) -> "Tree":
        """Return these nodes and then free junctions, under a new `parent` and `pos` for all."""
        more = (0, len(parent) - len(self))
        names = [*self.names, *[None] * more[1]]
        columns = names, pos, np.pad(self.fixed, more), np.pad(self.demand, more)
        pressure = np.pad(self.pressure, more, constant_values=np.nan)
        return Tree.of(parent, depth_first(parent, 0), *columns, pressure=pressure, **optional)


def require_distinct_places(points: Floats, names: Any) -> None:
    """Refuse two ports or fixed nodes at one place, where a channel would have no length."""
    _, first, group = np.unique(points, axis=0, return_index=True, return_inverse=True)
    twin = first[group.ravel()]
    if len(first) == len(points):
        distance, nearest = KDTree(points).query(points, k=2)
        twin = np.where(
            distance[:, 1] <= SAME_PLACE * np.ptp(points, axis=0).max(), nearest[:, 1], twin
        )
    if len(clashes := np.flatnonzero(twin != np.arange(len(points)))):
        one, other = sorted((clashes[0], twin[clashes[0]]))
        raise InputError(
            f"{names[one]!r} and {names[other]!r} are at the same place, {place(points[one])}; "
            "move one, or make them one node",
            places=[points[one]],
        )
