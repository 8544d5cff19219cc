"""Independent solvers that tests and benchmarks compare against."""

import clarabel
import numpy as np
from scipy import sparse


def clarabel_problem(parent, pos, fixed, weight, tolerance=1e-11):
    """The arguments of Clarabel's solver for the placement, and the free nodes' columns."""
    dimensions = 3 if np.ptp(pos[fixed, 2]) else 2
    channels, free = len(parent) - 1, np.flatnonzero(~fixed)
    rows = np.arange(channels)
    incidence = sparse.csc_array(
        (np.repeat([1.0, -1.0], channels), (np.tile(rows, 2), np.append(rows + 1, parent[1:])))
    )
    known = incidence @ np.where(fixed[:, None], pos, 0.0)[:, :dimensions]
    lift = np.eye(dimensions + 1)
    spans = sparse.kron(sparse.eye_array(channels), lift[:, :1], format="csr")
    offsets = sparse.kron(incidence[:, free], lift[:, 1:], format="csr")
    matrix = sparse.csc_matrix(-sparse.hstack([spans, offsets]))
    matrix.eliminate_zeros()
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    return (
        sparse.csc_matrix((matrix.shape[1],) * 2),
        np.append(weight[1:] / weight[1:].mean(), np.zeros(len(free) * dimensions)),
        matrix,
        np.column_stack([np.zeros(channels), known]).ravel(),
        [clarabel.SecondOrderConeT(dimensions + 1)] * channels,
        settings,
    )


def cost_of_solution(parent, pos, fixed, weight, solution):
    """The true sum of weight * length at the positions that Clarabel found."""
    placed = pos.copy()
    if (~fixed).any():
        found = np.reshape(solution.x[len(parent) - 1 :], ((~fixed).sum(), -1))
        placed[~fixed, 2] = pos[0, 2]
        placed[~fixed, : found.shape[1]] = found
    return float(weight[1:] @ np.linalg.norm(placed[1:] - placed[parent[1:]], axis=1))


def clarabel_cost(parent, pos, fixed, weight):
    """The least sum of weight * length, by a general cone solver."""
    solution = clarabel.DefaultSolver(*clarabel_problem(parent, pos, fixed, weight)).solve()
    return cost_of_solution(parent, pos, fixed, weight, solution)
