"""Every outlet gets its flow, and its mixture. The sizer's own rows of balance keep both."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from branchnet.geometry.inspection import finding
from branchnet.hydraulics.accuracy import WIDE_BAND
from branchnet.hydraulics.concentrations import is_mixed_for, unevenness
from branchnet.hydraulics.evaluation import Evaluation
from branchnet.physics.mixing import Mixing
from branchnet.requirements.requirement import Asked, Outcome, Requirement
from branchnet.utilities.arrays import Floats, Mask
from branchnet.utilities.changes import Change
from branchnet.utilities.text import percentage

# How far a balanced design's flows and mixtures may be from their targets, as a share.
DELIVERED = 1e-3
# Friction jumps by some two thirds at the transition, which puts a flow no further off than this.
_MOST_BY_TRANSITION = 0.5


@dataclass(frozen=True)
class Flows(Requirement):
    """The value is the share by which a simulated flow may be off."""

    name = "flows"
    table = "network"
    unit = "share"
    is_basic = True

    @classmethod
    def read(cls, asked: Asked) -> Iterator[Self]:
        if asked.geometry and (facts := asked.geometry.graph.graph)["outlet_pressure"] != "free":
            # A trimmed design's model has learnt the error that CFD last found.
            yield cls(DELIVERED + min(1.1 * facts.get("trim", {}).get("error", 0.0), WIDE_BAND))

    def measure(self, evaluation: Evaluation) -> Iterator[Outcome]:
        served = evaluation.network.wanted > 0
        yield self._compare_errors(evaluation, "balance", "flow", served, evaluation.flow_errors)

    def _compare_errors(
        self, evaluation: Evaluation, rule: str, what: str, nodes: Mask, errors: Floats
    ) -> Outcome:
        names, pos = evaluation.network.names[nodes], evaluation.network.pos[nodes]

        def name_error(row: int) -> str:
            return f"the {what} error of {names[row]}"

        found = finding(rule, self.unit, errors, self.value, pos, name_error, at_most=True)
        worst = found.worst[0].value
        # No size gives a drop within the jump that friction makes at the transition.
        is_excused = bool(evaluation.on_transition.any()) and worst < _MOST_BY_TRANSITION
        shortfall = worst if found.broken else 0.0
        return Outcome(self, self.name, self.value, worst, shortfall, found, is_excused)

    def explain(self, outcome: Outcome) -> str:
        assert outcome.finding
        return (
            f"no design was found that delivers all its {self.name}: in the nearest, "
            f"{outcome.finding.worst[0].what} is {percentage(outcome.achieved)}"
        )

    def warn(self, outcome: Outcome) -> str | None:
        if outcome.met:
            return None
        return (
            "a channel on the laminar-turbulent transition prevents exact balance, and one of the "
            f"{self.name} is off by {percentage(outcome.achieved)}; "
            "change the flow or alpha a little"
        )

    def suggest(self, outcome: Outcome) -> Iterator[Change]:
        """What stands in the way is some other key, which the design as a whole suggests."""
        yield from ()


@dataclass(frozen=True)
class Mixtures(Flows):
    """The value is the share by which a simulated concentration may be off."""

    name = "mixtures"

    @classmethod
    def read(cls, asked: Asked) -> Iterator[Self]:
        if asked.geometry and asked.values.get("mixing"):
            yield cls(DELIVERED)

    def measure(self, evaluation: Evaluation) -> Iterator[Outcome]:
        outlets, errors = is_mixed_for(evaluation.network), evaluation.mixture_errors
        yield self._compare_errors(evaluation, self.name, "concentration", outlets, errors)


@dataclass(frozen=True)
class Evenness(Requirement):
    """Each stream has mixed before it divides or leaves. The router gives it the length to."""

    name = "evenness"
    table = "mixing"
    unit = "share"

    mixing: Mixing

    @classmethod
    def read(cls, asked: Asked) -> Iterator[Self]:
        if table := asked.values.get("mixing"):
            yield cls(table["evenness"], Mixing(**table))

    def measure(self, evaluation: Evaluation) -> Iterator[Outcome]:
        network = evaluation.network
        left = unevenness(network, network.flow, self.mixing)
        divides = np.bincount(network.source, minlength=len(left)) > 1
        nodes = np.flatnonzero(divides | is_mixed_for(network))

        def name_stream(row: int) -> str:
            return f"the unevenness at {network.names[nodes[row]]}"

        pos = network.pos[nodes]
        found = finding(self.name, self.unit, left[nodes], self.value, pos, name_stream, True)
        # Streams that reach an outlet side by side still give what it collects its concentration.
        yield self.compare(found, is_excused=bool(left[divides].max(initial=0.0) <= self.value))

    def warn(self, outcome: Outcome) -> str | None:
        if outcome.met:
            return None
        return (
            "there is no room for the streams to mix at these flows, so they reach each outlet "
            "side by side; what it collects has its concentration, but lower the flows if it must "
            "be even"
        )
