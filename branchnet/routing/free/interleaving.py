"""Keep the artery and the vein apart, by a small vessel that crosses the tissue at each site.

The artery is found for the tips on one side of the sites, and the vein for those on the other. By
turns, each crossing then swings to the direction that brings its tips nearest to both trees.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from branchnet.geometry.capsules import Capsules
from branchnet.geometry.meshes.circles import spread_directions
from branchnet.network.network import Network
from branchnet.network.tree import Tree
from branchnet.routing.free.tuning import CURVE
from branchnet.routing.problem import RoutingProblem
from branchnet.utilities.arrays import Floats, unit_rows

_DIRECTIONS = 64
# A tip without room costs this many times the distance by which it lacks it.
_CRAMPED = 6.0


def with_tips(
    problem: RoutingProblem, connected: Callable[[list[Tree]], Sequence[Network]], shortening: float
) -> list[Tree]:
    """Return the problem's two trees, each with its outlets moved from the sites to its tips.

    `connected` finds both trees' connections quickly.
    """
    space, (supply, drain) = problem.space, problem.trees
    sites, spacing = drain.pos[1:], space.site_spacing
    nearest = KDTree(np.vstack([sites, supply.pos[0], drain.pos[0]])).query(sites, [2])[0]
    # Tips of neighbouring sites then cannot meet.
    distance = shortening * np.minimum(CURVE.tip_distance * spacing, 0.45 * nearest)
    ways = spread_directions(_DIRECTIONS, space.planar)
    tips = sites[:, None] + np.multiply.outer([-1, 1], distance[:, :, None] * ways)
    wanted = space.optimal_half_width(problem.model, drain.flow)[:, None] + space.margin
    wanted = np.maximum(wanted, CURVE.tip_depth * spacing)
    depth = problem.roadmap.domain.depth(tips.reshape(-1, 3), wanted.max()).depth
    cramped = _CRAMPED * np.maximum(wanted - depth.reshape(tips.shape[:3]), 0.0).sum(axis=0)
    along = unit_rows(sites - supply.pos[0]) + unit_rows(drain.pos[0] - sites)
    cost, rows = -distance * (along @ ways.T), np.arange(len(sites))

    def at_tips(cost: Floats) -> list[Tree]:
        return list(map(moved, problem.trees, tips[:, rows, (cramped + cost).argmin(axis=1)]))

    for _ in range(CURVE.interleavings):
        trees = connected(at_tips(cost))
        cost = sum(_from_trunks(tree, own, spacing) for tree, own in zip(trees, tips, strict=True))
    return at_tips(cost)


def moved(tree: Tree, outlets: Floats) -> Tree:
    pos = tree.pos.copy()
    pos[tree.is_outlet] = outlets
    return replace(tree, pos=pos)


def _from_trunks(tree: Network, points: Floats, spacing: float) -> Floats:
    """Return the distances to the channels that feed more than one site, or to the port."""
    trunks = np.flatnonzero((tree.flow > tree.demand[tree.target]) & (tree.length > 0))
    axes = Capsules.between(tree.pos, tree.ends[trunks], tree.flow[trunks])
    samples = np.vstack([tree.pos[tree.is_inlet], axes.samples(spacing / 10)[1]])
    return KDTree(samples).query(points)[0]
