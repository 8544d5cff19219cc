"""Tell what a file is from its first bytes, so that one of the wrong kind is named as that."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from branchnet.errors import InputError
from branchnet.io.read.reading import read_bytes
from branchnet.utilities import limits

_SNIFFED = 8192
_DAMAGE = zipfile.BadZipFile, ValueError, NotImplementedError, OverflowError, OSError
_NUMBER = rb"[-+.\deE]++"


class Kind(NamedTuple):
    name: str
    words: str
    # It matches at the file's start; for an archive, the list of its members.
    sign: bytes
    # Where such a file is of use.
    hint: str = ""


_AS_DOMAIN = "a mesh belongs under [domain]"
_ARCHIVES = [
    Kind("xlsb", "a binary Excel workbook", rb"(?s).*xl/workbook\.bin"),
    Kind("xlsx", "an xlsx workbook", rb"(?s).*xl/\w+\.xml"),
    Kind("3mf", "a 3MF mesh", rb"(?si).*\.model\n", _AS_DOMAIN),
    Kind("docx", "a Word document", rb"(?s).*word/document\.xml"),
    Kind("pptx", "a PowerPoint presentation", rb"(?s).*ppt/presentation\.xml"),
    Kind("ods", "an OpenDocument file", rb"(?s).*META-INF/manifest\.xml"),
    Kind("numbers", "a Numbers spreadsheet", rb"(?s).*\.iwa\n"),
    Kind("zip", "a ZIP archive", b"", "unpack it first"),
]
_KINDS = [
    Kind("xls", "an xls or a locked workbook", rb"\xd0\xcf\x11\xe0"),
    Kind("gzip", "a compressed file", rb"\x1f\x8b|BZh\d1|\xfd7zXZ|7z\xbc\xaf", "unpack it first"),
    Kind("pdf", "a PDF document", rb"%PDF-"),
    Kind("rtf", "a rich text document", rb"\{\\rtf", "save it as plain text"),
    Kind("picture", "a picture", rb"\x89PNG|\xff\xd8\xff|GIF8[79]a"),
    Kind("tiff", "a TIFF image", rb"II[*+]\0|MM\0[*+]"),
    Kind("nifti", "a NIfTI image", rb"(?s).{344}n[+i]1\0|.{4}n[+i]2\0"),
    Kind("nrrd", "an NRRD image", rb"NRRD000"),
    Kind("dicom", "a DICOM image", rb"(?s).{128}DICM"),
    Kind("data", "a MATLAB, HDF5, NumPy or Parquet file", rb"MATLAB \d|\x89HDF|\x93NUMPY|PAR1"),
    Kind("lfs", "a Git LFS pointer", rb"version https://git-lfs", "fetch it with git lfs pull"),
    Kind("step", "a STEP model", rb"\s*ISO-10303-21"),
    Kind("dxf", "a DXF drawing", rb"\s*(999\s.*\s+)?0\s+SECTION\s|AutoCAD Binary DXF"),
    Kind("gltf", "a glTF scene", rb"glTF"),
    Kind("off", "an OFF mesh", rb"C?N?OFF\s+(#.*\s+)*\d+\s+\d+"),
    Kind("msh", "a gmsh mesh", rb"\$MeshFormat"),
    Kind("ply", "a PLY mesh", rb"ply\s+(comment.*\s+)*format", _AS_DOMAIN),
    Kind("stl", "an STL mesh", rb"(?i)\s*solid[^\n]*+\s++facet\s+normal", _AS_DOMAIN),
    Kind("vtk", "a legacy VTK file", rb"# vtk DataFile"),
    Kind("vtp", "a VTP file", rb"(?s)\s*(?=<).*?<VTKFile[^>]*PolyData"),
    Kind("vtu", "a VTK grid", rb"(?s)\s*(?=<).*?<VTKFile"),
    Kind("svg", "an SVG drawing", rb"\s*+(<[?!][^>]*+>\s*+)*+<svg"),
    Kind("html", "a web page", rb"(?i)\s*<(!doctype html|html|table)"),
    Kind("xml", "an XML file", rb"\s*<\?xml"),
    Kind("network", "a stored network", rb'\s*\{\s*"directed"', "export and simulate take that"),
    Kind("json", "a JSON file", rb'\s*(\[\s*)?\{\s*"'),
    Kind("inp", "an EPANET network", rb"(?ms).*^\s*\[(JUNCTIONS|PIPES)\]"),
    Kind("design", "a design file", rb"(?ms).*^\[(fluid|network)\]", "branchnet design takes that"),
    Kind("obj", "an OBJ mesh", rb"(?ms).*(^v([ \t]+%s){3}[^\n]*+\s+){3}" % _NUMBER, _AS_DOMAIN),
    Kind(
        "swc",
        "an SWC tree",
        rb"(\s*+#[^\n]*+)*+\s*+(%s[ \t]++){6}-1[.0eE+]*+[ \t\r]*+\n" % _NUMBER,
        "give it as nodes under [network]",
    ),
]


def kind_of(path: Path) -> Kind | None:
    """Return the kind of a file, or None for plain text or bytes of no known kind."""
    head = read_bytes(path, limits.NETWORK_BYTES, _SNIFFED).removeprefix(b"\xef\xbb\xbf")
    if head.startswith(b"PK\x03\x04"):
        head, kinds = b"", _ARCHIVES
        with suppress(*_DAMAGE), zipfile.ZipFile(path) as archive:
            head = "\n".join([*archive.namelist()[:1000], ""]).encode("utf-8", "replace")
        if not head:
            raise InputError(f"{path}: is damaged or cut short; save it again")
    else:
        kinds = _KINDS
    stated = int.from_bytes(head[80:84], "little")
    if kinds is _KINDS and stated and 0 <= path.stat().st_size - 84 - 50 * stated < 50:
        return next(kind for kind in kinds if kind.name == "stl")
    return next((kind for kind in kinds if re.match(kind.sign, head)), None)


def wrong_kind(path: Path, found: Kind, wanted: str, remedy: str) -> InputError:
    return InputError(f"{path}: is {found.words}, not {wanted}; {found.hint or remedy}")


@contextmanager
def expecting(path: Path, wanted: str, remedy: str, *kinds: str) -> Iterator[None]:
    """If reading fails and the file is of a known kind other than these, say that instead."""
    try:
        yield
    except InputError as error:
        try:
            found = kind_of(path)
        except InputError:
            raise error from None
        if found and found.name not in kinds:
            raise wrong_kind(path, found, wanted, remedy) from None
        raise
