"""Place a tree's free junctions, and merge those that land on a neighbour."""

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from branchnet.network.tree import Tree
from branchnet.optimise.placement.interior_point import Problem, Workspace, minimise_length
from branchnet.utilities.arrays import Floats, Ints, Mask
from branchnet.utilities.compiled import light_kernel
from branchnet.utilities.progress import report

# A certified relative gap above this is reported as unconverged.
ACCEPTED_GAP = 1e-8
_TARGET_GAP = 1e-10
_POLISH_STEPS = 2
# A channel has collapsed below this share of the mean length. Merging costs about its square,
# unless the design has real detail that fine; then the certificate fails and the next is tried.
_COLLAPSED = (1e-4, 1e-6, 1e-8)


class Placement(NamedTuple):
    tree: Tree
    # The row in the given tree of the channel that feeds each node of the new one.
    channels: Ints
    # (cost - a proven lower bound) / cost, for the given topology.
    gap: float
    # For each node that took in named junctions, their names.
    merged: dict[Hashable, list[Hashable]]


class Frame(NamedTuple):
    """Coordinates in which the fixed nodes lie within the unit ball."""

    centre: Floats
    size: float

    @classmethod
    def around(cls, points: Floats) -> "Frame":
        centre = (points.min(axis=0) + points.max(axis=0)) / 2
        return cls(centre, float(np.linalg.norm(points - centre, axis=1).max()))

    def within(self, points: Floats) -> Floats:
        """Convert to this frame, with far points drawn in and unplaced ones at the centre."""
        return np.clip(np.nan_to_num((points - self.centre) / self.size), -1, 1)

    def outward(self, points: Floats) -> Floats:
        return points * self.size + self.centre


def place(tree: Tree, weight: Floats) -> Placement:
    """Return the positions of least sum of weight * length, where `weight[i]` is channel i's."""
    weight = weight / weight[1:].mean()
    placed, bound = _solve(tree, weight)
    for collapsed in _COLLAPSED:
        result, channels, home = _merge(placed, weight, collapsed)
        gap = max(1 - bound / float(weight[channels] @ result.distance), 0.0)
        if gap <= ACCEPTED_GAP / 10:
            break
    result = result.named("junction")
    merged: dict[Hashable, list[Hashable]] = {}
    for name, row in zip(tree.names, home.tolist(), strict=True):
        if name is not None and name != result.names[row]:
            merged.setdefault(result.names[row], []).append(name)
    return Placement(result, channels, gap, merged)


def _merge(tree: Tree, weight: Floats, collapsed: float) -> tuple[Tree, Ints, Ints]:
    """`contract` the collapsed channels and place the rest again, until none is left."""
    channels, home = np.arange(len(tree)), np.arange(len(tree))
    while True:
        length = tree.distance
        short = np.flatnonzero(length < collapsed * length.mean())[1:]
        merged, tops, moved = contract(tree, short[np.argsort(length[short])])
        if len(merged) == len(tree):
            return tree, channels, home
        tree, home, channels = merged, moved[home], channels[tops]
        tree, _ = _solve(tree, weight[channels], warm=True)


def contract(tree: Tree, collapsed: Ints) -> tuple[Tree, Ints, Ints]:
    """Remove these channels. Also return each channel's old row, and each old node's new one."""
    top, keeper = _clusters(tree.parent, tree.fixed, collapsed)
    tops = np.flatnonzero(top == np.arange(len(tree)))
    parent = np.where(tree.parent[top] < 0, -1, keeper[top[tree.parent[top]]])
    merged = replace(tree.select(keeper[tops], parent), roughness=tree.roughness[tops[1:] - 1])
    return merged, tops, np.searchsorted(tops, top)


def roughly_placed(tree: Tree, weight: Floats) -> Tree:
    """Place the junctions, and merge none of them."""
    return _solve(tree, weight / weight[1:].mean())[0]


def gap_of(tree: Tree, weight: Floats, placement: Placement) -> float:
    """Prove the gap of a placement under weights other than those that it was made for."""
    weight = weight / weight[1:].mean()
    cost = float(weight[placement.channels] @ placement.tree.distance)
    return max(1 - _solve(tree, weight)[1] / cost, 0.0)


def _solve(tree: Tree, weight: Floats, warm: bool = False) -> tuple[Tree, float]:
    """Return the placed tree, and a lower bound on its cost."""
    report("placing the junctions")
    frame = Frame.around(tree.pos[tree.fixed])
    pos = frame.within(tree.pos)
    # A design in a plane or on a line stays there exactly.
    pos[:, np.ptp(pos[tree.fixed], axis=0) == 0] = 0.0
    problem = Problem(tree.parent, tree.fixed, weight, pos)
    work = Workspace.of(len(tree))
    _, bound = minimise_length(problem, work, _TARGET_GAP, np.inf, _POLISH_STEPS, warm)
    placed = np.where(tree.fixed[:, None], tree.pos, frame.outward(pos))
    return replace(tree, pos=placed), bound * frame.size


@light_kernel
def _clusters(parent: Ints, fixed: Mask, collapsed: Ints) -> tuple[Ints, Ints]:
    """Contract the channels in turn, but never join two fixed nodes.

    Returns each node's topmost fellow, and at those the node that stands for the cluster.
    """
    top, keeper = np.arange(len(parent)), np.arange(len(parent))
    for node in collapsed:
        above = parent[node]
        while top[above] != above:
            top[above] = top[top[above]]
            above = top[above]
        if not (fixed[keeper[node]] and fixed[keeper[above]]):
            top[node] = above
            if fixed[keeper[node]]:
                keeper[above] = keeper[node]
    for node in range(len(parent)):
        top[node] = top[top[node]]
    return top, keeper
