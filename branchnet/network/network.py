"""`Network`: nodes and straight channels as flat arrays, on which every solver works."""

import itertools
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from branchnet.network.paths import Paths
from branchnet.network.traversal import into_and_out_of, longest_paths, parts
from branchnet.physics.conditions import OperatingPoint
from branchnet.physics.model import ChannelModel
from branchnet.utilities.arrays import Floats, Ints, Mask, row_lengths, sums, unit_rows

# A part of a channel smaller than this share is left out.
_SLIVER = 1e-8


@dataclass(frozen=True, kw_only=True, eq=False)
class Network:
    """Has (n,) arrays by node and (m,) arrays by channel, in SI. It may have any number of inlets
    and outlets, and loops. Channel i runs from node ``source[i]`` to node ``target[i]``.
    """

    BY_CHANNEL: ClassVar[tuple[str, ...]] = (
        *("source", "target", "flow", "roughness"),
        *("size", "is_round", "is_fitting", "stated_length", "correction"),
        *("coefficient", "minor_loss", "one_way", "fluid", "is_kept"),
    )

    # Objects; None for a node that has no name yet.
    names: Any
    # (n, 3); NaN where a node has no position.
    pos: Floats
    fixed: Mask
    is_inlet: Mask
    is_outlet: Mask
    # The flow that leaves at an outlet, or that passes through a site.
    demand: Floats
    # NaN unless it is known.
    pressure: Floats

    source: Ints
    target: Ints
    # Negative if it runs from target to source.
    flow: Floats
    # NaN where the channel has the design's common roughness.
    roughness: Floats

    # The rest is None until the channels are sized. `size` is (m, 2): width and depth.
    size: Any = None
    # A channel that is round whatever the design's section, and one that is a port or a chamber.
    is_round: Any = None
    is_fitting: Any = None
    # A channel that the user gave, whose place and size stay, and which no rule judges alone.
    is_kept: Any = None
    # A length that replaces the distance between the channel's ends, or NaN.
    stated_length: Any = None
    # The share by which CFD has shown a channel's drop to be above the model's.
    correction: Any = None
    # In a given network: each channel's own coefficient of the friction law, or NaN; and the
    # dynamic pressures that it loses besides its friction.
    coefficient: Any = None
    minor_loss: Any = None
    # 1 where flow may only run from source to target, -1 for the other way, and 0 for both.
    one_way: Any = None
    # Where there are several fluids: each channel's row among the model's `all_fluids`.
    fluid: Any = None
    # By node, where the inlets carry a solute: what it has, or is to get. NaN where that is open.
    concentration: Any = None
    # In a chip, (n, 4): the radius of each node's port or chamber, and whether it is upright; and
    # of an oblong chamber, the length of each taper and its depth.
    bore: Any = None
    # By node, in Pa s/m^3: of the tubing beyond an outlet, whose drop is part of its `pressure`.
    resistance: Any = None
    # By node, and 0 but at a device's port: its width; and where streams are to meet in that
    # device, the flow that is to enter by it.
    neck: Any = None
    stream: Any = None

    def columns(self) -> dict[str, Any]:
        """Return the arrays that every network has, to make another kind of network from."""
        return {field.name: getattr(self, field.name) for field in fields(Network)}

    @cached_property
    def ends(self) -> Ints:
        return np.column_stack([self.source, self.target])

    @cached_property
    def length(self) -> Floats:
        straight = row_lengths(self.pos[self.target] - self.pos[self.source])
        if self.stated_length is None:
            return straight
        return np.where(np.isnan(self.stated_length), straight, self.stated_length)

    @property
    def working_length(self) -> Floats:
        """The length over which each channel has its own section."""
        return self.length

    @cached_property
    def degree(self) -> Ints:
        return np.bincount(self.ends.ravel(), minlength=len(self.pos))

    @property
    def parent(self) -> Ints:
        """Each node's neighbour upstream, or -1 at an inlet. Streams must not merge."""
        parent = np.full(len(self.pos), -1)
        parent[self.target] = self.source
        return parent

    @property
    def tubing(self) -> Floats:
        """By node: the resistance of its tubing, which is zero where it has none."""
        return np.zeros(len(self.pos)) if self.resistance is None else self.resistance

    @property
    def pump_pressure(self) -> float:
        """How far the highest inlet is above the lowest open end, beyond any tubing."""
        beyond = self.pressure - self.tubing * self.demand
        return float(self.pressure[self.is_inlet].max() - beyond[self.is_outlet].min())

    @property
    def is_balanced(self) -> bool:
        """Whether the outlets' pressures are given."""
        return not np.isnan(self.pressure).all()

    @property
    def wanted(self) -> Floats:
        """By node: the flow that is asked for there, at an outlet, a site or a device's port."""
        return self.demand if self.stream is None else self.demand + self.stream

    @property
    def is_port(self) -> Mask:
        return self.is_inlet | self.is_outlet

    @property
    def is_site(self) -> Mask:
        """The nodes at which a supply tree hands its flow to a drain tree."""
        return (self.demand > 0) & ~self.is_outlet

    @property
    def is_past_site(self) -> Mask:
        """The channels downstream of a site, which make up a pair's drain."""
        sites_passed = self.from_inlets(self.is_site[self.target].astype(float))
        return sites_passed[self.source] > 0

    @property
    def is_terminal(self) -> Mask:
        """The inlets, the outlets and the sites."""
        return self.is_port | (self.demand > 0)

    @property
    def is_bend(self) -> Mask:
        """The nodes at which one channel only leads into the next."""
        is_fed_once = np.bincount(self.target, minlength=len(self.pos)) == 1
        is_bare = self.bore is None or self.bore[:, 0] == 0
        is_alike = (
            self.is_kept is None or self.at_nodes(self.is_kept) + self.at_nodes(~self.is_kept) < 2
        )
        return (self.degree == 2) & is_fed_once & ~self.is_terminal & is_bare & is_alike

    @property
    def is_held(self) -> Mask:
        """The channels that keep their `size`: ports, chambers, and those that the user gave."""
        is_held = np.zeros(len(self.source), dtype=bool)
        for column in (self.is_fitting, self.is_kept):
            is_held = is_held if column is None else is_held | column
        return is_held

    @cached_property
    def passages(self) -> Ints:
        """(k, 2): the channel into each bend or site, and the one out of it."""
        into, out = into_and_out_of(self.source, self.target, len(self.pos))
        is_passed = (self.degree == 2) & (into >= 0) & (out >= 0) & ~self.is_port
        return np.column_stack([into, out])[is_passed]

    @property
    def turns(self) -> Floats:
        """By how many radians the flow turns in each of the `passages`."""
        heading = unit_rows(self.pos[self.target] - self.pos[self.source])
        before, after = heading[self.passages.T]
        return 2 * np.arctan2(row_lengths(after - before), row_lengths(after + before))

    @cached_property
    def paths(self) -> Paths:
        return Paths(self.pos, self.source, self.target, self.length, self.is_bend)

    @property
    def is_twig(self) -> Mask:
        """The channels of the paths that end at an outlet of a tree, or at a site of a pair."""
        return self.paths.total((self.demand > 0)[self.ends].any(axis=1)) > 0

    @cached_property
    def widest(self) -> Ints:
        """For each node of a sized network, the widest channel that ends there, or -1."""
        ends = np.append(self.source, self.target)
        order = np.lexsort((np.tile(self.size[:, 0], 2), ends))
        last = order[np.append(np.diff(ends[order]) > 0, True)]
        widest = np.full(len(self.pos), -1)
        widest[ends[last]] = last % len(self.source)
        return widest

    def mouths(self) -> tuple[Ints, Ints, Floats]:
        """Return the channels that end in a port or chamber, as 2 * channel + end; the node of
        each one's fitting; and how far short of that node's axis the channel ends."""
        if self.bore is None:
            return np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)
        edges = self.ends[self.is_fitting]
        is_owner = self.bore[edges, 0] > 0
        feet, owner = edges[is_owner[:, ::-1]], np.full(len(self.pos), -1)
        owner[feet] = edges[is_owner]
        ends = np.flatnonzero((owner[self.ends] >= 0) & ~self.is_fitting[:, None])
        feet = self.ends.ravel()[ends]
        inset = row_lengths((self.pos[feet] - self.pos[owner[feet]])[:, :2])
        return ends, owner[feet], inset * self.bore[owner[feet], 1]

    def count_loops(self) -> int:
        """Return how many channels could be cut with every node still joined as it is."""
        separate = int(parts(self.ends, len(self.pos)).max()) + 1
        return len(self.source) - len(self.pos) + separate

    def label(self, channel: int) -> str:
        return channel_name(self.names[self.source[channel]], self.names[self.target[channel]])

    def operating_point(self, model: ChannelModel) -> OperatingPoint:
        """Return each channel's flow and wall under this model."""
        roughness = np.where(np.isnan(self.roughness), model.roughness, self.roughness)
        operating = OperatingPoint.of(model, np.abs(self.flow), roughness=roughness)
        if self.fluid is not None:
            operating = replace(operating, fluid_row=self.fluid)
        if self.coefficient is None:
            return operating
        own = np.where(np.isnan(self.coefficient), model.coefficient, self.coefficient)
        return replace(operating, coefficient=own)

    def outflow(self, flow: Floats) -> Floats:
        """Return what leaves the network at each node, given the channels' flows."""
        return sums(self.target, flow, len(self.pos)) - sums(self.source, flow, len(self.pos))

    def served(self, flow: Floats) -> Floats:
        """Return what leaves the network at each outlet, and what arrives at any other node."""
        return np.where(self.is_outlet, self.outflow(flow), sums(self.target, flow, len(self.pos)))

    def from_inlets(self, step: Floats) -> Floats:
        """Return for each node the greatest sum of the channels' `step` on any way to it."""
        return longest_paths(self.source, self.target, step, np.zeros(len(self.pos)))

    def fitting_drops(self, bias: float = 0.0) -> Floats:
        """Return by channel the drops in ports and chambers that are not channels themselves, if
        their diameters are larger by `bias`."""
        return np.zeros(len(self.source))

    def highest_drop(self, gradient: Floats) -> float:
        """Return the pressure drop from the inlet to the lowest outlet."""
        return float(self.from_inlets(gradient * self.working_length + self.fitting_drops()).max())

    def to_outlets(self, drop: Floats) -> Floats:
        """Return the least pressure at each node that drives these drops to every outlet."""
        given = np.where(self.is_outlet, np.nan_to_num(self.pressure), -np.inf)
        return longest_paths(self.target, self.source, drop, given)

    def at_nodes(self, values: Floats) -> Floats:
        """Return for each node the greatest value of its channels, or zero."""
        greatest = np.zeros(len(self.pos))
        np.maximum.at(greatest, self.ends, values[:, None])
        return greatest

    def taken(self, nodes: Ints, channels: Ints, **changes: Any) -> Self:
        """Return these rows of every array, but for the arrays that `changes` replaces."""
        columns: dict[str, Any] = {
            field.name: column[channels if field.name in self.BY_CHANNEL else nodes]
            for field in fields(self)
            if isinstance(column := getattr(self, field.name), np.ndarray)
        }
        return replace(self, **(columns | changes))

    def kept(self, nodes: Ints, channels: Ints) -> Self:
        """Return only these nodes and channels, in this order."""
        number = np.full(len(self.pos), -1)
        number[nodes] = np.arange(len(nodes))
        source = number[self.source[channels]]
        target = number[self.target[channels]]
        return self.taken(nodes, channels, source=source, target=target)

    def turn(self, is_turned: Mask) -> Self:
        """Swap the two ends of these channels. Their flows stay as they are."""
        source, target = np.where(is_turned, self.ends.T[::-1], self.ends.T)
        return replace(self, source=source, target=target)

    def with_tubing(self, resistance: Mapping[Hashable, float]) -> Self:
        """Give these outlets the resistance of their tubing, under the key None if it is any."""
        if not resistance:
            return self
        by_node = [resistance.get(name, resistance.get(None, 0.0)) for name in self.names]
        return replace(self, resistance=self.is_outlet * np.array(by_node))

    def with_fluids(self, by_inlet: Mapping[Hashable, int]) -> Self:
        """Give each channel the `fluid` of the inlets that feed it, or 0 if theirs differ."""
        given = np.array([by_inlet.get(name, -np.inf) for name in self.names], dtype=float)
        level = np.zeros(len(self.source))
        highest = longest_paths(self.source, self.target, level, given)
        negated = np.where(np.isinf(given), given, -given)
        lowest = -longest_paths(self.source, self.target, level, negated)
        return replace(self, fluid=np.where(highest == lowest, highest, 0).astype(int)[self.source])

    def with_free_pressures(self) -> Self:
        return replace(self, pressure=np.full(len(self.pos), np.nan))

    def with_free_nodes(self, like: Ints, pos: Floats, copied: Ints) -> Self:
        """Append unnamed nodes at `pos`, and copies of channels, for the caller to connect.

        Any further arrays of a subclass take their values from the nodes `like`.
        """
        count, channels = len(self.pos), np.arange(len(self.source))
        grown = self.taken(np.append(np.arange(count), like), np.append(channels, copied))
        grown.pos[count:], grown.pressure[count:], grown.names[count:] = pos, np.nan, None
        for column in (grown.fixed, grown.is_inlet, grown.is_outlet, grown.demand):
            column[count:] = 0
        for optional in (grown.bore, grown.resistance, grown.neck, grown.stream):
            if optional is not None:
                optional[count:] = 0
        if grown.concentration is not None:
            grown.concentration[count:] = np.nan
        return grown

    def split(self, channels: Ints, share: Floats) -> Self:
        """Put a bend `share` of the way along these channels. Their first parts come last."""
        start, end = self.pos[self.ends[channels].T]
        pos = start + share[:, None] * (end - start)
        grown = self.with_free_nodes(self.target[channels], pos, channels)
        bends = np.arange(len(self.pos), len(grown.pos))
        grown.source[channels] = grown.target[len(self.source) :] = bends
        return grown

    def split_working(self, channels: Ints, share: Floats) -> Self:
        """Split these channels at a share of their working length."""
        return self.split(channels, share)

    def stepped(self, last_share: Floats) -> tuple[Self, Ints, Mask]:
        """Split channels so that this share of each one's length, at its end, is a channel itself.

        Also return for each channel the one that it came from, and whether it is such a last part.
        """
        split = np.flatnonzero((last_share > _SLIVER) & (last_share < 1 - _SLIVER))
        network = self.split_working(split, 1 - last_share[split]).named("step")
        is_last = np.append(last_share > _SLIVER, np.zeros(len(split), dtype=bool))
        return network, np.append(np.arange(len(self.source)), split), is_last

    def share_in_last(self, length: Floats) -> Floats:
        """Return the share of each channel that lies within this `length` of its path's end."""
        own, onward = self.working_length, self.is_bend[self.source]
        backward = self.target[onward], self.source[onward], own[onward]
        after = longest_paths(*backward, np.zeros(len(self.pos)))[self.target]
        return np.clip((length - after) / own, 0.0, 1.0)

    def named(self, bend_stem: str = "bend") -> Self:
        """Give each unnamed node a stem and a number, avoiding the user's names."""
        taken = set(self.names)

        def unused(stem: str) -> Iterator[str]:
            return (name for k in itertools.count(1) if (name := f"{stem}_{k}") not in taken)

        spares = {stem: unused(stem) for stem in (bend_stem, "junction")}
        names = (
            next(spares[bend_stem if is_bend else "junction"]) if name is None else name
            for name, is_bend in zip(self.names, self.is_bend.tolist(), strict=True)
        )
        return replace(self, names=np.fromiter(names, dtype=object))


def channel_name(source: Hashable, target: Hashable) -> str:
    return f"{source} -> {target}"
