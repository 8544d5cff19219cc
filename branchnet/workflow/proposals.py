"""Lay one candidate out, by the solver or router that it names. Nothing here judges the result."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from branchnet.chips.design import fit_chip
from branchnet.chips.mixers import build_mixer, make_ladder_router
from branchnet.chips.processes import apply_customs, with_chosen_depth
from branchnet.io.read import requests
from branchnet.io.read.design import ParsedDesign
from branchnet.optimise.objective import Objective
from branchnet.optimise.solve import solve
from branchnet.routing.bundle.router import route_bundle
from branchnet.routing.feeding import feed_tissue
from branchnet.routing.free.router import FreeRouter
from branchnet.routing.ports import list_slanted_ports
from branchnet.routing.regular.router import RegularRouter
from branchnet.routing.router import Router
from branchnet.routing.space import DesignRequest, FreeSpace
from branchnet.routing.vessels import route_vessels
from branchnet.sizing.layout import Layout
from branchnet.utilities.progress import set_note
from branchnet.workflow.candidates import Candidate

# In seconds of work: where the free style only stands in for the regular one, it starts no further
# attempt after this.
_MOST_WORK_AS_FALLBACK = 6.0


class Proposal(NamedTuple):
    layout: Layout
    # The graph attributes that tell of its rules, its domain and its chip.
    attributes: Mapping[str, Any] = {}
    # A chip's ports and chambers by node name, as they are stored.
    fittings: Mapping[Hashable, Any] = {}
    find_rules_cost: Callable[[], float] | None = None


def propose(design: ParsedDesign, candidate: Candidate) -> Proposal:
    """Return the candidate's layout. Raises `NoLayoutError` if it has none."""
    objective = _adapt_objective(design, candidate)
    if not (request := design.request):
        inlets = design.inlets if len(design.inlets) > 1 else ()
        return Proposal(solve(design.tree, objective, inlets))
    design = design._replace(tree=requests.fitted(design.tree, request), objective=objective)
    if design.chip:
        return _propose_chip(design, candidate)
    request = request._replace(is_smooth=not candidate.has_corners)
    return _propose_vessels(design, request, candidate)


def _adapt_objective(design: ParsedDesign, candidate: Candidate) -> Objective:
    objective = design.objective
    model, budget = objective.model, objective.budget
    # With free pressures the optimum is the paper's, whatever the junctions then lose.
    if design.is_balanced:
        model = replace(model, junctions=candidate.junctions)
    if not candidate.is_steered:
        model = replace(model, size_limits=())
    if budget:
        budget = replace(budget, value=candidate.budget_share * budget.value)
    objective = objective._replace(model=model, budget=budget)
    return objective.asking(style="free") if candidate.router == "free" else objective


def _propose_vessels(
    design: ParsedDesign, request: DesignRequest, candidate: Candidate
) -> Proposal:
    tree, objective, tissue = design.tree, design.objective, design.tissue
    try:
        if candidate.frame:
            found = route_bundle(tree, objective, request, tissue, candidate.frame)
        elif tissue and objective.asked.get("fed"):
            found = feed_tissue(tree, objective, request, tissue, candidate.in_plane)
        else:
            found = route_vessels(tree, objective, request, candidate.in_plane)
    finally:
        set_note("")
    layout = found.routed.layout
    layout = layout._replace(
        notes=(*layout.notes, *list_slanted_ports(layout, found.space, request))
    )
    attributes = _store_space(found.space) | {"style": candidate.frame and "bundle"}
    return Proposal(layout, attributes, {}, found.routed.find_rules_cost)


def _propose_chip(design: ParsedDesign, candidate: Candidate) -> Proposal:
    assert design.chip
    assert design.request
    objective, notes = design.objective, []
    if design.chip.chooses_depth:
        objective, note = with_chosen_depth(
            design.tree, objective, design.chip, 1 + design.has_drain
        )
        notes.append(note)
    style = "free" if candidate.router == "free" else "regular"
    chip = replace(design.chip, style=style, turns_chambers=candidate.turns_chambers)
    request = design.request
    if candidate.keeps_customs:
        chip, rules = apply_customs(chip, request.rules, objective.model)
        request = request._replace(rules=rules)
    if radius := candidate.trunk_radius:
        radius = min(radius, objective.model.max_radius or radius)
        objective = objective._replace(model=replace(objective.model, max_radius=radius))
    fitted = fit_chip(design.tree, objective, request, chip, candidate.layers)

    router: Router = RegularRouter(is_hasty=bool(candidate.trunk_radius))
    if candidate.router == "ladder":
        router = make_ladder_router(fitted, candidate.mixes)
    elif style == design.chip.style == "free":
        router = FreeRouter(candidate.attempts)
    elif style == "free":
        router = FreeRouter(candidate.attempts, most_work=_MOST_WORK_AS_FALLBACK)
    routed = router.route(fitted.problem)
    built = build_mixer(fitted, routed) if objective.mixing else fitted.build(routed.layout)

    layout = built.layout._replace(notes=(*notes, *built.layout.notes))
    stored = {"chip": chip.stored(built.layers) | {"style": style}}
    # A usual wall is only a wish, so it is the rules that were asked for that `check` keeps.
    attributes = _store_space(replace(fitted.problem.space, rules=design.request.rules)) | stored
    return Proposal(layout, attributes, built.fittings, routed.find_rules_cost)


def _store_space(space: FreeSpace) -> dict[str, Any]:
    return {
        "rules": space.rules.stored(),
        "centrelines": "smooth" if space.is_smooth else None,
        "domain": space.domain and space.domain.stored(),
    }
