"""Move the plain union of round tubes onto their blend, and keep its ports flat."""

from functools import partial

import numpy as np

from branchnet.geometry.capsules import Capsules
from branchnet.geometry.meshes.halfedges import FREE, Halfedges
from branchnet.geometry.meshes.mesh import Mesh
from branchnet.geometry.meshes.remesh import halfedges_of, remeshed
from branchnet.geometry.solids import blend
from branchnet.geometry.tubes import Tubes
from branchnet.utilities.arrays import Floats, Ints
from branchnet.utilities.threads import in_parts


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
        height = np.zeros(len(on_wall)) if height is None else height
        in_parts(partial(blend.fit, surface, mesh, on_wall, height), np.arange(len(on_wall)))
        off = ((mesh.pos[vertices] - places[cap]) * normals[cap]).sum(axis=1)
        mesh.pos[vertices] -= off[:, None] * normals[cap]

    mesh = remeshed(halfedges_of(union, patch, _homes(tubes, union.vertices), None), fit)
    fit(mesh, blend.mean_sag(surface, mesh, mesh.patch == len(ports)))
    return mesh


def _homes(tubes: Tubes, points: Floats) -> Ints:
    """Return the tube whose wall is nearest to each point on the solid."""
    probes = Capsules(points, points, np.full(len(points), 0.2 * tubes.half_size.min()))
    point, tube = tubes.index.overlaps(probes)
    near = tubes.capsules.take(tube)
    home = np.zeros(len(points), dtype=np.int64)
    order = np.argsort(near.radius - np.linalg.norm(near.from_axis(points[point]), axis=1))
    home[point[order]] = tube[order]
    return home
