"""A sweep's designs: pumping power against volume."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import cycle
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from branchnet.errors import counted
from branchnet.io.read.sweep_file import as_text
from branchnet.plots.draw import save_figure
from branchnet.plots.panel import OTHER_COLOURS
from branchnet.utilities.names import printable
from branchnet.utilities.text import fitting_unit, number

Row = Mapping[str, Any]
_SEED = "network.seed"
_MOST_LABELLED, _MOST_IN_LEGEND = 12, 18
# An axis is logarithmic if its values span this ratio.
_WIDE = 5.0


def draw_family(rows: Sequence[Row], keys: Sequence[str], path: Path) -> None:
    """Draw lines along the key with most values, coloured by the other keys but the seed."""
    done = [row for row in rows if row["status"] == "done"]
    counts = {key: len({as_text(row[key]) for row in rows}) for key in keys}
    along = max(keys, key=lambda key: (key != _SEED and counts[key] > 1, counts[key]))
    others = [key for key in keys if key not in (along, _SEED) and counts[key] > 1]
    series: dict[str, dict[str, list[Row]]] = {}
    for row in done:
        label = ", ".join(_label(row[key]) for key in others)
        seed = as_text(row.get(_SEED)) if along != _SEED else ""
        series.setdefault(label, {}).setdefault(seed, []).append(row)

    figure = Figure(figsize=(7.5, 4.8), layout="constrained")
    ax = figure.subplots()
    x_size = _scaled_axis(ax, "x", "Volume", [row["volume"] for row in done], "m^3")
    y_size = _scaled_axis(ax, "y", "Pumping power", [row["pumping_power"] for row in done], "W")
    markers = cycle(marker for marker in "os^" for _ in OTHER_COLOURS)
    for (label, lines), colour, marker in zip(
        series.items(), cycle(OTHER_COLOURS), markers, strict=False
    ):
        for line in lines.values():
            x = [row["volume"] / x_size for row in line]
            y = [row["pumping_power"] / y_size for row in line]
            width = 1.2 * (along != _SEED)
            ax.plot(x, y, marker=marker, color=colour, linewidth=width, markersize=5, label=label)
            label = ""

    # Beside the line that lies furthest out, labels cover no other.
    def prominence(line: list[Any]) -> tuple[int, float]:
        return len(line), sum(row["volume"] ** 2 * row["pumping_power"] for row in line)

    every_line = (line for lines in series.values() for line in lines.values())
    outer = max(every_line, key=prominence, default=[])
    for row in outer if len(outer) <= _MOST_LABELLED else outer[:: len(outer) - 1]:
        point = row["volume"] / x_size, row["pumping_power"] / y_size
        ax.annotate(_label(row[along]), point, (5, 5), textcoords="offset points", fontsize="small")
    if others and 0 < len(series) <= _MOST_IN_LEGEND:
        ax.legend(title=", ".join(others), fontsize="small", title_fontsize="small")
    missing = len(rows) - len(done)
    title = f"{counted(len(done), 'design')}, labelled by {along}"
    ax.set_title(
        title + (f"; {missing:,} more not met or failed" if missing else ""), fontsize="medium"
    )
    ax.grid(color="0.9", linewidth=0.6)
    ax.margins(0.14, 0.08)
    # The viewer's fonts draw the text, so those here need not have every script.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        save_figure(figure, path, {"svg.fonttype": "none"})


def _label(value: Any) -> str:
    figure, _, rest = as_text(value).partition(" ")
    with suppress(ValueError):
        figure = number(float(figure))
    return f"{printable(f'{figure} {rest}'.strip()):.30}".replace("$", r"\$")


def _scaled_axis(ax: Axes, letter: str, name: str, values: list[float], si_unit: str) -> float:
    """Label the axis, and return the size of its unit."""
    low, high = min(values, default=1.0), max(values, default=1.0)
    unit, size = fitting_unit((low * high) ** 0.5, si_unit)
    ax.set(**{f"{letter}label": f"{name} ({unit})"})
    if high > _WIDE * low:
        ax.set(**{f"{letter}scale": "log"})
        side = getattr(ax, f"{letter}axis")
        side.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
        side.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
        side.set_minor_formatter(NullFormatter())
    return size
