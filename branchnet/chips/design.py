"""Design a chip: fit its terminals, solve in the plane, and lift the result into the block."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from branchnet.chips import chambers, fittings
from branchnet.chips.chip import Chip, Layers
from branchnet.chips.fittings import Terminal
from branchnet.chips.processes import process_notes
from branchnet.errors import located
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
from branchnet.routing.space import DesignRequest, Fitting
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

    def build(self, layout: Layout) -> BuiltChip:
        """Put a router's flat layout into the block."""
        widest = layout.sized_network.size[:, 0].max()
        widest = max(widest, self.chip.chamber_diameter * (len(self.problem.trees) > 1))
        notes = process_notes(self.chip, self.problem.model.depth, widest)
        layout = _lift_into_block(layout._replace(notes=(*layout.notes, *notes)), self)
        return BuiltChip(layout, _store_fittings(layout, self), 1 + self.problem.space.layered)


def fit_chip(
    tree: Tree, objective: Objective, request: DesignRequest, chip: Chip, count: int
) -> FittedChip:
    """Settle the ports and chambers of a chip with `count` layers."""
    inlet = chip.port(is_inlet=True)
    outlet = chip.port(is_inlet=False)
    ports = [(inlet, None if request.chooses_inlet else tree.pos[0])]
    ports += [(inlet, other.pos) for other in request.inlets[1:]]
    if request.has_drain:
        ports.append((outlet, request.drain))
    else:
        outlets = zip(tree.names[tree.is_outlet], tree.pos[tree.is_outlet], strict=True)
        ports += [(chip.port(False, name), pos) for name, pos in outlets]
    # A port that is still to be chosen will be in the side.
    is_top = [pos is not None and chip.inward(pos) is None for _, pos in ports]
    in_top = [port for (port, _), top in zip(ports, is_top, strict=True) if top]
    in_side = [port for (port, _), top in zip(ports, is_top, strict=True) if not top]
    sockets = max((port.socket_depth for port in in_top), default=0.0)
    layers = chip.layered(count, sockets, max((port.mouth for port in in_side), default=0.0))
    with located("[chip]"):
        objective = objective._replace(model=chip.limited(objective.model, layers, sockets))
    site_radius = (
        (chip.chamber_length or chip.chamber_diameter) / 2 if request.has_drain else outlet.mouth
    )
    problem = problem_of(tree, objective, request, site_radius)
    terminals = _terminals(problem, chip, layers)
    require_possible(problem, is_chip=True)
    problem = _move_to_feet(problem, terminals, chip, count)
    require_reachable(problem)
    return FittedChip(problem, terminals, chip, layers)


def with_vias(fitted: FittedChip, vias: Mapping[Hashable, Via], radius: float) -> FittedChip:
    """Take these ports down to the lower layer, and add the via at which each one's lead ends."""
    problem, terminals, chip, layers = fitted
    terminals = [t.at_height(layers.heights[1], chip) if t.name in vias else t for t in terminals]
    well = replace(chip, chamber_diameter=2 * radius)
    for name, place, flow in vias.values():
        where = name, flow, np.array([place.real, place.imag, 0.0])
        terminals.append(fittings.chamber_at(*where, well, layers, radius / 2, problem.model.depth))
    space = replace(problem.space, fittings=_list_fittings(terminals, problem.model))
    return fitted._replace(problem=problem._replace(space=space), terminals=terminals)


def _terminals(problem: RoutingProblem, chip: Chip, layers: Layers) -> list[Terminal]:
    supply = problem.trees[0]
    space = problem.space
    model = problem.model
    sites = np.flatnonzero(supply.demand > 0)
    twigs = space.free_reach(model, supply.demand[sites]).tolist()
    roots = [(star, 0) for star in problem.stars] + [(tree, 1) for tree in problem.trees[1:]]
    inlets = [star.names[0] for star in problem.stars]

    def port(name: Hashable, flow: float, pos: Floats, side: int, half_width: float) -> Terminal:
        kind = chip.port(name in inlets, name)
        # A balanced channel narrows to a side port, whose foot then stays near the edge.
        if chip.inward(pos) is not None and problem.is_balanced:
            least = space.reach(supply.feeds(model)[:1], np.log([model.min_radius or 0.0]))[0]
            half_width = min(half_width, max(kind.mouth, 1.3 * least))
        height = layers.heights[side]
        is_hub = chip.style == "regular" and any(name == tree.names[0] for tree, _ in roots)
        terminal = fittings.port_at(
            name, flow, pos, kind, chip, height, half_width, space.margin, is_hub
        )
        # Every channel keeps the clearance from the mouth anyway.
        spare = kind.bore + (chip.port_clearance or 0.0) - kind.mouth - space.clearance
        return replace(terminal, spare=max(spare, 0.0))

    terminals = []
    for tree, side in roots:
        flow = float(tree.demand.sum())
        trunk = float(space.free_reach(model, flow)[0])
        terminals.append(port(tree.names[0], flow, tree.pos[0], side, trunk))
    inlet, drain = (complex(*tree.pos[0, :2]) for tree in (supply, problem.trees[-1]))
    way = chambers.toward_supply(inlet, drain, supply.pos[sites, :2] @ [1, 1j], chip.turns_chambers)
    for node, twig in zip(sites.tolist(), twigs, strict=True):
        where = supply.names[node], float(supply.demand[node]), supply.pos[node]
        if len(problem.trees) == 2:
            terminals.append(fittings.chamber_at(*where, chip, layers, twig, model.depth, way))
        else:
            terminals.append(port(*where, 0, twig))
    assert space.domain
    fittings.require_apart(terminals, chip, [shape.outline() for shape in space.domain.keep_out])
    return terminals


