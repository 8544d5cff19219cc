"""The best of all topologies, for a few outlets."""

import numpy as np

from branchnet.optimise.placement.interior_point import Problem, Workspace, minimise_length
from branchnet.optimise.topology.anneal import Candidate
from branchnet.optimise.topology.weights import PowerPerLength
from branchnet.utilities.arrays import Floats, Ints

# There are 10,395 binary trees on 7 outlets, and 13 times as many on 8.
MOST_OUTLETS = 7
_GAP = 1e-9


def all_topologies(outlets: int) -> tuple[Ints, Ints]:
    """Return (trees, nodes) parents, and the set of outlets below each node as bits.

    Each outlet in turn is joined to every channel of every tree so far.
    """
    parent = np.full((1, 2 * outlets), -1)
    below = np.zeros_like(parent)
    parent[0, 1], below[0, :2] = 0, 1
    for outlet in range(2, outlets + 1):
        junction, bit = outlets + outlet - 1, 1 << (outlet - 1)
        hosts = np.tile(np.flatnonzero(parent[0] >= 0), len(parent))
        parent, below = (np.repeat(a, 2 * outlet - 3, axis=0) for a in (parent, below))
        trees = np.arange(len(parent))
        host_set = below[trees, hosts]
        below[(below & host_set[:, None]) == host_set[:, None]] |= bit
        below[trees, hosts], below[:, junction], below[:, outlet] = host_set, host_set | bit, bit
        parent[:, junction] = parent[trees, hosts]
        parent[trees, hosts] = parent[:, outlet] = junction
    return parent, below


def best_of_all(points: Floats, flows: Floats, power: PowerPerLength) -> Candidate:
    """Place every topology with exact weights, giving up on each once its bound passes the best."""
    outlets = len(flows)
    members = (np.arange(1, 2**outlets)[:, None] >> np.arange(outlets)) & 1
    weight_of_set = np.append(0.0, power(members @ flows))
    weight_of_set /= weight_of_set[-1]
    centre_of_set = np.vstack([points[0], members @ points[1:] / members.sum(axis=1)[:, None]])

    parent, below = all_topologies(outlets)
    # A parent's set holds its daughter's, so it is the larger number; the inlet ties and is first.
    order = np.argsort(-below, axis=1, kind="stable")
    sets = np.take_along_axis(below, order, axis=1)
    number = np.argsort(order, axis=1)
    parents = np.take_along_axis(number, np.take_along_axis(parent, order, axis=1), axis=1)
    fixed = order <= outlets
    weights = weight_of_set[sets]
    pos = centre_of_set[sets]
    pos[:, 0] = points[0]

    work, best, least = Workspace.of(2 * outlets), 0, np.inf
    for tree, problem in enumerate(map(Problem, parents, fixed, weights, pos)):
        cost, _ = minimise_length(problem, work, _GAP, least * (1 - _GAP), 0, False)
        if cost < least * (1 - _GAP):
            best, least = tree, cost
    return Candidate(parent[best], pos[best][number[best]], least)
