"""What every reader of a scan gives."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from branchnet.errors import InputError
from branchnet.utilities import limits
from branchnet.utilities.arrays import Floats


class Segment(NamedTuple):
    """A part that the file gives a name."""

    layer: int
    label: int


class Scan(NamedTuple):
    # Each is an array by the voxel's i, j and k. Only segments that overlap need more than one.
    layers: list[Any]
    # (3, 4): it takes (i, j, k, 1) to that voxel's centre, in m. None if the file states no size.
    frame: Floats | None
    # What had to be assumed about that frame, each as the rest of a sentence about the file.
    doubts: list[str]
    # By name. Several may share one.
    segments: Mapping[str, list[Segment]] = {}


def require_volume(shape: tuple[int, ...], layers: int = 1) -> None:
    count = layers * math.prod(shape)
    limits.require_at_most(count, limits.MASK_VOXELS, "its voxels", "crop or resample it")
    if len([size for size in shape if size > 1]) != 3:
        raise InputError(
            f"has the shape {shape}, and a mask is one volume in one channel; save just that"
        )
