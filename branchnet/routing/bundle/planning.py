"""Plan each end of a bundle: its hub and port, its manifold, and how deep each vessel ends."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from branchnet.physics.model import ChannelModel
from branchnet.routing.bundle.lattice import Lattice
from branchnet.routing.bundle.manifold import HUB, Manifold, choose_hub, connect_ends
from branchnet.routing.bundle.tuning import MANIFOLD
from branchnet.routing.ports import find_square_way, find_way_out
from branchnet.routing.space import FreeSpace
from branchnet.utilities.arrays import Floats, Ints, row_lengths, unit_rows

SUPPLY, DRAIN = 0, 1


class Port(NamedTuple):
    name: Hashable
    # Each is None if the bundle may choose it. The direction leads into the domain.
    pos: Floats | None
    inward: Floats | None


class End(NamedTuple):
    """One end of the bundle. Its vessels' ends and its hub are in the frame's coordinates."""

    manifold: Manifold
    ends: Floats
    hub: Floats
    # The port's place, and the direction in which its trunk enters.
    port: Floats
    inward: Floats
    # Whether the hub lies straight behind the port.
    is_direct: bool


@dataclass(frozen=True)
class EndPlanner:
    model: ChannelModel
    space: FreeSpace
    flow: float
    ports: tuple[Port, Port]
    # With a build direction: that or its reverse, whichever leads from the inlet toward the drain.
    rise: Floats | None = None
    # Of the section's half width: how far off its middle, and on opposite sides, the hubs stand.
    offset: float = 0.0

    def find_half_width(self, lattice: Lattice, vessels: Floats | float) -> Floats:
        """Return the half widths of the channels that carry so many vessels' flows."""
        return self.space.optimal_half_width(
            self.model, self.flow / len(lattice) * np.asarray(vessels)
        )

    def plan_end(self, lattice: Lattice, hubs: list[Ints], side: int) -> End:
        space, frame = self.space, lattice.section.frame

        def find_ends(reach: Floats) -> Floats:
            wanted = np.maximum(
                MANIFOLD.spare * (reach + space.margin), MANIFOLD.depth * lattice.end_pitch
            )
            return lattice.section.trace(lattice.across, lattice.find_ends(wanted)[side])

        ends = find_ends(self.find_half_width(lattice, np.ones(len(lattice))))
        arms = choose_hub(lattice, hubs, self._rate_hubs(lattice, hubs, ends, side))
        manifold = connect_ends(lattice, arms, frame.place(ends))
        reach = self.find_half_width(lattice, manifold.load)
        ends = find_ends(reach)
        (trunk,) = self.find_half_width(lattice, len(lattice))
        # Beyond the arms, every channel must be clear of the trunk.
        beyond = np.isin(manifold.parent, arms)
        around = trunk + space.clearance + reach[beyond].max(initial=reach.min())
        around = MANIFOLD.spare * max(around, 2 * reach[arms].max())
        hub = self._make_room(lattice, ends[arms], around)
        port, inward = self._place_port(lattice, hub, trunk, side)
        port, hub, is_direct = self._line_up(lattice, port, inward, hub, trunk, side)
        if len(lattice) > len(arms):
            ends[:, :2] = _spread_from(hub[:2], ends[:, :2], around)
        ends[:, 2] = self._level(manifold, ends, hub, side)
        return End(manifold, ends, hub, port, inward, is_direct)

    def _rate_hubs(self, lattice: Lattice, hubs: list[Ints], ends: Floats, side: int) -> Floats:
        """Return how far each hub is from where one is wanted."""
        section, port, up = lattice.section, self.ports[side], self.rise
        middles = np.array([ends[arms].mean(axis=0) for arms in hubs])
        if port.pos is not None:
            short = MANIFOLD.behind_port * _find_sign(side) * middles[:, 2]
            return row_lengths(section.frame.place(middles) - port.pos) + short
        middle = section.tissue[:, :2].mean(axis=0)
        wanted = middle - _find_sign(side) * self.offset * section.extent / 2
        distance = row_lengths(
            np.array([lattice.across[arms].mean(axis=0) for arms in hubs]) - wanted
        )
        if up is None:
            return distance
        # Along the build direction, nothing may lie beyond a hub.
        height = _find_sign(side) * section.frame.place(middles) @ up
        return MANIFOLD.off_middle * distance + MANIFOLD.off_end * height

    def _make_room(self, lattice: Lattice, arms: Floats, around: float) -> Floats:
        """Return the hub, far enough from the surface for the vessels that it pushes aside."""
        section, hub = lattice.section, arms.mean(axis=0)
        wanted = MANIFOLD.spare * (self.find_half_width(lattice, 1.0) + self.space.margin)
        outward = unit_rows((arms - hub) * [1, 1, 0])
        for _ in range(3):
            distance = np.maximum(row_lengths((arms - hub) * [1, 1, 0]), around)
            pushed = hub + distance[:, None] * outward
            pushed[:, 2] += np.sign(section.bounds[:, 2].mean() - hub[2]) * lattice.pitch
            lacking = wanted - section.domain.depth(section.frame.place(pushed)).depth
            worst = lacking.argmax()
            hub = hub - np.clip(lacking[worst], 0.0, lattice.pitch / 3) * outward[worst]
        return hub

    def _place_port(
        self, lattice: Lattice, hub: Floats, trunk: float, side: int
    ) -> tuple[Floats, Floats]:
        """Return the port's place and the direction into the domain there, given or chosen."""
        frame, domain = lattice.section.frame, lattice.section.domain
        (_, port, inward), up = self.ports[side], self.rise
        onward = _find_sign(side)
        at, ahead = frame.place(hub + np.outer([0, 1e-3 * onward * lattice.pitch], [0, 0, 1]))
        if port is None:
            (way,) = unit_rows((ahead - at)[None])
            if up is not None and self._has_height(lattice, up):
                way = onward * up
            port = find_way_out(domain, at, -way if inward is None else -inward)
        if inward is None:
            inward = find_square_way(domain, port, toward=at, reach=trunk + self.space.margin)
        return port, inward

    def _line_up(
        self, lattice: Lattice, port: Floats, inward: Floats, hub: Floats, trunk: float, side: int
    ) -> tuple[Floats, Floats, bool]:
        """Move a hub that is near its port straight behind it. Return both, and whether it was."""
        space, frame = self.space, lattice.section.frame
        (at,) = frame.place(hub[None])
        depth = float(lattice.section.domain.shape.depth(port[None]).depth[0])
        shortest = max(space.rules.min_length or 2 * trunk, trunk + space.margin - depth)
        shortest *= MANIFOLD.spare
        length = float(np.clip((at - port) @ inward, shortest, shortest + lattice.pitch / 2))
        if self.ports[side].pos is None and self.rise is not None:
            # Every row lies beyond the hub, so the port stands proud, to keep them near the face.
            (arm,) = self.find_half_width(lattice, len(lattice) / 2)
            port = port - max(length - MANIFOLD.spare * (arm + space.margin), 0.0) * inward
        behind = port + length * inward
        is_direct = math.dist(behind, at) < lattice.pitch + 2 * trunk
        return port, frame.locate(behind[None])[0] if is_direct else hub, is_direct

    def _has_height(self, lattice: Lattice, up: Floats) -> bool:
        """One level layer of vessels traps nothing, even between ports in its sides."""
        frame, count = lattice.section.frame, len(lattice)
        along = np.repeat(lattice.section.bounds[:, 2], count)
        places = lattice.section.trace(np.tile(lattice.across, (2, 1)), along)
        return bool(np.ptp(frame.place(places) @ up) > 0.01 * lattice.pitch)

    def _level(self, manifold: Manifold, ends: Floats, hub: Floats, side: int) -> Floats:
        """Move ends inward, until no row is too steep, or with a build direction leads outward."""
        sign = _find_sign(side)
        nodes = np.vstack([ends, hub])
        inset = sign * nodes[:, 2]
        climb = MANIFOLD.steepest * row_lengths((ends - nodes[manifold.parent])[:, :2])
        drop = climb * (self.rise is None)
        for vessel in manifold.order[::-1].tolist():
            if (parent := manifold.parent[vessel]) != HUB:
                inset[parent] = max(inset[parent], inset[vessel] - climb[vessel])
        for vessel in manifold.order.tolist():
            inset[vessel] = max(inset[vessel], inset[manifold.parent[vessel]] - drop[vessel])
        return sign * inset[:-1]


def _find_sign(side: int) -> int:
    """Return the direction along the frame in which the bundle lies, as seen from this end."""
    return 1 if side == SUPPLY else -1


def _spread_from(hub: Floats, across: Floats, around: float) -> Floats:
    """Push the nearest place this far from the hub, and those further out by less."""
    distance = np.maximum(row_lengths(across - hub), 1e-9 * around)
    lacking = around - distance.min() - MANIFOLD.squeeze * (distance - distance.min())
    return across + (across - hub) * (np.maximum(lacking, 0.0) / distance)[:, None]
