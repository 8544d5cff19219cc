"""The steps of a design, in order: read, solve, build the graph, review."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike

from branchnet.arrays import Floats
from branchnet.defaults import OUTLET_LENGTH
from branchnet.errors import InputError, located
from branchnet.formats.design_file import Design, parse_design, read_toml
from branchnet.formats.files import PathLike
from branchnet.network import build
from branchnet.network.result import to_graph
from branchnet.network.schema import EDGE_ATTRIBUTES, NODE_ATTRIBUTES
from branchnet.optimise.layout import Layout
from branchnet.optimise.search import Settings
from branchnet.optimise.solve import Aims, solve
from branchnet.physics.channel import Channel, size_channels
from branchnet.physics.fluid import Fluid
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
    alpha: float | None = None,
    *,
    names: Sequence[Hashable] | None = None,
    outlet_pressure: Any = "free",
    outlet_length: float = OUTLET_LENGTH,
    effort: str = "normal",
    seed: int = 0,
    **options: Any,
) -> nx.DiGraph:
    """The least-power tree from an inlet to (n, 2) or (n, 3) outlets. All SI.

    `flow` is the total, shared equally, or one flow for each outlet. `outlet_pressure` is "free",
    "equal", or each outlet's pressure, as a list or by name. `effort` is quick, normal or
    thorough. `options` are those of `optimal_channel`; one of `volume`, `pressure_drop`,
    `inlet_radius` and `wall_shear_stress` may replace `alpha`.
    """
    aims = Aims.of(fluid, alpha, Settings(effort, seed), outlet_length, options)
    ports = build.with_flows(inlet, outlets, flow, names)
    return _run(Design(build.with_pressures(ports, outlet_pressure), aims, []))


def optimise_network(
    graph: nx.Graph,
    fluid: Fluid | str,
    alpha: float | None = None,
    *,
    flow: float | None = None,
    outlet_pressure: str | Mapping[Hashable, float] = "free",
    outlet_length: float = OUTLET_LENGTH,
    search: bool = False,
    effort: str = "normal",
    seed: int = 0,
    **options: Any,
) -> nx.DiGraph:
    """A new graph with the connections of `graph`, optimal radii and placed junctions. All SI.

    The inlet and the outlets need a `pos`. An outlet has a `flow`, or shares what is left of the
    total `flow`. A junction with `fixed` stays at its `pos`, and an edge may have a `roughness`.
    Other attributes are copied. With `search`, the connections are only a start. The rest is as
    for `design_network`.
    """
    settings = Settings(effort, seed)
    aims = Aims.of(fluid, alpha, settings if search else None, outlet_length, options)
    if not isinstance(outlet_pressure, str | Mapping):
        raise InputError('outlet_pressure must be "free", "equal", or a dictionary by outlet')
    tree = build.with_pressures(build.from_graph(graph, flow), outlet_pressure)
    result = _run(Design(tree, aims, []), graph.name or "network")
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
    layout = solve(design.tree, design.aims)
    tree, model, budget = layout.tree, layout.duty.model, design.aims.budget
    channels, caveats = size_channels(layout.duty, layout.sized)
    pressures = "free" if not tree.is_balanced else "given" if np.nanstd(tree.pressure) else "equal"
    attributes = {
        "name": str(name),
        **model.stored(),
        "outlet_pressure": pressures,
        "budget": budget and {budget.name: budget.value},
        "placement_gap": layout.gap,
        "catalogue_cost": layout.catalogue_cost,
        "warnings": list(design.warnings),
    }
    stated = {key: value for key, value in attributes.items() if value is not None}
    graph = to_graph(tree, channels, _port_sizes(layout, channels), stated)
    nx.set_node_attributes(graph, layout.merged, "merged")
    review(graph, layout, channels, caveats)
    return graph


def _port_sizes(layout: Layout, channels: Channel) -> Floats:
    """(k, 2) width and depth: of a port's one channel, or else the optimum for its own flow."""
    tree = layout.tree
    duty = tree.duty(layout.duty.model)
    flows = np.append(duty.flow[0], tree.demand[1:])
    optimal, _ = size_channels(replace(duty, flow=flows)[tree.is_port])
    ports = np.flatnonzero(tree.is_port)
    own = np.column_stack([channels.width, channels.depth])[np.maximum(ports - 1, 0)]
    has_one = tree.daughters[ports] == (ports == 0)
    return np.where(has_one[:, None], own, np.column_stack([optimal.width, optimal.depth]))
