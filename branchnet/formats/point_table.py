"""Tables of outlets and of nodes, as CSV files or inline in a design file."""

import csv
import io
import math
import os
import re
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from branchnet.arrays import Floats
from branchnet.errors import InputError, located, unknown
from branchnet.formats.files import read_text
from branchnet.formats.units import split_quantity, to_si, unit_factor
from branchnet.network.build import Node

OUTLET_COLUMNS = ("x", "y", "z", "flow", "name", "pressure")
NODE_COLUMNS = ("id", "parent", "x", "y", "z", "flow", "fixed", "roughness", "pressure")
_KINDS = {
    "x": "length",
    "y": "length",
    "z": "length",
    "roughness": "length",
    "flow": "flow",
    "pressure": "pressure",
    "resistance": "resistance",
    "demand": "share",
}
_HEADER_WITH_UNIT = re.compile(r"(\w+)\s*[(\[](.*)[)\]]")
_SUMS = {"total", "sum"}
_YES, _NO = {"1", "true", "yes", "y", "x"}, {"", "0", "false", "no", "n"}


@dataclass(frozen=True)
class Table:
    """Cells by column. An empty cell is ''."""

    # A row's place for messages, less its number: 'outlets.csv: line'.
    place: str
    row_numbers: Sequence[int]
    cells: Mapping[str, Sequence[Any]]
    # The SI value of a bare number, by kind of quantity or by column.
    bare: Mapping[str, float]
    remarks: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.row_numbers)

    def where(self, row: int, column: str) -> str:
        return f"{self.place} {self.row_numbers[row]}, column {column}"

    def refuse(self, column: str, bad: Any, problem: str) -> None:
        if np.any(bad):
            raise InputError(f"{self.where(int(np.argmax(bad)), column)}: {problem}")

    def texts(self, column: str) -> list[str]:
        return [str(cell).strip() for cell in self.cells.get(column, [""] * len(self))]

    def points(self) -> Floats:
        """(n, 2), or (n, 3) if any row has a z."""
        axes = "xyz" if any(self.texts("z")) else "xy"
        return np.column_stack([self.numbers(axis) for axis in axes])

    def by_name(self, column: str, names: Sequence[Hashable]) -> dict[Hashable, float]:
        """The cells of a column that are not empty."""
        values = self.numbers(column).tolist()
        return {name: x for name, x in zip(names, values, strict=True) if not math.isnan(x)}

    def numbers(self, column: str) -> Floats:
        """The column in SI, NaN where a cell is empty."""
        kind = _KINDS[column]
        bare = self.bare.get(column, self.bare.get(kind, 1.0))
        values = np.full(len(self), np.nan)
        for row, cell in enumerate(self.cells.get(column, ())):
            try:
                if isinstance(cell, str) and not cell.strip():
                    continue
                if isinstance(cell, str) and not (parts := split_quantity(cell))[1]:
                    cell = parts[0]
                values[row] = to_si(cell, kind, bare)
            except InputError as error:
                raise InputError(f"{self.where(row, column)}: {error}") from None
        return values


def table_of(
    source: Any,
    folder: Path,
    known: Sequence[str],
    required: Sequence[str],
    bare: Mapping[str, float],
) -> Table:
    """From the value of a design file's key: a file's name, or its rows."""
    if isinstance(source, str | os.PathLike):
        source = folder / source
    elif not (isinstance(source, list) and all(isinstance(row, Mapping) for row in source)):
        raise InputError("expected a CSV file's name, or tables such as [{x = 1, y = 2}]")
    return read_table(source, known, required, bare)


def read_table(
    source: Path | Sequence[Mapping[str, Any]],
    known: Sequence[str],
    required: Sequence[str],
    bare: Mapping[str, float],
) -> Table:
    if isinstance(source, Path):
        return _read_csv(source, known, required, bare)
    for number, row in enumerate(source, 1):
        for key in row:
            if key not in known:
                with located(f"item {number}"):
                    raise unknown("key", key, known)
    if not source:
        raise InputError("the list is empty; add at least one item")
    used = [key for key in known if key in required or any(key in row for row in source)]
    cells = {key: [row.get(key, "") for row in source] for key in used}
    return Table("item", range(1, len(source) + 1), cells, bare)


