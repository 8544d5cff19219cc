"""A hierarchy of bounding boxes, which the searches over capsules and triangles share."""

from typing import NamedTuple

import numpy as np

from branchnet.arrays import Floats, Ints
from branchnet.compiled import helper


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
        low, high = np.full((2 * leaves, 3), np.inf), np.full((2 * leaves, 3), -np.inf)
        used = slice(leaves, leaves + len(order))
        low[used], high[used] = item_low[order], item_high[order]
        while leaves > 1:
            level, above = slice(leaves, 2 * leaves), slice(leaves // 2, leaves)
            low[above] = np.minimum(low[level][::2], low[level][1::2])
            high[above] = np.maximum(high[level][::2], high[level][1::2])
            leaves //= 2
        return cls(order, low, high)


def z_order(points: Floats) -> Ints:
    """Return keys that sort points along a space-filling curve."""
    spread = np.ptp(points, axis=0).max() or 1.0
    cells = ((points - points.min(axis=0)) / spread * (2**20 - 1)).astype(np.int64)
    for shift, mask in (
        (32, 0x1F00000000FFFF),
        (16, 0x1F0000FF0000FF),
        (8, 0x100F00F00F00F00F),
        (4, 0x10C30C30C30C30C3),
        (2, 0x1249249249249249),
    ):
        cells = (cells | cells << shift) & mask
    return cells[:, 0] | cells[:, 1] << 1 | cells[:, 2] << 2


@helper
def next_box(box: int) -> int:
    """Return the next sibling of this box or of an ancestor, and 0 after the last."""
    while box & 1:
        box >>= 1
    return box + 1 if box else 0
