"""STL, binary or text, with any number of solids.

trimesh reads the binary form, once its count and its length agree. It fails on text in which a
solid's name holds a keyword, so that is read here. tests/io/test_meshes.py shows the fault.
"""

import io
import re
from pathlib import Path

import numpy as np

from branchnet.errors import InputError
from branchnet.io.read.meshes.faces import MeshFile, of_polygons, require_few_triangles
from branchnet.io.read.reading import ascii_of, numbers_in, read_bytes
from branchnet.utilities import limits

_HEADER = 84
FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
# A solid's name may hold any word, so only what stands within a loop counts.
_LOOP = re.compile(rb"outer\s++loop\s++(vertex\s(?:[^e]++|e(?!nd))*+)endloop")


def read(path: Path) -> MeshFile:
    head = read_bytes(path, limits.MESH_BYTES, 4096)
    stated = int.from_bytes(head[80:_HEADER], "little")
    size = path.stat().st_size - _HEADER
    # Binary files may begin with "solid" too.
    if size != stated * FACET.itemsize and is_text(head):
        return _text(ascii_of(path, limits.MESH_BYTES).lower())
    if not stated and size > 0 and not size % FACET.itemsize:
        # A writer that streams may never come back to fill in the count.
        stated = size // FACET.itemsize
    if not stated or size < stated * FACET.itemsize:
        raise InputError("is cut short, or is not a valid STL mesh; export it again")
    require_few_triangles(stated)
    data = read_bytes(path, limits.MESH_BYTES)
    extra = data[_HEADER + stated * FACET.itemsize :]
    if len(extra.strip(b"\0 \r\n")) >= 4 * FACET.itemsize:
        raise InputError(
            f"has {len(extra):,} bytes after the {stated:,} triangles that it states, which may be "
            "more of them; export it again"
        )
    from trimesh.exchange.stl import load_stl_binary  # slow to import

    facets = data[_HEADER : _HEADER + stated * FACET.itemsize]
    mesh = load_stl_binary(io.BytesIO(bytes(80) + stated.to_bytes(4, "little") + facets))
    with np.errstate(invalid="ignore"):
        return MeshFile(mesh["vertices"].astype(float), mesh["faces"].astype(np.int64))


def is_text(head: bytes) -> bool:
    return bool(re.search(rb"(?i)facet\s+normal|outer\s+loop|endsolid", head.replace(b"\0", b"")))


def _text(text: bytes) -> MeshFile:
    require_few_triangles(text.count(b"endloop"))
    loops = _LOOP.findall(text)
    if len(loops) != len(re.findall(rb"loop\s++vertex\s++[-+.\dni]", text)):
        raise InputError("is cut short within a facet; export it again")
    sizes = np.array([loop.count(b"vertex") for loop in loops], np.int64)
    vertices = numbers_in(b" ".join(loops).replace(b"vertex", b" ")).reshape(sizes.sum(), 3)
    return MeshFile(vertices, of_polygons(vertices, np.arange(len(vertices)), sizes))
