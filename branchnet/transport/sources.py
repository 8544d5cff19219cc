"""Vessels as line sources in a grid, which give the same result whether or not it resolves them.

Each short piece of vessel gives its oxygen to a ring around it, and feels the mean on that ring
(D'Angelo and Quarteroni 2008). The ring is the wall itself, or a cell in radius if that is larger.
The logarithmic fall between wall and ring is then a resistance, as for a well (Peaceman 1978).
"""

import numpy as np
from scipy import sparse

from branchnet.geometry.solids.lumen import frames_along
from branchnet.network.network import Network
from branchnet.transport.carriage import Carriage, Carried
from branchnet.transport.grid import Grid
from branchnet.transport.tissue import Tissue
from branchnet.utilities.arrays import Floats, counted_out, sums, unit_rows

# In cells: interpolation misses the peak on a ring by this much of the slope there, on average.
_MISSED_PEAK = 1 / 6
# Points on a ring for each cell of its radius. The count is odd, so as not to match the grid.
_RING_POINTS = 9


class Sources:
    """Its arrays are by piece of vessel. The network's channels point downstream."""

    def __init__(self, network: Network, grid: Grid, tissue: Tissue) -> None:
        counts = np.ceil(network.length / grid.spacing).astype(np.int64)
        channel, step = counted_out(counts)
        self.channel = channel
        start = network.pos[network.source]
        axis = np.diff(network.pos[network.ends], axis=1)[:, 0]
        # A vessel's tip gives as much as a stretch of wall with the area of its end.
        is_tip = (network.is_outlet & (network.degree == 1))[network.target]
        length = network.length + is_tip * network.size.mean(axis=1) / 4
        axis = axis * (length / network.length)[:, None]
        middle = start[channel] + ((step + 0.5) / counts[channel])[:, None] * axis[channel]
        wall = network.size.mean(axis=1)[channel] / 2
        self.length = (length / counts)[channel]
        self.ring = np.maximum(wall, grid.spacing)

        around = np.ceil(_RING_POINTS * self.ring / grid.spacing).astype(np.int64) | 1
        piece, turn = counted_out(around)
        angle = 2 * np.pi * (turn + 0.382 * piece % 1) / around[piece]
        frames = frames_along(unit_rows(axis), np.ones((len(axis), 2)), planar=False)[
            channel[piece]
        ]
        outward = np.cos(angle)[:, None] * frames[:, 1] + np.sin(angle)[:, None] * frames[:, 2]
        rows, weights = grid.weights(middle[piece] + self.ring[piece, None] * outward)
        within = sums(piece, weights.sum(axis=1))
        weights /= np.maximum(within[piece, None], 1e-300)
        places = np.repeat(piece, 8), rows.ravel()
        # It takes the mean on each ring. Its transpose spreads each piece's oxygen.
        self.mean = sparse.csr_array((weights.ravel(), places), shape=(len(channel), len(grid)))

        resistance = np.log(self.ring / wall) + _MISSED_PEAK * grid.spacing / self.ring
        # A vessel gives nothing outside the domain. Near its surface a ring is only partly within.
        inside = np.minimum(2 * within / around, 1.0)
        self.conductance = 2 * np.pi * tissue.diffusivity * self.length * inside / resistance
        self._flow = network.flow[channel]
        self._carriage = Carriage(network, counts, length, tissue)
        self.supplied = float(self._carriage.supplied.sum())

    def carry(self, oxygen: Floats) -> Carried:
        """Return the streams through a tissue with this oxygen, and what each piece gives."""
        return self._carriage.carry(self.conductance, self.mean @ oxygen)

    def vary(self, change: Floats, near: Carried) -> Floats:
        """Return by cell the change in what it is given, for a small change in its oxygen."""
        return self.mean.T @ self._carriage.vary(self.conductance, self.mean @ change, near)

    def find_stiffness(self, near: Carried) -> Floats:
        """Return by cell about what the vessels take back as it gains oxygen."""
        carrying = self._flow * near.capacity
        in_series = self.conductance * carrying / (self.conductance + carrying + 1e-300)
        return self.mean.T @ in_series
