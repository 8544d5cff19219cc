"""The search's first topology: halve the outlets again and again, across their longest spread."""

import numpy as np

from branchnet.utilities.arrays import Floats, Ints


def bisect(points: Floats) -> tuple[Ints, Floats]:
    """Return parents and positions of a binary tree from points[0] to the other points.

    The junctions follow the points in both arrays, each at the centre of the points it serves.
    """
    count = len(points) - 1
    parent = np.full(2 * count, -1)
    pos = np.vstack([points, np.empty((count - 1, 3))])
    # The groups still to be split are consecutive runs of `members`.
    members = np.arange(1, count + 1)
    sizes = np.array([count])
    feeds = np.array([0])
    next_junction = count + 1
    while True:
        single = np.repeat(sizes == 1, sizes)
        parent[members[single]] = feeds[sizes == 1]
        members = members[~single]
        feeds = feeds[sizes > 1]
        sizes = sizes[sizes > 1]
        if not len(sizes):
            return parent, pos
        junctions = next_junction + np.arange(len(sizes))
        next_junction += len(sizes)
        starts = np.cumsum(sizes) - sizes
        group = np.repeat(np.arange(len(sizes)), sizes)
        parent[junctions] = feeds
        pos[junctions] = np.add.reduceat(points[members], starts) / sizes[:, None]
        offsets = points[members] - pos[junctions][group]
        axis = np.add.reduceat(offsets**2, starts).argmax(axis=1)
        members = members[np.lexsort((offsets[np.arange(len(members)), axis[group]], group))]
        sizes = np.column_stack([sizes // 2, sizes - sizes // 2]).ravel()
        feeds = np.repeat(junctions, 2)
