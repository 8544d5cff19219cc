"""Read a segmented scan, in NIfTI or as a TIFF stack, as the surface around its tissue."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from branchnet.errors import InputError, located
from branchnet.geometry.domains.isosurface import surface_of
from branchnet.geometry.meshes.mesh import Mesh
from branchnet.io.read.file_kinds import kind_of, wrong_kind
from branchnet.io.read.meshes.faces import require_few_triangles
from branchnet.io.read.reading import read_bytes
from branchnet.utilities import limits
from branchnet.utilities.arrays import Floats, Mask, positive

_NIFTI_UNITS = {"meter": 1.0, "mm": 1e-3, "micron": 1e-6}
_MOST_LABELS = 64


def read_mask(path: Path, voxel_size: list[float] | None, warnings: list[str]) -> Mesh:
    """Return the surface in m. A `voxel_size`, in x, y and z, replaces a NIfTI file's own frame."""
    read_bytes(path, limits.MESH_BYTES, 0)
    if not (found := kind_of(path)) or found.name not in ("tiff", "nifti", "gzip"):
        remedy = "save it as NIfTI or as a TIFF stack"
        raise (
            wrong_kind(path, found, "a mask", remedy)
            if found
            else InputError(f"{path}: is not a mask; {remedy}")
        )
    with located(path):
        if voxel_size is not None and len(voxel_size) not in (1, 3):
            raise InputError("voxel_size is one length, or three for x, y and z")
        if voxel_size is None and found.name == "tiff":
            raise InputError(
                "a TIFF stack needs voxel_size; give one length, or three for x, y and z"
            )
        try:
            values, frame = (
                _tiff(path) if found.name == "tiff" else _nifti(path, warnings, bool(voxel_size))
            )
        except InputError:
            raise
        except Exception:  # both libraries pass on whatever their decoders raise
            raise InputError(
                "is not a valid NIfTI file or TIFF stack; save it again, unpacked"
            ) from None
        if voxel_size:
            size = np.broadcast_to(positive("voxel_size", voxel_size), 3)
            frame = np.column_stack([np.diag(size), size / 2])
        if not (np.isfinite(frame).all() and np.linalg.det(frame[:, :3])):
            raise InputError("its voxels have no size; give voxel_size")
        mask, corner = _cropped(_tissue(values, path, warnings))
        require_few_triangles(
            2 * sum(int(np.diff(np.pad(mask, 1), axis=k).sum()) for k in range(3))
        )
    vertices, faces = surface_of(mask)
    is_mirrored = np.linalg.det(frame[:, :3]) < 0
    return Mesh(
        (vertices + corner) @ frame[:, :3].T + frame[:, 3], faces[:, :: -1 if is_mirrored else 1]
    )


def _require_volume(shape: tuple[int, ...]) -> None:
    limits.require_at_most(
        math.prod(shape), limits.MASK_VOXELS, "its voxels", "crop or resample it"
    )
    if len([count for count in shape if count > 1]) != 3:
        raise InputError(
            f"has the shape {shape}, and a mask is one volume in one channel; save just that"
        )


def _tiff(path: Path) -> tuple[Any, Floats]:
    import tifffile  # slow to import

    with tifffile.TiffFile(path) as file:
        _require_all_pages(file)
        # Some programs write each slice as an image of its own.
        slices = [series for series in file.series if len(series.shape) == 2]
        is_paged = len(slices) == len(file.series) > 1
        _require_volume((len(slices), *slices[0].shape) if is_paged else file.series[0].shape)
        if (
            "S" in file.series[0].axes
            and file.pages.first.photometric == 2
            and len(file.pages) == 1
        ):
            raise InputError("is one picture in colour, and a mask is a stack of slices")
        stack = np.array([series.asarray() for series in slices]) if is_paged else file.asarray()
    return np.squeeze(stack).T, np.eye(3, 4)


def _require_all_pages(file: Any) -> None:
    """The last page links to none. Of a file that is cut short, tifffile gives what is left."""
    file.filehandle.seek(file.pages.next_page_offset)
    if file.filehandle.read(size := file.tiff.offsetsize) != bytes(size):
        raise InputError("is damaged or cut short, so slices may be missing; save it again")


def _nifti(path: Path, warnings: list[str], has_size: bool) -> tuple[Any, Floats]:
    import nibabel  # slow to import

    image: Any = nibabel.load(path)
    _require_volume(image.shape)
    unit = image.header.get_xyzt_units()[0]
    if unit not in _NIFTI_UNITS and not has_size:
        warnings.append(
            f"{path.name} states no unit, and is read in mm; for another, give voxel_size"
        )
    return np.squeeze(np.asanyarray(image.dataobj)), image.affine[:3] * _NIFTI_UNITS.get(unit, 1e-3)


def _tissue(values: Any, path: Path, warnings: list[str]) -> Mask:
    """Every label but 0 is tissue; in a map of probabilities, all over a half."""
    values = np.nan_to_num(values)
    labels = np.unique(values)
    if labels[0] >= 0 and labels[-1] <= 1:
        return values > 0.5
    if labels[0] < 0 or len(labels) > _MOST_LABELS or (len(labels) > 2 and (labels % 1).any()):
        raise InputError("is a scan in shades of grey; segment it first, with 0 outside the tissue")
    if labels[0] > 0 < len(labels) - 1:
        raise InputError("has no voxel of 0, which marks the outside; relabel it")
    if len(labels) > 2:
        warnings.append(f"{path.name} has {len(labels) - 1} labels, which all count as tissue")
    return values > 0


def _cropped(mask: Mask) -> tuple[Mask, Floats]:
    """Return the box of voxels that holds the tissue, and its first corner."""
    if not mask.any():
        raise InputError("marks no tissue; check that it is the right file")
    spans = [np.flatnonzero(mask.any(axis=tuple({0, 1, 2} - {axis})))[[0, -1]] for axis in range(3)]
    return mask[tuple(slice(low, high + 1) for low, high in spans)], np.array(spans, float)[:, 0]
