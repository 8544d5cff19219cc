"""Read a design file into a checked model and tree."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from branchnet import limits
from branchnet.arrays import positive_number
from branchnet.chips.chambers import flows_for_shear
from branchnet.chips.chip import Chip
from branchnet.chips.processes import with_process_section
from branchnet.errors import InputError, located, unknown
from branchnet.io.read import point_table, requests
from branchnet.io.read.code_pages import known_encoding
from branchnet.io.read.domain import DomainReader
from branchnet.io.read.given_tree import GivenTree, read_given_tree
from branchnet.io.read.inlets import fed_by, read_inlets, total_of
from branchnet.io.read.reading import Inputs
from branchnet.io.read.table_cells import table_of
from branchnet.network import build
from branchnet.network.forest import Inlet
from branchnet.network.generate import branching_tree
from branchnet.network.measured import Measured
from branchnet.network.tree import Tree
from branchnet.optimise.budget import split_cost
from branchnet.optimise.solve import Objective
from branchnet.optimise.topology.search import SearchSettings
from branchnet.physics.mixing import Mixing
from branchnet.physics.model import JUNCTION_MODELS, ChannelModel
from branchnet.routing.space import DesignRequest
from branchnet.spec.bench import tolerance_of, with_tubing
from branchnet.spec.chip import plate_wells
from branchnet.spec.schema import (
    DesignFile,
    MixingTable,
    NetworkTable,
    TissueTable,
    ToleranceTable,
    TubingTable,
    Units,
    validated,
)
from branchnet.transport.tissue import Tissue

_USUALLY_FED = 0.99


class Design(NamedTuple):
    tree: Tree
    objective: Objective
    warnings: list[str]
    # None for a design without rules.
    request: DesignRequest | None = None
    chip: Chip | None = None
    # The keys of [export], in SI.
    export: Mapping[str, Any] = {}
    measured: Measured | None = None
    # The names of the units of a file's bare numbers.
    units: Mapping[str, str] = {}
    tissue: Tissue | None = None
    # The share of the tissue that is to be fed, if the design chooses its count of outlets.
    fed: float | None = None
    # Where they are listed. The tree is then a star from the first.
    inlets: Sequence[Inlet] = ()

    @property
    def has_drain(self) -> bool:
        return bool(self.request and self.request.has_drain)

    @property
    def is_balanced(self) -> bool:
        return self.tree.is_balanced or self.has_drain

    def with_inlets(
        self, inlets: Sequence[Inlet], wanted: Mapping[Hashable, float], table: MixingTable | None
    ) -> "Design":
        """Feed a star from these inlets. `wanted` has the outlets' concentrations."""
        if wanted and not inlets:
            raise InputError("an outlet's concentration needs two inlets; list them as inlets")
        with located("[network] inlets"):
            tree = fed_by(inlets, self.tree, wanted) if inlets else self.tree
        request, mixing = self.request, None
        if tree.concentration is not None:
            with located("[mixing]"):
                mixing = Mixing(**table.given() if table else {})
            if not self.chip or self.chip.style == "free" or self.has_drain or not tree.is_balanced:
                raise InputError(
                    "mixtures are made in a [chip] of the regular style, with open outlets that "
                    "are balanced; add that table, and remove any style, drain or outlet_pressure"
                )
            limits.require_at_most(
                len(wanted), limits.MIXTURES, "the mixtures' outlets", "use fewer"
            )
        elif table:
            raise InputError("[mixing] is for inlets whose concentrations differ; remove it")
        elif self.chip and self.chip.layers == 2 and not self.has_drain:
            raise InputError("[chip]: layers is 1, or 2 in a design with a drain or with mixtures")
        if request and len(inlets) > 1:
            if request.domain and request.domain.planar and any(each.pos[2] for each in inlets):
                raise InputError("a planar domain or a chip takes ports by x and y alone; remove z")
            request = request._replace(inlets=inlets)
        objective = self.objective._replace(mixing=mixing)
        return self._replace(tree=tree, inlets=inlets, objective=objective, request=request)

    def with_tissue(self, table: TissueTable | None) -> "Design":
        if table and (self.chip or not (self.request and self.request.domain)):
            raise InputError("[tissue] fills a [domain]; add one, or remove the table")
        fed = table.fed if table else None
        if self.request and self.request.feeds_tissue:
            if table is None:
                raise InputError('outlets = "auto" needs a [tissue] to feed; add one')
            fed = _USUALLY_FED if fed is None else fed
            if not 0 < fed <= 1:
                raise InputError('[tissue] fed: must be a share such as "99%", over 0 and up to 1')
        elif fed is not None:
            raise InputError('[tissue] fed: is for outlets = "auto"; set that, or remove it')
        return self._replace(tissue=table.tissue(), fed=fed) if table else self

    def on_the_bench(
        self,
        tolerance: ToleranceTable | None,
        tubing: TubingTable | None,
        resistance: Mapping[Hashable, float],
    ) -> "Design":
        """Add a tolerance, and tubing, in place of which an outlet may have a `resistance`."""
        if not (tolerance or tubing or resistance):
            return self
        if self.fed and not self.has_drain and (tubing or resistance):
            raise InputError('tubing is for open outlets, not for those of outlets = "auto"')
        if not self.is_balanced:
            raise InputError(
                'a tolerance or tubing needs a balanced design; set outlet_pressure = "equal"'
            )
        objective = self.objective._replace(
            tolerance=tolerance_of(tolerance, self.tree) if tolerance else None
        )
        with located("[network] tubing"):
            tree, objective = with_tubing(self.tree, objective, tubing, resistance, self.has_drain)
        return self._replace(tree=tree, objective=objective)


