"""Read the arguments of `design_network` and `optimise_network` into a checked design."""

from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from branchnet.chips.chip import Chip
from branchnet.chips.processes import with_process_section
from branchnet.errors import InputError, located
from branchnet.io.read import requests
from branchnet.io.read.design import Design
from branchnet.io.read.domain import DomainReader
from branchnet.io.read.idle_keys import list_idle_keys
from branchnet.io.read.inlets import read_inlets
from branchnet.io.read.reading import Inputs
from branchnet.network import build
from branchnet.network.forest import Inlet
from branchnet.network.measured import Measured
from branchnet.network.tree import Tree
from branchnet.optimise.objective import Objective, read_cost
from branchnet.optimise.topology.search import SearchSettings
from branchnet.physics.fluid import Fluid
from branchnet.requirements.budgets import BUDGETS
from branchnet.routing.space import DesignRequest
from branchnet.spec import schema
from branchnet.spec.chip import plate_wells
from branchnet.utilities.arrays import positive, positive_number
from branchnet.utilities.changes import Change
from branchnet.utilities.defaults import OUTLET_LENGTH


class Arguments(NamedTuple):
    """All but the ports, in SI, under the tables that a design file would have them in."""

    fluid: Fluid | str
    tables: Mapping[str, Any]

    @classmethod
    def of(
        cls,
        fluid: Fluid | str,
        alpha: float | None,
        options: dict[str, Any],
        tables: dict[str, Any],
    ) -> "Arguments":
        channels = dict(options)
        cost = {"alpha": alpha} | {key: channels.pop(key, None) for key in BUDGETS}
        network = tables["network"] | {"inlet_pressure": channels.pop("inlet_pressure", None)}
        return cls(fluid, tables | {"cost": cost, "channels": channels, "network": network})

    def with_change(self, change: Change | None) -> "Arguments":
        if change is None:
            return self
        return self._replace(tables=change.apply_to(self.tables, is_written=False))

    def read_table(self, kind: type[schema.AnyTable], name: str) -> schema.AnyTable | None:
        given = self.tables["network"].get(name) if name == "tubing" else self.tables.get(name)
        return None if given is None else schema.validated(kind, given, within=name)


class Ports(NamedTuple):
    """The arguments of `design_network` that have these names."""

    inlet: Any
    inlets: Sequence[Mapping[str, Any]] | None
    outlets: Any
    flow: Any
    names: Sequence[Hashable] | None
    concentration: Any


class _Setting(NamedTuple):
    """A design without its tree."""

    objective: Objective
    request: DesignRequest | None
    chip: Chip | None
    warnings: list[str]


def read_ports(ports: Ports, arguments: Arguments, search: SearchSettings) -> Design:
    """Return the design whose connections are to be found."""
    objective, request, chip, warnings = _read_setting(arguments, search)
    inlet, outlets, names = ports.inlet, ports.outlets, ports.names
    listed: list[Inlet] = []
    if ports.inlets is not None:
        with located("inlets"):
            if inlet is not None:
                raise InputError("they stand in place of the inlet; pass None for that")
            rows = list(ports.inlets) if isinstance(ports.inlets, tuple) else ports.inlets
            listed, inlet = read_inlets(rows, Inputs(Path(), {}, warnings))
    if inlet is None:
        inlet, request = requests.stand_in_inlet(request)
    if plate := plate_wells(outlets, chip):
        outlets, names = plate[0], names or plate[1]
    if requests.is_count(outlets):
        star, request = requests.spread_outlets(inlet, outlets, ports.flow, names, request)
    else:
        star = build.with_flows(inlet, outlets, ports.flow, names)
    wanted = {}
    if ports.concentration is not None:
        levels = positive("concentration", ports.concentration, or_zero=True)
        if np.shape(levels) != (len(star) - 1,):
            raise InputError(f"concentration needs one value for each of {len(star) - 1} outlets")
        wanted = dict(zip(star.names[1:], levels, strict=True))
    design = Design(_with_pressures(star, arguments), objective, warnings, request, chip)
    mixing = arguments.read_table(schema.MixingTable, "mixing")
    return _complete(design.with_inlets(listed, wanted, mixing), arguments)


def read_tree(
    tree: Tree, graph: nx.Graph, arguments: Arguments, search: SearchSettings | None
) -> Design:
    """Return the design of a user's `graph`, whose connections this tree has."""
    objective, request, chip, warnings = _read_setting(arguments, search)
    tree = _with_pressures(tree, arguments)
    design = Design(
        tree, objective, warnings, request, chip, measured=Measured.of_graph(tree, graph)
    )
    return _complete(design.with_inlets((), {}, None), arguments)


def _read_setting(arguments: Arguments, search: SearchSettings | None) -> _Setting:
    network, warnings = arguments.tables["network"], list[str]()
    request, chip = requests.request_of(
        domain=arguments.read_table(schema.DomainTable, "domain"),
        rules=arguments.read_table(schema.RulesTable, "rules"),
        block=arguments.read_table(schema.ChipTable, "chip"),
        drain=network["drain"],
        reader=DomainReader(Inputs(Path(), {}, warnings)),
    )
    request = requests.with_directions(
        request, network["inlet_direction"], network["drain_direction"]
    )
    chip, channels = with_process_section(chip, arguments.tables["channels"])
    costs = arguments.tables["cost"] | {"inlet_pressure": network["inlet_pressure"]}
    objective = Objective.of(arguments.fluid, read_cost(costs.pop("alpha"), costs), channels)
    objective = objective._replace(
        search=search,
        outlet_length=positive_number("outlet_length", network["outlet_length"]),
        junctions=network["junctions"],
    )
    return _Setting(objective, request, chip, warnings)


def _with_pressures(tree: Tree, arguments: Arguments) -> Tree:
    tables, network = arguments.tables, arguments.tables["network"]
    need_balance = tables["chip"], tables["tolerance"], network["tubing"], network["inlet_pressure"]
    default = "free" if all(each is None for each in need_balance) else "equal"
    given = network["outlet_pressure"]
    return build.with_pressures(tree, default if given is None else given)


def _complete(design: Design, arguments: Arguments) -> Design:
    design = design.with_tissue(arguments.read_table(schema.TissueTable, "tissue"))
    design = design.on_the_bench(
        tolerance=arguments.read_table(schema.ToleranceTable, "tolerance"),
        tubing=arguments.read_table(schema.TubingTable, "tubing"),
        resistance={},
    )
    # An argument at its default was not given.
    network = dict(arguments.tables["network"])
    if network["outlet_length"] == OUTLET_LENGTH:
        del network["outlet_length"]
    if not isinstance(network["outlet_pressure"], str):
        del network["outlet_pressure"]
    design.warnings.extend(list_idle_keys(design, {**arguments.tables, "network": network}))
    return design.complete()
