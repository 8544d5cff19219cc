"""Size a bundle's draft, and mend it until it keeps the rules at those sizes.

Equal flows are only a means. The sizer seeks them, within the window of shear and the room that
there is. Whatever flows then really run become the design's own, and it is sized for those.
"""

from dataclasses import replace

import numpy as np

from branchnet.optimise.fitting import meet_requirements
from branchnet.optimise.objective import Objective
from branchnet.physics.channel import optimal_sizes
from branchnet.physics.model import ChannelModel, SizeLimit
from branchnet.physics.regimes import HeldRegimes
from branchnet.physics.sizing import Sized
from branchnet.requirements.shear import ShearWindow
from branchnet.requirements.taper import Taper
from branchnet.routing.bundle.jets import find_sparing_radii, is_at_hub, list_doubts
from branchnet.routing.bundle.tuning import MANIFOLD, SEARCH
from branchnet.routing.draft import Draft
from branchnet.routing.faults import count_faults, room_in
from branchnet.routing.free.curves import Curver
from branchnet.routing.free.tuning import RELAX
from branchnet.routing.sizes import Sizes, free_sizes
from branchnet.routing.space import FreeSpace
from branchnet.sizing.circuit import Circuit, Drawn
from branchnet.sizing.layout import Layout
from branchnet.sizing.links import LEAD, LinkSizes, Ranges
from branchnet.sizing.rebalancing import join_paths_at
from branchnet.sizing.sizer import minimise_power
from branchnet.utilities.arrays import Floats, greatest_of_each, least_of_each, sums
from branchnet.utilities.progress import report
from branchnet.utilities.work import spend_work

# In radians: a smaller turn is rounding.
_STRAIGHT = 1e-7
# In ln R: how far a channel may narrow in one sizing, and how nearly that is found.
_NARROWING, _PRECISION = 1.0, 0.01


class _Mender(Curver):
    """Moves the curves, and leaves the sizes to the sizer. Only a channel that is stuck narrows."""

    def size_draft(self, draft: Draft, renews: bool, growth: float) -> tuple[Draft, Sizes]:
        """`Curver.settled` calls this between its rounds. Here it keeps the sizer's radii."""
        spend_work(RELAX.work_a_round + RELAX.work_a_node * len(draft.pos))
        sizes = free_sizes(draft, self.model)
        log_radius = np.maximum(draft.log_radius, np.minimum(sizes.bounds[0], sizes.log_radius))
        sizes = sizes._replace(losses=sizes.losses.resized(log_radius), log_radius=log_radius)
        return replace(draft, log_radius=log_radius), sizes


def size_for_least_power(draft: Draft, model: ChannelModel) -> Layout:
    """Return the draft with the paper's optimal radius for each flow, which does not balance it."""
    operating = draft.operating_point(model)
    return Layout(draft, operating, optimal_sizes(operating))


@np.errstate(all="ignore")
def size_bundle(layout: Layout, objective: Objective, widest: Floats, spares_jets: bool) -> Layout:
    """Return the layout balanced at flows near its own, within this greatest ln R by channel.

    If it `spares_jets`, the manifolds stay under the window by what the trunk's jet adds.
    """
    model = layout.operating.model
    layout = objective.connect_tubing(layout)
    for turn in range(SEARCH.sizings):
        report("sizing the bundle", turn / SEARCH.sizings)
        layout = _resize(layout, objective, widest, spares_jets)
        evaluation = layout.evaluate()
        network = layout.network
        running = network.served(evaluation.delivery.flow)[network.is_site]
        wanted = network.demand[network.is_site]
        is_settled = np.abs(running / wanted - 1).max() < SEARCH.settled
        running = np.maximum(np.nan_to_num(running), 0.05 * wanted)
        layout = _with_flows(layout, running)
        if is_settled or turn == SEARCH.sizings - 1:
            break
        layout = _with_flows(layout, running * _find_flow_factors(layout))
    operating = replace(layout.operating, model=replace(model, alpha=layout.operating.model.alpha))
    return layout._replace(operating=operating)


def find_first_bounds(layout: Layout, space: FreeSpace) -> Floats:
    """Return by channel the greatest ln R that the draft's spacing is likely to have room for."""
    network, log_radius = layout.network, layout.sized.log_radius
    reach = space.reach(layout.operating, log_radius)
    room = (space.site_spacing - space.clearance) / 2 / MANIFOLD.spare
    widening = np.log(np.maximum(room / reach, 1e-3))
    # The draft has made room at the hubs for the channels that meet there.
    widening = np.where(is_at_hub(network), SEARCH.hub_widening, widening.clip(max=SEARCH.widening))
    return log_radius + widening


