"""Round the bends of a planar draft into arcs."""

import cmath
import math
from dataclasses import replace

import numpy as np
import shapely

from branchnet.geometry.arcs import as_points, round_corners
from branchnet.routing.draft import Draft
from branchnet.routing.free.obstacles import Obstacles, through
from branchnet.routing.free.tuning import BEND
from branchnet.routing.space import FreeSpace
from branchnet.utilities.arrays import Floats


def rounded(draft: Draft, space: FreeSpace, reach: Floats) -> Draft:
    """Give each corner the widest arc that its channels have length for, and that is clear."""
    obstacles = Obstacles(draft, space, reach)
    flat = draft.pos[:, :2] @ [1, 1j]
    bends = np.flatnonzero(draft.is_bend & draft.is_spare)
    pos, courses = draft.pos.copy(), {}
    for bend, into, out in zip(bends, *draft.beside(bends), strict=True):
        ends = np.array([draft.source[into], draft.target[out]])
        before = flat[bend] - flat[ends[0]]
        after = flat[ends[1]] - flat[bend]
        if abs(turn := cmath.phase(after / before)) < BEND.gentle:
            continue
        shared, alone = np.outer(BEND.arc_shares, draft.length[[into, out]])
        alone = alone - draft.fitting_radius[ends] - draft.lead[ends]
        spare = np.min(np.where(draft.is_bend[ends], shared, alone))
        tangent = math.tan(abs(turn) / 2)
        corner = shapely.linestrings(draft.pos[[ends[0], bend, ends[1]], :2])
        near = obstacles.near(into, shapely.points(draft.pos[bend, :2]), abs(spare) + reach[into])
        near, line = near[near != out], flat[[ends[0], bend, ends[1]]]
        least = np.minimum(obstacles.gaps(near, corner), reach[into]) * (1 - 1e-9)
        radii = np.minimum(np.array(BEND.corner_radii) * reach[into], spare / tangent)
        for radius in radii[radii > reach[into]]:
            points = as_points(round_corners(line, np.array([0.0, radius, 0.0]))[1:-1])
            if (obstacles.gaps(near, shapely.linestrings(points)) >= least).all():
                obstacles.add(into, points, reach[into] + space.clearance)
                pos[bend, :2], courses[int(into)] = points[-1], points[:-1]
                break
    return through(replace(draft, pos=pos), courses)
