"""A ladder that dilutes in series, in the frame of its lanes. Each outlet has one lane.

In a lane the main stream meets a rung from the second inlet's rail, mixes, and divides: the
outlet's twig goes straight on, and the rest is carried over to the next lane. No channels cross,
and no junction divides more unevenly than two neighbouring concentrations differ.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from branchnet.arrays import Floats, Ints
from branchnet.network.forest import Supplies
from branchnet.routing.regular.skeleton import Branch, corners_of
from branchnet.routing.regular.tuning import Rungs

# Of a lane's flow: a rung with less is left out, since its neighbours' mixtures are the same.
_NO_RUNG = 1e-7


class Stages(NamedTuple):
    """By lane, from the richest in the main inlet's fluid to the poorest."""

    # The row of that inlet, and the columns of the outlets, in their `Supplies`.
    main: int
    outlet: Ints
    # The main inlet's share in the outlet's mixture.
    share: Floats
    # The flows: that the outlet takes, that the main stream brings, and that the rung adds.
    demand: Floats
    carried: Floats
    rung: Floats

    @classmethod
    def of(cls, supplies: Supplies, main: int, beside: Floats) -> "Stages":
        """Outlets of one mixture keep the order in which they lie `beside` each other."""
        demand = supplies.flow.sum(axis=0)
        order = np.lexsort((beside, -np.round(supplies.flow[main] / demand, 12)))
        share, demand = (supplies.flow[main] / demand)[order], demand[order]
        solute = np.cumsum((share * demand)[::-1])[::-1]
        carried = np.divide(solute, np.append(1.0, share[:-1]), out=0 * share, where=share > 0)
        rung = np.divide(solute, share, out=demand.copy(), where=share > 0) - carried
        return cls(main, order, share, demand, carried, rung * (rung > _NO_RUNG * carried))

    @property
    def reached(self) -> int:
        """How many lanes the main stream reaches. The rest take the rail's fluid alone."""
        return int((self.share > 0).sum())

    @property
    def merges(self) -> Ints:
        return np.flatnonzero(self.rung[: self.reached])


class Ladder(NamedTuple):
    """A branch's gate is its lane. The lanes run along the real axis."""

    main: list[Branch]
    rail: list[Branch]
    # By lane with a rung: its mixer's row in `main`, the row there that feeds it, and its rung's.
    merges: dict[int, tuple[int, int, int]]

    @property
    def entries(self) -> tuple[complex, complex]:
        return self.main[0].points[0], self.rail[0].points[0]


def drawn(
    stages: Stages,
    span: Floats,
    lanes: Floats,
    entry: float,
    rungs: Rungs,
    need: Floats,
    gap: float,
) -> Ladder | None:
    """Return the ladder between the ends of `span`, or None if it has no room.

    `lanes` has each one's rising place across, and `entry` is where the rail is best fed. `need` is
    about the length of each lane's mixer, and `gap` the least distance between two corners.
    """
    rail, end = span[0] + gap, span[1]
    starts, taps = (rail + (end - rail) * x for x in _stations(stages, rungs, need))
    # A carry that would hardly turn back drops straight to the next lane.
    starts[1:] = np.where(np.abs(starts[1:] - taps[:-1]) < 2 * gap, taps[:-1], starts[1:])
    pitch = np.diff(lanes)[: stages.reached - 1]
    lengths = [starts - rail, (taps - starts)[:-1], end - taps[:-1], end - starts, np.diff(lanes)]
    if np.concatenate([*lengths, pitch[starts[1:] != taps[:-1]] / 2]).min() < gap:
        return None
    main, merges = list[Branch](), {}
    line: list[Any] = [span[0] + 1j * lanes[0]]
    if stages.rung[0]:
        line = [x + 1j * (lanes[0] - 1.5 * gap) for x in (span[0], starts[0])]
    parent, flow = -1, stages.carried[0]
    for lane, (start, tap, across) in enumerate(zip(starts, taps, lanes, strict=False)):
        line.append(start + 1j * across)
        if stages.rung[lane]:
            main.append(Branch(corners_of(line), parent, -1, flow))
            parent, line, flow = len(main) - 1, line[-1:], flow + stages.rung[lane]
            merges[lane] = len(main), parent
        if lane + 1 < stages.reached:
            main.append(Branch(corners_of([*line, tap + 1j * across]), parent, -1, flow))
            parent, line, flow = len(main) - 1, [tap + 1j * across], stages.carried[lane + 1]
        main.append(
            Branch(corners_of([*line, end + 1j * across]), parent, lane, stages.demand[lane])
        )
        if lane + 1 < stages.reached:
            line += [x + 1j * lanes[lane : lane + 2].mean() for x in (tap, starts[lane + 1])]
    tips = np.append(starts, np.full(len(lanes) - stages.reached, end)) + 1j * lanes
    branches, rows = _rail(stages, span[0], rail, tips, entry, gap)
    return Ladder(main, branches, {lane: (*merges[lane], rows[lane]) for lane in merges})


def _stations(stages: Stages, rungs: Rungs, need: Floats) -> tuple[Floats, Floats]:
    """Return where each mixer starts and ends, as shares of the lanes' length."""
    if rungs.mixer:
        starts = np.linspace(rungs.first, 1 - rungs.last - rungs.mixer, stages.reached)
        return starts, starts + rungs.mixer
    # A staircase, in which each mixer begins where the last one ended.
    weight = need[: stages.reached] / need.max(initial=1e-300) + 0.3
    ends = rungs.first + (1 - rungs.first - rungs.last) * np.cumsum([0, *weight]) / weight.sum()
    return ends[:-1], ends[1:]


def _rail(
    stages: Stages, front: float, rail: float, tips: Any, entry: float, gap: float
) -> tuple[list[Branch], dict[int, int]]:
    """Return the rail's branches, and by lane the row of its rung."""
    fed = np.flatnonzero(stages.rung)
    across = tips.imag[fed]
    nearest = across[np.abs(across - entry).argmin()]
    is_between = across[0] < entry < across[-1] and abs(nearest - entry) > gap
    entry = entry if is_between else nearest
    branches, rows = list[Branch](), {}

    def added(line: list[complex], parent: int, lanes: Ints) -> int:
        lane = int(lanes[0]) if len(lanes) == 1 else -1
        line, gate = (
            [*line, *tips[lanes][: len(lanes) == 1]],
            lane if lane >= stages.reached else -1,
        )
        branches.append(Branch(corners_of(line), parent, gate, float(stages.rung[lanes].sum())))
        rows[lane] = len(branches) - 1
        return rows[lane]

    added([front + 1j * entry, rail + 1j * entry], -1, fed)
    for lanes in (fed[across == entry], fed[across > entry], fed[across < entry][::-1]):
        parent, stops = 0, rail + 1j * np.append(entry, tips.imag[lanes])
        for k, line in enumerate(pairwise(stops) if len(fed) > 1 else ()):
            parent = added(list(line), parent, lanes[k:])
            if k + 1 < len(lanes):
                added([line[1]], parent, lanes[k : k + 1])
    return branches, rows
