"""Route a design that has rules and is no chip: in space, or in the plane of a thin slab."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from branchnet.network.tree import Tree
from branchnet.optimise.objective import Objective
from branchnet.routing.bounds import require_possible
from branchnet.routing.free.router import FreeRouter
from branchnet.routing.problem import problem_of
from branchnet.routing.router import Routed
from branchnet.routing.slabs import plane_of
from branchnet.routing.space import DesignRequest, FreeSpace
from branchnet.utilities.arrays import Floats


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
        return RoutedVessels(routed, space, normal=plane.axes[2])
    problem = problem_of(tree, objective, request)
    require_possible(problem)
    normal = np.eye(3)[2] if problem.space.planar else None
    return RoutedVessels(FreeRouter().route(problem), problem.space, normal)
