"""The steps of a design, in order: connect, size, place, check."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike

from branchnet.errors import InputError, located
from branchnet.formats.design_file import Design, parse_design, read_toml
from branchnet.formats.files import PathLike
from branchnet.network import build
from branchnet.network.result import to_graph
from branchnet.network.schema import EDGE_ATTRIBUTES, NODE_ATTRIBUTES
from branchnet.network.tree import Tree
from branchnet.optimise.placement import place
from branchnet.optimise.search import Settings
from branchnet.optimise.topology import reconnect
from branchnet.physics.channel import least_power, size_channels
from branchnet.physics.conditions import Duty
from branchnet.physics.fluid import Fluid
from branchnet.physics.model import ChannelModel
from branchnet.review import review


def design(source: PathLike | Mapping[str, Any]) -> nx.DiGraph:
    """The network that a design file describes, given its path or its tables as a dictionary."""
    if isinstance(source, Mapping):
        return _run(parse_design(source, Path()))
    path = Path(source)
    tables = read_toml(path)
    with located(path):
        return _run(parse_design(tables, path.parent), path.stem)


def design_network(
    inlet: ArrayLike,
    outlets: ArrayLike,
    flow: ArrayLike,
    fluid: Fluid | str,
    alpha: float,
    *,
    names: Sequence[Hashable] | None = None,
    effort: str = "normal",
    seed: int = 0,
    **options: Any,
) -> nx.DiGraph:
    """The least-power tree from an inlet to (n, 2) or (n, 3) outlets. All SI.

    `flow` is the total, shared equally, or one flow for each outlet. `effort` is quick, normal
    or thorough. `options` are those of `optimal_channel`.
    """
    model = ChannelModel.of(fluid, alpha, **options)
    ports = build.with_flows(inlet, outlets, flow, names)
    return _run(Design(model, ports, Settings(effort, seed), []))


def optimise_network(
    graph: nx.Graph,
    fluid: Fluid | str,
    alpha: float,
    *,
    flow: float | None = None,
    search: bool = False,
    effort: str = "normal",
    seed: int = 0,
    **options: Any,
) -> nx.DiGraph:
    """A new graph with the connections of `graph`, optimal radii and placed junctions. All SI.

    The inlet and the outlets need a `pos`. An outlet has a `flow`, or shares what is left of the
    total `flow`. A junction with `fixed` stays at its `pos`, and an edge may have a `roughness`.
    Other attributes are copied. With `search`, the connections are only a start for the search of
    `design_network`. `options` are those of `optimal_channel`.
    """
    model = ChannelModel.of(fluid, alpha, **options)
    tree, settings = build.from_graph(graph, flow), Settings(effort, seed)
    result = _run(Design(model, tree, settings if search else None, []), graph.name or "network")
    # A search makes new junctions, which may reuse the names of the old ones.
    kept = graph.subgraph(compress(tree.names, tree.fixed)) if search else graph
    for name, data in result.nodes(data=True):
        data |= _without(kept.nodes.get(name, {}), NODE_ATTRIBUTES)
    if not graph.is_multigraph():
        for source, target, data in result.edges(data=True):
            data |= _without(kept.get_edge_data(source, target, {}), EDGE_ATTRIBUTES)
    return result


def _without(attributes: Mapping[str, Any], ours: set[str]) -> dict[str, Any]:
    return {key: value for key, value in attributes.items() if key not in ours}


def _run(design: Design, name: str = "network") -> nx.DiGraph:
    model, tree, notes = design.model, design.tree, list(design.warnings)
    if design.search:
        tree, stopped = reconnect(
            tree, lambda flow: least_power(Duty.of(model, flow)), design.search
        )
        if stopped:
            notes.append(
                "the search was interrupted, so this is only the best tree found until then"
            )
    placement = place(tree, least_power(_duty(model, tree)))
    tree = placement.tree
    duty = _duty(model, tree)
    channels, caveats = size_channels(duty[1:])
    port_flows = np.append(duty.flow[0], tree.demand[1:])
    ports, _ = size_channels(replace(duty, flow=port_flows)[tree.is_port])

    attributes = {"name": str(name), **model.stored(), "placement_gap": placement.gap}
    graph = to_graph(tree, channels, np.column_stack([ports.width, ports.depth]), attributes)
    nx.set_node_attributes(graph, placement.merged, "merged")
    warnings, graph.graph["touches"] = review(graph, tree, channels, caveats)
    graph.graph["warnings"] = notes + warnings
    return graph


def _duty(model: ChannelModel, tree: Tree) -> Duty:
    """A row for each node's channel. The inlet's row has the total flow and its first wall."""
    common = np.isnan(tree.roughness)
    if model.relative_roughness is not None and not common.all():
        raise InputError("a channel's own roughness and relative_roughness exclude each other")
    roughness = np.where(common, model.roughness, tree.roughness)
    roughness[0] = roughness[1]
    return Duty.of(model, tree.flow, roughness=roughness)
