"""The design file's schema as JSON Schema, for text editors and for the editor's form.

It holds the keys, their types and their choices. Only a design run checks how they go together.
"""

import re
import tomllib
from functools import cache
from importlib import resources
from typing import Any

from branchnet.chips.chip import BLOCKS, FACES, PORT_KINDS, PROCESSES, STYLES
from branchnet.devices.kinds import KINDS
from branchnet.io.read.domain import DEMAND
from branchnet.io.read.headers import TableForm, find_kind
from branchnet.io.read.inlets import INLETS
from branchnet.io.read.point_table import NODES, OUTLETS
from branchnet.io.read.waveform import WAVEFORM
from branchnet.optimise.topology.search import EFFORTS
from branchnet.physics.fluid import PRESETS
from branchnet.physics.laws import LAWS
from branchnet.physics.materials import ROUGHNESS
from branchnet.physics.model import JUNCTION_MODELS
from branchnet.physics.section import SHAPES
from branchnet.routing.space import VESSEL_STYLES
from branchnet.spec.schema import DesignFile, Units
from branchnet.transport.tissue import CELLS
from branchnet.utilities.units import KINDS as UNITS
from branchnet.workflow.saving import FORMATS

Schema = dict[str, Any]
_QUANTITY = {"type": ["number", "string"]}
# These tables have the keys of another, and so its hints.
_HINTS_OF = {"circle": "sphere", "keep_out": "domain", "fluids": "fluid"}


@cache
def _read_hints() -> dict[str, Any]:
    return tomllib.loads((resources.files(__package__) / "key_hints.toml").read_text("utf-8"))


def _describe(hint: str) -> Schema:
    """Return a hint as plain text, and as it stands for the manual if that differs."""
    text = re.sub(r"\[([^]]*)\]\([^)]*\)", r"\1", hint).replace("`", "")
    return {"description": text} | ({} if text == hint else {"x-manual": hint})


def _describe_column(name: str) -> Schema:
    column = _describe(_read_hints()["columns"][name])
    if kind := find_kind(name):
        column |= _QUANTITY | {"x-unit": UNITS[kind][0]}
        return column | ({"x-units-key": kind} if kind in Units.model_fields else {})
    return column | ({"enum": list(FACES)} if name == "face" else {})


def _file_or_rows(form: TableForm, *others: str) -> Schema:
    columns = {name: _describe_column(name) for name in form.known}
    row: Schema = {"type": "object", "properties": columns, "additionalProperties": False}
    if form is OUTLETS:
        columns["flows"] = {"type": "object", "additionalProperties": columns["flow"]}
        row["patternProperties"] = {"^flow_": _QUANTITY}
    return {"type": [*others, "string", "array"], "items": row | {"x-usual": list(form.required)}}


def _beyond_types() -> dict[str, Schema]:
    """Return by table and key what the code checks later than the types do."""
    choices: dict[str, Any] = {
        "fluid.name": PRESETS,
        "channels.material": ROUGHNESS,
        "channels.friction": ("auto", *LAWS),
        "channels.section": SHAPES,
        "network.effort": EFFORTS,
        "network.outlet_pressure": ("free", "equal"),
        "network.style": VESSEL_STYLES,
        "network.junctions": JUNCTION_MODELS,
        "chip.style": STYLES,
        "chip.preset": BLOCKS,
        "chip.process": PROCESSES,
        **dict.fromkeys(("chip.port", "chip.inlet_port", "chip.outlet_port"), PORT_KINDS),
        **dict.fromkeys(("chip.inlet_face", "chip.outlet_face"), FACES),
        "device.kind": KINDS,
        "tissue.cells": CELLS,
    }
    corner = {"type": "array", "items": _describe_column("x")}
    return {key: {"enum": list(dict.fromkeys(names))} for key, names in choices.items()} | {
        ".fluids": {"description": "Further fluids, each by the name that an inlet gives it."},
        "fluid.consistency": _QUANTITY,
        "network.inlets": _file_or_rows(INLETS),
        "network.outlets": _file_or_rows(OUTLETS, "integer"),
        "network.nodes": _file_or_rows(NODES),
        "network.waveform": _file_or_rows(WAVEFORM),
        "network.drain": {"type": ["array", "string"]},
        "generator.split": {"type": ["array", "number"], "items": {"type": "number"}},
        "device.outline": {"type": ["string", "array", "object"], "items": corner},
        "domain.demand": _file_or_rows(DEMAND),
        "domain.voxel_size": {"type": ["array", "number", "string"]},
        "domain.label": {
            "type": ["array", "integer", "string"],
            "items": {"type": ["integer", "string"]},
        },
        "export.formats": {"items": {"enum": list(FORMATS)}},
    }


@cache
def json_schema() -> Schema:
    hints, whole, beyond = _read_hints(), DesignFile.model_json_schema(), _beyond_types()

    def plain(schema: Schema, name: str) -> Schema:
        """Spell out references, and leave out null, which TOML cannot write."""
        if others := schema.get("anyOf", schema.get("allOf")):
            return plain(others[0], name)
        if "$ref" in schema:
            return table(whole["$defs"][schema["$ref"].rpartition("/")[2]], name)
        items: Schema = {"items": plain(schema["items"], name)} if "items" in schema else {}
        if isinstance(each := schema.get("additionalProperties"), dict):
            items = {"additionalProperties": plain(each, name), "properties": {}, "x-usual": []}
        kept = {key: x for key, x in schema.items() if key != "title" and x is not None}
        return kept | items

    def table(schema: Schema, name: str) -> Schema:
        own = hints.get(name := _HINTS_OF.get(name, name), {})
        properties = {}
        for key, inner in schema["properties"].items():
            found = plain(inner, key) | beyond.get(f"{name}.{key}", {})
            properties[key] = found | (_describe(own[key]) if key in own else {})
        return {
            **_describe(own.get("about", "A design for branchnet.")),
            "type": "object",
            "properties": properties,
            "required": schema.get("required", []),
            "additionalProperties": False,
            "x-usual": own.get("usual", list(properties)),
        }

    return {"$schema": "http://json-schema.org/draft-07/schema#", **table(whole, "")}
