"""Cut out of the CFD surface the stretches of channel that stand clear, so that they can be swept.

The surface itself says where they are: a stretch is clear if all of its wall lies where the axis's
section puts it. So junctions, chambers, corners and contacts stay as they were meshed, whatever
made them. Each rim that a cut leaves is sewn to a regular ring, at which the sweep begins.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from branchnet.cfd.domain import extended
from branchnet.cfd.surface import Patches, find_edge_lengths, patches
from branchnet.cfd.sweeping.axes import Axis, find_axes
from branchnet.cfd.sweeping.sections import draw_outline
from branchnet.geometry.capsules import Capsules, Index
from branchnet.geometry.meshes.circles import corner_reach
from branchnet.geometry.meshes.mesh import Mesh
from branchnet.geometry.meshes.polygons import normals_of
from branchnet.geometry.meshes.remesh import halfedges_of, least_angles
from branchnet.geometry.view import Geometry
from branchnet.utilities.arrays import (
    Floats,
    Ints,
    Mask,
    argmin_of_each,
    counted_out,
    row_lengths,
    unit_rows,
)
from branchnet.utilities.progress import report

# In half sizes: how far the wall may be from the section along a stretch, where the solid has small
# ledges at its bends, and how far at a seam.
_MISFIT, _MISFIT_AT_SEAM = 0.08, 0.025
# In the sides of triangles: the distances from an irregular place at which a cut is tried, the gap
# between the cut and its ring, and the shortest stretch.
_MARGINS, _GAP, _SHORTEST = np.arange(1.5, 12, 0.4), 0.6, 3.0
# A seam has no triangle with a smaller angle, in degrees, or that leans from the wall by more.
_POOREST_ANGLE, _MOST_LEAN = 16.0, np.cos(np.radians(40))
# Of a segment's length: what must be left of its wall on the inside of its bends.
_LEAST_ADVANCE = 0.2


class End(NamedTuple):
    distance: float
    # The vertices of its ring, in the order of the outline.
    ring: Ints
    # The row of its patch if it is a port, or None at a seam.
    port: int | None


class Stretch(NamedTuple):
    axis: Axis
    # (n, 2), as `draw_outline` gives it for this half size and edge.
    outline: Floats
    half_size: Floats
    edge: float
    ends: tuple[End, End]


class Cut(NamedTuple):
    # What is left of the surface, which is open at the rings. Some vertices are unused.
    rest: Patches
    stretches: list[Stretch]


class _Wall(NamedTuple):
    """The triangles that lie on an axis's section, with the (f, 3) places of their corners."""

    faces: Ints
    distance: Floats
    section: Floats


class _Seam(NamedTuple):
    # The distances of the cut and of the ring.
    cut: float
    distance: float
    # The vertices on the rim, and their new places.
    rim: Ints
    places: Floats
    # These count the rim's vertices first, and then the ring's.
    faces: Ints


def cut_stretches(geometry: Geometry, extension: float, sides: int, widening: float = 1.0) -> Cut:
    """Return the surface without its clear stretches, and those stretches.

    The outline of a rectangle gets sides that are `widening` times those of the triangles.
    """
    surface = geometry.once(patches, extension, sides)
    tubes, _, openings, is_blended = geometry.once(extended, extension)
    axes = [
        axis._replace(edge=widening * axis.edge) if axis.is_rectangle else axis
        for axis in find_axes(tubes, find_edge_lengths(tubes, is_blended, sides))
    ]
    # A blend's vertices stand outside the circle, so that its facets enclose the right area.
    swell = corner_reach(sides) if is_blended else 1.0
    cutter = _Cutter(surface, {opening.node: row for row, opening in enumerate(openings)}, swell)
    for axis, vertex, segment in _list_vertices_near(axes, surface.mesh.vertices):
        report("meshing the surface")
        cutter.cut_along(axis, vertex, segment)
    return cutter.finish()


def _list_vertices_near(axes: list[Axis], vertices: Floats) -> Iterator[tuple[Axis, Ints, Ints]]:
    """Yield each axis with pairs of a vertex and a segment that it is near."""
    starts, ends, reaches = [], [], []
    for axis in axes:
        arms = np.linalg.norm(axis.frames[:, 1:], axis=2)
        reach = (1 + 3 * _MISFIT) * (row_lengths(arms) if axis.is_rectangle else arms.max(axis=1))
        starts.append(axis.frames[:-1, 0])
        ends.append(axis.frames[1:, 0])
        reaches.append(np.maximum(reach[:-1], reach[1:]))
    index = Index(Capsules(np.vstack(starts), np.vstack(ends), np.concatenate(reaches)))
    vertex, segment = index.overlaps(Capsules(vertices, vertices, np.zeros(len(vertices))))
    order = np.argsort(segment, kind="stable")
    firsts = np.cumsum([0, *map(len, starts)])
    groups = np.split(order, np.searchsorted(segment[order], firsts[1:-1]))
    for axis, first, rows in zip(axes, firsts[:-1], groups, strict=True):
        yield axis, vertex[rows], segment[rows] - first


