"""Construct the trees that engineers draw for a row or a grid of ports, and a star.

A block of ports is entered along its middle line, and divided in one of three ways. A *fan* is a
crossbar before the block, from which two or three narrower blocks are entered side by side. A
*split* is a tee at the block's centre, as in an H-tree. A *comb* has several such tees in a row.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import shapely

from branchnet.routing.regular import grid
from branchnet.routing.regular.board import Board, Gate, Ports
from branchnet.routing.regular.skeleton import Line, Skeleton, branches_of
from branchnet.routing.regular.tuning import SEARCH, SHAPES
from branchnet.utilities.arrays import Floats, Ints

# Each step is ("fan", blocks) or ("comb", tees), of which a split has one. The last may be
# ("row", 2) or ("row", 3): fans all the way, in twos or in threes wherever there is a choice.
Recipe = tuple[tuple[str, int], ...]
_HEADINGS = (1, 1j, -1, -1j)


class _DoesNotFitError(Exception):
    pass


def _row_parts(count: int, rather: int) -> list[int]:
    """Divide a row into two or three parts that are symmetric, and equal if they can be."""
    for ways in (rather, 5 - rather):
        if count % ways == 0:
            return [count // ways] * ways
    side = round(count / 3)
    return [side, count - 2 * side, side]


@cache
def _levels(count: int, rather: int) -> int:
    return 0 if count == 1 else 1 + max(_levels(part, rather) for part in _row_parts(count, rather))


@cache
def recipes(across: int, deep: int) -> list[Recipe]:
    """Return ways to feed a grid, with the fewest fans first, and then one with a comb.

    >>> recipes(4, 2)[0]
    (('comb', 1), ('comb', 1), ('comb', 1))
    """
    if across == 1:
        return [()] if deep == 1 else []
    found: list[Recipe] = []
    if deep == 1:
        found += [(("row", 2),), (("row", 3),)][: 1 + (across % 6 == 0)]
    for ways in (2, 3):
        if deep > 1 and across % ways == 0:
            found += [(("fan", ways), *rest) for rest in recipes(across // ways, deep)]
    for tees in {1, deep // (deep & -deep)} if across % 2 == 0 else ():
        found += [(("comb", tees), *rest) for rest in recipes(deep // tees, across // 2)]

    def fans(recipe: Recipe) -> float:
        blocks = np.prod(
            [count * (1 + (kind == "comb")) for kind, count in recipe if kind != "row"]
        )
        return sum(kind == "fan" for kind, _ in recipe) + np.log(across * deep / blocks) / np.log(3)

    found.sort(key=lambda recipe: (round(fans(recipe), 6), recipe))
    even = [recipe for recipe in found if not _has_comb(recipe)]
    return even[: SEARCH.recipes] + [recipe for recipe in found if _has_comb(recipe)][:1]


def _has_comb(recipe: Recipe) -> bool:
    return any(kind == "comb" and count > 1 for kind, count in recipe)


class _Builder:
    def __init__(self, board: Board, ports: Ports) -> None:
        self.board, self.ports = board, ports
        self.pos = np.array([gate.pos for gate in ports.gates])
        self.flow = np.array([gate.flow for gate in ports.gates])
        # Each with the flow in it.
        self.lines: list[tuple[Line, float]] = []

    def ranks(self, values: Floats) -> tuple[Floats, Ints]:
        """Return the distinct values, and the number of each value among them."""
        ordered = np.sort(values)
        distinct = ordered[np.r_[True, np.diff(ordered) > self.board.same]]
        return distinct, np.searchsorted(distinct, values, "right") - 1

    def middle(self, values: Floats) -> float:
        return float(np.median(self.ranks(values)[0]))

    def drawn(
        self, start: complex, heading: complex, recipe: Recipe, spread: Any, room: float
    ) -> bool:
        """Draw the whole tree. The first `room` of its stem is not for a crossbar."""
        self.lines = []
        try:
            self._grow(np.arange(len(self.pos)), start, heading, recipe, (spread, room))
        except _DoesNotFitError:
            return False
        return True

    def _grow(self, rows: Ints, start: complex, heading: complex, recipe: Recipe, fan: Any) -> None:
        """`fan` is the gaps before the next crossbars, or the spread and room that give them."""
        local = (self.pos[rows] - start) / heading
        flow = float(self.flow[rows].sum())
        if len(rows) == 1:
            gate = self.ports.gates[rows[0]]
            if abs(local[0].imag) > self.board.same or gate.way not in (0, -heading):
                raise _DoesNotFitError
            return self.lines.append(([start, gate.pos], flow))
        (kind, count), rest = recipe[0], recipe[recipe[0][0] != "row" :]
        if kind == "comb":
            distinct, rank = self.ranks(local.real)
            here = start
            inner = (SHAPES.inner_spread, float(self.board.optimal_half_width(flow)))
            for tee in range(count):
                own = rank * count // len(distinct) == tee
                if (depth := self.middle(local.real[own])) < -self.board.same:
                    raise _DoesNotFitError
                self.lines.append(([here, here := start + heading * depth], flow))
                for side in (1, -1):
                    half = rows[own & (side * local.imag > 0)]
                    self._grow(half, here, heading * 1j * side, rest, inner)
            return None
        distinct, rank = self.ranks(local.imag)
        gaps = fan if isinstance(fan, list) else self._gaps(rows, local, recipe, *fan)
        parts = _row_parts(len(rows), count) if kind == "row" else [len(distinct) // count] * count
        self.lines.append(([start, junction := start + heading * gaps[0]], flow))
        part = np.searchsorted(np.cumsum(parts), rank, "right")
        for own in part == np.arange(len(parts))[:, None]:
            corner = junction + heading * 1j * self.middle(local.imag[own])
            self.lines.append(([junction, corner], float(self.flow[rows[own]].sum())))
            self._grow(rows[own], corner, heading, rest, gaps[1:])
        return None

    def _gaps(
        self, rows: Ints, local: Any, recipe: Recipe, spread: Any, room: float
    ) -> list[float]:
        """Return the gap before each of the crossbars that follow each other here."""
        ways, count = [], len(rows)
        for kind, number in recipe:
            while kind == "row" and count > 1:
                ways.append(len(parts := _row_parts(count, number)))
                count = max(parts, key=lambda part: (_levels(part, number), part))
            if kind != "fan":
                break
            ways, count = [*ways, number], count // number
        half = self.board.optimal_half_width(self.flow[rows].sum() / np.cumprod(ways))
        clearance, gate = self.board.clearance, self.ports.gates[rows[0]]
        # After a crossbar come the corner, a wall, and for a middle branch its meander.
        after = 3 * half + clearance + (np.array(ways) > 2) * 3.5 * (2 * half + clearance)
        wanted = np.r_[room + half[0] + clearance, after]
        wanted[1:-1] += half[1:]
        depth = float(local.real.min()) - gate.straight
        if depth < SHAPES.tightest_fan * wanted.sum():
            raise _DoesNotFitError
        if (spare := depth - wanted.sum()) > 0:
            shares = np.r_[spread[0], [spread[1] / len(ways)] * (len(ways) - 1), spread[2]]
            return (wanted + spare * shares / shares.sum())[:-1].tolist()
        # Walls cannot be squeezed.
        least = np.full(len(wanted), 2 * self.board.least + clearance)
        least[-1] -= self.board.least
        if (share := (depth - least.sum()) / (wanted - least).sum()) < 0:
            raise _DoesNotFitError
        return (least + share * (wanted - least))[:-1].tolist()

    def arrangements(self) -> Iterator[tuple[complex, Recipe, Any, bool]]:
        """Yield each heading, recipe and spread, and whether the ports form a true array."""
        for heading in _HEADINGS:
            local = self.pos / heading
            across, deep = (len(self.ranks(values)[0]) for values in (local.imag, local.real))
            is_array = across * deep == len(self.pos)
            if is_array or across == len(self.pos):
                for recipe in recipes(across, deep if is_array else 1) if across > 1 else ():
                    spreads = SHAPES.spreads[: {"row": 3, "fan": 2}.get(recipe[0][0], 1)]
                    yield from ((heading, recipe, spread, is_array) for spread in spreads)

    def skeleton(self, more: list[Line], recipe: Recipe, is_array: bool) -> Iterator[Skeleton]:
        lines = [line for line, _ in self.lines] + more
        if branches := branches_of(lines, self.ports.root, self.ports.gates, self.board.same):
            is_even = not np.ptp(self.flow) > 1e-9 * self.flow.max()
            yield Skeleton(
                branches, is_array, SEARCH.unequal_paths * (is_even and _has_comb(recipe))
            )


def in_line(board: Board, ports: Ports) -> Iterator[Skeleton]:
    """Yield a star, and the trees whose stem points straight at the inlet."""
    builder, root = _Builder(board, ports), ports.root
    eighths = np.angle(builder.pos - root.pos) / (np.pi / 4)
    ways = np.exp(1j * np.pi / 4 * np.round(eighths))
    is_star = np.abs(eighths - np.round(eighths)).max() < 1e-6
    is_star &= len(set(np.round(eighths) % 8)) == len(eighths)
    for gate, way in zip(ports.gates, ways, strict=True):
        is_star &= all(not own or abs(own - way) < 1e-6 for own in (root.way, -gate.way))
    if is_star:
        builder.lines = [([root.pos, gate.pos], gate.flow) for gate in ports.gates]
        yield from builder.skeleton([], (), True)
        return
    for heading, recipe, spread, is_array in builder.arrangements():
        aside = builder.middle(((builder.pos - root.pos) / heading).imag)
        # A tee can take its stem a little off the middle.
        count = len(builder.pos) if recipe[0][0] == "row" else recipe[0][1]
        slack = board.least * (recipe[0][0] != "comb" and len(_row_parts(count, recipe[0][1])) == 2)
        is_in_line = abs(aside) <= board.same + slack and root.way in (0, heading)
        if is_in_line and builder.drawn(root.pos, heading, recipe, spread, root.straight):
            yield from builder.skeleton([], recipe, is_array)


def with_feed(board: Board, ports: Ports, free: Any) -> Iterator[Skeleton]:
    """Yield trees for a true array, each with a routed channel from the inlet to its stem."""
    builder, root = _Builder(board, ports), ports.root
    half = float(board.optimal_half_width(root.flow))
    corners = np.reshape(free.bounds, (2, 2)) @ [1, 1j]
    for heading, recipe, spread, is_array in builder.arrangements():
        local = builder.pos / heading
        front, lane = local.real.min(), 2 * half + board.clearance
        edge = (corners / heading).real.min() + 1.5 * half
        inlet = (root.pos / heading).real
        # The stem starts level with the inlet if that is well before the ports, or else far back.
        backs = [inlet + (root.way == heading) * 3 * lane, max(edge, front - np.ptp(local.imag))]
        if np.ptp(local.real) > board.same:
            lanes = 3 if recipe[0][0] == "comb" else 8
            backs[1] = max(edge, front - ports.gates[0].straight - lanes * lane)
        for back in (each for each in backs if is_array and edge <= each < front):
            start = complex(back, builder.middle(local.imag)) * heading
            if abs(start - root.pos) < lane or not builder.drawn(
                start, heading, recipe, spread, half + 2 * lane
            ):
                continue
            # The stem's first stretch is left out, so that the feed can join it.
            (_, end), *_ = builder.lines[0]
            stem = [start + heading * min(1.1 * lane + half, abs(end - start)), end]
            lines, flows = zip((stem, builder.lines[1][1]), *builder.lines[1:], strict=True)
            axes = shapely.linestrings([[(z.real, z.imag) for z in line] for line in lines])
            reach = np.minimum(board.optimal_half_width(flows), half) + board.clearance
            taken = [*shapely.buffer(axes, reach, quad_segs=2), *_around(ports.gates, board)]
            left = free.difference(shapely.union_all(taken))
            if feed := grid.joined(board, left, root, Gate(start, flow=root.flow)):
                yield from builder.skeleton(feed, recipe, is_array)
                break


def _around(gates: list[Gate], board: Board) -> Any:
    return shapely.buffer([gate.outline for gate in gates], board.clearance, quad_segs=2)
