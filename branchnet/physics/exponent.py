"""The local exponent x = dlnQ/dlnR of the optimum, and the paper's B."""

import numpy as np

from branchnet.physics.conditions import Conditions, OperatingPoint
from branchnet.physics.laws import Formula
from branchnet.physics.minimise import log_slopes
from branchnet.physics.sizing import Sized, cheapest_radius, margin_at, margin_slope
from branchnet.utilities.arrays import Floats

# Second differences need a longer step than first ones to stay clear of rounding.
_STEP = 1e-4
_STENCIL = np.exp([[-_STEP], [0.0], [_STEP]])
# No smooth law bends this sharply in log-log axes.
_JUMP = 1e3


def steepness_and_exponent(operating: OperatingPoint, sized: Sized) -> tuple[Floats, Floats]:
    """B / f = -dln(pumping power)/dlnR, and x, at each channel's radius."""
    steepness = np.empty(len(operating))
    exponent = np.empty(len(operating))
    for regime in (False, True):
        if (part := sized.is_turbulent == regime).any():
            formula = operating.model.law.formula(regime)
            radii = sized.log_radius[part]
            steepness[part], exponent[part] = _on_law(operating[part], formula, radii)
    if (part := sized.on_transition).any():
        exponent[part] = _on_transition(operating[part], sized.log_radius[part])
    return steepness, exponent


def _on_law(
    operating: OperatingPoint, formula: Formula, log_radius: Floats
) -> tuple[Floats, Floats]:
    """x = -(dG/dlnR) / (dG/dlnQ) for the condition G = 0 of `minimise`.

    For a round channel without a wall cost that is (7 - dlnB/dlnR) / (3 + dlnB/dlnQ).
    """
    radii = np.exp(log_radius) * _STENCIL
    conditions = Conditions(operating, radii)
    pumping = conditions.pumping(formula)
    more = Conditions(operating.scaled(np.exp(_STEP)), radii[1:]).pumping(formula)
    less = Conditions(operating.scaled(np.exp(-_STEP)), radii[:2]).pumping(formula)

    by_radius, by_radius_twice = log_slopes(pumping, _STEP)
    by_flow, by_flow_twice = log_slopes(np.array([less[1], pumping[1], more[0]]), _STEP)
    _, diagonal_twice = log_slopes(np.array([less[0], pumping[1], more[1]]), _STEP)
    by_both = (diagonal_twice - by_radius_twice - by_flow_twice) / 2
    rise, rise_bend = log_slopes(conditions.upkeep, _STEP)
    steepness = -by_radius
    condition_by_radius = rise + rise_bend / rise - by_radius - by_radius_twice / by_radius
    exponent = condition_by_radius / (by_flow + by_both / by_radius)
    if not formula.smooth and (jumps := ~(np.abs([by_radius_twice, by_both]) < _JUMP).all(0)).any():
        steepness[jumps], exponent[jumps] = _on_jump(operating[jumps], formula, log_radius[jumps])
    return steepness, exponent


def _on_jump(
    operating: OperatingPoint, formula: Formula, log_radius: Floats
) -> tuple[Floats, Floats]:
    """Return the slope on the smooth side of a jump in f, and x by solving again."""
    pumping = Conditions(operating, np.exp(log_radius) * _STENCIL).pumping(formula)
    slopes = -np.diff(np.log(pumping), axis=0) / _STEP
    steepness = np.where(np.abs(slopes[0]) < np.abs(slopes[1]), slopes[0], slopes[1])
    larger = cheapest_radius(operating.scaled(np.exp(_STEP))).log_radius
    smaller = cheapest_radius(operating.scaled(np.exp(-_STEP))).log_radius
    # Where a radius limit holds the channel on the jump, report x as for a pure power of Re.
    held = (steepness + 2) / (steepness - 2)
    return steepness, np.where(larger != smaller, 2 * _STEP / (larger - smaller), held)


def _on_transition(operating: OperatingPoint, log_radius: Floats) -> Floats:
    """Return x where the radius follows the line Re = Re_crit."""
    above, below = (margin_at(operating.scaled(np.exp(s)), log_radius) for s in (_STEP, -_STEP))
    return -margin_slope(operating, log_radius) * 2 * _STEP / (above - below)
