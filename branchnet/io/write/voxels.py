"""voxels.tif, a stack of labels in mm, and the table of its ports, in SI.

The stack of round vessels in a tissue is for printing, and programs rely on its four labels. So it
has no ports, and a second stack beside it has them. Any other network has them in the first.
"""

import json
import logging
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile

from branchnet.errors import some_of
from branchnet.geometry.capsules import Capsules, Index, Walls
from branchnet.geometry.lattice import Lattice
from branchnet.geometry.view import Geometry, Mouth
from branchnet.geometry.voxels import find_fluid, find_nearest_tubes, seal_ports
from branchnet.network.schema import has_flows
from branchnet.transport.grid import tissue_bounds
from branchnet.utilities import limits
from branchnet.utilities.arrays import Floats, Mask, positive_number
from branchnet.utilities.progress import report
from branchnet.utilities.units import MILLIMETRES

_LABELS = {"solid": 0, "tissue": 1, "supply": 2, "drain": 3}
_FIRST_PORT = len(_LABELS)
# By default the thinnest vessel is this many voxels wide, unless that makes more voxels than these.
_VOXELS_A_DIAMETER, _USUAL_VOXELS = 4, 30_000_000
# In voxels, around the fluid: room for a port's layer, and for a wall beyond that.
_BORDER = 3
_log = logging.getLogger(__name__)


class Stack(NamedTuple):
    lattice: Lattice
    # By x, y and z.
    labels: Any
    ports: list[dict[str, Any]]


def write(geometry: Geometry, path: Path, voxel_size: float | None = None) -> None:
    if geometry.has_round_tubes and geometry.tissue:
        _write_stack(path, _label_for_printing(geometry, _check_size(voxel_size)))
    else:
        write_with_ports(geometry, path, voxel_size)


def write_with_ports(geometry: Geometry, path: Path, voxel_size: float | None = None) -> None:
    _write_stack(path, geometry.once(_label_with_ports, _check_size(voxel_size)))


def write_labels(geometry: Geometry, path: Path, voxel_size: float | None = None) -> None:
    stack = geometry.once(_label_with_ports, _check_size(voxel_size))
    path.write_bytes(f"{_describe(stack)}\n".encode("ascii"))


def _check_size(voxel_size: float | None) -> float | None:
    return None if voxel_size is None else positive_number("voxel_size", voxel_size)


def _describe(stack: Stack) -> str:
    origin, spacing, shape = stack.lattice
    facts = {"voxel_size": spacing, "origin": origin.tolist(), "shape": list(shape)}
    return json.dumps(facts | {"labels": _LABELS, "ports": stack.ports}, indent=1, allow_nan=False)


def _write_stack(path: Path, stack: Stack) -> None:
    """Write a page for each z, with y down its rows and x along them, as ImageJ does."""
    origin, spacing, _ = stack.lattice
    step, highest = spacing * MILLIMETRES, _FIRST_PORT + len(stack.ports) - 1
    facts = {"axes": "ZYX", "unit": "mm", "spacing": step, "min": 0, "max": highest}
    facts |= dict(zip(("xorigin", "yorigin", "zorigin"), (-origin / spacing).tolist(), strict=True))
    if stack.ports:
        facts["Info"] = _describe(stack)
    pages, resolution = stack.labels.T, (1 / step, 1 / step)
    tifffile.imwrite(
        path, pages, imagej=True, resolution=resolution, metadata=facts, compression="zlib"
    )


def _label_for_printing(geometry: Geometry, voxel_size: float | None) -> Stack:
    """Label the domain's own box, with each vessel as it is designed, without stubs or ports."""
    network, lattice = geometry.network, geometry.once(_choose_lattice, voxel_size)
    vessels = Index(Capsules.between(network.pos, network.ends, network["radius"]))
    side = np.where(network.is_past_site, _LABELS["drain"], _LABELS["supply"])
    labels = geometry.once(_find_tissue, voxel_size).astype(np.uint8)
    for cells in lattice.batches():
        report("labelling the voxels", cells[0] / labels.size)
        point, channel, distance = Walls.near(vessels, lattice.centres(cells), 0.0)
        labels.flat[cells[point[distance < 0]]] = side[channel[distance < 0]]
    return Stack(lattice, labels, [])


