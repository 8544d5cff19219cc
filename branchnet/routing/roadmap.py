"""A graph of short links through a domain, on which trees find their way around its hollows."""

from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from branchnet.arrays import Floats, Ints, Mask, row_lengths, unit_rows
from branchnet.geometry.domain import Domain
from branchnet.physics.channel import least_power
from branchnet.physics.conditions import OperatingPoint
from branchnet.physics.model import ChannelModel
from branchnet.routing.draft import Draft
from branchnet.routing.free import regraft
from branchnet.routing.free.junctions import lines
from branchnet.routing.space import FreeSpace

_NEIGHBOURS = 14
_FEWEST_POINTS, _POINTS_A_SITE, _MOST_POINTS = 3000, 4, 100_000
# How much each sweep scatters the links' lengths, which shakes the tree out of poor optima.
_NOISE = (0.0, 0.25, 0.15, 0.08, 0.0)
_PRICES = 200
_TIGHTNESS = 6.0


def least_depth(domain: Domain, ends: Floats, enough: float) -> Floats:
    """Along each of (k, 2, 3) segments, roughly, and up to `enough`."""
    length = row_lengths(ends[:, 1] - ends[:, 0])
    step = np.minimum(length / 2, max(enough / 2, float(np.median(length)) / 8))
    found = domain.sound(
        ends, np.zeros(len(ends)), step / 4, max(enough, 2 * float(np.median(length)))
    )
    return np.minimum(found.depth[found.least(len(ends))], enough)


@dataclass(frozen=True)
class Roadmap:
    """`links` are (k, 2) pairs of `points`, and `depth` the least along each, up to `enough`."""

    domain: Domain
    enough: float
    points: Floats
    links: Ints
    depth: Floats

    @classmethod
    def through(cls, domain: Domain, sites: int, enough: float, seed: int) -> "Roadmap":
        count = int(np.clip(_POINTS_A_SITE * sites, _FEWEST_POINTS, _MOST_POINTS))
        empty = cls(domain, enough, np.empty((0, 3)), np.empty((0, 2), int), np.empty(0))
        return empty.with_points(domain.cloud(count, seed)[0])

    def with_points(self, added: Floats, neighbours: int = _NEIGHBOURS) -> "Roadmap":
        """These come first, each linked to its nearest points."""
        points = np.vstack([added, self.points])
        near = KDTree(points).query(added, min(neighbours + 1, len(points)))[1]
        own = np.repeat(np.arange(len(added)), near.shape[1])
        links = np.unique(np.sort(np.column_stack([own, near.ravel()])), axis=0)
        links = links[row_lengths(points[links[:, 0]] - points[links[:, 1]]) > 0]
        depth = least_depth(self.domain, points[links], self.enough)
        links = np.vstack([links[depth > 0], self.links + len(added)])
        return replace(
            self, points=points, links=links, depth=np.append(depth[depth > 0], self.depth)
        )

    def around(self, other: Draft, gap: float) -> "Roadmap":
        """With points beside another tree in the same plane, and only paths that pass it by."""
        outline = shapely.multilinestrings(lines(other.pos, other.ends))
        beside = np.vstack(
            [
                shapely.get_coordinates(shapely.segmentize(outline.buffer(distance, 2), 6 * gap))
                for distance in (gap / 3, gap)
            ]
        )
        # Two points opposite each other would be linked right through a tip.
        beside += np.random.default_rng(0).normal(0, gap / 30, beside.shape)
        beside = np.column_stack([beside, np.full(len(beside), other.pos[0, 2])])
        return self.with_points(beside[self.domain.contains(beside)])

    @property
    def length(self) -> Floats:
        return row_lengths(self.points[self.links[:, 0]] - self.points[self.links[:, 1]])

    def matrix(self, wanted: float) -> csr_array:
        """The links' lengths, counted longer where they are shallower than `wanted`."""
        cost = self.length * (1 + _TIGHTNESS * np.maximum(1 - self.depth / wanted, 0) ** 2)
        return coo_array((cost, tuple(self.links.T)), shape=(len(self.points),) * 2).tocsr()


def _crosses(points: Floats, links: Ints, other: Draft | None) -> Mask:
    crosses = np.zeros(len(links), dtype=bool)
    if other is not None:
        index = shapely.STRtree(lines(other.pos, other.ends))
        crosses[index.query(lines(points, links), "crosses")[0]] = True
    return crosses


def blocked(draft: Draft, roadmap: Roadmap, other: Draft | None = None) -> Mask:
    """The channels that leave the domain, or cross the `other` tree in their plane."""
    outside = least_depth(roadmap.domain, draft.pos[draft.ends], roadmap.enough) <= 0
    return outside | _crosses(draft.pos, draft.ends, other)


