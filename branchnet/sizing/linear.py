"""Columns of linear expressions, so that a programme's rows can be written as formulas."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from branchnet.utilities.arrays import Floats, Ints, counted_out, sums


@dataclass(frozen=True)
class Linear:
    """A column of expressions, each a constant plus a sum of terms in numbered variables.

    Term j adds ``coefficient[j]`` times the variable ``variable[j]`` to the row ``row[j]``. Columns
    add, subtract, scale and index as arrays do.

    >>> x = Linear.of_variables(np.arange(2))
    >>> (3 * x[[1, 0]] + 1).value(np.array([10.0, 20.0])).tolist()
    [61.0, 31.0]
    """

    constant: Floats
    row: Ints
    variable: Ints
    coefficient: Floats
    # This makes an array on the left of an operator leave the work to us.
    __array_ufunc__ = None

    @classmethod
    def of_variables(cls, numbers: Ints) -> "Linear":
        """Return these variables, one a row. A negative number stands for a constant zero."""
        rows = np.flatnonzero(numbers >= 0)
        return cls(np.zeros(len(numbers)), rows, numbers[rows], np.ones(len(rows)))

    @classmethod
    def zeros(cls, count: int) -> "Linear":
        return cls.of_variables(np.full(count, -1))

    def __len__(self) -> int:
        return len(self.constant)

    def __getitem__(self, index: Any) -> "Linear":
        chosen = np.arange(len(self))[index]
        by_row = np.argsort(self.row, kind="stable")
        counts = np.bincount(self.row, minlength=len(self))
        first_term = np.cumsum(counts) - counts
        new_row, place = counted_out(counts[chosen])
        terms = by_row[first_term[chosen][new_row] + place]
        return Linear(self.constant[chosen], new_row, self.variable[terms], self.coefficient[terms])

    def __add__(self, other: "Linear | Floats | float") -> "Linear":
        if not isinstance(other, Linear):
            own = self._repeat_to(np.size(other))
            return Linear(own.constant + other, own.row, own.variable, own.coefficient)
        left, right = self._repeat_to(len(other)), other._repeat_to(len(self))
        return Linear(
            left.constant + right.constant,
            np.concatenate([left.row, right.row]),
            np.concatenate([left.variable, right.variable]),
            np.concatenate([left.coefficient, right.coefficient]),
        )

    def __mul__(self, factor: Floats | float) -> "Linear":
        by_term = np.asarray(factor)[self.row] if np.ndim(factor) else factor
        return Linear(self.constant * factor, self.row, self.variable, self.coefficient * by_term)

    def __truediv__(self, divisor: Floats | float) -> "Linear":
        return self * (1 / divisor)

    def __neg__(self) -> "Linear":
        return self * -1.0

    def __sub__(self, other: "Linear | Floats | float") -> "Linear":
        return self + -other

    def __rsub__(self, other: Floats | float) -> "Linear":
        return -self + other

    def __rmatmul__(self, matrix: Floats) -> "Linear":
        rows, columns = np.nonzero(matrix)
        return (self[columns] * matrix[rows, columns]).sum_by(rows, len(matrix))

    __radd__ = __add__
    __rmul__ = __mul__

    def _repeat_to(self, count: int) -> "Linear":
        """Repeat a single row, as arrays broadcast."""
        return self[np.zeros(count, dtype=int)] if len(self) == 1 != count else self

    def sum_by(self, groups: Ints, count: int) -> "Linear":
        """Return `count` rows, each the sum of those whose entry in `groups` names it."""
        constant = sums(groups, self.constant, count)
        return Linear(constant, groups[self.row], self.variable, self.coefficient)

    def sum(self) -> "Linear":
        return self.sum_by(np.zeros(len(self), dtype=int), 1)

    @property
    def change(self) -> "Linear":
        """The same without its constants."""
        return self - self.constant

    def value(self, variables: Floats) -> Floats:
        terms = self.coefficient * variables[self.variable]
        return self.constant + sums(self.row, terms, len(self))


def stack_rows(columns: list[Linear], variables: int) -> tuple[sparse.csr_array, Floats]:
    """Return the matrix and the constants of these columns, one below the other."""
    offsets = np.cumsum([0, *map(len, columns)])
    rows = np.concatenate([each.row + first for each, first in zip(columns, offsets, strict=False)])
    places = rows, np.concatenate([each.variable for each in columns])
    values = np.concatenate([each.coefficient for each in columns])
    matrix = sparse.csr_array((values, places), shape=(offsets[-1], variables))
    return matrix, np.concatenate([each.constant for each in columns])
