"""The cheapest radius over both flow regimes. Radii here are ln R.

ln(Re / Re_crit) is concave in ln R, so the turbulent radii are one interval, with laminar ones on
either side. The optimum is the best of the three intervals' optima.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from branchnet.physics.conditions import Conditions, OperatingPoint
from branchnet.physics.minimise import minimise, power_at
from branchnet.utilities.arrays import Floats, Mask

# How far from the first guess a radius is sought: a factor of 5e8 either way.
_REACH = 20.0
# Pumping power grows at least as 1/R, so at a quarter of one regime's optimum no law is cheaper.
_CHEAPER_BELOW = np.log(4)
# Keeps a radius on the transition on its own side of it, through rounding.
_INSIDE = 1e-11
_SLOPE_STEP = 1e-4


class Sized(NamedTuple):
    log_radius: Floats
    is_turbulent: Mask
    on_transition: Mask
    # No optimum lies within reach, so the law is at fault.
    runaway: Mask


def margin_at(operating: OperatingPoint, log_radius: Floats) -> Floats:
    return Conditions(operating, np.exp(log_radius)).margin


def regime_at(operating: OperatingPoint, log_radius: Floats) -> Mask:
    """Return which channels count as turbulent."""
    if regime := operating.model.law.regime:
        return np.full(len(operating), regime == "turbulent")
    return margin_at(operating, log_radius) >= 0


def sized_as_given(operating: OperatingPoint, log_radius: Floats) -> Sized:
    """Return channels at listed radii, each in the regime that its radius gives."""
    never = np.zeros(len(operating), dtype=bool)
    return Sized(log_radius, regime_at(operating, log_radius), never, never)


def margin_slope(operating: OperatingPoint, log_radius: Floats) -> Floats:
    above, below = (margin_at(operating, log_radius + step) for step in (_SLOPE_STEP, -_SLOPE_STEP))
    return (above - below) / (2 * _SLOPE_STEP)


def cheapest_radius(operating: OperatingPoint) -> Sized:
    """Return the radius of least power per length, within the model's limits."""
    model, law = operating.model, operating.model.law
    if model.catalogue:
        return _from_catalogue(operating, np.log(model.catalogue))
    limits = operating.log_limits
    guess = np.clip(_first_guess(operating), *limits)
    low = np.maximum(guess - _REACH, limits[0])
    high = np.minimum(guess + _REACH, limits[1])
    on_transition = np.zeros(len(operating), dtype=bool)

    if law.switches:
        is_turbulent = margin_at(operating, guess) >= 0
        best = np.empty_like(guess)
        for regime in (False, True):
            if (part := is_turbulent == regime).any():
                bounds = low[part], high[part]
                best[part] = minimise(operating[part], law.formula(regime), guess[part], *bounds)
        left, right = _contested_radii(operating, best, low, high)
        peak = _most_turbulent(operating, left, right)
        margins = np.array([margin_at(operating, x) for x in (left, peak, right)])
        if (part := ((margins >= 0) != is_turbulent).any(axis=0)).any():
            found = _across_regimes(operating[part], *(x[part] for x in (best, left, peak, right)))
            best[part], is_turbulent[part], on_transition[part] = found
    else:
        best = minimise(operating, law.laminar, guess, low, high)
        is_turbulent = regime_at(operating, best)
    return Sized(best, is_turbulent, on_transition, np.abs(best - guess) > _REACH - 1)


def _from_catalogue(operating: OperatingPoint, sizes: Floats) -> Sized:
    best = np.full(len(operating), sizes[-1])
    least = np.full(len(operating), np.inf)
    low, high = operating.log_limits
    for size in sizes:
        conditions = Conditions(operating, np.full(len(operating), np.exp(size)))
        power = conditions.power(conditions.margin >= 0)
        # A size beyond a channel's own limits counts as so dear that only the nearest can win.
        beyond = np.maximum(np.maximum(low - size, size - high) - _INSIDE, 0.0)
        power = np.where(beyond > 0, 1e100 * (1 + beyond), power)
        best = np.where(power < least, size, best)
        least = np.fmin(power, least)
    return sized_as_given(operating, best)


