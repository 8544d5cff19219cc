"""Fluids: the Herschel-Bulkley model, which holds the other three as special cases."""

from dataclasses import dataclass

from branchnet.errors import InputError, unknown
from branchnet.utilities.arrays import positive_number

FLOW_INDEX_RANGE = (0.05, 3.0)


@dataclass(frozen=True)
class Fluid:
    """A fluid whose stress is ``yield_stress + consistency * shear_rate**flow_index``.

    `density` is in kg/m^3, `consistency` in Pa s^n, and `yield_stress` in Pa. `flow_index` is n;
    where it is 1, the consistency is the viscosity.

    Pries's laws for blood also take a `haematocrit`, and perhaps the `cell_volume` in m^3 of a red
    cell that is not human. The viscosity is then the plasma's.

    >>> Fluid(density=1000, consistency=0.5, flow_index=0.6).rheology
    'power-law'
    """

    density: float
    consistency: float
    flow_index: float = 1.0
    yield_stress: float = 0.0
    haematocrit: float | None = None
    cell_volume: float | None = None

    def __post_init__(self) -> None:
        for name, value in self.stored().items():
            number = positive_number(name, value, or_zero=name in ("yield_stress", "haematocrit"))
            object.__setattr__(self, name, number)
        if (self.haematocrit or 0.0) >= 1:
            raise InputError(f"haematocrit is a share such as 0.45, not {self.haematocrit:g}")
        least, most = FLOW_INDEX_RANGE
        if not least <= self.flow_index <= most:
            raise InputError(
                f"flow_index must lie between {least:g} and {most:g}, not {self.flow_index:g}"
            )

    def stored(self) -> dict[str, float]:
        """Return the fields, without those for blood unless they are given."""
        is_optional = {"haematocrit", "cell_volume"}.__contains__
        return {k: x for k, x in vars(self).items() if x is not None or not is_optional(k)}

    @property
    def is_whole_blood(self) -> bool:
        """Whether it has the viscosity of the preset, which is not that of plasma."""
        return self.consistency == PRESETS["blood"].consistency

    @classmethod
    def preset(cls, name: str) -> "Fluid":
        """Return the fluid called water, blood, glycerol or air."""
        if name.lower() not in PRESETS:
            raise unknown("fluid", name, PRESETS)
        return PRESETS[name.lower()]

    @property
    def rheology(self) -> str:
        """The simplest model that describes this fluid."""
        if self.yield_stress:
            return "Bingham" if self.flow_index == 1 else "Herschel-Bulkley"
        return "Newtonian" if self.flow_index == 1 else "power-law"


PRESETS = {
    # 20 C, 1 atm. IAPWS-95 density; ISO/TR 3666 viscosity.
    "water": Fluid(density=998.2, consistency=1.0016e-3),
    # 37 C. The high-shear viscosity of Cho and Kensey (1991), with the customary density.
    "blood": Fluid(density=1060.0, consistency=3.45e-3),
    # Pure, 20 C. Bosart and Snoddy (1928) density; Segur and Oberstar (1951) viscosity.
    "glycerol": Fluid(density=1261.0, consistency=1.41),
    # Dry, 20 C, 1 atm. The gas and viscosity laws of the U.S. Standard Atmosphere (1976).
    "air": Fluid(density=1.204, consistency=1.813e-5),
}
