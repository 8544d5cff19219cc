"""Move a draft's nodes, and its pressures if it is balanced, to the least power under the rules.

Each round finds what is near what, descends within a trust region, and then adds or removes bends.
The penalties start soft, so that channels can slide past each other, and end firm.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from branchnet.hydraulics.losses import streams_of
from branchnet.physics.model import ChannelModel
from branchnet.routing.draft import Draft
from branchnet.routing.free import bends
from branchnet.routing.free.contacts import Contacts
from branchnet.routing.free.descent import descend
from branchnet.routing.free.meanders import with_wanted_lengths
from branchnet.routing.free.power import BalancedPower, FreePower
from branchnet.routing.free.springs import toward_tissue
from branchnet.routing.free.tuning import PENALTY, RELAX
from branchnet.routing.sites import aside_of_trunks
from branchnet.routing.sizes import Sizes, at_gradients, balanced_sizes, free_sizes, gradients
from branchnet.routing.space import FreeSpace
from branchnet.utilities.arrays import Floats, Mask
from branchnet.utilities.progress import report
from branchnet.utilities.work import spend_work

# A term with more excess than this breaks its rule, as far as the relaxation is concerned.
STRAINED = RELAX.slack_used * PENALTY.slack
_BEYOND_LIMIT = RELAX.slack_used * PENALTY.limit_slack


class Relaxed(NamedTuple):
    draft: Draft
    sizes: Sizes
    # The rules and limits hold, by the penalties' own measure.
    settled: bool

    @property
    def power(self) -> float:
        """The power, with any channel that is too narrow lengthened to reach the least radius."""
        built = self.sizes.losses.resized(self.sizes.built_radius)
        stretch = np.maximum(self.sizes.losses.gradient / built.gradient, 1)
        return float(built.power_per_length * stretch @ self.draft.working_length)


def sized(
    draft: Draft, model: ChannelModel, holds: bool, renews: bool = True
) -> tuple[Draft, Sizes]:
    if not draft.is_balanced:
        return draft, free_sizes(draft, model)
    gradient = gradients(draft)
    sizes = balanced_sizes(draft, model, gradient, holds, renews)
    if (minor := sizes.losses.minor) is not None:
        draft = replace(draft, minor=(minor / sizes.losses.length).T)
    draft = replace(draft, is_turbulent=sizes.losses.is_turbulent, log_radius=sizes.log_radius)
    return at_gradients(draft, gradient), sizes


def _power(draft: Draft, sizes: Sizes, smoothing: float, stiffness: float) -> FreePower:
    if draft.is_balanced:
        return BalancedPower(draft, sizes, smoothing, RELAX.limit_stiffness * stiffness)
    return FreePower(draft, sizes, smoothing)


def unknowns(draft: Draft, planar: bool) -> tuple[Floats, Mask]:
    """Return the (n, 4) positions and pressures, and which of them may change."""
    moves = ~draft.fixed
    free = [moves, moves, moves & (not planar), np.isnan(draft.pressure) & draft.is_balanced]
    return np.column_stack([draft.pos, draft.node_pressure]), np.column_stack(free)


def _moved(draft: Draft, state: Floats, power: FreePower, keeps_multipliers: bool = True) -> Draft:
    multiplier = np.zeros(len(draft.source))
    if keeps_multipliers:
        multiplier[:] = np.clip(power.at(state).limit_multiplier, -1.0, 1.0)
    pos = np.ascontiguousarray(state[:, :3])
    pressure = state[:, 3].copy()
    return replace(draft, pos=pos, node_pressure=pressure, limit_multiplier=multiplier)


@np.errstate(all="ignore")
def relax(
    draft: Draft,
    model: ChannelModel,
    space: FreeSpace,
    rounds: range = range(RELAX.most_rounds),
    listed: tuple[float, ...] | None = None,
) -> Relaxed:
    """Run these rounds of the schedule. `listed` are the radii that channels are rounded up to."""
    spacing = float(np.mean(draft.length))
    (stride, warm_stride, least_stride) = RELAX.strides
    stride = stride if rounds.start < RELAX.firm_from else warm_stride
    gain = np.inf
    fewest, fewest_at, before = np.inf, rounds.start, None
    for turn in rounds:
        sizes, contacts = _surveyed(draft, model, space, listed, turn, spacing, stride)
        draft = contacts.draft
        strained = contacts.strained(contacts.start, STRAINED)
        spend_work(RELAX.work_a_round + RELAX.work_a_node * len(draft.pos))
        too_far = contacts.power.beyond_limits(contacts.start) > _BEYOND_LIMIT
        count = int(strained.sum() + too_far.sum())
        report("fitting the channels to the rules", None, f"{count} nodes still break one")
        if turn > RELAX.firm_from:
            if count < fewest or not count:
                fewest, fewest_at = count, turn
            if (not count and gain < RELAX.enough_gain(turn - rounds.start)) or turn == rounds[-1]:
                return Relaxed(draft, sizes, not (count or contacts.has_crossing))
            if turn > fewest_at + RELAX.patience:
                break
            # Where two walls meet, the nearest one changes from round to round.
            if before and np.array_equal(before.draft.ends, draft.ends):
                contacts.earlier_planes = before.planes
        (draft, gain) = _stepped(contacts, strained, turn)
        before = contacts
        if gain < RELAX.slow_gain and turn >= RELAX.firm_from:
            stride = max(stride * RELAX.shrinking, least_stride)
    return Relaxed(*sized(draft, model, holds=rounds.stop > RELAX.firm_from), False)


def _surveyed(
    draft: Draft,
    model: ChannelModel,
    space: FreeSpace,
    listed: tuple[float, ...] | None,
    turn: int,
    spacing: float,
    stride: float,
) -> tuple[Sizes, Contacts]:
    """Size the channels, and find what each of them could touch within one stride."""
    draft, sizes = sized(draft, model, turn > RELAX.firm_from, RELAX.renews_losses(turn))
    if (draft.stretch > 1).any():
        draft = with_wanted_lengths(draft, sizes, space, may_shrink=turn <= 2)
    stiffness = RELAX.stiffness(turn)
    reach = reach_of(sizes, space, listed)
    draft = aside_of_trunks(draft, reach, space) if space.moves_sites else draft
    power = _power(draft, sizes, 1e-9 * spacing, stiffness)
    if space.tissue:
        power.springs.append(toward_tissue(draft, sizes.weight, space))
    trust = draft.at_nodes(stride * np.maximum(spacing, 4 * reach))
    tension = np.abs(power.at(unknowns(draft, space.planar)[0]).tension)
    force = stiffness * np.clip(tension, power.weight, RELAX.most_tension * power.weight)
    draft = with_longer_leads(draft, space, reach)
    return sizes, Contacts(draft, space, power, reach, force, trust, buried(draft, sizes, space))


def reach_of(sizes: Sizes, space: FreeSpace, listed: tuple[float, ...] | None) -> Floats:
    log_radius = sizes.built_radius
    if listed:
        log_radius = np.log(listed).take(np.searchsorted(np.log(listed), log_radius), mode="clip")
    return space.reach(sizes.operating, log_radius)


def buried(draft: Draft, sizes: Sizes, space: FreeSpace) -> Floats:
    """Return the length that each channel's path needs, if its junctions are to be kept apart."""
    if not (space.parts_junctions and draft.is_balanced):
        return np.zeros(len(draft.source))
    streams = streams_of(draft, sizes.losses.resized(sizes.built_radius))
    return draft.paths.total(streams.needed_length())


