"""Newton steps on a tree whose nodes have several unknowns each, in linear time."""

import numpy as np

from branchnet.utilities.arrays import Floats, Ints, Mask
from branchnet.utilities.compiled import helper, kernel


@helper
def _solve_in_place(system: Floats) -> None:
    """Reduce [A | B] to [I | A^-1 B], for a positive definite A."""
    size, width = system.shape
    for pivot in range(size):
        scale = 1 / max(system[pivot, pivot], 1e-300)
        for column in range(pivot + 1, width):
            system[pivot, column] *= scale
            for row in range(size):
                if row != pivot:
                    system[row, column] -= system[row, pivot] * system[pivot, column]


@kernel
def newton_step(parent: Ints, free: Mask, hessian: Floats, gradient: Floats) -> Floats:
    """Return the (n, k) step that minimises gradient . step + the sum of d . hessian[i] d / 2.

    d is ``step[i] - step[parent[i]]``, and the step is zero where `free` (n, k) is false.
    Eliminating node i leaves ``step[i] = follow[i] step[parent[i]] + own[i]``.
    """
    count, size = free.shape
    below, force = np.zeros((count, size, size)), -gradient
    # Each node's [stiffness | coupling | force], which becomes [I | follow | own].
    systems = np.zeros((count, size, 2 * size + 1))
    for node in range(count - 1, -1, -1):
        system, above = systems[node], parent[node]
        for i in range(size):
            if free[node, i]:
                for j in range(size):
                    system[i, j] = (hessian[node, i, j] + below[node, i, j]) * free[node, j]
                    system[i, size + j] = hessian[node, i, j]
                system[i, -1] = force[node, i]
            system[i, i] = system[i, i] * (1 + 1e-13) if free[node, i] else 1.0
        _solve_in_place(system)
        for i in range(size if node else 0):
            for j in range(size):
                below[above, i, j] += hessian[node, i, j]
                force[above, i] += hessian[node, i, j] * system[j, -1]
                for k in range(size):
                    below[above, i, j] -= hessian[node, i, k] * system[k, size + j]
    step = np.zeros((count, size))
    for node in range(count):
        for i in range(size):
            step[node, i] = systems[node, i, -1]
            for j in range(size if node else 0):
                step[node, i] += systems[node, i, size + j] * step[parent[node], j]
    return step