def _beside_terminals(
    draft: Draft, roadmap: Roadmap, links: Ints, model: ChannelModel, space: FreeSpace
) -> Floats:
    """The depth that each link has between terminals, which only their own channels may near."""
    nodes, points, domain = np.flatnonzero(draft.is_terminal), roadmap.points, roadmap.domain
    reach = space.free_reach(model, np.append(draft.demand.sum(), draft.demand[nodes[1:]]))
    radius = np.maximum(reach, draft.fitting_radius[nodes]) + space.clearance - space.margin
    distance, nearest = KDTree(draft.pos[nodes]).query(points[links].mean(axis=1), [1, 2])
    # Between two, or one and a wall, a channel can shift to the middle of the gap.
    gaps = distance - radius[nearest]
    width = gaps[:, 0] + np.minimum(gaps[:, 1], domain.depth(points[links].mean(axis=1)).depth)
    return np.where(np.isin(links, nodes).any(axis=1), np.inf, width / 2)


def rerouted(
    draft: Draft,
    roadmap: Roadmap,
    model: ChannelModel,
    space: FreeSpace,
    random: np.random.Generator,
    other: Draft | None,
    attempt: int,
) -> Draft:
    """One tree with better connections, which keep to the domain and pass the `other` by."""
    spacing = 1.5 * float(np.median(roadmap.length))
    while len(long := np.flatnonzero(draft.length > spacing)):
        draft = draft.split(long, np.full(len(long), 0.5))
    roadmap = roadmap.with_points(
        draft.pos, 2 * _NEIGHBOURS if len(draft.pos) < 1000 else _NEIGHBOURS
    )
    usable = ~_crosses(roadmap.points, roadmap.links, other)
    own_depth = least_depth(roadmap.domain, draft.pos[draft.ends], roadmap.enough)
    own_depth[_crosses(draft.pos, draft.ends, other)] = 0.0
    pairs = np.vstack([draft.ends, roadmap.links[usable]])
    both = np.vstack([pairs, pairs[:, ::-1]])
    order, count = np.argsort(both[:, 0], kind="stable"), len(roadmap.points)
    length = np.append(draft.length, roadmap.length[usable])
    depth = np.append(own_depth, roadmap.depth[usable])
    # However short, a blocked link must cost more than the way around.
    length[depth <= 0] += roadmap.domain.size / 20
    if space.planar:
        beside = _beside_terminals(draft, roadmap, pairs, model, space)
        depth = np.minimum(depth, np.maximum(beside, 1e-3 * roadmap.enough))
    links = regraft.Links(
        np.searchsorted(both[order, 0], np.arange(count + 1)),
        both[order, 1],
        length,
        np.tile(depth, 2)[order],
        _TIGHTNESS * 2.5**attempt,
    )

    unit = draft.demand[draft.demand > 0].min() / 16
    parent, link, is_leaf = np.full(count, -1), np.full(count, -1), np.zeros(count, dtype=bool)
    parent[draft.target], link[draft.target] = draft.source, np.argsort(order)[: len(draft.source)]
    is_leaf[: len(draft.pos)] = draft.demand > 0
    whole = replace(draft, demand=np.round(draft.demand / unit)).rewired(draft.parent, draft.pos)
    flow = np.zeros(count, dtype=np.int64)
    flow[whole.target], flow[0] = whole.flow, whole.demand.sum()
    step = np.log(2.0 * flow[0]) / _PRICES
    flows = unit * np.exp(step * np.arange(_PRICES + 1))
    needs = space.free_reach(model, flows) + space.margin
    prices = regraft.Prices(step, least_power(OperatingPoint.of(model, flows)), needs)

    for noise in _NOISE:
        daughters = np.bincount(parent[1:][flow[1:] > 0], minlength=count)
        movers = np.flatnonzero((flow > 0) & (daughters != 1))
        movers = movers[movers > 0]
        movers = movers[np.argsort(-flow[movers] * random.uniform(1, 1 + 8 * noise, len(movers)))]
        scattered = np.tile(length * random.uniform(1 - noise, 1 + noise, len(length)), 2)[order]
        regraft.sweep(
            links._replace(length=scattered),
            prices,
            regraft.Wiring(parent, link, flow, is_leaf),
            movers,
        )
    return draft.rewired(np.where(flow > 0, parent, -1), roadmap.points)


def detoured(draft: Draft, roadmap: Roadmap, wanted: Floats) -> Draft:
    """The same connections, with each blocked channel on its shortest way through the domain."""
    pos, outside = draft.pos.copy(), ~roadmap.domain.contains(draft.pos) & ~draft.fixed
    pos[outside] = roadmap.points[KDTree(roadmap.points).query(pos[outside])[1]]
    pos[outside] += 1e-3 * roadmap.enough * unit_rows(draft.pos[outside] - pos[outside])
    draft = replace(draft, pos=pos)
    roadmap = roadmap.with_points(pos)
    for channel in np.flatnonzero(blocked(draft, roadmap)).tolist():
        start, node = draft.ends[channel]
        _, before = dijkstra(
            roadmap.matrix(wanted[channel]), False, start, return_predecessors=True
        )
        path: list[int] = []
        while (node := before[node]) >= 0 and node != start:
            path.insert(0, node)
        # Other channels' own nodes are no place for a bend.
        for node in (node for node in path if node >= len(pos)):
            draft = draft.split(np.array([channel]), np.array([0.5]))
            draft.pos[-1] = roadmap.points[node] + 1e-3 * wanted[channel] * np.sin(
                channel + np.array([0, 2, 4])
            ) * [1, 1, not roadmap.domain.planar]
    return draft
