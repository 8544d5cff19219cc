"""A tree as straight lines, and the draft that has those lines with round corners."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from scipy.spatial import KDTree

from branchnet.network.forest import side_by_side
from branchnet.network.tree import Tree
from branchnet.routing.draft import Draft
from branchnet.routing.regular.board import Board, Gate, Ports
from branchnet.routing.regular.tuning import SHAPES
from branchnet.utilities.arrays import Floats, Ints

Line = Sequence[complex]


class Branch(NamedTuple):
    """One path, away from its tree's inlet or drain."""

    points: Any
    # The branch before it, or -1; and its gate, or -1 if it ends at a junction.
    parent: int
    gate: int
    flow: float


class Skeleton(NamedTuple):
    """Parents come before their children."""

    branches: list[Branch]
    # Whether its ports form a row or a grid, and it divides them evenly.
    is_array: bool = False
    # Added to the logarithm of its cost, when skeletons are compared.
    penalty: float = 0.0
    # By branch of a ladder: a mixer's first unevenness; and the least drop of a branch into a
    # merge, over the pressure there.
    mixers: Mapping[int, float] = {}
    steadiness: Mapping[int, float] = {}

    def fed(self) -> list[frozenset[int]]:
        """Return the gates that each branch feeds."""
        fed = [frozenset({branch.gate} - {-1}) for branch in self.branches]
        for row, branch in reversed(list(enumerate(self.branches))):
            if branch.parent >= 0:
                fed[branch.parent] |= fed[row]
        return fed

    def handedness(self) -> list[int]:
        """Return 1 or -1 for each branch, so that mirror images differ."""
        hands: list[int] = []
        for points, parent, *_ in self.branches:
            before = np.diff(self.branches[parent].points)[-1] if parent >= 0 else 0
            turns = [(b * a.conjugate()).imag for a, b in pairwise([before, *np.diff(points)])]
            turns = [turn for turn in turns if abs(turn) > 1e-9 * abs(points[-1] - points[0]) ** 2]
            hands.append(int(np.sign(turns[0])) if turns else hands[parent] if parent >= 0 else 1)
        return hands


def branches_of(
    lines: Iterable[Line], start: Gate, ends: list[Gate], same: float
) -> list[Branch] | None:
    """Join lines where they share points, and leave out what leads to no gate."""
    graph, places = nx.Graph(), dict[tuple[int, int], complex]()

    def key(point: complex) -> tuple[int, int]:
        found = round(point.real / same + 0.13), round(point.imag / same + 0.13)
        places.setdefault(found, point)
        return found

    root = key(start.pos)
    gates = {key(gate.pos): k for k, gate in enumerate(ends)}
    for line in lines:
        graph.add_edges_from((a, b) for a, b in pairwise(map(key, line)) if a != b)
    if not (all(node in graph for node in (root, *gates)) and nx.is_tree(graph)):
        return None
    tree = nx.dfs_tree(graph, root)
    flow = dict[tuple[int, int], float]()
    for node in reversed(list(tree)):
        own = ends[gates[node]].flow if node in gates else 0.0
        flow[node] = own + math.fsum(flow[child] for child in tree[node])
    branches: list[Branch] = []
    waiting = [(root, child, -1) for child in tree[root] if flow[child]]
    while waiting:
        *nodes, parent = waiting.pop()
        while len(onward := [child for child in tree[nodes[-1]] if flow[child]]) == 1:
            nodes += onward
        if any(node in gates for node in nodes[: -1 if not onward else None]):
            return None
        points = corners_of([places[node] for node in nodes])
        waiting += [(nodes[-1], child, len(branches)) for child in onward]
        branches.append(Branch(points, parent, gates.get(nodes[-1], -1), flow[nodes[-1]]))
    return branches


def corners_of(line: Any) -> Any:
    """Return a line without the points at which it does not turn."""
    points = np.asarray(line)
    points = points[np.r_[True, np.abs(np.diff(points)) > 1e-9 * np.abs(points).max()]]
    steps = np.diff(points)
    return points[np.r_[True, np.abs(np.angle(steps[1:] / steps[:-1])) > 1e-5, True]]


def gates_of(branch: Branch, ports: Ports) -> tuple[Gate | None, Gate | None]:
    """Return the gates at a branch's two ends, with None at a junction."""
    return (
        ports.root if branch.parent < 0 else None,
        ports.gates[branch.gate] if branch.gate >= 0 else None,
    )


