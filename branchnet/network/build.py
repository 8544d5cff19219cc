"""Checked trees from what users have: a list of outlets, a table of nodes, or a graph."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from branchnet.errors import InputError, located, some_of, unknown
from branchnet.network.traversal import depth_first
from branchnet.network.tree import Tree, require_distinct_places
from branchnet.utilities import limits
from branchnet.utilities.arrays import Floats, Ints, Mask, finite, positive_number
from branchnet.utilities.text import quantity

# A stated total may differ from the sum of the outlets' flows by this share: rounding in a table.
_TOTAL_TOLERANCE = 1e-4


class Node(NamedTuple):
    """One node as a user describes it, in SI. None stands for anything left out."""

    name: Hashable
    parent: Hashable | None
    pos: Any = None
    flow: float | None = None
    fixed: bool = False
    roughness: float | None = None


def as_point(name: str, value: Any) -> Floats:
    """Return two or three coordinates as a point in space."""
    point = finite(name, value)
    if point.shape not in ((2,), (3,)):
        raise InputError(
            f"{name} needs two or three coordinates, not {value!r:.60}", key=name.split()[-1]
        )
    return np.append(point, 0.0)[:3]


def star(
    inlet: Any,
    outlets: Any,
    flows: Floats | None,
    total: float | None,
    names: Sequence[Hashable] | None = None,
) -> Tree:
    """Join the inlet straight to each outlet. `flows` is NaN where an outlet gives none."""
    source = as_point("inlet", inlet)
    points = finite("outlets", outlets)
    if points.ndim != 2 or points.shape[1] not in (2, 3) or not len(points):
        raise InputError("outlets must list at least one point, each of two or three coordinates")
    if points.shape[1] == 2 and source[2]:
        raise InputError("the inlet has a z and the outlets have none; give z for all or for none")
    if len(inlet) == 2 and points[:, 2:].any():
        raise InputError("the outlets have a z and the inlet has none; give the inlet its z")
    count = len(points)
    limits.require_at_most(count, limits.OUTLETS, "the outlets", "use fewer")
    for label, values in (("flow", flows), ("names", names)):
        if values is not None and len(values) != count:
            raise InputError(f"{label} has {len(values)} items for {count} outlets; give one each")
    given = [None] * count if names is None else names
    labels = ["inlet", *(f"outlet_{k}" if n is None else n for k, n in enumerate(given, 1))]
    _require_unique(labels)
    demand = np.append(0.0, np.full(count, np.nan) if flows is None else flows)
    pos = np.vstack([source, np.pad(points, ((0, 0), (0, 3 - points.shape[1])))])
    parent = np.append(-1, np.zeros(count, np.int64))
    fixed = np.ones(count + 1, bool)
    demand = _share_total(demand, total, labels)
    tree = Tree.of(parent, np.arange(count + 1), labels, pos, fixed, demand)
    require_distinct_places(tree.pos[tree.fixed], tree.names[tree.fixed])
    return tree


def from_nodes(
    nodes: Sequence[Node], total: float | None = None, default_total: float | None = None
) -> Tree:
    """Return the tree with these connections. Ends without a flow share what is left of `total`.

    `default_total` stands in for it only if the nodes' own flows do not settle the total.
    """
    names = [node.name for node in nodes]
    _require_unique(names)
    parent = _parents(nodes)
    root = _only_root(names, parent)
    order = depth_first(parent, root)
    if len(order) < len(nodes):
        raise _cycle_error(names, parent, int(np.setdiff1d(np.arange(len(nodes)), order)[0]))

    pos, demand, roughness = (np.full((len(nodes), *s), np.nan) for s in ((3,), (), ()))
    for row, node in enumerate(nodes):
        with located(f"node {node.name!r}"):
            if node.pos is not None:
                pos[row] = as_point("its position", node.pos)
            if node.flow is not None:
                demand[row] = positive_number("flow", node.flow, or_zero=True)
            if node.roughness is not None:
                roughness[row] = positive_number("roughness", node.roughness, or_zero=True)
    is_end = np.bincount(parent[parent >= 0], minlength=len(nodes)) == 0
    _require(names, is_end & (demand == 0), "ends a branch with zero flow; remove it")
    if demand[root] > 0:
        if total is not None and abs(total / demand[root] - 1) > _TOTAL_TOLERANCE:
            raise InputError("the inlet's flow differs from the network's flow; keep one of them")
        total = float(demand[root])
    demand[(np.isnan(demand) & ~is_end) | (parent < 0)] = 0.0
    if total is None and np.isnan(demand).any():
        total = default_total
    demand = _share_total(demand, total, names)

    fixed = np.array([node.fixed for node in nodes]) | (demand > 0) | (parent < 0)
    _require(names, fixed & np.isnan(pos[:, 0]), "is a port or is fixed, so it needs a position")
    tree = Tree.of(parent, order, names, pos, fixed, demand, roughness=roughness)
    require_distinct_places(tree.pos[tree.fixed], tree.names[tree.fixed])
    return tree


def from_graph(graph: nx.Graph, total: float | None = None) -> Tree:
    """Return the tree of a graph with node attributes pos, flow and fixed, and edge roughness."""
    return from_nodes(list_nodes(graph), total)


def list_nodes(graph: nx.Graph) -> list[Node]:
    """Return a graph's nodes, each with the one that feeds it."""
    limits.require_at_most(len(graph), limits.NODES, "the nodes", "use fewer")
    if not graph.is_directed():
        graph = _directed(graph)
    nodes = []
    for name, data in graph.nodes(data=True):
        feeds = list(graph.in_edges(name, data=True))
        if len(feeds) > 1:
            raise InputError(
                f"node {name!r} is fed by both {feeds[0][0]!r} and {feeds[1][0]!r}, which makes a "
                "cycle; a tree gives each node one parent, with edges pointing downstream"
            )
        parent, roughness = (feeds[0][0], feeds[0][2].get("roughness")) if feeds else (None, None)
        place = data.get("pos"), data.get("flow"), bool(data.get("fixed"))
        nodes.append(Node(name, parent, *place, roughness))
    return nodes


