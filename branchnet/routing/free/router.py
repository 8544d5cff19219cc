"""`FreeRouter`: connect, draft and relax, and try again if a rule still fails."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from branchnet.hydraulics.losses import to_hold
from branchnet.network.forest import side_by_side, trees_of
from branchnet.network.network import Network
from branchnet.network.tree import Tree
from branchnet.optimise.finishing import arrange_and_balance
from branchnet.optimise.fitting import meet_requirements
from branchnet.optimise.objective import Objective
from branchnet.optimise.placement.place import roughly_placed
from branchnet.optimise.solve import INTERRUPTED, connections
from branchnet.optimise.topology.anneal import SearchState
from branchnet.optimise.topology.search import SearchSettings
from branchnet.physics.channel import least_power
from branchnet.routing.draft import Draft
from branchnet.routing.faults import count_faults, name_obstacle, require_room_at_terminals, room_in
from branchnet.routing.free import junctions
from branchnet.routing.free.arranger import RuledLayout
from branchnet.routing.free.combs import Fence, combs
from branchnet.routing.free.halving import halved
from branchnet.routing.free.interleaving import moved, with_tips
from branchnet.routing.free.relax import unruled
from branchnet.routing.free.start import Drafter
from branchnet.routing.free.tuning import ATTEMPTS, CURVE
from branchnet.routing.problem import RoutingProblem
from branchnet.routing.router import Routed
from branchnet.routing.sizes import free_sizes, with_first_pressures
from branchnet.sizing.layout import Layout
from branchnet.utilities.progress import report
from branchnet.utilities.work import Meter, limit_work


class _Attempt(NamedTuple):
    layout: Layout
    faults: int
    find_rules_cost: Callable[[], float]


@dataclass(frozen=True)
class FreeRouter:
    """The `Router` for channels at any angle. Each attempt starts from other connections."""

    attempts: int = 4
    # In seconds of work, after which no further attempt begins.
    most_work: float = math.inf

    def _plan(self, problem: RoutingProblem) -> list[tuple[int, bool]]:
        """Return each attempt's number, and whether it keeps the junctions apart. Junctions that
        overlap are hard to predict, but better than no design."""
        is_built = problem.model.junctions == "built"
        outlets = problem.trees[0].is_outlet.sum()
        parted = [(k, True) for k, most in enumerate(ATTEMPTS.most_parted) if outlets <= most]
        is_pair = problem.space.is_smooth and len(problem.trees) > 1
        if not is_built or (is_pair and outlets > ATTEMPTS.most_parted_sites):
            parted = []
        return parted + [(attempt, False) for attempt in range(self.attempts)]

    def route(self, problem: RoutingProblem) -> Routed:
        require_room_at_terminals(problem)
        shared = SearchState()
        with limit_work() as meter:
            found = self._try_attempts(problem, shared, meter)
        layout = found.layout
        if not found.faults:
            layout = meet_requirements(layout, problem.objective, room_in(problem.space))
        notes = (*problem.notes, *layout.notes, *([INTERRUPTED] if shared.stop else []))
        layout = layout._replace(notes=notes, obstacle=name_obstacle(layout, problem.space))
        return Routed(layout, found.find_rules_cost)

    def _try_attempts(self, problem: RoutingProblem, shared: SearchState, meter: Meter) -> _Attempt:
        """Return the first attempt that keeps the rules at a fair cost, or else the nearest."""
        # An attempt has the same connections whether or not it parts the junctions.
        connected = cache(partial(_connected, problem, shared=shared))
        interleaved = cache(partial(_interleaved, problem, shared=shared))
        failed: list[_Attempt] = []
        parted = overlapping = None
        for count, (number, parts_junctions) in enumerate(self._plan(problem), 1):
            if parted and parts_junctions:
                continue
            report(f"routing, attempt {count}")
            trees = [connected(side, number) for side in range(len(problem.trees))]
            space = replace(problem.space, parts_junctions=parts_junctions)
            is_woven = len(trees) > 1 and space.is_smooth
            start, fence = interleaved(number) if is_woven else (trees, None)
            arranger = _arranger(problem._replace(space=space), start, number, fence)
            attempt = _lay_out(problem, arranger, trees)
            if attempt.faults:
                failed.append(attempt)
            elif parts_junctions:
                parted = attempt
                if parted.find_rules_cost() <= ATTEMPTS.dear_parting:
                    return parted
            else:
                overlapping = attempt
                # Otherwise a bend lies nearer to a junction than the relaxation would have it.
                if attempt.layout.keeps_limits:
                    break
            is_large = len(problem.trees[0]) > ATTEMPTS.most_outlets
            if shared.stop or is_large or meter.spent > self.most_work:
                break
        if parted and overlapping:
            is_worth_it = parted.layout.power < ATTEMPTS.worth_overlap * overlapping.layout.power
            return parted if is_worth_it else overlapping
        return parted or overlapping or min(failed, key=lambda attempt: attempt.faults)


def _lay_out(problem: RoutingProblem, arranger: RuledLayout, trees: Sequence[Network]) -> _Attempt:
    def keeps_rules(layout: Layout, slack: float) -> bool:
        return not count_faults(layout, problem.space, slack)

    @cache
    def find_rules_cost() -> float:
        # The design without rules is only found with its minor losses held, so these are too.
        weight = to_hold(layout.network, layout.losses).power_per_length
        power = float(weight @ layout.network.working_length) / (1 + (layout.firming_cost or 0.0))
        return max(power / _power_without_rules(problem, trees, layout) - 1, 0.0)

    layout = arrange_and_balance(arranger, problem.model, problem.objective, keeps_rules)
    return _Attempt(layout, count_faults(layout, problem.space), find_rules_cost)


def cost_of_rules(problem: RoutingProblem, layout: Layout) -> float:
    """Return another router's extra power over a design with no rules, size limits or fittings."""
    search = problem.objective.search and replace(problem.objective.search, effort="quick")
    model = replace(problem.model.unlimited, junctions="ideal")
    problem = problem._replace(objective=problem.objective._replace(search=search), model=model)
    trees = [_connected(problem, side, 0, SearchState()) for side in range(len(problem.trees))]
    return max(layout.power / _power_without_rules(problem, trees, layout) - 1, 0.0)


