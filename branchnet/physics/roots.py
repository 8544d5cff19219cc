"""Newton's method on arrays, for the implicit friction laws.

These solves sit inside the search for every radius, where scipy's elementwise root finder, which
takes no slope, costs ten times as much.
"""

from collections.abc import Callable

import numpy as np

from branchnet.arrays import Floats

# Convergence is quadratic, so the step after one this small is below rounding error.
_LAST_STEP = 1e-9
_MOST_STEPS = 100


def solve_rising(value_and_slope: Callable[[Floats], tuple[Floats, Floats]], x: Floats) -> Floats:
    """The root of a rising function. A step that overshoots the bracket so far bisects it."""
    low, high = np.full_like(x, -np.inf), np.full_like(x, np.inf)
    for _ in range(_MOST_STEPS):
        value, slope = value_and_slope(x)
        step = value / slope
        moving = np.abs(step) > _LAST_STEP * (1 + np.abs(x))
        if not moving.any():
            return x - step
        low, high = np.where(value < 0, x, low), np.where(value > 0, x, high)
        x = x - step
        overshot = moving & ((x <= low) | (x >= high))
        with np.errstate(invalid="ignore"):
            x = np.where(overshot, (low + high) / 2, x)
    return x
