"""Roots of arrays of functions: the implicit friction laws, and the inverses of any law.

These solves sit inside the search for every radius or flow and start from a good guess, which
scipy's elementwise root finder, wanting a bracket, cannot use.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

from branchnet.utilities.arrays import Floats, Ints

# Convergence is quadratic, so the step after one this small is below rounding error.
_LAST_STEP = 1e-9
_MOST_STEPS = 100


def solve_rising(value_and_slope: Callable[[Floats], tuple[Floats, Floats]], x: Floats) -> Floats:
    """Find the root of a rising function. A step that overshoots the bracket bisects it."""
    low, high = np.full_like(x, -np.inf), np.full_like(x, np.inf)
    for _ in range(_MOST_STEPS):
        value, slope = value_and_slope(x)
        step = value / slope
        moving = np.abs(step) > _LAST_STEP * (1 + np.abs(x))
        if not moving.any():
            return x - step
        low = np.where(value < 0, x, low)
        high = np.where(value > 0, x, high)
        x = x - step
        overshot = moving & ((x <= low) | (x >= high))
        with np.errstate(invalid="ignore"):
            x = np.where(overshot, (low + high) / 2, x)
    return x


def invert(
    residual: Callable[[Ints, Floats], Floats],
    start: Floats,
    slope: Floats | float,
    tolerance: Floats | float = 1e-13,
    reach: float = 80.0,
) -> tuple[Floats, Floats]:
    """Find roots of monotone functions by the secant method. Also return the slopes there.

    `residual(rows, x)` evaluates the functions in `rows`. `slope` is a first guess, of the right
    sign. A function that jumps over zero gives its jump, and one with no root within `reach` of
    the start gives that end.
    """
    x = start.copy()
    slopes = np.broadcast_to(slope, start.shape).copy()
    tolerance = np.broadcast_to(tolerance, x.shape)
    low, high = np.full_like(x, -np.inf), np.full_like(x, np.inf)
    rows = np.arange(len(x))
    value = residual(rows, x)
    for turn in range(2 * _MOST_STEPS):
        rows = rows[keep := ~(np.abs(value) <= tolerance[rows])]
        value = value[keep]
        here = x[rows]
        step = np.nan_to_num(np.clip(-value / slopes[rows], -8, 8), nan=1.0)
        low[rows[step > 0]], high[rows[step < 0]] = here[step > 0], here[step < 0]
        after = np.clip(here + step, start[rows] - reach, start[rows] + reach)
        bracketed = np.isfinite(high[rows] - low[rows])
        # Past a few steps a secant is creeping up on a jump, so every other step bisects.
        halve = (after <= low[rows]) | (after >= high[rows]) | (turn > 8 and turn % 2 == 0)
        halve &= bracketed
        after[halve] = (low[rows][halve] + high[rows][halve]) / 2
        moves = np.abs(after - here) > 1e-15 * (4 + np.abs(here))
        rows = rows[moves]
        value = value[moves]
        here = here[moves]
        after = after[moves]
        if not len(rows):
            break
        x[rows], before, value = after, value, residual(rows, after)
        secant = (value - before) / (after - here)
        usable = np.isfinite(secant) & (np.abs(after - here) > 1e-9)
        # Where the function is flat, a falling slope lengthens the steps until it is not.
        secant = np.where(secant * slopes[rows] > 0, secant, slopes[rows] / 4)
        slopes[rows[usable]] = secant[usable]
    return x, slopes


class Anderson:
    """Speeds up the iteration x = g(x), and damps its swings (Anderson 1965)."""

    def __init__(self, memory: int = 6) -> None:
        self._history: deque[tuple[Floats, Floats]] = deque(maxlen=memory)

    def next(self, x: Floats, image: Floats, weight: Floats | float = 1.0) -> Floats:
        """Return the mix of the recent images whose weighted residual is least."""
        self._history.append((image, weight * (image - x)))
        images, residuals = (np.array(column) for column in zip(*self._history, strict=True))
        shares = np.linalg.lstsq(np.diff(residuals, axis=0).T, residuals[-1], 1e-9)[0]
        step = shares @ np.diff(images, axis=0)
        # Far from the answer the mix can leap wildly, so it stays within a few plain steps.
        most = 4 * np.abs(residuals[-1]).max()
        return image - step * min(most / max(np.abs(weight * step).max(), 1e-300), 1.0)
