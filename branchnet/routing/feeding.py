"""Add sites where the tissue starves, until enough of it is fed.

Each round designs the network, solves for its oxygen, and covers part of the starved tissue with
new twigs, greedily. Once most is fed the connections are kept, since a new search would move the
trunks, and so starve what they had fed.
"""

import heapq
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from branchnet.errors import NoLayoutError, counted
from branchnet.geometry.capsules import Capsules, Index
from branchnet.geometry.domains.domain import Domain
from branchnet.network import build
from branchnet.network.network import Network
from branchnet.network.tree import Tree
from branchnet.optimise.objective import Objective
from branchnet.optimise.solve import starting_model
from branchnet.routing.faults import count_faults
from branchnet.routing.feeding_bounds import (
    count_most_vessels,
    require_enough_flow,
    require_within_reach,
)
from branchnet.routing.ports import deepened
from branchnet.routing.problem import WIDER_TWIG, first_space
from branchnet.routing.space import DesignRequest, FreeSpace, TissueSamples
from branchnet.routing.vessels import RoutedVessels, route_vessels
from branchnet.sizing.layout import Layout
from branchnet.transport.oxygen import Oxygen, oxygen_in
from branchnet.transport.tissue import Tissue
from branchnet.utilities import limits
from branchnet.utilities.arrays import Floats, Ints, row_lengths, sums
from branchnet.utilities.progress import report, set_note

_MOST_ROUNDS, _PATIENCE = 40, 6
# The first round has this share of the sites that Krogh's cylinders would need.
_FIRST_SHARE = 0.2
# With under this share of them, a bundle is far likelier to feed the tissue than trees are.
_LEAST_SHARE = 0.5
# Of the starved tissue: what a round's twigs aim to cover. Of all: under this, connections stay.
_COVERED, _KEPT_BELOW = 0.6, 0.7
# In the distance that oxygen reaches: the length of vessel that one more site is worth.
_SITE_COST = 4.0
# No site is sized for more than this many times its share of the flow, or for less by as much.
_MOST_FAVOUR = 10.0
# For each site: the samples of tissue, and the places that are tried for new ones.
_SAMPLES, _FEWEST_SAMPLES, _CANDIDATES, _FEWEST_CANDIDATES = 80, 20_000, 6, 1500


def feed_tissue(
    tree: Tree,
    objective: Objective,
    request: DesignRequest,
    tissue: Tissue,
    in_plane: bool = False,
) -> RoutedVessels:
    """Return vessels that feed the share `fed` of the tissue, or else the last that were tried.

    `tree` gives the inlet and the flow. `in_plane` is as in `route_vessels`.
    """
    fed = objective.asked["fed"]
    domain, flow = request.domain, float(tree.demand.sum())
    assert domain
    model = starting_model(tree, objective, trees=1 + request.has_drain)
    space, _, trunk = first_space(tree, model, request, domain.planar)
    volume = domain.cloud(2000)[1] * (2 * (trunk + space.margin) if domain.planar else 1.0)
    require_enough_flow(tissue, volume, flow, fed, tree.is_balanced or request.has_drain)
    ends = int(request.kept.is_outlet.sum()) if request.kept else 0
    most = count_most_vessels(model, flow)
    count = _rough_count(tissue, domain, trunk) / (1 + request.has_drain)
    _require_few_enough(count)
    sites = domain.cloud(max(min(int(_FIRST_SHARE * count), most), ends, 1))[0]
    tree = _star(tree, request, tree.pos[0], sites, np.ones(len(sites)))
    if request.has_drain and not (request.kept or request.inlets):
        # A clearance that is not given shrinks with the vessels, so it bounds nothing.
        bare = replace(space, rules=request.rules.settled(0.0))
        require_within_reach(tissue, model, bare, flow, fed)
    if request.may_be_bundle and _LEAST_SHARE * count > most > 1:
        raise NoLayoutError(
            f"trees would need some {count:.0f} sites, and only {most} can have the least shear",
            advice="raise the flow, or lower min_radius",
        )
    fewest = 1.0
    stalled = 0
    aims = objective
    for _ in range(_MOST_ROUNDS):
        found = route_vessels(tree, aims, request, in_plane)
        if aims is not objective and count_faults(found.routed.layout, found.space):
            found = route_vessels(tree, objective, request, in_plane)
        if count_faults(found.routed.layout, found.space):
            return found
        network = found.routed.layout.sized_network
        oxygen = measure_oxygen(found.routed.layout, found.space, tissue)
        sites = network.pos[network.is_site if request.has_drain else network.is_outlet]
        if oxygen.starved <= 1 - fed:
            return found
        stalled = 0 if oxygen.starved < 0.97 * fewest else stalled + 1
        fewest = min(fewest, oxygen.starved)
        if stalled >= _PATIENCE or not len(added := _new_sites(found, domain, oxygen, fed)):
            break
        if not len(added := added[: max(most - len(sites), 0)]):
            break
        _require_few_enough(len(sites) + len(added))
        points = domain.cloud(max(_SAMPLES * len(sites), _FEWEST_SAMPLES), 1)[0]
        sites = np.vstack([sites, added])
        shares = 1 + sums(KDTree(sites).query(points)[1], np.ones(len(points)), len(sites))
        if not network.is_balanced:
            shares *= _favour_the_unfed(found.routed.layout, sites)
        inlet = tree.pos[0] if request.inlets or request.kept else network.pos[network.is_inlet][0]
        tree = _star(tree, request, inlet, sites, shares)
        if oxygen.starved < _KEPT_BELOW and not (
            request.has_drain or request.inlets or request.kept
        ):
            tree = _as_before(tree, network)
            aims = objective._replace(search=None)
        request = request._replace(
            chooses_inlet=False,
            spreads_outlets=False,
            drain=network.pos[network.is_outlet][0] if request.has_drain else None,
            tissue=TissueSamples(points, np.full(len(points), len(sites) / len(points))),
        )
    return found


