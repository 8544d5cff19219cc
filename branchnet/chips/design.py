"""Design a chip: fit its terminals, solve in the plane, and lift the result into the block."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from branchnet.chips import chambers, fittings
from branchnet.chips.chip import Chip, Layers
from branchnet.chips.fittings import Terminal
from branchnet.chips.placing import Placed, Placer
from branchnet.chips.processes import process_notes
from branchnet.errors import under
from branchnet.geometry.domains.shapes import Polygon
from branchnet.network.network import Network
from branchnet.network.tree import Tree
from branchnet.optimise.objective import Objective
from branchnet.physics.model import ChannelModel
from branchnet.physics.sizing import Sized
from branchnet.routing.bounds import require_possible, require_reachable
from branchnet.routing.draft import Draft
from branchnet.routing.problem import RoutingProblem, problem_of
from branchnet.routing.roadmap import Roadmap
from branchnet.routing.router import Via
from branchnet.routing.space import Arm, DesignRequest, Fitting
from branchnet.sizing.layout import Layout
from branchnet.utilities.arrays import Floats, Ints


class BuiltChip(NamedTuple):
    # Its network has an edge for each port and chamber, and every node at its height.
    layout: Layout
    # The ports and chambers by node name, as they are stored.
    fittings: dict[Hashable, Any]
    layers: int


class FittedChip(NamedTuple):
    """A chip whose ports and chambers are settled, and whose channels are still to be routed."""

    problem: RoutingProblem
    terminals: list[Terminal]
    chip: Chip
    layers: Layers
    devices: Sequence[Placed] = ()

    def build(self, layout: Layout) -> BuiltChip:
        """Put a router's flat layout into the block."""
        network, chip = layout.sized_network, self.chip
        widest = network.size[:, 0].max(where=~network.is_round, initial=0.0)
        if self.devices:
            widest = network.size[~network.is_fitting, 0].max()
            widest = max(widest, (chip.gradient or {}).get("width", 0.0))
        elif len(self.problem.trees) > 1:
            widest = max(widest, chip.chamber_diameter)
        notes = process_notes(self.chip, self.problem.model.depth, widest)
        layout = _lift_into_block(layout._replace(notes=(*layout.notes, *notes)), self)
        return BuiltChip(layout, _store_fittings(layout, self), len(set(self.layers.heights)))


def fit_chip(
    tree: Tree, objective: Objective, request: DesignRequest, chip: Chip, count: int
) -> FittedChip:
    """Settle the ports and chambers of a chip with `count` layers."""
    outlet = chip.port(is_inlet=False)
    first = None if request.chooses_inlet else tree.pos[0]
    ports = [(chip.port(True, tree.names[0]), first)]
    ports += [(chip.port(True, other.name), other.pos) for other in request.inlets[1:]]
    if request.has_drain:
        ports.append((outlet, request.drain))
    else:
        outlets = zip(tree.names[tree.is_outlet], tree.pos[tree.is_outlet], strict=True)
        ports += [(chip.port(False, name), pos) for name, pos in outlets]
    # A port that is still to be chosen will be in the side.
    upright = [port for port, pos in ports if pos is not None and chip.inward(pos) is None]
    in_side = [port for port, pos in ports if pos is None or chip.inward(pos) is not None]
    top, bottom = (
        max((port.socket_depth for port in upright if port.is_below == below), default=0.0)
        for below in (False, True)
    )
    layers = chip.layered(count, (top, bottom), max((port.mouth for port in in_side), default=0.0))
    with under("chip"):
        objective = objective._replace(model=chip.limited(objective.model, layers, top + bottom))
    site_radius = (
        (chip.chamber_length or chip.chamber_diameter) / 2 if request.has_drain else outlet.mouth
    )
    problem = problem_of(tree, objective, request, site_radius)
    problem = _assign_trees(problem, request, chip, count)
    way, devices = _find_way(problem, chip), []
    if chip.has_devices:
        devices = list(Placer(problem, chip, layers, way).place_all())
    terminals = _terminals(problem, chip, layers, way, devices)
    require_possible(problem, is_chip=True)
    problem = _move_to_feet(problem, terminals, devices, count)
    require_reachable(problem)
    return FittedChip(problem, terminals, chip, layers, devices)


