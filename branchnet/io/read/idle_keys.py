"""Name the keys that a design gives, and that can have no effect on it."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from branchnet.io.read.design import ParsedDesign
from branchnet.spec.schema import names_a_file

Tables = Mapping[str, Any]


class _Idle(NamedTuple):
    # Dotted, as in "chip.socket_depth".
    key: str
    # Takes the design and its tables.
    is_idle: Callable[[ParsedDesign, Tables], object]
    # Completes "has no effect, since".
    reason: str


def _look_up(tables: Tables, key: str) -> Any:
    """Return the value of a dotted key, or None if it is not given."""
    value: Any = tables
    for part in key.split("."):
        value = value.get(part) if isinstance(value, Mapping) else None
    return value


def _gives(*keys: str) -> Callable[[ParsedDesign, Tables], bool]:
    return lambda _, tables: all(_look_up(tables, key) is not None for key in keys)


def _counts_no_cells(design: ParsedDesign, _: Tables) -> bool:
    return design.objective.model.law.coefficient != "haematocrit"


def _draws_no_lots(design: ParsedDesign, _: Tables) -> bool:
    return not (design.objective.search or design.request)


def _reads_no_text(_: ParsedDesign, tables: Tables) -> bool:
    keys = (
        "network.inlets",
        "network.outlets",
        "network.nodes",
        "network.waveform",
        "domain.demand",
    )
    return not any(names_a_file(key.partition(".")[2], _look_up(tables, key)) for key in keys)


def _has_one_outlet(design: ParsedDesign, _: Tables) -> bool:
    is_counted = design.request and design.request.feeds_tissue
    return design.has_drain or (design.tree.is_outlet.sum() == 1 and not is_counted)


def _has_no_socket(design: ParsedDesign, _: Tables) -> bool:
    assert design.chip
    return design.chip.inlet_port == design.chip.outlet_port == "hole"


_NO_SEARCH = "the connections are given; set search = true"
_FOR_PRIES = 'it is for friction = "pries_vitro" or "pries_vivo"'
_IDLE = [
    _Idle("fluid.haematocrit", _counts_no_cells, _FOR_PRIES),
    _Idle("fluid.cell_volume", _counts_no_cells, _FOR_PRIES),
    _Idle("network.effort", _draws_no_lots, _NO_SEARCH),
    _Idle("network.seed", _draws_no_lots, _NO_SEARCH),
    _Idle("network.encoding", _reads_no_text, "the design names no table's file"),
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
        "rules.margin",
        lambda design, _: not (design.request and design.request.domain),
        "it is kept from the surface of a domain; add [domain]",
    ),
    _Idle(
        "tolerance.pressure",
        _has_one_outlet,
        "all the flow leaves by one outlet, whatever its pressure",
    ),
    _Idle(
        "chip.port",
        _gives("chip.inlet_port", "chip.outlet_port"),
        "inlet_port and outlet_port both stand in its place",
    ),
    _Idle(
        "chip.port_diameter",
        _gives("chip.inlet_diameter", "chip.outlet_diameter"),
        "inlet_diameter and outlet_diameter both stand in its place",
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


def list_idle_keys(design: ParsedDesign, tables: Tables) -> list[str]:
    """Return a warning for each key of these tables, as the user gave them, that has no effect."""
    warnings = []
    for key, is_idle, reason in _IDLE:
        if _look_up(tables, key) is not None and is_idle(design, tables):
            table, _, name = key.rpartition(".")
            warnings.append(f"[{table}] {name} has no effect, since {reason}")
    return warnings
