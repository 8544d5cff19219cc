"""Rid a Voronoi mesh of its specks and slivers. Every cell stays closed."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from branchnet.cfd.cells.polyhedra import Polyhedra
from branchnet.network.traversal import parts
from branchnet.utilities.arrays import (
    Floats,
    Ints,
    Mask,
    argmin_of_each,
    row_lengths,
    sums,
    unit_rows,
    vector_sums,
)

# checkMesh allows a skewness of 4, and any angle under 90 degrees. The solver prefers less.
_MOST_SKEWNESS, _LEAST_COSINE = 3.5, np.cos(np.radians(72))
# Two faces of a cell's wall become one if they are this nearly in a plane, or one is this small.
_FLAT, _SMALL = np.cos(np.radians(30)), 0.15
# A cell with this share of a neighbour's volume is no cell.
_SPECK = 1e-3

# Changes a mesh at the places given.
Move = Callable[[Ints], Polyhedra]


def collapse(mesh: Polyhedra, edges: Ints, rank: Ints) -> Polyhedra:
    """Merge the two points of each of these (k, 2) edges, at the mean of the highest in `rank`."""
    count = len(mesh.points)
    while True:
        group = parts(edges, count)
        # A group goes by the number of its first point, so other arrays by point still hold.
        merged = np.unique(group, return_index=True)[1][group]
        fewer = replace(mesh, corners=merged[mesh.corners])
        fewer = fewer.keep_corners(fewer.corners != fewer.following)
        # A face that would pass one point twice keeps that part of itself as it is.
        uses = np.sort(fewer.face * count + fewer.corners)
        pinched = uses[1:][uses[1:] == uses[:-1]] % count
        if not len(pinched):
            break
        edges = edges[~np.isin(merged[edges[:, 0]], pinched)]
    highest = np.zeros(count, dtype=np.int64)
    np.maximum.at(highest, merged, rank)
    weight = rank == highest[merged]
    places = vector_sums(merged, weight[:, None] * mesh.points, count)
    return replace(fewer, points=places / np.maximum(sums(merged, weight, count), 1)[:, None])


def list_short_edges(mesh: Polyhedra, least: Floats) -> Ints:
    """Return the edges that are shorter than the `least` of both their points."""
    start, end = mesh.corners, mesh.following
    length = row_lengths(mesh.points[start] - mesh.points[end])
    return np.column_stack([start, end])[length < np.minimum(least[start], least[end])]


def drop_idle_points(mesh: Polyhedra) -> Polyhedra:
    """Drop the points that only divide an edge."""
    count = len(mesh.points)
    low, high = np.minimum(mesh.corners, mesh.following), np.maximum(mesh.corners, mesh.following)
    ends = np.concatenate(np.divmod(np.unique(low * count + high), count))
    is_idle = np.bincount(ends, minlength=count) == 2
    # A triangle needs all its corners.
    left = np.bincount(mesh.face, ~is_idle[mesh.corners])
    is_idle[mesh.corners[left[mesh.face] < 3]] = False
    return mesh.keep_corners(~is_idle[mesh.corners])


def join_wall_faces(mesh: Polyhedra) -> Polyhedra:
    """Join the faces that one cell has on one patch, except across a crease."""
    outer = mesh.take(np.flatnonzero(mesh.neighbour < 0))
    count = len(mesh.points)
    low = np.minimum(outer.corners, outer.following)
    high = np.maximum(outer.corners, outer.following)
    order = np.lexsort((outer.owner[outer.face], low * count + high))
    one, other = order[:-1], order[1:]
    is_shared = (low[one] == low[other]) & (high[one] == high[other])
    pairs = outer.face[np.column_stack([one, other])[is_shared]]
    pairs = pairs[np.ptp(outer.owner[pairs], axis=1) == 0]
    pairs = pairs[np.ptp(outer.neighbour[pairs], axis=1) == 0]
    area = mesh.measures.area[mesh.neighbour < 0]
    size, normal = row_lengths(area), unit_rows(area)
    pairs = np.take_along_axis(pairs, np.argsort(size[pairs], axis=1), axis=1)
    # Each face joins only the largest of its neighbours that suits it.
    cosine = (normal[pairs[:, 0]] * normal[pairs[:, 1]]).sum(axis=1)
    pairs = pairs[(cosine > _FLAT) | (size[pairs[:, 0]] < _SMALL * size[pairs[:, 1]])]
    pairs = pairs[argmin_of_each(pairs[:, 0], -size[pairs[:, 1]])]
    group = parts(pairs, len(size))

    rows = np.flatnonzero((np.bincount(group) > 1)[group[outer.face]])
    rows = rows[np.argsort(group[outer.face[rows]], kind="stable")]
    is_kept, first_faces, loops = np.ones(len(size), dtype=bool), [], []
    for some in np.split(rows, np.flatnonzero(np.diff(group[outer.face[rows]])) + 1):
        if loop := _trace_rim(outer.corners[some].tolist(), outer.following[some].tolist()):
            is_kept[outer.face[some]] = False
            first_faces.append(outer.face[some[0]])
            loops.append(loop)
    if not loops:
        return mesh
    kept = mesh.take(
        np.delete(np.arange(len(mesh.sizes)), np.flatnonzero(mesh.neighbour < 0)[~is_kept])
    )
    return Polyhedra(
        points=mesh.points,
        corners=np.concatenate([kept.corners, *loops]),
        sizes=np.append(kept.sizes, [*map(len, loops)]),
        owner=np.append(kept.owner, outer.owner[first_faces]),
        neighbour=np.append(kept.neighbour, outer.neighbour[first_faces]),
    )


def _trace_rim(starts: list[int], ends: list[int]) -> list[int]:
    """Return the corners around faces with these sides, or none unless they form one plain loop."""
    sides = set(zip(starts, ends, strict=True))
    rim = sorted(side for side in sides if side[::-1] not in sides)
    onward = dict(rim)
    if len(onward) < max(len(rim), 3):
        return []
    loop = [rim[0][0]]
    while onward[loop[-1]] != loop[0]:
        loop.append(onward[loop[-1]])
    return loop if len(loop) == len(rim) else []


def absorb_specks(mesh: Polyhedra) -> Polyhedra:
    """Give each cell that collapses have left with almost no volume to its largest neighbour."""
    volume = mesh.measures.volume
    pairs = np.column_stack([mesh.owner, mesh.neighbour])[mesh.neighbour >= 0]
    pairs = np.take_along_axis(pairs, np.argsort(volume[pairs], axis=1), axis=1)
    pairs = pairs[argmin_of_each(pairs[:, 0], -volume[pairs[:, 1]])]
    if not len(pairs := pairs[volume[pairs[:, 0]] < _SPECK * volume[pairs[:, 1]]]):
        return mesh
    group = parts(pairs, mesh.cells)
    cell = np.unique(group, return_index=True)[1][group]
    neighbour = np.where(mesh.neighbour >= 0, cell[np.maximum(mesh.neighbour, 0)], mesh.neighbour)
    merged = replace(mesh, owner=cell[mesh.owner], neighbour=neighbour)
    return merged.take(np.flatnonzero(merged.owner != merged.neighbour))


def score_faults(mesh: Polyhedra) -> Floats:
    """Return by face how far it is from sound, or zero."""
    skewness, cosine = mesh.measure_faults()
    too_skewed = np.clip(skewness / _MOST_SKEWNESS - 1, 0.0, 2.0)
    return too_skewed + 3 * np.maximum(_LEAST_COSINE - cosine, 0.0)


def improve(mesh: Polyhedra, faults: Floats, move: Move, places: Ints) -> Polyhedra:
    """Make a move at those of the (k, j) `places`, each some points, where it lessens the faults
    of the cells around."""
    gain = _sum_by_cell(mesh, faults)
    moved = move(places)
    gain -= _sum_by_cell(moved, score_faults(moved), mesh.cells)
    gain_at = sums(mesh.corners, gain[mesh.owner[mesh.face]], len(mesh.points))
    inner = mesh.neighbour[mesh.face] >= 0
    gain_at += sums(mesh.corners[inner], gain[mesh.neighbour[mesh.face[inner]]], len(gain_at))
    return move(places[gain_at[places].sum(axis=1) > 1e-6])


def _sum_by_cell(mesh: Polyhedra, by_face: Floats, cells: int = 0) -> Floats:
    inner, cells = mesh.neighbour >= 0, cells or mesh.cells
    return sums(mesh.owner, by_face, cells) + sums(mesh.neighbour[inner], by_face[inner], cells)


def pick_edges(mesh: Polyhedra, faces: Mask, random: np.random.Generator) -> Ints:
    """Return one of the shorter edges of each of these faces."""
    some = mesh.take(np.flatnonzero(faces))
    edges = np.column_stack([some.corners, some.following])
    length = row_lengths(some.points[some.corners] - some.points[some.following])
    return edges[argmin_of_each(some.face, length * random.uniform(1, 3, len(length)))]


def shift(mesh: Polyhedra, points: Ints, targets: Floats) -> Polyhedra:
    """Move these points to their rows of `targets`."""
    places = mesh.points.copy()
    places[points] = targets[points]
    return replace(mesh, points=places)


def find_middles(mesh: Polyhedra) -> Floats:
    """Return for each point the mean of those that its edges lead to. A point on the boundary
    counts only those on the boundary."""
    is_outer = mesh.neighbour[mesh.face] < 0
    count = len(mesh.points)
    weight = is_outer | (sums(mesh.corners, is_outer, count) == 0)[mesh.corners]
    total = vector_sums(mesh.corners, weight[:, None] * mesh.points[mesh.following], count)
    return total / np.maximum(sums(mesh.corners, weight, count), 1)[:, None]
