"""The fluid on a lattice, with a layer of voxels that seals each port.

A voxel is fluid if its centre is. A port's layer is every voxel beyond the port's plane that
touches its fluid by a face, an edge or a corner, so no link of any lattice Boltzmann stencil of
nearest neighbours leaves an opening by another way.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from branchnet.geometry.capsules import Capsules, Index
from branchnet.geometry.domains.shapes import Surface
from branchnet.geometry.lattice import Lattice
from branchnet.geometry.view import Geometry, Mouth
from branchnet.utilities.arrays import Floats, Ints, Mask, counted_out
from branchnet.utilities.progress import checkpoint, report

# Only the blocks of this many voxels a side that are near a channel are looked into.
_BLOCK, _BLOCKS_AT_ONCE = 6, 2000
_DIAGONAL = np.sqrt(3)
_ALL_AROUND = np.ones((3, 3, 3), dtype=bool)


class Seal(NamedTuple):
    # Flat indices into the lattice.
    cells: Ints
    # Whether some of it was left as wall, since it would touch another channel or port.
    is_crowded: bool


def find_fluid(geometry: Geometry, lattice: Lattice) -> Mask:
    """Return which voxels are fluid. Those of a channel hang together by faces, however thin."""
    tubes = geometry.any_tubes
    is_fluid = np.zeros(lattice.shape, dtype=bool)
    # The lattice reaches past every wall, so the tubes' axes lie within it.
    axes = _trace_axes(geometry, lattice)
    if geometry.has_round_tubes:
        vessels = Index(tubes.capsules._replace(radius=tubes.half_size[:, 0]))
        for cells in _list_cells_near(lattice, vessels):
            is_fluid.flat[cells[_list_overlapping(vessels, lattice.centres(cells), 0.0)]] = True
    else:
        lumen = Surface(*geometry.lumen(geometry.fine_tolerance))
        for cells in _list_cells_near(lattice, lumen):
            is_fluid.flat[cells] = lumen.contains(lattice.centres(cells))
    is_fluid.flat[axes] = True
    for mouth in geometry.list_mouths():
        _cut_off_end(geometry, lattice, is_fluid, mouth)
    # A sharp rim can leave a voxel that touches the rest only by a corner, where no flow reaches.
    is_on_axis = np.zeros_like(is_fluid)
    is_on_axis.flat[axes] = is_fluid.flat[axes]
    return ndimage.binary_propagation(is_on_axis, mask=is_fluid)


def seal_ports(lattice: Lattice, is_fluid: Mask, mouths: list[Mouth]) -> list[Seal]:
    """Return the layer of each port. No voxel of it touches the fluid of another channel."""
    seals = []
    for mouth in mouths:
        checkpoint()
        cells, offset = _find_cells_around(lattice, mouth, mouth.half_size.max())
        height, is_near = offset[..., 0], is_fluid.flat[cells]
        is_behind = (height <= 0) & mouth.holds(offset[..., 1:], room=lattice.spacing)
        is_layer = ndimage.binary_dilation(is_near & is_behind, _ALL_AROUND)
        is_layer &= (height > 0) & ~is_near
        is_shared = is_layer & ndimage.binary_dilation(is_near & ~is_behind, _ALL_AROUND)
        seals.append(Seal(cells[is_layer & ~is_shared], bool(is_shared.any())))
    return seals


def find_nearest_tubes(geometry: Geometry, points: Floats) -> Ints:
    """Return for each point the tube whose axis is nearest, to within half a radius."""
    capsules = geometry.any_tubes.capsules
    tube, samples = capsules.samples(capsules.radius)
    return tube[KDTree(samples).query(points)[1]]


def _list_overlapping(vessels: Index, points: Floats, reach: float) -> Ints:
    return vessels.overlaps(Capsules(points, points, np.full(len(points), reach)), most=1)[0]


def _list_cells_near(lattice: Lattice, fluid: Index | Surface) -> Iterator[Ints]:
    """Yield in batches the voxels of the blocks that may hold some fluid."""
    counts = tuple(-(-count // _BLOCK) for count in lattice.shape)
    blocks = Lattice(lattice.origin, _BLOCK * lattice.spacing, counts)
    reach, found = _DIAGONAL / 2 * blocks.spacing, []
    for batch in blocks.batches():
        checkpoint()
        centres = blocks.centres(batch)
        if isinstance(fluid, Index):
            found.append(batch[_list_overlapping(fluid, centres, reach)])
        else:
            found.append(batch[fluid.depth(centres, 2 * reach).depth > -reach])
    corners = _BLOCK * np.array(np.unravel_index(np.concatenate(found), counts))
    steps = np.indices((_BLOCK,) * 3).reshape(3, 1, -1)
    for first in range(0, corners.shape[1], _BLOCKS_AT_ONCE):
        report("labelling the voxels", first / corners.shape[1])
        places = corners[:, first : first + _BLOCKS_AT_ONCE, None] + steps
        yield np.ravel_multi_index(tuple(places.reshape(3, -1)), lattice.shape, mode="clip")


def _trace_axes(geometry: Geometry, lattice: Lattice) -> Ints:
    """Return voxels along every channel's axis, each of which shares a face with the next."""
    start, end = geometry.list_axes()
    first, last = (lattice.locate(points) for points in (start, end))
    # Each step crosses one plane of the lattice, in the order in which the axis meets them.
    crossing, number = counted_out(np.abs(last - first).ravel())
    line, axis = np.divmod(crossing, 3)
    sign = np.sign(last - first).ravel()[crossing]
    plane = first[line, axis] + sign * number + (sign > 0)
    level = lattice.origin[axis] + plane * lattice.spacing
    order = np.lexsort(((level - start[line, axis]) / (end - start)[line, axis], line))
    strides = np.array([lattice.shape[1] * lattice.shape[2], lattice.shape[2], 1])
    moved = (last - first) @ strides
    walked = np.cumsum((sign * strides[axis])[order]) - (np.cumsum(moved) - moved)[line]
    return np.append(first @ strides, (first @ strides)[line] + walked)


