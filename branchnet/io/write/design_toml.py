"""A design's tables as the text of a design file."""

import os
from collections.abc import Callable, Mapping
from typing import Any

import networkx as nx
import numpy as np
import tomlkit

from branchnet.errors import InputError
from branchnet.io.read.given_tree import supply_of
from branchnet.network import build
from branchnet.physics.fluid import Fluid
from branchnet.spec.schema import names_a_file

Renamer = Callable[[str], str]


def as_toml(tables: Mapping[str, Any], rename_file: Renamer) -> str:
    """Return the text, with a line for each key, and one for each row of a table.

    `rename_file` gives what is written for each file that the design names.
    """
    parts = []
    for name, table in tables.items():
        lines = [f"[{name}]"]
        for key, value in (table.stored() if isinstance(table, Fluid) else table).items():
            value = _as_rows(value, has_units="units" in tables)
            if isinstance(value, list) and value and isinstance(value[0], Mapping):
                rows = "".join(f"  {_write(row, key, rename_file)},\n" for row in value)
                lines.append(f"{key} = [\n{rows}]")
            else:
                lines.append(f"{key} = {_write(value, key, rename_file)}")
        parts.append("\n".join(lines))
    return "\n\n".join(parts) + "\n"


def _write(value: Any, key: str, rename_file: Renamer) -> str:
    """Return one value on one line. tomlkit's own tables are too slow for a mesh."""
    if isinstance(value, os.PathLike) or names_a_file(key, value):
        value = rename_file(os.fspath(value))
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        pairs = (
            f"{tomlkit.key(str(name)).as_string()} = {_write(item, name, rename_file)}"
            for name, item in value.items()
        )
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(_write(item, '', rename_file) for item in value)}]"
    if type(value) in (int, float):
        return repr(value)
    if isinstance(value, str | bool):
        return tomlkit.item(value).as_string()
    what = "a Python function" if callable(value) else f"a {type(value).__name__}"
    raise InputError(f"{key or 'a list'} holds {what}, which a design file cannot; replace it")


def _as_rows(value: Any, has_units: bool) -> Any:
    """Return the rows that stand in a file for an array of outlets, or for a graph."""
    if isinstance(value, np.ndarray):
        return [dict(zip("xyz", point, strict=False)) for point in value.tolist()]
    if isinstance(value, nx.Graph):
        return _list_nodes(supply_of(value), has_units)
    return value


def _list_nodes(graph: nx.Graph, has_units: bool) -> list[dict[str, Any]]:
    """A graph is in SI, whatever the design's bare numbers are in."""

    def with_unit(number: float, unit: str) -> float | str:
        return f"{float(number)!r} {unit}" if has_units else float(number)

    nodes = build.list_nodes(graph)
    radii = {
        node.name: graph.edges[node.parent, node.name].get("radius")
        for node in nodes
        if node.parent is not None and not graph.is_multigraph()
    }
    is_measured = all(radii.values()) and all(node.pos is not None for node in nodes)
    rows = []
    for node in nodes:
        lengths = dict(zip("xyz", () if node.pos is None else node.pos, strict=False))
        lengths["roughness"] = node.roughness
        lengths["radius"] = radii.get(node.name) if is_measured else None
        row: dict[str, Any] = {"id": str(node.name)}
        if node.parent is not None:
            row["parent"] = str(node.parent)
        row |= {key: with_unit(x, "m") for key, x in lengths.items() if x is not None}
        if node.flow is not None:
            row["flow"] = with_unit(node.flow, "m^3/s")
        if node.fixed:
            row["fixed"] = True
        rows.append(row)
    return rows
