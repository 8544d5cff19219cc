"""layout.dxf and mask.svg: merged, closed outlines at true scale, in mm."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from branchnet.errors import InputError
from branchnet.geometry.domains.shapes import rings_of
from branchnet.geometry.view import Geometry
from branchnet.io.write.svg import svg_path
from branchnet.utilities.names import markup
from branchnet.utilities.units import MILLIMETRES

# Each layer's colour in a DXF file. Solid that channels enclose has a layer of its own.
_COLOURS = {"edge": 8, "channels": 5, "islands": 3, "channels_2": 4, "islands_2": 2, "ports": 1}
_COLOURS |= {"channels_3": 6, "islands_3": 30, "ports_bottom": 40, "holes": 7}
_LEVELS = ("channels", "channels_2", "channels_3")
_EDGE, _FLUID = 'fill="none" stroke="black" stroke-width="0.1"', 'fill="black"'
_log = logging.getLogger(__name__)


def _layers(geometry: Geometry, only: int | None = None) -> dict[str, Any]:
    """Return the shapes by layer: of all levels of channels, or of `only` one with its ports."""
    plan, domain = geometry.plan, geometry.domain
    layers = {"edge": domain.shape.outline()} if domain else {}
    levels = dict(zip(_LEVELS, plan.heights, strict=False))
    for number, (name, height) in enumerate(levels.items()):
        layers |= {name: plan.channels(height)} if only in (None, number) else {}
    ports = plan.outlines("inlet", "outlet")
    if only:
        # A bore to a lower layer comes down through the upper, but the others end there.
        reached = (k for k in ports if any(c.reaches(plan.heights[only]) for c in plan.cones[k]))
        ports = {name: ports[name] for name in reached}
    below = [name for name in ports if "face" in geometry.graph.nodes[name].get("fitting", ())]
    layers["ports"] = shapely.union_all([ports[name] for name in ports if name not in below])
    layers["ports_bottom"] = shapely.union_all([ports[name] for name in below])
    layers["holes"] = shapely.union_all([hole.outline() for hole in geometry.holes])
    layers = {name: shape for name, shape in layers.items() if not shape.is_empty}
    return {key: shapely.transform(layers[key], lambda xy: xy * MILLIMETRES) for key in layers}


def _warn_unless_flat(geometry: Geometry) -> None:
    depths = [run.half_depth for run in geometry.plan.runs]
    if geometry.shape != "rectangle" or np.ptp(depths) > 1e-6 * max(depths):
        _log.warning(
            "a mask or DXF holds no depths, and these channels are %s, so a part that is cut or "
            'exposed from it will not give the design\'s flows; set section = "rectangle" and a '
            "depth under [channels]",
            "rectangles of several depths" if geometry.shape == "rectangle" else "rounded",
        )


def _rings(layers: dict[str, Any]) -> dict[str, list[Any]]:
    """Return closed outlines by layer, so that none lies within another of its own layer."""
    rings: dict[str, list[Any]] = {}
    for name, shape in layers.items():
        for polygon in shapely.get_parts(shape):
            outer, *inner = rings_of(polygon)
            rings.setdefault(name, []).append(outer)
            for ring in inner:
                rings.setdefault(name.replace("channels", "islands"), []).append(ring)
    return rings


def write_dxf(geometry: Geometry, path: Path) -> None:
    import ezdxf  # slow to import

    geometry.once(_warn_unless_flat)
    options = ezdxf.options
    # Without dates and random identifiers, the same design gives the same bytes.
    before = options.write_fixed_meta_data_for_testing
    options.write_fixed_meta_data_for_testing = True
    try:
        drawing = ezdxf.new("R2000", units=ezdxf.units.MM)
        for name, rings in _rings(_layers(geometry)).items():
            drawing.layers.add(name.upper(), color=_COLOURS[name])
            for ring in rings:
                layer = {"layer": name.upper()}
                drawing.modelspace().add_lwpolyline(
                    ring.tolist(), "xy", close=True, dxfattribs=layer
                )
        with path.open("w", encoding="ascii", newline="\n") as file:
            drawing.write(file)
    finally:
        options.write_fixed_meta_data_for_testing = before


def write_lower_mask(geometry: Geometry, path: Path) -> None:
    if len(geometry.plan.heights) < 2:
        raise InputError("this is the mask of a second layer, and the design has one; use mask")
    write_mask(geometry, path, 1)


def write_third_mask(geometry: Geometry, path: Path) -> None:
    if len(geometry.plan.heights) < 3:
        raise InputError("this is the mask of a third layer, and the design has fewer; use mask")
    write_mask(geometry, path, 2)


def write_mask(geometry: Geometry, path: Path, level: int = 0) -> None:
    """Write one layer as seen from above, on a page of the chip's size."""
    geometry.once(_warn_unless_flat)
    layers = _layers(geometry, level)
    left, bottom, right, top = shapely.total_bounds(list(layers.values()))
    width, height = f"{right - left:.9g}", f"{top - bottom:.9g}"
    digits = max(3 - int(np.floor(np.log10(geometry.network["radius"].min() * MILLIMETRES))), 3)
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<svg xmlns="http://www.w3.org/2000/svg" '
        'xmlns:inkscape="http://www.inkscape.org/namespaces/inkscape" '
        f'width="{width}mm" height="{height}mm" viewBox="0 0 {width} {height}">',
        f"<title>{markup(geometry.graph.graph['name'])}</title>",
    ]
    for name, shape in layers.items():
        on_page = shapely.transform(shape, lambda xy: (xy - [left, top]) * [1, -1])
        paint = _EDGE if name == "edge" else _FLUID
        lines.append(
            f'<g id="{name}" inkscape:groupmode="layer" inkscape:label="{name}">'
            f'<path {paint} fill-rule="evenodd" d="{svg_path(on_page, digits)}"/></g>'
        )
    path.write_text("\n".join([*lines, "</svg>\n"]), encoding="utf-8", newline="\n")