class _Cutter:
    """A surface from which stretches are cut, one axis after another."""

    def __init__(self, surface: Patches, port_at: dict[int, int], swell: float) -> None:
        self.surface, self.port_at, self.swell = surface, port_at, swell
        self.vertices, self.faces = surface.mesh.vertices.copy(), surface.mesh.faces
        no_homes = np.zeros(len(self.vertices), dtype=np.int64)
        twin = halfedges_of(surface.mesh, surface.patch, no_homes, None).twin
        self.neighbours = twin.reshape(-1, 3) // 3
        self.by_first_corner = np.argsort(self.faces[:, 0], kind="stable")
        self.first_corners = self.faces[self.by_first_corner, 0]
        self.is_kept = np.ones(len(self.faces), dtype=bool)
        self.count = len(self.vertices)
        self.rings: list[Floats] = []
        self.seams: list[Ints] = []
        self.stretches: list[Stretch] = []

    def cut_along(self, axis: Axis, vertex: Ints, segment: Ints) -> None:
        """Cut between each two places at which the wall leaves the section."""
        wall = self._find_wall(axis, vertex, segment)
        ports = [self.port_at.get(node) for node in axis.ends.tolist()]
        beyond = self.neighbours[wall.faces]
        is_border = ~np.isin(beyond, wall.faces)
        is_border &= ~np.isin(self.surface.patch[beyond], [p for p in ports if p is not None])
        marks = np.sort(wall.distance[is_border | np.roll(is_border, 1, axis=1)])
        bounds = np.r_[0.0, marks, axis.distance[-1]]
        shortest = _SHORTEST * axis.interpolate(axis.edge, bounds[:-1])
        for gap in np.flatnonzero(np.diff(bounds) > shortest):
            own = (ports[0] if gap == 0 else None), (ports[1] if gap == len(marks) else None)
            self._cut_between(axis, wall, bounds[gap : gap + 2], own)

    def _find_wall(self, axis: Axis, vertex: Ints, segment: Ints) -> _Wall:
        share, section = axis.locate(self.vertices[vertex], segment)
        step = np.diff(axis.distance)[segment]
        outside = np.maximum(np.abs(share - 0.5) - 0.5, 0.0) * step / axis.edge[segment]
        misfit = self._measure_misfit(axis, section)
        fits = np.flatnonzero((outside < 0.01) & (misfit < _MISFIT) & ~_find_folds(axis)[segment])
        fits = fits[argmin_of_each(vertex[fits], outside[fits])]
        distance = axis.distance[segment] + share.clip(0, 1) * step
        on_wall = vertex[fits]
        low, high = np.searchsorted(self.first_corners, [on_wall, on_wall + 1])
        owner, number = counted_out(high - low)
        faces = self.by_first_corner[low[owner] + number]
        is_wall = self.surface.patch[faces] == len(self.port_at)
        faces = faces[np.isin(self.faces[faces], on_wall).all(axis=1) & is_wall]
        faces = faces[self.is_kept[faces]]
        rows = fits[np.searchsorted(on_wall, self.faces[faces])]
        return _Wall(faces, distance[rows], section[rows])

    def _measure_misfit(self, axis: Axis, section: Floats) -> Floats:
        reach = np.abs(section).max(axis=1) if axis.is_rectangle else row_lengths(section)
        return np.abs(reach - self.swell)

    def _cut_between(
        self, axis: Axis, wall: _Wall, bounds: Floats, ports: tuple[int | None, int | None]
    ) -> None:
        middle = float(bounds.mean())
        if not ((wall.distance.min(axis=1) <= middle) & (wall.distance.max(axis=1) > middle)).any():
            # The axis runs through a chamber here, or within a wider channel.
            return
        half_size, edge = axis.interpolate(axis.half_size, middle), axis.find_edge(middle)
        outline = draw_outline(half_size, edge, axis.is_rectangle)
        cuts, distances = np.array([-np.inf, np.inf]), bounds.copy()
        seams: dict[int, _Seam] = {}
        for side, port in enumerate(ports):
            if port is None:
                if not (
                    seam := self._find_seam(axis, wall, outline, bounds[side], bounds[1 - side])
                ):
                    return
                seams[side], cuts[side], distances[side] = seam, seam.cut, seam.distance
        if distances[1] - distances[0] < _SHORTEST * edge:
            return
        is_within = (wall.distance > cuts[0]) & (wall.distance < cuts[1])
        self.is_kept[wall.faces[is_within.any(axis=1)]] = False
        first, last = (
            self._add_end(axis, outline, distances[side], ports[side], seams.get(side))
            for side in (0, 1)
        )
        self.stretches.append(Stretch(axis, outline, half_size, edge, (first, last)))

    def _add_end(
        self, axis: Axis, outline: Floats, distance: float, port: int | None, seam: _Seam | None
    ) -> End:
        ring = self.count + np.arange(len(outline))
        self.count += len(ring)
        self.rings.append(axis.place(distance, outline))
        if seam:
            self.vertices[seam.rim] = seam.places
            self.seams.append(np.append(seam.rim, ring)[seam.faces])
        if port is not None:
            self.is_kept[slice(*np.searchsorted(self.surface.patch, [port, port + 1]))] = False
        return End(float(distance), ring, port)

    def _find_seam(
        self, axis: Axis, wall: _Wall, outline: Floats, start: float, limit: float
    ) -> _Seam | None:
        """Return the first sound seam on the way from an irregular place toward `limit`."""
        step = np.sign(limit - start) * axis.find_edge(start)
        room = (limit - start) / step - _GAP - _SHORTEST
        for margin in _MARGINS[room > _MARGINS]:
            if seam := self._sew(axis, wall, outline, start + margin * step, _GAP * step):
                return seam
        return None

    def _sew(
        self, axis: Axis, wall: _Wall, outline: Floats, cut: float, gap: float
    ) -> _Seam | None:
        """Return the seam from a cut to a ring that is `gap` further on, unless it is unsound."""
        is_past = (wall.distance - cut) * gap > 0
        # A triangle with one corner past the cut leaves the opposite side on the rim.
        face, apex = np.nonzero(is_past & (is_past.sum(axis=1) == 1)[:, None])
        turn = 1 if gap > 0 else -1
        start, end = (face, (apex + turn) % 3), (face, (apex - turn) % 3)
        order = np.argsort(_find_angles(wall.section[start]))
        corners = self.faces[wall.faces]
        rim, section = corners[start][order], wall.section[start][order]
        if len(rim) < 3 or (corners[end][order] != np.roll(rim, -1)).any():
            return None
        if self._measure_misfit(axis, section).max() > _MISFIT_AT_SEAM:
            return None
        # Drawing the rim halfway to the cut makes it less jagged.
        behind = wall.distance[start][order]
        places = self.vertices[rim] + axis.place((behind + cut) / 2, section)
        places -= axis.place(behind, section)
        loops = (_find_angles(section), _find_angles(outline))
        faces = _zip_loops(*loops)[:, ::turn]
        seam = Mesh(np.vstack([places, axis.place(cut + gap, outline)]), faces)
        frame = axis.interpolate(axis.frames, cut)
        if not _is_sound(seam, np.vstack([section, outline]), frame, axis.is_rectangle):
            return None
        return _Seam(cut, cut + gap, rim, places, faces)

    def finish(self) -> Cut:
        faces = np.vstack([self.faces[self.is_kept], *self.seams])
        patch = np.full(len(faces), len(self.port_at))
        patch[: self.is_kept.sum()] = self.surface.patch[self.is_kept]
        mesh = Mesh(np.vstack([self.vertices, *self.rings]), faces)
        return Cut(Patches(mesh, patch, self.surface.names), self.stretches)


