"""Compile the kernels that a design will need later, while it compiles those that it needs now.

numba compiles one function at a time in a process, so this runs as a second one, and hands its work
over through the cache. Each call below is the least that gives a kernel its real argument types.
"""

import gc
from itertools import product

import numpy as np

from branchnet.geometry.capsules import Capsules, Index
from branchnet.optimise.topology import balanced_anneal
from branchnet.optimise.topology.anneal import Annealer, Candidate, SearchState
from branchnet.optimise.topology.bisection import bisect
from branchnet.optimise.topology.regraft import sweep
from branchnet.optimise.topology.weights import tabulate
from branchnet.utilities.defaults import OBJECTS_BETWEEN_COLLECTIONS


def compile_ahead() -> None:
    random = np.random.default_rng(0)
    points = random.random((9, 3)) / 2
    annealer = Annealer(*tabulate(np.sqrt, np.ones(8)), random, SearchState())
    tree = Candidate(*bisect(points))
    sweep(annealer.prepared(tree, tree.summed(annealer.flows))[0], np.zeros(0))
    capsules = Capsules(points[:-1], points[1:], np.ones(8))
    Index(capsules).overlaps(capsules)
    balanced_anneal.rework(tree, 1.5, 1, 1, annealer)
    _design_with_rules()


def _design_with_rules() -> None:
    from branchnet.workflow.shorthands import design_network

    corners = np.array([(1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1)])
    faces = list(product((0, 1), (2, 3), (4, 5)))
    octahedron = {"mesh": {"vertices": (0.02 * corners).tolist(), "faces": faces}}
    design_network(None, 9, 1e-8, "water", 1000, domain=octahedron, outlet_pressure="equal")


if __name__ == "__main__":
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    compile_ahead()
