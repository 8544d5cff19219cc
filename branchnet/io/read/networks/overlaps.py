"""Merge centrelines that run side by side, as vmtk's do from the inlet to where they part."""

from typing import NamedTuple

import numpy as np

from branchnet.geometry.capsules import Capsules, Index
from branchnet.utilities import limits
from branchnet.utilities.arrays import Floats, Ints, row_lengths
from branchnet.utilities.progress import checkpoint

# In radii: lines nearer than this are in one vessel, and a line that stays this near is a copy.
_SAME_VESSEL, _COPY = 0.5, 0.15
# As shares: of the network's size, for single precision; and of a segment, beside its end.
_SAME_POINT, _AT_END = 3e-7, 0.02
# With more lines than these, lines that share points exactly are not searched for other overlaps.
_FEW_LINES = 300


class Centrelines(NamedTuple):
    points: Floats
    radius: Floats
    # (m, 2), in the direction of the lines.
    ends: Ints


def merged(points: Floats, radius: Floats, lines: list[Ints]) -> Centrelines:
    """Return the lines' segments, each once. Points that no segment uses stay in their rows."""
    is_joined = len(np.unique(used := np.concatenate(lines))) < len(used)
    same = _SAME_POINT * float(np.abs(points[used]).max()) + 1e-300
    cells = np.round(points / same).astype(np.int64)
    _, first, twin = np.unique(cells, axis=0, return_index=True, return_inverse=True)
    lines = [first[twin.ravel()[line]] for line in lines]
    lines = [line[np.r_[True, np.diff(line) != 0]] for line in lines]
    ends = np.vstack([np.column_stack([line[:-1], line[1:]]) for line in lines])
    distinct = ends[np.sort(np.unique(np.sort(ends), axis=0, return_index=True)[1])]
    if is_joined or (len(lines) > _FEW_LINES and len(distinct) < len(ends) / 2):
        return Centrelines(points, radius, distinct)
    remedy = "merge them first, as vmtkcenterlinemerge does"
    limits.require_at_most(len(lines), limits.LOOSE_LINES, "its lines that share no points", remedy)
    found = Centrelines(points, radius, np.empty((0, 2), np.int64))
    for line in lines:
        checkpoint()
        found = _with_line(found, line, same)
    return found


def _with_line(found: Centrelines, line: Ints, same: float) -> Centrelines:
    is_known = np.isin(line, found.ends)
    line = line[max(int(np.append(is_known, False).argmin()) - 1, 0) :]
    if len(line) > 1 and len(found.ends):
        found, line = _from_parting(found, line, same)
    new = np.column_stack([line[:-1], line[1:]])
    is_old = np.isin(np.sort(new) @ [1 << 32, 1], np.sort(found.ends) @ [1 << 32, 1])
    return found._replace(ends=np.vstack([found.ends, new[~is_old & (new[:, 0] != new[:, 1])]]))


def _from_parting(found: Centrelines, line: Ints, same: float) -> tuple[Centrelines, Ints]:
    """Return the line from where it leaves those already found, with a node on them there."""
    points, radius = found.points[line], found.radius[line]
    axes = Capsules.between(found.points, found.ends, np.zeros(len(found.ends)))
    point, segment = Index(axes).overlaps(Capsules(points, points, _SAME_VESSEL * radius))
    offset = axes.take(segment).from_axis(points[point])
    order = np.argsort(-row_lengths(offset))
    gap = np.full(len(line), np.inf)
    nearest = np.zeros(len(line), dtype=np.int64)
    gap[point[order]], nearest[point[order]] = row_lengths(offset)[order], order
    is_within = gap < _SAME_VESSEL * radius
    if not is_within[0]:
        return found, line
    last = int(np.append(is_within, False).argmin()) - 1
    # It parts where it was last drawing nearer, or lay on them.
    while last and gap[last] > same and gap[last - 1] < gap[last]:
        last -= 1
    if is_within.all() and (gap < _COPY * radius).all() and (last or gap[-1] <= same):
        return found, line[:0]
    row = segment[nearest[last]]
    foot = points[last] - offset[nearest[last]]
    to_ends = row_lengths(found.points[found.ends[row]] - foot)
    if to_ends.min() <= max(same, gap[last], min(_AT_END * to_ends.sum(), _AT_END * radius[last])):
        return found, np.r_[found.ends[row, to_ends.argmin()], line[last + 1 :]]
    (start, end), node = found.ends[row], len(found.points)
    ends = np.vstack([np.delete(found.ends, row, axis=0), [[start, node], [node, end]]])
    between = found.radius[[start, end]] @ to_ends[::-1] / to_ends.sum()
    grown = Centrelines(np.vstack([found.points, foot]), np.append(found.radius, between), ends)
    return grown, np.r_[node, line[last + 1 :]]
