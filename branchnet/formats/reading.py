"""Open users' files: by the path that they wrote, within a limit, in whatever encoding."""

import codecs
import io
import logging
import os
import re
import stat
import zipfile
from pathlib import Path

from branchnet.errors import InputError
from branchnet.limits import MEGABYTE

# UTF-32's marks begin as UTF-16's do, so they come first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# In the order that settles a tie.
_CODE_PAGES = (1252, 1250, 1251, 932, 936, 949, 950, 1253, 1254, 1255, 1256, 1257, 874)
# The signs of units, and punctuation. They say nothing of the language.
_SIGNS = "\xb5\xb2\xb3\xb0\xb7\xa0\u2013\u2014\u2018\u2019\u201c\u201d".encode("cp1252")
# No Western word has three accents in a row, a symbol before a letter, or an unused byte.
_NOT_WESTERN = re.compile(
    rb"[\xc0-\xff]{3}|[\x80-\xff]{4}|[\x81-\x83\x8d\x8f\x90\x9d]"
    rb"|[\xa2-\xaa\xac-\xaf\xb3\xb9\xbc-\xbe][a-z\xe0-\xff]"
)
_SNIFFED = 4096
_log = logging.getLogger(__name__)


def named_file(folder: Path, name: str | os.PathLike[str]) -> Path:
    """The file that a design names, with either kind of slash on any system."""
    if not isinstance(name, str):
        return folder / name
    try:
        os.fsencode(name)
    except UnicodeEncodeError:  # the locale is narrower than the disk's names
        name = os.fsdecode(name.encode("utf-8", "replace"))
    return folder / name.replace("\\", "/")


def read_bytes(path: Path, most: int, only: int = -1) -> bytes:
    """The file, or `only` its first bytes, if it has at `most` so many."""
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
    """A ZIP archive that unpacks to at `most` so many bytes."""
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
    """With every line end as a line feed."""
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
        text = _from_code_page(path, data)
    if "\0" in text:
        raise _not_text(path)
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def _not_text(path: Path) -> InputError:
    return InputError(f"{path}: is not a text file; check the path, or save it as UTF-8 text")


def _unicode_form(head: bytes) -> str | None:
    """By the byte-order mark, or by the zeros that UTF-16 puts beside each Latin letter."""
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


def _from_code_page(path: Path, data: bytes) -> str:
    """A file cannot say which code page it is in. Only its words depend on the guess."""
    telling = data.translate(None, bytes(range(128)) + _SIGNS)
    start = max(data.find(telling[:1]) - 80, 0)
    words = re.findall(rb"[@-\xff]{1,80}", data[start : start + 16 * _SNIFFED])
    words = [word for word in words if not word.isascii()]
    is_western = not any(map(_NOT_WESTERN.search, words))
    if is_western and not telling:
        return data.decode("cp1252")
    words = [word for word in words if word.translate(None, bytes(range(128)) + _SIGNS)] or words
    for page in _CODE_PAGES if is_western else _likely_pages(words):
        try:
            text = data.decode(f"cp{page}")
        except UnicodeDecodeError:
            continue
        example = b"".join(words[:1]).decode(f"cp{page}", "replace")
        _log.warning(
            "%s: is not UTF-8, and was read as Windows code page %d; if %r is spelt wrongly, "
            "save the file as UTF-8",
            *(path.name, page, example),
        )
        return text
    raise _not_text(path)


def _likely_pages(words: list[bytes]) -> list[int]:
    from charset_normalizer import from_bytes

    def chaos(page: int) -> float:
        match = from_bytes(sample, cp_isolation=[f"cp{page}"], enable_fallback=False).best()
        # A few words are too little for the library alone. The Western page has had its turn.
        odd = sum(map(_is_odd, sample.decode(f"cp{page}", "replace").split()))
        return odd + (match.chaos if match else 1.0) + 0.01 * (page == 1252)

    sample = b" ".join((words * 8)[:200])
    return sorted(_CODE_PAGES, key=chaos)


def _is_odd(word: str) -> bool:
    """Whether it has a sign or a capital within it, or is Latin with hardly a plain letter."""
    is_latin = max(word) < "\u0250"
    return (
        not word.isalpha()
        or word not in (word.lower(), word.upper(), word.capitalize())
        or (is_latin and len(word) > 3 and min(word) > "z")
    )
