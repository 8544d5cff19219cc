"""The array form of a tree, on which all solvers work."""

import itertools
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from branchnet.arrays import Floats, Ints, Mask
from branchnet.errors import InputError
from branchnet.network.traversal import depth_first, sum_below
from branchnet.physics.conditions import OperatingPoint
from branchnet.physics.model import ChannelModel

# Fixed nodes closer than this share of the design's size are at one place.
SAME_PLACE = 1e-9


@dataclass(frozen=True)
class Tree:
    """Node 0 is the inlet, and every parent comes before its children.

    Channel i runs from ``parent[i]`` to node i. All arrays have a row for each node.
    """

    parent: Ints
    # (n, 3); NaN where a free junction has no position yet.
    pos: Floats
    fixed: Mask
    # The flow that leaves the network at each node: above zero at an outlet.
    demand: Floats
    # NaN where the channel has the design's common roughness.
    roughness: Floats
    # None for a junction that has no name yet.
    names: list[Hashable]
    # NaN unless the node is an outlet whose pressure is given.
    pressure: Floats

    def __len__(self) -> int:
        return len(self.parent)

    @property
    def flow(self) -> Floats:
        """The flow into each node; at the inlet, the total."""
        return sum_below(self.parent, self.demand)

    @property
    def length(self) -> Floats:
        """The length of each channel, and 0 at the inlet."""
        return np.linalg.norm(self.pos - self.pos[np.maximum(self.parent, 0)], axis=1)

    @property
    def is_port(self) -> Mask:
        return (self.demand > 0) | (self.parent < 0)

    @property
    def is_balanced(self) -> bool:
        """Whether the outlets' pressures are given."""
        return not np.isnan(self.pressure).all()

    @property
    def is_star(self) -> bool:
        return not self.parent[1:].any()

    @property
    def daughters(self) -> Ints:
        return np.bincount(self.parent[1:], minlength=len(self))

    @property
    def extent(self) -> float:
        """The longest side of the box around the fixed nodes."""
        return float(np.ptp(self.pos[self.fixed], axis=0).max())

    def operating_point(self, model: ChannelModel) -> OperatingPoint:
        """A row for each node's channel. The inlet's row has the total flow and its first wall."""
        return operating_point(model, self.flow, np.append(self.roughness[1], self.roughness[1:]))

    def select(self, nodes: Ints, parent: Ints | None = None) -> "Tree":
        """The tree of `nodes`, in that order, with parents given in the old numbering."""
        number = np.full(len(self) + 1, -1)
        number[nodes] = np.arange(len(nodes))
        return Tree(
            number[(self.parent if parent is None else parent)[nodes]],
            self.pos[nodes],
            self.fixed[nodes],
            self.demand[nodes],
            self.roughness[nodes],
            [self.names[node] for node in nodes.tolist()],
            self.pressure[nodes],
        )

    def with_junctions(self, parent: Ints, pos: Floats, roughness: Floats | None = None) -> "Tree":
        """These nodes, then free junctions, under new `parent` and `pos` for all of them."""
        added = len(parent) - len(self)
        grown = Tree(
            parent,
            pos,
            np.append(self.fixed, np.zeros(added, dtype=bool)),
            np.append(self.demand, np.zeros(added)),
            np.full(len(parent), np.nan) if roughness is None else roughness,
            self.names + [None] * added,
            np.append(self.pressure, np.full(added, np.nan)),
        )
        return grown.select(depth_first(parent, 0))

    def named(self) -> "Tree":
        return replace(self, names=numbered(self.names, ["junction"] * len(self)))


def operating_point(model: ChannelModel, flow: Floats, roughness: Floats) -> OperatingPoint:
    """`roughness` is NaN where a channel has the model's."""
    common = np.isnan(roughness)
    if model.relative_roughness is not None and not common.all():
        raise InputError("a channel's own roughness and relative_roughness exclude each other")
    return OperatingPoint.of(model, flow, roughness=np.where(common, model.roughness, roughness))


def numbered(names: list[Hashable], stems: list[str]) -> list[Hashable]:
    """Every missing name as its stem and a number, avoiding the user's names."""
    taken = set(names)

    def spare(stem: str) -> Iterator[str]:
        return (name for k in itertools.count(1) if (name := f"{stem}_{k}") not in taken)

    spares = {stem: spare(stem) for stem in set(stems)}
    return [
        next(spares[stem]) if name is None else name
        for name, stem in zip(names, stems, strict=True)
    ]


def require_distinct_places(tree: Tree) -> None:
    """Refuse two ports or fixed nodes at one place, where a channel would have no length."""
    fixed = np.flatnonzero(tree.fixed)
    points = tree.pos[fixed]
    _, first, group = np.unique(points, axis=0, return_index=True, return_inverse=True)
    twin = first[group.ravel()]
    if len(first) == len(points):
        distance, nearest = KDTree(points).query(points, k=2)
        twin = np.where(distance[:, 1] <= SAME_PLACE * tree.extent, nearest[:, 1], twin)
    if len(clashes := np.flatnonzero(twin != np.arange(len(points)))):
        one, other = sorted((fixed[clashes[0]], fixed[twin[clashes[0]]]))
        place = ", ".join(f"{x:g}" for x in tree.pos[one])
        raise InputError(
            f"{tree.names[one]!r} and {tree.names[other]!r} are at the same place, ({place}) m; "
            "move one, or make them one node"
        )
