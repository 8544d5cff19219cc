"""Streamlined junctions and tapers, in the plane. Points are complex numbers.

Each way through a junction, from an arm that enters to one that leaves, is a *sweep*: a disc that
moves along a Bezier curve and changes from the one's width to the other's. The junction is the
union of its sweeps. So nothing stands out past the daughters, inner corners are rounded, and a
wedge parts the flow. A change of width is a junction of two arms, and a port one of a single arm.
"""

from collections.abc import Iterator
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np
import shapely

from branchnet.geometry.arcs import as_points, measure_along
from branchnet.network.network import Network
from branchnet.network.paths import Paths
from branchnet.network.transitions import (
    OF_A_RUN,
    SAME_SIZE,
    blend_widths,
    find_extents,
    find_port_extents,
)
from branchnet.utilities.arrays import Floats, sums

# Quarter circles have this many sides, which keeps their area within 0.2%.
ARC = 16
_STATIONS = np.linspace(0, 1, 13)
# Of its extent: a transition that would come too near another channel is drawn this much smaller.
_SHRINKINGS = (1.0, 0.75, 0.5, 0.25)
# A taper ends this much narrower than its bore, so that their walls cross and do not touch.
_WITHIN_BORE = 0.98


class Sweep(NamedTuple):
    points: Any
    half_widths: Floats

    def outline(self) -> Any:
        discs = shapely.buffer(
            shapely.points(as_points(self.points)), self.half_widths, quad_segs=ARC
        )
        pairs = shapely.multipolygons(np.column_stack([discs[:-1], discs[1:]]))
        return shapely.union_all(shapely.convex_hull(pairs))


class Arm(NamedTuple):
    """A run, as it leads away from a transition."""

    run: int
    # Whether the flow comes along it. It is then the run's last end that lies here.
    enters: bool
    points: Any
    half_width: float
    # The row of its channel at the transition.
    channel: int

    @property
    def along(self) -> Floats:
        return measure_along(self.points)

    def locate(self, distance: float) -> tuple[complex, complex]:
        """Return the point so far along it, and its direction there."""
        step = np.diff(self.points)[np.searchsorted(self.along, distance) - 1]
        return complex(np.interp(distance, self.along, self.points)), step / abs(step)


class Transition(NamedTuple):
    node: int
    arms: list[Arm]
    # By arm: how much of it the transition replaces.
    extents: Floats
    sweeps: list[Sweep]
    outline: Any

    @property
    def widest(self) -> Arm:
        return max(self.arms, key=lambda arm: arm.half_width)


def cut_line(points: Any, start: float, end: float) -> Any:
    """Return the part of a line between two distances along it."""
    along = measure_along(points)
    # A step much shorter than this would have no direction to speak of.
    same = 1e-6 * along[-1]
    kept = along[(along > start + same) & (along < end - same)]
    return np.interp(np.r_[start, kept, end], along, points)


def outline_line(points: Any, half_width: float) -> Any:
    return shapely.linestrings(as_points(points)).buffer(half_width, ARC)


