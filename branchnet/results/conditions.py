"""What a caller may add to a network: `simulate`'s conditions, a domain, tissue or waveform."""

import logging
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from branchnet.errors import located, unknown
from branchnet.io.read.domain import DomainReader
from branchnet.io.read.reading import Inputs
from branchnet.io.read.waveform import read_waveform
from branchnet.physics.laws import LAWS
from branchnet.spec.objects import as_region, as_tables
from branchnet.spec.schema import DomainTable, TissueTable, validated

PORT_KEYS = (
    *("inlet_flow", "inlet_pressure", "inlet_resistance", "inlet_concentration"),
    *("outlet_flow", "outlet_pressure", "outlet_resistance"),
)
_WALL_KEYS = ("roughness", "relative_roughness", "material", "friction", "haematocrit")
SURROUNDINGS = ("domain", "tissue")
CONDITIONS = (
    *("fluid", "junction_losses", *PORT_KEYS, *_WALL_KEYS, *SURROUNDINGS, "waveform"),
    *sorted({key for law in LAWS.values() for key in law.options}),
)
_log = logging.getLogger(__name__)


def split_conditions(
    arguments: Mapping[str, Any], own: Iterable[str] = (), kind: str = "option"
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the conditions among a function's keywords, and those that are its `own`."""
    own = list(own)
    for key in arguments:
        if key not in own and key not in CONDITIONS:
            raise unknown(kind, key, [*own, *CONDITIONS])
    given = {key: value for key, value in arguments.items() if value is not None}
    conditions = {key: value for key, value in given.items() if key not in own}
    return conditions, {key: value for key, value in given.items() if key in own}


def read_pulse(waveform: Any) -> dict[str, list[float]]:
    """Return a file, rows or columns of time and flow in the form that a graph stores."""
    inputs = Inputs(Path(), {}, [])
    with located("waveform"):
        rows = as_tables({"network": {"waveform": waveform}})["network"]["waveform"]
        stored = read_waveform(rows, inputs).stored()
    for warning in inputs.warnings:
        _log.warning("%s", warning)
    return stored


def read_surroundings(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return a `domain` and a `tissue`, where they are given, in the form that a graph stores."""
    stored, warnings = {}, list[str]()
    if given.get("domain") is not None:
        table = validated(DomainTable, as_region(given["domain"]), within="domain")
        stored["domain"] = DomainReader(Inputs(Path(), {}, warnings)).domain(table).stored()
    if given.get("tissue") is not None:
        cells = validated(TissueTable, given["tissue"], within="tissue")
        stored["tissue"] = cells.tissue().stored()
        warnings += cells.list_doubts()
    for warning in warnings:
        _log.warning("%s", warning)
    return stored
