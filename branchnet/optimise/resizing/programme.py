"""A sparse linear programme, put together a block of variables or of rows at a time."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from branchnet.arrays import Floats, Ints

# Variables and their coefficients, whose last axis runs over the rows; or with the rows named too.
LinearTerm = tuple[Any, ...]


class Programme:
    def __init__(self) -> None:
        self._columns: list[Floats] = []
        self._count = 0
        # For the equations and for the inequalities: blocks of entries, and right-hand sides.
        self._entries: tuple[list[Floats], ...] = [], []
        self._sides: tuple[list[float], ...] = [], []

    def variables(self, low: Any, high: Any, cost: Any = 0.0) -> Ints:
        """Add variables in the shape of the arguments, and return their numbers."""
        columns = np.array(np.broadcast_arrays(low, high, cost), dtype=float)
        self._columns.append(columns.reshape(3, -1))
        self._count += columns[0].size
        return np.arange(self._count - columns[0].size, self._count).reshape(columns.shape[1:])

    def equal(self, terms: list[LinearTerm], side: Any) -> Ints:
        """Require the sum of the terms to equal `side`, row by row."""
        return self._rows(0, terms, np.atleast_1d(side))

    def at_most(self, terms: list[LinearTerm], side: Any) -> Ints:
        return self._rows(1, terms, np.atleast_1d(side))

    def _rows(self, kind: int, terms: list[LinearTerm], side: Floats) -> Ints:
        rows = len(self._sides[kind]) + np.arange(len(side))
        for variables, coefficients, *named in terms:
            own = rows[named[0]] if named else rows
            block = np.broadcast_arrays(own, variables, coefficients)
            self._entries[kind].append(np.array(block, dtype=float).reshape(3, -1))
        self._sides[kind].extend(side.tolist())
        return rows

    def solve(self) -> tuple[Floats, Floats] | None:
        """Return the cheapest values and what relaxing each inequality would save, if any exist."""
        (low, high, cost), systems = np.hstack(self._columns), []
        for entries, side in zip(self._entries[::-1], self._sides[::-1], strict=True):
            rows, variables, values = np.hstack(entries)
            places = (rows.astype(int), variables.astype(int))
            shape = (len(side), self._count)
            if not np.isfinite([*values, *side]).all():
                return None
            systems += [sparse.csr_array((values, places), shape=shape), side]
        found = linprog(cost, *systems, bounds=np.column_stack([low, high]))
        return None if found.status else (found.x, -found.ineqlin.marginals)
