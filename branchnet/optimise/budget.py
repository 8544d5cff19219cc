"""Find the alpha at which an arranger's layout meets a budget.

By turns, junctions and regimes are chosen for alpha, and alpha is solved for with them held. Each
budget is monotone in alpha, so the guesses so far bracket the next.
"""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from branchnet.optimise.arranger import Arranger
from branchnet.physics.model import ChannelModel
from branchnet.physics.roots import invert
from branchnet.requirements.budgets import Budget
from branchnet.sizing.layout import Layout
from branchnet.utilities.arrays import Floats, Ints
from branchnet.utilities.progress import report

# In logarithms: a budget is met this nearly.
_MET = 2e-7
# Junctions are placed again until ln(alpha) changes by less than this.
_SETTLED = 1e-3
_MOST_ROUNDS = 5
# For while the budget is not met at all.
_SPARE_ROUNDS = 8
# How far ln(alpha) may move with the regimes held.
_REACH = 4.0


class Attempt(NamedTuple):
    # How far it is from the budget, and 1 more if it breaks a limit; 0 if it meets both.
    miss: float
    # How far ln(alpha) moved after the junctions were placed.
    shift: float
    arranger: Arranger
    layout: Layout

    def rank(self) -> tuple[float, float]:
        return self.miss, self.shift


@np.errstate(all="ignore")
def find_alpha(
    arranger: Arranger,
    model: ChannelModel,
    budget: Budget,
    connect: Callable[[Layout], Layout] = lambda layout: layout,
    rounds: int = _MOST_ROUNDS,
) -> Attempt:
    """Return the layout that meets the budget, or comes nearest. `model.alpha` is a first guess.

    `connect` adds to a layout what the budget counts and the arranger does not know: its tubing.
    """
    power = budget.power_of_alpha
    first = math.log(model.alpha)

    def find_excess(layout: Layout) -> float:
        return budget.find_excess(connect(layout)._replace(held_losses=layout.losses).evaluate())

    def model_at(log_alpha: float) -> ChannelModel:
        return model if log_alpha == first else replace(model, alpha=math.exp(log_alpha))

    def residual(_: Ints, log_alpha: Floats) -> Floats:
        return np.array([find_excess(arranger.size(model_at(log_alpha[0])))])

    def solve_from(guess: float) -> tuple[float, Attempt]:
        (found,), _ = invert(residual, np.array([guess]), power, _MET / 2, _REACH)
        layout = arranger.size(model_at(found))
        if model.catalogue and find_excess(layout) > _MET:
            # Listed sizes jump over the budget; take the side that keeps within it.
            layout = arranger.size(model_at(found - math.copysign(1e-9, power)))
        miss = max(find_excess(layout), 0.0) if model.catalogue else abs(find_excess(layout))
        miss += not layout.keeps_limits
        miss = miss if miss > _MET else 0.0
        return found, Attempt(miss, abs(found - guess), copy(arranger), layout)

    attempts: list[Attempt] = []
    guess, low, high, failures = first, -math.inf, math.inf, 0
    for number in range(rounds + _SPARE_ROUNDS):
        report("meeting the budget")
        arranger.arrange(model_at(guess))
        layout = arranger.size(model_at(guess))
        excess = find_excess(layout)
        failures += not layout.keeps_limits
        if failures > 1:
            attempts.append(Attempt(abs(excess) + 1, 0.0, arranger, layout))
            break
        wanted = guess - excess / power
        low, high = (guess, high) if wanted > guess else (low, guess)
        found, attempt = solve_from(guess)
        attempts.append(attempt)
        best = min(attempts, key=Attempt.rank)
        is_settled = best.shift < _SETTLED or high - low < _SETTLED
        if not best.miss and (is_settled or number + 1 >= rounds):
            break
        if attempt.miss:
            if math.isinf(high - low) and _is_stuck(attempts):
                break
            stride = min(abs(wanted - guess) + 0.2, 2) * 2**number
            found = guess + math.copysign(min(stride, 6), wanted - guess)
        guess = found if low < found < high else (low + high) / 2
    return min(attempts, key=Attempt.rank)


def _is_stuck(attempts: list[Attempt]) -> bool:
    """Return whether long strides changed nothing, and so have run into a limit."""
    return len(attempts) > 4 and abs(attempts[-1].miss / max(attempts[-2].miss, _MET) - 1) < 1e-3
