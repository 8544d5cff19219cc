"""A network as shapes that CAD holds exactly: limbs of straight and bent pieces, and knuckles.

A *limb* is a stretch of channel whose wall is smooth. Its gentle corners are rounded by arcs, and
its small steps in radius are tapers. A *knuckle* is the dome on the widest tube wherever limbs
meet. Limbs are cut where nothing else is near, which divides the network into small *clusters*
that touch each other only at those cuts.
"""

from typing import NamedTuple

import numpy as np

from branchnet.geometry.capsules import Capsules, Index
from branchnet.geometry.solids.blend import Blend
from branchnet.geometry.solids.lumen import frames_along
from branchnet.geometry.tubes import Tubes
from branchnet.network.paths import Paths
from branchnet.network.traversal import parts
from branchnet.utilities.arrays import Floats, Ints, Mask, row_lengths

# In radians: a smaller turn is none, and a greater one is a knuckle.
_STRAIGHT, _SHARPEST = 1e-7, np.radians(45)
# In half widths: how far an arc may pass from its corner, and the least radius that must fit there.
_SAG, _TIGHTEST = 0.1, 1.35
# Round tubes whose radii differ by less than this share taper into each other.
_GENTLE_STEP = 0.06
# A blended junction is wider by this share, which holds the fluid of its rounded crotches.
_CROTCH_FLARE = 0.02
# In half widths: a limb begins this far from its knuckle's middle, since walls of one size would
# be tangent there. A limb under twice as long lies within its knuckles.
_INSET = 0.08
# In half widths: lengths that count as none, and a piece that would be a sliver.
_NONE, _SLIVER = 1e-7, 0.02
# Shapes that come within this factor of their size are in one cluster.
_ROOM = 1.08


class Section(NamedTuple):
    """A cut square across a limb."""

    centre: Floats
    along: Floats
    # Half the width, and half the depth.
    half_size: Floats


class Piece(NamedTuple):
    """It is straight, or else it turns by `turn` radians about an `axis` through a `pivot`."""

    first: Section
    last: Section
    turn: float = 0.0
    pivot: Floats = np.zeros(3)
    axis: Floats = np.zeros(3)


class Limb(NamedTuple):
    pieces: list[Piece]
    # For its start and its end: the node of the tubes, or None at a cut.
    ends: tuple[int | None, int | None]


class Cluster(NamedTuple):
    limbs: list[Limb]
    # Each is the last section of its widest tube, and points out of that.
    knuckles: list[Section]


def find_across(along: Floats) -> Floats:
    """Return the direction of a section's width, which is level."""
    return frames_along(along[None], np.ones((1, 2)), planar=False)[0, 1]


def divide_into_clusters(tubes: Tubes, is_blended: bool) -> list[Cluster]:
    """Return the shapes whose union is the fluid. Blended junctions have their tapers."""
    tapers = _Tapers(tubes, is_blended)
    is_smooth = _find_smooth_nodes(tubes, tapers)
    paths = Paths(tubes.pos, tubes.source, tubes.target, tubes.length, is_smooth)
    chains = np.split(paths.order, np.flatnonzero(paths.is_first[paths.order])[1:])
    limbs = [_draw_limb(tubes, tapers, chain) for chain in chains]
    knuckles = {}
    for node in np.flatnonzero((tubes.degree > 1) & ~is_smooth).tolist():
        widest = tubes.widest[node]
        half_size = tapers.at_ends[widest, int(tubes.target[widest] == node)]
        knuckles[node] = Section(tubes.pos[node], tubes.outward(np.array([node]))[0], half_size)
    return _gather(tubes, [limb for limb in limbs if limb.pieces], knuckles)


class _Tapers:
    """The size along each tube, which near the ends of its run goes linearly to the blend's."""

    def __init__(self, tubes: Tubes, is_blended: bool) -> None:
        self._tubes, self._blend = tubes, Blend.of(tubes, fineness=1.0)
        ratio = self._blend.end_radius / self._blend.radius[:, None]
        far = tubes.runs.ends[tubes.runs.number]
        ratio *= 1 + _CROTCH_FLARE * (tubes.degree[far] > 2)
        step = tubes.at_nodes(tubes.size[:, 0]) * tubes.at_nodes(1 / tubes.size[:, 0]) - 1
        is_gentle = (tubes.degree == 2) & (step < _GENTLE_STEP) & (tubes.shape == "circle")
        self._change = (ratio - 1) * (is_gentle[far] | is_blended)
        # (m, 2, 2): the half size at each tube's source and target.
        self.at_ends = np.array(
            [[self.measure(k, 0.0), self.measure(k, end)] for k, end in enumerate(tubes.length)]
        )

    def measure(self, tube: int, along: float) -> Floats:
        """Return the half size at this distance from a tube's source."""
        way = self._blend.to_ends[tube] + [along, self._tubes.length[tube] - along]
        share = np.clip(1 - way / self._blend.taper[tube], 0.0, 1.0)
        return self._tubes.half_size[tube] * (1 + share @ self._change[tube])

    def list_kinks(self, tube: int) -> Floats:
        """Return how far from a tube's source its run's tapers end. They may lie beyond it."""
        first, last = self._blend.taper[tube] - self._blend.to_ends[tube]
        return np.array([first, self._tubes.length[tube] - last])[self._change[tube] != 0]


