"""The outer surface of closed shells that overlap each other, or themselves.

The triangles are cut along the curves where they cross, and a piece is kept if nothing lies in
front of it: the winding number there is zero (Zhou, Grinspun, Zorin and Jacobson 2016). In place of
exact arithmetic, the shells are first swollen and shaken very slightly. Then faces that only
touched do overlap, and no two lie in one plane. The vertices go back to their planes at the end.
"""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import manifold3d
import numpy as np
import shapely

from branchnet.errors import InputError
from branchnet.geometry.domains.shapes import Surface
from branchnet.geometry.meshes.mesh import Edges, Mesh
from branchnet.geometry.meshes.polygons import flattened, normals_of
from branchnet.network.traversal import parts
from branchnet.utilities import limits
from branchnet.utilities.arrays import (
    Floats,
    Ints,
    Mask,
    argmin_of_each,
    row_lengths,
    unit_rows,
    vector_sums,
)
from branchnet.utilities.progress import checkpoint

# As shares of the mesh's size. The swelling closes gaps that single precision may have opened.
_SWELL, _SHAKE, _JUST_IN_FRONT, _FINEST = 4e-6, 4e-7, 1e-12, 1e-7
# A shaken mesh may by chance still have two points that rounding cannot tell apart.
_TRIES = 4


class Union(NamedTuple):
    mesh: Mesh
    # The share of the given surface that lay within the union.
    buried: float


def united(mesh: Mesh, is_cavity: Mask, is_one_shell: bool) -> Union:
    """Unite a mesh in which every edge has two triangles, and whose cavities face inward."""
    size = float(np.ptp(mesh.vertices, axis=0).max())
    # A cavity swells too, and by more, so that it opens where it just reaches the outside.
    swell = _vertex_normals(mesh) * _SWELL * size
    swell[np.unique(mesh.faces[is_cavity])] *= -2
    edges, random = Edges.of(mesh.faces), np.random.default_rng(0)
    for _ in range(_TRIES):
        moved = swell + random.uniform(-1, 1, swell.shape) * _SHAKE * size
        shaken = Surface(mesh.vertices + moved, mesh.faces)
        checkpoint()
        cutter = _Cutter(shaken, edges)
        if is_one_shell and not cutter.cuts:
            return Union(mesh, 0.0)
        if not (cut := cutter.pieces()):
            continue
        pieces, origin = cut
        is_kept = _is_outermost(pieces, origin, shaken, size)
        area = row_lengths(normals_of(*pieces))
        buried = float(area[~is_kept].sum() / area.sum())
        kept = pieces.faces[is_kept]
        if len(pieces.vertices) == len(mesh.vertices):
            return Union(Mesh(mesh.vertices, kept).compact(), buried)
        if Edges.of(kept).is_closed.all():
            settled = Mesh(_on_their_planes(pieces, origin, mesh), kept).compact()
            return Union(Mesh.of(_without_films(settled, size), _FINEST * size), buried)
    raise InputError(
        "crosses itself in a way that could not be resolved; unite its parts in a mesh editor"
    )


def _vertex_normals(mesh: Mesh) -> Floats:
    """Weigh each triangle by its angle at the vertex."""
    normals = unit_rows(normals_of(*mesh))
    total = np.zeros_like(mesh.vertices)
    a, b, c = mesh.faces.T

    def way(start: Ints, end: Ints) -> Floats:
        return unit_rows(mesh.vertices.take(end, axis=0) - mesh.vertices.take(start, axis=0))

    ab, bc, ca = way(a, b), way(b, c), way(c, a)
    for vertex, before, after in ((a, ca, ab), (b, ab, bc), (c, bc, ca)):
        angle = np.arccos(np.clip(-np.einsum("ij,ij->i", before, after), -1, 1))
        total += vector_sums(vertex, angle[:, None] * normals, len(total))
    return unit_rows(total)


