"""Read a surface mesh from any of the formats in `meshes`."""

import struct
import zipfile
import zlib
from pathlib import Path

import numpy as np

from branchnet.errors import InputError, located
from branchnet.io.read.file_kinds import kind_of, wrong_kind
from branchnet.io.read.meshes import obj, ply, stl, three_mf, vtp
from branchnet.io.read.meshes.faces import MeshFile

_READERS = {"stl": stl, "obj": obj, "ply": ply, "3mf": three_mf, "vtp": vtp}
# What a reader raises where a file is not as its format says.
_DAMAGE = ValueError, LookupError, OverflowError, struct.error
_DAMAGED_ARCHIVE = zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError


def read_mesh(path: Path) -> MeshFile:
    """Read a mesh by what the file holds, or failing that by how its name ends."""
    found, ending = kind_of(path), path.suffix.lower()[1:]
    if found and found.name not in (*_READERS, "zip"):
        raise wrong_kind(path, found, "a mesh", "export it as STL, OBJ, PLY, 3MF or VTP")
    kind = found.name if found and found.name in _READERS else ending
    if kind not in _READERS:
        raise InputError(f"{path}: a mesh file ends in one of {', '.join(_READERS)}; convert it")
    with located(path), np.errstate(all="ignore"):
        try:
            mesh: MeshFile = _READERS[kind].read(path)
        except InputError:
            raise
        except (*_DAMAGE, *_DAMAGED_ARCHIVE):
            raise InputError(f"is not a valid {kind.upper()} mesh; export it again") from None
    return mesh
