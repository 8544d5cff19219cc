"""lumen.stl: the fluid volume as binary STL, in mm."""

from pathlib import Path

import manifold3d
import networkx as nx
import numpy as np

from branchnet.arrays import Floats
from branchnet.errors import InputError
from branchnet.formats.units import MILLIMETRES
from branchnet.geometry.lumen import lumen
from branchnet.geometry.ports import with_stubs
from branchnet.geometry.tubes import Tubes

_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
# Readers weld vertices closer than about 1e-8 of the file's unit.
_FINEST_GRID = 2.0**-24
_LEAST_STEPS_A_RADIUS = 16


def write(graph: nx.DiGraph, path: Path) -> None:
    tubes = with_stubs(Tubes.of(graph))
    farthest = (np.abs(tubes.pos).max() + 2 * tubes.half_size.max()) * MILLIMETRES
    grid = max(float(np.spacing(np.float32(farthest))), _FINEST_GRID)
    thinnest = tubes.half_size.min() * MILLIMETRES
    if thinnest < _LEAST_STEPS_A_RADIUS * grid:
        raise InputError(
            f"STL's single precision cannot hold a channel {2 * thinnest:.3g} mm wide at "
            f"{farthest:.3g} mm from the origin; check the units, move the design nearer the "
            "origin, set min_radius, or leave out the stl format"
        )
    _write_solid(lumen(tubes).scale([MILLIMETRES] * 3), grid, path)


def _write_solid(solid: manifold3d.Manifold, grid: float, path: Path) -> None:
    mesh = solid.simplify(2 * grid).to_mesh64()
    corners = _on_distinct_grid_points(np.array(mesh.vert_properties), grid)[mesh.tri_verts]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    facets = np.zeros(len(corners), dtype=_FACET)
    facets["corners"] = corners
    facets["normal"] = normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    with path.open("wb") as file:
        file.write(b"branchnet lumen, in mm".ljust(80) + len(facets).to_bytes(4, "little"))
        file.write(facets.data)


def _on_distinct_grid_points(vertices: Floats, grid: float) -> Floats:
    """Round to single precision, keeping vertices apart.

    STL has no connectivity. Readers rebuild it from equal coordinates, so two vertices that
    rounded to one point would pinch the surface.
    """
    cells = np.round(vertices / grid)
    while True:
        order = np.lexsort(cells.T)
        repeats = order[1:][(np.diff(cells[order], axis=0) == 0).all(axis=1)]
        if not len(repeats):
            return cells * grid + 0.0
        cells[repeats, np.arange(len(repeats)) % 2] += 1
