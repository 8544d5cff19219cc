"""Limited-memory BFGS over the nodes' (n, 4) positions and pressures, within a trust region.

Its first guess of the Hessian is the sparse Gauss-Newton one, so stiff rules cost few steps.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from branchnet.hydraulics.linear import symmetric_factors
from branchnet.utilities.arrays import Floats, Ints, Mask, row_lengths, sums
from branchnet.utilities.progress import checkpoint


class TrustRegion(NamedTuple):
    # How far each node may move.
    trust: Floats | float
    confine: Callable[[Floats], Floats]


class Slopes(NamedTuple):
    """The gradients of k quantities, each of which depends on j nodes."""

    # (k, j) and (k, j, 4).
    nodes: Ints
    slope: Floats

    @property
    def columns(self) -> Ints:
        return (4 * self.nodes[:, :, None] + np.arange(4)).ravel()

    def summed(self, factor: Floats, count: int) -> Floats:
        """Return the (count, 4) gradient of the sum of factor * quantity."""
        values = (factor[:, None, None] * self.slope).ravel()
        return sums(self.columns, values, 4 * count).reshape(count, 4)

    def squared(self, stiffness: Floats, count: int) -> sparse.csr_array:
        """Return the sum of stiffness * gradient gradient^T."""
        starts = np.arange(len(self.nodes) + 1) * 4 * self.nodes.shape[1]
        shape = len(self.nodes), 4 * count
        rows = sparse.csr_array((self.slope.ravel(), self.columns, starts), shape, copy=True)
        rows.eliminate_zeros()
        return rows.T @ sparse.diags_array(stiffness) @ rows


class Energy(Protocol):
    def __call__(self, state: Floats, /) -> tuple[float, Floats]:
        """Return the value and its gradient."""

    def curvature(self, state: Floats, /) -> list[tuple[Slopes, Floats]]:
        """Return the terms of the Gauss-Newton Hessian, each with its stiffness."""


def descend(
    energy: Energy, start: Floats, free: Mask, region: TrustRegion, steps: int
) -> tuple[Floats, float]:
    """Return the state after some steps within the region, and the gain."""
    columns = np.flatnonzero(free)
    value, gradient = energy(start)
    if not len(columns) or not np.isfinite(value):
        return start, 0.0
    terms = energy.curvature(start)
    hessian = sum(slopes.squared(stiffness, len(start)) for slopes, stiffness in terms)
    # Levenberg's damping keeps most steps within the region, where confining would bend them.
    damping = row_lengths(gradient[:, :3]) / np.maximum(region.trust, 1e-300) * free[:, 0]
    hessian += sparse.diags_array(np.outer(damping, [1, 1, 1, 0]).ravel())
    hessian = sparse.csr_array(hessian)[columns][:, columns]
    if not np.isfinite(hessian.data).all():
        return start, 0.0  # As where the energy has no value, there is no way down to be found.
    solve = _solver(hessian)
    state, first, share = start, value, 1.0
    history: list[tuple[Floats, Floats]] = []
    for _ in range(steps):
        checkpoint()
        step = np.zeros(start.size)
        step[columns] = -_two_loops(gradient.ravel()[columns], history, solve)
        share = min(4 * share, 1.0)
        while True:
            trial = region.confine(state + share * step.reshape(-1, 4))
            lower, slope = energy(trial)
            if lower < value or share < 1e-4:
                break
            share /= 3
        if not lower < value:
            if not history:
                break
            history.clear()
            continue
        moved = (trial - state).ravel()[columns]
        turned = (slope - gradient).ravel()[columns]
        if moved @ turned > 0:
            history.append((moved, turned))
        state, gain, value, gradient = trial, value - lower, lower, slope
        if gain < 1e-11 * abs(value) + 1e-3 * share * (first - value):
            break
    return state, first - value


def _solver(hessian: sparse.csr_array) -> Callable[[Floats], Floats]:
    scale = 1 / np.sqrt(hessian.diagonal())
    scaled = sparse.diags_array(scale) @ hessian @ sparse.diags_array(scale)
    scaled += 1e-12 * sparse.eye_array(len(scale))
    factors = symmetric_factors(scaled)
    return lambda gradient: scale * factors.solve(scale * gradient)


def _two_loops(
    gradient: Floats, history: list[tuple[Floats, Floats]], solve: Callable[[Floats], Floats]
) -> Floats:
    """Multiply the gradient by the inverse Hessian, by Nocedal's recursion."""
    shares = []
    for moved, turned in reversed(history):
        shares.append(moved @ gradient / (moved @ turned))
        gradient = gradient - shares[-1] * turned
    step = solve(gradient)
    for moved, turned in history:
        step += (shares.pop() - turned @ step / (moved @ turned)) * moved
    return step
