"""The power per length w(Q) as a table that kernels read in a few instructions.

In the search a flow is a whole number of parts of the total, held in a float, so that adding and
removing flows is exact. The leading bits of that float index the table, which spaces its points
evenly within each octave and needs no logarithm.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from branchnet.utilities.arrays import Floats
from branchnet.utilities.compiled import helper

_PARTS = 2.0**50
# 64 points an octave: within 1e-4 of a smooth w, and 1e-3 beside a kink.
_DROPPED_BITS = 52 - 6
_FRACTION_MASK = (1 << _DROPPED_BITS) - 1

PowerPerLength = Callable[[Floats], Floats]


class WeightTable(NamedTuple):
    first_index: int
    # Relative to the weight of the total flow.
    values: Floats

    def __call__(self, parts: Floats) -> Floats:
        grid = _grid(self.first_index, len(self.values))
        return np.interp(parts, grid, self.values)


def _grid(first_index: int, count: int) -> Floats:
    return ((first_index + np.arange(count)) << _DROPPED_BITS).view(np.float64)


def tabulate(power: PowerPerLength, flows: Floats) -> tuple[WeightTable, Floats]:
    """Return the table for every sum of `flows`, and the flows in parts."""
    part = flows.sum() / _PARTS
    parts = np.maximum(np.round(flows / part), 1.0)
    first, last = np.array([parts.min(), parts.sum()]).view(np.int64) >> _DROPPED_BITS
    values = power(_grid(first, last - first + 2) * part)
    return WeightTable(int(first), values / values[-1]), parts


@helper
def weight_of(table: WeightTable, parts: float) -> float:
    bits = np.float64(parts).view(np.int64)
    index = (bits >> _DROPPED_BITS) - table.first_index
    low = table.values[index]
    return low + (table.values[index + 1] - low) * ((bits & _FRACTION_MASK) / (_FRACTION_MASK + 1))
