"""Where a design's sites and ports go in its domain, and how a port is joined to the inside."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from branchnet.arrays import Floats, Mask, row_lengths
from branchnet.errors import InfeasibleError, InputError
from branchnet.geometry.capsules import Capsules
from branchnet.geometry.domain import Domain
from branchnet.network.traversal import parts
from branchnet.progress import report
from branchnet.routing.roadmap import Roadmap
from branchnet.routing.space import Demand
from branchnet.text import quantity

# Samples of tissue for each site: to place it, and then to measure what it serves.
_TO_PLACE, _TO_MEASURE = 40, 150
_FEWEST_SAMPLES, _MOST_SAMPLES = 120_000, 1_500_000
_LLOYD_ROUNDS = 20
_PORT_CANDIDATES = 60
# In the distance between sites: how far from the surface they are wanted, if there is room.
_DEEP_ENOUGH = 0.22


class Sites(NamedTuple):
    pos: Floats
    # Of the total flow.
    share: Floats
    # The share of the domain that is cut off from the rest, and so has no sites.
    left_out: float


def connected(roadmap: Roadmap, wanted: float) -> Mask:
    """Return the points of the largest part that a channel needing this depth can get around in."""
    part = parts(roadmap.links[roadmap.depth > wanted / 2], len(roadmap.points))
    main = part == np.bincount(part).argmax()
    # A point too near the surface for any channel belongs with its neighbours.
    main[roadmap.links[main[roadmap.links].any(axis=1)]] = True
    return main


def spread_sites(
    roadmap: Roadmap, count: int, wanted: float, demand: Demand | None, ports: Capsules, seed: int
) -> Sites:
    """Spread sites by Lloyd's method: each moves to the middle of its nearest tissue."""
    domain, random = roadmap.domain, np.random.default_rng(seed)
    samples = int(np.clip(_TO_MEASURE * count, _FEWEST_SAMPLES, max(_MOST_SAMPLES, 8 * count)))
    tissue, size = domain.cloud(samples, seed + 1)
    spacing, main = (size / count) ** (1 / (3 - domain.planar)), connected(roadmap, wanted)
    is_reached = main[KDTree(roadmap.points).query(tissue)[1]] if not main.all() else slice(None)
    left_out = 1 - len(tissue[is_reached]) / len(tissue)
    tissue = tissue[is_reached]
    need = np.ones(len(tissue)) if demand is None else _checked(demand(tissue), len(tissue))
    tissue, need = tissue[need > 0], need[need > 0] / need.max()

    few = slice(max(_TO_PLACE * count, _FEWEST_SAMPLES // 12))
    deep = tissue[few][domain.depth(tissue[few], 2 * wanted).depth > wanted]
    deep = deep[~_beside(ports, deep)]
    if len(deep) < 2 * count:
        raise InfeasibleError(
            f"too little of the domain is {quantity(wanted, 'm')} from its surface, as an outlet "
            "must be; check its unit, or lower the flow, min_radius or margin"
        )
    # Sites get as dense as the demand if tissue pulls with this power of it (Gersho 1979).
    pull = need[few] ** (1 + 2 / (3 - domain.planar))
    pos = tissue[_drawn(need, count, random)]
    for turn in range(_LLOYD_ROUNDS):
        report("spreading the outlets", turn / _LLOYD_ROUNDS)
        nearest = KDTree(pos).query(tissue[few])[1]
        mass = np.bincount(nearest, pull, count)[:, None]
        moment = np.column_stack([np.bincount(nearest, pull * x, count) for x in tissue[few].T])
        pos = np.where(mass > 0, moment / np.maximum(mass, 1e-300), pos)
    pos = _with_room(domain, pos, deep, wanted, max(wanted, _DEEP_ENOUGH * spacing), ports)
    pos = pos[np.lexsort(pos.T[::-1])]
    share = np.maximum(np.bincount(KDTree(pos).query(tissue)[1], need, count), need.min())
    return Sites(pos, share / share.sum(), left_out)


def _beside(ports: Capsules, points: Floats) -> Mask:
    return (np.linalg.norm(points[:, None] - ports.start, axis=2) < ports.radius).any(axis=1)


def _with_room(
    domain: Domain, pos: Floats, deep: Floats, wanted: float, liked: float, ports: Capsules
) -> Floats:
    """Move sites from near the surface, where wide channels must pass, to deeper samples."""
    depth, taken = domain.depth(pos, 1.1 * liked).depth, set[int]()
    depth[_beside(ports, pos)] = 0.0
    sites = np.flatnonzero(depth < liked)
    distance, near = KDTree(deep).query(pos[sites], range(1, min(len(deep), 48) + 1))
    depths = domain.depth(deep[near.ravel()], liked).depth.reshape(near.shape)
    for site, choices, merit in zip(sites, near, depths - 0.4 * distance, strict=True):
        best = next((k for k in np.argsort(-merit) if choices[k] not in taken), 0)
        if depth[site] < wanted or merit[best] > depth[site]:
            pos[site] = deep[choices[best]]
            taken.add(choices[best])
    return pos


def _drawn(need: Floats, count: int, random: np.random.Generator) -> np.ndarray:
    """Return the first samples to pass a lottery on their need, so that they stay evenly spread."""
    return np.argsort(random.random(len(need)) > need, kind="stable")[:count]


def _checked(need: Floats, count: int) -> Floats:
    need = np.asarray(need, dtype=float)
    if need.shape != (count,) or not (np.isfinite(need).all() and need.min() >= 0 < need.max()):
        raise InputError(
            "the demand must be one finite number for each point, never negative, and above zero "
            "somewhere in the domain"
        )
    return need


def chosen_port(roadmap: Roadmap, wanted: float, taken: Floats, away_from: Floats | None) -> Floats:
    """Choose a place on the surface that is open, thick enough, and near all the tissue.

    It keeps away from the `taken` places, and as far as it can from `away_from`.
    """
    domain, shape = roadmap.domain, roadmap.domain.shape
    depth = domain.depth(roadmap.points, 4 * wanted).depth
    deep = roadmap.points[connected(roadmap, wanted) & (depth > wanted)]
    if not len(deep):
        raise _too_thin(wanted)
    # The middles of the box's sides come first, since on a plain shape one of them is best.
    axes = np.eye(3)[: 3 - domain.planar] * np.ptp(shape.bounds, axis=0) * 0.49
    places = np.vstack([shape.bounds.mean(axis=0) + np.vstack([-axes, axes]), deep[:1500]])
    found = shape.depth(places)
    places, inward = places - found.depth[:, None] * found.inward, found.inward
    inward *= np.where(shape.contains(places + 0.1 * wanted * inward), 1, -1)[:, None]
    beyond = np.geomspace(wanted / 4, domain.size, 24)[:, None, None]
    outside = (places - beyond * inward).reshape(-1, 3)
    flaws = shape.contains(outside).reshape(len(beyond), -1).any(axis=0).astype(int)
    flaws += 2 * (domain.depth(places + 2.5 * wanted * inward).depth < 1.2 * wanted)
    flaws += 4 * (domain.depth(places + 1.2 * wanted * inward).depth < wanted)
    if len(taken):
        flaws += 2 * (KDTree(taken).query(places + wanted * inward)[0] < 3 * wanted)
    places = places[flaws == flaws.min()][:_PORT_CANDIDATES]

    matrix, index = roadmap.matrix(wanted / 2), KDTree(roadmap.points)
    ways = dijkstra(matrix, False, index.query(places)[1])
    cost = np.where(np.isfinite(ways), ways, 10 * domain.size).mean(axis=1)
    # The roadmap's distances are rough, so straight ones settle near ties.
    straight = np.array([row_lengths(roadmap.points - place).mean() for place in places])
    cost = np.maximum(cost / 1.25, straight)
    if away_from is not None:
        cost = cost - row_lengths(places - away_from)
    return places[np.argmin(np.round(cost / np.abs(cost).max(), 2))]


class Entries(NamedTuple):
    """For each port: the nearest place with room for its channel, and its lead."""

    pos: Floats
    lead: Floats


def entries(roadmap: Roadmap, ports: Floats, wanted: Floats) -> Entries:
    """Find where each port's channel has room. One that has room at the port has no lead."""
    domain, pos = roadmap.domain, ports.copy()
    shallow = np.flatnonzero(domain.depth(ports, 2 * wanted.max()).depth < wanted)
    pos[shallow] = _deepened(domain, ports[shallow], wanted[shallow])
    for port in shallow[domain.depth(pos[shallow]).depth < wanted[shallow]]:
        fine = domain.cloud(_FEWEST_SAMPLES // 3)[0]
        deep = fine[domain.depth(fine, 2 * wanted[port]).depth > wanted[port]]
        if not len(deep):
            raise _too_thin(wanted[port])
        pos[port] = deep[row_lengths(deep - ports[port]).argmin()]
    way = row_lengths(pos - ports)
    return Entries(pos, np.where(way > 0, way + 0.7 * wanted, 0.0))


def _deepened(domain: Domain, points: Floats, wanted: Floats) -> Floats:
    # A point exactly on a mesh has no direction to go in.
    points = points + 1e-6 * wanted[:, None] * [0.5, 0.7, 0.5 * (not domain.planar)]
    for _ in range(12):
        depth, inward = domain.depth(points)
        points = points + np.maximum(1.02 * wanted - depth, 0.0)[:, None] * inward
    return points


def _too_thin(wanted: float) -> InfeasibleError:
    return InfeasibleError(
        f"the main channel must stay {quantity(wanted, 'm')} from the surface, and the domain is "
        "nowhere that thick; check its unit, lower the flow or margin, or raise alpha"
    )
