"""The room that seeds claim, so that a long or wide cell keeps other seeds away."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from branchnet.cfd.cells.thinning import SAME_SIDE
from branchnet.utilities.arrays import Floats, Mask

_NEAREST = 6


@dataclass(frozen=True)
class Tiles:
    centre: Floats
    # (k, 2, 3): each one's two sides, which may be zero.
    sides: Floats
    # Of tiles on the wall: the way into the fluid.
    inward: Floats | None = None

    @cached_property
    def _index(self) -> KDTree:
        return KDTree(self.centre, balanced_tree=False)

    def measure_to_centres(self, points: Floats) -> Floats:
        """Return how far each point is from the nearest tile's centre."""
        return self._index.query(points)[0]

    def cover(self, points: Floats, room: Floats, inward: Floats | None = None) -> Mask:
        """Return which points are within their `room` of a tile that faces the way they do."""
        if not len(self.centre) or not len(points):
            return np.zeros(len(points), dtype=bool)
        near = self._index.query(points, range(1, min(len(self.centre), _NEAREST) + 1))[1]
        is_covered = np.zeros(len(points), dtype=bool)
        for tile in near.T:
            offset, sides = points - self.centre[tile], self.sides[tile]
            shares = np.einsum("nki,ni->nk", sides, offset) / ((sides**2).sum(axis=2) + 1e-300)
            offset -= np.einsum("nk,nki->ni", shares.clip(-0.5, 0.5), sides)
            is_near = (offset**2).sum(axis=1) < room**2
            if self.inward is not None:
                is_near &= (self.inward[tile] * inward).sum(axis=1) > SAME_SIDE
            is_covered |= is_near
        return is_covered
