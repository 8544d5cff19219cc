"""Find the cheapest tree from one inlet to its outlets, with a budget of work set by the effort.

Several trees grow independently. Then the better half is reworked, again and again, until one is
left. The budget counts moves and every task has its own seed, so the result does not depend on
the clock or on the number of cores.
"""

import logging
import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from branchnet.errors import unknown
from branchnet.optimise.topology import balanced_anneal, exhaustive, multilevel
from branchnet.optimise.topology.anneal import Annealer, Candidate, SearchState
from branchnet.optimise.topology.crossover import crossed
from branchnet.optimise.topology.weights import PowerPerLength, WeightTable, tabulate
from branchnet.utilities.arrays import Floats, whole_number
from branchnet.utilities.progress import checkpoint, report
from branchnet.utilities.threads import thread_count

EFFORTS = {"quick": 1 / 6, "normal": 1.0, "thorough": 16.0}
# Sweeps for each of two trees at normal effort, by the number of outlets.
_BUDGET = {8: 300, 50: 900, 200: 520, 1_000: 200, 10_000: 125, 100_000: 80}
# Trees come in multiples of this on any machine, so that the result is the same.
_TOGETHER = 2
# The work of growing a tree and of reworking one, in anneals of the whole tree.
_GROW_COST, _REWORK_COST = 2.4, 1.25
_SHARE_FOR_GROWING = 0.4
_FEWEST_SWEEPS = 6
_BALANCED_SWEEPS = 18
_log = logging.getLogger(__name__)

Task = Callable[[Annealer], Candidate]


@dataclass(frozen=True)
class SearchSettings:
    effort: str = "normal"
    seed: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.effort, str) or self.effort not in EFFORTS:
            raise unknown("effort", self.effort, EFFORTS, key="effort")
        whole_number("seed", self.seed, least=0)


