"""Measure a finished network against its rules. It shares no penalty with the optimiser."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from branchnet.geometry.capsules import Capsules, Index, approaches
from branchnet.geometry.domains.domain import Domain
from branchnet.geometry.rules import MAX_TURN, Rules
from branchnet.geometry.traps import find_traps
from branchnet.network.network import Network, channel_name
from branchnet.network.traversal import meeting_pairs, parts
from branchnet.utilities.arrays import (
    Floats,
    Ints,
    Mask,
    argmin_of_each,
    row_lengths,
    sums,
    unit_rows,
)

PLACES_LISTED = 5
# A value this share under its limit is rounding.
_ROUNDING = 1e-9
# In radians: a smaller turn is rounding too.
_STRAIGHT = 1e-6
# Two points of one channel are just its own curve if they are this share of the way apart.
_OPEN_CURVE = 0.5
# In the narrowest channel's radius: a dip that is no deeper is level.
_LEVEL = 1e-3


class Place(NamedTuple):
    """A measured value and its limit, in m or rad."""

    what: str
    pos: tuple[float, float, float]
    value: float
    limit: float


class Finding(NamedTuple):
    rule: str
    unit: str
    # The number of places that break the rule.
    broken: int
    # The worst first, whether they break it or not.
    worst: list[Place]

    def joined(self, other: "Finding") -> "Finding":
        """Add the places of another finding for the same lower limit."""
        worst = sorted(self.worst + other.worst, key=lambda place: place.value - place.limit)
        return self._replace(broken=self.broken + other.broken, worst=worst[:PLACES_LISTED])


def finding(
    rule: str,
    unit: str,
    value: Floats,
    limit: Floats | float,
    pos: Floats,
    what: Callable[[int], str],
    at_most: bool = False,
) -> Finding:
    """Compare values with their limits, which are lower ones unless `at_most`."""
    limit = np.broadcast_to(limit, value.shape)
    spare = (limit - value if at_most else value - limit) + _ROUNDING * np.abs(limit)
    worst = [
        Place(what(row), tuple(pos[row].tolist()), float(value[row]), float(limit[row]))
        for row in np.argsort(spare, kind="stable")[:PLACES_LISTED].tolist()
    ]
    return Finding(rule, unit, int((spare < 0).sum()), worst)


class Inspector:
    """Measures a network's straight segments, and reports by the paths that they make up.

    By segment, `reach` is how far the wall is from the axis, and different `layer`s pass over each
    other. By node, `lead` is how much of a port's path may lie outside the domain, and
    `fitting_radius` is that of a port or chamber, which passes through all layers.
    """

    def __init__(
        self, network: Network, reach: Floats, lead: Floats, layer: Ints, fitting_radius: Floats
    ) -> None:
        self.network = network
        self.pos = network.pos
        self.names = network.names
        self.ends = network.ends
        self.length = network.length
        self.paths = network.paths
        self.reach = reach
        # Kept channels are judged only against those that are not.
        self.is_new = np.ones(len(reach), bool) if network.is_kept is None else ~network.is_kept
        self.lead, self.layer, self.fitting_radius = lead, layer, fitting_radius

    def label(self, segment: int) -> str:
        return channel_name(*self.names[self.paths.ends[self.paths.number[segment]]])

    def point(self, segments: Ints, share: Floats) -> Floats:
        start, end = self.pos[self.ends[segments].T]
        return start + share[:, None] * (end - start)

    def findings(
        self, rules: Rules, domain: Domain | None, is_smooth: bool = False
    ) -> list[Finding]:
        found = [self.clearance(rules), self.angles(rules), self.lengths(rules)]
        if is_smooth or rules.min_bend_radius is not None:
            found += self.bends(rules)
        if rules.up is not None:
            found.append(self.traps(rules.up))
        if self.fitting_radius.any():
            found[0] = found[0].joined(self.beside_fittings(rules.clearance or 0.0))
        return [self.containment(domain, rules.margin or 0.0), *found] if domain else found

    def containment(self, domain: Domain, margin: float) -> Finding:
        """Return the tissue between each channel and the surface, to a thousandth of its radius."""
        found = self._sound(domain, self.reach + margin)
        rows = found.least()
        rows = rows[argmin_of_each(self.paths.number, found.depth[rows] - self.reach)]
        rows = rows[self.is_new[found.segment[rows]]]
        segments = found.segment[rows]
        value = found.depth[rows] - self.reach[segments]
        pos = self.point(segments, found.share[rows])
        return finding("margin", "m", value, margin, pos, lambda row: self.label(segments[row]))

    def _sound(self, domain: Domain, wanted: Floats) -> Any:
        step = np.maximum(0.08 * wanted, self.length / 4000)
        leads = self.lead[self.paths.ends[self.paths.number]] - self.paths.to_ends
        return domain.sound(self.pos[self.ends], 1.05 * wanted, step, 20 * wanted.max(), leads)

    def find_least_depths(self, domain: Domain, margin: float, reach: Floats) -> Floats:
        """Return each segment's least distance to the surface, as far as this `reach` needs it."""
        found = self._sound(domain, reach + margin)
        return found.depth[found.least()]

    def neighbours(self, rules: Rules) -> tuple[Ints, Floats]:
        """Return the pairs of nearby segments that need a wall between them. For each pair, also
        return the distance between the axes, and how far along each that is, as a share."""
        capsules = Capsules.between(self.pos, self.ends, 1.5 * self.reach + (rules.clearance or 0))
        pairs = np.column_stack(Index(capsules).overlaps(capsules, most=len(self.reach)))
        nodes = self.ends[pairs]
        apart = (nodes[:, 0, :, None] != nodes[:, 1, None]).all(axis=(1, 2))
        apart &= self.layer[pairs[:, 0]] == self.layer[pairs[:, 1]]
        apart &= self.is_new[pairs].any(axis=1)
        pairs = pairs[apart & (pairs[:, 0] < pairs[:, 1])]
        found = approaches(self.pos, self.ends[pairs].reshape(-1, 4))
        kept = ~self._parting(pairs, found[:, 0], found[:, 1:], rules.min_angle)
        return pairs[kept], found[kept]

    def clearance(self, rules: Rules) -> Finding:
        """Measure wall to wall, but for the wedge in which channels part at a junction."""
        clearance = rules.clearance or 0.0
        (pairs, found) = self.neighbours(rules)
        gap = found[:, 0] - self.reach[pairs].sum(axis=1)
        keys = np.sort(self.paths.number[pairs]) @ np.array([len(self.paths.number), 1])
        rows = argmin_of_each(keys, gap)
        pairs, pos = pairs[rows], self.point(pairs[rows, 0], found[rows, 1])
        return finding("clearance", "m", gap[rows], clearance, pos, lambda k: self._both(pairs[k]))

    def beside_fittings(self, clearance: float) -> Finding:
        """Measure from each port or chamber to every channel but its own, on its way out."""
        nodes = np.flatnonzero(self.fitting_radius > 0)
        segments = Capsules.between(self.pos, self.ends, self.reach + clearance)
        centres = self.pos[nodes]
        discs = Capsules(centres, centres, 1.5 * self.fitting_radius[nodes] + clearance)
        slot, segment = Index(segments).overlaps(discs, most=len(self.reach))
        node, path = nodes[slot], self.paths.number[segment]
        pairs = np.column_stack([node, node, self.ends[segment]])
        distance, _, share = approaches(self.pos, pairs).T
        along = self.paths.start[segment] + share * self.length[segment]
        way = np.column_stack([along, self.paths.length[path] - along])
        way *= way > 1e-9 * self.fitting_radius[node, None]
        is_own = (self.paths.ends[path] == node[:, None]) & (distance[:, None] >= _OPEN_CURVE * way)
        rows = np.flatnonzero(~is_own.any(axis=1))
        gap = distance - self.fitting_radius[node] - self.reach[segment]
        rows = rows[argmin_of_each((node * len(self.paths.number) + path)[rows], gap[rows])]

        def what(row: int) -> str:
            name = self.names[node[rows[row]]]
            channel = self.label(segment[rows[row]])
            return f"the fitting of {name} with {channel}"

        return finding("clearance", "m", gap[rows], clearance, self.pos[node[rows]], what)

    def _parting(self, pairs: Ints, distance: Floats, shares: Floats, angle: float) -> Mask:
        """Return whether two points are no nearer than their own curve or junction makes them."""
        path = self.paths.number[pairs]
        apart = self.paths.apart(pairs, shares, angle)
        share = np.where(path[:, 0] == path[:, 1], _OPEN_CURVE, math.sqrt(_OPEN_CURVE))
        return (distance >= share * apart) & ((distance > 0) | (path[:, 0] == path[:, 1]))

    def angles(self, rules: Rules) -> Finding:
        pairs, corners = meeting_pairs(self.ends)
        alike = self.layer[pairs[:, 0]] == self.layer[pairs[:, 1]]
        alike &= self.is_new[pairs].any(axis=1)
        pairs, corners = pairs[alike], corners[alike]
        one, other = (unit_rows(self.pos[far] - self.pos[corners[:, 0]]) for far in corners.T[1:])
        angle = 2 * np.arctan2(row_lengths(one - other), row_lengths(one + other))
        pos = self.pos[corners[:, 0]]
        least = rules.min_angle
        return finding("min_angle", "rad", angle, least, pos, lambda row: self._both(pairs[row]))

    def lengths(self, rules: Rules) -> Finding:
        widest = argmin_of_each(self.paths.number, -self.reach)
        paths, widest = np.flatnonzero(self.is_new[widest]), widest[self.is_new[widest]]
        limit = 2 * self.reach[widest] if rules.min_length is None else rules.min_length
        pos = self.pos[self.paths.ends[paths]].mean(axis=1)
        length = self.paths.length[paths]
        return finding("min_length", "m", length, limit, pos, lambda row: self.label(widest[row]))

    def find_bend_radii(self) -> Floats:
        """A bend's radius is that of the widest arc which takes at most half of either straight.

        A node at which a channel only changes its size does not end a straight.
        """
        passages, turns = self.network.passages, self.network.turns
        straight = parts(passages[turns < _STRAIGHT], len(self.length))
        shorter = sums(straight, self.length)[straight[passages]].min(axis=1)
        return shorter / np.maximum(2 * np.tan(turns / 2), _STRAIGHT)

    def bends(self, rules: Rules) -> list[Finding]:
        rows = self.is_new[self.network.passages].all(axis=1)
        passages, turn = self.network.passages[rows], self.network.turns[rows]
        pos = self.pos[self.ends[passages[:, 0], 1]]
        radius = self.find_bend_radii()[rows]
        least = rules.bend_radius(self.reach[passages].max(axis=1))

        def what(row: int) -> str:
            return self.label(passages[row, 0])

        return [
            finding("min_bend_radius", "m", radius, least, pos, what),
            finding("turn", "rad", turn, MAX_TURN, pos, what, at_most=True),
        ]

    def traps(self, up: Floats) -> Finding:
        """Measure how deep each pool of resin is, and each pocket of air."""
        low, high = find_traps(self.network, up), find_traps(self.network, -up)
        nodes, depth = (np.append(*both) for both in zip(low, high, strict=True))
        segment = np.zeros(len(self.pos), dtype=np.int64)
        segment[self.ends] = np.arange(len(self.ends))[:, None]
        level = _LEVEL * self.reach.min()

        def what(row: int) -> str:
            trap = (
                "low point that traps resin" if row < len(low.node) else "high point that traps air"
            )
            return f"the {trap} in {self.label(segment[nodes[row]])}"

        found = finding("build_direction", "m", depth, level, self.pos[nodes], what, at_most=True)
        return found._replace(worst=found.worst[: found.broken])

    def _both(self, pair: Ints) -> str:
        one, other = map(self.label, pair)
        return f"{one} with {'itself' if one == other else other}"
