"""A domain as cubic cells, each with the share of it that is tissue."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from branchnet.geometry.domains.domain import Domain
from branchnet.geometry.lattice import Lattice
from branchnet.network.network import Network
from branchnet.utilities.arrays import Floats, Ints
from branchnet.utilities.progress import checkpoint

# A cell with less of the domain than this is left out, since it would only slow the solver.
_SLIVER = 0.02


def tissue_bounds(domain: Domain, network: Network, margin: float) -> Floats:
    """Return the box around the tissue. A planar domain is a slab that covers its channels."""
    bounds = domain.shape.bounds.copy()
    if domain.planar:
        half = network.size[:, 1].max() / 2 + max(margin, network.size.min() / 2)
        bounds[:, 2] = network.pos[0, 2] + np.array([-half, half])
    return bounds


class Grid:
    """Its arrays are by cell, for the `cells` of the lattice that have some of the domain."""

    def __init__(self, domain: Domain, bounds: Floats, spacing: float) -> None:
        self.lattice = lattice = Lattice.around(bounds, spacing)
        self.spacing, shares = spacing, []
        for cells in lattice.batches():
            checkpoint()
            points = lattice.centres(cells)
            depth = domain.depth(points * [1, 1, not domain.planar], spacing).depth
            if domain.planar:
                depth = np.minimum(depth, np.minimum(*(points[:, 2] - bounds[:, 2:]) * [[1], [-1]]))
            shares.append(np.clip(0.5 + depth / spacing, 0.0, 1.0))
        share = np.concatenate(shares)
        self.cells = np.flatnonzero(share > _SLIVER)
        self.share = share[self.cells]
        # By cell of the lattice: its row among these, or -1.
        self.row = np.full(lattice.shape, -1, dtype=np.int32)
        self.row.flat[self.cells] = np.arange(len(self.cells))

    def __len__(self) -> int:
        return len(self.cells)

    @cached_property
    def centres(self) -> Floats:
        return self.lattice.centres(self.cells)

    def neighbours(self, axis: int) -> tuple[Ints, Ints]:
        """Return the pairs of cells that share a face across this axis."""
        rows = np.moveaxis(self.row, axis, 0)
        is_pair = (rows[:-1] >= 0) & (rows[1:] >= 0)
        return rows[:-1][is_pair].astype(np.intp), rows[1:][is_pair].astype(np.intp)

    def diffusion(self) -> Any:
        """Return the matrix of each cell's loss at a diffusivity of 1. None leaves the domain."""
        one, other = np.hstack([self.neighbours(axis) for axis in range(3)])
        face = self.spacing * np.sqrt(self.share[one] * self.share[other])
        links = sparse.coo_array((face, (one, other)), shape=(len(self),) * 2).tocsr()
        links = links + links.T
        return sparse.diags_array(links.sum(axis=1)) - links

    def weights(self, points: Floats) -> tuple[Ints, Floats]:
        """Return the (n, 8) cells around points, and their trilinear weights, 0 if outside."""
        place = (points - self.lattice.origin) / self.spacing - 0.5
        low = np.floor(place).astype(int)
        corners = np.indices((2, 2, 2)).reshape(3, -1).T
        weight = (1 - np.abs(place[:, None] - (index := low[:, None] + corners))).prod(axis=2)
        is_within = ((index >= 0) & (index < self.lattice.shape)).all(axis=2)
        row = self.row[tuple(np.moveaxis(index * is_within[..., None], 2, 0))]
        return np.maximum(row, 0), weight * is_within * (row >= 0) * self.share[row]

    def at(self, points: Floats, values: Floats) -> Floats:
        """Interpolate values by cell to these points."""
        rows, weights = self.weights(points)
        return (values[rows] * weights).sum(axis=1) / (weights.sum(axis=1) + 1e-300)

    def filled(self, values: Floats) -> Floats:
        """Return values by cell as an array of the lattice's shape, with 0 outside the domain."""
        return np.where(self.row >= 0, values[self.row], 0.0)
