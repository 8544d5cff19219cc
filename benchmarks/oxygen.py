"""The oxygen solver's time and memory against its cells, and its starved share against the grid."""

import resource
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import branchnet as bn
from benchmarks.common import print_table, timed


def _measured(graph, spacing):
    bn.oxygen(graph, uptake=2e-4, spacing=1e-3)
    found, time = timed(lambda: bn.oxygen(graph, uptake=2e-4, spacing=spacing))
    cells, peak = np.count_nonzero(found.share), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    figures = f"{cells:,}", f"{time:.1f} s", f"{1e6 * time / cells:.0f} us", f"{peak / 1e6:.1f} GB"
    return *figures, f"{found.starved:.1%}", f"{abs(found.lost / found.taken - 1):.2%}"


def run(arguments):
    """A pair through 80 sites in a block of 30 x 20 x 10 mm. Each grid has a process of its own."""
    options = {"domain": {"box": [[0, 0, 0], [0.03, 0.02, 0.01]]}, "drain": "auto"}
    graph = bn.design_network(None, 80, 1e-7, "blood", 1000, seed=arguments.seed, **options)
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        rows = (pool.submit(_measured, graph, h).result() for h in (3.6e-4, 2.5e-4, 1.8e-4))
        print_table(["Cells", "Time", "A cell", "Memory", "Starved", "Imbalance"], rows)