def _find_folds(axis: Axis) -> Mask:
    """Return the segments whose two mitres nearly meet, on the inside of a tight bend."""
    change = np.einsum("kai,ki->ka", np.diff(axis.frames[:, 1:], axis=0), axis.directions)
    lost = np.abs(change).sum(axis=1) if axis.is_rectangle else row_lengths(change)
    return lost > (1 - _LEAST_ADVANCE) * np.diff(axis.distance)


def _find_angles(section: Floats) -> Floats:
    return np.arctan2(section[:, 1], section[:, 0]) % (2 * np.pi)


def _zip_loops(first: Floats, second: Floats) -> Ints:
    """Return triangles between two loops, given their points' angles. They number the first
    loop's points and then the second's.

    Each side takes the other loop's point that is nearest to its middle. So two corners at one
    angle are always joined, and a rectangle keeps its edges.
    """
    middles = [loop + (np.roll(loop, -1) - loop) % (2 * np.pi) / 2 for loop in (first, second)]
    order = np.argsort(np.concatenate(middles) % (2 * np.pi), kind="stable")
    is_first = order < len(first)
    own = (np.arange(len(first)), len(first) + np.arange(len(second)))
    ahead = np.concatenate([np.roll(loop, -1) for loop in own])[order]
    # Each loop stands at the start of its next side.
    stands = []
    for is_own in (is_first, ~is_first):
        rows = np.flatnonzero(is_own)
        stands.append(order[rows[np.searchsorted(rows, np.arange(len(order))) % len(rows)]])
    return np.column_stack([stands[0], ahead, stands[1]])


def _is_sound(seam: Mesh, section: Floats, frame: Floats, is_rectangle: bool) -> bool:
    """Return whether a seam's triangles are well shaped, and face as the wall does."""
    middle = section[seam.faces].mean(axis=1)
    if is_rectangle:
        middle = middle * (np.abs(middle) == np.abs(middle).max(axis=1)[:, None])
    outward = unit_rows(middle @ np.linalg.pinv(frame[1:]).T)
    facing = (unit_rows(normals_of(*seam)) * outward).sum(axis=1)
    return bool(facing.min() > _MOST_LEAN and least_angles(seam).min() > _POOREST_ANGLE)