def _label_with_ports(geometry: Geometry, voxel_size: float | None) -> Stack:
    inner, mouths = geometry.once(_choose_lattice, voxel_size), geometry.list_mouths()
    lattice, added = inner.grow_around(geometry.find_bounds(), _BORDER)
    count = np.prod(np.subtract(lattice.shape, 2 * _BORDER + 1), dtype=float)
    limits.require_at_most(count, limits.VOXELS, "the voxels", "raise voxel_size")
    highest = _FIRST_PORT + len(mouths) - 1
    # ImageJ has no wider integers, and its floats hold whole numbers up to 16 million.
    kind = np.uint8 if highest < 2**8 else np.uint16 if highest < 2**16 else np.float32
    labels = np.zeros(lattice.shape, dtype=kind)
    if geometry.tissue:
        labels[:] = np.pad(geometry.once(_find_tissue, voxel_size), added)

    is_fluid = find_fluid(geometry, lattice)
    labels[is_fluid] = _LABELS["supply"]
    if (is_vein := geometry.any_tubes.is_past_site).any():
        cells = np.flatnonzero(is_fluid)
        drains = is_vein[find_nearest_tubes(geometry, lattice.centres(cells))]
        labels.flat[cells[drains]] = _LABELS["drain"]

    ports, crowded = [], []
    seals = seal_ports(lattice, is_fluid, mouths)
    for label, (mouth, seal) in enumerate(zip(mouths, seals, strict=True), _FIRST_PORT):
        cells = seal.cells[labels.flat[seal.cells] < _FIRST_PORT]
        labels.flat[cells] = label
        ports.append({"label": label, **_describe_port(geometry, mouth), "voxels": len(cells)})
        if seal.is_crowded or not 0 < len(cells) == len(seal.cells):
            crowded.append(ports[-1]["name"])
    if crowded:
        message = "in the voxels, other channels close part or all of %s; lower voxel_size"
        _log.warning(message, some_of(crowded))
    return Stack(lattice, labels, ports)


def _describe_port(geometry: Geometry, mouth: Mouth) -> dict[str, Any]:
    tubes, network = geometry.any_tubes, geometry.network
    row, is_inlet = tubes.node[mouth.node], tubes.is_inlet[mouth.node]
    flow = pressure = None
    if has_flows(geometry.graph):
        flow = float(tubes.flow[tubes.widest[mouth.node]])
        flow *= 1 if (tubes.source[tubes.widest[mouth.node]] == mouth.node) == is_inlet else -1
        pressure = float(network.pressure[row])
    return {
        "name": str(tubes.names[mouth.node]),
        "kind": "inlet" if is_inlet else "outlet",
        "position": mouth.centre.tolist(),
        # Adding zero drops the sign of a negative one.
        "normal": (mouth.frame[0] + 0.0).tolist(),
        "area": mouth.area,
        "flow": flow,
        "pressure": pressure,
    }


def _find_tissue(geometry: Geometry, voxel_size: float | None) -> Mask:
    lattice, domain = geometry.once(_choose_lattice, voxel_size), geometry.tissue
    assert domain
    is_tissue = np.zeros(lattice.shape, dtype=bool)
    for cells in lattice.batches():
        report("labelling the voxels", cells[0] / is_tissue.size)
        is_tissue.flat[cells] = domain.contains(lattice.centres(cells) * [1, 1, not domain.planar])
    return is_tissue


def _choose_lattice(geometry: Geometry, voxel_size: float | None) -> Lattice:
    """Return the lattice around the tissue, or else around the fluid."""
    network, rules = geometry.network, geometry.graph.graph.get("rules", {})
    if geometry.tissue:
        bounds = tissue_bounds(geometry.tissue, network, rules.get("margin", 0))
    else:
        bounds = geometry.find_bounds()
    volume, thinnest = np.ptp(bounds, axis=0).prod(), network.size.min()
    usual = max(thinnest / _VOXELS_A_DIAMETER, (volume / _USUAL_VOXELS) ** (1 / 3))
    size = voxel_size or float(f"{usual:.2g}")
    slab = _find_slab(geometry)
    if slab is not None and voxel_size is None:
        # A depth of a few voxels must be a whole number of them, since its cube sets the flow.
        size = float(np.ptp(slab) / max(round(np.ptp(slab) / usual), 1))
    limits.require_at_most(volume / size**3, limits.VOXELS, "the voxels", "raise voxel_size")
    if 2 * size > thinnest:
        _log.warning(
            "the thinnest vessels are under two voxels wide, and lose their size; lower voxel_size"
        )
    elif 0 < rules.get("clearance", 0) < np.sqrt(3) * size:
        _log.warning(
            "a voxel's diagonal is over the clearance, so channels may join; lower voxel_size"
        )
    lattice = Lattice.around(bounds, size)
    if slab is None:
        return lattice
    # The channels' floor lies between two layers of voxels.
    below = np.ceil((slab[0] - lattice.origin[2]) / size - 1e-6)
    origin = np.append(lattice.origin[:2], slab[0] - below * size)
    layers = int(np.ceil((bounds[1, 2] - origin[2]) / size - 1e-6))
    return Lattice(origin, size, (*lattice.shape[:2], layers))


def _find_slab(geometry: Geometry) -> Floats | None:
    """Return the floor and the roof of the top layer, if channels are level and of one depth."""
    network = geometry.network
    is_flat = ~network.is_round & ~network.is_fitting
    if geometry.shape != "rectangle" or not is_flat.any():
        return None
    heights, depth = network.pos[network.ends[is_flat], 2], network.size[is_flat, 1]
    if np.ptp(heights, axis=1).any() or np.ptp(depth) > 1e-9 * depth[0]:
        return None
    return heights.max() + depth[0] * np.array([-0.5, 0.5])
