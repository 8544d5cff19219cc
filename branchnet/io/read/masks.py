"""Read a segmented scan, in any of the formats in `scans`, as the surface around its tissue."""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

import numpy as np

from branchnet.errors import InputError, located
from branchnet.geometry.domains.isosurface import surface_of
from branchnet.geometry.meshes.mesh import Mesh
from branchnet.io.read.file_kinds import kind_of, wrong_kind
from branchnet.io.read.meshes.faces import require_few_triangles
from branchnet.io.read.reading import read_bytes
from branchnet.io.read.scans.labels import find_tissue
from branchnet.io.read.scans.scan import Scan
from branchnet.utilities import limits
from branchnet.utilities.arrays import Floats, Mask, positive

# By a file's kind: its module, which is slow to import, and the format's name.
_READERS = {
    **dict.fromkeys(("nifti", "gzip"), ("nifti", "NIfTI file")),
    "nrrd": ("nrrd_file", "NRRD file"),
    "tiff": ("tiff", "TIFF stack"),
}


def read_mask(
    path: Path,
    voxel_size: list[float] | None,
    labels: Sequence[int | str] | None,
    warnings: list[str],
) -> Mesh:
    """Return the surface in m. A `voxel_size`, in x, y and z, replaces the file's own frame."""
    if voxel_size is not None and len(voxel_size) not in (1, 3):
        raise InputError("voxel_size is one length, or three for x, y and z")
    scan = _read_scan(path)
    with located(path):
        frame, notes = scan.frame, list(scan.doubts)
        if voxel_size:
            size = np.broadcast_to(positive("voxel_size", voxel_size), 3)
            frame, notes = np.column_stack([np.diag(size), size / 2]), []
        if frame is None or not (np.isfinite(frame).all() and np.linalg.det(frame[:, :3])):
            raise InputError(
                "states no size of its voxels, so it needs voxel_size; give one length, or three "
                "for x, y and z"
            )
        mask, corner = _crop(find_tissue(scan, labels, notes))
        faces = sum(int(np.diff(np.pad(mask, 1), axis=axis).sum()) for axis in range(3))
        require_few_triangles(2 * faces)
    warnings += [f"{path.name} {note}" for note in notes]
    vertices, triangles = surface_of(mask)
    is_mirrored = np.linalg.det(frame[:, :3]) < 0
    placed = (vertices + corner) @ frame[:, :3].T + frame[:, 3]
    return Mesh(placed, triangles[:, ::-1] if is_mirrored else triangles)


def _read_scan(path: Path) -> Scan:
    read_bytes(path, limits.MESH_BYTES, 0)
    remedy = "save it as NIfTI, as NRRD or as a TIFF stack"
    if not (found := kind_of(path)):
        raise InputError(f"{path}: is not a mask; {remedy}")
    if found.name not in _READERS:
        raise wrong_kind(path, found, "a mask", remedy)
    module, name = _READERS[found.name]
    read = import_module(f"branchnet.io.read.scans.{module}").read
    with located(path), np.errstate(all="ignore"):
        try:
            scan: Scan = read(path)
        except InputError:
            raise
        except Exception:  # the libraries pass on whatever their decoders raise
            raise InputError(f"is not a valid {name}; save it again") from None
        if scan.layers[0].dtype.kind not in "biuf" or scan.layers[0].ndim != 3:
            raise InputError("has colours or complex numbers, and a mask has labels; segment it")
    return scan


def _crop(mask: Mask) -> tuple[Mask, Floats]:
    """Return the box of voxels that holds the tissue, and its first corner."""
    if not mask.any():
        raise InputError("marks no tissue; check that it is the right file")
    spans = [np.flatnonzero(mask.any(axis=tuple({0, 1, 2} - {axis})))[[0, -1]] for axis in range(3)]
    return mask[tuple(slice(low, high + 1) for low, high in spans)], np.array(spans, float)[:, 0]
