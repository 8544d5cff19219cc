"""The rules as penalties on a draft near its present state.

Every rule is a quantity that must reach some value, and its *excess* is the logarithm of how far
it falls short. A penalty begins `SLACK` before the rule does, so the rule holds at equilibrium.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from branchnet.arrays import Floats, Ints, Mask, row_lengths
from branchnet.geometry.capsules import Capsules, Index, approaches
from branchnet.geometry.inspection import meeting_pairs
from branchnet.routing.descent import Slopes
from branchnet.routing.draft import Draft
from branchnet.routing.room import Room

SLACK = 0.03
_SHARPEST_BEND = math.radians(70)
# Of the depth wanted: how far apart soundings are beside a wall.
_SOUNDING_STEP = 0.22
# Of the distance wanted: planar channels this close have crossed.
_CROSSED = 1e-9


class Strain(NamedTuple):
    """The terms of one rule that are in force."""

    slopes: Slopes
    excess: Floats
    stake: Floats
    # (k, j): the channels that each term pushes sideways, and how far along them.
    channels: Ints | None = None
    shares: Floats | None = None


class Planes(NamedTuple):
    """The domain's surface near points on channels: depth = inward . point + offset."""

    channel: Ints
    share: Floats
    inward: Floats
    offset: Floats


def _slopes(nodes: Ints, by_position: Floats) -> Slopes:
    slope = np.zeros((*nodes.shape, 4))
    slope[..., :3] = by_position
    return Slopes(nodes, slope)


