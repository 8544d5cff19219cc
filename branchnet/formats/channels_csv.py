"""channels.csv: one row a channel, in SI."""

import csv
from collections.abc import Hashable
from pathlib import Path

import networkx as nx

from branchnet.network.schema import EDGE_UNITS

_ENDS = [f"{end}_{axis}" for end in ("source", "target") for axis in "xyz"]


def write(graph: nx.DiGraph, path: Path) -> None:
    columns = [*EDGE_UNITS, "regime"]
    if graph.graph["wall"]["section"] != "circle":
        columns += ["width", "depth"]
    pos = dict(graph.nodes(data="pos"))
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        table = csv.writer(file)
        table.writerow(["source", "target", *columns, *_ENDS])
        table.writerows(
            [_as_text(a), _as_text(b), *(data.get(key, "") for key in columns), *pos[a], *pos[b]]
            for a, b, data in graph.edges(data=True)
        )


def _as_text(name: Hashable) -> str:
    """A leading apostrophe stops a spreadsheet from running the name as a formula."""
    text = str(name)
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) and not text[1:].isdecimal()
    return f"'{text}" if is_formula or text.startswith(("\t", "\r")) else text
