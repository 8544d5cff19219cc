"""Tubes swept along curves, and the bands that sew their ends to other meshes."""

import numpy as np

from branchnet.geometry.meshes.circles import corner_reach
from branchnet.geometry.solids.lumen import frames_along
from branchnet.geometry.tubes import Tubes
from branchnet.utilities.arrays import Floats, Ints, unit_rows


def carry_across(way: Floats, above: Ints) -> Floats:
    """Return a direction across each tube, given its own and the tube that it continues, or -1.

    Each run's first is carried along it by the least rotation, so that no tube is twisted.
    """
    across = frames_along(way, np.ones((len(way), 2)), planar=False)[:, 1]
    below = np.full(len(way) + 1, -1)
    below[above] = np.arange(len(way))
    front = np.flatnonzero(above < 0)
    while len(front := below[front][below[front] >= 0]):
        before = across[above[front]]
        both = way[above[front]] + way[front]
        share = (before * way[front]).sum(axis=1) / (both * way[front]).sum(axis=1)
        across[front] = unit_rows(before - share[:, None] * both)
    return across


def rings(tubes: Tubes, sides: int) -> Floats:
    """Return (n, sides, 3) a ring at each node of tubes that do not branch. It lies on the mitre
    between its two tubes, and runs anticlockwise as seen from downstream."""
    way, above = tubes.direction, tubes.upstream
    across = carry_across(way, above)
    angle = np.arange(sides)[:, None] * 2 * np.pi / sides
    # The polygon has the circle's area.
    reach = tubes.half_size[:, :1] * corner_reach(sides)
    across, up = (reach * across)[:, None], (reach * np.cross(way, across))[:, None]
    corners = np.cos(angle) * across + np.sin(angle) * up
    mitre = way + np.where(above[:, None] < 0, way, way[above])
    slide = np.einsum("ksi,ki->ks", corners, mitre) / (way * mitre).sum(axis=1)[:, None]
    offsets = np.zeros((len(tubes.pos), sides, 3))
    offsets[tubes.target] = corners
    offsets[tubes.source] = corners - slide[..., None] * way[:, None]
    return tubes.pos[:, None] + offsets


def bands(tubes: Tubes, vertices: Floats, vertex: Ints, end: Ints) -> Ints:
    """Return the wall of each tube, between the loops of vertices at its two ends.

    Each `vertex` is in the loop at `end`: 2 * tube at its source, or 2 * tube + 1 at its target.
    The loops may differ in their counts.
    """
    tube, side = np.divmod(end, 2)
    frames = frames_along(tubes.direction, np.ones((len(tubes), 2)), planar=False)[:, 1:]
    offset = vertices[vertex] - tubes.pos[tubes.source[tube]]
    across, up = np.einsum("kji,ki->jk", frames[tube], offset)
    order = np.lexsort((side, np.arctan2(up, across).round(6), tube))
    vertex = vertex[order]
    tube = tube[order]
    side = side[order]
    rows = np.arange(len(order))
    last = np.searchsorted(tube, tube, side="right") - 1
    # Going around the tube, each vertex makes a triangle with the latest one of either loop.
    latest = []
    for loop in (0, 1):
        seen = np.maximum.accumulate(np.where(side == loop, rows, -1))
        before = np.append(-1, seen[:-1])
        latest.append(vertex[np.where((before < 0) | (tube[before] != tube), seen[last], before)])
    return np.column_stack([latest[0], vertex, latest[1]])
