"""Which of a scan's voxels are tissue: by their labels, or by a map of probabilities."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from branchnet.errors import InputError, some_of, unknown
from branchnet.io.read.scans.scan import Scan, Segment
from branchnet.utilities.arrays import Mask

# A label that was scaled into whole numbers and back is off by less than this.
_ROUNDING = 0.02
# Up to this many values are labels however they lie, or this many within a clean outside of 0.
_FEW_LABELS, _MANY_LABELS = 64, 200
# Labels fill patches: at least this share of the neighbours within the tissue are alike.
_ALIKE = 0.3
# What certainty may be stored as, in a map of probabilities.
_CERTAIN = (1, 100, 255, 1000, 32767, 65535)
# Such a map has at least so many values. Within this share of certainty or of nothing, it is sure.
_LEAST_SHADES, _SURE = 8, 0.1
# It is unsure in at most this share of all voxels, and sure in this share of the tissue.
_MOST_UNSURE = _LEAST_SURE = 0.3
_GREY = "is a scan in shades of grey; segment it first, with 0 outside the tissue"


def find_tissue(scan: Scan, labels: Sequence[int | str] | None, notes: list[str]) -> Mask:
    """Return the voxels that have these labels, or else any but 0. `notes` are about the file."""
    layers = [_round_labels(np.nan_to_num(values)) for values in scan.layers]
    if labels is not None:
        if not labels:
            raise InputError("label lists none; give a number, or remove it")
        return np.any([_find_label(layers, scan, label) for label in labels], axis=0)
    if len(scan.segments) > 1:
        notes.append(_word_several(list(scan.segments)))
    if len(scan.segments) > 1 or len(layers) > 1:
        return np.any([values > 0 for values in layers], axis=0)
    return _find_unchosen(layers[0], notes)


def _round_labels(values: Any) -> Any:
    if values.dtype.kind != "f":
        return values
    whole = np.rint(values)
    return whole if np.abs(values - whole).max() < _ROUNDING and whole.any() else values


def _find_label(layers: list[Any], scan: Scan, label: int | str) -> Mask:
    if isinstance(label, str):
        if not scan.segments:
            raise InputError(f"names no segments, so the label {label!r:.60} must be a number")
        if label not in scan.segments:
            raise unknown("label", label, scan.segments)
        segments = scan.segments[label]
    elif len(layers) > 1:
        raise InputError(f"has layers, so name the label: {some_of(list(scan.segments), 12)}")
    else:
        segments = [Segment(0, label)]
    each = [layers[layer if len(layers) > 1 else 0] == value for layer, value in segments]
    if not (is_chosen := np.any(each, axis=0)).any():
        present = [f"{value:g}" for value in np.unique(layers) if value]
        raise InputError(
            f"has no voxel of the label {label}; its labels are {some_of(present, 12)}"
        )
    return is_chosen


def _find_unchosen(values: Any, notes: list[str]) -> Mask:
    levels = np.unique(values)
    if levels[0] < 0:
        raise InputError(_GREY)
    if levels[0] == 0 and len(levels) <= 2:
        return values > (0.5 if levels[-1] < 1 else 0)
    if levels[-1] <= 1:
        return values > 0.5
    if certain := _find_certainty(values, levels):
        notes.append(f"is read as probabilities up to {certain}, of which over half is tissue")
        return values > certain / 2
    has_outside = (values == 0).any() and _lies_in_patches(values == 0, least=0.8)
    most = _MANY_LABELS if has_outside else _FEW_LABELS
    if (levels % 1).any() or (len(levels) > most and not _lies_in_patches(values)):
        raise InputError(_GREY)
    if levels[0] > 0 and len(levels) > 1:
        raise InputError("has no voxel of 0, which marks the outside; relabel it")
    if len(levels) > 2:
        notes.append(_word_several([f"{level:g}" for level in levels[1:]]))
    return values > 0


def _find_certainty(values: Any, levels: Any) -> int | None:
    """Return what stands for certainty, if these are probabilities that were scaled to store them.

    Such a map rises from its outside through a rim, in which neighbours are seldom alike.
    """
    certain = next((top for top in _CERTAIN if (1 - _SURE) * top <= levels[-1] <= top), None)
    if certain is None or len(levels) < _LEAST_SHADES:
        return None
    is_sure = values >= (1 - _SURE) * certain
    is_between = (values > _SURE * certain) & ~is_sure
    if is_between.mean() > _MOST_UNSURE or not is_between.any():
        return None
    if _lies_in_patches(np.where(is_between, values, 0), least=0.5):
        return None
    is_outermost = (values > 0) & scipy.ndimage.binary_dilation(values == 0)
    is_faint_outside = not is_outermost.any() or values[is_outermost].mean() < certain / 3
    is_sure_inside = is_sure.sum() > _LEAST_SURE * (values > certain / 2).sum()
    return certain if is_sure_inside or (is_faint_outside and levels[0] == 0) else None


def _lies_in_patches(values: Any, least: float = _ALIKE) -> bool:
    """Whether so many of the voxels that are not 0 have the value of their next neighbour."""
    alike = pairs = 0
    for axis in range(3):
        along = np.moveaxis(values, axis, 0)
        is_inside = along[1:] != 0
        alike += int((is_inside & (along[1:] == along[:-1])).sum())
        pairs += int(is_inside.sum())
    return alike >= least * pairs


def _word_several(labels: list[str]) -> str:
    choices = some_of(labels, 8)
    return f"has {len(labels)} labels, which all count as tissue; a label chooses among {choices}"
