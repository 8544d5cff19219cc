"""`Sketch`: a network that is drawn a centreline at a time, and then becomes a `Draft`."""

import math
from collections.abc import Hashable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from branchnet.geometry.arcs import round_corners
from branchnet.network.network import Network
from branchnet.routing.draft import Draft
from branchnet.utilities.arrays import Floats

# In radians: a smaller corner needs no arc.
_GENTLE = math.radians(4)
# Of an arc's radius: the straight that is left beside it, which the rule for bends needs.
_LEFT_STRAIGHT = 0.17


class Sketch:
    def __init__(self) -> None:
        self.pos: list[Floats] = []
        self._nodes: list[tuple[Hashable, bool, float]] = []
        self._channels: list[tuple[int, int, float, bool]] = []

    def add_node(
        self, pos: Floats, name: Hashable = None, fixed: bool = False, demand: float = 0.0
    ) -> int:
        self.pos.append(pos)
        self._nodes.append((name, fixed, demand))
        return len(self.pos) - 1

    def add_path(self, outer: int, bends: Floats, inner: int, flow: float, is_vein: bool) -> None:
        """Join two nodes through these places. The flow of a vein runs toward the `outer` one."""
        nodes = [outer, *map(self.add_node, bends), inner][:: -1 if is_vein else 1]
        self._channels += [(*ends, flow, is_vein) for ends in pairwise(nodes)]

    def finish(self, inlet: int, drain: int) -> Draft:
        """Return the pair, with its drain at no pressure."""
        names, fixed, demand = zip(*self._nodes, strict=True)
        source, target, flow, is_vein = map(np.array, zip(*self._channels, strict=True))
        rows = np.arange(len(self.pos))
        network = Network(
            names=np.fromiter(names, dtype=object),
            pos=np.array(self.pos),
            fixed=np.array(fixed),
            is_inlet=rows == inlet,
            is_outlet=rows == drain,
            demand=np.array(demand),
            pressure=np.where(rows == drain, 0.0, np.nan),
            source=source,
            target=target,
            flow=flow,
            roughness=np.full(len(flow), np.nan),
        )
        return replace(Draft.begun(network, {}), is_vein=is_vein)


def round_corner(before: Floats, corner: Floats, after: Floats, radius: float) -> Floats:
    """Return the (k, 3) places of an arc in place of a corner, as near this radius as fits."""
    lengths = math.dist(before, corner), math.dist(corner, after)
    ahead = (corner - before) / lengths[0]
    forward = float((after - corner) @ ahead)
    aside = after - corner - forward * ahead
    width = float(np.linalg.norm(aside))
    if (turn := math.atan2(width, forward)) < _GENTLE or not width:
        return corner[None]
    radius = min(radius, min(lengths) / (math.tan(turn / 2) + _LEFT_STRAIGHT))
    flat = round_corners(np.array([-lengths[0], 0, forward + 1j * width]), np.array([0, radius, 0]))
    return corner + np.outer(flat[1:-1].real, ahead) + np.outer(flat[1:-1].imag, aside / width)


def divide(start: Floats, end: Floats, step: float) -> Floats:
    """Return the places between two, about this far apart."""
    return np.linspace(start, end, max(round(math.dist(start, end) / step), 1) + 1)[1:-1]
