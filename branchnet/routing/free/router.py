"""A design under rules: connect, route and relax, and try again if a rule still fails."""

import logging
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from branchnet.network.tree import Tree
from branchnet.optimise import budget as budgets
from branchnet.optimise.balance.catalogue import in_listed_sizes
from branchnet.optimise.layout import Layout
from branchnet.optimise.placement.place import roughly_placed
from branchnet.optimise.solve import INTERRUPTED, connections
from branchnet.optimise.topology.anneal import SearchState
from branchnet.optimise.topology.search import SearchSettings
from branchnet.physics.channel import least_power
from branchnet.routing.draft import Draft
from branchnet.routing.faults import faults, refusal, require_room_at_terminals
from branchnet.routing.free import junctions
from branchnet.routing.free.arranger import RuledLayout
from branchnet.routing.free.halving import halved
from branchnet.routing.free.relax import unruled
from branchnet.routing.free.start import Router
from branchnet.routing.problem import RoutingProblem
from branchnet.routing.sizes import free_sizes, with_first_pressures

# With more outlets than this, a failed attempt is not repeated.
_MOST_TO_RETRY = 3000
# These attempts lengthen a chip's channels with plain bends, which need less room.
_WITHOUT_MEANDERS = (2, 4)
# Trees of even halves are tried first unless they look this much dearer.
_WORTH_REGULARITY = 1.25
_log = logging.getLogger(__name__)


class Ruled(NamedTuple):
    layout: Layout
    # The extra power, as a share of that of the best design found without the rules.
    cost: float


def solve_ruled(problem: RoutingProblem, attempts: int = 4) -> Ruled:
    require_room_at_terminals(problem)
    shared, failures, passed = SearchState(), [], []
    for attempt in range(attempts):
        straight = [_connected(problem, k, attempt, shared) for k in range(len(problem.trees))]
        layout = _laid_out(problem, _arranger(problem, straight, attempt))
        if found := faults(layout, problem.space):
            failures.append(found)
        else:
            passed.append((layout, straight))
            # Otherwise a bend lies nearer to a junction than the relaxation would have it.
            if layout.keeps_limits:
                break
        if shared.stop or len(problem.trees[0]) > _MOST_TO_RETRY:
            break
        _log.debug("a rule still fails; trying other connections")
    if not passed:
        raise refusal(min(failures, key=lambda found: sum(fault.count for fault in found)))
    layout, straight = passed[-1]
    cost = max(layout.power / _power_without_rules(problem, straight, layout) - 1, 0.0)
    notes = (*problem.notes, *layout.notes, *[INTERRUPTED] * shared.stop)
    return Ruled(layout._replace(notes=notes), cost)


def _connected(problem: RoutingProblem, side: int, attempt: int, shared: SearchState) -> Tree:
    """The best tree without the rules."""
    tree, search = (
        problem.trees[side],
        problem.objective.search or (SearchSettings() if side else None),
    )
    if search:
        search = replace(search, seed=search.seed + 1000 * attempt + 500 * side)
        # Where every twig is of the least size, the cheapest free tree is long and hard to balance.
        is_limited = not problem.is_balanced or attempt % 2
        model = problem.model if is_limited else replace(problem.model, min_radius=None)
        tree = connections(tree, model, search, shared)[0]
        if tree.is_balanced:
            return tree
    return roughly_placed(tree, least_power(tree.feeds(problem.model)))


def _arranger(problem: RoutingProblem, trees: list[Tree], attempt: int) -> RuledLayout:
    """For these trees, or for trees of even halves where those promise less meandering."""
    router, space, model = Router(problem, attempt), problem.space, problem.model
    space = replace(space, meanders=space.meanders and attempt not in _WITHOUT_MEANDERS)
    listed = problem.objective.model.catalogue if problem.is_balanced else None
    arrangers = [RuledLayout(router.routed(trees), space, listed)]
    may_halve = space.meanders and all(tree.is_star for tree in problem.trees) and attempt < 2
    if may_halve and (arrangers[0].first(model).draft.stretch > 1).any():
        halves = [halved(star, partial(_free_tree, problem)) for star in problem.trees]
        if all(halves) and (len(trees) == 1 or space.layered):
            arrangers.insert(0, RuledLayout(Router(problem, 0).routed(halves), space, listed))  # type: ignore[arg-type]
            if (
                arrangers[0].first(model).power
                > _WORTH_REGULARITY * arrangers[1].first(model).power
            ):
                arrangers.reverse()
    return arrangers[attempt % 2 * (len(arrangers) - 1)]


def _free_tree(problem: RoutingProblem, star: Tree) -> Tree:
    free, model = (
        replace(star, pressure=star.pressure * np.nan),
        replace(problem.model, min_radius=None),
    )
    return connections(free, model, SearchSettings("quick", problem.seed), SearchState())[0]


def _laid_out(problem: RoutingProblem, arranger: RuledLayout) -> Layout:
    listed = arranger.listed
    if problem.objective.budget:
        layout = budgets.meet(arranger, problem.model, problem.objective.budget)
    else:
        arranger.arrange(problem.model)
        layout = arranger.finish(arranger.size(problem.model))
    if not listed or faults(layout, problem.space):
        return layout
    split = in_listed_sizes(
        layout, replace(problem.objective.model, alpha=layout.operating.model.alpha)
    )
    return split._replace(catalogue_cost=max(split.power / layout.power - 1, 0.0))


def _power_without_rules(problem: RoutingProblem, trees: list[Tree], layout: Layout) -> float:
    model, planar = layout.operating.model, problem.space.planar
    drafts = [Draft.begun(tree, problem.space.fittings) for tree in trees]
    if not problem.is_balanced:
        return float(free_sizes(drafts[0], model).weight @ drafts[0].working_length)
    drafts = [
        Router(problem, 0).tidied(replace(d, fitting_length=0 * d.fitting_length), False)
        for d in drafts
    ]
    draft = drafts[0] if len(drafts) == 1 else drafts[0].drained_by(drafts[1])
    draft = junctions.nudged(draft, 1e-3 * float(np.mean(draft.length)), planar, 0)
    model = replace(problem.model, alpha=model.alpha)
    starts = [with_first_pressures(draft, model)]
    # At a radius limit the straight trees may have no balance near them, which the design has.
    if (model.min_radius or model.max_radius) and isinstance(layout.network, Draft):
        starts += [] if problem.objective.model.catalogue else [_released(layout.network)]
    within_fittings = float(layout.weight @ (layout.network.length - layout.network.working_length))
    return min(unruled(d, model, planar, (0.03, 0.003)).power for d in starts) - within_fittings


def _released(draft: Draft) -> Draft:
    return replace(
        draft,
        fitting_length=0 * draft.fitting_length,
        anchor=np.nan * draft.anchor,
        stretch=draft.stretch**0,
    )
