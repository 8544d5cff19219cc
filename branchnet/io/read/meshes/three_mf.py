"""3MF: every object that the build places, by the core specification and the production one."""

import re
import zipfile
from collections import Counter
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from branchnet.errors import InputError, counted
from branchnet.geometry.meshes.mesh import Mesh
from branchnet.io.read.meshes.faces import MeshFile, require_few_triangles, require_known
from branchnet.io.read.reading import read_bytes, unpackable
from branchnet.io.read.xml_tags import each_tag, tags_of
from branchnet.utilities import limits
from branchnet.utilities.arrays import Floats

_MILLIMETRES = {"micron": 1e-3, "millimeter": 1, "centimeter": 10, "meter": 1e3}
_MILLIMETRES |= {"inch": 25.4, "foot": 304.8}
# Each placed copy of an object costs the reader as much as this many triangles.
_TRIANGLES_A_COPY = 500
# The tags of extensions that make a body other than its triangles enclose.
_UNREAD = {"beamlattice": "a lattice of beams", "booleanshape": "boolean operations"}
_UNREAD |= {"displacementmesh": "a displaced surface", "levelset": "a level set"}
# Slicers store their own aids as triangles of the model, and say so only in these files.
_PRUSA, _BAMBU = "metadata/slic3r_pe_model.config", "metadata/model_settings.config"

# A part's name, and an object's id in it. The build itself has no id.
Key = tuple[str, str | None]


@dataclass
class _Object:
    kind: str = "model"
    # As the file spells them, three at a time.
    coordinates: list[str] = field(default_factory=list)
    corners: list[str] = field(default_factory=list)
    # The objects that it places, each with the (4, 3) matrix by which (x, y, z, 1) is multiplied.
    holds: list[tuple[Key, Floats]] = field(default_factory=list)


def read(path: Path) -> MeshFile:
    archive = unpackable(read_bytes(path, limits.MESH_BYTES), limits.MESH_BYTES)
    parts = {_part_name(name): name for name in archive.namelist()}
    root = _root(archive, parts)
    objects = dict[Key, _Object]()
    units = {}
    for part in dict.fromkeys([root, *(name for name in parts if name.endswith(".model"))]):
        of_part, units[part] = _model(part, archive.read(parts[part]))
        objects |= of_part
    left_out = Counter(_without_aids(archive, parts, objects, root))
    _require_few_copies(objects, (root, None))
    waiting: list[tuple[Key, Floats]] = [((root, None), np.eye(4, 3))]
    meshes = []
    while waiting:
        key, matrix = waiting.pop()
        if (found := objects[key]).kind != "model":
            left_out[found.kind] += 1
            continue
        if found.corners:
            vertices = np.array(found.coordinates, float).reshape(-1, 3)
            faces = np.array(found.corners, np.int64).reshape(-1, 3)
            require_known(faces, len(vertices))
            vertices *= _MILLIMETRES[units[key[0]]] / _MILLIMETRES[units[root]]
            # A mirrored body still has its inside within it.
            faces = faces if np.linalg.det(matrix[:3]) >= 0 else faces[:, ::-1]
            meshes.append(Mesh(vertices @ matrix[:3] + matrix[3], faces))
        for held, inner in reversed(found.holds):
            waiting.append((held, np.column_stack([inner, [0, 0, 0, 1]]) @ matrix))
    if not meshes:
        raise InputError("its build has no object of the type model; export the body itself")
    notes = (
        f"{counted(count, 'object')} of the type {kind!r:.40}" for kind, count in left_out.items()
    )
    return MeshFile(*Mesh.joined(meshes), units[root], tuple(notes))


def _part_name(name: str) -> str:
    return unquote(name).replace("\\", "/").strip("/").lower()


def _root(archive: zipfile.ZipFile, parts: dict[str, str]) -> str:
    links = tags_of(archive.read(parts["_rels/.rels"])) if "_rels/.rels" in parts else []
    targets = [given["Target"] for _, given in links if given.get("Type", "").endswith("/3dmodel")]
    return _part_name(targets[0]) if targets else "3d/3dmodel.model"


def _model(part: str, text: bytes) -> tuple[dict[Key, _Object], str]:
    """Return a part's objects, its build among them, and its unit."""
    require_few_triangles(text.count(b"v3="))
    objects: dict[Key, _Object] = {(part, None): _Object()}
    current, unit = _Object(), "millimeter"

    def started(tag: str, given: dict[str, str]) -> None:
        nonlocal current, unit
        if tag == "vertex":
            current.coordinates += given["x"], given["y"], given["z"]
        elif tag == "triangle":
            current.corners += given["v1"], given["v2"], given["v3"]
        elif tag == "object":
            current = objects[part, given["id"].strip()] = _Object(given.get("type", "model"))
        elif tag in ("component", "item"):
            home = next((v for key, v in given.items() if re.fullmatch(r"(.*:)?path", key)), part)
            matrix = np.array(given.get("transform", "").split() or np.eye(4, 3), float)
            held = (_part_name(home), given["objectid"].strip()), matrix.reshape(4, 3)
            (objects[part, None] if tag == "item" else current).holds.append(held)
        elif tag == "model":
            unit = given.get("unit", unit)
        elif tag in _UNREAD:
            raise InputError(f"has {_UNREAD[tag]}, which is not read; export it as a plain mesh")

    each_tag(text, started)
    return objects, unit


def _without_aids(
    archive: zipfile.ZipFile, parts: dict[str, str], objects: dict[Key, _Object], root: str
) -> list[str]:
    """Take a slicer's modifiers out of the objects, and return the kinds of those cut from one."""
    cut, aids, owner, span = [], {}, "", slice(0)
    for name in parts.keys() & {_PRUSA, _BAMBU}:
        for tag, given in tags_of(archive.read(parts[name])):
            kind = given.get("value") if given.get("key") == "volume_type" else given.get("subtype")
            if tag == "object":
                owner = given["id"]
            elif tag == "volume":
                span = slice(3 * int(given["firstid"]), 3 * int(given["lastid"]) + 3)
            if kind is None or kind in ("ModelPart", "normal_part"):
                continue
            if "negative" in kind.lower():
                raise InputError("has a negative volume; export it from the slicer as STL")
            if tag == "part":
                aids[owner, given["id"]] = kind
            else:
                cut.append((owner, span, kind))
    for owner, span, _ in reversed(cut):
        del objects[root, owner].corners[span]
    for (owner, part), kind in aids.items():
        for key in (key for key, _ in objects[root, owner].holds if key[1] == part):
            objects[key].kind = kind
    return [kind for *_, kind in cut]


def _require_few_copies(objects: dict[Key, _Object], build: Key) -> None:
    """Count the triangles with their copies, since a small file can place many."""
    holds = {key: [held for held, _ in found.holds] for key, found in objects.items()}
    placed: dict[Key, int] = {}
    for key in TopologicalSorter(holds).static_order():
        copies = sum(placed[held] + _TRIANGLES_A_COPY for held in holds[key])
        placed[key] = min(len(objects[key].corners) // 3 + copies, limits.MESH_TRIANGLES + 1)
    require_few_triangles(placed[build])
