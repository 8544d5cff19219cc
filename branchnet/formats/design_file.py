"""Read a design file into a checked model and tree."""

import tomllib
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from branchnet.arrays import positive_number
from branchnet.chips.chip import Chip
from branchnet.errors import InputError, located
from branchnet.formats import brief as briefs
from branchnet.formats import point_table
from branchnet.formats.chip_table import plate_wells
from branchnet.formats.design_schema import DesignFile, Network, Units, validated
from branchnet.formats.domain_table import DomainReader
from branchnet.formats.files import read_text
from branchnet.network import build
from branchnet.network.generate import branching_tree
from branchnet.network.tree import Tree
from branchnet.optimise.budget import split_cost
from branchnet.optimise.search import Settings
from branchnet.optimise.solve import Aims
from branchnet.physics.model import ChannelModel
from branchnet.routing.room import Brief


class Design(NamedTuple):
    tree: Tree
    aims: Aims
    warnings: list[str]
    # None for a design without rules.
    brief: Brief | None = None
    chip: Chip | None = None
    # The keys of [export], in SI.
    export: Mapping[str, float] = {}


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: is not valid TOML: {error}; a quantity with a unit needs quotes, "
            'as in flow = "20 L/min"'
        ) from None


def parse_design(data: Mapping[str, Any], folder: Path) -> Design:
    """The design that a file's tables describe. Paths in them are relative to `folder`."""
    bare = validated(Units, data.get("units", {}), within="units").factors()
    file = validated(DesignFile, data, bare)
    with located("[fluid]"):
        fluid = file.fluid.fluid()
    cost = file.cost.given()
    with located("[cost]"):
        alpha, budget = split_cost(cost.pop("alpha", None), cost)
    if not (alpha or file.cost.wall_cost):
        raise InputError("[cost] alpha: must be positive, not 0")
    with located("[channels]"):
        model = ChannelModel.of(fluid, alpha, **cost, **file.channels.given())
    warnings: list[str] = []
    reader = DomainReader(folder, bare, warnings)
    brief, chip = briefs.brief_of(file.domain, file.rules, file.chip, file.network.drain, reader)
    tree, pressures, brief = _tree(file.network, folder, bare, warnings, brief, chip)
    with located("[network]"):
        if pressures and file.network.outlet_pressure is not None:
            raise InputError("outlet_pressure and a pressure column exclude each other; keep one")
        tree = build.with_pressures(
            tree, pressures or file.network.outlet_pressure or ("equal" if chip else "free")
        )
        outlet_length = positive_number("outlet_length", file.network.outlet_length)
    aims = Aims(model, budget, _search(file.network), outlet_length)
    return Design(tree, aims, warnings, brief, chip, file.export.given())


def _search(network: Network) -> Settings | None:
    with located("[network]"):
        settings = Settings(network.effort, network.seed)
        if network.outlets is not None and network.search is False:
            raise InputError("search = false needs connections to keep; give nodes, or remove it")
    return settings if network.search or network.outlets is not None else None


def _tree(
    network: Network,
    folder: Path,
    bare: Mapping[str, float],
    warnings: list[str],
    brief: Brief | None,
    chip: Chip | None,
) -> tuple[Tree, dict[Hashable, float], Brief | None]:
    """The tree, the outlets' pressures if its table gives any, and what is left to choose."""
    sources = [key for key in ("outlets", "nodes", "generator") if key in network.given()]
    if len(sources) != 1:
        found = f", not {' and '.join(sources)}" if sources else ""
        raise InputError(f"[network]: give one of outlets, nodes and generator{found}")

    def table(rows: Any, known: tuple[str, ...], required: tuple[str, ...]) -> point_table.Table:
        read = point_table.table_of(rows, folder, known, required, bare)
        warnings.extend(read.remarks)
        return read

    with located(f"[network] {sources[0]}"):
        if network.generator is not None:
            if network.flow is None:
                raise InputError("needs the total flow; add flow under [network]")
            shape = network.generator.given()
            return (
                build.from_graph(
                    branching_tree(flow=network.flow, inlet=network.inlet or (0.0, 0.0), **shape)
                ),
                {},
                brief,
            )
        if network.nodes is not None:
            if network.inlet is not None:
                raise InputError("the inlet is the row without a parent; remove inlet")
            nodes = table(network.nodes, point_table.NODE_COLUMNS, ("id", "parent", "x", "y"))
            tree = build.from_nodes(point_table.nodes_of(nodes), network.flow)
            return tree, nodes.by_name("pressure", nodes.texts("id")), brief
        inlet = network.inlet
        if inlet is None:
            inlet, brief = briefs.stand_in_inlet(brief)
        if briefs.is_count(network.outlets):
            tree, brief = briefs.spread_outlets(inlet, network.outlets, network.flow, None, brief)
            return tree, {}, brief
        if plate := plate_wells(network.outlets, chip):
            return build.star(inlet, plate[0], None, network.flow, plate[1]), {}, brief
        outlets = table(network.outlets, point_table.OUTLET_COLUMNS, ("x", "y"))
        points, flows, names = point_table.outlets_of(outlets)
        tree = build.star(inlet, points, flows, network.flow, names)
        return tree, outlets.by_name("pressure", tree.names[1:]), brief