def _find_smooth_nodes(tubes: Tubes, tapers: _Tapers) -> Mask:
    """Return the nodes at which one tube goes on into the next without a knuckle."""
    into, out = tubes.passages.T
    before, after = tapers.at_ends[into, 1], tapers.at_ends[out, 0]
    room = tubes.length[tubes.passages].min(axis=1) / 2
    fits = room > _TIGHTEST * before[:, 0] * np.tan(tubes.turns / 2)
    fits &= tubes.turns < _SHARPEST
    if tubes.shape == "circle":
        fits &= np.abs(after[:, 0] / before[:, 0] - 1) < _GENTLE_STEP / 4
    else:
        # Only a level bend keeps a width level.
        is_level = (np.abs(tubes.direction[tubes.passages, 2]) < _STRAIGHT).all(axis=1)
        fits &= is_level & (np.abs(after / before - 1) < _NONE).all(axis=1)
    is_smooth = np.zeros(len(tubes.pos), dtype=bool)
    is_smooth[tubes.target[into[fits]]] = True
    return is_smooth


def _draw_limb(tubes: Tubes, tapers: _Tapers, chain: Ints) -> Limb:
    """Return the limb along tubes that follow each other smoothly."""
    nodes = np.append(tubes.source[chain], tubes.target[chain[-1]])
    ends = int(nodes[0]), int(nodes[-1])
    way, length = tubes.direction[chain], tubes.length[chain]
    sizes = np.vstack([tapers.at_ends[chain, 0], tapers.at_ends[chain[-1:], 1]])
    sizes[1:-1] = (sizes[1:-1] + tapers.at_ends[chain[:-1], 1]) / 2
    half_width = sizes[:, 0].min()
    has_knuckle = tubes.degree[list(ends)] > 1
    if has_knuckle.all() and length.sum() < 2 * _INSET * half_width:
        return Limb([], ends)

    turns = 2 * np.arctan2(row_lengths(way[1:] - way[:-1]), row_lengths(way[1:] + way[:-1]))
    taken = _find_tangent_lengths(length, turns, sizes[:, 0])
    taken[[0, -1]] = has_knuckle * np.minimum(_INSET * half_width, length[[0, -1]] / 4)
    pieces: list[Piece] = []
    for k, tube in enumerate(chain.tolist()):
        start, stop = taken[k], length[k] - taken[k + 1]
        stations = [(start, sizes[k])]
        for kink in tapers.list_kinks(tube):
            if stations[-1][0] + 5 * _SLIVER * half_width < kink < stop - 5 * _SLIVER * half_width:
                stations.append((kink, tapers.measure(tube, kink)))
        stations.append((stop, sizes[k + 1]))
        source = tubes.pos[nodes[k]]
        sections = [Section(source + at * way[k], way[k], size) for at, size in stations]
        if stop - start > _NONE * half_width:
            pieces += map(Piece, sections, sections[1:])
        if k < len(turns) and turns[k] > _STRAIGHT:
            centre = tubes.pos[nodes[k + 1]] + taken[k + 1] * way[k + 1]
            pieces.append(_bend(sections[-1], Section(centre, way[k + 1], sizes[k + 1]), turns[k]))
    return Limb(pieces, ends)


def _find_tangent_lengths(length: Floats, turns: Floats, half_width: Floats) -> Floats:
    """Return for each node of a limb how much of its two tubes the arc there replaces."""
    # An arc has one size, so a tube that tapers keeps a straight part.
    is_even = np.abs(np.diff(half_width)) < _NONE * half_width[1:]
    room = length * np.where(is_even, 0.5, 0.45)
    near_corner = _SAG * half_width[1:-1] / np.tan(np.maximum(turns, _STRAIGHT) / 4)
    taken = np.zeros(len(half_width))
    taken[1:-1] = np.minimum.reduce([room[:-1], room[1:], near_corner]) * (turns > _STRAIGHT)
    for _ in range(2):
        left = (length - taken[:-1] - taken[1:]) / half_width[1:]
        is_sliver = (left > _NONE) & (left < _SLIVER)
        taken[np.append(is_sliver, False) | np.append(False, is_sliver)] *= 0.95
    return taken


def _bend(first: Section, last: Section, turn: float) -> Piece:
    axis = np.cross(first.along, last.along)
    axis /= np.linalg.norm(axis)
    radius = np.linalg.norm(last.centre - first.centre) / (2 * np.sin(turn / 2))
    return Piece(first, last, turn, first.centre + radius * np.cross(axis, first.along), axis)


