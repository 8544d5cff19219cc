"""PLY, as text or binary of either byte order, with polygons or triangle strips.

trimesh is not used, since it cannot read strips, or a binary file that mixes polygons.
tests/io/test_meshes.py shows each fault.
"""

import re
import struct
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from branchnet.io.read.meshes.faces import MeshFile, of_polygons, of_strips, require_few_triangles
from branchnet.io.read.reading import ascii_of, numbers_in, read_bytes
from branchnet.utilities import limits

_OLD_NAMES = ("char", "uchar", "short", "ushort", "int", "uint", "float", "double")
_NEW_NAMES = ("int8", "uint8", "int16", "uint16", "int32", "uint32", "float32", "float64")
_TYPES = dict(
    zip((*_OLD_NAMES, *_NEW_NAMES, "int64", "uint64"), "bBhHiIfd" * 2 + "qQ", strict=True)
)
_END = re.compile(rb"(?m)^[ \t]*+end_header[ \t]*+(?:\r\n|\r|\n)")
_LONGEST_HEADER = 65_536


class _Property(NamedTuple):
    name: str
    # As struct spells them: the type of a value, and of a list's length.
    value: str
    length: str | None = None


def read(path: Path) -> MeshFile:
    head = read_bytes(path, limits.MESH_BYTES, _LONGEST_HEADER)
    is_text = not re.search(rb"format\s+binary", head)
    # A vertex for each corner is the most that a mesh within the limit needs.
    for name, count in re.findall(rb"element\s+(\w+)\s+(\d{1,30})", head):
        require_few_triangles(int(count) // (1 if name == b"face" else 3))
    data = (ascii_of if is_text else read_bytes)(path, limits.MESH_BYTES)
    if not (end := _END.search(data, 0, _LONGEST_HEADER)):
        raise ValueError
    elements = _elements(data[: end.start()].decode("latin-1"))
    start = end.end()
    order = ">" if re.search(rb"format\s+binary_big", head) else "<"
    if is_text:
        # Text is then read as if it were binary, with every value a double.
        data, start, order = numbers_in(data[start:]).tobytes(), 0, "="
    found = {}
    for element, (count, properties) in elements.items():
        if is_text:
            properties = [_Property(name, "d", length and "d") for name, _, length in properties]
        found[element], start = _columns(data, start, count, properties, order)
    with np.errstate(invalid="ignore"):
        vertices = np.column_stack([found["vertex"][axis][0] for axis in "xyz"]).astype(float)
    faces = [np.empty((0, 3), np.int64)]
    for element in sorted(found.keys() & {"face", "tristrips"}):
        corners, sizes = found[element].get("vertex_index") or found[element]["vertex_indices"]
        with np.errstate(invalid="ignore"):
            corners = corners.astype(np.int64)
        if element == "face":
            faces.append(of_polygons(vertices, corners, sizes))
        else:
            # Within a list, -1 starts another strip.
            strip = np.repeat(np.arange(len(sizes)), sizes) + np.cumsum(corners < 0)
            faces.append(
                of_strips(vertices, corners[corners >= 0], np.bincount(strip[corners >= 0]))
            )
    return MeshFile(vertices, np.vstack(faces))


def _elements(header: str) -> dict[str, tuple[int, list[_Property]]]:
    elements: dict[str, tuple[int, list[_Property]]] = {}
    for line in re.split("[\r\n]+", header):
        match line.lower().split():
            case ["element", name, count] if count.isdigit():
                elements[name] = int(count), (properties := [])
            case ["property", "list", length, value, name] if elements:
                properties.append(_Property(name, _TYPES[value], _TYPES[length]))
            case ["property", value, name] if elements:
                properties.append(_Property(name, _TYPES[value]))
            case ["element" | "property", *_]:
                raise ValueError
    return elements


def _columns(
    data: bytes, start: int, count: int, properties: list[_Property], order: str
) -> tuple[dict[str, Any], int]:
    """Return each property's values with their number in each row, and where the element ends."""

    def row_at(place: int) -> tuple[list[tuple[Any, ...]], int]:
        cells = []
        for _, value, length in properties:
            size = int(struct.unpack_from(order + length, data, place)[0]) if length else 1
            place += struct.calcsize(order + (length or ""))
            cells.append(struct.unpack_from(form := f"{order}{size}{value}", data, place))
            place += struct.calcsize(form)
        return cells, place

    names = [name for name, *_ in properties]
    if not (count and properties):
        return dict.fromkeys(names, (np.empty(0), np.empty(0, np.int64))), start
    # Most files have lists of one length throughout, and are then read all at once.
    first, fields = row_at(start)[0], list[tuple[Any, ...]]()
    for (name, value, length), cell in zip(properties, first, strict=True):
        fields += [(f"{name} length", order + length)] if length else []
        fields.append((name, order + value, (len(cell),)))
    if start + count * np.dtype(fields).itemsize <= len(data):
        table = np.frombuffer(data, np.dtype(fields), count, start)
        lengths = (table[name] for name, *_ in fields if name not in names)
        if all((column == column[0]).all() for column in lengths):
            sizes = {name: np.full(count, table[name].shape[1]) for name in names}
            return {k: (table[k].ravel(), sizes[k]) for k in names}, start + table.nbytes
    rows = []
    for _ in range(count):
        cells, start = row_at(start)
        rows.append(cells)
    columns = zip(names, zip(*rows, strict=True), strict=True)
    return {
        name: (np.array([x for cell in cells for x in cell]), np.array([*map(len, cells)]))
        for name, cells in columns
    }, start
