"""Route a design that has rules and is no chip: in space, or in the plane of a thin slab."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from branchnet.arrays import Floats
from branchnet.errors import InfeasibleError
from branchnet.network.tree import Tree
from branchnet.optimise.layout import Layout
from branchnet.optimise.solve import Objective
from branchnet.routing.bounds import require_possible
from branchnet.routing.faults import RulesNotKeptError
from branchnet.routing.free.router import FreeRouter
from branchnet.routing.problem import problem_of
from branchnet.routing.slabs import Plane, plane_of
from branchnet.routing.space import DesignRequest, FreeSpace


class RoutedVessels(NamedTuple):
    layout: Layout
    space: FreeSpace
    # The extra power over the best design found without the rules.
    cost: float | None = None
    # If no design keeps the rules, this says why, and the layout is the nearest one.
    refusal: RulesNotKeptError | None = None
    # Of the plane that the vessels keep to, if they do.
    normal: Floats | None = None


def routed(tree: Tree, objective: Objective, request: DesignRequest) -> RoutedVessels:
    """Raise `InfeasibleError` only if there is not even a layout that fails."""
    plane = plane_of(tree, objective, request)
    failures = list[RoutedVessels]()
    ways = [None, plane] if plane and plane.has_two_layers else [plane, None] if plane else [None]
    for way in ways:
        try:
            found = _in_plane(way, objective, request) if way else _routed(tree, objective, request)
        except InfeasibleError:
            if way is ways[-1] and not failures:
                raise
            continue
        if not found.refusal:
            return found
        failures.append(found)
    return failures[0]


def _routed(tree: Tree, objective: Objective, request: DesignRequest) -> RoutedVessels:
    problem = problem_of(tree, objective, request)
    require_possible(problem)
    try:
        layout, cost = FreeRouter().route(problem)
    except RulesNotKeptError as error:
        return RoutedVessels(error.layout, problem.space, refusal=error)
    return RoutedVessels(
        layout, problem.space, cost, None, np.eye(3)[2] if problem.space.planar else None
    )


def _in_plane(plane: Plane, objective: Objective, request: DesignRequest) -> RoutedVessels:
    found = _routed(plane.tree, plane.objective, plane.request)
    space = replace(found.space, domain=request.domain, planar=False)
    return found._replace(
        layout=plane.lifted(found.layout, objective), space=space, normal=plane.axes[2]
    )
