"""The steps of a design, in order: solve, build the graph, review."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np

from branchnet.arrays import Floats
from branchnet.chips.design import solve_chip
from branchnet.errors import BranchnetError
from branchnet.formats import brief as briefs
from branchnet.formats.design_file import Design
from branchnet.formats.notebook import shown
from branchnet.network.measured import compared
from branchnet.network.result import to_graph
from branchnet.optimise.layout import Built, Layout
from branchnet.optimise.solve import solve, starting_model
from branchnet.physics.channel import Channel, size_channels
from branchnet.routing.setting import setting_of
from branchnet.routing.solve import solve_ruled
from branchnet.workflow.review import review
from branchnet.workflow.slips import unit_slips


def run(design: Design, name: str = "network") -> nx.DiGraph:
    with _explaining_failure(design):
        built, more = _solved(design)
    layout, budget = built.layout, design.aims.budget
    web = layout.web
    pressures = "free" if not web.is_balanced else "given" if np.nanstd(web.pressure) else "equal"
    attributes = {
        "name": str(name),
        **layout.duty.model.stored(),
        "outlet_pressure": pressures,
        "budget": budget and {budget.name: budget.value},
        "placement_gap": layout.gap,
        "catalogue_cost": layout.catalogue_cost,
        "warnings": list(design.warnings),
        "export": dict(design.export) or None,
        **more,
    }
    stated = {key: value for key, value in attributes.items() if value is not None}
    graph = to_graph(web, built.channels, _port_sizes(layout, built.channels), stated)
    for key, values in (
        ("merged", layout.merged),
        ("lead", layout.leads),
        ("fitting", built.fittings),
    ):
        nx.set_node_attributes(graph, values, key)
    for row in np.flatnonzero(built.is_fitting):
        edge = graph.edges[tuple(web.names[web.ends[row]])]
        edge["fitting"] = True
        for key in ("width", "depth") if built.is_round[row] else ():
            edge.pop(key, None)
    model = layout.duty.model
    if design.measured:
        graph.graph["measured"] = compared(design.measured, graph, model)
    graph.graph["warnings"] += unit_slips(design.tree, model, design.units, graph)
    review(graph, built)
    return shown(graph)


@contextmanager
def _explaining_failure(design: Design) -> Iterator[None]:
    """Add what the solvers cannot know: a slip of units, or that a catalogue set a limit."""
    try:
        yield
    except BranchnetError as error:
        notes = []
        with suppress(BranchnetError):
            notes = unit_slips(design.tree, starting_model(design.tree, design.aims), design.units)
        if design.aims.model.catalogue and "_radius" in str(error):
            notes.append("the catalogue's least and greatest sizes are radius limits too")
        raise type(error)(". Also, ".join([str(error), *notes])) from None


def _solved(design: Design) -> tuple[Built, dict[str, Any]]:
    """The network, and the graph attributes that tell of its rules."""
    if not (brief := design.brief):
        return Built.of(solve(design.tree, design.aims)), {}
    tree, chip = briefs.fitted(design.tree, brief), None
    if design.chip:
        built, setting, cost, layers = solve_chip(tree, design.aims, brief, design.chip)
        chip = design.chip.stored(layers)
    else:
        setting = setting_of(tree, design.aims, brief)
        layout, cost = solve_ruled(setting)
        built = Built.of(layout)
    rules, domain = setting.room.rules, setting.room.domain
    return built, {
        "rules": rules.stored(),
        "rules_cost": cost,
        "domain": domain and domain.stored(),
        "chip": chip,
    }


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
