"""network.json: networkx's node-link form, one node or edge a line."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TextIO

from branchnet.errors import InputError
from branchnet.geometry.view import Geometry
from branchnet.utilities.progress import checkpoint


def _plain(value: Any) -> Any:
    """Return a JSON form of what users put in their own attributes."""
    return value.tolist() if hasattr(value, "tolist") else str(value)


_LINES_BETWEEN_CHECKS = 10_000
_encode = json.JSONEncoder(allow_nan=False, default=_plain).encode


def write(geometry: Geometry, path: Path) -> None:
    graph = geometry.graph
    nodes = ({**data, "id": name} for name, data in graph.nodes(data=True))
    edges = ({**data, "source": a, "target": b} for a, b, data in graph.edges(data=True))
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write('{"directed": true, "multigraph": false,\n"graph": ')
        file.write(_line(graph.graph))
        _write_list(file, "nodes", nodes)
        _write_list(file, "edges", edges)
        file.write("}\n")


def _write_list(file: TextIO, key: str, items: Iterable[dict[str, Any]]) -> None:
    file.write(f',\n"{key}": [')
    for row, item in enumerate(items):
        file.write(f"{',' if row else ''}\n{_line(item)}")
        if not row % _LINES_BETWEEN_CHECKS:
            checkpoint()
    file.write("\n]")


def _line(item: dict[str, Any]) -> str:
    try:
        return _encode(item)
    except (ValueError, TypeError):
        owner = item.get("id", item.get("target", "the graph"))
        raise InputError(
            f"an attribute of {owner!r} is NaN, infinite or not valid in JSON; remove it"
        ) from None
