"""A volume mesh: layers of prisms under the wall, and gmsh's tetrahedra inside them."""

from typing import NamedTuple

import numpy as np

from branchnet.cfd.domain import Opening
from branchnet.cfd.surface import Patches
from branchnet.errors import InputError, missing_extra
from branchnet.utilities.arrays import Floats, Ints, row_lengths, sums, unit_rows, vector_sums
from branchnet.utilities.progress import report

# Where each layer ends, as a share of the depth of all three. Each is 1.3 times the last.
_LAYERS = np.array([0.0, 1.0, 2.3, 3.99]) / 3.99
# That depth, in lengths of the wall's edges.
_DEPTH = 0.5
_MOST_THINNINGS = 12


class Volume(NamedTuple):
    points: Floats
    prisms: Ints
    tetrahedra: Ints
    # The boundary's triangles and quadrangles, which face outward, each with its patch's row.
    triangles: Ints
    triangle_patch: Ints
    quadrangles: Ints
    quadrangle_patch: Ints


def filled(surface: Patches, openings: list[Opening]) -> Volume:
    (vertices, faces), patch = surface.mesh, surface.patch
    is_wall, count = patch == len(openings), len(vertices)
    wall, inward = faces[is_wall], _inward(surface, openings)
    # Layer k has a copy of every vertex, from k * count on. Those inside caps go unused but one.
    points = (vertices + _LAYERS[:, None, None] * inward).reshape(-1, 3)
    starts = count * np.arange(len(_LAYERS) - 1)
    prisms = np.hstack([wall + count, wall]) + starts[:, None, None]
    sides = np.stack([faces, np.roll(faces, -1, axis=1)], axis=2)
    cap_sides = sides[~is_wall].reshape(-1, 2)
    cap_of = np.repeat(patch[~is_wall], 3)
    is_rim = ~np.isin(cap_sides @ [1, count], cap_sides @ [count, 1])
    a, b = cap_sides[is_rim].T
    quadrangles = np.column_stack([a, b, b + count, a + count]) + starts[:, None, None]
    innermost = len(points) - count
    report("filling the surface with tetrahedra")
    added, tetrahedra = _tetrahedra(points[innermost:], faces)
    cells = prisms.reshape(-1, 6), tetrahedra + innermost
    boundary = faces + innermost * ~is_wall[:, None], quadrangles.reshape(-1, 4)
    used = np.union1d(*(cell.ravel() for cell in cells))
    prisms, tetrahedra, triangles, quads = (np.searchsorted(used, x) for x in (*cells, *boundary))
    rim_patch = np.tile(cap_of[is_rim], len(starts))
    return Volume(
        np.vstack([points, added])[used], prisms, tetrahedra, triangles, patch, quads, rim_patch
    )


def _inward(surface: Patches, openings: list[Opening]) -> Floats:
    """Return the way from each vertex to its copy under the layers, so that no prism folds."""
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
        own = np.unique(faces[surface.patch == row])
        half = row_lengths(opening.axes)
        share = (vertices[own] - opening.pos) @ opening.axes.T / half**2
        inward[own] = -(share * depth[own][depth[own] > 0].mean() / half) @ opening.axes
    for _ in range(_MOST_THINNINGS):
        a, b, c = (vertices + inward)[wall.T]
        tops = np.repeat(np.cross(c - a, b - a), 3, axis=0)
        folded = (
            np.minimum((tops * inward[corner]).sum(axis=1), (normal * inward[corner]).sum(axis=1))
            <= 0
        )
        if not folded.any():
            return inward
        inward[np.unique(wall[folded.reshape(-1, 3).any(axis=1)])] *= 0.5
    raise InputError(
        "the wall is too crowded for layers of prisms; design with [rules], or export patches"
    )


def _tetrahedra(vertices: Floats, faces: Ints) -> tuple[Floats, Ints]:
    """Return the points that gmsh adds, and its tetrahedra on the given points and then those."""
    try:
        import gmsh
    except (ImportError, OSError):
        raise missing_extra("the msh format", "msh", "gmsh") from None

    is_ours = not gmsh.isInitialized()
    size = float(np.ptp(vertices, axis=0).max())
    if is_ours:
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        gmsh.option.setNumber("General.Terminal", 0)
    try:
        gmsh.model.add("branchnet")
        mesh, shell = gmsh.model.mesh, gmsh.model.addDiscreteEntity(2)
        mesh.addNodes(2, shell, np.arange(1, len(vertices) + 1), (vertices / size).ravel())
        mesh.addElementsByType(shell, 2, [], faces.ravel() + 1)
        gmsh.model.geo.addVolume([gmsh.model.geo.addSurfaceLoop([shell])])
        gmsh.model.geo.synchronize()
        gmsh.option.setNumber("Mesh.Renumber", 0)
        mesh.generate(3)
        (tags, places, _) = mesh.getNodes(3)
        corners = mesh.getElementsByType(4)[1]
    except Exception as error:  # gmsh raises nothing more exact
        raise InputError(f"gmsh could not fill the surface ({error}); try other sides") from None
    finally:
        gmsh.finalize() if is_ours else gmsh.model.remove()
    if not len(corners):
        raise InputError("gmsh could not fill the surface; try other sides, or design with [rules]")
    number = np.arange(int(corners.max()) + 1) - 1
    number[tags] = len(vertices) + np.arange(len(tags))
    return places.reshape(-1, 3) * size, number[corners].reshape(-1, 4)
