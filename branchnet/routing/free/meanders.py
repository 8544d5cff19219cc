"""Lengthen a channel with a meander where the least width still passes too much.

A meander has lobes to alternate sides of a straight channel, one pitch each, with half a pitch at
either end to turn off the line. Every turn has a radius of half the pitch.
"""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely
from scipy.optimize import brentq

from branchnet.arrays import Floats, Ints
from branchnet.geometry.arcs import ARC_STEP, arc, as_points
from branchnet.routing.draft import Draft
from branchnet.routing.free.obstacles import Obstacles, through
from branchnet.routing.free.tuning import MEANDER, PENALTY
from branchnet.routing.sizes import Sizes, gradients
from branchnet.routing.space import FreeSpace

# What a turn of half a circle, drawn in straight steps, measures in pitches.
_HALF_TURN = 180 / ARC_STEP * math.sin(math.radians(ARC_STEP / 2))


class Course(NamedTuple):
    """In pitches: where the meander begins, and each lobe's height, positive to the left."""

    start: float
    heights: Floats

    @property
    def extra(self) -> float:
        """How much longer it is than the straight line."""
        return 2 * float(np.abs(self.heights).sum()) + (len(self.heights) + 1) * (_HALF_TURN - 2)

    def points(self) -> np.ndarray:
        """Return the axis as complex numbers, with the straight channel along the real line."""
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
    return replace(draft, stretch=np.full(len(draft.flow), MEANDER.most_stretch), anchor=anchor)


def extra_lengths(draft: Draft, sizes: Sizes) -> Floats:
    """Return what each channel's path must gain to be just over the least width."""
    least = np.minimum(sizes.bounds[0] + PENALTY.limit_slack / 2, sizes.bounds[1])
    narrow = sizes.losses.resized(least)
    extra = draft.paths.total(draft.working_length) * (gradients(draft) / narrow.gradient - 1)
    return extra / narrow.by_length()


def with_wanted_lengths(draft: Draft, sizes: Sizes, space: FreeSpace, may_shrink: bool) -> Draft:
    """Note the straight length that each meander needs. If that could always shrink, meanders
    would come and go from round to round."""
    reach = space.reach(sizes.operating, sizes.built_radius)
    extra = np.maximum(extra_lengths(draft, sizes), 0)
    pitch = 2 * MEANDER.spare_width * reach + space.clearance
    run_up = draft.at_nodes(reach)[draft.ends].max(axis=1) + 2 * space.clearance + 3 * pitch
    wanted = run_up * np.minimum(5 * extra / pitch, 1.0) + extra / MEANDER.gain
    least = 0.0 if may_shrink else draft.wanted_length
    return replace(draft, wanted_length=np.maximum(wanted, least))


def _path_keys(draft: Draft) -> Ints:
    """Return for each channel a number for its path, which adding bends does not change."""
    far_end = np.where(draft.is_vein, draft.source, draft.target)
    keys = np.zeros(len(far_end), dtype=np.int64)
    is_last = ~draft.is_bend[far_end]
    keys[draft.paths.number[is_last]] = (2 * far_end + draft.is_vein)[is_last]
    return keys[draft.paths.number]


def limited_to(draft: Draft, stretch: dict[int, float]) -> Draft:
    """Allow these paths no more than this stretch."""
    most = [stretch.get(key, np.inf) for key in _path_keys(draft).tolist()]
    return replace(draft, stretch=np.minimum(draft.stretch, most))


def given_room(draft: Draft, paths: Collection[int]) -> Draft:
    """Make these paths want to be longer than they are."""
    length = np.maximum(draft.wanted_length, draft.paths.total(draft.working_length))
    wanted = np.where(np.isin(_path_keys(draft), list(paths)), MEANDER.more_room * length, 0.0)
    return replace(draft, wanted_length=np.maximum(wanted, draft.wanted_length))


def meandered(
    draft: Draft, sizes: Sizes, space: FreeSpace, more: Floats | float = 0.0
) -> tuple[Draft, dict[int, float]]:
    """Draw the meanders, each with `more` length than straight channel would need. Also return,
    by `_path_keys`, the stretch to try where one did not fit."""
    if not draft.is_balanced or not sizes.operating.model.min_radius:
        return draft, {}
    reach = space.reach(sizes.operating, sizes.built_radius)
    extra = extra_lengths(draft, sizes) + more
    length = draft.paths.total(draft.working_length)
    needs = (sizes.log_radius < sizes.bounds[0] + PENALTY.limit_slack / 4) & (draft.stretch > 1)
    obstacles, courses, short = Obstacles(draft, space, reach), {}, {}
    paths, first = np.unique(draft.paths.number[needs], return_index=True)
    for path in paths[np.argsort((extra / length)[needs][first])]:
        channels = np.flatnonzero(draft.paths.number == path)
        left = wanted = extra[own := channels[0]]
        for channel in channels[np.argsort(-draft.length[channels])].tolist():
            half_width = reach[channel] * MEANDER.spare_width
            if left > 0 and (found := _along(draft, channel, half_width, space, obstacles, left)):
                courses[channel], added = found
                obstacles.add(channel, courses[channel], half_width + space.clearance)
                left -= added * (1 + 1e-9)
        if left > 0:
            fits = (wanted - left) / length[own]
            # No less than half as much at a time, since a longer channel has room for more.
            most = MEANDER.backing_off * max(fits, 0.5 * wanted / length[own])
            most = most if most > 0.15 else MEANDER.backing_off * fits
            short[int(_path_keys(draft)[own])] = 1 + most
    return through(draft, courses), short


