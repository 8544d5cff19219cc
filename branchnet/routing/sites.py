"""Where a design's sites go in its domain, and the share of the flow that each one gets."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from branchnet.errors import InputError, NoLayoutError
from branchnet.geometry.capsules import Capsules, Index
from branchnet.geometry.domains.domain import Domain
from branchnet.routing.draft import Draft
from branchnet.routing.roadmap import Roadmap
from branchnet.routing.space import Demand, FreeSpace, TissueSamples
from branchnet.utilities.arrays import Floats, Mask, row_lengths, unit_rows, vector_sums
from branchnet.utilities.progress import report
from branchnet.utilities.text import quantity

# Samples of tissue for each site: to place it, to measure what it serves, and to draw its vessels.
_TO_PLACE, _TO_MEASURE, _TO_PULL = 40, 150, 80
_FEWEST_SAMPLES, _MOST_SAMPLES = 120_000, 1_500_000
_LLOYD_ROUNDS = 20
# In the distance between sites: how far from the surface they are wanted, if there is room.
_DEEP_ENOUGH = 0.22
# In that distance too: the least between two sites; the room from its axis that a channel may need
# and still wind between them; and the lane beside a wider one, in which its twigs turn.
_APART, _WIDE, _LANE = 0.35, 0.55, 0.15


class Sites(NamedTuple):
    pos: Floats
    # Of the total flow.
    share: Floats
    # The share of the domain that is cut off from the rest, and so has no sites.
    left_out: float
    tissue: TissueSamples


def spread_sites(
    roadmap: Roadmap,
    count: int,
    wanted: float,
    demand: Demand | None,
    ports: Capsules,
    seed: int,
    lane: float = 0.0,
) -> Sites:
    """Spread sites by Lloyd's method: each moves to the middle of its nearest tissue.

    If there is room, they leave a `lane` of that width free along the surface.
    """
    domain, random = roadmap.domain, np.random.default_rng(seed)
    samples = int(np.clip(_TO_MEASURE * count, _FEWEST_SAMPLES, max(_MOST_SAMPLES, 8 * count)))
    tissue, size = domain.cloud(samples, seed + 1)
    spacing = (size / count) ** (1 / (3 - domain.planar))
    main = roadmap.connected(wanted)
    is_reached = main[KDTree(roadmap.points).query(tissue)[1]] if not main.all() else slice(None)
    left_out = 1 - len(tissue[is_reached]) / len(tissue)
    tissue = tissue[is_reached]
    need = np.ones(len(tissue)) if demand is None else _checked(demand(tissue), len(tissue))
    tissue, need = tissue[need > 0], need[need > 0] / need.max()

    few: Any = slice(max(_TO_PLACE * count, _FEWEST_SAMPLES // 12))
    deep = tissue[few][domain.depth(tissue[few], 2 * wanted).depth > wanted]
    deep = deep[~_beside(ports, deep)]
    if len(deep) < 2 * count:
        raise NoLayoutError(
            f"too little of the domain is {quantity(wanted, 'm')} from its surface, as an outlet "
            "must be",
            advice="check its unit, or lower the flow, min_radius or margin",
        )
    if lane and (is_inner := domain.depth(tissue[few], 2 * lane).depth > lane).mean() > 0.5:
        few = np.flatnonzero(is_inner)
    # Sites get as dense as the demand if tissue pulls with this power of it (Gersho 1979).
    pull = need[few] ** (1 + 2 / (3 - domain.planar))
    pos = tissue[few][_drawn(need[few], count, random)]
    for turn in range(_LLOYD_ROUNDS):
        report("spreading the outlets", turn / _LLOYD_ROUNDS)
        nearest = KDTree(pos).query(tissue[few])[1]
        mass = np.bincount(nearest, pull, count)[:, None]
        moment = vector_sums(nearest, pull[:, None] * tissue[few], count)
        pos = np.where(mass > 0, moment / np.maximum(mass, 1e-300), pos)
    pos = _with_room(domain, pos, deep, wanted, spacing, ports)
    pos = pos[np.lexsort(pos.T[::-1])]
    share = np.maximum(np.bincount(KDTree(pos).query(tissue)[1], need, count), need.min())
    few = slice(min(max(_TO_PULL * count, _FEWEST_SAMPLES // 12), _MOST_SAMPLES // 8))
    samples_of_tissue = TissueSamples(tissue[few], count * need[few] / need[few].sum())
    return Sites(pos, share / share.sum(), left_out, samples_of_tissue)


def _beside(ports: Capsules, points: Floats) -> Mask:
    return (np.linalg.norm(points[:, None] - ports.start, axis=2) < ports.radius).any(axis=1)


def _with_room(
    domain: Domain, pos: Floats, deep: Floats, wanted: float, spacing: float, ports: Capsules
) -> Floats:
    """Move sites from near the surface, where wide channels must pass, to deeper samples."""
    liked = max(wanted, _DEEP_ENOUGH * spacing)
    apart = min(2 * wanted, _APART * spacing)
    depth = domain.depth(pos, 1.1 * liked).depth
    taken = set[int]()
    samples = KDTree(deep)
    depth[_beside(ports, pos)] = 0.0
    sites = np.flatnonzero(depth < liked)
    distance, near = samples.query(pos[sites], range(1, min(len(deep), 48) + 1))
    depths = domain.depth(deep[near.ravel()], liked).depth.reshape(near.shape)
    is_crowded = KDTree(pos[depth >= liked]).query(deep, distance_upper_bound=apart)[0] < apart
    for site, choices, merit in zip(sites, near, depths - 0.4 * distance, strict=True):
        order = np.lexsort((-merit, is_crowded[choices]))
        best = next((k for k in order if choices[k] not in taken), 0)
        if depth[site] < wanted or merit[best] > depth[site]:
            pos[site] = deep[choices[best]]
            taken.add(choices[best])
            is_crowded[samples.query_ball_point(pos[site], apart)] = True
    return pos


def aside_of_trunks(draft: Draft, reach: Floats, space: FreeSpace) -> Draft:
    """Move spread sites out of the way of channels that are too wide to pass between them."""
    room = reach + space.clearance + float(np.median(reach[draft.is_twig]))
    wide = np.flatnonzero(room > _WIDE * space.site_spacing)
    if not (space.domain and len(wide)):
        return draft
    sites, pos = np.flatnonzero(draft.demand > 0), draft.pos.copy()
    trunks = Capsules.between(pos, draft.ends[wide], room[wide] + _LANE * space.site_spacing)
    near, trunk = Index(trunks).overlaps(Capsules(pos[sites], pos[sites], np.zeros(len(sites))))
    near, away = sites[near], trunks.take(trunk).from_axis(pos[sites[near]])
    lacking = trunks.radius[trunk] - row_lengths(away)
    for row in np.argsort(-lacking, kind="stable"):
        site = near[row]
        place = draft.pos[near[row]] + lacking[row] * unit_rows(away[[row]])
        is_free = (
            row_lengths(pos[sites[sites != site]] - place) > _APART * space.site_spacing
        ).all()
        is_inside = space.domain.depth(place).depth[0] > _DEEP_ENOUGH * space.site_spacing
        is_own = site in draft.ends[wide[trunk[row]]]
        if is_free and is_inside and not is_own and (pos[site] == draft.pos[site]).all():
            pos[site] = place
    return replace(draft, pos=pos)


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