def _read_csv(
    path: Path, known: Sequence[str], required: Sequence[str], bare: Mapping[str, float]
) -> Table:
    reader = csv.reader(io.StringIO(read_text(path)), skipinitialspace=True)
    try:
        lines = [(reader.line_num, row) for row in reader if any(map(str.strip, row))]
    except csv.Error as error:
        raise InputError(f"{path}: line {reader.line_num}: {error}; save it as CSV") from None
    if len(lines) < 2:
        raise InputError(f"{path}: needs a header line and at least one row")
    (header_line, header), *body = lines
    with located(f"{path}: line {header_line}"):
        position, factors = _read_header(header, known, required)
    for line, row in body:
        if any(map(str.strip, row[len(header) :])):
            raise InputError(
                f"{path}: line {line} has {len(row)} cells under {len(header)} headers; "
                "write decimal points, and quote any name that holds a comma"
            )
    cells = {
        name: [row[column] if column < len(row) else "" for _, row in body]
        for name, column in position.items()
    }
    remarks = [
        f"{path.name}: column {title.strip()!r} is ignored; the known ones are {', '.join(known)}"
        for column, title in enumerate(header)
        if title.strip() and column not in position.values()
    ]
    return Table(f"{path}: line", [line for line, _ in body], cells, {**bare, **factors}, remarks)


def _read_header(
    header: Sequence[str], known: Sequence[str], required: Sequence[str]
) -> tuple[dict[str, int], dict[str, float]]:
    """Where each known column is, and the units that headers such as 'x (mm)' name."""
    position, factors = {}, {}
    for column, title in enumerate(header):
        match = _HEADER_WITH_UNIT.fullmatch(title.strip())
        name, unit = match.groups() if match else (title, "")
        name = name.strip().lower()
        if name in position:
            raise InputError(f"column {name!r} appears twice; remove one")
        if name in known:
            position[name] = column
            if unit and name in _KINDS:
                factors[name] = unit_factor(unit.strip(), _KINDS[name])
    for name in required:
        if name not in position:
            raise InputError(
                f"the header has no column {name!r}; the first line must name the columns, "
                f"separated by commas, from {', '.join(known)}"
            )
    return position, factors


def outlets_of(table: Table) -> tuple[Floats, Floats, list[str | None]]:
    """Points, flows (NaN where none is given) and names."""
    points = table.points()
    for axis, values in zip("xyz", points.T, strict=False):
        table.refuse(axis, np.isnan(values), "is empty; every outlet needs this coordinate")
    flows = table.numbers("flow")
    table.refuse("flow", flows <= 0, "must be positive; correct it, or remove the outlet")
    names = table.texts("name")
    table.refuse(
        "name",
        [name.lower() in _SUMS for name in names],
        "looks like a sum of the other rows; remove it",
    )
    return points, flows, [name or None for name in names]


def outlet_conditions(
    path: Path, nodes: Mapping[str, Hashable]
) -> dict[str, dict[Hashable, float]]:
    """The arguments of `simulate` that a table of names, pressures and resistances gives."""
    table = read_table(path, ("name", "pressure", "resistance"), ("name",), {})
    names = [nodes.get(name, name) for name in table.texts("name")]
    table.refuse(
        "name",
        [count > 1 for count in map(Counter(names).__getitem__, names)],
        "is listed twice; keep one",
    )
    columns = [column for column in ("pressure", "resistance") if column in table.cells]
    if not columns:
        raise InputError(f"{path}: needs a column 'pressure' or 'resistance'; add one")
    return {f"outlet_{column}": table.by_name(column, names) for column in columns}


def nodes_of(table: Table) -> list[Node]:
    names, parents = table.texts("id"), table.texts("parent")
    table.refuse("id", [not name for name in names], "is empty; every node needs an id")
    points = table.points()
    placed = np.isfinite(points).sum(axis=1) > 0
    for axis, values in zip("xyz", points.T, strict=False):
        table.refuse(axis, placed & np.isnan(values), "is empty; give all coordinates or none")
    flows, roughness = table.numbers("flow"), table.numbers("roughness")
    table.refuse("flow", flows < 0, "must be positive; correct it, or leave it empty")
    table.refuse("roughness", roughness < 0, "must be zero or positive")
    fixed = [text.lower() for text in table.texts("fixed")]
    table.refuse(
        "fixed", [text not in _YES | _NO for text in fixed], "must be true, false or empty"
    )
    return [
        Node(
            names[row],
            parents[row] or None,
            points[row] if placed[row] else None,
            None if np.isnan(flows[row]) else flows[row],
            fixed[row] in _YES,
            None if np.isnan(roughness[row]) else roughness[row],
        )
        for row in range(len(table))
    ]
