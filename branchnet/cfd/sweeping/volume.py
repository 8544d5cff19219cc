"""A volume mesh: a section's mesh swept along each clear stretch, and tetrahedra in the rest.

Layers run under all of the wall. They are hexahedra around prisms where a channel is swept, and
prisms around gmsh's tetrahedra elsewhere.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from branchnet.cfd.domain import Opening
from branchnet.cfd.surface import Patches
from branchnet.cfd.sweeping.axes import count_steps
from branchnet.cfd.sweeping.sections import fill_outline
from branchnet.cfd.sweeping.stretches import Cut, Stretch
from branchnet.cfd.sweeping.tetrahedra import fill_with_tetrahedra
from branchnet.errors import InputError
from branchnet.geometry.meshes.mesh import Edges, Mesh
from branchnet.geometry.meshes.polygons import normals_of
from branchnet.utilities.arrays import Floats, Ints, row_lengths, sums, unit_rows, vector_sums
from branchnet.utilities.progress import report

# Where each layer ends, as a share of the depth of all three. Each is 1.3 times the last.
_LAYERS = np.array([0.0, 1.0, 2.3, 3.99]) / 3.99
# That depth, in lengths of the wall's edges.
_DEPTH = 0.5
# The most that it may be in a swept section, as a share of the lesser half size.
_DEEPEST = 0.5
_MOST_THINNINGS = 12
# A swept cell is one edge long at the ends of its stretch. Each next one is longer by this share,
# up to this many edges.
_GROWTH, _LONGEST = 0.25, 8.0
# Cells are as short as at an end where the axis turns by this many radians.
_FULL_TURN = 0.4


class Volume(NamedTuple):
    points: Floats
    # Their corners are in gmsh's order.
    tetrahedra: Ints
    prisms: Ints
    hexahedra: Ints
    # The boundary's triangles and quadrangles, which face outward, each with its patch's row.
    triangles: Ints
    triangle_patch: Ints
    quadrangles: Ints
    quadrangle_patch: Ints


class _Builder:
    """A volume mesh, to which parts are added that share points."""

    def __init__(self) -> None:
        self.count = 0
        self.points: list[Floats] = []
        # By their number of corners. A face's last column is its patch.
        self.cells = {corners: [np.empty((0, corners), np.int64)] for corners in (4, 6, 8)}
        self.faces = {corners: [np.empty((0, corners + 1), np.int64)] for corners in (3, 4)}

    def add_points(self, points: Floats) -> Ints:
        """Return the numbers that the (..., 3) points get."""
        numbers = self.count + np.arange(points.size // 3).reshape(points.shape[:-1])
        self.points.append(points.reshape(-1, 3))
        self.count += numbers.size
        return numbers

    def add_cells(self, cells: Ints) -> None:
        self.cells[cells.shape[-1]].append(cells.reshape(-1, cells.shape[-1]))

    def add_faces(self, faces: Ints, patch: Ints | int) -> None:
        patches = np.broadcast_to(patch, faces.shape[:-1]).ravel()
        corners = faces.shape[-1]
        self.faces[corners].append(np.column_stack([faces.reshape(-1, corners), patches]))

    def finish(self) -> Volume:
        """Return the mesh, without the points that no cell has."""
        tetrahedra, prisms, hexahedra = map(np.vstack, self.cells.values())
        triangles, quadrangles = map(np.vstack, self.faces.values())
        is_used = np.zeros(self.count, dtype=bool)
        for cells in (tetrahedra, prisms, hexahedra):
            is_used[cells] = True
        number = np.cumsum(is_used) - 1
        return Volume(
            points=np.vstack(self.points)[is_used],
            tetrahedra=number[tetrahedra],
            prisms=number[prisms],
            hexahedra=number[hexahedra],
            triangles=number[triangles[:, :-1]],
            triangle_patch=triangles[:, -1],
            quadrangles=number[quadrangles[:, :-1]],
            quadrangle_patch=quadrangles[:, -1],
        )


class _Section(NamedTuple):
    """The mesh of a stretch's section, in half sizes, with anticlockwise faces."""

    # A ring for each of `_LAYERS`, from the wall inward, and then the points within the last.
    points: Floats
    quadrangles: Ints
    triangles: Ints

    @classmethod
    def of(cls, stretch: Stretch) -> "_Section":
        outline, half_size = stretch.outline, stretch.half_size
        depth = min(_DEPTH * stretch.edge, _DEEPEST * half_size.min())
        scales = 1 - _LAYERS[:, None, None] * depth / half_size
        edge = stretch.edge * (half_size - depth).sum() / half_size.sum()
        core = fill_outline(outline, half_size - depth, edge, stretch.axis.is_rectangle)
        layers = (outline * scales[:-1]).reshape(-1, 2)
        rings = np.arange(len(_LAYERS) * len(outline)).reshape(len(_LAYERS), -1)
        ahead = np.roll(rings, -1, axis=1)
        quadrangles = np.stack([rings[:-1], ahead[:-1], ahead[1:], rings[1:]], axis=2)
        points = np.vstack([layers, core.vertices * scales[-1]])
        return cls(points, quadrangles.reshape(-1, 4), core.faces + len(layers))


