"""Rework a tree for outlets that share one pressure. See `balanced_regraft` for the model.

The best tree for free pressures is already close, so this anneal runs cool and on the whole tree.
"""

import numpy as np

from branchnet.optimise.topology.anneal import Annealer, Candidate, anchor, as_candidate
from branchnet.optimise.topology.balanced_regraft import SUMS, Totals, balanced_sweep, totals_below
from branchnet.optimise.topology.linked_tree import set_positions
from branchnet.utilities.arrays import Floats

_HEAT = 0.12
# Later cycles run up to this many times hotter, to leave the first one's valley.
_HOTTEST = 8.0
_COLD_SWEEPS = 3


def rework(
    tree: Candidate, power: float, sweeps: int, cycles: int, annealer: Annealer
) -> Candidate:
    """Anneal `cycles` times, each from the best so far. Costs are the inlet's total."""
    for cycle in range(cycles):
        heat = _HEAT * _HOTTEST ** (annealer.random.random() if cycle else 0.0)
        search, index = annealer.prepared(tree, tree.summed(annealer.flows))
        nodes = search.nodes
        set_positions(nodes, tree.pos)
        anchor(search, index)
        sums = np.zeros(len(nodes), dtype=SUMS)
        sums["below"] = _below(tree, nodes["weight"] * nodes["length"], power)
        sums["raised"] = (sums["below"] + nodes["weight"] * nodes["length"]) ** power
        tree = tree._replace(cost=float(sums["below"][0]))
        heats = np.append(np.linspace(heat, 0, sweeps), np.zeros(_COLD_SWEEPS))
        for batch in annealer.batches(heats, len(nodes)):
            balanced_sweep(search, Totals(sums, power), batch)
        trial = as_candidate(nodes)
        cost = float(_below(trial, nodes["weight"] * nodes["length"], power)[0])
        if cost < tree.cost:
            tree = trial._replace(cost=cost)
        if annealer.shared.stop:
            break
    return tree


def _below(tree: Candidate, own: Floats, power: float) -> Floats:
    order, parent = tree.ordered()
    below = np.empty(len(own))
    below[order] = totals_below(parent, own[order], power)
    return below
