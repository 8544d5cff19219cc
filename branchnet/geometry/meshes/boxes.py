"""A hierarchy of bounding boxes, which the searches over capsules and triangles share."""

from typing import NamedTuple

import numpy as np

from branchnet.utilities.arrays import Floats, Ints
from branchnet.utilities.compiled import helper

# Each number of ten bits, with two zeros after every bit.
_SPREAD_BITS = np.array([int(f"{number:b}", 8) for number in range(1024)], np.int64)


class BoxTree(NamedTuple):
    """A complete binary tree in which box k holds boxes 2k and 2k + 1.

    Its leaves are the items `order`, which follows a Z-order curve.
    """

    order: Ints
    low: Floats
    high: Floats

    @classmethod
    def around(cls, item_low: Floats, item_high: Floats) -> "BoxTree":
        order = np.argsort(z_order((item_low + item_high) / 2), kind="stable")
        leaves = 1 << (len(order) - 1).bit_length()
        low = np.full((2 * leaves, 3), np.inf)
        high = np.full((2 * leaves, 3), -np.inf)
        used = slice(leaves, leaves + len(order))
        low[used], high[used] = item_low.take(order, axis=0), item_high.take(order, axis=0)
        while leaves > 1:
            level = slice(leaves, 2 * leaves)
            above = slice(leaves // 2, leaves)
            low[above] = np.minimum(low[level][::2], low[level][1::2])
            high[above] = np.maximum(high[level][::2], high[level][1::2])
            leaves //= 2
        return cls(order, low, high)


def z_order(points: Floats) -> Ints:
    """Return keys that sort points along a space-filling curve."""
    spread = max(map(np.ptp, points.T)) or 1.0
    keys = np.zeros(len(points), np.int64)
    for axis, column in enumerate(points.T):
        cells = ((column - column.min()) / spread * (2**20 - 1)).astype(np.int64)
        keys |= (_SPREAD_BITS[cells >> 10] << 30 | _SPREAD_BITS[cells & 1023]) << axis
    return keys


@helper
def next_box(box: int) -> int:
    """Return the next sibling of this box or of an ancestor, and 0 after the last."""
    while box & 1:
        box >>= 1
    return box + 1 if box else 0
