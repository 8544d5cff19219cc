"""Keep users' names as plain text: in a terminal, a page, a spreadsheet or a solver's file."""

import html
import itertools
import logging
import re
from collections.abc import Hashable, Iterable

from branchnet.errors import some_of

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=@]|\s*[-+](?!\d+\Z))")
_MOST_RENAMED_TOLD = 10
_log = logging.getLogger(__name__)


def printable(text: Hashable) -> str:
    """Put text on one line, without control characters that a terminal or XML would act on."""
    return _UNPRINTABLE.sub("\ufffd", str(text))


def from_system(text: str) -> str:
    """Return a file's name or an argument, whose UTF-8 a narrower locale could not decode.

    >>> from_system("\\udcc2\\udcb5m")
    'µm'
    """
    try:
        return text.encode("utf-8", "surrogateescape").decode("utf-8", "replace")
    except UnicodeEncodeError:
        return text


def markup(text: Hashable) -> str:
    """Escape text for SVG or HTML, as content or as an attribute."""
    return html.escape(printable(text))


def identifiers(names: Iterable[Hashable], longest: int) -> dict[Hashable, str]:
    """Return a distinct word for each name in a solver's file: itself, where that is safe."""
    names = list(names)
    safe = re.compile(rf"[A-Za-z0-9_.-]{{1,{longest}}}")
    taken, words = {str(name).lower() for name in names}, {}
    spare = (word for k in itertools.count(1) if (word := f"node_{k}") not in taken)
    used: set[str] = set()
    for name in names:
        keeps = safe.fullmatch(str(name)) and str(name).lower() not in used
        words[name] = str(name) if keeps else next(spare)
        used.add(words[name].lower())
    return words


def report_renamed(where: str, words: Iterable[tuple[Hashable, str]]) -> None:
    """Warn of each name that is written as another word."""
    changed = [f"{printable(name)!r:.60} is {word}" for name, word in words if str(name) != word]
    if changed:
        listed = some_of(changed, _MOST_RENAMED_TOLD)
        _log.warning("%s takes only plain words as names, so %s", where, listed)


def as_cell(name: Hashable) -> str:
    """Return a name as a cell, with an apostrophe where a spreadsheet would run it as a formula.

    >>> as_cell("=1+1"), from_cell(as_cell("'=1+1")), as_cell(-1)
    ("'=1+1", "'=1+1", '-1')
    """
    return f"'{name}" if _FORMULA.match(str(name)) else str(name)


def from_cell(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
