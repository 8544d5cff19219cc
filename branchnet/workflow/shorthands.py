"""Two short ways to write a `Design` and make it: from its ports, or from its connections."""

import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike

from branchnet.errors import InputError, located, unknown
from branchnet.io.design import Design
from branchnet.io.own_inputs import input_files_of
from branchnet.io.read.arguments import Ports
from branchnet.network.graph import is_design
from branchnet.network.schema import EDGE_ATTRIBUTES, NODE_ATTRIBUTES
from branchnet.physics.fluid import FluidLike, as_fluid
from branchnet.spec import tables as typed
from branchnet.spec.objects import as_tables
from branchnet.spec.schema import Channels, CostTable
from branchnet.utilities.arrays import finite, positive
from branchnet.utilities.defaults import OUTLET_LENGTH
from branchnet.utilities.progress import Cancel, Progress
from branchnet.workflow.pipeline import design

# An argument at its default was not given, and must not be named as an idle key.
_DEFAULTS: dict[str, Any] = {"outlet_length": OUTLET_LENGTH, "effort": "normal", "seed": 0}
# The options that are keys of [network].
_OF_THE_NETWORK = ("inlet_pressure", "style", "direction", "keep", "every_inlet", "waveform")
# Keys of a stored wall that say nothing at these values.
_PLAIN_WALL = {"roughness": 0.0, "friction": "auto", "section": "circle"}


def design_network(
    inlet: ArrayLike | None,
    outlets: ArrayLike | Sequence[typed.Outlet] | int | str,
    flow: ArrayLike | None,
    fluid: FluidLike,
    alpha: typed.Quantity | None = None,
    *,
    inlets: Sequence[Mapping[str, Any]] | None = None,
    concentration: ArrayLike | None = None,
    mixing: Mapping[str, Any] | None = None,
    names: Sequence[Hashable] | None = None,
    outlet_pressure: Any = None,
    outlet_resistance: Any = None,
    outlet_length: float = OUTLET_LENGTH,
    junctions: str | None = None,
    domain: "Mapping[str, Any] | typed.Shape | None" = None,
    rules: Mapping[str, Any] | None = None,
    chip: Mapping[str, Any] | None = None,
    drain: ArrayLike | str | None = None,
    inlet_direction: ArrayLike | None = None,
    drain_direction: ArrayLike | None = None,
    tolerance: Mapping[str, Any] | None = None,
    tubing: Mapping[str, Any] | None = None,
    tissue: Mapping[str, Any] | None = None,
    effort: str = "normal",
    seed: int = 0,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
    **options: Any,
) -> nx.DiGraph:
    """Find the tree of least power from an inlet to its outlets.

    Args:
        inlet: Two or three coordinates in m, or None to choose a place on the domain's surface.
        outlets: (n, 2) or (n, 3) coordinates in m, a count to spread through the domain, or "auto"
            for as few as feed the `tissue`. Or a table, as in a `Design`.
        flow: In m^3/s: the total, shared equally, or one flow for each outlet. It may be None if a
            table of outlets has their flows, or the mean of a `waveform` is the total.
        fluid, alpha: As in `optimal_channel`. Leave alpha out to give a budget.
        inlets: Several, with `inlet` None: dictionaries of `x`, `y` and perhaps `z`, `name`, `flow`
            and `concentration`.
        concentration: One for each outlet of a chip, between those of its two inlets.
        names: One for each outlet.
        outlet_pressure: "free", "equal", or each outlet's pressure in Pa, as a list or by name.
        outlet_resistance: In Pa s/m^3, beyond the outlets: one for all, a list, or by name.
        outlet_length: The least length of a balanced outlet's own channel, in diameters.
        junctions: "built", the default when balanced, or "ideal" for friction alone.
        domain, rules, chip, tolerance, tubing, tissue, mixing: Those tables of a `Design`.
        drain: A point in m, or "auto", at which a second tree collects the flow again.
        inlet_direction, drain_direction: Vectors along the flow there, if it is not to be square.
        effort: How long to search: "quick", "normal" or "thorough".
        seed: Decides the search's random moves.
        progress, cancel: As in `design`, which also says what is returned and raised.
        options: Those of `optimal_channel`, and at most one budget: `volume` (m^3),
            `pressure_drop` (Pa), `inlet_radius` (m) or `wall_shear_stress` (Pa). Also `shear`, the
            least and greatest wall stress of every channel (Pa), and `inlet_pressure` (Pa). And
            `waveform`, and for vessels `style`, `direction`, `keep` and `every_inlet`, as under
            [network].

    >>> fork = design_network([0, 0], [[3, 1], [3, -1]], 1e-6, "water", volume=1e-5)
    >>> round(fork.graph["volume"], 9)
    1e-05
    """
    flows = None if flow is None else positive("flow", flow)
    ports = Ports(
        source=_read_places(outlets),
        flows=flows.ravel() if flows is not None and flows.ndim else None,
        names=None if names is None else _list_names(names),
        resistance=outlet_resistance,
        concentration=concentration,
    )
    if isinstance(ports.source, list) and not (ports.names is None and ports.flows is None):
        raise InputError("a table of outlets has their names and flows as columns; put them there")
    network = {
        "inlet": None if inlet is None else finite("inlet", inlet),
        "inlets": inlets,
        "outlets": ports,
        "flow": flows if ports.flows is None else None,
        "outlet_pressure": outlet_pressure,
        "outlet_length": outlet_length,
        "junctions": junctions,
        "drain": drain,
        "inlet_direction": inlet_direction,
        "drain_direction": drain_direction,
        "tubing": tubing,
        "effort": effort,
        "seed": seed,
    }
    asked = _write_design(
        fluid,
        options | {"alpha": alpha},
        network,
        domain=domain,
        rules=rules,
        chip=chip,
        tolerance=tolerance,
        tissue=tissue,
        mixing=mixing,
    )
    return design(asked, progress=progress, cancel=cancel)


