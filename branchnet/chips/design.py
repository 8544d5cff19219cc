"""Design a chip: fit its terminals, solve in the plane, and lift the result into the block."""

import logging
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

from branchnet.arrays import Floats
from branchnet.chips import fittings
from branchnet.chips.chip import Chip, Layers, Port
from branchnet.chips.fittings import Terminal
from branchnet.errors import InfeasibleError, InputError, located
from branchnet.geometry.shapes import Polygon
from branchnet.network.tree import Tree
from branchnet.network.web import Web
from branchnet.optimise.layout import Built, Layout
from branchnet.optimise.solve import Aims
from branchnet.physics.channel import Channel, size_channels
from branchnet.physics.sizing import Sized
from branchnet.physics.validity import Caveat
from branchnet.routing.draft import Draft
from branchnet.routing.roadmap import Roadmap
from branchnet.routing.room import Brief
from branchnet.routing.setting import Setting, setting_of
from branchnet.routing.solve import solve_ruled
from branchnet.text import quantity

_log = logging.getLogger(__name__)


class DesignedChip(NamedTuple):
    built: Built
    setting: Setting
    rules_cost: float
    layers: int


def solve_chip(tree: Tree, aims: Aims, brief: Brief, chip: Chip) -> DesignedChip:
    if not brief.has_drain or chip.layers:
        return _in_layers(tree, aims, brief, chip, chip.layers or 1, 5)
    try:
        return _in_layers(tree, aims, brief, chip, 1, 2)
    except InfeasibleError:
        _log.info("one layer has no room for both trees; trying two")
        try:
            return _in_layers(tree, aims, brief, chip, 2, 4)
        except InputError as thin:
            with located(f"a second layer does not fit ({thin}), and in one"):
                return _in_layers(tree, aims, brief, chip, 1, 5)


def _in_layers(
    tree: Tree, aims: Aims, brief: Brief, chip: Chip, count: int, attempts: int
) -> DesignedChip:
    inlet, outlet = chip.port(is_inlet=True), chip.port(is_inlet=False)
    outlets = [brief.drain] if brief.has_drain else list(tree.pos[tree.demand > 0])
    ports = [
        (inlet, None if brief.chooses_inlet else tree.pos[0]),
        *((outlet, pos) for pos in outlets),
    ]
    # A port that is still to be chosen will be in the side.
    is_top = [pos is not None and chip.inward(pos) is None for _, pos in ports]
    in_top, in_side = (
        [port for (port, _), top in zip(ports, is_top, strict=True) if top == wanted]
        for wanted in (True, False)
    )
    sockets = max((port.socket_depth for port in in_top), default=0.0)
    layers = chip.layered(count, sockets, max((port.mouth for port in in_side), default=0.0))
    with located("[chip]"):
        aims = aims._replace(model=chip.limited(aims.model, layers, sockets))
    site_radius = chip.chamber_diameter / 2 if brief.has_drain else outlet.mouth
    setting = setting_of(tree, aims, brief, site_radius)
    terminals = _terminals(setting, chip, layers)
    setting = _fitted(setting, terminals, chip, count)
    layout, cost = solve_ruled(setting, attempts)
    if (depth := aims.model.depth) and depth < chip.process.min_width:
        note = (
            f"the channels are {quantity(depth, 'm')} deep, which is under the least width of the "
            f"{chip.process_name} process; they may close"
        )
        layout = layout._replace(notes=(*layout.notes, note))
    return DesignedChip(_lifted(layout, terminals, chip, layers), setting, cost, count)


def _terminals(setting: Setting, chip: Chip, layers: Layers) -> list[Terminal]:
    supply, room, model = setting.trees[0], setting.room, setting.model
    sites, total = np.flatnonzero(supply.demand > 0), float(supply.demand.sum())
    trunk, *twigs = room.free_reach(model, np.append(total, supply.demand[sites])).tolist()

    def at_port(pos: Floats, port: Port, half_width: float) -> float:
        """A balanced channel narrows to a side port, whose foot then stays near the edge."""
        if chip.inward(pos) is None or not setting.is_balanced:
            return half_width
        least = room.reach(supply.duty(model)[:1], np.log([model.min_radius or 0.0]))[0]
        return min(half_width, max(port.mouth, 1.3 * least))

    terminals = [
        fittings.port_at(
            tree.names[0],
            total,
            tree.pos[0],
            chip.port(not side),
            chip,
            layers.heights[side],
            at_port(tree.pos[0], chip.port(not side), trunk),
            room.margin,
        )
        for side, tree in enumerate(setting.trees)
    ]
    for node, twig in zip(sites.tolist(), twigs, strict=True):
        where = supply.names[node], float(supply.demand[node]), supply.pos[node]
        if len(setting.trees) == 2:
            terminals.append(fittings.chamber_at(*where, chip, layers, twig, model.depth))
        else:
            terminals.append(
                fittings.port_at(
                    *where,
                    chip.port(False),
                    chip,
                    layers.heights[0],
                    at_port(supply.pos[node], chip.port(False), twig),
                    room.margin,
                )
            )
    assert room.domain
    fittings.require_apart(terminals, chip, [shape.outline() for shape in room.domain.keep_out])
    return terminals


