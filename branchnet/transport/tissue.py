"""How a tissue takes up oxygen. All SI, with amounts in mol."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import scipy

from branchnet.errors import InputError, unknown
from branchnet.utilities.arrays import Floats, positive_number

CELLS = {
    # Ahluwalia (2017), doi:10.1038/srep42113.
    "hepatocytes": {"cell_uptake": 4.8e-17, "half_rate": 7.39e-3, "diffusivity": 3e-9},
    # In fibrin; doi:10.1089/ten.tea.2012.0587.
    "fibroblasts": {"cell_uptake": 1.3e-17, "half_rate": 8e-3, "diffusivity": 1.7e-9},
}
# Hill's curve for human blood at 37 C: half saturation at 26.8 mmHg, where plasma dissolves
# 1.35e-3 mol/m^3 for each mmHg (Popel 1989).
HALF_SATURATION, HILL_EXPONENT = 26.8 * 1.35e-3, 2.7
# In mol/kg: haemoglobin of 64.5 kg/mol binds four molecules of oxygen.
_BINDING = 4 / 64.5
# In kg/m^3: no blood has less, and packed red cells hold no more.
_LEAST_HAEMOGLOBIN, _MOST_HAEMOGLOBIN = 20.0, 400.0
# For each m^3: ten thousand cells a millilitre, far fewer than any construct is seeded with.
_FEWEST_CELLS = 1e10
# In m^2/s: of oxygen in water at 37 C.
_IN_WATER = 3e-9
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
    # In kg/m^3, of the fluid in the vessels.
    haemoglobin: float = 0.0
    # Of oxygen in that fluid.
    medium_diffusivity: float = _IN_WATER

    def __post_init__(self) -> None:
        for name, value in self.stored().items():
            may_be_zero = name in ("half_rate", "haemoglobin")
            object.__setattr__(self, name, positive_number(name, value, or_zero=may_be_zero))
        if self.haemoglobin > _MOST_HAEMOGLOBIN:
            raise InputError(
                f"haemoglobin is {self.haemoglobin:g} g/L, more than red cells hold; blood has "
                'about "150 g/L"'
            )
        if self.threshold >= self.supply:
            raise InputError(
                "threshold is not under supply, so all would starve; check their units"
            )

    @classmethod
    def of(cls, cells: str | None = None, **keys: Any) -> "Tissue":
        """Return the tissue of a [tissue] table, whose keys override those of its `cells`."""
        if cells is not None and cells not in CELLS:
            raise unknown("kind of cells", cells, CELLS, key="cells")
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
        """Keys at which an earlier release would stumble are left out while they are unused."""
        unused = {"spacing": None, "haemoglobin": 0.0, "medium_diffusivity": _IN_WATER}
        return {key: x for key, x in asdict(self).items() if (key, x) not in unused.items()}

    @property
    def bound(self) -> float:
        """The oxygen that the fluid's haemoglobin binds when it is saturated, in mol/m^3."""
        return _BINDING * self.haemoglobin

    def content_at(self, dissolved: Any) -> Any:
        """Return all the oxygen, bound and free, of fluid that has this much dissolved."""
        power = (np.maximum(dissolved, 0.0) / HALF_SATURATION) ** HILL_EXPONENT
        return dissolved + self.bound * power / (1 + power)

    def dissolved_at(self, content: float) -> float:
        """Return the dissolved oxygen of fluid that has this content."""
        if not (self.bound and content > 0):
            return float(content)
        return float(
            scipy.optimize.brentq(
                lambda dissolved: self.content_at(dissolved) - content, 0.0, content
            )
        )

    @property
    def usable(self) -> float:
        """What each m^3 of the fluid can give before it falls to the threshold, in mol."""
        return float(self.content_at(self.supply) - self.content_at(self.threshold))

    @property
    def reach(self) -> float:
        """How far oxygen gets from a flat wall that is kept at the supply, in m."""
        return math.sqrt(2 * self.diffusivity * self.supply / self.uptake)

    def least_flow(self, volume: float) -> float:
        """Return the flow in m^3/s under which no vessels could feed this volume."""
        rate = float(self.rate(np.array([self.threshold]))[0][0])
        return volume * rate / self.usable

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


def list_slips(cell_density: float | None, haemoglobin: float | None) -> list[str]:
    """Return a warning for each of these keys of [tissue] that looks like a slip of units."""
    slips = []
    if cell_density and cell_density < _FEWEST_CELLS:
        slips.append(
            f"[tissue] cell_density is only {cell_density / 1e6:.3g} cells/mL, since a bare number "
            'is for each m^3; write it like "1e7 cells/mL"'
        )
    if haemoglobin and haemoglobin < _LEAST_HAEMOGLOBIN:
        slips.append(
            f"[tissue] haemoglobin is only {haemoglobin:.3g} g/L, and blood has about 150; if "
            'g/dL was meant, write it like "15 g/dL"'
        )
    return slips
