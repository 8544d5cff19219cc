"""Quantities with units, read into SI."""

import math
import re
from functools import cache
from numbers import Real
from typing import Any, cast

from branchnet.errors import InputError

MILLIMETRES = 1000.0
# Each kind of quantity with its SI unit, and a usual one for messages.
KINDS = {
    "length": ("m", "mm"),
    "flow": ("m^3/s", "mL/min"),
    "density": ("kg/m^3", "kg/m^3"),
    "viscosity": ("Pa*s", "mPa*s"),
    "stress": ("Pa", "Pa"),
    "pressure": ("Pa", "kPa"),
    "volume": ("m^3", "mL"),
    "resistance": ("Pa*s/m^3", "Pa*s/mL"),
    "angle": ("rad", "deg"),
    "share": ("dimensionless", "%"),
    "cost per volume": ("W/m^3", "W/m^3"),
    "cost per area": ("W/m^2", "W/m^2"),
}

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)
# Names with short exponents, so that pint is never asked to do arithmetic.
_FACTOR = r"\(?[^\W\d_]+(?:_[^\W\d_]+)*(?:(?:\^|\*\*)-?\d(?:\.\d{1,16})?)?\)?"
_UNIT = re.compile(rf"{_FACTOR}(?:(?:\s*[*/]\s*|\s+){_FACTOR}){{0,5}}")
_LONGEST = 80


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def split_quantity(text: str) -> tuple[float, str]:
    """The number and the unit, which may be empty."""
    match = _QUANTITY.fullmatch(text) if len(text) <= _LONGEST else None
    if not match or not math.isfinite(float(match[1])):
        raise InputError(f"{text!r:.60} is not a finite number; write one such as 2.5 or 1e-3")
    if match[2].startswith(","):
        raise InputError(f"{text!r} has a comma; write a decimal point and no thousands separator")
    return float(match[1]), match[2]


@cache
def unit_factor(unit: str, kind: str, si_unit: str | None = None) -> float:
    """What one `unit` is in SI.

    >>> unit_factor("mm", "length")
    0.001
    """
    si_unit, example = KINDS[kind] if si_unit is None else (si_unit, si_unit)
    if unit == si_unit:
        return 1.0
    remedy = f"use a unit of {kind}, such as {example}"
    spelt = unit.replace("²", "^2").replace("³", "^3").replace("·", "*")
    spelt = re.sub(r"(?<=[^\W\d_])(\d)\b", r"^\1", spelt)
    try:
        if len(unit) > _LONGEST or not _UNIT.fullmatch(spelt):
            raise ValueError
        ratio = (
            _registry().Quantity(1.0, spelt) / _registry().Quantity(1.0, si_unit)
        ).to_root_units()
    except Exception:  # pint's parser raises many kinds, not all of them its own
        raise InputError(f"unknown unit {unit!r:.60}; {remedy}") from None
    if any(abs(power) > 1e-9 for power in ratio.dimensionality.values()):
        raise InputError(f"{unit!r} is not a unit of {kind}; {remedy}")
    # pint's chains of factors leave a few last digits of noise: 1 L would be 0.0010000000000000002.
    tidy = float(f"{ratio.magnitude:.12g}")
    return tidy if math.isclose(tidy, ratio.magnitude, rel_tol=1e-15) else float(ratio.magnitude)


def to_si(value: object, kind: str, bare: float = 1.0, si_unit: str | None = None) -> float:
    """A string with its unit, or a number in the unit whose SI value is `bare`.

    >>> to_si("3 cP", "viscosity")
    0.003
    """
    if isinstance(value, str):
        number, unit = split_quantity(value)
        if not unit and number:
            example = KINDS[kind][1] if si_unit is None else si_unit
            raise InputError(f'{value!r} has no unit; write it like "{value.strip()} {example}"')
        return number * unit_factor(unit, kind, si_unit) if unit else 0.0
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(
            f"expected a {kind}, as a number or a string with its unit, not {value!r:.60}"
        )
    if not -1e300 < (number := cast(float, value)) < 1e300:
        raise InputError(f"must be a finite number, not {value!r:.60}")
    return float(number) * bare
