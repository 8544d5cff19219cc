"""Chips with devices: how many are made, and how long the large ones take."""

import numpy as np

import branchnet as bn
from benchmarks.common import print_table, timed, try_design
from tests.device_cases import droplets, nozzles, random_devices, solve_circuit


def seeded(arguments):
    """The worst flow is by friction alone, which leaves out the junctions that a design counts."""
    layers, errors, times = [], [], []
    for seed in range(1000 + arguments.seed, 1100 + arguments.seed):
        graph, seconds = timed(lambda seed=seed: try_design(random_devices(seed)))
        times.append(seconds)
        layers.append(graph.graph["chip"]["layers"] if graph else 0)
        if graph:
            assert bn.check(graph).passed
            flows = solve_circuit(graph).items()
            errors.append(max(abs(flow / graph.edges[ends]["flow"] - 1) for ends, flow in flows))
    row = [layers.count(1), layers.count(2), layers.count(0)]
    row += [f"{np.median(errors):.1%}", f"{max(errors):.1%}"]
    row += [f"{np.median(times):.1f} s", f"{max(times):.0f} s"]
    headings = [
        "One layer",
        "Two",
        "Refused",
        "Worst flow: median",
        "Worst",
        "Median time",
        "Longest",
    ]
    print_table(headings, [row])


def large(_):
    designs = {
        "64 droplet makers": droplets(64, pitch=2.0),
        "128 nozzles of two inks": nozzles(8, 16),
    }
    rows = ([name, f"{timed(lambda x=x: bn.design(x))[1]:.0f} s"] for name, x in designs.items())
    print_table(["Design", "Time"], rows)
