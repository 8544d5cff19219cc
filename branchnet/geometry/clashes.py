"""Where tubes are in each other's way: stubs that keep ports open, and channels that touch."""

from dataclasses import replace

import numpy as np

from branchnet.errors import InputError
from branchnet.geometry.capsules import Capsules, Index
from branchnet.geometry.tubes import Tubes
from branchnet.utilities.arrays import Floats, Ints, Mask
from branchnet.utilities.progress import checkpoint

# A stub stands two of its own radii proud of its host, or longer where that is not clear.
_LENGTHS = (1.0, 1.5, 2.25, 3.5)
# In port radii: a cap this far from every other wall is open, and a stub's tip well clear.
_OPEN = 0.05
_WELL_CLEAR = 0.5
_ROUNDS = 4
_BATCH = 2048
_PROJECTIONS = 60
# In radii: about the depth of a facet, below which the solid shows no gap.
_SLACK = 0.01
# In radii: the stretch before a port that has the size of the port.
_FLARE_LENGTH = 1.2


def with_stubs(tubes: Tubes, port_size: Floats, frees_covered: bool = True) -> Tubes:
    """Add stubs, and move their ports to the free ends. `port_size` is (k, 2), by port.

    A port gets one if channels meet there, or with `frees_covered` if another channel covers it.
    """
    is_meeting = tubes.degree[tubes.ports] > 1
    if not (frees_covered or is_meeting.any()):
        return tubes
    # The index is large, so it is built on a copy that can be dropped.
    slots, hosts = _obstructions(result := replace(tubes))
    if not frees_covered:
        slots, hosts = slots[is_meeting[slots]], hosts[is_meeting[slots]]
    needy = np.union1d(slots, np.flatnonzero(is_meeting))
    if not len(needy):
        return result
    nodes = tubes.ports[needy]
    radius = tubes.reach(port_size[needy] / 2)
    host = result.capsules.radius[result.widest[nodes]]
    np.maximum.at(host, np.searchsorted(needy, slots), result.capsules.radius[hosts])
    length = host + 2 * radius
    away = _away_from_channels(result)[nodes]

    tips = np.empty((len(needy), 3))
    unsettled = np.arange(len(needy))
    for _ in range(_ROUNDS):
        checkpoint()
        for first in range(0, len(unsettled), _BATCH):
            rows = unsettled[first : first + _BATCH]
            stubs = Capsules(tubes.pos[nodes[rows]], away[rows], radius[rows])
            tips[rows] = _best_tips(result, stubs, length[rows], own=len(tubes) + rows)
        del result  # frees its index before the next one is built
        result = _attach(tubes, nodes, tips, port_size[needy])
        # Stubs were aimed without knowing of each other: of two that clash, the later one moves.
        slots, hosts = _obstructions(result)
        movers = np.append(np.searchsorted(needy, slots), hosts - len(tubes))
        movers[: len(slots)][~np.isin(slots, needy)] = -1
        unsettled = np.unique(movers.reshape(2, -1).max(axis=0)[hosts >= len(tubes)])
        if not len(unsettled):
            break
    return result


def flare_ports(tubes: Tubes, flare: Floats) -> Tubes:
    """Give the last stretch before each port its own size: by node, so many times its tube's.

    That stretch is long enough for the rounded end of the rest to stay clear of the port's cap.
    """
    if not ((flare > 0) & (flare < np.inf)).all():
        raise InputError("a port's flare is its radius over its channel's; make it positive")
    for side in (0, 1):
        ports = tubes.ends[:, side]
        rows = np.flatnonzero((tubes.degree[ports] == 1) & (flare[tubes.node[ports]] != 1))
        if not len(rows):
            continue
        ratio = flare[tubes.node[ports[rows]]]
        wanted = _FLARE_LENGTH * tubes.capsules.radius[rows] * np.maximum(ratio, 1.0)
        share = wanted / tubes.length[rows]
        is_split = share < 1 / _FLARE_LENGTH
        count = len(tubes)
        tubes = tubes.split(rows[is_split], (1 - share if side else share)[is_split])
        if not side:  # the first parts come last
            rows[is_split] = count + np.arange(is_split.sum())
        size = tubes.size.copy()
        size[rows] *= ratio[:, None]
        tubes = replace(tubes, size=size)
    return tubes


