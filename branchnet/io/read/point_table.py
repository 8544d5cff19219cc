"""Tables of outlets and of nodes."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path

import numpy as np

from branchnet.errors import InputError
from branchnet.io.read.headers import TableForm
from branchnet.io.read.table_cells import Table, read_table
from branchnet.network.build import Node
from branchnet.utilities import limits
from branchnet.utilities.arrays import Floats

# What an outlet may have besides its flow and its pressure. None is negative.
OUTLET_EXTRAS = ("resistance", "shear", "port_diameter", "concentration")
OUTLETS = TableForm(
    ("x", "y"), ("z", "flow", "name", "pressure", "face", *OUTLET_EXTRAS), limits.OUTLETS
)
NODES = TableForm(
    ("id", "parent", "x", "y"),
    (
        "z",
        "flow",
        "fixed",
        "roughness",
        "pressure",
        "radius",
        "diameter",
        "resistance",
        "port_diameter",
    ),
    limits.NODES,
)
_YES = {"1", "true", "yes", "y", "x", "wahr", "vrai", "waar", "verdadero", "vero"}
_NO = {"", "0", "false", "no", "n", "falsch", "faux", "onwaar", "falso"}


def outlets_of(table: Table) -> tuple[Floats, Floats, list[str | None]]:
    """Return points, flows (NaN where none is given) and names."""
    names = table.texts("name")
    table.refuse_sums()
    points = table.points()
    for axis, values in zip("xyz", points.T, strict=False):
        table.refuse(axis, np.isnan(values), "is empty; every outlet needs this coordinate")
    flows = table.numbers("flow")
    table.refuse("flow", flows <= 0, "must be positive; correct it, or remove the outlet")
    return points, flows, [name or None for name in names]


def extras_of(table: Table, names: Sequence[Hashable]) -> dict[str, dict[Hashable, float]]:
    """Return by column and by name the cells of `OUTLET_EXTRAS` that are not empty."""
    columns = [column for column in OUTLET_EXTRAS if column in table.cells]
    for column in columns:
        values = table.numbers(column)
        is_bad = values < 0 if column in ("resistance", "concentration") else values <= 0
        table.refuse(column, is_bad, "must be positive; correct it, or leave it empty")
    return {column: found for column in columns if (found := table.by_name(column, names))}


def port_conditions(
    path: Path, side: str, nodes: Mapping[str, Hashable]
) -> dict[str, dict[Hashable, float]]:
    """Return the arguments of `simulate` that a table gives for the "inlet" or "outlet" `side`."""
    known = ("flow", "pressure", "resistance", *(["concentration"] if side == "inlet" else []))
    table = read_table(path, {}, TableForm(("name",), known, limits.OUTLETS))
    names = [nodes.get(name, name) for name in table.texts("name")]
    uses = Counter(names)
    table.refuse("name", [uses[name] > 1 for name in names], "is listed twice; keep one")
    columns = {column: table.by_name(column, names) for column in known if column in table.cells}
    if not columns:
        raise InputError(f"{path}: needs a column {' or '.join(map(repr, known))}; add one")
    if side == "outlet" and "flow" in columns:
        # A design's own table lists each outlet's flow beside the pressure that it is open to.
        opened = columns.get("pressure", {}) | columns.get("resistance", {})
        columns["flow"] = {name: q for name, q in columns["flow"].items() if name not in opened}
        rest = dict.fromkeys(opened, 0.0)
        columns |= {key: rest | columns[key] for key in known[1:] if key in columns}
    return {f"{side}_{column}": values for column, values in columns.items()}


def nodes_of(table: Table) -> list[Node]:
    names, parents = table.texts("id"), table.texts("parent")
    table.refuse("id", [not name for name in names], "is empty; every node needs an id")
    no_parent = {""} | ({"-1"} - set(names))
    points = table.points()
    placed = np.isfinite(points).sum(axis=1) > 0
    for axis, values in zip("xyz", points.T, strict=False):
        table.refuse(axis, placed & np.isnan(values), "is empty; give all coordinates or none")
    flows = table.numbers("flow")
    roughness = table.numbers("roughness")
    table.refuse("flow", flows < 0, "must be positive; correct it, or leave it empty")
    table.refuse("roughness", roughness < 0, "must be zero or positive")
    fixed = [text.lower() for text in table.texts("fixed")]
    is_unclear = [text not in _YES | _NO for text in fixed]
    table.refuse("fixed", is_unclear, "must be true, false or empty")
    return [
        Node(
            names[row],
            None if parents[row] in no_parent else parents[row],
            points[row] if placed[row] else None,
            None if np.isnan(flows[row]) else flows[row],
            fixed[row] in _YES,
            None if np.isnan(roughness[row]) else roughness[row],
        )
        for row in range(len(table))
    ]
