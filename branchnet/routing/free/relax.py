"""Move a draft's nodes, and its pressures if it is balanced, to the least power under the rules.

Each round finds what is near what, descends within a trust region, and then adds or removes bends.
The penalties start soft, so that channels can slide past each other, and end firm.
"""

import logging
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from branchnet.arrays import Floats
from branchnet.physics.model import ChannelModel
from branchnet.routing.draft import Draft
from branchnet.routing.free import bends
from branchnet.routing.free.contacts import SLACK, Contacts
from branchnet.routing.free.descent import descend
from branchnet.routing.free.meanders import with_room_wished
from branchnet.routing.free.power import LIMIT_SLACK, BalancedPower, FreePower
from branchnet.routing.sizes import Sizes, at_gradients, balanced_sizes, free_sizes, gradients
from branchnet.routing.space import FreeSpace

_SOFTEST, _FIRMEST, _HARDENING = 1.0, 60.0, 1.5
FIRM_FROM = int(np.ceil(np.log(_FIRMEST / _SOFTEST) / np.log(_HARDENING)))
_STEPS = 20
# Of the radius limits, over that of the rules.
_LIMIT_STIFFNESS = 10.0
# Of a penalty's slack: the most that a settled design may use.
_USED = 0.6
# The sideways force, over the channel's weight, at which a bend pays: about its angle in radians.
_WORTH_BENDING = 0.25
_MOST_URGENCY, _MOST_STRAIN = 3e3, 1.0
# Relative gains in a round, below which the trust region shrinks and the descent ends.
_SLOW, _SETTLED = 3e-4, 2e-5
_MOST_ROUNDS, _LAST_EDIT, _PATIENCE = 120, 25, 25
_SECONDS_BETWEEN_NOTICES = 5.0
_log = logging.getLogger(__name__)


class Relaxed(NamedTuple):
    draft: Draft
    sizes: Sizes
    # The rules and limits hold, by the penalties' own measure.
    settled: bool

    @property
    def power(self) -> float:
        """With any channel that is too narrow as long as it would be at the least radius."""
        built = self.sizes.losses.resized(self.sizes.built_radius)
        stretch = np.maximum(self.sizes.losses.gradient / built.gradient, 1)
        return float(built.power_per_length * stretch @ self.draft.working_length)


def sized(draft: Draft, model: ChannelModel, holds: bool) -> tuple[Draft, Sizes]:
    if not draft.is_balanced:
        return draft, free_sizes(draft, model)
    gradient = gradients(draft)
    sizes = balanced_sizes(draft, model, gradient, holds)
    return replace(at_gradients(draft, gradient), is_turbulent=sizes.losses.is_turbulent), sizes


def _power(draft: Draft, sizes: Sizes, smoothing: float, stiffness: float) -> FreePower:
    if draft.is_balanced:
        return BalancedPower(draft, sizes, smoothing, _LIMIT_STIFFNESS * stiffness)
    return FreePower(draft, sizes, smoothing)


def _unknowns(draft: Draft, planar: bool) -> tuple[Floats, np.ndarray]:
    moves = ~draft.fixed
    free = [moves, moves, moves & (not planar), np.isnan(draft.pressure) & draft.is_balanced]
    return np.column_stack([draft.pos, draft.node_pressure]), np.column_stack(free)


def _moved(draft: Draft, state: Floats, power: FreePower) -> Draft:
    limit_multiplier = np.clip(
        power.at(state).limit_multiplier + 0 * draft.limit_multiplier, -_MOST_STRAIN, _MOST_STRAIN
    )
    pos = np.ascontiguousarray(state[:, :3])
    return replace(
        draft, pos=pos, node_pressure=state[:, 3].copy(), limit_multiplier=limit_multiplier
    )


def _built_reach(space: FreeSpace, sizes: Sizes, listed: tuple[float, ...] | None) -> Floats:
    log_radius = sizes.built_radius
    if listed:
        log_radius = np.log(
            np.take(listed, np.searchsorted(np.log(listed), log_radius), mode="clip")
        )
    return space.reach(sizes.operating, log_radius)


