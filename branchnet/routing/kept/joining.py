"""Put kept vessels in the router's way, and afterwards join what it has grown to them."""

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np

from branchnet.errors import NoLayoutError, counted
from branchnet.geometry.capsules import Capsules
from branchnet.geometry.domains.domain import Domain
from branchnet.geometry.domains.vessels import Vessels
from branchnet.hydraulics.flow_solver import Boundary, Flows, solve_flows
from branchnet.hydraulics.linear import Resistors
from branchnet.network.forest import side_by_side
from branchnet.network.network import Network
from branchnet.network.traversal import longest_paths
from branchnet.optimise.fitting import meet_requirements
from branchnet.optimise.objective import Objective
from branchnet.physics.model import ChannelModel
from branchnet.physics.sizing import Sized, regime_at
from branchnet.requirements.budgets import BUDGETS, Volume, hold_budgets
from branchnet.requirements.requirement import word_value
from branchnet.routing.draft import Draft
from branchnet.routing.faults import room_in
from branchnet.routing.space import FreeSpace
from branchnet.sizing.layout import Layout
from branchnet.sizing.rebalancing import rebalance_radii
from branchnet.utilities.arrays import Floats, least_of_each, sums
from branchnet.utilities.changes import Change
from branchnet.utilities.text import place, quantity, rounded_up

# The flows around a kept loop depend a little on the sprouts' sizes, so both are found by turns.
_TURNS_WITH_LOOPS = 4
# In its diameters: a longer channel may get a sprout between its nodes.
_LONGEST = 8.0


def solve_kept_flows(kept: Network, model: ChannelModel, taken: Floats) -> tuple[Network, Flows]:
    """Return the kept vessels with the flows that run when each node gives this much, turned to
    follow those. Their inlets are at no pressure."""
    nothing = np.zeros(len(taken))
    boundary = Boundary(kept.is_inlet, nothing, nothing, -taken)
    guess = replace(kept, flow=np.full(len(kept.flow), taken.sum()))
    found = solve_flows(guess, replace(model, junctions="ideal"), boundary)
    flow = np.maximum(np.abs(found.flow), 1e-10 * taken.sum())
    return replace(kept.turn(found.flow < 0), flow=flow), found


def divide_long_channels(kept: Network) -> Network:
    """Put unnamed nodes along very long channels, for sprouts to leave from."""
    while len(long := np.flatnonzero(kept.length > _LONGEST * kept.size[:, 0])):
        kept = kept.split(long, np.full(len(long), 0.5))
    return kept


def add_obstacle(domain: Domain, kept: Network, space: FreeSpace) -> Domain:
    """Return the domain without the kept vessels. Channels keep the margin from a keep-out region,
    so the region is as much wider as will make that the clearance."""
    radius = kept.size[:, 0] / 2
    radius = np.maximum(radius + space.clearance - space.margin, 0.1 * radius)
    obstacle = Vessels(Capsules.between(kept.pos, kept.ends, radius))
    return replace(domain, keep_out=(*domain.keep_out, obstacle))


def spare_budget(objective: Objective, kept: Network, drop: float) -> Objective:
    """Return the objective for the new vessels alone, given the kept ones' pressure drop."""
    if not (budget := objective.budget):
        return objective
    is_volume = isinstance(budget, Volume)
    taken = float(np.pi / 4 * kept.size.prod(axis=1) @ kept.length) if is_volume else drop
    if taken >= budget.value:
        is_drive = "inlet_pressure" in objective.asked
        key = "network.inlet_pressure" if is_drive else f"cost.{budget.name}"
        raise NoLayoutError(
            f"the kept vessels alone take {quantity(taken, budget.unit)}, which leaves nothing of "
            f"{key.partition('.')[2]} for the new ones",
            advice="raise it",
            changes=[Change(key, rounded_up(2 * taken), budget.unit, "raise")],
            is_final=True,
        )
    asked = {
        key: x for key, x in objective.asked.items() if key not in (*BUDGETS, "inlet_pressure")
    }
    return objective._replace(asked=asked, budget=replace(budget, value=budget.value - taken))


