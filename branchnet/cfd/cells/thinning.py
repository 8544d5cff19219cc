"""Keep, of points in order of preference, those that are not too near an earlier one."""

import numpy as np
from scipy.spatial import KDTree

from branchnet.utilities.arrays import Floats, Ints, Mask

_NEAREST = 12
# The cosine of the angle within which two normals are of one wall. So points on the two sides of
# a crease, or of a thin wall, do not displace each other.
SAME_SIDE = 0.75


def is_clear_of(others: Floats, points: Floats, room: Floats) -> Mask:
    """Return which points have none of the `others` within their `room`."""
    if not len(others) or not len(points):
        return np.ones(len(points), dtype=bool)
    index = KDTree(others, balanced_tree=False)
    return index.query(points, distance_upper_bound=room.max())[0] >= room


def thin(
    points: Floats, room: Floats, normals: Floats | None = None, family: Ints | None = None
) -> Ints:
    """Return the rows of the points that stay. Those of one `family` never displace each other."""
    rows = np.arange(len(points))
    while len(rows) > 1:
        count = min(len(rows), _NEAREST + 1)
        distance, near = KDTree(points[rows]).query(points[rows], range(1, count + 1))
        one, column = np.nonzero(distance < room[rows, None])
        earlier, later = np.sort([one, near[one, column]], axis=0)
        clashes = earlier != later
        if normals is not None:
            clashes &= (normals[rows[earlier]] * normals[rows[later]]).sum(axis=1) > SAME_SIDE
        if family is not None:
            clashes &= family[rows[earlier]] != family[rows[later]]
        if not clashes.any():
            break
        rows = rows[_choose(earlier[clashes], later[clashes], len(rows))]
    return rows


def _choose(earlier: Ints, later: Ints, count: int) -> Mask:
    """Return the points that a pass in order would keep, given the pairs that clash."""
    stays = np.ones(count, dtype=bool)
    while len(earlier):
        is_sure = np.bincount(later, minlength=count) == 0
        stays[later[is_sure[earlier]]] = False
        is_open = stays[earlier] & stays[later]
        earlier, later = earlier[is_open], later[is_open]
    return stays
