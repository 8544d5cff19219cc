"""Limits on the channels' sizes. All but the last are part of the model, so every solver keeps
them, and the sizer has them as the ranges of its variables."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from branchnet.geometry.inspection import finding
from branchnet.hydraulics.evaluation import Evaluation
from branchnet.requirements.requirement import Outcome, Requirement
from branchnet.sizing.links import LEAD
from branchnet.sizing.step import Price, Step
from branchnet.utilities.arrays import least_of_each, sums
from branchnet.utilities.changes import Change

# As a share: a radius this near a listed one is that one.
_LISTED = 1e-6


@dataclass(frozen=True)
class MinRadius(Requirement):
    name = "min_radius"
    table = "channels"
    unit = "m"

    def measure(self, evaluation: Evaluation) -> Iterator[Outcome]:
        radius = evaluation.radius
        yield self.compare(self.find_at_channels(evaluation, radius, self.value, at_most=False))


@dataclass(frozen=True)
class MaxRadius(Requirement):
    name = "max_radius"
    table = "channels"
    unit = "m"

    def measure(self, evaluation: Evaluation) -> Iterator[Outcome]:
        radius = evaluation.radius
        yield self.compare(self.find_at_channels(evaluation, radius, self.value, at_most=True))


@dataclass(frozen=True)
class MaxWidth(Requirement):
    name = "max_width"
    table = "channels"
    unit = "m"

    def measure(self, evaluation: Evaluation) -> Iterator[Outcome]:
        width = evaluation.network.size[:, 0]
        yield self.compare(self.find_at_channels(evaluation, width, self.value, at_most=True))


@dataclass(frozen=True)
class Catalogue(Requirement):
    """Every radius is one of those listed. What is achieved is the list of those in use."""

    name = "catalogue"
    table = "channels"
    unit = "m"

    def measure(self, evaluation: Evaluation) -> Iterator[Outcome]:
        listed = np.array(self.value)
        nearest = listed[np.abs(np.log(evaluation.radius[:, None] / listed)).argmin(axis=1)]
        off = np.abs(evaluation.radius / nearest - 1)
        found = self.find_at_channels(evaluation, off, _LISTED, at_most=True)._replace(unit="share")
        used = np.unique(np.where(off > _LISTED, evaluation.radius, nearest)[evaluation.is_channel])
        shortfall = found.worst[0].value if found.broken else 0.0
        yield Outcome(self, self.name, list(self.value), used.tolist(), shortfall, found)

    def suggest(self, outcome: Outcome) -> Iterator[Change]:
        yield Change("channels.catalogue", None)


@dataclass(frozen=True)
class OutletLength(Requirement):
    """Each outlet's own channel is so many of its least diameters long. A flat channel's diameter
    is that of equal area, or its width if that is less."""

    name = "outlet_length"
    table = "network"
    unit = ""

    def measure(self, evaluation: Evaluation) -> Iterator[Outcome]:
        network, paths = evaluation.network, evaluation.network.paths
        diameter = np.minimum(2 * evaluation.radius, network.size[:, 0])
        least = least_of_each(paths.number, np.where(evaluation.is_channel, diameter, np.inf))
        length = sums(paths.number, network.length)
        twigs = np.flatnonzero((network.demand[paths.ends[:, 1]] > 0) & np.isfinite(least))
        ends = paths.ends[twigs, 1]

        def name_twig(row: int) -> str:
            return f"the length in diameters of the channel to {network.names[ends[row]]}"

        slenderness = length[twigs] / least[twigs]
        # Balancing the whole model of loss may widen a channel by a trace.
        limit = (1 - 1e-3) * self.value
        yield self.compare(finding(self.name, "", slenderness, limit, network.pos[ends], name_twig))

    def add_rows(self, step: Step) -> None:
        twigs = step.circuit.serves
        length = step.length[twigs]
        log_length = length.change / length.constant + np.log(length.constant)
        too_wide = step.log_radius[LEAD][twigs] + np.log(2 * self.value) - log_length
        step.programme.require_at_most(too_wide, step.allow_miss(Price.LIMIT))
