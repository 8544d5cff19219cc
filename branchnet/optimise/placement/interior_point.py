"""Minimise the sum of weight * length over a tree's free nodes, with a proof of how nearly.

This is a second-order cone programme. Each channel has a primal point (span, offset) with
span >= |offset|, and a dual point (1, -pull) with |pull| <= 1. At the optimum, pull is the
channel's direction, or anything in the unit ball if the channel has collapsed, and weight * pull
balances at each free node. The method is Mehrotra's predictor-corrector with Nesterov-Todd
scaling. Each Newton system is a tree of springs, so a step takes time linear in the tree's size.
"""

import math
from typing import NamedTuple

import numpy as np

from branchnet.optimise.placement.elimination import SpringTree, eliminate, settle
from branchnet.utilities.arrays import Floats, Ints, Mask
from branchnet.utilities.compiled import helper, in_place_kernel, long_helper
from branchnet.utilities.vectors import (
    ZERO,
    Vector,
    dot,
    matrix,
    minus,
    norm,
    plus,
    row,
    scaled,
    set_matrix,
    set_row,
    times,
)

_MOST_STEPS = 100
# The share of the way to a cone's boundary that a step may go.
_STEP_SHARE = 0.98
# As a share of the mean length.
_WARM_SLACK = 1e-6


class Problem(NamedTuple):
    parent: Ints
    fixed: Mask
    weight: Floats
    pos: Floats


class Cones(NamedTuple):
    """A point, or a step, in every channel's pair of cones."""

    span: Floats
    offset: Floats
    pull: Floats


class Workspace(NamedTuple):
    point: Cones
    step: Cones
    # The scaling W = sqrt(size) * (the Lorentz boost along `boost`).
    size: Floats
    boost: Floats
    springs: SpringTree

    @classmethod
    def of(cls, count: int) -> "Workspace":
        point, step = (Cones(np.zeros(count), *np.zeros((2, count, 3))) for _ in range(2))
        return cls(point, step, np.zeros(count), np.zeros((count, 3)), SpringTree.of(count))


@helper
def _determinant(head: float, tail: Vector) -> float:
    length = norm(tail)
    return (head - length) * (head + length)


@helper
def _boosted(boost: Vector, head: float, tail: Vector) -> tuple[float, Vector]:
    gamma, along = math.sqrt(1 + dot(boost, boost)), dot(boost, tail)
    return gamma * head + along, plus(tail, head + along / (1 + gamma), boost)


@helper
def _inverse_reach(head: float, tail: Vector, head_step: float, tail_step: Vector) -> float:
    """Return one over the longest step that stays inside the cone; at most 0 if all do."""
    inside = _determinant(head, tail)
    half_slope = head * head_step - dot(tail, tail_step)
    bend = head_step * head_step - dot(tail_step, tail_step)
    to_side = (math.sqrt(max(half_slope * half_slope - bend * inside, 0.0)) - half_slope) / inside
    # Along the cone's surface the quadratic is all rounding, and only the tip stops the step.
    return max(to_side, -2 * head_step / head if inside < 1e-9 * head * head else 0.0)


@long_helper
def _start(problem: Problem, point: Cones, warm: bool) -> None:
    """Start with no pull, which balances trivially, or if warm near the central path's end."""
    cost = total_weight = 0.0
    for i in range(1, len(problem.parent)):
        offset = minus(row(problem.pos, i), row(problem.pos, problem.parent[i]))
        set_row(point.offset, i, offset)
        set_row(point.pull, i, ZERO)
        cost += problem.weight[i] * norm(offset)
        total_weight += problem.weight[i]
    for i in range(1, len(problem.parent)):
        length = norm(row(point.offset, i))
        if warm:
            slack = _WARM_SLACK * cost / total_weight
            point.span[i] = slack + math.hypot(slack, length)
            set_row(point.pull, i, scaled(1 / point.span[i], row(point.offset, i)))
        else:
            point.span[i] = 1.5 * length + cost / total_weight


@long_helper
def _scale(problem: Problem, work: Workspace) -> bool:
    """Set each channel's scaling and spring. False once rounding has reached a cone's boundary."""
    point = work.point
    for i in range(1, len(problem.parent)):
        span = point.span[i]
        offset = row(point.offset, i)
        pull = row(point.pull, i)
        primal = math.sqrt(_determinant(span, offset))
        dual = math.sqrt(_determinant(1.0, pull))
        if not primal * dual > 0:
            return False
        divisor = math.sqrt(2 + 2 * (span - dot(offset, pull)) / (primal * dual))
        x, y, z = boost = plus(scaled(1 / (primal * divisor), offset), 1 / (dual * divisor), pull)
        work.size[i] = primal / dual
        set_row(work.boost, i, boost)
        # weight / size * (I + 2 boost boost^T)^-1, with no subtraction on the diagonal.
        k = 2 * problem.weight[i] * dual / (primal * (1 + 2 * dot(boost, boost)))
        xx = k * (0.5 + y * y + z * z)
        yy = k * (0.5 + x * x + z * z)
        zz = k * (0.5 + x * x + y * y)
        set_matrix(work.springs.stiffness, i, (xx, -k * x * y, -k * x * z, yy, -k * y * z, zz))
    return True


@helper
def _second_order(work: Workspace, i: int) -> tuple[float, Vector]:
    """Mehrotra's term W (lambda \\ (W^-1 ds o W dz)) for the step last found, with lambda = W z."""
    boost = row(work.boost, i)
    s_head, s_tail = _boosted(scaled(-1.0, boost), work.step.span[i], row(work.step.offset, i))
    z_head, z_tail = _boosted(boost, 0.0, scaled(-1.0, row(work.step.pull, i)))
    head = s_head * z_head + dot(s_tail, z_tail)
    tail = plus(scaled(s_head, z_tail), z_head, s_tail)
    pull = row(work.point.pull, i)
    l_head, l_tail = _boosted(boost, 1.0, scaled(-1.0, pull))
    head = (l_head * head - dot(l_tail, tail)) / _determinant(1.0, pull)
    return _boosted(boost, head, scaled(1 / l_head, plus(tail, -head, l_tail)))


