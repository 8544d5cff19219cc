"""VTK's XML format for lines and polygons, in each of its encodings and compressions."""

import base64
import lzma
import re
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from branchnet.errors import InputError
from branchnet.io.read.reading import numbers_in, read_bytes, too_large
from branchnet.io.read.xml_tags import each_tag
from branchnet.utilities import limits
from branchnet.utilities.arrays import Floats, Ints

_APPENDED = re.compile(rb"<AppendedData([^>]*+)>\s*+_")


@dataclass
class _Array:
    """An array as the file describes it. It is only unpacked if it is asked for."""

    given: dict[str, str]
    text: list[str] = field(default_factory=list)


class PolyData:
    """Raises `ValueError` or `KeyError` where the file is not as VTK writes it."""

    def __init__(self, path: Path) -> None:
        data = read_bytes(path, limits.MESH_BYTES)
        self._appended = memoryview(b"")
        self._is_raw = False
        self._unpacked = 0
        if found := _APPENDED.search(data):
            self._appended = memoryview(data)[found.end() :]
            self._is_raw = b"raw" in found[1]
            data = data[: found.start()] + b"</VTKFile>"
        # For each piece: its attributes, and its arrays by their section and name.
        self._pieces: list[tuple[dict[str, str], dict[tuple[str, str], _Array]]] = []
        self._file: dict[str, str] = {}
        open_tags, array = [""], _Array({})

        def started(tag: str, given: dict[str, str]) -> None:
            nonlocal array
            limits.require_at_most(len(open_tags), limits.NESTING, "its nesting", "export it again")
            if tag == "VTKFile":
                self._file = given
            elif tag == "Piece":
                self._pieces.append((given, {}))
            elif tag == "DataArray" and open_tags[-2:-1] == ["Piece"]:
                name = "" if open_tags[-1] == "Points" else given.get("Name", "")
                array = self._pieces[-1][1][open_tags[-1], name] = _Array(given)
            open_tags.append(tag)

        def has_text(text: str) -> None:
            if open_tags[-1] == "DataArray" and open_tags[-3:-2] == ["Piece"]:
                array.text.append(text)

        each_tag(data, started, lambda _: open_tags.pop(), has_text)  # type: ignore[arg-type]
        if self._file["type"] != "PolyData":
            raise InputError(f"holds VTK's {self._file['type']!s:.40}; save it as PolyData (.vtp)")

    def points(self) -> Floats:
        with np.errstate(invalid="ignore"):
            return np.concatenate(self._arrays("Points", "Points", "")).astype(float).reshape(-1, 3)

    def names(self) -> list[str]:
        """Return the names of the arrays by point."""
        return [name for section, name in self._pieces[0][1] if section == "PointData"]

    def values(self, name: str) -> Floats:
        """Return an array that has one number for each point."""
        with np.errstate(invalid="ignore"):
            values = np.concatenate(self._arrays("Points", "PointData", name)).astype(float)
        if len(values) != self.count("Points"):
            raise ValueError
        return values

    def count(self, kind: str) -> int:
        """Return the number of "Points", "Lines", "Polys" or "Strips" that the file states."""
        return sum(int(given.get(f"NumberOf{kind}", 0)) for given, _ in self._pieces)

    def cells(self, kind: str) -> tuple[Ints, Ints]:
        """Return the points of all cells of a kind, one cell after another, and each one's size."""
        counts = [int(given.get("NumberOfPoints", 0)) for given, _ in self._pieces]
        firsts = np.cumsum([0, *counts])
        corners, ends = (self._arrays(kind, kind, name) for name in ("connectivity", "offsets"))
        with np.errstate(invalid="ignore"):
            sizes = np.concatenate([np.diff(x.astype(np.int64), prepend=0) for x in ends])
            listed = [x.astype(np.int64) + first for x, first in zip(corners, firsts, strict=False)]
        if (sizes < 0).any() or sizes.sum() != sum(map(len, listed)):
            raise ValueError
        return np.concatenate(listed), sizes

    def _arrays(self, counted: str, section: str, name: str) -> list[Any]:
        """Return one array of each piece, which is empty where the piece has none `counted`."""
        return [
            self._values(arrays[section, name])
            if int(given.get(f"NumberOf{counted}", 0))
            else np.empty(0)
            for given, arrays in self._pieces
        ]

    def _values(self, array: _Array) -> Any:
        form = array.given["format"]
        text = "".join(array.text).encode("ascii")
        if form == "ascii":
            return numbers_in(text)
        if form == "binary":
            return self._decoded(array, _from_base64(text))
        start = int(array.given["offset"])
        if self._is_raw:
            return self._decoded(array, self._appended[start:])
        starts = (
            int(a.given.get("offset", 0)) for _, found in self._pieces for a in found.values()
        )
        end = min((later for later in starts if later > start), default=None)
        return self._decoded(array, _from_base64(bytes(self._appended[start:end])))

    def _decoded(self, array: _Array, data: Any) -> Any:
        """Read a header that gives the size of the data, or of each compressed block of it."""
        size = self._type(self._file.get("header_type", "UInt32"))
        kind = array.given["type"]
        if not (compressor := self._file.get("compressor")):
            end = size.itemsize + int(np.frombuffer(data, size, 1)[0])
            return np.frombuffer(data[size.itemsize : end], self._type(kind))
        count, whole, last = np.frombuffer(data, size, 3).tolist()
        ends = np.cumsum(
            [(3 + count) * size.itemsize, *np.frombuffer(data, size, 3 + count)[3:].tolist()]
        )
        self._unpacked += count * whole
        if self._unpacked > limits.MESH_BYTES:
            raise too_large("unpacks to", self._unpacked, limits.MESH_BYTES)
        blocks = (
            _unpacked(compressor, bytes(data[ends[k] : ends[k + 1]]), whole) for k in range(count)
        )
        joined = b"".join(blocks)
        if count and len(joined) != (count - 1) * whole + (last or whole):
            raise ValueError
        return np.frombuffer(joined, self._type(kind))

    def _type(self, name: str) -> Any:
        if not re.fullmatch(r"U?Int(8|16|32|64)|Float(32|64)", name):
            raise ValueError
        order = ">" if self._file.get("byte_order") == "BigEndian" else "<"
        return np.dtype(name.lower()).newbyteorder(order)  # type: ignore[arg-type]


def _from_base64(text: bytes) -> bytes:
    """A header and its data may be encoded apart, each with padding of its own."""
    runs = re.findall(rb"[A-Za-z0-9+/]++={0,2}", b"".join(text.partition(b"<")[0].split()))
    return b"".join(map(base64.b64decode, runs))


def _unpacked(compressor: str, block: bytes, most: int) -> bytes:
    import lz4.block

    try:
        if compressor == "vtkLZ4DataCompressor":
            return bytes(lz4.block.decompress(block, uncompressed_size=most))
        kinds = {"vtkZLibDataCompressor": zlib.decompressobj}
        kinds |= {"vtkLZMADataCompressor": lzma.LZMADecompressor}  # type: ignore[dict-item]
        return kinds[compressor]().decompress(block, max(most, 1))
    except (zlib.error, lzma.LZMAError, lz4.block.LZ4BlockError) as error:
        raise ValueError(error) from None