def _assign_trees(
    problem: RoutingProblem, request: DesignRequest, chip: Chip, count: int
) -> RoutingProblem:
    """Give the trees that serve devices their layers and their fluids.

    A device lies in the top layer with its first stream. So does its drain, if other streams come.
    """
    if not chip.has_devices:
        return problem
    order = chip.device.order if chip.device else (None,)
    layers = {root: min(number, count - 1) for number, root in enumerate(order)}
    layers |= {tree.names[0]: (count - 1) * (len(order) == 1) for tree in problem.trees[1:]}
    names = [None, *(name for name, _ in problem.model.fluids)]
    fluids = {inlet.name: names.index(inlet.fluid) for inlet in request.inlets if names[1:]}
    return problem._replace(space=replace(problem.space, layers=layers, fluids=fluids))


def _find_way(problem: RoutingProblem, chip: Chip) -> complex:
    """Return the side on which all chambers and devices are entered."""
    supply = problem.trees[0]
    sites = supply.pos[supply.demand > 0, :2] @ [1, 1j]
    inlet, drain = (complex(*tree.pos[0, :2]) for tree in (supply, problem.trees[-1]))
    if chip.has_devices or problem.objective.mixing:
        inlet = complex(np.mean([complex(*star.pos[0, :2]) for star in problem.stars]))
        drain = drain if len(problem.trees) > 1 else sites.mean()
    return chambers.toward_supply(inlet, drain, sites, chip.turns_chambers)


def with_vias(fitted: FittedChip, vias: Mapping[Hashable, Via], radius: float) -> FittedChip:
    """Take these ports down to the lower layer, and add the via at which each one's lead ends."""
    problem, terminals, chip, layers, _ = fitted
    terminals = [t.at_height(layers.heights[1], chip) if t.name in vias else t for t in terminals]
    well = replace(chip, chamber_diameter=2 * radius)
    for name, place, flow in vias.values():
        where = name, flow, np.array([place.real, place.imag, 0.0])
        terminals.append(fittings.chamber_at(*where, well, layers, radius / 2, problem.model.depth))
    listed = {**problem.space.fittings, **_list_fittings(terminals, problem.model)}
    space = replace(problem.space, fittings=listed)
    return fitted._replace(problem=problem._replace(space=space), terminals=terminals)


def _terminals(
    problem: RoutingProblem, chip: Chip, layers: Layers, way: complex, devices: list[Placed]
) -> list[Terminal]:
    """Return the ports and the plain chambers. A nozzle's tip is a port."""
    supply = problem.trees[0]
    space = problem.space
    model = problem.model
    sites = np.flatnonzero(supply.demand > 0)
    twigs = space.optimal_half_width(model, supply.demand[sites]).tolist()
    roots = [(star, 0) for star in problem.stars] + [(tree, 1) for tree in problem.trees[1:]]
    roots = [(tree, space.layers.get(tree.names[0], layer)) for tree, layer in roots]
    # By port: the root of a tree that it belongs to, and that tree's layer.
    tree_of = {name: (tree.names[0], layer) for tree, layer in roots for name in tree.names}
    inlets = [star.names[0] for star in problem.stars]

    def port(name: Hashable, flow: float, pos: Floats, half_width: float) -> Terminal:
        kind, (root, layer) = chip.port(name in inlets, name), tree_of[name]
        # A balanced channel narrows to a side port, whose foot then stays near the edge.
        if chip.inward(pos) is not None and problem.is_balanced:
            least = space.reach(supply.feeds(model)[:1], np.log([model.min_radius or 0.0]))[0]
            half_width = min(half_width, max(kind.mouth, 1.3 * least))
        height = layers.heights[layer]
        is_hub = chip.style == "regular" and any(name == tree.names[0] for tree, _ in roots)
        terminal = fittings.port_at(
            name, flow, pos, kind, chip, height, half_width, space.margin, is_hub
        )
        # Every channel keeps the clearance from the mouth anyway.
        spare = kind.bore + (chip.port_clearance or 0.0) - kind.mouth - space.clearance
        return replace(terminal, spare=max(spare, 0.0), fluid=space.fluids.get(root, 0))

    terminals = []
    for tree, _ in roots:
        flow = float(tree.demand.sum())
        trunk = float(space.optimal_half_width(model, flow)[0])
        terminals.append(port(tree.names[0], flow, tree.pos[0], trunk))
    served = {site for device in devices for _, site in device.arms}
    for node, twig in zip(sites.tolist(), twigs, strict=True):
        where = supply.names[node], float(supply.demand[node]), supply.pos[node]
        if supply.names[node] in served:
            continue
        if len(problem.trees) == 2:
            terminals.append(fittings.chamber_at(*where, chip, layers, twig, model.depth, way))
        else:
            terminals.append(port(*where, twig))
    assert space.domain
    keep_out = [shape.outline() for shape in space.domain.keep_out]
    fittings.require_apart([*terminals, *devices], chip, keep_out)
    return terminals + [device.tip for device in devices if device.tip]