def with_pressures(tree: Tree, pressures: Any) -> Tree:
    """Give each outlet its pressure: "free", "equal", a mapping by name, or a list in order."""
    outlets = np.flatnonzero(tree.demand > 0)
    # Text without a digit is a word, and no quantity.
    if isinstance(pressures, str) and not any(map(str.isdigit, pressures)):
        if pressures not in ("free", "equal"):
            raise unknown("outlet_pressure", pressures, ("free", "equal"), key="outlet_pressure")
        pressures = np.full(len(outlets), 0.0 if pressures == "equal" else np.nan)
    else:
        if isinstance(pressures, Mapping):
            pressures = by_outlet(pressures, tree.names[outlets].tolist())
        pressures = finite("outlet_pressure", pressures)
        if pressures.shape not in ((), outlets.shape):
            raise InputError(f"outlet_pressure needs one value, or one for each of {len(outlets)}")
    column = np.full(len(tree), np.nan)
    column[outlets] = pressures
    return replace(tree, pressure=column)


def by_outlet(values: Any, outlets: Sequence[Hashable]) -> list[Any]:
    """Return one value for each outlet, from a mapping by name or from one value for all."""
    if not isinstance(values, Mapping):
        return [values] * len(outlets)
    if strangers := sorted(map(repr, values.keys() - set(outlets))):
        raise InputError(f"{some_of(strangers)}: not an outlet of this network; check the name")
    if missing := [name for name in outlets if name not in values]:
        raise InputError(f"no value is given for {some_of(missing)}; give one for every outlet")
    return [values[name] for name in outlets]


def _directed(graph: nx.Graph) -> nx.DiGraph:
    inlets = [name for name, kind in graph.nodes(data="kind") if kind == "inlet"]
    if len(inlets) != 1:
        raise InputError('an undirected graph needs one node with kind="inlet"; or use a DiGraph')
    if not nx.is_forest(graph):
        loop = [edge[0] for edge in nx.find_cycle(graph)]
        raise InputError(f"nodes {some_of(loop, 6)} form a cycle; remove one of its edges")
    directed = nx.DiGraph()
    directed.add_nodes_from(graph.nodes(data=True))
    simple = nx.Graph(graph)
    directed.add_edges_from((a, b, simple[a][b]) for a, b in nx.bfs_edges(simple, inlets[0]))
    return directed


def _require_unique(names: Sequence[Hashable]) -> None:
    if len(set(names)) < len(names):
        name = Counter(names).most_common(1)[0][0]
        raise InputError(f"the name {name!r} is used more than once; give each node its own")


def _require(names: Sequence[Hashable], bad: Mask, problem: str) -> None:
    if bad.any():
        raise InputError(f"node {names[int(bad.argmax())]!r} {problem}")


def _parents(nodes: Sequence[Node]) -> Ints:
    row_of: dict[Hashable, int] = {node.name: row for row, node in enumerate(nodes)} | {None: -1}
    for node in nodes:
        if node.parent not in row_of:
            raise InputError(
                f"node {node.name!r} is detached: its parent {node.parent!r} does not exist; "
                "name an existing node"
            )
    return np.array([row_of[node.parent] for node in nodes], dtype=np.int64)


def _only_root(names: Sequence[Hashable], parent: Ints) -> int:
    if len(names) < 2:
        raise InputError("a network needs an inlet and at least one outlet")
    roots = np.flatnonzero(parent < 0)
    if not len(roots):
        raise _cycle_error(names, parent, 0)
    if len(roots) > 1:
        orphans = some_of([repr(names[row]) for row in roots.tolist()])
        raise InputError(
            f"nodes {orphans} have no parent, so some are detached; only the inlet may have none"
        )
    return int(roots[0])


def _cycle_error(names: Sequence[Hashable], parent: Ints, start: int) -> InputError:
    step_of: dict[int, int] = {}
    while start not in step_of:
        step_of[start] = len(step_of)
        start = int(parent[start])
    loop = [repr(names[row]) for row in list(step_of)[step_of[start] :]]
    return InputError(
        f"nodes {some_of(loop, 6)} form a cycle; every chain of parents must end at the inlet, "
        "which has none"
    )


def _share_total(demand: Floats, total: float | None, names: Sequence[Hashable]) -> Floats:
    """Fill in the flows that are NaN with equal shares of what the others leave of `total`."""
    missing = np.isnan(demand)
    given = float(demand[~missing].sum())
    if total is None:
        _require(names, missing, "has no flow; give it one, or give the network's total flow")
        return demand
    total = positive_number("flow", total)
    if not missing.any() and abs(given / total - 1) > _TOTAL_TOLERANCE:
        raise InputError(
            f"the outlets' flows add up to {quantity(given, 'm^3/s')}, but the total flow is "
            f"{quantity(total, 'm^3/s')}; remove the total, or check the flow unit",
            table="network",
            key="flow",
        )
    if missing.any() and given >= total * (1 - 1e-12):
        raise InputError(
            f"node {names[int(missing.argmax())]!r} has no flow, and the others use up the total; "
            "raise the total",
            table="network",
            key="flow",
        )
    return np.where(missing, (total - given) / max(missing.sum(), 1), demand)
