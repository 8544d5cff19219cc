"""layout.dxf and mask.svg: merged, closed outlines at true scale, in mm."""

from pathlib import Path
from typing import Any

import numpy as np
import shapely

from branchnet.geometry.shapes import rings_of
from branchnet.geometry.view import Geometry
from branchnet.io.write.svg import svg_path
from branchnet.spec.units import MILLIMETRES
from branchnet.text import markup

# Each layer's colour in a DXF file, and its paint in a mask.
_LAYERS = {
    "edge": (8, 'fill="none" stroke="black" stroke-width="0.1"'),
    "channels": (5, 'fill="black"'),
    "channels_2": (4, 'fill="black"'),
    "ports": (1, 'fill="black"'),
}


def _layers(geometry: Geometry) -> dict[str, Any]:
    plan, domain = geometry.plan, geometry.domain
    layers = {"edge": domain.shape.outline()} if domain else {}
    layers |= zip(("channels", "channels_2"), map(plan.channels, plan.heights), strict=False)
    layers["ports"] = shapely.union_all(list(plan.outlines("inlet", "outlet").values()))
    return {key: shapely.transform(layers[key], lambda xy: xy * MILLIMETRES) for key in layers}


def write_dxf(geometry: Geometry, path: Path) -> None:
    import ezdxf  # slow to import

    layers, options = geometry.once(_layers), ezdxf.options
    # Without dates and random identifiers, the same design gives the same bytes.
    before = options.write_fixed_meta_data_for_testing
    options.write_fixed_meta_data_for_testing = True
    try:
        drawing = ezdxf.new("R2000", units=ezdxf.units.MM)
        for name, shape in layers.items():
            drawing.layers.add(name.upper(), color=_LAYERS[name][0])
            for ring in rings_of(shape):
                layer = {"layer": name.upper()}
                drawing.modelspace().add_lwpolyline(
                    ring.tolist(), "xy", close=True, dxfattribs=layer
                )
        with path.open("w", encoding="ascii", newline="\n") as file:
            drawing.write(file)
    finally:
        options.write_fixed_meta_data_for_testing = before


def write_mask(geometry: Geometry, path: Path) -> None:
    """Write the chip as seen from above, on a page of its own size."""
    layers = geometry.once(_layers)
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
        lines.append(
            f'<g id="{name}" inkscape:groupmode="layer" inkscape:label="{name}">'
            f'<path {_LAYERS[name][1]} fill-rule="evenodd" d="{svg_path(on_page, digits)}"/></g>'
        )
    path.write_text("\n".join([*lines, "</svg>\n"]), encoding="utf-8", newline="\n")
