"""The array form of a finished network: one tree, or two that meet at their sites."""

from collections.abc import Hashable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from branchnet.arrays import Floats, Ints, Mask, row_lengths, sums
from branchnet.network.traversal import chains, longest_paths
from branchnet.network.tree import Tree, numbered, operating_point
from branchnet.physics.conditions import OperatingPoint
from branchnet.physics.model import ChannelModel


@dataclass(frozen=True)
class Web:
    """Node 0 is the inlet. Channel i runs downstream from ``source[i]`` to ``target[i]``."""

    BY_CHANNEL: ClassVar[tuple[str, ...]] = ("source", "target", "flow", "roughness")

    pos: Floats
    fixed: Mask
    # The flow that leaves at an outlet, or that passes through a site.
    demand: Floats
    # NaN unless it is given.
    pressure: Floats
    # Objects; None for a node that has no name yet.
    names: Any
    # The one outlet of a pair of trees.
    is_drain: Mask
    source: Ints
    target: Ints
    flow: Floats
    roughness: Floats

    @classmethod
    def of(cls, tree: Tree) -> "Web":
        names = np.fromiter(tree.names, dtype=object, count=len(tree))
        nodes = tree.pos, tree.fixed, tree.demand, tree.pressure, names, np.zeros(len(tree), bool)
        channels = tree.parent[1:], np.arange(1, len(tree)), tree.flow[1:], tree.roughness[1:]
        return Web(*nodes, *channels)

    @cached_property
    def ends(self) -> Ints:
        return np.column_stack([self.source, self.target])

    @cached_property
    def length(self) -> Floats:
        return row_lengths(self.pos[self.target] - self.pos[self.source])

    @cached_property
    def degree(self) -> Ints:
        return np.bincount(self.ends.ravel(), minlength=len(self.pos))

    @property
    def is_balanced(self) -> bool:
        return not np.isnan(self.pressure).all()

    @property
    def is_outlet(self) -> Mask:
        return self.is_drain if self.is_drain.any() else self.demand > 0

    @property
    def is_terminal(self) -> Mask:
        """The inlet, the outlets and the sites."""
        return (self.demand > 0) | (np.arange(len(self.pos)) == 0)

    @property
    def is_bend(self) -> Mask:
        return (self.degree == 2) & ~self.is_terminal

    @cached_property
    def chain(self) -> Ints:
        """A number for each channel, shared by those that continue each other through bends."""
        return chains(self.source, self.target, self.is_bend)

    def over_chain(self, values: Floats) -> Floats:
        """For each channel, the sum over its chain."""
        return sums(self.chain, values)[self.chain]

    def operating_point(self, model: ChannelModel) -> OperatingPoint:
        return operating_point(model, self.flow, self.roughness)

    def lost(self, drop: Floats) -> Floats:
        """For each node, the drop since the inlet."""
        return longest_paths(self.source, self.target, drop, np.zeros(len(self.pos)))

    @property
    def working_length(self) -> Floats:
        """Outside any fittings."""
        return self.length

    def highest_drop(self, gradient: Floats) -> float:
        return float(self.lost(gradient * self.length).max())

    def taken(self, nodes: Ints, channels: Ints, **changes: Any) -> Self:
        """With these rows of every column, but for those in `changes`."""
        columns = {
            field.name: getattr(self, field.name)[
                channels if field.name in self.BY_CHANNEL else nodes
            ]
            for field in fields(self)
        }
        return replace(self, **(columns | changes))

    def with_free_nodes(self, like: Ints, pos: Floats, copied: Ints) -> Self:
        """With unnamed nodes after the others, and copies of channels, still to be connected."""
        count = len(self.pos)
        grown = self.taken(
            np.append(np.arange(count), like), np.append(np.arange(len(self.source)), copied)
        )
        grown.pos[count:], grown.pressure[count:], grown.names[count:] = pos, np.nan, None
        grown.fixed[count:], grown.is_drain[count:], grown.demand[count:] = False, False, 0.0
        return grown

    def split(self, channels: Ints, share: Floats) -> Self:
        """With a bend `share` of the way along these channels, whose first parts come last."""
        start, end = self.pos[self.ends[channels].T]
        grown = self.with_free_nodes(
            self.target[channels], start + share[:, None] * (end - start), channels
        )
        bends = np.arange(len(self.pos), len(grown.pos))
        grown.source[channels] = grown.target[len(self.source) :] = bends
        return grown

    def split_working(self, channels: Ints, share: Floats) -> Self:
        """The same, for a share of the working length."""
        return self.split(channels, share)

    def named(self, bend_stem: str = "bend") -> Self:
        names: list[Hashable] = self.names.tolist()
        stems = np.where(self.is_bend, bend_stem, "junction").tolist()
        return replace(self, names=np.fromiter(numbered(names, stems), dtype=object))
