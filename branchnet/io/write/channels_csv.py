"""channels.csv, branches.csv, outlets.csv and measured.csv: tables in SI."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from branchnet.errors import InputError
from branchnet.geometry.view import Geometry
from branchnet.io.write.files import write_rows
from branchnet.network.schema import MEASURED_NUMBERS
from branchnet.network.tables import NAME_COLUMNS, tabulate
from branchnet.utilities.names import as_cell

_ROWS_AT_ONCE = 20_000


def write(geometry: Geometry, path: Path) -> None:
    _write_table(geometry, path, "segments")


def write_branches(geometry: Geometry, path: Path) -> None:
    _write_table(geometry, path, "branches")


def write_outlets(geometry: Geometry, path: Path) -> None:
    _write_table(geometry, path, "outlets")


def _write_table(geometry: Geometry, path: Path, kind: str) -> None:
    table = tabulate(geometry.graph, geometry.network, kind)
    columns = [
        map(as_cell, column) if key in NAME_COLUMNS else _iterate_plainly(column)
        for key, column in table.items()
    ]
    write_rows(path, list(table), zip(*columns, strict=True))


def _iterate_plainly(column: Any) -> Iterator[Any]:
    """Yield Python's own numbers, which are written faster, without a list of them all."""
    for first in range(0, len(column), _ROWS_AT_ONCE):
        part = column[first : first + _ROWS_AT_ONCE]
        yield from part.tolist() if isinstance(part, np.ndarray) else part


def write_measured(geometry: Geometry, path: Path) -> None:
    graph = geometry.graph
    if "measured" not in graph.graph:
        raise InputError(
            "this format sets a measured tree beside its optimum; give nodes that have radii, or "
            "pass the tree through optimise_network"
        )
    rows = (
        [as_cell(row["source"]), as_cell(row["target"])]
        + [row[key] for key in MEASURED_NUMBERS]
        + [row["radius"] / row["optimal_radius"]]
        for row in graph.graph["measured"]
    )
    write_rows(path, ["source", "target", *MEASURED_NUMBERS, "radius_ratio"], rows)
