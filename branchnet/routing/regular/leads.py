"""Stand a ladder on a chip, and lead its ends to the ports: in its own layer, or under it."""

from collections.abc import Iterator
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np
import shapely

from branchnet.routing.regular import grid
from branchnet.routing.regular.board import Board, Gate
from branchnet.routing.regular.skeleton import corners_of
from branchnet.routing.regular.tuning import LADDERS
from branchnet.utilities.arrays import Floats

# Two rectangles that share more of the smaller one than this are much the same.
_ALIKE = 0.85


class LaneFrame(NamedTuple):
    """The lanes run along `heading`, and follow each other to its left, or to its right at -1."""

    heading: complex
    hand: int

    def local(self, points: Any) -> Any:
        turned = np.divide(points, self.heading)
        return turned if self.hand > 0 else turned.conjugate()

    def placed(self, local: Any) -> Any:
        return self.heading * (local if self.hand > 0 else np.conjugate(local))


FRAMES = [LaneFrame(heading, hand) for heading, hand in product((1, -1, 1j, -1j), (1, -1))]


class Lead(NamedTuple):
    """From an end of the ladder to its port. One in the lower layer starts at a via."""

    points: Any
    layer: int


def free_boxes(board: Board, ports: list[Gate]) -> list[Any]:
    """Return the largest rectangles that hold no port or keep-out region, as two corners each."""
    low, high = np.reshape(board.free.bounds, (2, 2))
    taken = shapely.get_parts(shapely.box(*low, *high).difference(board.free.buffer(board.same)))
    blocks = shapely.bounds([*taken, *(port.outline.buffer(board.clearance) for port in ports)])
    blocks = blocks[np.isfinite(blocks).all(axis=1)]
    found = []
    cuts = np.unique(np.r_[low[0], blocks[:, ::2].ravel(), high[0]].clip(low[0], high[0]))
    for left, right in combinations(cuts, 2):
        within = blocks[(blocks[:, 0] < right) & (blocks[:, 2] > left)]
        within = within[np.argsort(within[:, 1])]
        bottoms = np.maximum.accumulate(np.append(low[1], within[:, 3]))
        tops = np.append(within[:, 1], high[1]).clip(None, high[1])
        found += [
            shapely.box(left, a, right, b) for a, b in zip(bottoms, tops, strict=True) if a < b
        ]
    boxes: list[Any] = []
    for box in sorted(found, key=lambda box: -box.area):
        if all(box.intersection(other).area < _ALIKE * box.area for other in boxes):
            boxes.append(box)
    return [np.reshape(box.bounds, (2, 2)) @ [1, 1j] for box in boxes[: LADDERS.boxes]]