@np.errstate(all="ignore")
def finish_bundle(
    layout: Layout, objective: Objective, space: FreeSpace, spares_jets: bool
) -> Layout:
    """Return the sized draft as a layout that keeps the rules, or as near to that as was found."""
    room = room_in(space)
    for _ in range(SEARCH.mendings):
        layout = _mend(layout, space, objective.model.catalogue)
        if count_faults(layout, space, slack=np.inf):
            break  # Mending has failed, and sizing would not help.
        widest = layout.sized.log_radius + room.widening(layout)
        layout = size_bundle(layout, objective, widest, spares_jets)
        # If the new sizes break a rule again, the next round mends that.
        if not count_faults(layout, space, slack=np.inf):
            layout = meet_requirements(layout, objective, room)
            break
    if window := objective.asked.get("shear"):
        layout = layout._replace(notes=(*layout.notes, *list_doubts(layout, window[1])))
    draft = layout.network
    assert isinstance(draft, Draft)
    leads = dict(zip(draft.names[draft.lead > 0], draft.lead[draft.lead > 0].tolist(), strict=True))
    return layout._replace(network=replace(draft, fixed=draft.is_terminal).named(), leads=leads)


def _mend(layout: Layout, space: FreeSpace, listed: tuple[float, ...] | None) -> Layout:
    draft, model = layout.network, layout.operating.model
    assert isinstance(draft, Draft)
    draft = replace(
        draft,
        log_radius=layout.sized.log_radius,
        is_turbulent=layout.sized.is_turbulent,
        penalty_weight=np.ones(len(draft.pos)),
    )
    draft = _Mender(model, space, listed).settled(draft).draft
    while len(bends := draft.choose_removable_bends(_is_straight(draft), planar=False)):
        draft = draft.without_bends(bends)
    never = np.zeros(len(draft.source), dtype=bool)
    sized = Sized(draft.log_radius, draft.is_turbulent, never, never)
    return Layout(draft, draft.operating_point(model), sized)


def _is_straight(draft: Draft) -> np.ndarray:
    is_straight = np.zeros(len(draft.pos), dtype=bool)
    is_straight[draft.target[draft.passages[:, 0]]] = draft.turns < _STRAIGHT
    return is_straight


def _resize(layout: Layout, objective: Objective, widest: Floats, spares_jets: bool) -> Layout:
    """Return the sizes of least power that come nearest to balance. A vessel has one radius."""
    network, model = layout.network, layout.operating.model
    model = replace(model, size_limits=tuple(map(_narrow_window, objective.model.size_limits)))
    layout = layout._replace(operating=network.operating_point(model))
    path = join_paths_at(network, network.is_site).number
    length = sums(path, network.length)
    start = LinkSizes.plain(least_of_each(path, layout.sized.log_radius), length)
    circuit = Circuit(Drawn(layout, path, start))
    widest_by_path = least_of_each(path, widest)
    narrowest_by_path = start.log_radius[LEAD] - _NARROWING
    if spares_jets:
        sparing = greatest_of_each(path, find_sparing_radii(layout, objective.asked["shear"][1]))
        narrowest_by_path = np.maximum(narrowest_by_path, np.minimum(sparing, widest_by_path))
    ranges = circuit.restrict(Ranges.of_radii(narrowest_by_path, widest_by_path, length))
    constraints = [
        *(each.aim(None) for each in objective.requirements),
        Taper(1.0, comes_first=True),
    ]
    if not (found := minimise_power(circuit, start, ranges, constraints, 0.5, _PRECISION)):
        return layout
    regimes = HeldRegimes.around(layout.operating, layout.sized)
    layout = layout._replace(sized=regimes.sized(found.sizes.log_radius[LEAD, path]))
    return layout.with_alpha(found.alpha) if found.alpha else layout


def _narrow_window(limit: SizeLimit) -> SizeLimit:
    if not isinstance(limit, ShearWindow):
        return limit
    least, most = limit.value
    inside = min(SEARCH.inside_window, (most / least) ** 0.25 if least else np.inf)
    return ShearWindow((least * inside, most / inside))


def _find_flow_factors(layout: Layout) -> Floats:
    """Return by site the factor by which its flow is too small for the window at any size."""
    network, operating = layout.network, layout.operating
    into = np.flatnonzero(network.is_site[network.target])
    into = into[np.argsort(network.target[into])]
    factor = np.ones(len(into))
    for limit in operating.model.size_limits:
        # At one stress, a laminar flow goes as the cube of the radius.
        too_wide = operating.model.log_limits[0] - limit.bound_radius(operating[into])[1]
        factor = np.maximum(factor, np.exp(3 * too_wide))
    return factor


def _with_flows(layout: Layout, flows: Floats) -> Layout:
    """Return the layout with these flows through its sites, scaled to keep their total."""
    draft = layout.network
    assert isinstance(draft, Draft)
    demand = draft.demand.copy()
    demand[draft.is_site] = flows * demand[draft.is_site].sum() / flows.sum()
    through, flow = demand * draft.is_site, np.zeros(len(draft.flow))
    inner = np.where(draft.is_vein, draft.source, draft.target)
    outer = np.where(draft.is_vein, draft.target, draft.source)
    steps = draft.from_inlets(np.ones(len(flow)))[inner]
    # Each tree is summed from the sites toward its port.
    for channel in np.argsort(np.where(draft.is_vein, steps, -steps), kind="stable").tolist():
        flow[channel] = through[inner[channel]]
        through[outer[channel]] += flow[channel]
    draft = replace(draft, demand=demand, flow=flow)
    return layout._replace(network=draft, operating=draft.operating_point(layout.operating.model))
