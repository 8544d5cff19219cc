"""Join the lines of a centreline file into one skeleton, by where they lie.

Lines may be drawn either way and in any order. They may run side by side, as vmtk's do from the
inlet to where they part, and may meet again. Each line in turn is laid against the skeleton so far,
and only its stretches outside that are added. Last, an end within another vessel is joined to it.
"""

from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from branchnet.geometry.capsules import Capsules, Index
from branchnet.io.read.networks.smoothing import Line, average_crowds, subdivide
from branchnet.network.traversal import parts
from branchnet.utilities import limits
from branchnet.utilities.arrays import Floats, Ints, Mask, argmin_of_each, row_lengths
from branchnet.utilities.progress import checkpoint

# In radii: lines nearer than this are in one vessel, and so are junctions.
SAME_VESSEL = 0.5
# In radians: lines that draw apart more slowly than this only run side by side.
_PARTING = 0.08
# In its radii: an end this near a vessel's axis is at its wall.
_AT_WALL = 1.15
# In their two radii together: an end is only joined to what is further than this along the lines.
_FAR_ALONG = 3.0
# As a share of the network's size: single precision cannot tell nearer points apart.
_SAME_POINT = 3e-7
# With more lines than these, lines that share points exactly are not searched for other overlaps.
_FEW_LINES = 300


class Skeleton(NamedTuple):
    """Points that no segment uses stay in their rows."""

    points: Floats
    # By point: its number in the file, or -1 for one that was added.
    names: Ints
    # (m, 2), in the direction of the lines: each segment's points, and its own radius at each.
    ends: Ints
    radii: Floats
    # The points at which lines that overlap were found to part.
    partings: tuple[int, ...] = ()

    @property
    def degree(self) -> Ints:
        return np.bincount(self.ends.ravel(), minlength=len(self.points))


class _Feet(NamedTuple):
    """By point: the nearest segment of a skeleton, or -1; the place on it; and how far that is."""

    segment: Ints
    place: Floats
    gap: Floats
    # The skeleton's radius there.
    radius: Floats


def join_exactly(points: Floats, radius: Floats, lines: list[Ints]) -> Skeleton:
    """Return each segment once, where lines are joined only at the points that they share."""
    twin = _find_twins(points, lines)
    rows = np.vstack([np.column_stack([line[:-1], line[1:]]) for line in lines])
    rows = rows[twin[rows[:, 0]] != twin[rows[:, 1]]]
    rows = rows[np.sort(np.unique(np.sort(twin[rows]), axis=0, return_index=True)[1])]
    return Skeleton(points, np.arange(len(points)), twin[rows], radius[rows])


def join_by_geometry(
    points: Floats, radius: Floats, lines: list[Ints], notes: list[str]
) -> Skeleton:
    """Return the skeleton of the lines. `notes` gets what was joined without meeting."""
    skeleton = join_exactly(points, radius, lines)
    if len(lines) <= _FEW_LINES or not _share_their_ends(points, lines):
        remedy = "merge them first, as vmtkcenterlinemerge does"
        limits.require_at_most(
            len(lines), limits.LOOSE_LINES, "its lines that share no points", remedy
        )
        twin = _find_twins(points, lines)
        skeleton = Skeleton(points[:0], twin[:0], skeleton.ends[:0], skeleton.radii[:0])
        for rows in _chain_pieces(lines, twin):
            checkpoint()
            rows = rows[np.r_[True, np.diff(twin[rows]) != 0]]
            if len(rows) > 1:
                line = average_crowds(Line(points[rows], radius[rows], twin[rows]))
                skeleton = _add_line(skeleton, subdivide(line))
    return _join_loose_ends(skeleton, notes)


def _share_their_ends(points: Floats, lines: list[Ints]) -> bool:
    """Whether the lines meet exactly in about as many places as a network of them has junctions."""
    uses = np.bincount(_find_twins(points, lines)[np.concatenate(lines)])
    return bool((uses > 1).sum() >= len(lines) / 4)


def _find_twins(points: Floats, lines: list[Ints]) -> Ints:
    """Return for each point the first one at its place."""
    same = _SAME_POINT * float(np.abs(points[np.concatenate(lines)]).max()) + 1e-300
    cells = np.round(points / same).astype(np.int64)
    _, first, twin = np.unique(cells, axis=0, return_index=True, return_inverse=True)
    return first[twin.ravel()]


def _chain_pieces(lines: list[Ints], twin: Ints) -> list[Ints]:
    """Make one line again of the pieces into which vmtk's branch extractor cuts it."""
    uses = Counter(int(twin[line[end]]) for line in lines for end in (0, -1))
    chains = [[lines[0]]]
    for before, line in pairwise(lines):
        if twin[before[-1]] == twin[line[0]] and uses[int(twin[line[0]])] == 2:
            chains[-1].append(line)
        else:
            chains.append([line])
    return [np.concatenate(chain) for chain in chains]


