"""A network while the rules shape it, and the edits that change its nodes."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, fields, replace
from typing import ClassVar, Self

import numpy as np
import shapely

from branchnet.network.forest import side_by_side, twins, upstream_of, with_merges
from branchnet.network.network import Network
from branchnet.network.traversal import (
    depth_first,
    into_and_out_of,
    parents_among,
    parts,
    sum_below,
)
from branchnet.routing.space import Fitting, FreeSpace
from branchnet.utilities.arrays import Floats, Ints, Mask, argmin_of_each, row_lengths


@dataclass(frozen=True, kw_only=True, eq=False)
class Draft(Network):
    """The fixed nodes come first, and keep their rows through every edit. One without a name
    ends the straight stub at a port."""

    BY_CHANNEL: ClassVar[tuple[str, ...]] = (
        *Network.BY_CHANNEL,
        *("is_vein", "is_turbulent", "stretch", "limit_multiplier", "wanted_length", "log_radius"),
        *("minor", "layer"),
    )

    # The pressure of every node, in a balanced design.
    node_pressure: Floats
    # Multiplies the stiffness of the rules at a node where they were hard to meet.
    penalty_weight: Floats
    # At a port: how much of its channel may lie outside the domain.
    lead: Floats
    # At a terminal with a fitting: its radius, the length of channel that it takes the place of,
    # and its pressure drop.
    fitting_radius: Floats
    fitting_length: Floats
    fitting_loss: Floats
    # (n, 3): where a junction is drawn back to; NaN for none.
    anchor: Floats
    is_vein: Mask
    # In a regular layout: from the top.
    layer: Ints
    is_turbulent: Mask
    # How many times its length a meander may make the channel.
    stretch: Floats
    # The multiplier of a radius limit over its stiffness, in ln R: positive at the least radius.
    limit_multiplier: Floats
    # The length that the channel's path would like to have, to hold its meander.
    wanted_length: Floats
    # As last sized, or NaN. The minor losses are worked out at this size.
    log_radius: Floats
    # (m, 3): the minor losses that were last worked out, for each metre.
    minor: Floats

    @classmethod
    def begun(cls, tree: Network, fittings: Mapping[Hashable, Fitting]) -> "Draft":
        nodes, channels = len(tree.pos), len(tree.source)
        own = (fittings.get(name, Fitting()) for name in tree.names)
        by_node = np.array([(*fitting[:3], *fitting.bore) for fitting in own])
        fitting_radius, fitting_length, fitting_loss = by_node[:, :3].T.copy()
        draft = cls(
            **tree.columns() | {"bore": by_node[:, 3:]},
            node_pressure=np.zeros(nodes),
            penalty_weight=np.ones(nodes),
            lead=np.zeros(nodes),
            fitting_radius=fitting_radius,
            fitting_length=fitting_length,
            fitting_loss=fitting_loss,
            anchor=np.full((nodes, 3), np.nan),
            is_vein=np.zeros(channels, dtype=bool),
            layer=np.zeros(channels, dtype=np.int64),
            is_turbulent=np.zeros(channels, dtype=bool),
            stretch=np.ones(channels),
            limit_multiplier=np.zeros(channels),
            wanted_length=np.zeros(channels),
            log_radius=np.full(channels, np.nan),
            minor=np.zeros((channels, 3)),
        )
        return draft.with_fixed_first()

    @property
    def is_spare(self) -> Mask:
        """The nodes that edits may remove: the user did not name them."""
        return np.fromiter((name is None for name in self.names), dtype=bool) & ~self.fixed

    @property
    def working_length(self) -> Floats:
        """Outside the fittings."""
        in_fittings = self.fitting_length[self.ends].sum(axis=1)
        return np.maximum(self.length - in_fittings, 1e-3 * self.length)

    @property
    def is_stub(self) -> Mask:
        """The channels that lead straight in from a port, and may not move."""
        is_held = self.fixed & np.equal(self.names, None)  # type: ignore[call-overload]
        return is_held[self.ends].any(axis=1) & self.is_port[self.ends].any(axis=1)

    @property
    def leads(self) -> Floats:
        """(m, 2): how much of each channel, from either end, may lie outside the domain."""
        if not self.lead.any():
            return np.zeros(self.ends.shape)
        return np.maximum(self.lead[self.paths.ends[self.paths.number]] - self.paths.to_ends, 0.0)

    def find_layers(self, space: FreeSpace) -> Ints:
        """Return each channel's layer, whichever router drew it."""
        return np.maximum(self.layer, self.is_vein * space.layered)

    def with_fixed_first(self) -> Self:
        return self.kept(np.argsort(~self.fixed, kind="stable"), np.arange(len(self.source)))

    def mouths(self) -> tuple[Ints, Ints, Floats]:
        is_mouth = self.bore[self.ends, 0] > 0
        if self.is_fitting is not None:
            is_mouth[self.is_fitting] = False
        ends = np.flatnonzero(is_mouth)
        nodes = self.ends.ravel()[ends]
        return ends, nodes, self.fitting_length[nodes]

    def fitting_drops(self, bias: float = 0.0) -> Floats:
        loss = self.fitting_loss
        if bias:
            # By Poiseuille's law. A bore that the bias would close keeps a tenth of its diameter.
            diameter = np.where(self.bore[:, 0] > 0, 2 * self.bore[:, 0], np.inf)
            loss = loss / np.maximum(1 + bias / diameter, 0.1) ** 4
        return loss[self.source] + (loss * self.is_outlet)[self.target]

    def with_bends_at(self, channels: Ints, share: Floats) -> Self:
        """Split these channels, and give each new bend the pressure that is there."""
        bent = self.split(channels, share)
        (before, after) = self.ends[channels].T
        start = self.node_pressure[before] - self.fitting_loss[before]
        bent.node_pressure[len(self.pos) :] = start + share * (self.node_pressure[after] - start)
        return bent

    def split_working(self, channels: Ints, share: Floats) -> Self:
        along = self.fitting_length[self.source[channels]] + share * self.working_length[channels]
        return self.split(channels, along / self.length[channels])

    def with_free_nodes(self, like: Ints, pos: Floats, copied: Ints) -> Self:
        grown = super().with_free_nodes(like, pos, copied)
        for column in (grown.lead, grown.fitting_radius, grown.fitting_length, grown.fitting_loss):
            column[len(self.pos) :] = 0.0
        grown.anchor[len(self.pos) :] = np.nan
        return grown

    def contracted(self, channels: Ints, is_spare: Mask, pos: Floats) -> Self:
        """Remove these channels. Each group of joined nodes keeps its first that is not spare."""
        group = parts(self.ends[channels], len(self.pos))
        first = argmin_of_each(group, is_spare)
        home = first[group]
        joined = replace(self, pos=pos, source=home[self.source], target=home[self.target])
        return joined.kept(np.sort(first), np.setdiff1d(np.arange(len(self.source)), channels))

    def beside(self, bends: Ints) -> tuple[Ints, Ints]:
        """Return the channel into each bend, and the one out of it."""
        into, out = into_and_out_of(self.source, self.target, len(self.pos))
        return into[bends], out[bends]

    def choose_removable_bends(
        self, wanted: Mask, planar: bool, others: Floats | None = None
    ) -> Ints:
        """Choose wanted bends that are not neighbours, and whose removal crosses nothing.

        Only in a plane can it cross anything. `others` are the nodes of another tree in that plane.
        """
        bends = np.flatnonzero(wanted & self.is_bend & self.is_spare)
        into, out = self.beside(bends)
        corners = np.column_stack([self.source[into], bends, self.target[out]])
        if planar and len(bends):
            points = self.pos if others is None else np.vstack([self.pos, others])
            triangles = shapely.polygons(self.pos[corners, :2])
            row, inside = shapely.STRtree(shapely.points(points[:, :2])).query(
                triangles, "contains"
            )
            corners = np.delete(corners, row[(corners[row] != inside[:, None]).all(axis=1)], axis=0)
        gone = np.zeros(len(self.pos), dtype=bool)
        for before, bend, after in corners.tolist():
            gone[bend] = not (gone[before] or gone[after])
        return np.flatnonzero(gone)

    def without_bends(self, bends: Ints) -> Self:
        """Remove these bends, of which no two may be neighbours."""
        into, out = self.beside(bends)
        source = self.source.copy()
        source[out] = self.source[into]
        nodes, channels = np.arange(len(self.pos)), np.arange(len(source))
        return replace(self, source=source).kept(np.delete(nodes, bends), np.delete(channels, into))

    def bulge(self, bends: Ints) -> Floats:
        """Return how far each bend is from the line between its neighbours."""
        into, out = self.beside(bends)
        start = self.pos[self.source[into]]
        chord = self.pos[self.target[out]] - start
        return row_lengths(np.cross(self.pos[bends] - start, chord)) / (row_lengths(chord) + 1e-300)

    def rewired(self, parent: Ints, pos: Floats) -> Self:
        """Return one tree on these nodes and then new ones, less the branches that feed nothing."""
        added = len(pos) - len(self.pos)
        grown = self.with_free_nodes(np.zeros(added, int), pos[len(self.pos) :], np.zeros(0, int))
        order, flow = depth_first(parent, 0), np.zeros(len(pos))
        flow[order] = sum_below(parents_among(parent, order), grown.demand[order])
        nodes = np.flatnonzero(flow > 0)
        ends = {"source": parent[nodes[1:]], "target": nodes[1:], "flow": flow[nodes[1:]]}
        wired = grown.taken(np.arange(len(pos)), np.zeros(len(nodes) - 1, int), **ends)
        return wired.kept(nodes, np.arange(len(nodes) - 1))

    def merged(self) -> Self:
        """Of trees `side_by_side`: merge the streams to each shared outlet, just before it."""
        if self.is_inlet.sum() == 1:
            return self
        merges = []
        for rows in twins(self):
            shortest = self.length[np.isin(self.target, rows)].min()
            distance = max(0.1 * shortest, 1.5 * self.fitting_radius[rows[0]])
            merges.append(self.pos[rows[0]] + upstream_of(self, rows) * distance)
        return with_merges(self, np.array(merges)).with_fixed_first()

    def drained_by(self, vein: Self) -> Self:
        """Make a pair, given a second tree from the drain to sites of the same names.

        Its ends of other names, which are the ports of devices, stay loose.
        """
        row_of = {name: row for row, name in enumerate(self.names) if self.demand[row] > 0}
        count = len(self.pos)
        is_site = (vein.demand > 0) & np.array([name in row_of for name in vein.names])
        both = side_by_side([self, vein])
        columns = {field.name: getattr(both, field.name) for field in fields(both)}
        home = count + np.arange(len(vein.pos))
        home[is_site] = [row_of[name] for name in vein.names[is_site]]
        columns["source"] = np.append(self.source, home[vein.target])
        columns["target"] = np.append(self.target, home[vein.source])
        columns["is_vein"][len(self.source) :], columns["is_inlet"][count] = True, False
        columns["is_outlet"] = np.arange(len(columns["pos"])) == count
        columns["pressure"][:] = np.nan
        columns["pressure"][count], columns["demand"][count] = 0.0, vein.demand.sum()
        nodes = np.append(np.arange(count), home[~is_site])
        nodes = nodes[np.argsort(~columns["fixed"][nodes], kind="stable")]
        return replace(self, **columns).kept(nodes, np.arange(len(columns["source"])))
