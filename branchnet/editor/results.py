"""What the page shows of a design: its channels and summary, or its fault and where that lies."""

from typing import Any

import networkx as nx

from branchnet.chips.view import ChipGeometry
from branchnet.editor.downloads import list_downloads
from branchnet.editor.stage import Stage
from branchnet.errors import BranchnetError
from branchnet.geometry.domains.shapes import rings_of
from branchnet.geometry.view import Geometry
from branchnet.io.read.domain import geometry_of
from branchnet.io.write.summary import headline_figures
from branchnet.plots.channel_data import channel_data
from branchnet.plots.maps import name_map
from branchnet.utilities.text import in_units
from branchnet.workflow.saving import MOST_CHANNELS_DRAWN


def describe_design(graph: nx.DiGraph, stage: Stage) -> dict[str, Any]:
    geometry = geometry_of(graph)
    warnings = list(graph.graph["warnings"])
    if graph.number_of_edges() > MOST_CHANNELS_DRAWN:
        warnings.append(f"over {MOST_CHANNELS_DRAWN:,} channels are too many to draw")
    return _draw(geometry, stage) | {
        "figures": headline_figures(geometry),
        "warnings": warnings,
        "downloads": list_downloads(geometry),
        "map": name_map(geometry),
    }


def describe_fault(error: BranchnetError, stage: Stage) -> dict[str, Any]:
    """Return the message, the path of the key that it is about, and the places that it names."""
    fault = {
        "message": str(error),
        "path": [error.table, *error.key] if error.table else [],
        "places": [[x / stage.length for x in place] for place in error.places],
    }
    nearest = getattr(error, "nearest", None)
    return {"fault": fault} | (_draw(geometry_of(nearest), stage) if nearest else {})


def _draw(geometry: Geometry, stage: Stage) -> dict[str, Any]:
    graph, fittings = geometry.graph, []
    if graph.number_of_edges() > MOST_CHANNELS_DRAWN:
        return {}
    if isinstance(geometry, ChipGeometry):
        outlines = geometry.plan.outlines("inlet", "outlet", "site", "junction").values()
        fittings = [
            [(ring / stage.length).tolist() for ring in rings_of(each)] for each in outlines
        ]
    with in_units(graph.graph.get("units")):
        channels = channel_data(geometry, (stage.units["length"], stage.length))
    return {"channels": channels, "fittings": fittings, "chosen": _list_chosen(graph, stage)}


def _list_chosen(graph: nx.DiGraph, stage: Stage) -> list[dict[str, Any]]:
    """Return the ports and sites whose places the file leaves to the design."""
    placed = {kind for kind, _, point in stage.list_ports() if point}
    has_sites = any(kind == "site" for _, kind in graph.nodes(data="kind"))
    kinds = {"inlet": "inlet", "site": "outlet", "outlet": "drain" if has_sites else "outlet"}
    return [
        {"kind": kind, "name": str(name), "point": [x / stage.length for x in node["pos"]]}
        for name, node in graph.nodes(data=True)
        if (kind := kinds.get(node["kind"])) and kind not in placed
    ]
