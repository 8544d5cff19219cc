"""How a tissue takes up oxygen. All SI, with amounts in mol."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from branchnet.errors import InputError, unknown
from branchnet.utilities.arrays import Floats, positive_number

CELLS = {
    # Ahluwalia (2017), doi:10.1038/srep42113.
    "hepatocytes": {"cell_uptake": 4.8e-17, "half_rate": 7.39e-3, "diffusivity": 3e-9},
    # In fibrin; doi:10.1089/ten.tea.2012.0587.
    "fibroblasts": {"cell_uptake": 1.3e-17, "half_rate": 8e-3, "diffusivity": 1.7e-9},
}
# As a share of the supply: a constant rate falls to zero within about this much of no oxygen.
_SOFTEST_STOP = 2e-3


@dataclass(frozen=True)
class Tissue:
    # In mol/(m^3 s), with ample oxygen.
    uptake: float
    # In mol/m^3: the Michaelis constant, or 0 for a constant rate.
    half_rate: float = 0.007
    diffusivity: float = 2e-9
    # In mol/m^3: at the inlet, where air gives about 0.2; and under which tissue is starved.
    supply: float = 0.2
    threshold: float = 0.02
    # In m: of the grid. None lets the solver choose.
    spacing: float | None = None

    def __post_init__(self) -> None:
        for name, value in self.stored().items():
            object.__setattr__(
                self, name, positive_number(name, value, or_zero=name == "half_rate")
            )
        if self.threshold >= self.supply:
            raise InputError(
                "threshold is not under supply, so all would starve; check their units"
            )

    @classmethod
    def of(cls, cells: str | None = None, **keys: Any) -> "Tissue":
        """Return the tissue of a [tissue] table, whose keys override those of its `cells`."""
        if cells is not None and cells not in CELLS:
            raise unknown("kind of cells", cells, CELLS)
        if "uptake" in keys and keys.keys() & {"cell_density", "cell_uptake"}:
            raise InputError(
                "uptake excludes cell_density and cell_uptake; keep one way to give it"
            )
        keys = CELLS.get(cells or "", {}) | keys
        density = keys.pop("cell_density", None)
        each = keys.pop("cell_uptake", None)
        if "uptake" not in keys and (density is None or each is None):
            raise InputError("give uptake, or cell_density with cell_uptake or a kind of cells")
        return cls(**keys) if "uptake" in keys else cls(density * each, **keys)

    def stored(self) -> dict[str, float]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    @property
    def reach(self) -> float:
        """How far oxygen gets from a flat wall that is kept at the supply, in m."""
        return math.sqrt(2 * self.diffusivity * self.supply / self.uptake)

    def least_flow(self, volume: float) -> float:
        """Return the flow in m^3/s under which no vessels could feed this volume."""
        rate = float(self.rate(np.array([self.threshold]))[0][0])
        return volume * rate / (self.supply - self.threshold)

    def rate(self, oxygen: Floats) -> tuple[Floats, Floats]:
        """Return the uptake, and its slope. Below zero it goes on straight, for Newton's method."""
        present = np.maximum(oxygen, 0.0)
        stop = max(_SOFTEST_STOP * self.supply - self.half_rate, 0)
        soft = np.hypot(present, stop)
        total = self.half_rate + soft
        slope = (
            total - np.divide(present**2, soft, where=soft > 0, out=np.zeros_like(soft))
        ) / total**2
        return self.uptake * oxygen / total, self.uptake * slope
