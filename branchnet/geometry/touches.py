"""Find tubes that touch away from their junction, and so short-circuit the tree."""

import numpy as np

from branchnet.arrays import Ints, Mask
from branchnet.geometry.tubes import Tubes

_PROJECTIONS = 60
# In radii: about the depth of a facet, below which the solid shows no gap.
_SLACK = 0.01


def touching_pairs(tubes: Tubes) -> Ints:
    """(k, 2) pairs of tubes whose contact closes a loop in the solid.

    Beside a short channel, tubes overlap although they share no node. If the tube that feeds one
    of them reaches into the overlap, the three are one lump, with no hole between them.
    """
    one, other = tubes.overlaps
    apart = one < other
    for end in (tubes.source[one], tubes.target[one]):
        apart &= (end != tubes.source[other]) & (end != tubes.target[other])
    pairs = np.column_stack([one[apart], other[apart]])
    for first, second in ((0, 1), (1, 0)):
        pairs = pairs[~_meets_at_start(tubes, pairs[:, first], pairs[:, second])]
    return pairs[np.lexsort(pairs.T[::-1])]


def _meets_at_start(tubes: Tubes, tube: Ints, other: Ints) -> Mask:
    """Whether `tube`, its feeder and `other` share a point, by alternating projections."""
    feeder = tubes.upstream[tube]
    meets = np.zeros(len(tube), dtype=bool)
    rows, cores = np.flatnonzero(feeder >= 0), tubes.capsules
    if not tubes.planar and tubes.shape != "circle":
        # A flat tube in space fills only part of its capsule.
        cores = cores._replace(radius=tubes.half_size.min(axis=1))
    points = tubes.capsules.start[tube[rows]]
    for _ in range(_PROJECTIONS):
        trio = [cores.take(which[rows]) for which in (other, feeder, tube)]
        travel = np.zeros(len(rows))
        for capsules in trio:
            before, points = points, capsules.pull_inside(points)
            travel += np.linalg.norm(points - before, axis=1)
        settled = travel < _SLACK * np.min([capsules.radius for capsules in trio], axis=0)
        meets[rows[settled]] = True
        rows, points = rows[~settled], points[~settled]
        if not len(rows):
            break
    return meets
