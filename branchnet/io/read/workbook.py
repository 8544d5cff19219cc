"""The rows of an xlsx workbook's sheet."""

import io
import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from branchnet import limits
from branchnet.errors import InputError, some_of
from branchnet.io.read.delimited import TITLE_ROWS, Rows, Sheet, is_comment
from branchnet.io.read.headers import TableForm
from branchnet.io.read.reading import read_bytes, unpackable

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_ROWS_OF_A_SHEET = 2**20
_log = logging.getLogger(__name__)


class UncalculatedFormula(str):
    """One that no spreadsheet has calculated."""


def is_workbook(path: Path) -> bool:
    """Tell a workbook by its content, since files are often misnamed."""
    start = read_bytes(path, limits.TABLE_BYTES, 4)
    if start == _OLD_EXCEL:
        raise InputError(f"{path}: is an xls or a locked workbook; save it as plain xlsx or as CSV")
    return start == _ZIP


def read_workbook(path: Path, forms: Sequence[TableForm]) -> Sheet | None:
    """Read the first visible sheet that has a known header."""
    from openpyxl import load_workbook  # slow to import

    data = read_bytes(path, limits.WORKBOOK_BYTES)
    unpackable(path, data, limits.WORKBOOK_BYTES)

    def opened(calculated: bool) -> Any:
        return load_workbook(io.BytesIO(data), True, data_only=calculated, keep_links=False)

    with _reading(path):
        sheets = [sheet for sheet in opened(False).worksheets if sheet.sheet_state == "visible"]
        found = [(sheet, header) for sheet in sheets if (header := _header(sheet, forms))]
    if not found:
        return None
    (sheet, (form, number, titles)), *others = found
    if others:
        message = "%s: sheet %r is read, and not %s; put the one to read first"
        unread = some_of([repr(other.title) for other, _ in others])
        _log.warning(message, path.name, sheet.title, unread)
    cells = partial(_cells, first=number + 1, width=len(titles))
    body = _values(path, cells(sheet), lambda: cells(opened(True)[sheet.title]))
    return Sheet(f"{path}: sheet {sheet.title!r}, row", form, number, titles, body)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"{path}: is not a valid xlsx workbook; save it as xlsx or CSV") from None


def _header(sheet: Any, forms: Sequence[TableForm]) -> tuple[TableForm, int, list[str]] | None:
    # Some programs state the sheet's size wrongly.
    sheet.reset_dimensions()
    for number, row in enumerate(islice(sheet.iter_rows(values_only=True), TITLE_ROWS), 1):
        titles = ["" if cell is None else str(cell) for cell in row]
        for form in forms:
            if form.heads(titles):
                return form, number, titles
    return None


def _cells(sheet: Any, first: int, width: int) -> Rows:
    sheet.reset_dimensions()
    return enumerate(sheet.iter_rows(min_row=first, max_col=width), first)


def _values(path: Path, rows: Rows, calculated: Any) -> Rows:
    """Return the results of formulas take a second pass, which starts at the first one met."""
    results, read = None, []
    with _reading(path):
        for number, row in rows:
            limits.require_at_most(number, _ROWS_OF_A_SHEET, f"{path}: its rows", "save it again")
            values = [cell.value for cell in row]
            if formulas := [k for k, cell in enumerate(row) if cell.data_type == "f"]:
                results = results or calculated()
                stored = next(found for at, found in results if at == number)
                for k in formulas:
                    is_missing = stored[k].value is None and stored[k].data_type == "n"
                    values[k] = UncalculatedFormula(values[k]) if is_missing else stored[k].value
            cells = ["" if value is None else value for value in values]
            if any(cell != "" for cell in cells) and not is_comment(cells):
                read.append((number, cells))
    yield from read
