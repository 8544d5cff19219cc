"""Interlocking combs: an artery and a vein in one plane that cannot cross.

One line winds through all the sites, row by row, and parts the inlet from the drain. The artery
keeps to one side of it, which leaves the vein a way to every site on the other.
"""

from typing import NamedTuple

import numpy as np
import shapely

from branchnet.routing.free.junctions import lines
from branchnet.routing.free.tuning import CURVE
from branchnet.routing.problem import RoutingProblem
from branchnet.utilities.arrays import Floats, Ints, row_lengths, unit_rows


class Fence(NamedTuple):
    """Lines in a plane that a tree may not cross."""

    pos: Floats
    ends: Ints

    def short_of(self, sites: Floats, tips: Floats) -> Floats:
        """Return the tips, each at most halfway from its site to the fence."""
        ways = np.stack([sites + 0.01 * (tips - sites), sites + 2 * (tips - sites)], axis=1)
        fence = shapely.multilinestrings(lines(self.pos, self.ends))
        met = shapely.intersection(shapely.linestrings(ways[..., :2]), fence)
        free = shapely.distance(shapely.points(sites[:, :2]), met) / row_lengths(tips - sites)
        return sites + np.fmin(free / 2, 1.0)[:, None] * (tips - sites)


def combs(problem: RoutingProblem, shift: float) -> tuple[Fence, Floats]:
    """Return the winding line, and (2, n, 3) the artery's and the vein's tip for each site.

    `shift` moves the rows by that share of their width.
    """
    (supply, drain) = problem.trees
    spacing = problem.space.site_spacing
    sites = drain.pos[1:]
    (along,) = unit_rows(drain.pos[:1] - supply.pos[:1])
    across = np.cross([0.0, 0.0, 1.0], along)
    width = CURVE.row_width * spacing
    row = np.floor((sites - supply.pos[0]) @ across / width + shift)
    row = np.unique(row, return_inverse=True)[1]
    order = np.lexsort((sites @ along * np.where(row % 2, -1, 1), row))
    far = 2 * problem.roadmap.domain.size * across
    points = np.vstack([sites, sites[order[0]] - far, sites[order[-1]] + far])
    order = _untangled(points, np.r_[len(sites), order, len(sites) + 1])
    line, order = points[order], order[1:-1]
    steps = unit_rows(np.diff(line, axis=0))
    # The line runs across the flow, with the inlet on its left.
    left = unit_rows(np.cross([0.0, 0.0, 1.0], steps[:-1] + steps[1:]))[np.argsort(order)]
    fence = Fence(line, np.column_stack([np.arange(len(steps)), np.arange(len(steps)) + 1]))
    reach = CURVE.tip_distance * spacing * left
    tips = [fence.short_of(sites, sites + side * reach) for side in (1, -1)]
    return fence, np.array([_inside(problem, sites, each) for each in tips])


def _untangled(points: Floats, order: Ints) -> Ints:
    """Reverse the stretch between any two steps that cross. Each reversal shortens the line."""
    while True:
        steps = lines(points, np.column_stack([order[:-1], order[1:]]))
        if not (pairs := shapely.STRtree(steps).query(steps, "crosses")).size:
            return order
        first, last = np.sort(pairs[:, 0]) + 1
        order[first:last] = order[first:last][::-1].copy()


def _inside(problem: RoutingProblem, sites: Floats, tips: Floats) -> Floats:
    """Return the tips, drawn toward their sites until they are half as deep as those."""
    domain = problem.roadmap.domain
    wanted = np.minimum(domain.depth(sites).depth / 2, CURVE.tip_depth * problem.space.site_spacing)
    for _ in range(6):
        tips = np.where((domain.depth(tips).depth < wanted)[:, None], (sites + tips) / 2, tips)
    return tips
