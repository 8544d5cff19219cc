"""Compile the kernels that a design will need later, while it compiles those that it needs now.

numba compiles one function at a time in a process, so this runs as a second one, and hands its work
over through the cache. Each call below is the least that gives a kernel its real argument types.
"""

import gc
from itertools import product

from filelock import FileLock, Timeout

from branchnet.utilities.defaults import OBJECTS_BETWEEN_COLLECTIONS
from branchnet.utilities.kernel_cache import find_cache_folder


def compile_ahead() -> None:
    """Compile the kernels of the commonest designs first. A design begins with the placement."""
    import numpy as np

    from branchnet.geometry.capsules import Capsules, Index
    from branchnet.optimise.balance.block_elimination import newton_step
    from branchnet.optimise.topology import balanced_anneal
    from branchnet.optimise.topology.anneal import Annealer, Candidate, SearchState
    from branchnet.optimise.topology.bisection import bisect
    from branchnet.optimise.topology.regraft import sweep
    from branchnet.optimise.topology.weights import tabulate
    from branchnet.workflow.shorthands import design_network

    random = np.random.default_rng(0)
    points = random.random((9, 3)) / 2
    annealer = Annealer(*tabulate(np.sqrt, np.ones(8)), random, SearchState())
    tree = Candidate(*bisect(points))
    balanced_anneal.rework(tree, power=1.5, sweeps=1, cycles=1, annealer=annealer)
    capsules = Capsules(points[:-1], points[1:], np.ones(8))
    Index(capsules).overlaps(capsules)
    newton_step(np.array([-1]), np.ones((1, 1), bool), np.ones((1, 1, 1)), np.ones((1, 1)))
    sweep(annealer.prepared(tree, tree.summed(annealer.flows))[0], np.zeros(0))

    corners = np.array([(1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1)])
    faces = list(product((0, 1), (2, 3), (4, 5)))
    octahedron = {"mesh": {"vertices": (0.02 * corners).tolist(), "faces": faces}}
    design_network(None, 9, 1e-8, "water", 1000, domain=octahedron, outlet_pressure="equal")


def main() -> None:
    """Compile, unless another process is at that already."""
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    lock = FileLock(find_cache_folder() / "ahead.lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        return
    except OSError:
        pass  # The install is read-only, so numba caches in the user's own folder.
    compile_ahead()


if __name__ == "__main__":
    main()