def _move_to_feet(
    problem: RoutingProblem, terminals: list[Terminal], devices: list[Placed], layers: int
) -> RoutingProblem:
    """Move the terminals to their feet, and make side sockets regions to keep out of."""
    space = problem.space
    roadmap = problem.roadmap
    by_name = {t.name: t for t in terminals}
    trees = [replace(tree, pos=tree.pos.copy()) for tree in problem.trees]
    for tree in trees:
        rows = [row for row in np.flatnonzero(tree.is_port) if tree.names[row] in by_name]
        tree.pos[rows] = [by_name[name].foot for name in tree.names[rows]]
    domain = roadmap.domain
    if sockets := [
        t.outline(t.length - t.port.socket_depth)
        for t in terminals
        if t.is_side and t.port and t.port.socket_depth
    ]:
        domain = replace(domain, keep_out=(*domain.keep_out, *map(Polygon, sockets)))
        roadmap = Roadmap.through(domain, len(terminals), roadmap.enough, problem.seed)
    listed = _list_fittings(terminals, problem.model)
    arms: dict[tuple[Hashable, Hashable], Arm] = {}
    for device in devices:
        listed |= device.fittings
        arms |= device.arms
    space = replace(space, domain=domain, fittings=listed, arms=arms, is_chip=True, meanders=True)
    space = replace(space, layered=layers == 2 and not space.layers)
    if supplies := problem.supplies:
        inlets = [inlet._replace(pos=by_name[inlet.name].foot) for inlet in supplies.inlets]
        supplies = supplies._replace(inlets=inlets)
    return problem._replace(trees=trees, space=space, roadmap=roadmap, supplies=supplies)


def _list_fittings(terminals: list[Terminal], model: ChannelModel) -> dict[Hashable, Fitting]:
    edges = _size_edges(terminals, model)
    return {t.name: t.fitting(float(edges[t.name].losses.gradient[0])) for t in terminals}


def _size_edges(terminals: list[Terminal], model: ChannelModel) -> dict[Hashable, Layout]:
    """Return each fitting's edge, sized once for all that are alike."""
    keys = [(t.flow, t.edge_radius, t.length, t.is_round, t.fluid, t.is_tip) for t in terminals]
    alike = dict(zip(keys, terminals, strict=True))
    sized = {key: terminal.edge(model) for key, terminal in alike.items()}
    return {t.name: sized[key] for t, key in zip(terminals, keys, strict=True)}


def _with_hubs(draft: Draft) -> tuple[Draft, Ints]:
    """Put a junction under each port that has several channels. Also give each channel's origin."""
    ports = np.flatnonzero(draft.is_port & (draft.degree > 1) & (draft.fitting_length == 0))
    is_inlet = draft.is_inlet[ports]
    hubs = len(draft.pos) + np.arange(len(ports))
    copied = np.array([(draft.ends == port).any(axis=1).argmax() for port in ports], dtype=np.int64)
    grown = draft.with_free_nodes(ports, draft.pos[ports], copied)
    count = len(draft.source)
    home = np.arange(len(draft.pos))
    home[ports] = hubs
    source = np.r_[home[draft.source], np.where(is_inlet, ports, hubs)]
    target = np.r_[home[draft.target], np.where(is_inlet, hubs, ports)]
    grown.flow[count:] = np.abs(draft.outflow(draft.flow))[ports]
    if grown.is_fitting is not None:
        grown.is_fitting[count:], grown.stated_length[count:] = False, np.nan
    return replace(grown, source=source, target=target), np.r_[np.arange(count), copied]