class Streamliner:
    """Finds the transitions of a chip whose channels all point downstream.

    `crotch_radius` rounds the wedges between flat channels, and is half of the least wall.
    """

    def __init__(self, network: Network, crotch_radius: float, is_flat: bool) -> None:
        self.network, self.crotch_radius, self.is_flat = network, crotch_radius, is_flat
        self.rows = rows = np.flatnonzero(~network.is_fitting)
        self._half_width = network.size[:, 0] / 2
        self._place = network.pos[:, :2] @ [1, 1j]
        count = len(network.pos)
        self._is_inside = (network.degree > 1) & ~network.is_port
        self._is_inside[network.ends[network.is_fitting]] = False
        is_through = self._is_inside & (network.degree == 2)
        is_through &= sums(network.source, np.ones(len(network.source)), count) == 1
        ratio = network.at_nodes(self._half_width) * network.at_nodes(1 / self._half_width)
        self._is_plain = is_through & (ratio < 1 + SAME_SIZE)
        source, target = network.ends[rows].T.copy()
        # Its arrays are by the channels in `rows`.
        self.runs = Paths(network.pos, source, target, network.length[rows], self._is_plain)
        self._axes = shapely.linestrings(network.pos[network.ends[rows], :2])
        self._index = shapely.STRtree(self._axes)

    def list_transitions(self) -> list[Transition]:
        ends, owners, _ = self.network.mouths()
        feet = zip(self.network.ends.ravel()[ends].tolist(), owners.tolist(), strict=True)
        bores = {foot: self.network.bore[own, 0] for foot, own in feet if self.network.is_port[own]}
        if (neck := self.network.neck) is not None:
            bores |= {node: neck[node] / 2 for node in np.flatnonzero(neck).tolist()}
        found = []
        for node, arms in self._gather_arms().items():
            if self._is_inside[node] and len({arm.enters for arm in arms}) == 2:
                found.append(self._fit_junction(node, arms))
            elif node in bores:
                wider = (arm for arm in arms if arm.half_width > bores[node])
                found += [self._draw_taper(node, arm, bores[node]) for arm in wider]
        return found

    def _gather_arms(self) -> dict[int, list[Arm]]:
        order, network = self.runs.order, self.network
        arms: dict[int, list[Arm]] = {}
        for members in np.split(order, np.flatnonzero(self.runs.is_first[order])[1:]):
            rows, run = self.rows[members], int(self.runs.number[members[0]])
            nodes = np.append(network.source[rows[0]], network.target[rows])
            for way, enters in ((1, False), (-1, True)):
                row = int(rows[::way][0])
                arm = Arm(run, enters, self._place[nodes[::way]], self._half_width[row], row)
                arms.setdefault(int(nodes[::way][0]), []).append(arm)
        return arms

    def _draw_taper(self, node: int, arm: Arm, bore: float) -> Transition:
        has_two = not self._is_inside[self.runs.ends[arm.run]].any()
        extents = find_port_extents(
            np.array([arm.half_width]), self.runs.length[[arm.run]], has_two
        )
        points = np.interp(extents[0] * (1 - _STATIONS), arm.along, arm.points)
        sweep = Sweep(points, blend_widths(arm.half_width, _WITHIN_BORE * bore, _STATIONS, 1.0))
        return Transition(node, [arm], extents, [sweep], sweep.outline())

    def _fit_junction(self, node: int, arms: list[Arm]) -> Transition:
        """Return the largest that keeps its wall to all other channels."""
        half_width = np.array([arm.half_width for arm in arms])
        extents = find_extents(
            half_width, half_width.max(), self.runs.length[[arm.run for arm in arms]]
        )
        for share in _SHRINKINGS:
            sweeps = list(_list_sweeps(arms, share * extents))
            outline = shapely.union_all([sweep.outline() for sweep in sweeps])
            transition = Transition(node, arms, share * extents, sweeps, outline)
            if not self._is_crowded(transition):
                break
        return self._round_crotches(transition) if self.is_flat and len(arms) > 2 else transition

    def _is_crowded(self, transition: Transition) -> bool:
        wall, widest = 2 * self.crotch_radius, self._half_width[self.rows].max()
        near = self._index.query(transition.outline, "dwithin", wall + widest)
        heights = self.network.pos[self.network.source[self.rows[near]], 2]
        near = near[heights == self.network.pos[transition.node, 2]]
        is_own = np.zeros(len(near), dtype=bool)
        for arm, extent in zip(transition.arms, transition.extents, strict=True):
            # An arm has no wall to keep to itself, unless it has turned and come back.
            away = self.runs.to_ends[near, int(arm.enters)]
            reach = extent + 2 * transition.widest.half_width + 2 * wall
            is_own |= (self.runs.number[near] == arm.run) & (away < reach)
        others, half_width = self._axes[near[~is_own]], self._half_width[self.rows[near[~is_own]]]
        gaps = shapely.distance(transition.outline, others) - half_width
        if not (is_close := gaps < wall).any():
            return False
        # What is as close to the plain arms is a neighbour at the next junction, or breaks a rule.
        plain = _outline_arms(transition.arms, np.zeros(len(transition.arms)), transition.extents)
        before = shapely.distance(plain, others[is_close]) - half_width[is_close]
        return bool((before >= 0.99 * wall).any())

    def _round_crotches(self, transition: Transition) -> Transition:
        """Fill every wedge of wall as far as it is too thin to be made."""
        arms, radius = transition.arms, self.crotch_radius
        reach = transition.extents.copy()
        ways = [arm.locate(extent)[1] for arm, extent in zip(arms, reach, strict=True)]
        for (i, one), (j, other) in combinations(enumerate(arms), 2):
            turn = ways[i] / ways[j]
            if turn.real > 0:
                span = one.half_width + other.half_width + 2 * radius
                reach[[i, j]] = np.maximum(reach[[i, j]], span / max(abs(turn.imag), 0.25))
        reach = np.minimum(reach, OF_A_RUN * self.runs.length[[arm.run for arm in arms]])
        whole = shapely.union(transition.outline, _outline_arms(arms, transition.extents, reach))
        closed = whole.buffer(radius, 2 * ARC).buffer(-radius, ARC // 2)
        # Closing also nibbles at round ends, by the facets of its arcs.
        outline = shapely.union(whole, closed.buffer(-1e-3 * min(a.half_width for a in arms)))
        return transition._replace(extents=reach, outline=outline)


def _outline_arms(arms: list[Arm], starts: Floats, ends: Floats) -> Any:
    spans = (each for each in zip(arms, starts, ends, strict=True) if each[2] > each[1])
    return shapely.union_all(
        [outline_line(cut_line(arm.points, *span), arm.half_width) for arm, *span in spans]
    )


def _list_sweeps(arms: list[Arm], extents: Floats) -> Iterator[Sweep]:
    entering, leaving = ([k for k, arm in enumerate(arms) if arm.enters == way] for way in (1, 0))
    for pair in product(entering, leaving):
        wide, narrow = sorted(pair, key=lambda k: -arms[k].half_width)
        (start, back), (end, onward) = (arms[k].locate(extents[k]) for k in (wide, narrow))
        # Between straight arms, this cubic is the parabola whose tangents meet at the node.
        controls = (
            start,
            start - back * extents[wide] / 1.5,
            end - onward * extents[narrow] / 1.5,
            end,
        )
        t, rest = _STATIONS, 1 - _STATIONS
        points = np.array([rest**3, 3 * rest**2 * t, 3 * rest * t**2, t**3]).T @ controls
        straightness = max(-(back / onward).real, 0.0) ** 4
        yield Sweep(
            points, blend_widths(arms[wide].half_width, arms[narrow].half_width, t, straightness)
        )


def find_kept_spans(runs: Paths, transitions: list[Transition]) -> Floats:
    """Return (k, 2) by run: from and to where along it no transition takes its place."""
    spans = np.column_stack([np.zeros(len(runs.length)), runs.length])
    for transition in transitions:
        for arm, extent in zip(transition.arms, transition.extents, strict=True):
            spans[arm.run, int(arm.enters)] += -extent if arm.enters else extent
    return spans
