"""The rules as penalties on a draft near its present state.

Every rule is a quantity that must reach some value, and its *excess* is the logarithm of how far
it falls short. A penalty begins a little before the rule does, so the rule holds at equilibrium.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from branchnet.geometry.capsules import Capsules, Index, approaches
from branchnet.hydraulics.part.streams import DISTURBED
from branchnet.network.traversal import meeting_pairs
from branchnet.routing.draft import Draft
from branchnet.routing.free.descent import Slopes
from branchnet.routing.free.power import FreePower
from branchnet.routing.free.rising import find_least_slopes
from branchnet.routing.free.tuning import CURVE, PENALTY
from branchnet.routing.space import FreeSpace
from branchnet.utilities.arrays import Floats, Ints, Mask, row_lengths

# Of the distance wanted: planar channels this close have crossed.
_CROSSED = 1e-9
_WITH_SLACK = math.exp(PENALTY.slack)


class Penalty(NamedTuple):
    """The terms of one rule that are in force."""

    slopes: Slopes
    excess: Floats
    stake: Floats
    # (k, j): the channels that each term presses on, or -1; the share of its limit that is their
    # reach; and how far along them it pushes sideways.
    channels: Ints
    by_swell: Floats
    shares: Floats | None = None


class Planes(NamedTuple):
    """The domain's surface near points on channels: depth = inward . point + offset."""

    channel: Ints
    share: Floats
    inward: Floats
    offset: Floats
    # Near a port's lead, a point keeps its distance from the port and not its share: from the
    # channel's source if this is positive, and from its target if negative.
    pinned: Floats


def _slopes(nodes: Ints, by_position: Floats) -> Slopes:
    slope = np.zeros((*nodes.shape, 4))
    slope[..., :3] = by_position
    return Slopes(nodes, slope)