def _first_guess(operating: OperatingPoint) -> Floats:
    """Return the larger of a round pipe's optima if laminar, and if turbulent at f = 0.03."""
    fluid = operating.fluid
    n = fluid.flow_index
    flow, alpha = operating.flow, operating.alpha
    alpha = np.where(alpha > 0, alpha, operating.wall_cost / np.cbrt(flow))
    shear = ((3 * n + 1) / n) ** n * (3 * n + 1) * fluid.consistency / alpha
    laminar = np.log(flow / np.pi * (shear ** (1 / (n + 1)) + fluid.yield_stress / alpha)) / 3
    turbulent = (np.log(0.15 * fluid.density / (8 * np.pi**3 * alpha)) + 3 * np.log(flow)) / 7
    return np.maximum(laminar, turbulent)


def _contested_radii(
    operating: OperatingPoint, best: Floats, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """Return the interval outside which no radius can beat `best`, whatever its regime."""
    conditions = Conditions(operating, np.exp(best))
    power = conditions.power(conditions.margin >= 0)
    # Upkeep alone passes this power at the right end; a wall's cost grows more slowly than R^2.
    growth = 0.5 if operating.model.wall_cost else 2.0
    right = best + np.log(power / conditions.upkeep) / growth
    return np.maximum(best - _CHEAPER_BELOW, low), np.fmin(right, high)


def _most_turbulent(operating: OperatingPoint, left: Floats, right: Floats) -> Floats:
    """Return where in [left, right] Re / Re_crit is highest."""
    rises_first = margin_slope(operating, left) > 0
    rises_last = margin_slope(operating, right) > 0
    peak = np.where(rises_first, right, left)
    if (part := rises_first & ~rises_last).any():
        peak[part] = root_between(margin_slope, operating[part], left[part], right[part], 1e-6)
    return peak


def _across_regimes(
    operating: OperatingPoint, start: Floats, left: Floats, peak: Floats, right: Floats
) -> tuple[Floats, Mask, Mask]:
    """Return the best of the laminar, turbulent and laminar intervals of [left, right]."""
    has_turbulent = margin_at(operating, peak) >= 0
    ends, crossed = [], []
    for outer in (left, right):
        end = outer.copy()
        crosses = has_turbulent & (margin_at(operating, outer) < 0)
        if crosses.any():
            span = outer[crosses], peak[crosses]
            end[crosses] = root_between(margin_at, operating[crosses], *span, 1e-13)
        ends.append(end)
        crossed.append(crosses)
    # Each interval holds a point known to be in its regime, however narrow it is.
    first_end = np.where(crossed[0], np.maximum(ends[0] - _INSIDE, left), right)
    turbulent_start = np.minimum(ends[0] + _INSIDE * crossed[0], peak)
    turbulent_end = np.maximum(ends[1] - _INSIDE * crossed[1], peak)
    intervals = (
        (False, crossed[0] | ~has_turbulent, left, first_end),
        (True, has_turbulent, turbulent_start, turbulent_end),
        (False, crossed[1], np.minimum(ends[1] + _INSIDE, right), right),
    )

    best, least = start.copy(), np.full_like(start, np.inf)
    is_turbulent = np.zeros(len(operating), dtype=bool)
    for regime, exists, low, high in intervals:
        rows = np.flatnonzero(exists)
        if not len(rows):
            continue
        formula = operating.model.law.formula(regime)
        found = minimise(operating[rows], formula, start[rows], low[rows], high[rows])
        cost = power_at(operating[rows], formula, found)
        wins = cost < least[rows]
        rows = rows[wins]
        best[rows], least[rows], is_turbulent[rows] = found[wins], cost[wins], regime
    at_boundary = np.array(crossed) & (np.abs(best - np.array(ends)) < 10 * _INSIDE)
    return best, is_turbulent, at_boundary[0] | at_boundary[1]


def root_between(
    function: Callable[[OperatingPoint, Floats], Floats],
    operating: OperatingPoint,
    a: Floats,
    b: Floats,
    tolerance: float,
) -> Floats:
    from scipy.optimize.elementwise import find_root  # slow to import, and often not needed

    return find_root(
        lambda x, rows: function(operating[rows.astype(int)], x),
        (np.minimum(a, b), np.maximum(a, b)),
        args=(np.arange(len(operating)),),
        tolerances={"xatol": tolerance, "xrtol": 0.0},
    ).x
