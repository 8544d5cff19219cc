"""Chips: equal splitters and plates, random layouts, and robust dividers against OpenFOAM."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from time import perf_counter

import numpy as np

import branchnet as bn
from benchmarks.common import print_table, timed
from tests import chip_layouts
from tests.mixture_cases import seeded_dilution, worst_errors

EXAMPLES = Path(__file__).parent.parent / "examples"


def arrays(_):
    """Errors are by a resistor network of the tests' own, against its flows without the error."""

    def row(name, make, counts):
        runs = [timed(partial(make, count)) for count in counts]
        errors = []
        for graph, _ in runs:
            plain, *off = (chip_layouts.resistor_shares(graph, b) for b in (0, 30e-6, -30e-6))
            errors.append(max(abs(run[k] / plain[k] - 1) for run in off for k in plain))
        times = [time for _, time in runs]
        return name, f"{max(errors):.2%}", f"{np.median(times):.1f} s", f"{max(times):.1f} s"

    rows = [
        row("Splitters of 2 to 64", chip_layouts.splitter, range(2, 65)),
        row("Plates of 6 to 384 wells", chip_layouts.plate, (6, 12, 24, 48, 96, 384)),
    ]
    print_table(["Designs", "Worst flow at 30 um", "Median time", "Longest"], rows)


def random(arguments):
    def row():
        times = {"regular": [], "free": [], "refused": []}
        for seed in range(1000 + 200 * arguments.seed, 1200 + 200 * arguments.seed):
            start = perf_counter()
            try:
                graph = chip_layouts.random_chip(seed, is_roomy=True)
            except bn.InfeasibleError:
                times["refused"].append(perf_counter() - start)
                continue
            times[graph.graph["chip"]["style"]].append(perf_counter() - start)
            assert bn.check(graph).passed
        return [
            f"{len(own)}: median {np.median(own):.1f} s, longest {max(own):.1f} s" if own else "0"
            for own in times.values()
        ]

    print_table(["Regular", "Free", "Refused"], [row()])


def _mixture(seed):
    design, levels = seeded_dilution(seed)
    try:
        graph, seconds = timed(design)
    except bn.InfeasibleError:
        return None
    assert bn.check(graph).passed
    return graph.graph["chip"]["layers"], *worst_errors(graph, levels), seconds


def mixtures(arguments):
    with ProcessPoolExecutor(2) as pool:
        runs = list(pool.map(_mixture, range(30 * arguments.seed, 30 * arguments.seed + 30)))
    layers, flow, level, seconds = np.transpose([run for run in runs if run])
    counts = (layers == 1).sum(), (layers == 2).sum(), runs.count(None)
    errors = (
        f"{flow.max():.1%}",
        f"{np.median(level):.1%}",
        f"{level.max():.1%}",
        (level > 0.02).sum(),
    )
    header = ["One layer", "Two", "Refused", "Worst flow", "Concentration: median", "Worst"]
    times = f"{np.median(seconds):.0f} s", f"{seconds.max():.0f} s"
    print_table([*header, "Over 2%", "Median time", "Longest"], [(*counts, *errors, *times)])
