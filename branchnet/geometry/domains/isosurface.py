"""The surface around the voxels of a mask, by surface nets (Gibson 1998)."""

import numpy as np
from scipy import ndimage

from branchnet.geometry.meshes.mesh import Mesh
from branchnet.utilities.arrays import Mask, vector_sums

# In voxels: this much blur takes the steps out of the surface.
_BLUR, _BORDER = 0.8, 3


def surface_of(mask: Mask) -> Mesh:
    """Return a closed surface that faces outward, with voxel (i, j, k) at the point (i, j, k)."""
    mask = np.pad(mask, _BORDER)
    blurred = ndimage.gaussian_filter(mask.astype(np.float32), _BLUR, mode="constant")
    # A blur shrinks what is convex, and taking off a second one undoes that.
    level = 2 * blurred - ndimage.gaussian_filter(blurred, _BLUR, mode="constant") - 0.5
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
    _, vertex = np.unique(np.concatenate(quads), return_inverse=True)
    vertex = vertex.ravel()
    places = np.repeat(np.concatenate(crossings), 4, axis=0)
    vertices = vector_sums(vertex, places) / np.bincount(vertex)[:, None]
    return Mesh(vertices - _BORDER, vertex.reshape(-1, 4)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3))
