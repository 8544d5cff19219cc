"""`Lattice`: a box of equal cubes, for the oxygen and for stacks of voxels."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from branchnet.utilities.arrays import Floats, Ints

_AT_ONCE = 500_000


class Lattice(NamedTuple):
    """Cubes of side `spacing`, of which the first has its lowest corner at `origin`."""

    origin: Floats
    spacing: float
    shape: tuple[int, ...]

    @classmethod
    def around(cls, bounds: Floats, spacing: float) -> "Lattice":
        counts = np.maximum(np.ceil(np.ptp(bounds, axis=0) / spacing - 1e-6), 1).astype(int)
        return cls(bounds.mean(axis=0) - counts * spacing / 2, spacing, tuple(counts.tolist()))

    def centres(self, cells: Ints) -> Floats:
        return (
            self.origin
            + (np.column_stack(np.unravel_index(cells, self.shape)) + 0.5) * self.spacing
        )

    def batches(self) -> Iterator[Ints]:
        count = int(np.prod(self.shape))
        return (np.arange(k, min(k + _AT_ONCE, count)) for k in range(0, count, _AT_ONCE))

    def locate(self, points: Floats) -> Ints:
        """Return (k, 3) the cube that holds each point, or else the nearest one."""
        places = np.floor((points - self.origin) / self.spacing).astype(np.int64)
        return np.clip(places, 0, np.array(self.shape) - 1)

    def grow_around(self, bounds: Floats, border: int) -> tuple["Lattice", Ints]:
        """Return it with whole cubes added, to hold a box and a `border` of cubes around that.

        Also return (3, 2) how many were added below and above along each axis.
        """
        low, high = (bounds - self.origin) / self.spacing
        lacking = np.ceil(np.column_stack([-low, high - self.shape]) - 1e-6).astype(np.int64)
        added = np.maximum(lacking + border, 0)
        shape = tuple((self.shape + added.sum(axis=1)).tolist())
        return Lattice(self.origin - added[:, 0] * self.spacing, self.spacing, shape), added
