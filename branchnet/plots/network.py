"""A network on matplotlib axes: its plan at true widths, or its centrelines in space."""

from typing import Any, NamedTuple

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.ticker import FuncFormatter, MaxNLocator

from branchnet.errors import unknown
from branchnet.geometry.domains.shapes import rings_of
from branchnet.geometry.drawing import shadows
from branchnet.geometry.tubes import Tubes
from branchnet.geometry.view import Geometry
from branchnet.network.branching import Branching
from branchnet.network.graph import numbers
from branchnet.network.schema import EDGE_UNITS, has_flows, require_flows
from branchnet.utilities.arrays import Floats
from branchnet.utilities.names import printable
from branchnet.utilities.text import fitting_unit

_INK, _GROUND, _GROUND_EDGE = "#1d2733", "#f3ece6", "#b9a898"
# The last tenth of viridis is too pale on white.
_COLOURS = ListedColormap(colormaps["viridis"](np.linspace(0, 0.9, 256)))
_ALIASES = {"shear": "wall_shear_stress"}
_UNITS = EDGE_UNITS | {"width": "m", "depth": "m", "pressure": "Pa", "velocity": "m/s"}
_LABELS = {"reynolds": "Reynolds number", "order": "Strahler order"}
_OF_FLOW = {*EDGE_UNITS, "pressure", "velocity", "concentration"} - {"radius", "length"}
# Positive values that span more than this factor are coloured by their logarithm.
_LINEAR_RANGE = 30
# In points: the thinnest line, which keeps a long pipe in sight, and the widest in space.
_THINNEST, _WIDEST = 0.6, 7.0


class _Colouring(NamedTuple):
    label: str
    # By channel.
    values: Floats
    scale: Normalize


def draw_network(geometry: Geometry, ax: Axes | None, colour: str | None) -> Axes:
    geometry.require_places()
    colouring = None if colour is None else _choose_colours(geometry, colour)
    network = geometry.network
    if ax is None:
        from matplotlib import pyplot  # only a figure of pyplot's shows itself in a notebook

        is_flat = "chip" in geometry.graph.graph or not np.ptp(network.pos[:, 2])
        ax = pyplot.figure(layout="constrained").add_subplot(projection=None if is_flat else "3d")
    paint: dict[str, Any] = {"facecolors" if ax.name != "3d" else "colors": _INK}
    if colouring:
        paint = {"cmap": _COLOURS, "norm": colouring.scale}
    draw = _draw_in_space if ax.name == "3d" else _draw_plan
    channels, rows = draw(geometry, ax, paint)
    if colouring:
        channels.set_array(colouring.values[rows])
        pad = 0.12 if ax.name == "3d" else 0.03
        bar = ax.figure.colorbar(channels, ax=ax, shrink=0.7, pad=pad)
        bar.set_label(colouring.label, parse_math=False)
    _label_axes(ax, size=float(np.ptp(network.pos, axis=0).max()))
    return ax


def _choose_colours(geometry: Geometry, colour: str) -> _Colouring:
    key = _ALIASES.get(str(colour), str(colour))
    if key == "flow" and not has_flows(geometry.graph):
        key = "radius"
    if key in _OF_FLOW:
        require_flows(geometry.graph)
    values = _find_values(geometry, key)
    unit, size = fitting_unit(float(np.abs(values).max()), _UNITS.get(key, ""))
    label = _LABELS.get(key, printable(key).replace("_", " ").capitalize())
    values = values / size
    # A chip's ports and chambers would take most of the scale.
    shown = values[~geometry.network.is_fitting]
    low, high = shown.min(), shown.max()
    least = shown.min(where=shown > 0, initial=np.inf)
    if low >= 0 and high > _LINEAR_RANGE * least and key != "pressure":
        scale: Normalize = LogNorm(least, high, clip=True)
        values = values.clip(least)
    elif high - low < 1e-3 * abs(high):
        # Rounding is not worth a whole scale of colours.
        scale = Normalize(low - 0.1 * abs(low), high + 0.1 * abs(high))
    else:
        scale = Normalize(low, high)
    return _Colouring(f"{label} ({unit})" if unit else label, values, scale)


