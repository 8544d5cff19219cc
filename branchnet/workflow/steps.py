"""The steps of a design, in order: solve, build the graph, review."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np

from branchnet.chips.styles import ChipDesign, solve_chip
from branchnet.errors import BranchnetError, FinalRefusalError, InfeasibleError, InputError
from branchnet.hydraulics.losses import inlet_heads
from branchnet.io.read import requests
from branchnet.io.read.design_file import Design
from branchnet.io.write.notebook import shown
from branchnet.network.measured import compared
from branchnet.network.result import to_graph
from branchnet.network.schema import version_for
from branchnet.optimise.layout import Layout, SizedLayout
from branchnet.optimise.solve import solve, starting_model
from branchnet.physics.channel import size_channels
from branchnet.routing.free.router import FreeRouter
from branchnet.routing.problem import problem_of
from branchnet.workflow.oxygen import oxygen
from branchnet.workflow.review import review, rewiring
from branchnet.workflow.unit_mistakes import unit_mistakes

_ONLY_IDEAL = (
    "no design within the limits was found that is balanced as built, so this one is balanced for "
    "ideal junctions"
)


def run(design: Design, name: str = "network") -> nx.DiGraph:
    if (junctions := design.objective.junctions) is not None or not design.is_balanced:
        return _designed(design, name, "ideal" if junctions is None else junctions)
    try:
        return _designed(design, name, "built")
    except FinalRefusalError:
        raise
    except InfeasibleError:
        # The summary then gives its error as built, which is more use than a refusal.
        design = design._replace(warnings=[*design.warnings, _ONLY_IDEAL])
        return _designed(design, name, "ideal")


def _designed(design: Design, name: str, junctions: str) -> nx.DiGraph:
    model = replace(design.objective.model, junctions=junctions)
    # With free pressures the optimum is the paper's, whatever the junctions then lose.
    objective = design.objective._replace(model=model) if design.is_balanced else design.objective
    with _explaining_failure(design):
        built, more = _solved(design._replace(objective=objective))
    model = replace(built.layout.operating.model, junctions=junctions)
    operating = replace(built.layout.operating, model=model)
    network = built.layout.network.with_tubing(objective.tubing)
    tubing = np.zeros(len(network.pos)) if network.resistance is None else network.resistance
    if design.has_drain:
        network = replace(network, pressure=network.pressure + tubing * network.demand)
    built = built._replace(layout=built.layout._replace(network=network, operating=operating))
    layout, budget, pressures = built.layout, objective.budget, "free"
    if network.is_balanced:
        spread = np.nanstd(network.pressure - tubing * network.demand)
        pressures = "given" if spread > 1e-12 * (tubing * network.demand).max() else "equal"
    attributes = {
        "name": str(name),
        **model.stored(),
        "outlet_pressure": pressures,
        "budget": budget and {budget.name: budget.value + objective.tubing_drop},
        "tolerance": objective.tolerance and objective.tolerance._asdict(),
        "placement_gap": layout.gap,
        "catalogue_cost": layout.catalogue_cost,
        "firming_cost": layout.firming_cost,
        "warnings": list(design.warnings),
        "export": dict(design.export) or None,
        **more,
    }
    stated = {key: value for key, value in attributes.items() if value is not None}
    losses = built.losses
    graph = to_graph(network, built.channels, losses.drop, inlet_heads(network, losses), stated)
    by_node = {"port": _port_sizes(layout), "merged": layout.merged, "lead": layout.leads}
    by_node["resistance"] = dict(
        zip(network.names[tubing > 0], tubing[tubing > 0].tolist(), strict=True)
    )
    for key, values in (by_node | {"fitting": built.fittings}).items():
        nx.set_node_attributes(graph, values, key)
    graph.graph["format_version"] = version_for(graph)
    if design.request and not objective.search:
        graph.graph["warnings"] += rewiring(design.tree, network)
    if design.measured:
        graph.graph["measured"] = compared(design.measured, graph, model)
    graph.graph["warnings"] += unit_mistakes(design.tree, model, design.units, graph)
    review(graph, built)
    if design.tissue:
        graph.graph["tissue"] = design.tissue.stored()
        found = oxygen(graph)
        graph.graph["oxygen"] = found.figures()
        graph.graph["warnings"] += found.warnings
    return shown(graph)


@contextmanager
def _explaining_failure(design: Design) -> Iterator[None]:
    """Add what the solvers cannot know: a mistake of units, or that a catalogue set a limit."""
    try:
        yield
    except (InputError, InfeasibleError) as error:
        notes = []
        with suppress(BranchnetError):
            notes = unit_mistakes(
                design.tree, starting_model(design.tree, design.objective), design.units
            )
        if design.objective.model.catalogue and "_radius" in str(error):
            notes.append("the catalogue's least and greatest sizes are radius limits too")
        raise type(error)(". Also, ".join([str(error), *notes])) from None


def _solved(design: Design) -> tuple[SizedLayout, dict[str, Any]]:
    """Return the network, and the graph attributes that tell of its rules."""
    if not (request := design.request):
        return SizedLayout.of(solve(design.tree, design.objective)), {}
    tree, chip = requests.fitted(design.tree, request), None
    if design.chip:
        found = solve_chip(ChipDesign(tree, design.objective, request, design.chip))
        built, problem, cost = found[:3]
        chip = design.chip.stored(found.layers) | {"style": found.style}
        chip |= {} if found.style_cost is None else {"style_cost": found.style_cost}
    else:
        problem = problem_of(tree, design.objective, request)
        layout, cost = FreeRouter().route(problem)
        built = SizedLayout.of(layout)
    rules, domain = problem.space.rules, problem.space.domain
    return built, {
        "rules": rules.stored(),
        "rules_cost": cost,
        "domain": domain and domain.stored(),
        "chip": chip,
    }


def _port_sizes(layout: Layout) -> dict[Hashable, list[float]]:
    """Return each port's width and depth: its one channel's, or else the optimum for its flow."""
    network, ports = layout.network, np.flatnonzero(layout.network.is_port)
    channel = np.full(len(network.pos), len(network.source))
    np.minimum.at(channel, network.source, np.arange(len(network.source)))
    channel[network.target] = np.arange(len(network.target))
    flows = np.where(network.is_inlet, -network.outflow(network.flow), network.demand)[ports]
    optimal, _ = size_channels(replace(layout.operating[channel[ports]], flow=flows))
    sizes = np.column_stack([optimal.width, optimal.depth])
    sizes = np.where(network.degree[ports, None] == 1, network.size[channel[ports]], sizes)
    return dict(zip(network.names[ports], sizes.tolist(), strict=True))
