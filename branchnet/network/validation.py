"""Refuse a graph that is damaged or is no design, and name the first thing wrong with it."""

from collections.abc import Hashable
from itertools import compress
from typing import Any

import networkx as nx
import numpy as np

from branchnet.errors import InputError, some_of, unknown
from branchnet.network.network import channel_name
from branchnet.network.schema import EDGE_UNITS, GRAPH_NUMBERS, KINDS, MEASURED_NUMBERS
from branchnet.physics.channel import REGIMES
from branchnet.physics.model import ChannelModel
from branchnet.physics.user_law import is_name_only
from branchnet.utilities.memory import collector_paused
from branchnet.utilities.progress import checkpoint

_TABLES_OF_NUMBERS = {
    "trim": ("rounds", "error"),
    "oxygen": ("minimum", "mean", "outflow", "starved"),
    "mixing": ("diffusivity", "evenness"),
    "tissue": ("uptake", "threshold"),
    "tolerance": ("flow", "size", "pressure"),
    "sensitivity": ("size", "size_error", "pressure", "pressure_error"),
}
# Requirements whose values are words, and those whose values are lists. Others have one number.
_NAMED_REQUIREMENTS = ("style", "centrelines", "junctions", "connections")
_LISTED_REQUIREMENTS = ("shear", "catalogue")
_SEQUENCES = list, tuple, np.ndarray


@collector_paused()
def require_designed(graph: nx.DiGraph) -> None:
    """Refuse a graph that writers could not use, naming the first thing wrong with it."""
    is_simple = isinstance(graph, nx.DiGraph) and not graph.is_multigraph()
    if not is_simple or "format_version" not in graph.graph:
        raise InputError("this is not a designed network; pass it through optimise_network first")
    if "given" in graph.graph:
        raise InputError(
            "this needs a design, and the network is another program's; simulate or draw it, or "
            "name its file as nodes in a design file"
        )
    if not graph.number_of_edges():
        raise InputError("the network has no channels; design it again")
    _require_attributes(graph)
    _require_model(graph.graph)
    if "chip" in graph.graph:
        _require_chip(graph)
    _require_nodes(graph)
    _require_edges(graph)


def require_modelled(graph: nx.Graph, has_fluid: bool) -> list[str]:
    """Refuse to simulate another program's network that has parts which would change its flows.

    Otherwise return what its reader had to leave out or assume.
    """
    if "given" not in graph.graph:
        return []
    require_given(graph)
    given, notes = graph.graph["given"], graph.graph["warnings"]
    if given["unmodelled"]:
        raise InputError(
            f"cannot be simulated, since {some_of(given['unmodelled'], 12)} is not modelled"
            "; replace each by a reservoir or a demand, or use EPANET"
            + "".join(f". Also, {note}" for note in notes if "tank" in note)
        )
    assumed = "the file states no fluid, so it is taken to be blood; for another, give a fluid"
    return notes + ([assumed] if not has_fluid and not given["states_fluid"] else [])


def require_given(graph: nx.Graph) -> None:
    """Refuse a damaged copy of another program's network. Such a one has sizes, and no flows."""
    given = graph.graph["given"]
    kinds = {"unmodelled": list, "states_fluid": bool, "is_schematic": bool}
    if not (isinstance(given, dict) and all(isinstance(given.get(k), kinds[k]) for k in kinds)):
        raise _damaged("the graph", "given")
    for key, kind in (("warnings", list), ("name", str), ("wall", dict)):
        if not isinstance(graph.graph.get(key), kind):
            raise _damaged("the graph", key)
    if not all(isinstance(note, str) for note in graph.graph["warnings"]):
        raise _damaged("the graph", "warnings")
    if graph.graph["wall"].get("section") != "circle" or not graph.number_of_edges():
        raise _damaged("the graph", "wall")
    for name, pos in graph.nodes(data="pos"):
        if not isinstance(pos, _SEQUENCES) or len(pos) != 3:
            raise _damaged(f"node {name!r}", "pos")
        _require_numbers(name, "pos", *pos)
    for source, target, radius in graph.edges(data="radius"):
        _require_numbers((source, target), "radius", radius, above=0.0)
    _require_apart(graph)


def require_drawable(graph: nx.DiGraph) -> None:
    """Refuse a graph that is neither a design nor another program's network."""
    if isinstance(graph, nx.DiGraph) and "given" in graph.graph:
        return require_given(graph)
    return require_designed(graph)


def _require_apart(graph: nx.Graph) -> None:
    pos = {name: tuple(data["pos"]) for name, data in graph.nodes(data=True)}
    for source, target in graph.edges():
        if pos[source] == pos[target]:
            name = channel_name(source, target)
            raise InputError(f"channel {name} has both ends at one place; move one")