@np.errstate(all="ignore")
def relax(
    draft: Draft,
    model: ChannelModel,
    space: FreeSpace,
    rounds: range = range(_MOST_ROUNDS),
    listed: tuple[float, ...] | None = None,
) -> Relaxed:
    """`listed` are the sizes that the channels will be rounded up to."""
    spacing = float(np.mean(draft.length))
    stride, gain, contacts = 0.35 if rounds.start < FIRM_FROM else 0.1, np.inf, None
    fewest, fewest_at, told = np.inf, rounds.start, time.monotonic()
    for turn in rounds:
        stiffness = min(_SOFTEST * _HARDENING**turn, _FIRMEST)
        draft, sizes = sized(draft, model, holds=turn > FIRM_FROM)
        if (draft.stretch > 1).any():
            draft = with_room_wished(draft, sizes, space, keeps=turn > 2)
        power = _power(draft, sizes, 1e-9 * spacing, stiffness)
        reach, (state, free) = _built_reach(space, sizes, listed), _unknowns(draft, space.planar)
        trust = draft.at_nodes(stride * np.maximum(spacing, 4 * reach))
        force = stiffness * np.maximum(
            power.weight, np.minimum(np.abs(power.at(state).tension), 30 * power.weight)
        )
        draft = _with_longer_leads(draft, space, reach)
        before, contacts = contacts, Contacts(draft, space, power, reach, force, trust)

        strained = contacts.strained(state, _USED * SLACK)
        count = int(strained.sum() + (power.beyond_limits(state) > _USED * LIMIT_SLACK).sum())
        _log.debug("round %d: %d nodes strained, after a gain of %.1e", turn, count, gain)
        if turn > FIRM_FROM:
            fewest, fewest_at = (
                (count, turn) if count < fewest or not count else (fewest, fewest_at)
            )
            hurry = 2 ** max((turn - rounds.start - _LAST_EDIT) / 3, 0)
            if (not count and gain < _SETTLED * hurry) or turn == rounds[-1]:
                return Relaxed(draft, sizes, not (count or contacts.has_crossing))
            if turn > fewest_at + _PATIENCE:
                break
        # Where two walls meet, the nearest one changes from round to round.
        if before and np.array_equal(before.draft.ends, draft.ends) and turn > FIRM_FROM:
            contacts.earlier_planes = before.planes
        trust = np.minimum(trust, contacts.beside_walls(max(4 * 0.87**turn, 0.15)))
        state, gain = descend(
            contacts, contacts.curvature(state), state, free, power.region(state, trust), _STEPS
        )
        gain /= float(power.weight @ draft.length)
        stride = max(stride * (0.7 if gain < _SLOW and turn >= FIRM_FROM else 1.0), 0.04)
        draft = _moved(draft, state, power)
        draft = (
            draft
            if turn >= FIRM_FROM
            else replace(draft, limit_multiplier=0 * draft.limit_multiplier)
        )
        if turn >= FIRM_FROM:
            penalty_weight = np.where(
                strained & contacts.strained(state, _USED * SLACK / 2), 2.0, 1.0
            )
            draft = replace(
                draft,
                penalty_weight=np.minimum(draft.penalty_weight * penalty_weight, _MOST_URGENCY),
            )
        if turn > 1:
            draft = _edited(draft, power, contacts, state, turn)
        if time.monotonic() - told > _SECONDS_BETWEEN_NOTICES:
            told = time.monotonic()
            _log.info("fitting the channels to the rules: %d nodes still break one", count)
    return Relaxed(*sized(draft, model, holds=rounds.stop > FIRM_FROM), False)


def _with_longer_leads(draft: Draft, space: FreeSpace, reach: Floats) -> Draft:
    """A port's channel that has grown wider needs longer to get inside."""
    channel, side = np.nonzero(draft.lead[draft.ends] > 0)
    if space.domain is None or not len(channel):
        return draft
    ports, lead = draft.ends[channel, side], draft.lead.copy()
    needed = 1.7 * (reach[channel] + space.margin) - space.domain.depth(draft.pos[ports]).depth
    lead[ports] = np.maximum(lead[ports], needed)
    return replace(draft, lead=lead)


def _edited(draft: Draft, power: FreePower, contacts: Contacts, state: Floats, turn: int) -> Draft:
    space, (push, share) = contacts.space, contacts.pushes(state)
    apart, push = 2 * contacts.reach + space.clearance, push / power.weight
    # A channel that needs more resistance than its least radius gives is under compression.
    tension = power.at(state).tension / power.weight
    buckles = (tension < -0.1) & (not space.meanders)
    if turn % 3 == 0 and turn <= _LAST_EDIT:
        return bends.without_idle_bends(
            draft, apart, np.where(tension < 0.2, 1.0, push), space.planar
        )
    wanted = push > _WORTH_BENDING
    if turn > _LAST_EDIT:
        wanted &= contacts.strained(state, _USED * SLACK)[draft.ends].all(axis=1)
    buckles &= (turn % 3 == 1) & (draft.length > 3 * apart)
    return bends.with_bends(
        draft, wanted | buckles, np.where(wanted, share, 0.5), contacts.reach, space
    )


@np.errstate(all="ignore")
def rebalanced(draft: Draft, model: ChannelModel, is_rough: bool = False) -> tuple[Draft, Sizes]:
    """With the best pressures for nodes that stay where they are, within soft limits if rough."""
    for _ in range((12 if is_rough else 25) if draft.is_balanced else 0):
        draft, sizes = sized(draft, model, holds=True)
        power, (state, free) = (
            _power(draft, sizes, 0.0, _SOFTEST if is_rough else _FIRMEST),
            _unknowns(draft, True),
        )
        if power.beyond_limits(state).max() < _USED * LIMIT_SLACK:
            break
        free[:, :3] = False
        state, _ = descend(
            power, power.curvature(state), state, free, power.region(state, 0.0), _STEPS
        )
        draft = _moved(draft, state, power)
        draft = replace(draft, limit_multiplier=draft.limit_multiplier * (not is_rough))
    return sized(draft, model, holds=True)


@np.errstate(all="ignore")
def unruled(
    draft: Draft, model: ChannelModel, planar: bool, smoothings: tuple[float, ...]
) -> Relaxed:
    """The least power with no rules, where lengths are smoothed by these shares of their mean."""
    spacing = float(np.mean(draft.length))
    for smoothing in smoothings:
        for _ in range(3):
            draft, sizes = sized(draft, model, holds=False)
            power = _power(draft, sizes, smoothing * spacing, _FIRMEST / 6)
            state, free = _unknowns(draft, planar)
            state, _ = descend(
                power, power.curvature(state), state, free, power.region(state, spacing), _STEPS
            )
            draft = _moved(draft, state, power)
    return Relaxed(*sized(draft, model, holds=False), False)