def _find_feet(skeleton: Skeleton, points: Floats, reach: Floats) -> _Feet:
    """Look for each point's nearest segment within its `reach`."""
    feet = _Feet(
        np.full(len(points), -1), points.copy(), np.full(len(points), np.inf), reach.copy()
    )
    corners = skeleton.points[skeleton.ends]
    is_near = (corners.min(axis=1) <= (points + reach[:, None]).max(axis=0)).all(axis=1)
    is_near &= (corners.max(axis=1) >= (points - reach[:, None]).min(axis=0)).all(axis=1)
    if not len(near := np.flatnonzero(is_near)):
        return feet
    axes = Capsules.between(skeleton.points, skeleton.ends[near], np.zeros(len(near)))
    point, segment = Index(axes).overlaps(Capsules(points, points, reach))
    return _keep_nearest(feet, skeleton, point, near[segment])


def _keep_nearest(feet: _Feet, skeleton: Skeleton, point: Ints, segment: Ints) -> _Feet:
    """Fill in `feet`, whose places are still the points', from these pairs of point and segment."""
    axes = Capsules.between(skeleton.points, skeleton.ends[segment], np.zeros(len(segment)))
    offset = axes.from_axis(feet.place[point])
    best = argmin_of_each(point, row_lengths(offset))
    point, segment, axes = point[best], segment[best], axes.take(best)
    feet.segment[point], feet.gap[point] = segment, row_lengths(offset[best])
    feet.place[point] -= offset[best]
    share = row_lengths(feet.place[point] - axes.start) / row_lengths(axes.end - axes.start)
    first, second = skeleton.radii[segment].T
    feet.radius[point] = first + share * (second - first)
    return feet


def _add_line(skeleton: Skeleton, line: Line) -> Skeleton:
    feet = _find_feet(skeleton, line.points, line.radius)
    spread = feet.gap / np.minimum(line.radius, feet.radius)
    for first, last in _list_new_stretches(spread):
        ends = {}
        for side, (row, step) in enumerate(((first - 1, -1), (last + 1, 1))):
            if 0 <= row < len(spread):
                ends[side] = _trace_to_parting(line, feet.gap, row, step)
        rows = np.arange(ends.get(0, first), ends.get(1, last) + 1)
        nodes = len(skeleton.points) + np.arange(len(rows))
        skeleton = skeleton._replace(
            points=np.vstack([skeleton.points, line.points[rows]]),
            names=np.append(skeleton.names, line.names[rows]),
        )
        for side, row in ends.items():
            skeleton, nodes[-side] = _put_node(skeleton, feet.place[row], line.radius[row])
            if 0 < row < len(spread) - 1:
                skeleton = skeleton._replace(partings=(*skeleton.partings, int(nodes[-side])))
        skeleton = _add_segments(skeleton, nodes, line.radius[rows])
    return skeleton


def _list_new_stretches(spread: Floats) -> list[tuple[int, int]]:
    """Return the first and last point of each stretch that leaves the skeleton's vessels.

    `spread` is the gap in radii. A line that strays but stays within the wall is in that vessel.
    """
    edges = np.flatnonzero(np.diff(np.r_[False, spread >= SAME_VESSEL, False])).reshape(-1, 2)
    return [(first, after - 1) for first, after in edges.tolist() if spread[first:after].max() >= 1]


def _trace_to_parting(line: Line, gap: Floats, row: int, step: int) -> int:
    """Go back into the vessel for as long as the line heads toward its axis."""
    while 0 <= (earlier := row + step) < len(gap):
        if gap[row] - gap[earlier] < _PARTING * np.linalg.norm(
            line.points[row] - line.points[earlier]
        ):
            break
        row = earlier
    return row


def _put_node(skeleton: Skeleton, place: Floats, radius: float) -> tuple[Skeleton, int]:
    """Return the skeleton with a node at a place on it: a junction or end nearby, or a new one."""
    feet = _find_feet(skeleton, place[None], np.array([radius]))
    segment, wider = int(feet.segment[0]), max(float(feet.radius[0]), radius)
    degree, ends = skeleton.degree, skeleton.ends[segment]
    junctions_and_ends = np.flatnonzero((degree > 0) & (degree != 2))
    for nodes, reach in (
        (junctions_and_ends, SAME_VESSEL * min(feet.radius[0], radius)),
        (ends, 0.02 * wider),
    ):
        distance = row_lengths(skeleton.points[nodes] - feet.place[0])
        if len(nodes) and distance.min() < reach:
            return skeleton, int(nodes[distance.argmin()])
    node, (first, second) = len(skeleton.points), skeleton.radii[segment]
    return skeleton._replace(
        points=np.vstack([skeleton.points, feet.place]),
        names=np.append(skeleton.names, -1),
        ends=np.vstack([np.delete(skeleton.ends, segment, 0), [[ends[0], node], [node, ends[1]]]]),
        radii=np.vstack(
            [
                np.delete(skeleton.radii, segment, 0),
                [[first, feet.radius[0]], [feet.radius[0], second]],
            ]
        ),
    ), node


