"""oxygen.vti, in mm, and voxels.tif: the tissue on a grid."""

import logging
from pathlib import Path

import numpy as np
import tifffile

from branchnet.geometry.capsules import Capsules, Index, Walls
from branchnet.geometry.domains.shapes import Surface
from branchnet.geometry.view import Geometry
from branchnet.io.read.tissue import oxygen_of
from branchnet.io.write.polydata import data_array
from branchnet.io.write.solids import build_solid
from branchnet.network.branching import Branching
from branchnet.transport.grid import Lattice, tissue_bounds
from branchnet.utilities import limits
from branchnet.utilities.arrays import Floats, positive_number
from branchnet.utilities.progress import report
from branchnet.utilities.units import MILLIMETRES

_TISSUE, _SUPPLY, _DRAIN = 1, 2, 3
# By default the thinnest vessel is this many voxels wide, unless that makes more voxels than these.
_VOXELS_A_DIAMETER, _USUAL_VOXELS = 4, 30_000_000
_log = logging.getLogger(__name__)


def write_oxygen(geometry: Geometry, path: Path) -> None:
    found = geometry.once(oxygen_of)
    origin, spacing, shape = found.lattice
    extent = " ".join(f"0 {count}" for count in shape)
    corner, steps = (
        " ".join(f"{x * MILLIMETRES:.12g}" for x in xs) for xs in (origin, [spacing] * 3)
    )
    arrays = {"Oxygen": found.concentration, "Tissue": found.share}
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write(
            '<?xml version="1.0"?>\n<VTKFile type="ImageData" version="1.0" '
            'byte_order="LittleEndian" header_type="UInt64">\n'
            f'<ImageData WholeExtent="{extent}" Origin="{corner}" Spacing="{steps}">\n'
            f'<Piece Extent="{extent}">\n<CellData Scalars="Oxygen">\n'
        )
        file.writelines(data_array(name, values.ravel("F")) for name, values in arrays.items())
        file.write("</CellData>\n</Piece>\n</ImageData>\n</VTKFile>\n")


def write_voxels(geometry: Geometry, path: Path, voxel_size: float | None = None) -> None:
    """Write a page for each z, with y down its rows and x along them, as ImageJ does."""
    network, domain = geometry.network, geometry.tissue
    if domain:
        margin = geometry.graph.graph.get("rules", {}).get("margin", 0)
        bounds = tissue_bounds(domain, network, margin)
    else:
        bounds = _find_box_around(geometry)
    volume = np.ptp(bounds, axis=0).prod()
    usual = max(network.size.min() / _VOXELS_A_DIAMETER, (volume / _USUAL_VOXELS) ** (1 / 3))
    size = (
        float(f"{usual:.2g}") if voxel_size is None else positive_number("voxel_size", voxel_size)
    )
    limits.require_at_most(volume / size**3, limits.VOXELS, "the voxels", "raise voxel_size")
    if 2 * size > network.size.min():
        _log.warning(
            "the thinnest vessels are under two voxels wide, and may break; lower voxel_size"
        )
    lattice = Lattice.around(bounds, size)
    is_vein = Branching(network).is_vein
    is_round = geometry.shape == "circle" and "chip" not in geometry.graph.graph
    reach = network["radius"] if is_round else np.hypot(*network.size.T)
    vessels = Index(Capsules.between(network.pos, network.ends, reach))
    # Only a round vessel is its own capsule.
    lumen = None if is_round else Surface(*build_solid(geometry, "lumen"))
    labels = np.zeros(lattice.shape, dtype=np.uint8)
    for cells in lattice.batches():
        report("labelling the voxels", cells[0] / labels.size)
        points = lattice.centres(cells)
        own = np.zeros(len(cells), dtype=np.uint8)
        if domain:
            own[domain.contains(points * [1, 1, not domain.planar])] = _TISSUE
        point, channel, distance = Walls.near(vessels, points, 0.0)
        is_inside = distance < 0 if lumen is None else lumen.contains(points[point])
        own[point[is_inside]] = np.where(is_vein[channel[is_inside]], _DRAIN, _SUPPLY)
        labels.flat[cells] = own
    step, corner = size * MILLIMETRES, -lattice.origin / size
    facts = {"axes": "ZYX", "unit": "mm", "spacing": step, "min": 0, "max": _DRAIN}
    facts |= dict(zip(("xorigin", "yorigin", "zorigin"), corner.tolist(), strict=True))
    tifffile.imwrite(
        path, labels.T, imagej=True, resolution=(1 / step,) * 2, metadata=facts, compression="zlib"
    )


def _find_box_around(geometry: Geometry) -> Floats:
    """Return a chip's block, or else a box that leaves room around every channel."""
    if "chip" in geometry.graph.graph:
        return np.array([np.zeros(3), geometry.extent])
    network = geometry.network
    room = np.hypot(*network.size.T).max() / 2 + network.size.min()
    return np.array([network.pos.min(axis=0) - room, network.pos.max(axis=0) + room])
