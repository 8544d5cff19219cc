"""Draw eighteen chips on one sheet, for the manual: python docs/scripts/chip_sheet.py FILE"""

import sys
import tomllib
from pathlib import Path

from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from shapely.plotting import plot_polygon

import branchnet as bn
from branchnet.io.read.domain import geometry_of
from branchnet.plane_flow.validity import name_obstacle
from branchnet.plots.field import draw_scale, draw_shear

EXAMPLES = Path(__file__).parents[2] / "examples"


def changed(example, **tables):
    """Return an example's tables, with these keys in place of its own. None removes one."""
    design = tomllib.loads((EXAMPLES / f"{example}.toml").read_text(encoding="utf-8"))
    for name, keys in tables.items():
        design[name] = keys and {
            k: v for k, v in (design.get(name, {}) | keys).items() if v is not None
        }
    return {name: table for name, table in design.items() if table}


def ports(places, flows=None):
    rows = [{"x": x, "y": y} for x, y in places]
    return [row | {"flow": flow} for row, flow in zip(rows, flows, strict=True)] if flows else rows


PLAIN = {"tolerance": None, "cost": {"alpha": 30}}
SQUARE = {"preset": None, "size": [44, 30, 4]}
STAR = [(22 + 10 * x, 15 + 10 * y) for x in (-1, 0, 1) for y in (-1, 0, 1) if x or y]
SCATTERED = [(x, 15 + side * y) for x, y in ((13, 9), (24, 7), (38, 10)) for side in (1, -1)]
CHIPS = {
    "Eight equal flows": changed("splitter"),
    "1:2:4:8, within a tolerance": changed("divider"),
    "1:10:100, within a tolerance": changed(
        "splitter",
        cost={"alpha": 1000},
        channels={"depth": 0.2},
        network={
            "inlet": [8, 12.75],
            "flow": None,
            "outlets": ports([(66, 20), (66, 12.75), (66, 5.5)], [1, 10, 100]),
        },
    ),
    "24 wells": changed("well_plate", network={"outlets": "24-well", "flow": 4}, tolerance=None),
    "96 wells": changed("well_plate"),
    "384 wells": changed(
        "well_plate", network={"outlets": "384-well"}, chip={"port_diameter": 0.8}, tolerance=None
    ),
    "Twelve nozzles, in round channels": changed("ink_manifold"),
    "Chambers at four shears": changed("chambers"),
    "Eight round chambers": changed(
        "chambers",
        chip={"chamber": None, "chamber_diameter": 3},
        network={"flow": "80 uL/min", "outlets": ports((30, 4 * k) for k in range(1, 9))},
    ),
    "A star": changed(
        "splitter", chip=SQUARE, network={"inlet": [22, 15], "outlets": ports(STAR)}, **PLAIN
    ),
    "Scattered ports with a symmetry": changed(
        "splitter", chip=SQUARE, network={"inlet": [4, 15], "outlets": ports(SCATTERED)}, **PLAIN
    ),
    "Around a keep-out region": changed(
        "splitter", chip={"keep_out": [{"circle": {"centre": [27, 12.75], "radius": 5}}]}, **PLAIN
    ),
}
JOBS = EXAMPLES.parent / "tests/data/chips"
WITH_DEVICES = {
    title: tomllib.loads((JOBS / f"{name}.toml").read_text(encoding="utf-8"))
    for title, name in {
        "A dose series through chambers": "dose_chambers",
        "A gradient in one channel": "gradient",
        "Eight droplet makers, in red": "drop8",
        "Eight nozzles of two inks, one under the other": "mm3d",
        "Outlets in the bottom": "bottom",
        "Sixteen traps of your own": "traps",
    }.items()
}


def draw_sheet(path):
    """A chip has the shear of its field where that holds, and otherwise that of its network."""
    figure, chips = Figure(figsize=(15, 17.5), layout="constrained"), CHIPS | WITH_DEVICES
    for axes, (title, tables) in zip(figure.subplots(6, 3).flat, chips.items(), strict=True):
        geometry = geometry_of(graph := bn.design(tables))
        if name_obstacle(geometry):
            image = _draw_means(axes, geometry)
        else:
            image = draw_shear(axes, bn.field(graph), geometry)
        draw_scale(image, scale := axes.inset_axes((1.01, 0.1, 0.02, 0.8)))
        scale.set_title("Pa", size=9)
        axes.set(title=title, aspect="equal")
        axes.set_axis_off()
    figure.savefig(path, dpi=170)


def _draw_means(axes, geometry):
    shear, plan = geometry.network["wall_shear_stress"], geometry.plan
    least, most = shear[plan.rows].min(), 1.4 * shear[plan.rows].max()
    image = ScalarMappable(LogNorm(least / 2, most) if most > 20 * least else Normalize(0, most))
    pieces = plan.pieces[::-1]
    pieces.sort(key=lambda piece: plan.find_height(piece[0]))
    shapes = [(geometry.domain.outline(), "#f3ece6", "#9c8a78")]
    shapes += [(shape, image.to_rgba(shear[row]), "none") for row, shape in pieces]
    shapes += [(shape, "#d81b1b", "none") for shape in plan.outlines("site").values()]
    shapes += [
        (port, "white", "#9c8a78") for port in geometry.plan.outlines("inlet", "outlet").values()
    ]
    for shape, fill, edge in shapes:
        plot_polygon(shape, axes, add_points=False, facecolor=fill, edgecolor=edge, linewidth=0.4)
    axes.margins(0.01)
    return image


if __name__ == "__main__":
    draw_sheet(sys.argv[1])
