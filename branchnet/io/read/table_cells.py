"""A table's cells by column, from a file or from a design file's list, and their values in SI."""

import logging
import math
import os
import re
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from branchnet.errors import InputError, located, some_of, unknown
from branchnet.io.read.delimited import TITLE_ROWS, Sheet, read_delimited
from branchnet.io.read.file_kinds import expecting
from branchnet.io.read.headers import TableForm, columns_of, find_kind
from branchnet.io.read.reading import Inputs
from branchnet.io.read.workbook import DoubtfulCell, is_workbook, read_workbook
from branchnet.utilities import limits
from branchnet.utilities.arrays import Floats
from branchnet.utilities.numerals import has_three_decimals, marks_shown, split_quantity
from branchnet.utilities.units import LARGEST, is_everyday, scaled, to_si, unit_factor

_BLANKS = " \t\n\xa0\u200b\ufeff\u202f\u3000"
# What an unquoted 1,000 looks like, once it has filled two cells.
_THOUSANDS = re.compile(r",0\d\d(?![^,])")
# Rows that share a merged cell have the same position or pressure, but may divide one of these.
_NOT_SHARED = ("flow", "resistance", "demand", "name", "id", "target")
_log = logging.getLogger(__name__)
_SUMS = {"total", "totals", "sum", "subtotal", "grand total", "summe", "gesamt", "totaal"}


@dataclass(frozen=True)
class Table:
    """An empty cell is ''."""

    form: TableForm
    # A row's place for messages, less its number: 'outlets.csv: line'.
    place: str
    row_numbers: Sequence[int]
    cells: Mapping[str, Sequence[Any]]
    # The SI value of a bare number, by kind of quantity or by column.
    bare: Mapping[str, float]
    # None if the file leaves it in doubt.
    decimal_mark: str | None = "."

    def __len__(self) -> int:
        return len(self.row_numbers)

    def word_fault(self, row: int, column: str, problem: object) -> InputError:
        where = f"{self.place} {self.row_numbers[row]}, column {column}"
        return InputError(f"{where}: {problem}", key=(row, column))

    def refuse_sums(self) -> None:
        """Refuse a row that a spreadsheet has added to total the others."""
        is_sum = [name.lower().rstrip(":") in _SUMS for name in self.texts("name")]
        self.refuse("name", is_sum, "looks like a sum of the other rows; remove it")

    def refuse(self, column: str, bad: Any, problem: str) -> None:
        if np.any(bad):
            raise self.word_fault(int(np.argmax(bad)), column, problem)

    def texts(self, column: str) -> list[str]:
        return [str(cell).strip(_BLANKS) for cell in self.cells.get(column, [""] * len(self))]

    def points(self) -> Floats:
        """Return the (n, 2) points, or (n, 3) if any row has a z."""
        axes = "xyz" if any(self.texts("z")) else "xy"
        return np.column_stack([self.numbers(axis) for axis in axes])

    def by_name(self, column: str, names: Sequence[Hashable]) -> dict[Hashable, float]:
        """Return the cells of a column that are not empty."""
        values = self.numbers(column).tolist()
        return {name: x for name, x in zip(names, values, strict=True) if not math.isnan(x)}

    def read_faces(self, names: Sequence[Hashable]) -> dict[Hashable, str]:
        """Return by name the face of each port that states one."""
        faces = [text.lower() for text in self.texts("face")]
        self.refuse("face", [x not in ("", "top", "bottom") for x in faces], "is top or bottom")
        return {name: face for name, face in zip(names, faces, strict=True) if face}

    def filled(self, column: str) -> Floats:
        values = self.numbers(column)
        self.refuse(column, np.isnan(values), "is empty; every row needs this")
        return values

    def numbers(self, column: str) -> Floats:
        """Return the column in SI, NaN where a cell is empty."""
        kind = find_kind(column)
        bare = self.bare.get(column, self.bare.get(kind, 1.0))
        cells = self.cells.get(column, ())
        values = np.full(len(self), np.nan)
        if self.decimal_mark == "." and (plain := _plain_numbers(cells)) is not None:
            return plain * bare
        for row, cell in enumerate(cells):
            try:
                values[row] = self._value(cell, kind, bare)
            except InputError as error:
                raise self.word_fault(row, column, error) from None
        return values

    def _value(self, cell: Any, kind: str, bare: float) -> float:
        if hasattr(cell, "isoformat"):
            raise InputError(f"is a date or time, {cell}; format it as a number, and type it again")
        if not isinstance(cell, str):
            return to_si(cell, kind, bare)
        if not (text := cell.strip(_BLANKS)):
            return math.nan
        number, unit = split_quantity(text, self.decimal_mark)
        return scaled(number, unit_factor(unit, kind) if unit else bare)


def _plain_numbers(cells: Sequence[Any]) -> Floats | None:
    """Return the quick way, for a column of nothing but digits and decimal points."""
    with suppress(TypeError, ValueError):
        if re.fullmatch(r"[-+.0-9eE ]+", " ".join(cells)):
            values = np.array([float(cell or "nan") for cell in cells])
            return None if (np.abs(values) >= LARGEST).any() else values
    return None


def table_of(source: Any, inputs: Inputs, *forms: TableForm) -> Table:
    """Read the table that a design file's key gives, as a file's name or as rows."""
    if isinstance(source, str | os.PathLike):
        return read_table(inputs.file(source), inputs.bare, *forms, encoding=inputs.encoding)
    if not (isinstance(source, list) and all(isinstance(row, Mapping) for row in source)):
        raise InputError("expected a file's name, or tables such as [{x = 1, y = 2}]")
    form = forms[0]
    if not source:
        raise InputError("the list is empty; add at least one item")
    limits.require_at_most(len(source), form.most_rows, "its items", "use fewer")
    for number, row in enumerate(source, 1):
        for key in row:
            if key not in form.known:
                with located(f"item {number}", key=(number - 1, key)):
                    raise unknown("key", key, form.known)
    used = [k for k in form.known if k in form.required or any(k in row for row in source)]
    cells = {key: [row.get(key, "") for row in source] for key in used}
    return Table(form, "item", range(1, len(source) + 1), cells, inputs.bare)


