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
from branchnet.formats import brief as briefs
from branchnet.formats.design_file import Design, parse_design, read_toml
from branchnet.formats.design_schema import DomainTable, RulesTable, validated
from branchnet.formats.domain_table import DomainReader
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
from branchnet.routing.draft import Draft
from branchnet.routing.room import Brief
from branchnet.routing.setting import setting_of
from branchnet.routing.solve import solve_ruled


def design(source: PathLike | Mapping[str, Any]) -> nx.DiGraph:
    """The network that a design file describes, given its path or its tables as a dictionary."""
    if isinstance(source, Mapping):
        return _run(parse_design(source, Path()))
    path = Path(source)
    tables = read_toml(path)
    with located(path):
        return _run(parse_design(tables, path.parent), path.stem)


def design_network(
    inlet: ArrayLike | None,
    outlets: ArrayLike | int,
    flow: ArrayLike,
    fluid: Fluid | str,
    alpha: float | None = None,
    *,
    names: Sequence[Hashable] | None = None,
    outlet_pressure: Any = "free",
    outlet_length: float = OUTLET_LENGTH,
    domain: Mapping[str, Any] | None = None,
    rules: Mapping[str, Any] | None = None,
    drain: ArrayLike | str | None = None,
    effort: str = "normal",
    seed: int = 0,
    **options: Any,
) -> nx.DiGraph:
    """The least-power tree from an inlet to (n, 2) or (n, 3) outlets. All SI.

    `flow` is the total, shared equally, or one flow for each outlet. `outlet_pressure` is "free",
    "equal", or each outlet's pressure, as a list or by name. `effort` is quick, normal or
    thorough. `options` are those of `optimal_channel`; one of `volume`, `pressure_drop`,
    `inlet_radius` and `wall_shear_stress` may replace `alpha`.

    `domain` and `rules` are those tables of a design file. In a domain, `outlets` may be a count,
    and `inlet` None. With a `drain`, a second tree collects the flow again.
    """
    aims = Aims.of(fluid, alpha, Settings(effort, seed), outlet_length, options)
    warnings: list[str] = []
    brief = _brief(domain, rules, drain, warnings)
    if inlet is None:
        inlet, brief = briefs.stand_in_inlet(brief)
    if briefs.is_count(outlets):
        ports, brief = briefs.spread_outlets(inlet, outlets, flow, names, brief)
    else:
        ports = build.with_flows(inlet, outlets, flow, names)
    return _run(Design(build.with_pressures(ports, outlet_pressure), aims, warnings, brief))


def _brief(domain: Any, rules: Any, drain: Any, warnings: list[str]) -> Brief | None:
    return briefs.brief_of(
        None if domain is None else validated(DomainTable, domain, within="domain"),
        None if rules is None else validated(RulesTable, rules, within="rules"),
        drain,
        DomainReader(Path(), {}, warnings),
    )


def optimise_network(
    graph: nx.Graph,
    fluid: Fluid | str,
    alpha: float | None = None,
    *,
    flow: float | None = None,
    outlet_pressure: str | Mapping[Hashable, float] = "free",
    outlet_length: float = OUTLET_LENGTH,
    search: bool = False,
    domain: Mapping[str, Any] | None = None,
    rules: Mapping[str, Any] | None = None,
    drain: ArrayLike | str | None = None,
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
    warnings: list[str] = []
    brief = _brief(domain, rules, drain, warnings)
    result = _run(Design(tree, aims, warnings, brief), graph.name or "network")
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
    ruling: dict[str, Any] = {}
    if brief := design.brief:
        setting = setting_of(briefs.fitted(design.tree, brief), design.aims, brief)
        layout, cost = solve_ruled(setting)
        domain = brief.domain and brief.domain.stored()
        ruling = {"rules": setting.room.rules.stored(), "rules_cost": cost, "domain": domain}
    else:
        layout = solve(design.tree, design.aims)
    web, model, budget = layout.web, layout.duty.model, design.aims.budget
    channels, caveats = size_channels(layout.duty, layout.sized)
    pressures = "free" if not web.is_balanced else "given" if np.nanstd(web.pressure) else "equal"
    attributes = {
        "name": str(name),
        **model.stored(),
        "outlet_pressure": pressures,
        "budget": budget and {budget.name: budget.value},
        "placement_gap": layout.gap,
        "catalogue_cost": layout.catalogue_cost,
        "warnings": list(design.warnings),
        "export": dict(design.export) or None,
        **ruling,
    }
    stated = {key: value for key, value in attributes.items() if value is not None}
    graph = to_graph(web, channels, _port_sizes(layout, channels), stated)
    nx.set_node_attributes(graph, layout.merged, "merged")
    if isinstance(web, Draft):
        leads = zip(web.names[web.lead > 0], web.lead[web.lead > 0].tolist(), strict=True)
        nx.set_node_attributes(graph, dict(leads), "lead")
    review(graph, layout, channels, caveats)
    return graph


def _port_sizes(layout: Layout, channels: Channel) -> Floats:
    """(k, 2) width and depth: of a port's one channel, or else the optimum for its own flow."""
    web = layout.web
    ports, channel = np.append(0, np.flatnonzero(web.is_outlet)), np.zeros(len(web.pos), int)
    channel[web.target], channel[0] = np.arange(len(web.target)), np.argmax(web.source == 0)
    flows = np.append(web.flow[web.source == 0].sum(), web.demand[ports[1:]])
    optimal, _ = size_channels(replace(layout.duty[channel[ports]], flow=flows))
    own = np.column_stack([channels.width, channels.depth])[channel[ports]]
    has_one = web.degree[ports, None] == 1
    return np.where(has_one, own, np.column_stack([optimal.width, optimal.depth]))
