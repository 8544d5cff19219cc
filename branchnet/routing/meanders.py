"""Serpentines across a straight stretch of channel, and the room that each may take."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from branchnet.geometry.arcs import ARC_STEP, as_points
from branchnet.utilities.arrays import Floats, Ints, counted_out
from branchnet.utilities.work import spend_work

# What rounding a right angle saves, in radii. The arc is drawn as chords.
_CHORDS = math.ceil(90 / ARC_STEP - 1e-6)
_CUT = 2 - 2 * _CHORDS * math.sin(math.pi / 4 / _CHORDS)
_MOST_STRIPS = 48
# In seconds of work, to survey one stretch.
_WORK_A_STRETCH = 1e-3
# In pitches: a meander swings this far if it has room, and further only if it must.
_SWING = 3.5
# Obstacles are discs at most this many of their radii apart, and so this much larger.
_DISC_STEP, _DISC_SPARE = 0.5, 1.033


def _extra(lobes: Any, far: Any, near: Any, pitch: float) -> Any:
    """Return the length that lobes add, which swing `far` to one side and `near` to the other."""
    return 2 * ((lobes + 1) // 2 * far + lobes // 2 * near) - (lobes + 1) * _CUT * pitch


def _most_lobes(length: Any, far: Any, near: Any, pitch: float) -> Any:
    """A lobe under a pitch high has no room for its corners, so it cannot be the last."""
    lobes = np.floor(length / pitch + 1e-9).astype(int)
    return np.where((far < pitch) | (near < 0), 0, lobes - (near < pitch) * (1 - lobes % 2)).clip(0)


class MeanderBox(NamedTuple):
    """A box for a meander's axis: along one line of a branch, and to its left and right."""

    line: int
    start: float
    end: float
    left: float
    right: float
    pitch: float

    def extra(self, lobes: Any, swing: Any) -> Any:
        far, near = sorted((self.left, self.right), reverse=True)
        return _extra(lobes, np.minimum(far, swing), np.minimum(near, swing), self.pitch)

    @property
    def lobes(self) -> int:
        far, near = sorted((self.left, self.right), reverse=True)
        return int(_most_lobes(self.end - self.start, far, near, self.pitch))

    @property
    def capacity(self) -> float:
        return float(self.extra(self.lobes, np.inf))

    @property
    def least(self) -> float:
        return float(self.extra(1, self.pitch))

    def lobes_for(self, extra: float) -> int:
        counts = np.arange(1, self.lobes + 1, 1 + (min(self.left, self.right) < self.pitch))
        return int(counts[:-1][self.extra(counts[:-1], np.inf) >= extra].min(initial=counts[-1]))

    def _on(self, points: Any, hand: int, local: Any) -> Any:
        start, end = points[self.line : self.line + 2]
        return start + (end - start) / abs(end - start) * (
            np.real(local) + 1j * hand * np.imag(local)
        )

    def outline(self, points: Any, hand: int) -> Any:
        xs = np.array([self.start, self.end])
        ys = np.array([-self.right, self.left])
        corners = self._on(points, hand, xs[[0, 1, 1, 0]] + 1j * ys[[0, 0, 1, 1]])
        return shapely.Polygon(as_points(corners))

    def drawn(self, points: Any, radii: Floats, hand: int, extra: float) -> tuple[Any, Floats]:
        """Return a branch's corners and their radii, with the fewest lobes that add `extra`."""
        lobes = self.lobes_for(extra)
        swings = np.unique(np.maximum([self.pitch, self.left, self.right], self.pitch))
        swing = np.interp(extra, self.extra(lobes, swings) + 1e-12 * swings, swings)
        sides = np.minimum([self.left, self.right], swing) * [1, -1]
        heights = np.r_[0, np.resize(sides[:: 1 if self.left >= self.right else -1], lobes), 0]
        # Meanders side by side end level with each other.
        legs = self.end - self.pitch * np.arange(lobes, -1, -1)
        local = np.repeat(legs, 2) + 1j * np.repeat(heights, 2)[1:-1]
        at = self.line + 1
        corners = np.insert(points, at, self._on(points, hand, local))
        return corners, np.insert(radii, at, np.full(len(local), self.pitch / 2))


class Discs(NamedTuple):
    """Obstacles, each with the radius that a wall must stay outside."""

    pos: Any
    radius: Floats
    # The branch that it belongs to, or -1; and its layer, or -1 for all.
    branch: Ints
    layer: Ints

    @classmethod
    def along(cls, shapes: Any, radius: Any, branch: Any, layer: Any, least: float) -> "Discs":
        """Cover lines, or the borders of polygons, for a channel of at `least` this half width."""
        radius, branch, layer = (np.broadcast_to(x, len(shapes)) for x in (radius, branch, layer))
        pieces = shapely.segmentize(shapes, _DISC_STEP * (radius + least))
        points, row = shapely.get_coordinates(pieces, return_index=True)
        return cls(points @ [1, 1j], radius[row], branch[row], layer[row])

    @classmethod
    def joined(cls, many: Sequence["Discs"]) -> "Discs":
        return cls(*map(np.concatenate, zip(*many, strict=True)))


