"""Lead a tree around the domain's hollows, and around another tree, by way of the roadmap."""

from dataclasses import replace

import numpy as np
import shapely
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from branchnet.physics.channel import least_power
from branchnet.physics.conditions import OperatingPoint
from branchnet.physics.model import ChannelModel
from branchnet.routing.draft import Draft
from branchnet.routing.free import regraft
from branchnet.routing.free.combs import Fence
from branchnet.routing.free.junctions import lines
from branchnet.routing.free.tuning import START
from branchnet.routing.roadmap import NEIGHBOURS, TIGHTNESS, Roadmap, least_depth
from branchnet.routing.space import FreeSpace
from branchnet.utilities.arrays import Floats, Ints, Mask, unit_rows
from branchnet.utilities.progress import checkpoint

# Flows are counted in this part of the least demand, and priced at this many sizes.
_PARTS, _PRICES = 16, 200


def _crosses(points: Floats, links: Ints, other: Fence | None) -> Mask:
    crosses = np.zeros(len(links), dtype=bool)
    if other is not None:
        index = shapely.STRtree(lines(other.pos, other.ends))
        crosses[index.query(lines(points, links), "crosses")[0]] = True
    return crosses


def blocked(draft: Draft, roadmap: Roadmap, other: Fence | None = None) -> Mask:
    """Return the channels that leave the domain, or cross the `other` tree in their plane."""
    outside = least_depth(roadmap.domain, draft.pos[draft.ends], roadmap.enough) <= 0
    return outside | _crosses(draft.pos, draft.ends, other)


def _beside_terminals(
    draft: Draft, roadmap: Roadmap, links: Ints, model: ChannelModel, space: FreeSpace
) -> Floats:
    """Return each link's room between terminals, which only their own channels may near."""
    nodes = np.flatnonzero(draft.is_terminal)
    points = roadmap.points
    domain = roadmap.domain
    reach = space.optimal_half_width(model, np.append(draft.demand.sum(), draft.demand[nodes[1:]]))
    radius = np.maximum(reach, draft.fitting_radius[nodes]) + space.clearance - space.margin
    distance, nearest = KDTree(draft.pos[nodes]).query(points[links].mean(axis=1), [1, 2])
    # Between two, or one and a wall, a channel can shift to the middle of the gap.
    gaps = distance - radius[nearest]
    width = gaps[:, 0] + np.minimum(gaps[:, 1], domain.depth(points[links].mean(axis=1)).depth)
    return np.where(np.isin(links, nodes).any(axis=1), np.inf, width / 2)


def around(roadmap: Roadmap, other: Fence, gap: float) -> Roadmap:
    """Add points beside another tree in the same plane, so that paths can follow its outline."""
    outline = shapely.multilinestrings(lines(other.pos, other.ends))
    rings = [shapely.segmentize(outline.buffer(far, 2), 6 * gap) for far in (gap / 3, gap)]
    beside = shapely.get_coordinates(rings)
    # Two points opposite each other would be linked right through a tip.
    beside += np.random.default_rng(0).normal(0, gap / 30, beside.shape)
    beside = np.column_stack([beside, np.full(len(beside), other.pos[0, 2])])
    return roadmap.with_points(beside[roadmap.domain.contains(beside)])


def rerouted(
    draft: Draft,
    roadmap: Roadmap,
    model: ChannelModel,
    space: FreeSpace,
    random: np.random.Generator,
    other: Fence | None,
    attempt: int,
) -> Draft:
    """Give one tree better connections, which keep to the domain and pass the `other` by."""
    spacing = 1.5 * float(np.median(roadmap.length))
    while len(long := np.flatnonzero(draft.length > spacing)):
        draft = draft.split(long, np.full(len(long), 0.5))
    roadmap = roadmap.with_points(draft.pos, NEIGHBOURS * (2 if len(draft.pos) < 1000 else 1))
    pairs, length, depth = _usable_links(draft, roadmap, model, space, other)
    both = np.vstack([pairs, pairs[:, ::-1]])
    order = np.argsort(both[:, 0], kind="stable")
    start = np.searchsorted(both[order, 0], np.arange(len(roadmap.points) + 1))
    depth = np.tile(depth, 2)[order]
    tightness = TIGHTNESS * START.tightening**attempt
    wiring, prices = _wired(draft, np.argsort(order), len(roadmap.points), model, space)
    parent, _, flow, _ = wiring
    for noise in START.noise:
        checkpoint()
        daughters = np.bincount(parent[1:][flow[1:] > 0], minlength=len(flow))
        movers = 1 + np.flatnonzero((flow > 0)[1:] & (daughters != 1)[1:])
        movers = movers[np.argsort(-flow[movers] * random.uniform(1, 1 + 8 * noise, len(movers)))]
        scattered = np.tile(length * random.uniform(1 - noise, 1 + noise, len(length)), 2)[order]
        links = regraft.Links(start, both[order, 1], scattered, depth, tightness)
        regraft.sweep(links, prices, wiring, movers)
    return draft.rewired(np.where(flow > 0, parent, -1), roadmap.points)


