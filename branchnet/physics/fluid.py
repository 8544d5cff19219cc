"""Fluids: the Herschel-Bulkley model, which holds the other three as special cases."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from branchnet.errors import InputError, located, unknown
from branchnet.utilities.arrays import Floats, positive_number
from branchnet.utilities.units import as_text, to_si

FLOW_INDEX_RANGE = (0.05, 3.0)


@dataclass(frozen=True, init=False)
class Fluid:
    """A fluid whose stress is ``yield_stress + consistency * shear_rate**flow_index``.

    Args:
        density: In kg/m^3.
        consistency: In Pa s^n.
        flow_index: n. Where it is 1, the consistency is the viscosity.
        yield_stress: In Pa.
        haematocrit: The red cells' share of the volume, for Pries's laws. The viscosity is then the
            plasma's.
        cell_volume: In m^3, of a red cell that is not human.
        viscosity: In Pa s, in place of the consistency.

    >>> Fluid(density=1000, consistency=0.5, flow_index=0.6).rheology
    'power-law'
    >>> Fluid(density="1.06 g/mL", viscosity="3.5 cP").consistency
    0.0035
    """

    density: float
    consistency: float
    flow_index: float
    yield_stress: float
    haematocrit: float | None
    cell_volume: float | None

    def __init__(
        self,
        density: float | str | None = None,
        consistency: float | str | None = None,
        flow_index: float = 1.0,
        yield_stress: float | str = 0.0,
        haematocrit: float | str | None = None,
        cell_volume: float | str | None = None,
        *,
        viscosity: float | str | None = None,
    ) -> None:
        if density is None:
            raise InputError("density is missing; give it, as in density=1000 for water")
        flow_index = positive_number("flow_index", flow_index)
        least, most = FLOW_INDEX_RANGE
        if not least <= flow_index <= most:
            raise InputError(
                f"flow_index must lie between {least:g} and {most:g}, not {flow_index:g}"
            )
        if haematocrit is not None:
            haematocrit = positive_number("haematocrit", haematocrit, or_zero=True)
            if haematocrit >= 1:
                raise InputError(f"haematocrit is a share such as 0.45, not {haematocrit:g}")
        if cell_volume is not None:
            cell_volume = positive_number("cell_volume", cell_volume)
        # The class is frozen, so its fields cannot be assigned.
        vars(self).update(
            density=positive_number("density", density),
            consistency=_read_consistency(consistency, viscosity, flow_index),
            flow_index=flow_index,
            yield_stress=positive_number("yield_stress", yield_stress, or_zero=True),
            haematocrit=haematocrit,
            cell_volume=cell_volume,
        )

    @property
    def viscosity(self) -> float | None:
        """In Pa s. It is None unless the flow index is 1."""
        return self.consistency if self.flow_index == 1 else None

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
            raise unknown("fluid", name, PRESETS, key="name")
        return PRESETS[name.lower()]

    @property
    def rheology(self) -> str:
        """The simplest model that describes this fluid."""
        return name_rheology([self])


class FluidColumns(NamedTuple):
    """The fluids of several channels, with a value for each."""

    density: Floats
    consistency: Floats
    flow_index: Floats
    yield_stress: Floats


def name_rheology(fluids: Sequence[Fluid]) -> str:
    """Return the simplest model that describes all these fluids."""
    is_linear = all(fluid.flow_index == 1 for fluid in fluids)
    if any(fluid.yield_stress for fluid in fluids):
        return "Bingham" if is_linear else "Herschel-Bulkley"
    return "Newtonian" if is_linear else "power-law"


def _read_consistency(consistency: Any, viscosity: Any, flow_index: float) -> float:
    if viscosity is not None and consistency is not None:
        raise InputError("viscosity and consistency exclude each other; keep one")
    if consistency is None and flow_index != 1:
        raise InputError("a flow_index other than 1 needs consistency (Pa s^n), not viscosity")
    if consistency is None and viscosity is None:
        raise InputError('viscosity is missing; give it, as in viscosity="1 mPa*s"')
    if consistency is None:
        return positive_number("viscosity", viscosity)
    if isinstance(as_text(consistency), str):
        with located("consistency", key="consistency"):
            consistency = to_si(consistency, "consistency", si_unit=f"Pa*s^{flow_index:.12g}")
    return positive_number("consistency", consistency)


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
_KEYS = ("name", "viscosity", *vars(PRESETS["water"]))
# What stands for a fluid in a public function.
FluidLike = Fluid | str | Mapping[str, Any]


def as_fluid(fluid: FluidLike, base: Mapping[str, float] | None = None) -> Fluid:
    """Return the fluid itself, the preset of that name, or the one that the keys of [fluid] give.

    Keys are laid over the preset that they name, or else over `base`.
    """
    if isinstance(fluid, Fluid):
        return fluid
    if isinstance(fluid, str):
        return Fluid.preset(fluid)
    if not isinstance(fluid, Mapping):
        raise InputError(f"fluid must be a Fluid or a preset's name, not {fluid!r:.60}")
    for key in fluid:
        if key not in _KEYS:
            raise unknown("key of a fluid", key, _KEYS)
    keys = {key: value for key, value in fluid.items() if value is not None}
    under = Fluid.preset(str(keys.pop("name"))).stored() if "name" in keys else dict(base or {})
    if "viscosity" in keys:
        under.pop("flow_index", None)
    # A consistency has the unit of its own flow index.
    old_index = under.get("flow_index", 1.0)
    if "viscosity" in keys or keys.get("flow_index", old_index) != old_index:
        under.pop("consistency", None)
    keys = under | keys
    if "density" not in keys or not keys.keys() & {"consistency", "viscosity", "flow_index"}:
        missing = "viscosity" if "density" in keys else "density"
        raise InputError(f'{missing} is missing; give it, or a preset such as name = "water"')
    return Fluid(**keys)
