"""One routed draft as an arranger: relaxed for an alpha, and then sized for alphas near it."""

import math
from dataclasses import replace

import numpy as np

from branchnet.physics.channel import optimal_sizes
from branchnet.physics.model import ChannelModel
from branchnet.physics.regimes import HeldRegimes
from branchnet.routing.draft import Draft
from branchnet.routing.faults import count_faults
from branchnet.routing.free.corners import rounded
from branchnet.routing.free.curves import Curver
from branchnet.routing.free.meanders import (
    allowed_to_meander,
    extra_lengths,
    given_room,
    limited_to,
    meandered,
)
from branchnet.routing.free.relax import Relaxed, rebalanced, relax, sized
from branchnet.routing.free.tuning import ATTEMPTS, CURVE, PENALTY, RELAX
from branchnet.routing.sizes import Sizes, floors, with_first_pressures
from branchnet.routing.space import FreeSpace
from branchnet.sizing.layout import Layout

# The rounds of the schedule that a draft needs if it was relaxed before.
_WARM_ROUNDS = range(RELAX.firm_from - 3, 80)


class RuledLayout:
    def __init__(self, draft: Draft, space: FreeSpace, listed: tuple[float, ...] | None) -> None:
        self.start = draft
        self.space, self.listed = space, listed
        # The last relaxation, and the same with its corners rounded and its meanders drawn.
        self.relaxed: Relaxed | None = None
        self.shaped: Relaxed
        self._first: Relaxed | None = None

    @np.errstate(all="ignore")
    def arrange(self, model: ChannelModel) -> None:
        before = self.relaxed and self.relaxed.sizes.operating.model
        if before == model:
            return
        change = abs(math.log(model.alpha / before.alpha)) if before and before.alpha else math.inf
        if self.space.site_spacing:
            self.relaxed = self.shaped = self._grown(model, change)
            return
        if self.relaxed and change < math.log(ATTEMPTS.near_alpha):
            draft = _rescaled(self.relaxed, model)
            self.relaxed = relax(draft, model, self.space, _WARM_ROUNDS, self.listed)
        else:
            self.relaxed = relax(self.first(model).draft, model, self.space, listed=self.listed)
        self.shaped = self.relaxed
        if self.space.is_chip and self.relaxed.settled:
            self._shape_chip(self.relaxed, model)
        elif self.space.is_smooth and (self.relaxed.draft.turns > CURVE.halved_turn).any():
            curver = Curver(model, self.space, self.listed)
            self.shaped = curver.settled(curver.shaped(self.relaxed.draft))

    def _grown(self, model: ChannelModel, change: float) -> Relaxed:
        """`change` is how far ln(alpha) has moved since the last curves were drawn."""
        curver = Curver(model, self.space, self.listed)
        if self.relaxed and change < math.log(CURVE.near_alpha):
            return curver.settled(sized(_rescaled(self.relaxed, model), model, True, False)[0])
        rounds = range(CURVE.coarse_rounds)
        coarse = relax(self.first(model).draft, model, self.space, rounds, self.listed)
        return curver.settled(curver.shaped(coarse.draft))

    def _shape_chip(self, relaxed: Relaxed, model: ChannelModel) -> None:
        """While meanders do not fit, make room for them, and then shorten them."""
        # A channel that makes up for a missing meander may outgrow its port, whose loss then
        # rules. A built design therefore seeks room for longer, even if it keeps the rules.
        least_tries = ATTEMPTS.more_tries_as_built * (model.junctions == "built")
        misses, tries = 0, ATTEMPTS.meander_tries + least_tries
        for turn in range(tries):
            self.shaped, stretch = self._shaped(relaxed, model)
            if not self.space.meanders and count_faults(self.size(model), self.space):
                # Rounding took length that the bends were there to give.
                self.shaped = relaxed
            if turn == tries - 1 or not stretch:
                break
            if turn >= least_tries and not count_faults(self.size(model), self.space):
                break
            draft = given_room(relaxed.draft, stretch)
            if turn >= max(ATTEMPTS.tries_for_room, least_tries):
                no_anchor = np.full_like(draft.pos, np.nan)
                draft = replace(limited_to(relaxed.draft, stretch), anchor=no_anchor)
            relaxed = self.relaxed = relax(draft, model, self.space, _WARM_ROUNDS, self.listed)
            if (misses := misses + (not relaxed.settled)) > 1:
                break

    def _shaped(self, relaxed: Relaxed, model: ChannelModel) -> tuple[Relaxed, dict[int, float]]:
        """Round corners and draw meanders, and return the stretch that fitted where room ran out.
        Wider channels elsewhere make up for those paths, and may then break a rule.
        """
        draft, sizes, settled = relaxed
        draft = rounded(draft, self.space, self.space.reach(sizes.operating, sizes.built_radius))
        limits: dict[int, float] = {}
        for _ in range(4):
            draft, sizes = rebalanced(draft, model)
            shaped, stretch = meandered(draft, sizes, self.space)
            if not stretch:
                break
            draft, limits = limited_to(draft, stretch), limits | stretch
        if sizes.losses.minor is not None and len(shaped.source) > len(draft.source):
            # The meanders' own bends change the length that they need.
            more = extra_lengths(*sized(shaped, model, holds=True))[: len(draft.source)]
            redrawn, cramped = meandered(draft, sizes, self.space, more)
            shaped = shaped if cramped else redrawn
        return Relaxed(*sized(shaped, model, holds=True), settled), limits

    @np.errstate(all="ignore")
    def first(self, model: ChannelModel) -> Relaxed:
        """Return a start for the relaxation, whose power is a first guess at the result's."""
        if not (self._first and self._first.sizes.operating.model == model):
            self._first = Relaxed(*self._begun(model), False)
        return self._first

    def _begun(self, model: ChannelModel) -> tuple[Draft, Sizes]:
        draft = self.start
        if not draft.is_balanced:
            return sized(draft, model, holds=False)
        if self.space.planar:
            # Out of each other's way first, or balanced channels would narrow in place of moving.
            free = draft.with_free_pressures()
            moved = relax(free, model, self.space, range(7)).draft
            given = np.append(draft.pressure[draft.fixed], moved.pressure[~moved.fixed])
            draft = replace(moved, pressure=given)
        draft = with_first_pressures(draft, model)
        if not self.space.meanders:
            return sized(draft, model, holds=False)
        draft, sizes = rebalanced(draft, model, is_rough=True)
        if (sizes.built_radius - sizes.log_radius).max() <= 0:
            return draft, sizes
        return rebalanced(allowed_to_meander(draft), model, is_rough=True)

    @np.errstate(all="ignore")
    def size(self, model: ChannelModel) -> Layout:
        draft, before, settled = self.shaped
        operating, losses = draft.operating_point(model), None
        if draft.is_balanced:
            draft, sizes = sized(_rescaled(self.shaped, model), model, holds=True, renews=False)
            radii = sizes.sized
            losses = None if sizes.losses.minor is None else sizes.losses
            settled &= bool((sizes.built_radius == sizes.log_radius).all())
        elif model.catalogue or model == before.operating.model:
            radii = optimal_sizes(operating)
        else:
            held = HeldRegimes.around(before.operating, before.sized)
            radii = held.cheapest(operating, before.log_radius)
        volume = sum(fitting.volume for fitting in self.space.fittings.values())
        return Layout(draft, operating, radii, settled, fitting_volume=volume, held_losses=losses)

    def finish(self, layout: Layout) -> Layout:
        draft = self.shaped.draft
        lead, space = draft.lead, self.space
        if layout.operating.model.junctions == "built":
            # Soundings prove nothing just beyond a lead, where a rebalanced channel may need room.
            # Finer ones there would fail stored networks that have always passed.
            reach = draft.at_nodes(space.reach(layout.operating, layout.sized.log_radius))
            lead = lead + PENALTY.unsounded * (reach + space.margin)
        leads = zip(draft.names[draft.lead > 0], lead[draft.lead > 0].tolist(), strict=True)
        named = np.not_equal(layout.network.names, None)  # type: ignore[call-overload]
        network = replace(layout.network, fixed=layout.network.fixed & named).named()
        return layout._replace(network=network, leads=dict(leads))


def _rescaled(relaxed: Relaxed, model: ChannelModel) -> Draft:
    """Scale the pressures to those that laminar flow would have at this alpha."""
    draft, sizes, _ = relaxed
    if not draft.is_balanced or model == sizes.operating.model:
        return draft
    floor = floors(draft, sizes.least_gradient * draft.working_length)
    scale = (model.alpha / sizes.operating.model.alpha) ** (2 / 3)
    return replace(draft, node_pressure=floor + scale * (draft.node_pressure - floor))
