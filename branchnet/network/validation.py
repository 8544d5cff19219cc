"""Refuse a graph that is damaged, and name the first thing wrong with it.

A design's results may be missing, as on a channel that was added by hand, but not invalid.
"""

from collections.abc import Hashable
from itertools import compress
from typing import Any

import networkx as nx
import numpy as np
import shapely

from branchnet.errors import InputError, located, some_of, unknown
from branchnet.network.graph import is_design, numbers
from branchnet.network.network import channel_name
from branchnet.network.schema import (
    EDGE_UNITS,
    GRAPH_NUMBERS,
    KINDS,
    MAY_HAVE_UNITS,
    MEASURED_NUMBERS,
    has_places,
)
from branchnet.network.waveform import Waveform
from branchnet.physics.channel import REGIMES
from branchnet.physics.model import ChannelModel
from branchnet.physics.section import SHAPES
from branchnet.physics.user_law import is_name_only
from branchnet.utilities.memory import collector_paused
from branchnet.utilities.progress import checkpoint
from branchnet.utilities.units import unit_factor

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
    """Refuse a graph that is no design, or a damaged one."""
    if not is_design(graph):
        raise InputError(
            "this needs a design, with flows that are asked for, and the network has only sizes; "
            "pass it through optimise_network first"
        )
    if not graph.number_of_edges():
        raise InputError("the network has no channels; design it again")
    _require_attributes(graph)
    require_setting(graph)
    _require_model(graph.graph)
    _require_nodes(graph)
    _require_edges(graph)


def require_simple(graph: Any) -> None:
    if not isinstance(graph, nx.Graph):
        raise InputError(
            f"the network must be a networkx Graph or DiGraph, not a {type(graph).__name__}"
        )
    if graph.is_multigraph():
        raise InputError(
            "the network must be a networkx Graph or DiGraph; give a second channel between two "
            "nodes a node in its middle"
        )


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
    if "unsolvable" in given:
        raise InputError(f"cannot be simulated, since {given['unsolvable']}")
    assumed = "the file states no fluid, so it is taken to be blood; for another, give a fluid"
    return notes + ([assumed] if not has_fluid and not given["states_fluid"] else [])


def require_given(graph: nx.Graph) -> None:
    """Refuse a damaged copy of a network whose sizes were given: another program's, or a user's."""
    given = graph.graph["given"]
    kinds = {"unmodelled": list, "states_fluid": bool, "is_schematic": bool}
    if not (isinstance(given, dict) and all(isinstance(given.get(k), kinds[k]) for k in kinds)):
        raise _damaged("the graph", "given")
    for key, kind in (("warnings", list), ("name", str), ("wall", dict)):
        if not isinstance(graph.graph.get(key), kind):
            raise _damaged("the graph", key)
    if not all(isinstance(note, str) for note in graph.graph["warnings"]):
        raise _damaged("the graph", "warnings")
    if graph.graph["wall"].get("section") not in SHAPES or not graph.number_of_edges():
        raise _damaged("the graph", "wall")
    require_setting(graph)
    for name, pos in graph.nodes(data="pos"):
        if pos is not None and (not isinstance(pos, _SEQUENCES) or len(pos) not in (2, 3)):
            raise _damaged(f"node {name!r}", "pos")


def require_stored(graph: nx.DiGraph) -> None:
    """Refuse a damaged graph from a file."""
    if graph.is_multigraph():
        raise InputError("is not a designed network, but a multigraph; write it again")
    if "given" not in graph.graph:
        return require_designed(graph)
    require_given(graph)
    if has_places(graph):
        for name, pos in graph.nodes(data="pos"):
            _require_numbers(name, "pos", *pos)
        require_apart(graph)
    for source, target, radius in graph.edges(data="radius"):
        _require_numbers((source, target), "radius", radius, above=0.0)
    return None


def require_apart(graph: nx.Graph) -> None:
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


