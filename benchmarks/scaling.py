"""Time and memory against size for each main step. Each point has a process of its own."""

import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import trimesh
from matplotlib.figure import Figure

import branchnet as bn
from benchmarks.common import print_table, timed
from branchnet.plots.draw import save_figure

PLOT = Path(__file__).parent.parent / "docs/pictures/scaling.svg"
CUBE = {"box": [[0, 0, 0], [0.1, 0.1, 0.1]]}


def _tree(count, **options):
    outlets = np.random.default_rng(0).random((count, 3)) / 10
    return partial(bn.design_network, [0, 0.05, 0.05], outlets, 1e-6, "blood", 1000, **options)


def _export(name, count):
    graph = _tree(count, effort="quick")()

    def written(**watch):
        with tempfile.TemporaryDirectory() as folder:
            bn.export(graph, name, folder, **watch)

    return written


def _in_mesh(triangles):
    ball = trimesh.creation.icosphere(round(np.log(triangles / 20) / np.log(4)), 0.02)
    return partial(bn.design_network, None, 20, 1e-7, "blood", 1000, domain={"mesh": ball})


# Each takes a size, and gives the work to be timed. The first size only loads the kernels.
STEPS = {
    "Search (outlets)": (_tree, (20, 100, 1_000, 10_000)),
    "Balance (outlets)": (partial(_tree, outlet_pressure="equal"), (20, 100, 1_000, 5_000)),
    "Rules (sites)": (
        lambda count: partial(bn.design_network, None, count, 1e-6, "blood", 1000, domain=CUBE),
        (20, 100, 1_000, 3_000),
    ),
    "Lumen (outlets)": (partial(_export, "stl"), (20, 100, 1_000, 5_000)),
    "CFD surface (outlets)": (partial(_export, "patches"), (4, 10, 30, 100)),
    "Domain (triangles)": (_in_mesh, (320, 5_120, 81_920, 1_310_720)),
}


def _measured(step, size):
    """The seconds, the peak of memory in GB, and the longest wait of a request to cancel."""
    prepared, sizes = STEPS[step]
    prepared(sizes[0])()
    work, asked = prepared(size), []
    asked.append(time.perf_counter())
    _, seconds = timed(lambda: work(cancel=lambda: asked.append(time.perf_counter())))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return seconds, peak, np.diff([*asked, asked[0] + seconds]).max()


def run(_arguments):
    figure, rows = Figure(figsize=(9, 3.8), layout="constrained"), []
    times, memories = figure.subplots(1, 2)
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for (step, (_, sizes)), marker in zip(STEPS.items(), "os^vDP", strict=True):
            seconds, peak, wait = np.transpose([*pool.map(partial(_measured, step), sizes[1:])])
            times.loglog(sizes[1:], seconds, marker=marker, label=step)
            memories.semilogx(sizes[1:], peak, marker=marker)
            figures = f"{seconds[-1]:.1f} s", f"{peak[-1]:.1f} GB", f"{wait[-1]:.1f} s"
            rows.append((step, f"{sizes[-1]:,}", *figures))
    times.set(xlabel="Size", ylabel="Time (s)")
    memories.set(xlabel="Size", ylabel="Peak memory (GB)", ylim=0)
    figure.legend(loc="outside right upper")
    save_figure(figure, PLOT)
    print_table(["Step", "Largest size", "Time", "Peak memory", "Longest wait to cancel"], rows)
