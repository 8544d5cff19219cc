"""A tree whose connections are given: a table of nodes, a channels.csv, or another program's."""

import os
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from branchnet.errors import InputError, located, some_of
from branchnet.io.read import point_table
from branchnet.io.read.headers import TableForm
from branchnet.io.read.networks.formats import format_of, read_given
from branchnet.io.read.reading import Inputs
from branchnet.io.read.swc import read_swc
from branchnet.io.read.table_cells import Table, table_of
from branchnet.network import build
from branchnet.network.measured import Measured, without_bends
from branchnet.network.schema import END_COLUMNS
from branchnet.network.tree import Tree
from branchnet.utilities import limits
from branchnet.utilities.arrays import Floats, sums
from branchnet.utilities.names import from_cell

_CHANNELS = TableForm(
    ("source", "target", *END_COLUMNS), ("flow", "radius", "target_kind"), limits.NODES, True
)
# Where a file does not say which nodes are outlets: the share of its flow that one must keep.
_KEPT = 0.02


class GivenTree(NamedTuple):
    tree: Tree
    # Where any are given: in a form that `build.with_pressures` takes.
    pressures: Any = None
    # If the file has radii.
    measured: Measured | None = None
    # By column and by outlet, as from `point_table.extras_of`.
    extras: Mapping[str, Mapping[Hashable, float]] = {}
    # (inlets, outlets): what each takes from each, if that is given.
    streams: Floats | None = None
    # In a chip: the face of each outlet that states one, and whether any states a z.
    faces: Mapping[Hashable, str] = {}
    states_z: bool = False


def read_given_tree(
    source: Any, inputs: Inputs, total: float | None, default_total: float | None = None
) -> GivenTree:
    """Read a tree of nodes or channels, or take that of a graph.

    The totals are as in `build.from_nodes`.
    """
    if isinstance(source, nx.Graph):
        graph = supply_of(source)
        tree = build.from_nodes(build.list_nodes(graph), total, default_total)
        measured = Measured.of_graph(tree, graph)
        # A router drew these bends, and will draw its own again.
        is_routed = "rules" in source.graph and "format_version" in source.graph
        return GivenTree(without_bends(tree) if is_routed else tree, measured=measured)
    if isinstance(source, str | os.PathLike) and (name := format_of(path := inputs.file(source))):
        if name == "swc":
            return _without_bends(*read_swc(path, inputs), total, default_total)
        graph = read_given(path, name, inputs._replace(warnings=[]))
        inputs.warnings.extend(f"{path.name}: {note}" for note in graph.graph["warnings"])
        with located(path):
            return _without_bends(*_nodes_of(graph, total), total, default_total)
    table = table_of(source, inputs, point_table.NODES, _CHANNELS)
    nodes = _channel_nodes(table) if table.form.is_ours else point_table.nodes_of(table)
    rows = nodes[: len(table)]
    radii = {node.name: radius for node, radius in zip(rows, _radii(table, rows), strict=False)}
    if table.form.is_ours:
        return _without_bends(
            _supply(nodes, table.texts("target_kind")), radii, total, default_total
        )
    tree = build.from_nodes(nodes, total, default_total)
    measured = Measured.of(tree, radii) if radii else None
    names = table.texts("id")
    pressures = table.by_name("pressure", names) or None
    return GivenTree(tree, pressures, measured, point_table.extras_of(table, names))


def supply_of(graph: nx.Graph) -> nx.Graph:
    """Return the first of two trees that meet at sites, or any other graph as it is."""
    sites = [name for name, kind in graph.nodes(data="kind") if kind == "site"]
    if not (sites and graph.is_directed()):
        return graph
    drain = {name for layer in nx.bfs_layers(graph, sites) for name in layer} - set(sites)
    return nx.restricted_view(graph, drain, [])


def _nodes_of(
    graph: nx.DiGraph, total: float | None
) -> tuple[list[build.Node], dict[Hashable, float]]:
    """Return a network that is a tree, with its outlets' own flows scaled to any `total`."""
    inlets = [n for n, kind in graph.nodes(data="kind") if kind == "inlet"]
    links = nx.Graph(graph)
    if unmodelled := graph.graph["given"]["unmodelled"]:
        raise InputError(f"has {some_of(unmodelled)}, which a design cannot have; remove that")
    if len(inlets) != 1 or not nx.is_tree(links):
        what = "several inlets" if len(inlets) > 1 else "loops"
        raise InputError(f"has {what}, and nodes are one tree; use branchnet simulate for it")
    parents = dict(nx.bfs_predecessors(links, inlets[0]))
    flows = {
        name: flow
        for name, data in graph.nodes(data=True)
        if (flow := data.get("flow", data.get("boundary", {}).get("flow")))
    }
    ends = [name for name in parents if links.degree(name) == 1]
    if total is not None:
        flows.pop(inlets[0], None)
        scale = total / sum(flows.values()) if flows.keys() >= set(ends) else 1.0
        flows = {name: scale * flow for name, flow in flows.items()}
    nodes = [build.Node(n, parents.get(n), pos, flows.get(n)) for n, pos in graph.nodes(data="pos")]
    return nodes, {name: links[name][parent]["radius"] for name, parent in parents.items()}


def _without_bends(
    nodes: list[build.Node],
    radii: Mapping[Hashable, float],
    total: float | None,
    default_total: float | None,
) -> GivenTree:
    """Return a traced tree, whose points between junctions count for the comparison alone."""
    tree = build.from_nodes(nodes, total, default_total)
    return GivenTree(without_bends(tree), None, Measured.of(tree, radii) if radii else None)


def _radii(table: Table, nodes: list[build.Node]) -> list[float]:
    """Return the radius of the channel into each row's node, if the table gives radii."""
    given = [column for column in ("radius", "diameter") if any(table.texts(column))]
    if len(given) > 1:
        raise InputError("the columns radius and diameter exclude each other; keep one")
    if not given:
        return []
    sizes = table.numbers(given[0])
    is_fed = np.array([n.parent is not None for n in nodes])
    table.refuse(given[0], is_fed & ~(sizes > 0), "must be positive; give one for every channel")
    unplaced = [node.pos is None for node in nodes]
    table.refuse("x", unplaced, "is empty; a tree with sizes needs every position")
    return (sizes if given == ["radius"] else sizes / 2).tolist()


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
    flows = table.filled("flow")
    kinds = np.array(table.texts("target_kind"))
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