def require_setting(graph: nx.Graph) -> None:
    """Refuse an invalid one of the attributes that any network may have."""
    for key in ("flow_accuracy", "built_pressure", "alpha", "wall_cost"):
        _require_numbers("the graph", key, graph.graph.get(key, 0.0))
    band = graph.graph.get("pressure_accuracy", 0.0)
    _require_numbers("the graph", "pressure_accuracy", band, above=-1e-300)
    if graph.graph.get("centrelines", "smooth") != "smooth":
        raise _damaged("the graph", "centrelines")
    if graph.graph.get("junctions", "ideal") not in ("built", "ideal"):
        raise _damaged("the graph", "junctions")
    for key in ("rules", "domain", "export", "chip", "units", *_TABLES_OF_NUMBERS):
        if not isinstance(graph.graph.get(key, {}), dict):
            raise _damaged("the graph", key)
    _require_units(graph.graph.get("units", {}))
    export = dict(graph.graph.get("export", {}))
    formats = export.pop("formats", [])
    if not (isinstance(formats, list) and all(isinstance(name, str) for name in formats)):
        raise _damaged("the graph", "export")
    _require_numbers("the graph", "export", *export.values())
    rules = dict(graph.graph.get("rules", {}))
    up = rules.pop("build_direction", [0, 0, 1])
    if not (isinstance(up, list | tuple) and len(up) == 3 and any(up)):
        raise _damaged("the graph", "rules")
    _require_numbers("the graph", "rules", *rules.values(), *up)
    for key, parts in _TABLES_OF_NUMBERS.items():
        if key in graph.graph:
            _require_numbers("the graph", key, *map(graph.graph[key].get, parts))
    _require_requirements(graph.graph)
    Waveform.of(graph)  # It refuses a damaged one.
    if "measured" in graph.graph:
        _require_measured(graph.graph["measured"])
    if "chip" in graph.graph:
        _require_chip(graph)


def _require_units(units: dict[Any, Any]) -> None:
    for kind, name in units.items():
        if kind not in ("length", "flow") or not isinstance(name, str):
            raise _damaged("the graph", "units")
        with located("the graph's units"):
            unit_factor(name, kind)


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
    if "viscosity_error" in (moved := facts.get("sensitivity", {})):
        errors = moved["viscosity_error"], moved.get("own_viscosity_error")
        _require_numbers("the graph", "sensitivity", *errors)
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
    kinds = [data.get("kind", "junction") for data in nodes]
    if "inlet" not in kinds or "outlet" not in kinds:
        raise InputError("the network needs an inlet and at least one outlet; design it again")
    for name, data, kind in zip(names, nodes, kinds, strict=True):
        if kind not in KINDS:
            raise unknown(f"kind of node {name!r}:", kind, KINDS)
        if not isinstance(data.get("pos"), _SEQUENCES) or len(data["pos"]) not in (2, 3):
            raise _damaged(f"node {name!r}", "pos")
        if "kind" not in data and "flow" in data:
            raise InputError(f'node {name!r} has a flow but no kind; give it the kind "outlet"')
        if "port" in data and not (
            isinstance(data["port"], list | tuple) and len(data["port"]) == 2
        ):
            raise _damaged(f"node {name!r}", "port")

    def of_kinds(*wanted: str) -> tuple[list[Any], list[Any]]:
        is_wanted = [kind in wanted for kind in kinds]
        return list(compress(names, is_wanted)), list(compress(nodes, is_wanted))

    for axis in (0, 1, -1):
        _require_all(names, "pos", [data["pos"][axis] for data in nodes])
    ports, own = of_kinds("inlet", "outlet")
    for side in range(2):
        _require_all(ports, "port", [data.get("port", (1.0, 1.0))[side] for data in own], above=0.0)
    _require_column(names, nodes, "pressure", 0.0)
    if graph.graph["outlet_pressure"] == "given":
        _require_column(*of_kinds("outlet"), "pressure")
    _require_column(names, nodes, "lead", 0.0)
    for key in ("concentration", "resistance"):
        _require_column(names, nodes, key, 0.0, above=-1e-300)
    served = of_kinds("outlet", "site")
    _require_column(*served, "flow", above=0.0)
    _require_column(*served, "delivered_flow", 0.0)
    is_inlet = dict(zip(names, (kind == "inlet" for kind in kinds), strict=True))
    for part in nx.weakly_connected_components(graph):
        if len(part) == 1 or not any(map(is_inlet.get, part)):
            name = next(name for name in names if name in part)
            raise InputError(f"node {name!r} is cut off from the flow; restore its channel")


def _require_edges(graph: nx.DiGraph) -> None:
    links = list(graph.edges(data=True))
    places = [link[:2] for link in links]
    edges = [link[2] for link in links]
    for key in EDGE_UNITS:
        _require_column(
            places, edges, key, 1.0, above=0.0 if key in ("radius", "length") else -1e300
        )
    is_round = graph.graph["wall"].get("section") == "circle"
    for key in () if is_round else ("width", "depth"):
        _require_column(places, edges, key, 1.0, above=0.0)
    for source, target, data in links:
        if "radius" not in data and (is_round or "width" not in data):
            size = "radius" if is_round else "width"
            raise InputError(f"channel {channel_name(source, target)} has no {size}; give it one")
    _require_column(places, edges, "roughness", 0.0)
    _require_column(places, edges, "correction", 0.0, above=-1.0)
    for source, target, data in links:
        if data.get("regime", "laminar") not in (*REGIMES, "stalled"):
            raise _damaged(f"channel {channel_name(source, target)}", "regime")
    require_apart(graph)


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
        more = chip.keys() & {"crotch_radius", "port_clearance", "max_aspect"}
        _require_numbers(place, key, *map(chip.get, more), above=0.0)
        if not {"rules", "domain"} <= graph.graph.keys() or not isinstance(chip["process"], str):
            raise TypeError
        for hole in chip.get("holes", ()):
            _require_numbers(place, key, hole["x"], hole["y"], hole["diameter"], above=0.0)
        ports = []
        for name, node in graph.nodes(data=True):
            place, key = f"node {name!r}", "fitting"
            is_terminal = node.get("kind") in ("inlet", "outlet", "site") and "neck" not in node
            if is_terminal or key in node:
                _require_fitting(name, node[key])
                _require_unmoved(name, node, tolerance=1e-9 * length)
                ports += node[key].get("ports", [])
        _require_at_ports(graph, np.reshape(ports, (-1, 2)), tolerance=1e-9 * length)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError):
        raise _damaged(place, key) from None


