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


def pries(diameter, haematocrit, kind):
    """Blood's viscosity over its plasma's, as printed by Pries and Secomb (2005). D is in um."""
    d, h = diameter, haematocrit
    c = (0.8 + np.exp(-0.075 * d)) * (-1 + 1 / (1 + 1e-11 * d**12)) + 1 / (1 + 1e-11 * d**12)
    cells = ((1 - h) ** c - 1) / ((1 - 0.45) ** c - 1)
    first = 220 * np.exp(-1.3 * d) if kind == "vitro" else 6 * np.exp(-0.085 * d)
    wall = 1 if kind == "vitro" else (d / (d - 1.1)) ** 2
    return (1 + (first + 3.2 - 2.44 * np.exp(-0.06 * d**0.645) - 1) * cells * wall) * wall


def resistor_network(ends, resistance, inflows, pressures):
    """Each link's flow, and the pressures by node, from Kirchhoff's laws in a dense matrix."""
    row = {name: k for k, name in enumerate(dict.fromkeys(n for link in ends for n in link))}
    matrix, side = np.zeros((len(row), len(row))), np.zeros(len(row))
    for (a, b), own in zip(ends, resistance, strict=True):
        matrix[np.ix_([row[a], row[b]], [row[a], row[b]])] += np.array([[1, -1], [-1, 1]]) / own
    side[[row[name] for name in inflows]] = list(inflows.values())
    for name, pressure in pressures.items():
        matrix[row[name]], side[row[name]] = np.eye(len(row))[row[name]], pressure
    scale = np.abs(matrix).max(axis=1)
    found = dict(zip(row, np.linalg.solve(matrix / scale[:, None], side / scale), strict=True))
    return [
        (found[a] - found[b]) / own for (a, b), own in zip(ends, resistance, strict=True)
    ], found
