"""From a design's tree, aims and rules to its layout."""

from dataclasses import replace

import numpy as np

from branchnet.errors import InfeasibleError, counted
from branchnet.geometry.inspection import Finding, Skeleton
from branchnet.optimise.layout import Layout
from branchnet.physics.channel import optimal_sizes
from branchnet.physics.held import Held
from branchnet.physics.model import ChannelModel
from branchnet.routing.draft import Draft
from branchnet.routing.relax import FIRM_FROM, Relaxed, relax, sized
from branchnet.routing.room import Room
from branchnet.routing.sizes import floors, with_first_levels
from branchnet.text import breach, place

_REMEDIES = {
    "margin": "lower margin, or raise alpha for narrower channels",
    "clearance": "lower clearance, use fewer outlets, or raise alpha for narrower channels",
    "min_angle": "lower min_angle",
    "min_length": "lower min_length, or move the ports apart",
}
_WARM_ROUNDS = range(FIRM_FROM - 3, 80)


class RuledLayout:
    """Relaxes one draft. `size` then follows small changes of alpha with the nodes held."""

    def __init__(self, draft: Draft, room: Room, listed: tuple[float, ...] | None) -> None:
        self.draft, self.room, self.listed = draft, room, listed
        self.relaxed: Relaxed | None = None

    @np.errstate(all="ignore")
    def arrange(self, model: ChannelModel) -> None:
        before = self.relaxed and self.relaxed.sizes.duty.model
        if before == model:
            return
        if before and 0.2 < model.alpha / before.alpha < 5:
            self.relaxed = relax(self._rescaled(model), model, self.room, _WARM_ROUNDS, self.listed)
        else:
            draft = with_first_levels(self.draft, model) if self.draft.is_balanced else self.draft
            self.relaxed = relax(draft, model, self.room, listed=self.listed)

    def _rescaled(self, model: ChannelModel) -> Draft:
        """With the pressures that laminar flow would have at this alpha."""
        assert self.relaxed
        draft, sizes, _ = self.relaxed
        if not draft.is_balanced:
            return draft
        floor = floors(draft, sizes.least_gradient * draft.working_length)
        scale = (model.alpha / sizes.duty.model.alpha) ** (2 / 3) if model.alpha else 1.0
        return replace(draft, level=floor + scale * (draft.level - floor))

    @np.errstate(all="ignore")
    def size(self, model: ChannelModel) -> Layout:
        assert self.relaxed
        draft, before, settled = self.relaxed
        if draft.is_balanced:
            draft, sizes = sized(self._rescaled(model), model, holds=True)
            return Layout(draft, sizes.duty, sizes.sized, settled)
        duty = draft.duty(model)
        if model.catalogue or model == before.duty.model:
            return Layout(draft, duty, optimal_sizes(duty), settled)
        held = Held.around(before.duty, before.sized)
        return Layout(draft, duty, held.cheapest(duty, before.log_radius), settled)

    def finish(self, layout: Layout) -> Layout:
        return layout._replace(web=layout.web.named())


def findings(layout: Layout, room: Room) -> list[Finding]:
    web = layout.web
    assert isinstance(web, Draft)
    reach = room.reach(layout.duty, layout.sized.log_radius, faceted=False)
    skeleton = Skeleton(web.pos, web.names, web.is_bend, web.lead, web.ends, reach)
    return skeleton.findings(room.rules, room.domain)


@np.errstate(all="ignore")
def faults(layout: Layout, room: Room) -> list[str]:
    """What stops this layout from being built, each with its worst places and a remedy."""
    found = [
        f"{rule} fails in {counted(broken, 'place')}: "
        f"{', '.join(breach(p, unit) for p in worst[: min(broken, 3)])}; {_REMEDIES[rule]}"
        for rule, unit, broken, worst in findings(layout, room)
        if broken
    ]
    web, log_radius = layout.web, layout.sized.log_radius
    low, high = layout.duty.model.log_limits
    for key, beyond in (("min_radius", low - log_radius), ("max_radius", log_radius - high)):
        if count := int((beyond > 1e-9).sum()):
            source, target = web.ends[beyond.argmax()]
            found.append(
                f"balance needs {counted(count, 'channel')} beyond {key}, such as "
                f"{web.names[source]} -> {web.names[target]} at {place(web.pos[target])}; relax {key}"
            )
    return found


def refusal(found: list[str]) -> InfeasibleError:
    return InfeasibleError("no design was found that keeps the rules: " + ". Also ".join(found))
