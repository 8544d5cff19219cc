"""Numbers and quantities as people read them."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

from branchnet.utilities.units import unit_factor

# The units offered for each SI unit, rising, with their sizes.
_LADDERS = {
    "m": {"um": 1e-6, "mm": 1e-3, "m": 1.0, "km": 1e3},
    "m^3": {"nL": 1e-12, "uL": 1e-9, "mL": 1e-6, "L": 1e-3, "m^3": 1.0},
    "m^3/s": {"nL/min": 1e-12 / 60, "uL/min": 1e-9 / 60, "mL/min": 1e-6 / 60, "L/min": 1e-3 / 60}
    | {"m^3/s": 1.0},
    "Pa": {"mPa": 1e-3, "Pa": 1.0, "kPa": 1e3, "MPa": 1e6},
    "s": {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0},
    "W": {"nW": 1e-9, "uW": 1e-6, "mW": 1e-3, "W": 1.0, "kW": 1e3, "MW": 1e6},
}


# By "length" and "flow": the name and the size in SI of a unit that the design states.
_own_units: ContextVar[Mapping[str, tuple[str, float]] | None] = ContextVar("units", default=None)


@contextmanager
def in_units(units: Mapping[str, str] | None) -> Iterator[None]:
    """Word places and flows in the units of a design's [units] table, as far as it states them."""
    sizes = {kind: (name, unit_factor(name, kind)) for kind, name in (units or {}).items()}
    token = _own_units.set(sizes)
    try:
        yield
    finally:
        _own_units.reset(token)


def find_own_unit(kind: str) -> tuple[str, float] | None:
    """Return the design's own unit of "length" or "flow", and its size in SI."""
    return (_own_units.get() or {}).get(kind)


def list_units(si_unit: str) -> list[tuple[str, float]]:
    """Return the units in which such a quantity may be given, rising, with their sizes in SI."""
    if si_unit == "m^3/s" and (own := find_own_unit("flow")):
        return [own]
    return list(_LADDERS.get(si_unit, {si_unit: 1.0}).items())


def fitting_unit(value: float, si_unit: str) -> tuple[str, float]:
    """Return the largest of `list_units` that `value` is at least one of, and its size in SI."""
    ladder = list_units(si_unit)
    return next((step for step in reversed(ladder) if abs(value) >= 0.99995 * step[1]), ladder[0])


def number(value: float) -> str:
    """Return four significant digits, with no exponent for everyday sizes."""
    return f"{float(f'{value:.4g}'):,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"


def quantity(value: float, si_unit: str) -> str:
    """
    >>> quantity(20e-3 / 60, "m^3/s")
    '20 L/min'
    """
    unit, size = fitting_unit(value, si_unit)
    return f"{number(value / size)} {unit if value or si_unit == 'm^3/s' else si_unit}".strip()


def word_range(values: Iterable[float], si_unit: str) -> str:
    """
    >>> word_range([2e-3, 4e-4], "m"), word_range([2, 2], "Pa")
    ('400 um to 2 mm', '2 Pa')
    """
    ends = (quantity(float(end(values)), si_unit) for end in (min, max))
    return " to ".join(dict.fromkeys(ends))


def measure(value: float, si_unit: str) -> str:
    """Return a quantity, with angles in degrees and shares in percent."""
    if si_unit == "share":
        return f"{100 * value:.2g}%" if abs(value) < 0.1 else f"{number(round(100 * value, 1))}%"
    return f"{number(math.degrees(value))} deg" if si_unit == "rad" else quantity(value, si_unit)


def percentage(share: float) -> str:
    """Round a bound on an error up to two digits, and to no less than 0.1%.

    >>> percentage(0.01234), percentage(0.543), percentage(1e-14)
    ('1.3%', '55%', '0.1%')
    """
    if share > 0.099:
        return f"{math.ceil(100 * share):,}%"
    return f"{math.ceil(max(1000 * share - 1e-9, 1)) / 10:g}%"


def rounded_up(value: float) -> float:
    """Round a positive number up to two digits.

    >>> rounded_up(1234), rounded_up(2e-4)
    (1300.0, 0.0002)
    """
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.ceil(value / unit - 1e-9) * unit:.2g}")


def rounded_down(value: float) -> float:
    """Round a positive number down to two digits.

    >>> rounded_down(1299), rounded_down(2e-4)
    (1200.0, 0.0002)
    """
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.floor(value / unit + 1e-9) * unit:.2g}")


def place(pos: Iterable[float]) -> str:
    """
    >>> place([0.01, 0.0205, 0])
    '(10, 20.5, 0) mm'
    """
    pos = list(pos)
    unit, size = find_own_unit("length") or fitting_unit(max(map(abs, pos)) / 3 or 1e-3, "m")
    return f"({', '.join(f'{round(x / size, 6) + 0.0:.4g}' for x in pos)}) {unit}"


def breach(found: tuple[str, Iterable[float], float, float], si_unit: str) -> str:
    """Return a place that a check measured."""
    what, pos, value, limit = found
    return f"{what} at {place(pos)} is {measure(value, si_unit)} (limit {measure(limit, si_unit)})"
