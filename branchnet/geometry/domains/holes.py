"""Close the holes and cracks of a mesh."""

import heapq
from collections import defaultdict
from itertools import combinations

import numpy as np
from scipy.spatial import KDTree

from branchnet.geometry.meshes.mesh import Edges, Mesh
from branchnet.geometry.meshes.polygons import triangulated
from branchnet.network.traversal import parts
from branchnet.utilities.arrays import Floats, Ints, row_lengths, sums, unit_rows, vector_sums

# A crack is narrower than these shares of the mesh's size, and of the edges along it.
_WIDEST_CRACK, _OF_AN_EDGE = 1e-3, 0.1
# Two open edges that part at less than this angle are the sides of a crack.
_CRACK_COSINE = np.cos(np.radians(12))


def rims_of(faces: Ints) -> Ints:
    """Return (k, 2) the edges that have an odd number of triangles."""
    edges = Edges.of(faces)
    return edges.ends[edges.uses % 2 == 1]


def drawn_together(mesh: Mesh, size: float) -> Ints:
    """Return the faces, with one vertex in place of those that face each other across a crack."""
    rims, vertices = rims_of(mesh.faces), mesh.vertices
    reach = np.full(len(vertices), _WIDEST_CRACK * size)
    length = row_lengths(np.subtract(*vertices[rims.T]))
    np.minimum.at(reach, rims.ravel(), np.repeat(_OF_AN_EDGE * length, 2))
    if not len(open_ends := np.unique(rims)):
        return mesh.faces
    distance, nearest = KDTree(vertices[open_ends]).query(
        vertices[open_ends], min(8, len(open_ends))
    )
    is_near = distance <= np.minimum(reach[open_ends, None], reach[open_ends[nearest]])
    pairs = open_ends[np.column_stack([np.nonzero(is_near)[0], nearest[is_near]])]
    group = parts(pairs, len(vertices))
    return np.unique(group, return_index=True)[1][group][mesh.faces]


def capped(mesh: Mesh) -> tuple[Mesh, int]:
    """Return the mesh with more triangles after its own, and the number of holes that they close.

    The new triangles may face either way.
    """
    vertices, rims = mesh.vertices, rims_of(mesh.faces)
    if not len(rims):
        return mesh, 0
    holes = len(np.unique(parts(rims, len(vertices))[rims]))
    links = defaultdict(set)
    for a, b in rims.tolist():
        links[a].add(b)
        links[b].add(a)
    caps = [np.array(_zipped(vertices, links), np.int64).reshape(-1, 3)]
    loops = _loops(links)
    sizes = np.array([*map(len, loops)], np.int64)
    corners = np.array([k for x in loops for k in x], np.int64)
    hole = np.repeat(np.arange(len(loops)), sizes)
    following = np.array([k for loop in loops for k in (*loop[1:], loop[0])], np.int64)
    middles = vector_sums(hole, vertices[corners], len(loops)) / sizes[:, None]
    normals = np.cross(vertices[corners] - middles[hole], vertices[following] - middles[hole])
    facing = vector_sums(hole, normals, len(loops))
    # A fan about the middle is the smoothest cap, but it folds where the hole is far from round.
    folds = sums(hole, (normals * facing[hole]).sum(axis=1) <= 0, len(loops)) > 0
    caps.append(np.column_stack([corners, following, len(vertices) + hole])[~folds[hole]])
    caps.append(triangulated(vertices, corners[folds[hole]], sizes[folds]))
    return Mesh(np.vstack([vertices, middles]), np.vstack([mesh.faces, *caps])), holes


def _zipped(vertices: Floats, links: dict[int, set[int]]) -> list[tuple[int, int, int]]:
    """Return slivers that close each crack from its tips, and take their edges out of `links`."""
    waiting: list[tuple[float, int, int, int]] = []

    def offer(tip: int) -> None:
        ends = sorted(links[tip])[:16]
        ways = unit_rows(vertices[ends].reshape(-1, 3) - vertices[tip])
        cosines = (ways @ ways.T).tolist()
        for one, other in combinations(range(len(ends)), 2):
            if cosines[one][other] > _CRACK_COSINE:
                heapq.heappush(waiting, (-cosines[one][other], tip, ends[one], ends[other]))

    for tip in list(links):
        offer(tip)
    slivers = []
    while waiting:
        _, tip, a, b = heapq.heappop(waiting)
        if {a, b} <= links[tip]:
            slivers.append((tip, a, b))
            for corner, others in ((tip, {a, b}), (a, {tip, b}), (b, {tip, a})):
                links[corner] ^= others
            offer(a)
            offer(b)
    return slivers


def _loops(links: dict[int, set[int]]) -> list[list[int]]:
    """Use up the links, in loops that pass no vertex twice. Each vertex has an even number."""
    loops = []
    for start in list(links):
        way, place = [start], {start: 0}
        while links[way[-1]]:
            following = links[way[-1]].pop()
            links[following].discard(way[-1])
            if following in place:
                loops.append(way[place[following] :])
                for _ in loops[-1][1:]:
                    del place[way.pop()]
            else:
                place[following] = len(way)
                way.append(following)
    return loops
