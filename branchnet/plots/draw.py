"""Draw a panel on matplotlib axes, in colours that colour-blind readers can tell apart."""

from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps, patheffects, rc_context
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from branchnet.errors import InputError
from branchnet.io.write.files import PathLike
from branchnet.plots.panel import OTHER_COLOURS, OWN_COLOUR, Panel, Patch, power_of_ten

_INK = "#1d2733"
_DASHES = ("-", (0, (5, 2)), (0, (1, 1)), (0, (6, 2, 1, 2)))
# Viridis, paled so that dark contour lines and labels stay readable on it.
_FILL = ListedColormap(0.55 * colormaps["viridis"](np.linspace(0.1, 1, 256))[:, :3] + 0.45)
# What to leave out of each kind of picture, so that the same chart is the same bytes.
PICTURES: dict[str, dict[str, Any]] = {
    ".svg": {"Date": None},
    ".pdf": {"CreationDate": None},
    ".png": {},
}


def picture_path(path: PathLike) -> Path:
    if Path(path).suffix.lower() not in PICTURES:
        raise InputError(f"{path}: a plot ends in .png, .svg or .pdf; rename it")
    return Path(path)


def save_figure(figure: Figure, path: Path, settings: Any = None) -> None:
    with rc_context({"svg.hashsalt": "branchnet", **(settings or {})}):
        figure.savefig(path, dpi=110, metadata=PICTURES[path.suffix.lower()])


def draw(panel: Panel, ax: Axes) -> None:
    ax.set_title(panel.title, fontsize="medium")
    for axis, letter in ((panel.x, "x"), (panel.y, "y")):
        ax.set(**{f"{letter}label": axis.label, f"{letter}scale": "log" if axis.log else "linear"})
        if axis.limits:
            ax.set(**{f"{letter}lim": axis.limits})
    if panel.patches:
        _draw_map(panel, ax)
    else:
        ax.grid(color="0.9", linewidth=0.6)
    _draw_curves(panel, ax)
    for axis, side in ((panel.x, ax.xaxis), (panel.y, ax.yaxis)):
        low, high = side.get_view_interval()
        # Over many decades minor ticks only clutter, and plain text draws much faster than math.
        if axis.log and high > 1e3 * low:
            side.set_major_formatter(FuncFormatter(lambda value, _: power_of_ten(value)))
            side.set_minor_locator(NullLocator())
    if count := len(ax.get_legend_handles_labels()[0]):
        ax.legend(
            title=panel.legend_title or None,
            fontsize="x-small",
            title_fontsize="x-small",
            ncols=-(-count // 3) if count > 10 else 2 if count > 7 and panel.legend_title else 1,
            loc="lower right" if panel.patches else "best",
            framealpha=0.85,
        )


def _draw_curves(panel: Panel, ax: Axes) -> None:
    members = sum(curve.style == "family" for curve in panel.curves)
    family = iter(colormaps["viridis"](np.linspace(0, 0.88, members)))
    others = zip(cycle(OTHER_COLOURS), cycle(_DASHES), strict=False)
    colour: Any = _INK
    for label, x, y, style in panel.curves:
        if style == "family":
            colour = next(family)
            ax.plot(x, y, color=colour, linewidth=1.4, label=label)
        elif style == "faint":
            ax.plot(x, y, color=colour, linewidth=0.8, linestyle=":")
        elif style == "other":
            colour, dashes = next(others)
            ax.plot(x, y, color=colour, linestyle=dashes, linewidth=2, label=label)
        elif style == "own":
            ax.plot(x, y, color=OWN_COLOUR, linewidth=2.4, label=label, zorder=4)
        elif style == "marks":
            look = {"markerfacecolor": "white", "markeredgecolor": _INK, "markersize": 5}
            ax.plot(x, y, "o", label=label, zorder=5, clip_on=not panel.patches, **look)  # type: ignore[arg-type]
        elif y[0] == y[-1]:
            ax.plot(x, y, color=_INK, linewidth=0.9, linestyle="--")
            ax.annotate(label, (x[0], y[0]), (3, 2), textcoords="offset points", fontsize="x-small")
        else:
            ax.plot(x, y, color=_INK, linewidth=1.3, linestyle="--", label=label, zorder=3)


def _draw_map(panel: Panel, ax: Axes) -> None:
    values = np.log10(np.concatenate([patch.value.ravel() for patch in panel.patches]))
    decades = np.arange(np.floor(values.min()), np.ceil(values.max()) + 1)
    labelled = decades if panel.levels is None else np.log10(panel.levels)
    minor = (decades[:, None] + np.log10(np.arange(2, 10))).ravel()
    labelled = labelled[(labelled > values.min()) & (labelled < values.max())]
    bands = np.array([values.min(), *labelled, values.max()])
    shades = _FILL(np.linspace(0, 1, len(bands) - 1))
    for patch in panel.patches:
        grid = patch.x, patch.y, np.log10(patch.value)
        ax.contourf(*grid, levels=bands, colors=shades)
        if panel.levels is None:
            ax.contour(*grid, levels=minor, colors="white", linewidths=0.3)
        lines = ax.contour(*grid, levels=labelled, colors=_INK, linewidths=0.8, linestyles="-")
        for level, pieces in zip(lines.levels, lines.allsegs, strict=True):
            text = power_of_ten(10**level) if panel.levels is None else f"{10**level:.3g}"
            _label_contour(ax, text, max(pieces, key=len, default=np.empty((0, 2))))
        _hatch_outside(panel, patch, ax)
    if band := panel.band:
        ax.fill_betweenx(band.y, band.left, band.right, color="0.45", label=band.label, zorder=2.5)


def _label_contour(ax: Axes, text: str, line: Any) -> None:
    """Label a line at its middle, unless it is too short to own the label."""
    if len(line) < 2:
        return
    points = (ax.transScale + ax.transLimits).transform(line)
    travelled = np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
    if travelled[-1] > 0.15:
        halo = [patheffects.withStroke(linewidth=3, foreground="white")]
        x, y = line[np.searchsorted(travelled, travelled[-1] / 2)]
        look: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": "small", "zorder": 3.5}
        ax.text(x, y, text, color=_INK, path_effects=halo, **look)


def _hatch_outside(panel: Panel, patch: Patch, ax: Axes) -> None:
    if panel.outside_label and patch.outside is not None and patch.outside.max() > 0:
        levels = [0, patch.outside.max()]
        ax.contourf(patch.x, patch.y, patch.outside, levels, colors="none", hatches=["///"])
        ax.fill([], [], facecolor="none", edgecolor=_INK, hatch="///", label=panel.outside_label)