def parse_design(data: Mapping[str, Any], folder: Path) -> Design:
    """Return the design that a file's tables describe. Paths in them are relative to `folder`."""
    bare = validated(Units, data.get("units", {}), within="units").factors()
    file = validated(DesignFile, data, bare)
    with located("[fluid]"):
        fluid = file.fluid.fluid()
    cost = file.cost.given()
    with located("[cost]"):
        alpha, budget = split_cost(cost.pop("alpha", None), cost)
    if not (alpha or file.cost.wall_cost):
        raise InputError("[cost] alpha: must be positive, not 0")
    with located("[network]"):
        encoding = None if file.network.encoding is None else known_encoding(file.network.encoding)
    inputs = Inputs(folder, bare, [], encoding)
    tables_of_rules = file.domain, file.rules, file.chip
    request, chip = requests.request_of(*tables_of_rules, file.network.drain, DomainReader(inputs))
    with located("[network]"):
        directions = file.network.inlet_direction, file.network.drain_direction
        request = requests.with_directions(request, *directions)
    chip, channels = with_process_section(chip, file.channels.given())
    with located("[channels]"):
        model = ChannelModel.of(fluid, alpha, **cost, **channels)
    if fluid.haematocrit is not None and model.law.coefficient != "haematocrit":
        raise InputError(
            '[fluid] haematocrit: is for friction = "pries_vitro" or "pries_vivo"; set one under '
            "[channels], or remove it"
        )
    network, inlets = _with_first_inlet(file.network, inputs)
    (tree, pressures, measured, extras), request = _tree(
        network, inputs, request, chip, model, total_of(inlets)
    )
    with located("[network]"):
        if pressures and file.network.outlet_pressure is not None:
            raise InputError("outlet_pressure and a pressure column exclude each other; keep one")
        needs_balance = chip or file.tolerance or file.network.tubing or "resistance" in extras
        stated = file.network.outlet_pressure or ("equal" if needs_balance else "free")
        if "port_diameter" in extras and not (chip and request and not request.has_drain):
            raise InputError(
                "port_diameter is for the outlets of a chip without a drain; remove it"
            )
        if chip and extras:
            chip = replace(
                chip,
                diameters=extras.get("port_diameter", {}),
                layers=1 if "shear" in extras else chip.layers,
            )
        tree = build.with_pressures(tree, pressures or stated)
        outlet_length = positive_number("outlet_length", file.network.outlet_length)
        if (junctions := file.network.junctions) not in (None, *JUNCTION_MODELS):
            raise unknown("value of junctions", junctions, JUNCTION_MODELS)
    objective = Objective(model, budget, _search(file.network), outlet_length, junctions)
    export, units = file.export.given(), dict(file.units)
    design = Design(tree, objective, inputs.warnings, request, chip, export, measured, units)
    design = design.with_inlets(inlets, extras.get("concentration", {}), file.mixing)
    design = design.with_tissue(file.tissue)
    return design.on_the_bench(file.tolerance, file.network.tubing, extras.get("resistance", {}))


