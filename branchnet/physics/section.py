"""Cross-sections. A channel's radius is always that of the circle of equal area."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ellipe, zeta

from branchnet.utilities.arrays import Floats, Mask

_ODD_FIFTH_POWERS = 31 / 32 * float(zeta(5))


class Section(NamedTuple):
    """A cross-section's measures, in m."""

    width: Floats
    depth: Floats
    hydraulic_diameter: Floats
    # The exact laminar Newtonian f Re over the circle's 64.
    friction_ratio: Any


def rectangle_friction(short_over_long: Floats) -> Floats:
    """Darcy f Re of a rectangle, from the exact series (Shah and London 1978).

    f Re = 96 / ((1 + a)^2 (1 - 192 a / pi^5 sum over odd k of tanh(k pi / 2a) / k^5)).
    Summing 1 - tanh in place of tanh leaves five terms above rounding error.

    >>> round(float(rectangle_friction(np.float64(1))), 2)
    56.91
    """
    a = short_over_long
    shortfall = sum((1 - np.tanh(k * np.pi / (2 * a))) / k**5 for k in (1, 3, 5, 7, 9))
    series = _ODD_FIFTH_POWERS - shortfall
    return 96 / ((1 + a) ** 2 * (1 - 192 * a / np.pi**5 * series))


def _rectangle(width: Floats, depth: Floats) -> Section:
    ratio = np.minimum(width, depth) / np.maximum(width, depth)
    diameter = 2 * width * depth / (width + depth)
    return Section(width, depth, diameter, rectangle_friction(ratio) / 64)


def _ellipse(width: Floats, depth: Floats) -> Section:
    """f Re = 8 Dh^2 (1/a^2 + 1/b^2), exactly, for semi-axes a and b."""
    long, short = np.maximum(width, depth), np.minimum(width, depth)
    diameter = np.pi * short / (2 * ellipe(1 - (short / long) ** 2))
    return Section(width, depth, diameter, diameter**2 * (width**-2 + depth**-2) / 2)


# Each shape's area over width * depth, and its measures.
_SHAPES: dict[str, tuple[float, Callable[[Floats, Floats], Section]]] = {
    "rectangle": (1.0, _rectangle),
    "ellipse": (np.pi / 4, _ellipse),
}
SHAPES = ("circle", *_SHAPES)


def section_of(
    radius: Floats, shape: str, depth: float | None = None, aspect_ratio: float | None = None
) -> Section:
    """Return the section with area pi radius^2, at a fixed depth or a fixed width over depth."""
    if shape == "circle":
        diameter = 2 * radius
        return Section(diameter, diameter, diameter, 1.0)
    fill, measure = _SHAPES[shape]
    box = np.pi * radius**2 / fill
    depths = np.sqrt(box / aspect_ratio) if aspect_ratio else np.full_like(box, depth)
    return measure(box / depths, depths)


def built_section(
    shape: str, width: Floats, depth: Floats, is_round: Mask
) -> tuple[Floats, Section]:
    """Return the radius of equal area, and the section, of channels with these measures.

    Those that are `is_round`, such as a chip's ports, are circles whatever the shape.
    """
    circles = Section(width, width, width, np.ones_like(width))
    if shape == "circle":
        return width / 2, circles
    fill, measure = _SHAPES[shape]
    radius = np.where(is_round, width / 2, np.sqrt(fill * width * depth / np.pi))
    return radius, Section(*np.where(is_round, circles, measure(width, depth)))


def find_duct_resistance(width: Any, depth: Any) -> Any:
    """Return the laminar resistance of a metre of a rectangular duct, over the viscosity.

    >>> round(float(find_duct_resistance(1.0, 1.0)), 2)
    28.45
    """
    width, depth = np.broadcast_arrays(width, depth)
    _, section = built_section("rectangle", width, depth, np.zeros(width.shape, dtype=bool))
    return 32 * section.friction_ratio / (width * depth * section.hydraulic_diameter**2)
