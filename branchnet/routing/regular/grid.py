"""Route a tree on a rectangular grid that has a line through every port.

Each port in turn is joined to the tree by its cheapest way (Dijkstra), with a price on turns and
on crowding. If the ports have a line of symmetry, one side is routed and then mirrored.
"""

import copy
from collections.abc import Iterator, Sequence
from functools import cache, partial
from itertools import pairwise, product
from typing import Any

import numpy as np
import shapely
import shapely.affinity
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from branchnet.geometry.arcs import as_points
from branchnet.routing.regular.board import Board, Gate, Ports
from branchnet.routing.regular.skeleton import Branch, Line, Skeleton, branches_of
from branchnet.routing.regular.tuning import LADDERS, SEARCH, Manner
from branchnet.utilities.arrays import Floats, Ints, Mask
from branchnet.utilities.progress import checkpoint
from branchnet.utilities.work import spend_work

# The lanes that are tried, as shares of the optimal trunk's half width.
_LANES = (1.3, 0.65, 0.0)
# Two turns nearer than this many lanes become a diagonal.
_JOG = 3.0


class _Grid:
    """Its edges run along x or along y, from the node `ends[:, 0]` up to the node `ends[:, 1]`."""

    def __init__(
        self,
        board: Board,
        free: Any,
        gates: list[Gate],
        half: float,
        lines: int = SEARCH.grid_lines,
    ) -> None:
        self.board = board
        self.half = half
        self.lane = 2 * half + board.clearance
        step = max(self.lane, board.size / lines)
        places = np.array([g.pos for g in gates])
        low, high = np.reshape(free.bounds, (2, 2)) + np.array([[1.05], [-1.05]]) * half
        xs, ys = map(self._lines, (places.real, places.imag), low, high, (step, step))
        self.points = (xs[:, None] + 1j * ys).ravel()
        node = np.arange(len(self.points)).reshape(len(xs), -1)
        along_x = np.column_stack([node[:-1].ravel(), node[1:].ravel()])
        self.ends = np.vstack(
            [along_x, np.column_stack([node[:, :-1].ravel(), node[:, 1:].ravel()])]
        )
        self.axis = (np.arange(len(self.ends)) >= len(along_x)).astype(int)
        self.low, self.high = self.points[self.ends.T]
        self.room = self._room(free)
        self.from_ports = np.abs(self.points[:, None] - places[1:]).min(axis=1)
        # How many gates stand in each edge's way, and how far it is from what has been routed.
        gaps = np.array([self._gap(gate) for gate in gates])
        self._blocks = dict(zip(places.tolist(), gaps < half + board.clearance, strict=True))
        self.blocked, self.gap = (
            np.sum(list(self._blocks.values()), axis=0),
            np.minimum(self.room, gaps.min(axis=0)),
        )
        # By node: how far along the tree it is from the root; NaN if it is not on the tree.
        self.depth = np.full(len(self.points), np.nan)
        self.lines = list[Line]()

    def copy(self) -> "_Grid":
        """Return a grid on which routing leaves this one as it is."""
        twin = copy.copy(self)
        twin.blocked, twin.depth, twin.lines = self.blocked.copy(), self.depth.copy(), [*self.lines]
        return twin

    def _lines(self, through: Floats, low: float, high: float, step: float) -> Floats:
        through = np.sort(through)
        through = through[np.r_[True, np.diff(through) > self.board.same]]
        even = np.linspace(low, high, max(int((high - low) / step), 1) + 1)
        return np.sort(np.r_[through, even[np.abs(even[:, None] - through).min(axis=1) > step / 3]])

    def _room(self, free: Any) -> Floats:
        """Return how far each edge is from the nearest place where no wall may stand."""
        border = shapely.get_coordinates(shapely.segmentize(free.boundary, self.lane / 3))
        samples = self.low + np.linspace(0, 1, 5)[:, None] * (self.high - self.low)
        # Edges share their ends, and a place where no wall may stand needs no distance.
        places, row = np.unique(samples, return_inverse=True)
        shapely.prepare(free)
        is_free = shapely.contains_xy(free, places.real, places.imag)
        distance = np.zeros(len(places))
        # Points along straight borders are searched fastest in a tree that is cut at midpoints.
        index = KDTree(border, balanced_tree=False)
        distance[is_free] = index.query(as_points(places[is_free]))[0]
        spend_work(SEARCH.work_a_grid_edge * len(self.ends))
        return distance[row.reshape(samples.shape)].min(axis=0)

    def _distance(self, one: complex, other: complex) -> Floats:
        """Return how far each edge is from the box with these corners."""
        gaps = (
            np.maximum(
                part(self.low) - max(part(one), part(other)),
                min(part(one), part(other)) - part(self.high),
            )
            for part in (np.real, np.imag)
        )
        return np.hypot(*np.maximum(list(gaps), 0.0))

    def _gap(self, gate: Gate) -> Floats:
        """Return how far each edge is from a gate, and from the way that is kept open to it."""
        if gate.outline is None:
            return np.full(len(self.ends), np.inf)
        if not gate.way:
            return self._distance(gate.pos, gate.pos) - gate.straight
        way_out = self._distance(gate.pos, gate.pos + gate.way * (gate.straight + self.lane))
        body = self._distance(*np.reshape(gate.outline.bounds, (2, 2)) @ [1, 1j])
        return np.minimum(body, way_out - self.half)

    def _aside(self, point: complex) -> Floats:
        """Return how far each edge's line passes from a point."""
        return np.abs(np.where(self.axis, (self.low - point).real, (self.low - point).imag))

    def node_at(self, point: complex) -> int:
        return int(np.abs(self.points - point).argmin())

    def usable(self, *gates: Gate) -> Mask:
        """Return the edges that a channel between these gates may take."""
        blocked, has_room = self.blocked.copy(), self.room >= self.half
        for gate in gates:
            is_own = self._blocks[gate.pos] & (self._aside(gate.pos) < self.board.same)
            if gate.way:
                is_own &= (
                    ((self.low + self.high) / 2 - gate.pos) / gate.way
                ).real > self.board.same
            blocked -= is_own
            has_room |= is_own & (self.room >= self.board.least)
        return has_room & (blocked == 0)

    def keep_off(self, one: complex, other: complex) -> None:
        """Bar the edges that would run beside this straight channel."""
        distance = self._distance(one, other)
        is_parallel = self.axis == (abs((other - one).imag) > abs((other - one).real))
        self.blocked += is_parallel & (distance < self.lane) & (self._aside(one) > self.board.same)
        self.gap = np.where(is_parallel, np.minimum(self.gap, distance - self.half), self.gap)

    def add(self, nodes: Ints) -> None:
        """Add a channel through these nodes, of which the first is on the tree."""
        points = self.points[nodes]
        steps = np.diff(points)
        self.depth[nodes[1:]] = self.depth[nodes[0]] + np.cumsum(np.abs(steps))
        corners = points[np.r_[True, np.abs(np.angle(steps[1:] / steps[:-1])) > 1, True]]
        for one, other in pairwise(corners):
            self.keep_off(one, other)
        self.lines.append(points.tolist())

    def connect(self, root: Gate, gate: Gate, manner: Manner) -> bool:
        """Join a gate to the tree. A state of the search is a node, and the axis of arriving."""
        checkpoint()
        spend_work(SEARCH.work_a_grid_edge / 10 * len(self.ends))
        edges = np.flatnonzero(self.usable(root, gate))
        count = len(self.points)
        comfort = max(3 * self.lane, manner.twig * self.board.size / 3)
        crowding = np.exp(-np.maximum(self.gap[edges] - self.half, 0) / comfort)
        cost = np.abs(self.high - self.low)[edges] * (1 + manner.crowding * crowding)
        links = self.ends[edges] + count * self.axis[edges, None]
        links = np.vstack([links, np.arange(count)[:, None] + [0, count]])
        cost = np.r_[cost, np.full(count, SEARCH.turn_cost * self.board.size)]
        links = np.vstack([links, links[:, ::-1]])
        cost = np.r_[cost, cost]
        # A way ends where it first meets the tree.
        onward = np.isnan(self.depth[links[:, 0] % count])
        graph = sparse.csr_array((cost[onward], tuple(links[onward].T)), shape=(2 * count,) * 2)
        start = self.node_at(gate.pos) + np.array([0, count])
        distance, before, _ = dijkstra(
            graph, indices=start, min_only=True, return_predecessors=True
        )
        # A junction near a port would leave its twig no room for a meander.
        stubby = np.maximum(manner.twig * self.board.size - self.from_ports, 0.0)
        stubby += np.maximum(manner.twig * self.board.size - np.abs(self.points - gate.pos), 0.0)
        joining = manner.eagerness * self.depth + SEARCH.stubby_cost * stubby
        total = np.nan_to_num(distance + np.tile(joining, 2), nan=np.inf, posinf=np.inf)
        if np.isinf(total.min()):
            return False
        states = [int(total.argmin())]
        while before[states[-1]] >= 0:
            states.append(before[states[-1]])
        self.add(np.array(list(dict.fromkeys(state % count for state in states))))
        return True

    def add_axis(self, root: Gate, way: complex, gates: list[Gate]) -> None:
        """Add a trunk along a line of symmetry, as far as it can go. Its spare end is cut later."""
        local = (self.points - root.pos) / way
        nodes = np.flatnonzero(
            (np.abs(local.imag) < self.board.same) & (local.real >= -self.board.same)
        )
        nodes = nodes[np.argsort(local.real[nodes])]
        ahead = [gate for gate in gates if self.node_at(gate.pos) in nodes]
        first = sorted(ahead, key=lambda gate: abs(gate.pos - root.pos))[:1]
        usable = set(map(tuple, self.ends[self.usable(root, *first)].tolist()))
        count, last = 1, [self.node_at(gate.pos) for gate in first]
        while count < len(nodes) and nodes[count - 1] not in last:
            if tuple(sorted(nodes[count - 1 : count + 1])) not in usable:
                break
            count += 1
        if count > 1:
            self.add(nodes[:count])


