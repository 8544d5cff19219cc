"""The surface around the voxels of a mask, by surface nets (Gibson 1998).

Smoothing shrinks what is thin or sharp. Where it has moved the surface all one way, it is undone.
The surface is then moved by what volume it has still lost nearby, until each part has its voxels'.
"""

import numpy as np
import scipy
from scipy import sparse

from branchnet.geometry.meshes.mesh import Mesh
from branchnet.geometry.meshes.polygons import normals_of
from branchnet.utilities.arrays import Floats, Ints, Mask, row_lengths, sums, unit_rows, vector_sums

# In voxels: this much blur takes the steps out of the surface.
_BLUR, _BORDER = 0.8, 3
# A loss is shared among neighbours this many times, so that giving it back brings no steps.
_SHARINGS, _ROUNDS = 12, 5
# In voxels: how far a vertex may be from its corner, so that no voxel's centre changes sides.
_LEEWAY = 0.49


def surface_of(mask: Mask) -> Mesh:
    """Return a closed surface that faces outward, with voxel (i, j, k) at the point (i, j, k)."""
    mask = np.pad(mask, _BORDER)
    blurred = scipy.ndimage.gaussian_filter(mask.astype(np.float32), _BLUR, mode="constant")
    # A blur shrinks what is convex, and taking off a second one undoes that.
    level = 2 * blurred - scipy.ndimage.gaussian_filter(blurred, _BLUR, mode="constant") - 0.5
    # The blur only places the surface between two voxels. It may neither add nor remove any.
    level = np.where(mask, np.maximum(level, 0.05), np.minimum(level, -0.05))
    quads, crossings = [], []
    for axis, (along, first, second) in enumerate(
        np.roll(np.eye(3, dtype=int), -k, 0) for k in range(3)
    ):
        start = np.argwhere(np.diff(mask, axis=axis))
        here = level[tuple(start.T)]
        there = level[tuple((start + along).T)]
        crossings.append(start + (here / (here - there))[:, None] * along)
        # The four cubes around the edge that the surface crosses, each named by its lowest voxel.
        cubes = start[:, None] - np.array([first + second, second, np.zeros(3, int), first])
        cubes = np.ravel_multi_index(tuple(np.moveaxis(cubes, 2, 0)), mask.shape)
        quads.append(np.where(here[:, None] > 0, cubes, cubes[:, ::-1]))
    cubes, vertex = np.unique(np.concatenate(quads), return_inverse=True)
    vertex = vertex.ravel()
    places = np.repeat(np.concatenate(crossings), 4, axis=0)
    vertices = vector_sums(vertex, places) / np.bincount(vertex)[:, None]
    corners = np.column_stack(np.unravel_index(cubes, mask.shape)).astype(float) + 0.5
    squares = vertex.reshape(-1, 4)
    vertices = _restore_volume(vertices, corners, squares)
    return Mesh(vertices - _BORDER, squares[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3))


def _restore_volume(vertices: Floats, corners: Floats, squares: Ints) -> Floats:
    """With its vertices at the voxels' `corners`, the surface would have their very volume."""
    count, faces = len(vertices), squares[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    sides = squares.ravel(), np.roll(squares, -1, axis=1).ravel()
    neighbours = sparse.csr_array((np.ones(squares.size), sides), shape=(count, count))
    # Each column adds up to one, so that sharing neither makes nor loses any volume.
    sharing = (sparse.eye_array(count) + neighbours / neighbours.sum(axis=0)) / 2
    at_corners = normals_of(corners, faces)

    def share_out(by_face: Floats) -> Floats:
        shared = sums(faces.ravel(), np.repeat(by_face / 3, 3))
        for _ in range(_SHARINGS):
            shared = sharing @ shared
        return shared

    for turn in range(_ROUNDS):
        normals = normals_of(vertices, faces)
        # A triangle's area is quadratic along the way, so Simpson's rule gives what it sweeps.
        mean_area = (at_corners + 4 * normals_of((corners + vertices) / 2, faces) + normals) / 12
        lost = np.einsum("ij,ij->i", (corners - vertices)[faces].mean(axis=1), mean_area)
        if not turn:
            # Steps are smoothed both inward and outward, but a rod or an edge only inward.
            one_way = np.abs(share_out(lost)) / np.maximum(share_out(np.abs(lost)), 1e-12)
            vertices = vertices + one_way[:, None] ** 2 * (corners - vertices)
            continue
        outward = vector_sums(faces.ravel(), np.repeat(normals, 3, axis=0), count)
        growth = np.clip(share_out(lost) / share_out(row_lengths(normals) / 2), -_LEEWAY, _LEEWAY)
        moved = vertices + growth[:, None] * unit_rows(outward)
        vertices = np.clip(moved, corners - _LEEWAY, corners + _LEEWAY)
    return vertices
