"""The steps of a design, in order: solve, build the graph, review."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

import networkx as nx

from branchnet.chips.design import ChipDesign
from branchnet.chips.styles import solve_chip
from branchnet.errors import BranchnetError, FinalRefusalError, InfeasibleError, InputError
from branchnet.io.read import requests
from branchnet.io.read.design import Design
from branchnet.io.write.notebook import shown
from branchnet.network.measured import compared
from branchnet.optimise.layout import Layout, SizedLayout
from branchnet.optimise.solve import solve, starting_model
from branchnet.routing.feeding import feeding
from branchnet.routing.vessels import routed
from branchnet.workflow.inlets import single_inlets, unused_inlets, with_concentrations
from branchnet.workflow.oxygen import oxygen
from branchnet.workflow.result import graph_of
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
        built, of_rules, refusal = _solved(design._replace(objective=objective))
    except (InputError, InfeasibleError) as error:
        raise _explained(design, error) from None

    built = built._replace(layout=_connected_up(built.layout, design, junctions))
    graph = graph_of(built, design, str(name), of_rules)
    _add_remarks(graph, built, design)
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


def _connected_up(layout: Layout, design: Design, junctions: str) -> Layout:
    """Return the layout with its tubing, its inlets' solute and this model of its junctions."""
    network = layout.network.with_tubing(design.objective.tubing)
    if design.has_drain:
        network = replace(network, pressure=network.pressure + network.tubing * network.demand)
    model = replace(layout.operating.model, junctions=junctions)
    return layout._replace(
        network=with_concentrations(network, design.inlets),
        operating=replace(layout.operating, model=model),
    )


def _add_remarks(graph: nx.DiGraph, built: SizedLayout, design: Design) -> None:
    """Set the result against what the user gave, and then review it."""
    network = built.layout.network
    model = built.layout.operating.model
    if design.request and not design.objective.search:
        graph.graph["warnings"] += rewiring(design.tree, network)
    if design.measured:
        graph.graph["measured"] = compared(design.measured, graph, model)
    graph.graph["warnings"] += unit_mistakes(design.tree, model, design.units, graph)
    review(graph, built)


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
    tree = requests.fitted(design.tree, request)
    chip = None
    refusal = None
    cost: float | None
    if design.chip:
        found = solve_chip(ChipDesign(tree, design.objective, request, design.chip))
        built = found.built
        space = found.problem.space
        cost = found.rules_cost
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
