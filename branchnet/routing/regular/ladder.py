"""Ladders that mix two inlets, in the frame of their lanes. Each outlet has one lane.

In series, the main stream meets a rung from the second inlet's rail, mixes, and divides: the
outlet's twig goes straight on, and the rest is carried over to the next lane. No junction then
divides more unevenly than two neighbouring concentrations differ.

In parallel, each inlet has a rail, and each lane a rung from both. No mixture divides again, but
the second rail must pass behind the outlets. In neither do channels cross.
"""

from typing import Any, NamedTuple

import numpy as np

from branchnet.network.forest import Supplies
from branchnet.routing.regular.board import Gate
from branchnet.routing.regular.skeleton import Branch, Line, branches_of, corners_of
from branchnet.routing.regular.tuning import Rungs
from branchnet.utilities.arrays import Floats, Ints, Mask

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
    is_parallel: bool

    @classmethod
    def of(cls, supplies: Supplies, main: int, beside: Floats, is_parallel: bool) -> "Stages":
        """Outlets of one mixture keep the order in which they lie `beside` each other."""
        demand = supplies.flow.sum(axis=0)
        order = np.lexsort((beside, -np.round(supplies.flow[main] / demand, 12)))
        share = (supplies.flow[main] / demand)[order]
        demand = demand[order]
        solute = np.cumsum((share * demand)[::-1])[::-1]
        carried = np.divide(
            solute, np.append(1.0, share[:-1]), out=np.zeros_like(share), where=share > 0
        )
        rung = np.divide(solute, share, out=demand.copy(), where=share > 0) - carried
        if is_parallel:
            carried, rung = share * demand, (1 - share) * demand
        rung *= rung > _NO_RUNG * carried
        return cls(main, order, share, demand, carried, rung, is_parallel)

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


def in_series(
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
            parent = len(main) - 1
            line = line[-1:]
            flow = flow + stages.rung[lane]
            merges[lane] = len(main), parent
        if lane + 1 < stages.reached:
            main.append(Branch(corners_of([*line, tap + 1j * across]), parent, -1, flow))
            parent = len(main) - 1
            line = [tap + 1j * across]
            flow = stages.carried[lane + 1]
        main.append(
            Branch(corners_of([*line, end + 1j * across]), parent, lane, stages.demand[lane])
        )
        if lane + 1 < stages.reached:
            line += [x + 1j * lanes[lane : lane + 2].mean() for x in (tap, starts[lane + 1])]
    tips = np.append(starts, np.full(len(lanes) - stages.reached, end)) + 1j * lanes
    fed = np.flatnonzero(stages.rung)
    lines = _rail(span[0], rail, lanes[fed], entry, gap)
    lines += [[rail + 1j * lanes[lane], tips[lane]] for lane in fed]
    branches, rows = _tree(lines, tips, stages.rung, stages.share == 0)
    return Ladder(main, branches, {lane: (*merges[lane], rows[lane]) for lane in merges})


def in_parallel(
    stages: Stages,
    span: Floats,
    lanes: Floats,
    entry: float,
    merge: float,
    behind: complex,
    gap: float,
) -> Ladder | None:
    """`merge` is the share of the way along the lanes at which the rungs meet, and `behind` the far
    corner of the second rail's way round the outlets. The rest is as `in_series` takes it."""
    rail = span[0] + gap
    mixed = stages.merges
    plain = np.flatnonzero(stages.share == 0)
    beside = np.append((lanes[1:] + lanes[:-1]) / 2, behind.imag - gap)
    start = rail + merge * (span[1] - rail)
    if min(*(beside - lanes)[mixed], start - rail, span[1] - start) < gap or not len(mixed):
        return None
    tips = np.where(stages.carried * stages.rung > 0, start, span[1]) + 1j * lanes
    own = lanes[: stages.reached]
    lines = _rail(span[0], rail, own, min(entry, own[-1]), gap)
    lines += [[rail + 1j * across, tip] for across, tip in zip(own, tips, strict=False)]
    main, feeds = _tree(lines, tips, stages.carried, stages.rung == 0)
    lines = _rail(span[0], rail, np.append(lanes[plain], behind.imag), -np.inf, gap)
    lines += [[rail + 1j * lanes[lane], tips[lane]] for lane in plain]
    lines.append([rail + 1j * behind.imag, behind, *(behind.real + 1j * beside[mixed][::-1])])
    lines += [[behind.real + 1j * beside[k], start + 1j * beside[k], tips[k]] for k in mixed]
    branches, rungs = _tree(lines, tips, stages.rung, stages.share == 0)
    merges = {k: (len(main) + row, feeds[k], rungs[k]) for row, k in enumerate(mixed.tolist())}
    for lane in merges:
        points = np.array([tips[lane], span[1] + 1j * lanes[lane]])
        main.append(Branch(points, feeds[lane], lane, stages.demand[lane]))
    return Ladder(main, branches, merges)


def _stations(stages: Stages, rungs: Rungs, need: Floats) -> tuple[Floats, Floats]:
    """Return where each mixer starts and ends, as shares of the lanes' length."""
    if rungs.mixer:
        starts = np.linspace(rungs.first, 1 - rungs.last - rungs.mixer, stages.reached)
        return starts, starts + rungs.mixer
    # A staircase, in which each mixer begins where the last one ended.
    weight = need[: stages.reached] / need.max(initial=1e-300) + 0.3
    ends = rungs.first + (1 - rungs.first - rungs.last) * np.cumsum([0, *weight]) / weight.sum()
    return ends[:-1], ends[1:]


def _rail(front: float, rail: float, across: Floats, entry: float, gap: float) -> list[Line]:
    """Return a rail's feed, near to `entry`, and the rail through these places."""
    nearest = across[np.abs(across - entry).argmin()]
    is_between = across[0] < entry < across[-1] and abs(nearest - entry) > gap
    entry = entry if is_between else nearest
    stops = rail + 1j * np.unique(np.append(across, entry))
    return [[front + 1j * entry, rail + 1j * entry], stops.tolist()]


def _tree(
    lines: list[Line], tips: Any, flow: Floats, is_twig: Mask
) -> tuple[list[Branch], dict[int, int]]:
    """Return the branches that take a `flow` to each lane's tip, and by lane the last one's row."""
    fed = np.flatnonzero(flow).tolist()
    gates = [Gate(tips[lane], flow=flow[lane]) for lane in fed]
    branches = branches_of(lines, Gate(lines[0][0]), gates, 1e-7 * np.abs(tips).max())
    assert branches
    rows = {fed[branch.gate]: row for row, branch in enumerate(branches) if branch.gate >= 0}
    for lane, row in rows.items():
        branches[row] = branches[row]._replace(gate=lane if is_twig[lane] else -1)
    return branches, rows
