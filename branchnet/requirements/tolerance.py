"""`[tolerance]`: every flow stays within a band under an error of size, or a stray pressure."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from branchnet.geometry.inspection import Finding, Place
from branchnet.hydraulics.accuracy import WIDE_BAND
from branchnet.hydraulics.evaluation import Evaluation
from branchnet.hydraulics.robustness import BenchErrors
from branchnet.requirements.requirement import Asked, Outcome, Requirement
from branchnet.sizing.linear import Linear
from branchnet.sizing.step import Price, Step
from branchnet.utilities.arrays import Floats, vector_sums
from branchnet.utilities.changes import Change
from branchnet.utilities.text import percentage, quantity, rounded_down, rounded_up

# The share of the band that the sizer aims at: at most, at least, and before a layout is drawn.
_GREATEST_AIM, _LEAST_AIM, _FIRST_AIM = 0.96, 0.4, 0.75
# A link that changes an error by under this share, as its own drop doubles, is left out of its row.
_NEGLIGIBLE = 2e-3
_AS_BUILT = "as built"


@dataclass(frozen=True)
class Band(Requirement):
    """The value is the share within which every flow and mixture stays, under each error alone."""

    table = "tolerance"
    unit = "share"
    gains_by_resistors = True

    errors: BenchErrors
    price: Price = Price.BAND

    def aim(self, evaluation: Evaluation | None) -> Self:
        """Narrow the band by what the split owes to junctions, bends and ports, the least sure."""
        if evaluation is None:
            return replace(self, value=_FIRST_AIM * self.value)
        spare = 1 - evaluation.robustness.measure_minor_share() / self.value
        share = float(np.clip(_GREATEST_AIM * spare, _LEAST_AIM, _GREATEST_AIM))
        return replace(self, value=share * self.value)

    def _word_cause(self, key: str) -> str:
        """Say which error it is: one of the table's keys, or else the doubt of the model."""
        return {
            "size": f"if all widths are {quantity(self.errors.size, 'm')} off",
            "pressure": f"under {quantity(self.errors.pressure, 'Pa')} at one outlet",
            "scatter": "at two standard deviations of a scatter of "
            + quantity(self.errors.scatter, "m"),
            _AS_BUILT: "as built, by what its junctions may do",
        }[key]

    def _compare_causes(self, evaluation: Evaluation, moved: dict[str, float]) -> Outcome:
        """Return the outcome, given how far the worst flow moves by each cause."""
        if not evaluation.feeds_every_outlet:
            # An edit has stopped a flow, which any error then changes by all of itself.
            moved = dict.fromkeys(moved, max(float(evaluation.flow_errors.max()), 1.0))
        network = evaluation.network
        inlet = tuple(network.pos[network.is_inlet.argmax()].tolist())
        causes = sorted(moved, key=lambda cause: -moved[cause])
        places = [
            Place(
                f"the worst flow's error {self._word_cause(each)}", inlet, moved[each], self.value
            )
            for each in causes
        ]
        worst = places[0].value if places else 0.0
        found = Finding(self.name, self.unit, sum(x > self.value for x in moved.values()), places)
        shortfall, cause = max(worst / self.value - 1, 0.0), next(iter(causes), "")
        return Outcome(self, self.name, self.value, worst, shortfall, found, cause=cause)

    def explain(self, outcome: Outcome) -> str:
        return (
            f"no design was found that keeps every flow within {percentage(self.value)}: the best "
            f"band within reach is {percentage(outcome.achieved)}, "
            + self._word_cause(outcome.cause)
        )

    def suggest(self, outcome: Outcome) -> Iterator[Change]:
        for spare in (1.05, 1.4):
            if (band := rounded_up(spare * outcome.achieved)) < 0.95:
                yield Change("tolerance.flow", band, self.unit)
        if outcome.cause != _AS_BUILT:
            smaller = 0.7 * getattr(self.errors, outcome.cause) * self.value / outcome.achieved
            unit = "Pa" if outcome.cause == "pressure" else "m"
            yield Change(f"tolerance.{outcome.cause}", rounded_down(smaller), unit, "lower")
        yield Change("tolerance", None)

    def _allow_band(self, step: Step) -> Linear:
        """All causes share one miss, so that the nearest design has the narrowest band."""
        return self.value + step.allow_miss(self.price)

    def _predict_errors(self, step: Step, error: Floats, by_drop: Floats, more: Linear) -> Linear:
        """Return these errors as the step will leave them.

        `by_drop` is (errors, paths): how the logarithm of each answers to a pascal more in a path's
        drop. `more` is any further change of the logarithms.
        """
        slopes = sum_by_link(step, by_drop, step.drop.constant)
        return (1 + slopes @ step.drop.change + more) * error