def _connected(problem: RoutingProblem, side: int, attempt: int, shared: SearchState) -> Network:
    """Return the best tree without the rules, or those of several inlets side by side."""

    def best(tree: Tree) -> Tree:
        if search := problem.objective.search or (SearchSettings() if side else None):
            search = replace(search, seed=search.seed + 1000 * attempt + 500 * side)
            # With twigs of the least size, the cheapest free tree is long and hard to balance.
            is_limited = not problem.is_balanced or attempt % 2
            model = problem.model if is_limited else replace(problem.model, min_radius=None)
            tree = connections(tree, model, search, shared)[0]
            if tree.is_balanced:
                return tree
        return roughly_placed(tree, least_power(tree.feeds(problem.model)))

    return side_by_side([*map(best, problem.trees[1:] if side else problem.stars)])


def _interleaved(
    problem: RoutingProblem, attempt: int, shared: SearchState
) -> tuple[Sequence[Network], Fence | None]:
    """Return the best two trees without the rules, to tips on either side of the sites; and in a
    plane perhaps the line that is to part them."""
    search = problem.objective.search
    quick = problem.objective._replace(search=search and replace(search, effort="quick"))

    def connected(trees: list[Tree], objective: Objective = quick) -> Sequence[Network]:
        moved = problem._replace(trees=trees, objective=objective)
        return [_connected(moved, side, attempt, shared) for side in (0, 1)]

    if problem.space.planar and search and attempt in ATTEMPTS.combs and not problem.supplies:
        fence, tips = combs(problem, ATTEMPTS.combs.index(attempt) / len(ATTEMPTS.combs))
        return connected(list(map(moved, problem.trees, tips))), fence
    trees = with_tips(problem, connected, CURVE.shortening**attempt)
    return connected(trees, problem.objective), None


