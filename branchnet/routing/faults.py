"""What stops a design from keeping its rules, in words that say where and what to relax."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from branchnet.errors import InfeasibleError, counted
from branchnet.geometry.inspection import Finding, Inspector
from branchnet.optimise.layout import Layout
from branchnet.physics.sizing import regime_at
from branchnet.routing.draft import Draft
from branchnet.routing.problem import RoutingProblem
from branchnet.routing.space import FreeSpace
from branchnet.text import breach, place, quantity

_REMEDIES = {
    "margin": "lower margin, or raise alpha for narrower channels",
    "clearance": "lower clearance, move the ports apart, or raise alpha for narrower channels",
    "min_angle": "lower min_angle",
    "min_length": "lower min_length, or move the ports apart",
    "min_bend_radius": "lower min_bend_radius, or give the channels more room",
    "turn": "give the channels more room",
}


class Fault(NamedTuple):
    count: int  # type: ignore[assignment]
    text: str


def findings(layout: Layout, space: FreeSpace) -> list[Finding]:
    network = layout.network
    assert isinstance(network, Draft)
    reach = space.reach(layout.operating, layout.sized.log_radius, faceted=False)
    layer = network.is_vein * int(space.layered)
    inspector = Inspector(network, reach, network.lead, layer, network.fitting_radius)
    return inspector.findings(space.rules, space.domain, space.is_smooth)


@np.errstate(all="ignore")
def faults(layout: Layout, space: FreeSpace, slack: float = 1e-9) -> list[Fault]:
    """List what is wrong with a layout, whose radii may pass their limits by `slack` in ln R."""
    found = []
    for rule, unit, broken, worst in findings(layout, space):
        if broken:
            places = ", ".join(breach(spot, unit) for spot in worst[: min(broken, 3)])
            text = f"{rule} fails in {counted(broken, 'place')}: {places}; {_REMEDIES[rule]}"
            found.append(Fault(broken, text))
    network, log_radius = layout.network, layout.sized.log_radius
    (low, high) = layout.operating.model.log_limits
    ends = network.pos[network.target]
    keys = ("min_width", "the chip's thickness") if space.is_chip else ("min_radius", "max_radius")
    for key, beyond in zip(keys, (low - log_radius, log_radius - high), strict=True):
        if count := len(np.unique(network.paths.number[beyond > slack])):
            row = int(beyond.argmax())
            text = (
                f"balance needs {counted(count, 'channel')} beyond {key}, such as "
                f"{network.label(row)} at {place(ends[row])}; "
                "relax that limit, or give the channels more room"
            )
            found.append(Fault(count, text))
    # Such a channel would not have the drop that the balance counts on.
    crossed = regime_at(layout.operating, log_radius) != layout.sized.is_turbulent
    if network.is_balanced and crossed.any():
        text = (
            "balance needs a channel across the laminar-turbulent transition at "
            f"{place(ends[crossed.argmax()])}; change the flow or alpha a little"
        )
        found.append(Fault(int(crossed.sum()), text))
    return found


class RulesNotKeptError(InfeasibleError):
    """Holds the `layout` that came nearest to keeping the rules."""

    layout: Layout


def refusal(found: list[Fault], layout: Layout) -> RulesNotKeptError:
    texts = ". Also ".join(fault.text for fault in found)
    error = RulesNotKeptError(f"no design was found that keeps the rules: {texts}")
    error.layout = layout
    return error


def require_room_at_terminals(problem: RoutingProblem) -> None:
    """Refuse at once what no routing could mend: two terminals whose own channels clash."""
    supply = problem.trees[0]
    space = problem.space
    model = problem.model
    rows = np.flatnonzero(supply.is_port)
    pos, names = supply.pos[rows], [supply.names[row] for row in rows]
    flow = np.append(supply.demand.sum(), supply.demand[rows[1:]])
    reach = space.free_reach(model, flow) / (4 if problem.is_balanced else 1.01)
    if model.min_radius:
        least = space.reach(supply.feeds(model)[:1], np.log([model.min_radius]), faceted=False)
        reach = np.maximum(reach, least)
    if len(rows) > 2:
        distance, nearest = KDTree(pos).query(pos, [2])
        gap = distance[:, 0] - reach - reach[nearest[:, 0]]
        if gap.min() < space.clearance:
            one, other = int(gap.argmin()), int(nearest[gap.argmin(), 0])
            raise InfeasibleError(
                f"clearance cannot hold between {names[one]} and {names[other]} at "
                f"{place(pos[one])}: they are {quantity(distance[one, 0], 'm')} apart, centre to "
                f"centre, and the clearance is {quantity(space.clearance, 'm')}; "
                f"{_REMEDIES['clearance']}"
            )