def with_longer_leads(draft: Draft, space: FreeSpace, reach: Floats) -> Draft:
    """Lengthen the lead of a port whose channel has grown wider, so that it can get inside."""
    channel, side = np.nonzero(draft.lead[draft.ends] > 0)
    if space.domain is None or not len(channel):
        return draft
    ports, lead = draft.ends[channel, side], draft.lead.copy()
    depth = space.domain.depth(draft.pos[ports]).depth
    needed = RELAX.lead_depth * (reach[channel] + space.margin) - depth
    lead[ports] = np.maximum(lead[ports], needed)
    return replace(draft, lead=lead)


def _stepped(contacts: Contacts, was_strained: Mask, turn: int) -> tuple[Draft, float]:
    """Descend, stiffen the rules where they still fail, and edit the bends. Return the gain too."""
    draft = contacts.draft
    power = contacts.power
    is_firm = turn >= RELAX.firm_from
    state, free = unknowns(draft, contacts.space.planar)
    trust = np.minimum(contacts.trust, contacts.beside_walls(RELAX.trust_beside_walls(turn)))
    state, gain = descend(contacts, state, free, power.region(state, trust), RELAX.steps)
    gain /= float(power.weight @ draft.length)
    draft = _moved(draft, state, power, keeps_multipliers=is_firm)
    if is_firm:
        is_stuck = was_strained & contacts.strained(state, STRAINED / 2)
        weight = np.minimum(draft.penalty_weight * (1 + is_stuck), RELAX.most_penalty_weight)
        draft = replace(draft, penalty_weight=weight)
    return _with_bends_edited(draft, contacts, state, turn) if turn > 1 else draft, gain


