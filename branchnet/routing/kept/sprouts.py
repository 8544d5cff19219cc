"""Where new vessels leave kept ones, and which sites each of those sprouts serves.

A sprout is a short, straight channel from a node of the kept vessels to a place that is clear of
them. The router takes that place as an inlet. Every free end gets a sprout, since it would
otherwise be stagnant. Side sprouts are then opened greedily, as in the problem of facility
location, while each brings its sites nearer by more than it costs.
"""

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from branchnet.errors import NoLayoutError, counted
from branchnet.geometry.meshes.circles import spread_directions
from branchnet.geometry.rules import BEND_RADII
from branchnet.network.forest import Inlet, Supplies
from branchnet.network.network import Network
from branchnet.network.tree import Tree
from branchnet.physics.model import ChannelModel
from branchnet.routing.space import FreeSpace
from branchnet.utilities.arrays import Floats, Ints, Mask, row_lengths, unit_rows, vector_sums
from branchnet.utilities.changes import Change
from branchnet.utilities.text import place

_DIRECTIONS = 48
# The cosine between a side sprout and the flow that it leaves: from square to 55 degrees.
_SIDEWAYS = (-0.1, 0.58)
# At an end that has no room ahead, a sprout may turn back as far as this cosine.
_BACKWARD = -0.65
# In the distance between sites: what a side sprout must save, and how far apart nodes are tried.
_OPENING, _TRIED_APART = 1.2, 0.3
# Balance may widen a sprout by this much, and the router wants some room beyond the rules.
_SPARE = 1.25
_MOST_SIDE_SPROUTS, _MOST_TRIED = 64, 600


class Sprouts(NamedTuple):
    supplies: Supplies
    # By the name of each of its inlets: the row of the kept node that it leaves.
    nodes: dict[Hashable, int]


class _Rays(NamedTuple):
    """Sprouts that might be: each one's node, its direction, and the place where it is clear."""

    node: Ints
    direction: Floats
    tip: Floats

    def select(self, rows: Ints | Mask) -> "_Rays":
        return _Rays._make(column[rows] for column in self)


def choose_sprouts(kept: Network, star: Tree, model: ChannelModel, space: FreeSpace) -> Sprouts:
    """Return the sprouts for the outlets of this star. The kept channels point downstream, and the
    space's domain has them as a keep-out region."""
    sites, flows = star.pos[1:], star.demand[1:]
    ends = np.flatnonzero(kept.is_outlet)
    if len(sites) < len(ends):
        raise NoLayoutError(
            f"the kept vessels have {counted(len(ends), 'end')}, and each must lead to a site of "
            "its own, or it would be stagnant",
            advice=f"give at least {len(ends)} outlets, or keep fewer branches",
            changes=[Change("network.outlets", 2 * len(ends))],
            is_final=True,
        )
    spacing = float(np.median(KDTree(np.vstack([sites, kept.pos[ends]])).query(sites, [2])[0]))
    (usual,) = space.optimal_half_width(model, flows.sum() / max(len(ends), np.sqrt(len(sites))))
    rays = _list_end_rays(kept, sites, usual, space)
    sides = _cast(kept, *_list_side_ways(kept, _TRIED_APART * spacing, space.planar), usual, space)
    rays = _open_sides(kept, rays, sides, sites, _OPENING * spacing, usual, space)

    distance = cdist(rays.tip, sites)
    owner = distance.argmin(axis=0)
    # Each end gets a site of its own, at the least extra distance.
    end, site = scipy.optimize.linear_sum_assignment(distance[: len(ends)] - distance.min(axis=0))
    owner[site] = end
    used = np.unique(owner)
    rays, flow = rays.select(used), (owner == used[:, None]) * flows
    reach = space.optimal_half_width(model, flow.sum(axis=1))
    tips, has_room = _find_tips(kept, rays.node, rays.direction, reach, space)
    tips = np.where(has_room[:, None], tips, rays.tip)
    inlets = [
        Inlet(f"the sprout at {place(tip)}, {number}", tip, direction=direction)
        for number, (tip, direction) in enumerate(zip(tips, rays.direction, strict=True), 1)
    ]
    nodes = {inlet.name: node for inlet, node in zip(inlets, rays.node.tolist(), strict=True)}
    return Sprouts(Supplies(inlets, flow), nodes)


def _find_headings(kept: Network) -> Floats:
    """Return by node the mean direction of the flow through it."""
    heading = unit_rows(kept.pos[kept.target] - kept.pos[kept.source])
    return unit_rows(vector_sums(kept.ends.ravel(), np.repeat(heading, 2, axis=0), len(kept.pos)))


def _list_end_rays(kept: Network, sites: Floats, reach: float, space: FreeSpace) -> _Rays:
    """Return a ray from each free end: straight on, or else turned as little as gives it room."""
    ends = np.flatnonzero(kept.is_outlet)
    ahead = _find_headings(kept)[ends]
    spread = np.broadcast_to(
        spread_directions(_DIRECTIONS, space.planar), (len(ends), _DIRECTIONS, 3)
    )
    ways = np.concatenate([ahead[:, None], spread], axis=1)
    cosine = np.einsum("nkj,nj->nk", ways, ahead)
    end, way = np.nonzero(cosine > _BACKWARD)
    tips, has_room = _find_tips(kept, ends[end], ways[end, way], reach, space)
    chosen: list[int] = []
    for number, node in enumerate(ends.tolist()):
        rows = np.flatnonzero((end == number) & has_room)
        if chosen:
            apart = cdist(tips[rows], tips[chosen]).min(axis=1, initial=np.inf)
            rows = rows[apart > _SPARE * (2 * reach + space.clearance)]
        if not len(rows):
            raise NoLayoutError(
                f"the kept vessels' end {kept.names[node]} at {place(kept.pos[node])} has "
                "no room for a vessel to grow from it, so it would be stagnant",
                advice="cut that branch back into the domain, or lower clearance or margin",
            )
        chosen.append(int(rows[cosine[number, way[rows]].argmax()]))
    return _Rays(ends, ways[end, way][chosen].reshape(-1, 3), tips[chosen])


