"""Settle what a request leaves open: the default rules, the sites, the inlet and the drain."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from branchnet.errors import InputError, counted, some_of
from branchnet.geometry.capsules import Capsules
from branchnet.geometry.domains.domain import Domain
from branchnet.geometry.domains.shapes import Box
from branchnet.network.forest import Supplies, share_of_first, star_from
from branchnet.network.tree import Tree, require_distinct_places
from branchnet.optimise.objective import Objective
from branchnet.optimise.solve import attach_tubing, starting_model
from branchnet.optimise.topology.assignment import assigned, without_shared_outlets
from branchnet.physics.fluid import Fluid
from branchnet.physics.model import ChannelModel
from branchnet.routing.kept.sprouts import choose_sprouts
from branchnet.routing.ports import chosen_port, deepened
from branchnet.routing.roadmap import Roadmap
from branchnet.routing.sites import Sites, spread_sites
from branchnet.routing.space import DesignRequest, FreeSpace, TissueSamples
from branchnet.utilities.arrays import Floats
from branchnet.utilities.text import place

# A balanced twig and trunk can be this much wider than the free optimum, so room is sought for it.
WIDER_TWIG, WIDER_TRUNK = 1.25, 1.12
# A smaller share of the domain without sites is only the error of sampling it.
_WORTH_TELLING = 0.005
# In the depth that a trunk needs: how far beyond a port its stub has ended and turned.
_STUB = 2.2


class RoutingProblem(NamedTuple):
    # The supply, and perhaps the sites again as a star from the drain.
    trees: list[Tree]
    objective: Objective
    # With a budget, at the first guess of alpha.
    model: ChannelModel
    space: FreeSpace
    roadmap: Roadmap
    notes: tuple[str, ...]
    # For each tree: the direction in which it leaves its root, or None to enter squarely.
    directions: tuple[Floats | None, ...] = (None, None)
    # With several inlets, the first tree is a star that only stands for the outlets.
    supplies: Supplies | None = None
    # By the name of each inlet that is a sprout: the row of the kept node that it leaves.
    sprouts: Mapping[Hashable, int] = {}

    @property
    def stars(self) -> list[Tree]:
        """The first tree, or else a star from each inlet to its own outlets."""
        return self.supplies.stars(self.trees[0]) if self.supplies else self.trees[:1]

    @property
    def is_balanced(self) -> bool:
        return len(self.trees) > 1 or self.trees[0].is_balanced

    @property
    def seed(self) -> int:
        return self.objective.seed


def problem_of(
    tree: Tree, objective: Objective, request: DesignRequest, site_radius: float = 0.0
) -> RoutingProblem:
    """Settle the request. `site_radius` is the least room that a spread outlet needs."""
    model = starting_model(tree, objective, trees=1 + request.has_drain)
    seed = objective.seed
    inlets = [inlet.pos for inlet in request.inlets[1:]]
    points = np.vstack(
        [tree.pos[tree.fixed], *inlets, *([] if request.drain is None else [request.drain])]
    )
    into, out_of = request.directions
    directions = into, None if out_of is None else -out_of
    is_level = not (np.ptp(points[:, 2]) or any(way is not None and way[2] for way in directions))
    planar = request.domain.planar if request.domain else is_level
    is_balanced = tree.is_balanced or request.has_drain
    space, twig, trunk = first_space(tree, model, request, planar)
    space = replace(space, outlet_length=objective.outlet_length * is_balanced)
    flows = tree.demand[tree.demand > 0]
    twig = max(WIDER_TWIG * twig, site_radius) + 1.05 * space.margin
    trunk = WIDER_TRUNK * trunk + 1.05 * space.margin
    domain = request.domain or find_open_space(points, planar, 8 * trunk)
    roadmap = Roadmap.through(domain, len(flows), 1.5 * trunk, seed)

    tree, drains = _with_ports(tree, request, roadmap, trunk, directions)
    tissue, notes = request.tissue, []
    if request.spreads_outlets:
        ports = np.array([tree.pos[0], *inlets, *drains])
        keep_off = Capsules(ports, ports, np.full(len(ports), 3 * trunk + twig + site_radius))
        # In a plane, the trunks of a pair have to pass around the sites.
        lane = trunk + space.clearance if planar and request.has_drain and request.is_smooth else 0
        sites = spread_sites(roadmap, len(flows), twig, request.demand, keep_off, seed, lane)
        tree, tissue = _at_sites(tree, sites), sites.tissue
        if sites.left_out > _WORTH_TELLING:
            notes.append(
                f"{sites.left_out:.1%} of the domain is cut off from the rest, or too thin for a "
                "channel, and has no outlets"
            )
    if space.rules.up is not None and drains and (request.spreads_outlets or request.feeds_tissue):
        tree = _between_ports(tree, [tree.pos[0], *inlets], drains[0], space, trunk, twig)
    supplies, sprouts = None, dict[Hashable, int]()
    if request.kept:
        supplies, sprouts = choose_sprouts(request.kept, tree, model, space)
        tree = star_from(supplies.inlets[0], tree)
    _require_inside([tree], request.domain, twig)
    if request.inlets:
        tree, supplies = _supplied(tree, request, model, seed)
    if objective.tubing:
        # Only now are the outlets' flows known.
        tree, objective = attach_tubing(
            tree, objective, request.has_drain, _list_fluids(request, model)
        )
        model = starting_model(tree, objective, trees=1 + request.has_drain)
    trees = [tree, *(_star_from(drain, tree) for drain in drains)]
    _require_inside([*trees[1:], *(supplies.stars(tree) if supplies else ())], request.domain, twig)
    if request.is_smooth:
        space = _for_curves(space, request, trees, tissue)
    return RoutingProblem(
        trees, objective, model, space, roadmap, tuple(notes), directions, supplies, sprouts
    )


def _list_fluids(request: DesignRequest, model: ChannelModel) -> list[Fluid]:
    """Return the fluid that leaves by each outlet, if they may differ."""
    if request.streams is None or request.has_drain:
        return []
    own = [dict(model.fluids)[inlet.fluid or ""] for inlet in request.inlets]
    return [own[each.argmax()] if each.max() == 1 else model.fluid for each in request.streams.T]


def _with_ports(
    tree: Tree,
    request: DesignRequest,
    roadmap: Roadmap,
    depth: float,
    directions: tuple[Floats | None, ...],
) -> tuple[Tree, list[Floats]]:
    """Choose the inlet and the drain where they are open. A trunk needs this `depth`."""
    pos = tree.pos.copy()
    outlets = np.empty((0, 3)) if request.spreads_outlets else pos[1:][tree.fixed[1:]]
    taken = np.vstack([outlets, *(inlet.pos for inlet in request.inlets[1:])])
    # A pair has no trap only if one port is its lowest point, and the other its highest.
    up = request.rules.up if request.has_drain else None
    if up is not None:
        middle = roadmap.points.mean(axis=0)
        given = (middle if request.drain is None else request.drain) - (
            middle if request.chooses_inlet else pos[0]
        )
        up = -up if given @ up < 0 else up
    if request.chooses_inlet:
        away = request.drain
        pos[0] = chosen_port(roadmap, depth, taken, away, request.has_drain, directions[0], up)
    drains = [] if request.drain is None else [request.drain]
    if request.has_drain and not drains:
        down = None if up is None else -up
        drains.append(chosen_port(roadmap, depth, taken, pos[0], True, directions[1], down))
    return replace(tree, pos=pos), drains


def _between_ports(
    star: Tree, inlets: list[Floats], drain: Floats, space: FreeSpace, trunk: float, twig: float
) -> Tree:
    """Move the sites that lie just below the lower port's stub, or above the upper one's, between
    the two. Those further out stay, and the design is refused for them."""
    up, pos = space.rules.up, star.pos.copy()
    assert up is not None
    assert space.domain
    heights = np.array([*inlets, drain]) @ up
    stub = min(_STUB * trunk, float(np.ptp(heights)) / 3)
    height = pos[1:] @ up
    is_between = (height > heights.min()) & (height < heights.max())
    rise = np.clip(height, heights.min() + stub, heights.max() - stub) - height
    rows = 1 + np.flatnonzero(is_between & (rise != 0))
    if len(rows):
        moved = pos[rows] + np.outer(rise[rows - 1], up)
        pos[rows] = deepened(space.domain, moved, np.full(len(rows), twig))
    return replace(star, pos=pos)


def _at_sites(star: Tree, sites: Sites) -> Tree:
    """Move a star's stand-in outlets to these sites, and share its flow as they ask."""
    demand = np.append(0.0, sites.share * star.demand.sum())
    return replace(star, pos=np.vstack([star.pos[0], sites.pos]), demand=demand, flow=demand[1:])


