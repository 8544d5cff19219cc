"""The graph that users hold, seen as a `Network`."""

from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np

from branchnet.errors import InputError
from branchnet.network.network import Network
from branchnet.utilities.arrays import Floats, Ints, finite, sums
from branchnet.utilities.memory import collector_paused


@dataclass(frozen=True, kw_only=True, eq=False)
class GraphNetwork(Network):
    """Has the graph's order. A number that is missing is NaN, and one that is no number is -inf."""

    kinds: Any
    # The graph's own dictionaries.
    nodes: list[dict[str, Any]]
    edges: list[dict[str, Any]]

    @classmethod
    @collector_paused()
    def of(cls, graph: nx.Graph, section: str | None = None) -> "GraphNetwork":
        """Return a graph's arrays, with `section` in place of its own if it is given."""
        section = section or graph.graph.get("wall", {}).get("section", "circle")
        row_of = {name: row for row, name in enumerate(graph)}
        nodes = [data for _, data in graph.nodes(data=True)]
        links = list(graph.edges(data=True))
        edges = [link[2] for link in links]
        kinds = np.array([str(node.get("kind")) for node in nodes])
        is_fitting = np.array([bool(edge.get("fitting")) for edge in edges])
        size = np.repeat(2 * numbers(edges, "radius")[:, None], 2, axis=1)
        is_round = np.ones(len(edges), dtype=bool)
        if section != "circle":
            given = np.column_stack([numbers(edges, "width"), numbers(edges, "depth")])
            is_round = is_fitting & np.isnan(given[:, 0])
            size[~is_round] = given[~is_round]
        tubing = np.where(kinds == "outlet", numbers(nodes, "resistance", 0.0), 0.0)
        concentration = numbers(nodes, "concentration")
        demand = np.where(np.isin(kinds, ["outlet", "site"]), numbers(nodes, "flow", 0.0), 0.0)
        source = np.array([row_of[link[0]] for link in links], dtype=np.int64)
        target = np.array([row_of[link[1]] for link in links], dtype=np.int64)
        flow = numbers(edges, "flow")
        # A stored pressure before tubing is that at the flow which the edges bring. After an edit
        # this is not the demand, for which a network's is.
        brought = sums(target, flow, len(nodes)) - sums(source, flow, len(nodes))
        lacking = np.nan_to_num(demand - brought)
        return cls(
            names=np.fromiter(graph, dtype=object),
            pos=_positions(nodes),
            fixed=np.ones(len(nodes), dtype=bool),
            is_inlet=kinds == "inlet",
            is_outlet=kinds == "outlet",
            demand=demand,
            pressure=numbers(nodes, "pressure") + tubing * lacking,
            source=source,
            target=target,
            flow=flow,
            roughness=numbers(edges, "roughness"),
            size=size,
            is_round=is_round,
            is_fitting=is_fitting,
            correction=numbers(edges, "correction", 0.0) if "trim" in graph.graph else None,
            bore=np.array([_bore(node) for node in nodes]) if is_fitting.any() else None,
            resistance=tubing if tubing.any() else None,
            concentration=None if np.isnan(concentration).all() else concentration,
            kinds=kinds,
            nodes=nodes,
            edges=edges,
        )

    def __getitem__(self, attribute: str) -> Any:
        """Return an attribute that every edge has."""
        if attribute in ("width", "depth"):
            return self.size[:, int(attribute == "depth")]
        return np.array([edge[attribute] for edge in self.edges])

    def rows_of(self, *kinds: str) -> Ints:
        return np.flatnonzero(np.isin(self.kinds, kinds))


def numbers(items: list[dict[str, Any]], key: str, missing: float = np.nan) -> Floats:
    """Return one attribute of nodes or edges, with -inf for a value that is no number."""
    values = [item.get(key, missing) for item in items]
    try:
        return np.fromiter(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        return np.array([_number(value) for value in values])


def _positions(nodes: list[dict[str, Any]]) -> Floats:
    points = [node.get("pos") for node in nodes]
    if not points or any(point is None for point in points):
        return np.full((len(nodes), 3), np.nan)
    pos = finite("pos", points)
    if pos.shape[1:] not in ((2,), (3,)):
        raise InputError("each node's pos needs two or three coordinates")
    return np.pad(pos, ((0, 0), (0, 3 - pos.shape[1])))


def _bore(node: dict[str, Any]) -> tuple[float, float, float, float]:
    try:
        cone = node["fitting"]["cones"][0]
        taper = float(node["fitting"].get("taper", 0.0))
        is_upright = list(cone["start"][:2]) == list(cone["end"][:2]) and not taper
        return float(cone["radii"][0]), is_upright, taper, float(cone["end"][2] - cone["start"][2])
    except (LookupError, TypeError, ValueError, AttributeError):
        return 0.0, 0.0, 0.0, 0.0


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return -np.inf
