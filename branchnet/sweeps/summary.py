"""A sweep's results as one table and one plot."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from branchnet.errors import counted
from branchnet.io.read.sweep_file import Member, as_text
from branchnet.io.write.files import write_rows, write_together
from branchnet.sweeps.jobs import FIGURES, Outcome
from branchnet.utilities.names import as_cell, printable
from branchnet.utilities.tables import aligned, html_picture, html_table
from branchnet.utilities.text import quantity

TABLE, PLOT = "summary.csv", "power_volume.svg"
_SHOWN = {"power": "W", "pumping_power": "W", "volume": "m^3", "pressure_drop": "Pa"}
_MOST_PRINTED = 30


@dataclass(frozen=True)
class Sweep:
    """One row a design, with the columns of summary.csv. A failed design's figures are None."""

    folder: Path
    # The dotted keys that vary.
    keys: list[str]
    rows: list[dict[str, Any]]

    @classmethod
    def of(cls, folder: Path, members: list[Member], outcomes: Mapping[str, Outcome]) -> "Sweep":
        rows = [
            {"folder": member.name, **member.values, "status": outcome.status}
            | {key: outcome.figures.get(key) for key in FIGURES}
            | {"warnings": list(outcome.warnings), "error": outcome.error}
            for member in members
            for outcome in [outcomes[member.name]]
        ]
        return cls(folder, list(members[0].values), rows)

    def save(self) -> None:
        from branchnet.plots.family import draw_family  # slow to import

        def cell(value: Any) -> Any:
            return value if isinstance(value, float | None) else as_cell(as_text(value))

        rows = ((row | {"warnings": " | ".join(row["warnings"])}).values() for row in self.rows)
        cells = ([cell(value) for value in row] for row in rows)
        write_together(
            {
                self.folder / TABLE: lambda path: write_rows(path, list(self.rows[0]), cells),
                self.folder / PLOT: lambda path: draw_family(self.rows, self.keys, path),
            }
        )

    def _table(self) -> list[list[str]]:
        return [[*self.keys, "status", *(key.replace("_", " ") for key in _SHOWN)]] + [
            [f"{printable(as_text(row[key])):.40}" for key in (*self.keys, "status")]
            + ["" if row[key] is None else quantity(row[key], u) for key, u in _SHOWN.items()]
            for row in self.rows
        ]

    def __str__(self) -> str:
        counts = Counter(row["status"] for row in self.rows)
        lines = aligned(self._table()[: _MOST_PRINTED + 1])
        if len(self.rows) > _MOST_PRINTED:
            lines.append(f"and {len(self.rows) - _MOST_PRINTED:,} more")
        states = ", ".join(f"{count:,} {status}" for status, count in counts.items())
        return "\n".join([*lines, f"{counted(len(self.rows), 'design')}: {states}"])

    def _repr_html_(self) -> str:
        header, *rows = self._table()
        if not (plot := self.folder / PLOT).is_file():
            return html_table(header, rows)
        return html_table(header, rows) + html_picture(plot.read_bytes(), "Power against volume")