def _lift_into_block(layout: Layout, fitted: FittedChip) -> Layout:
    """Give each fitting an edge of its own, and every node its height in the block."""
    model, space = layout.operating.model, fitted.problem.space
    by_name = {terminal.name: terminal for terminal in fitted.terminals}
    assert isinstance(layout.network, Draft)
    draft, origin = _with_hubs(layout.network)
    if draft.is_fitting is None:
        draft = replace(draft, is_fitting=np.zeros(len(origin), dtype=bool))
    for side in (0, 1):
        is_owner = np.array([name in by_name for name in draft.names])
        own = np.flatnonzero(is_owner[draft.ends[:, side]] & (draft.length > 0) & ~draft.is_fitting)
        share = draft.fitting_length[draft.ends[own, side]] / draft.length[own]
        draft = draft.split(own, 1 - share if side else share)
        origin = np.r_[origin, origin[own]]
    # The arms of devices are there already, and have their sizes.
    is_arm, is_owner = draft.is_fitting, np.array([name in by_name for name in draft.names])
    is_fitting = is_owner[draft.ends].any(axis=1)
    owner = draft.ends[is_fitting][is_owner[draft.ends[is_fitting]]]
    pos, heights = draft.pos.copy(), np.take(fitted.layers.heights, draft.find_layers(space))
    heights[is_fitting] = [
        by_name[name].height if by_name[name].is_tip else height
        for name, height in zip(draft.names[owner], heights[is_fitting], strict=True)
    ]
    pos[draft.ends[~is_arm], 2] = heights[~is_arm, None]
    pos[owner] = [by_name[name].opening(fitted.chip) for name in draft.names[owner]]
    columns = replace(draft, pos=pos, stated_length=None).named().columns()
    columns["is_fitting"] = None
    network = Network(**columns)
    if space.fluids:
        network = network.with_fluids(space.fluids)
    layout = layout._replace(
        network=network,
        operating=network.operating_point(model),
        sized=Sized._make(column[origin] for column in layout.sized),
        fitting_volume=0.0,
    )
    network = replace(layout.sized_network, is_fitting=is_fitting | is_arm)
    if is_arm.any():
        network.size[is_arm], network.is_round[is_arm] = draft.size[is_arm], draft.is_round[is_arm]
    edges = _size_edges(fitted.terminals, model)
    for row, name in zip(np.flatnonzero(is_fitting), draft.names[owner], strict=True):
        edge = edges[name].sized_network
        network.size[row], network.is_round[row] = edge.size[0], edge.is_round[0]
    return layout._replace(network=network)


def _store_fittings(layout: Layout, fitted: FittedChip) -> dict[Hashable, Any]:
    """Shape each port and chamber to the channels that it joins, before they enter it."""
    network, chip = layout.network, fitted.chip
    width, depth = layout._replace(network=replace(network, is_fitting=None)).sized_network.size.T
    half_depth = network.at_nodes(depth / 2)
    by_name = {terminal.name: terminal for terminal in fitted.terminals}
    stored = {}
    for node, name in enumerate(network.names):
        if not (terminal := by_name.get(name)):
            continue
        if network.is_site[node] and chip.chamber_length:
            tips = (width[network.ends[:, side] == node].item() / 2 for side in (1, 0))
            corners = chambers.oblong(chip, complex(*terminal.pos[:2]), terminal.way, tuple(tips))
            terminal = replace(terminal, corners=corners)
        is_round = layout.operating.model.section == "circle"
        stored[terminal.name] = terminal.stored(chip, float(half_depth[node]), is_round)
    for device in fitted.devices:
        tip = stored.get(device.name, {"cones": []})
        stored[device.name] = tip | device.stored | {"cones": tip["cones"] + device.stored["cones"]}
    return stored
