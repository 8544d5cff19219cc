"""Wavefront OBJ: the polygons of all its objects and groups. No material file is opened.

trimesh is not used, since it loses bodies whose faces count backward, and fills a concave polygon
wrongly. tests/io/test_meshes.py shows each fault.
"""

import re
from pathlib import Path

import numpy as np

from branchnet.errors import InputError
from branchnet.io.read.meshes.faces import MeshFile, of_polygons, require_few_triangles
from branchnet.io.read.reading import ascii_of, numbers_in
from branchnet.utilities import limits

# A vertex may go on with a weight or a colour, and a face's corner with its texture and normal.
_VERTEX = re.compile(rb"^[ \t]*+v[ \t]++((?:[^\s#]++[ \t]*+){0,3})", re.MULTILINE)
_FACE = re.compile(rb"^[ \t]*+fo?[ \t]++([^\n#]*+)", re.MULTILINE)


def read(path: Path) -> MeshFile:
    text = ascii_of(path, limits.MESH_BYTES)
    require_few_triangles(text.count(b"\nf ") + text.count(b"\nf\t"))
    text = re.sub(rb"(?m)^[ \t]*+#.*+", b"", text) if b"\\" in text else text
    text = re.sub(rb"\\[ \t]*+\n", b" ", text)
    if re.search(rb"(?m)^[ \t]*+surf[ \t]", text):
        raise InputError("has free-form surfaces, which are not read; export it as polygons")
    rows, faces = _VERTEX.findall(text), _FACE.findall(text)
    vertices = numbers_in(b" ".join(rows)).reshape(len(rows), 3)
    sizes = np.array([len(face.split()) for face in faces], np.int64)
    listed = re.sub(rb"/\S*+", b"", b" ".join(faces))
    corners = np.array(listed.split(), np.int64).reshape(sizes.sum())
    if (corners < 0).any():
        # These count back from the last vertex above their own line.
        of_vertices, of_faces = (
            [m.start() for m in kind.finditer(text)] for kind in (_VERTEX, _FACE)
        )
        corners += (corners < 0) * (np.repeat(np.searchsorted(of_vertices, of_faces), sizes) + 1)
    return MeshFile(vertices, of_polygons(vertices, corners - 1, sizes))
