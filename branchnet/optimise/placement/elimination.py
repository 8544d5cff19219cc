"""Equilibrium of a tree of linear springs, by elimination from the outlets to the inlet.

Channel i pulls with the force ``stiffness[i] (move[i] - move[parent]) + preload[i]``. At each
free node that force equals the sum over the node's daughters. Seen from its top, the subtree
below node i acts as one spring, of force ``load[i] - subtree[i] move[i]``.
"""

from typing import NamedTuple

import numpy as np

from branchnet.utilities.arrays import Floats, Ints, Mask
from branchnet.utilities.compiled import helper, long_helper
from branchnet.utilities.vectors import (
    ZERO,
    Symmetric,
    factorise,
    matrix,
    matrix_sum,
    minus,
    plus,
    row,
    set_matrix,
    set_row,
    solve,
    times,
)


class SpringTree(NamedTuple):
    """Matrices are (n, 6) and vectors (n, 3)."""

    stiffness: Floats
    preload: Floats
    subtree: Floats
    # The factors of stiffness + subtree.
    factors: Floats
    load: Floats
    move: Floats

    @classmethod
    def of(cls, count: int) -> "SpringTree":
        return cls(*(np.zeros((count, width)) for width in (6, 3, 6, 6, 3, 3)))


@helper
def _in_series(own: Symmetric, below: Symmetric, factors: Symmetric) -> Symmetric:
    """below (own + below)^-1 own: a product, so a very stiff spring cancels no digits."""
    x = times(below, solve(factors, (own[0], own[1], own[2])))
    y = times(below, solve(factors, (own[1], own[3], own[4])))
    z = times(below, solve(factors, (own[2], own[4], own[5])))
    return x[0], (x[1] + y[0]) / 2, (x[2] + z[0]) / 2, y[1], (y[2] + z[1]) / 2, z[2]


@long_helper
def eliminate(parent: Ints, fixed: Mask, springs: SpringTree) -> None:
    """Fill `subtree` and `factors` from `stiffness`."""
    for node in range(len(parent)):
        set_matrix(springs.subtree, node, (0.0, 0.0, 0.0, 0.0, 0.0, 0.0))
    for node in range(len(parent) - 1, 0, -1):
        felt = matrix(springs.stiffness, node)
        if not fixed[node]:
            below = matrix(springs.subtree, node)
            factors = factorise(matrix_sum(felt, below))
            set_matrix(springs.factors, node, factors)
            felt = _in_series(felt, below, factors)
        above = parent[node]
        set_matrix(springs.subtree, above, matrix_sum(matrix(springs.subtree, above), felt))


@long_helper
def settle(parent: Ints, fixed: Mask, springs: SpringTree) -> None:
    """Fill `move` from `preload`, after `eliminate`."""
    for node in range(len(parent)):
        set_row(springs.load, node, ZERO)
        set_row(springs.move, node, ZERO)
    for node in range(len(parent) - 1, 0, -1):
        force = row(springs.preload, node)
        if not fixed[node]:
            load = row(springs.load, node)
            give = solve(matrix(springs.factors, node), minus(load, force))
            set_row(springs.move, node, give)
            force = minus(load, times(matrix(springs.subtree, node), give))
        above = parent[node]
        set_row(springs.load, above, plus(row(springs.load, above), 1.0, force))
    for node in range(1, len(parent)):
        if not fixed[node]:
            pull = times(matrix(springs.stiffness, node), row(springs.move, parent[node]))
            follow = solve(matrix(springs.factors, node), pull)
            set_row(springs.move, node, plus(row(springs.move, node), 1.0, follow))