def read_table(
    path: Path, bare: Mapping[str, float], *forms: TableForm, encoding: str | None = None
) -> Table:
    with expecting(path, "a table", "save it as CSV or xlsx", "xlsx", "xls"):
        if is_workbook(path):
            sheet = read_workbook(path, forms)
        else:
            sheet = read_delimited(path, forms, encoding)
        if sheet is None:
            raise InputError(
                f"{path}: none of its first {TITLE_ROWS} rows is a header with the columns "
                f"{', '.join(forms[0].required)}; add one, which may also have "
                f"{', '.join(forms[0].optional) or 'others'}"
            )
    with located(f"{sheet.place} {sheet.header_row}"):
        columns = columns_of(sheet.titles, sheet.form.known)
    places = {name: place for name, (place, _) in columns.items()}
    numbers, cells = _gathered(sheet, places)
    units = {name: unit for name, (_, unit) in columns.items() if unit}
    if stated := _row_of_units(cells):
        units, numbers = stated | units, numbers[1:]
        cells = {name: column[1:] for name, column in cells.items()}
    if not numbers:
        raise InputError(f"{path}: has no rows under its header; add at least one")
    factors = {} if sheet.form.is_ours else dict(bare)
    for name, unit in units.items():
        with located(f"{sheet.place} {sheet.header_row}, column {name}"):
            factors[name] = unit_factor(unit, find_kind(name))
    ignored = [t.strip() for k, t in enumerate(sheet.titles) if k not in places.values()]
    if (listed := [f"{t!r:.60}" for t in ignored if t]) and not sheet.form.is_ours:
        which = f"{some_of(listed)} {'are' if listed[1:] else 'is'} ignored"
        known = ", ".join(sheet.form.known)
        _log.warning("%s: column %s; the known ones are %s", path.name, which, known)
    mark = _decimal_mark(path, sheet.separator, cells)
    return Table(sheet.form, sheet.place, numbers, cells, factors, mark)


def _gathered(sheet: Sheet, places: Mapping[str, int]) -> tuple[list[int], dict[str, list[Any]]]:
    """Return the rows that have anything in a known column."""
    numbers: list[int] = []
    cells: dict[str, list[Any]] = {name: [] for name in places}
    numeric = {place: name for name, place in places.items() if find_kind(name)}
    widths, suspects = set(), []
    for number, row in sheet.body:
        known = [row[place] if place < len(row) else "" for place in places.values()]
        if not "".join(map(str, known)).strip(_BLANKS):
            continue
        if sheet.separator is None:
            known = [
                _trusted(c, name, sheet, number) for name, c in zip(places, known, strict=True)
            ]
        numbers.append(number)
        for column, cell in zip(cells.values(), known, strict=True):
            column.append(cell)
        if sheet.separator == ",":
            widths.add(len(row))
            if _THOUSANDS.search(",".join(row)):
                suspects += [(number, row, k) for k in numeric if _is_split(row, k)]
    for number, row, place in suspects:
        if place + 1 in numeric or len(row) > min(widths):
            raise InputError(
                f"{sheet.place} {number}, column {numeric[place]}: "
                f"{','.join(row[place : place + 2])!r} is ambiguous: it may be one number or two "
                "cells; write numbers without commas or leading zeros, and all cells of each row"
            )
    return numbers, cells


def _trusted(cell: Any, column: str, sheet: Sheet, row: int) -> Any:
    """Return a workbook's cell, unless it is an error, uncalculated, or merged ambiguously."""
    if isinstance(cell, DoubtfulCell) and cell.shared is not None and column not in _NOT_SHARED:
        cell = cell.shared
    if isinstance(cell, DoubtfulCell):
        raise InputError(f"{sheet.place} {row}, column {column}: {cell.problem}")
    return cell


def _is_split(row: Sequence[str], place: int) -> bool:
    return bool(re.fullmatch(r"[-+]?[1-9]\d{0,2} 0\d\d", " ".join(row[place : place + 2])))


def _row_of_units(cells: Mapping[str, Sequence[Any]]) -> dict[str, str]:
    """Return the first row, if all that it has in the columns of numbers is units."""
    units = {
        name: unit
        for name, column in cells.items()
        if find_kind(name) and column and (unit := str(column[0]).strip(_BLANKS + "()[]-"))
    }
    return units if all(is_everyday(unit, find_kind(name)) for name, unit in units.items()) else {}


def _decimal_mark(
    path: Path, separator: str | None, cells: Mapping[str, Sequence[Any]]
) -> str | None:
    """Tell the decimal mark from the numbers. Semicolons hint at commas, but are no proof."""
    numeric = (column for name, column in cells.items() if find_kind(name))
    columns = [[cell for cell in column if isinstance(cell, str)] for column in numeric]
    if separator != ";" and not any("," in cell for column in columns for cell in column):
        return "."
    if marks := marks_shown(cell for column in columns for cell in column):
        return marks.pop() if len(marks) == 1 else None
    if separator == ";" and len(even := [c for c in columns if has_three_decimals(c)]) > 1:
        _log.warning("%s: the comma in %r is read as a decimal mark", path.name, even[0][0])
        return ","
    return None if separator == ";" else "."
