"""Open users' files: by the path that they wrote, within a limit, in whatever encoding."""

import codecs
import io
import os
import stat
import zipfile
from pathlib import Path

from branchnet.errors import InputError
from branchnet.io.read.code_pages import from_code_page
from branchnet.limits import MEGABYTE

# UTF-32's marks begin as UTF-16's do, so they come first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_SNIFFED = 4096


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
    try:
        facts = path.stat()
        if stat.S_ISREG(facts.st_mode) and facts.st_size <= most:
            with path.open("rb") as file:
                return file.read(only)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        raise InputError(f"{path}: cannot be read ({reason.lower()}); check the path") from None
    if not stat.S_ISREG(facts.st_mode):
        raise InputError(f"{path}: cannot be read (it is not a file); check the path")
    raise _too_large(path, "is", facts.st_size, most)


def unpackable(path: Path, data: bytes, most: int) -> zipfile.ZipFile:
    """Return a ZIP archive that unpacks to at `most` so many bytes."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OverflowError):
        raise InputError(f"{path}: is damaged or cut short; save it again") from None
    if (size := sum(member.file_size for member in archive.infolist())) > most:
        raise _too_large(path, "unpacks to", size, most)
    return archive


def _too_large(path: Path, verb: str, size: int, most: int) -> InputError:
    return InputError(
        f"{path}: {verb} {-(-size // MEGABYTE):,} MB, over the limit of {most // MEGABYTE:,} MB; "
        "check that it is the right file, or make it smaller"
    )


def read_text(path: Path, most: int) -> str:
    """Read a text file, with every line end as a line feed."""
    encoding = _unicode_form(head := read_bytes(path, most, _SNIFFED))
    if "\0" in head.decode(encoding or "latin-1", "ignore"):
        raise _not_text(path)
    data = read_bytes(path, most)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding := encoding or _mostly_utf8(data):
            line = data[: error.start].decode(encoding, "ignore").count("\n") + 1
            raise InputError(
                f"{path}: line {line} is not the {encoding.upper()} that the rest is; "
                "save it again as UTF-8"
            ) from None
        text = from_code_page(path, data)
    if "\0" in text:
        raise _not_text(path)
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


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
