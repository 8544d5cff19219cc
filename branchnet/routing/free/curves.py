"""Turn a relaxed draft into smooth curves that keep the rules.

The channels become elastic rods under their own tension. A few rounds shape them, and halve the
steps wherever they turn. Later rounds hold that shape, and only mend what breaks a rule. Pressures
are no unknowns here: they are balanced between the rounds, so the radius limits always hold.
"""

from dataclasses import replace

import numpy as np

from branchnet.geometry.rules import MAX_TURN
from branchnet.physics.channel import optimal_sizes
from branchnet.physics.model import ChannelModel
from branchnet.routing.draft import Draft
from branchnet.routing.free import relax, springs
from branchnet.routing.free.contacts import Contacts
from branchnet.routing.free.descent import descend
from branchnet.routing.free.power import FreePower
from branchnet.routing.free.relax import STRAINED, Relaxed
from branchnet.routing.free.springs import Springs
from branchnet.routing.free.taper import find_preferred_radii, size_vessels
from branchnet.routing.free.tuning import CURVE, RELAX
from branchnet.routing.sizes import Sizes
from branchnet.routing.space import FreeSpace
from branchnet.utilities.arrays import Floats
from branchnet.utilities.progress import report


class Curver:
    def __init__(self, model: ChannelModel, space: FreeSpace, listed: tuple[float, ...] | None):
        self.model, self.space, self.listed = model, space, listed

    def shaped(self, draft: Draft) -> Draft:
        """Return the draft as curves, which may still break a rule."""
        space, weight = self.space, np.ones(len(draft.pos))
        draft = replace(draft, anchor=np.full_like(draft.pos, np.nan), penalty_weight=weight)
        while space.site_spacing and (is_long := self._may_split(draft, self._step)).any():
            steps = np.round(draft.length[is_long] / self._step)
            draft = draft.with_bends_at(np.flatnonzero(is_long), steps // 2 / steps)
        for turn in range(CURVE.shaping_rounds):
            report("smoothing the vessels")
            draft, sizes = self.size_draft(self._refined(draft), turn in (0, 2), CURVE.growth[0])
            reach = relax.reach_of(sizes, space, self.listed)
            power = FreePower(draft, sizes, 0.0)
            length = np.maximum(CURVE.smoothing * space.site_spacing, reach)
            power.springs.append(
                springs.bending(draft, sizes.weight, length, space.site_spacing > 0)
            )
            if draft.is_balanced:
                # Balance has made some paths longer than their tension alone would leave them.
                power.springs.append(self._held(draft, sizes, reach, CURVE.hold_while_shaping))
            if space.tissue:
                power.springs.append(springs.toward_tissue(draft, sizes.weight, space))
            contacts = self._contacts(power, sizes, reach, length, CURVE.sharpest_corner)
            draft = self._descended(contacts, turn)
        return self._without_idle_bends(draft)

    def settled(self, draft: Draft) -> Relaxed:
        """Move the curves as little as will keep the rules, at radii that balance them."""
        fewest, fewest_at, before = np.inf, 0, None
        for turn in range(CURVE.most_rounds):
            draft, sizes = self.size_draft(
                self._refined(draft, turn > 0), turn in (0, 2, 6, 14), CURVE.growth[1]
            )
            reach = relax.reach_of(sizes, self.space, self.listed)
            power = FreePower(draft, sizes._replace(weight=1e-3 * sizes.weight), 0.0)
            power.springs.append(self._held(draft, sizes, reach, CURVE.hold))
            power.springs.append(_unbent(draft, sizes, 2 * reach))
            contacts = self._contacts(power, sizes, reach, reach, MAX_TURN)
            strained = contacts.strained(contacts.start, STRAINED)
            draft, count = contacts.draft, int(strained.sum())
            report("smoothing the vessels", None, f"{count} nodes still break a rule")
            if count < fewest:
                fewest, fewest_at = count, turn
            if not count or turn > fewest_at + CURVE.patience or turn == CURVE.most_rounds - 1:
                break
            if before and np.array_equal(before.draft.ends, draft.ends):
                contacts.earlier_planes = before.planes
            draft = self._descended(contacts, turn + CURVE.shaping_rounds)
            before = contacts
            is_stuck = strained & contacts.strained(relax.unknowns(draft, True)[0], STRAINED / 2)
            weight = np.minimum(draft.penalty_weight * (1 + is_stuck), RELAX.most_penalty_weight)
            # Where moving has not helped for some rounds, a balanced channel narrows too.
            is_wide = draft.log_radius > optimal_sizes(sizes.operating).log_radius
            stuck_for = (is_stuck * weight)[draft.ends].min(axis=1)
            is_pressed = stuck_for > np.where(is_wide, *CURVE.narrows_from)
            narrower = draft.log_radius - CURVE.narrowing * (draft.paths.total(is_pressed) > 0)
            draft = replace(draft, penalty_weight=weight, log_radius=narrower)
        return Relaxed(draft, sizes, not (count or contacts.has_crossing))

    @property
    def _step(self) -> float:
        return CURVE.step * self.space.site_spacing

    def size_draft(self, draft: Draft, renews: bool, growth: float) -> tuple[Draft, Sizes]:
        """Balance the draft again, with radii that seldom grow by more than `growth` in ln R."""
        had = draft.log_radius
        (draft, sizes) = relax.sized(draft, self.model, True, renews)
        if not draft.is_balanced:
            return draft, sizes
        draft = size_vessels(draft, sizes, find_preferred_radii(draft, sizes, had, growth))
        return relax.sized(draft, self.model, holds=True, renews=False)

    def _may_split(self, draft: Draft, step: Floats | float) -> np.ndarray:
        """Return the channels with room for two such steps, each of a diameter at the least."""
        least = np.maximum(step, 2 * self.space.optimal_half_width(self.model, draft.flow))
        return (draft.length > 1.5 * least) & ~draft.is_stub

    def _refined(self, draft: Draft, only_at_limit: bool = False) -> Draft:
        """Split the steps on both sides of each node that turns too far, if they have room."""
        reach = self.space.optimal_half_width(self.model, draft.flow)
        if draft.is_balanced:
            reach = self.space.reach(draft.operating_point(self.model), draft.log_radius)
        radius = np.maximum(self.space.rules.bend_radius(reach), CURVE.tightest * reach)
        is_sharp = np.zeros(len(draft.pos), dtype=bool)
        limit = 0.95 * MAX_TURN if only_at_limit else CURVE.halved_turn
        is_sharp[draft.target[draft.passages[:, 0]]] = draft.turns > limit
        # Halves shorter than this would let the curve turn no faster.
        has_room = (draft.length > 1.5 * MAX_TURN * radius) & ~draft.is_stub
        channels = np.flatnonzero(is_sharp[draft.ends].any(axis=1) & has_room)
        near = np.minimum(np.maximum(radius, self._step) / draft.length, 0.5)[channels]
        share = np.where(is_sharp[draft.source[channels]], near, 1 - near)
        return draft.with_bends_at(channels, share) if len(channels) else draft

    def _held(self, draft: Draft, sizes: Sizes, reach: Floats, firmness: float) -> Springs:
        span = np.maximum(self._step, 4 * reach)
        stiffness = firmness * sizes.weight * np.minimum(draft.length, span) / span**2
        return Springs.toward(draft.pos, draft.at_nodes(stiffness))

    def _contacts(
        self, power: FreePower, sizes: Sizes, reach: Floats, trust: Floats, max_turn: float
    ) -> Contacts:
        draft = relax.with_longer_leads(power.draft, self.space, reach)
        force = RELAX.firmest * sizes.weight
        buried = relax.buried(draft, sizes, self.space)
        trust = draft.at_nodes(trust)
        return Contacts(draft, self.space, power, reach, force, trust, buried, max_turn)

    def _descended(self, contacts: Contacts, turn: int) -> Draft:
        state, free = relax.unknowns(contacts.draft, self.space.planar)
        free[:, 3] = False
        beside_walls = contacts.beside_walls(RELAX.trust_beside_walls(RELAX.firm_from + turn))
        region = contacts.power.region(state, np.minimum(contacts.trust, beside_walls))
        state, _ = descend(contacts, state, free, region, RELAX.steps)
        return replace(contacts.draft, pos=np.ascontiguousarray(state[:, :3]))

    def _without_idle_bends(self, draft: Draft) -> Draft:
        for _ in range(3):
            is_idle = np.zeros(len(draft.pos), dtype=bool)
            is_idle[draft.target[draft.passages[:, 0]]] = draft.turns < CURVE.idle_turn
            draft = draft.without_bends(draft.choose_removable_bends(is_idle, self.space.planar))
        return draft


def _unbent(draft: Draft, sizes: Sizes, length: Floats) -> Springs:
    """Return springs against any change of curvature, so that a push makes no kink."""
    rods = springs.bending(draft, sizes.weight, length, False)
    return rods._replace(rest=np.einsum("kj,kji->ki", rods.factors, draft.pos[rods.nodes]))
