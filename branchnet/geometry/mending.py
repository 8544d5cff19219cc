"""Turn a mesh as segmentation leaves it into a closed surface that faces outward."""

import numpy as np

from branchnet.arrays import Floats, Ints, Mask, row_lengths, sums, unit_rows
from branchnet.errors import InputError, counted
from branchnet.geometry.shapes import Surface
from branchnet.network.traversal import parts

# Of the mesh's size: vertices this close are one, and a solid this thin on average is a sheet.
_WELD, _THINNEST = 1e-7, 1e-5
# Caps with this share of the mesh's own area are closing a sheet, not a hole.
_MOST_CAPPED = 0.75


def mended(vertices: Floats, faces: Ints) -> tuple[Surface, list[str]]:
    """Return the surface, and what was wrong with the mesh."""
    if not len(faces) or not np.isfinite(vertices[faces]).all():
        raise InputError("has no triangles, or corners that are not numbers; export it again")
    size = float(np.ptp(vertices[faces], axis=(0, 1)).max())
    vertices, faces = _welded(vertices, faces, _WELD * size or 1.0)
    given, faces = len(faces), _distinct(faces)
    faults = [counted(given - len(faces), "repeated or empty triangle")] * (given > len(faces))
    edges, _, uses = _edges(faces)
    if crowded := int((uses > 2).sum()):
        faults.append(counted(crowded, "non-manifold edge"))

    own = len(faces)
    if len(rims := edges[uses % 2 == 1]):
        vertices, faces, holes = _capped(vertices, faces, rims)
        faults.append(f"{counted(int((uses == 1).sum()), 'open edge')} in {counted(holes, 'hole')}")
    area = row_lengths(_normals(vertices, faces)) / 2
    if own > 1 and area[own:].sum() < _MOST_CAPPED * area[:own].sum():
        inverted = _facing_inward(Surface(vertices, faces), size)
        faces = np.where(inverted[:, None], faces[:, ::-1], faces)
        if count := int(inverted[:own].sum()):
            some = f"{counted(count, 'triangle')} facing inward"
            faults.insert(0, "inside out" if count > 0.99 * own else some)
        from_centre = vertices[faces[:, 0]] - vertices.mean(axis=0)
        volume = np.vdot(_normals(vertices, faces), from_centre) / 6
        if volume > _THINNEST * size * area.sum():
            return Surface(vertices, faces), faults
    raise InputError("has no inside: it is a sheet, not the surface of a body; give a closed mesh")


def _normals(vertices: Floats, faces: Ints) -> Floats:
    a, b, c = vertices[faces.T]
    return np.cross(b - a, c - a)


def _welded(vertices: Floats, faces: Ints, grid: float) -> tuple[Floats, Ints]:
    used, faces = np.unique(faces, return_inverse=True)
    cells = np.round((vertices[used] - vertices[used].min(axis=0)) / grid)
    _, first, number = np.unique(cells, axis=0, return_index=True, return_inverse=True)
    return vertices[used[first]], number.ravel()[faces].reshape(-1, 3)


def _distinct(faces: Ints) -> Ints:
    """Keep one of each triangle, and none where two face each other between two cells."""
    faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
    _, first, group = np.unique(np.sort(faces), axis=0, return_index=True, return_inverse=True)
    sense = np.where((faces < np.roll(faces, -1, axis=1)).sum(axis=1) == 2, 1, -1)
    kept = first[np.bincount(group.ravel(), sense, len(first)) != 0]
    # A mesh with both sides of every triangle is double-sided, not all wall.
    return faces[np.sort(kept if 2 * len(kept) > len(first) else first)]


def _edges(faces: Ints) -> tuple[Ints, Ints, Ints]:
    """Return the distinct edges, the edge of each triangle's side, and each edge's uses."""
    sides = np.sort(np.column_stack([faces.ravel(), np.roll(faces, -1, axis=1).ravel()]))
    keys = sides[:, 0] << 32 | sides[:, 1]
    _, first, edge, uses = np.unique(
        keys, return_index=True, return_inverse=True, return_counts=True
    )
    return sides[first], edge, uses


def _capped(vertices: Floats, faces: Ints, rims: Ints) -> tuple[Floats, Ints, int]:
    """Close each loop of edges that have an odd number of triangles with a fan."""
    _, hole = np.unique(parts(rims, len(vertices))[rims[:, 0]], return_inverse=True)
    centres = np.column_stack([sums(hole, x) for x in vertices[rims].mean(axis=1).T])
    centres /= np.bincount(hole)[:, None]
    caps = np.column_stack([rims, len(vertices) + hole])
    return np.vstack([vertices, centres]), np.vstack([faces, caps]), len(centres)


def _facing_inward(surface: Surface, size: float) -> Mask:
    """Turn triangles to agree with their neighbours, and let each patch vote on its side."""
    vertices, faces = surface.vertices, surface.faces
    _, edge, uses = _edges(faces)
    shared = np.flatnonzero(uses[edge] == 2)
    one, other = shared[np.argsort(edge[shared], kind="stable")].reshape(-1, 2).T
    # Item 2 f is triangle f as it is, and 2 f + 1 the same turned over.
    clash = faces.ravel()[one] == faces.ravel()[other]
    agree = np.column_stack([2 * (one // 3), 2 * (other // 3) + clash])
    patch = parts(np.vstack([agree, agree ^ 1]), 2 * len(faces)).reshape(-1, 2)
    normals = _normals(vertices, faces)
    before = np.array([0.31, 0.33, 0.36]) @ vertices[faces] + 1e-8 * size * unit_rows(normals)
    vote = np.where(surface.contains(before), 1.0, -1.0) * row_lengths(normals)
    votes = np.bincount(patch.ravel(), np.column_stack([vote, -vote]).ravel())
    return votes[patch[:, 0]] > 0
