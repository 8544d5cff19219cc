"""Refuse at once what a simple bound on length, width, volume or pressure rules out."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from branchnet.arrays import row_lengths
from branchnet.errors import FinalRefusalError
from branchnet.hydraulics.losses import straight_drop
from branchnet.network.tree import Tree
from branchnet.routing.problem import RoutingProblem
from branchnet.text import quantity

# Channels overlap at junctions and regain pressure there, so a bound must be passed by a factor.
# A chip's near miss is left to its router, which finds a remedy and tries it.
_SURELY, _SURELY_ON_A_CHIP = 1.5, 20.0
# In the size of the design: no router winds a channel this long, or turns a pair this gently.
_LONGEST, _GENTLEST = 3.0, 10.0
# Balance can narrow a trunk to about this share of its optimal width.
_NARROWED = 0.25


def require_possible(problem: RoutingProblem, is_chip: bool = False) -> None:
    surely = _SURELY_ON_A_CHIP if is_chip else _SURELY
    if reasons := [*_of_lengths(problem), *_of_room(problem), *_of_budget(problem, surely)]:
        raise FinalRefusalError(f"no design can keep the rules: {reasons[0]}")


def _least_length(problem: RoutingProblem) -> float:
    """Each port's channel goes at least half way to the next, and the furthest is reached."""

    def of(tree: Tree) -> float:
        ports = tree.pos[tree.is_port]
        apart = KDTree(ports).query(ports, [2])[0].sum() / 2
        return float(max(apart, row_lengths(ports - ports[0]).max()))

    return sum(map(of, [*problem.stars, *problem.trees[1:]]))


def _of_lengths(problem: RoutingProblem) -> Iterator[str]:
    rules, domain = problem.space.rules, problem.space.domain
    size = domain.size if domain else max(tree.extent for tree in problem.trees)
    limits = {"min_length": _LONGEST}
    limits |= {"min_bend_radius": _GENTLEST} if len(problem.trees) > 1 else {}
    for key, most in limits.items():
        if (value := getattr(rules, key) or 0.0) > most * size:
            yield (
                f"{key} is {quantity(value, 'm')}, in a design {quantity(size, 'm')} across; check "
                "its unit"
            )


def _of_room(problem: RoutingProblem) -> Iterator[str]:
    space, model = problem.space, problem.model
    if not (domain := space.domain):
        return
    flow = max(star.demand.max() for star in problem.stars)
    half = float(space.free_reach(model, flow)[0]) * (_NARROWED if problem.is_balanced else 1.0)
    half = max(half, (model.min_radius or 0.0) * (model.section == "circle"))
    narrowest = float(np.ptp(domain.shape.bounds, axis=0)[: 3 - domain.planar].min())
    if 2 * (half + space.margin) > _SURELY * narrowest:
        yield (
            f"a channel {quantity(2 * half, 'm')} wide, with a margin of "
            f"{quantity(space.margin, 'm')}, does not fit in a domain {quantity(narrowest, 'm')} "
            "across; check their units, lower margin, or raise alpha for narrower channels"
        )


def _of_budget(problem: RoutingProblem, surely: float) -> Iterator[str]:
    model = problem.model
    (name, value) = problem.objective.budget or ("", 0.0)
    least = np.pi * (model.min_radius or 0.0) ** 2 * _least_length(problem)
    if name == "volume" and least > surely * value:
        yield (
            f"channels of the least size take over {quantity(least, 'm^3')} to reach every outlet; "
            "raise volume, or lower min_radius"
        )
    if name == "pressure_drop" and model.max_radius:
        star = problem.stars[0]
        distance = row_lengths(star.pos[star.is_outlet] - star.pos[0])
        drop = straight_drop(model, star.demand[star.is_outlet], model.max_radius, distance).max()
        if drop > surely * value:
            yield (
                f"one straight channel of max_radius takes {quantity(drop, 'Pa')}; "
                "raise pressure_drop or max_radius"
            )
