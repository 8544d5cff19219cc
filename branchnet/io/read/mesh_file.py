"""Read a surface mesh from STL, OBJ, PLY or 3MF, after counting its triangles."""

import io
import logging
import re
import warnings
from graphlib import TopologicalSorter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from branchnet import limits
from branchnet.arrays import Floats, Ints
from branchnet.errors import InputError
from branchnet.io.read.reading import read_bytes, read_text, unpackable

_KINDS = ("stl", "obj", "ply", "3mf")
# Each placed copy of an object costs the reader as much as this many triangles.
_TRIANGLES_A_COPY = 500
_3MF_TAG = re.compile(rb"<(?:\w+:)?(object|component|item)\s([^<>]*)")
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
    try:
        data = _contents(path, kind)
        # From memory, so that the file cannot name others to be opened.
        with warnings.catch_warnings(action="ignore"):
            scene = trimesh.load_scene(io.BytesIO(data), kind, process=False, skip_materials=True)
            mesh = scene.to_mesh()
            vertices, faces = np.array(mesh.vertices, float), np.array(mesh.faces, np.int64)
            vertices[faces].reshape(len(faces), 3, 3)
    except InputError:
        raise
    except Exception:  # each of trimesh's readers fails in its own way
        raise InputError(f"{path}: is not a valid {kind.upper()} mesh; export it again") from None
    require_few_triangles(len(faces), path)
    return MeshFile(vertices, faces, scene.units if kind == "3mf" else None)


def require_few_triangles(count: int, mesh: object) -> None:
    remedy = "decimate it; a tenth of that is ample for a domain"
    limits.require_at_most(count, limits.MESH_TRIANGLES, f"{mesh}: its triangles", remedy)


def _contents(path: Path, kind: str) -> bytes:
    head = read_bytes(path, limits.MESH_BYTES, 65_536)
    stated = int.from_bytes(head[80:84], "little")
    if kind == "obj" or (kind == "stl" and path.stat().st_size != 84 + 50 * stated):
        if kind == "stl" and b"solid" not in head.replace(b"\0", b"")[:200].lower():
            raise ValueError
        data = read_text(path, limits.MESH_BYTES).encode("ascii", "replace")
        marks = (b"\nf ", b"\nf\t") if kind == "obj" else (b"endfacet", b"ENDFACET")
        require_few_triangles(sum(map(data.count, marks)), path)
        return data
    if kind == "ply":
        counts = dict(re.findall(rb"element\s+(\w+)\s+(\d{1,30})", head))
        stated = max(int(count) // (3 if k == b"vertex" else 1) for k, count in counts.items())
    if kind != "3mf":
        require_few_triangles(stated, path)
    data = read_bytes(path, limits.MESH_BYTES)
    if kind == "3mf":
        require_few_triangles(_triangles_placed(path, data), path)
    return data


def _triangles_placed(path: Path, data: bytes) -> int:
    """Count a 3MF file's triangles with their copies, since a small file can hold many."""
    archive = unpackable(path, data, limits.MESH_BYTES)
    own: dict[object, int] = {}
    holds: dict[object, list[object]] = {None: []}
    for part in archive.namelist():
        text, holder = archive.read(part), None
        tags = list(_3MF_TAG.finditer(text))
        for tag, end in zip(tags, [*(tag.start() for tag in tags[1:]), len(text)], strict=False):
            given = dict(re.findall(rb"""\b(id|objectid|path)\s*=\s*["']([^"']*)""", tag[2]))
            home = given.get(b"path", part.encode()).strip(b"/").lower()
            if tag[1] == b"object":
                holder = home, given.get(b"id")
                own[holder] = text.count(b"v3", tag.end(), end)
            else:
                owner = None if tag[1] == b"item" else holder
                holds.setdefault(owner, []).append((home, given.get(b"objectid")))
    placed: dict[object, int] = {}
    for key in TopologicalSorter(holds).static_order():
        copies = sum(placed[held] + _TRIANGLES_A_COPY for held in holds.get(key, ()))
        placed[key] = min(own.get(key, 0) + copies, limits.MESH_TRIANGLES + 1)
    return max(placed[None], sum(own.values()))
