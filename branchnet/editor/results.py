"""What the page shows of a design: its channels and summary, or its fault and where that lies."""

import re
from collections.abc import Mapping
from typing import Any

import networkx as nx

from branchnet.chips.view import ChipGeometry
from branchnet.editor.stage import Stage
from branchnet.errors import BranchnetError
from branchnet.geometry.domains.shapes import rings_of
from branchnet.io.read.domain import geometry_of
from branchnet.io.write.summary import headline_figures
from branchnet.network.branching import Branching
from branchnet.plots.channel_data import channel_data
from branchnet.utilities.units import unit_factor
from branchnet.workflow.saving import MOST_CHANNELS_DRAWN

_TABLE = re.compile(r"\[([a-z_.]+)\](?: (\w+)(?=:| is missing))?")
_ROW = re.compile(r"\bitem (\d+)(?:, column (\w+))?|\bkeep_out (\d+)")
# As `text.place` writes it.
_PLACE = re.compile(r"\((-?[\d.e+-]+), (-?[\d.e+-]+), (-?[\d.e+-]+)\) (nm|um|mm|m|km)\b")


def shown(graph: nx.DiGraph, stage: Stage) -> dict[str, Any]:
    words: dict[str, Any] = {
        "figures": headline_figures(graph),
        "warnings": list(graph.graph["warnings"]),
    }
    if graph.number_of_edges() > MOST_CHANNELS_DRAWN:
        words["warnings"].append(f"over {MOST_CHANNELS_DRAWN:,} channels are too many to draw")
        return words
    geometry = geometry_of(graph)
    unit = (stage.units["length"], stage.length)
    fittings = []
    if isinstance(geometry, ChipGeometry):
        outlines = geometry.plan.outlines("inlet", "outlet", "site", "junction").values()
        fittings = [(ring / stage.length).tolist() for each in outlines for ring in rings_of(each)]
    channels = channel_data(graph, Branching(geometry.network), unit)
    channels["isFitting"] = geometry.network.is_fitting.tolist()
    return words | {"channels": channels, "fittings": fittings}


def fault(error: BranchnetError, stage: Stage) -> dict[str, Any]:
    """Return the message, the path of the key that it is about, and the places that it names."""
    message, nearest = str(error), getattr(error, "nearest", None)
    places = [
        [float(x) * unit_factor(unit, "length") / stage.length for x in point]
        for *point, unit in _PLACE.findall(message)
    ]
    found = {"fault": {"message": message, "path": _path(message, stage.tables), "places": places}}
    return found | (shown(nearest, stage) if nearest else {}) | {"figures": {}, "warnings": []}


def _path(message: str, tables: Mapping[str, Any]) -> list[str | int]:
    """Read the place that leads a message. Failing that, take the first key that it names."""
    path: list[Any] = []
    if place := _TABLE.match(message):
        path = [*place[1].split("."), *filter(None, [place[2]])]
    if row := _ROW.search(message):
        if row[3]:
            return [*path[:1], "keep_out", int(row[3]) - 1]
        return [*path, int(row[1]) - 1, *filter(None, [row[2]])]
    if path[1:]:
        return path
    for word in re.findall(r"\w+", message[place.end() if place else 0 :]):
        for name in path or tables:
            # Without its table, only a compound word is surely a key's name.
            if word in tables.get(name, ()) and (path or "_" in word or word == "clearance"):
                return [name, word]
    return path
