"""Anneal a binary tree, or only its trunk, with the subtrees below standing in as outlets."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from branchnet.network.traversal import depth_first, parents_among, sum_below
from branchnet.optimise.placement.interior_point import Problem, Workspace, minimise_length
from branchnet.optimise.topology.linked_tree import Nodes, link, positions, set_positions
from branchnet.optimise.topology.regraft import MOVE, NEAREST, SPARE_SCRATCH, Search, sweep
from branchnet.optimise.topology.weights import WeightTable
from branchnet.utilities.arrays import Floats, Ints, Mask

_NEIGHBOURS = 16
# All junctions are placed afresh this often in one anneal, since single moves stall on clusters.
_STAGES = 3
_COLD_SWEEPS = 2
_ROUGH_GAP, _FAIR_GAP, _FINE_GAP = 1e-3, 3e-5, 1e-7
# Trees to this many outlets differ by far more than the fair gap.
_MANY_OUTLETS = 2000
# Between looks at the stop flag.
_MOVES_A_CALL = 200_000


@dataclass
class SearchState:
    """What the threads of a search share: how far they are, and whether to stop."""

    moves: list[int] = field(default_factory=list)
    stop: bool = False


class Candidate(NamedTuple):
    """A tree numbered as in `linked_tree`, within the unit ball."""

    parent: Ints
    pos: Floats
    cost: float = np.inf

    def ordered(self) -> tuple[Ints, Ints]:
        """Return the nodes depth first, and their parents in that numbering."""
        order = depth_first(self.parent, 0)
        return order, parents_among(self.parent, order)

    def summed(self, at_outlets: Floats) -> Floats:
        """Return for each node the sum of a quantity over the outlets that it feeds."""
        order, parent = self.ordered()
        values = np.zeros(len(order))
        values[1 : len(at_outlets) + 1] = at_outlets
        values[order] = sum_below(parent, values[order])
        return values

    def placed(self, weight: Floats, gap: float = _FINE_GAP) -> "Candidate":
        order, parent = self.ordered()
        problem = Problem(parent, order <= len(order) // 2, weight[order], self.pos[order])
        cost, _ = minimise_length(problem, Workspace.of(len(order)), gap, np.inf, 0, False)
        pos = np.empty_like(self.pos)
        pos[order] = problem.pos
        return Candidate(self.parent, pos, cost)


@dataclass(frozen=True)
class Annealer:
    table: WeightTable
    # Each outlet's flow, in the table's parts.
    flows: Floats
    random: np.random.Generator
    shared: SearchState

    def anneal(self, tree: Candidate, trunk: Mask | None, sweeps: int, heat: float) -> Candidate:
        """Rewire the junctions in `trunk`, which must hang together from the inlet, or all of them.

        Only an anneal of the whole tree gives the result a cost.
        """
        is_junction = np.arange(len(tree.parent)) > len(self.flows)
        moves = is_junction if trunk is None else trunk & is_junction
        order = tree.ordered()[0][1:]
        ends = order[~moves[order] & moves[tree.parent[order]]]
        if len(ends) < 3:
            return tree
        # Depth-first numbering also keeps neighbours close in memory.
        rows = np.concatenate([[0], ends, order[moves[order]]])
        part = Candidate(parents_among(tree.parent, rows), tree.pos[rows])
        part, weight = self._cool(part, tree.summed(self.flows)[rows], sweeps, heat)
        if trunk is None:
            part = part.placed(weight, _FINE_GAP if len(ends) < _MANY_OUTLETS else _FAIR_GAP)
        parent, pos = tree.parent.copy(), tree.pos.copy()
        parent[rows[1:]], pos[rows] = rows[part.parent[1:]], part.pos
        return Candidate(parent, pos, part.cost)

    def costed(self, tree: Candidate) -> Candidate:
        return tree.placed(self.table(tree.summed(self.flows)))

    def prepared(self, tree: Candidate, flow: Floats) -> tuple[Search, KDTree]:
        """Return the kernels' view of a tree, without positions, and an index of its outlets."""
        outlets = len(flow) // 2
        nodes = link(tree.parent, flow, self.table(flow))
        index = KDTree(tree.pos[1 : outlets + 1])
        distance, near = index.query(tree.pos[: outlets + 1], min(_NEIGHBOURS, outlets))
        near += 1
        state = np.zeros(1, dtype=MOVE)
        state["random"] = self.random.integers(2**63)
        search = Search(
            nodes,
            self.table,
            near.astype(np.int32),
            spacing=distance[:, 1:NEAREST].mean(axis=1),
            typical_weight=nodes["weight"][near[:, :NEAREST]].mean(axis=1),
            scratch=np.zeros(len(nodes) + SPARE_SCRATCH, dtype=np.int64),
            state=state,
        )
        return search, index

    def batches(self, heats: Floats, nodes: int) -> Iterator[Floats]:
        """Yield the heats in runs short enough to stop between, and count the moves."""
        for batch in np.array_split(heats, -(-len(heats) * nodes // _MOVES_A_CALL)):
            if not self.shared.stop:
                yield batch
                self.shared.moves.append(len(batch) * nodes)

    def _cool(
        self, tree: Candidate, flow: Floats, sweeps: int, heat: float
    ) -> tuple[Candidate, Floats]:
        """Return the annealed tree, roughly placed, and its weights."""
        search, index = self.prepared(tree, flow)
        nodes = search.nodes
        falling = np.linspace(heat, 0, sweeps + 1)[1:]
        stages = np.array_split(falling, min(_STAGES, max(sweeps // 6, 1)))
        for stage, heats in enumerate([*stages, np.zeros(_COLD_SWEEPS)]):
            if self.shared.stop:
                break
            set_positions(nodes, tree.placed(nodes["weight"], _ROUGH_GAP).pos)
            if stage == 0:
                anchor(search, index)
            for batch in self.batches(heats, len(nodes)):
                sweep(search, batch)
            tree = as_candidate(nodes)
        return Candidate(tree.parent, tree.pos), nodes["weight"].copy()


def anchor(search: Search, index: KDTree) -> None:
    junctions = positions(search.nodes)[len(search.neighbours) :]
    search.nodes["anchor"] = np.append(search.neighbours[:, 0], index.query(junctions)[1] + 1)


def as_candidate(nodes: Nodes) -> Candidate:
    return Candidate(nodes["parent"].astype(np.int64), positions(nodes))
