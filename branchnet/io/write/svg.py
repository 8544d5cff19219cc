"""layout.svg: the network at true scale, one user unit to the millimetre."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from branchnet.geometry.view import Geometry
from branchnet.hydraulics.concentrations import is_mixture
from branchnet.io.write.svg_labels import Label, port_labels
from branchnet.network.schema import has_flows
from branchnet.utilities.arrays import Floats, Ints
from branchnet.utilities.names import markup
from branchnet.utilities.text import fitting_unit, number, quantity
from branchnet.utilities.units import MILLIMETRES

_INK, _ALARM = "#1d2733", "#d81b1b"
# In the height of the letters: the radius of the ring around a fault.
_RING = 1.2
# In the same: the smallest letters on a chip. Names that then have no room are left out.
_LEAST_LETTERS = 0.6
_LEGEND_STEPS = 48
# Even steps along van der Walt and Smith's viridis, but for its last fifth, which is too pale for a
# fine line on white. Loading matplotlib for them would be a tenth of a small design's time.
_VIRIDIS = (
    (68, 1, 84), (72, 35, 116), (64, 67, 135), (52, 94, 141), (41, 120, 142),
    (32, 144, 140), (34, 167, 132), (68, 190, 112), (121, 209, 81),
)  # fmt: skip
# Okabe and Ito's colours, which most people can tell apart. The first is for streams that have met.
_FLUIDS = ("#009e73", "#0072b2", "#e69f00", "#cc79a7", "#d55e00", "#56b4e9", "#333333")
# Concentrations that span more than this factor are coloured by their logarithm.
_LINEAR_RANGE = 30
# As a share of the drawing's size.
_LEAST_WIDTH = 1 / 500


class _Scale(NamedTuple):
    """What the colours stand for."""

    title: str
    low: float
    high: float
    is_log: bool = True
    # If the values are not numbers: the name of each, from `low` up.
    names: tuple[str, ...] = ()

    @property
    def varies(self) -> bool:
        return self.high > 1.001 * self.low

    def shade(self, values: Floats) -> Floats:
        if not self.varies:
            return np.full(len(values), 0.5)
        if self.is_log:
            return np.log(values.clip(self.low) / self.low) / np.log(self.high / self.low)
        return (values - self.low) / (self.high - self.low)

    def value(self, shade: float) -> float:
        if self.is_log:
            return float(self.low * (self.high / self.low) ** shade)
        return self.low + shade * (self.high - self.low)


def _shown(geometry: Geometry, rows: Ints) -> tuple[Floats, _Scale]:
    """Return the values that colour the channels, of which these `rows` are drawn."""
    network = geometry.network
    facts = geometry.graph.graph
    if network.fluid is not None:
        return network.fluid, _Scale("Fluid", 0, 0, names=("after meeting", *facts["fluids"]))
    if "given" in facts and not ("chip" in facts and has_flows(geometry.graph)):
        unit, size = fitting_unit(float(np.median(network["radius"])), "m")
        title, values = f"Radius ({unit})", network["radius"] / size
    elif is_mixture(network):
        title = "Concentration"
        values = network.concentration[network.source]
        faintest, highest = values[values > 0].min(), values.max()
        if faintest > highest / _LINEAR_RANGE:
            return values, _Scale(title, values.min(), highest, is_log=False)
        if not values.all():
            return values, _Scale(f"{title}; the darkest is none", faintest / 10, highest)
    elif "chip" in facts:
        title, values = "Mean wall shear (Pa)", network["wall_shear_stress"]
    else:
        title, values = "Reynolds number", network["reynolds"]
    # A still channel has no Reynolds number, and gets the lowest colour.
    drawn = values[rows][values[rows] > 0]
    return values, _Scale(title, drawn.min(), drawn.max())


def write(geometry: Geometry, path: Path) -> None:
    text = f'<?xml version="1.0" encoding="UTF-8"?>\n{geometry.once(layout)}\n'
    path.write_text(text, encoding="utf-8", newline="\n")


def layout(geometry: Geometry) -> str:
    """Return the <svg> element."""
    drawn, network = geometry.drawing(MILLIMETRES), geometry.network
    outline, ground = drawn.outline, drawn.ground
    bounds = shapely.total_bounds([outline, ground])
    size = float(np.ptp(np.reshape(bounds, (2, 2)), axis=0).max())
    em = size / 55
    digits = max(3 - int(np.floor(np.log10(drawn.thinnest))), 0)
    rings = [tag._replace(radius=_RING * em) for tag in drawn.faults]
    is_chip = "chip" in geometry.graph.graph
    taken = shapely.union(outline, drawn.holes)
    labels = port_labels([*drawn.tags, *rings], taken, em, least=_LEAST_LETTERS * em * is_chip)
    boxes = np.array([bounds, *(label.box for label in labels)])
    left, top = boxes[:, :2].min(axis=0) - 2 * em
    right, bottom = boxes[:, 2:].max(axis=0) + 2 * em
    width, height = max(right - left, 46 * em), bottom - top + 6 * em
    width, height = float(f"{width:.6g}"), float(f"{height:.6g}")
    values, scale = _shown(geometry, drawn.rows[drawn.rows >= 0])
    colours = colour_fluids(values) if scale.names else _colours(scale.shade(values))
    colours.append("#9aa5b1")
    pen = f'stroke="{_INK}" stroke-width="{size / 1200:.3g}" stroke-linejoin="round"'

    # At true scale a long pipe is a hairline, whose colour would not show.
    is_thin = 2 * MILLIMETRES * np.median(network["radius"]) < _LEAST_WIDTH * size
    is_widened = is_thin and not is_chip
    edge = f'stroke-width="{_LEAST_WIDTH * size:.3g}" stroke-linejoin="round"'
    paints = [f'fill="{c}"' + (f' stroke="{c}" {edge}' if is_widened else "") for c in colours]
    dashes = f'stroke-dasharray="{em / 3:.3g} {em / 4:.3g}"'
    view = drawn.view + (", widths exaggerated" if is_widened else "")
    view = ("FAILS its rules; " if "failing" in geometry.graph.graph else "") + view

    def if_any(name: str, shape: Any, paint: str) -> list[str]:
        path = f'<path id="{name}" {paint} fill-rule="evenodd" d="{svg_path(shape, digits)}"/>'
        return [path] if not shape.is_empty else []

    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:g}mm" height="{height:g}mm" '
            f'viewBox="{left:.7g} {top:.7g} {width:g} {height:g}" '
            f'font-family="DejaVu Sans, Helvetica, Arial, sans-serif" fill="{_INK}">',
            f"<title>{markup(geometry.graph.graph['name'])}</title>",
            f'<rect id="background" x="{left:.7g}" y="{top:.7g}" width="{width:g}" '
            f'height="{height:g}" fill="white"/>',
            *if_any("domain", ground, f'fill="#f3ece6" {pen.replace(_INK, "#b9a898")}'),
            *(_hatch(drawn.keep_out, em, digits) if drawn.keep_out else ()),
            # A line around a chip's fine channels would widen them.
            *if_any("outline", outline, 'fill="none"' + f" {pen}" * (not is_chip)),
            '<g id="channels">',
            *(
                f'<path {paints[row]} data-channel="{row}" fill-rule="evenodd" '
                f'd="{svg_path(polygon, digits)}">'
                f"<title>{markup(title)}</title></path>"
                for polygon, row, title in zip(
                    drawn.polygons, drawn.rows, drawn.titles, strict=True
                )
            ),
            "</g>",
            *if_any("hidden", drawn.hidden or shapely.Polygon(), f'fill="none" {pen} {dashes}'),
            '<g id="ports">',
            *if_any("holes", drawn.holes, f'fill="white" {pen}'),
            *(
                f'<circle class="fault" cx="{ring.at[0]:.7g}" cy="{ring.at[1]:.7g}" '
                f'r="{ring.radius:.4g}" fill="none" stroke="{_ALARM}" stroke-width="{em / 5:.3g}"/>'
                for ring in rings
            ),
            *(label.svg() for label in labels),
            '</g>\n<g id="legend">',
            *_legend(left + 2 * em, bottom + 2 * em, em, scale),
            '</g>\n<g id="scale-bar">',
            *_scale_bar(left + width - 2 * em, bottom + 2 * em, em, view),
            "</g>\n</svg>",
        ]
    )


def _hatch(keep_out: Any, em: float, digits: int) -> Iterator[str]:
    """Hatching says that a region is solid, where white would look like a hole."""
    pen = f'stroke="#9c8a78" stroke-width="{em / 14:.3g}"'
    yield (
        f'<pattern id="hatch" width="{em / 2:.4g}" height="{em:.4g}" patternUnits="userSpaceOnUse" '
        f'patternTransform="rotate(45)"><path d="M{em / 4:.4g},0V{em:.4g}" {pen}/></pattern>'
    )
    yield (
        f'<path id="keep-out" fill="url(#hatch)" {pen} fill-rule="evenodd" '
        f'd="{svg_path(keep_out, digits)}"><title>kept solid</title></path>'
    )


def svg_path(shape: Any, digits: int) -> str:
    rings = shapely.get_rings(shapely.get_parts(shape))
    return " ".join(
        "M" + "L".join(f"{x:.{digits}f},{y:.{digits}f}" for x, y in corners[:-1].tolist()) + "Z"
        for corners in map(shapely.get_coordinates, rings)
    )


def _colours(shade: Floats) -> list[str]:
    stops = np.linspace(0, 1, len(_VIRIDIS))
    parts = [np.interp(shade, stops, part).round().astype(int) for part in np.transpose(_VIRIDIS)]
    return [f"#{red:02x}{green:02x}{blue:02x}" for red, green, blue in np.transpose(parts).tolist()]


def colour_fluids(rows: Any) -> list[str]:
    return [_FLUIDS[row and 1 + (row - 1) % (len(_FLUIDS) - 1)] for row in rows]


def _legend(x: float, y: float, em: float, scale: _Scale) -> Iterator[str]:
    length = 20 * em
    yield Label(scale.title, x, y - em, em, 1).svg()
    if names := scale.names:
        # The names share the width of the scale, in two rows.
        for row, (name, colour) in enumerate(
            zip(names, colour_fluids(range(len(names))), strict=True)
        ):
            column, line = divmod((row - 1) % len(names), 2)
            left, top = x + column * 1.4 * length / -(-len(names) // 2), y + 1.5 * em * line
            yield _bar(left, top, em, em, colour)
            yield Label(name[:16], left + 1.4 * em, top + em / 2, em, 1).svg()
        return
    varies = scale.varies
    shades = np.linspace(0, 1, _LEGEND_STEPS) if varies else np.array([0.5])
    for step, colour in enumerate(_colours(shades)):
        # Each step runs to the end, under the next, so that no seams show.
        start = length * step / len(shades)
        yield _bar(x + start, y, length - start, em, colour)
    for share, side in ((0.0, 1), (0.5, 0), (1.0, -1)) if varies else ((0.5, 0),):
        value = float(f"{scale.value(share):.3g}")
        yield Label(number(value), x + share * length, y + 2 * em, em, side).svg()


def _scale_bar(right: float, y: float, em: float, view: str) -> Iterator[str]:
    decade = 10.0 ** np.floor(np.log10(14 * em))
    length = max(step * decade for step in (1, 2, 5) if step * decade <= 14 * em)
    yield Label(view, right, y - em, em, -1).svg()
    yield _bar(right - length, y + 0.3 * em, length, 0.4 * em, _INK)
    yield Label(quantity(length / MILLIMETRES, "m"), right - length / 2, y + 2 * em, em, 0).svg()


def _bar(x: float, y: float, width: float, height: float, colour: str) -> str:
    place = f'x="{x:.7g}" y="{y:.7g}" width="{width:.7g}" height="{height:.4g}"'
    return f'<rect {place} fill="{colour}"/>'
