"""Draw a bundle on a lattice: its two manifolds, their trunks, and the vessels between them.

In a plain shape the draft keeps the rules as it is. Elsewhere it is near enough to be mended.
"""

import math
from dataclasses import replace

import numpy as np

from branchnet.geometry.rules import BEND_RADII
from branchnet.routing.bundle.lattice import Lattice
from branchnet.routing.bundle.manifold import HUB, list_hubs
from branchnet.routing.bundle.planning import DRAIN, SUPPLY, End, EndPlanner
from branchnet.routing.bundle.tuning import LATTICE, MANIFOLD
from branchnet.routing.draft import Draft
from branchnet.routing.sketch import Sketch, divide, round_corner
from branchnet.utilities.arrays import Floats, unit_rows


class BundleDrafter(EndPlanner):
    """Draws what `EndPlanner` plans, and has its model, space, flow, ports, rise and offset."""

    def draft(self, lattice: Lattice) -> Draft | None:
        """Return the bundle at equal flows, without the vessels that find no room; or None if
        that leaves fewer than two."""
        while len(lattice) > 1 and (hubs := list_hubs(lattice)):
            both = [self.plan_end(lattice, hubs, side) for side in (SUPPLY, DRAIN)]
            length = both[DRAIN].ends[:, 2] - both[SUPPLY].ends[:, 2]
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

    def _find_bend_radius(self, reach: float) -> float:
        return MANIFOLD.spare**2 * (self.space.rules.min_bend_radius or BEND_RADII * reach)

    def _find_shortest(self, lattice: Lattice, both: list[End]) -> Floats:
        """Return by vessel the length that its two junctions, or its two bends, take."""
        (twig,) = self.find_half_width(lattice, 1.0)
        rows = sum(self.find_half_width(lattice, end.manifold.load) for end in both)
        straight = 4 * self.space.outlet_length * twig
        return MANIFOLD.spare * np.maximum(
            rows + self.space.clearance, max(straight, 2 * self._find_bend_radius(twig))
        )

    def _draw(self, lattice: Lattice, both: list[End]) -> Draft:
        sketch, frame = Sketch(), lattice.section.frame
        each, step = self.flow / len(lattice), MANIFOLD.step * lattice.pitch
        (twig,) = self.find_half_width(lattice, 1.0)
        radius = self._find_bend_radius(twig)
        ports = [
            sketch.add_node(
                end.port,
                self.ports[side].name,
                fixed=True,
                demand=self.flow if side == DRAIN else 0.0,
            )
            for side, end in enumerate(both)
        ]
        courses = [self._trace(lattice, both, vessel, radius) for vessel in range(len(lattice))]
        sites = [
            sketch.add_node(course[len(course) // 2], f"site_{number}", demand=each)
            for number, course in enumerate(courses, 1)
        ]
        for side, end in enumerate(both):
            is_vein, load, places = side == DRAIN, end.manifold.load, frame.place(end.ends)
            node_of = {HUB: self._draw_trunk(sketch, lattice, end, ports[side], is_vein)}
            for vessel in end.manifold.order.tolist():
                start = node_of[end.manifold.parent[vessel]]
                course = courses[vessel][:: -1 if is_vein else 1]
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

    def _trace(self, lattice: Lattice, both: list[End], vessel: int, radius: float) -> Floats:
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
        self, sketch: Sketch, lattice: Lattice, end: End, port: int, is_vein: bool
    ) -> int:
        """Return the hub's node. The trunk's first channel is fixed, square to the surface."""
        pos, inward = end.port, end.inward
        (hub,) = lattice.section.frame.place(end.hub[None])
        if end.is_direct:
            node = sketch.add_node(pos + float((hub - pos) @ inward) * inward, fixed=True)
            sketch.add_path(port, np.empty((0, 3)), node, self.flow, is_vein)
            return node
        (trunk,) = self.find_half_width(lattice, len(lattice))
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
        wanted = self.find_half_width(lattice, len(lattice)) + self.space.margin
        depth = lattice.section.domain.shape.depth(draft.pos).depth
        return np.where(draft.is_port & (depth < wanted), 1.7 * wanted - depth, 0.0)