def optimise_network(
    graph: nx.Graph,
    fluid: FluidLike | None = None,
    alpha: typed.Quantity | None = None,
    *,
    flow: typed.Quantity | None = None,
    outlet_pressure: str | Mapping[Hashable, float] | None = None,
    outlet_resistance: Any = None,
    outlet_length: float = OUTLET_LENGTH,
    junctions: str | None = None,
    search: bool = False,
    domain: "Mapping[str, Any] | typed.Shape | None" = None,
    rules: Mapping[str, Any] | None = None,
    chip: Mapping[str, Any] | None = None,
    drain: ArrayLike | str | None = None,
    inlet_direction: ArrayLike | None = None,
    drain_direction: ArrayLike | None = None,
    tolerance: Mapping[str, Any] | None = None,
    tubing: Mapping[str, Any] | None = None,
    tissue: Mapping[str, Any] | None = None,
    effort: str = "normal",
    seed: int = 0,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
    **options: Any,
) -> nx.DiGraph:
    """Size the channels and place the junctions of a tree whose connections are given.

    Args:
        graph: Its inlet and outlets have a `pos` in m, and outlets may have a `flow` in m^3/s. A
            junction with `fixed` stays at its `pos`, and an edge may have a `roughness` in m.
            A design keeps its domain, rules, tissue, drain and waveform, unless the call has its
            own.
        fluid, alpha: As in `design_network`. The defaults are the graph's own, if it has them.
        flow: The total in m^3/s, of which outlets without a flow share what is left.
        search: Whether the connections are only a start for a search.
        outlet_pressure, outlet_resistance, outlet_length, junctions, domain, rules, chip, drain,
            inlet_direction, drain_direction, tolerance, tubing, tissue, effort, seed, progress,
            cancel, options: As in `design_network`, but with the outlets' values by name.

    Returns a new graph, which keeps your own attributes. If every edge had a `radius` and every
    node a `pos`, its `measured` compares them with the optimum. Raises as `design` does.

    >>> import branchnet as bn
    >>> tree = bn.branching_tree(levels=2, flow=1e-6, length=0.1)
    >>> optimise_network(tree, "water", alpha=1000).number_of_edges()
    7
    """
    if not isinstance(outlet_pressure, str | Mapping | None):
        raise InputError('outlet_pressure must be "free", "equal", or a dictionary by outlet')
    if not isinstance(graph, nx.Graph):
        raise InputError(f"the network must be a networkx graph, not {type(graph).__name__}")
    network = {
        "nodes": Ports(graph, resistance=outlet_resistance),
        "flow": flow,
        "waveform": graph.graph.get("waveform"),
        "search": bool(search),
        "outlet_pressure": outlet_pressure,
        "outlet_length": outlet_length,
        "junctions": junctions,
        "drain": _find_drain(graph) if drain is None and chip is None else drain,
        "inlet_direction": inlet_direction,
        "drain_direction": drain_direction,
        "tubing": tubing,
        "effort": effort,
        "seed": seed,
    }
    tables = {"domain": domain, "rules": rules, "tissue": tissue}
    if is_design(graph) and chip is None and "chip" not in graph.graph:
        tables = {
            key: graph.graph.get(key) if tables[key] is None else tables[key] for key in tables
        }
    asked = _write_design(
        graph.graph.get("fluid") if fluid is None else fluid,
        _with_own_cost(options | {"alpha": alpha}, graph),
        network,
        chip=chip,
        tolerance=tolerance,
        **tables,
    )
    is_inherited = domain is None and asked.domain is not None
    with located("in the design's own domain") if is_inherited else nullcontext():
        result = design(asked, progress=progress, cancel=cancel)
    result.name = str(graph.name or "network")
    result.input_files |= input_files_of(graph)
    if is_design(graph) and (dropped := _list_dropped(graph, result, given=outlet_pressure)):
        result.graph["warnings"].append(
            f"the earlier design's {', '.join(dropped)} did not carry over; to keep that, give it "
            "again, or change the Design that made it"
        )
    _copy_own_attributes(graph, result, keeps_junctions=not search)
    return result


