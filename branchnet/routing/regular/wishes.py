"""What a regular layout's sizes should have, though nobody asked for it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from branchnet.routing.regular.tuning import SEARCH
from branchnet.sizing.circuit import Circuit
from branchnet.sizing.links import LEAD
from branchnet.sizing.step import Price, Step
from branchnet.utilities.arrays import Floats, Ints


@dataclass(frozen=True)
class SteadyFeeds:
    """Wishes by link for a least drop, as a share of the pressure at the link's end."""

    least: Floats

    def add_rows(self, step: Step) -> None:
        circuit, links = step.circuit, np.flatnonzero(self.least)
        beyond = step.pressure[circuit.ends[links, 1]] - float(np.nanmin(circuit.pressure))
        lacking = (beyond * self.least[links] - step.drop[links]) / step.drop.constant.max()
        step.programme.require_at_most(lacking, step.allow_miss(Price.WISH, np.ones(len(links))))


@dataclass(frozen=True)
class NoJets:
    """Wishes that no link be much wider than its parent. It would take a jet, whose flow is
    the least sure, and the chip would look like a mistake."""

    links: Ints
    parents: Ints
    # In ln R.
    most: float

    def add_rows(self, step: Step) -> None:
        log_radius = step.log_radius[LEAD]
        excess = log_radius[self.links] - log_radius[self.parents] - self.most
        step.programme.require_at_most(
            excess, step.allow_miss(Price.WISH, np.ones(len(self.links)))
        )


@dataclass(frozen=True)
class SpentBeforeMeeting:
    """Wishes that each stream's own link lose far more than the drain's branches do after it.

    What streams are like once they have met is unsure, and it then hardly moves the split. The
    drain's trunk carries them all, so it moves none.
    """

    links: Ints
    # The node at which that trunk begins.
    last_merge: int

    @classmethod
    def of(cls, circuit: Circuit, links: Ints) -> "SpentBeforeMeeting | None":
        """Return the wish for those of these links that lead on into a drain's branches."""
        is_last = circuit.is_outlet[circuit.ends[:, 1]]
        if is_last[links].any() or not len(links):
            return None
        start, end = circuit.ends[is_last][0]
        last_merge = start if circuit.count[is_last].sum() == 1 else end
        links = links[circuit.ends[links, 1] != last_merge]
        return cls(links, int(last_merge)) if len(links) else None

    def _find_beyond(self, circuit: Circuit, pressure: Any) -> Any:
        return pressure[circuit.ends[self.links, 1]] - pressure[0 * self.links + self.last_merge]

    def measure(self, circuit: Circuit, pressure: Floats, drop: Floats) -> Floats:
        """Return by link the logarithm of the factor by which its drop is too small."""
        beyond = np.maximum(self._find_beyond(circuit, pressure), 1e-9 * drop.max())
        return np.log(SEARCH.spent_before * beyond / drop[self.links])

    def add_rows(self, step: Step) -> None:
        beyond, drop = self._find_beyond(step.circuit, step.pressure), step.drop[self.links]
        lacking = self.measure(step.circuit, step.pressure.constant, step.drop.constant)
        lacking = lacking + beyond.change / beyond.constant - drop.change / drop.constant
        # It is the stream that lacks most that counts.
        miss = step.allow_miss(Price.WISH, np.array([SEARCH.meeting_weight / Price.WISH]))
        step.programme.require_at_most(lacking, miss)
