"""Maps of a chip's field: the shear on its floor, its pressure, and any solute."""

from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import LogLocator, MaxNLocator
from shapely import transform
from shapely.plotting import plot_polygon

from branchnet.geometry.arcs import as_points
from branchnet.geometry.view import Geometry
from branchnet.io.write.files import PathLike, write_together
from branchnet.network.schema import is_device
from branchnet.plane_flow.result import Field
from branchnet.plots.draw import picture_path, save_figure
from branchnet.utilities.names import printable
from branchnet.utilities.text import fitting_unit
from branchnet.utilities.units import MILLIMETRES

_STAGNANT, _BLOCK, _EDGE = "#e8173a", "#f3ece6", "#9c8a78"
# Values that span more than this factor are coloured by their logarithm.
_LINEAR_RANGE, _FAINTEST = 12, 3e-4
# Ports and chambers are named if there are no more than these.
_MOST_NAMED = 20
# In the widest channel's widths: half the side of the close view.
_CLOSE = 3.0


class _Map(NamedTuple):
    title: str
    values: Any
    norm: Normalize
    colours: str
    # It changes along long cells, over which a blend of the ends' colours would show as a step.
    is_graded: bool = False


def draw_shear(axes: Any, found: Field, geometry: Geometry) -> Any:
    """Draw the shear on the floor with its stagnant parts in red, and return the image."""
    network = geometry.network
    is_bore = network.is_fitting & network.is_port[network.ends].any(axis=1)
    means = network["wall_shear_stress"][~is_bore]
    # A channel without flow would leave all the others one colour.
    means = means[means > _FAINTEST * means.max()]
    least, norm = 0.0, Normalize(0.0, 1.4 * means.max())
    if means.max() > _LINEAR_RANGE * means.min():
        least = means.min() / 3
        norm = LogNorm(least, 1.5 * means.max())
    image = _draw_map(axes, found, geometry, _Map("", found.shear.clip(least), norm, "viridis"))
    _mark_stagnant(axes, found)
    return image


def draw_scale(image: Any, axes: Any) -> None:
    """Draw the colours' scale, with plain numbers even where it is logarithmic."""
    ticks = LogLocator(subs=(1, 3)) if isinstance(image.norm, LogNorm) else None
    axes.figure.colorbar(image, cax=axes, ticks=ticks, format="%g").minorticks_off()


def _draw_close_view(axes: Any, found: Field, geometry: Geometry) -> tuple[Any, str]:
    """Draw the main merge's solute if there is any, or else the main junction's shear."""
    has_solute = found.concentration is not None
    title = "Concentration at a merge" if has_solute else "Shear at the main junction (Pa)"
    values = found.shear if found.concentration is None else found.concentration
    low, high = _frame_main_junction(geometry, is_merge=has_solute)
    if (device := _find_device(geometry)) and not has_solute:
        outline = np.array(device["cones"][0]["outline"])
        margin = np.ptp(outline, axis=0) / 10
        low, high = outline.min(axis=0) - margin, outline.max(axis=0) + margin
        title = "Shear in a device (Pa)"
    corners = found.points[found.triangles]
    seen = found.triangles[((corners.max(axis=1) > low) & (corners.min(axis=1) < high)).all(axis=1)]
    levels = MaxNLocator(24).tick_values(0.0, np.quantile(values[seen], 0.98))
    _draw_block(axes, geometry)
    x, y = MILLIMETRES * found.points.T
    image = axes.tricontourf(x, y, seen, values.clip(0.0), levels, extend="max")
    _mark_stagnant(axes, found)
    across, up = MILLIMETRES * np.transpose([low, high])
    axes.set(xlim=across, ylim=up, aspect="equal")
    return image, title


def _find_device(geometry: Geometry) -> dict[str, Any]:
    fittings = (node.get("fitting", {}) for node in geometry.network.nodes)
    return next((fitting for fitting in fittings if is_device(fitting)), {})


def _draw_profiles(axes: Any, found: Field, gradient: dict[str, Any]) -> None:
    """Draw the concentration across a gradient's channel, at three places along it."""
    assert found.concentration is not None
    start, end = np.array(gradient["axis"]) @ [1, 1j]
    across = gradient["width"] * np.linspace(-0.499, 0.499, 201)
    for share in (0.1, 0.5, 1.0):
        places = start + (end - start) * (share + 1j * across / abs(end - start))
        level = found.interpolate(found.concentration, as_points(places))
        label = f"{MILLIMETRES * share * abs(end - start):.3g} mm along"
        axes.plot(MILLIMETRES * across, level, label=label)
    title = "Concentration across the gradient"
    axes.set(title=title, xlabel="To the left of its axis (mm)", ylabel="Concentration")
    axes.legend()


