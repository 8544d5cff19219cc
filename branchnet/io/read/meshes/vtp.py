"""The polygons and triangle strips of a VTP file."""

from pathlib import Path

import numpy as np

from branchnet.errors import InputError
from branchnet.io.read.meshes.faces import MeshFile, of_polygons, of_strips, require_few_triangles
from branchnet.io.read.polydata import PolyData


def read(path: Path) -> MeshFile:
    file = PolyData(path)
    require_few_triangles(count := file.count("Polys") + file.count("Strips"))
    if not count:
        raise InputError("has lines or points, but no surface; give the surface of the body")
    vertices = file.points()
    faces = of_polygons(vertices, *file.cells("Polys")), of_strips(vertices, *file.cells("Strips"))
    return MeshFile(vertices, np.vstack(faces))