def corner_radii(branch: Branch, ports: Ports, half_width: float) -> Floats:
    """Return the radius at each of its points: as wanted, or what the lines beside it allow."""
    steps = np.diff(branch.points)
    radii = np.zeros(len(branch.points))
    spare = np.abs(steps) / 2
    for end, gate in zip((0, -1), gates_of(branch, ports), strict=True):
        length = abs(steps[end])
        spare[end] = length - (gate.straight if gate else min(length / 4, 2 * half_width))
    tangent = np.tan(np.abs(np.angle(steps[1:] / steps[:-1])) / 2)
    most = np.minimum(spare[1:], spare[:-1]) / tangent
    radii[1:-1] = np.minimum(most, 2 * SHAPES.corner * half_width)
    return radii if (spare > 0).all() else radii - np.inf


def drafted(board: Board, skeletons: Sequence[Skeleton], courses: list[Any]) -> tuple[Draft, Ints]:
    """Return the draft whose branches take these courses, and each channel's branch."""
    drafts, remaining = [], iter(courses)
    for ports, skeleton in zip(board.sides, skeletons, strict=True):
        own = [next(remaining) for _ in skeleton.branches]
        draft = Draft.begun(_tree(ports, skeleton, own), board.space.fittings)
        drafts.append(replace(draft, layer=draft.layer + ports.layer))
    path = np.repeat(np.arange(len(courses)), [len(course) - 1 for course in courses])
    supply = side_by_side(drafts[: len(drafts) - board.is_pair])
    if board.levels:
        levels = np.array([board.levels.get(name, np.nan) for name in supply.names])
        supply = _welded(replace(supply, concentration=levels))
    if not board.is_pair:
        return supply, path
    drain = drafts[-1]
    if board.levels:
        drain = replace(drain, concentration=np.full(len(drain.pos), np.nan))
    return supply.drained_by(drain), path


def _welded(ladder: Draft) -> Draft:
    """Join each rung's loose end to its lane, and each tree that starts at a via to that via."""
    names, home = Counter(ladder.names), np.arange(len(ladder.pos))
    is_via = np.array([name is not None and names[name] > 1 for name in ladder.names])
    is_loose = (ladder.degree == 1) & ~ladder.is_port | is_via & ladder.is_inlet
    hosts = np.flatnonzero(~is_loose)
    home[is_loose] = hosts[KDTree(ladder.pos[hosts]).query(ladder.pos[is_loose])[1]]
    source, target = home[ladder.ends.T]
    joined = replace(ladder, is_outlet=ladder.is_outlet & ~is_via, source=source, target=target)
    return joined.kept(hosts, np.arange(len(ladder.source)))


def _tree(ports: Ports, skeleton: Skeleton, courses: list[Any]) -> Tree:
    given = ports.tree
    counts = [len(course) - 1 for course in courses]
    points = np.concatenate([[ports.root.pos], *(course[1:] for course in courses)])
    last, parent = np.cumsum(counts), np.arange(len(points)) - 1
    parent[last - counts + 1] = [last[b.parent] if b.parent >= 0 else 0 for b in skeleton.branches]
    # The row of each node in the given tree, or -1.
    rows = np.r_[0, np.full(len(points) - 1, -1)]
    junctions = given_junctions(ports)
    for node, branch, fed in zip(last, skeleton.branches, skeleton.fed(), strict=True):
        rows[node] = ports.rows[branch.gate] if branch.gate >= 0 else junctions.get(fed, -1)
    pos = np.column_stack([points.real, points.imag, np.zeros(len(points))])
    names = [given.names[row] if row >= 0 else None for row in rows]
    is_given = (rows >= 0) & given.is_port[rows]
    pressure = np.where(is_given, given.pressure[rows], np.nan)
    columns = names, pos, is_given, is_given * given.demand[rows]
    tree = Tree.of(parent, np.arange(len(points)), *columns, pressure=pressure)
    return replace(tree, flow=np.repeat([branch.flow for branch in skeleton.branches], counts))


def given_junctions(ports: Ports) -> dict[frozenset[int], int]:
    """Return the row of each junction of the given tree, by the gates that it feeds."""
    tree = ports.tree
    if tree.is_star:
        return {}
    fed = [frozenset[int]()] * len(tree)
    for gate, row in enumerate(ports.rows):
        fed[row] = frozenset({gate})
    for row in range(len(tree) - 1, 0, -1):
        fed[tree.parent[row]] |= fed[row]
    return {fed[row]: row for row in np.flatnonzero(tree.daughters > 1).tolist() if row}
