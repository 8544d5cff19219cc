"""A tree whose connections are given: a table of nodes, an SWC file, or a channels.csv."""

import logging
import os
import re
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from branchnet import limits
from branchnet.arrays import Floats, sums
from branchnet.errors import InputError, located
from branchnet.io.read import point_table
from branchnet.io.read.delimited import require_rows
from branchnet.io.read.headers import END_COLUMNS, TableForm
from branchnet.io.read.reading import named_file, read_text
from branchnet.io.read.table_cells import Table, table_of
from branchnet.network import build
from branchnet.network.measured import Measured, without_bends
from branchnet.network.tree import Tree
from branchnet.spec.units import is_everyday, unit_factor
from branchnet.text import from_cell

_CHANNELS = TableForm(
    ("source", "target", *END_COLUMNS), ("flow", "radius", "target_kind"), limits.NODES, True
)
_SWC = TableForm(("index", "type", "x", "y", "z", "radius", "parent"), (), limits.NODES)
_SWC_UNIT = re.compile(
    r"#\s*+(?:branchnet,\s*+in|units?\b[\s:=]*+(?:in\b)?)\s*+(\w+)", re.IGNORECASE
)
_SPELT_OUT = {"micro": "um", "milli": "mm", "centi": "cm", "meter": "m", "metre": "m"}
_OUR_DRAIN = "4"
# Where a file does not say which nodes are outlets: the share of its flow that one must keep.
_KEPT = 0.02
_log = logging.getLogger(__name__)


class GivenTree(NamedTuple):
    tree: Tree
    # By outlet, where the file has any.
    pressures: Mapping[Hashable, float] = {}
    # If the file has radii.
    measured: Measured | None = None


def read_given_tree(
    source: Any, folder: Path, bare: Mapping[str, float], total: float | None
) -> GivenTree:
    """Read a tree of nodes or channels. `bare` has only the units that the design states."""
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".swc":
        table = _swc_table(named_file(folder, source), bare)
        nodes = _swc_nodes(table)
    elif (table := table_of(source, folder, bare, point_table.NODES, _CHANNELS)).form.is_ours:
        nodes = _channel_nodes(table)
    else:
        nodes = point_table.nodes_of(table)
    rows = nodes[: len(table)]
    radii = {node.name: radius for node, radius in zip(rows, _radii(table, rows), strict=False)}
    if table.form.is_ours:
        nodes = _supply(nodes, table.texts("target_kind"))
    tree = build.from_nodes(nodes, total)
    measured = Measured.of(tree, radii) if radii else None
    if table.form is point_table.NODES:
        return GivenTree(tree, table.by_name("pressure", table.texts("id")), measured)
    return GivenTree(without_bends(tree), {}, measured)


def _radii(table: Table, nodes: list[build.Node]) -> list[float]:
    """Return the radius of the channel into each row's node, if the table gives radii."""
    given = [column for column in ("radius", "diameter") if any(table.texts(column))]
    if len(given) > 1:
        raise InputError("the columns radius and diameter exclude each other; keep one")
    if not given:
        return []
    sizes, is_fed = table.numbers(given[0]), np.array([n.parent is not None for n in nodes])
    table.refuse(given[0], is_fed & ~(sizes > 0), "must be positive; give one for every channel")
    unplaced = [node.pos is None for node in nodes]
    table.refuse("x", unplaced, "is empty; a tree with sizes needs every position")
    return (sizes if given == ["radius"] else sizes / 2).tolist()


