"""Mesh the stretches of one width in rows of long cells. Points are complex numbers.

Developed flow does not change along a channel, and its pressure falls evenly, so cells of any
length hold it exactly. They need only be short where the flow has just been disturbed.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import shapely

from branchnet.geometry.arcs import as_points, measure_along
from branchnet.geometry.streamlining import cut_line
from branchnet.plane_flow.region import Region, Stretch
from branchnet.utilities.arrays import Floats, Ints

# In half widths: how far a strip keeps from anything else, and its ends from a corner of its axis.
_MARGIN, _FROM_CORNERS = 0.4, 0.2
# A cell beside a wall is at most this share of the depth, and of the width. Where a solute is
# carried, the second holds for all cells.
_OF_DEPTH, _OF_WIDTH = 0.6, 0.25
# Each cell may be longer than the last by this share of its distance from the wall or the corner.
_GROWTH_ACROSS, _GROWTH_ALONG = 0.8, 1.5
# In half widths: the first cell along a straight, and the longest where a solute is carried.
_FIRST_STEP, _LONGEST_STEP = 0.8, 40.0


class Fineness(NamedTuple):
    depth: float
    # It multiplies the number of cells in each direction.
    resolution: float
    has_solute: bool

    def find_wall_size(self, half_width: Any) -> Any:
        """Return the size of a cell beside the wall of a channel."""
        return np.minimum(_OF_DEPTH * self.depth, _OF_WIDTH * 2 * half_width) / self.resolution

    def divide_across(self, half_width: float, streams: int) -> Floats:
        """Return the cells' borders, from -1 to 1."""
        most = 1.01 * _OF_WIDTH * 2 * half_width / self.resolution if self.has_solute else np.inf
        growth, most = _GROWTH_ACROSS / self.resolution, most / streams
        return 2 * _divide(2 * half_width, self.find_wall_size(half_width), growth, most, 2) - 1

    def divide_along(self, length: float, half_width: float) -> Floats:
        """Return the cells' borders, from 0 to 1."""
        most = _LONGEST_STEP * half_width if self.has_solute else np.inf
        first, growth, most = np.divide(
            [_FIRST_STEP * half_width, _GROWTH_ALONG, most], self.resolution
        )
        return np.array([0.0, 1.0]) if length < first else _divide(length, first, growth, most, 1)


def _divide(length: float, first: float, growth: float, most: float, multiple: int) -> Floats:
    """Return the borders of a `multiple` of cells that grow from both ends of a line, as shares."""
    half = np.append(0.0, np.geomspace(min(first, length) / 8, length / 2, 48))
    density = 1 / np.minimum(first + growth * half, most)
    counted = np.append(0.0, np.cumsum(np.diff(half) * (density[1:] + density[:-1]) / 2))
    cells = multiple * int(np.ceil(max(2 * counted[-1], 0.75 * min(length / first, 4)) / multiple))
    shares = np.linspace(0, 1, cells + 1)
    from_end = np.interp(2 * np.minimum(shares, 1 - shares) * counted[-1], counted, half) / length
    return np.where(shares > 0.5, 1 - from_end, from_end)


class Strip(NamedTuple):
    # (stations, across): each row is a section of the channel, from its right wall to its left.
    grid: Any
    half_width: float

    @property
    def triangles(self) -> Ints:
        """By the grid's points, row after row. The diagonals mirror about the channel's axis."""
        number = np.arange(self.grid.size).reshape(self.grid.shape)
        corners = [number[:-1, :-1], number[1:, :-1], number[1:, 1:], number[:-1, 1:]]
        quads = np.stack(corners, axis=-1)
        half = quads.shape[1] // 2
        quads[:, half:] = np.roll(quads[:, half:], 1, axis=-1)
        return quads[..., [0, 1, 2, 0, 2, 3]].reshape(-1, 3)

    def outline(self, spare: float) -> Any:
        """Return its shape, wider on each side by this share of its half width."""
        right, left = self.grid[:, 0], self.grid[:, -1]
        more = spare * (left - right) / 2
        return shapely.Polygon(as_points(np.r_[right - more, (left + more)[::-1]]))


def lay_strips(region: Region, fineness: Fineness) -> Iterator[Strip]:
    """Yield a strip for the longest part of each stretch that nothing else touches."""
    others = np.array([*region.pieces, *(opening.outline for opening in region.openings)])
    index = shapely.STRtree(others)
    for stretch in region.stretches:
        axis = shapely.linestrings(as_points(stretch.points))
        body = axis.buffer(stretch.half_width, cap_style="flat")
        touching = [row for row in index.query(body, "intersects") if row != stretch.piece]
        start, end = _find_free_span(axis, shapely.intersection(body, others[touching]))
        margin = _MARGIN * stretch.half_width
        start, end = (_avoid_corners(stretch, at) for at in (start + margin, end - margin))
        if end - start > margin:
            yield _fill(stretch._replace(points=cut_line(stretch.points, start, end)), fineness)


def _find_free_span(axis: Any, obstacles: Any) -> tuple[float, float]:
    taken = [(0.0, 0.0), (axis.length, axis.length)]
    for part in shapely.get_parts(obstacles):
        if len(corners := shapely.get_coordinates(part)):
            along = shapely.line_locate_point(axis, shapely.points(corners))
            taken.append((along.min(), along.max()))
    starts, ends = np.transpose(sorted(taken))
    ends = np.maximum.accumulate(ends)
    best = np.argmax(starts[1:] - ends[:-1])
    return float(ends[best]), float(starts[best + 1])


def _avoid_corners(stretch: Stretch, distance: float) -> float:
    """A section beside a corner of the axis would not reach the inner wall."""
    along = measure_along(stretch.points)
    row = int(np.clip(np.searchsorted(along, distance), 1, len(along) - 1))
    spare = min(_FROM_CORNERS * stretch.half_width, (along[row] - along[row - 1]) / 2)
    return float(np.clip(distance, along[row - 1] + spare, along[row] - spare))


def _fill(stretch: Stretch, fineness: Fineness) -> Strip:
    points, half_width = stretch.points, stretch.half_width
    steps = np.diff(points)
    left = 1j * steps / np.abs(steps)
    before, after = np.r_[left[0], left], np.r_[left, left[-1]]
    mitre = (before + after) / (1 + (before / after).real)
    shares = [fineness.divide_along(length, half_width)[:-1] for length in np.abs(steps).tolist()]
    at = np.concatenate([*(row + share for row, share in enumerate(shares)), [len(steps)]])
    centres, sides = (np.interp(at, np.arange(len(points)), each) for each in (points, mitre))
    across = fineness.divide_across(half_width, stretch.streams)
    return Strip(centres[:, None] + half_width * np.outer(sides, across), half_width)
