"""patches.stl and patches.vtp: the surface for CFD, in m."""

from pathlib import Path

import numpy as np

from branchnet.arrays import Ints, unit_rows
from branchnet.cfd.domain import DEFAULT_EXTENSION
from branchnet.cfd.surface import DEFAULT_SIDES, patches
from branchnet.geometry.mesh import Mesh
from branchnet.geometry.view import Geometry
from branchnet.io.write.polydata import write_polydata

_AT_ONCE = 50_000
_FACET = "facet normal %.4f %.4f %.4f\nouter loop\n%s%s%sendloop\nendfacet\n"


def write(
    geometry: Geometry, path: Path, extension: float = DEFAULT_EXTENSION, sides: int = DEFAULT_SIDES
) -> None:
    write_solids(path, *geometry.once(patches, extension, sides))


def write_solids(path: Path, mesh: Mesh, patch: Ints, names: list[str]) -> None:
    """Write ASCII STL, since the binary form has no names."""
    coordinates = tuple(mesh.vertices.ravel().tolist())
    lines = "vertex %.11g %.11g %.11g\n" * len(mesh.vertices) % coordinates
    vertices = np.array(lines.splitlines(keepends=True), dtype=object)
    with path.open("w", encoding="ascii", newline="\n") as file:
        for row, name in enumerate(names):
            file.write(f"solid {name}\n")
            own = mesh.faces[slice(*np.searchsorted(patch, [row, row + 1]))]
            for faces in np.split(own, range(_AT_ONCE, len(own), _AT_ONCE)):
                a, b, c = mesh.vertices[faces.T]
                normals = unit_rows(np.cross(b - a, c - a))
                cells = np.column_stack([normals.astype(object), vertices[faces]])
                file.write(_FACET * len(faces) % tuple(cells.ravel()))
            file.write(f"endsolid {name}\n")


def write_vtp(
    geometry: Geometry, path: Path, extension: float = DEFAULT_EXTENSION, sides: int = DEFAULT_SIDES
) -> None:
    (vertices, faces), patch, names = geometry.once(patches, extension, sides)
    offsets = 3 * np.arange(1, len(faces) + 1)
    tags = {name: np.array([row + 1]) for row, name in enumerate(names)}
    by_cell = {"ModelFaceID": patch + 1}
    write_polydata(path, vertices, "Polys", faces.ravel(), offsets, {}, by_cell, tags)
