"""Lengthen a free chip's channels with meanders, where the least width still passes too much."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import shapely

from branchnet.geometry.arcs import as_points, round_corners
from branchnet.routing.draft import Draft
from branchnet.routing.free.obstacles import Obstacles, through
from branchnet.routing.free.tuning import MEANDER, PENALTY
from branchnet.routing.meanders import Discs, Stretch, Survey
from branchnet.routing.sizes import Sizes, gradients
from branchnet.routing.space import FreeSpace
from branchnet.utilities.arrays import Floats, Ints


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
    if not draft.is_balanced or not np.isfinite(sizes.bounds[0]).any():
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
    ends = draft.pos[draft.ends[channel], :2] @ [1, 1j]
    length = abs(ends[1] - ends[0])
    if length < 2 * pitch:
        return None
    # No lobe swings further than half of the length that is wanted.
    near = obstacles.near(channel, shapely.linestrings(as_points(ends)), extra / 2 + 2 * pitch)
    if not len(near):
        return None
    shapes, owner = shapely.get_parts(obstacles.axes[near], return_index=True)
    survey = Survey(Discs.along(shapes, obstacles.kept[near][owner], -1, -1, half))
    heading = (ends[1] - ends[0]) / length
    stretch = Stretch(
        channel, layer=0, hand=1, origin=ends[0], heading=heading, start=0, end=length
    )
    if not (box := survey.find_box(0, [stretch], half, pitch, extra, rivals=[])):
        return None
    added = float(np.clip(extra, box.least, box.capacity))
    course = round_corners(*box.drawn(ends, np.zeros(2), hand=1, extra=added))
    is_between = np.abs(course[:, None] - ends).min(axis=1) > 1e-3 * pitch
    return as_points(course[is_between]), added