def _for_curves(
    space: FreeSpace, request: DesignRequest, trees: list[Tree], tissue: TissueSamples | None
) -> FreeSpace:
    is_grown = tissue is not None or request.has_drain
    return replace(
        space,
        is_smooth=True,
        site_spacing=_site_spacing(trees) if is_grown else 0.0,
        # A single tree already lies evenly, so it keeps its least power.
        tissue=tissue if request.has_drain else None,
        moves_sites=request.spreads_outlets and not space.planar,
    )


def _supplied(
    star: Tree, request: DesignRequest, model: ChannelModel, seed: int
) -> tuple[Tree, Supplies | None]:
    """Return the star from an inlet that is in use, and the supplies if there are several."""
    if star.concentration is not None:
        share = share_of_first(request.inlets, star.concentration[1:])
        return star, Supplies(request.inlets, np.array([share, 1 - share]) * star.demand[1:])
    if request.streams is not None:
        return star, Supplies(request.inlets, request.streams * star.demand[1:])
    supplies = assigned(star, request.inlets, model, seed)
    if request.spreads_outlets or request.feeds_tissue:
        supplies = without_shared_outlets(supplies)
    is_used = supplies.flow.any(axis=1)
    supplies = Supplies(list(compress(supplies.inlets, np.ravel(is_used))), supplies.flow[is_used])
    star = star_from(supplies.inlets[0], star, supplies.flow.sum(axis=0))
    return star, supplies if is_used.sum() > 1 else None


