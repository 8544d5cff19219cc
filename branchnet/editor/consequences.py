"""What follows from an edit, so that one sensible edit leaves a sensible design.

A key takes the place of those that it excludes, the total flow goes once every outlet has its own,
an inlet's new name reaches whatever refers to it, and an emptied table goes.
"""

import logging
import math
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from branchnet.editor.stage import Stage, shorten
from branchnet.editor.toml_text import Change, changed, rename_key
from branchnet.errors import InputError
from branchnet.io.read.domain import OWNERS, SHAPES
from branchnet.requirements.budgets import BUDGETS
from branchnet.spec.schema import FluidTable
from branchnet.utilities.units import to_si

Tables = Mapping[str, Any]
# By the name of a table: groups of keys, of which it may have only one.
_RIVALS: dict[str, list[tuple[str, ...]]] = {
    "fluid": [("viscosity", "consistency")],
    "cost": [("alpha", *BUDGETS)],
    "channels": [("roughness", "relative_roughness", "material"), ("depth", "aspect_ratio")],
    "network": [("inlet", "inlets"), ("outlets", "nodes", "generator")],
    "domain": [SHAPES],
    "chip": [("size", "preset"), ("chamber", "chamber_diameter")],
    "device": [("kind", "outline")],
    "tissue": [("uptake", "cell_density")],
}
# By table and key: a preset, and the keys that would override it.
_PRESETS = {
    ("fluid", "name"): [key for key in FluidTable.model_fields if key != "name"],
    ("tissue", "cells"): ["uptake", "cell_uptake", "half_rate", "diffusivity"],
}
# These mean something, or are needed, even with no key.
_MAY_BE_EMPTY = ("fluid", "cost", "network", "rules")
_log = logging.getLogger(__name__)


def edit_text(text: str, changes: Sequence[Change], folder: Path) -> str:
    """Return a design file's text with these changes, and with what follows from them."""
    before = tomllib.loads(text)
    displaced = []
    for change in changes:
        for path, rival, is_replaced in _list_displaced(before, change):
            # The new key takes over its rival's line, and so its comment.
            renamed = rename_key(text, [*path[:-1], rival], path[-1]) if is_replaced else None
            text = renamed or text
            displaced.append(Change([*path[:-1], rival], None))
    text = changed(text, [*changes, *displaced])
    after = tomllib.loads(text)
    stages = Stage(before, folder), Stage(after, folder)
    _require_places(*stages)
    paths = [list(change.path) for change in changes]
    more = [*_follow_inlets(before, after), *_settle_total(*stages, paths)]
    more += [
        Change([name], None)
        for name, table in after.items()
        if table == {} and before.get(name) and name not in _MAY_BE_EMPTY
    ]
    return changed(text, more) if more else text


def _list_displaced(tables: Tables, change: Change) -> Iterator[tuple[list[Any], str, bool]]:
    """Yield the path of a key that is set, a key beside it that must go, and whether the two are
    rivals."""
    holder: Any = tables
    for depth, key in enumerate(change.path if change.value is not None else ()):
        path: list[Any] = list(change.path[: depth + 1])
        if isinstance(holder, Mapping) and depth:
            owner = "domain" if "keep_out" in path[:-1] else path[0].replace("fluids", "fluid")
            rivals = [x for group in _RIVALS.get(owner, ()) if key in group for x in group]
            idle = _PRESETS.get((owner, str(key)), [])
            if owner == "domain" and key in SHAPES:
                idle = [other for other, shape in OWNERS.items() if shape != key]
            is_leaf = depth == len(change.path) - 1
            for other in (*rivals, *idle):
                if other != key and other in holder:
                    yield path, other, is_leaf and other in rivals
        try:
            holder = holder[key]
        except (LookupError, TypeError):
            return


