"""Which capsules (segments with a radius) overlap, through a hierarchy of bounding boxes."""

from typing import NamedTuple

import numpy as np

from branchnet.arrays import Floats, Ints
from branchnet.compiled import helper, kernel
from branchnet.vectors import Vector, dot, minus, norm, plus, row

# The most overlaps listed for one capsule, which bounds the work on a hopelessly crowded design.
MOST_OVERLAPS = 64


class Capsules(NamedTuple):
    """`start` and `end` are (n, 3), and `radius` is (n,)."""

    start: Floats
    end: Floats
    radius: Floats

    def take(self, rows: Ints) -> "Capsules":
        return Capsules(self.start[rows], self.end[rows], self.radius[rows])

    def from_axis(self, points: Floats) -> Floats:
        """The vector from the nearest point of each axis to `points`, of shape (..., n, 3)."""
        axis, offset = self.end - self.start, points - self.start
        along = np.einsum("...i,...i", offset, axis) / np.einsum("...i,...i", axis, axis)
        return offset - np.clip(along, 0, 1)[..., None] * axis

    def pull_inside(self, points: Floats) -> Floats:
        """The nearest point of each capsule to the point in the same row."""
        away = self.from_axis(points)
        distance = np.linalg.norm(away, axis=-1)
        return points - away * (1 - self.radius / np.maximum(distance, self.radius))[..., None]


class Index:
    """A complete binary tree of boxes over capsules sorted along a Z-order curve."""

    def __init__(self, capsules: Capsules) -> None:
        self.capsules = capsules
        self.order = np.argsort(z_order((capsules.start + capsules.end) / 2), kind="stable")
        leaves = 1 << (len(self.order) - 1).bit_length()
        # Box k holds boxes 2k and 2k + 1.
        self.low, self.high = np.full((2 * leaves, 3), np.inf), np.full((2 * leaves, 3), -np.inf)
        used = slice(leaves, leaves + len(self.order))
        self.low[used], self.high[used] = _boxes(capsules.take(self.order))
        while leaves > 1:
            level, above = slice(leaves, 2 * leaves), slice(leaves // 2, leaves)
            self.low[above] = np.minimum(self.low[level][::2], self.low[level][1::2])
            self.high[above] = np.maximum(self.high[level][::2], self.high[level][1::2])
            leaves //= 2

    def overlaps(self, probes: Capsules) -> tuple[Ints, Ints]:
        """Rows of `probes`, in rising order, and rows of the indexed capsules that they overlap."""
        probes = Capsules(*map(np.ascontiguousarray, probes))
        room = 8 * len(probes.radius) + MOST_OVERLAPS
        while True:
            pairs = np.empty((room, 2), dtype=np.int64)
            found = _search(
                self.capsules, self.order, self.low, self.high, probes, *_boxes(probes), pairs
            )
            if found <= room:
                return pairs[:found, 0], pairs[:found, 1]
            room = found


def z_order(points: Floats) -> Ints:
    """Keys that sort points along a space-filling curve."""
    spread = np.ptp(points, axis=0).max() or 1.0
    cells = ((points - points.min(axis=0)) / spread * (2**20 - 1)).astype(np.int64)
    keys = np.zeros(len(points), dtype=np.int64)
    for bit in range(20):
        keys |= ((cells >> bit) & 1) @ np.array([1, 2, 4]) << (3 * bit)
    return keys


def _boxes(capsules: Capsules) -> tuple[Floats, Floats]:
    start, end, radius = capsules
    return np.minimum(start, end) - radius[:, None], np.maximum(start, end) + radius[:, None]


@helper
def _unit_clip(value: float) -> float:
    return min(max(value, 0.0), 1.0)


@helper
def _segment_distance(p: Vector, p_end: Vector, q: Vector, q_end: Vector) -> float:
    """The least distance between two segments, of which the first may be a point."""
    u, v, w = minus(p_end, p), minus(q_end, q), minus(p, q)
    uu, uv, vv, uw, vw = dot(u, u), dot(u, v), dot(v, v), dot(u, w), dot(v, w)
    skew = uu * vv - uv * uv
    s = _unit_clip((uv * vw - vv * uw) / skew) if skew > 1e-14 * uu * vv else 0.0
    t = _unit_clip((uv * s + vw) / vv)
    s = _unit_clip((uv * t - uw) / uu) if uu > 0 else 0.0
    return norm(plus(plus(w, s, u), -t, v))


@kernel
def _search(
    capsules: Capsules,
    order: Ints,
    low: Floats,
    high: Floats,
    probes: Capsules,
    probe_low: Floats,
    probe_high: Floats,
    pairs: Ints,
) -> int:
    """Fill `pairs` as far as it has room, and return how many there are."""
    leaves, found = len(low) // 2, 0
    for probe in range(len(probes.radius)):
        box, enough = 1, found + MOST_OVERLAPS
        while box and found < enough:
            meets = True
            for k in range(3):
                meets &= low[box, k] <= probe_high[probe, k] and high[box, k] >= probe_low[probe, k]
            if meets and box < leaves:
                box *= 2
                continue
            if meets:
                other = order[box - leaves]
                distance = _segment_distance(
                    row(probes.start, probe),
                    row(probes.end, probe),
                    row(capsules.start, other),
                    row(capsules.end, other),
                )
                if distance < probes.radius[probe] + capsules.radius[other]:
                    if found < len(pairs):
                        pairs[found, 0], pairs[found, 1] = probe, other
                    found += 1
            # On to the next sibling, of this box or of its nearest ancestor that has one.
            while box & 1:
                box >>= 1
            if box:
                box += 1
    return found
