"""The paper's charts: on the user's axes, or as a file."""

import csv
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from branchnet.errors import InputError
from branchnet.io.write.files import PathLike, write_together
from branchnet.physics.fluid import FluidLike
from branchnet.plots.catalogue import build, panel_names
from branchnet.plots.draw import PICTURES, draw, save_figure
from branchnet.plots.panel import Panel
from branchnet.plots.subject import Subject

_PANEL_INCHES = (4.6, 3.7)


def draw_chart(
    name: str,
    ax: Axes,
    *,
    panel: str | None = None,
    fluid: FluidLike | None = None,
    alpha: float | None = None,
    network: nx.DiGraph | None = None,
    **options: Any,
) -> Axes:
    """Draw one panel of one of the paper's charts, and return the axes.

    Args:
        name: The chart's name, from docs/charts.md. Raises `InputError` for an unknown one.
        ax: The matplotlib axes to draw on.
        panel: The panel's name. The default is the first that `save_chart` would draw.
        fluid, alpha, options: As in `optimal_channel`, to add your own case.
        network: A design, in place of those. Its channels are marked.

    >>> len(draw_chart("rheology", Figure().add_subplot()).lines) > 1
    True
    """
    subject = Subject.of(fluid, alpha, network, options)
    draw(build(name, panel_names(name, subject, panel)[0], subject), ax)
    return ax


def save_chart(
    name: str,
    path: PathLike,
    *,
    data: PathLike | None = None,
    panel: str | None = None,
    fluid: FluidLike | None = None,
    alpha: float | None = None,
    network: nx.DiGraph | None = None,
    **options: Any,
) -> list[Path]:
    """Write a chart, and return the paths. Without a fluid or network it has the paper's panels.

    Args:
        path: Ends in .svg, .png, .pdf or .csv.
        data: A CSV file for the chart's numbers too.
        name, panel, fluid, alpha, network, options: As in `draw_chart`.

    >>> save_chart("rheology", "models.csv")[0].name
    'models.csv'
    """
    target = Path(path)
    if target.suffix.lower() not in (*PICTURES, ".csv"):
        raise InputError(f"{target}: a chart's file must end in .svg, .png, .pdf or .csv")
    subject = Subject.of(fluid, alpha, network, options)
    panels = {key: build(name, key, subject) for key in panel_names(name, subject, panel)}
    write = _write_numbers if target.suffix.lower() == ".csv" else _write_picture
    writers: dict[Path, Callable[[Path], None]] = {target: partial(write, panels)}
    if data is not None:
        if Path(data) == target:
            raise InputError(f"{target}: the chart and its numbers need a file each")
        writers[Path(data)] = partial(_write_numbers, panels)
    return write_together(writers)


def _write_picture(panels: dict[str, Panel], path: Path) -> None:
    columns = min(len(panels), 3)
    rows = -(-len(panels) // columns)
    grow = 1.35 if len(panels) == 1 else 1.0
    width, height = np.array(_PANEL_INCHES) * grow * [columns, rows]
    figure = Figure(figsize=(width, height))
    # Margins in inches, set by hand: automatic layout draws everything twice.
    margins = {"left": 0.75 / width, "right": 1 - 0.25 / width, "bottom": 0.6 / height}
    margins["top"] = 1 - 0.4 / height
    grid = figure.add_gridspec(rows, columns, **margins, wspace=0.24, hspace=0.33)
    for slot, panel in enumerate(panels.values()):
        draw(panel, figure.add_subplot(grid[slot]))
    save_figure(figure, path)


def _write_numbers(panels: dict[str, Panel], path: Path) -> None:
    """Write one row a point, with a column for each quantity that any panel shows."""
    axes = (axis for panel in panels.values() for axis in (panel.x, panel.y, panel.value) if axis)
    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.DictWriter(file, ["panel", "series", *dict.fromkeys(axis.key for axis in axes)])
        table.writeheader()
        for name, panel in panels.items():
            keys = [axis.key for axis in (panel.x, panel.y, panel.value) if axis]
            series: list[Any] = [(curve.label, (curve.x, curve.y)) for curve in panel.curves]
            series += [(p.label, (p.x, p.y, p.value)) for p in panel.patches]
            for label, columns in series:
                points = np.column_stack([column.ravel() for column in columns])
                table.writerows(
                    {"panel": name, "series": label, **dict(zip(keys, point, strict=False))}
                    for point in points[np.isfinite(points).all(axis=1)].tolist()
                )
