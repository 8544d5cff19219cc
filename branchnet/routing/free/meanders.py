"""Lengthen a channel with a meander where the least width still passes too much.

A meander has lobes to alternate sides of a straight channel, one pitch each, with half a pitch at
either end to turn off the line. Every turn has a radius of half the pitch.
"""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely
from scipy.optimize import brentq

from branchnet.arrays import Floats, Ints
from branchnet.routing.draft import Draft
from branchnet.routing.free.obstacles import Obstacles, arc, as_points, through
from branchnet.routing.free.power import LIMIT_SLACK
from branchnet.routing.sizes import Sizes, gradients
from branchnet.routing.space import FreeSpace

_MOST_STRETCH = 30.0
# In pitches: the least height of a lobe, the one that looks best, and the greatest.
_LOWEST, _HANDSOME, _HIGHEST = 1.0, 2.5, 20.0
# A meander that is longer than needed makes its channel wider, so the pitch allows for that.
_SPARE = 1.08
# A meander adds about this much length for each length of straight channel that it takes.
_GAIN = 6.0
_ROOMIER = 1.35
# What a turn of half a circle, in straight steps of 15 degrees, measures in pitches.
_HALF_TURN = 12 * math.sin(math.radians(7.5))


class Course(NamedTuple):
    """In pitches: where the meander begins, and each lobe's height, positive to the left."""

    start: float
    heights: Floats

    @property
    def extra(self) -> float:
        """How much longer it is than the straight line."""
        return 2 * float(np.abs(self.heights).sum()) + (len(self.heights) + 1) * (_HALF_TURN - 2)

    def points(self) -> np.ndarray:
        """As complex numbers, with the channel along the real axis."""
        sides, quarter = np.sign(self.heights), math.pi / 2
        turns = [arc(self.start + 0.5j * sides[0], self.start, sides[0] * quarter)]
        for lobe, (height, side) in enumerate(zip(self.heights, sides, strict=True), 1):
            centre = self.start + lobe + 1j * (height - side / 2)
            turns.append(arc(centre, centre - 0.5, -side * math.pi))
        centre = self.start + len(sides) + 1 + 0.5j * sides[-1]
        path = np.concatenate([*turns, arc(centre, centre - 0.5, sides[-1] * quarter)])
        return path[np.abs(np.diff(path, prepend=-1)) > 1e-3]


def allowed_to_meander(draft: Draft) -> Draft:
    anchor = np.where(draft.is_bend[:, None], np.nan, draft.pos)
    return replace(draft, stretch=np.full(len(draft.flow), _MOST_STRETCH), anchor=anchor)


def _extra_lengths(draft: Draft, sizes: Sizes) -> Floats:
    """What each channel's path must gain to be just over the least width."""
    least = np.minimum(sizes.bounds[0] + LIMIT_SLACK / 2, sizes.bounds[1])
    return draft.paths.total(draft.working_length) * (gradients(draft) / sizes.gradient(least) - 1)


def with_room_wished(draft: Draft, sizes: Sizes, space: FreeSpace, keeps: bool) -> Draft:
    """A wish that it `keeps` never shrinks, or meanders would come and go from round to round."""
    reach, extra = (
        space.reach(sizes.operating, sizes.built_radius),
        np.maximum(_extra_lengths(draft, sizes), 0),
    )
    pitch = 2 * _SPARE * reach + space.clearance
    run_up = draft.at_nodes(reach)[draft.ends].max(axis=1) + 2 * space.clearance + 3 * pitch
    wished = run_up * np.minimum(5 * extra / pitch, 1.0) + extra / _GAIN
    return replace(draft, wanted_length=np.maximum(wished, draft.wanted_length * keeps))


def _path_keys(draft: Draft) -> Ints:
    """For each channel, a number for its path that adding bends does not change."""
    far_end = np.where(draft.is_vein, draft.source, draft.target)
    keys = np.zeros(len(far_end), dtype=np.int64)
    is_last = ~draft.is_bend[far_end]
    keys[draft.paths.number[is_last]] = (2 * far_end + draft.is_vein)[is_last]
    return keys[draft.paths.number]


def limited_to(draft: Draft, stretch: dict[int, float]) -> Draft:
    """With no more than this stretch in these paths."""
    most = [stretch.get(key, np.inf) for key in _path_keys(draft).tolist()]
    return replace(draft, stretch=np.minimum(draft.stretch, most))


def given_room(draft: Draft, paths: Collection[int]) -> Draft:
    """With these paths wishing to be longer than they are."""
    longer = _ROOMIER * np.maximum(draft.wanted_length, draft.paths.total(draft.working_length))
    return replace(
        draft,
        wanted_length=np.where(
            np.isin(_path_keys(draft), list(paths)), longer, draft.wanted_length
        ),
    )


