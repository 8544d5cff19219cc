"""Quantities with units, read into SI."""

import math
import re
import unicodedata
from functools import cache
from numbers import Real
from typing import Any, cast

from branchnet.errors import BranchnetError, InputError
from branchnet.utilities.names import from_system
from branchnet.utilities.numerals import LONGEST, split_quantity

MILLIMETRES = 1000.0
# No quantity is this large, and products of a few such do not overflow.
LARGEST = 1e100
# Each kind of quantity with its SI unit, and a usual one for messages.
KINDS = {
    "length": ("m", "mm"),
    "flow": ("m^3/s", "mL/min"),
    "time": ("s", "ms"),
    "density": ("kg/m^3", "kg/m^3"),
    "viscosity": ("Pa*s", "mPa*s"),
    "stress": ("Pa", "Pa"),
    "pressure": ("Pa", "kPa"),
    "volume": ("m^3", "mL"),
    "resistance": ("Pa*s/m^3", "Pa*s/mL"),
    "angle": ("rad", "deg"),
    "share": ("dimensionless", "%"),
    "concentration": ("mol/m^3", "mmol/L"),
    "uptake": ("mol/m^3/s", "mol/m^3/s"),
    "uptake per cell": ("mol/s", "mol/s"),
    "cell density": ("m^-3", "mL^-1"),
    "diffusivity": ("m^2/s", "m^2/s"),
    "cost per volume": ("W/m^3", "W/m^3"),
    "cost per area": ("W/m^2", "W/m^2"),
}


# The kind of quantity that each argument of the public functions is, by its name.
KIND_OF_ARGUMENT = {
    name: kind
    for kind, names in {
        "length": "radius length width depth roughness min_radius max_radius max_width catalogue "
        "slip_length bend_radius particle_diameter inlet outlets pos bias tolerance spacing "
        "voxel_size wall_thickness base_thickness",
        "flow": "flow reference_flow inlet_flow outlet_flow",
        "pressure": "pressure inlet_pressure outlet_pressure",
        "resistance": "resistance inlet_resistance outlet_resistance",
        "density": "density",
        "viscosity": "viscosity",
        "stress": "yield_stress",
        "volume": "cell_volume",
        "share": "haematocrit porosity relative_roughness relative_tolerance to",
        "cost per volume": "alpha",
        "cost per area": "wall_cost",
    }.items()
    for name in names.split()
}


def _in_any_case(units: str, **aliases: str) -> dict[str, str]:
    return {unit.lower(): unit for unit in units.split()} | aliases


_VOLUMES = _in_any_case("nL uL mL L cc mm^3 cm^3 m^3 ft^3 gal")
_PRESSURES = _in_any_case("Pa kPa mbar bar psi mmHg cmH2O mH2O torr")
# What people mean in any case of letters, where pint knows no such unit or another: cp is its cup.
_EVERYDAY = {
    "length": _in_any_case("nm um mm cm m km in ft", mil="thou", mils="thou"),
    "flow": _in_any_case(
        " ".join(
            f"{v}/{t}" for v in _VOLUMES.values() for t in ("s", "sec", "min", "h", "hr", "d")
        ),
        **{"gpm": "gal/min", "gph": "gal/h", "usgpm": "gal/min", "mgd": "Mgal/d", "ccm": "cc/min"},
        **{"lps": "L/s", "lpm": "L/min", "lph": "L/h", "cfs": "ft^3/s", "cfm": "ft^3/min"},
    ),
    "time": _in_any_case("us ms s sec min h hr", seconds="s", secs="s", msec="ms"),
    "volume": _VOLUMES,
    "viscosity": _in_any_case("cP Pa*s mPa*s", cps="cP", pas="Pa*s", mpas="mPa*s"),
    "concentration": {"mmol/l": "mmol/L", "umol/l": "umol/L"},
    "stress": _PRESSURES,
    "pressure": _PRESSURES,
}
# Loading pint is a sixth of a small design's time, so its own factors for the commonest units stand
# here, by their SI unit. A test holds them to pint.
COMMON_FACTORS = {
    "m": {"um": 1e-6, "mm": 1e-3, "cm": 1e-2},
    "m^3": {"uL": 1e-9, "mL": 1e-6, "L": 1e-3},
    "m^3/s": {
        "uL/min": 1.666666666666667e-11,
        "mL/min": 1.666666666666667e-08,
        "L/min": 1.666666666666667e-05,
    },
    "Pa": {"kPa": 1e3, "mbar": 1e2, "bar": 1e5},
    "Pa*s": {"mPa*s": 1e-3, "cP": 1e-3},
    "dimensionless": {"percent": 1e-2},
}
_RESPELLINGS = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        ("[\u03bc\u039c]", "u"),
        ("\u2212", "-"),
        ("%", "percent"),
        ("(?i)torr", "torr"),
        ("\xb0", "deg"),
        (r"(?i)(?<=m)\s+(?=hg|h2o)", ""),
        (r"(?i)\s+per\s+|\s*/\s*", "/"),
        (r"(?<=[^\W\d_])(-?\d)\b", r"^\1"),
        (r"(?i)^(?:cells?|1)?/(\w+)$", r"count/\1"),
        (r"(?i)/cell\b", ""),
        (r"\*\*", "^"),
        (r"\s*[*\xb7\u22c5]\s*|[-.\s]+(?=[^\W\d_])", "*"),
        (r"\*(\w+)\^-1$", r"/\1"),
    )
]
# Names with short exponents, so that pint is never asked to do arithmetic.
_FACTOR = r"\(?[^\W\d_]+(?:_[^\W\d_]+)*(?:2O)?(?:\^-?\d(?:\.\d{1,16})?)?\)?"
_UNIT = re.compile(rf"{_FACTOR}(?:[*/]{_FACTOR}){{0,5}}")


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    registry.Quantity(1.0, "mm").to_root_units()  # so that a broken pint fails here
    return registry


