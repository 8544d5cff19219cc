"""Take the noise out of a traced branch, and draw it with few straight channels.

Jitter between close points would add length, and count as bend after bend. So points that crowd are
averaged, and the line is then split only where it leaves a straight one by more than noise does
(after Douglas and Peucker 1973), or changes its radius. A corner stays sharp. Each channel gets the
radius with which it resists laminar flow as much as the stretch that it stands for.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import polynomial

from branchnet.utilities.arrays import (
    Floats,
    Ints,
    counted_out,
    row_lengths,
    sums,
    unit_rows,
    vector_sums,
)
from branchnet.utilities.compiled import light_kernel

# All in radii. Points nearer than this are averaged; those further apart than this are meant.
_CROWDED, _SPARSE = 0.5, 4.0
# How far a line may be from straight: at any point, in the mean of a few, and as a whole bow.
_ANY_OFFSET, _MEAN_OFFSET, _FEW, _SAG = 0.3, 0.08, 5, 0.1
# The shortest channel. One that is shorter lies within its neighbours' rounded ends.
_SHORTEST = 1.0
# One channel stands for radii that differ by up to this factor.
_TAPER = 1.1
# In radians: where short channels keep turning by more than this, noise is left in them.
_JAGGED_TURN = np.radians(20)
# A line has noise if it turns this many times as much as its channels do, and a radian more.
_NOISY = 2.0
# A long segment is laid against other lines at up to this many places.
_MOST_PARTS = 8
# In radians, and as a share of a radius: a smaller turn or step is rounding.
_STRAIGHT = 1e-6


class Line(NamedTuple):
    points: Floats
    radius: Floats
    # By point. In a skeleton, one that was added on a straight segment has -1.
    names: Any

    def take(self, rows: Any) -> "Line":
        return Line(self.points[rows], self.radius[rows], self.names[rows])

    @property
    def along(self) -> Floats:
        """How far along it each point is."""
        return np.append(0.0, np.cumsum(row_lengths(np.diff(self.points, axis=0))))


def average_crowds(line: Line) -> Line:
    """Put one point in the place of each crowd, with its first one's name. The ends stay."""
    if len(line.points) < 3:
        return line
    crowd = _number_crowds(line.points, _CROWDED * line.radius)
    counts = np.bincount(crowd)
    points = vector_sums(crowd, line.points) / counts[:, None]
    radius = _share_resistance(line, sums(crowd, line.along) / counts)
    averaged = Line(points, radius, line.names[np.cumsum(counts) - counts])
    # Beside an end, a point within the noise of it would give the line a direction of no meaning.
    to_ends = np.minimum(*(row_lengths(points - points[end]) for end in (0, -1)))
    is_kept = to_ends > _CROWDED / 2 * radius
    is_kept[[0, -1]] = True
    return averaged.take(is_kept)


def _share_resistance(line: Line, places: Floats) -> Floats:
    """Return the radii at these distances along a line, with which it resists as it did.

    Each point gives its resistance to the two places beside it, by how near they are.
    """
    radius, steps = line.radius, np.gradient(line.along)
    before, share = np.divmod(np.interp(line.along, places, range(len(places))), 1)
    rows = np.append(before, before + 1).astype(np.int64)
    weights = np.append(1 - share, share) * np.tile(steps + 1e-9 * radius, 2) + 1e-300
    total = sums(rows, weights * np.tile(radius**-4.0, 2))[:-1]
    shared = (total / sums(rows, weights)[:-1]) ** -0.25
    # The ends are ports, which keep their own.
    return np.r_[radius[0], shared[1:-1], radius[-1]]


@light_kernel
def _number_crowds(points: Floats, reach: Floats) -> Ints:
    crowd, first = np.zeros(len(points), np.int64), 0
    for row in range(1, len(points)):
        square = 0.0
        for axis in range(3):
            step = points[row, axis] - points[first, axis]
            square += step * step
        within = min(reach[row], reach[first])
        is_new = row == 1 or row == len(points) - 1 or square >= within * within
        crowd[row] = crowd[row - 1] + is_new
        if is_new:
            first = row
    return crowd


