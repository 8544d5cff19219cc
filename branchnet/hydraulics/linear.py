"""A network of linear resistors, for small changes about a known state."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from branchnet.utilities.arrays import Floats, Ints, Mask


def incidence(ends: Ints, nodes: int, scale: Floats | float = 1.0) -> sparse.csc_array:
    """Return the matrix from the nodes' pressures to the links' drops, each times its `scale`."""
    rows = np.repeat(np.arange(len(ends)), 2)
    signs = np.outer(np.broadcast_to(scale, len(ends)), [1.0, -1.0]).ravel()
    return sparse.csc_array((signs, (rows, ends.ravel())), shape=(len(ends), nodes))


def symmetric_factors(matrix: Any) -> SuperLU:
    """Factor a sparse positive definite matrix. It needs no pivoting, so its factors stay thin."""
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})


class Resistors:
    """Link i runs between the nodes ``ends[i]``, and carries ``conductance[i]`` times the part of
    its drop that exceeds its own `loss`. The pressures also make that excess least, in the sum of
    squares weighted by the conductances, which is how a mismatch is shared out among channels.
    """

    def __init__(self, ends: Ints, conductance: Floats, is_given: Mask) -> None:
        self._incidence = incidence(ends, len(is_given))
        self._is_given = is_given
        self._free = np.setdiff1d(ends, np.flatnonzero(is_given))
        self._weighted = self._incidence[:, self._free].T @ sparse.diags_array(conductance)
        self._factors = symmetric_factors(self._weighted @ self._incidence[:, self._free])

    def pressures(self, loss: Floats, given: Floats) -> Floats:
        """Return every node's pressure, with those that are given taken from `given`.

        Both arguments may have a column for each of several cases.
        """
        pressure = np.where(self._is_given, given.T, 0.0).T
        # The second pass wins back the digits that very unequal conductances cost.
        for _ in range(2 * bool(len(self._free))):
            pressure[self._free] -= self._factors.solve(
                self._weighted @ self.excess(loss, pressure)
            )
        return pressure

    def spread_inflow(self, node: int) -> Floats:
        """Return each link's flow, if a unit of flow enters at this node, which is not given.

        By reciprocity, that is also how far the node's pressure rises with each link's loss.
        """
        return self._weighted.T @ self._factors.solve(1.0 * (self._free == node))

    def excess(self, loss: Floats, pressure: Floats) -> Floats:
        return self._incidence @ pressure - loss