def measure_oxygen(
    layout: Layout, space: FreeSpace, tissue: Tissue, is_draft: bool = False
) -> Oxygen:
    """Return the oxygen at the flows that really run, or for a draft roughly, at those that it is
    meant to get. The progress shows from then on how much is fed."""
    assert space.domain
    network = layout.sized_network
    if not is_draft:
        network = replace(network, flow=layout.evaluate().delivery.flow)
    oxygen = oxygen_in(network, space.domain, tissue, space.margin, is_rough=is_draft)
    sites = int(network.is_site.sum() or network.is_outlet.sum())
    set_note(f"so far {counted(sites, 'site')} feed {1 - oxygen.starved:.1%}")
    report("placing the sites")
    return oxygen


def _favour_the_unfed(layout: Layout, sites: Floats) -> Floats:
    """Return a factor for each site's flow. Open outlets far from the inlet get less than they are
    sized for, so those near such an outlet are sized for more."""
    network = layout.network
    delivered = network.served(layout.evaluate().delivery.flow)[network.is_outlet]
    lacking = network.demand[network.is_outlet] / np.maximum(delivered, 1e-300)
    nearest = KDTree(network.pos[network.is_outlet]).query(sites)[1]
    return np.clip(lacking[nearest], 1 / _MOST_FAVOUR, _MOST_FAVOUR)


def _rough_count(tissue: Tissue, domain: Domain, radius: float) -> float:
    """Return about how many sites would put all tissue within a Krogh cylinder of this vessel."""
    outer = radius * np.geomspace(1.001, 1e6, 2000)
    fall = outer**2 * np.log(outer / radius) - (outer**2 - radius**2) / 2
    reach = np.interp(tissue.reach**2 * (1 - tissue.threshold / tissue.supply), fall, outer)
    return float(domain.cloud(2000)[1] / (1.5 * reach) ** (3 - domain.planar))


def _require_few_enough(count: float) -> None:
    if count > limits.FED_SITES:
        raise NoLayoutError(
            f"feeding this tissue would take over {limits.FED_SITES:,} sites, which is the limit "
            'for outlets = "auto"',
            advice="check the units of the uptake and the domain, or give a count",
            is_final=True,
        )


def _star(like: Tree, request: DesignRequest, inlet: Floats, sites: Floats, shares: Floats) -> Tree:
    names = [f"site_{k + 1}" for k in range(len(sites))] if request.has_drain else None
    star = build.star(inlet, sites, like.demand.sum() * shares / shares.sum(), None, names)
    star.names[0] = like.names[0]
    return build.with_pressures(star, "equal" if like.is_balanced else "free")


