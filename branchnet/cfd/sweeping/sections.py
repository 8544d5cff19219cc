"""The mesh of a channel's section: points around its wall, and triangles within."""

import numpy as np
from scipy.spatial import Delaunay

from branchnet.geometry.meshes.mesh import Mesh
from branchnet.utilities.arrays import Floats, row_lengths

_CORNERS = np.array([[1.0, 1.0], [-1.0, 1.0], [-1.0, -1.0], [1.0, -1.0]])
# The height of an equilateral triangle over its side.
_ROW = np.sqrt(3) / 2


def draw_outline(half_size: Floats, edge: float, is_rectangle: bool, least: int = 2) -> Floats:
    """Return an even number of points anticlockwise around a section, about `edge` apart.

    They are in half sizes, and their polygon has the section's area. Each side of a rectangle has
    at least `least` steps.

    >>> len(draw_outline(np.array([2.0, 1.0]), 1.0, is_rectangle=True))
    12
    """
    if is_rectangle:
        counts = np.tile(np.maximum(np.round(2 * half_size / edge), least).astype(int), 2)
        sides = zip(_CORNERS, np.roll(_CORNERS, -1, axis=0), counts, strict=True)
        return np.vstack([np.linspace(a, b, count, endpoint=False) for a, b, count in sides])
    angles = np.linspace(0, 2 * np.pi, 721)
    curve = np.column_stack([np.cos(angles), np.sin(angles)]) * half_size
    around = np.append(0.0, np.cumsum(row_lengths(np.diff(curve, axis=0))))
    count = 2 * max(round(around[-1] / edge / 2), 2)
    angles = np.interp(np.arange(count) / count * around[-1], around, angles)
    area = np.sin(np.diff(angles, append=2 * np.pi)).sum() / 2
    return np.sqrt(np.pi / area) * np.column_stack([np.cos(angles), np.sin(angles)])


def fill_outline(outline: Floats, half_size: Floats, edge: float, is_rectangle: bool) -> Mesh:
    """Return anticlockwise triangles within an outline, in half sizes. Its own points come first.

    The others lie on smaller and smaller outlines, and the last of them on the longer axis.
    """
    rows = max(round(2 * half_size.min() / (_ROW * edge)), 2)
    step = 2 * half_size.min() / rows
    points = [outline * half_size]
    for row in range(1, (rows + 1) // 2):
        inner = half_size - row * step
        points.append(draw_outline(inner, edge, is_rectangle, least=1) * inner)
    if rows % 2 == 0:
        tip = half_size - half_size.min()
        count = round(2 * tip.max() / edge)
        points.append(np.linspace(-tip, tip, count + 1) if count else np.zeros((1, 2)))
    section = np.vstack(points) / half_size
    # A slight bulge keeps the points of a straight side from making triangles of no area.
    bulged = section * (1 - 1e-6 * (section**2).sum(axis=1))[:, None]
    faces = Delaunay(bulged * half_size / half_size.min()).simplices
    return Mesh(section, faces.astype(np.int64))
