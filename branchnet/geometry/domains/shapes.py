"""The shapes that a domain or a keep-out region can have. Points are (n, 3), in m.

A planar shape extends without end along z.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import manifold3d
import numpy as np
import shapely

from branchnet.geometry.meshes.boxes import BoxTree
from branchnet.geometry.meshes.circles import corner_reach
from branchnet.geometry.meshes.mesh import Mesh
from branchnet.geometry.meshes.polygons import normals_of
from branchnet.geometry.meshes.triangles import piercings, to_surface, windings
from branchnet.utilities.arrays import Floats, Ints, Mask, unit_rows
from branchnet.utilities.memory import collector_paused
from branchnet.utilities.threads import by_rows

_SIDES = 128


class Depth(NamedTuple):
    """How far points are inside, which is negative outside; and the direction in which it grows."""

    depth: Floats
    inward: Floats


class Shape(ABC):
    planar = False

    @property
    @abstractmethod
    def bounds(self) -> Floats:
        """(2, 3): the lowest and the highest corner."""

    @abstractmethod
    def depth(self, points: Floats, reach: float = np.inf) -> Depth:
        """Return how far inside each point is. Beyond `reach`, that may be cut to `reach`."""

    @abstractmethod
    def stored(self) -> dict[str, Any]:
        """Return the keys of a design file's [domain] for this shape, in SI."""

    def contains(self, points: Floats) -> Mask:
        return self.depth(points).depth > 0

    def solid(self, low: float, high: float) -> manifold3d.Manifold:
        """Return the shape as a solid. A planar one spans from z = `low` to `high`."""
        return prism(self.outline(), low, high)

    def outline(self) -> Any:
        """Return the shape as seen along z, as shapely geometry."""
        return shadow_of(self.solid(0.0, 1.0))


def shadow_of(solid: manifold3d.Manifold) -> Any:
    """Return a solid as seen along z, as shapely geometry."""
    return outline_of(solid.project())


def outline_of(section: manifold3d.CrossSection) -> Any:
    parts = [part.to_polygons() for part in section.decompose()]
    rings = (sorted(part, key=lambda ring: -shapely.Polygon(ring).area) for part in parts)
    return shapely.MultiPolygon([(outer, holes) for outer, *holes in rings])


def rings_of(outline: Any) -> list[Floats]:
    """Return each ring's (k, 2) corners: anticlockwise around material, clockwise in holes."""
    parts = shapely.get_parts(shapely.orient_polygons(outline))
    return [shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(parts)]


def prism(outline: Any, low: float, high: float) -> manifold3d.Manifold:
    section = manifold3d.CrossSection(rings_of(outline))
    return section.extrude(high - low).translate([0.0, 0.0, low])


def frustum(start: Floats, end: Floats, radii: tuple[float, float], sides: int) -> Any:
    """Return a solid cone between two discs, each a polygon of its circle's area."""
    (axis,) = unit_rows((end - start)[None])
    (across,) = unit_rows(np.cross(axis, np.eye(3)[np.abs(axis).argmin()])[None])
    angle = (np.arange(sides)[:, None] + 0.5) * 2 * np.pi / sides
    ring = np.cos(angle) * across + np.sin(angle) * np.cross(axis, across)
    ring *= corner_reach(sides)
    corners = np.vstack([start + radii[0] * ring, end + radii[1] * ring])
    return manifold3d.Manifold.hull_points(corners)


def _between_walls(beyond: Floats, outward: Floats) -> Depth:
    """Combine (n, k) distances beyond walls at right angles, given their outward normals."""
    rows, nearest = np.arange(len(beyond)), beyond.argmax(axis=1)
    away = np.einsum("nk,nkj->nj", np.maximum(beyond, 0.0), outward)
    outside = np.linalg.norm(away, axis=1)
    inward = -np.where(outside[:, None] > 0, unit_rows(away), outward[rows, nearest])
    return Depth(np.where(outside > 0, -outside, -beyond[rows, nearest]), inward)