class Contacts:
    """Valid while no node moves further than `trust`."""

    def __init__(
        self,
        draft: Draft,
        space: FreeSpace,
        power: FreePower,
        reach: Floats,
        force: Floats,
        trust: Floats,
        buried: Floats | float = 0.0,
        max_turn: float = CURVE.sharpest_corner,
    ) -> None:
        """`force` is the scale of each channel's penalties, in W/m. `buried` is the length that
        its path needs for its junctions, if they are to be kept apart. `max_turn` is for the
        nodes of smooth centrelines."""
        self.draft, self.space, self.reach, self.force = draft, space, reach, force
        self.power, self.trust = power, trust
        self.start = np.column_stack([draft.pos, draft.node_pressure])
        trust = trust + PENALTY.swelling * draft.is_balanced * draft.at_nodes(reach)
        self._find_pairs(trust)
        self._find_angles()
        self._find_lengths(buried)
        self._find_turns(max_turn)
        self._find_slopes()
        self.planes = self._find_planes(trust)
        self.earlier_planes: Planes | None = None

    def _weight(self, nodes: Ints) -> Floats:
        return self.draft.penalty_weight[nodes].max(axis=1, initial=1.0)

    def _find_pairs(self, trust: Floats) -> None:
        """Find near channels and terminals that share no node. A terminal has no length."""
        draft, count = self.draft, len(self.reach)
        terminals = np.flatnonzero(draft.is_terminal)
        widest = draft.at_nodes(self.reach)
        force = draft.at_nodes(self.force)
        ends = np.vstack([draft.ends, np.column_stack([terminals, terminals])])
        reach = np.append(self.reach, np.maximum(widest, draft.fitting_radius)[terminals])
        reach = (reach + self.space.clearance / 2) * _WITH_SLACK
        force = np.append(self.force, force[terminals])
        capsules = Capsules.between(draft.pos, ends, reach + trust[ends].max(axis=1))
        one, other = Index(capsules).overlaps(capsules, most=len(ends))
        apart = (one < other) & (ends[one, :, None] != ends[other, None]).all(axis=(1, 2))
        if self.space.layered:
            layer = np.append(np.where(draft.is_vein, 1, -1), np.zeros(len(terminals)))
            apart &= layer[one] * layer[other] >= 0
        pairs = np.column_stack([one, other])[apart]
        nodes = ends[pairs].reshape(-1, 4)
        wanted = reach[pairs].sum(axis=1)
        # Nothing pulls crossed channels apart in a plane, and fixed nodes cannot move.
        found = approaches(draft.pos, nodes)
        usable = found[:, 0] > _CROSSED * wanted
        self.has_crossing = not usable.all()
        if self.space.is_smooth:
            wanted = np.minimum(wanted, self._parted(pairs, found[:, 1:], terminals))
            usable &= wanted > 0
        usable &= ~draft.fixed[nodes].all(axis=1) | (pairs[:, 0] < count)
        pairs = pairs[usable]
        self._pair_nodes = nodes[usable]
        self._apart = wanted[usable]
        # A terminal is as wide as its one channel, unless its fitting is wider.
        own = np.zeros(len(draft.pos), dtype=np.int64)
        own[draft.ends] = np.arange(count)[:, None]
        follows = self.reach[own] >= np.maximum(widest, draft.fitting_radius)
        self._pairs = np.append(np.arange(count), np.where(follows, own, -1)[terminals])[pairs]
        self._by_swell = np.append(self.reach, 0.0)[self._pairs] / self._apart[:, None]
        self._pair_stake = np.sqrt(force[pairs].prod(axis=1)) * self._apart
        self._pair_stake *= self._weight(self._pair_nodes)

    def _parted(self, pairs: Ints, shares: Floats, terminals: Ints) -> Floats:
        """Return the distance that is enough along one curve, or in the wedge of a junction."""
        paths, count = self.draft.paths, len(self.reach)
        channels = np.minimum(pairs, count - 1)
        rows = pairs[:, 1] >= count
        apart = PENALTY.wedge * paths.apart(channels, shares, self.space.rules.min_angle)
        path = paths.number[channels]
        apart[path[:, 0] == path[:, 1]] *= PENALTY.own_curve
        is_own = (paths.ends[path[rows, 0]] == terminals[pairs[rows, 1:] - count]).any(axis=1)
        apart[rows] = np.where(is_own & (pairs[rows, 0] < count), 0.0, np.inf)
        return apart

    def _clearance(self, pos: Floats, swell: Floats) -> Penalty:
        found = approaches(pos, self._pair_nodes)
        apart = self._apart * np.exp((self._by_swell * swell[self._pairs]).sum(axis=1))
        rows = np.flatnonzero(found[:, 0] < apart)
        (distance, s, t), nodes = found[rows].T, self._pair_nodes[rows]
        weights = np.column_stack([1 - s, s, t - 1, -t])
        away = np.einsum("kj,kji->ki", weights, pos[nodes]) / distance[:, None] ** 2
        excess = np.log(apart[rows] / distance)
        excess[distance <= _CROSSED * self._apart[rows]] = np.inf
        slopes = _slopes(nodes, -weights[:, :, None] * away[:, None])
        terms = self._pair_stake[rows], self._pairs[rows], self._by_swell[rows]
        return Penalty(slopes, excess, *terms, found[rows, 1:])

    def _find_angles(self) -> None:
        draft = self.draft
        pairs, self._corners = meeting_pairs(draft.ends)
        if self.space.layered:
            alike = draft.is_vein[pairs[:, 0]] == draft.is_vein[pairs[:, 1]]
            pairs, self._corners = pairs[alike], self._corners[alike]
        if self.space.is_smooth:
            forks = draft.degree[self._corners[:, 0]] > 2
            pairs, self._corners = pairs[forks], self._corners[forks]
        angle = np.where(draft.is_bend[self._corners[:, 0]], PENALTY.sharpest_bend, 0.0)
        self._chord = 2 * np.sin(np.maximum(angle, self.space.rules.min_angle) / 2) * _WITH_SLACK
        lever = np.maximum(draft.length, 2 * self.reach)
        self._angle_stake = (self.force * lever)[pairs].min(axis=1) * self._weight(self._corners)

    def _angles(self, pos: Floats) -> Penalty:
        """Return the chord between the two channels' unit vectors."""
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
        slopes = _slopes(self._corners[rows], slope)
        no_channel = np.full((len(rows), 1), -1)
        stake = self._angle_stake[rows]
        no_swell = np.zeros((len(rows), 1))
        return Penalty(slopes, excess, stake, no_channel, no_swell)

    def _find_turns(self, max_turn: float) -> None:
        draft = self.draft
        self._passages = pairs = draft.passages[: None if self.space.is_smooth else 0]
        self._turn_nodes = np.column_stack([draft.ends[pairs[:, 0]], draft.target[pairs[:, 1]]])
        reach = self.reach[pairs].max(axis=1, initial=0.0)
        rules = self.space.rules
        self._bend_radius = np.maximum(rules.bend_radius(reach), CURVE.tightest * reach)
        self._sharpest = 2 * math.tan(max_turn / 2)
        lever = np.maximum(draft.length * PENALTY.turn_lever, self.reach)
        self._turn_stake = (self.force * lever)[pairs].min(axis=1) * self._weight(self._turn_nodes)

    def _turns(self, pos: Floats) -> Penalty:
        """Limit 2 tan(turn / 2), and also that over the length of the channel on either side."""
        axis = pos[self.draft.target] - pos[self.draft.source]
        length = row_lengths(axis)
        before, after = (axis / length[:, None])[self._passages.T]
        cosine = np.einsum("ki,ki->k", before, after)
        length = length[self._passages]
        tangent = 2 * _WITH_SLACK * np.sqrt(np.maximum(1 - cosine, 0) / (1 + cosine + 1e-12))
        limits = np.insert(length / self._bend_radius[:, None], 2, self._sharpest, axis=1)
        rows, limit = np.nonzero(tangent[:, None] > limits)
        steps = np.stack([before[rows], after[rows]], axis=1)
        cosine = cosine[rows, None, None]
        by_step = (cosine * steps - steps[:, ::-1]) / (1 - cosine**2 + 1e-12)
        by_step -= steps * (limit[:, None] == [0, 1])[..., None]
        by_step /= length[rows, :, None]
        slope = np.stack([-by_step[:, 0], by_step[:, 0] - by_step[:, 1], by_step[:, 1]], axis=1)
        excess = np.log(tangent[rows] / limits[rows, limit])
        slopes = _slopes(self._turn_nodes[rows], slope)
        no_channel = np.full((len(rows), 1), -1)
        return Penalty(slopes, excess, self._turn_stake[rows], no_channel, np.zeros((len(rows), 1)))

    def _find_lengths(self, buried: Floats | float) -> None:
        """Give each channel its share of its path's least length."""
        draft, space = self.draft, self.space
        is_site = draft.is_site if draft.is_site.any() else draft.is_outlet
        feeds = draft.paths.total(is_site[draft.ends].sum(axis=1)) > 0
        least = 2 * self.reach if space.rules.min_length is None else space.rules.min_length
        exposed = 2 * space.outlet_length * feeds + DISTURBED * (buried > 0)
        least = np.maximum(least, self.reach * exposed + buried)
        moves = ~draft.is_stub
        shortest = self.reach * (PENALTY.least_step if space.is_smooth else 1)
        part = moves * (draft.length + shortest)
        least = (
            (least - draft.paths.total(draft.length * ~moves))
            * part
            / np.maximum(draft.paths.total(part), 1e-300)
        )
        in_fittings = draft.fitting_length[draft.ends].sum(axis=1)
        self._least = (np.maximum(least, shortest) + in_fittings) * _WITH_SLACK
        is_own = space.rules.min_length is None or least > space.rules.min_length
        self._grows = is_own * (1 - in_fittings / self._least)
        self._length_stake = self.force * self._least * self._weight(draft.ends)

    def _lengths(self, pos: Floats, swell: Floats) -> Penalty:
        axis = pos[self.draft.target] - pos[self.draft.source]
        length = row_lengths(axis)
        least = self._least * np.exp(self._grows * swell[:-1])
        rows = np.flatnonzero(length < least)
        slope = (axis[rows] / length[rows, None] ** 2)[:, None] * np.array([[1.0], [-1.0]])
        excess = np.log(least[rows] / length[rows])
        slopes = _slopes(self.draft.ends[rows], slope)
        stake = self._length_stake[rows]
        return Penalty(slopes, excess, stake, rows[:, None], self._grows[rows, None])

    def _find_slopes(self) -> None:
        draft, up = self.draft, self.space.rules.up
        slope = np.zeros(len(self.reach)) if up is None else find_least_slopes(draft, up)
        self._sloping = rows = np.flatnonzero((slope != 0) & ~draft.fixed[draft.ends].all(axis=1))
        self._least_slope = slope[rows]
        lever = np.maximum(draft.length, 2 * self.reach)
        self._slope_stake = (self.force * lever * self._weight(draft.ends))[rows]

    def _rises(self, pos: Floats, up: Floats) -> Penalty:
        """A channel that is level has one and the same excess, whatever its least slope."""
        nodes = self.draft.ends[self._sloping]
        axis = pos[nodes[:, 1]] - pos[nodes[:, 0]]
        length = row_lengths(axis) + 1e-300
        sine, scale = axis @ up / length, PENALTY.level_excess / self._least_slope
        rows = np.flatnonzero((excess := PENALTY.level_excess - scale * sine) > 0)
        by_end = (up - axis * (sine / length)[:, None]) * (scale / length)[:, None]
        slopes = _slopes(nodes[rows], by_end[rows, None] * np.array([[1.0], [-1.0]]))
        stake = (self._slope_stake / np.abs(scale))[rows]
        no_channel = np.full((len(rows), 1), -1)
        return Penalty(slopes, excess[rows], stake, no_channel, np.zeros((len(rows), 1)))

    def _find_planes(self, trust: Floats) -> Planes | None:
        draft, domain = self.draft, self.space.domain
        if domain is None:
            return None
        self._deep = wanted = (self.reach + self.space.margin) * _WITH_SLACK
        near = wanted + trust[draft.ends].max(axis=1)
        step = np.maximum(PENALTY.sounding_step * wanted, draft.length / 256)
        ends, leads = draft.pos[draft.ends], draft.leads
        # The first sounding past a lead may be a step further on.
        found = domain.sound(ends, wanted, step, 1.5 * near.max(), leads - step[:, None])
        outside = found.depth <= -1.5 * near.max() * (1 - 1e-9)
        start, end = ends[found.segment].transpose(1, 0, 2)
        points = start + found.share[:, None] * (end - start)
        found.depth[outside], found.inward[outside] = domain.depth(points[outside])
        rows = (found.depth < near[found.segment]) & found.inward.any(axis=1)
        offset = found.depth - (found.inward * points).sum(axis=1)
        along = np.column_stack([found.share, 1 - found.share]) * draft.length[found.segment, None]
        is_pinned = along < 2 * leads[found.segment]
        pinned = np.select(list(is_pinned.T), [along[:, 0], -along[:, 1]])
        columns = found.segment, found.share, found.inward, offset, pinned
        return Planes._make(column[rows] for column in columns)

    def _containment(self, pos: Floats, planes: Planes, swell: Floats) -> Penalty:
        nodes = self.draft.ends[planes.channel]
        wanted = self._deep[planes.channel]
        start = pos[nodes[:, 0]]
        axis = pos[nodes[:, 1]] - start
        length = row_lengths(axis)
        pinned_share = planes.pinned / length + (planes.pinned < 0)
        share = np.where(planes.pinned == 0, planes.share, pinned_share)
        points = start + share[:, None] * axis
        excess = 1 - (np.einsum("ki,ki->k", planes.inward, points) + planes.offset) / wanted
        by_swell = self.reach[planes.channel] / wanted
        excess += by_swell * swell[planes.channel]
        rows = np.flatnonzero(excess > 0)
        share, channel = share[rows, None], planes.channel[rows, None]
        outward = -planes.inward[rows] / wanted[rows, None]
        heading = axis[rows] / length[rows, None] * (planes.pinned[rows, None] != 0)
        outward -= heading * (heading * outward).sum(axis=1, keepdims=True)
        slopes = _slopes(nodes[rows], np.hstack([1 - share, share])[:, :, None] * outward[:, None])
        stake = self.force[channel[:, 0]] * wanted[rows] * self._weight(nodes[rows]) / 2
        return Penalty(slopes, excess[rows], stake, channel, by_swell[rows, None], share)

    def penalties(self, state: Floats) -> Iterator[Penalty]:
        pos = np.ascontiguousarray(state[:, :3])
        swell = np.append(self.power.swell(state), 0.0)
        yield from (self._clearance(pos, swell), self._angles(pos), self._lengths(pos, swell))
        if len(self._passages):
            yield self._turns(pos)
        if (up := self.space.rules.up) is not None:
            yield self._rises(pos, up)
        for planes in (self.planes, self.earlier_planes):
            if planes:
                yield self._containment(pos, planes, swell)

    def __call__(self, state: Floats) -> tuple[float, Floats]:
        """Return the power with the penalties, and its gradient."""
        energy = 0.0
        gradient = np.zeros_like(state)
        squeeze = np.zeros(len(self.reach) + 1)
        for slopes, excess, stake, channels, by_swell, _ in self.penalties(state):
            energy += float(stake @ excess**2) / 2
            gradient += slopes.summed(stake * excess, len(state))
            np.add.at(squeeze, channels, (stake * excess)[:, None] * by_swell)
        power, pull = self.power(state, squeeze[:-1])
        return energy + power, gradient + pull

    def curvature(self, state: Floats) -> list[tuple[Slopes, Floats]]:
        terms, firmness = [], np.zeros(len(self.reach) + 1)
        for slopes, _, stake, channels, by_swell, _ in self.penalties(state):
            terms.append((slopes, stake))
            np.add.at(firmness, channels, stake[:, None] * by_swell**2)
        return terms + self.power.curvature(state, firmness[:-1])

    def beside_walls(self, share: float) -> Floats:
        """Return how far each node beside a wall may move: this share of the depth wanted."""
        trust = np.full(len(self.draft.pos), np.inf)
        if self.planes:
            offset = self.planes.offset - self._deep[self.planes.channel]
            nearby = self.planes._replace(offset=offset)
            channels = self._containment(self.draft.pos, nearby, np.zeros(len(self.reach))).channels
            np.minimum.at(trust, self.draft.ends[channels], share * self._deep[channels, None])
        return trust

    def strained(self, state: Floats, beyond: float) -> Mask:
        """Return the nodes of the terms whose excess is over `beyond`."""
        nodes = np.zeros(len(state), dtype=bool)
        for penalty in self.penalties(state):
            nodes[penalty.slopes.nodes[penalty.excess > beyond]] = True
        return nodes

    def pushes(self, state: Floats) -> tuple[Floats, Floats]:
        """Return the force that would bend each channel, and how far along it that acts."""
        push, moment = np.zeros((2, len(self.reach) + 1))
        for slopes, excess, stake, channels, _, shares in self.penalties(state):
            if shares is not None:
                force = stake * excess * row_lengths(slopes.slope[:, :2, :3].sum(axis=1))
                bending = force[:, None] * 4 * shares * (1 - shares)
                np.add.at(push, channels, bending)
                np.add.at(moment, channels, bending * shares)
        return push[:-1], moment[:-1] / np.maximum(push[:-1], 1e-300)
