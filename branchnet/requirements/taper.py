"""Among vessels, no daughter is wider than its parent, unless balance or a limit forces it.

At a node, the parent is the channel that carries most flow. So a vein widens as an artery narrows.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from branchnet.errors import counted
from branchnet.geometry.inspection import finding
from branchnet.hydraulics.evaluation import Evaluation
from branchnet.requirements.requirement import Outcome, Requirement
from branchnet.sizing.links import LEAD
from branchnet.sizing.step import Price, Step
from branchnet.utilities.arrays import Floats, Ints, argmin_of_each
from branchnet.utilities.text import number

# In ln R: a daughter is aimed this far under its parent, to stay there through the last balancing.
_SPARE = 2e-3
# As a share: a daughter that is no wider than this is as wide as its parent, but for rounding.
_SAME = 1e-4


def list_daughters(ends: Ints, flow: Floats) -> tuple[Ints, Ints]:
    """Return the channels that have a parent at one of their ends, and those parents."""
    nodes, channel = ends.ravel(), np.repeat(np.arange(len(flow)), 2)
    parent = np.zeros(nodes.max() + 1, dtype=np.int64)
    greatest = argmin_of_each(nodes, -flow[channel])
    parent[nodes[greatest]] = channel[greatest]
    is_daughter = flow[channel] < (1 - 1e-9) * flow[parent[nodes]]
    return channel[is_daughter], parent[nodes][is_daughter]


@dataclass(frozen=True)
class Taper(Requirement):
    """The value is the most for a daughter's radius over its parent's. A miss is excused."""

    name = "taper"
    table = "network"
    unit = ""

    # For the sizer: whether it is to hold even at the cost of balance.
    comes_first: bool = False
    # For a step that rebalances: whether to mend a miss, and not only to let none grow.
    mends: bool = False

    def measure(self, evaluation: Evaluation) -> Iterator[Outcome]:
        network = evaluation.network
        daughter, parent = list_daughters(network.ends, network.flow)
        daughter, parent = daughter[is_new := ~network.is_held[daughter]], parent[is_new]
        if not len(daughter):
            return
        ratio = evaluation.radius[daughter] / evaluation.radius[parent]

        def name_daughter(row: int) -> str:
            return f"the radius of {network.label(daughter[row])} over its parent's"

        pos, limit = network.pos[network.ends[daughter]].mean(axis=1), (1 + _SAME) * self.value
        found = finding(self.name, self.unit, ratio, limit, pos, name_daughter, at_most=True)
        yield self.compare(found, is_excused=True)

    def add_rows(self, step: Step) -> None:
        daughter, parent = list_daughters(step.circuit.ends, step.circuit.flow)
        is_free = step.circuit.volume_factor[[daughter, parent]].all(axis=0)
        log_radius = step.log_radius[LEAD]
        wider = (log_radius[daughter] - log_radius[parent] + _SPARE)[is_free]
        if step.is_rebalancing and not self.mends:
            wider = wider - np.maximum(wider.constant, 0.0)
        weight = 10 * Price.BALANCE / Price.WISH if self.comes_first else 1.0
        miss = step.allow_miss(Price.WISH, np.full(len(wider), weight))
        step.programme.require_at_most(wider, miss)

    def warn(self, outcome: Outcome) -> str | None:
        if outcome.met:
            return None
        assert outcome.finding
        return (
            f"in {counted(outcome.finding.broken, 'place')} a daughter is wider than its "
            f"parent, by up to {number(outcome.achieved)} times, since the flows could not be "
            "balanced otherwise within the limits and the room"
        )
