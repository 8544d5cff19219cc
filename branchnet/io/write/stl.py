"""Solids as binary STL, in mm: the lumen, and the tissue, wall, chip or mould around it."""

import logging
from pathlib import Path

import numpy as np

from branchnet.errors import InputError
from branchnet.geometry.meshes.mesh import Mesh
from branchnet.geometry.meshes.polygons import normals_of
from branchnet.geometry.solids import bodies
from branchnet.geometry.view import Geometry
from branchnet.io.read.meshes.stl import FACET
from branchnet.spec.units import MILLIMETRES
from branchnet.utilities.arrays import Floats, positive_number, unit_rows
from branchnet.utilities.text import quantity

# In mm. Readers weld vertices closer than about 1e-8 of the file's unit.
_FINEST_GRID = 2.0**-24
_LEAST_STEPS_A_RADIUS = 16
_FACETS_AT_ONCE = 20_000
_BASE_THICKNESS = 2e-3
# Twice the radius by which PrusaSlicer closes each slice, by default.
_SEALED = 1e-4
_log = logging.getLogger(__name__)


def write(geometry: Geometry, path: Path) -> None:
    write_mesh(geometry.once(type(geometry).lumen, tolerance_of(geometry)), path, "lumen")


def write_chip(geometry: Geometry, path: Path) -> None:
    write_mesh(geometry.once(type(geometry).block, tolerance_of(geometry)), path, "chip")
    geometry.once(warn_of_sealing)


def warn_of_sealing(geometry: Geometry) -> None:
    narrowest = geometry.network.size[:, 0].min()
    if "chip" in geometry.graph.graph and narrowest < _SEALED:
        _log.warning(
            "a slicer's default closes gaps under about %s, and so would seal channels %s wide; in "
            "PrusaSlicer pass --slice-closing-radius 0, or else raise min_width",
            *(quantity(width, "m") for width in (_SEALED, narrowest)),
        )


def write_mould(geometry: Geometry, path: Path, base_thickness: float = _BASE_THICKNESS) -> None:
    base = positive_number("base_thickness", base_thickness)
    write_mesh(geometry.block(tolerance_of(geometry), base), path, "mould")


def write_tissue(geometry: Geometry, path: Path) -> None:
    if (domain := geometry.domain) is None:
        raise InputError("the tissue is the domain less the lumen, so the design needs a [domain]")
    tubes = geometry.vessels
    graph = geometry.graph
    has_sites = geometry.network.is_site.any()
    nodes = [graph.nodes[tubes.names[port]] for port in tubes.ports.tolist()]
    opens = np.array([has_sites or n["kind"] == "inlet" or "lead" in n for n in nodes])
    cover = max(graph.graph.get("rules", {}).get("margin", 0.0), tubes.half_size.min())
    tolerance = tolerance_of(geometry, domain.shape.bounds)
    solid = bodies.tissue(geometry.mesher, tubes, domain, opens, cover, tolerance)
    write_mesh(Mesh.of(solid, tolerance), path, "tissue")


def write_vessels(geometry: Geometry, path: Path, wall_thickness: float | None = None) -> None:
    if wall_thickness is None:
        raise InputError("vessels need a wall_thickness; give it under [export], or as an option")
    tubes = geometry.vessels
    thickness = positive_number("wall_thickness", wall_thickness)
    tolerance = tolerance_of(geometry, tubes.pos + np.sign(tubes.pos) * thickness)
    if thickness < _LEAST_STEPS_A_RADIUS * tolerance:
        raise InputError(f"a wall_thickness of {thickness:g} m is too thin for STL; check its unit")
    write_mesh(
        Mesh.of(bodies.walled(geometry.mesher, tubes, thickness, tolerance), tolerance),
        path,
        "vessels",
    )


def _grid(farthest: float) -> float:
    """Return the step of single precision this far from the origin, in mm."""
    return max(float(np.spacing(np.float32(min(farthest, 1e38)))), _FINEST_GRID)


def tolerance_of(geometry: Geometry, points: Floats | None = None) -> float:
    """Return the finest detail that the file can hold, in m, if it has these `points` too."""
    tubes = geometry.tubes
    points = geometry.extent if points is None else points
    farthest = max(np.abs(tubes.pos).max(), np.abs(points).max())
    farthest = (farthest + 2 * tubes.half_size.max()) * MILLIMETRES
    thinnest = tubes.half_size.min() * MILLIMETRES
    if thinnest < _LEAST_STEPS_A_RADIUS * _grid(farthest):
        raise InputError(
            f"STL's single precision cannot hold a channel {2 * thinnest:.3g} mm wide at "
            f"{farthest:.3g} mm from the origin; check the units, move the design nearer the "
            "origin, set min_radius, or leave out the stl format"
        )
    return 2 * _grid(farthest) / MILLIMETRES


def write_mesh(mesh: Mesh, path: Path, title: str) -> None:
    vertices = single_precision(mesh.vertices * MILLIMETRES)
    with path.open("wb") as file:
        file.write(f"branchnet {title}, in mm".encode().ljust(80))
        file.write(len(mesh.faces).to_bytes(4, "little"))
        for first in range(0, len(mesh.faces), _FACETS_AT_ONCE):
            faces = mesh.faces[first : first + _FACETS_AT_ONCE]
            facets = np.zeros(len(faces), dtype=FACET)
            facets["corners"] = vertices.take(faces, axis=0)
            facets["normal"] = unit_rows(normals_of(vertices, faces))
            file.write(facets.data)


def single_precision(vertices: Floats) -> Floats:
    """Round the vertices, and keep them apart.

    STL has no connectivity. Readers rebuild it from equal coordinates, so two vertices that
    rounded to one point would pinch the surface.
    """
    if not len(vertices):
        raise InputError("the channels leave nothing of this solid; check the sizes and units")
    grid = _grid(1.0001 * np.abs(vertices).max())
    cells = np.round(vertices / grid).astype(np.int64)
    while True:
        # Equal cells have equal keys, and the rare others that do are moved to no harm.
        keys = cells @ np.array([1, 0x9E3779B97F4A7C1, 0x2545F4914F6CDD1D])
        order = np.argsort(keys, kind="stable")
        repeats = order[1:][np.diff(keys[order]) == 0]
        if not len(repeats):
            return cells.astype(float) * grid
        cells[repeats, np.arange(len(repeats)) % 2] += 1
