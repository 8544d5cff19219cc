"""Read a surface mesh from STL, OBJ, PLY or 3MF."""

import io
import logging
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from branchnet.arrays import Floats, Ints
from branchnet.errors import InputError
from branchnet.formats.files import read_bytes

_KINDS = ("stl", "obj", "ply", "3mf")
logging.getLogger("trimesh").addHandler(logging.NullHandler())


class MeshFile(NamedTuple):
    vertices: Floats
    faces: Ints
    # The unit that the file itself states, if it does.
    unit: str | None = None


def read_mesh(path: Path) -> MeshFile:
    import trimesh  # slow to import

    kind = path.suffix.lower()[1:]
    if kind not in _KINDS:
        raise InputError(f"{path}: a mesh file ends in one of {', '.join(_KINDS)}; convert it")
    data = read_bytes(path)
    try:
        # From memory, so that the file cannot name others to be opened.
        with warnings.catch_warnings(action="ignore"):
            scene = trimesh.load_scene(io.BytesIO(data), kind, process=False, skip_materials=True)
            mesh = scene.to_mesh()
            vertices, faces = np.array(mesh.vertices, float), np.array(mesh.faces, np.int64)
            vertices[faces]
    except Exception:  # each of trimesh's readers fails in its own way
        raise InputError(f"{path}: is not a valid {kind.upper()} mesh; export it again") from None
    unit = scene.units if kind == "3mf" else None
    return MeshFile(vertices, faces, unit)
