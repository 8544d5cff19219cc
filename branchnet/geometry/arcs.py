"""Find again the straight lines and circular arcs that a line of short steps was drawn from."""

from typing import Any, NamedTuple

import numpy as np

# As shares: two steps are equally long, and two turns equal.
_SAME = 1e-3


class Piece(NamedTuple):
    """Its points are complex numbers. A straight piece does not turn."""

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
