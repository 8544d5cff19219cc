"""A network as straight tubes between nodes: what the solid, the outline and the checks share."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from branchnet.geometry.capsules import Capsules, Index
from branchnet.geometry.meshes.circles import corner_reach
from branchnet.network.network import Network
from branchnet.network.paths import Paths
from branchnet.network.traversal import chain_ends
from branchnet.utilities.arrays import Floats, Ints, Mask

SIDES = 24
# A polygon of the circle's area has its corners this much further out.
CORNER_REACH = corner_reach(SIDES)
_STRAIGHT, _SAME_WIDTH = 1e-7, 0.01


def section_reach(shape: str, half_size: Floats, planar: bool, faceted: bool = True) -> Floats:
    """Return how far the wall can be from the axis, toward where neighbours lie."""
    if shape == "rectangle":
        return half_size[:, 0] if planar else np.hypot(*half_size.T)
    return (half_size[:, 0] if planar else half_size.max(axis=1)) * (CORNER_REACH if faceted else 1)


@dataclass(frozen=True, kw_only=True, eq=False)
class Tubes(Network):
    """A network that is ready to be built: straight runs are one tube, and ports may have stubs."""

    BY_CHANNEL: ClassVar[tuple[str, ...]] = (*Network.BY_CHANNEL, "channel")

    shape: str
    # The row in the graph of each tube's channel, or -1 for a stub.
    channel: Ints
    # The row in the graph of each node. A stub's free end has its port's row, and its name.
    node: Ints

    def __len__(self) -> int:
        return len(self.source)

    @classmethod
    def of(cls, network: Network, shape: str) -> "Tubes":
        """Return the channels alone; `clashes.with_stubs` completes them."""
        channel = np.arange(len(network.source))
        node = np.arange(len(network.pos))
        tubes = cls(**network.columns(), shape=shape, channel=channel, node=node)
        return tubes.joined_where_straight()

    def joined_where_straight(self, kept: Mask | None = None) -> "Tubes":
        """Make one tube of each straight run of equal channels, but for the nodes to be `kept`."""
        above = self.upstream
        continues = (self.degree[self.source] == 2) & ~self.is_terminal[self.source] & (above >= 0)
        continues &= np.linalg.norm(self.direction - self.direction[above], axis=1) < _STRAIGHT
        continues &= (self.half_size == self.half_size[above]).all(axis=1)
        continues &= True if kept is None else ~kept[self.source]
        first = chain_ends(np.where(continues, above, np.arange(len(self))))
        last = np.setdiff1d(np.arange(len(self)), above[continues], assume_unique=True)
        return self.taken(np.arange(len(self.pos)), last, source=self.source[first[last]])

    @cached_property
    def planar(self) -> bool:
        return not np.ptp(self.pos[:, 2])

    @cached_property
    def direction(self) -> Floats:
        axis = self.pos[self.target] - self.pos[self.source]
        return axis / np.linalg.norm(axis, axis=1, keepdims=True)

    @cached_property
    def half_size(self) -> Floats:
        return self.size / 2

    @cached_property
    def ports(self) -> Ints:
        """The nodes that carry a flat cap, in the graph's order."""
        ports = np.flatnonzero(self.is_port)
        return ports[np.argsort(self.node[ports])]

    @cached_property
    def upstream(self) -> Ints:
        """The tube that feeds each tube, or -1."""
        feeding = np.full(len(self.pos), -1)
        feeding[self.target] = np.arange(len(self))
        return feeding[self.source]

    @cached_property
    def runs(self) -> Paths:
        """The paths, through bends and sites, along which the width stays the same."""
        into, out = self.passages.T
        is_even = np.zeros(len(self.pos), dtype=bool)
        is_even[self.target[into]] = (
            np.abs(self.size[into, 0] / self.size[out, 0] - 1) < _SAME_WIDTH
        )
        return Paths(self.pos, self.source, self.target, self.length, is_even)

    def outward(self, ports: Ints) -> Floats:
        """Return the direction in which each port's tube points out of the network."""
        own = self.widest[ports]
        return self.direction[own] * np.where(self.target[own] == ports, 1.0, -1.0)[:, None]

    def domed(self, ends: Ints) -> Mask:
        """Return which tubes round off the junction at their `source` or `target` end."""
        return (self.widest[ends] == np.arange(len(self))) & (self.degree[ends] > 1)

    def reach(self, half_size: Floats) -> Floats:
        return section_reach(self.shape, half_size, self.planar)

    @cached_property
    def capsules(self) -> Capsules:
        return Capsules(self.pos[self.source], self.pos[self.target], self.reach(self.half_size))

    @cached_property
    def index(self) -> Index:
        return Index(self.capsules)

    @cached_property
    def overlaps(self) -> tuple[Ints, Ints]:
        """Every ordered pair of tubes that may share space, each tube with itself included."""
        return self.index.overlaps(self.capsules)

    def label(self, channel: int) -> str:
        if self.channel[channel] < 0:
            return f"the stub of {self.names[self.target[channel]]}"
        return super().label(channel)