def _nearest_vessel(network: Network, points: Floats) -> tuple[Ints, Floats]:
    """Return the channel that is nearest to each point, and the place on its axis."""
    axes = Capsules.between(network.pos, network.ends, network.size[:, 0] / 2)
    channel, samples = axes.samples(float(network.paths.length.mean()) / 16)
    channel = channel[KDTree(samples).query(points)[1]]
    return channel, points - axes.take(channel).from_axis(points)


def _new_sites(found: RoutedVessels, domain: Domain, oxygen: Oxygen, fed: float) -> Floats:
    """Return the ends of the twigs that cover most starved tissue for their length."""
    network = found.routed.layout.sized_network
    space = found.space
    random = np.random.default_rng(0)
    count = int((network.demand > 0).sum())
    share, level = oxygen.share.ravel(), oxygen.concentration.ravel()
    cells = random.choice(len(share), max(_SAMPLES * count, _FEWEST_SAMPLES), p=share / share.sum())
    points = oxygen.lattice.centres(cells)
    distance = row_lengths(points - _nearest_vessel(network, points)[1])
    reach = float(np.quantile(distance, 1 - oxygen.starved))
    starved = points[level[cells] <= np.quantile(level[cells], oxygen.starved)]

    twig = WIDER_TWIG * float(np.median(network.size[network.is_twig, 0])) / 2
    wanted = max(twig + 1.1 * space.margin, reach / 3 * network.is_site.any())
    tried = starved[: max(_CANDIDATES * count, _FEWEST_CANDIDATES)]
    if found.normal is not None:
        tried = tried - np.outer((tried - network.pos[0]) @ found.normal, found.normal)
        wanted = min(wanted, float(domain.depth(network.pos[network.demand > 0]).depth.max()))
    tried = deepened(domain, tried, np.full(len(tried), wanted), found.normal)
    feet = _nearest_vessel(network, tried)[1]
    apart = 2 * twig + 1.5 * space.clearance
    has_room = (domain.depth(tried).depth >= 0.97 * wanted) & (row_lengths(tried - feet) > apart)
    tried, feet = tried[has_room], feet[has_room]

    twigs = Capsules(feet, tried, np.full(len(tried), reach))
    index = Index(Capsules(starved, starved, np.zeros(len(starved))))
    owner, point = index.overlaps(twigs, most=len(starved))
    covers = np.split(point, np.searchsorted(owner, np.arange(1, len(tried))))
    cost = _SITE_COST * reach + row_lengths(tried - feet)
    left = min(_COVERED, 1.1 - (1 - fed) / oxygen.starved) * len(starved)
    # A pair's site brings two twigs, which cover more than the one that is counted here.
    left /= 1 + network.is_site.any()
    is_open, chosen = np.ones(len(starved), dtype=bool), list[int]()
    queue = sorted((-len(covers[row]) / cost[row], row) for row in range(len(tried)))
    while queue and left > 0:
        row = heapq.heappop(queue)[1]
        gain = int(is_open[covers[row]].sum())
        if not gain or (row_lengths(tried[chosen] - tried[row]) < max(apart, reach)).any():
            continue
        if queue and -gain / cost[row] > queue[0][0]:
            heapq.heappush(queue, (-gain / cost[row], row))
            continue
        chosen.append(row)
        is_open[covers[row]], left = False, left - gain
    return tried[chosen]


def _as_before(star: Tree, before: Network) -> Tree:
    """Connect a star as `before` was. Each further outlet joins the path that is nearest to it."""
    old, paths = np.flatnonzero(before.is_outlet), before.paths
    junctions = np.flatnonzero(before.degree > 2)
    row = np.zeros(len(before.pos), dtype=np.int64)
    row[old], row[junctions] = 1 + np.arange(len(old)), len(star) + np.arange(len(junctions))
    new = np.arange(1 + len(old), len(star))
    channel, feet = _nearest_vessel(before, star.pos[new])
    pos = np.vstack([star.pos, before.pos[junctions], feet])
    parent = np.full(len(pos), -1)
    parent[row[paths.ends[:, 1]]] = row[paths.ends[:, 0]]
    along = paths.start[channel] + row_lengths(feet - before.pos[before.source[channel]])
    for k in np.argsort(along):
        junction = len(pos) - len(new) + k
        below = row[paths.ends[paths.number[channel[k]], 1]]
        parent[junction], parent[[below, new[k]]] = parent[below], junction
    return star.with_junctions(parent, pos)