def _list_side_ways(kept: Network, apart: float, is_planar: bool) -> tuple[Ints, Floats]:
    """Return nodes along the kept vessels, about this far apart, each with several directions."""
    nodes = np.flatnonzero((kept.degree == 2) & ~kept.is_port)
    apart = max(apart, float(kept.length.sum()) / _MOST_TRIED)
    nodes = nodes[
        np.sort(np.unique(np.floor(kept.pos[nodes] / apart), axis=0, return_index=True)[1])
    ]
    ways = spread_directions(_DIRECTIONS, is_planar)
    cosine = _find_headings(kept)[nodes] @ ways.T
    node, way = np.nonzero((cosine > _SIDEWAYS[0]) & (cosine < _SIDEWAYS[1]))
    return nodes[node], ways[way]


def _cast(kept: Network, nodes: Ints, ways: Floats, reach: float, space: FreeSpace) -> _Rays:
    """Return the side rays that have room, and are not beside a kept junction."""
    if not len(nodes):
        return _Rays(nodes, ways, ways)
    tips, has_room = _find_tips(kept, nodes, ways, reach, space)
    radius = kept.at_nodes(kept.size[:, 0] / 2)
    for other in np.flatnonzero(kept.degree != 2).tolist():
        needed = _SPARE * (np.maximum(radius[nodes], reach) + radius[other] + space.clearance)
        has_room &= row_lengths(kept.pos[nodes] - kept.pos[other]) > needed
    return _Rays(nodes, ways, tips).select(has_room)


def _find_tips(
    kept: Network, nodes: Ints, ways: Floats, reach: Floats | float, space: FreeSpace
) -> tuple[Floats, Mask]:
    """Return where each ray is first clear, and whether it has room there to run on and to turn."""
    assert space.domain
    reach = np.broadcast_to(reach, nodes.shape)
    wanted = _SPARE * reach + 1.05 * space.margin
    turn = np.maximum(space.rules.bend_radius(reach), BEND_RADII * reach)
    start = kept.pos[nodes]
    beside = kept.at_nodes(kept.size[:, 0] / 2)[nodes] + space.clearance + wanted
    steps = beside[:, None] * np.linspace(0.4, 1.6, 9)
    if not len(nodes):
        return start, np.zeros(0, dtype=bool)

    def is_deep(along: Floats) -> Mask:
        points = start[:, None] + along[..., None] * ways[:, None]
        depth = space.domain.depth(points.reshape(-1, 3), 2 * wanted.max()).depth  # type: ignore[union-attr]
        return depth.reshape(along.shape) >= wanted[:, None]

    is_clear = is_deep(steps)
    length = steps[np.arange(len(nodes)), is_clear.argmax(axis=1)]
    runs_on = is_deep(length[:, None] + np.outer(turn, [0.25, 0.5, 0.85, 1.25])).all(axis=1)
    # The last keep-out region is the kept vessels themselves, in which every sprout begins.
    own = replace(space.domain, keep_out=space.domain.keep_out[:-1])
    on_the_way = (own.depth(start + share * length[:, None] * ways).depth for share in (0.0, 0.5))
    is_inside = np.minimum(*on_the_way) >= wanted / _SPARE
    return start + length[:, None] * ways, is_clear.any(axis=1) & runs_on & is_inside


def _open_sides(
    kept: Network,
    rays: _Rays,
    sides: _Rays,
    sites: Floats,
    cost: float,
    reach: float,
    space: FreeSpace,
) -> _Rays:
    """Add to `rays` those of the `sides` that are worth their `cost`, and clear of the others."""
    nearest = cdist(rays.tip, sites).min(axis=0, initial=1e3 * cost)
    distance = cdist(sides.tip, sites)
    # A sprout that would point straight at a site, and end beside it, has no room to reach it.
    is_open = distance.min(axis=1) > 2 * BEND_RADII * reach
    for tip in rays.tip:
        is_open &= row_lengths(sides.tip - tip) > _SPARE * (2 * reach + space.clearance)
    radius = np.maximum(kept.at_nodes(kept.size[:, 0] / 2)[sides.node], reach)
    chosen: list[int] = []
    while is_open.any() and len(chosen) < _MOST_SIDE_SPROUTS:
        saving = np.maximum(nearest - distance, 0.0).sum(axis=1) * is_open
        if saving[best := int(saving.argmax())] < cost:
            break
        chosen.append(best)
        nearest = np.minimum(nearest, distance[best])
        apart = row_lengths(kept.pos[sides.node] - kept.pos[sides.node[best]])
        is_opposite = (apart == 0) & (sides.direction @ sides.direction[best] < 0)
        is_open &= is_opposite | (apart > _SPARE * (radius + radius[best] + space.clearance))
        is_open &= row_lengths(sides.tip - sides.tip[best]) > _SPARE * (2 * reach + space.clearance)
    opened = sides.select(np.array(chosen, dtype=np.int64))
    return _Rays._make(map(np.concatenate, zip(rays, opened, strict=True)))
