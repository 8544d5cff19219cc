"""NRRD, as 3D Slicer and ITK write it. Its axes are turned into those of NIfTI."""

import bz2
import gzip
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import nrrd
import numpy as np

from branchnet.errors import InputError
from branchnet.io.read.scans.scan import Scan, Segment, require_volume
from branchnet.utilities import limits
from branchnet.utilities.arrays import Floats
from branchnet.utilities.units import unit_factor

# By the name of a space: its axes, as multiples of right, anterior and superior.
_SIGNS = {
    **dict.fromkeys(("left-posterior-superior", "lps"), (-1, -1, 1)),
    **dict.fromkeys(("left-anterior-superior", "las"), (-1, 1, 1)),
}
_UNPACKERS: dict[str, Any] = {
    "gzip": gzip.open,
    "gz": gzip.open,
    "bzip2": bz2.open,
    "bz2": bz2.open,
}
_WIDEST_VALUE, _CHUNK = 8, 1 << 24


def read(path: Path) -> Scan:
    with path.open("rb") as file:
        header = nrrd.read_header(_read_header_lines(file))
        if header.keys() & {"data file", "datafile"}:
            raise InputError("keeps its voxels in another file; save it as one .nrrd file")
        sizes = tuple(int(size) for size in header["sizes"])
        # Slicer puts segments that overlap in layers, along a first axis that is not in space.
        segments = _list_segments(header)
        layers = sizes[0] if len(sizes) == 4 and segments else 1
        require_volume(sizes[1:] if layers > 1 else sizes, layers)
        _require_no_more(file, header["encoding"], math.prod(sizes) * _WIDEST_VALUE)
        values = nrrd.read_data(header, file, index_order="F")
    doubts: list[str] = []
    frame = _find_frame(header, doubts)
    return Scan(list(values) if layers > 1 else [np.squeeze(values)], frame, doubts, segments)


def _read_header_lines(file: IO[bytes]) -> Iterator[str]:
    """pynrrd would drop the letters of a segment's name that are not in ASCII."""
    while line := file.readline(limits.LINE_LENGTH):
        yield line.decode("utf-8", "replace")


def _require_no_more(file: IO[bytes], encoding: str, most: int) -> None:
    """pynrrd would unpack all that there is, whatever size the header states."""
    if encoding in _UNPACKERS:
        start, count = file.tell(), 0
        with _UNPACKERS[encoding](file) as unpacked:
            while chunk := unpacked.read(_CHUNK):
                if (count := count + len(chunk)) > most:
                    raise InputError("holds more voxels than its header states; save it again")
        file.seek(start)


def _list_segments(header: dict[str, Any]) -> dict[str, list[Segment]]:
    segments: dict[str, list[Segment]] = {}
    for key, name in header.items():
        if found := re.fullmatch(r"Segment(\d+)_Name", key):
            # Before version 4.11, each segment had a layer of its own.
            layer: Any = header.get(f"Segment{found[1]}_Layer", found[1])
            label = header.get(f"Segment{found[1]}_LabelValue", 1)
            segments.setdefault(name, []).append(Segment(int(layer), int(label)))
    return segments


def _find_frame(header: dict[str, Any], doubts: list[str]) -> Floats | None:
    if "space directions" in header:
        rows = [row for row in header["space directions"] if row is not None]
        steps = np.array([row for row in rows if not np.isnan(row).any()], dtype=float).T
    elif "spacings" in header:
        steps = np.diag([step for step in header["spacings"] if not np.isnan(step)])
    else:
        return None
    frame = np.column_stack([steps, header.get("space origin", np.zeros(3))])
    signs = _SIGNS.get(header.get("space", "").lower(), (1, 1, 1))
    units = [unit for unit in header.get("space units", header.get("units", ())) if unit]
    if not units and "space" not in header:
        # A patient's space is in mm by custom.
        doubts.append("states no unit, and is read in mm; for another, give voxel_size")
    factors = [unit_factor(unit.rstrip("s"), "length") for unit in units[-3:]] or [1e-3] * 3
    return frame * np.multiply(signs, factors)[:, None]
