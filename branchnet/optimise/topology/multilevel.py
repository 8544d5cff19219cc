"""Anneal from coarse to fine, since a trunk cannot move once many twigs hold it in place."""

import numpy as np

from branchnet.optimise.topology.anneal import Annealer, Candidate
from branchnet.optimise.topology.bisection import bisect
from branchnet.optimise.topology.crossover import crossed
from branchnet.utilities.arrays import Floats, Ints, Mask
from branchnet.utilities.compiled import light_kernel

# The starting temperature, as a share of the cost of a typical twig.
_COARSE_HEAT, _FINE_HEAT = 0.18, 0.25
_GROWTH = 3
_COARSEST = 12
# A reworked trunk has this many times fewer ends than the tree, at least and at most.
_TRUNK_SHRINK = (4.0, 32.0)


class Clusters:
    """The outlets halved again and again, with the splits that matter most first."""

    def __init__(self, points: Floats, annealer: Annealer) -> None:
        flows = annealer.flows
        table = annealer.table
        outlets = len(annealer.flows)
        # Cutting along random axes makes each tree start from different clusters.
        spread = np.ptp(points, axis=0) > 0
        axes, _ = np.linalg.qr(annealer.random.normal(size=(spread.sum(),) * 2))
        tree = Candidate(*bisect(points @ np.eye(3)[:, spread] @ axes @ np.eye(3)[spread]))
        flow = tree.summed(flows)
        centre = np.column_stack([tree.summed(flows * x) for x in points[1:].T]) / flow[:, None]
        square = tree.summed(flows * (points[1:] ** 2).sum(axis=1)) / flow
        size = np.sqrt(np.maximum(square - (centre**2).sum(axis=1), 0.0))
        centre[: outlets + 1] = points
        self.tree = tree._replace(pos=centre)
        stakes = _capped_by_parent(tree.parent, table(flow) * size, outlets + 2)
        self._splits = outlets + 1 + np.argsort(-stakes[outlets + 1 :], kind="stable")

    def trunk(self, count: int) -> Mask:
        """Return the junctions that leave `count` clusters."""
        trunk = np.zeros(len(self.tree.parent), dtype=bool)
        trunk[self._splits[: count - 1]] = True
        return trunk


@light_kernel
def _capped_by_parent(parent: Ints, values: Floats, first: int) -> Floats:
    for node in range(first, len(parent)):
        values[node] = min(values[node], values[parent[node]])
    return values


def levels(outlets: int, sweeps: int) -> list[tuple[int, int]]:
    """Return the clusters and the sweeps of each coarse level. Small levels get more sweeps."""
    counts = [outlets]
    while counts[-1] > _COARSEST:
        counts.append(counts[-1] // _GROWTH)
    return [(count, int(sweeps * (outlets / count) ** 0.5)) for count in counts[:0:-1]]


def grow(points: Floats, sweeps: int, annealer: Annealer) -> Candidate:
    """Join a few clusters well, split them, and repeat down to single outlets."""
    clusters = Clusters(points, annealer)
    tree = clusters.tree
    for count, coarse_sweeps in levels(len(annealer.flows), sweeps):
        if not annealer.shared.stop:
            tree = annealer.anneal(tree, clusters.trunk(count), coarse_sweeps, _COARSE_HEAT)
    return annealer.anneal(tree, None, sweeps, _FINE_HEAT)


def rework(tree: Candidate, sweeps: int, cycles: int, annealer: Annealer) -> Candidate:
    """Anneal the trunk and then the whole tree, `cycles` times, keeping each improvement."""
    for _ in range(cycles):
        if annealer.shared.stop:
            break
        shrink = np.exp(annealer.random.uniform(*np.log(_TRUNK_SHRINK)))
        flow = tree.summed(annealer.flows)
        trunk = flow > np.quantile(flow[len(annealer.flows) + 1 :], 1 - 1 / shrink)
        trial = annealer.anneal(tree, trunk, 2 * sweeps, annealer.random.uniform(1, 2) * _FINE_HEAT)
        trial = annealer.anneal(trial, None, sweeps, annealer.random.uniform(0.5, 1.5) * _FINE_HEAT)
        tree = crossed(tree, trial, annealer)
    return tree
