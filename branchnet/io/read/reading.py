"""Open users' files: by the path that they wrote, within a limit, in whatever encoding."""

import codecs
import io
import logging
import os
import stat
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from branchnet.errors import InputError, located
from branchnet.io.own_inputs import allowed, note_input
from branchnet.io.read.code_pages import from_code_page
from branchnet.utilities.arrays import Floats
from branchnet.utilities.limits import MEGABYTE

# UTF-32's marks begin as UTF-16's do, so they come first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_SNIFFED = 4096
_log = logging.getLogger(__name__)


class Inputs(NamedTuple):
    """How a design's files are read."""

    # Their names are relative to this.
    folder: Path
    # The SI value of a bare number, by kind of quantity, where the design states its unit.
    bare: Mapping[str, float]
    # What had to be mended or left out goes here.
    warnings: list[str]
    # Of text that has no byte-order mark. None means UTF-8, or failing that a guess.
    encoding: str | None = None
    # Whether a centreline that has no noise keeps all its points, in place of few channels.
    keeps_points: bool = False

    def file(self, name: str | os.PathLike[str]) -> Path:
        return named_file(self.folder, name)


def named_file(folder: Path, name: str | os.PathLike[str]) -> Path:
    """Return the file that a design names, with either kind of slash on any system."""
    if not isinstance(name, str):
        return folder / name
    try:
        os.fsencode(name)
    except UnicodeEncodeError:  # the locale is narrower than the disk's names
        name = os.fsdecode(name.encode("utf-8", "replace"))
    return folder / name.replace("\\", "/")


def read_bytes(path: Path, most: int, only: int = -1) -> bytes:
    """Return the file, or `only` its first bytes, if it has at `most` so many."""
    allowed(path)
    try:
        facts = path.stat()
        if stat.S_ISREG(facts.st_mode) and facts.st_size <= most:
            with path.open("rb") as file:
                note_input(path)
                return file.read(only)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        raise InputError(f"{path}: cannot be read ({reason.lower()}); check the path") from None
    if not stat.S_ISREG(facts.st_mode):
        raise InputError(f"{path}: cannot be read (it is not a file); check the path")
    with located(path):
        raise too_large("is", facts.st_size, most)


def unpackable(data: bytes, most: int) -> zipfile.ZipFile:
    """Return a ZIP archive that unpacks to at `most` so many bytes."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OverflowError):
        raise InputError("is damaged or cut short; save it again") from None
    if (size := sum(member.file_size for member in archive.infolist())) > most:
        raise too_large("unpacks to", size, most)
    return archive


def too_large(verb: str, size: int, most: int) -> InputError:
    return InputError(
        f"{verb} {-(-size // MEGABYTE):,} MB, over the limit of {most // MEGABYTE:,} MB; "
        "check that it is the right file, or make it smaller"
    )


def read_text(path: Path, most: int, stated: str | None = None) -> str:
    """Read a text file, with every line end as a line feed.

    The `stated` encoding counts unless the file shows that it is Unicode of another form.
    """
    shown = _unicode_form(head := read_bytes(path, most, _SNIFFED))
    encoding = shown or stated
    if "\0" in head.decode(encoding or "latin-1", "ignore"):
        raise _not_text(path)
    data = read_bytes(path, most)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding := encoding or _mostly_utf8(data):
            line = data[: error.start].decode(encoding, "ignore").count("\n") + 1
            why = "encoding states; correct that, or" if stated and not shown else "the rest is;"
            raise InputError(
                f"{path}: line {line} is not the {encoding.upper()} that {why} "
                "save it again as UTF-8"
            ) from None
        text = from_code_page(path, data)
    if stated and not shown and data.decode("utf-8", "replace") != text and _is_utf8(data):
        message = "%s: is read as %s, but is valid UTF-8 too; if names are wrong, remove encoding"
        _log.warning(message, path.name, stated)
    if "\0" in text:
        raise _not_text(path)
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def ascii_of(path: Path, most: int) -> bytes:
    """Read a text file whose names do not matter, with every line end as a line feed."""
    data = read_bytes(path, most)
    if encoding := _unicode_form(data[:_SNIFFED]):
        data = data.decode(encoding, "replace").lstrip("\ufeff").encode("utf-8", "replace")
    for space in ("\xa0", "\u202f"):
        data = data.replace(space.encode(), b" ")
    data = data.replace("\u2212".encode(), b"-").rstrip(b"\x1a\0")
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def numbers_in(text: bytes) -> Floats:
    """Return numbers that only blanks part, so that a comma can only be a decimal mark."""
    return np.array(text.translate(bytes.maketrans(b",dD", b".ee")).split(), dtype=float)


def _not_text(path: Path) -> InputError:
    return InputError(f"{path}: is not a text file; check the path, or save it as UTF-8 text")


def _unicode_form(head: bytes) -> str | None:
    """Tell the encoding by its byte-order mark, or by UTF-16's zeros beside Latin letters."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _mostly_utf8(data: bytes) -> str | None:
    text = data[: 256 * _SNIFFED].decode("utf-8", "replace")
    broken = text.count("\ufffd")
    whole = len(text) - len(text.encode("ascii", "ignore")) - broken
    return "utf-8" if whole > broken else None


def _is_utf8(data: bytes) -> bool:
    return data.decode("utf-8", "ignore").encode() == data
