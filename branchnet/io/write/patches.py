"""patches.stl and patches.vtp: the surface for CFD, in m."""

from pathlib import Path
from typing import Any

import numpy as np

from branchnet.cfd.domain import DEFAULT_EXTENSION
from branchnet.cfd.surface import DEFAULT_SIDES
from branchnet.cfd.sweeping.swept_surface import sweep_surface
from branchnet.geometry.meshes.mesh import Mesh
from branchnet.geometry.meshes.polygons import normals_of
from branchnet.geometry.view import Geometry
from branchnet.io.write.polydata import write_polydata
from branchnet.utilities.arrays import Floats, Ints, row_lengths, unit_rows
from branchnet.utilities.progress import checkpoint

_AT_ONCE = 10_000
_KEYWORDS = b"facet normal", b"\nouter loop\n", b"endloop\nendfacet\n"
# A normal has three decimals.
_STEPS = 1_000
# Of a triangle's least height: the most that rounding may move a corner along an axis.
_ROUNDING = 1e-3


def write(
    geometry: Geometry, path: Path, extension: float = DEFAULT_EXTENSION, sides: int = DEFAULT_SIDES
) -> None:
    write_solids(path, *geometry.once(sweep_surface, extension, sides))


def write_solids(path: Path, mesh: Mesh, patch: Ints, names: list[str]) -> None:
    """Write ASCII STL, since the binary form has no names.

    Each vertex and each possible part of a normal is put into words once. The facets are gathered
    from those as records of one width, whose padding is then dropped.
    """
    vertices = _words(b"vertex %.11g %.11g %.11g\n", _round_vertices(mesh, patch))
    parts = _words(b" %g", np.arange(-_STEPS, _STEPS + 1)[:, None] / _STEPS)
    facet: list[Any] = [("head", "S12"), ("normal", parts.dtype, 3), ("loop", "S12")]
    facet += [("corners", vertices.dtype, 3), ("tail", "S17")]
    with path.open("wb") as file:
        for row, name in enumerate(names):
            file.write(f"solid {name}\n".encode("ascii"))
            own = mesh.faces[slice(*np.searchsorted(patch, [row, row + 1]))]
            for faces in np.split(own, range(_AT_ONCE, len(own), _AT_ONCE)):
                checkpoint()
                normals = np.rint(_STEPS * (1 + unit_rows(normals_of(mesh.vertices, faces))))
                facets = np.zeros(len(faces), facet)
                facets[["head", "loop", "tail"]] = _KEYWORDS
                facets["normal"], facets["corners"] = parts[normals.astype(int)], vertices[faces]
                letters = facets.view(np.uint8)
                file.write(letters[letters != 0].data)
            file.write(f"endsolid {name}\n".encode("ascii"))


def _round_vertices(mesh: Mesh, patch: Ints) -> Floats:
    """Drop the digits that the wall's triangles do not need. Caps keep theirs, to stay flat."""
    a, b, c = mesh.vertices[mesh.faces.T]
    longest = np.max([row_lengths(side) for side in (a - b, b - c, c - a)], axis=0)
    height = row_lengths(normals_of(*mesh)) / np.maximum(longest, 1e-300)
    least = np.full(len(mesh.vertices), np.median(height))
    np.minimum.at(least, mesh.faces, (height * (patch == patch.max()))[:, None])
    scale = 10 ** np.ceil(-np.log10(np.maximum(2 * _ROUNDING * least, 1e-30)))[:, None]
    # Adding zero turns -0 into 0.
    return np.rint(mesh.vertices * scale) / scale + 0.0


def _words(form: bytes, rows: Floats) -> Any:
    return np.array(((form + b"|") * len(rows) % tuple(rows.ravel().tolist())).split(b"|")[:-1])


def write_vtp(
    geometry: Geometry, path: Path, extension: float = DEFAULT_EXTENSION, sides: int = DEFAULT_SIDES
) -> None:
    (vertices, faces), patch, names = geometry.once(sweep_surface, extension, sides)
    offsets = 3 * np.arange(1, len(faces) + 1)
    tags = {name: np.array([row + 1]) for row, name in enumerate(names)}
    by_cell = {"ModelFaceID": patch + 1}
    write_polydata(path, vertices, "Polys", faces.ravel(), offsets, {}, by_cell, tags)
