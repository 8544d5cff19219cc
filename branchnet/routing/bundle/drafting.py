"""Draw a bundle on a lattice: its two manifolds, their trunks, and the vessels between them.

In a plain shape the draft keeps the rules as it is. Elsewhere it is near enough to be mended.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from branchnet.geometry.rules import BEND_RADII
from branchnet.physics.model import ChannelModel
from branchnet.routing.bundle.lattice import Lattice
from branchnet.routing.bundle.manifold import HUB, Manifold, choose_hub, connect_ends, list_hubs
from branchnet.routing.bundle.tuning import LATTICE, MANIFOLD
from branchnet.routing.draft import Draft
from branchnet.routing.ports import find_square_way, find_way_out
from branchnet.routing.sketch import Sketch, divide, round_corner
from branchnet.routing.space import FreeSpace
from branchnet.utilities.arrays import Floats, Ints, row_lengths, unit_rows

_SUPPLY, _DRAIN = 0, 1


class Port(NamedTuple):
    name: Hashable
    # Each is None if the bundle may choose it. The direction leads into the domain.
    pos: Floats | None
    inward: Floats | None


class _End(NamedTuple):
    """One end of the bundle. Its vessels' ends and its hub are in the frame's coordinates."""

    manifold: Manifold
    ends: Floats
    hub: Floats
    port: Port
    # Whether the hub lies straight behind the port.
    is_direct: bool


@dataclass(frozen=True)
class BundleDrafter:
    model: ChannelModel
    space: FreeSpace
    flow: float
    ports: tuple[Port, Port]
    # Of the section's half width: how far off its middle, and on opposite sides, the hubs stand.
    offset: float = 0.0

    def draft(self, lattice: Lattice) -> Draft | None:
        """Return the bundle at equal flows, without the vessels that find no room; or None if
        that leaves fewer than two."""
        while len(lattice) > 1 and (hubs := list_hubs(lattice)):
            both = [self._plan_end(lattice, hubs, side) for side in (_SUPPLY, _DRAIN)]
            length = both[_DRAIN].ends[:, 2] - both[_SUPPLY].ends[:, 2]
            is_kept = length > self._find_shortest(lattice, both)
            if not is_kept.all():
                # Without the very shortest, their neighbours' ends need rise less.
                is_kept |= length > length[~is_kept].min() + 0.2 * lattice.pitch
            for end in both:
                is_kept &= np.isin(np.arange(len(lattice)), end.manifold.order)
            if is_kept.all():
                return self._draw(lattice, both)
            lattice = lattice.select(is_kept)
        return None

    def _find_reach(self, lattice: Lattice, vessels: Floats | float) -> Floats:
        """Return the half widths of the channels that carry so many vessels' flows."""
        return self.space.free_reach(self.model, self.flow / len(lattice) * np.asarray(vessels))

    def _find_bend_radius(self, reach: float) -> float:
        return MANIFOLD.spare**2 * (self.space.rules.min_bend_radius or BEND_RADII * reach)

    def _find_shortest(self, lattice: Lattice, both: list[_End]) -> Floats:
        """Return by vessel the length that its two junctions, or its two bends, take."""
        (twig,) = self._find_reach(lattice, 1.0)
        rows = sum(self._find_reach(lattice, end.manifold.load) for end in both)
        straight = 4 * self.space.outlet_length * twig
        return MANIFOLD.spare * np.maximum(
            rows + self.space.clearance, max(straight, 2 * self._find_bend_radius(twig))
        )

    # Planning one end.

    def _plan_end(self, lattice: Lattice, hubs: list[Ints], side: int) -> _End:
        space, frame = self.space, lattice.section.frame

        def find_ends(reach: Floats) -> Floats:
            wanted = np.maximum(
                MANIFOLD.spare * (reach + space.margin), MANIFOLD.depth * lattice.end_pitch
            )
            return lattice.section.trace(lattice.across, lattice.find_ends(wanted)[side])

        ends = find_ends(self._find_reach(lattice, np.ones(len(lattice))))
        arms = choose_hub(lattice, hubs, self._rate_hubs(lattice, hubs, ends, side))
        manifold = connect_ends(lattice, arms, frame.place(ends))
        reach = self._find_reach(lattice, manifold.load)
        ends = find_ends(reach)
        (trunk,) = self._find_reach(lattice, len(lattice))
        # Beyond the arms, every channel must be clear of the trunk.
        beyond = np.isin(manifold.parent, arms)
        around = trunk + space.clearance + reach[beyond].max(initial=reach.min())
        around = MANIFOLD.spare * max(around, 2 * reach[arms].max())
        hub = self._make_room(lattice, ends[arms], around)
        port, hub, is_direct = self._place_port(lattice, hub, trunk, side)
        if len(lattice) > len(arms):
            ends[:, :2] = _spread_from(hub[:2], ends[:, :2], around)
        ends[:, 2] = self._level(manifold, ends, hub, side)
        return _End(manifold, ends, hub, port, is_direct)

    def _rate_hubs(self, lattice: Lattice, hubs: list[Ints], ends: Floats, side: int) -> Floats:
        """Return how far each hub is from where one is wanted."""
        section, port, up = lattice.section, self.ports[side], self.space.rules.up
        middles = np.array([ends[arms].mean(axis=0) for arms in hubs])
        if port.pos is not None:
            short = MANIFOLD.behind_port * (1 - 2 * side) * middles[:, 2]
            return row_lengths(section.frame.place(middles) - port.pos) + short
        middle = section.tissue[:, :2].mean(axis=0)
        wanted = middle + (2 * side - 1) * self.offset * section.extent / 2
        distance = row_lengths(
            np.array([lattice.across[arms].mean(axis=0) for arms in hubs]) - wanted
        )
        if up is None:
            return distance
        # Nothing may lie under the inlet's hub, or over the drain's.
        height = (1 - 2 * side) * section.frame.place(middles) @ up
        return 0.3 * distance + 4 * height

    def _make_room(self, lattice: Lattice, arms: Floats, around: float) -> Floats:
        """Return the hub, far enough from the surface for the vessels that it pushes aside."""
        section, hub = lattice.section, arms.mean(axis=0)
        wanted = MANIFOLD.spare * (self._find_reach(lattice, 1.0) + self.space.margin)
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
    ) -> tuple[Port, Floats, bool]:
        """Return the port; the hub, which moves behind it if it is near; and whether it has."""
        space, frame, domain = self.space, lattice.section.frame, lattice.section.domain
        (name, pos, inward), up = self.ports[side], space.rules.up
        at, ahead = frame.place(hub + np.outer([0, 1 - 2 * side], [0, 0, 1e-3 * lattice.pitch]))
        if pos is None:
            (way,) = unit_rows((ahead - at)[None])
            if up is not None and self._has_height(lattice, up):
                way = up * (1 - 2 * side)
            pos = find_way_out(domain, at, -way if inward is None else -inward)
        if inward is None:
            inward = find_square_way(domain, pos, toward=at, reach=trunk + space.margin)
        depth = float(domain.shape.depth(pos[None]).depth[0])
        length = MANIFOLD.spare * max(
            space.rules.min_length or 2 * trunk, trunk + space.margin - depth
        )
        length = max(length, min(float((at - pos) @ inward), length + lattice.pitch / 2))
        if self.ports[side].pos is None and up is not None:
            # Every row lies beyond the hub, so the port stands proud, to keep them near the face.
            (arm,) = self._find_reach(lattice, len(lattice) / 2)
            pos = pos - max(length - MANIFOLD.spare * (arm + space.margin), 0.0) * inward
        behind = pos + length * inward
        is_direct = math.dist(behind, at) < lattice.pitch + 2 * trunk
        hub = frame.locate(behind[None])[0] if is_direct else hub
        return Port(name, pos, inward), hub, is_direct

    def _has_height(self, lattice: Lattice, up: Floats) -> bool:
        """One level layer of vessels traps nothing, even between ports in its sides."""
        frame, count = lattice.section.frame, len(lattice)
        along = np.repeat(lattice.section.bounds[:, 2], count)
        places = lattice.section.trace(np.tile(lattice.across, (2, 1)), along)
        return bool(np.ptp(frame.place(places) @ up) > 0.01 * lattice.pitch)

    def _level(self, manifold: Manifold, ends: Floats, hub: Floats, side: int) -> Floats:
        """Move ends inward, until no row is too steep, or with a build direction leads outward."""
        sign = 1 - 2 * side
        nodes = np.vstack([ends, hub])
        inward = sign * nodes[:, 2]
        climb = MANIFOLD.steepest * row_lengths((ends - nodes[manifold.parent])[:, :2])
        drop = climb * (self.space.rules.up is None)
        for vessel in manifold.order[::-1].tolist():
            if (parent := manifold.parent[vessel]) != HUB:
                inward[parent] = max(inward[parent], inward[vessel] - climb[vessel])
        for vessel in manifold.order.tolist():
            inward[vessel] = max(inward[vessel], inward[manifold.parent[vessel]] - drop[vessel])
        return sign * inward[:-1]

    # Drawing.

    def _draw(self, lattice: Lattice, both: list[_End]) -> Draft:
        sketch, frame = Sketch(), lattice.section.frame
        each, step = self.flow / len(lattice), MANIFOLD.step * lattice.pitch
        (twig,) = self._find_reach(lattice, 1.0)
        radius = self._find_bend_radius(twig)
        ports = [
            sketch.add_node(end.port.pos, end.port.name, fixed=True, demand=side * self.flow)
            for side, end in enumerate(both)
        ]
        courses = [self._trace(lattice, both, vessel, radius) for vessel in range(len(lattice))]
        sites = [
            sketch.add_node(course[len(course) // 2], f"site_{number}", demand=each)
            for number, course in enumerate(courses, 1)
        ]
        for side, end in enumerate(both):
            is_vein, load, places = side == _DRAIN, end.manifold.load, frame.place(end.ends)
            node_of = {HUB: self._draw_trunk(sketch, lattice, end, ports[side], is_vein)}
            for vessel in end.manifold.order.tolist():
                start = node_of[end.manifold.parent[vessel]]
                course = courses[vessel][:: 1 - 2 * side]
                bends = course[: len(course) // 2]
                if load[vessel] > 1:
                    node_of[vessel] = sketch.add_node(places[vessel])
                    between = divide(sketch.pos[start], places[vessel], 2 * step)
                    sketch.add_path(start, between, node_of[vessel], each * load[vessel], is_vein)
                    start = node_of[vessel]
                else:
                    arc = round_corner(sketch.pos[start], places[vessel], course[0], radius)
                    bends = np.vstack([arc, bends])
                sketch.add_path(start, bends, sites[vessel], each, is_vein)
        draft = sketch.finish(*ports)
        return replace(draft, lead=self._find_leads(lattice, draft))

    def _trace(self, lattice: Lattice, both: list[_End], vessel: int, radius: float) -> Floats:
        """Return an odd count of places along a vessel, short of its ends.

        An end that a hub has pushed aside leads back into its own cell by a gentle curve.
        """
        start, end = (each.ends[vessel] for each in both)
        length, step = end[2] - start[2], MANIFOLD.step * lattice.pitch
        clear = min(max(1.5 * radius, step), length / 2)
        count = 2 * round((length / 2 - clear) / step) + 1
        along = np.linspace(clear, length - clear, count) if count > 1 else np.array([length / 2])
        own = lattice.across[[vessel]]
        course = lattice.section.trace(own, start[2] + along)
        for place, distance in ((start, along), (end, length - along)):
            aside = (place - lattice.section.trace(own, place[2:])[0])[:2]
            # Half a wave of a cosine then bends no more tightly than the radius.
            needed = 2.5 * math.sqrt(radius * np.linalg.norm(aside))
            share = np.minimum(distance / min(max(needed, LATTICE.shortest * step), length), 1.0)
            course[:, :2] += np.outer((1 + np.cos(np.pi * share)) / 2, aside)
        return lattice.section.frame.place(course)

    def _draw_trunk(
        self, sketch: Sketch, lattice: Lattice, end: _End, port: int, is_vein: bool
    ) -> int:
        """Return the hub's node. The trunk's first channel stays as it is, square to the surface."""
        _, pos, inward = end.port
        assert pos is not None
        assert inward is not None
        (hub,) = lattice.section.frame.place(end.hub[None])
        if end.is_direct:
            node = sketch.add_node(pos + float((hub - pos) @ inward) * inward, fixed=True)
            sketch.add_path(port, np.empty((0, 3)), node, self.flow, is_vein)
            return node
        (trunk,) = self._find_reach(lattice, len(lattice))
        radius = self._find_bend_radius(trunk)
        stub = sketch.add_node(pos + trunk * inward, fixed=True)
        sketch.add_path(port, np.empty((0, 3)), stub, self.flow, is_vein)
        corner = sketch.pos[stub] + radius * inward
        for _ in range(3):
            cosine = unit_rows((hub - corner)[None])[0] @ inward
            tangent = min(math.sqrt((1 - cosine) / (1 + cosine + 1e-9)), 2.0)
            corner = sketch.pos[stub] + (tangent + 0.25) * radius * inward
        arc = round_corner(sketch.pos[stub], corner, hub, radius)
        bends = np.vstack(
            [arc, divide(arc[-1], hub, max(MANIFOLD.step * lattice.pitch, 2 * trunk))]
        )
        node = sketch.add_node(hub)
        sketch.add_path(stub, bends, node, self.flow, is_vein)
        return node

    def _find_leads(self, lattice: Lattice, draft: Draft) -> Floats:
        """Return by node how much of a port's trunk may lie too near the surface."""
        wanted = self._find_reach(lattice, len(lattice)) + self.space.margin
        depth = lattice.section.domain.shape.depth(draft.pos).depth
        return np.where(draft.is_port & (depth < wanted), 1.7 * wanted - depth, 0.0)


def _spread_from(hub: Floats, across: Floats, around: float) -> Floats:
    """Push places away from the hub until the nearest is this far from it, and further ones less."""
    distance = np.maximum(row_lengths(across - hub), 1e-9 * around)
    lacking = around - distance.min() - MANIFOLD.squeeze * (distance - distance.min())
    return across + (across - hub) * (np.maximum(lacking, 0.0) / distance)[:, None]
