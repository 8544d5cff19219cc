"""Vessels as line sources in a grid, which give the same result whether or not it resolves them.

Each short piece of vessel gives its oxygen to a ring around it, and feels the mean on that ring
(D'Angelo and Quarteroni 2008). The ring is the wall itself, or a cell in radius if that is larger.
The logarithmic fall between wall and ring is then a resistance, as for a well (Peaceman 1978).
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from branchnet.geometry.solids.lumen import frames_along
from branchnet.network.network import Network
from branchnet.transport.grid import Grid
from branchnet.utilities.arrays import Floats, Ints, counted_out, sums, unit_rows

# In cells: interpolation misses the peak on a ring by this much of the slope there, on average.
_MISSED_PEAK = 1 / 6
# Points on a ring for each cell of its radius. The count is odd, so as not to match the grid.
_RING_POINTS = 9


class Sources:
    """Its arrays are by piece of vessel. The blood or medium is well mixed across each."""

    def __init__(self, network: Network, grid: Grid, diffusivity: float, supply: float) -> None:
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
        self.conductance = 2 * np.pi * diffusivity * self.length * inside / resistance
        # What a piece takes back as the tissue gains oxygen, which a slow flow limits.
        self.stiffness = 1 / (1 / np.maximum(self.conductance, 1e-300) + 1 / network.flow[channel])
        self._carry(network, step, counts, supply)

    def _carry(self, network: Network, step: Ints, counts: Ints, supply: float) -> None:
        """Factor the balance of each piece, and of each node, at which what arrives is mixed."""
        pieces, flow = np.arange(len(step)), network.flow[self.channel]
        first, is_last = len(pieces), step == counts[self.channel] - 1
        upstream = np.where(step == 0, first + network.source[self.channel], pieces - 1)
        arrives = sums(network.target, network.flow, len(network.pos))
        end = network.target[self.channel[is_last]]
        own = np.r_[flow + self.conductance, np.ones(len(arrives))]
        places = np.r_[pieces, first + end], np.r_[upstream, pieces[is_last]]
        links = sparse.coo_array(
            (np.r_[flow, flow[is_last] / arrives[end]], places), (len(own),) * 2
        )
        self._balance = splu((sparse.diags_array(own) - links).tocsc())
        self._given = supply * network.is_inlet

    def carried(self, on_rings: Floats, is_change: bool = False) -> tuple[Floats, Floats]:
        """Return the oxygen in each piece and at each node; or its change, for one on the rings."""
        found = self._balance.solve(
            np.r_[self.conductance * on_rings, self._given * (not is_change)]
        )
        return found[: len(on_rings)], found[len(on_rings) :]

    def given(self, oxygen: Floats, is_change: bool = False) -> Floats:
        """Return what each piece gives to a tissue with this oxygen, in mol/s."""
        on_rings = self.mean @ oxygen
        return self.conductance * (self.carried(on_rings, is_change)[0] - on_rings)
