"""What a planar draft's channels must keep clear of, as shapes that follow its edits."""

from typing import Any

import numpy as np
import shapely

from branchnet.routing.draft import Draft
from branchnet.routing.free.junctions import lines
from branchnet.routing.space import FreeSpace
from branchnet.utilities.arrays import Floats

# Arcs are drawn in chords, which stand a little off their circle.
_SPARE = 1.01


class Obstacles:
    """Each is an axis, with a distance that another channel's wall must keep from it."""

    def __init__(self, draft: Draft, space: FreeSpace, reach: Floats) -> None:
        fitted = np.flatnonzero(draft.fitting_radius > 0)
        edge = [space.domain.outline().boundary] if space.domain else []
        centres = shapely.points(draft.pos[fitted, :2])
        self.axes = np.array([*lines(draft.pos, draft.ends), *centres, *edge])
        kept = np.append(reach, draft.fitting_radius[fitted]) + space.clearance
        self.kept = _SPARE * np.append(kept, [space.margin] * len(edge))
        self.layer = np.zeros(len(self.axes))
        self.layer[: len(reach)] = np.where(draft.is_vein, 1, -1) * space.layered

    def near(self, channel: int, place: Any, within: float) -> np.ndarray:
        """Return the rows that could matter to a channel within this distance of `place`."""
        is_near = shapely.dwithin(self.axes, place, self.kept + within)
        is_near[channel] = False
        return np.flatnonzero(is_near & (self.layer * self.layer[channel] >= 0))

    def gaps(self, rows: np.ndarray, axis: Any) -> Floats:
        return shapely.distance(self.axes[rows], axis) - self.kept[rows]

    def add(self, channel: int, points: Floats, kept: float) -> None:
        """Add a channel's new course to what the others must keep clear of."""
        courses = [*shapely.get_parts(self.axes[channel]), shapely.linestrings(points)]
        self.axes[channel] = shapely.multilinestrings(courses)
        self.kept[channel] = _SPARE * kept


def through(draft: Draft, courses: dict[int, Floats]) -> Draft:
    """Bend these channels at (k, 2) points, which are in the order of the flow."""
    if not courses:
        return draft
    counts = np.array([len(points) for points in courses.values()])
    channels = np.repeat(list(courses), counts)
    points = np.vstack(list(courses.values()))
    pos = np.column_stack([points, np.full(len(points), draft.pos[0, 2])])
    grown = draft.with_free_nodes(draft.target[channels], pos, channels)
    bends = np.arange(len(draft.pos), len(grown.pos))
    added, last = len(draft.source), np.cumsum(counts) - 1
    grown.target[added:], grown.source[added:] = bends, bends - 1
    grown.source[added + last - counts + 1] = draft.source[list(courses)]
    grown.source[list(courses)] = bends[last]
    return grown