def mesh_volume(cut: Cut, openings: list[Opening]) -> Volume:
    """Sweep the clear stretches, and fill the rest of the surface. The two share their faces."""
    builder = _Builder()
    sections = [_Section.of(stretch) for stretch in cut.stretches]
    seams = _fill_junctions(builder, cut, sections, openings)
    for row, (stretch, section) in enumerate(zip(cut.stretches, sections, strict=True)):
        ends = []
        for side, end in enumerate(stretch.ends):
            if end.port is None:
                ends.append(seams[row, side])
                continue
            ends.append(builder.add_points(stretch.axis.place(end.distance, section.points)))
            for faces in (section.triangles, section.quadrangles):
                builder.add_faces(ends[-1][faces if side else faces[:, ::-1]], end.port)
        _sweep(builder, stretch, section, ends, wall=len(openings))
    return builder.finish()


def _sweep(
    builder: _Builder, stretch: Stretch, section: _Section, ends: list[Ints], wall: int
) -> None:
    """Add the cells between a stretch's two `ends`, which number the points of its section."""
    between = stretch.axis.place(_space_sections(stretch)[1:-1, None], section.points)
    numbers = np.vstack([ends[0], builder.add_points(between), ends[1]])
    for faces in (section.triangles, section.quadrangles):
        builder.add_cells(np.concatenate([numbers[:-1, faces], numbers[1:, faces]], axis=2))
    rings = numbers[:, : len(stretch.outline)]
    ahead = np.roll(rings, -1, axis=1)
    builder.add_faces(np.stack([rings[:-1], ahead[:-1], ahead[1:], rings[1:]], axis=2), wall)


def _space_sections(stretch: Stretch) -> Floats:
    """Return the distances of a stretch's sections. Cells are short at its ends and its bends."""
    axis = stretch.axis
    start, end = (each.distance for each in stretch.ends)
    turn = row_lengths(np.diff(axis.directions, axis=0))
    knots, edge = axis.distance[1:-1], axis.edge[1:-1]
    is_within = (knots > start + edge / 2) & (knots < end - edge / 2)
    knots = np.concatenate([[start], knots[is_within], [end]])
    shortest = axis.interpolate(axis.edge, knots)
    shortest[1:-1] *= np.clip(_FULL_TURN / np.maximum(turn[is_within], 1e-9), 1, _LONGEST)
    samples = np.union1d(knots, np.arange(start, end, axis.edge.min() / 2))
    step = _LONGEST * axis.interpolate(axis.edge, samples)
    for knot, own in zip(knots, shortest, strict=True):
        step = np.minimum(step, own + _GROWTH * np.abs(samples - knot))
    steps = count_steps(samples, step)
    # Every knot gets a section, so that the cells follow the bends.
    at_knots: Floats = np.interp(knots, samples, steps)
    stations = [
        np.linspace(first, last, max(round(last - first), 1), endpoint=False)
        for first, last in pairwise(at_knots)
    ]
    return np.append(np.interp(np.concatenate(stations), steps, samples), end)


