"""Which capsules (segments with a radius) overlap, and where they come nearest."""

from typing import NamedTuple

import numpy as np

from branchnet.geometry.meshes.boxes import BoxTree, next_box
from branchnet.utilities.arrays import Floats, Ints, argmin_of_each, counted_out, row_lengths
from branchnet.utilities.compiled import helper, in_place_kernel, kernel
from branchnet.utilities.vectors import Vector, dot, minus, norm, plus, row, set_row

# The most overlaps listed for one capsule, which bounds the work on a hopelessly crowded design.
MOST_OVERLAPS = 64


class Capsules(NamedTuple):
    """`start` and `end` are (n, 3), and `radius` is (n,)."""

    start: Floats
    end: Floats
    radius: Floats

    @classmethod
    def between(cls, pos: Floats, ends: Ints, radius: Floats) -> "Capsules":
        return cls(pos[ends[:, 0]], pos[ends[:, 1]], radius)

    def take(self, rows: Ints) -> "Capsules":
        return Capsules(self.start[rows], self.end[rows], self.radius[rows])

    def samples(self, spacing: Floats | float) -> tuple[Ints, Floats]:
        """Return the row and the place of points along the axes, at most `spacing` apart."""
        steps = np.ceil(np.linalg.norm(self.end - self.start, axis=1) / spacing).astype(np.int64)
        rows, step = counted_out(steps)
        share = ((step + 0.5) / steps[rows])[:, None]
        return rows, (1 - share) * self.start[rows] + share * self.end[rows]

    def from_axis(self, points: Floats) -> Floats:
        """Return the (..., n, 3) vectors from the nearest point of each axis to `points`."""
        axis, offset = self.end - self.start, points - self.start
        along = np.einsum("...i,...i", offset, axis) / np.einsum("...i,...i", axis, axis)
        return offset - np.clip(along, 0, 1)[..., None] * axis

    def pull_inside(self, points: Floats) -> Floats:
        """Return the nearest point of each capsule to the point in the same row."""
        away = self.from_axis(points)
        distance = np.linalg.norm(away, axis=-1)
        return points - away * (1 - self.radius / np.maximum(distance, self.radius))[..., None]


class Index:
    def __init__(self, capsules: Capsules) -> None:
        self.capsules = Capsules(*map(np.ascontiguousarray, capsules))
        self.boxes = BoxTree.around(*_boxes(capsules))

    def overlaps(self, probes: Capsules, most: int = MOST_OVERLAPS) -> tuple[Ints, Ints]:
        """Return rows of `probes`, rising, and the rows of the capsules that they overlap."""
        probes = Capsules(*map(np.ascontiguousarray, probes))
        room = 16 * len(probes.radius) + MOST_OVERLAPS
        while True:
            pairs = np.empty((room, 2), dtype=np.int64)
            found = _search(self.capsules, self.boxes, probes, *_boxes(probes), most, pairs)
            if found <= room:
                return pairs[:found, 0], pairs[:found, 1]
            room = found


class Walls(NamedTuple):
    """The points that lie near a vessel, each with its nearest wall."""

    point: Ints
    channel: Ints
    # From the wall, which is negative within the vessel.
    distance: Floats

    @classmethod
    def near(cls, vessels: Index, points: Floats, reach: Floats | float) -> "Walls":
        probes = Capsules(points, points, np.full(len(points), reach))
        point, channel = vessels.overlaps(probes, most=len(vessels.capsules.radius))
        own = vessels.capsules.take(channel)
        distance = row_lengths(own.from_axis(points[point])) - own.radius
        first = argmin_of_each(point, distance)
        return cls(point[first], channel[first], distance[first])


def _boxes(capsules: Capsules) -> tuple[Floats, Floats]:
    start, end, radius = capsules
    return np.minimum(start, end) - radius[:, None], np.maximum(start, end) + radius[:, None]


@helper
def _unit_clip(value: float) -> float:
    return min(max(value, 0.0), 1.0)


@helper
def _nearest_shares(u: Vector, v: Vector, w: Vector) -> tuple[float, float]:
    """Return the s and t in [0, 1] for which w + s u - t v is shortest."""
    uu = dot(u, u)
    uv = dot(u, v)
    vv = dot(v, v)
    uw = dot(u, w)
    vw = dot(v, w)
    skew = uu * vv - uv * uv
    s = _unit_clip((uv * vw - vv * uw) / skew) if skew > 1e-14 * uu * vv else 0.0
    t = _unit_clip((uv * s + vw) / vv) if vv > 0 else 0.0
    return (_unit_clip((uv * t - uw) / uu) if uu > 0 else 0.0), t


@helper
def _segment_distance(p: Vector, p_end: Vector, q: Vector, q_end: Vector) -> float:
    u, v, w = minus(p_end, p), minus(q_end, q), minus(p, q)
    s, t = _nearest_shares(u, v, w)
    return norm(plus(plus(w, s, u), -t, v))


@kernel
def approaches(pos: Floats, ends: Ints) -> Floats:
    """Return the distance of segments ends[:, :2] and ends[:, 2:], and how far along each."""
    found = np.empty((len(ends), 3))
    for pair in range(len(ends)):
        p, q = row(pos, ends[pair, 0]), row(pos, ends[pair, 2])
        u = minus(row(pos, ends[pair, 1]), p)
        v = minus(row(pos, ends[pair, 3]), q)
        s, t = _nearest_shares(u, v, minus(p, q))
        set_row(found, pair, (norm(plus(plus(minus(p, q), s, u), -t, v)), s, t))
    return found


@in_place_kernel
def _search(
    capsules: Capsules,
    boxes: BoxTree,
    probes: Capsules,
    probe_low: Floats,
    probe_high: Floats,
    most: int,
    pairs: Ints,
) -> int:
    """Fill `pairs` as far as it has room, and return how many there are."""
    order, low, high = boxes
    leaves, found = len(low) // 2, 0
    for probe in range(len(probes.radius)):
        box, enough = 1, found + most
        while box and found < enough:
            meets = True
            for k in range(3):
                meets &= low[box, k] <= probe_high[probe, k] and high[box, k] >= probe_low[probe, k]
            if meets and box < leaves:
                box *= 2
                continue
            if meets:
                other = order[box - leaves]
                start, end = row(probes.start, probe), row(probes.end, probe)
                first, last = row(capsules.start, other), row(capsules.end, other)
                distance = _segment_distance(start, end, first, last)
                if distance < probes.radius[probe] + capsules.radius[other]:
                    if found < len(pairs):
                        pairs[found, 0], pairs[found, 1] = probe, other
                    found += 1
            box = next_box(box)
    return found
