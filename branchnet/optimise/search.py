"""Find the cheapest tree from one inlet to its outlets, with a budget of work set by the effort.

Several trees grow independently. Then the better half is reworked, again and again, until one is
left. The budget counts moves and every task has its own seed, so the result does not depend on
the clock or on the number of cores.
"""

import logging
import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from branchnet.arrays import Floats, whole_number
from branchnet.errors import unknown
from branchnet.optimise import exhaustive, multilevel
from branchnet.optimise.anneal import Annealer, Candidate, Meter
from branchnet.optimise.placement import Frame
from branchnet.optimise.weights import PowerPerLength, tabulate

EFFORTS = {"quick": 1 / 6, "normal": 1.0, "thorough": 16.0}
# Sweeps for each of two threads at normal effort, by the number of outlets.
_BUDGET = {8: 300, 50: 900, 200: 520, 1_000: 200, 10_000: 125, 100_000: 80}
_THREADS = 2
# The work of growing a tree and of reworking one, in anneals of the whole tree.
_GROW_COST, _REWORK_COST = 2.4, 1.25
_SHARE_FOR_GROWING = 0.4
_FEWEST_SWEEPS = 6
_SECONDS_BETWEEN_NOTICES = 3.0
_log = logging.getLogger(__name__)

Task = Callable[[Annealer], Candidate]


@dataclass(frozen=True)
class Settings:
    effort: str = "normal"
    seed: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.effort, str) or self.effort not in EFFORTS:
            raise unknown("effort", self.effort, EFFORTS)
        whole_number("seed", self.seed, least=0)


class Plan(NamedTuple):
    sweeps: int
    trees: int
    # For each round: the trees that go on, and the cycles of rework that each gets.
    rounds: list[tuple[int, int]]

    @classmethod
    def of(cls, outlets: int, effort: str) -> "Plan":
        sizes, budgets = np.log(list(_BUDGET)), np.log(list(_BUDGET.values()))
        budget = EFFORTS[effort] * float(np.exp(np.interp(np.log(outlets), sizes, budgets)))
        sweeps = max(24, int(1.1 * math.sqrt(budget)))
        if budget < sweeps * (_GROW_COST + 2 * _REWORK_COST):
            return cls(max(int(budget / _GROW_COST), _FEWEST_SWEEPS), _THREADS, [])
        anneals = budget / sweeps
        each = max(1, round(_SHARE_FOR_GROWING * anneals / _GROW_COST))
        halves = [-(-each // 2**k) for k in range(1, (each - 1).bit_length() + 1)] + [1]
        cycles = (anneals - each * _GROW_COST) / _REWORK_COST / len(halves)
        rounds = [(_THREADS * count, max(1, round(cycles / count))) for count in halves]
        return cls(sweeps, _THREADS * each, rounds)

    def moves(self, outlets: int) -> float:
        reworks = sum(trees * cycles for trees, cycles in self.rounds)
        return 2 * outlets * (self.sweeps + 2) * (self.trees * _GROW_COST + reworks * _REWORK_COST)


def best_tree(
    points: Floats,
    flows: Floats,
    power: PowerPerLength,
    settings: Settings,
    meter: Meter,
    start: Candidate | None = None,
) -> Candidate:
    """The best tree found from points[0] to the other points. It is no worse than `start`.

    Ctrl-C sets `meter.stop`, and returns the best tree so far.
    """
    frame = Frame.around(points)
    if len(flows) <= exhaustive.MOST_OUTLETS:
        best = exhaustive.best_of_all(frame.inward(points), flows, power)
    else:
        given = start and start._replace(pos=np.clip(np.nan_to_num(frame.inward(start.pos)), -1, 1))
        best = _evolve(frame.inward(points), flows, power, settings, meter, given)
    return best._replace(pos=np.vstack([points, frame.outward(best.pos[len(points) :])]))


def _evolve(
    points: Floats,
    flows: Floats,
    power: PowerPerLength,
    settings: Settings,
    meter: Meter,
    start: Candidate | None,
) -> Candidate:
    table, parts = tabulate(power, flows)
    plan, seeds = Plan.of(len(flows), settings.effort), np.random.SeedSequence(settings.seed)
    progress = _Progress(meter, plan.moves(len(flows)))

    def run(tasks: Sequence[Task]) -> list[Candidate]:
        randoms = map(np.random.default_rng, seeds.spawn(len(tasks)))
        annealers = [Annealer(table, parts, random, meter) for random in randoms]
        return sorted(progress.run(tasks, annealers), key=lambda tree: tree.cost)

    tasks: list[Task] = [partial(multilevel.grow, points, plan.sweeps)] * plan.trees
    if start:
        tasks.insert(0, lambda a: multilevel.rework(a.costed(start), plan.sweeps, 2, a))
    trees = run(tasks)
    for turn, (count, cycles) in enumerate(plan.rounds, 1):
        if meter.stop:
            break
        chosen = trees[:count] if turn < len(plan.rounds) else trees[:1] * count
        trees = run([partial(multilevel.rework, tree, plan.sweeps, cycles) for tree in chosen])
    return trees[0]


class _Progress:
    """Runs tasks on threads, so that the main thread is free for notices and for Ctrl-C."""

    def __init__(self, meter: Meter, moves: float) -> None:
        self.meter, self.moves, self.told = meter, moves, time.monotonic()
        meter.moves.clear()

    def run(self, tasks: Sequence[Task], annealers: Sequence[Annealer]) -> list[Candidate]:
        with ThreadPoolExecutor(_THREADS) as pool:
            futures = list(map(pool.submit, tasks, annealers))
            try:
                while wait(futures, timeout=0.25).not_done:
                    self._tell()
            except KeyboardInterrupt:
                self.meter.stop = True
                _log.info("stopping the search, and keeping the best tree so far")
                for future in futures[_THREADS:]:
                    future.cancel()
        return [future.result() for future in futures if not future.cancelled()]

    def _tell(self) -> None:
        if time.monotonic() - self.told > _SECONDS_BETWEEN_NOTICES and self.meter.moves:
            self.told, share = time.monotonic(), min(sum(self.meter.moves) / self.moves, 0.99)
            _log.info(
                "searching for the best tree: %d%% (Ctrl-C keeps the best so far)", 100 * share
            )