def _name_terminals(axes: Any, geometry: Geometry) -> None:
    network = geometry.network
    rows = np.flatnonzero(network.is_terminal)
    # A chamber's name lies on its floor, which may be dark.
    halo = [withStroke(linewidth=2, foreground="white")]
    for row in rows.tolist() if len(rows) <= _MOST_NAMED else ():
        place = MILLIMETRES * network.pos[row, :2]
        style = {"textcoords": "offset points", "ha": "center", "size": 8, "parse_math": False}
        # The font has no letters past Greek and Cyrillic.
        if max(name := printable(network.names[row]), default="") < "\u0500":
            axes.annotate(name, place, (0, 9), path_effects=halo, **style)


def _mark_stagnant(axes: Any, found: Field) -> None:
    still = found.triangles[found.is_stagnant[found.triangles].sum(axis=1) > 1]
    marks = PolyCollection(list(MILLIMETRES * found.points[still]), color=_STAGNANT, linewidth=0.2)
    axes.add_collection(marks)


def _draw_block(axes: Any, geometry: Geometry) -> None:
    def draw(shape: Any, **style: Any) -> None:
        if not shape.is_empty:
            in_mm = transform(shape, lambda points: MILLIMETRES * points)
            plot_polygon(in_mm, axes, add_points=False, edgecolor=_EDGE, linewidth=0.4, **style)

    if "chip" in geometry.graph.graph and geometry.domain:
        block = geometry.domain.shape.outline()
        draw(block, facecolor=_BLOCK, zorder=0)
        draw(block.difference(geometry.domain.outline()), facecolor="none", hatch="////")
        for name in geometry.network.names[geometry.network.is_port]:
            draw(geometry.plan.cones[name][0].outline(), facecolor="white", zorder=3)


def _draw_map(axes: Any, found: Field, geometry: Geometry, shown: _Map) -> Any:
    _draw_block(axes, geometry)
    x, y = MILLIMETRES * found.points.T
    style = {"norm": shown.norm, "cmap": shown.colours}
    if shown.is_graded:
        image = axes.tricontourf(x, y, found.triangles, shown.values, 48, **style)
        # Without an edge, a fine channel would fall between the pixels.
        image.set(edgecolor="face", linewidth=0.6)
    else:
        image = axes.tripcolor(x, y, found.triangles, shown.values, shading="gouraud", **style)
        image.set_rasterized(True)
    axes.set_aspect("equal")
    axes.margins(0.01)
    return image


def _frame_main_junction(geometry: Geometry, is_merge: bool) -> Any:
    network = geometry.network
    through = network.at_nodes(network.flow * ~network.is_fitting) * (network.degree > 2)
    if is_merge:
        # The merge of the streams that differ most.
        through = network.at_nodes(np.abs(np.diff(network.concentration[network.ends])[:, 0]))
        through *= np.bincount(network.target, minlength=len(through)) > 1
    is_channel = ~network.is_fitting
    node = int(through.argmax()) if through.any() else int(network.source[is_channel][0])
    half = _CLOSE * network.at_nodes(network.size[:, 0] * is_channel)[node]
    return network.pos[node, :2] + half * np.array([[-1.5, -1.0], [1.5, 1.0]])


def field_figure(found: Field, geometry: Geometry) -> Figure:
    unit, size = fitting_unit(float(np.ptp(found.pressure)), "Pa")
    maps = [
        _Map(f"Pressure ({unit})", found.pressure / size, Normalize(), "plasma", is_graded=True)
    ]
    if (level := found.concentration) is not None:
        asked = geometry.network.concentration[geometry.network.demand > 0]
        faintest = asked[asked > 1e-6 * level.max()].min(initial=level.max())
        is_log = level.max() > _LINEAR_RANGE * faintest
        norm = LogNorm(faintest / 3, level.max()) if is_log else Normalize()
        maps.append(_Map("Concentration", level.clip(faintest / 3 * is_log), norm, "viridis"))
    is_chip = "chip" in geometry.graph.graph
    width, height = geometry.extent[:2] if is_chip else np.ptp(found.points, axis=0)
    tall = 9 * float(np.clip(height / width, 0.2, 0.8)) + 0.5
    figure = Figure(figsize=(11, tall * (1 + len(maps)) + 4), layout="constrained")
    *whole, close = figure.subplots(2 + len(maps), height_ratios=[tall] * (1 + len(maps)) + [4])
    title = f"Shear on the floor (Pa), with stagnant places in red: {found.stagnant:.2%} of it"
    panels = [(whole[0], draw_shear(whole[0], found, geometry), title)]
    for axes, shown in zip(whole[1:], maps, strict=True):
        panels.append((axes, _draw_map(axes, found, geometry, shown), shown.title))
    _name_terminals(whole[0], geometry)
    if "axis" in (device := _find_device(geometry)) and level is not None:
        _draw_profiles(close, found, device)
    else:
        panels.append((close, *_draw_close_view(close, found, geometry)))
    for axes, own, title in panels:
        axes.set(title=title, xlabel="x (mm)", ylabel="y (mm)")
        draw_scale(own, axes.inset_axes((1.02, 0.0, 0.02, 1.0)))
    return figure


def save_field(found: Field, geometry: Geometry, path: PathLike) -> Path:
    draw = partial(save_figure, field_figure(found, geometry))
    return write_together({picture_path(path): draw})[0]