def sum_by_link(step: Step, by_path: Floats, scale: Floats) -> Floats:
    """Return (rows, links) slopes from those by path, without any that is small over `scale`."""
    slopes = vector_sums(step.circuit.link, by_path.T).T
    return np.where(np.abs(slopes * scale) > _NEGLIGIBLE, slopes, 0.0)


@dataclass(frozen=True)
class Tolerance(Band):
    name = "tolerance"

    # The finished design's band as built, which channels that touch make wider than its model's.
    flow_accuracy: float | None = None

    @classmethod
    def read(cls, asked: Asked) -> Iterator[Self]:
        if table := asked.values.get("tolerance"):
            facts = asked.geometry.graph.graph if asked.geometry else {}
            errors = BenchErrors(size=table["size"], pressure=table["pressure"])
            yield cls(table["flow"], errors, flow_accuracy=facts.get("flow_accuracy"))

    def measure(self, evaluation: Evaluation) -> Iterator[Outcome]:
        errors, moved = self.errors, {}
        found = evaluation.robustness.measure(errors)
        if errors.size:
            moved["size"] = found.size
        if errors.pressure:
            moved["pressure"] = found.pressure
        # A band means nothing if the part as drawn may be far outside it. No model is sure of
        # under a few percent, though, and whoever asks for ideal junctions is warned of them.
        if evaluation.model.junctions == "built":
            as_built = self.flow_accuracy or evaluation.accuracy.doubt
            if as_built > max(self.value, WIDE_BAND):
                moved[_AS_BUILT] = as_built
        yield self._compare_causes(evaluation, moved)

    def add_rows(self, step: Step) -> None:
        if step.is_rebalancing:
            return  # The aim has left room for so small a change.
        band = self._allow_band(step)
        if self.errors.size:
            self._add_size_rows(step, band)
        if self.errors.pressure:
            self._add_pressure_rows(step, band)

    def _add_size_rows(self, step: Step, band: Linear) -> None:
        circuit = step.circuit
        for bias in (self.errors.size, -self.errors.size):
            change = step.flow_shares_under(bias) - 1
            watched = [change[circuit.serves]]
            if circuit.mixture is not None:
                watched.append(circuit.mixture @ change)
            for error in watched:
                step.programme.require_at_most(error, band)
                step.programme.require_at_most(-error, band)

    def _add_pressure_rows(self, step: Step, band: Linear) -> None:
        """With the sensitivities W and the response M of `hydraulics.response`, a pascal at the end
        of path t moves the flow i by W[i, t]. A resistance dr more in path k changes that by
        -W[i, k] M[k, t] dr."""
        circuit = step.circuit
        response = circuit.respond(step.drop.constant)
        twigs = circuit.first[circuit.is_outlet[circuit.ends[:, 1]]]
        sensitivities = response.find_sensitivities(twigs)
        # Under a pressure at each twig's outlet: the flow or mixture that moves most.
        worst = sensitivities[np.abs(sensitivities[:, twigs]).argmax(axis=0)]
        moved = worst[np.arange(len(twigs)), twigs]
        if not (is_felt := np.abs(moved) * self.errors.pressure > 0.01 * self.value).any():
            return
        # The first rows are the twigs' own flows, and any others are mixtures.
        pulls = sensitivities[: len(twigs)] * response.flow[twigs, None]
        by_resistance = (worst * pulls)[is_felt] / moved[is_felt, None]
        by_drop = by_resistance * circuit.exponent[circuit.link] / response.flow
        error = self.errors.pressure * np.abs(moved[is_felt])
        predicted = self._predict_errors(step, error, by_drop, more=Linear.zeros(len(error)))
        step.programme.require_at_most(predicted, band)