def _along(
    draft: Draft, channel: int, half: float, space: FreeSpace, obstacles: Obstacles, extra: float
) -> tuple[Floats, float] | None:
    """Return the points of a meander along a channel of this half width, and the length added."""
    pitch = (2 * half + space.clearance) * 1.02
    if (slots := int(2 * draft.length[channel] / pitch - 1)) < 4:
        return None
    start, end = draft.pos[draft.ends[channel], :2] @ [1, 1j]
    unit = pitch * (end - start) / abs(end - start)
    start += (end - start - unit * slots / 2) / 2
    free = _headroom(obstacles, channel, start, unit, slots, half, extra / pitch)
    course = best_course(free, extra / pitch)
    return course and (as_points(start + unit * course.points()), course.extra * pitch)


def _headroom(
    obstacles: Obstacles,
    channel: int,
    start: complex,
    unit: complex,
    slots: int,
    half_width: float,
    most: float,
) -> Floats:
    """Return (2, slots): how many pitches the axis may go left and right, by half pitch."""
    pitch, most = abs(unit), min(most / 2 + 2, MEANDER.highest)
    line = shapely.linestrings(as_points(start + unit * np.array([0, slots / 2])))
    near = obstacles.near(channel, line.buffer(most * pitch, cap_style="flat"), half_width)
    kept = obstacles.kept[near] + half_width
    barred = shapely.union_all(shapely.buffer(obstacles.axes[near], kept, quad_segs=6))
    barred = shapely.transform(barred, lambda xy: as_points((xy @ [1, 1j] - start) / unit))
    edges, free = np.arange(slots + 1) / 2, np.empty((2, slots))
    for row, side in enumerate((1, -1)):
        strips = shapely.box(edges[:-1], 0, edges[1:], side * most)
        nearest = np.abs(shapely.bounds(shapely.intersection(strips, barred))[:, 1 + 2 * row])
        free[row] = np.nan_to_num(nearest, nan=most)
    return free


def _fitting_lobes(free: Floats, extra: float) -> Iterator[tuple[int, int, Floats]]:
    """Yield the first slot, the first side and the room for each lobe, of meanders worth trying."""
    slots = free.shape[1]
    lobe_room = np.minimum(free[:, :-1], free[:, 1:])
    needed = max(int(extra / (2 * MEANDER.lowest + _HALF_TURN - 2)), 1)
    best_count = round(extra / (2 * MEANDER.best_height))
    for first, side in np.ndindex(slots - 3, 2):
        lobes = np.arange((slots - first) // 2 - 1)
        room = lobe_room[(side + lobes) % 2, first + 1 + 2 * lobes]
        usable = int(np.argmin(np.append(room >= MEANDER.lowest, False)))
        usable *= bool(free[side, first] > 0.5)
        for count in {min(usable, needed, max(best_count + k, 1)) for k in (0, 2, 99)} - {0}:
            if free[(side + count - 1) % 2, first + 2 * count + 1] >= 0.5:
                yield first, side, room[:count]


def best_course(free: Floats, extra: float) -> Course | None:
    """Return the most even and central meander that adds `extra` pitches of length within the
    `_headroom`, or else the one that adds most."""

    def heights_needed(count: int) -> float:
        return (extra - (count + 1) * (_HALF_TURN - 2)) / 2

    def rank(choice: tuple[int, int, Floats]) -> tuple[float, float]:
        (first, _, room), slots = choice, free.shape[1]
        total = heights_needed(len(room))
        height = max(total / len(room), MEANDER.lowest)
        uneven = max(float(height / room.min()) - 1, 0.0)
        flaws = 5 * uneven + 3 * (uneven > 0) + abs(math.log(height / MEANDER.best_height))
        return max(total - room.sum(), 0.0), flaws + abs(first + len(room) + 1 - slots / 2) / slots

    if not (best := min(_fitting_lobes(free, extra), key=rank, default=None)):
        return None
    first, side, room = best
    if (total := max(heights_needed(len(room)), len(room) * MEANDER.lowest)) < room.sum():
        level = brentq(lambda top: np.minimum(room, top).sum() - total, 0, room.max(), xtol=1e-13)
        room = np.minimum(room, level)
    return Course(first / 2, room * (-1.0) ** (side + np.arange(len(room))))
