"""Smooth away the small folds at which a remeshed surface passes through itself."""

import numpy as np
from scipy import sparse

from branchnet.geometry.domains.shapes import Surface
from branchnet.geometry.meshes.mesh import Mesh
from branchnet.utilities.arrays import Ints, Mask

# More crossings than these are no small folds.
_MOST_CROSSINGS = 2000
# In triangles: how far around a fold the surface is searched again, and the most that is moved.
_SEARCHED, _WIDEST, _ROUNDS_A_RING = 8, 3, 4


def untangled(mesh: Mesh, edges: Ints) -> Mesh | None:
    """Return the mesh with no edge through a triangle, or None if smoothing cannot make it so."""
    if not (is_tangled := _tangled(mesh, edges)).any():
        return mesh
    links = sparse.coo_array((np.ones(len(edges)), edges.T), (len(mesh.vertices),) * 2).tocsr()
    links = links + links.T

    def grown(is_in: Mask, rings: int) -> Mask:
        for _ in range(rings):
            is_in = is_in | (links @ is_in > 0)
        return is_in

    is_near, pos = grown(is_tangled, _SEARCHED), mesh.vertices.copy()
    faces = mesh.faces[is_near[mesh.faces].all(axis=1)]
    near = edges[is_near[edges].all(axis=1)]
    for turn in range(_ROUNDS_A_RING * (_WIDEST + 1)):
        around = links[rows := np.flatnonzero(grown(is_tangled, turn // _ROUNDS_A_RING))]
        pos[rows] += 0.7 * (around @ pos / around.sum(axis=1)[:, None] - pos[rows])
        if not (is_tangled := _tangled(Mesh(pos, faces), near)).any():
            whole = Mesh(pos, mesh.faces)
            return None if _tangled(whole, edges).any() else whole
    return None


def _tangled(mesh: Mesh, edges: Ints) -> Mask:
    """Return the vertices of the edges and the triangles that cross."""
    edge, face = Surface(*mesh).piercings(edges, _MOST_CROSSINGS)[:, :2].T.astype(np.int64)
    return np.isin(np.arange(len(mesh.vertices)), np.append(edges[edge], mesh.faces[face]))
