"""A sparse convex quadratic programme, put together a block of variables or of rows at a time.

It minimises a linear cost plus half of each variable's curvature times its square. Clarabel solves
it, by an interior point method (Goulart and Chen 2024).
"""

from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from branchnet.sizing.linear import Linear, stack_rows
from branchnet.utilities.arrays import Floats, Ints, sums

_SOLVED = (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved)
# A row that is passed by less than this is kept, but for rounding.
_ROUNDING = 1e-10


class Solution(NamedTuple):
    variables: Floats
    # By inequality: the cost that one more unit of it would save.
    savings: Floats
    # By variable: how hard the inequalities push on it, without its own bounds.
    forces: Floats


class _Variables(NamedTuple):
    low: Floats
    high: Floats
    curvature: Floats
    is_miss: Any


class Programme:
    """Every variable is a change, so zero stands for the design as it is."""

    def __init__(self) -> None:
        self._blocks: list[_Variables] = []
        self._count = 0
        self._costs: list[Linear] = []
        # Each row of the first is to be zero, and each of the second at most zero.
        self._equations: list[Linear] = []
        self._inequalities: list[Linear] = []

    def add_variables(self, low: Any, high: Any, curvature: Any = 0.0) -> Linear:
        """Return new variables, a row each. One whose bounds leave no range is a constant zero."""
        return self._add_block(low, high, curvature, is_miss=False)

    def add_misses(self, price: Floats, most: float = np.inf) -> Linear:
        """Return variables by which rows may be missed, at these prices."""
        misses = self._add_block(np.zeros(len(price)), most, 0.0, is_miss=True)
        self.add_cost(misses * price)
        return misses

    def _add_block(self, low: Any, high: Any, curvature: Any, is_miss: bool) -> Linear:
        block = _Variables(*np.broadcast_arrays(low, high, curvature, is_miss))
        is_variable = block.high > block.low
        self._blocks.append(_Variables._make(column[is_variable] for column in block))
        numbers = np.where(is_variable, self._count + np.cumsum(is_variable) - 1, -1)
        self._count += int(is_variable.sum())
        return Linear.of_variables(numbers)

    def add_cost(self, cost: Linear) -> None:
        self._costs.append(cost)

    def require_equal(self, left: Linear, right: Linear | Floats | float) -> None:
        self._equations.append(left - right)

    def require_at_most(self, left: Linear, right: Linear | Floats | float) -> Ints:
        """Also return the rows' numbers, by which to look up their `Solution.savings`."""
        first = sum(map(len, self._inequalities))
        self._inequalities.append(left - right)
        return first + np.arange(len(self._inequalities[-1]))

    def count_terms(self) -> int:
        return sum(len(each.row) for each in (*self._equations, *self._inequalities))

    def measure_violation(self) -> float:
        """Return by how much the design as it is breaks its worst row."""
        broken = [np.abs(each.constant) for each in self._equations]
        broken += [each.constant for each in self._inequalities]
        return float(np.concatenate(broken).max(initial=0.0))

    def solve(self, is_hopeful: bool = False) -> Solution | None:
        """Return the cheapest values, or None if the solver finds none.

        If it `is_hopeful` that nothing is missed and no inequality binds, it tries the equations
        alone first. They need one factorisation, where inequalities need a dozen.
        """
        variables = _Variables._make(map(np.concatenate, zip(*self._blocks, strict=True)))
        bounds = Linear.of_variables(np.arange(self._count))
        inequalities = [
            *self._inequalities,
            (bounds - variables.high)[np.isfinite(variables.high)],
            (variables.low - bounds)[np.isfinite(variables.low)],
        ]
        matrix, constant = stack_rows([*self._equations, *inequalities], self._count)
        cost = sum(sums(each.variable, each.coefficient, self._count) for each in self._costs)
        if not all(
            np.isfinite(x).all() for x in (matrix.data, constant, cost, variables.curvature)
        ):
            return None
        equations = sum(map(len, self._equations))
        problem = _Problem(variables.curvature, np.asarray(cost), matrix, constant, equations)
        found = problem.solve_equations(~variables.is_miss) if is_hopeful else None
        if not (found := found or problem.solve()):
            return None
        values, savings = found
        rows = sum(map(len, self._inequalities))
        forces = abs(matrix[equations : equations + rows]).T @ savings[:rows]
        return Solution(values, savings, forces)


class _Problem(NamedTuple):
    """Of the rows ``matrix @ x + constant``, the first are zero, and the rest at most zero."""

    curvature: Floats
    cost: Floats
    matrix: sparse.csr_array
    constant: Floats
    equations: int

    def solve(self) -> tuple[Floats, Floats] | None:
        """Return the variables, and the multipliers of the inequalities."""
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        # This factorisation has one thread, so its results repeat exactly.
        settings.direct_solve_method = "qdldl"
        # The solver's tolerances suit terms of about one, and a cost is shared among all variables.
        scale = len(self.cost)
        cones = [
            clarabel.ZeroConeT(self.equations),
            clarabel.NonnegativeConeT(len(self.constant) - self.equations),
        ]
        curved = np.flatnonzero(self.curvature)
        first_entries = np.searchsorted(curved, np.arange(scale + 1))
        diagonal = scale * self.curvature[curved], curved, first_entries
        hessian = sparse.csc_array(diagonal, shape=(scale, scale))
        found = clarabel.DefaultSolver(
            hessian, scale * self.cost, self.matrix.tocsc(), -self.constant, cones, settings
        ).solve()
        if found.status not in _SOLVED:
            return None
        return np.array(found.x), np.array(found.z)[self.equations :] / scale

    def solve_equations(self, is_used: Any) -> tuple[Floats, Floats] | None:
        """Solve with these variables alone. Return None unless that keeps every inequality too."""
        rows = slice(self.equations)
        found = _Problem(
            curvature=self.curvature[is_used],
            cost=self.cost[is_used],
            matrix=self.matrix[rows][:, is_used],
            constant=self.constant[rows],
            equations=self.equations,
        ).solve()
        if found is None:
            return None
        values = np.zeros(len(is_used))
        values[is_used] = found[0]
        inequalities = (self.matrix @ values + self.constant)[self.equations :]
        if (inequalities > _ROUNDING).any():
            return None
        return values, np.zeros(len(inequalities))
