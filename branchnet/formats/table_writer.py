"""Write rows as CSV. A cell with a user's text goes through `text.as_cell` first."""

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import Any


def write_rows(path: Path, header: list[str], rows: Iterable[Iterable[Any]]) -> None:
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        table = csv.writer(file)
        table.writerow(header)
        table.writerows(rows)
