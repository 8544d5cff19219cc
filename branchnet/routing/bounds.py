"""Refuse at once what a simple bound on length, width, volume or pressure rules out."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
import shapely
from scipy.spatial import KDTree

from branchnet.errors import NoLayoutError, some_of
from branchnet.hydraulics.losses import straight_drop
from branchnet.network.tree import Tree
from branchnet.routing.problem import RoutingProblem
from branchnet.utilities.arrays import row_lengths
from branchnet.utilities.changes import Change
from branchnet.utilities.text import quantity, rounded_down, rounded_up

# Channels overlap at junctions and regain pressure there, so a bound must be passed by a factor.
# A chip's near miss is left to its router, which finds a remedy and tries it.
_SURELY, _SURELY_ON_A_CHIP = 1.5, 20.0
# In the size of the design: no router winds a channel this long, or turns a pair this gently.
_LONGEST, _GENTLEST = 3.0, 10.0
# Balance can narrow a trunk to about this share of its optimal width.
_NARROWED = 0.25


def require_possible(problem: RoutingProblem, is_chip: bool = False) -> None:
    surely = _SURELY_ON_A_CHIP if is_chip else _SURELY
    bounds = (
        _of_lengths(problem),
        _of_room(problem),
        _of_heights(problem),
        _of_budget(problem, surely),
    )
    for refusal in chain(*bounds):
        raise refusal


def _refuse(cause: str, advice: str, changes: list[Change]) -> NoLayoutError:
    return NoLayoutError(f"no design can keep the rules: {cause}", advice, changes, is_final=True)


def _least_length(problem: RoutingProblem) -> float:
    """Each port's channel goes at least half way to the next, and the furthest is reached."""

    def of(tree: Tree) -> float:
        ports = tree.pos[tree.is_port]
        apart = KDTree(ports).query(ports, [2])[0].sum() / 2
        return float(max(apart, row_lengths(ports - ports[0]).max()))

    return sum(map(of, [*problem.stars, *problem.trees[1:]]))


def _of_lengths(problem: RoutingProblem) -> Iterator[NoLayoutError]:
    rules, domain = problem.space.rules, problem.space.domain
    size = domain.size if domain else max(tree.extent for tree in problem.trees)
    limits = {"min_length": _LONGEST}
    limits |= {"min_bend_radius": _GENTLEST} if len(problem.trees) > 1 else {}
    for key, most in limits.items():
        if (value := getattr(rules, key) or 0.0) > most * size:
            yield _refuse(
                f"{key} is {quantity(value, 'm')}, in a design {quantity(size, 'm')} across",
                advice="check its unit",
                changes=[Change(f"rules.{key}", None)],
            )


def _of_room(problem: RoutingProblem) -> Iterator[NoLayoutError]:
    space, model = problem.space, problem.model
    if not (domain := space.domain):
        return
    flow = max(star.demand.max() for star in problem.stars)
    half = float(space.optimal_half_width(model, flow)[0]) * (
        _NARROWED if problem.is_balanced else 1.0
    )
    half = max(half, (model.min_radius or 0.0) * (model.section == "circle"))
    narrowest = float(np.ptp(domain.shape.bounds, axis=0)[: 3 - domain.planar].min())
    if 2 * (half + space.margin) > _SURELY * narrowest:
        spare = narrowest / 2 - half
        yield _refuse(
            f"a channel {quantity(2 * half, 'm')} wide, with a margin of "
            f"{quantity(space.margin, 'm')}, does not fit in a domain {quantity(narrowest, 'm')} "
            "across",
            advice="check their units, lower margin, or raise alpha for narrower channels",
            changes=[Change("rules.margin", rounded_down(spare / 5), "m", "lower")]
            if spare > 0
            else [],
        )


def _of_heights(problem: RoutingProblem) -> Iterator[NoLayoutError]:
    """Resin leaves a site only by a port that is no higher, and air by one that is no lower."""
    if (up := problem.space.rules.up) is None or len(problem.trees) < 2:
        return
    ports = np.array([tree.pos[0] for tree in (*problem.stars, problem.trees[1])]) @ up
    star = problem.trees[1]
    height, slack = star.pos[1:] @ up, 1e-9 * star.extent
    for is_beyond, side, trapped in (
        (height < ports.min() - slack, "below", "resin"),
        (height > ports.max() + slack, "above", "air"),
    ):
        if names := star.names[1:][is_beyond].tolist():
            yield _refuse(
                f"along build_direction, {some_of(names)} would lie {side} every port, and so "
                f"trap {trapped}",
                advice="put one port at the lowest place and the other at the highest, or let "
                "the design choose both",
                changes=[Change("network.inlet", None, also=(Change("network.drain", "auto"),))],
            )


def _of_budget(problem: RoutingProblem, surely: float) -> Iterator[NoLayoutError]:
    model, asked = problem.model, problem.objective.asked
    least = np.pi * (model.min_radius or 0.0) ** 2 * _least_length(problem)
    if least > surely * asked.get("volume", np.inf):
        yield _refuse(
            f"channels of the least size take over {quantity(least, 'm^3')} to reach every outlet",
            advice="raise volume, or lower min_radius",
            changes=[Change("cost.volume", rounded_up(k * least), "m^3", "raise") for k in (3, 10)],
        )
    if not model.max_radius:
        return
    star = problem.stars[0]
    distance = row_lengths(star.pos[star.is_outlet] - star.pos[0])
    drop = straight_drop(model, star.demand[star.is_outlet], model.max_radius, distance).max()
    limit = "max_width" if "max_width" in asked else "max_radius"
    for table, name in (("cost", "pressure_drop"), ("network", "inlet_pressure")):
        if drop > surely * asked.get(name, np.inf):
            raised = (rounded_up(k * drop) for k in (3, 10))
            yield _refuse(
                f"one straight channel of {limit} takes {quantity(drop, 'Pa')}",
                advice=f"raise {name} or {limit}",
                changes=[Change(f"{table}.{name}", value, "Pa", "raise") for value in raised],
            )


def require_reachable(problem: RoutingProblem) -> None:
    """Refuse a chip on which other ports, the margin or keep-out regions wall a port off."""
    space = problem.space
    assert space.domain
    least = space.reach(
        problem.trees[0].feeds(problem.model)[:1], np.array(problem.model.log_limits[:1])
    )
    half_width = 0.95 * float(least[0])
    inside = space.domain.outline().buffer(-(space.margin + half_width))
    # A round port or chamber passes through every layer, and other channels keep clear of it.
    walls = [each.outline for each in space.fittings.values() if each.bore[1]]
    kept = space.clearance + half_width
    parts = shapely.get_parts(inside.difference(shapely.union_all(shapely.buffer(walls, kept))))
    for tree in (*problem.stars, *problem.trees[1:]):
        ports = np.array([space.fittings[name].outline for name in tree.names[tree.is_port]])
        # A port may stand in the margin, and reach the free space from there.
        reach = 1.02 * kept + np.where(
            shapely.intersects(inside, ports), 0, 2 * (space.margin + kept)
        )
        reached = [shapely.dwithin(part, ports, reach) for part in parts]
        if not any(each.all() for each in reached):
            cut_off = ~max(reached, key=lambda each: (each[0], each.sum()), default=reach < 0)
            raise NoLayoutError(
                f"{some_of(tree.names[tree.is_port][cut_off].tolist())} would be walled off, so no "
                "channel of the least width can reach every port",
                advice="move the ports apart, or away from the edges and any keep_out regions",
                is_final=True,
            )