def _fitted(setting: Setting, terminals: list[Terminal], chip: Chip, layers: int) -> Setting:
    """With the terminals at their feet, and side sockets as regions to keep out of."""
    room, roadmap, by_name = setting.room, setting.roadmap, {t.name: t for t in terminals}
    trees = [
        replace(
            tree,
            pos=np.array(
                [
                    by_name[n].foot if n in by_name else p
                    for n, p in zip(tree.names, tree.pos, strict=True)
                ]
            ),
        )
        for tree in setting.trees
    ]
    domain = roadmap.domain
    if sockets := [
        t.outline(t.length - t.port.socket_depth)
        for t in terminals
        if t.is_side and t.port and t.port.socket_depth
    ]:
        domain = replace(domain, keep_out=(*domain.keep_out, *map(Polygon, sockets)))
        roadmap = Roadmap.through(domain, len(terminals), roadmap.enough, setting.seed)
    edges = _edges(terminals, setting.model)
    seen = {t.name: t.fitting(float(edges[t.name].pressure_gradient[0])) for t in terminals}
    room = replace(
        room, domain=domain, layered=layers == 2, is_chip=True, meanders=True, fittings=seen
    )
    return setting._replace(trees=trees, room=room, roadmap=roadmap)


def _edges(terminals: list[Terminal], model: Any) -> dict[Any, Channel]:
    """Each fitting's edge, sized once for all that are alike."""
    keys = [(t.flow, t.edge_radius, t.is_round) for t in terminals]
    sized = {key: t.channel(model) for key, t in dict(zip(keys, terminals, strict=True)).items()}
    return {t.name: sized[key] for t, key in zip(terminals, keys, strict=True)}


def _lifted(layout: Layout, terminals: list[Terminal], chip: Chip, layers: Layers) -> Built:
    draft, model, by_name = layout.web, layout.duty.model, {t.name: t for t in terminals}
    assert isinstance(draft, Draft)
    origin = np.arange(len(draft.source))
    for side in (0, 1):
        own = np.flatnonzero(draft.is_terminal[draft.ends[:, side]])
        share = draft.rim[draft.ends[own, side]] / draft.length[own]
        draft, origin = (
            draft.split(own, 1 - share if side else share),
            np.append(origin, origin[own]),
        )
    is_fitting = draft.is_terminal[draft.source] | draft.is_terminal[draft.target]
    owner = draft.ends[is_fitting][draft.is_terminal[draft.ends[is_fitting]]]
    pos = draft.pos.copy()
    pos[draft.ends, 2] = np.take(layers.heights, draft.is_vein)[:, None]
    pos[owner] = [by_name[name].opening(chip) for name in draft.names[owner]]
    draft = replace(draft, pos=pos).named()

    duty, sized = draft.duty(model), Sized._make(column[origin] for column in layout.sized)
    channels, caveats = size_channels(duty, sized)
    half_depth = draft.at_nodes(channels.depth / 2)
    edges, columns = _edges(terminals, model), channels.columns()
    for key, column in columns.items():
        columns[key] = column.astype(object) if column.dtype.kind == "U" else column.copy()
        columns[key][is_fitting] = [getattr(edges[name], key)[0] for name in draft.names[owner]]
    is_round = np.full(len(origin), model.section == "circle")
    is_round[is_fitting] = [by_name[name].is_round for name in draft.names[owner]]
    stored = {
        name: by_name[name].stored(chip, float(half_depth[node]), model.section == "circle")
        for node, name in zip(owner.tolist(), draft.names[owner], strict=True)
    }
    web = Web(*(getattr(draft, field.name) for field in fields(Web)))
    return Built(
        layout._replace(web=web, duty=duty, sized=sized),
        replace(channels, **columns),
        [Caveat(caveat.where & ~is_fitting, caveat.text) for caveat in caveats],
        is_fitting,
        is_round,
        stored,
    )
