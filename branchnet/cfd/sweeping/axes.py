"""The axes along which a section can be swept: chains of tubes that bend and taper only gently."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from branchnet.geometry.solids import swept
from branchnet.geometry.solids.lumen import frames_along
from branchnet.geometry.tubes import Tubes
from branchnet.network.paths import Paths
from branchnet.utilities.arrays import Floats, Ints, Mask, row_lengths, unit_rows

# An axis ends at a sharper turn than this, or where a side of the section steps by more.
_SHARPEST_TURN, _LARGEST_STEP = np.radians(31), 0.1
# In half sizes: how far an axis may stray from the tubes' centreline, and from their size. The
# second is the tighter, since the resistance follows the size's fourth power.
_CENTRE_TOLERANCE, _SIZE_TOLERANCE = 0.02, 0.003


class Axis(NamedTuple):
    """A line through k knots, between which the section changes linearly.

    A place in the channel is a distance along the axis, and a point (u, v) of the section, whose
    wall is the unit circle or the square around that.
    """

    # (k,): how far along the axis each knot is.
    distance: Floats
    # (k, 3, 3): the middle, and the ways along the mitre to the wall, across and up.
    frames: Floats
    # (k, 2), and (k,) the side of the surface's triangles.
    half_size: Floats
    edge: Floats
    is_rectangle: bool
    # The network's nodes at its two ends.
    ends: Ints

    @property
    def directions(self) -> Floats:
        return unit_rows(np.diff(self.frames[:, 0], axis=0))

    def interpolate(self, values: Floats, distance: Floats | float) -> Floats:
        """Return, at these distances, values that are given at the knots."""
        columns = values.reshape(len(values), -1).T
        found = np.stack([np.interp(distance, self.distance, part) for part in columns], axis=-1)
        return found.reshape(np.shape(distance) + values.shape[1:])

    def find_edge(self, distance: float) -> float:
        return float(np.interp(distance, self.distance, self.edge))

    def place(self, distance: Floats | float, section: Floats) -> Floats:
        """Return where the (n, 2) points of a section are at distances that broadcast to (n,)."""
        frames = self.interpolate(self.frames, distance)
        u, v = section[:, :1], section[:, 1:]
        return frames[..., 0, :] + u * frames[..., 1, :] + v * frames[..., 2, :]

    def locate(self, points: Floats, segment: Ints) -> tuple[Floats, Floats]:
        """Return how far each point is through its segment, as a share, and its (u, v) there."""
        way = self.directions[segment]
        mitres = np.cross(self.frames[:, 1], self.frames[:, 2])
        past_start, past_end = (
            ((points - self.frames[knot, 0]) * mitres[knot]).sum(axis=1)
            / (way * mitres[knot]).sum(axis=1)
            for knot in (segment, segment + 1)
        )
        share = past_start / np.maximum(past_start - past_end, 1e-9 * self.distance[-1])
        weight = share.clip(0, 1)[:, None, None]
        frames = (1 - weight) * self.frames[segment] + weight * self.frames[segment + 1]
        basis = np.stack([frames[:, 1], frames[:, 2], way], axis=2)
        return share, np.linalg.solve(basis, (points - frames[:, 0])[..., None])[:, :2, 0]


def find_axes(tubes: Tubes, edge: Floats) -> list[Axis]:
    """Return an axis for each gentle chain of tubes, whose triangles have sides of `edge`."""
    into, out = tubes.passages.T
    across = frames_along(tubes.direction, np.ones((len(tubes), 2)), planar=False)[:, 1]
    is_level = (across[into] * across[out]).sum(axis=1) > np.cos(_SHARPEST_TURN)
    is_gentle = (tubes.turns < _SHARPEST_TURN) & (is_level | _is_circle(tubes)[into])
    is_gentle &= np.abs(tubes.size[into] / tubes.size[out] - 1).max(axis=1) < _LARGEST_STEP
    is_gentle &= tubes.is_round[into] == tubes.is_round[out]
    is_bend = np.zeros(len(tubes.pos), dtype=bool)
    is_bend[tubes.target[into]] = is_gentle
    lengths = row_lengths(tubes.pos[tubes.target] - tubes.pos[tubes.source])
    paths = Paths(tubes.pos, tubes.source, tubes.target, lengths, is_bend)
    chains = np.split(paths.order, np.flatnonzero(paths.is_first[paths.order])[1:])
    return [_follow(tubes, chain, edge[chain]) for chain in chains]


def count_steps(distance: Floats, step: Floats) -> Floats:
    """Return how many steps lead to each distance from the first, given their length at each."""
    return np.append(0.0, np.cumsum(np.diff(distance) * (1 / step[:-1] + 1 / step[1:]) / 2))


def _is_circle(tubes: Tubes) -> Mask:
    return tubes.is_round | (tubes.shape == "circle")


def _follow(tubes: Tubes, chain: Ints, edge: Floats) -> Axis:
    nodes = np.append(tubes.source[chain[0]], tubes.target[chain])
    centres, sizes = _list_knots(tubes.pos[nodes], np.column_stack([tubes.half_size[chain], edge]))
    kept = _thin_out(centres, sizes[:, :2])
    centres, half_size, edge = centres[kept], sizes[kept, :2], sizes[kept, 2]
    way = unit_rows(steps := np.diff(centres, axis=0))
    if _is_circle(tubes)[chain[0]]:
        across = swept.carry_across(way, above=np.arange(len(way)) - 1)
    else:
        # Any other section keeps its width level, as it does in the solid.
        across = frames_along(way, np.ones((len(way), 2)), planar=False)[:, 1]
    arms = _mitre(way, np.stack([across, np.cross(way, across)], axis=1)) * half_size[..., None]
    return Axis(
        distance=np.append(0.0, np.cumsum(row_lengths(steps))),
        frames=np.concatenate([centres[:, None], arms], axis=1),
        half_size=half_size,
        edge=edge,
        is_rectangle=tubes.shape == "rectangle" and not tubes.is_round[chain[0]],
        ends=nodes[[0, -1]],
    )


def _list_knots(nodes: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """Return points along a chain, with their sizes. A step of size is spread near its node."""
    steps = np.diff(nodes, axis=0)
    inset = np.minimum(sizes[:, 0] / row_lengths(steps), 1 / 3)[:, None] * steps
    centres = np.stack([nodes[:-1], nodes[:-1] + inset, nodes[1:] - inset], axis=1)
    at_start = (sizes + np.vstack([sizes[:1], sizes[:-1]])) / 2
    along = np.stack([at_start, sizes, sizes], axis=1)
    return (
        np.vstack([centres.reshape(-1, 3), nodes[-1]]),
        np.vstack([along.reshape(-1, sizes.shape[1]), sizes[-1]]),
    )


def _thin_out(centres: Floats, half_size: Floats) -> list[int]:
    """Return the knots that the tolerances need, by Douglas and Peucker's method."""
    distance = np.append(0.0, np.cumsum(row_lengths(np.diff(centres, axis=0))))
    last = len(centres) - 1
    # The first and the last segment keep their directions, so that a port stays in its plane.
    turns = row_lengths(np.diff(unit_rows(np.diff(centres, axis=0)), axis=0))
    bends = 1 + np.flatnonzero(turns > 1e-6)
    kept = sorted({0, *bends[:1].tolist(), *bends[-1:].tolist(), last})
    spans = list(pairwise(kept))
    while spans:
        start, end = spans.pop()
        rows = np.arange(start, end + 1)
        share = ((distance[rows] - distance[start]) / (distance[end] - distance[start]))[:, None]
        off_centre = centres[rows] - (1 - share) * centres[start] - share * centres[end]
        off_size = half_size[rows] - (1 - share) * half_size[start] - share * half_size[end]
        error = np.maximum(
            row_lengths(off_centre) / half_size[rows].min(axis=1) / _CENTRE_TOLERANCE,
            np.abs(off_size / half_size[rows]).max(axis=1) / _SIZE_TOLERANCE,
        )
        if error.max() > 1:
            kept.append(worst := int(rows[error.argmax()]))
            spans += [(start, worst), (worst, end)]
    return sorted(kept)


def _mitre(way: Floats, arms: Floats) -> Floats:
    """Return by knot the segments' (2, 3) arms, slid onto the planes that halve the turns."""
    knots = np.arange(len(way) + 1)
    before, after = np.maximum(knots - 1, 0), np.minimum(knots, len(way) - 1)
    normal = way[before] + way[after]
    slid = []
    for side in (before, after):
        slide = np.einsum("kai,ki->ka", arms[side], normal)
        slide /= (way[side] * normal).sum(axis=1)[:, None]
        slid.append(arms[side] - slide[..., None] * way[side, None])
    return (slid[0] + slid[1]) / 2