def blocked_ports(tubes: Tubes) -> Ints:
    """Return the port nodes whose cap another tube covers, at least in part."""
    return tubes.ports[np.unique(_obstructions(tubes)[0])]


def _obstructions(tubes: Tubes) -> tuple[Ints, Ints]:
    """Return pairs of a slot in `tubes.ports` and a tube that reaches that port's cap."""
    own, points = tubes.widest[tubes.ports], tubes.pos[tubes.ports]
    radius = tubes.capsules.radius[own]
    slots, others = tubes.index.overlaps(Capsules(points, points, (1 + _OPEN) * radius))
    near = tubes.capsules.take(others)
    away = near.from_axis(points[slots])
    distance = np.linalg.norm(away, axis=1)
    # A disc reaches toward the other tube only as far as it is edge-on to it.
    edge_on = np.linalg.norm(np.cross(away, tubes.direction[own[slots]]), axis=1)
    covers = distance * (distance - near.radius - _OPEN * radius[slots]) <= radius[slots] * edge_on
    covers &= others != own[slots]
    return slots[covers], others[covers]


def _away_from_channels(tubes: Tubes) -> Floats:
    """Return the direction that each node's channels leave most free, or zero."""
    away = np.zeros_like(tubes.pos)
    np.add.at(away, tubes.target, tubes.direction)
    np.add.at(away, tubes.source, -tubes.direction)
    size = np.linalg.norm(away, axis=1, keepdims=True)
    return np.where(size > 1e-6, away / np.maximum(size, 1e-6), 0.0)


def _directions(planar: bool) -> Floats:
    """Return directions spread evenly over the circle or the sphere, the axes among them."""
    if planar:
        angle = np.linspace(0, 2 * np.pi, 24, endpoint=False)
        return np.column_stack([np.cos(angle), np.sin(angle), np.zeros_like(angle)])
    steps = np.delete(np.indices((3, 3, 3)).reshape(3, -1).T - 1.0, 13, axis=0)
    return steps / np.linalg.norm(steps, axis=1, keepdims=True)


def _best_tips(tubes: Tubes, stubs: Capsules, length: Floats, own: Ints) -> Floats:
    """Aim each stub, given its port as `start` and a preferred direction as `end`."""
    base, preferred, radius = stubs
    spread = _directions(tubes.planar)
    directions = np.concatenate([preferred[None], np.repeat(spread[:, None], len(base), axis=1)])
    liking = 0.1 * np.einsum("dki,ki->dk", directions, preferred)
    tips, best = np.empty_like(base), np.full(len(base), -np.inf)
    rows = np.arange(len(base))
    for stretch in _LENGTHS:
        reach = stretch * length[rows]
        trials = base[rows] + reach[:, None] * directions[:, rows]
        around = Capsules(base[rows], base[rows], reach + 2 * radius[rows])
        slots, others = tubes.index.overlaps(around)
        near = tubes.capsules.take(others)
        gaps = np.linalg.norm(near.from_axis(trials[:, slots]), axis=2) - near.radius
        gaps[:, others == own[rows][slots]] = np.inf
        runs = np.searchsorted(slots, np.arange(len(rows)))
        clearance = np.minimum.reduceat(gaps, runs, axis=1) / radius[rows] - 1
        choice = (clearance + liking[:, rows]).argmax(axis=0)
        column = np.arange(len(rows))
        better = clearance[choice, column] > best[rows]
        tips[rows[better]] = trials[choice, column][better]
        best[rows[better]] = clearance[choice, column][better]
        if not len(rows := rows[best[rows] < _WELL_CLEAR]):
            break
    return tips


