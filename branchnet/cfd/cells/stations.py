"""The places along each channel at which its section is repeated.

They are close together at junctions and ports, wherever the wall departs from the section, and
beside another wall, whose seeds would otherwise cut into a long cell. Elsewhere they spread.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from branchnet.cfd.cells.sizes import ALONG_WALL, Sizes
from branchnet.cfd.cells.wall import Wall
from branchnet.geometry.solids.lumen import frames_along
from branchnet.geometry.solids.swept import carry_across
from branchnet.geometry.tubes import Tubes
from branchnet.network.paths import Paths
from branchnet.utilities.arrays import Floats, Ints, Mask, counted_out, row_lengths

# A section is carried round a turn of up to this many radians. A sharper one is like a junction.
_SHARPEST_MITRE = np.radians(25)
# Cells grow by their least length in this many radii, up to this many times that length.
_GROWTH_RADII, _LONGEST = 1.2, 16.0
# In the least length of a cell: the radii of the balls with which the room outside is measured.
_BALLS = 2.0 ** np.arange(0, 3.5, 0.5)
_PROBES_AROUND = 8
# Of stations, within the length that a cell should have.
_MOST_TO_A_CELL = 3


class Stations(NamedTuple):
    tube: Ints
    # From the tube's source.
    along: Floats
    # The distance to the farther of the two stations beside it.
    length: Floats


@dataclass(frozen=True)
class Sweeps:
    """A sweep is a run of tubes along which one section is carried."""

    sizes: Sizes
    wall: Wall
    # (k, 3): places on the wall beside which the cells must be short.
    rough_spots: Floats

    @property
    def tubes(self) -> Tubes:
        return self.sizes.tubes

    @cached_property
    def is_rectangle(self) -> Mask:
        return ~self.tubes.is_round & (self.tubes.shape == "rectangle")

    @cached_property
    def paths(self) -> Paths:
        tubes = self.tubes
        into, out = tubes.passages.T
        goes_on = tubes.runs.number[into] == tubes.runs.number[out]
        goes_on &= self.is_rectangle[into] == self.is_rectangle[out]
        goes_on &= tubes.turns < _SHARPEST_MITRE
        is_passed = np.isin(np.arange(len(tubes.pos)), tubes.target[into[goes_on]])
        return Paths(tubes.pos, tubes.source, tubes.target, self._lengths, is_passed)

    @cached_property
    def axes(self) -> Floats:
        """(m, 2, 3): the directions of each tube's width and depth."""
        way = self.tubes.direction
        level = frames_along(way, np.ones((len(way), 2)), planar=False)[:, 1]
        is_circle = ~self.is_rectangle & (np.ptp(self.tubes.half_size, axis=1) == 0)
        across = np.where(is_circle[:, None], carry_across(way, self.paths.before), level)
        return np.stack([across, np.cross(way, across)], axis=1)

    @cached_property
    def mitres(self) -> Floats:
        """(m, 2, 3): the normals of the planes in which each tube's cells begin and end."""
        way, before = self.tubes.direction, self.paths.before
        follows = np.flatnonzero(before >= 0)
        mitres = np.stack([way, way], axis=1)
        mitres[follows, 0] = mitres[before[follows], 1] = way[follows] + way[before[follows]]
        return mitres / np.einsum("mki,mi->mk", mitres, way)[..., None]

    @cached_property
    def _lengths(self) -> Floats:
        return row_lengths(self.tubes.capsules.end - self.tubes.capsules.start)

    @cached_property
    def _shortest(self) -> Floats:
        """By tube. The flow in a flat channel changes over its width, not its depth."""
        half_size = self.tubes.half_size
        flatness = np.sqrt(half_size.max(axis=1) / half_size.min(axis=1)) * self.is_rectangle
        return ALONG_WALL * self.sizes.nominal * np.clip(flatness, 1.0, 2.5)

    def place_stations(self) -> Stations:
        """Return stations that are mirror images of each other about every mitre.

        All sweeps are laid end to end on one line. The `count` of cells up to each place on it is
        the integral of one over their length, so stations are spread evenly in that count.
        """
        paths, length = self.paths, self._lengths
        start, probes, spacing = self._find_spacing()
        count = np.append(0, np.cumsum(np.diff(probes) * 2 / (spacing[1:] + spacing[:-1])))

        # Each tube's first and last station are half a cell from its ends, as its neighbours' are.
        inset = np.interp([start, start + length], probes, spacing).T
        inset = np.minimum(inset, length[:, None]) / 2
        follows = np.flatnonzero(paths.before >= 0)
        shared = np.minimum(inset[follows, 0], inset[paths.before[follows], 1])
        inset[follows, 0] = inset[paths.before[follows], 1] = shared
        first, last = np.interp([start + inset[:, 0], start + length - inset[:, 1]], probes, count)

        # The others lie between those two. A tube that is one cell long has just one.
        steps = np.maximum(np.round(last - first + 0.2), 0).astype(np.int64)
        tube, step = counted_out(steps + 1)
        share = np.where(steps[tube] > 0, step / np.maximum(steps[tube], 1), 0.5)
        counts = first[tube] + share * (last - first)[tube]
        # Very short tubes, as in a traced vessel, do not each need a station.
        rows = np.unique(np.floor(counts * _MOST_TO_A_CELL), return_index=True)[1]
        tube, place = tube[rows], np.interp(counts[rows], count, probes)

        gaps = np.diff(place) * (np.diff(paths.number[tube]) == 0)
        longest = np.max([np.append(0, gaps), np.append(gaps, 0), self._shortest[tube]], axis=0)
        return Stations(tube, place - start[tube], longest)

    def _find_spacing(self) -> tuple[Floats, Floats, Floats]:
        """Return where each tube starts on the line of all sweeps; and the places of probes on that
        line, with the length of the cells there."""
        paths, length = self.paths, self._lengths
        radius = self.tubes.half_size.max(axis=1)
        with_gap = paths.length + radius.max()
        start = (np.cumsum(with_gap) - with_gap)[paths.number] + paths.start

        # Probes stand about a radius apart, and each finds what it `allows`, in least lengths.
        counts = np.ceil(length / radius).astype(np.int64)
        tube, step = counted_out(counts)
        along = (step + 0.5) / counts[tube] * length[tube]
        allows = self._find_longest(tube, along)
        # Cells are shortest at a sweep's two ends, and at a mitre no longer than its tubes.
        at_source = np.minimum(length, length[paths.before]) / self._shortest * ~paths.is_first
        lasts = np.flatnonzero(paths.is_last)
        tube = np.concatenate([tube, np.arange(len(length)), lasts])
        along = np.concatenate([along, np.zeros(len(length)), length[lasts]])
        allows = np.concatenate([allows, np.maximum(at_source, 1.0), np.ones(len(lasts))])
        order = np.argsort(start[tube] + along)
        tube, allows, probes = tube[order], allows[order], (start[tube] + along)[order]

        # No cell is longer than any probe allows, plus the growth over the distance between them.
        growth = np.append(0, np.cumsum(np.diff(probes) / (_GROWTH_RADII * radius[tube[1:]])))
        forward = growth + np.minimum.accumulate(allows - growth)
        backward = np.minimum.accumulate((allows + growth)[::-1])[::-1] - growth
        return start, probes, self._shortest[tube] * np.minimum(forward, backward)

    def _find_longest(self, tube: Ints, along: Floats) -> Floats:
        """Return how many times its least length a cell may have at each of these places."""
        tubes, wall = self.tubes, self.wall
        angles = 2 * np.pi * np.arange(_PROBES_AROUND) / _PROBES_AROUND
        circle = np.column_stack([np.cos(angles), np.sin(angles)])
        square = circle / np.abs(circle).max(axis=1, keepdims=True)
        outline = np.where(self.is_rectangle[tube, None, None], square, circle)
        half_size, axes = tubes.half_size[tube, None], self.axes[tube]
        middle = tubes.pos[tubes.source[tube]] + along[:, None] * tubes.direction[tube]
        points = (middle[:, None] + (outline * half_size) @ axes).reshape(-1, 3)
        outward = outline / half_size
        outward = ((outward / np.linalg.norm(outward, axis=2, keepdims=True)) @ axes).reshape(-1, 3)
        probed = np.repeat(tube, _PROBES_AROUND)
        tolerance = wall.faceting * tubes.half_size.max(axis=1)[probed]
        rows = np.flatnonzero(row_lengths(wall.toward(points)) < tolerance)
        longest = np.ones(len(points))
        for ball in _BALLS:
            radius = ball * self._shortest[probed[rows]]
            centres = points[rows] + radius[:, None] * outward[rows]
            rows = rows[row_lengths(wall.toward(centres)) > 0.95 * radius - tolerance[rows]]
            longest[rows] = min(2 * ball, _LONGEST)
        is_rough = KDTree(self.rough_spots).query(middle)[0] < 1.3 * tubes.capsules.radius[tube]
        return np.where(is_rough, 1.0, longest.reshape(-1, _PROBES_AROUND).min(axis=1))