@long_helper
def _find_step(problem: Problem, work: Workspace, target: float, correct: bool) -> float:
    """Return the Newton step toward a slack of `target` in every channel, and how far it may go."""
    point, step, springs = work.point, work.step, work.springs
    for i in range(1, len(problem.parent)):
        pull = row(point.pull, i)
        centring = target / _determinant(1.0, pull)
        head = centring - point.span[i]
        tail = minus(scaled(centring, pull), row(point.offset, i))
        if correct:
            extra_head, extra_tail = _second_order(work, i)
            head, tail = head - extra_head, minus(tail, extra_tail)
        step.span[i] = head
        set_row(step.offset, i, tail)
        force = minus(scaled(problem.weight[i], pull), times(matrix(springs.stiffness, i), tail))
        set_row(springs.preload, i, force)
    settle(problem.parent, problem.fixed, springs)

    tightest = _STEP_SHARE
    for i in range(1, len(problem.parent)):
        stretch = minus(row(springs.move, i), row(springs.move, problem.parent[i]))
        excess = minus(stretch, row(step.offset, i))
        boost = row(work.boost, i)
        turn = scaled(1 / problem.weight[i], times(matrix(springs.stiffness, i), excess))
        square = dot(boost, boost)
        step.span[i] += 2 * math.sqrt(1 + square) * dot(boost, excess) / (1 + 2 * square)
        set_row(step.offset, i, stretch)
        set_row(step.pull, i, turn)
        primal = _inverse_reach(point.span[i], row(point.offset, i), step.span[i], stretch)
        tightest = max(tightest, max(primal, _inverse_reach(1.0, row(point.pull, i), 0.0, turn)))
    return _STEP_SHARE / tightest


@long_helper
def _mean_slack(problem: Problem, work: Workspace, share: float) -> float:
    """Return the weighted mean of span - offset . pull, after `share` of the step."""
    point, step = work.point, work.step
    slack = total_weight = 0.0
    for i in range(1, len(problem.parent)):
        offset = plus(row(point.offset, i), share, row(step.offset, i))
        pull = plus(row(point.pull, i), share, row(step.pull, i))
        slack += problem.weight[i] * (point.span[i] + share * step.span[i] - dot(offset, pull))
        total_weight += problem.weight[i]
    return slack / total_weight


@long_helper
def _advance(problem: Problem, work: Workspace, share: float) -> None:
    point, step = work.point, work.step
    for i in range(1, len(problem.parent)):
        point.span[i] += share * step.span[i]
        set_row(point.offset, i, plus(row(point.offset, i), share, row(step.offset, i)))
        set_row(point.pull, i, plus(row(point.pull, i), share, row(step.pull, i)))
        set_row(problem.pos, i, plus(row(problem.pos, i), share, row(work.springs.move, i)))


@long_helper
def _certify(problem: Problem, work: Workspace) -> tuple[float, float]:
    """Return the cost now, and a lower bound on the cost of any positions.

    For |pull| <= 1, weight * |offset| >= weight * pull . offset. The sum of the right side does
    not depend on the free nodes if the pulls balance. What imbalance remains can gain at most
    its size times the distance to the optimum, which lies within the unit ball about the origin.
    """
    imbalance = work.springs.load
    for i in range(len(problem.parent)):
        set_row(imbalance, i, ZERO)
    cost = bound = 0.0
    for i in range(len(problem.parent) - 1, 0, -1):
        above, pull = problem.parent[i], row(work.point.pull, i)
        offset = minus(row(problem.pos, i), row(problem.pos, above))
        force = scaled(problem.weight[i] / max(1.0, norm(pull)), pull)
        cost += problem.weight[i] * norm(offset)
        bound += dot(force, offset)
        if not problem.fixed[i]:
            bound -= norm(minus(row(imbalance, i), force)) * (1 + norm(row(problem.pos, i)))
        set_row(imbalance, above, plus(row(imbalance, above), 1.0, force))
    return cost, bound


@in_place_kernel
def minimise_length(
    problem: Problem, work: Workspace, tolerance: float, cutoff: float, polish: int, warm: bool
) -> tuple[float, float]:
    """Move the free nodes of `problem.pos`; return the cost and a lower bound on it.

    The fixed nodes must lie within the unit ball. Stops at a relative gap of `tolerance`, or as
    soon as the bound passes `cutoff`. Then `polish` centring steps sharpen the directions, whose
    error otherwise goes only as the square root of the gap. `warm` is for nodes that are all but
    in place.
    """
    _start(problem, work.point, warm)
    cost, bound = _certify(problem, work)
    for _ in range(_MOST_STEPS):
        converged = cost - bound <= tolerance * cost
        if bound > cutoff or (converged and polish <= 0) or not _scale(problem, work):
            break
        eliminate(problem.parent, problem.fixed, work.springs)
        target = _mean_slack(problem, work, 0.0)
        if converged:
            polish -= 1
        else:
            share = _find_step(problem, work, 0.0, converged)
            target *= max((_mean_slack(problem, work, share) / target) ** 3, 0.01)
        share = _find_step(problem, work, target, not converged)
        if not (share > 1e-6 and math.isfinite(_mean_slack(problem, work, share))):
            break
        _advance(problem, work, share)
        cost, latest = _certify(problem, work)
        bound = max(bound, latest)
    return cost, bound
