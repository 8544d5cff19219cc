"""The cheapest radius between two bounds, under one correlation. Radii here are ln R.

Derivatives are central differences, so a correlation is only ever a function for f.
"""

import numpy as np

from branchnet.physics.conditions import Conditions, OperatingPoint
from branchnet.physics.laws import Formula
from branchnet.utilities.arrays import Floats

# Balances truncation against rounding, at about 1e-10 of the radius.
_STEP = 2e-5
_STENCIL = np.exp([[-_STEP], [0.0], [_STEP]])
_LAST_STEP = 1e-6
_MOST_STEPS = 80

_SCAN_POINTS = 33
_SCAN_MINIMA = 2
_ZOOM_POINTS = 9
# Each zoom narrows fourfold, so a jump is located to about 1e-11.
_ZOOMS = 17
# A Newton step polishes a scanned minimum if it stays this close and costs no more.
_POLISH_REACH = 1e-4


def log_slopes(values: Floats, step: float) -> tuple[Floats, Floats]:
    """Return the first and second derivative of ln(values), from (3, n) values a step apart."""
    up = np.log(values[2] / values[1])
    down = np.log(values[1] / values[0])
    return (up + down) / (2 * step), (up - down) / step**2


def power_at(operating: OperatingPoint, formula: Formula, log_radius: Floats) -> Floats:
    """Return the power per length, infinite where the correlation has no answer."""
    conditions = Conditions(operating, np.exp(log_radius))
    power = conditions.pumping(formula) + conditions.upkeep
    return np.where(np.isnan(power), np.inf, power)


def minimise(
    operating: OperatingPoint, formula: Formula, start: Floats, low: Floats, high: Floats
) -> Floats:
    """Return the ln R of least power per length in [low, high]."""
    best = _newton(operating, formula, start, low, high)
    return best if formula.smooth else _scan(operating, formula, best, low, high)


def _imbalance(
    operating: OperatingPoint, formula: Formula, log_radius: Floats
) -> tuple[Floats, Floats]:
    """G = ln(upkeep gained / pumping saved) as R grows, and dG/dlnR.

    G is zero at the optimum, and a straight line in ln R wherever f is a power of Re.
    """
    conditions = Conditions(operating, np.exp(log_radius) * _STENCIL)
    pumping, upkeep = conditions.pumping(formula), conditions.upkeep
    fall, fall_bend = log_slopes(1 / pumping, _STEP)
    rise, rise_bend = log_slopes(upkeep, _STEP)
    value = np.log(upkeep[1] * rise / (pumping[1] * fall))
    value = np.where(fall <= 0, np.inf, np.where(np.isnan(value), -np.inf, value))
    return value, rise + rise_bend / rise + fall - fall_bend / fall


def _newton(
    operating: OperatingPoint, formula: Formula, start: Floats, low: Floats, high: Floats
) -> Floats:
    result = np.clip(start, low, high)
    active, x = np.arange(len(operating)), result.copy()
    # The nearest points known to be too small and too large.
    below, above = np.full_like(x, -np.inf), np.full_like(x, np.inf)
    for _ in range(_MOST_STEPS):
        value, slope = _imbalance(operating, formula, x)
        below = np.where(value < 0, x, below)
        above = np.where(value >= 0, x, above)
        step = np.where(np.isfinite(value) & (slope > 0), value / slope, np.sign(value))
        after = np.clip(x - np.clip(step, -3, 3), low, high)
        moving = np.abs(after - x) > _LAST_STEP
        overshot = moving & ((after <= below) | (after >= above))
        x = np.where(overshot, (below + above) / 2, after)
        result[active] = x
        moving &= above - below > _LAST_STEP**2
        if not moving.any():
            break
        if not moving.all():
            active = active[moving]
            operating = operating[moving]
            x = x[moving]
            low = low[moving]
            high = high[moving]
            below = below[moving]
            above = above[moving]
    return result


def _scan(
    operating: OperatingPoint, formula: Formula, start: Floats, low: Floats, high: Floats
) -> Floats:
    """Search around `start` for a correlation that may jump: scan, then zoom on the best dips."""
    columns = np.arange(len(operating))
    left = np.maximum(start - 1, low)
    right = np.minimum(start + 1, high)
    grid = np.linspace(left, right, _SCAN_POINTS)
    power = power_at(operating, formula, grid)
    padded = np.pad(power, ((1, 1), (0, 0)), constant_values=np.inf)
    dips = np.where((power <= padded[:-2]) & (power <= padded[2:]), power, np.inf)
    # A jump can hide a dip between two points, but it shows as a kink in the scan.
    kinks = np.nan_to_num(np.abs(np.diff(np.log(power), 3, axis=0)), posinf=0.0)
    sharpest = kinks.argmax(axis=0) + 1
    spans = [(rank - 1, rank + 1) for rank in np.argsort(dips, axis=0)[:_SCAN_MINIMA]]
    spans.append((sharpest, sharpest + 1))

    best, least = start, power_at(operating, formula, start)
    for first, last in spans:
        ends = (grid[np.clip(row, 0, _SCAN_POINTS - 1), columns] for row in (first, last))
        found = _zoom(operating, formula, *ends)
        cost = power_at(operating, formula, found)
        best = np.where(cost < least, found, best)
        least = np.minimum(cost, least)

    reach = np.maximum(best - _POLISH_REACH, low), np.minimum(best + _POLISH_REACH, high)
    polished = _newton(operating, formula, best, *reach)
    return np.where(power_at(operating, formula, polished) <= least * (1 + 1e-13), polished, best)


def _zoom(operating: OperatingPoint, formula: Formula, left: Floats, right: Floats) -> Floats:
    columns = np.arange(len(operating))
    for _ in range(_ZOOMS):
        grid = np.linspace(left, right, _ZOOM_POINTS)
        row = power_at(operating, formula, grid).argmin(axis=0)
        left = grid[np.maximum(row - 1, 0), columns]
        right = grid[np.minimum(row + 1, _ZOOM_POINTS - 1), columns]
    return grid[row, columns]
