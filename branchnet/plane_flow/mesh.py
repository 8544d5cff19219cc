"""Triangles over a region: strips along its channels, and Delaunay's in the patches between them.

A patch gets points along its border, and a quadtree's within. Any side of the border that is not
yet a side of a triangle is halved until it is. Points are complex numbers.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.spatial import Delaunay, KDTree

from branchnet.errors import InputError
from branchnet.geometry.arcs import as_points
from branchnet.plane_flow.region import Region
from branchnet.plane_flow.strips import Fineness, Strip, lay_strips
from branchnet.utilities import limits
from branchnet.utilities.arrays import Floats, Ints
from branchnet.utilities.progress import checkpoint

# A cell may be larger than one at the border by this share of the distance between them.
_GROWTH = 0.7
# In half widths: a strip's outline is this much wider, to leave no sliver of wall beside it.
_SPARE = 0.02
# As shares of the cells there: how finely a border is followed, and how far points keep from it.
_FINEST, _FROM_BORDER = 0.015, 0.55
_MOST_HALVINGS = 14
_TANGLED = "the outline cannot be meshed, since channels touch or graze; run check, and mend them"


class Triangles(NamedTuple):
    points: Floats
    corners: Ints


def mesh_region(
    region: Region, fineness: Fineness, most: int = limits.FIELD_TRIANGLES
) -> Triangles:
    """Raises `InputError` if that takes more than `most` triangles."""

    def require_few(count: int) -> None:
        remedy = "lower the resolution, or take a part of the chip"
        limits.require_at_most(count, most, "the field's triangles", remedy)

    strips, count = [], 0
    for strip in lay_strips(region, fineness):
        strips.append(strip)
        require_few(count := count + 2 * strip.grid[1:, 1:].size)
    covered = shapely.union_all([strip.outline(_SPARE) for strip in strips])
    patches = shapely.get_parts(region.fluid.difference(covered))
    patches = patches[shapely.area(patches) > 1e-2 * region.least_half_width**2]
    checkpoint()
    size_at = _grade_sizes(region, fineness)
    border = _Border(patches, strips, size_at)
    inner = _fill_patches(border, fineness.resolution)
    require_few(count + 2 * len(inner) + len(border.sides))
    meshes = [_triangulate(border, inner), *((s.grid.ravel(), s.triangles) for s in strips)]
    firsts = np.cumsum([0, *(len(points) for points, _ in meshes)])
    corners = np.vstack([each + first for (_, each), first in zip(meshes, firsts, strict=False)])
    # Patches and strips have the very same points where they meet.
    places = np.concatenate([points for points, _ in meshes])[corners]
    points, number = np.unique(places, return_inverse=True)
    return Triangles(as_points(points), number.reshape(-1, 3))


def _grade_sizes(region: Region, fineness: Fineness) -> Callable[[Any], Floats]:
    """Return the size of a cell at a wall, which grows with the distance from a narrow channel."""
    ends = np.concatenate([stretch.points[[0, -1]] for stretch in region.stretches])
    half_width = np.repeat([stretch.half_width for stretch in region.stretches], 2)
    ends = np.append(ends, region.narrows[:, :2] @ [1, 1j])
    half_width = np.append(half_width, region.narrows[:, 2])
    sizes, index = fineness.find_wall_size(half_width), KDTree(as_points(ends))

    def size_at(places: Any) -> Floats:
        distance, near = index.query(as_points(places), range(1, min(index.n, 6) + 1))
        beyond = np.maximum(distance - 2 * half_width[near], 0.0)
        graded = (sizes[near] + 0.2 * beyond / fineness.resolution).min(axis=1)
        return np.minimum(graded, fineness.find_wall_size(np.inf))

    return size_at


class _Border:
    """The `sides` of all patches, as (k, 2) points. Those on a strip's end must stay whole."""

    def __init__(self, patches: Any, strips: list[Strip], size_at: Callable[[Any], Floats]) -> None:
        self._cuts = [strip.grid[row] for strip in strips for row in (0, -1)]
        self._index = KDTree(as_points(np.array([(cut[0] + cut[-1]) / 2 for cut in self._cuts])))
        self._size_at = size_at
        rings = [[self._follow(ring) for ring in shapely.get_rings(patch)] for patch in patches]
        drawn = [[as_points(points) for points, _ in each] for each in rings]
        self.patches = [shapely.Polygon(shell, holes) for shell, *holes in drawn]
        self.shape = shapely.multipolygons(self.patches)
        shapely.prepare(self.shape)
        lines = [line for each in rings for line in each]
        self.sides = np.vstack([np.column_stack([p, np.roll(p, -1)]) for p, _ in lines])
        self.is_cut = np.concatenate([is_cut for _, is_cut in lines])
        if self.is_cut.sum() != sum(len(cut) - 1 for cut in self._cuts):
            raise InputError(_TANGLED)
        while (is_long := ~self.is_cut & (self.lengths > 1.4 * size_at(self.middles))).any():
            self.halve(is_long)

    def _follow(self, ring: Any) -> tuple[Any, Any]:
        """Return a ring's points, and whether the side after each lies on a strip's end."""
        points = shapely.get_coordinates(ring) @ [1, 1j]
        finest = _FINEST * self._size_at(points).min()
        points = points[:-1]
        cuts = self._find_cuts(points)
        if not cuts:
            points = _simplify(np.append(points, points[0]), finest)[:-1]
            return points, np.zeros(len(points), dtype=bool)
        parts, is_cut = [], []
        for (_, last, cut), (first, _, onward) in zip(cuts, [*cuts[1:], cuts[0]], strict=True):
            between = np.roll(points, -last)[1 : (first - last) % len(points)]
            wall = _simplify(np.r_[cut[-1], between, onward[0]], finest)
            parts += [cut[:-1], wall[:-1]]
            is_cut += [True] * (len(cut) - 1) + [False] * (len(wall) - 1)
        return np.concatenate(parts), np.array(is_cut)

    def _find_cuts(self, points: Any) -> list[tuple[int, int, Any]]:
        """Return each strip's end on a ring: the rows at which it lies, and its own points."""
        after = np.roll(points, -1)
        distance, near = self._index.query(as_points((points + after) / 2))
        found = []
        for row in np.flatnonzero(distance < 0.02 * np.abs(after - points)).tolist():
            cut = self._cuts[near[row]]
            way = 1 if abs(cut[0] - points[row]) < abs(cut[-1] - points[row]) else -1
            found.append((row, (row + 1) % len(points), cut[::way]))
        return found

    @property
    def lengths(self) -> Floats:
        return np.abs(self.sides[:, 1] - self.sides[:, 0])

    @property
    def middles(self) -> Any:
        return self.sides.mean(axis=1)

    def halve(self, chosen: Any) -> None:
        (starts, ends), middles = self.sides[chosen].T, self.middles[chosen]
        halves = np.column_stack([np.r_[starts, middles], np.r_[middles, ends]])
        self.sides = np.vstack([self.sides[~chosen], halves])
        self.is_cut = np.append(self.is_cut[~chosen], np.zeros(len(halves), dtype=bool))

    def find_sizes(self) -> Floats:
        """By side: the size of the cells beside it."""
        return np.where(self.is_cut, self.lengths, self._size_at(self.middles))