def _mirrored(point: Any, centre: complex, axis: complex) -> Any:
    return centre + axis**2 * np.conjugate(point - centre)


def mirrors_of(board: Board, ports: Ports) -> list[complex]:
    """Return the directions of the ports' lines of symmetry through the root, along x or y."""
    pos, way, flow = (
        np.array([getattr(g, k) for g in ports.gates]) for k in ("pos", "way", "flow")
    )
    found = []
    for axis in (1, 1j):
        apart = np.abs(_mirrored(pos, ports.root.pos, axis)[:, None] - pos)
        twin = apart.argmin(axis=1)
        is_alike = (
            np.allclose(flow[twin], flow, 1e-9, 0) and (way[twin] == _mirrored(way, 0, axis)).all()
        )
        is_along = ports.root.way == _mirrored(ports.root.way, 0, axis)
        if is_alike and is_along and apart.min(axis=1).max() < board.same:
            found.append(axis)
    return found


def _lay_grid(
    board: Board, free: Any, ports: Ports, half: float, mirrors: tuple[complex, ...]
) -> tuple[_Grid, list[Gate]] | None:
    """Return a grid with a trunk along each mirror, and the gates that are left to be joined."""
    root, gates = ports.root, ports.gates
    for axis in mirrors:
        shift = _mirrored(0, root.pos, axis)
        sign = (axis**2).real
        free = free.intersection(
            shapely.affinity.affine_transform(free, [sign, 0, 0, -sign, shift.real, shift.imag])
        )
    if free.is_empty:
        return None
    grid = _Grid(board, free, [root, *gates], half)
    grid.depth[grid.node_at(root.pos)] = 0.0
    for axis, sign in product(mirrors, (1, -1)[: 3 - len(mirrors)]):
        grid.add_axis(root, sign * axis, gates)
    for axis in mirrors:
        # Only the side toward greater x or y is routed, and nothing more along the line itself.
        side = [((ends - root.pos) / axis).imag * (axis**2).real for ends in (grid.low, grid.high)]
        is_on = np.abs(((grid.points - root.pos) / axis).imag) < board.same
        grid.blocked += np.minimum(*side) < -board.same
        grid.blocked += (is_on & np.isnan(grid.depth))[grid.ends].any(axis=1)
        grid.keep_off(root.pos - axis * board.size, root.pos + axis * board.size)
        gates = [g for g in gates if ((g.pos - root.pos) / axis).imag * (axis**2).real > board.same]
    return grid, gates