def _swc_table(path: Path, bare: Mapping[str, float]) -> Table:
    text = read_text(path, limits.TABLE_BYTES)
    with located(path):
        require_rows(text, limits.NODES + 1, limits.NODES)
    rows: list[list[str]] = []
    numbers, unit, is_ours = [], None, text.startswith("# branchnet,")
    for number, found in enumerate(re.finditer(r"^.*", text, re.MULTILINE), 1):
        line = found[0][: limits.LINE_LENGTH].strip()
        if stated := not rows and _SWC_UNIT.match(line):
            word = _SPELT_OUT.get(stated[1][:5].lower(), stated[1])
            unit = word if is_everyday(word, "length") else unit
        cells = line.partition("#")[0].split(maxsplit=7)
        if "," in line and (len(cells) == 1 or (cells and cells[0].endswith(","))):
            cells = line.partition("#")[0].replace(",", " ").split(maxsplit=7)
        if 0 < len(cells) < 7:
            raise InputError(
                f"{path}: line {number} has {len(cells)} values; give index, type, x, y, z, radius "
                "and parent, or start a comment with #"
            )
        if cells and not (is_ours and cells[1] == _OUR_DRAIN):
            numbers.append(number)
            rows.append(cells[:7])
    if not rows:
        raise InputError(f"{path}: has no points; check that it is the right file")
    if unit is None and "length" not in bare:
        message = "%s: states no unit, and is read in um; for another, set [units] length"
        _log.warning(message, path.name)
    scale = unit_factor(unit, "length") if unit else bare.get("length", 1e-6)
    columns = dict(zip(_SWC.required, zip(*rows, strict=True), strict=True))
    return Table(_SWC, f"{path}: line", numbers, columns, {"length": scale})


def _swc_nodes(table: Table) -> list[build.Node]:
    names = [re.sub(r"\.0*$", "", text[:80]) for text in table.texts("index")]
    parents = [re.sub(r"\.0*$", "", text[:80]) for text in table.texts("parent")]
    no_parent = {"-1", "0"} - set(names)
    return [
        build.Node(name, None if parent in no_parent else parent, point)
        for name, parent, point in zip(names, parents, table.points(), strict=True)
    ]


def _channel_nodes(table: Table) -> list[build.Node]:
    """Return each row's target, and then each source that is no row's target."""
    sources, targets = ([from_cell(t) for t in table.texts(c)] for c in ("source", "target"))
    for column, names in (("source", sources), ("target", targets)):
        table.refuse(column, [not name for name in names], "is empty; name both ends")
    ends = np.column_stack([table.filled(column) for column in END_COLUMNS])
    row_of = {name: row for row, name in enumerate(targets)}
    feeding = np.array([row_of.get(name, len(table)) for name in sources])
    flows = _outlet_flows(table, feeding).tolist()
    inlets = {sources[row]: ends[row, :3] for row in np.flatnonzero(feeding == len(table))}
    rows = zip(targets, sources, ends[:, 3:], flows, strict=True)
    nodes = [build.Node(b, a, pos, None if np.isnan(q) else q) for b, a, pos, q in rows]
    return nodes + [build.Node(name, None, point) for name, point in inlets.items()]


def _outlet_flows(table: Table, feeding: Any) -> Floats:
    """Return what leaves the tree at each row's target, or NaN if that is nothing or unknown."""
    if not any(table.texts("flow")):
        return np.full(len(table), np.nan)
    flows, kinds = table.filled("flow"), np.array(table.texts("target_kind"))
    table.refuse("flow", flows <= 0, "must be positive; point each channel downstream")
    kept = np.where(kinds == "site", flows, flows - sums(feeding, flows, len(table) + 1)[:-1])
    is_outlet = np.where(kinds == "", kept > _KEPT * flows, np.isin(kinds, ("outlet", "site")))
    if "site" not in kinds:
        table.refuse(
            "flow",
            np.where(is_outlet, kept <= 0, np.abs(kept) > _KEPT * flows),
            "does not agree with the flows that go on from its target; correct them, or remove the "
            "column and give the total flow",
        )
    return np.where(is_outlet, kept, np.nan)


def _supply(nodes: list[build.Node], kinds: list[str]) -> list[build.Node]:
    """Keep only the first of two trees that meet at sites."""
    daughters: dict[Hashable, list[Hashable]] = {}
    for node in nodes:
        daughters.setdefault(node.parent, []).append(node.name)
    waiting = [node.name for node, kind in zip(nodes, kinds, strict=False) if kind == "site"]
    beyond: set[Hashable] = set()
    while waiting:
        found = daughters.pop(waiting.pop(), [])
        beyond.update(found)
        waiting += found
    return [node for node in nodes if node.name not in beyond]
