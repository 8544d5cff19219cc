"""`[tolerance] scatter`: every flow stays within the band, though each branch has its own error."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from branchnet.hydraulics.evaluation import Evaluation
from branchnet.hydraulics.robustness import DEVIATIONS, BenchErrors
from branchnet.requirements.requirement import Asked, Outcome
from branchnet.requirements.tolerance import Band, sum_by_link
from branchnet.sizing.step import Step


@dataclass(frozen=True)
class Scatter(Band):
    """Widths are off independently, with one standard deviation. The band holds at two of each
    outlet's own. Symmetry cannot cancel such errors; only wider, longer channels lessen them."""

    name = "scatter"

    @classmethod
    def read(cls, asked: Asked) -> Iterator[Self]:
        if (table := asked.values.get("tolerance")) and table.get("scatter"):
            yield cls(table["flow"], BenchErrors(scatter=table["scatter"]))

    def measure(self, evaluation: Evaluation) -> Iterator[Outcome]:
        moved = evaluation.robustness.measure_scatter(self.errors.scatter)
        yield self._compare_causes(evaluation, {"scatter": moved})

    def add_rows(self, step: Step) -> None:
        """With the sensitivities W and the response M of `hydraulics.response`, and each drop's
        deviation d, flow i has the variance sum_j (W[i, j] d[j])^2. A resistance dr more in path k
        changes that by -2 W[i, k] dr sum_j M[k, j] d[j]^2 W[i, j]."""
        if step.is_rebalancing:
            return  # The aim has left room for so small a change.
        circuit, scatter = step.circuit, self.errors.scatter
        by_link = (step.drop_under(-scatter) - step.drop_under(scatter)) / 2
        deviation = by_link.constant[circuit.link]
        response = circuit.respond(step.drop.constant)
        sensitivities = response.find_sensitivities(circuit.first[circuit.serves])
        variance = sensitivities**2 @ deviation**2
        error = DEVIATIONS * np.sqrt(variance)
        if not (is_felt := error > 0.01 * self.value).any():
            return
        sensitivities, variance = sensitivities[is_felt], variance[is_felt, None]
        by_deviation = sensitivities**2 * deviation / variance
        by_resistance = (
            sensitivities * response.change_flows(sensitivities * deviation**2) / variance
        )
        by_drop = by_resistance * circuit.exponent[circuit.link] / response.flow
        own = sum_by_link(step, by_deviation, by_link.constant) @ by_link.change
        predicted = self._predict_errors(step, error[is_felt], by_drop, more=own)
        step.programme.require_at_most(predicted, self._allow_band(step))
