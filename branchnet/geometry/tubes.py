"""A network as straight tubes between nodes: what the solid, the outline and the checks share."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import networkx as nx
import numpy as np

from branchnet.arrays import Floats, Ints, Mask
from branchnet.geometry.capsules import Capsules, Index
from branchnet.network.schema import Columns, channel_name

SIDES = 24
# A polygon of the circle's area has its corners this much further out.
CORNER_REACH = float(np.sqrt(2 * np.pi / (SIDES * np.sin(2 * np.pi / SIDES))))
_STRAIGHT = 1e-7


def half_sizes(columns: Columns, shape: str) -> Floats:
    """(m, 2): half the width and half the depth of each channel."""
    if shape == "circle":
        return np.repeat(columns["radius"][:, None], 2, axis=1).astype(float)
    return np.column_stack([columns["width"], columns["depth"]]) / 2


def section_reach(shape: str, half_size: Floats, planar: bool, faceted: bool = True) -> Floats:
    """How far the wall can be from the axis, in the directions in which neighbours lie."""
    if shape == "rectangle":
        return half_size[:, 0] if planar else np.hypot(*half_size.T)
    return (half_size[:, 0] if planar else half_size.max(axis=1)) * (CORNER_REACH if faceted else 1)


@dataclass(frozen=True)
class Tubes:
    """Tube i runs downstream from node ``source[i]`` to node ``target[i]``. Lengths in m."""

    shape: str
    pos: Floats
    # A stub's free end has its port's name.
    names: list[Hashable]
    source: Ints
    target: Ints
    # (m, 2): half the width and half the depth.
    half_size: Floats
    # The row of each tube's channel in the graph, or -1 for a stub.
    channel: Ints
    # The nodes that carry a flat cap, and (k, 2) the half size that suits each one's own flow.
    ports: Ints
    port_half_size: Floats

    def __len__(self) -> int:
        return len(self.source)

    @classmethod
    def of(cls, graph: nx.DiGraph) -> "Tubes":
        """The channels alone; `ports.with_stubs` completes them."""
        columns, shape = Columns(graph), graph.graph["wall"]["section"]
        half_size = half_sizes(columns, shape)
        ports = columns.rows_of("inlet", "outlet")
        tubes = cls(
            shape,
            columns.pos,
            columns.names,
            columns.source,
            columns.target,
            half_size,
            np.arange(len(half_size)),
            ports,
            np.array([columns.nodes[port]["port"] for port in ports.tolist()]).reshape(-1, 2) / 2,
        )
        return tubes._joined_where_straight()

    def _joined_where_straight(self) -> "Tubes":
        """One tube for each straight run of equal channels."""
        above = self.upstream
        continues = (self.degree[self.source] == 2) & ~self.is_port[self.source] & (above >= 0)
        continues &= np.linalg.norm(self.direction - self.direction[above], axis=1) < _STRAIGHT
        continues &= (self.half_size == self.half_size[above]).all(axis=1)
        first = np.where(continues, above, np.arange(len(self)))
        for _ in range(len(self).bit_length() if continues.any() else 0):
            first = first[first]
        last = np.setdiff1d(np.arange(len(self)), above[continues], assume_unique=True)
        return replace(
            self,
            source=self.source[first[last]],
            target=self.target[last],
            half_size=self.half_size[last],
            channel=self.channel[last],
        )

    @cached_property
    def planar(self) -> bool:
        return not np.ptp(self.pos[:, 2])

    @cached_property
    def direction(self) -> Floats:
        axis = self.pos[self.target] - self.pos[self.source]
        return axis / np.linalg.norm(axis, axis=1, keepdims=True)

    @cached_property
    def degree(self) -> Ints:
        return np.bincount(np.append(self.source, self.target), minlength=len(self.pos))

    @cached_property
    def is_port(self) -> Mask:
        return np.bincount(self.ports, minlength=len(self.pos)) > 0

    @cached_property
    def upstream(self) -> Ints:
        """The tube that feeds each tube, or -1."""
        feeding = np.full(len(self.pos), -1)
        feeding[self.target] = np.arange(len(self))
        return feeding[self.source]

    @cached_property
    def widest(self) -> Ints:
        """For each node, the widest tube that ends there, or -1."""
        ends = np.append(self.source, self.target)
        order = np.lexsort((np.tile(self.half_size[:, 0], 2), ends))
        last = order[np.append(np.diff(ends[order]) > 0, True)]
        widest = np.full(len(self.pos), -1)
        widest[ends[last]] = last % len(self)
        return widest

    def outward(self, ports: Ints) -> Floats:
        """The direction in which each port's tube points out of the network."""
        own = self.widest[ports]
        return self.direction[own] * np.where(self.target[own] == ports, 1.0, -1.0)[:, None]

    def domed(self, ends: Ints) -> Mask:
        """Which tubes round off the junction at their `source` or `target` end."""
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

    def label(self, tube: int) -> str:
        source, target = self.names[self.source[tube]], self.names[self.target[tube]]
        return f"the stub of {target}" if self.channel[tube] < 0 else channel_name(source, target)
