"""Circular arcs in a plane: draw them in short steps, and find them again in such a line.

Points are complex numbers.
"""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from branchnet.utilities.arrays import Floats

# As shares: two steps are equally long, and two turns equal.
_SAME = 1e-3
# In degrees: the most that an arc turns at one node. Solids treat under 20 as smooth.
ARC_STEP = 15.0


def round_corners(points: Any, radii: Floats) -> Any:
    """Return a line with an arc in place of each corner. `radii` has a value for each point."""
    course = [points[:1]]
    for before, corner, after, radius in zip(
        points, points[1:], points[2:], radii[1:], strict=False
    ):
        heading = (corner - before) / abs(corner - before)
        turn = cmath.phase((after - corner) / heading)
        start = corner - heading * radius * math.tan(abs(turn) / 2)
        centre = start + 1j * heading * math.copysign(radius, turn)
        steps = math.ceil(abs(math.degrees(turn)) / ARC_STEP - 1e-6)
        course.append(centre + (start - centre) * np.exp(1j * np.linspace(0, turn, steps + 1)))
    line = np.concatenate([*course, points[-1:]])
    # Two arcs that meet have the same point twice.
    return line[np.r_[True, np.abs(np.diff(line)) > 1e-4 * radii[radii > 0].min(initial=1e-9)]]


def measure_along(points: Any) -> Floats:
    """Return how far along a line each of its points lies."""
    return np.append(0.0, np.cumsum(np.abs(np.diff(points))))


def as_points(path: Any) -> Floats:
    """Return complex numbers as (k, 2) coordinates."""
    return np.column_stack([np.real(path), np.imag(path)])


class Piece(NamedTuple):
    """An arc, or a straight line if it does not turn."""

    start: complex
    end: complex
    turn: float = 0.0

    @property
    def middle(self) -> complex:
        return self.start + (self.end - self.start) / 2 * (1 - 1j * np.tan(self.turn / 4))

    def heading(self, share: float) -> complex:
        """Return its direction at this share of its length."""
        chord = self.end - self.start
        return complex(chord / abs(chord) * np.exp(1j * self.turn * (share - 0.5)))

    @property
    def radius(self) -> float:
        return abs((self.end - self.start) / (2 * np.sin(self.turn / 2))) if self.turn else np.inf

    def beside(self, offset: float) -> "Piece":
        """Return the piece that runs this far to its left."""
        start, end = (1j * offset * self.heading(share) for share in (0, 1))
        return Piece(self.start + start, self.end + end, self.turn)


def pieces_of(points: Any) -> list[Piece]:
    """An arc is two or more equal steps, each turned from the last by one angle.

    >>> line = [-1j - 2, *np.exp(1j * np.radians([-90, -60, -30, 0])), 1 + 2j]
    >>> [round(np.degrees(piece.turn)) for piece in pieces_of(np.array(line))]
    [0, 90, 0]
    """
    steps, pieces, first = np.diff(points), [], 0
    ratios = steps[1:] / steps[:-1]
    while first < len(steps):
        last = first
        while last < len(ratios) and abs(abs(ratios[last]) - 1) < _SAME:
            turns = np.angle(ratios[[first, last]])
            if abs(turns[1] - turns[0]) > _SAME * abs(turns[0]) or abs(turns[0]) < _SAME:
                break
            last += 1
        turn = float(np.angle(ratios[first])) * (last + 1 - first) if last > first else 0.0
        pieces.append(Piece(points[first], points[last + 1], turn))
        first = last + 1
    return pieces