def _with_bends_edited(draft: Draft, contacts: Contacts, state: Floats, turn: int) -> Draft:
    """Remove idle bends in every third round, and add bends in the others."""
    space = contacts.space
    power = contacts.power
    (push, share) = contacts.pushes(state)
    apart = 2 * contacts.reach + space.clearance
    push = push / power.weight
    # A channel that needs more resistance than its least radius gives is under compression.
    tension = power.at(state).tension / power.weight
    if turn % 3 == 0 and turn <= RELAX.last_edit:
        return bends.without_idle_bends(draft, apart, push, space.planar)
    pressed = push > RELAX.worth_bending
    if turn > RELAX.last_edit:
        pressed &= contacts.strained(state, STRAINED)[draft.ends].all(axis=1)
    buckles = (tension < RELAX.buckling) & (draft.length > 3 * apart)
    wanted = pressed | (buckles & (turn % 3 == 1 and not space.meanders))
    return bends.with_bends(draft, wanted, np.where(pressed, share, 0.5), contacts.reach, space)


@np.errstate(all="ignore")
def rebalanced(draft: Draft, model: ChannelModel, is_rough: bool = False) -> tuple[Draft, Sizes]:
    """Find the best pressures for nodes that stay where they are, within soft limits if rough."""
    rounds, stiffness = (12, RELAX.softest) if is_rough else (25, RELAX.firmest)
    for turn in range(rounds * draft.is_balanced):
        draft, sizes = sized(draft, model, holds=True, renews=turn < 3)
        power = _power(draft, sizes, 0.0, stiffness)
        (state, free) = unknowns(draft, True)
        if power.beyond_limits(state).max() < _BEYOND_LIMIT:
            break
        free[:, :3] = False
        state, _ = descend(power, state, free, power.region(state, 0.0), RELAX.steps)
        draft = _moved(draft, state, power, keeps_multipliers=not is_rough)
    return sized(draft, model, holds=True, renews=False)


@np.errstate(all="ignore")
def unruled(
    draft: Draft, model: ChannelModel, planar: bool, smoothings: tuple[float, ...]
) -> Relaxed:
    """Find the least power with no rules, with lengths smoothed by these shares of their mean."""
    spacing = float(np.mean(draft.length))
    for smoothing in np.repeat(smoothings, 3):
        draft, sizes = sized(draft, model, holds=False)
        power = _power(draft, sizes, smoothing * spacing, RELAX.firmest / 6)
        state, free = unknowns(draft, planar)
        state, _ = descend(power, state, free, power.region(state, spacing), RELAX.steps)
        draft = _moved(draft, state, power)
    return Relaxed(*sized(draft, model, holds=False), False)