def first_space(
    tree: Tree, model: ChannelModel, request: DesignRequest, planar: bool
) -> tuple[FreeSpace, float, float]:
    """Return the space with its default rules, and the least and greatest optimal half width."""
    space = FreeSpace(request.rules, request.domain, planar)
    flows = tree.demand[tree.demand > 0]
    twig, trunk = space.optimal_half_width(model, np.array([flows.min(), flows.sum()]))
    return replace(space, rules=request.rules.settled(float(f"{2 * twig:.2g}"))), twig, trunk


def _site_spacing(trees: list[Tree]) -> float:
    """Return the usual distance from a site to the nearest other site or port."""
    sites = trees[0].pos[trees[0].is_outlet]
    terminals = np.vstack([sites, *(tree.pos[0] for tree in trees)])
    return float(np.median(KDTree(terminals).query(sites, [2])[0]))


def _star_from(drain: Floats, tree: Tree) -> Tree:
    name = "drain"
    while name in tree.names.tolist():
        name += "_"
    ports = np.flatnonzero(tree.is_port)
    star = tree.select(ports, np.append(-1, np.zeros(len(tree) - 1, dtype=np.int64)))
    pos = np.vstack([drain, star.pos])
    names = np.append(np.array([name], object), star.names)
    require_distinct_places(pos, names)
    pos, names = np.delete(pos, 1, axis=0), np.delete(names, 1)
    return replace(star, pos=pos, names=names, roughness=np.full_like(star.roughness, np.nan))


def find_open_space(points: Floats, planar: bool, spare: float) -> Domain:
    spare = max(spare, float(np.ptp(points, axis=0).max()) / 4)
    corners = np.array([points.min(axis=0) - spare, points.max(axis=0) + spare])
    return Domain(Box(corners[:, : 3 - planar]))


def _require_inside(trees: list[Tree], domain: Domain | None, size: float) -> None:
    if domain is None:
        return
    for tree in trees:
        nodes = np.flatnonzero(tree.fixed)
        depth = domain.depth(tree.pos[nodes], size, exempt=nodes == 0).depth
        if len(outside := nodes[depth < -1e-3 * size]):
            raise InputError(
                f"{counted(len(outside), 'node')} ({some_of(tree.names[outside].tolist())}) "
                "would be outside the domain or in a keep-out region, the first at "
                f"{place(tree.pos[outside[0]])}; check the units, or move them",
                places=tree.pos[outside],
            )
