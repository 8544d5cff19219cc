"""`RegularRouter`: draw several skeletons, size each roughly, and finish the most promising."""

from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

import numpy as np
import shapely

from branchnet.errors import InfeasibleError
from branchnet.hydraulics.concentrations import unevenness
from branchnet.hydraulics.robustness import Tolerance
from branchnet.optimise.balance.catalogue import in_listed_sizes
from branchnet.optimise.layout import Layout
from branchnet.optimise.resizing.tolerant import band_of, is_safely_within
from branchnet.progress import report
from branchnet.routing.faults import faults
from branchnet.routing.free.router import cost_of_rules
from branchnet.routing.problem import RoutingProblem
from branchnet.routing.regular import arrays, grid
from branchnet.routing.regular.board import Board, Ports
from branchnet.routing.regular.skeleton import Skeleton, given_junctions
from branchnet.routing.regular.trial import MET, Trial
from branchnet.routing.regular.tuning import SEARCH
from branchnet.routing.router import Routed

# As a share of a flow: a finished layout is balanced this nearly, by its own model.
_BALANCED = 1e-4
# As a multiple of its band: a tolerance that is missed by more is not met by other skeletons.
# Nor are they tried for more ports than these, which would take long.
_FAR_OUTSIDE, _FEW_PORTS = 2.0, 16


class NoRegularLayoutError(InfeasibleError):
    """Its message is a clause that says why. The figures are of the layout that came nearest."""

    # As shares: by which it is out of balance, and over its budget. Both are 0 if there was none.
    imbalance = overspent = 0.0


class CutOffError(NoRegularLayoutError):
    """No way was found to some port, whatever the channels' sizes."""


class RegularRouter:
    """The `Router` for balanced chips whose channels run at multiples of 45 degrees."""

    def route(self, problem: RoutingProblem) -> Routed:
        layout = self.laid_out(problem)
        return Routed(layout, cost_of_rules(problem, layout))

    def laid_out(self, problem: RoutingProblem) -> Layout:
        _require_plain(problem)
        board, tolerance = Board(problem), problem.objective.tolerance
        _require_connected(board)
        nearest: list[Trial] = []
        best: tuple[float, Layout] | None = None
        for candidates in _tiers(board):
            for may_step in (False, True)[: 1 + bool(tolerance)]:
                report("drawing regular layouts")
                trials = [Trial(board, skeletons, may_step) for skeletons in candidates]
                if layout := best_of(problem, trials, nearest):
                    band = band_of(layout, tolerance) / tolerance.flow if tolerance else 0.0
                    best = min(best or (np.inf, layout), (band, layout), key=lambda pair: pair[0])
                    if not tolerance or is_safely_within(layout, tolerance):
                        return layout
            # Other skeletons have no more room than these.
            is_settled = best and (
                not 1 < best[0] < _FAR_OUTSIDE or len(board.sides[0].gates) > _FEW_PORTS
            )
            if is_settled or (nearest and min(trial.cover for trial in nearest) > 1):
                break
        if best:
            return best[1]
        if not (nearest or problem.objective.search):
            raise NoRegularLayoutError("no regular layout has the given connections")
        raise refusal_of(nearest)


def _require_plain(problem: RoutingProblem) -> None:
    tree = problem.trees[0]
    for is_so, reason in (
        (not problem.is_balanced, "the outlets' pressures are free"),
        ((tree.fixed & ~tree.is_port).any(), "a junction is fixed"),
        (problem.supplies and problem.supplies.has_shared_outlet, "two inlets share an outlet"),
        (not np.isnan(tree.roughness).all(), "a channel has a roughness of its own"),
    ):
        if is_so:
            raise NoRegularLayoutError(reason)


def _require_connected(board: Board) -> None:
    # A port may stand in the margin, and reach the free space from there.
    parts = shapely.get_parts(board.free.buffer(-0.99 * board.least))
    ports = [gate.outline for side in board.sides for gate in (side.root, *side.gates)]
    reach = 2 * (board.space.margin + board.least)
    if not any(shapely.dwithin(part, ports, reach).all() for part in parts):
        raise CutOffError("no channel of the least width can reach every port")


