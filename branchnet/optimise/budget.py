"""Find the alpha at which a design meets a volume, a pressure drop, a radius or a shear stress."""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from branchnet.arrays import Floats, Ints, positive_number
from branchnet.defaults import DEFAULT_ALPHA
from branchnet.errors import InfeasibleError, InputError
from branchnet.hydraulics.losses import inlet_heads
from branchnet.optimise.layout import Arranger, Layout
from branchnet.physics.model import ChannelModel
from branchnet.physics.roots import invert
from branchnet.progress import report

_MET = 2e-7
# Junctions are placed again until alpha changes by less than this.
_SETTLED = 1e-3
_MOST_ROUNDS = 5
# For while the budget is not met at all.
_SPARE_ROUNDS = 8
# How far ln(alpha) may move with the regimes held.
_REACH = 4.0


def _main_channel(layout: Layout) -> int:
    """Return the channel from an inlet that carries most flow."""
    network = layout.network
    return int((network.is_inlet[network.source] * network.flow).argmax())


def _volume(layout: Layout) -> float:
    return float(layout.losses.state.area @ layout.network.working_length) + layout.fitting_volume


def _pressure_drop(layout: Layout) -> float:
    network, losses = layout.network, layout.losses
    total = network.highest_drop(losses.gradient)
    # Flow that slows can regain all its losses, but a budget needs a drop that it can scale.
    return max(total - float(inlet_heads(network, losses).max()), 1e-3 * total)


def _inlet_radius(layout: Layout) -> float:
    return float(layout.losses.radius[_main_channel(layout)])


def _wall_shear_stress(layout: Layout) -> float:
    losses = layout.losses
    return float((losses.friction_gradient * losses.state.diameter / 4)[_main_channel(layout)])


class Measure(NamedTuple):
    of: Callable[[Layout], float]
    unit: str
    # It goes as this power of alpha in laminar Newtonian flow.
    power: float


MEASURES = {
    "volume": Measure(_volume, "m^3", -1 / 3),
    "pressure_drop": Measure(_pressure_drop, "Pa", 2 / 3),
    "inlet_radius": Measure(_inlet_radius, "m", -1 / 6),
    "wall_shear_stress": Measure(_wall_shear_stress, "Pa", 1 / 2),
}


class Budget(NamedTuple):
    name: str
    value: float

    @property
    def is_limit(self) -> bool:
        """Whether a design may stay under it. The others fix the size of the main channel."""
        return self.name in ("volume", "pressure_drop")

    def excess(self, layout: Layout) -> float:
        """Return ln of what the layout has over the budget."""
        return float(np.log(MEASURES[self.name].of(layout) / self.value))

    def overspent(self, layout: Layout) -> float:
        """Return about the logarithm by which the pressure must fall for the budget to be met."""
        return self.excess(layout) * MEASURES["pressure_drop"].power / MEASURES[self.name].power


def split_cost(alpha: float | None, options: dict[str, Any]) -> tuple[float, Budget | None]:
    """Return alpha, or a first guess at it and the budget, which is taken out of `options`."""
    given = {name: value for name in MEASURES if (value := options.pop(name, None)) is not None}
    if len(given) + (alpha is not None) != 1:
        found = " and ".join((["alpha"] if alpha is not None else []) + list(given))
        raise InputError(
            f"give one of alpha, {', '.join(MEASURES)}" + (f", not {found}" if found else "")
        )
    if alpha is not None:
        return alpha, None
    name, value = given.popitem()
    return DEFAULT_ALPHA, Budget(name, positive_number(name, value))


class _Attempt(NamedTuple):
    # How far it is from the budget, and 1 more if it breaks a limit; 0 if it meets both.
    miss: float
    # How far ln(alpha) moved after the junctions were placed.
    shift: float
    arranger: Arranger
    layout: Layout

    def rank(self) -> tuple[float, float]:
        return self.miss, self.shift


