"""Design an artery and a vein in the plane of a slab that is too thin for them to cross."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from branchnet.geometry.domains.domain import Domain
from branchnet.geometry.domains.shapes import Polygon, outline_of
from branchnet.network.tree import Tree
from branchnet.optimise.objective import Objective
from branchnet.optimise.solve import starting_model
from branchnet.routing.problem import WIDER_TWIG, first_space
from branchnet.routing.space import DesignRequest
from branchnet.sizing.layout import Layout
from branchnet.utilities.arrays import Floats

# A slab is at most this share as thick as it is wide.
_FLAT = 0.25
# Two layers that have less than this much of the room that they need are seldom found.
_SPARE = 1.1


class Plane(NamedTuple):
    """A design, turned and moved so that the plane through its slab is z = 0."""

    tree: Tree
    objective: Objective
    request: DesignRequest
    origin: Floats
    # Its rows are the plane's two axes, and its normal.
    axes: Floats
    has_two_layers: bool

    def lifted(self, layout: Layout, objective: Objective) -> Layout:
        """Return a layout of this plane in the place, and under the limits, that were asked for."""
        network = replace(layout.network, pos=self.origin + layout.network.pos @ self.axes)
        model = replace(layout.operating.model, max_radius=objective.model.max_radius)
        return layout._replace(network=network, operating=replace(layout.operating, model=model))


def plane_of(tree: Tree, objective: Objective, request: DesignRequest) -> Plane | None:
    """Return None unless this is a pair of round vessels in a slab, with its ports in one plane."""
    domain = request.domain
    if not (domain and request.has_drain) or domain.planar or objective.model.section != "circle":
        return None
    if request.inlets or request.kept:
        return None
    axes = _principal_axes(domain)
    if np.ptp(domain.cloud(2000)[0] @ axes.T, axis=0) @ [0, _FLAT, -1] < 0:
        return None
    solid = domain.solid(0.0, 1.0).transform(np.pad(axes, ((0, 0), (0, 1))))
    *_, bottom, _, _, top = solid.bounding_box()
    is_given = tree.fixed & np.where(
        tree.is_inlet, not request.chooses_inlet, not request.spreads_outlets
    )
    given = np.vstack([tree.pos[is_given], *([] if request.drain is None else [request.drain])])
    heights = given @ axes[2] if len(given) else np.array([(bottom + top) / 2])
    tilts = [way @ axes[2] for way in request.directions if way is not None]
    if max([np.ptp(heights) / domain.size, *np.abs(tilts)]) > 1e-9:
        return None
    model = starting_model(tree, objective, trees=2)
    space, twig, trunk = first_space(tree, model, request, planar=False)
    half = min(heights[0] - bottom, top - heights[0], WIDER_TWIG * trunk + space.margin) * 0.998
    widest = min(half - space.margin, model.max_radius or np.inf)
    if widest < max(0.7 * trunk, 1.02 * (model.min_radius or 0.0)):
        return None
    slices = (solid.slice(heights[0] + share * half) for share in np.linspace(-1, 1, 5))
    outline = shapely.intersection_all([outline_of(section) for section in slices])
    if outline.is_empty:
        return None
    origin, demand = heights[0] * axes[2], request.demand

    def flat(points: Floats) -> Floats:
        return points @ axes.T * [1, 1, 0]

    drain, into, out = (x if x is None else flat(x) for x in (request.drain, *request.directions))
    up = None if space.rules.up is None else flat(space.rules.up)
    in_plane = tuple(up) if up is not None and np.linalg.norm(up) > 1e-9 else None
    request = request._replace(
        rules=replace(space.rules, build_direction=in_plane),
        domain=Domain(Polygon(outline)),
        drain=drain,
        tissue=request.tissue and request.tissue._replace(pos=flat(request.tissue.pos)),
        demand=demand and (lambda points: demand(origin + points @ axes)),
        directions=(into, out),
    )
    objective = objective._replace(model=replace(objective.model, max_radius=widest))
    two_layers = 2 * (space.margin + twig + trunk) + space.clearance
    has_two_layers = top - bottom > _SPARE * two_layers
    return Plane(
        replace(tree, pos=flat(tree.pos)), objective, request, origin, axes, has_two_layers
    )


def _principal_axes(domain: Domain) -> Floats:
    """Return three axes, of which the domain is thinnest along the last."""
    points = domain.cloud(2000)[0]
    axes = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2]
    thin = int(np.abs(axes[2]).argmax())
    # A slab along the design's own axes keeps its coordinates exactly.
    return np.roll(np.eye(3), -thin - 1, axis=0) if abs(axes[2, thin]) > 0.999 else axes