def _join_gates(
    grid: _Grid, root: Gate, gates: list[Gate], manner: Manner, mirrors: tuple[complex, ...]
) -> list[Line] | None:
    """Return the lines of the tree and their mirror images, or None if a gate is shut in."""
    for gate in sorted(gates, key=lambda gate: manner.order * abs(gate.pos - root.pos)):
        if not grid.connect(root, gate, manner):
            return None
    lines = grid.lines
    for axis in mirrors:
        lines = lines + [_mirrored(np.array(line), root.pos, axis).tolist() for line in lines]
    return lines


def _lanes(board: Board, flow: float) -> list[float]:
    half = float(board.optimal_half_width(flow))
    return sorted({max(share * half, 1.1 * board.least) for share in _LANES}, reverse=True)


def joined(board: Board, free: Any, root: Gate, end: Gate) -> list[Line] | None:
    """Return one channel from the root to a point, in the widest lane that has a way."""
    for half in _lanes(board, root.flow) if not free.is_empty else ():
        grid = _Grid(board, free, [root, end], half)
        grid.depth[grid.node_at(root.pos)] = 0.0
        if grid.connect(root, end, SEARCH.manners[0]):
            return grid.lines
    return None


def threaded(board: Board, free: Any, root: Gate, end: Gate, half: float) -> Line | None:
    """Return one channel between two points, on a fine grid, with no wish for room beside it."""
    grid = _Grid(board, free, [root, end], half, LADDERS.grid_lines)
    grid.depth[grid.node_at(root.pos)] = 0.0
    return grid.lines[0] if grid.connect(root, end, Manner(0.0, 0.0, 0.0)) else None


