"""Numbers as people write them: with a decimal point or comma, and perhaps in groups of three."""

import math
import re
from collections.abc import Iterable, Sequence

from branchnet.errors import InputError

LONGEST = 80
_GAPS = " '\u2019\xa0\u2009\u202f"
_QUANTITY = re.compile(
    rf"\s*([-+\u2212\u2013]?)((?:\d|[.,]\d)(?:[\d.,]|[{_GAPS}](?=\d{{3}}(?!\d)))*)"
    r"([eE][-+]?\d+)?\s*(.*?)\s*",
    re.DOTALL,
)
# Either a decimal or a thousand.
_DOUBTFUL = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_PLAIN = re.compile(r"\d*(?:([.,])\d*)?")
_GROUPED = re.compile(rf"[1-9]\d{{0,2}}([.,{_GAPS}])\d{{3}}(?:\1\d{{3}})*(?:(?!\1)([.,])\d*)?")
_OTHER_MARK = {".": ",", ",": "."}


def split_quantity(text: str, mark: str | None = ".") -> tuple[float, str]:
    """Return the number and the unit, which may be empty.

    `mark` is the decimal mark, if that is known. It only matters to a number such as 1,000.

    >>> split_quantity("1.234,5 mm"), split_quantity("1,250", mark=",")
    ((1234.5, 'mm'), (1.25, ''))
    """
    if parts := len(text) <= LONGEST and _QUANTITY.fullmatch(text):
        sign, digits, exponent, unit = parts.groups("")
        if not exponent and (found := _DOUBTFUL.fullmatch(digits)) and found[1] != mark:
            thousands = digits.replace(found[1], "")
            decimal = float(digits.replace(",", "."))
            raise InputError(
                f"{text.strip()!r} is ambiguous: it may be {thousands} or {decimal:g}; "
                f"write {thousands}, or {digits}0 for the decimal"
            )
        if grouped := not _PLAIN.fullmatch(digits) and _GROUPED.fullmatch(digits):
            digits = digits.replace(grouped[1], "")
        if _PLAIN.fullmatch(digits) and math.isfinite(
            number := float(digits.replace(",", ".") + exponent)
        ):
            return number if sign in "+" else -number, unit
    raise InputError(f"{text!r:.60} is not a finite number; write one such as 2.5 or 1e-3")


def marks_shown(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks that these cells prove to be in use.

    >>> marks_shown(["1,000", "7"]), marks_shown(["1,000", "0,125"])
    (set(), {','})
    """
    marks = set()
    for cell in cells:
        if not (parts := len(cell) <= LONGEST and _QUANTITY.fullmatch(cell)):
            continue
        if not parts[3] and _DOUBTFUL.fullmatch(parts[2]):
            continue
        if plain := _PLAIN.fullmatch(parts[2]):
            marks.add(plain[1])
        elif grouped := _GROUPED.fullmatch(parts[2]):
            marks.add(grouped[2] or _OTHER_MARK.get(grouped[1], ""))
    return marks & _OTHER_MARK.keys()


def has_three_decimals(column: Sequence[str]) -> bool:
    """Return whether every cell is like 12,345, and not all are round, as thousands often are."""
    cells = [cell.strip().lstrip("+-") for cell in column]
    are_doubtful = all(_DOUBTFUL.fullmatch(cell) and "," in cell for cell in cells)
    return len(cells) > 1 and are_doubtful and any(cell[-1] != "0" for cell in cells)
