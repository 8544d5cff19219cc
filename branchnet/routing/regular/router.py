"""`RegularRouter`: draw several skeletons, size each roughly, and finish the most promising."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import zip_longest
from typing import Any

import numpy as np
import shapely

from branchnet.errors import NoLayoutError
from branchnet.optimise.fitting import Judged
from branchnet.routing.free.router import cost_of_rules
from branchnet.routing.problem import RoutingProblem
from branchnet.routing.regular import arrays, grid
from branchnet.routing.regular.board import Board, Ports
from branchnet.routing.regular.choice import finish_best, finish_nearest
from branchnet.routing.regular.skeleton import Skeleton, given_junctions
from branchnet.routing.regular.trial import Trial
from branchnet.routing.regular.tuning import SEARCH
from branchnet.routing.router import Routed
from branchnet.utilities.progress import report

# As a share of itself: a band that is missed by more is not met by other skeletons. Nor are they
# tried for more ports than these, which would take long.
_FAR_OUTSIDE, _FEW_PORTS = 1.0, 16
# As a multiple of the chip: channels that would cover this much have no room in any layout.
_FAR_TOO_FULL = 2.0


@dataclass(frozen=True)
class RegularRouter:
    """The `Router` for balanced chips whose channels run at multiples of 45 degrees."""

    # Whether it stops at the first kind of skeleton that can be sized at all.
    is_hasty: bool = False

    def route(self, problem: RoutingProblem) -> Routed:
        _require_plain(problem)
        trials: list[Trial] = []
        judged = _search(Board(problem), trials, self.is_hasty) or finish_nearest(trials)
        if not judged:
            lacks = "keeps the rules" if problem.objective.search else "has the given connections"
            raise NoLayoutError(f"no regular layout {lacks}")
        return Routed(judged.layout, partial(cost_of_rules, problem, judged.layout))


def _search(board: Board, tried: list[Trial], is_hasty: bool) -> Judged | None:
    """Return the first layout that is safely within all that is asked, or else the one that comes
    nearest to its band. Every trial is added to `tried`."""
    requirements = board.problem.objective.requirements
    may_have_resistors = any(each.gains_by_resistors for each in requirements)
    best: Judged | None = None
    for candidates in _tiers(board):
        for has_resistors in (False, True)[: 1 + may_have_resistors]:
            report("drawing regular layouts")
            trials = [Trial(board, skeletons, has_resistors) for skeletons in candidates]
            tried += trials
            sized = [trial for trial in trials if trial.found]
            if sized and not best and min(trial.cover for trial in sized) > _FAR_TOO_FULL:
                return finish_nearest(tried)
            if judged := finish_best(trials):
                if judged.is_safe:
                    return judged
                best = judged if not best or judged.rank < best.rank else best
        if is_hasty and any(trial.found for trial in tried):
            break
        has_many_ports = len(board.sides[0].gates) > _FEW_PORTS
        if best and (has_many_ports or not 0 < best.verdict.shortfall < _FAR_OUTSIDE):
            break
        # Routed trees to many ports take long, and seldom do better than a drawn one that balances.
        if has_many_ports and any(trial.is_balanced and trial.misses_limit for trial in tried):
            break
        # Nor do they settle where an even array, with all the room that it asked for, did not.
        if not best and any(t.is_met and t.has_sought_room and t.is_even for t in tried):
            break
        # Other skeletons have no more room than these.
        if min((trial.cover for trial in tried if trial.found), default=0.0) > 1:
            break
    return best


def _require_plain(problem: RoutingProblem) -> None:
    tree = problem.trees[0]
    is_shared = problem.supplies and problem.supplies.has_shared_outlet
    for is_so, reason in (
        (not problem.is_balanced, "the outlets' pressures are free"),
        ((tree.fixed & ~tree.is_port).any(), "a junction is fixed"),
        (is_shared and not problem.space.arms, "two inlets share an outlet"),
        (not np.isnan(tree.roughness).all(), "a channel has a roughness of its own"),
    ):
        if is_so:
            raise NoLayoutError(reason)


def _tiers(board: Board) -> Iterator[list[list[Skeleton]]]:
    """Yield lists of candidates, the most regular first. Each has a skeleton for each tree."""
    for tier in range(2 + len(SEARCH.manners) // 3):
        firsts = list_skeletons(board, board.sides[0], _free_for(board, []), tier)
        candidates = [[first] for first in firsts]
        if tier > 1 and not candidates:
            return  # a port is shut in, whatever the manner
        for ports in board.sides[1:]:
            # Trees in other layers leave the same room, however they are drawn.
            rooms = [_free_for(board, drawn) for drawn in candidates]
            within = {
                room: list_skeletons(board, ports, room, tier) for room in dict.fromkeys(rooms)
            }
            options = [within[room] for room in rooms]
            if ports.is_drain and board.space.fluids:
                # Where streams have met, the first is best, since its twigs are the shortest.
                options = [own[:1] for own in options]
            candidates = [
                [*drawn, own[number % len(own)]]
                for number, (drawn, own) in enumerate(zip(candidates, options, strict=True))
                if own
            ]
        yield candidates


def list_skeletons(board: Board, ports: Ports, free: Any, tier: int) -> list[Skeleton]:
    """Return the distinct skeletons of one tree. The higher the tier, the less regular they are."""
    board = board.carrying(ports)
    found = list(arrays.in_line(board, ports)) if tier < 2 else []
    is_array = any(skeleton.is_array for skeleton in found)
    if tier == 1:
        # A tree that is in line with its root may stand beside one that is not.
        found = found if is_array and (board.is_pair or board.space.arms) else []
        found = found or list(arrays.with_feed(board, ports, free))
    elif tier > 1 or (found and not is_array):
        found += grid.trees(board, ports, free, SEARCH.manners[3 * max(tier - 2, 0) :][:3])
    found = [
        s._replace(branches=[grid.with_diagonals(b, board) for b in s.branches]) for s in found
    ]
    distinct = {np.concatenate([b.points for b in s.branches]).tobytes(): s for s in found}
    return [s for s in distinct.values() if _keeps_connections(board, ports, s)]


def _free_for(board: Board, drawn: list[Skeleton]) -> Any:
    """Return where the next tree's walls may stand, given the others' ports and those `drawn`."""
    own, taken = board.sides[len(drawn)], []
    owners = {gate.owner for gate in own.gates}
    for far, other in zip_longest(board.sides, drawn):
        if far is own:
            continue
        taken.append(far.root.outline.buffer(board.clearance))
        in_the_way = [gate for gate in far.gates if gate.layer in (-1, own.layer)]
        gates = shapely.union_all([gate.outline for gate in in_the_way if gate.owner in owners])
        others = [gate.outline for gate in in_the_way if gate.owner not in owners]
        taken.append(shapely.union_all(others).buffer(board.clearance))
        if far.layer != own.layer:
            continue
        half_width = board.carrying(far).optimal_half_width
        lane = 2 * half_width(far.gates[0].flow) + board.clearance
        # Before the other tree is drawn, the ways out of its gates are kept open.
        lines = (
            [(b.points, b.flow) for b in other.branches]
            if other
            else [
                (g.pos + g.way * np.array([g.straight, g.straight + 2 * lane]), g.flow)
                for g in far.gates
            ]
        )
        for points, flow in lines:
            reach = half_width(flow) + board.clearance
            axis = shapely.linestrings(points.real, points.imag)
            chambers = gates.buffer(2 * reach) if other else shapely.Polygon()
            taken.append(axis.difference(chambers).buffer(reach, 2))
    return board.free.difference(shapely.union_all(taken)) if taken else board.free


def _keeps_connections(board: Board, ports: Ports, skeleton: Skeleton) -> bool:
    if board.problem.objective.search or ports.is_drain:
        return True
    return {fed for fed in skeleton.fed() if len(fed) > 1} == given_junctions(ports).keys()