def trees(board: Board, ports: Ports, free: Any, manners: Sequence[Manner]) -> Iterator[Skeleton]:
    """Yield routed trees, each in the widest lanes that have a way for every port."""
    if len(ports.gates) > SEARCH.most_routed:
        return
    mirrors = tuple(mirrors_of(board, ports))
    lay_grid = cache(partial(_lay_grid, board, free, ports))
    for own, manner in product([mirrors, ()] if mirrors else [()], manners):
        for half in _lanes(board, ports.root.flow):
            if not (laid := lay_grid(half, own)):
                continue
            grid, gates = laid
            lines = _join_gates(grid.copy(), ports.root, gates, manner, own)
            if lines and (branches := branches_of(lines, ports.root, ports.gates, board.same)):
                yield Skeleton(branches, False, SEARCH.asymmetry * (own != mirrors))
                break


def with_diagonals(branch: Branch, board: Board) -> Branch:
    """Make a diagonal of each short sidestep, which has no room for two round corners."""
    points = branch.points.copy()
    lane = 2 * board.optimal_half_width(branch.flow) + board.clearance
    for row in range(1, len(points) - 2):
        before, step, after = np.diff(points[row - 1 : row + 3])
        is_sidestep = (
            abs(np.angle(after / before)) < 1e-6 < np.pi / 3 < abs(np.angle(step / before))
        )
        if is_sidestep and abs(step) < min(_JOG * lane, abs(before) / 2, abs(after) / 2):
            points[row : row + 2] += before / abs(before) * abs(step) * np.array([-0.5, 0.5])
    return branch._replace(points=points)
