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
from branchnet.io.read import request as requests
from branchnet.io.read.design_file import Design
from branchnet.io.write.notebook import shown
from branchnet.network.measured import compared
from branchnet.network.result import to_graph
from branchnet.optimise.layout import Layout, SizedLayout
from branchnet.optimise.solve import solve, starting_model
from branchnet.physics.channel import Channel, size_channels
from branchnet.routing.free.router import solve_ruled
from branchnet.routing.problem import problem_of
from branchnet.workflow.review import review
from branchnet.workflow.unit_mistakes import unit_mistakes


def run(design: Design, name: str = "network") -> nx.DiGraph:
    with _explaining_failure(design):
        built, more = _solved(design)
    layout, budget = built.layout, design.objective.budget
    web = layout.web
    pressures = "free" if not web.is_balanced else "given" if np.nanstd(web.pressure) else "equal"
    attributes = {
        "name": str(name),
        **layout.operating.model.stored(),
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
    model = layout.operating.model
    if design.measured:
        graph.graph["measured"] = compared(design.measured, graph, model)
    graph.graph["warnings"] += unit_mistakes(design.tree, model, design.units, graph)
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
            notes = unit_mistakes(
                design.tree, starting_model(design.tree, design.objective), design.units
            )
        if design.objective.model.catalogue and "_radius" in str(error):
            notes.append("the catalogue's least and greatest sizes are radius limits too")
        raise type(error)(". Also, ".join([str(error), *notes])) from None


def _solved(design: Design) -> tuple[SizedLayout, dict[str, Any]]:
    """The network, and the graph attributes that tell of its rules."""
    if not (request := design.request):
        return SizedLayout.of(solve(design.tree, design.objective)), {}
    tree, chip = requests.fitted(design.tree, request), None
    if design.chip:
        built, problem, cost, layers = solve_chip(tree, design.objective, request, design.chip)
        chip = design.chip.stored(layers)
    else:
        problem = problem_of(tree, design.objective, request)
        layout, cost = solve_ruled(problem)
        built = SizedLayout.of(layout)
    rules, domain = problem.space.rules, problem.space.domain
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
    optimal, _ = size_channels(replace(layout.operating[channel[ports]], flow=flows))
    own = np.column_stack([channels.width, channels.depth])[channel[ports]]
    has_one = web.degree[ports, None] == 1
    return np.where(has_one, own, np.column_stack([optimal.width, optimal.depth]))