class Schedule(NamedTuple):
    sweeps: int
    trees: int
    # For each round: the trees that go on, and the cycles of rework that each gets.
    rounds: list[tuple[int, int]]

    @classmethod
    def of(cls, outlets: int, effort: float) -> "Schedule":
        sizes = np.log(list(_BUDGET))
        budgets = np.log(list(_BUDGET.values()))
        budget = effort * float(np.exp(np.interp(np.log(outlets), sizes, budgets)))
        sweeps = max(24, int(1.1 * math.sqrt(budget)))
        if budget < sweeps * (_GROW_COST + 2 * _REWORK_COST):
            return cls(max(int(budget / _GROW_COST), _FEWEST_SWEEPS), _TOGETHER, [])
        anneals = budget / sweeps
        each = max(1, round(_SHARE_FOR_GROWING * anneals / _GROW_COST))
        halves = [-(-each // 2**k) for k in range(1, (each - 1).bit_length() + 1)] + [1]
        cycles = (anneals - each * _GROW_COST) / _REWORK_COST / len(halves)
        rounds = [(_TOGETHER * count, max(1, round(cycles / count))) for count in halves]
        return cls(sweeps, _TOGETHER * each, rounds)

    def moves(self, outlets: int) -> float:
        reworks = sum(trees * cycles for trees, cycles in self.rounds)
        return 2 * outlets * (self.sweeps + 2) * (self.trees * _GROW_COST + reworks * _REWORK_COST)


@dataclass(frozen=True)
class Searcher:
    """Each method takes points within the unit ball, from points[0], and returns a tree that is
    no worse than `start`. Ctrl-C sets `shared.stop`, and returns the best tree so far."""

    power: PowerPerLength
    settings: SearchSettings
    shared: SearchState

    def best_tree(
        self, points: Floats, flows: Floats, start: Candidate | None, share: float = 1.0
    ) -> Candidate:
        if len(flows) <= exhaustive.MOST_OUTLETS:
            return exhaustive.best_of_all(points, flows, self.power)
        schedule = Schedule.of(len(flows), share * EFFORTS[self.settings.effort])
        team = _Team(self, *tabulate(self.power, flows), schedule.moves(len(flows)))
        tasks: list[Task] = [partial(multilevel.grow, points, schedule.sweeps)] * schedule.trees
        if start:
            tasks.insert(0, lambda a: multilevel.rework(a.costed(start), schedule.sweeps, 2, a))
        trees = team.bred(tasks)
        for turn, (count, cycles) in enumerate(schedule.rounds, 1):
            if self.shared.stop:
                break
            chosen = trees[:count] if turn < len(schedule.rounds) else trees[:1] * count
            tasks = [partial(multilevel.rework, tree, schedule.sweeps, cycles) for tree in chosen]
            trees = team.bred(tasks)
        return trees[0]

    def start_for_balance(
        self, points: Floats, flows: Floats, start: Candidate | None
    ) -> Candidate:
        """Search as `best_tree` does, without the last refinement, which balance would undo."""
        return self.best_tree(points, flows, start, float(np.clip(len(flows) / 500, 0.2, 0.7)))

    def balanced_tree(
        self, m: float, points: Floats, flows: Floats, start: Candidate | None
    ) -> Candidate:
        """Rework `start` for outlets at one pressure, where upkeep goes as dp^-m."""
        if start is None or len(flows) < 3:
            return self.best_tree(points, flows, start)
        effort = EFFORTS[self.settings.effort]
        sweeps = max(int(_BALANCED_SWEEPS * math.sqrt(effort)), _FEWEST_SWEEPS)
        cycles = math.ceil(math.sqrt(effort) * np.clip(100 / len(flows), 1, 12))
        table = tabulate(lambda flow: self.power(flow) * flow ** (-m / (1 + m)), flows)
        team = _Team(self, *table, _TOGETHER * cycles * sweeps * 2 * len(flows))
        task = partial(balanced_anneal.rework, start, 1 + m, sweeps, cycles)
        return team.run([task] * _TOGETHER)[0]


class _Team:
    """Runs tasks on threads, so that the main thread is free for notices and for Ctrl-C."""

    def __init__(self, searcher: Searcher, table: WeightTable, parts: Floats, moves: float) -> None:
        self.annealer = partial(Annealer, table, parts, shared=searcher.shared)
        self.seeds = np.random.SeedSequence(searcher.settings.seed)
        self.shared, self.moves = searcher.shared, moves
        self.shared.moves.clear()

    def bred(self, tasks: Sequence[Task]) -> list[Candidate]:
        """Return the tasks' trees, and first the cheapest with the others' better parts in it."""
        best, *others = self.run(tasks)
        annealer = self.annealer(np.random.default_rng(0))
        for other in others:
            checkpoint()
            best = crossed(best, other, annealer)
        return [best, *others]

    def run(self, tasks: Sequence[Task]) -> list[Candidate]:
        """Return the tasks' trees, cheapest first."""
        randoms = map(np.random.default_rng, self.seeds.spawn(len(tasks)))
        threads = thread_count()
        with ThreadPoolExecutor(threads) as pool:
            futures = list(map(pool.submit, tasks, map(self.annealer, randoms)))
            try:
                is_running = True
                while is_running:
                    is_running = bool(wait(futures, timeout=0.25).not_done)
                    share = min(sum(self.shared.moves) / self.moves, 0.99)
                    notice = f"{share:.0%} (Ctrl-C keeps the best so far)" if share > 0 else ""
                    report("searching for the best tree", share, notice)
            except BaseException as stop:
                self.shared.stop = True
                for future in futures[threads:]:
                    future.cancel()
                if not isinstance(stop, KeyboardInterrupt):
                    raise
                _log.info("stopping the search, and keeping the best tree so far")
        trees = [future.result() for future in futures if not future.cancelled()]
        return sorted(trees, key=lambda tree: tree.cost)
