"""Read a design's tables, from a file or from Python, into a checked model and tree."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from branchnet.chips.chambers import flows_for_shear
from branchnet.chips.chip import Chip
from branchnet.chips.processes import with_process_section
from branchnet.errors import InputError, under, unknown
from branchnet.io.read import devices, point_table, requests, streams, vessel_keys
from branchnet.io.read.arguments import Ports
from branchnet.io.read.code_pages import known_encoding
from branchnet.io.read.design import ParsedDesign
from branchnet.io.read.domain import DomainReader
from branchnet.io.read.given_tree import GivenTree, read_given_tree
from branchnet.io.read.idle_keys import list_idle_keys
from branchnet.io.read.inlets import read_inlets, total_of
from branchnet.io.read.reading import Inputs
from branchnet.io.read.table_cells import Table, table_of
from branchnet.io.read.waveform import read_waveform
from branchnet.network import build
from branchnet.network.forest import Inlet
from branchnet.network.generate import branching_tree
from branchnet.network.tree import Tree
from branchnet.optimise.objective import Objective, read_cost
from branchnet.optimise.topology.search import SearchSettings
from branchnet.physics.fluid import Fluid
from branchnet.physics.model import JUNCTION_MODELS, ChannelModel
from branchnet.routing.space import DesignRequest
from branchnet.spec.chip import plate_wells
from branchnet.spec.schema import (
    DesignFile,
    DomainTable,
    NetworkTable,
    read_tables,
)
from branchnet.utilities.arrays import Floats, finite, positive_number

_IDLE_Z = (
    "z has no effect, since a chip takes its ports by x and y alone; for one in the underside, "
    'give face = "bottom"'
)


def parse_design(data: Mapping[str, Any], folder: Path) -> ParsedDesign:
    """Return the design that a file's tables describe. Paths in them are relative to `folder`."""
    file, bare = read_tables(data)
    if file.domain and file.domain.given().keys() == {"keep_out"} and file.domain.keep_out:
        file = file.model_copy(update={"domain": _with_open_box(file.domain, data, bare, folder)})
    with under("fluid"):
        fluid = file.fluid.fluid()
    cost, other_costs = _costs(file)
    with under("network"):
        encoding = None if file.network.encoding is None else known_encoding(file.network.encoding)
    inputs = Inputs(folder, bare, [], encoding)
    tables_of_rules = file.domain, vessel_keys.find_rules(file), file.chip
    drain = vessel_keys.find_drain(file)
    request, chip = requests.request_of(*tables_of_rules, drain, DomainReader(inputs))
    with under("network"):
        directions = file.network.inlet_direction, file.network.drain_direction
        request = requests.with_directions(request, *directions)
        network, request = vessel_keys.with_kept(file.network, request, inputs)
    network, inlets = _with_first_inlet(network, inputs)
    inlets, fluids = streams.read_fluids(file.fluids, inlets, fluid)
    if len(set(fluids.values())) == 1:
        (fluid,) = set(fluids.values())
    chip = devices.with_chambers(chip, file.device)
    has_flat_device = devices.needs_flat_channels(file.device) or bool(chip and chip.gradient)
    chip, channels = with_process_section(chip, file.channels.given(), has_flat_device)
    with under("channels"):
        objective = Objective.of(fluid, cost, other_costs | channels)
    model = objective.model
    # A `Fluid` may well be used with other laws too, so there it is only an idle key.
    is_written = file.fluid.haematocrit is not None and not isinstance(data["fluid"], Fluid)
    if is_written and model.law.coefficient != "haematocrit":
        raise InputError(
            '[fluid] haematocrit: is for friction = "pries_vitro" or "pries_vivo"; set one under '
            "[channels], or remove it",
            table="fluid",
            key="haematocrit",
        )
    with under("network", "waveform"):
        waveform = None if network.waveform is None else read_waveform(network.waveform, inputs)
    mean_flow = waveform.mean if waveform else None
    given, request = _tree(network, inputs, request, chip, model, inlets, mean_flow)
    ports = network.nodes if network.outlets is None else network.outlets
    given = Ports.of(ports).lay_over(given)
    measured, extras = given.measured, given.extras
    with under("network"):
        tree = _with_pressures(given, file)
        chip = _with_own_ports(chip, extras, request)
        chip = _with_faces(chip, given, inlets, request)
        outlet_length = positive_number("outlet_length", file.network.outlet_length)
        if (junctions := file.network.junctions) not in (None, *JUNCTION_MODELS):
            raise unknown("value of junctions", junctions, JUNCTION_MODELS, key="junctions")
    search = _search(file.network)
    objective = objective._replace(search=search, outlet_length=outlet_length, junctions=junctions)
    export, units = file.export.given(), {} if isinstance(ports, Ports) else dict(file.units)
    design = ParsedDesign(tree, objective, inputs.warnings, request, chip, export, measured, units)
    design = design._replace(
        waveform=waveform,
        stated_units=file.units.list_stated(),
        states_outlet_length="outlet_length" in file.network.model_fields_set,
    )
    design = design.with_inlets(inlets, extras.get("concentration", {}), file.mixing)
    by_inlet = given.streams
    if network.every_inlet:
        with under("network"):
            shares = vessel_keys.share_among_inlets(design, by_inlet)
        if chip:
            by_inlet = shares * tree.demand[1:]
        else:
            design = design._replace(
                request=design.request and design.request._replace(streams=shares)
            )
    design = devices.with_device(design, file.device, by_inlet, fluids, inputs)
    with under("network"):
        design = vessel_keys.with_style(design, network)
    design = design.with_tissue(file.tissue)
    design = design.on_the_bench(file.tolerance, file.network.tubing, extras.get("resistance", {}))
    if chip and (given.states_z or 3 in (len(network.inlet or ()), np.size(network.drain or ()))):
        design.warnings.append(_IDLE_Z)
    design.warnings.extend(list_idle_keys(design, {**data, "fluid": file.fluid.given()}))
    return design.complete()


