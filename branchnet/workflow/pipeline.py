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
from branchnet.formats import brief as briefs
from branchnet.formats.chip_table import plate_wells
from branchnet.formats.design_file import Design, parse_design
from branchnet.formats.design_schema import ChipTable, DomainTable, RulesTable, validated
from branchnet.formats.domain_table import DomainReader
from branchnet.formats.files import PathLike
from branchnet.formats.nested import read_toml
from branchnet.network import build
from branchnet.network.measured import Measured
from branchnet.network.schema import EDGE_ATTRIBUTES, NODE_ATTRIBUTES
from branchnet.network.tree import Tree
from branchnet.optimise.search import Settings
from branchnet.optimise.solve import Aims
from branchnet.physics.fluid import Fluid
from branchnet.routing.room import Brief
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
    aims = Aims.of(fluid, alpha, Settings(effort, seed), outlet_length, options)
    warnings: list[str] = []
    brief, block = _brief(domain, rules, chip, drain, warnings)
    if inlet is None:
        inlet, brief = briefs.stand_in_inlet(brief)
    if plate := plate_wells(outlets, block):
        outlets, names = plate[0], names or plate[1]
    if briefs.is_count(outlets):
        ports, brief = briefs.spread_outlets(inlet, outlets, flow, names, brief)
    else:
        ports = build.with_flows(inlet, outlets, flow, names)
    return run(Design(_with_pressures(ports, outlet_pressure, chip), aims, warnings, brief, block))


def _with_pressures(tree: Tree, pressures: Any, chip: Any) -> Tree:
    default = "free" if chip is None else "equal"
    return build.with_pressures(tree, default if pressures is None else pressures)


def _brief(
    domain: Any, rules: Any, chip: Any, drain: Any, warnings: list[str]
) -> tuple[Brief | None, Chip | None]:
    return briefs.brief_of(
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
    settings = Settings(effort, seed)
    aims = Aims.of(fluid, alpha, settings if search else None, outlet_length, options)
    if not isinstance(outlet_pressure, str | Mapping | None):
        raise InputError('outlet_pressure must be "free", "equal", or a dictionary by outlet')
    tree = _with_pressures(build.from_graph(graph, flow), outlet_pressure, chip)
    warnings: list[str] = []
    brief, block = _brief(domain, rules, chip, drain, warnings)
    given = Design(tree, aims, warnings, brief, block, measured=Measured.of_graph(tree, graph))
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
