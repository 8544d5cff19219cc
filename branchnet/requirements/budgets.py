"""The budgets that may stand in place of alpha: a volume, a pressure drop, a radius or a stress."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from branchnet.geometry.inspection import Finding, Place
from branchnet.hydraulics.evaluation import Evaluation
from branchnet.physics.conditions import OperatingPoint
from branchnet.physics.shear import log_radius_for_shear
from branchnet.requirements.requirement import Asked, Outcome, Requirement, word_value
from branchnet.sizing.linear import Linear
from branchnet.sizing.links import LEAD, RESISTOR
from branchnet.sizing.step import Price, Step

# As a share: a budget is met this nearly.
MET = 1e-3
# In logarithms: a design that has left less of its budget than this is meant to spend it all.
_NEARLY_SPENT = 0.02


def _has_rival(asked: Asked) -> bool:
    return any(asked.values.get(key) for key in ("tolerance", "inlet_pressure", "shear"))


@dataclass(frozen=True)
class Budget(Requirement):
    """It decides alpha. `optimise.budget` finds that, and the sizer then holds the budget."""

    table = "cost"
    # It goes as this power of alpha in laminar Newtonian flow.
    power_of_alpha: ClassVar[float]
    # Whether it is an amount to spend. The others fix the size of the main channel.
    is_amount: ClassVar[bool] = False

    # Whether a design may stay under it, with a warning.
    is_upper_limit: bool = False
    # The radii on offer, which can seldom meet it exactly.
    catalogue: tuple[float, ...] = ()
    # CFD has corrected the model since the design spent it.
    is_trimmed: bool = False
    # Some other requirement also decides the sizes.
    has_rival: bool = False
    # For the sizer: whether all of it is to be spent, where it seeks the least change.
    is_spent: bool = True

    @classmethod
    def read(cls, asked: Asked) -> Iterator[Self]:
        if (value := asked.values.get(cls.name)) is not None:
            catalogue = tuple(asked.values.get("catalogue") or ())
            is_trimmed = bool(asked.geometry and "trim" in asked.geometry.graph.graph)
            yield cls(
                value,
                is_upper_limit=bool(catalogue) or cls._may_be_unspent(asked),
                catalogue=catalogue,
                is_trimmed=is_trimmed,
                has_rival=_has_rival(asked),
            )

    @classmethod
    def _may_be_unspent(cls, asked: Asked) -> bool:
        return False

    def find_value(self, evaluation: Evaluation) -> float:
        raise NotImplementedError

    def find_excess(self, evaluation: Evaluation) -> float:
        """Return ln of what the design has over the budget."""
        return float(np.log(self.find_value(evaluation) / self.value))

    def measure(self, evaluation: Evaluation) -> Iterator[Outcome]:
        achieved = self.find_value(evaluation)
        shortfall = abs(achieved / self.value - 1)
        shortfall = shortfall if shortfall > MET else 0.0
        inlet = evaluation.network.pos[evaluation.network.source[evaluation.main_channel]]
        place = Place(f"the {self.name}", tuple(inlet.tolist()), achieved, self.value)
        found = Finding(self.name, self.unit, int(shortfall > 0), [place])
        is_excused = self.is_trimmed or (self.is_upper_limit and achieved < self.value)
        yield Outcome(self, self.name, self.value, achieved, shortfall, found, is_excused)

    def warn(self, outcome: Outcome) -> str | None:
        if outcome.met:
            return None
        asked, achieved = (word_value(x, self.unit) for x in (self.value, outcome.achieved))
        if self.is_trimmed:
            return f"as CFD corrected it, the design has a {self.name} of {achieved}, not {asked}"
        if self.catalogue and not (self.has_rival and self.is_amount):
            return (
                f"the catalogue's sizes cannot give exactly {self.name} = {asked}; this design has "
                + achieved
            )
        return (
            f"the {self.name} of {asked} cannot all be spent within the limits on the channels' "
            f"sizes and the other requirements, so it is taken as an upper limit; the design needs "
            + achieved
        )

    def _limit(self, step: Step, spent: Linear) -> np.ndarray:
        """Hold what is spent to the budget, and return the rows that do so."""
        # Far over a budget, the miss is a share of what is spent, or it would outweigh the balance.
        share = 1 + (spent - self.value) / max(self.value, spent.constant.max())
        over = step.allow_miss(Price.LIMIT)
        if not (step.is_rebalancing and self.is_spent):
            return step.programme.require_at_most(share, 1 + over)
        # The least change would spend no more than it must, so the greatest share is held.
        is_greatest = np.arange(len(share)) == share.constant.argmax()
        step.programme.require_equal(share[is_greatest], 1 + over - step.allow_miss(Price.WISH))
        return step.programme.require_at_most(share[~is_greatest], 1 + over)


@dataclass(frozen=True)
class Volume(Budget):
    name = "volume"
    unit = "m^3"
    power_of_alpha = -1 / 3
    is_amount = True

    @classmethod
    def _may_be_unspent(cls, asked: Asked) -> bool:
        style = asked.values.get("style")
        if asked.geometry:
            style = style or asked.geometry.graph.graph.get("chip", {}).get("style")
        return style == "regular" or _has_rival(asked)

    def find_value(self, evaluation: Evaluation) -> float:
        return evaluation.volume

    def add_rows(self, step: Step) -> None:
        volume = (step.volume * step.circuit.count).sum() + step.circuit.fitting_volume
        step.fix_volume(self._limit(step, volume), self.value)


@dataclass(frozen=True)
class PressureDrop(Budget):
    """The highest inlet's pressure over the lowest outlet's, beyond any tubing."""

    name = "pressure_drop"
    unit = "Pa"
    power_of_alpha = 2 / 3
    is_amount = True

    @classmethod
    def _may_be_unspent(cls, asked: Asked) -> bool:
        return True

    def find_value(self, evaluation: Evaluation) -> float:
        # Flow that slows can regain all its losses, but a budget needs a drop that it can scale.
        return max(evaluation.pump_pressure, 1e-3 * float(evaluation.inlet_heads.max()))

    def measure(self, evaluation: Evaluation) -> Iterator[Outcome]:
        # With free pressures the sizes are the paper's, whatever the junctions then lose.
        if not evaluation.network.is_balanced:
            evaluation = replace(evaluation, model=replace(evaluation.model, junctions="ideal"))
        return super().measure(evaluation)

    def add_rows(self, step: Step) -> None:
        drive = step.inlet_pressure - float(np.nanmin(step.circuit.open_pressure))
        step.fix_pumping(self._limit(step, drive), self.value)


@dataclass(frozen=True)
class _OfMainChannel(Budget):
    """A budget for the channel that leaves an inlet with most flow."""

    def _find_log_radius(self, operating: OperatingPoint) -> float:
        raise NotImplementedError

    def add_rows(self, step: Step) -> None:
        circuit = step.circuit
        link = [int((circuit.is_inlet[circuit.ends[:, 0]] * circuit.flow).argmax())]
        wanted = self._find_log_radius(circuit.operating[link])
        if self.catalogue:
            # The nearest listed size on the side that stays under the budget.
            sizes = np.log(self.catalogue)
            under = np.sort(sizes[(sizes - wanted) * self.power_of_alpha > -1e-9])
            if len(under):
                wanted = under[np.abs(under - wanted).argmin()]
        miss = step.allow_miss(Price.LIMIT) - step.allow_miss(Price.LIMIT)
        step.programme.require_equal(step.log_radius[LEAD][link], wanted + miss)
        if step.may_have_resistor[link].any():
            step.programme.require_at_most(step.log_radius[RESISTOR][link], wanted + miss)


@dataclass(frozen=True)
class InletRadius(_OfMainChannel):
    name = "inlet_radius"
    unit = "m"
    power_of_alpha = -1 / 6

    def find_value(self, evaluation: Evaluation) -> float:
        return float(evaluation.radius[evaluation.main_channel])

    def _find_log_radius(self, operating: OperatingPoint) -> float:
        return float(np.log(self.value))


@dataclass(frozen=True)
class WallShearStress(_OfMainChannel):
    name = "wall_shear_stress"
    unit = "Pa"
    power_of_alpha = 1 / 2

    def find_value(self, evaluation: Evaluation) -> float:
        return float(evaluation.wall_shear_stress[evaluation.main_channel])

    def _find_log_radius(self, operating: OperatingPoint) -> float:
        return float(log_radius_for_shear(operating, self.value)[0])


BUDGETS = {kind.name: kind for kind in (Volume, PressureDrop, InletRadius, WallShearStress)}


def advise_by_budget(text: str, asked: Mapping[str, Any]) -> str:
    """Put advice to change alpha in terms of the key that the user gave in its place.

    >>> advise_by_budget("lower alpha for slower flow", {"volume": 1e-6})
    'raise volume for slower flow'
    """
    powers = {"inlet_pressure": PressureDrop.power_of_alpha}
    powers |= {name: kind.power_of_alpha for name, kind in BUDGETS.items()}
    key = next((key for key in powers if asked.get(key) is not None), None)
    if key is None:
        return text
    up, down = ("raise", "lower") if powers[key] > 0 else ("lower", "raise")
    advice = {
        "raise alpha": f"{up} {key}",
        "lower alpha": f"{down} {key}",
        "change the flow, alpha": f"change the flow, {key}",
        "change the flow or alpha": f"change the flow or {key}",
    }
    for old, new in advice.items():
        text = text.replace(old, new)
    return text


def hold_budgets(requirements: Iterable[Requirement], evaluation: Evaluation) -> list[Requirement]:
    """Return the requirements, with a budget to be spent whole only if the design nearly does."""
    return [
        replace(each, is_spent=each.find_excess(evaluation) > -_NEARLY_SPENT)
        if isinstance(each, Budget)
        else each
        for each in requirements
    ]
