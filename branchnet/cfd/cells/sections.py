"""The seeds of one section of a channel, in its plane."""

from typing import NamedTuple

import numpy as np

from branchnet.cfd.cells.sizes import IN_CORE
from branchnet.geometry.arcs import as_points
from branchnet.utilities.arrays import Floats

# In sizes: the side of a round channel's polygon. With its corners on the circle it
# resists laminar flow a little too much, by about what the cells' averaging takes away.
_AROUND_WALL = 1.12
# With fewer sides the polygon would lack over 2% of the circle's area.
_LEAST_SIDES = 20
# Toward the middle of a wide, flat channel, where the flow is even, cells grow by this factor.
_WIDENING = 1.25
# A flat channel's cells are at most this many times as wide as they are in a square one.
_WIDEST = 5.0


class Section(NamedTuple):
    # (k, 2): the foot of each column of layers on the wall, and the way into the fluid from it.
    feet: Floats
    inward: Floats
    # (k,): how much of the wall each column covers.
    widths: Floats
    # (c, 2): the seeds within the layers.
    core: Floats
    # (c, 2): the width and the depth of each one's cell.
    core_sizes: Floats


def seed_ellipse(half_size: Floats, size: float, core_depth: float) -> Section:
    """Return rings of seeds. The wall is a polygon that has its corners on the ellipse."""
    places, width = _around(half_size, _AROUND_WALL * size, least=_LEAST_SIDES)
    feet = places * np.cos(np.pi / len(places))
    inward = -places / half_size**2
    inward /= np.linalg.norm(inward, axis=1, keepdims=True)
    core_radius = half_size.min() - core_depth
    rings = max(round(core_radius / (IN_CORE * size) - 0.5), 0)
    core = [np.zeros((1, 2))]
    for ring in range(1, rings + 1):
        half_ring = (half_size - core_depth) * ring / (rings + 0.5)
        core.append(_around(half_ring, IN_CORE * size)[0])
    seeds = np.vstack(core)
    sizes = np.full(seeds.shape, IN_CORE * size)
    return Section(feet, inward, np.full(len(feet), width), seeds, sizes)


def _around(half_size: Floats, spacing: float, least: int = 4) -> tuple[Floats, float]:
    """Return evenly spaced points on an ellipse, mirrored about both axes, and their spacing."""
    angles = np.linspace(0, 2 * np.pi, 721)
    outline = as_points(np.exp(1j * angles)) * half_size
    way = np.append(0, np.cumsum(np.linalg.norm(np.diff(outline, axis=0), axis=1)))
    count = max(2 * round(way[-1] / spacing / 2), least)
    angles = np.interp((np.arange(count) + 0.5) / count * way[-1], way, angles)
    return as_points(np.exp(1j * angles)) * half_size, way[-1] / count


def seed_rectangle(half_size: Floats, size: float, depths: Floats, core_depth: float) -> Section:
    """Return a grid of seeds, whose outer rows are the layers at these `depths`."""
    lines = [_across(half, half_size.min(), size, depths, core_depth) for half in half_size]
    feet, inward, widths = [], [], []
    for axis, line in enumerate(lines):
        for side in (-1.0, 1.0):
            normal = side * np.eye(2)[1 - axis]
            feet.append(np.outer(line, np.eye(2)[axis]) + normal * half_size)
            inward.append(np.tile(-normal, (len(line), 1)))
            widths.append(np.gradient(line))
    inner = slice(len(depths), -len(depths))
    core = _cross([line[inner] for line in lines])
    core_sizes = _cross([np.gradient(line)[inner] for line in lines])
    return Section(np.vstack(feet), np.vstack(inward), np.concatenate(widths), core, core_sizes)


def _cross(lines: list[Floats]) -> Floats:
    return np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 2)


def _across(
    half: float, least_half: float, size: float, depths: Floats, core_depth: float
) -> Floats:
    """Return the places of the seeds from one wall of a rectangle to the opposite one."""
    widths: list[float] = []
    while sum(widths) < half - core_depth - 0.5 * IN_CORE * size or not widths:
        is_even_flow = core_depth + sum(widths) > least_half
        widths.append(widths[-1] * _WIDENING if is_even_flow and widths else IN_CORE * size)
        widths[-1] = min(widths[-1], _WIDEST * size)
    fitted = np.array(widths) * (half - core_depth) / sum(widths)
    one_side = np.append(depths, core_depth + np.cumsum(fitted) - fitted / 2) - half
    return np.append(one_side, -one_side[::-1])
