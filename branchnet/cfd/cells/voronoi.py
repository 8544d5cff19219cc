"""The Voronoi cells of seeds, as the dual of their Delaunay tetrahedra."""

from itertools import combinations, product

import numpy as np
from scipy.spatial import Delaunay, KDTree

from branchnet.cfd.cells.polyhedra import Polyhedra
from branchnet.utilities.arrays import Floats, Ints, row_lengths, unit_rows

# As a share of the distance to the next seed. In a lattice many seeds lie on one sphere, and this
# settles which tetrahedra they form. The specks of faces that it leaves are collapsed later.
_JOGGLE = 3e-4
_EDGES = np.array(list(combinations(range(4), 2)))


def find_cells(cells: Floats, ghosts: Floats) -> tuple[Polyhedra, Floats]:
    """Return the mesh, in which each ghost is a patch of its own; and for each of its points the
    least distance between the seeds around it."""
    seeds = np.vstack([cells, ghosts])
    nearest = KDTree(seeds).query(seeds, [2])[0]
    seeds = seeds + _JOGGLE * nearest * np.random.default_rng(0).uniform(-1, 1, seeds.shape)
    middle, extent = seeds.mean(axis=0), np.ptp(seeds, axis=0).max()
    # With these far seeds no cell is open.
    box = middle + 2 * extent * np.array(list(product((-1.0, 1.01), (-1.02, 1.03), (-1.05, 1.08))))
    seeds = np.vstack([seeds, box])
    tetrahedra = Delaunay((seeds - middle) / extent).simplices
    tetrahedra = np.sort(tetrahedra[tetrahedra.min(axis=1) < len(cells)], axis=1).astype(np.int64)
    points, spacing = _circumscribe(seeds[tetrahedra])

    tetrahedron, edge = np.nonzero(tetrahedra[:, _EDGES[:, 0]] < len(cells))
    owner, other = tetrahedra[tetrahedron[:, None], _EDGES[edge]].T
    pair = owner * len(seeds) + other
    around = _measure_angles(seeds, owner, other, seeds[tetrahedra].mean(axis=1)[tetrahedron])
    order = np.lexsort((around, pair))
    pair, sizes = np.unique(pair, return_counts=True)
    owner, other = np.divmod(pair, len(seeds))
    # A cell that reaches the far seeds has missed the wall, whose ghosts come first.
    ghost = np.where(other < len(cells) + len(ghosts), other - len(cells), 0)
    neighbour = np.where(other < len(cells), other, -1 - ghost)
    return Polyhedra(points, tetrahedron[order], sizes, owner, neighbour), spacing


def _circumscribe(corners: Floats) -> tuple[Floats, Floats]:
    """Return the centre of the sphere through each tetrahedron, and its shortest edge."""
    a, b, c = (corners[:, k] - corners[:, 0] for k in (1, 2, 3))
    offset = sum(
        row_lengths(u)[:, None] ** 2 * np.cross(v, w)
        for u, v, w in ((a, b, c), (b, c, a), (c, a, b))
    )
    volume = (a * np.cross(b, c)).sum(axis=1, keepdims=True)
    shortest = np.min([*map(row_lengths, (a, b, c, a - b, b - c, c - a))], axis=0)
    return corners[:, 0] + offset / (2 * np.where(volume, volume, np.inf)), shortest


def _measure_angles(seeds: Floats, owner: Ints, other: Ints, points: Floats) -> Floats:
    """Return the angle of each point about the line from one seed to the other."""
    axis = unit_rows(seeds[other] - seeds[owner])
    across = np.cross(axis, np.eye(3)[np.abs(axis).argmin(axis=1)])
    offset = points - seeds[owner]
    return np.arctan2((offset * np.cross(axis, across)).sum(axis=1), (offset * across).sum(axis=1))
