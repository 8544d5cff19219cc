"""Near-equilateral triangles of a wanted size on a surface, keeping its topology and creases.

This is the isotropic remeshing of Botsch and Kobbelt (2004): split, collapse, flip and smooth.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from branchnet.geometry.meshes import halfedges
from branchnet.geometry.meshes.boxes import z_order
from branchnet.geometry.meshes.halfedges import CORNER, FREE, LONGEST, SHORTEST, Halfedges
from branchnet.geometry.meshes.mesh import Mesh
from branchnet.utilities.arrays import Floats, Ints, places_in, row_lengths, unit_rows, vector_sums
from branchnet.utilities.progress import report

# Puts the vertices on the surface, and sets their sizes and homes.
Fitter = Callable[[Halfedges], None]
# The last rounds split nothing, and go on while there are folds.
_ROUNDS, _LAST_ROUNDS, _MOST_LAST_ROUNDS, _MOST_SPLITTINGS = 5, 2, 8, 16
_MOST_FLIPPINGS = 6
_SAG, _FOLD = 0.3, np.cos(np.radians(80))
# A crease that turns by more than this cosine has a corner.
_STRAIGHT = np.cos(np.radians(35))


def halfedges_of(mesh: Mesh, patch: Ints, home: Ints, sharp: float | None) -> Halfedges:
    """Link the triangles. Creases lie between patches, and at angles over `sharp`."""
    corner = mesh.faces.ravel().copy()
    after = np.roll(mesh.faces, -1, axis=1).ravel()
    twin = np.empty_like(corner)
    twin[np.argsort(corner << 32 | after)] = np.argsort(after << 32 | corner)
    a, b, c = mesh.vertices[mesh.faces.T]
    normal = unit_rows(np.cross(b - a, c - a))
    face = np.arange(len(corner)) // 3
    crease = patch[face] != patch[twin // 3]
    if sharp:
        crease |= (normal[face] * normal[twin // 3]).sum(axis=1) < np.cos(sharp)
    count = len(mesh.vertices)
    creases = np.bincount(corner[crease], minlength=count)
    bend = np.zeros((count, 3))
    along = unit_rows(mesh.vertices[after[crease]] - mesh.vertices[corner[crease]])
    np.add.at(bend, corner[crease], along)
    is_corner = (creases > 0) & ((creases != 2) | (row_lengths(bend) ** 2 > 2 - 2 * _STRAIGHT))
    rank = np.where(is_corner, CORNER, creases > 0).astype(np.int64)
    return Halfedges(corner, twin, crease, patch, mesh.vertices.copy(), np.zeros(count), rank, home)


def remeshed(mesh: Halfedges, fit: Fitter) -> Halfedges:
    fit(mesh)
    mesh = _collapsed(mesh, 0.1)
    for turn in range(_MOST_SPLITTINGS):
        report("meshing the surface")
        mesh, count = _split(mesh)
        mesh = _in_order(mesh) if turn % 3 == 2 else mesh
        _flip(mesh, _SAG / 3)
        fit(mesh)
        if count < len(mesh.pos) / 20:
            break
    mesh = _in_order(mesh)
    for turn in range(_ROUNDS + _MOST_LAST_ROUNDS):
        if not _unfolded(mesh) and turn >= _ROUNDS + _LAST_ROUNDS:
            break
        report("meshing the surface")
        mesh, shortest = (_split(mesh)[0], SHORTEST) if turn < _ROUNDS else (mesh, 0.6 * SHORTEST)
        mesh = _collapsed(mesh, shortest)
        _flip(mesh, _SAG)
        for _ in range(2):
            halfedges.smooth(mesh)
        fit(mesh)
    _flip(mesh, _SAG)
    return mesh


def _in_order(mesh: Halfedges) -> Halfedges:
    """Put neighbours close in memory, which keeps the time in proportion to the triangles."""
    vertices = np.argsort(z_order(mesh.pos), kind="stable")
    corner = places_in(vertices)[mesh.corner]
    faces = np.argsort(corner[::3], kind="stable")
    halves = (3 * faces[:, None] + np.arange(3)).ravel()
    by_halfedge = corner[halves], places_in(halves)[mesh.twin[halves]], mesh.crease[halves]
    by_vertex: list[Any] = [column.take(vertices, axis=0) for column in mesh[4:]]
    return Halfedges(*by_halfedge, mesh.patch[faces], *by_vertex)


def _unfolded(mesh: Halfedges) -> bool:
    """Draw the vertices around any fold to the mean of their neighbours. Whether there were any."""
    moves = halfedges.folded(mesh, _FOLD) & (mesh.rank == FREE)
    spokes = np.flatnonzero(moves[mesh.corner])
    vertices, owner = np.unique(mesh.corner[spokes], return_inverse=True)
    for _ in range(4 if len(spokes) else 0):
        around = mesh.pos[mesh.corner[mesh.twin[spokes]]]
        means = vector_sums(owner, around) / np.bincount(owner)[:, None]
        mesh.pos[vertices] += 0.7 * (means - mesh.pos[vertices])
    return bool(len(spokes))


def _flip(mesh: Halfedges, sag: float) -> None:
    changed_in = np.zeros(len(mesh.patch), np.int64)
    for turn in range(1, _MOST_FLIPPINGS + 1):
        if halfedges.flip(mesh, sag, changed_in, turn) < len(mesh.pos) / 1000:
            break


def _split(mesh: Halfedges) -> tuple[Halfedges, int]:
    halfedges.stretches(mesh, stretch := np.zeros(len(mesh.corner)))
    edges = np.flatnonzero(stretch > LONGEST)
    edges = edges[np.argsort(-stretch[edges], kind="stable")]
    more = np.array([6, 6, 6, 2, 1, 1, 1, 1]) * len(edges)
    padded = Halfedges._make(
        np.concatenate([column, np.zeros((extra, *column.shape[1:]), column.dtype)])
        for column, extra in zip(mesh, more, strict=True)
    )
    vertices, faces = halfedges.split(padded, edges, len(mesh.pos), len(mesh.patch))
    used = [3 * faces] * 3 + [faces] + [vertices] * 4
    return Halfedges._make(column[:n] for column, n in zip(padded, used, strict=True)), len(edges)


def _collapsed(mesh: Halfedges, below: float) -> Halfedges:
    halfedges.collapse(mesh, below)
    kept, used = mesh.corner >= 0, np.zeros(len(mesh.pos), dtype=bool)
    used[mesh.corner[kept]] = True
    corner = (np.cumsum(used) - 1)[mesh.corner[kept]]
    twin = (np.cumsum(kept) - 1)[mesh.twin[kept]]
    by_vertex = [np.compress(used, column, axis=0) for column in mesh[4:]]
    return Halfedges._make([corner, twin, mesh.crease[kept], mesh.patch[kept[::3]], *by_vertex])


def least_angles(mesh: Mesh) -> Floats:
    """Return the least angle of each triangle, in degrees."""
    a, b, c = mesh.vertices.take(mesh.faces.T, axis=0)
    shortest, middle, longest = np.sort([*map(row_lengths, (a - b, b - c, c - a))], axis=0)
    cosine = (middle**2 + longest**2 - shortest**2) / np.maximum(2 * middle * longest, 1e-300)
    return np.degrees(np.arccos(np.clip(cosine, -1, 1)))