def _find_values(geometry: Geometry, key: str) -> Floats:
    network = geometry.network
    if key == "order":
        return Branching(network).order.astype(float)
    if key == "pressure":
        return network.pressure[network.ends].mean(axis=1)
    if key == "velocity":
        return network["flow"] / (np.pi * network["radius"] ** 2)
    if key == "concentration" and network.concentration is not None:
        return network.concentration[network.source]
    if key in _UNITS:
        return network[key]
    if np.isfinite(values := numbers(network.edges, key)).all():
        return values
    own = (name for name, value in network.edges[0].items() if isinstance(value, float))
    raise unknown("colour", key, dict.fromkeys([*_ALIASES, "pressure", "velocity", "order", *own]))


def _draw_plan(geometry: Geometry, ax: Axes, paint: dict[str, Any]) -> tuple[Any, Any]:
    """Return the collection of channels, and the row in the network of each one in it."""
    network = geometry.network
    if domain := geometry.domain:
        _draw_ground(domain.outline() if domain.planar else domain.shadow(np.eye(3)), ax)
    rows = np.flatnonzero(~network.is_fitting)
    # Low under high, and in one plane narrow under wide.
    rows = rows[np.lexsort((network.size[rows, 0], network.pos[network.ends[rows], 2].sum(axis=1)))]
    everything = np.arange(len(network.source)), np.arange(len(network.pos))
    tubes = Tubes(
        **network.columns(), shape=geometry.shape, channel=everything[0], node=everything[1]
    )
    polygons = shadows(tubes, network.pos[:, :2], network.size[:, 0] / 2)[rows]
    corners = [shapely.get_coordinates(polygon) for polygon in polygons]
    channels = PolyCollection(corners, linewidths=_THINNEST, edgecolors="face", **paint)
    ax.add_collection(channels)
    if "chip" in geometry.graph.graph:
        for fitting in geometry.plan.outlines("inlet", "outlet", "site", "junction").values():
            ax.fill(*rings_of(fitting)[0].T, facecolor="white", edgecolor=_INK, linewidth=0.6)
    ax.set_aspect("equal")
    ax.autoscale_view()
    return channels, rows


def _draw_ground(ground: Any, ax: Axes) -> None:
    for polygon in shapely.get_parts(ground):
        for number, ring in enumerate(rings_of(polygon)):
            colour = "white" if number else _GROUND
            ax.fill(*ring.T, facecolor=colour, edgecolor=_GROUND_EDGE, linewidth=0.6, zorder=0.5)


def _draw_in_space(geometry: Geometry, ax: Any, paint: dict[str, Any]) -> tuple[Any, Any]:
    """Lines are wide in proportion to the radii, but not to scale."""
    from mpl_toolkits.mplot3d.art3d import Line3DCollection

    network = geometry.network
    rows = np.argsort(network["radius"], kind="stable")
    radius = network["radius"][rows]
    widest = radius[~network.is_fitting[rows]].max()
    widths = np.clip(_WIDEST * radius / widest, _THINNEST, _WIDEST)
    segments = network.pos[network.ends[rows]]
    channels = Line3DCollection(segments, linewidths=widths, capstyle="round", **paint)
    ax.add_collection3d(channels)
    low, high = network.pos.min(axis=0), network.pos.max(axis=0)
    # A flat network gets some height too.
    half = 0.52 * np.maximum(high - low, 0.2 * (high - low).max())
    limits = np.column_stack([(low + high) / 2 - half, (low + high) / 2 + half])
    ax.set(xlim=limits[0], ylim=limits[1], zlim=limits[2])
    ax.set_box_aspect(half, zoom=0.9)
    for axis, share in zip((ax.xaxis, ax.yaxis, ax.zaxis), half / half.max(), strict=True):
        axis.set_major_locator(MaxNLocator(max(round(5 * share), 2)))
    return channels, rows


def _label_axes(ax: Axes, size: float) -> None:
    """The data are in metres, but the ticks are in a unit that suits the network's `size`."""
    unit, factor = fitting_unit(size / 2, "m")
    for letter in "xyz" if ax.name == "3d" else "xy":
        axis = getattr(ax, f"{letter}axis")
        axis.set_major_formatter(FuncFormatter(lambda x, _: f"{round(x / factor, 9) + 0.0:g}"))
        axis.set_label_text(f"{letter} ({unit})")
