"""A TIFF stack, with a page for each z, and the spacing that ImageJ or OME states for it."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from PIL import Image

from branchnet.errors import InputError, missing_extra
from branchnet.io.read.scans.scan import Scan, require_volume
from branchnet.utilities.arrays import Floats
from branchnet.utilities.units import unit_factor

_RGB = 2


def read(path: Path) -> Scan:
    with tifffile.TiffFile(path) as file:
        _require_all_pages(file)
        # Some programs write each slice as an image of its own.
        slices = [series for series in file.series if len(series.shape) == 2]
        is_paged = len(slices) == len(file.series) > 1
        shape = (len(slices), *slices[0].shape) if is_paged else file.series[0].shape
        require_volume(shape)
        first = file.pages.first
        if "S" in file.series[0].axes and first.photometric == _RGB and len(file.pages) == 1:
            raise InputError("is one picture in colour, and a mask is a stack of slices")
        if first.compression == tifffile.COMPRESSION.LZW:
            stack = _unpack_lzw(path, len(file.pages)).reshape(shape)
        elif first.compression not in tifffile.TIFF.DECOMPRESSORS:
            packing = getattr(first.compression, "name", first.compression)
            raise missing_extra(f"a stack that is packed by {packing}", "tiff", "imagecodecs")
        else:
            stack = np.array([each.asarray() for each in slices]) if is_paged else file.asarray()
        doubts: list[str] = []
        frame = _find_frame(file, doubts)
    return Scan([np.squeeze(stack).T], frame, doubts)


def _require_all_pages(file: Any) -> None:
    """The last page links to none. Of a file that is cut short, tifffile gives what is left."""
    file.filehandle.seek(file.pages.next_page_offset)
    if file.filehandle.read(size := file.tiff.offsetsize) != bytes(size):
        raise InputError("is damaged or cut short, so slices may be missing; save it again")


def _unpack_lzw(path: Path, count: int) -> Any:
    """tifffile needs a large extra for this common packing, and Pillow does not."""
    with Image.open(path) as image:
        pages = []
        for page in range(count):
            image.seek(page)
            pages.append(np.array(image))
    return np.array(pages)


def _find_frame(file: Any, doubts: list[str]) -> Floats | None:
    """A stack's first voxel has its corner at the origin, unless ImageJ states another."""
    origin = np.zeros(3)
    if file.is_ome:
        size = _read_ome_size(file.ome_metadata)
    elif (facts := file.imagej_metadata) and (size := _read_imagej_size(file, doubts)):
        # It is in voxels.
        origin = np.array([float(facts.get(f"{axis}origin", 0)) for axis in "xyz"])
    else:
        return None
    return None if size is None else np.column_stack([np.diag(size), (0.5 - origin) * size])


def _read_ome_size(text: str) -> list[float] | None:
    images = tifffile.xml2dict(text)["OME"]["Image"]
    pixels = (images[0] if isinstance(images, list) else images)["Pixels"]
    if not all(f"PhysicalSize{axis}" in pixels for axis in "XYZ"):
        return None
    return [
        float(pixels[f"PhysicalSize{axis}"])
        * unit_factor(pixels.get(f"PhysicalSize{axis}Unit", "um"), "length")
        for axis in "XYZ"
    ]


def _read_imagej_size(file: Any, doubts: list[str]) -> list[float] | None:
    facts, tags = file.imagej_metadata, file.pages.first.tags
    units = [
        _read_imagej_unit(facts.get(key, facts.get("unit"))) for key in ("unit", "yunit", "zunit")
    ]
    if not (all(units) and "XResolution" in tags and "YResolution" in tags):
        return None
    if "spacing" not in facts:
        doubts.append(
            f"states no spacing of its slices, which are then 1 {facts['unit']} apart, as in "
            "ImageJ; for another, give voxel_size"
        )
    steps = [length / pixels for pixels, length in (tags[f"{k}Resolution"].value for k in "XY")]
    return np.multiply([*steps, float(facts.get("spacing", 1))], units).tolist()


def _read_imagej_unit(unit: Any) -> float:
    """Return 0 for a unit that is no length, such as pixels. ImageJ escapes the micro sign."""
    spelt = str(unit).replace("\\u00B5", "u").replace("\\u00b5", "u").removesuffix("s")
    with suppress(InputError):
        return unit_factor(spelt, "length")
    return 0.0
