"""Numbers and users' names as people read them."""

import base64
import html
import itertools
import logging
import math
import re
from collections.abc import Hashable, Iterable, Sequence

from branchnet.errors import some_of

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=@]|\s*[-+](?!\d+\Z))")
_MOST_ROWS_SHOWN, _MOST_RENAMED_TOLD = 25, 10
_log = logging.getLogger(__name__)
# The units offered for each SI unit, rising, with their sizes.
_LADDERS = {
    "m": {"um": 1e-6, "mm": 1e-3, "m": 1.0, "km": 1e3},
    "m^3": {"nL": 1e-12, "uL": 1e-9, "mL": 1e-6, "L": 1e-3, "m^3": 1.0},
    "m^3/s": {"nL/min": 1e-12 / 60, "uL/min": 1e-9 / 60, "mL/min": 1e-6 / 60, "L/min": 1e-3 / 60}
    | {"m^3/s": 1.0},
    "Pa": {"mPa": 1e-3, "Pa": 1.0, "kPa": 1e3, "MPa": 1e6},
    "s": {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0},
    "W": {"nW": 1e-9, "uW": 1e-6, "mW": 1e-3, "W": 1.0, "kW": 1e3, "MW": 1e6},
}


def fitting_unit(value: float, si_unit: str) -> tuple[str, float]:
    """Return the largest everyday unit that `value` is at least one of, and its size in SI."""
    ladder = list(_LADDERS.get(si_unit, {si_unit: 1.0}).items())
    return next((step for step in reversed(ladder) if abs(value) >= 0.99995 * step[1]), ladder[0])


def number(value: float) -> str:
    """Return four significant digits, with no exponent for everyday sizes."""
    return f"{float(f'{value:.4g}'):,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"


def quantity(value: float, si_unit: str) -> str:
    """
    >>> quantity(20e-3 / 60, "m^3/s")
    '20 L/min'
    """
    unit, size = fitting_unit(value, si_unit)
    return f"{number(value / size)} {unit}".strip() if value else f"0 {si_unit}".strip()


def measure(value: float, si_unit: str) -> str:
    """Return a quantity, with angles in degrees and shares in percent."""
    if si_unit == "share":
        return f"{100 * value:.2g}%"
    return f"{number(math.degrees(value))} deg" if si_unit == "rad" else quantity(value, si_unit)


def percentage(share: float) -> str:
    """Round a bound on an error up to two digits, and to no less than 0.1%.

    >>> percentage(0.01234), percentage(0.543), percentage(1e-14)
    ('1.3%', '55%', '0.1%')
    """
    if share > 0.099:
        return f"{math.ceil(100 * share):,}%"
    return f"{math.ceil(max(1000 * share - 1e-9, 1)) / 10:g}%"


def rounded_up(value: float) -> float:
    """Round a positive number up to two digits.

    >>> rounded_up(1234), rounded_up(2e-4)
    (1300.0, 0.0002)
    """
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.ceil(value / unit - 1e-9) * unit:.2g}")


def place(pos: Iterable[float]) -> str:
    """
    >>> place([0.01, 0.0205, 0])
    '(10, 20.5, 0) mm'
    """
    pos = list(pos)
    unit, size = fitting_unit(max(map(abs, pos)) / 3 or 1e-3, "m")
    return f"({', '.join(f'{round(x / size, 6) + 0.0:.4g}' for x in pos)}) {unit}"


def breach(found: tuple[str, Iterable[float], float, float], si_unit: str) -> str:
    """Return a place that a check measured."""
    what, pos, value, limit = found
    return f"{what} at {place(pos)} is {measure(value, si_unit)} (limit {measure(limit, si_unit)})"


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


def aligned(table: Sequence[Sequence[str]]) -> list[str]:
    """Return rows of cells as lines of text."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]


def html_table(
    header: Sequence[Hashable],
    rows: Iterable[Sequence[Hashable]],
    warnings: Iterable[str] = (),
    count: int = 0,
) -> str:
    """Show the first rows in a notebook. Given their `count`, the rest are never made."""

    def line(tag: str, cells: Sequence[Hashable]) -> str:
        # A notebook would set what lies between two dollar signs as mathematics.
        opening = f'<{tag} style="text-align:left" class="tex2jax_ignore mathjax_ignore">'
        return f"<tr>{''.join(f'{opening}{markup(cell)}</{tag}>' for cell in cells)}</tr>"

    rest = iter(rows)
    body = [line("td", row) for row in itertools.islice(rest, _MOST_ROWS_SHOWN)]
    if more := (count - len(body) if count else sum(1 for _ in rest)):
        body.append(line("td", [f"and {more:,} more"]))
    notes = "".join(f"<p><b>Warning:</b> {markup(warning)}</p>" for warning in warnings)
    return (
        f"<table><thead>{line('th', header)}</thead><tbody>{''.join(body)}</tbody></table>{notes}"
    )


def html_picture(svg: bytes, description: str) -> str:
    return (
        f'<img alt="{markup(description)}" style="width:100%;max-width:640px;max-height:560px;'
        'object-fit:contain;object-position:left" '
        f'src="data:image/svg+xml;base64,{base64.b64encode(svg).decode()}">'
    )
