"""`[channels] shear`: the mean wall stress of every channel lies in a window."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from branchnet.hydraulics.evaluation import Evaluation
from branchnet.physics.conditions import OperatingPoint
from branchnet.physics.shear import log_radius_for_shear
from branchnet.requirements.requirement import Asked, Outcome, Requirement, word_value
from branchnet.sizing.step import Price, Step
from branchnet.utilities.arrays import Floats
from branchnet.utilities.changes import Change
from branchnet.utilities.text import rounded_down, rounded_up

# As a share of a stress: sizes aim this far inside the window, to stay there through rounding.
_SPARE = 1e-4


@dataclass(frozen=True)
class ShearWindow(Requirement):
    """A channel's flow is given, so the window is a range of its radius. It is a `SizeLimit`, which
    the solvers that move nodes keep too, and for which they lengthen short paths."""

    name = "shear"
    table = "channels"
    unit = "Pa"

    @classmethod
    def read(cls, asked: Asked) -> Iterator[Self]:
        if window := asked.values.get(cls.name):
            yield cls(tuple(window))

    def bound_radius(self, operating: OperatingPoint) -> tuple[Floats, Floats]:
        least, most = self.value
        narrowest = log_radius_for_shear(operating, most * (1 - _SPARE))
        if not least:
            return narrowest, np.full(len(operating), np.inf)
        return narrowest, log_radius_for_shear(operating, least * (1 + _SPARE))

    def measure(self, evaluation: Evaluation) -> Iterator[Outcome]:
        least, most = self.value
        stress = evaluation.wall_shear_stress
        low = self.find_at_channels(evaluation, stress, least, at_most=False)
        high = self.find_at_channels(evaluation, stress, most, at_most=True)
        lowest, highest = low.worst[0].value, high.worst[0].value
        beyond = max(least / lowest - 1, 0.0) + max(highest / most - 1, 0.0)
        broken = low.broken + high.broken
        tighter = low if least / lowest > highest / most else high
        places = [*low.worst[: low.broken], *high.worst[: high.broken]] or tighter.worst
        found = low._replace(broken=broken, worst=places)
        yield Outcome(
            self, self.name, [least, most], [lowest, highest], beyond * bool(broken), found
        )

    def add_rows(self, step: Step) -> None:
        """All links share one miss on each side, so the nearest has the narrowest window."""
        narrowest, widest = self.bound_radius(step.circuit.operating)
        step.require_radii_within(narrowest, widest, Price.LIMIT)

    def explain(self, outcome: Outcome) -> str:
        asked, achieved = (word_value(x, self.unit) for x in (outcome.asked, outcome.achieved))
        return (
            f"no design was found with every channel's shear within {asked}: the narrowest window "
            f"in reach is {achieved}"
        )

    def suggest(self, outcome: Outcome) -> Iterator[Change]:
        (least, most), (lowest, highest) = outcome.asked, outcome.achieved
        for spare in (1.03, 1.3):
            low = rounded_down(lowest / spare) if lowest < least else least
            high = rounded_up(highest * spare) if highest > most else most
            yield Change("channels.shear", [low, high], self.unit)