def _ratio(unit: str, si_unit: str) -> Any:
    """Return one unit over the other as pint's quantity, or None if it cannot read them."""
    try:
        quantity = _registry().Quantity
    except Exception as error:
        raise BranchnetError(
            f"units cannot be read, since the library pint fails ({error!r:.200}); run "
            "pip install --upgrade pint"
        ) from error
    try:
        return (quantity(1.0, unit) / quantity(1.0, si_unit)).to_root_units()
    except Exception:  # pint's parser raises many kinds, not all of them its own
        return None


def _respelt(unit: str) -> str:
    spelt = unicodedata.normalize("NFKC", from_system(unit.strip()[: LONGEST + 1]))
    for pattern, replacement in _RESPELLINGS:
        spelt = pattern.sub(replacement, spelt)
    return spelt


def is_everyday(unit: str, kind: str) -> bool:
    return _respelt(unit).lower() in _EVERYDAY.get(kind, ())


@cache
def unit_factor(unit: str, kind: str, si_unit: str | None = None) -> float:
    """Return what one `unit` is in SI. A gallon is the US one.

    >>> unit_factor("mm", "length"), unit_factor("ML/S", "flow")
    (0.001, 1e-06)
    """
    si_unit, example = KINDS[kind] if si_unit is None else (si_unit, si_unit)
    if unit == si_unit:
        return 1.0
    remedy = f"use a unit of {kind}, such as {example}"
    spelt = _respelt(unit)
    if re.fullmatch(r"M[Ll](/D|/[a-z]+)?", spelt):
        raise InputError(f"{unit!r} may mean millilitres or megalitres; write mL, or use m^3")
    spelt = _EVERYDAY.get(kind, {}).get(spelt.lower(), spelt)
    if factor := COMMON_FACTORS.get(si_unit, {}).get(spelt):
        return factor
    ratio = _ratio(spelt, si_unit) if len(unit) <= LONGEST and _UNIT.fullmatch(spelt) else None
    if ratio is None or not 1 / LARGEST < ratio.magnitude < LARGEST:
        raise InputError(f"unknown unit {unit!r:.60}; {remedy}")
    if any(abs(power) > 1e-9 for power in ratio.dimensionality.values()):
        raise InputError(f"{unit!r} is not a unit of {kind}; {remedy}")
    # pint's chains of factors leave a few last digits of noise: 1 L would be 0.0010000000000000002.
    tidy = float(f"{ratio.magnitude:.12g}")
    return tidy if math.isclose(tidy, ratio.magnitude, rel_tol=1e-15) else float(ratio.magnitude)


def to_si(value: object, kind: str, bare: float = 1.0, si_unit: str | None = None) -> float:
    """Return text with its unit, pint's quantity, or a number in the unit that is `bare` in SI.

    >>> to_si("3 cP", "viscosity")
    0.003
    """
    value = as_text(value)
    if isinstance(value, str):
        number, unit = split_quantity(value)
        if not unit and number:
            example = KINDS[kind][1] if si_unit is None else si_unit
            raise InputError(f'{value!r} has no unit; write it like "{value.strip()} {example}"')
        return scaled(number, unit_factor(unit, kind, si_unit)) if unit else 0.0
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(
            f"expected a {kind}, as a number or a string with its unit, not {value!r:.60}"
        )
    return scaled(cast(float, value), bare)


def as_text(value: Any) -> Any:
    """Return pint's quantity as text with its unit, or a list of such. Anything else stays."""
    if not (hasattr(value, "units") and hasattr(value, "magnitude")):
        return value
    if getattr(value.magnitude, "ndim", 0):
        return [as_text(item) for item in value]
    return f"{float(value.magnitude)!r} {value.units:C}"


def all_to_si(values: Any, kind: str) -> Any:
    """Apply `to_si` to one value, or to each in lists of any depth.

    >>> all_to_si([["1 mm", 0.5]], "length")
    [[0.001, 0.5]]
    """
    values = as_text(values)
    if isinstance(values, list | tuple) or getattr(values, "ndim", 0) > 0:
        return [all_to_si(value, kind) for value in values]
    return to_si(values, kind)


def scaled(number: float, factor: float) -> float:
    if not -LARGEST < number < LARGEST:
        raise InputError(f"must be a finite number of a physical size, not {number!r:.60}")
    return float(number) * factor