def join_to_kept(layout: Layout, kept: Network, sprouts: Mapping[Hashable, int]) -> Layout:
    """Return one network of the kept vessels, the sprouts, and the new vessels beyond those.

    `sprouts` has, for each inlet of the layout, the row of the kept node that it is to leave.
    """
    grown, model = layout.sized_network, layout.operating.model
    assert isinstance(grown, Draft)
    grown = _open_inlets(grown, layout.sized)
    first = np.flatnonzero(layout.network.is_inlet[grown.source])
    tips = grown.source[first]
    bases = np.array([sprouts[name] for name in layout.network.names[tips]])
    kept, _ = solve_kept_flows(kept, model, sums(bases, grown.flow[first], len(kept.pos)))
    whole = side_by_side([_as_draft(kept, like=grown, model=model), grown])

    # A sprout is a copy of the channel that it leads into, from its base to that channel's start.
    first, tips = first + len(kept.source), tips + len(kept.pos)
    channels = np.append(np.arange(len(whole.source)), first)
    ends = {"source": np.append(whole.source, bases), "target": np.append(whole.target, tips)}
    whole = whole.taken(np.arange(len(whole.pos)), channels, **ends)
    while len(
        unused := whole.choose_removable_bends(whole.at_nodes(whole.is_kept) > 0, planar=False)
    ):
        whole = whole.without_bends(unused)
    whole = whole.kept(np.argsort(~whole.is_inlet, kind="stable"), np.arange(len(whole.source)))

    never = np.zeros(len(whole.source), dtype=bool)
    return layout._replace(
        network=whole.named(),
        operating=whole.operating_point(model),
        sized=Sized(whole.log_radius, whole.is_turbulent, never, never),
        leads={name: lead for name, lead in layout.leads.items() if name not in sprouts},
        held_losses=None,
    )


def _open_inlets(grown: Draft, sized: Sized) -> Draft:
    """Return the new vessels with bends in place of their inlets, and names only at terminals."""
    is_terminal = grown.is_terminal & ~grown.is_inlet
    never = np.zeros(len(grown.source), dtype=bool)
    return replace(
        grown,
        names=np.where(is_terminal, grown.names, np.array(None)),
        fixed=is_terminal,
        is_inlet=np.zeros_like(is_terminal),
        lead=grown.lead * is_terminal,
        log_radius=sized.log_radius,
        is_turbulent=sized.is_turbulent,
        is_kept=never,
        is_fitting=never,
    )


def _as_draft(kept: Network, like: Draft, model: ChannelModel) -> Draft:
    """Return the kept vessels with the arrays that the new ones have, and none of their names."""
    taken = {str(name) for name in like.names if name is not None}
    names = [f"kept_{name}" if str(name) in taken else name for name in kept.names]
    draft = Draft.begun(replace(kept, fixed=np.ones(len(names), dtype=bool)), {})
    log_radius = np.log(kept.size[:, 0] / 2)
    return replace(
        draft,
        names=np.fromiter(names, dtype=object),
        fixed=kept.fixed,
        is_outlet=np.zeros(len(names), dtype=bool),
        resistance=None if like.resistance is None else np.zeros(len(names)),
        log_radius=log_radius,
        is_turbulent=regime_at(kept.operating_point(model), log_radius),
        is_kept=np.ones(len(log_radius), dtype=bool),
        is_fitting=np.zeros(len(log_radius), dtype=bool),
    )


