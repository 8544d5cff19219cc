"""The graph that users hold, seen as a `Network`."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any, ClassVar

import networkx as nx
import numpy as np

from branchnet.errors import InputError, unknown
from branchnet.network.network import Network
from branchnet.physics.mains import GRAVITY
from branchnet.utilities.arrays import Floats, Ints, finite, positive_number, sums
from branchnet.utilities.memory import collector_paused

# The attributes of an edge that are negative where the flow runs against it.
SIGNED = ("flow", "pressure_drop")


@dataclass(frozen=True, kw_only=True, eq=False)
class GraphNetwork(Network):
    """Has the graph's order. A number that is missing is NaN, and one that is no number is -inf."""

    BY_CHANNEL: ClassVar[tuple[str, ...]] = (*Network.BY_CHANNEL, "is_turned", "is_still")

    kinds: Any
    # The graph's own dictionaries.
    nodes: list[dict[str, Any]]
    edges: list[dict[str, Any]]
    # From `direction`, if there are any: the channels that run against their edges, and those that
    # have only a trickle in place of no flow.
    is_turned: Any = None
    is_still: Any = None

    @classmethod
    @collector_paused()
    def of(cls, graph: nx.Graph, section: str | None = None) -> "GraphNetwork":
        """Return a graph's arrays, with `section` in place of its own if it is given."""
        section = section or find_section(graph)
        row_of = {name: row for row, name in enumerate(graph)}
        nodes = [data for _, data in graph.nodes(data=True)]
        links = list(graph.edges(data=True))
        edges = [link[2] for link in links]
        kinds = np.array([str(node.get("kind")) for node in nodes])
        is_fitting = np.array([bool(edge.get("fitting")) for edge in edges])
        is_kept = np.array([edge.get("kept") is True for edge in edges], dtype=bool)
        size = np.repeat(2 * numbers(edges, "radius")[:, None], 2, axis=1)
        is_round = np.ones(len(edges), dtype=bool)
        if section != "circle":
            given = np.column_stack([numbers(edges, "width"), numbers(edges, "depth")])
            is_round = np.isnan(given[:, 0]) & (is_fitting | (not is_design(graph)))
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
        pressure = numbers(nodes, "pressure") + tubing * lacking
        if graph.graph.get("outlet_pressure") == "equal":
            # An outlet that was added by hand is open like the others.
            is_new = (kinds == "outlet") & np.isnan(pressure)
            pressure[is_new] = (tubing * demand)[is_new]
        return cls(
            names=np.fromiter(graph, dtype=object),
            pos=_positions(nodes),
            fixed=np.ones(len(nodes), dtype=bool),
            is_inlet=kinds == "inlet",
            is_outlet=kinds == "outlet",
            demand=demand,
            pressure=pressure,
            source=source,
            target=target,
            flow=flow,
            roughness=numbers(edges, "roughness"),
            size=size,
            is_round=is_round,
            is_fitting=is_fitting,
            is_kept=is_kept if is_kept.any() else None,
            correction=numbers(edges, "correction", 0.0) if "trim" in graph.graph else None,
            bore=np.array([_bore(node) for node in nodes]) if is_fitting.any() else None,
            resistance=tubing if tubing.any() else None,
            concentration=None if np.isnan(concentration).all() else concentration,
            fluid=_find_fluids(edges, graph.graph.get("fluids")),
            neck=_find_any(nodes, "neck"),
            stream=_find_any(nodes, "stream_flow"),
            kinds=kinds,
            nodes=nodes,
            edges=edges,
        )

    def __getitem__(self, attribute: str) -> Any:
        """Return an attribute that every edge has, for the direction that its channel has here."""
        if attribute in ("width", "depth"):
            return self.size[:, int(attribute == "depth")]
        column = np.array([edge[attribute] for edge in self.edges])
        return self.along_edges(column) if attribute in SIGNED else column

    def along_edges(self, values: Floats) -> Floats:
        """Change the sign of the values of the channels that run against their edges."""
        return values if self.is_turned is None else np.where(self.is_turned, 0.0 - values, values)

    def without_still(self) -> "GraphNetwork":
        """Return only the channels in which the fluid moves."""
        if self.is_still is None:
            return self
        rows = np.flatnonzero(~self.is_still)
        return self.taken(np.arange(len(self.pos)), rows, edges=[self.edges[row] for row in rows])

    def weigh_heights(self, density: float) -> Floats:
        """Return by node the pressure of the fluid's own weight, up to its `elevation`."""
        height = finite("a node's elevation", numbers(self.nodes, "elevation", 0.0))
        return density * GRAVITY * height

    def rows_of(self, *kinds: str) -> Ints:
        return np.flatnonzero(np.isin(self.kinds, kinds))


