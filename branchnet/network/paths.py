"""Paths: the runs of straight channels that lead from one junction or terminal to the next."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from branchnet.network.traversal import longest_paths, parts
from branchnet.utilities.arrays import Floats, Ints, Mask, row_lengths, sums, unit_rows

# In radians: a smaller turn is rounding, and a larger one is a corner of its own.
_STRAIGHT, _MITRE = 1e-6, np.radians(46)
# A channel this many times as long as a neighbour is a straight between two bends.
_LONG_STEP = 3.0


class Bends(NamedTuple):
    """Has a row for each change of direction, however many nodes draw it."""

    # The channel that leads into it.
    channel: Ints
    # The whole turn in radians, and the radius of its axis, which is zero at a corner.
    angle: Floats
    radius: Floats


class Paths:
    """Channels are in one path if they continue each other through the nodes `is_bend`."""

    def __init__(self, pos: Floats, source: Ints, target: Ints, step: Floats, is_bend: Mask):
        self._pos, self._source, self._target, self._step = pos, source, target, step
        feeding = np.zeros(len(pos), dtype=np.int64)
        feeding[target] = np.arange(len(target))
        # By channel: whether it begins or ends its path, and the channel before it, or -1.
        self.is_first, self.is_last = ~is_bend[source], ~is_bend[target]
        self.before = np.where(self.is_first, -1, feeding[source])
        onward = np.flatnonzero(~self.is_first)
        # By channel: the number of its path.
        self.number = parts(np.column_stack([onward, self.before[onward]]), len(source))

    def total(self, values: Any) -> Floats:
        """Return for each channel the sum of `values` over its path."""
        return sums(self.number, values)[self.number]

    @cached_property
    def length(self) -> Floats:
        """The length of each path."""
        return sums(self.number, self._step)

    @cached_property
    def ends(self) -> Ints:
        """(k, 2): the first and the last node of each path."""
        ends = np.zeros((len(self.length), 2), dtype=np.int64)
        ends[self.number[self.is_first], 0] = self._source[self.is_first]
        ends[self.number[self.is_last], 1] = self._target[self.is_last]
        return ends

    @cached_property
    def start(self) -> Floats:
        """How far along its path each channel begins."""
        inner, source = ~self.is_last, self._source
        links = source[inner], self._target[inner], self._step[inner]
        return longest_paths(*links, np.zeros(len(self._pos)))[source]

    @cached_property
    def to_ends(self) -> Floats:
        """(m, 2): the length of each channel's path before it, and after it."""
        return np.column_stack([self.start, self.length[self.number] - self.start - self._step])

    def apart(self, pairs: Ints, shares: Floats, angle: float) -> Floats:
        """Return how far apart points at (k, 2) `shares` of (k, 2) channels would be, if paths were
        straight and parted at this angle. It is infinite for two paths that do not meet."""
        path = self.number[pairs]
        along = self.start[pairs] + shares * self._step[pairs]
        to_ends = np.stack([along, self.length[path] - along], axis=2)
        apart = np.full(len(pairs), np.inf)
        for one, other in np.ndindex(2, 2):
            a, b = to_ends[:, 0, one], to_ends[:, 1, other]
            wedge = np.sqrt(np.maximum(a**2 + b**2 - 2 * a * b * np.cos(angle), 0.0))
            meet = self.ends[path[:, 0], one] == self.ends[path[:, 1], other]
            apart[meet] = np.minimum(apart, wedge)[meet]
        return np.where(path[:, 0] == path[:, 1], np.abs(along[:, 0] - along[:, 1]), apart)

    @cached_property
    def order(self) -> Ints:
        """The channels path by path, each from its beginning."""
        return np.lexsort((self.start, self.number))

    @cached_property
    def bends(self) -> Bends:
        """Neighbouring gentle turns to one side count as one bend."""
        heading = unit_rows(self._pos[self._target] - self._pos[self._source])
        # Each channel stands for the turn at its source.
        axis = np.cross(heading[self.before], heading)
        turn = np.arctan2(row_lengths(axis), (heading[self.before] * heading).sum(axis=1))
        turns = self.order[(~self.is_first & (turn > _STRAIGHT))[self.order]]
        between, step = self.before[turns], self._step
        earlier = self.before[between]
        goes_on = (earlier >= 0) & ((axis[turns] * axis[between]).sum(axis=1) > 0)
        goes_on &= (turn[between] > _STRAIGHT) & (np.maximum(turn[turns], turn[between]) < _MITRE)
        goes_on &= step[between] < _LONG_STEP * np.minimum(step[earlier], step[turns])
        bend = np.cumsum(~goes_on) - 1
        angle = sums(bend, turn[turns])
        return Bends(between[~goes_on], angle, sums(bend, step[between] * goes_on) / angle)
