"""Triangle meshes as arrays, and their passage to and from manifold3d."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import manifold3d
import numpy as np
from scipy.spatial import KDTree

from branchnet.utilities.arrays import Floats, Ints, Mask


class Mesh(NamedTuple):
    """(v, 3) vertices, and (f, 3) triangles that run anticlockwise seen from outside."""

    vertices: Floats
    faces: Ints

    @classmethod
    def of(cls, solid: manifold3d.Manifold, tolerance: float = 0.0) -> "Mesh":
        """Return a solid's surface, without details finer than `tolerance`."""
        mesh = (solid.simplify(tolerance) if tolerance else solid).to_mesh64()
        vertices = np.array(mesh.vert_properties).reshape(-1, 3)
        return cls(vertices, np.array(mesh.tri_verts, dtype=np.int64).reshape(-1, 3))

    @classmethod
    def joined(cls, meshes: Iterable["Mesh"]) -> "Mesh":
        vertices, faces = zip(*meshes, strict=True)
        firsts = np.cumsum([0, *map(len, vertices)])
        return cls(np.vstack(vertices), np.vstack([*map(np.add, faces, firsts)]))

    def solid(self) -> manifold3d.Manifold:
        mesh = manifold3d.Mesh64(np.array(self.vertices), self.faces.astype(np.uint64))
        return manifold3d.Manifold(mesh)

    def compact(self) -> "Mesh":
        """Remove the unused vertices."""
        used = np.zeros(len(self.vertices), dtype=bool)
        used[self.faces] = True
        if used.all():
            return self
        return Mesh(self.vertices[used], (np.cumsum(used) - 1)[self.faces])

    @property
    def genus(self) -> int:
        """Of one closed shell."""
        return 1 - (len(self.vertices) - len(self.faces) // 2) // 2


def band(first: Ints, second: Ints) -> Ints:
    """Join (k, n) rings of vertices, which run anticlockwise as seen from beyond `second`."""
    first_next = np.roll(first, -1, axis=-1)
    second_next = np.roll(second, -1, axis=-1)
    halves = (first, first_next, second_next), (first, second_next, second)
    return np.vstack([np.stack(corners, axis=-1).reshape(-1, 3) for corners in halves])


def fan(ring: Ints, hub: Ints) -> Ints:
    """Join (k, n) rings to (k,) hubs, facing the side from which the rings run anticlockwise."""
    hubs = np.broadcast_to(np.asarray(hub)[..., None], ring.shape)
    return np.stack([hubs, ring, np.roll(ring, -1, axis=-1)], axis=-1).reshape(-1, 3)


def cap_patches(mesh: Mesh, places: Floats, outward: Floats, reach: Floats, within: Floats) -> Ints:
    """Return for each triangle the row of the port that it closes, or else the ports' count.

    A cap lies flat `within` that distance of its port. `reach` is its channel's half width.
    """
    corners = mesh.vertices[mesh.faces]
    near = KDTree(corners.mean(axis=1), balanced_tree=False).query_ball_point(places, within)
    face = np.concatenate(near).astype(int)
    port = np.repeat(np.arange(len(places)), [*map(len, near)])
    height = np.einsum("fki,fi->fk", corners[face] - places[port, None], outward[port])
    is_flat = np.abs(height).max(axis=1) < 1e-5 * reach[port]
    patch = np.full(len(corners), len(places))
    patch[face[is_flat]] = port[is_flat]
    return patch


class Edges(NamedTuple):
    """A mesh's distinct edges. Side 3 f + k of its triangles runs from corner k of triangle f."""

    # (e, 2), with the lower vertex first.
    ends: Ints
    # By side: its edge, and 1 if it runs from that edge's first end, or else -1.
    of_side: Ints
    sense: Any
    # By edge: its number of sides.
    uses: Ints

    @classmethod
    def of(cls, faces: Ints) -> "Edges":
        start, end = faces.ravel(), np.roll(faces, -1, axis=1).ravel()
        keys = np.minimum(start, end) << 32 | np.maximum(start, end)
        keys, of_side, uses = np.unique(keys, return_inverse=True, return_counts=True)
        ends = np.column_stack([keys >> 32, keys & 0xFFFFFFFF])
        return cls(ends, of_side, np.where(start < end, np.int8(1), np.int8(-1)), uses)

    @property
    def is_closed(self) -> Mask:
        """By edge: whether as many sides run along it one way as the other."""
        return np.bincount(self.of_side, self.sense, len(self.ends)) == 0

    def pairs(self) -> Ints:
        """Return (k, 2) the sides of the edges that have exactly two."""
        shared = np.flatnonzero(self.uses[self.of_side] == 2)
        return shared[np.argsort(self.of_side[shared], kind="stable")].reshape(-1, 2)