def _simplify(points: Any, tolerance: float) -> Any:
    line = shapely.simplify(shapely.linestrings(as_points(points)), tolerance)
    return shapely.get_coordinates(line) @ [1, 1j]


def _fill_patches(border: _Border, resolution: float) -> Any:
    """Return the centres of a quadtree's cells, which grow with their distance from the border."""
    index, sizes, lengths = KDTree(as_points(border.middles)), border.find_sizes(), border.lengths
    low, high = (shapely.bounds(border.patches).reshape(-1, 2, 2) @ [1, 1j]).T
    centres, patch = (low + high) / 2, np.arange(len(low))
    width = np.maximum((high - low).real, (high - low).imag)
    patches, found = np.array(border.patches), []
    shapely.prepare(patches)
    while len(centres):
        distance, near = index.query(as_points(centres), range(1, 5))
        size = (
            sizes[near] + _GROWTH / resolution * np.maximum(distance - width[:, None] / 2, 0)
        ).min(axis=1)
        is_inside = shapely.contains_xy(patches[patch], centres.real, centres.imag)
        is_fine = width < 1.4 * size
        room = _FROM_BORDER * np.maximum(lengths[near], np.minimum(sizes[near], width[:, None]))
        found.append(centres[is_fine & is_inside & (distance > room).all(axis=1)])
        splits = ~is_fine & (is_inside | (distance[:, 0] < width))
        quarters = np.outer(width[splits] / 4, [1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])
        centres = (centres[splits, None] + quarters).ravel()
        width, patch = np.repeat(width[splits] / 2, 4), np.repeat(patch[splits], 4)
    return np.concatenate(found)


def _triangulate(border: _Border, inner: Any) -> tuple[Any, Ints]:
    for _ in range(_MOST_HALVINGS):
        checkpoint()
        own, ends = np.unique(border.sides, return_inverse=True)
        # Far corners keep a straight wall from being the hull, where it would give flat triangles.
        far = own.mean() + 2 * np.abs(own - own.mean()).max() * np.array([1, 1j, -1, -1j])
        points = np.r_[own, inner, far]
        corners = Delaunay(as_points(points - own.mean())).simplices.astype(np.int64)
        drawn = np.sort(corners[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)) @ [len(points), 1]
        is_missing = ~np.isin(np.sort(ends.reshape(-1, 2)) @ [len(points), 1], drawn)
        if not is_missing.any():
            centres = points[corners].mean(axis=1)
            return points, corners[shapely.contains_xy(border.shape, centres.real, centres.imag)]
        if (is_missing & border.is_cut).any():
            break
        border.halve(is_missing)
    raise InputError(_TANGLED)