@np.errstate(all="ignore")
def nearest(
    arranger: Arranger, model: ChannelModel, budget: Budget, rounds: int = _MOST_ROUNDS
) -> tuple[Arranger, Layout]:
    """Return the layout that meets the budget, or comes nearest. `model.alpha` is a first guess.

    By turns, junctions and regimes are chosen for alpha, and alpha is solved for with them held.
    """
    measure = MEASURES[budget.name]
    first = math.log(model.alpha)
    excess = budget.excess

    def at(log_alpha: float) -> ChannelModel:
        return model if log_alpha == first else replace(model, alpha=math.exp(log_alpha))

    def residual(_: Ints, log_alpha: Floats) -> Floats:
        return np.array([excess(arranger.size(at(log_alpha[0])))])

    def solved_from(guess: float) -> tuple[float, _Attempt]:
        (found,), _ = invert(residual, np.array([guess]), measure.power, _MET / 2, _REACH)
        layout = arranger.size(at(found))
        if model.catalogue and excess(layout) > _MET:
            # Listed sizes jump over the budget; take the side that keeps within it.
            layout = arranger.size(at(found - math.copysign(1e-9, measure.power)))
        miss = max(excess(layout), 0.0) if model.catalogue else abs(excess(layout))
        miss += not layout.keeps_limits
        miss = miss if miss > _MET else 0.0
        return found, _Attempt(miss, abs(found - guess), copy(arranger), layout)

    attempts: list[_Attempt] = []
    guess, low, high, failures = first, -math.inf, math.inf, 0
    for turn in range(rounds + _SPARE_ROUNDS):
        report("meeting the budget")
        arranger.arrange(at(guess))
        layout = arranger.size(at(guess))
        failures += not layout.keeps_limits
        if failures > 1:
            attempts.append(_Attempt(abs(excess(layout)) + 1, 0.0, arranger, layout))
            break
        wanted = guess - excess(layout) / measure.power
        low, high = (guess, high) if wanted > guess else (low, guess)
        found, attempt = solved_from(guess)
        attempts.append(attempt)
        best = min(attempts, key=_Attempt.rank)
        is_settled = best.shift < _SETTLED or high - low < _SETTLED
        if not best.miss and (is_settled or turn + 1 >= rounds):
            break
        if attempt.miss:
            if math.isinf(high - low) and _is_stuck(attempts):
                break
            stride = min(abs(wanted - guess) + 0.2, 2) * 2**turn
            found = guess + math.copysign(min(stride, 6), wanted - guess)
        guess = found if low < found < high else (low + high) / 2
    return min(attempts, key=_Attempt.rank)[2:]


def _is_stuck(attempts: list[_Attempt]) -> bool:
    """Return whether long strides changed nothing, and so have run into a limit."""
    return len(attempts) > 4 and abs(attempts[-1].miss / max(attempts[-2].miss, _MET) - 1) < 1e-3


def meet(arranger: Arranger, model: ChannelModel, budget: Budget) -> Layout:
    arranger, layout = nearest(arranger, model, budget)
    measure = MEASURES[budget.name]
    reached = measure.of(layout)
    words = f"{budget.name} = {budget.value:.6g} {measure.unit}"
    if abs(reached / budget.value - 1) <= 2 * _MET or not layout.keeps_limits:
        return arranger.finish(layout)
    if model.catalogue and reached < budget.value:
        layout = arranger.finish(layout)
        note = f"the catalogue's sizes cannot give exactly {words}; this design has {reached:.6g}"
        return layout._replace(notes=(*layout.notes, note))
    if budget.name == "pressure_drop" and reached < budget.value:
        return arranger.finish(layout)._replace(is_unspent=True)
    narrower = (reached > budget.value) == (measure.power < 0)
    if model.catalogue:
        remedy = f"add a {'smaller' if narrower else 'larger'} size to the catalogue"
    elif model.min_radius if narrower else model.max_radius:
        remedy = "lower min_radius" if narrower else "raise max_radius"
    elif layout.sized.on_transition.any() and not (model.wall_cost or layout.network.is_balanced):
        remedy = "the flow: the budget falls in the jump at the laminar-turbulent transition"
    else:
        remedy = "the outlets' pressures, the yield stress or the wall cost"
    raise InfeasibleError(
        f"no design has {words}: the nearest has {reached:.6g}; change the budget, or {remedy}"
    )
