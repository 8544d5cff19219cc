"""The ways to ask for a design: by file, by its ports, or by a graph of its connections."""

from collections.abc import Hashable, Mapping, Sequence
from itertools import compress
from pathlib import Path
from typing import Any

import networkx as nx
from numpy.typing import ArrayLike

from branchnet.chips.chip import Chip
from branchnet.defaults import OUTLET_LENGTH
from branchnet.errors import InputError, located
from branchnet.io.read import request as requests
from branchnet.io.read.design_file import Design, parse_design
from branchnet.io.read.domain import DomainReader
from branchnet.io.read.nested import read_toml
from branchnet.io.write.files import PathLike
from branchnet.network import build
from branchnet.network.measured import Measured
from branchnet.network.schema import EDGE_ATTRIBUTES, NODE_ATTRIBUTES
from branchnet.network.tree import Tree
from branchnet.optimise.solve import Objective
from branchnet.optimise.topology.search import SearchSettings
from branchnet.physics.fluid import Fluid
from branchnet.routing.space import DesignRequest
from branchnet.spec.chip import plate_wells
from branchnet.spec.schema import ChipTable, DomainTable, RulesTable, validated
from branchnet.text import from_system
from branchnet.workflow.saving import chosen_formats
from branchnet.workflow.steps import run


def design(source: PathLike | Mapping[str, Any]) -> nx.DiGraph:
    """The network that a design file describes, given its path or its tables as a dictionary."""
    if isinstance(source, Mapping):
        return design_tables(source, Path(), "network")
    path = Path(source)
    tables = read_toml(path)
    with located(path):
        return design_tables(tables, path.parent, from_system(path.stem))


def design_tables(tables: Mapping[str, Any], folder: Path, name: str) -> nx.DiGraph:
    """Paths in the tables are relative to `folder`."""
    parsed = parse_design(tables, folder)
    if "formats" in parsed.export:
        with located("[export] formats"):
            chosen_formats(parsed.export["formats"])
    return run(parsed, name)


def design_network(
    inlet: ArrayLike | None,
    outlets: ArrayLike | int,
    flow: ArrayLike,
    fluid: Fluid | str,
    alpha: float | None = None,
    *,
    names: Sequence[Hashable] | None = None,
    outlet_pressure: Any = None,
    outlet_length: float = OUTLET_LENGTH,
    domain: Mapping[str, Any] | None = None,
    rules: Mapping[str, Any] | None = None,
    chip: Mapping[str, Any] | None = None,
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

    `domain`, `rules` and `chip` are those tables of a design file. In a domain, `outlets` may be a
    count, and `inlet` None. With a `drain`, a second tree collects the flow again.
    """
    objective = Objective.of(fluid, alpha, SearchSettings(effort, seed), outlet_length, options)
    warnings: list[str] = []
    request, block = _request(domain, rules, chip, drain, warnings)
    if inlet is None:
        inlet, request = requests.stand_in_inlet(request)
    if plate := plate_wells(outlets, block):
        outlets, names = plate[0], names or plate[1]
    if requests.is_count(outlets):
        ports, request = requests.spread_outlets(inlet, outlets, flow, names, request)
    else:
        ports = build.with_flows(inlet, outlets, flow, names)
    return run(
        Design(_with_pressures(ports, outlet_pressure, chip), objective, warnings, request, block)
    )


def _with_pressures(tree: Tree, pressures: Any, chip: Any) -> Tree:
    default = "free" if chip is None else "equal"
    return build.with_pressures(tree, default if pressures is None else pressures)


def _request(
    domain: Any, rules: Any, chip: Any, drain: Any, warnings: list[str]
) -> tuple[DesignRequest | None, Chip | None]:
    return requests.request_of(
        None if domain is None else validated(DomainTable, domain, within="domain"),
        None if rules is None else validated(RulesTable, rules, within="rules"),
        None if chip is None else validated(ChipTable, chip, within="chip"),
        drain,
        DomainReader(Path(), {}, warnings),
    )


def optimise_network(
    graph: nx.Graph,
    fluid: Fluid | str,
    alpha: float | None = None,
    *,
    flow: float | None = None,
    outlet_pressure: str | Mapping[Hashable, float] | None = None,
    outlet_length: float = OUTLET_LENGTH,
    search: bool = False,
    domain: Mapping[str, Any] | None = None,
    rules: Mapping[str, Any] | None = None,
    chip: Mapping[str, Any] | None = None,
    drain: ArrayLike | str | None = None,
    effort: str = "normal",
    seed: int = 0,
    **options: Any,
) -> nx.DiGraph:
    """A new graph with the connections of `graph`, optimal radii and placed junctions. All SI.

    The inlet and the outlets need a `pos`. An outlet has a `flow`, or shares what is left of the
    total `flow`. A junction with `fixed` stays at its `pos`, and an edge may have a `roughness`.
    Other attributes are copied. With `search`, the connections are only a start. If every edge
    has a `radius` and every node a `pos`, the result's `measured` compares them with the optimum.
    The rest is as for `design_network`.
    """
    settings = SearchSettings(effort, seed)
    objective = Objective.of(fluid, alpha, settings if search else None, outlet_length, options)
    if not isinstance(outlet_pressure, str | Mapping | None):
        raise InputError('outlet_pressure must be "free", "equal", or a dictionary by outlet')
    tree = _with_pressures(build.from_graph(graph, flow), outlet_pressure, chip)
    warnings: list[str] = []
    request, block = _request(domain, rules, chip, drain, warnings)
    given = Design(
        tree, objective, warnings, request, block, measured=Measured.of_graph(tree, graph)
    )
    result = run(given, graph.name or "network")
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