def _with_first_inlet(network: NetworkTable, inputs: Inputs) -> tuple[NetworkTable, list[Inlet]]:
    """Return the table as if its first inlet were the only one, and all that it lists."""
    if network.inlets is None:
        return network, []
    with located("[network] inlets"):
        if network.inlet is not None or network.outlets is None:
            raise InputError(
                "go with outlets, and in place of inlet; remove inlet, nodes or generator"
            )
        inlets, first = read_inlets(network.inlets, inputs)
    return network.model_copy(update={"inlet": first}), inlets


def _search(network: NetworkTable) -> SearchSettings | None:
    with located("[network]"):
        settings = SearchSettings(network.effort, network.seed)
        if network.outlets is not None and network.search is False:
            raise InputError("search = false needs connections to keep; give nodes, or remove it")
    return settings if network.search or network.outlets is not None else None


def _tree(
    network: NetworkTable,
    inputs: Inputs,
    request: DesignRequest | None,
    chip: Chip | None,
    model: ChannelModel,
    supplied: float | None,
) -> tuple[GivenTree, DesignRequest | None]:
    """Return the tree, and what is left to choose. The inlets' flows may add up to `supplied`."""
    sources = [key for key in ("outlets", "nodes", "generator") if key in network.given()]
    if len(sources) != 1:
        found = f", not {' and '.join(sources)}" if sources else ""
        raise InputError(f"[network]: give one of outlets, nodes and generator{found}")

    with located(f"[network] {sources[0]}"):
        if network.generator is not None:
            if network.flow is None:
                raise InputError("needs the total flow; add flow under [network]")
            shape = network.generator.given()
            graph = branching_tree(flow=network.flow, inlet=network.inlet or (0.0, 0.0), **shape)
            return GivenTree(build.from_graph(graph)), request
        if network.nodes is not None:
            if network.inlet is not None:
                raise InputError("the inlet is the row without a parent; remove inlet")
            return read_given_tree(network.nodes, inputs, network.flow), request
        inlet, total = network.inlet, supplied if network.flow is None else network.flow
        if inlet is None:
            inlet, request = requests.stand_in_inlet(request)
        if requests.is_count(network.outlets):
            count, flow = network.outlets, total
            tree, request = requests.spread_outlets(inlet, count, flow, None, request)
            return GivenTree(tree), request
        if plate := plate_wells(network.outlets, chip):
            return GivenTree(build.star(inlet, plate[0], None, total, plate[1])), request
        outlets = table_of(network.outlets, inputs, point_table.OUTLETS)
        points, flows, names = point_table.outlets_of(outlets)
        if shears := point_table.extras_of(outlets, range(len(flows))).get("shear"):
            if not (chip and request and request.has_drain):
                raise InputError("a shear is that in a chamber; add [chip], and a drain")
            is_both = ~np.isnan(flows + outlets.numbers("shear"))
            outlets.refuse("shear", is_both, "excludes the flow; keep one")
            flows[np.array(list(shears))] = flows_for_shear(
                chip, model, np.array(list(shears.values()))
            )
        total = total if np.isnan(flows).any() else network.flow
        tree = build.star(inlet, points, flows, total, names)
        extras = point_table.extras_of(outlets, tree.names[1:])
        return GivenTree(tree, outlets.by_name("pressure", tree.names[1:]), None, extras), request
