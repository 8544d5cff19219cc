"""Points around circles and spheres."""

import numpy as np

from branchnet.utilities.arrays import Floats


def corner_reach(sides: int) -> float:
    """Return how far out the corners are of a regular polygon with the unit circle's area.

    >>> round(corner_reach(4), 4)
    1.2533
    """
    return float(np.sqrt(2 * np.pi / (sides * np.sin(2 * np.pi / sides))))


def spread_directions(count: int, planar: bool = False) -> Floats:
    """Return (count, 3) directions spread evenly by the golden angle, over a sphere or a circle."""
    steps = np.arange(count)
    height = np.zeros(count) if planar else (steps + 0.5) * 2 / count - 1
    angle = steps * np.pi * (3 - np.sqrt(5))
    across = np.sqrt(1 - height**2)
    return np.column_stack([across * np.cos(angle), across * np.sin(angle), height])