def _enclose(tubes: Tubes, pieces: list[Piece]) -> Capsules:
    """Return a capsule with some room around each piece."""
    start = np.array([piece.first.centre for piece in pieces])
    end = np.array([piece.last.centre for piece in pieces])
    half_size = np.array([np.maximum(one.first.half_size, one.last.half_size) for one in pieces])
    sag = row_lengths(end - start) / 2 * np.tan([piece.turn / 4 for piece in pieces])
    return Capsules(start, end, _ROOM * tubes.reach(half_size) + sag)


def _halve_straights(pieces: list[Piece]) -> list[Piece]:
    """Give each long, even piece a middle, at which the limb can be cut."""
    halved = []
    for piece in pieces:
        first, last = piece.first, piece.last
        is_long = np.linalg.norm(last.centre - first.centre) > first.half_size[0]
        if is_long and not piece.turn and _are_alike(first, last):
            middle = first._replace(centre=(first.centre + last.centre) / 2)
            halved += [Piece(first, middle), Piece(middle, last)]
        else:
            halved.append(piece)
    return halved


def _are_alike(one: Section, other: Section) -> bool:
    return bool(np.abs(one.half_size / other.half_size - 1).max() < _NONE)


def _merge_pieces(pieces: list[Piece]) -> list[Piece]:
    """Make one piece of those that lie on one cylinder, or on up to half of one torus."""
    merged = pieces[:1]
    for piece in pieces[1:]:
        before = merged[-1]
        apart = np.linalg.norm(piece.pivot - before.pivot) / piece.first.half_size[0]
        goes_on = apart < _NONE and np.linalg.norm(piece.axis - before.axis) < _STRAIGHT
        goes_on &= _are_alike(before.first, piece.first) and _are_alike(piece.first, piece.last)
        if goes_on and before.turn + piece.turn < 1.01 * np.pi:
            merged[-1] = before._replace(last=piece.last, turn=before.turn + piece.turn)
        else:
            merged.append(piece)
    return merged


def _index_shapes(tubes: Tubes, limbs: list[Limb], knuckles: list[Section]) -> tuple[Index, Ints]:
    """Return capsules around all shapes, and each one's row among the limbs and then knuckles."""
    groups = [limb.pieces for limb in limbs] + [[Piece(each, each)] for each in knuckles]
    owner = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    return Index(_enclose(tubes, [piece for group in groups for piece in group])), owner


def _choose_cut(tubes: Tubes, limb: Limb, row: int, index: Index, owner: Ints) -> int:
    """Return how many pieces precede the clear section nearest to a limb's middle, or 0."""
    if len(limb.pieces) < 2 or (tubes.degree[np.array(limb.ends)] == 1).any():
        return 0
    sections = [piece.first for piece in limb.pieces[1:]]
    probes = _enclose(tubes, [Piece(section, section) for section in sections])
    probe, near = index.overlaps(probes, most=len(owner))
    clear = np.setdiff1d(np.arange(len(sections)), probe[owner[near] != row]) + 1
    return int(clear[np.abs(clear - len(limb.pieces) / 2).argmin()]) if len(clear) else 0


def _gather(tubes: Tubes, limbs: list[Limb], by_node: dict[int, Section]) -> list[Cluster]:
    """Cut each limb between two knuckles where it is clear, and group all that still touches."""
    knuckles = list(by_node.values())
    limbs = [limb._replace(pieces=_halve_straights(limb.pieces)) for limb in limbs]
    index, owner = _index_shapes(tubes, limbs, knuckles)
    halves, whole = [], []
    for row, limb in enumerate(limbs):
        if cut := _choose_cut(tubes, limb, row, index, owner):
            halves.append(Limb(limb.pieces[:cut], (limb.ends[0], None)))
            halves.append(Limb(limb.pieces[cut:], (None, limb.ends[1])))
            whole += [row, row]
        else:
            halves.append(limb)
            whole.append(row)

    index, owner = _index_shapes(tubes, halves, knuckles)
    touching = owner[np.column_stack(index.overlaps(index.capsules, most=len(owner)))]
    origin = np.append(whole, len(limbs) + np.arange(len(knuckles)))
    label = parts(touching[origin[touching[:, 0]] != origin[touching[:, 1]]], len(origin))
    clusters = [Cluster([], []) for _ in range(label.max() + 1)]
    for row, limb in enumerate(limbs):
        own = np.flatnonzero(origin == row)
        # A cut within one cluster would serve nothing.
        kept = [limb] if len(set(label[own])) == 1 else [halves[k] for k in own]
        for k, part in zip(own, kept, strict=False):
            clusters[label[k]].limbs.append(part._replace(pieces=_merge_pieces(part.pieces)))
    for knuckle, number in zip(knuckles, label[len(halves) :], strict=True):
        clusters[number].knuckles.append(knuckle)
    return clusters
