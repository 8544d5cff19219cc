"""channels.csv and measured.csv: one row a channel, in SI."""

from pathlib import Path

from branchnet.errors import InputError
from branchnet.geometry.view import Geometry
from branchnet.io.read.headers import END_COLUMNS
from branchnet.io.write.files import write_rows
from branchnet.network.schema import EDGE_UNITS, MEASURED_NUMBERS
from branchnet.utilities.names import as_cell


def write(geometry: Geometry, path: Path) -> None:
    graph = geometry.graph
    columns = [*EDGE_UNITS, "regime"]
    if graph.graph["wall"]["section"] != "circle":
        columns += ["width", "depth"]
    pos = dict(graph.nodes(data="pos"))
    kind = dict(graph.nodes(data="kind"))
    rows = (
        [as_cell(a), as_cell(b), *(data.get(key, "") for key in columns), *pos[a], *pos[b], kind[b]]
        for a, b, data in graph.edges(data=True)
    )
    write_rows(path, ["source", "target", *columns, *END_COLUMNS, "target_kind"], rows)


def write_measured(geometry: Geometry, path: Path) -> None:
    graph = geometry.graph
    if "measured" not in graph.graph:
        raise InputError("this format needs a measured tree; give nodes that have radii")
    rows = (
        [as_cell(row["source"]), as_cell(row["target"])]
        + [row[key] for key in MEASURED_NUMBERS]
        + [row["radius"] / row["optimal_radius"]]
        for row in graph.graph["measured"]
    )
    write_rows(path, ["source", "target", *MEASURED_NUMBERS, "radius_ratio"], rows)