def _add_segments(skeleton: Skeleton, nodes: Ints, radius: Floats) -> Skeleton:
    ends, radii = (np.column_stack([each[:-1], each[1:]]) for each in (nodes, radius))
    has_length = (skeleton.points[nodes[:-1]] != skeleton.points[nodes[1:]]).any(axis=1)
    # A point that lies on its neighbour gives way to it.
    for first, second in ends[~has_length].tolist():
        ends[ends == max(first, second)] = min(first, second)
    return skeleton._replace(
        ends=np.vstack([skeleton.ends, ends[has_length]]),
        radii=np.vstack([skeleton.radii, radii[has_length]]),
    )


def _join_loose_ends(skeleton: Skeleton, notes: list[str]) -> Skeleton:
    """Join each end that lies within another vessel, or at its wall."""
    # By point: the chain that it is in, if the junctions are taken out.
    is_inner = (skeleton.degree <= 2)[skeleton.ends].all(axis=1)
    chain = parts(skeleton.ends[is_inner], len(skeleton.points))
    is_tip: Mask = (skeleton.degree == 1)[skeleton.ends]
    tips, radius = skeleton.ends[is_tip], skeleton.radii[is_tip]
    places = skeleton.points[tips]
    walls = Capsules.between(skeleton.points, skeleton.ends, _AT_WALL * skeleton.radii.max(axis=1))
    tip, segment = Index(walls).overlaps(Capsules(places, places, np.zeros(len(tips))))
    is_other = (chain[tips[tip], None] != chain[skeleton.ends[segment]]).all(axis=1)
    tip, segment = tip[is_other], segment[is_other]
    reach = _FAR_ALONG * (radius[tip] + skeleton.radii[segment].max(axis=1))
    is_other = _are_far_along(skeleton, tips[tip], segment, reach)
    nothing = _Feet(
        np.full(len(tips), -1), places.copy(), np.full(len(tips), np.inf), radius.copy()
    )
    feet = _keep_nearest(nothing, skeleton, tip[is_other], segment[is_other])
    from_wall, joined = 0, set[int]()
    for row in np.flatnonzero(feet.gap < _AT_WALL * feet.radius).tolist():
        checkpoint()
        if tips[row] in joined:
            continue
        # The place is sought again among the other chains, whose segments may have been split.
        is_own = np.isin(skeleton.ends, np.flatnonzero(chain == chain[tips[row]])).any(axis=1)
        others = skeleton._replace(ends=skeleton.ends[~is_own], radii=skeleton.radii[~is_own])
        others, node = _put_node(others, feet.place[row], feet.radius[row])
        own = skeleton.ends[is_own]
        skeleton = others._replace(
            ends=np.vstack([others.ends, own]),
            radii=np.vstack([others.radii, skeleton.radii[is_own]]),
        )
        skeleton = _add_segments(skeleton, np.array([node, tips[row]]), np.full(2, radius[row]))
        joined.add(node)
        from_wall += feet.gap[row] > SAME_VESSEL * feet.radius[row]
    if from_wall:
        notes.append(
            f"lines that end at another vessel's wall are joined to its axis: {from_wall:,}"
        )
    return skeleton


def _are_far_along(skeleton: Skeleton, tips: Ints, segments: Ints, reach: Floats) -> Mask:
    """Return for each pair whether the lines lead from its tip to its segment only beyond `reach`.

    A short twig ends within its own parent, and is joined to that already.
    """
    lengths = row_lengths(np.diff(skeleton.points[skeleton.ends], axis=1)[:, 0])
    links = sparse.csr_array((lengths, skeleton.ends.T), shape=(len(skeleton.points),) * 2)
    is_far = np.ones(len(tips), dtype=bool)
    for tip in np.unique(tips).tolist():
        checkpoint()
        own = tips == tip
        along = dijkstra(links, directed=False, indices=tip, limit=reach[own].max())
        is_far[own] = along[skeleton.ends[segments[own]]].min(axis=1) > reach[own]
    return is_far