def _arranger(
    problem: RoutingProblem, trees: Sequence[Network], attempt: int, fence: Fence | None
) -> RuledLayout:
    """Draft these trees, or trees of even halves where those promise less meandering."""
    drafter = Drafter(problem, attempt, fence)
    space = problem.space
    model = problem.model
    space = replace(space, meanders=space.meanders and attempt not in ATTEMPTS.without_meanders)
    listed = problem.objective.model.catalogue if problem.is_balanced else None
    arrangers = [RuledLayout(drafter.drafted(trees), space, listed)]
    may_halve = space.meanders and all(tree.is_star for tree in problem.trees) and attempt < 2
    if may_halve and not problem.supplies and (arrangers[0].first(model).draft.stretch > 1).any():
        halves = [halved(star, partial(_free_tree, problem)) for star in problem.trees]
        if all(halves) and (len(trees) == 1 or space.layered):
            arrangers.insert(0, RuledLayout(Drafter(problem, 0).drafted(halves), space, listed))  # type: ignore[arg-type]
            regular, free = (arranger.first(model).power for arranger in arrangers)
            if regular > ATTEMPTS.regularity * free:
                arrangers.reverse()
    return arrangers[attempt % 2 * (len(arrangers) - 1)]


def _free_tree(problem: RoutingProblem, star: Tree) -> Tree:
    free = star.with_free_pressures()
    model = replace(problem.model, min_radius=None)
    return connections(free, model, SearchSettings("quick", problem.seed), SearchState())[0]


def _power_without_rules(
    problem: RoutingProblem, trees: Sequence[Network], layout: Layout
) -> float:
    model, planar = layout.operating.model, problem.space.planar
    sides = [[Draft.begun(t, problem.space.fittings) for t in trees_of(side)] for side in trees]
    if not problem.is_balanced:
        return sum(float(free_sizes(each, model).weight @ each.working_length) for each in sides[0])
    sides = [[Drafter(problem, 0).tidied(_released(each), False) for each in own] for own in sides]
    drafts = [side_by_side(own).merged() for own in sides]
    draft = drafts[0] if len(drafts) == 1 else drafts[0].drained_by(drafts[1])
    draft = junctions.nudged(draft, 1e-3 * float(np.mean(draft.length)), planar, 0)
    model = replace(problem.model, alpha=model.alpha)
    starts = [with_first_pressures(draft, model)]
    # At a radius limit the straight trees may have no balance near them, which the design has.
    # And where their junctions overlap, the losses there may hold them in a poor optimum.
    is_hard = model.has_size_limits or model.junctions == "built"
    if is_hard and isinstance(layout.network, Draft):
        own = _released(layout.network)
        own = _straight(own) if problem.space.is_smooth else own
        starts += [] if problem.objective.model.catalogue else [_with_own_drain(own)]
    within_fittings = float(layout.weight @ (layout.network.length - layout.network.working_length))
    least = min(unruled(draft, model, planar, ATTEMPTS.smoothings).power for draft in starts)
    return least - within_fittings


def _with_own_drain(draft: Draft) -> Draft:
    """Put the outlets back at the pressures for which the draft was relaxed, before any tubing."""
    return replace(draft, pressure=np.where(draft.is_outlet, draft.node_pressure, np.nan))


def _released(draft: Draft) -> Draft:
    """Let the channels run to the middle of their fittings, without anchors or meanders."""
    lengths = np.zeros(len(draft.pos))
    stretch = np.ones(len(draft.source))
    anchor = np.full_like(draft.pos, np.nan)
    return replace(draft, fitting_length=lengths, anchor=anchor, stretch=stretch)


def _straight(draft: Draft) -> Draft:
    """Remove the bends, which have their names by now."""
    draft = replace(draft, names=np.where(draft.is_bend, np.array(None), draft.names))
    while len(bends := draft.choose_removable_bends(draft.is_bend, planar=False)):
        draft = draft.without_bends(bends)
    return draft
