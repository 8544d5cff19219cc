"""What every mesh reader gives, and the triangles of a file's polygons and strips."""

from typing import NamedTuple

import numpy as np

from branchnet.errors import InputError
from branchnet.geometry.meshes.polygons import triangulated
from branchnet.utilities import limits
from branchnet.utilities.arrays import Floats, Ints, counted_out


class MeshFile(NamedTuple):
    vertices: Floats
    faces: Ints
    # The unit that the file itself states, if it does.
    unit: str | None = None
    # What the file has besides, which is no part of the body.
    left_out: tuple[str, ...] = ()


def require_few_triangles(count: int) -> None:
    remedy = "decimate it; a tenth of that is ample for a domain"
    limits.require_at_most(count, limits.MESH_TRIANGLES, "its triangles", remedy)


def require_known(corners: Ints, count: int) -> None:
    if len(corners) and not 0 <= corners.min() <= corners.max() < count:
        raise InputError(f"a face names a vertex beyond the {count:,} there are; export it again")


def of_polygons(vertices: Floats, corners: Ints, sizes: Ints) -> Ints:
    """Return the triangles of polygons whose `corners` are listed one polygon after another."""
    require_few_triangles(int(np.maximum(sizes - 2, 0).sum()))
    require_known(corners, len(vertices))
    return triangulated(vertices, corners, sizes)


def of_strips(vertices: Floats, corners: Ints, sizes: Ints) -> Ints:
    """Return the triangles of strips, in which every other one is listed the other way round."""
    require_few_triangles(int(np.maximum(sizes - 2, 0).sum()))
    require_known(corners, len(vertices))
    strip, step = counted_out(np.maximum(sizes - 2, 0))
    first, odd = (np.cumsum(sizes) - sizes)[strip] + step, step % 2
    faces = corners[np.column_stack([first + odd, first + 1 - odd, first + 2])]
    # A strip turns a corner by repeating a vertex.
    return faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
