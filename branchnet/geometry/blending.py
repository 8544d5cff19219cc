"""Move the plain union of round tubes onto their blend, and keep its ports flat."""

import numpy as np

from branchnet.arrays import Floats, Ints, Mask, row_lengths, sums
from branchnet.geometry import blend
from branchnet.geometry.capsules import Capsules
from branchnet.geometry.halfedges import FREE, Halfedges
from branchnet.geometry.mesh import Mesh
from branchnet.geometry.remesh import halfedges_of, remeshed
from branchnet.geometry.tubes import Tubes


def blended(tubes: Tubes, union: Mesh, patch: Ints, ports: Ints, fineness: float) -> Halfedges:
    """Return the blend in even triangles, whose sides are `fineness` times the radius.

    By triangle of the `union`, `patch` is the row in `ports` of its cap, or their count for a wall.
    """
    places, normals = tubes.pos[ports], tubes.outward(ports)
    surface = blend.Blend.of(tubes, fineness)

    def fit(mesh: Halfedges, height: Floats | None = None) -> None:
        in_caps = np.flatnonzero(mesh.patch < len(ports))
        vertices = mesh.corner.reshape(-1, 3)[in_caps].ravel()
        cap = np.repeat(mesh.patch[in_caps], 3)
        on_wall = np.ones(len(mesh.pos), dtype=bool)
        on_wall[vertices] = mesh.rank[vertices] != FREE
        blend.fit(surface, mesh, on_wall, np.zeros(len(on_wall)) if height is None else height)
        off = ((mesh.pos[vertices] - places[cap]) * normals[cap]).sum(axis=1)
        mesh.pos[vertices] -= off[:, None] * normals[cap]

    mesh = remeshed(halfedges_of(union, patch, _homes(tubes, union.vertices), None), fit)
    fit(mesh, _mean_sag(mesh, surface, mesh.patch == len(ports)))
    return mesh


def _homes(tubes: Tubes, points: Floats) -> Ints:
    """Return the tube whose wall is nearest to each point on the solid."""
    probes = Capsules(points, points, np.full(len(points), 0.2 * tubes.half_size.min()))
    point, tube = tubes.index.overlaps(probes)
    near, home = tubes.capsules.take(tube), np.zeros(len(points), dtype=np.int64)
    order = np.argsort(near.radius - np.linalg.norm(near.from_axis(points[point]), axis=1))
    home[point[order]] = tube[order]
    return home


def _mean_sag(mesh: Halfedges, surface: blend.Blend, is_wall: Mask) -> Floats:
    """Return how far the facets around each vertex lie inside their tube.

    For a triangle that is the sum of its sides' squares across the axis, over 24 r. For a side of
    a rim it is its square over 12 r.
    """
    sides = mesh.pos[mesh.corner[mesh.twin]] - mesh.pos[mesh.corner]
    square = (np.cross(sides, surface.axis[mesh.home[mesh.corner]]) ** 2).sum(axis=1)
    area = row_lengths(np.cross(sides[::3], sides[1::3])) * is_wall
    on_rim = mesh.rank[mesh.corner] != FREE
    sag = np.where(on_rim, square / 12, np.repeat(square.reshape(-1, 3).sum(axis=1), 3) / 24)
    weight = np.where(on_rim, mesh.crease * np.sqrt(square), np.repeat(area, 3))
    mean = sums(mesh.corner, weight * sag) / np.maximum(sums(mesh.corner, weight), 1e-300)
    return mean / surface.radius[mesh.home]