@dataclass(frozen=True)
class Box(Shape):
    # (2, 2) or (2, 3).
    corners: Floats

    @property
    def planar(self) -> bool:  # type: ignore[override]
        return self.corners.shape[1] == 2

    @property
    def bounds(self) -> Floats:
        return np.pad(self.corners, ((0, 0), (0, int(self.planar))))

    def depth(self, points: Floats, reach: float = np.inf) -> Depth:
        low, high = self.corners
        offset = points[:, : len(low)] - (low + high) / 2
        outward = np.where(offset < 0, -1.0, 1.0)[:, :, None] * np.eye(3)[: len(low)]
        return _between_walls(np.abs(offset) - (high - low) / 2, outward)

    def stored(self) -> dict[str, Any]:
        return {"box": self.corners.tolist()}

    def solid(self, low: float, high: float) -> manifold3d.Manifold:
        return prism(self.outline(), *((low, high) if self.planar else self.corners[:, 2]))

    def outline(self) -> Any:
        return shapely.box(*self.corners[:, :2].ravel())


@dataclass(frozen=True)
class Ball(Shape):
    """A sphere, or with two coordinates a circle."""

    centre: Floats
    radius: float

    @property
    def planar(self) -> bool:  # type: ignore[override]
        return len(self.centre) == 2

    @property
    def bounds(self) -> Floats:
        return Box(self.centre + np.array([[-self.radius], [self.radius]])).bounds

    def depth(self, points: Floats, reach: float = np.inf) -> Depth:
        inward = np.zeros_like(points)
        inward[:, : len(self.centre)] = self.centre - points[:, : len(self.centre)]
        return Depth(self.radius - np.linalg.norm(inward, axis=1), unit_rows(inward))

    def stored(self) -> dict[str, Any]:
        keys = {"centre": self.centre.tolist(), "radius": self.radius}
        return {"circle" if self.planar else "sphere": keys}

    def solid(self, low: float, high: float) -> manifold3d.Manifold:
        if self.planar:
            return super().solid(low, high)
        quality = manifold3d.CircularQuality(segments=_SIDES)
        return manifold3d.Manifold.sphere(self.radius, quality).translate(self.centre)

    def outline(self) -> Any:
        return shapely.Point(self.centre[:2]).buffer(self.radius, _SIDES // 4)


@dataclass(frozen=True)
class Cylinder(Shape):
    start: Floats
    end: Floats
    radius: float

    @property
    def axis(self) -> Floats:
        return unit_rows((self.end - self.start)[None])[0]

    @property
    def bounds(self) -> Floats:
        rim = self.radius * np.sqrt(np.maximum(1 - self.axis**2, 0.0))
        return np.sort([self.start, self.end], axis=0) + np.array([-rim, rim])

    def depth(self, points: Floats, reach: float = np.inf) -> Depth:
        offset = points - (self.start + self.end) / 2
        along = offset @ self.axis
        across = offset - along[:, None] * self.axis
        half_length = np.linalg.norm(self.end - self.start) / 2
        beyond = np.abs(along) - half_length, np.linalg.norm(across, axis=1) - self.radius
        outward = np.where(along < 0, -1.0, 1.0)[:, None] * self.axis, unit_rows(across)
        return _between_walls(np.column_stack(beyond), np.stack(outward, axis=1))

    def stored(self) -> dict[str, Any]:
        ends = {"start": self.start.tolist(), "end": self.end.tolist()}
        return {"cylinder": ends | {"radius": self.radius}}

    def solid(self, low: float, high: float) -> manifold3d.Manifold:
        return frustum(self.start, self.end, (self.radius, self.radius), _SIDES)


@dataclass(frozen=True)
class Polygon(Shape):
    polygon: Any
    planar = True

    @property
    def bounds(self) -> Floats:
        return Box(np.reshape(self.polygon.bounds, (2, 2))).bounds

    @cached_property
    def _walls(self) -> "Surface":
        """Each side as a triangle of no area, whose nearest point is that of the side."""
        rings = rings_of(self.polygon)
        starts = np.cumsum([0, *map(len, rings)])
        first = np.arange(starts[-1])
        second = np.concatenate([np.roll(run, -1) for run in np.split(first, starts[1:-1])])
        corners = np.pad(np.vstack(rings), ((0, 0), (0, 1)))
        return Surface(corners, np.column_stack([first, second, second]))

    def contains(self, points: Floats) -> Mask:
        return shapely.contains_xy(self.polygon, points[:, 0], points[:, 1])

    def depth(self, points: Floats, reach: float = np.inf) -> Depth:
        return self._walls.signed(points * [1, 1, 0], reach, self.contains(points))

    def stored(self) -> dict[str, Any]:
        outer, *holes = (ring.tolist() for ring in rings_of(self.polygon))
        return {"polygon": outer} | ({"holes": holes} if holes else {})

    def outline(self) -> Any:
        return self.polygon


@dataclass(frozen=True)
class Surface(Shape):
    """What a closed mesh encloses."""

    vertices: Floats
    faces: Ints

    @cached_property
    def _index(self) -> tuple[Floats, Ints, BoxTree]:
        vertices = np.ascontiguousarray(self.vertices)
        faces = np.ascontiguousarray(self.faces)
        low = high = vertices.take(faces[:, 0], axis=0)
        for corners in faces.T[1:]:
            points = vertices.take(corners, axis=0)
            low, high = np.minimum(low, points), np.maximum(high, points)
        return vertices, faces, BoxTree.around(low, high)

    @cached_property
    def _bounds(self) -> Floats:
        return np.array([self.vertices.min(axis=0), self.vertices.max(axis=0)])

    @property
    def bounds(self) -> Floats:
        return self._bounds.copy()

    def contains(self, points: Floats) -> Mask:
        # Stored networks may hold bodies that overlap, and were designed for an odd count.
        return self.windings(points) % 2 == 1

    def windings(self, points: Floats) -> Ints:
        """Return how many shells that face outward lie around each point, less the other shells."""
        return by_rows(partial(windings, *self._index), np.ascontiguousarray(points))

    def piercings(self, edges: Ints, most: int) -> Floats:
        """Return each of these edges that passes through a triangle, that triangle, and where."""
        index = self._index

        def of(rows: Ints) -> Floats:
            found = piercings(*index, edges[rows], most)
            found[:, 0] = rows[found[:, 0].astype(np.int64)]
            return found

        return by_rows(of, np.arange(len(edges)))[:most]

    def depth(self, points: Floats, reach: float = np.inf) -> Depth:
        return self.signed(points, reach, self.contains(points))

    def toward(self, points: Floats, reach: float = np.inf) -> Floats:
        """Return the vector from each point to the surface."""
        index, points = self._index, np.ascontiguousarray(points)
        return by_rows(lambda some: to_surface(*index, some, float(reach)), points)

    def signed(self, points: Floats, reach: float, inside: Mask) -> Depth:
        offset = self.toward(points, reach)
        sign = np.where(inside, 1.0, -1.0)
        return Depth(sign * np.linalg.norm(offset, axis=1), -sign[:, None] * unit_rows(offset))

    def stored(self) -> dict[str, Any]:
        # The faces share one object for each number, which halves their memory.
        faces = np.arange(len(self.vertices)).astype(object)[self.faces]
        with collector_paused():
            return {"mesh": {"vertices": self.vertices.tolist(), "faces": faces.tolist()}}

    def solid(self, low: float, high: float) -> manifold3d.Manifold:
        return Mesh(self.vertices, self.faces).solid()

    def shadow(self, axes: Floats) -> Any:
        """Return what the rims of the triangles that face the viewer enclose. A large mesh gives
        this far sooner than it gives a solid."""
        seen = self.vertices @ axes.T
        front = self.faces[normals_of(seen, self.faces)[:, 2] > 0]
        start, end = front.ravel(), np.roll(front, -1, axis=1).ravel()
        keys = np.sort(start << 32 | end)
        back = np.sort(end << 32 | start)
        onward: dict[int, list[int]] = defaultdict(list)
        for key in keys[back.take(np.searchsorted(back, keys), mode="clip") != keys].tolist():
            onward[key >> 32].append(key & 0xFFFFFFFF)
        rims = []
        for first in list(onward):
            rim = [first]
            while onward[rim[-1]]:
                rim.append(onward[rim[-1]].pop())
            if len(rim) > 3:
                rims.append(seen[rim[:-1], :2])
        return outline_of(manifold3d.CrossSection(rims))
