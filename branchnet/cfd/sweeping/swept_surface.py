"""The surface as it is written: the clear stretches of channel have triangles that are long."""

import numpy as np

from branchnet.cfd.surface import DEFAULT_SIDES, Patches
from branchnet.cfd.sweeping.axes import count_steps
from branchnet.cfd.sweeping.sections import fill_outline
from branchnet.cfd.sweeping.stretches import Stretch, cut_stretches
from branchnet.geometry.meshes.mesh import Mesh
from branchnet.geometry.view import Geometry
from branchnet.utilities.arrays import Floats, Ints

# Flat walls need no facets, so a rectangle's triangles are this much wider than at a junction.
_WIDENING = 1.6
# A triangle's length over its width, usually, and where few go around the channel. Longer ones
# spoil the tetrahedra that a mesher puts on them.
_LENGTH, _STOUT_LENGTH = 1.5, 1.25


def sweep_surface(geometry: Geometry, extension: float, sides: int) -> Patches:
    """Return the surface of `patches`, with fewer triangles along its channels."""
    rest, stretches = cut_stretches(geometry, extension, sides, _WIDENING)
    vertices, faces, patches = [rest.mesh.vertices], [rest.mesh.faces], [rest.patch]
    count = len(rest.mesh.vertices)
    for stretch in stretches:
        points, wall = _sweep_wall(stretch, count)
        vertices.append(points)
        faces.append(wall)
        patches.append(np.full(len(wall), len(rest.names) - 1))
        count += len(points)
        for side, end in enumerate(stretch.ends):
            if end.port is not None:
                points, cap = _fill_port(stretch, side, count)
                vertices.append(points)
                faces.append(cap)
                patches.append(np.full(len(cap), end.port))
                count += len(points)
    patch = np.concatenate(patches)
    order = np.argsort(patch, kind="stable")
    mesh = Mesh(np.vstack(vertices), np.vstack(faces)[order]).compact()
    return Patches(mesh, patch[order], rest.names)


def _sweep_wall(stretch: Stretch, first: int) -> tuple[Floats, Ints]:
    """Return the vertices between a stretch's two rings, numbered from `first`, and its wall."""
    axis, outline, (start, end) = stretch.axis, stretch.outline, stretch.ends
    samples = np.linspace(start.distance, end.distance, 200)
    is_stout = axis.is_rectangle or len(outline) < DEFAULT_SIDES
    length = _STOUT_LENGTH if is_stout else _LENGTH
    steps = count_steps(samples, length * axis.interpolate(axis.edge, samples))
    count = max(round(steps[-1]), 1)
    # Every other line along the wall is half a step ahead, so that the triangles are isosceles.
    is_ahead = np.arange(len(outline)) % 2 == 1
    stations = np.arange(1, count)[:, None] + np.where(is_ahead, 0.25, -0.25)
    points = axis.place(np.interp(stations * steps[-1] / count, steps, samples), outline)
    rings = np.vstack(
        [start.ring, first + np.arange(stations.size).reshape(stations.shape), end.ring]
    )
    a, d = rings[:-1], rings[1:]
    b, c = np.roll(a, -1, axis=1), np.roll(d, -1, axis=1)
    halves = np.where(is_ahead, [[a, b, c], [a, c, d]], [[a, b, d], [b, c, d]])
    return points.reshape(-1, 3), np.moveaxis(halves, 1, -1).reshape(-1, 3)


def _fill_port(stretch: Stretch, side: int, first: int) -> tuple[Floats, Ints]:
    """Return the vertices within a port's ring, numbered from `first`, and its cap."""
    axis, end = stretch.axis, stretch.ends[side]
    section, faces = fill_outline(
        stretch.outline, stretch.half_size, stretch.edge, axis.is_rectangle
    )
    inner = section[len(end.ring) :]
    cap = np.append(end.ring, first + np.arange(len(inner)))[faces]
    return axis.place(end.distance, inner), cap if side else cap[:, ::-1]