def _tiers(board: Board) -> Iterator[list[list[Skeleton]]]:
    """Yield lists of candidates, the most regular first. Each has a skeleton for each tree."""

    def skeletons(tier: int, ports: Ports, free: Any) -> list[Skeleton]:
        found = list(arrays.in_line(board, ports)) if tier < 2 else []
        is_array = any(skeleton.is_array for skeleton in found)
        if tier == 1:
            found = found if is_array and board.is_pair else []
            found = found or list(arrays.with_feed(board, ports, free))
        elif tier > 1 or (found and not is_array):
            found += grid.trees(board, ports, free, SEARCH.manners[3 * max(tier - 2, 0) :][:3])
        found = [
            s._replace(branches=[grid.with_diagonals(b, board) for b in s.branches]) for s in found
        ]
        distinct = {np.concatenate([b.points for b in s.branches]).tobytes(): s for s in found}
        return [s for s in distinct.values() if _keeps_connections(board, ports, s)]

    for tier in range(2 + len(SEARCH.manners) // 3):
        candidates = [[first] for first in skeletons(tier, board.sides[0], _free_for(board, []))]
        if tier > 1 and not candidates:
            return  # a port is shut in, whatever the manner
        for ports in board.sides[1:]:
            options = [skeletons(tier, ports, _free_for(board, drawn)) for drawn in candidates]
            candidates = [
                [*drawn, own[number % len(own)]]
                for number, (drawn, own) in enumerate(zip(candidates, options, strict=True))
                if own
            ]
        yield candidates


def _free_for(board: Board, drawn: list[Skeleton]) -> Any:
    """Return where the next tree's walls may stand, given the others' ports and those `drawn`."""
    own, taken = board.sides[len(drawn)], []
    for far, other in zip_longest(board.sides, drawn):
        if far is own:
            continue
        taken.append(far.root.outline.buffer(board.clearance))
        gates = shapely.union_all([gate.outline for gate in far.gates])
        shares_gates = far.is_drain or own.is_drain
        taken += [] if shares_gates else [gates.buffer(board.clearance)]
        if far.layer != own.layer:
            continue
        lane = 2 * board.optimal_half_width(far.gates[0].flow) + board.clearance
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
            reach = board.optimal_half_width(flow) + board.clearance
            axis = shapely.linestrings(points.real, points.imag)
            chambers = gates.buffer(2 * reach) if other and shares_gates else shapely.Polygon()
            taken.append(axis.difference(chambers).buffer(reach, 2))
    return board.free.difference(shapely.union_all(taken)) if taken else board.free


def _keeps_connections(board: Board, ports: Ports, skeleton: Skeleton) -> bool:
    if board.problem.objective.search or ports.is_drain:
        return True
    return {fed for fed in skeleton.fed() if len(fed) > 1} == given_junctions(ports).keys()


def best_of(problem: RoutingProblem, trials: list[Trial], nearest: list[Trial]) -> Layout | None:
    """Finish trials in the order of their promise, until none is left that could do better."""
    best: tuple[float, Layout] | None = None
    ranked = sorted(((trial.score, k) for k, trial in enumerate(trials) if trial.found))
    finished = 0
    for promise, row in ranked:
        if finished == SEARCH.finished or (best and promise > best[0] - 0.02):
            break
        if (trial := trials[row]).is_met:
            report("finding room for meanders")
            trial.find_room()
        nearest += [trial] if trial.found else []
        # That a ladder's mixers have no room is quickly seen, so such a trial does not count.
        finished += bool(trial.found or not problem.objective.mixing)
        if trial.is_met and not (best and trial.score > best[0]):
            layout = _checked(problem, trial.layout()) or _checked(
                problem, trial.layout(again=True)
            )
            best = (trial.score, layout) if layout else best
    return best and best[1]


def _checked(problem: RoutingProblem, layout: Layout) -> Layout | None:
    if problem.objective.model.catalogue:
        layout = in_listed_sizes(layout, problem.objective.model)
    is_balanced = band_of(layout, Tolerance(0.0)) < _BALANCED
    if not is_balanced or faults(layout, problem.space):
        return None
    network, mixing = layout.sized_network, problem.objective.mixing
    if mixing and unevenness(network, network.flow, mixing).max() > mixing.evenness:
        return None
    return layout._replace(notes=problem.notes)


def refusal_of(trials: list[Trial]) -> NoRegularLayoutError:
    if not (results := [trial.found for trial in trials if trial.found]):
        return NoRegularLayoutError("no regular layout keeps the rules")
    balanced = [found.overspent for found in results if found.imbalance.max() < MET]
    reason = "keeps the budget" if any(balanced) else "has room for the meanders that balance needs"
    error = NoRegularLayoutError(f"no regular layout {reason}")
    error.imbalance = min(float(found.imbalance.max()) for found in results)
    error.overspent = min(balanced or [found.overspent for found in results])
    return error