def _find_cells_around(lattice: Lattice, mouth: Mouth, beyond: float) -> tuple[Ints, Floats]:
    """Return a box of voxels around a port, and their places in its frame."""
    half_sides = np.append(beyond, mouth.half_size) @ np.abs(mouth.frame)
    room = half_sides + 3 * _DIAGONAL * lattice.spacing
    low, high = lattice.locate(np.array([mouth.centre - room, mouth.centre + room]))
    places = np.indices(high - low + 1) + low[:, None, None, None]
    cells = np.ravel_multi_index(tuple(places), lattice.shape)
    offset = (lattice.centres(cells.ravel()) - mouth.centre) @ mouth.frame.T
    return cells, offset.reshape(*cells.shape, 3)


def _cut_off_end(geometry: Geometry, lattice: Lattice, is_fluid: Mask, mouth: Mouth) -> None:
    """Clear what a channel's round end, or its traced axis, puts beyond its port's plane."""
    tubes = geometry.any_tubes
    reach = mouth.half_size.max() if geometry.has_round_tubes else 0.0
    cells, offset = _find_cells_around(lattice, mouth, reach)
    is_end = np.linalg.norm(offset, axis=-1) < reach + _DIAGONAL * lattice.spacing
    cells = cells[is_end & (offset[..., 0] > 0) & is_fluid.flat[cells]]
    is_fluid.flat[cells] = False
    if geometry.has_round_tubes:
        # Another vessel that passes in front of the port keeps its own voxels.
        points = lattice.centres(cells)
        probes = Capsules(points, points, np.zeros(len(points)))
        point, tube = tubes.index.overlaps(probes)
        is_other = tubes.paths.number[tube] != tubes.paths.number[tubes.widest[mouth.node]]
        distance = np.linalg.norm(tubes.capsules.take(tube).from_axis(points[point]), axis=1)
        ahead = ((tubes.pos[tubes.ends[tube]] - mouth.centre) @ mouth.frame[0]).max(axis=1) > 0
        is_fluid.flat[cells[point[is_other & ahead & (distance < tubes.half_size[tube, 0])]]] = True
