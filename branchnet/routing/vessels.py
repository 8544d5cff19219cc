"""Route a design that has rules and is no chip: in space, or in the plane of a thin slab."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from branchnet.network.tree import Tree
from branchnet.optimise.objective import Objective
from branchnet.optimise.solve import starting_model
from branchnet.routing.bounds import require_possible
from branchnet.routing.faults import count_faults
from branchnet.routing.free.router import FreeRouter
from branchnet.routing.kept import joining
from branchnet.routing.problem import find_open_space, first_space, problem_of
from branchnet.routing.router import Routed
from branchnet.routing.slabs import plane_of
from branchnet.routing.space import DesignRequest, FreeSpace
from branchnet.utilities.arrays import Floats

# In seconds of work.
_WORK_BEFORE_BUNDLE = 4.0


class RoutedVessels(NamedTuple):
    routed: Routed
    space: FreeSpace
    # Of the plane that the vessels keep to, if they do.
    normal: Floats | None = None


def route_vessels(
    tree: Tree, objective: Objective, request: DesignRequest, in_plane: bool = False
) -> RoutedVessels:
    """Return the nearest layout. It keeps to a slab's plane if asked, and if it has one."""
    if in_plane and (plane := plane_of(tree, objective, request)):
        flat = route_vessels(plane.tree, plane.objective, plane.request)
        routed = flat.routed._replace(layout=plane.lifted(flat.routed.layout, objective))
        space = replace(flat.space, domain=request.domain, planar=False)
        space = replace(space, rules=request.rules.settled(space.clearance))
        return RoutedVessels(routed, space, normal=plane.axes[2])
    if request.kept:
        return _grow_from_kept(tree, objective, request)
    problem = problem_of(tree, objective, request)
    require_possible(problem)
    normal = np.eye(3)[2] if problem.space.planar else None
    # Where a bundle can stand in, it is sooner had than a further attempt.
    router = FreeRouter(most_work=_WORK_BEFORE_BUNDLE) if request.may_be_bundle else FreeRouter()
    return RoutedVessels(router.route(problem), problem.space, normal)


def _grow_from_kept(tree: Tree, objective: Objective, request: DesignRequest) -> RoutedVessels:
    """Route from sprouts as from several inlets, around the kept vessels, and then join the two."""
    assert request.kept
    kept, flow = joining.divide_long_channels(request.kept), float(tree.demand.sum())
    points = np.vstack([kept.pos, tree.pos, *([] if request.drain is None else [request.drain])])
    is_planar = request.domain.planar if request.domain else not points[:, 2].any()
    model = starting_model(tree, objective, trees=1 + request.has_drain)
    space, _, trunk = first_space(tree, model, request, is_planar)
    domain = request.domain or find_open_space(points, is_planar, 8 * (trunk + space.margin))
    is_fed = kept.is_outlet if kept.is_outlet.any() else ~kept.is_inlet
    kept, flows = joining.solve_kept_flows(kept, model, flow * is_fed / is_fed.sum())
    around = request._replace(
        rules=space.rules, domain=joining.add_obstacle(domain, kept, space), kept=kept
    )
    spare = joining.spare_budget(objective, kept, drop=-float(flows.pressure[is_fed].mean()))
    problem = problem_of(tree, spare, around)
    layout = joining.join_to_kept(FreeRouter().route(problem).layout, kept, problem.sprouts)
    space = replace(problem.space, domain=request.domain)
    objective = objective._replace(resistance=problem.objective.resistance)
    if not count_faults(layout, space):
        layout = joining.size_as_one(layout, objective, space)
    return RoutedVessels(Routed(layout), space, np.eye(3)[2] if is_planar else None)
