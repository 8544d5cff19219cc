"""Where a design's inlet and drain go on its domain, and how a port is joined to the inside."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from branchnet.errors import InputError, NoLayoutError
from branchnet.geometry.domains.domain import Domain
from branchnet.geometry.meshes.circles import spread_directions
from branchnet.routing.roadmap import Roadmap
from branchnet.routing.space import DesignRequest, FreeSpace
from branchnet.sizing.layout import Layout
from branchnet.utilities.arrays import Floats, row_lengths, unit_rows
from branchnet.utilities.text import place, quantity

_PORT_CANDIDATES, _SAMPLES = 60, 40_000
# Behind a port the domain should be this share as deep as it is anywhere, which rules out a slab's
# broad faces. Without a drain, this many times the depth that the channel needs will also do.
_DEEP_SHARE, _DEEP_ENOUGH = 0.4, 12.0
# In the depth that a channel needs: the most that a straight stub may take to get there.
_LONGEST_STUB = 8.0
# A tube can still be fitted to a port that is this far off square.
_SQUARE, _MOST_LISTED = np.radians(5), 5
_FACETS_TRIED = 24


def chosen_port(
    roadmap: Roadmap,
    wanted: float,
    taken: Floats,
    away_from: Floats | None,
    has_drain: bool,
    facing: Floats | None = None,
    up: Floats | None = None,
) -> Floats:
    """Choose a place on the surface that is open, thick enough, and near all the tissue.

    It keeps away from the `taken` places, and as far as it can from `away_from`. If it can,
    the way in from it is the direction `facing`. If a direction is `up`, it is among the lowest.
    """
    domain, shape = roadmap.domain, roadmap.domain.shape
    depth = domain.depth(roadmap.points, 4 * wanted).depth
    deep = roadmap.points[roadmap.connected(wanted) & (depth > wanted)]
    if not len(deep):
        raise too_thin(wanted)
    # The middles of the box's sides come first, since on a plain shape one of them is best.
    axes = np.eye(3)[: 3 - domain.planar] * np.ptp(shape.bounds, axis=0) * 0.49
    places = np.vstack([shape.bounds.mean(axis=0) + np.vstack([-axes, axes]), deep[:1500]])
    found = shape.depth(places)
    places = places - found.depth[:, None] * found.inward
    inward = found.inward
    inward *= np.where(shape.contains(places + 0.1 * wanted * inward), 1, -1)[:, None]
    beyond = np.geomspace(wanted / 4, domain.size, 24)[:, None, None]
    outside = (places - beyond * inward).reshape(-1, 3)
    flaws = shape.contains(outside).reshape(len(beyond), -1).any(axis=0).astype(int)
    flaws += 2 * (domain.depth(places + 2.5 * wanted * inward).depth < 1.2 * wanted)
    flaws += 4 * (domain.depth(places + 1.2 * wanted * inward).depth < wanted)
    if len(taken):
        flaws += 2 * (KDTree(taken).query(places + wanted * inward)[0] < 3 * wanted)
    places = places[flaws == flaws.min()]
    inward = inward[flaws == flaws.min()]
    steps = np.linspace(wanted, 1.5 * domain.size, 48)
    behind = domain.contains((places + steps[:, None, None] * inward).reshape(-1, 3))
    behind = np.append(0.0, steps)[behind.reshape(len(steps), -1).cumprod(axis=0).sum(axis=0)]
    enough = min(_DEEP_SHARE * behind.max(), np.inf if has_drain else _DEEP_ENOUGH * wanted)
    merit = 1.0 * (behind >= enough) if facing is None else (inward @ facing).clip(max=0.9)
    if up is not None and np.ptp(roadmap.points @ up) > wanted:
        merit += 3.0 * (places @ up < (places @ up).min() + wanted / 2)
    places = places[merit >= merit.max()][:_PORT_CANDIDATES]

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
    pos[shallow] = deepened(domain, ports[shallow], wanted[shallow])
    for port in shallow[domain.depth(pos[shallow]).depth < wanted[shallow]]:
        fine = domain.cloud(_SAMPLES)[0]
        deep = fine[domain.depth(fine, 2 * wanted[port]).depth > wanted[port]]
        if not len(deep):
            raise too_thin(wanted[port])
        pos[port] = deep[row_lengths(deep - ports[port]).argmin()]
    way = row_lengths(pos - ports)
    return Entries(pos, np.where(way > 0, way + 0.7 * wanted, 0.0))


def stub(
    domain: Domain,
    port: Floats,
    entry: Floats,
    direction: Floats | None,
    wanted: float,
    turn: float,
) -> Floats | None:
    """Return (2, 3) the end of a straight stub from a port, and a place to turn at beyond it.

    The stub follows `direction`, or its reverse if only that leads inside. Without one it is square
    to the surface, or is None if that leaves no room. `turn` is the radius of the channel's bends.
    """
    square = domain.shape.depth((port + 0.05 * (entry - port))[None]).inward[0]
    outside = max(-float(domain.depth(port[None]).depth[0]), 0.0)
    steps = np.linspace(min(turn / 2, wanted), 2 * outside + _LONGEST_STUB * wanted, 200)
    for way in [square] if direction is None else [direction, -direction]:
        ends = port + np.add.outer([0.0, 0.7 * turn], steps)[..., None] * way
        has_room = domain.depth(ends.reshape(-1, 3), 2 * wanted).depth.reshape(2, -1) >= wanted
        if has_room[:, first := has_room[0].argmax()].all():
            return ends[:, first]
    if direction is None:
        return None
    raise InputError(
        f"along its given direction, the port at {place(port)} has no room for its channel in the "
        "domain; point it further into the domain, or move the port",
        places=[port],
    )


def deepened(
    domain: Domain, points: Floats, wanted: Floats, normal: Floats | None = None
) -> Floats:
    """Move points inward until they are as deep as wanted, in the plane of this `normal` if any."""
    normal = np.array([0.0, 0.0, domain.planar]) if normal is None else normal
    in_plane = np.eye(3) - np.outer(normal, normal)
    # A point exactly on a mesh has no direction to go in.
    points = points + 1e-6 * wanted[:, None] * [0.5, 0.7, 0.5] @ in_plane
    for _ in range(12):
        depth, inward = domain.depth(points)
        points = points + np.maximum(1.02 * wanted - depth, 0.0)[:, None] * inward @ in_plane
    return points


def too_thin(wanted: float) -> NoLayoutError:
    return NoLayoutError(
        f"the main channel must stay {quantity(wanted, 'm')} from the surface, and the domain is "
        "nowhere that thick",
        advice="check its unit, lower the flow or margin, or raise alpha",
    )


def find_square_way(domain: Domain, port: Floats, toward: Floats, reach: float) -> Floats:
    """Return the direction in which a port enters: square to the surface if it lies within this
    `reach` of that or outside it, and otherwise straight `toward` a place."""
    (ahead,) = unit_rows((toward - port)[None])
    if domain.shape.depth(port[None]).depth[0] > reach:
        return ahead
    # A point exactly on a mesh has no direction to go in.
    return domain.shape.depth((port + 0.02 * reach * ahead)[None]).inward[0]


def find_way_out(domain: Domain, start: Floats, direction: Floats) -> Floats:
    """Return where a line from inside last is in the domain's shape, before it first leaves it."""
    low, high = 0.0, 2 * domain.size
    for _ in range(5):
        steps = np.linspace(low, high, 200)
        is_inside = domain.shape.contains(start + np.outer(steps, direction))
        is_inside[0], is_inside[-1] = True, False
        low, high = steps[is_inside.argmin() - 1], steps[is_inside.argmin()]
    return start + high * direction


