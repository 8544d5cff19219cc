"""Cut polygons in space into triangles."""

import manifold3d
import numpy as np

from branchnet.utilities.arrays import Floats, Ints, counted_out, vector_sums

# Triangles that are few enough to stay in the cache.
_AT_ONCE = 8192


def triangulated(vertices: Floats, corners: Ints, sizes: Ints) -> Ints:
    """Return the triangles of polygons whose `corners` are listed one polygon after another.

    Each becomes a fan about its first corner, unless it is so concave that the fan would fold.
    """
    starts = np.cumsum(sizes) - sizes
    polygon, step = counted_out(np.maximum(sizes - 2, 0))
    first = starts[polygon]
    faces = corners[np.column_stack([first, first + step + 1, first + step + 2])]
    if sizes.max(initial=0) <= 3 or not np.isfinite(vertices).all():
        return faces
    normals = normals_of(vertices, faces)
    facing = vector_sums(polygon, normals, len(sizes))
    is_folded = ((normals * facing[polygon]).sum(axis=1) <= 0) & facing[polygon].any(axis=1)
    for row in np.unique(polygon[is_folded]).tolist():
        ring = corners[starts[row] : starts[row] + sizes[row]]
        found = manifold3d.triangulate([flattened(vertices[ring], facing[row])])
        place = np.searchsorted(polygon, row)
        faces[place : place + len(found)] = ring[found]
    return faces


def normals_of(vertices: Floats, faces: Ints) -> Floats:
    """Return each triangle's normal, with a length of twice its area."""
    normals = np.empty((len(faces), 3))
    for first in range(0, len(faces), _AT_ONCE):
        a, b, c = vertices.take(faces[first : first + _AT_ONCE].T, axis=0)
        normals[first : first + _AT_ONCE] = np.cross(b - a, c - a)
    return normals


def flattened(points: Floats, normal: Floats) -> Floats:
    """Return (n, 2) points as seen along the axis nearest to the normal, from its side."""
    axis = int(np.abs(normal).argmax())
    kept = [(axis + 1) % 3, (axis + 2) % 3]
    return np.ascontiguousarray(points[:, kept if normal[axis] > 0 else kept[::-1]])