def _attach(tubes: Tubes, nodes: Ints, tips: Floats, size: Floats) -> Tubes:
    grown = tubes.with_free_nodes(nodes, tips, tubes.widest[nodes])
    stubs = slice(len(tubes), None)
    ends = len(tubes.pos) + np.arange(len(nodes))
    is_inlet = tubes.is_inlet[nodes]
    for column in (grown.is_inlet, grown.is_outlet, grown.demand):
        column[ends], column[nodes] = column[nodes], 0
    grown.names[ends], grown.pressure[ends] = tubes.names[nodes], tubes.pressure[nodes]
    grown.source[stubs], grown.target[stubs] = np.where(is_inlet, [ends, nodes], [nodes, ends])
    grown.flow[stubs] = np.abs(tubes.outflow(tubes.flow)[nodes])
    grown.size[stubs], grown.channel[stubs], grown.roughness[stubs] = size, -1, np.nan
    return grown


def clear_lengths(tubes: Tubes, ports: Ints, wanted: Floats) -> Floats:
    """Return how far each port can be extended: as wanted, or less where a tube is in the way."""
    own = tubes.widest[ports]
    start = tubes.pos[ports]
    outward = tubes.outward(ports)
    reach, length = tubes.capsules.radius[own], wanted.copy()
    for share in (0.5, 0.5, 0.5, 0.0):
        tips = start + length[:, None] * outward
        bases = np.where((length > reach)[:, None], start + reach[:, None] * outward, tips)
        probes = Capsules(bases, tips, 1.3 * reach)
        probe, tube = tubes.index.overlaps(probes)
        one, other = Index(probes).overlaps(probes)
        # A port's own channel lies behind it, however short its last tube is.
        behind = ((tubes.pos[tubes.ends[tube]] - start[probe, None]) * outward[probe, None]).sum(
            axis=2
        )
        is_own = (tubes.paths.number[tube] == tubes.paths.number[own[probe]]) & (
            behind.max(axis=1) <= 1e-6 * reach[probe]
        )
        length[np.union1d(probe[~is_own], one[one != other])] *= share
    return length


def touching_pairs(tubes: Tubes) -> Ints:
    """Return (k, 2) pairs of tubes whose contact closes a loop in the solid.

    Beside a short channel, tubes overlap although they share no node. If the tube that feeds one
    of them reaches into the overlap, the three are one lump, with no hole between them.
    """
    one, other = tubes.overlaps
    apart = one < other
    for end in (tubes.source[one], tubes.target[one]):
        apart &= (end != tubes.source[other]) & (end != tubes.target[other])
    pairs = np.column_stack([one[apart], other[apart]])
    for first, second in ((0, 1), (1, 0)):
        pairs = pairs[~_meets_at_start(tubes, pairs[:, first], pairs[:, second])]
    return pairs[np.lexsort(pairs.T[::-1])]


def _meets_at_start(tubes: Tubes, tube: Ints, other: Ints) -> Mask:
    """Return whether `tube`, its feeder and `other` share a point, by alternating projections."""
    feeder = tubes.upstream[tube]
    meets = np.zeros(len(tube), dtype=bool)
    rows, cores = np.flatnonzero(feeder >= 0), tubes.capsules
    if not tubes.planar and tubes.shape != "circle":
        # A flat tube in space fills only part of its capsule.
        cores = cores._replace(radius=tubes.half_size.min(axis=1))
    points = tubes.capsules.start[tube[rows]]
    for _ in range(_PROJECTIONS):
        trio = [cores.take(which[rows]) for which in (other, feeder, tube)]
        travel = np.zeros(len(rows))
        for capsules in trio:
            before, points = points, capsules.pull_inside(points)
            travel += np.linalg.norm(points - before, axis=1)
        settled = travel < _SLACK * np.min([capsules.radius for capsules in trio], axis=0)
        meets[rows[settled]] = True
        rows, points = rows[~settled], points[~settled]
        if not len(rows):
            break
    return meets