class Leader:
    """Routes the leads of one placing. `ends` and `ports` are in the same order."""

    def __init__(
        self, board: Board, body: Any, ends: list[Gate], ports: list[Gate], half: Floats, via: float
    ) -> None:
        """`body` is the ladder's box, `half` each lead's half width, and `via` a via's radius."""
        self.board, self.body, self.ends, self.ports = board, body, ends, ports
        self.half, self.via = half, via
        self.lane = 2 * half.max() + board.clearance
        # How far a lead runs straight from the ladder, to where its via would be.
        self.stub = 1.5 * self.lane + 2 * via

    def routed(self) -> list[Lead] | None:
        """Try the straightest leads first, and again with one that failed moved to the front."""
        aside = [
            ((port.pos - end.pos) / end.way).imag
            for end, port in zip(self.ends, self.ports, strict=True)
        ]
        order = np.argsort(np.abs(aside), kind="stable").tolist()
        for _ in range(3):
            leads: dict[int, Lead] = {}
            for row in order:
                if not (lead := self._lead(row, leads, np.array(aside))):
                    order = [row, *(other for other in order if other != row)]
                    break
                leads[row] = lead
            else:
                return [leads[row] for row in range(len(order))]
        return None

    def _lead(self, row: int, leads: dict[int, Lead], aside: Floats) -> Lead | None:
        end, port, half = self.ends[row], self.ports[row], self.half[row]
        start = end.pos + end.way * self.stub
        free = [self._free(row, leads, layer) for layer in range(1 + bool(self.via))]
        # With a second layer to go to, a lead only takes a long way round as a last resort.
        for layer, room in enumerate(free):
            for line in self._plain(row, start, aside, layer):
                if room.covers(_axis(line).buffer(half, cap_style="flat", quad_segs=2)):
                    return Lead(corners_of(line if layer else [end.pos, *line]), layer)
        for layer, room in list(enumerate(free))[::-1]:
            root = Gate(start, straight=self.via + self.lane, outline=_disc(start, self.via))
            root = root if layer else Gate(start)
            if not room.is_empty and (way := grid.threaded(self.board, room, root, port, half)):
                points = corners_of(way if layer else [end.pos, *way])
                if np.abs(np.diff(points)).min() > 1.2 * half and _goes_on(points):
                    return Lead(points, layer)
        return None

    def _plain(self, row: int, start: complex, aside: Floats, layer: int) -> Iterator[Any]:
        """Yield a straight lead, one with a sidestep, and one with a single corner."""
        way, port = self.ends[row].way, self.ports[row]
        ahead = ((port.pos - start) / way).real
        step = 1j * way * aside[row]
        lines = [[start, port.pos]] if abs(aside[row]) < self.board.same else []
        if not lines:
            # Of leads that step to one side, the one furthest on that side steps first.
            place = np.array([(end.pos / way).imag for end in self.ends]) * np.sign(aside[row])
            is_rival = np.array([end.way == way for end in self.ends]) & (aside * aside[row] > 0)
            turn = (is_rival & (place > place[row])).sum() * LADDERS.track * self.lane
            turn += layer * (self.via + self.lane)
            # A short sidestep has no room for two square corners.
            slant = abs(aside[row]) * (abs(aside[row]) < 3 * self.lane)
            corner = start + way * turn
            if turn + slant + port.straight + self.lane < ahead:
                lines.append([start, corner, corner + step + way * slant, port.pos])
            if abs(aside[row]) > port.straight + self.lane:
                lines.append([start, start + way * ahead, port.pos])
        for line in lines if ahead > 0 else ():
            last = np.diff(corners_of(line))[-1]
            if not port.way or abs(last / abs(last) + port.way) < 1e-6:
                yield line

    def _free(self, row: int, leads: dict[int, Lead], layer: int) -> Any:
        """Return where a lead's walls may stand in a layer."""
        clearance = 1.02 * self.board.clearance
        taken = [self.body] * (not layer)
        for other, (end, port) in enumerate(zip(self.ends, self.ports, strict=True)):
            if other == row:
                continue
            start = end.pos + end.way * self.stub
            lead = leads.get(other)
            half = self.half[other]
            approach = port.pos + port.way * (port.straight + self.lane)
            outline, own = port.outline, self.ports[row]
            if port.owner == own.owner:
                # They are ports of one device, to which this lead must come near.
                outline = outline.difference(_disc(own.pos, own.straight + 2 * self.lane))
            taken += [outline, _axis([port.pos, approach]).buffer(half)]
            if not layer:
                taken.append(_axis([end.pos, start]).buffer(half))
            if not lead or bool(lead.layer):
                taken.append(_disc(start, self.via))
            taken += [_axis(lead.points).buffer(half, 2)] if lead and lead.layer == layer else []
        if layer:
            # Its own via needs room in the upper layer too.
            via = _disc(self.ends[row].pos + self.ends[row].way * self.stub, self.via)
            if not self._free(row, leads, 0).covers(via):
                return shapely.Polygon()
        return self.board.free.difference(shapely.union_all(taken).buffer(clearance, 2))


def _axis(line: Any) -> Any:
    return shapely.linestrings(np.real(line), np.imag(line))


def _disc(centre: complex, radius: float) -> Any:
    return shapely.Point(centre.real, centre.imag).buffer(radius, 4)


def _goes_on(points: Any) -> bool:
    """Whether a line never turns straight back."""
    steps = np.diff(points)
    return bool((np.abs(np.angle(steps[1:] / steps[:-1])) < 3).all())