def _with_open_box(
    domain: DomainTable, data: Mapping[str, Any], bare: Mapping[str, float], folder: Path
) -> DomainTable:
    """Give a domain that has only regions to keep out of a box with room around those and the
    ports."""
    network = data["network"]
    has_inlet = network.keys() & {"inlet", "inlets", "keep", "nodes", "generator"}
    is_left_to_choose = requests.is_count(network.get("outlets")) or isinstance(
        network.get("drain"), str
    )
    if is_left_to_choose or not has_inlet:
        raise InputError(
            "[domain] has no shape in which ports could be chosen; give it one, such as a box, or "
            "place every port",
            table="domain",
        )
    design = parse_design({**data, "domain": None, "rules": data.get("rules") or {}}, folder)
    assert design.request
    ports = [design.tree.pos[design.tree.fixed], *(inlet.pos for inlet in design.inlets)]
    ports += [] if design.request.drain is None else [design.request.drain]
    ports += [design.request.kept.pos] if design.request.kept else []
    box = DomainReader(Inputs(folder, bare, [])).surround(np.vstack(ports), domain.keep_out)
    return domain.model_copy(update={"box": box.tolist()})


def _costs(file: DesignFile) -> tuple[tuple[float, dict[str, float]], dict[str, Any]]:
    """Return what `read_cost` gives, and the other keys of [cost]."""
    drive = file.network.inlet_pressure
    if file.cost is None and drive is None:
        raise InputError("[cost] is missing; add it", table="cost")
    others = file.cost.given() if file.cost else {}
    if drive is not None:
        with under("network"):
            others["inlet_pressure"] = positive_number("inlet_pressure", drive)
    with under("cost"):
        alpha, asked = read_cost(others.pop("alpha", None), others)
    if not (alpha or others.get("wall_cost")):
        raise InputError("[cost] alpha: must be positive, not 0", table="cost", key="alpha")
    return (alpha, asked), others


def _with_pressures(given: GivenTree, file: DesignFile) -> Tree:
    """Give the outlets their pressures. Much that a bench has implies equal ones."""
    stated = file.network.outlet_pressure
    if given.pressures is not None and stated is not None:
        raise InputError(
            "outlet_pressure and a pressure column exclude each other; keep one",
            key="outlet_pressure",
        )
    has_tubing = file.network.tubing or "resistance" in given.extras
    is_driven = file.network.inlet_pressure is not None
    implied = "equal" if file.chip or file.tolerance or has_tubing or is_driven else "free"
    pressures = (stated or implied) if given.pressures is None else given.pressures
    return build.with_pressures(given.tree, pressures)


def _with_own_ports(
    chip: Chip | None, extras: Mapping[str, Any], request: DesignRequest | None
) -> Chip | None:
    """Apply to the chip what single outlets state: a port's diameter, or a chamber's shear."""
    if "port_diameter" in extras and not (chip and request and not request.has_drain):
        raise InputError(
            "port_diameter is for the outlets of a chip without a drain; remove it", key="outlets"
        )
    if not (chip and extras):
        return chip
    layers = 1 if "shear" in extras else chip.layers
    return replace(chip, diameters=extras.get("port_diameter", {}), layers=layers)


def _with_faces(
    chip: Chip | None, given: GivenTree, inlets: Sequence[Inlet], request: DesignRequest | None
) -> Chip | None:
    """Give the chip the faces that single ports state."""
    faces = {inlet.name: inlet.face for inlet in inlets if inlet.face} | dict(given.faces)
    if not faces:
        return chip
    if not chip or (given.faces and request and request.has_drain):
        raise InputError(
            "a face is for a port of a chip, and a site with a drain has none; remove it"
        )
    places = dict(zip(given.tree.names, given.tree.pos, strict=True))
    places |= {inlet.name: inlet.pos for inlet in inlets}
    for name, face in faces.items():
        if chip.inward(places[name]) is not None:
            raise InputError(
                f"{name} is on the edge, so it cannot open in the {face}; move it in",
                places=[places[name]],
            )
    return replace(chip, faces=faces)