def _require_attributes(graph: nx.DiGraph) -> None:
    for key in GRAPH_NUMBERS:
        _require_numbers("the graph", key, graph.graph.get(key))
    for key, kind in (
        ("fluid", dict),
        ("wall", dict),
        ("warnings", list),
        ("name", str),
        ("outlet_pressure", str),
    ):
        if not isinstance(graph.graph.get(key), kind):
            raise _damaged("the graph", key)
    for key in ("flow_accuracy", "built_pressure"):
        _require_numbers("the graph", key, graph.graph.get(key, 0.0))
    if graph.graph.get("centrelines", "smooth") != "smooth":
        raise _damaged("the graph", "centrelines")
    if graph.graph.get("junctions", "ideal") not in ("built", "ideal"):
        raise _damaged("the graph", "junctions")
    for key in ("rules", "domain", "export", "chip", *_TABLES_OF_NUMBERS):
        if not isinstance(graph.graph.get(key, {}), dict):
            raise _damaged("the graph", key)
    export = dict(graph.graph.get("export", {}))
    formats = export.pop("formats", [])
    if not (isinstance(formats, list) and all(isinstance(name, str) for name in formats)):
        raise _damaged("the graph", "export")
    _require_numbers("the graph", "export", *export.values())
    _require_numbers("the graph", "rules", *graph.graph.get("rules", {}).values())
    for key, parts in _TABLES_OF_NUMBERS.items():
        if key in graph.graph:
            _require_numbers("the graph", key, *map(graph.graph[key].get, parts))
    _require_requirements(graph.graph)
    if "measured" in graph.graph:
        _require_measured(graph.graph["measured"])


def _require_requirements(facts: dict[str, Any]) -> None:
    entries = facts.get("requirements", [])
    for entry in entries if isinstance(entries, list) else [None]:
        if not (isinstance(entry, dict) and entry.keys() >= {"name", "asked", "achieved", "met"}):
            raise _damaged("the graph", "requirements")
        if not (isinstance(entry["name"], str) and _is_value(entry["asked"], entry["name"])):
            raise _damaged("the graph", "requirements")
        if not _is_value(entry["achieved"], entry["name"], least=-1e300):
            raise _damaged("the graph", "requirements")
    if not isinstance(budget := facts.get("budget", {}), dict):
        raise _damaged("the graph", "budget")
    _require_numbers("the graph", "budget", *budget.values(), above=0.0)
    for table, key in (("tolerance", "scatter"), ("sensitivity", "scatter")):
        _require_numbers("the graph", table, facts.get(table, {}).get(key, 0.0))
    if "scatter" in facts.get("sensitivity", {}):
        _require_numbers("the graph", "sensitivity", facts["sensitivity"].get("scatter_error"))


def _is_value(value: Any, name: str, least: float = 0.0) -> bool:
    """Whether this may be what the requirement of this name asks or achieves."""
    if value is None or name in _NAMED_REQUIREMENTS:
        return True
    is_list = isinstance(value, list | tuple)
    if is_list != (name in _LISTED_REQUIREMENTS) or (is_list and not value):
        return False
    if name == "shear" and len(value) != 2:
        return False
    items = value if is_list else [value]
    return all(isinstance(item, float | int) and least <= item < 1e300 for item in items)


def _require_nodes(graph: nx.DiGraph) -> None:
    names = list(graph)
    nodes = [data for _, data in graph.nodes(data=True)]
    kinds = [data.get("kind") for data in nodes]
    if "inlet" not in kinds or "outlet" not in kinds:
        raise InputError("the network needs an inlet and at least one outlet; design it again")
    for name, data, kind in zip(names, nodes, kinds, strict=True):
        if kind not in KINDS:
            raise unknown(f"kind of node {name!r}:", kind, KINDS)
        if not isinstance(data.get("pos"), _SEQUENCES) or len(data["pos"]) != 3:
            raise _damaged(f"node {name!r}", "pos")
        is_port = kind == "inlet" or kind == "outlet"
        if is_port and not (isinstance(data.get("port"), list | tuple) and len(data["port"]) == 2):
            raise _damaged(f"node {name!r}", "port")

    def of_kinds(*wanted: str) -> tuple[list[Any], list[Any]]:
        is_wanted = [kind in wanted for kind in kinds]
        return list(compress(names, is_wanted)), list(compress(nodes, is_wanted))

    for axis in range(3):
        _require_all(names, "pos", [data["pos"][axis] for data in nodes])
    ports, own = of_kinds("inlet", "outlet")
    for side in range(2):
        _require_all(ports, "port", [data["port"][side] for data in own], above=0.0)
    _require_column(names, nodes, "pressure")
    _require_column(names, nodes, "lead", 0.0)
    for key in ("concentration", "resistance"):
        _require_column(names, nodes, key, 0.0, above=-1e-300)
    served = of_kinds("outlet", "site")
    _require_column(*served, "flow", above=0.0)
    _require_column(*served, "delivered_flow")
    for kind, (name, into), (_, out) in zip(
        kinds, graph.in_degree(), graph.out_degree(), strict=True
    ):
        if not (out if kind == "inlet" else into):
            raise InputError(f"node {name!r} is cut off from the flow; restore its channel")