class _Cutter:
    """Cuts triangles where they cross. Each new point has one number in all that share it."""

    def __init__(self, surface: Surface, edges: Edges) -> None:
        self.surface, self.edges = surface, edges
        found = surface.piercings(edges.ends, limits.MESH_CROSSINGS + 1)
        remedy = "unite its parts in a mesh editor, or decimate it"
        limits.require_at_most(len(found), limits.MESH_CROSSINGS, "its crossings", remedy)
        found = found[np.lexsort((found[:, 2], found[:, 0]))]
        (edge, pierced) = found[:, :2].T.astype(np.int64)
        count = len(surface.vertices)
        start, end = surface.vertices[edges.ends[edge].T]
        # The points beyond the surface's own vertices, and those at which three triangles meet.
        self.added = list(start + found[:, 2:] * (end - start))
        self.triple_points: dict[frozenset[int], int] = {}
        # By edge: the points along it. By triangle, and another that crosses it: the cut's ends.
        self.along: dict[int, list[int]] = defaultdict(list)
        self.cuts: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        beside = edges.pairs()[edge] // 3 if len(found) else np.empty((0, 2), np.int64)
        for point, row in enumerate(np.column_stack([edge, pierced, beside]).tolist(), count):
            self.along[row[0]].append(point)
            for face in row[2:]:
                self.cuts[face][row[1]].append(point)
                self.cuts[row[1]][face].append(point)

    def pieces(self) -> tuple[Mesh, Ints] | None:
        """Return the cut mesh and each piece's own triangle, or None if the cuts do not agree."""
        whole = np.delete(np.arange(len(self.surface.faces)), list(self.cuts))
        faces, origins = [self.surface.faces[whole]], [whole]
        for face in self.cuts:
            checkpoint()
            if (found := self._cut(face)) is None:
                return None
            faces.append(found)
            origins.append(np.full(len(found), face))
        vertices = np.vstack([self.surface.vertices, np.reshape(self.added, (-1, 3))])
        return Mesh(vertices, np.vstack(faces)), np.concatenate(origins)

    def _place(self, points: list[int]) -> Floats:
        own = self.surface.vertices
        return np.array([own[k] if k < len(own) else self.added[k - len(own)] for k in points])

    def _cut(self, face: int) -> Ints | None:
        corners, rim = self.surface.faces[face].tolist(), []
        for side, corner in enumerate(corners, 3 * face):
            rim += [corner, *self.along[self.edges.of_side[side]][:: self.edges.sense[side]]]
        # Where two triangles share a vertex, their cut starts at it.
        cuts = {
            other: [*ends, *set(corners).intersection(self.surface.faces[other].tolist())]
            for other, ends in self.cuts[face].items()
        }
        if any(len(ends) != 2 for ends in cuts.values()):
            return None
        (normal,) = normals_of(self.surface.vertices, np.array([corners]))
        chains = [[*rim, rim[0]], *self._noded(face, cuts, normal)]
        links = [point for chain in chains for link in pairwise(chain) for point in link]
        flat = flattened(self._place(links), normal)
        number = dict(zip(map(tuple, flat.tolist()), links, strict=True))
        regions = shapely.polygonize(shapely.linestrings(flat.reshape(-1, 2, 2)))
        faces = []
        for region in shapely.get_parts(shapely.orient_polygons(regions)):
            rings = [shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(region)]
            points = np.array([number[x, y] for ring in rings for x, y in ring.tolist()])
            faces.append(points[manifold3d.triangulate(rings, allow_convex=False)])
        return np.vstack(faces) if faces else None

    def _noded(self, face: int, cuts: dict[int, list[int]], normal: Floats) -> list[list[int]]:
        """Return the points along each cut of a triangle, with those where others cross it."""
        others, chains = list(cuts), list(cuts.values())
        ends = self._place([point for chain in chains for point in chain]).reshape(-1, 2, 3)
        flat = flattened(ends.reshape(-1, 3), normal).reshape(-1, 2, 2)
        lines, inner = shapely.linestrings(flat), defaultdict(list)
        for one, other in shapely.STRtree(lines).query(lines, "crosses").T.tolist():
            (x, y) = flat[other, 1] - flat[other, 0]
            (dx, dy) = (flat[one] - flat[other, 0]).T
            before, after = x * dy - y * dx
            share = before / (before - after) if before != after else 0.5
            key = frozenset((face, others[one], others[other]))
            if key not in self.triple_points:
                self.triple_points[key] = len(self.surface.vertices) + len(self.added)
                self.added.append(ends[one, 0] + share * (ends[one, 1] - ends[one, 0]))
            inner[one].append((share, self.triple_points[key]))
        return [[a, *(k for _, k in sorted(inner[row])), b] for row, (a, b) in enumerate(chains)]


def _is_outermost(pieces: Mesh, origin: Ints, surface: Surface, size: float) -> Mask:
    """Judge each patch between the cuts by its largest piece."""
    patch = parts(Edges.of(pieces.faces).pairs() // 3, len(origin))
    largest = argmin_of_each(patch, -row_lengths(normals_of(*pieces)))
    outward = unit_rows(normals_of(surface.vertices, surface.faces[origin[largest]]))
    in_front = pieces.vertices[pieces.faces[largest]].mean(axis=1) + _JUST_IN_FRONT * size * outward
    return (surface.windings(in_front) == 0)[patch]


def _on_their_planes(pieces: Mesh, origin: Ints, given: Mesh) -> Floats:
    """Return the given vertices, and each new point moved onto its triangles' planes."""
    count = len(given.vertices)
    piece, corner = np.nonzero(pieces.faces >= count)
    point, face = np.unique([pieces.faces[piece, corner] - count, origin[piece]], axis=1)
    added = pieces.vertices[count:]
    normal = unit_rows(normals_of(given.vertices, given.faces[face]))
    gap = ((given.vertices[given.faces[face, 0]] - added[point]) * normal).sum(axis=1)
    matrix = np.zeros((len(added), 3, 3))
    wanted = np.zeros((len(added), 3))
    np.add.at(matrix, point, normal[:, :, None] * normal[:, None])
    np.add.at(wanted, point, normal * gap[:, None])
    # Planes that are nearly parallel count as one, or they would meet far away.
    step = np.einsum("kij,kj->ki", np.linalg.pinv(matrix, 1e-4, hermitian=True), wanted)
    return np.vstack([given.vertices, added + step])


def _without_films(mesh: Mesh, size: float) -> manifold3d.Manifold:
    """Leave out the shells that have no thickness once the swelling is undone."""
    shells = mesh.solid().decompose()
    thick = [s for s in shells if abs(s.volume()) > _SWELL * size * s.surface_area()]
    return (Mesh.joined(map(Mesh.of, thick)) if 0 < len(thick) < len(shells) else mesh).solid()
