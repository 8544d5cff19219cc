"""`[tissue] fed`: enough tissue gets its oxygen. `routing.feeding` adds sites until it does."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from branchnet.geometry.inspection import Finding, Place
from branchnet.hydraulics.evaluation import Evaluation
from branchnet.requirements.requirement import Asked, Outcome, Requirement
from branchnet.utilities.changes import Change
from branchnet.utilities.text import rounded_down


@dataclass(frozen=True)
class FedTissue(Requirement):
    name = "fed"
    table = "tissue"
    unit = "share"

    # The share of the finished design's tissue that starves.
    starved: float

    @classmethod
    def read(cls, asked: Asked) -> Iterator[Self]:
        if asked.geometry and (share := asked.values.get(cls.name)):
            yield cls(share, asked.geometry.graph.graph["oxygen"]["starved"])

    def measure(self, evaluation: Evaluation) -> Iterator[Outcome]:
        network = evaluation.network
        fed = 1 - self.starved
        shortfall = max(self.starved - (1 - self.value), 0.0)
        middle = tuple(network.pos[network.demand > 0].mean(axis=0).tolist())
        place = Place("the fed share of the tissue", middle, fed, self.value)
        found = Finding(self.name, self.unit, int(shortfall > 0), [place])
        yield Outcome(self, self.name, self.value, fed, shortfall, found)

    def explain(self, outcome: Outcome) -> str:
        return (
            f"no design was found that feeds {100 * self.value:g}% of the tissue: the nearest "
            f"feeds {outcome.achieved:.1%}, and more sites do not help"
        )

    def suggest(self, outcome: Outcome) -> Iterator[Change]:
        if outcome.achieved > 0:
            yield Change("tissue.fed", rounded_down(outcome.achieved), self.unit)
