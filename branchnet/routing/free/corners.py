"""Round the bends of a planar draft into arcs."""

import cmath
import math
from dataclasses import replace

import numpy as np
import shapely

from branchnet.arrays import Floats
from branchnet.routing.draft import Draft
from branchnet.routing.free.obstacles import Obstacles, arc, as_points, through
from branchnet.routing.space import FreeSpace

# The radii tried for a corner's axis, in half widths.
_RADII = (16.0, 10.0, 6.0, 4.0, 2.5, 1.6, 1.1)
_GENTLE = math.radians(4)


def rounded(draft: Draft, space: FreeSpace, reach: Floats) -> Draft:
    """Each corner gets the widest arc that its channels have length for, and that stays clear."""
    obstacles, flat = Obstacles(draft, space, reach), draft.pos[:, :2] @ [1, 1j]
    bends = np.flatnonzero(draft.is_bend & draft.is_spare)
    pos, courses = draft.pos.copy(), {}
    for bend, into, out in zip(bends, *draft.beside(bends), strict=True):
        ends = [draft.source[into], draft.target[out]]
        before, after = flat[bend] - flat[ends[0]], flat[ends[1]] - flat[bend]
        if abs(turn := cmath.phase(after / before)) < _GENTLE:
            continue
        lengths = draft.length[[into, out]]
        spare = np.where(
            draft.is_bend[ends],
            0.48 * lengths,
            0.8 * lengths - draft.fitting_radius[ends] - draft.lead[ends],
        ).min()
        corner = shapely.linestrings(draft.pos[[ends[0], bend, ends[1]], :2])
        near = obstacles.near(into, shapely.points(draft.pos[bend, :2]), abs(spare) + reach[into])
        near = near[near != out]
        least = np.minimum(obstacles.gaps(near, corner), reach[into]) * (1 - 1e-9)
        for radius in np.minimum(np.array(_RADII) * reach[into], spare / math.tan(abs(turn) / 2)):
            heading = before / abs(before)
            start = flat[bend] - heading * radius * math.tan(abs(turn) / 2)
            points = as_points(arc(start + 1j * heading * math.copysign(radius, turn), start, turn))
            if (
                radius > reach[into]
                and (obstacles.gaps(near, shapely.linestrings(points)) >= least).all()
            ):
                obstacles.add(into, points, reach[into] + space.clearance)
                pos[bend, :2], courses[int(into)] = points[-1], points[:-1]
                break
    return through(replace(draft, pos=pos), courses)