def _with_first_inlet(network: NetworkTable, inputs: Inputs) -> tuple[NetworkTable, list[Inlet]]:
    """Return the table as if its first inlet were the only one, and all that it lists."""
    if network.inlets is None:
        return network, []
    with under("network", "inlets"):
        if network.inlet is not None or network.outlets is None:
            raise InputError(
                "go with outlets, and in place of inlet; remove inlet, nodes or generator"
            )
        inlets, first = read_inlets(network.inlets, inputs)
    return network.model_copy(update={"inlet": first}), inlets


def _search(network: NetworkTable) -> SearchSettings | None:
    with under("network"):
        settings = SearchSettings(network.effort, network.seed)
        if network.outlets is not None and network.search is False:
            raise InputError(
                "search = false needs connections to keep; give nodes, or remove it", key="search"
            )
    return settings if network.search or network.outlets is not None else None


def _tree(
    network: NetworkTable,
    inputs: Inputs,
    request: DesignRequest | None,
    chip: Chip | None,
    model: ChannelModel,
    inlets: Sequence[Inlet],
    mean_flow: float | None,
) -> tuple[GivenTree, DesignRequest | None]:
    """Return the tree, and what is left to choose.

    The `mean_flow` of a waveform is the total, unless the design's own flows settle that.
    """
    sources = [key for key in ("outlets", "nodes", "generator") if key in network.given()]
    if len(sources) != 1:
        found = f", not {' and '.join(sources)}" if sources else ""
        raise InputError(
            f"[network]: give one of outlets, nodes and generator{found}", table="network"
        )

    total = total_of(inlets) or mean_flow
    if network.flow is not None:
        with under("network"):
            total = positive_number("flow", network.flow)
    with under("network", sources[0]):
        if network.generator is not None:
            if total is None:
                raise InputError(
                    "needs the total flow; add flow under [network]", table="network", key="flow"
                )
            shape = network.generator.given()
            graph = branching_tree(flow=total, inlet=network.inlet or (0.0, 0.0), **shape)
            return GivenTree(build.from_graph(graph)), request
        if network.nodes is not None:
            if network.inlet is not None:
                raise InputError("the inlet is the row without a parent; remove inlet")
            source = Ports.of(network.nodes).source
            return read_given_tree(source, inputs, network.flow, mean_flow), request
        inlet, ports = network.inlet, Ports.of(network.outlets)
        if inlet is None:
            inlet, request = requests.stand_in_inlet(request)
        if requests.is_count(ports.source):
            flow = total if ports.flows is None else ports.flows
            tree, request = requests.spread_outlets(inlet, ports.source, flow, ports.names, request)
            return GivenTree(tree), request
        if plate := plate_wells(ports.source, chip):
            points, names = plate
        elif isinstance(ports.source, np.ndarray):
            points, names = finite("outlets", ports.source) * inputs.bare.get("length", 1.0), None
        else:
            form = streams.with_stream_columns(point_table.OUTLETS, (each.name for each in inlets))
            outlets = table_of(streams.spread_flows(ports.source, inlets), inputs, form)
            chambers = chip if request and request.has_drain else None
            by_inlet = streams.read_streams(outlets, inlets)
            return _star(inlet, outlets, total, network.flow, by_inlet, chambers, model), request
        total = total if ports.flows is None else None
        labels = names if ports.names is None else ports.names
        star = build.star(inlet, points, ports.flows, total, labels)
        return GivenTree(star, states_z=np.shape(points)[-1] == 3), request


def _star(
    inlet: list[float],
    outlets: Table,
    total: float | None,
    stated: float | None,
    by_inlet: Floats | None,
    chambers: Chip | None,
    model: ChannelModel,
) -> GivenTree:
    """Join the inlet to a table's outlets, which are the `chambers` of a chip if that is given.

    Outlets without a flow share the `total`. If all have one, only a `stated` total is checked.
    """
    points, flows, names = point_table.outlets_of(outlets)
    flows = flows if by_inlet is None else by_inlet.sum(axis=0)
    if shears := point_table.extras_of(outlets, range(len(flows))).get("shear"):
        if not chambers:
            raise InputError("a shear is that in a chamber; add [chip], and a drain")
        is_both = ~np.isnan(flows + outlets.numbers("shear"))
        outlets.refuse("shear", is_both, "excludes the flow; keep one")
        flows[np.array(list(shears))] = flows_for_shear(
            chambers, model, np.array(list(shears.values()))
        )
    total = total if np.isnan(flows).any() else stated
    tree = build.star(inlet, points, flows, total, names)
    extras = point_table.extras_of(outlets, tree.names[1:])
    return GivenTree(
        tree,
        pressures=outlets.by_name("pressure", tree.names[1:]) or None,
        extras=extras,
        streams=by_inlet,
        faces=outlets.read_faces(tree.names[1:]),
        states_z=points.shape[1] == 3,
    )