def _move_to_feet(
    problem: RoutingProblem, terminals: list[Terminal], chip: Chip, layers: int
) -> RoutingProblem:
    """Move the terminals to their feet, and make side sockets regions to keep out of."""
    space = problem.space
    roadmap = problem.roadmap
    by_name = {t.name: t for t in terminals}
    trees = [replace(tree, pos=tree.pos.copy()) for tree in problem.trees]
    for tree in trees:
        tree.pos[tree.is_port] = [by_name[name].foot for name in tree.names[tree.is_port]]
    domain = roadmap.domain
    if sockets := [
        t.outline(t.length - t.port.socket_depth)
        for t in terminals
        if t.is_side and t.port and t.port.socket_depth
    ]:
        domain = replace(domain, keep_out=(*domain.keep_out, *map(Polygon, sockets)))
        roadmap = Roadmap.through(domain, len(terminals), roadmap.enough, problem.seed)
    space = replace(
        space, domain=domain, fittings=_list_fittings(terminals, problem.model), layered=layers == 2
    )
    space = replace(space, is_chip=True, meanders=True)
    if supplies := problem.supplies:
        inlets = [inlet._replace(pos=by_name[inlet.name].foot) for inlet in supplies.inlets]
        supplies = supplies._replace(inlets=inlets)
    return problem._replace(trees=trees, space=space, roadmap=roadmap, supplies=supplies)


def _list_fittings(terminals: list[Terminal], model: ChannelModel) -> dict[Hashable, Fitting]:
    edges = _size_edges(terminals, model)
    return {t.name: t.fitting(float(edges[t.name].losses.gradient[0])) for t in terminals}


def _size_edges(terminals: list[Terminal], model: ChannelModel) -> dict[Hashable, Layout]:
    """Return each fitting's edge, sized once for all that are alike."""
    keys = [(t.flow, t.edge_radius, t.length, t.is_round) for t in terminals]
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
    return replace(grown, source=source, target=target), np.r_[np.arange(count), copied]


def _lift_into_block(layout: Layout, fitted: FittedChip) -> Layout:
    """Give each fitting an edge of its own, and every node its height in the block."""
    model = layout.operating.model
    by_name = {terminal.name: terminal for terminal in fitted.terminals}
    assert isinstance(layout.network, Draft)
    draft, origin = _with_hubs(layout.network)
    for side in (0, 1):
        own = np.flatnonzero(draft.is_terminal[draft.ends[:, side]] & (draft.length > 0))
        share = draft.fitting_length[draft.ends[own, side]] / draft.length[own]
        draft = draft.split(own, 1 - share if side else share)
        origin = np.r_[origin, origin[own]]
    is_fitting = draft.is_terminal[draft.ends].any(axis=1)
    owner = draft.ends[is_fitting][draft.is_terminal[draft.ends[is_fitting]]]
    pos = draft.pos.copy()
    pos[draft.ends, 2] = np.take(fitted.layers.heights, draft.is_vein)[:, None]
    pos[owner] = [by_name[name].opening(fitted.chip) for name in draft.names[owner]]
    network = Network(**replace(draft, pos=pos).named().columns())
    layout = layout._replace(
        network=network,
        operating=network.operating_point(model),
        sized=Sized._make(column[origin] for column in layout.sized),
        fitting_volume=0.0,
    )
    network = replace(layout.sized_network, is_fitting=is_fitting)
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
    for node in np.flatnonzero(network.is_terminal).tolist():
        terminal = by_name[network.names[node]]
        if network.is_site[node] and chip.chamber_length:
            tips = (width[network.ends[:, side] == node].item() / 2 for side in (1, 0))
            corners = chambers.oblong(chip, complex(*terminal.pos[:2]), terminal.way, tuple(tips))
            terminal = replace(terminal, corners=corners)
        is_round = layout.operating.model.section == "circle"
        stored[terminal.name] = terminal.stored(chip, float(half_depth[node]), is_round)
    return stored