def _write_design(
    fluid: FluidLike | None, options: dict[str, Any], network: dict[str, Any], **tables: Any
) -> Design:
    """Put each of the `options` into the table that has its key."""
    if fluid is None:
        raise InputError('the network holds no fluid; give one, as in fluid="water"')
    fluid = as_fluid(fluid)
    network = {key: x for key, x in network.items() if not _is_default(key, x)}
    cost, channels = {}, {}
    for key, value in options.items():
        if key == "haematocrit":
            fluid = fluid if value is None else replace(fluid, haematocrit=value)
        elif key in _OF_THE_NETWORK:
            network[key] = network.get(key) if value is None else value
        elif key in CostTable.model_fields:
            cost[key] = value
        elif key == "catalogue" and value is not None:
            channels[key] = positive(key, value).ravel()
        elif key in Channels.model_fields:
            channels[key] = value
        else:
            known = *CostTable.model_fields, *Channels.model_fields, *_OF_THE_NETWORK
            raise unknown("option", key, known)
    if not (isinstance(word := network["outlet_pressure"], str) and word.isalpha()):
        key = "outlets" if "outlets" in network else "nodes"
        network[key] = network[key]._replace(pressure=network.pop("outlet_pressure"))
    return Design.from_tables(
        {"fluid": fluid, "cost": cost, "channels": channels, "network": network, **tables}
    )


def _is_default(key: str, value: Any) -> bool:
    return key in _DEFAULTS and np.array_equal(value, _DEFAULTS[key])