def _usable_links(
    draft: Draft, roadmap: Roadmap, model: ChannelModel, space: FreeSpace, other: Fence | None
) -> tuple[Ints, Floats, Floats]:
    """Return the ends, length and depth of the draft's channels, and then of the free links."""
    usable = ~_crosses(roadmap.points, roadmap.links, other)
    own_depth = least_depth(roadmap.domain, draft.pos[draft.ends], roadmap.enough)
    own_depth[_crosses(draft.pos, draft.ends, other)] = 0.0
    pairs = np.vstack([draft.ends, roadmap.links[usable]])
    length = np.append(draft.length, roadmap.length[usable])
    depth = np.append(own_depth, roadmap.depth[usable])
    # However short, a blocked link must cost more than the way around.
    length[depth <= 0] += roadmap.domain.size / 20
    if space.planar:
        beside = _beside_terminals(draft, roadmap, pairs, model, space)
        depth = np.minimum(depth, np.maximum(beside, 1e-3 * roadmap.enough))
    return pairs, length, depth


def _wired(
    draft: Draft, link_of: Ints, count: int, model: ChannelModel, space: FreeSpace
) -> tuple[regraft.Wiring, regraft.Prices]:
    """Return the draft as a tree on `count` points, with flows in whole units, and their prices."""
    unit = draft.demand[draft.demand > 0].min() / _PARTS
    (parent, link) = np.full((2, count), -1)
    flow = np.zeros(count, dtype=np.int64)
    parent[draft.target], link[draft.target] = draft.source, link_of[: len(draft.source)]
    whole = replace(draft, demand=np.round(draft.demand / unit)).rewired(draft.parent, draft.pos)
    flow[whole.target], flow[0] = whole.flow, whole.demand.sum()
    is_leaf = np.pad(draft.demand > 0, (0, count - len(draft.pos)))
    step = np.log(2.0 * flow[0]) / _PRICES
    flows = unit * np.exp(step * np.arange(_PRICES + 1))
    needs = space.optimal_half_width(model, flows) + space.margin
    prices = regraft.Prices(step, least_power(OperatingPoint.of(model, flows)), needs)
    return regraft.Wiring(parent, link, flow, is_leaf), prices


def detoured(draft: Draft, roadmap: Roadmap, wanted: Floats) -> Draft:
    """Keep the connections, and lead each blocked channel the shortest way through the domain."""
    pos = draft.pos.copy()
    outside = ~roadmap.domain.contains(draft.pos) & ~draft.fixed
    pos[outside] = roadmap.points[KDTree(roadmap.points).query(pos[outside])[1]]
    pos[outside] += 1e-3 * roadmap.enough * unit_rows(draft.pos[outside] - pos[outside])
    draft, roadmap = replace(draft, pos=pos), roadmap.with_points(pos)
    for channel in np.flatnonzero(blocked(draft, roadmap)).tolist():
        checkpoint()
        (start, node), path = draft.ends[channel], list[int]()
        before = dijkstra(roadmap.matrix(wanted[channel]), False, start, True)[1]
        while (node := before[node]) >= 0 and node != start:
            path.insert(0, node)
        # Channels that share a way must not coincide.
        aside = 1e-3 * wanted[channel] * np.sin(channel + np.array([0, 2, 4]))
        # Other channels' own nodes are no place for a bend.
        for node in (node for node in path if node >= len(pos)):
            draft = draft.split(np.array([channel]), np.array([0.5]))
            draft.pos[-1] = roadmap.points[node] + aside * [1, 1, not roadmap.domain.planar]
    return draft
