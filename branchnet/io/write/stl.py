"""Solids as binary STL, in mm: the lumen, and the tissue, wall, chip or mould around it."""

import logging
from pathlib import Path

import numpy as np

from branchnet.chips.chip import customs_of
from branchnet.geometry.meshes.mesh import Mesh
from branchnet.geometry.meshes.polygons import normals_of
from branchnet.geometry.view import Geometry
from branchnet.io.read.meshes.stl import FACET
from branchnet.io.write.solids import build_solid, find_grid
from branchnet.utilities.arrays import Floats, unit_rows
from branchnet.utilities.text import quantity
from branchnet.utilities.units import MILLIMETRES

_FACETS_AT_ONCE = 20_000
# Twice the radius by which PrusaSlicer closes each slice, by default.
_SEALED = 1e-4
_log = logging.getLogger(__name__)


def write(geometry: Geometry, path: Path) -> None:
    write_mesh(build_solid(geometry, "lumen"), path, "lumen")


def write_chip(geometry: Geometry, path: Path) -> None:
    write_mesh(build_solid(geometry, "chip"), path, "chip")
    geometry.once(warn_of_sealing)


def write_mould(geometry: Geometry, path: Path, **options: float) -> None:
    write_mesh(build_solid(geometry, "mould", **options), path, "mould")


def write_tissue(geometry: Geometry, path: Path) -> None:
    write_mesh(build_solid(geometry, "tissue"), path, "tissue")


def write_vessels(geometry: Geometry, path: Path, **options: float) -> None:
    write_mesh(build_solid(geometry, "vessels", **options), path, "vessels")


def warn_of_sealing(geometry: Geometry) -> None:
    narrowest = geometry.network.size[:, 0].min()
    facts = geometry.graph.graph
    if "chip" in facts and customs_of(facts).is_printed and narrowest < _SEALED:
        _log.warning(
            "a slicer's default closes gaps under about %s, and so would seal channels %s wide; in "
            "PrusaSlicer pass --slice-closing-radius 0, or else raise min_width",
            *(quantity(width, "m") for width in (_SEALED, narrowest)),
        )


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
    grid = find_grid(1.0001 * np.abs(vertices).max())
    cells = np.round(vertices / grid).astype(np.int64)
    while True:
        # Equal cells have equal keys, and the rare others that do are moved to no harm.
        keys = cells @ np.array([1, 0x9E3779B97F4A7C1, 0x2545F4914F6CDD1D])
        order = np.argsort(keys, kind="stable")
        repeats = order[1:][np.diff(keys[order]) == 0]
        if not len(repeats):
            return cells.astype(float) * grid
        cells[repeats, np.arange(len(repeats)) % 2] += 1