def size_as_one(layout: Layout, objective: Objective, space: FreeSpace) -> Layout:
    """Size the new vessels for the pressures that the kept ones really give them."""
    network, room = layout.network, room_in(space)
    log_radius, widest = layout.sized.log_radius, _find_widest(layout)
    if not objective.model.catalogue:
        layout = layout._replace(
            sized=layout.sized._replace(log_radius=np.minimum(log_radius, widest))
        )
    if network.is_balanced:
        widest = np.minimum(widest, layout.sized.log_radius + room.widening(layout))
        widest = least_of_each(network.paths.number, widest)[network.paths.number]
        has_loops = network.taken(
            np.arange(len(network.pos)), np.flatnonzero(~network.is_past_site)
        ).count_loops()
        for turn in range(_TURNS_WITH_LOOPS if has_loops else 1):
            layout = _with_running_flows(layout) if turn else layout
            constraints = hold_budgets(objective.requirements, layout.evaluate())
            layout = rebalance_radii(layout, constraints, widest, spares_room=True)
    layout = meet_requirements(layout, objective, room)
    return layout._replace(
        notes=(
            *layout.notes,
            *_list_exemptions(layout, objective),
            *_list_trespasses(layout.network, space),
        )
    )


def _find_widest(layout: Layout) -> Floats:
    """Return by channel the ln R of the kept vessel that feeds it, unless a limit wants more."""
    network = layout.network
    radius = network.at_nodes(network.size[:, 0] / 2 * network.is_kept)
    new = np.flatnonzero(~network.is_kept & ~network.is_past_site)
    start = np.where(radius > 0, radius, -np.inf)
    feeding = longest_paths(network.source[new], network.target[new], np.zeros(len(new)), start)
    widest = np.full(len(network.source), np.inf)
    least = layout.operating.log_limits[0, new]
    widest[new] = np.maximum(np.log(feeding[network.source[new]]), least)
    return widest


def _with_running_flows(layout: Layout) -> Layout:
    """Give the kept channels the flows that run while each sprout takes its own."""
    network, model = layout.sized_network, layout.operating.model
    running = layout.evaluate().delivery.flow
    rows = np.flatnonzero(network.is_kept)
    kept = network.taken(np.arange(len(network.pos)), rows)
    # What the sprouts still get amiss is taken out, along the same ways as a flow would take.
    conductance = kept.size[:, 0] ** 4 / kept.length
    links = Resistors(kept.ends, conductance, is_given=network.is_inlet)
    amiss = (kept.flow - running[rows]) / conductance
    level = links.pressures(loss=amiss, given=np.zeros(len(network.pos)))
    flow = network.flow.copy()
    flow[rows] += conductance * links.excess(amiss, level)
    if (flow <= 0).any():
        return layout
    network = replace(layout.network, flow=flow)
    return layout._replace(network=network, operating=network.operating_point(model))


def _list_exemptions(layout: Layout, objective: Objective) -> list[str]:
    """Kept channels cannot be changed to meet a limit, so say which of them lie outside one."""
    network, evaluation, asked = layout.network, layout.evaluate(), objective.asked
    windows = {
        "shear": (evaluation.wall_shear_stress, asked.get("shear") or (0, np.inf), "Pa"),
        "radius": (
            evaluation.radius,
            (asked.get("min_radius", 0), asked.get("max_radius", np.inf)),
            "m",
        ),
    }
    notes = []
    for name, (values, (least, most), unit) in windows.items():
        if (is_outside := network.is_kept & ((values < least) | (values > most))).any():
            count = len(np.unique(network.paths.number[is_outside]))
            span = word_value([float(x) for x in np.sort(values[network.is_kept])], unit)
            notes.append(
                f"the {name} of {counted(count, 'kept vessel')} is outside its limits, which hold "
                f"only for the new ones; the kept vessels have {span}"
            )
    return notes


def _list_trespasses(network: Network, space: FreeSpace) -> list[str]:
    kept = Capsules.between(network.pos, network.ends, network.size[:, 0] / 2)
    kept = kept.take(np.flatnonzero(network.is_kept))
    channel, points = kept.samples(kept.radius)
    for shape in space.domain.keep_out if space.domain else ():
        if (is_within := shape.depth(points).depth > -kept.radius[channel]).any():
            where = place(points[is_within.argmax()])
            return [f"a kept vessel enters a keep-out region at {where}, and stays there"]
    return []