def _read_places(outlets: Any) -> Any:
    """Return coordinates as an array in m, and a table, a count or a name as a `Design` has it."""
    if (axes := sorted(getattr(outlets, "columns", ()), key=str)) in (list("xy"), list("xyz")):
        return finite("outlets", outlets[axes])
    if isinstance(outlets, str | int | float | np.number | os.PathLike | Mapping) or _has_rows(
        outlets
    ):
        return as_tables({"network": {"outlets": outlets}})["network"]["outlets"]
    return finite("outlets", outlets)


def _has_rows(outlets: Any) -> bool:
    """Whether this is a table whose columns have names, and not an array of points."""
    if isinstance(outlets, list | tuple):
        return any(isinstance(row, Mapping) for row in outlets[:1])
    return {"x", "y"} <= set(getattr(outlets, "columns", ()))


def _list_names(names: Any) -> list[Hashable]:
    if not isinstance(names, Iterable):
        raise InputError(f"names lists one for each outlet, and {names!r:.60} is no list")
    return [name.item() if isinstance(name, np.generic) else name for name in names]


def _find_drain(graph: nx.Graph) -> Any:
    """Return the place at which a pair's second tree ends, or None if the graph is no pair."""
    by_kind = {node.get("kind"): node for node in graph.nodes.values()}
    if not {"site", "outlet"} <= by_kind.keys() or "chip" in graph.graph:
        return None
    return by_kind["outlet"].get("pos")


def _with_own_cost(options: dict[str, Any], graph: nx.Graph) -> dict[str, Any]:
    """Add a design's own budget or alpha, if the call has neither."""
    costs = CostTable.model_fields.keys() - {"wall_cost"} | {"inlet_pressure"}
    if not is_design(graph) or any(options.get(key) is not None for key in costs):
        return options
    own = graph.graph.get("budget") or {"alpha": graph.graph.get("alpha")}
    return {"wall_cost": graph.graph.get("wall_cost")} | options | own


def _list_dropped(earlier: nx.Graph, result: nx.DiGraph, given: Any) -> list[str]:
    """Name what the earlier design had, and the result has not. `given` is outlet_pressure."""
    before, after = earlier.graph, result.graph
    dropped = [key for key in ("chip", "tolerance") if key in before and key not in after]
    for key, value in before.get("wall", {}).items():
        plain = _PLAIN_WALL.get(key)
        # A chip's own limits of size go with it.
        if value != plain and after["wall"].get(key) == plain and "chip" not in dropped:
            dropped.append(key)
    asked_before, asked_after = (
        {entry["name"] for entry in facts.get("requirements", ())} for facts in (before, after)
    )
    dropped += sorted((asked_before - asked_after) & {"shear", "inlet_pressure"})
    was_balanced = before.get("outlet_pressure") != "free"
    if was_balanced and after["outlet_pressure"] == "free" and given is None:
        dropped.append("outlet_pressure")
    has_tubing = [any(x for _, x in each.nodes(data="resistance")) for each in (earlier, result)]
    return dropped + ["tubing"] * (has_tubing == [True, False])


def _copy_own_attributes(graph: nx.Graph, result: nx.DiGraph, keeps_junctions: bool) -> None:
    """A search makes new junctions, which may reuse the names of the old ones."""
    if not keeps_junctions:
        graph = graph.subgraph(
            name
            for name, node in result.nodes(data=True)
            if node.get("fixed") or node["kind"] in ("inlet", "outlet", "site")
        )
    for name, data in result.nodes(data=True):
        data |= _without(graph.nodes.get(name, {}), NODE_ATTRIBUTES)
    if not graph.is_multigraph():
        for source, target, data in result.edges(data=True):
            data |= _without(graph.get_edge_data(source, target, {}), EDGE_ATTRIBUTES)


def _without(attributes: Mapping[str, Any], ours: set[str]) -> dict[str, Any]:
    return {key: value for key, value in attributes.items() if key not in ours}
