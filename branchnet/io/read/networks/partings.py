"""Move each junction that was found between overlapping lines to where its arms point.

Lines part gradually, and each cuts the corner by a step of its own. The place where they are first
apart therefore says little of the junction's angles, which its losses depend on.
"""

from collections import defaultdict

import numpy as np

from branchnet.io.read.networks.branches import Branch
from branchnet.io.read.networks.skeleton import Skeleton
from branchnet.utilities.arrays import Floats, Mask, row_lengths

# In the junction's radii: an arm's direction is taken over this length, beyond the junction.
_ARM = 3.0
# The pull toward the old place, beside that of one arm. It decides where arms are in one line.
_STAYING = 0.01


def place_partings(skeleton: Skeleton, branches: list[Branch]) -> tuple[Skeleton, list[Branch]]:
    """Return the skeleton with those junctions moved, and the branches without what they pass."""
    points, branches = skeleton.points.copy(), list(branches)
    arms = defaultdict(list)
    for row, branch in enumerate(branches):
        for end in (0, -1):
            arms[int(branch.nodes[end])].append((row, end))
    for junction in dict.fromkeys(skeleton.partings):
        if len(arms[junction]) < 3:
            continue
        outward = [branches[row].reverse() if end else branches[row] for row, end in arms[junction]]
        radius = max(float(arm.radii[0, 0]) for arm in outward)
        lines = [_fit_arm(points[arm.nodes], radius) for arm in outward]
        place = _find_meeting(lines, points[junction])
        reach = max(float(np.linalg.norm(start - points[junction])) for start, _ in lines)
        if np.linalg.norm(place - points[junction]) > reach:
            continue
        points[junction] = place
        for (row, end), (_, heading) in zip(arms[junction], lines, strict=True):
            arm = branches[row].reverse() if end else branches[row]
            arm = _skip_points(arm, (points[arm.nodes] - place) @ heading < radius)
            branches[row] = arm.reverse() if end else arm
    return skeleton._replace(points=points), branches


def _fit_arm(points: Floats, radius: float) -> tuple[Floats, Floats]:
    """Return a point on an arm and its direction, from its points beyond the junction."""
    distance = row_lengths(points - points[0])
    step = float(np.median(row_lengths(np.diff(points, axis=0))))
    first = min(_find_first(distance > max(radius, 0.9 * step)), len(points) - 2)
    last = max(
        min(_find_first(distance > distance[first] + _ARM * radius), len(points) - 1), first + 1
    )
    arm = points[first : last + 1]
    heading = np.polynomial.polynomial.polyfit(distance[first : last + 1], arm, 1)[1]
    return arm.mean(axis=0), heading / np.linalg.norm(heading)


def _find_first(holds: Mask) -> int:
    return int(np.append(holds, True).argmax())


def _find_meeting(lines: list[tuple[Floats, Floats]], near: Floats) -> Floats:
    """Return the place that is nearest to all these lines, by least squares."""
    across = [np.eye(3) - np.outer(heading, heading) for _, heading in lines]
    pulls = sum(each @ (start - near) for each, (start, _) in zip(across, lines, strict=True))
    return near + np.linalg.solve(sum(across) + _STAYING * np.eye(3), pulls)


def _skip_points(arm: Branch, is_passed: Mask) -> Branch:
    """Join the junction straight to the first of its arm's points that it has not passed."""
    first = min(1 + _find_first(~is_passed[1:]), len(arm.nodes) - 1)
    return arm._replace(nodes=np.r_[arm.nodes[0], arm.nodes[first:]], radii=arm.radii[first - 1 :])