def _fill_junctions(
    builder: _Builder, cut: Cut, sections: list[_Section], openings: list[Opening]
) -> dict[tuple[int, int], Ints]:
    """Fill what is not swept with prisms under the wall, and tetrahedra within.

    Return the numbers of the section's points at each seam, by its stretch and its side.
    """
    (vertices, faces), patch = cut.rest.mesh, cut.rest.patch
    if not len(faces):
        return {}
    inward = _find_inward(cut.rest, openings)
    seams = [
        (row, side, end, cut.stretches[row].axis.place(end.distance, section.points))
        for row, section in enumerate(sections)
        for side, end in enumerate(cut.stretches[row].ends)
        if end.port is None
    ]
    for _, _, end, points in seams:
        rings = points[: len(_LAYERS) * len(end.ring)].reshape(len(_LAYERS), -1, 3)
        inward[end.ring] = rings[-1] - rings[0]
    is_wall = patch == len(openings)
    wall, caps = faces[is_wall], faces[~is_wall]
    _thin_where_folded(vertices, wall, inward)
    # Each layer has a copy of every vertex. Those inside caps go unused but for the last.
    layers = builder.add_points(vertices + _LAYERS[:, None, None] * inward)
    builder.add_cells(np.concatenate([layers[1:, wall], layers[:-1, wall]], axis=2))
    builder.add_faces(layers[0, wall], len(openings))
    builder.add_faces(layers[-1, caps], patch[~is_wall])
    edges = Edges.of(caps)
    is_rim = edges.uses[edges.of_side] == 1
    a, b = caps.ravel()[is_rim], np.roll(caps, -1, axis=1).ravel()[is_rim]
    rims = np.stack([layers[:-1, a], layers[:-1, b], layers[1:, b], layers[1:, a]], axis=2)
    builder.add_faces(rims, np.repeat(patch[~is_wall], 3)[is_rim])

    shell, numbers = [layers[-1, faces]], {}
    for row, side, end, points in seams:
        shared = layers[:, end.ring].ravel()
        numbers[row, side] = np.append(shared, builder.add_points(points[len(shared) :]))
        lid = numbers[row, side][sections[row].triangles]
        shell.append(lid[:, ::-1] if side else lid)
    report("filling the surface with tetrahedra")
    added, tetrahedra = fill_with_tetrahedra(Mesh(np.vstack(builder.points), np.vstack(shell)))
    builder.add_points(added)
    builder.add_cells(tetrahedra)
    return numbers


def _find_inward(surface: Patches, openings: list[Opening]) -> Floats:
    """Return the way from each vertex to its copy under the layers."""
    (vertices, faces) = surface.mesh
    count = len(surface.mesh.vertices)
    wall = faces[surface.patch == len(openings)]
    a, b, c = vertices[wall.T]
    corner = wall.ravel()
    normal = np.repeat(unit_rows(np.cross(c - a, b - a)), 3, axis=0)
    way = unit_rows(vector_sums(corner, normal, count))
    # At a crotch the mean normal may lie behind a face. Lean toward the worst face by turns.
    for turn in range(2, 30):
        facing = (way[corner] * normal).sum(axis=1)
        order = np.argsort(-facing)
        order, lean = order[facing[order] < 0.5], np.zeros_like(way)
        lean[corner[order]] = normal[order]
        way = unit_rows(way + lean / turn)
    edge = row_lengths(vertices[wall].reshape(-1, 3) - vertices[np.roll(wall, 1, axis=1).ravel()])
    depth = _DEPTH * sums(corner, edge, count) / np.maximum(np.bincount(corner, minlength=count), 1)
    inward = way * depth[:, None]
    for row, opening in enumerate(openings):
        # A cap shrinks about its middle, and so stays in its plane.
        if not len(own := np.unique(faces[surface.patch == row])):
            continue
        half = row_lengths(opening.axes)
        share = (vertices[own] - opening.pos) @ opening.axes.T / half**2
        inward[own] = -(share * depth[own][depth[own] > 0].mean() / half) @ opening.axes
    return inward


def _thin_where_folded(vertices: Floats, wall: Ints, inward: Floats) -> None:
    """Halve the ways `inward` around every prism that would fold, until none does."""
    corner = wall.ravel()
    normal = -np.repeat(normals_of(vertices, wall), 3, axis=0)
    for _ in range(_MOST_THINNINGS):
        a, b, c = (vertices + inward)[wall.T]
        tops = np.repeat(np.cross(c - a, b - a), 3, axis=0)
        folded = (
            np.minimum((tops * inward[corner]).sum(axis=1), (normal * inward[corner]).sum(axis=1))
            <= 0
        )
        if not folded.any():
            return
        inward[np.unique(wall[folded.reshape(-1, 3).any(axis=1)])] *= 0.5
    raise InputError(
        "the wall is too crowded for layers of prisms; raise sides, design with [rules], or "
        "export patches"
    )
