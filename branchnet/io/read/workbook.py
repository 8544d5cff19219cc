"""The rows of an xlsx workbook's sheet, with each cell that cannot be trusted marked as that."""

import io
import logging
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

from branchnet.errors import InputError, located, some_of
from branchnet.io.read.delimited import TITLE_ROWS, Rows, Sheet, is_comment
from branchnet.io.read.headers import TableForm
from branchnet.io.read.reading import read_bytes, unpackable
from branchnet.utilities import limits

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_ROWS_OF_A_SHEET = 2**20
# openpyxl tells of neither while it streams a sheet.
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})""")
_HIDDEN_ROW = re.compile(rb"""row\s[^<>]*?\bhidden=["'](?:1|true)[^<>]*""")
# Programs that calculate nothing ask the spreadsheet to do it, and may store 0 until then.
_AWAITS_CALCULATION = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")
_log = logging.getLogger(__name__)


class DoubtfulCell(NamedTuple):
    """A cell without a value of its own. That matters only in a column that is read."""

    text: str
    problem: str
    # If it is merged with the cell above: the value that they share.
    shared: Any = None

    def __str__(self) -> str:
        return self.text


def is_workbook(path: Path) -> bool:
    """Tell a workbook by its content, since files are often misnamed."""
    start = read_bytes(path, limits.TABLE_BYTES, 4)
    if start == _OLD_EXCEL:
        raise InputError(f"{path}: is an xls or a locked workbook; save it as plain xlsx or as CSV")
    return start == _ZIP


def read_workbook(path: Path, forms: Sequence[TableForm]) -> Sheet | None:
    """Read the first visible sheet that has a known header."""
    book = _Workbook(path)
    with _reading(path):
        sheets = [_Worksheet(book, s) for s in book.formulas if s.sheet_state == "visible"]
        found = [(sheet, header) for sheet in sheets if (header := sheet.header(forms))]
        if not found:
            return None
        (sheet, (form, number, titles)), *others = found
        body = sheet.body(number + 1, len(titles))
    if others:
        message = "%s: sheet %r is read, and not %s; put the one to read first"
        _log.warning(message, path.name, sheet.title, some_of([repr(s.title) for s, _ in others]))
    if hidden := sorted(sheet.hidden_rows() & {row for row, _ in body}):
        message = "%s: hidden row %s is read like the others; delete a row to leave it out"
        _log.warning(message, path.name, some_of(hidden))
    return Sheet(f"{path}: sheet {sheet.title!r}, row", form, number, titles, iter(body))


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"{path}: is not a valid xlsx workbook; save it as xlsx or CSV") from None


class _Workbook:
    """openpyxl gives either formulas or their results, so a workbook may be opened twice."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._data = read_bytes(path, limits.WORKBOOK_BYTES)
        with located(path):
            self.archive = unpackable(self._data, limits.WORKBOOK_BYTES)

    def _opened(self, calculated: bool) -> Any:
        from openpyxl import load_workbook  # slow to import

        return load_workbook(io.BytesIO(self._data), True, data_only=calculated, keep_links=False)

    @cached_property
    def formulas(self) -> Any:
        return self._opened(False).worksheets

    @cached_property
    def results(self) -> Any:
        return self._opened(True)

    @cached_property
    def awaits_calculation(self) -> bool:
        parts = [name for name in self.archive.namelist() if name.endswith("workbook.xml")]
        return any(_AWAITS_CALCULATION.search(self.archive.read(name)) for name in parts)


class _Worksheet:
    def __init__(self, book: _Workbook, sheet: Any) -> None:
        self.book, self.sheet, self.title = book, sheet, sheet.title

    def header(self, forms: Sequence[TableForm]) -> tuple[TableForm, int, list[str]] | None:
        for number, row in takewhile(lambda row: row[0] <= TITLE_ROWS, self._rows(1, None)):
            # A title that is merged down over two rows counts in both.
            titles = [str(getattr(cell, "shared", cell) or "") for cell in row]
            for form in forms:
                if form.heads(titles):
                    return form, number, titles
        return None

    def body(self, first: int, width: int) -> list[tuple[int, Sequence[Any]]]:
        """Return the rows that have anything of their own, and are not comments."""
        return [
            (number, row)
            for number, row in self._rows(first, width)
            if any(str(cell) for cell in row) and not is_comment(row)
        ]

    def hidden_rows(self) -> set[int]:
        tags = _HIDDEN_ROW.findall(self._xml)
        return {int(found[1]) for tag in tags if (found := re.search(rb"""\br=.(\d{1,7})""", tag))}

    @cached_property
    def _xml(self) -> bytes:
        return self.book.archive.read(self.sheet._worksheet_path)

    def _rows(self, first: int, width: int | None) -> Rows:
        """Yield the rows with merged cells marked, as far as their range begins in these rows."""
        from openpyxl.utils.cell import range_boundaries

        starting: dict[int, list[tuple[str, int, int, int]]] = {}
        for name in map(bytes.decode, _MERGED.findall(self._xml)):
            left, top, right, bottom = range_boundaries(name)
            starting.setdefault(top, []).append((name, left - 1, right, bottom))
        # By column: the last row of the range that covers it, and what its cells then read as.
        covered: dict[int, tuple[int, DoubtfulCell]] = {}
        for number, row in self._values(first, width):
            covered = {column: cover for column, cover in covered.items() if cover[0] >= number}
            anchors = {}
            for name, left, right, bottom in starting.get(number, ()):
                if left < len(row) and row[left] != "":
                    anchors[left] = row[left]
                    problem = (
                        f"is part of the merged range {name}, whose value may be meant for each "
                        "cell or for all together; unmerge it, and fill in each cell"
                    )
                    for column in range(left, min(right, len(row))):
                        shared = row[left] if column == left else None
                        covered[column] = bottom, DoubtfulCell("", problem, shared)
            for column, (_, cell) in covered.items():
                row += [""] * (column + 1 - len(row))
                row[column] = anchors.get(column, cell)
            yield number, row

    def _values(self, first: int, width: int | None) -> Iterator[tuple[int, list[Any]]]:
        """Yield the rows' values. Formulas take a second pass, which starts at the first one."""
        results = None
        for number, cells in _cells(self.sheet, first, width):
            place = f"{self.book.path}: its rows"
            limits.require_at_most(number, _ROWS_OF_A_SHEET, place, "save it again")
            stored = cells
            if any(cell.data_type == "f" for cell in cells):
                results = results or _cells(self.book.results[self.title], first, width)
                stored = next(found for at, found in results if at == number)
            yield number, list(map(self._value, cells, stored))

    def _value(self, cell: Any, stored: Any) -> Any:
        value = stored.value
        if stored.data_type == "e":
            problem = f"cell {cell.coordinate} is the error {value!s:.20}; correct or clear it"
            return DoubtfulCell(str(value), problem)
        is_number = cell.data_type == "f" and stored.data_type == "n"
        if is_number and (value is None or (value == 0 and self.book.awaits_calculation)):
            return DoubtfulCell(
                "=",
                f"cell {cell.coordinate} is a formula with no result; open the workbook, "
                "recalculate it, and save it again",
            )
        return "" if value is None else value


def _cells(sheet: Any, first: int, width: int | None) -> Rows:
    # Some programs state the sheet's size wrongly.
    sheet.reset_dimensions()
    return enumerate(sheet.iter_rows(min_row=first, max_col=width), first)
