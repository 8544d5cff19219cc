"""NIfTI 1 and 2, in the patient's right, anterior and superior axes."""

from pathlib import Path
from typing import Any

import nibabel
import numpy as np

from branchnet.io.read.scans.scan import Scan, require_volume
from branchnet.utilities.arrays import Floats

_UNITS = {"meter": 1.0, "mm": 1e-3, "micron": 1e-6}
# As a share: sizes of a voxel that differ by less are one, rounded.
_SAME_SIZE = 0.01


def read(path: Path) -> Scan:
    image: Any = nibabel.load(path)
    require_volume(image.shape)
    doubts: list[str] = []
    frame = _choose_frame(image.header, doubts)
    if (unit := image.header.get_xyzt_units()[0]) not in _UNITS:
        doubts.append("states no unit, and is read in mm; for another, give voxel_size")
    return Scan([np.squeeze(np.asanyarray(image.dataobj))], frame * _UNITS.get(unit, 1e-3), doubts)


def _choose_frame(header: Any, doubts: list[str]) -> Floats:
    """The standard's three methods: the sform, else the qform, else pixdim times the index."""
    size = np.abs(header["pixdim"][1:4].astype(float))
    by_qform = header.get_qform()[:3] if header["qform_code"] > 0 else None
    if not header["sform_code"] > 0:
        return np.column_stack([np.diag(size), np.zeros(3)]) if by_qform is None else by_qform
    by_sform = header.get_sform()[:3]
    own_size = np.linalg.norm(by_sform[:, :3], axis=0)
    if np.allclose(own_size, size, rtol=_SAME_SIZE, atol=0.0):
        return by_sform
    sides = [" x ".join(f"{side:.4g}" for side in each) for each in (own_size, size)]
    used = "the sform" if by_qform is None else "pixdim and the qform"
    doubts.append(
        f"has voxels of {sides[0]} by its sform, but of {sides[1]} by its pixdim, and is read by "
        f"{used}; for other sizes, give voxel_size"
    )
    return by_sform if by_qform is None else by_qform