def _require_places(before: Stage, after: Stage) -> None:
    """Refuse what would take a port out of the drawing, where it could no longer be picked."""
    had_place = {(kind, row) for kind, row, place in before.list_ports() if place}
    ports = after.list_ports()
    is_edited = len(ports) == len(before.list_ports())
    if is_edited and any((kind, row) in had_place and not place for kind, row, place in ports):
        raise InputError(
            "that is no place, so the port stays where it was; x and y are each a number such as "
            "6.5, or one with a unit such as 6.5 mm"
        )


def _list_rows(tables: Tables, key: str, table: str = "network") -> list[Any]:
    """Return the ports that the file lists under a key, if all are tables."""
    holder = tables.get(table)
    rows = holder.get(key) if isinstance(holder, Mapping) else None
    return rows if isinstance(rows, list) and all(isinstance(x, Mapping) for x in rows) else []


def _follow_inlets(before: Tables, after: Tables) -> Iterator[Change]:
    """Carry an inlet's new name, or its removal, to whatever refers to it."""
    old, new = (
        [str(row.get("name", f"inlet_{k}")) for k, row in enumerate(_list_rows(each, "inlets"), 1)]
        for each in (before, after)
    )
    if len(set(old)) < len(old) or not new:
        return
    if len(set(new)) < len(new):
        raise InputError("two inlets would have one name; choose another")
    # By the old name: the new one, or None.
    names: dict[str, str | None] = dict.fromkeys(name for name in old if name not in new)
    if len(old) == len(new):
        names = {one: other for one, other in zip(old, new, strict=True) if one != other}
    for row, outlet in enumerate(_list_rows(after, "outlets")):
        if isinstance(flows := outlet.get("flows"), Mapping) and flows.keys() & names:
            own = {now: flow for name, flow in flows.items() if (now := names.get(name, name))}
            yield Change(["network", "outlets", row, "flows"], own or None)
    if not isinstance(device := after.get("device"), Mapping):
        return
    if str(device.get("continuous")) in names:
        yield Change(["device", "continuous"], names[device["continuous"]])
    for row, port in enumerate(_list_rows(after, "ports", table="device")):
        if now := names.get(str(port.get("from"))):
            yield Change(["device", "ports", row, "from"], now)


def _settle_total(before: Stage, after: Stage, paths: list[list[Any]]) -> Iterator[Change]:
    """Outlets that all have flows leave nothing of a total to share, and one without needs it."""
    is_about_outlets = any(path[:2] == ["network", "outlets"] for path in paths)
    flows, earlier = _read_flows(after), _read_flows(before)
    if not (flows and is_about_outlets) or ["network", "flow"] in paths:
        return
    sharing = flows.count(None)
    if "flow" in after.network and not sharing:
        _log.warning("Every outlet has its own flow, so the total under Network was removed.")
        yield Change(["network", "flow"], None)
    # Where some outlet shared before, the total has come from the inlets or a waveform.
    if "flow" in after.network or not sharing or not earlier or None in earlier:
        return
    taken, total = (sum(filter(None, each)) for each in (flows, earlier))
    if len(flows) > len(earlier) or taken >= total:
        total = taken + sharing * total / len(earlier)
    if math.isfinite(taken + total):
        total = shorten(total)
        _log.warning("Outlets without a flow share a total, so it is %s under Network.", total)
        yield Change(["network", "flow"], total)


def _read_flows(stage: Stage) -> list[float | None]:
    """Return each listed outlet's flow in the file's unit, or nothing if one is mistyped.

    It is None for one that shares the total, and NaN for one that asks in another way.
    """
    unit, flows = stage.inputs.bare.get("flow", 1.0), list[float | None]()
    for row in _list_rows(stage.tables, "outlets"):
        asks = any(key in ("flows", "shear") or key.startswith("flow_") for key in row)
        if "flow" not in row:
            flows.append(math.nan if asks else None)
            continue
        try:
            flows.append(to_si(row["flow"], "flow", unit) / unit)
        except InputError:
            return []
    return flows
