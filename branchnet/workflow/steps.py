"""The steps of a design, in order: solve, build the graph, review."""

from collections.abc import Hashable, Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any, TypeVar

import networkx as nx
import numpy as np

from branchnet.chips.design import ChipDesign
from branchnet.chips.styles import solve_chip
from branchnet.errors import BranchnetError, FinalRefusalError, InfeasibleError, InputError
from branchnet.hydraulics.accuracy import pressure_needed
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
from branchnet.routing.feeding import feeding
from branchnet.routing.vessels import routed
from branchnet.workflow.inlets import single_inlets, unused_inlets, with_concentrations
from branchnet.workflow.oxygen import oxygen
from branchnet.workflow.review import review, rewiring
from branchnet.workflow.unit_mistakes import unit_mistakes

Error = TypeVar("Error", bound=BranchnetError)
_ONLY_IDEAL = (
    "no design within the limits was found that is balanced as built, so this one is balanced for "
    "ideal junctions"
)
_ONLY_CORNERS = (
    "no design with smooth curves was found that keeps the rules, so this one has corners; give "
    "the channels more room, or set a smaller min_bend_radius"
)


def run(design: Design, name: str = "network") -> nx.DiGraph:
    graph = _first_found(design, name)
    for alone in single_inlets(design):
        with suppress(InputError, InfeasibleError):
            graph = min(graph, _first_found(alone, name), key=lambda each: each.graph["power"])
    graph.graph["warnings"] += unused_inlets(graph, design.inlets)
    return graph


def _first_found(design: Design, name: str) -> nx.DiGraph:
    refusal = None
    for simpler, junctions in _ways(design):
        try:
            return _designed(simpler, name, junctions)
        except FinalRefusalError:
            raise
        except InfeasibleError as error:
            refusal = refusal if refusal and refusal.nearest else error
    assert refusal
    raise refusal


def _ways(design: Design) -> Iterator[tuple[Design, str]]:
    """Yield the design with its model of junctions, and then ever simpler ones. Each of those says
    what it lacks, which is more use than a refusal."""
    given, request = design.objective.junctions, design.request
    junctions = given or ("built" if design.is_balanced else "ideal")
    yield design, junctions
    if request and request.is_smooth and not request.needs_curves:
        cornered = request._replace(is_smooth=False)
        design = design._replace(request=cornered, warnings=[*design.warnings, _ONLY_CORNERS])
        yield design, junctions
    if design.is_balanced and not given:
        yield design._replace(warnings=[*design.warnings, _ONLY_IDEAL]), "ideal"


def _designed(design: Design, name: str, junctions: str) -> nx.DiGraph:
    model = replace(design.objective.model, junctions=junctions)
    # With free pressures the optimum is the paper's, whatever the junctions then lose.
    objective = design.objective._replace(model=model) if design.is_balanced else design.objective
    try:
        built, more, refusal = _solved(design._replace(objective=objective))
    except (InputError, InfeasibleError) as error:
        raise _explained(design, error) from None
    model = replace(built.layout.operating.model, junctions=junctions)
    operating = replace(built.layout.operating, model=model)
    network = built.layout.network.with_tubing(objective.tubing)
    tubing = np.zeros(len(network.pos)) if network.resistance is None else network.resistance
    if design.has_drain:
        network = replace(network, pressure=network.pressure + tubing * network.demand)
    network = with_concentrations(network, design.inlets)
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
        "mixing": design.objective.mixing and asdict(design.objective.mixing),
        "placement_gap": layout.gap,
        "catalogue_cost": layout.catalogue_cost,
        "firming_cost": layout.firming_cost,
        "warnings": list(design.warnings),
        "export": dict(design.export) or None,
        # Found before the graph is made, so that the two do not take memory at once.
        "built_pressure": None if network.is_balanced else pressure_needed(network, model),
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
    if refusal:
        failure = _explained(design, InfeasibleError(str(refusal)))
        graph.graph["failing"], failure.nearest = str(failure), shown(graph)
        raise failure
    if design.tissue:
        graph.graph["tissue"] = design.tissue.stored()
        found = oxygen(graph)
        graph.graph["oxygen"] = found.figures()
        graph.graph["warnings"] += found.warnings
    return shown(graph)


def _explained(design: Design, error: Error) -> Error:
    """Add what the solvers cannot know: a mistake of units, or that a catalogue set a limit."""
    notes = []
    with suppress(BranchnetError):
        model = starting_model(design.tree, design.objective)
        notes = unit_mistakes(design.tree, model, design.units)
    if design.objective.model.catalogue and "_radius" in str(error).replace("bend_radius", ""):
        notes.append("the catalogue's least and greatest sizes are radius limits too")
    return type(error)(". Also, ".join([str(error), *notes]))


def _solved(design: Design) -> tuple[SizedLayout, dict[str, Any], InfeasibleError | None]:
    """Return the network, the graph attributes that tell of its rules, and why it fails if so."""
    if not (request := design.request):
        inlets = design.inlets if len(design.inlets) > 1 else ()
        return SizedLayout.of(solve(design.tree, design.objective, inlets)), {}, None
    tree, chip, refusal = requests.fitted(design.tree, request), None, None
    cost: float | None
    if design.chip:
        found = solve_chip(ChipDesign(tree, design.objective, request, design.chip))
        built, space, cost = found.built, found.problem.space, found.rules_cost
        chip = design.chip.stored(found.layers) | {"style": found.style}
        chip |= {} if found.style_cost is None else {"style_cost": found.style_cost}
    else:
        if design.tissue and design.fed:
            vessels = feeding(tree, design.objective, request, design.tissue, design.fed)
        else:
            vessels = routed(tree, design.objective, request)
        layout, space, cost, refusal, _ = vessels
        built = SizedLayout.of(layout)
    attributes = {
        "rules": space.rules.stored(),
        "rules_cost": cost,
        "centrelines": "smooth" if space.is_smooth else None,
        "domain": space.domain and space.domain.stored(),
        "chip": chip,
    }
    return built, attributes, refusal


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
