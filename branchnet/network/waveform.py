"""One period of a pulsating inflow, whose mean is the flow that the network holds."""

from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np

from branchnet.errors import InputError
from branchnet.utilities import limits
from branchnet.utilities.arrays import Floats
from branchnet.utilities.text import quantity
from branchnet.utilities.units import LARGEST

# As a share of the largest flow: a smaller mean is a mean of zero, but for rounding in a table.
_LEAST_MEAN = 1e-3


@dataclass(frozen=True, eq=False)
class Waveform:
    """The inflow is linear between its points, and the last point repeats the first.

    >>> pulse = Waveform(time=np.array([0.0, 0.2, 0.8]), flow=np.array([1e-6, 3e-6, 1e-6]))
    >>> pulse.period, pulse.shape.round(9).tolist()
    (0.8, [0.5, 1.5, 0.5])
    """

    # In s, from 0 to the period.
    time: Floats
    # In m^3/s, through all the inlets together. It is negative while the fluid runs back.
    flow: Floats

    @classmethod
    def of(cls, graph: nx.Graph) -> "Waveform | None":
        """Return the graph's own, or None if its flow is steady. Refuse one that is damaged."""
        if "waveform" not in graph.graph:
            return None
        time, flow = (_read_column(graph.graph["waveform"], key) for key in ("time", "flow"))
        if not 2 < len(time) == len(flow) <= limits.WAVEFORM_POINTS + 1:
            raise _damaged(f"needs a flow for each time, at 3 to {limits.WAVEFORM_POINTS:,} points")
        if time[0] != 0 or (np.diff(time) <= 0).any():
            raise _damaged("needs times that rise from 0")
        if not np.isclose(flow[-1], flow[0], rtol=0, atol=1e-9 * np.abs(flow).max()):
            raise _damaged("must end at the flow with which it begins")
        waveform = cls(time, flow)
        if not waveform.flows_forward:
            raise _damaged(f"needs a positive mean, not {quantity(waveform.mean, 'm^3/s')}")
        return waveform

    @property
    def period(self) -> float:
        return float(self.time[-1])

    @property
    def mean(self) -> float:
        """The volume of one period, over the period."""
        return float(np.diff(self.time) @ (self.flow[:-1] + self.flow[1:])) / (2 * self.period)

    @property
    def flows_forward(self) -> bool:
        return self.mean > _LEAST_MEAN * float(np.abs(self.flow).max())

    @property
    def shape(self) -> Floats:
        """The flow over its mean, by which every inlet's steady flow is multiplied."""
        return self.flow / self.mean

    def scale_to(self, mean: float) -> "Waveform":
        return Waveform(self.time, self.shape * mean)

    def find_womersley(self, diameter: Floats, kinematic_viscosity: Floats) -> Floats:
        """Return Womersley's number, R sqrt(omega / nu), at the frequency of one period."""
        return diameter / 2 * np.sqrt(2 * np.pi / self.period / kinematic_viscosity)

    def stored(self) -> dict[str, list[float]]:
        return {"time": self.time.tolist(), "flow": self.flow.tolist()}


def _read_column(stored: Any, key: str) -> Floats:
    values: Any = stored.get(key) if isinstance(stored, dict) else None
    is_listed = isinstance(values, list | tuple) or getattr(values, "ndim", 0) == 1
    if not (is_listed and all(map(_is_number, values))):
        raise _damaged(f"needs a list of numbers as its {key!r}")
    return np.array(values, dtype=float)


def _is_number(value: Any) -> bool:
    return isinstance(value, float | int | np.number) and bool(np.abs(value) < LARGEST)


def _damaged(problem: str) -> InputError:
    return InputError(f"the graph's 'waveform' {problem}; correct it, or make the network again")