def is_design(graph: Any) -> bool:
    """Whether branchnet chose the graph's sizes. It may have been edited since."""
    is_directed = isinstance(graph, nx.DiGraph) and not graph.is_multigraph()
    return is_directed and "format_version" in graph.graph and "given" not in graph.graph


def find_section(graph: nx.Graph) -> str:
    """Return the section that the graph states. Otherwise a width and a depth make a rectangle."""
    wall = graph.graph.get("wall")
    if isinstance(wall, dict) and "section" in wall:
        return wall["section"]
    has_sides = any({"width", "depth"} <= edge.keys() for *_, edge in graph.edges(data=True))
    return "rectangle" if has_sides else "circle"


def numbers(items: list[dict[str, Any]], key: str, missing: float = np.nan) -> Floats:
    """Return one attribute of nodes or edges, with -inf for a value that is no number."""
    values = [item.get(key, missing) for item in items]
    try:
        return np.fromiter(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        return np.array([_read_number(value, key) for value in values])


def _find_any(nodes: list[dict[str, Any]], key: str) -> Floats | None:
    return numbers(nodes, key, 0.0) if any(key in node for node in nodes) else None


def _find_fluids(edges: list[dict[str, Any]], fluids: Any) -> Ints | None:
    if not isinstance(fluids, dict) or not fluids:
        return None
    row_of = {name: row for row, name in enumerate((None, *fluids))}
    named = [str(edge["fluid"]) if "fluid" in edge else None for edge in edges]
    if strangers := [name for name in named if name not in row_of]:
        raise unknown("fluid of a channel:", strangers[0], fluids)
    return np.array([row_of[name] for name in named])


def _positions(nodes: list[dict[str, Any]]) -> Floats:
    points: list[Any] = [node.get("pos") for node in nodes]
    if not points or any(point is None for point in points):
        return np.full((len(nodes), 3), np.nan)
    # A node that was added by hand may lack the z that the others have.
    with suppress(TypeError):
        if set(map(len, points)) == {2, 3}:
            points = [[*point, 0.0][:3] for point in points]
    pos = finite("pos", points)
    if pos.shape[1:] not in ((2,), (3,)):
        raise InputError("each node's pos needs two or three coordinates")
    return np.pad(pos, ((0, 0), (0, 3 - pos.shape[1])))


def _bore(node: dict[str, Any]) -> tuple[float, float, float, float]:
    try:
        cone = node["fitting"]["cones"][0]
        if "outline" in cone:
            return 0.0, 0.0, 0.0, 0.0  # A device's channels end at its ports, and at no bore.
        taper = float(node["fitting"].get("taper", 0.0))
        is_upright = list(cone["start"][:2]) == list(cone["end"][:2]) and not taper
        return float(cone["radii"][0]), is_upright, taper, float(cone["end"][2] - cone["start"][2])
    except (LookupError, TypeError, ValueError, AttributeError):
        return 0.0, 0.0, 0.0, 0.0


def _read_number(value: Any, key: str) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        with suppress(InputError):
            return positive_number(key, value, or_zero=True)
    return -np.inf
