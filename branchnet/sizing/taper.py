"""No daughter is wider than its parent, which at a node is the channel that carries most flow."""

from dataclasses import dataclass

import numpy as np

from branchnet.sizing.links import LEAD
from branchnet.sizing.step import Price, Step
from branchnet.utilities.arrays import Floats, Ints, least_of_each

# In ln R: a daughter is aimed this far under its parent, to stay there through the last balancing.
_SPARE = 2e-3


def list_daughters(ends: Ints, flow: Floats) -> tuple[Ints, Ints]:
    """Return the channels that have a parent at one of their ends, and those parents."""
    nodes, channel = ends.ravel(), np.repeat(np.arange(len(flow)), 2)
    parent = np.zeros(nodes.max() + 1, dtype=np.int64)
    greatest = least_of_each(nodes, -flow[channel])
    parent[nodes[greatest]] = channel[greatest]
    is_daughter = flow[channel] < (1 - 1e-9) * flow[parent[nodes]]
    return channel[is_daughter], parent[nodes][is_daughter]


@dataclass(frozen=True)
class Taper:
    """The constraint. It gives way to balance and to all that was asked, unless it comes
    `before_balance`."""

    before_balance: bool = False

    def add_rows(self, step: Step) -> None:
        daughter, parent = list_daughters(step.circuit.ends, step.circuit.flow)
        weight = 10 * Price.BALANCE / Price.WISH if self.before_balance else 1.0
        wider = step.allow_miss(Price.WISH, np.full(len(daughter), weight))
        log_radius = step.log_radius[LEAD]
        step.programme.require_at_most(log_radius[daughter] - log_radius[parent] + _SPARE, wider)