def meandered(draft: Draft, sizes: Sizes, space: FreeSpace) -> tuple[Draft, dict[int, float]]:
    """The draft with its meanders, and by `_chain_keys` the stretch that fits where it is less."""
    if not draft.is_balanced or not sizes.operating.model.min_radius:
        return draft, {}
    reach, length = (
        space.reach(sizes.operating, sizes.built_radius),
        draft.paths.total(draft.working_length),
    )
    extra = _extra_lengths(draft, sizes)
    needs = (sizes.log_radius < sizes.bounds[0] + LIMIT_SLACK / 4) & (draft.stretch > 1)
    obstacles, courses, short = Obstacles(draft, space, reach), {}, {}
    paths, first = np.unique(draft.paths.number[needs], return_index=True)
    for path in paths[np.argsort((extra / length)[needs][first])]:
        channels = np.flatnonzero(draft.paths.number == path)
        left = wanted = extra[channels[0]]
        for channel in channels[np.argsort(-draft.length[channels])].tolist():
            half_width = reach[channel] * _SPARE
            pitch = (2 * half_width + space.clearance) * 1.02
            start, end = draft.pos[draft.ends[channel], :2] @ [1, 1j]
            unit = pitch * (end - start) / abs(end - start)
            if left <= 0 or (slots := int(2 * draft.length[channel] / pitch - 1)) < 4:
                break
            start += (end - start - unit * slots / 2) / 2
            free = _headroom(obstacles, channel, start, unit, slots, half_width, left / pitch)
            if course := _best_course(free, left / pitch):
                courses[channel] = as_points(start + unit * course.points())
                obstacles.add(channel, courses[channel], half_width + space.clearance)
                left -= course.extra * pitch * (1 + 1e-9)
        if left > 0:
            fits = (wanted - left) / length[channels[0]]
            # No less than half as much at a time, since a longer channel has room for more.
            most = 0.85 * max(fits, 0.5 * wanted / length[channels[0]])
            short[int(_path_keys(draft)[channels[0]])] = 1 + (most if most > 0.15 else 0.85 * fits)
    return through(draft, courses), short


def _headroom(
    obstacles: Obstacles,
    channel: int,
    start: complex,
    unit: complex,
    slots: int,
    half_width: float,
    most: float,
) -> Floats:
    """(2, slots): how many pitches the axis may go left and right, in each half pitch."""
    pitch, most = abs(unit), min(most / 2 + 2, _HIGHEST)
    line = shapely.linestrings(as_points(start + unit * np.array([0, slots / 2])))
    near = obstacles.near(channel, line.buffer(most * pitch, cap_style="flat"), half_width)
    barred = shapely.union_all(
        shapely.buffer(obstacles.axes[near], obstacles.kept[near] + half_width, quad_segs=6)
    )
    barred = shapely.transform(barred, lambda xy: as_points((xy @ [1, 1j] - start) / unit))
    edges, free = np.arange(slots + 1) / 2, np.empty((2, slots))
    for row, side in enumerate((1, -1)):
        strips = shapely.box(edges[:-1], 0, edges[1:], side * most)
        nearest = np.abs(shapely.bounds(shapely.intersection(strips, barred))[:, 1 + 2 * row])
        free[row] = np.nan_to_num(nearest, nan=most)
    return free


def _best_course(free: Floats, extra: float) -> Course | None:
    """The handsomest meander that adds `extra` pitches, or else the one that adds most."""
    slots, best, best_rank = free.shape[1], None, (np.inf, np.inf)
    lobe_room = np.minimum(free[:, :-1], free[:, 1:])
    for first in range(slots - 3):
        for side in (0, 1):
            lobes = np.arange((slots - first) // 2 - 1)
            space = lobe_room[(side + lobes) % 2, first + 1 + 2 * lobes]
            usable = int(np.argmin(np.append(space >= _LOWEST, False))) * (free[side, first] > 0.5)
            most = min(usable, max(int(extra / (2 * _LOWEST + _HALF_TURN - 2)), 1))
            for count in {
                min(most, max(round(extra / (2 * _HANDSOME)) + k, 1)) for k in (0, 2, 99)
            } - {0}:
                if free[(side + count - 1) % 2, first + 2 * count + 1] < 0.5:
                    continue
                total = (extra - (count + 1) * (_HALF_TURN - 2)) / 2
                height = max(total / count, _LOWEST)
                unevenness = max(height / space[:count].min() - 1, 0.0)
                off_centre = abs(first + count + 1 - slots / 2) / slots
                flaws = (
                    5 * unevenness
                    + 3 * (unevenness > 0)
                    + abs(math.log(height / _HANDSOME))
                    + off_centre
                )
                if (rank := (max(total - space[:count].sum(), 0.0), flaws)) < best_rank:
                    best, best_rank = (
                        (first, side, space[:count], max(total, count * _LOWEST)),
                        rank,
                    )
    if best is None:
        return None
    first, side, space, total = best
    if total < space.sum():
        level = brentq(lambda top: np.minimum(space, top).sum() - total, 0, space.max(), xtol=1e-13)
        space = np.minimum(space, level)
    return Course(first / 2, space * (-1.0) ** (side + np.arange(len(space))))
