"""Turbulent junctions and changes of size, from the balance of momentum.

Pressures here are in units of half the density. Feed j brings the share s_j of a junction's flow at
the speed u_j, and turns by theta_jk into arm k. The arms open on one static pressure p. As in
Bassett, Winterbone and Pearson (2001), a stream enters an arm at a fraction c of its turn, and the
balance of momentum along that arm gives the total pressures

    in a feed:          P_j = p + u_j^2 + ram_j,
    in a leaving arm:   P_k = p + sum_j s_j u_j^2 - mixing_k + ram_k,
    mixing_k = sum_j s_j (u_j^2 + V_k^2 - 2 u_j V_k cos(c theta_jk)) - relief_k,

where V_k is the arm's own speed. An arm without flow has p + ram by both, so nothing jumps when
its flow reverses. A slow feed has less total pressure than the mixture, and so is sucked in.
As an arm gets narrower than its feed, c rises to 1, so that a small branch at a right angle is
driven by static pressure alone, as in the theory of manifolds.

*Ram* is the pressure that a stream puts on an arm which it heads for but must turn away from.
After a turn the fast flow keeps to the outer wall, so an arm on that side gets more of it.
*Relief* is what merging streams are spared because they speed up together, without a contraction.
Where only the size changes, mixing is Borda and Carnot's loss, or that of a sharp contraction.

Mixing takes some diameters. Until then the stream is a jet, which is faster than V_k by
w sqrt(mixing_k), as w falls from 1 to 0, and has lost only (1 - w^2) mixing_k. The next junction
is fed by that jet, so close branches act as one manifold and close steps as one diffuser. At an
open end the jet's energy is lost.

`python -m benchmarks measured --measured DIR` fits `CONSTANTS` to measured tees.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from branchnet.hydraulics.part.formulas import FittedFormula
from branchnet.hydraulics.part.junctions import SKEW_LASTS, find_skew
from branchnet.hydraulics.part.streams import TURBULENT_ENERGY, Streams
from branchnet.utilities.arrays import Floats, Ints, row_lengths, sums, vector_sums


class Constants(NamedTuple):
    # The fraction c of its turn at which a stream enters an arm as wide as itself.
    turn: float
    # The share of a stream's dynamic pressure that a shut arm straight ahead of it feels.
    ram: float
    # The share of the loss of speeding up that two equal streams are spared.
    relief: float


NAME = "junction turbulent"
CONSTANTS = Constants(turn=0.773, ram=0.536, relief=0.803)
# In diameters: the length in which a jet fills its channel, as it does behind a sudden expansion.
_RECOVERY_LENGTH = 5.0
# How much faster the outer side of a wholly skewed stream is. It is an estimate, and not measured.
_SKEW = 0.25
# As a versine, of 10 degrees: a stream cannot tell arms apart that lie this near its heading.
_LEAST_TURN = 0.015
# A jet is followed through at most this many junctions and steps, to this share of its speed.
_MOST_PASSED, _TOLERANCE = 200, 1e-10


def contraction(area_ratio: Floats) -> Floats:
    """Return K of a sharp contraction, by the narrow side's speed (Rennels and Hudson 2012).

    >>> contraction(np.array([0.0, 0.5, 1.0])).round(2)
    array([0.57, 0.34, 0.  ])
    """
    jet = 1 + 0.622 * (1 - 0.215 * area_ratio - 0.785 * area_ratio**2.5)
    return 0.0696 * (1 - area_ratio**2.5) * jet**2 + (jet - 1) ** 2


def junctions(streams: Streams) -> Iterator[FittedFormula]:
    """Yield each arm's loss of total pressure, which may be negative.

    A junction's own pressure is the mean total pressure of its feeds, weighted by their flows.
    """
    arms = streams.arms[streams.is_turbulent_node[streams.node[streams.arms]]]
    if not len(arms):
        return
    balance = _Balance(streams, arms)
    approach, mixing = balance.follow_jets()
    ram = balance.find_ram()
    total = approach**2 + ram
    leaving = mixing + balance.mean_fed(ram) - ram
    loss = np.where(streams.leaves, leaving, total - balance.mean_fed(total))
    # Ram must not create energy. The leaving arms give any back, and one without flow gives none.
    node, share = streams.node, balance.share * streams.leaves
    created = np.maximum(-sums(node, share * loss), 0.0)
    loss += share * (created / np.maximum(sums(node, share**2), 1e-300))[node]
    loss += balance.find_unfinished(mixing)
    # Measured losses take the kinetic energy as a plug's, and ports take it as developed flow's.
    slowing = balance.mean_fed(balance.speed**2) - balance.speed**2
    loss += (TURBULENT_ENERGY - 1) * np.where(streams.leaves, slowing, -slowing)
    channel = arms // 2
    yield FittedFormula(NAME, False, channel, streams.half_density[channel] * loss[arms], {})


class _Balance:
    """The parts of the balance at the junctions of these `arms`. Arrays are by end."""

    def __init__(self, streams: Streams, arms: Ints) -> None:
        self.streams = streams
        node, leaves = streams.node, streams.leaves
        self.is_arm = np.zeros(len(node), dtype=bool)
        self.is_arm[arms] = True
        self.speed = np.repeat(streams.state.velocity, 2)
        flow = np.repeat(streams.state.operating.flow, 2)
        # Of all that enters the node, or of all that leaves it.
        side = 2 * node + leaves
        self.share = flow / sums(side, flow)[side]
        # Each pair is a feed, and another arm of its junction.
        arm, feed, cosine, _ = streams.pairs
        rows = self.is_arm[arm] & ~leaves[feed]
        self.arm, self.feed = arm[rows], feed[rows]
        self.turn = np.arccos(np.clip(-cosine[rows], -1.0, 1.0))
        radius = streams.state.radius
        opening = np.minimum(radius[self.arm // 2] / radius[self.feed // 2], 1.0)
        self._entry_cosine = np.cos((1 - (1 - CONSTANTS.turn) * opening) * self.turn)
        self._find_run_ends()

    def _find_run_ends(self) -> None:
        """Find for each leaving arm the `far_end` of its run, and the share w that is `left` there
        of its jet. A fitting or a laminar junction takes no jet, so all is lost before it."""
        streams, runs = self.streams, self.streams.runs
        last = np.zeros(len(runs.length), dtype=np.int64)
        last[runs.number[runs.is_last]] = np.flatnonzero(~streams.leaves)[runs.is_last]
        self.far_end = np.repeat(last[runs.number], 2)
        self.is_open = np.isin(self.far_end, streams.bare_ports)
        # A step is passed at its node, and a junction only where the arms have parted.
        buried = streams.buried * ~streams.is_through[streams.node]
        length = runs.total(streams.length - buried.reshape(-1, 2).sum(axis=1))
        spent = np.clip(length / (_RECOVERY_LENGTH * streams.state.diameter), 0.0, 1.0)
        has_jet = self.is_arm & streams.leaves & (self.is_open | self.is_arm[self.far_end])
        self.left = has_jet * np.repeat((1 - spent) ** 4, 2)

    def mean_fed(self, values: Floats) -> Floats:
        """Return the mean of the values in the feeds of each end's node, weighted by flow."""
        node = self.streams.node
        return sums(node, self.share * values * ~self.streams.leaves)[node]

    def follow_jets(self) -> tuple[Floats, Floats]:
        """Return the speed with which each feed arrives, and each leaving arm's loss by mixing."""
        approach, jets = self.speed, np.flatnonzero(self.left)
        for _ in range(_MOST_PASSED):
            mixing = self._find_mixing(approach)
            before, approach = approach, self.speed.copy()
            approach[self.far_end[jets]] += self.left[jets] * np.sqrt(mixing[jets])
            if (np.abs(approach - before) <= _TOLERANCE * before).all():
                break
        return before, mixing

    def _find_mixing(self, approach: Floats) -> Floats:
        speed, mean = self.speed, self.mean_fed(approach)
        along = (self.share * approach)[self.feed] * self._entry_cosine
        mixing = (
            self.mean_fed(approach**2) + speed**2 - 2 * speed * sums(self.arm, along, len(speed))
        )
        # It is 0 with one feed, and 1 with two equal ones.
        merged = 2 * (1 - self.mean_fed(self.share))
        mixing -= np.minimum(CONSTANTS.relief * merged, 1.0) * np.maximum(speed - mean, 0.0) ** 2
        # Where only the size changes, any turn is a bend's.
        narrowing = contraction(np.minimum(mean / speed, 1.0)) * speed**2
        step = np.where(mean < speed, narrowing, (mean - speed) ** 2)
        return np.maximum(np.where(self.streams.is_through[self.streams.node], step, mixing), 0.0)

    def find_ram(self) -> Floats:
        """Return what the feeds press on each arm, above the junction's static pressure."""
        arm, feed, share, speed = self.arm, self.feed, self.share, self.speed
        leaves, count = self.streams.leaves[arm], len(speed)
        versine = 1 - np.cos(self.turn)
        # The share of the flow that leaves by other arms, and its mean turn.
        taken = share[arm] * leaves
        rest = np.maximum(1 - taken, 1e-12)
        elsewhere = np.maximum(sums(feed, taken * versine, count)[feed] - taken * versine, 0) / rest
        facing = elsewhere / (elsewhere + versine + _LEAST_TURN)
        # An arm that takes the stream as fast as it comes does not stop it.
        stopped = np.where(leaves, np.clip(1 - speed[arm] / speed[feed], 0.0, rest), 1.0)
        # A narrow stream has too little momentum to press on all of a wide arm.
        area = self.streams.state.area
        covered = np.minimum(2 * area[feed // 2] / area[arm // 2], 1.0)
        pressing = CONSTANTS.ram * facing * stopped + 2 * _SKEW * rest * self._face_skew()
        return sums(arm, pressing * covered * (share * speed**2)[feed], count)

    def _face_skew(self) -> Floats:
        """Return by pair how far the arm lies on the feed's fast side, from -1 to 1."""
        streams = self.streams
        leaving = (self.share * streams.leaves)[:, None] * streams.axis
        onward = vector_sums(streams.node, leaving, len(streams.widest))[streams.node[self.arm]]
        aside = streams.axis[self.arm] - onward
        skew = find_skew(streams, SKEW_LASTS)[self.feed // 2]
        return (skew * aside).sum(axis=1) / (row_lengths(aside) + 1e-6)

    def find_unfinished(self, mixing: Floats) -> Floats:
        """Return what each leaving arm loses more, or less, because its run ends within the jet."""
        excess = self.left * np.sqrt(mixing)
        return self.is_open * ((self.speed + excess) ** 2 - self.speed**2) - excess**2