def _require_edges(graph: nx.DiGraph) -> None:
    links = list(graph.edges(data=True))
    places = [link[:2] for link in links]
    edges = [link[2] for link in links]
    for key in EDGE_UNITS:
        is_size = key in ("flow", "radius", "length", "reynolds")
        _require_column(places, edges, key, above=0.0 if is_size else -1e300)
    if graph.graph["wall"].get("section") != "circle":
        has_sides = ["width" in data or not data.get("fitting") for data in edges]
        sided = list(compress(places, has_sides)), list(compress(edges, has_sides))
        for key in ("width", "depth"):
            _require_column(*sided, key, above=0.0)
    _require_column(places, edges, "roughness", 0.0)
    _require_column(places, edges, "correction", 0.0, above=-1.0)
    for source, target, data in links:
        if data.get("regime") not in REGIMES:
            raise _damaged(f"channel {channel_name(source, target)}", "regime")
    _require_apart(graph)


def _require_measured(rows: Any) -> None:
    for row in rows if rows and isinstance(rows, list) else [None]:
        if not (isinstance(row, dict) and {"source", "target"} <= row.keys()):
            raise _damaged("the graph", "measured")
        _require_numbers("the graph", "measured", *map(row.get, MEASURED_NUMBERS))
        _require_numbers("the graph", "measured", row["optimal_radius"], above=0.0)


def _require_chip(graph: nx.DiGraph) -> None:
    place, key = "the graph", "chip"
    try:
        chip = graph.graph[key]
        length, width, thickness = chip["size"]
        limits = [chip[f"min_{part}"] for part in ("width", "wall", "roof", "floor")]
        _require_numbers(place, key, length, width, thickness, chip["layers"], *limits, above=0.0)
        if not {"rules", "domain"} <= graph.graph.keys() or not isinstance(chip["process"], str):
            raise TypeError
        for name, node in graph.nodes(data=True):
            if node.get("kind") in ("inlet", "outlet", "site"):
                place, key = f"node {name!r}", "fitting"
                if "outline" in node[key] or "taper" in node[key]:
                    _require_numbers(name, key, *np.reshape(node[key]["outline"], 16))
                    _require_numbers(name, key, node[key]["taper"], above=0.0)
                for cone in node[key]["cones"] or [{}]:
                    _require_numbers(name, key, *np.reshape([cone["start"], cone["end"]], 6))
                    _require_numbers(name, key, *np.reshape(cone["radii"], 2), above=0.0)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError):
        raise _damaged(place, key) from None


def _require_model(attributes: dict[str, Any]) -> None:
    wall = attributes["wall"]
    if not {"section", "friction", "roughness"} <= wall.keys():
        raise _damaged("the graph", "wall")
    if not {"flow_index", "yield_stress"} <= attributes["fluid"].keys():
        raise _damaged("the graph", "fluid")
    try:
        changes = {"friction": "laminar"} if is_name_only(wall["friction"]) else {}
        ChannelModel.from_stored(attributes, **changes)
    except (TypeError, AttributeError):
        raise _damaged("the graph", "fluid") from None


def _require_column(
    places: list[Any], items: list[Any], key: str, missing: Any = None, above: float = -1e300
) -> None:
    _require_all(places, key, [item.get(key, missing) for item in items], above)


def _require_all(places: list[Any], key: str, values: list[Any], above: float = -1e300) -> None:
    """Judge a value of each node or edge: all at once if they are plain floats."""
    checkpoint()
    if set(map(type, values)) == {float}:
        numbers = np.array(values)
        if above < numbers.min() and numbers.max() < 1e300:
            return
    for place, value in zip(places, values, strict=True):
        _require_numbers(place, key, value, above=above)


def _require_numbers(place: Hashable, key: str, *values: Any, above: float = -1e300) -> None:
    for value in values:
        if not isinstance(value, float | int | np.number) or not above < value < 1e300:
            raise _damaged(place if place == "the graph" else repr(place), key)


def _damaged(place: object, key: str) -> InputError:
    return InputError(f"{place} has no valid {key!r}; restore it, or design the network again")
