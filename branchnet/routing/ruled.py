"""One routed draft as an arranger: relaxed for an alpha, and then sized for alphas near it."""

from dataclasses import replace

import numpy as np

from branchnet.optimise.layout import Layout
from branchnet.physics.channel import optimal_sizes
from branchnet.physics.held import Held
from branchnet.physics.model import ChannelModel
from branchnet.routing.corners import rounded
from branchnet.routing.draft import Draft
from branchnet.routing.meanders import allowed_to_meander, meandered
from branchnet.routing.relax import FIRM_FROM, Relaxed, rebalanced, relax, sized
from branchnet.routing.room import Room
from branchnet.routing.sizes import floors, with_first_levels

_WARM_ROUNDS = range(FIRM_FROM - 3, 80)
_MEANDER_TRIES = 7


class RuledLayout:
    def __init__(self, draft: Draft, room: Room, listed: tuple[float, ...] | None) -> None:
        self.start = allowed_to_meander(draft) if room.meanders and draft.is_balanced else draft
        self.room, self.listed = room, listed
        # The last relaxation, and the same with its corners rounded and its meanders drawn.
        self.relaxed: Relaxed | None = None
        self.shaped: Relaxed

    @np.errstate(all="ignore")
    def arrange(self, model: ChannelModel) -> None:
        before = self.relaxed and self.relaxed.sizes.duty.model
        if before == model:
            return
        if self.relaxed and before and 0.2 < model.alpha / before.alpha < 5:
            draft = _rescaled(self.relaxed, model)
            self.relaxed = relax(draft, model, self.room, _WARM_ROUNDS, self.listed)
        else:
            draft = with_first_levels(self.start, model) if self.start.is_balanced else self.start
            self.relaxed = relax(draft, model, self.room, listed=self.listed)
        self.shaped = self.relaxed
        for turn in range(_MEANDER_TRIES if self.room.meanders and self.relaxed.settled else 0):
            draft, sizes, settled = self.relaxed
            smooth = rounded(draft, self.room, self.room.reach(sizes.duty, sizes.built_radius))
            shaped, stretch = meandered(*rebalanced(smooth, model), self.room)
            self.shaped = Relaxed(*sized(shaped, model, holds=True), settled)
            if not stretch or not settled or turn == _MEANDER_TRIES - 1:
                break
            # These terminals' meanders found too little room, so the rest must make up for it.
            limit = np.full(len(draft.pos), np.inf)
            limit[list(stretch)] = list(stretch.values())
            most = np.full(len(draft.source), np.inf)
            np.minimum.at(most, draft.chain, limit[draft.ends].min(axis=1))
            draft = replace(draft, stretch=np.minimum(draft.stretch, most[draft.chain]))
            self.relaxed = relax(draft, model, self.room, _WARM_ROUNDS, self.listed)

    @np.errstate(all="ignore")
    def size(self, model: ChannelModel) -> Layout:
        draft, before, settled = self.shaped
        duty = draft.duty(model)
        if draft.is_balanced:
            draft, sizes = sized(_rescaled(self.shaped, model), model, holds=True)
            radii = sizes.sized
            settled &= bool((sizes.built_radius == sizes.log_radius).all())
        elif model.catalogue or model == before.duty.model:
            radii = optimal_sizes(duty)
        else:
            radii = Held.around(before.duty, before.sized).cheapest(duty, before.log_radius)
        volume = sum(fitting.volume for fitting in self.room.fittings.values())
        return Layout(draft, duty, radii, settled, fitting_volume=volume)

    def finish(self, layout: Layout) -> Layout:
        return layout._replace(web=layout.web.named())


def _rescaled(relaxed: Relaxed, model: ChannelModel) -> Draft:
    """With the pressures that laminar flow would have at this alpha."""
    draft, sizes, _ = relaxed
    if not draft.is_balanced or model == sizes.duty.model:
        return draft
    floor = floors(draft, sizes.least_gradient * draft.working_length)
    scale = (model.alpha / sizes.duty.model.alpha) ** (2 / 3)
    return replace(draft, level=floor + scale * (draft.level - floor))
