"""Sizing, placement, the lumen and the command, each beside a baseline from the same run."""

import subprocess
import sys
import tempfile
from pathlib import Path

import clarabel
import fluids
import numpy as np
from scipy.optimize import minimize_scalar

import branchnet as bn
from benchmarks.common import print_table, timed
from branchnet.network.build import star
from branchnet.optimise.placement.place import place
from branchnet.optimise.topology.bisection import bisect
from branchnet.plots.catalogue import CHARTS
from tests.oracles import clarabel_problem, cost_of_solution


def run(_arguments):
    rows = (row for part in (sizing, placement, command) for row in part())
    print_table(["Task", "branchnet", "Baseline", "Times faster"], rows)


def sizing():
    density, viscosity, alpha, roughness = 1000, 1e-3, 1000, 1e-5
    flows = np.geomspace(1e-4, 10, 100_000)

    def scalar(flow):
        def power(log_radius):
            radius = float(np.exp(log_radius))
            reynolds = 2 * density * flow / (np.pi * viscosity * radius)
            f = fluids.friction_factor(reynolds, roughness / (2 * radius))
            return f * density * flow**3 / (4 * np.pi**2 * radius**5) + alpha * np.pi * radius**2

        guess = np.log(0.15 * density * flow**3 / (8 * np.pi**3 * alpha)) / 7
        found = minimize_scalar(power, bounds=(guess - 1, guess + 1), options={"xatol": 1e-8})
        return np.exp(found.x)

    fluid = bn.Fluid(density, viscosity)
    ours, time = timed(lambda: bn.optimal_channel(flows, fluid, alpha, roughness).radius, 5)
    sample = flows[::100].tolist()
    theirs, baseline = timed(lambda: [scalar(flow) for flow in sample], 5)
    np.testing.assert_allclose(ours[::100], theirs, rtol=1e-6)
    time, baseline = time / len(flows), baseline / len(sample)
    yield (
        "100,000 turbulent radii, a channel",
        f"{time * 1e6:.2f} µs",
        f"{baseline * 1e6:.0f} µs, `fluids` with `minimize_scalar`",
        f"{baseline / time:.0f}",
    )


def placement():
    for dimensions in (2, 3):
        outlets = np.random.default_rng(0).random((10_000, dimensions))
        ports = star([0, 0.5, 0.5][:dimensions], outlets, None, 1.0)
        yield _placement_row(ports.with_junctions(*bisect(ports.pos)), dimensions)


def _placement_row(tree, dimensions):
    weight = tree.inflow ** (2 / 3)
    ours, time = timed(lambda: place(tree, weight), 3)
    problem = clarabel_problem(tree.parent, tree.pos, tree.fixed, weight, tolerance=1e-9)
    solution, baseline = timed(lambda: clarabel.DefaultSolver(*problem).solve(), 3)
    theirs = cost_of_solution(tree.parent, tree.pos, tree.fixed, weight, solution)
    excess = weight[ours.channels] @ ours.tree.distance / theirs - 1
    return (
        f"Placement of 10,000 outlets in {dimensions}D",
        f"{time:.2f} s, cost {excess:+.0e}",
        f"{baseline:.2f} s, Clarabel",
        f"{baseline / time:.1f}",
    )


def command():
    def seconds(*arguments):
        line = [sys.executable, "-m", "branchnet", *map(str, arguments)]
        return timed(lambda: subprocess.run(line, check=True, capture_output=True), 3)[1]

    yield "`branchnet --help`", f"{seconds('--help'):.2f} s", "", ""
    with tempfile.TemporaryDirectory() as folder:
        time, name = max((seconds("chart", n, "--out", Path(folder, "a.png")), n) for n in CHARTS)
    yield f"The slowest chart, `{name}`", f"{time:.2f} s", "", ""