def _require_fitting(name: Hashable, fitting: dict[str, Any]) -> None:
    """Raises `KeyError`, `TypeError` or `ValueError` too, for one of the wrong form."""
    if "outline" in fitting or "taper" in fitting:
        _require_numbers(name, "fitting", *np.reshape(fitting["outline"], 16))
        _require_numbers(name, "fitting", fitting["taper"], above=0.0)
    if "axis" in fitting:
        _require_numbers(name, "fitting", *np.reshape(fitting["axis"], 4), fitting["width"])
    for cone in fitting["cones"] or [{}]:
        _require_numbers(name, "fitting", *np.reshape([cone["start"], cone["end"]], 6))
        _require_numbers(name, "fitting", *np.reshape(cone["radii"], 2), above=0.0)
        if "outline" in cone and not shapely.Polygon(cone["outline"], cone["holes"]).is_valid:
            raise ValueError


def _require_at_ports(graph: nx.DiGraph, ports: Any, tolerance: float) -> None:
    for name, node in graph.nodes(data=True):
        if "neck" in node:
            _require_numbers(name, "neck", node["neck"], node.get("stream_flow", 1.0), above=0.0)
            if np.abs(ports - node["pos"][:2]).max(axis=1).min(initial=np.inf) > tolerance:
                raise InputError(
                    f"node {name!r} was moved away from its device, which an edit cannot move; "
                    "put it back"
                )


def _require_unmoved(name: Hashable, node: dict[str, Any], tolerance: float) -> None:
    """A port or a chamber has its own shape, on whose axis its node stands."""
    cone = node["fitting"]["cones"][0]
    ends = np.array([cone["start"][:2], cone["end"][:2]], dtype=float)
    place = np.array(node["pos"][:2], dtype=float)
    detour = np.linalg.norm(ends - place, axis=1).sum() - np.linalg.norm(ends[1] - ends[0])
    if detour > tolerance:
        raise InputError(
            f"node {name!r} was moved away from its bore or chamber, which an edit cannot move; "
            "put it back, and move it in the design"
        )


def _require_model(attributes: dict[str, Any]) -> None:
    wall = attributes["wall"]
    if not {"section", "friction", "roughness"} <= wall.keys():
        raise _damaged("the graph", "wall")
    if not {"density", "consistency", "flow_index", "yield_stress"} <= attributes["fluid"].keys():
        raise _damaged("the graph", "fluid")
    try:
        changes = {"friction": "laminar"} if is_name_only(wall["friction"]) else {}
        ChannelModel.from_stored(attributes, **changes)
    except (TypeError, AttributeError):
        raise _damaged("the graph", "fluid") from None


def _require_column(
    places: list[Any], items: list[Any], key: str, missing: Any = None, above: float = -1e300
) -> None:
    values = [item.get(key, missing) for item in items]
    if key in MAY_HAVE_UNITS and any(isinstance(value, str) for value in values):
        values = numbers(items, key, np.nan if missing is None else missing).tolist()
    _require_all(places, key, values, above)


def _require_all(places: list[Any], key: str, values: list[Any], above: float = -1e300) -> None:
    """Judge a value of each node or edge: all at once if they are plain floats."""
    checkpoint()
    if set(map(type, values)) == {float}:
        column = np.array(values)
        if above < column.min() and column.max() < 1e300:
            return
    for place, value in zip(places, values, strict=True):
        _require_numbers(place, key, value, above=above)


def _require_numbers(place: Hashable, key: str, *values: Any, above: float = -1e300) -> None:
    for value in values:
        if not isinstance(value, float | int | np.number) or not above < value < 1e300:
            raise _damaged(place if place == "the graph" else repr(place), key)


def _damaged(place: object, key: str) -> InputError:
    return InputError(f"{place} has no valid {key!r}; correct it, or make the network again")
