"""The sizer with Clarabel, beside the same steps as linear programmes that HiGHS solves."""

from unittest import mock

import numpy as np
from scipy.optimize import linprog

import branchnet as bn
from benchmarks.common import print_table, timed
from branchnet.optimise import fitting
from branchnet.sizing import programme
from branchnet.sizing.sizer import minimise_power

OUTLETS = (20, 100, 500)


def _record_sizing(outlets, seed):
    """Return the sizer's first arguments in the design of a tree that must keep a tolerance."""
    points = np.random.default_rng(seed).uniform(0, 0.05, (outlets, 3))
    options = {"outlet_pressure": "equal", "effort": "quick", "junctions": "ideal", "seed": seed}
    options["tolerance"] = {"flow": "5%", "pressure": "10 Pa"}
    with mock.patch.object(fitting, "minimise_power", wraps=minimise_power) as sizer:
        bn.design_network([0, 0.025, 0.025], points, 1e-8, "water", 1000, **options)
    return sizer.call_args_list[0].args


def _solve_with_highs(problem):
    """Leave out the curvature, so that the move limits alone bound a step."""
    equations, rest = slice(problem.equations), slice(problem.equations, None)
    scale = len(problem.cost)
    found = linprog(
        scale * problem.cost,
        A_ub=problem.matrix[rest],
        b_ub=-problem.constant[rest],
        A_eq=problem.matrix[equations],
        b_eq=-problem.constant[equations],
        bounds=(None, None),
    )
    return (found.x, -found.ineqlin.marginals / scale) if found.success else None


def _size_with(solve, arguments):
    """Return the steps, the seconds, and the cost that is reached."""
    with mock.patch.object(programme._Problem, "solve", autospec=True, side_effect=solve) as steps:
        found, seconds = timed(lambda: minimise_power(*arguments))
    return steps.call_count, seconds, np.exp(found.score)


def run(arguments):
    def rows():
        for outlets in OUTLETS:
            sizing = _record_sizing(outlets, arguments.seed)
            ours = _size_with(programme._Problem.solve, sizing)
            theirs = _size_with(_solve_with_highs, sizing)
            cells = (f"{steps} steps, {seconds:.2f} s" for steps, seconds, _ in (ours, theirs))
            yield outlets, *cells, f"{theirs[1] / ours[1]:.1f}", f"{ours[2] / theirs[2]:.4f}"

    print_table(["Outlets", "Clarabel", "HiGHS", "Times faster", "Ratio of power"], rows())
