"""Name the keys that a design gives, and that can have no effect on it."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from branchnet.io.read.design import Design

Tables = Mapping[str, Any]


class _Idle(NamedTuple):
    # Dotted, as in "chip.socket_depth".
    key: str
    # Takes the design and its tables.
    is_idle: Callable[[Design, Tables], object]
    # Completes "has no effect, since".
    reason: str


def _look_up(tables: Tables, key: str) -> Any:
    """Return the value of a dotted key, or None if it is not given."""
    value: Any = tables
    for part in key.split("."):
        value = value.get(part) if isinstance(value, Mapping) else None
    return value


def _gives(*keys: str) -> Callable[[Design, Tables], bool]:
    return lambda _, tables: all(_look_up(tables, key) is not None for key in keys)


def _has_no_socket(design: Design, _: Tables) -> bool:
    assert design.chip
    return design.chip.inlet_port == design.chip.outlet_port == "hole"


_IDLE = [
    _Idle(
        "network.outlet_length",
        lambda design, _: not design.is_balanced,
        'it is for a balanced design; set outlet_pressure = "equal"',
    ),
    _Idle(
        "network.outlet_pressure",
        lambda design, tables: design.has_drain and tables["network"]["outlet_pressure"] == "free",
        "a design with a drain is always balanced",
    ),
    _Idle(
        "chip.chamber_diameter",
        lambda design, _: not design.has_drain,
        "chambers lie between an inlet and a drain; add drain under [network]",
    ),
    _Idle(
        "chip.socket_depth",
        _has_no_socket,
        'a plain hole has no socket; set port = "tubing" or "luer"',
    ),
]


def list_idle_keys(design: Design, tables: Tables) -> list[str]:
    """Return a warning for each key of these tables, as the user gave them, that has no effect."""
    warnings = []
    for key, is_idle, reason in _IDLE:
        if _look_up(tables, key) is not None and is_idle(design, tables):
            table, _, name = key.rpartition(".")
            warnings.append(f"[{table}] {name} has no effect, since {reason}")
    return warnings