def list_slanted_ports(layout: Layout, space: FreeSpace, request: DesignRequest) -> list[str]:
    """Return a warning for each port on the surface that is not square to it, with the cause."""
    network, domain, warnings = layout.network, space.domain, []
    reach = space.reach(layout.operating, layout.sized.log_radius)
    is_directed = [way is not None for way in request.directions]
    for channel, side in zip(*np.nonzero(network.is_port[network.ends]), strict=True):
        port, inner = network.ends[channel, [side, 1 - side]]
        is_chosen = not (
            network.is_held[channel] or (is_directed[side] and (not side or request.has_drain))
        )
        if not (domain and is_chosen and layout.leads.get(network.names[port])):
            continue
        pos, wanted = network.pos[port], reach[channel] + space.margin
        if domain.shape.depth(pos[None]).depth[0] > reach[channel]:
            continue
        (ahead,) = unit_rows(network.pos[[inner]] - pos)
        square = find_square_way(domain, pos, network.pos[inner], wanted)
        if (angle := _measure_slant(domain, pos, ahead, reach[channel])) <= _SQUARE:
            continue
        line = pos + np.outer(np.linspace(1, _LONGEST_STUB, 30), wanted * square)
        if any((-shape.depth(line).depth < wanted).any() for shape in domain.keep_out):
            cause = "a keep-out region lies behind it; move the port or that region"
        elif (domain.depth(line[3:12]).depth < wanted).any():
            cause = "the domain is too thin behind it for a straight stub; move the port"
        else:
            cause = (
                "no design with a straight stub there kept the rules; give the channels more room"
            )
        warnings.append(
            f"the channel at {network.names[port]} is {np.degrees(angle):.0f} degrees off square "
            f"to the surface, since {cause}"
        )
    return warnings[:_MOST_LISTED]


def _measure_slant(domain: Domain, port: Floats, ahead: Floats, reach: float) -> float:
    """Return the angle from square to the surface, on whichever facet under the port is nearest."""
    around = spread_directions(_FACETS_TRIED, domain.planar)
    around = around - np.outer(around @ ahead, ahead)
    inward = domain.shape.depth(port + reach * (0.3 * around + 0.02 * ahead)).inward
    return float(np.arccos(np.clip((inward @ ahead).max(), -1, 1)))