class Contacts:
    """Valid while no node moves further than `trust`."""

    def __init__(
        self, draft: Draft, room: Room, reach: Floats, force: Floats, trust: Floats
    ) -> None:
        """`force` is the scale of each channel's penalties, in W/m."""
        self.draft, self.room, self.reach, self.force = draft, room, reach, force
        self._find_pairs(trust)
        self._find_angles()
        self._find_lengths()
        self.planes = self._find_planes(trust)
        self.earlier_planes: Planes | None = None

    def _urgency(self, nodes: Ints) -> Floats:
        return self.draft.urgency[nodes].max(axis=1, initial=1.0)

    def _find_pairs(self, trust: Floats) -> None:
        """Of channels and terminals that share no node. A terminal is a channel of no length."""
        draft, count = self.draft, len(self.reach)
        terminals = np.flatnonzero(draft.is_terminal)
        widest, force = np.zeros((2, len(draft.pos)))
        np.maximum.at(widest, draft.ends, self.reach[:, None])
        np.maximum.at(force, draft.ends, self.force[:, None])
        ends = np.vstack([draft.ends, np.column_stack([terminals, terminals])])
        reach = np.append(self.reach, np.maximum(widest, draft.pad)[terminals])
        reach = (reach + self.room.clearance / 2) * math.exp(SLACK)
        force = np.append(self.force, force[terminals])
        capsules = Capsules(*draft.pos[ends.T], reach + trust[ends].max(axis=1))
        one, other = Index(capsules).overlaps(capsules, most=len(ends))
        apart = (one < other) & (ends[one, :, None] != ends[other, None]).all(axis=(1, 2))
        if self.room.layered:
            layer = np.append(np.where(draft.is_vein, 1, -1), np.zeros(len(terminals)))
            apart &= layer[one] * layer[other] >= 0
        pairs = np.column_stack([one, other])[apart]
        nodes, wanted = ends[pairs].reshape(-1, 4), reach[pairs].sum(axis=1)
        # Nothing pulls crossed channels apart in a plane, and fixed nodes cannot move.
        usable = approaches(draft.pos, nodes)[:, 0] > _CROSSED * wanted
        self.has_crossing = not usable.all()
        usable &= ~draft.fixed[nodes].all(axis=1) | (pairs[:, 0] < count)
        pairs, self._pair_nodes, self._apart = pairs[usable], nodes[usable], wanted[usable]
        self._pairs = np.where(pairs < count, pairs, -1)
        self._pair_stake = np.sqrt(force[pairs].prod(axis=1)) * self._apart
        self._pair_stake *= self._urgency(self._pair_nodes)

    def _clearance(self, pos: Floats) -> Strain:
        found = approaches(pos, self._pair_nodes)
        rows = np.flatnonzero(found[:, 0] < self._apart)
        (distance, s, t), nodes = found[rows].T, self._pair_nodes[rows]
        weights = np.column_stack([1 - s, s, t - 1, -t])
        away = np.einsum("kj,kji->ki", weights, pos[nodes]) / distance[:, None] ** 2
        excess = np.log(self._apart[rows] / distance)
        excess[distance <= _CROSSED * self._apart[rows]] = np.inf
        slopes = _slopes(nodes, -weights[:, :, None] * away[:, None])
        return Strain(slopes, excess, self._pair_stake[rows], self._pairs[rows], found[rows, 1:])

    def _find_angles(self) -> None:
        draft = self.draft
        pairs, self._corners = meeting_pairs(draft.ends)
        if self.room.layered:
            alike = draft.is_vein[pairs[:, 0]] == draft.is_vein[pairs[:, 1]]
            pairs, self._corners = pairs[alike], self._corners[alike]
        angle = np.where(draft.is_bend[self._corners[:, 0]], _SHARPEST_BEND, 0.0)
        self._chord = 2 * np.sin(np.maximum(angle, self.room.rules.min_angle) / 2) * math.exp(SLACK)
        lever = np.maximum(draft.length, 2 * self.reach)
        self._angle_stake = (self.force * lever)[pairs].min(axis=1) * self._urgency(self._corners)

    def _angles(self, pos: Floats) -> Strain:
        """The chord between the two channels' unit vectors."""
        arms = pos[self._corners[:, 1:]] - pos[self._corners[:, :1]]
        length = np.sqrt((arms**2).sum(axis=2, keepdims=True))
        arms /= length
        chord = arms[:, 0] - arms[:, 1]
        size = row_lengths(chord) + 1e-9
        rows = np.flatnonzero(size < self._chord)
        arms, size = arms[rows], size[rows]
        outward = (chord[rows] / size[:, None] ** 2)[:, None] * np.array([[-1.0], [1.0]])
        at_ends = (outward - arms * (outward * arms).sum(axis=2, keepdims=True)) / length[rows]
        slope = np.concatenate([-at_ends.sum(axis=1, keepdims=True), at_ends], axis=1)
        excess = np.log(self._chord[rows] / size)
        return Strain(_slopes(self._corners[rows], slope), excess, self._angle_stake[rows])

    def _find_lengths(self) -> None:
        """Each part of a chain keeps its share of the least length."""
        draft, room = self.draft, self.room
        is_site = (draft.demand > 0) & ~draft.is_drain
        feeds = draft.over_chain(is_site[draft.ends].sum(axis=1)) > 0
        least = 2 * self.reach if room.rules.min_length is None else room.rules.min_length
        least = np.maximum(least, 2 * self.reach * room.outlet_length * feeds)
        least *= (draft.length + self.reach) / draft.over_chain(draft.length + self.reach)
        rims = draft.rim[draft.ends].sum(axis=1)
        self._least = (np.maximum(least, self.reach) + rims) * math.exp(SLACK)
        self._length_stake = self.force * self._least * self._urgency(draft.ends)

    def _lengths(self, pos: Floats) -> Strain:
        axis = pos[self.draft.target] - pos[self.draft.source]
        length = row_lengths(axis)
        rows = np.flatnonzero(length < self._least)
        slope = (axis[rows] / length[rows, None] ** 2)[:, None] * np.array([[1.0], [-1.0]])
        excess = np.log(self._least[rows] / length[rows])
        return Strain(_slopes(self.draft.ends[rows], slope), excess, self._length_stake[rows])

    def _find_planes(self, trust: Floats) -> Planes | None:
        draft, domain = self.draft, self.room.domain
        if domain is None:
            return None
        self._deep = wanted = (self.reach + self.room.margin) * math.exp(SLACK)
        near = wanted + trust[draft.ends].max(axis=1)
        step = np.maximum(_SOUNDING_STEP * wanted, draft.length / 256)
        ends = draft.pos[draft.ends]
        found = domain.sound(ends, wanted, step, 1.5 * near.max(), draft.lead[draft.ends])
        outside = found.depth <= -1.5 * near.max() * (1 - 1e-9)
        start, end = ends[found.segment].transpose(1, 0, 2)
        points = start + found.share[:, None] * (end - start)
        found.depth[outside], found.inward[outside] = domain.depth(points[outside])
        rows = (found.depth < near[found.segment]) & found.inward.any(axis=1)
        offset = found.depth - (found.inward * points).sum(axis=1)
        return Planes(found.segment[rows], found.share[rows], found.inward[rows], offset[rows])

    def _containment(self, pos: Floats, planes: Planes) -> Strain:
        nodes, wanted = self.draft.ends[planes.channel], self._deep[planes.channel]
        start = pos[nodes[:, 0]]
        points = start + planes.share[:, None] * (pos[nodes[:, 1]] - start)
        excess = 1 - (np.einsum("ki,ki->k", planes.inward, points) + planes.offset) / wanted
        rows = np.flatnonzero(excess > 0)
        share, channel = planes.share[rows, None], planes.channel[rows, None]
        outward = -planes.inward[rows] / wanted[rows, None]
        slopes = _slopes(nodes[rows], np.hstack([1 - share, share])[:, :, None] * outward[:, None])
        stake = self.force[channel[:, 0]] * wanted[rows] * self._urgency(nodes[rows]) / 2
        return Strain(slopes, excess[rows], stake, channel, share)

    def strains(self, state: Floats) -> Iterator[Strain]:
        pos = np.ascontiguousarray(state[:, :3])
        yield from (self._clearance(pos), self._angles(pos), self._lengths(pos))
        for planes in (self.planes, self.earlier_planes):
            if planes:
                yield self._containment(pos, planes)

    def __call__(self, state: Floats) -> tuple[float, Floats]:
        energy, gradient = 0.0, np.zeros_like(state)
        for slopes, excess, stake, *_ in self.strains(state):
            energy += float(stake @ excess**2) / 2
            gradient += slopes.summed(stake * excess, len(state))
        return energy, gradient

    def strained(self, state: Floats, beyond: float) -> Mask:
        """The nodes of the terms whose excess is over `beyond`."""
        nodes = np.zeros(len(state), dtype=bool)
        for strain in self.strains(state):
            nodes[strain.slopes.nodes[strain.excess > beyond]] = True
        return nodes

    def pushes(self, state: Floats) -> tuple[Floats, Floats]:
        """The force that would bend each channel, and how far along it that acts."""
        push, moment = np.zeros((2, len(self.reach) + 1))
        for slopes, excess, stake, channels, shares in self.strains(state):
            if channels is not None and shares is not None:
                force = stake * excess * row_lengths(slopes.slope[:, :2, :3].sum(axis=1))
                bending = force[:, None] * 4 * shares * (1 - shares)
                np.add.at(push, channels, bending)
                np.add.at(moment, channels, bending * shares)
        return push[:-1], moment[:-1] / np.maximum(push[:-1], 1e-300)