def subdivide(line: Line) -> Line:
    """Add unnamed points along the segments that are over two radii long."""
    radii = np.minimum(line.radius[:-1], line.radius[1:])
    counts = np.clip(np.diff(line.along) // radii, 1, _MOST_PARTS).astype(np.int64)
    segment, step = counted_out(counts)
    at = np.append(segment + step / counts[segment], len(counts))
    rows = np.arange(len(line.points))
    points = np.column_stack([np.interp(at, rows, x) for x in line.points.T])
    names = np.where(at % 1, -1, line.names[at.astype(np.int64)])
    return Line(points, np.interp(at, rows, line.radius), names)


def draw_channels(line: Line, radii: Floats, buried: tuple[float, float]) -> tuple[Line, Floats]:
    """Return the points of a branch that stay, and the radius of each channel between them.

    `radii` is (m, 2): each segment's at its two ends. So much of the branch's length is `buried` in
    a junction at either end, where a file's radii are the junction's and not the branch's own.
    """
    if (np.diff(line.along) > _SPARSE * radii.max(axis=1)).all():
        cones = _find_cone_radii(*radii.T)
        return _drop_spare_points(line, cones)
    whole = line._replace(names=np.arange(len(line.points)))
    averaged = average_crowds(whole)
    along = averaged.along
    own = _find_segment_radii(averaged, radii)
    own = _continue_into_junctions(own, along, buried)
    rows = _choose_corners(averaged, own)
    # Resistance goes as length over the fourth power of the radius.
    resistance = np.append(0.0, np.cumsum(np.diff(along) * own**-4.0))
    radius = (np.diff(resistance[rows]) / np.diff(along[rows])) ** -0.25
    kept = averaged.take(rows)
    return kept._replace(names=line.names[kept.names]), radius


def keep_points(line: Line, radii: Floats, drawn: Line) -> tuple[Line, Floats] | None:
    """Return a branch as `draw_channels` does, but with all its points; or None if it turns so
    much more than it does as `drawn` that it has noise."""
    if _sum_turns(line) > _NOISY * _sum_turns(drawn) + 1.0:
        return None
    return line, np.where(radii[:, 0] == radii[:, 1], radii[:, 0], _find_cone_radii(*radii.T))


def _sum_turns(line: Line) -> float:
    return float(row_lengths(np.diff(unit_rows(np.diff(line.points, axis=0)), axis=0)).sum())


def _find_cone_radii(a: Floats, b: Floats) -> Floats:
    """Return the radius of the tube that resists as much as the cone between these two."""
    return b * (3 * (a / b) ** 3 / ((a / b) ** 2 + a / b + 1)) ** 0.25


def _drop_spare_points(line: Line, radius: Floats) -> tuple[Line, Floats]:
    heading = np.diff(line.points, axis=0) / np.diff(line.along)[:, None]
    is_spare = row_lengths(np.diff(heading, axis=0)) < _STRAIGHT
    is_spare &= np.abs(radius[1:] / radius[:-1] - 1) < _STRAIGHT
    return line.take(np.r_[True, ~is_spare, True]), radius[np.r_[True, ~is_spare]]


def _find_segment_radii(averaged: Line, radii: Floats) -> Floats:
    """Between two points that were neighbours it is their segment's own, and else by the means."""
    first = averaged.names[:-1]
    is_whole = np.diff(averaged.names) == 1
    # A point beside a crowd has taken a share of its resistance.
    is_whole &= np.r_[True, is_whole[:-1]] & np.r_[is_whole[1:], True]
    means = np.column_stack([averaged.radius[:-1], averaged.radius[1:]])
    ends = np.where(is_whole[:, None], radii[first], means)
    # Close points stand for crowds, whose resistances must add up. A cone would blunt a stenosis.
    is_close = np.diff(averaged.along) < _SHORTEST * np.median(averaged.radius)
    return np.where(is_close, (ends**-4.0).mean(axis=1) ** -0.25, _find_cone_radii(*ends.T))


def _continue_into_junctions(radius: Floats, along: Floats, buried: tuple[float, float]) -> Floats:
    """Give the segments that reach into a junction the radius of the first one outside it.

    If that is a narrowing, they keep their own, up to the branch's usual one.
    """
    start, end = np.minimum(buried, along[-1] / 3)
    outside = np.flatnonzero((along[:-1] >= start) & (along[1:] <= along[-1] - end))
    if not len(outside):
        return radius
    nearest = radius[np.arange(len(radius)).clip(outside[0], outside[-1])]
    return np.maximum(nearest, np.minimum(radius, np.median(radius[outside])))


def is_jagged(line: Line) -> bool:
    """Whether drawn channels turn sharply again and again, as no vessel does."""
    steps = np.diff(line.points, axis=0)
    heading = unit_rows(steps)
    is_sharp = (heading[:-1] * heading[1:]).sum(axis=1) < np.cos(_JAGGED_TURN)
    is_sharp &= row_lengths(steps[1:]) < _SPARSE * line.radius[1:-1]
    return bool(is_sharp.sum() >= max(_FEW, len(is_sharp) / 3))


def _choose_corners(line: Line, radius: Floats) -> Ints:
    """Return the rows of the points that stay, given the radius of each segment."""
    along, steps = line.along, np.diff(line.along) / radius
    is_meant = np.r_[True, np.minimum(steps[:-1], steps[1:]) > _SPARSE, True]
    kept = np.flatnonzero(is_meant).tolist()
    waiting = list(pairwise(kept))
    while waiting:
        first, last = waiting.pop()
        rows = slice(first, last + 1)
        if (corner := _find_corner(line.points[rows], along[rows], radius[first:last])) is not None:
            kept.append(first + corner)
            waiting += [(first, first + corner), (first + corner, last)]
    return np.sort(kept)


def _find_corner(points: Floats, along: Floats, radius: Floats) -> int | None:
    """Return where a stretch must be split, or None if one channel can stand for it."""
    size = float(np.median(radius))
    room = np.minimum(along - along[0], along[-1] - along)
    may_split = room >= _SHORTEST * np.maximum(np.r_[radius[0], radius], np.r_[radius, radius[-1]])
    if not may_split.any():
        return None
    chord = points[-1] - points[0]
    share = (along - along[0]) / (along[-1] - along[0])
    axis = chord / max(float(np.linalg.norm(chord)), 1e-300)
    offset = (
        points - points[0] - np.outer(np.clip((points - points[0]) @ axis, 0, chord @ axis), axis)
    )
    if _is_crooked(offset / size, share):
        return int(np.argmax(np.where(may_split, row_lengths(offset), -1.0)))
    if radius.max() <= _TAPER * radius.min():
        return None
    # The split that leaves the logarithms of the radii least scattered, as in a regression tree.
    excess = np.cumsum(np.diff(share) * (np.log(radius) - np.log(radius) @ np.diff(share)))[:-1]
    gain = excess**2 / (share * (1 - share))[1:-1]
    return 1 + int(np.argmax(np.where(may_split[1:-1], gain, -1.0)))


def _is_crooked(offset: Floats, share: Floats) -> bool:
    """`offset` is from the chord, in radii. The ends have their own noise, so a fit counts."""
    residual = offset - polynomial.polyval(share, polynomial.polyfit(share, offset, 1)).T
    if row_lengths(residual).max() > _ANY_OFFSET:
        return True
    if np.linalg.norm(polynomial.polyfit(share, offset, 2)[2]) / 4 > _SAG:
        return True
    if len(residual) < _FEW:
        return False
    means = sliding_window_view(residual, _FEW, axis=0).mean(axis=2)
    return bool(row_lengths(means).max() > _MEAN_OFFSET)