class Stretch(NamedTuple):
    """The part of a branch's line that is left straight by its corners."""

    branch: int
    layer: int
    hand: int
    origin: complex
    heading: complex
    start: float
    end: float


class Survey:
    """Measures the free space beside straight stretches of channel."""

    def __init__(self, discs: Discs) -> None:
        self.discs = discs
        # It answers few questions, so it is built in the quickest way.
        self._index = KDTree(as_points(discs.pos), balanced_tree=False, compact_nodes=False)

    def swings(
        self, stretch: Stretch, edges: Floats, half: float, reach: float, rivals: Any
    ) -> Floats:
        """Return (2, k): how far an axis may swing left and right between these `edges` of strips.

        It gets half of the way to the branches `rivals`, which want room of their own.
        """
        discs = self.discs
        middle = stretch.origin + stretch.heading * edges.mean()
        around = math.hypot(np.ptp(edges) / 2, 2 * reach) + discs.radius.max() + half
        near = np.array(self._index.query_ball_point([middle.real, middle.imag], around), dtype=int)
        near = near[np.isin(discs.layer[near], (-1, stretch.layer))]
        local = (discs.pos[near] - stretch.origin) / stretch.heading
        radius = _DISC_SPARE * (discs.radius[near] + half)
        is_own = discs.branch[near] == stretch.branch
        # The line itself, and the arcs at its ends, are no obstacle.
        matters = ~(is_own & (np.abs(local.imag) < radius))
        matters &= np.abs(local.real - edges.mean()) < np.ptp(edges) / 2 + radius
        near, local, radius, is_own = (column[matters] for column in (near, local, radius, is_own))
        share = np.where(np.isin(discs.branch[near], rivals) & ~is_own, 0.5, 1.0)
        side = (stretch.hand * local.imag <= 0).astype(int)

        # Each disc with each strip that it lies beside.
        first = np.searchsorted(edges[1:], local.real - radius)
        disc, offset = counted_out(np.searchsorted(edges[:-1], local.real + radius) - first)
        strip, local, radius = first[disc] + offset, local[disc], radius[disc]
        beside = np.maximum(edges[strip] - local.real, local.real - edges[strip + 1]).clip(0)
        free = np.abs(local.imag) - np.sqrt(np.maximum(radius**2 - beside**2, 0.0))
        swings = np.full((2, len(edges) - 1), reach)
        np.minimum.at(swings, (side[disc], strip), free * share[disc])
        return swings

    def find_box(
        self,
        line: int,
        stretches: list[Stretch],
        half: float,
        pitch: float,
        extra: float,
        rivals: Any,
    ) -> MeanderBox | None:
        """Return the least box that holds `extra` beside all these stretches, or the largest."""
        start = stretches[0].start + pitch / 2
        end = stretches[0].end - pitch / 2
        if end - start < pitch:
            return None
        spend_work(_WORK_A_STRETCH * len(stretches))
        edges = np.linspace(start, end, min(int(4 * (end - start) / pitch), _MOST_STRIPS) + 1)
        reach = max(min(0.6, 10 * pitch / (end - start)) * extra, _SWING * pitch) + pitch
        swings = np.min(
            [self.swings(each, edges, half, reach, rivals) for each in stretches], axis=0
        )
        # Every run of strips, from the strip `first` to the strip `last`.
        first, last = np.triu_indices(len(edges) - 1)
        later = np.where(np.tri(len(edges) - 1, k=-1, dtype=bool), np.inf, swings[:, None])
        sides = np.minimum.accumulate(later, axis=2)[:, first, last]
        length = edges[last + 1] - edges[first]
        (near, far) = np.sort(sides, axis=0)
        for swing in _SWING * pitch * 1.2 ** np.arange(40):
            kept = np.minimum(far, swing), np.minimum(near, swing)
            lobes = _most_lobes(length, *kept, pitch)
            capacity = np.where(lobes > 0, _extra(lobes, *kept, pitch), 0.0)
            if capacity.max() >= extra or swing > far.max():
                break
        if capacity[best := capacity.argmax()] <= 0:
            return None
        left, right = np.minimum(sides[:, best], swing).tolist()
        box = MeanderBox(line, edges[first[best]], edges[last[best] + 1], left, right, pitch)
        return box._replace(start=box.end - box.lobes_for(extra) * pitch)
