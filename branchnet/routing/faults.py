"""How a router's own layout stands to the rules, and how much room they leave its channels."""

from functools import partial

import numpy as np
from scipy.spatial import KDTree

from branchnet.errors import NoLayoutError, counted
from branchnet.geometry.inspection import Inspector
from branchnet.optimise.fitting import MOST_WIDENING, Room
from branchnet.physics.sizing import regime_at
from branchnet.routing.draft import Draft
from branchnet.routing.problem import RoutingProblem
from branchnet.routing.space import FreeSpace
from branchnet.sizing.layout import Layout
from branchnet.utilities.arrays import Floats
from branchnet.utilities.changes import Change
from branchnet.utilities.text import place, quantity, rounded_down

# Of the room that is measured: the rest is kept for what a wider channel newly comes near.
_USED_ROOM = 0.9


def _inspect(layout: Layout, space: FreeSpace, widening: float = 1.0) -> Inspector:
    network = layout.network
    assert isinstance(network, Draft)
    reach = space.reach(layout.operating, layout.sized.log_radius, faceted=False)
    if network.is_kept is not None:
        reach = np.where(network.is_kept, network.size[:, 0] / 2, reach)
    if network.is_fitting is not None and network.is_fitting.any():
        # The arms of devices lie within outlines, which the router has kept clear.
        rows = np.flatnonzero(~network.is_fitting)
        network, reach = network.taken(np.arange(len(network.pos)), rows), reach[rows]
    layer = network.find_layers(space)
    reach = np.where(network.is_held, reach, widening * reach)
    return Inspector(network, reach, network.lead, layer, network.fitting_radius)


def _find_beyond_limits(layout: Layout) -> Floats:
    """Return (2, m): by how much ln R is under its least, and over its greatest."""
    low, high = layout.operating.log_limits
    return np.array([low - layout.sized.log_radius, layout.sized.log_radius - high])


@np.errstate(all="ignore")
def count_faults(layout: Layout, space: FreeSpace, slack: float = 1e-9) -> int:
    """Count the places where a layout breaks a rule, or a radius limit by over `slack` in ln R."""
    network = layout.network
    findings = _inspect(layout, space).findings(space.rules, space.domain, space.is_smooth)
    is_beyond = _find_beyond_limits(layout).max(axis=0) > slack
    # Such a channel would not have the drop that the balance counts on.
    has_crossed = regime_at(layout.operating, layout.sized.log_radius) != layout.sized.is_turbulent
    is_beyond, has_crossed = (each & ~network.is_held for each in (is_beyond, has_crossed))
    beyond = len(np.unique(network.paths.number[is_beyond]))
    return (
        sum(found.broken for found in findings) + beyond + has_crossed.sum() * network.is_balanced
    )


def name_obstacle(layout: Layout, space: FreeSpace) -> str | None:
    """Say so if balance has taken some of a layout's radii beyond their limits."""
    network = layout.network
    keys = layout.operating.name_limits(layout.sized.log_radius)
    if space.is_chip:
        of_chip = {"min_radius": "min_width", "max_radius": "the chip's thickness or max_width"}
        keys = of_chip.get(keys[0], keys[0]), of_chip.get(keys[1], keys[1])
    for key, beyond in zip(keys, _find_beyond_limits(layout), strict=True):
        if count := len(np.unique(network.paths.number[beyond > 1e-9])):
            return (
                f"no balanced design was found within the limits: balance needs "
                f"{counted(count, 'channel')} beyond {key}, such as that at "
                + place(network.pos[network.target[beyond.argmax()]])
            )
    return None


def room_in(space: FreeSpace) -> Room:
    return Room(partial(_find_widening, space), lambda layout: not count_faults(layout, space))


@np.errstate(all="ignore")
def _find_widening(space: FreeSpace, layout: Layout) -> Floats:
    """Return by channel how much its ln R may grow, if its neighbours grow as much."""
    network, rules = layout.network, space.rules
    # At a fixed depth, the width goes as the area.
    power = 2.0 if layout.operating.model.depth else 1.0
    inspector, most = _inspect(layout, space), np.exp(power * MOST_WIDENING)
    reach = inspector.reach
    factor = np.full(len(reach), most)
    pairs, found = _inspect(layout, space, most).neighbours(rules)
    shared = (found[:, 0] - space.clearance) / reach[pairs].sum(axis=1)
    np.minimum.at(factor, pairs, shared[:, None])
    if space.domain:
        depth = inspector.find_least_depths(space.domain, space.margin, most * reach)
        factor = np.minimum(factor, (depth - space.margin) / reach)
    diameters = np.where(network.is_twig, max(space.outlet_length, 1.0), 1.0)
    factor = np.minimum(factor, network.paths.total(network.length) / (2 * diameters * reach))
    if space.is_smooth and rules.min_bend_radius is None:
        spare = inspector.find_bend_radii()[:, None] / rules.bend_radius(reach[network.passages])
        np.minimum.at(factor, network.passages, spare)
    return _USED_ROOM * np.log(np.maximum(factor, 1.0)) / power


def require_room_at_terminals(problem: RoutingProblem) -> None:
    """Refuse at once what no routing could mend: two terminals whose own channels clash."""
    supply = problem.trees[0]
    space = problem.space
    model = problem.model
    rows = np.flatnonzero(supply.is_port)
    pos, names = supply.pos[rows], [supply.names[row] for row in rows]
    flow = np.append(supply.demand.sum(), supply.demand[rows[1:]])
    reach = space.optimal_half_width(model, flow) / (4 if problem.is_balanced else 1.01)
    if model.min_radius:
        least = space.reach(supply.feeds(model)[:1], np.log([model.min_radius]), faceted=False)
        reach = np.maximum(reach, least)
    if len(rows) > 2:
        distance, nearest = KDTree(pos).query(pos, [2])
        gap = distance[:, 0] - reach - reach[nearest[:, 0]]
        if gap.min() < space.clearance:
            one, other = int(gap.argmin()), int(nearest[gap.argmin(), 0])
            left = gap.min()
            closer = [rounded_down(share * left) for share in (0.9, 0.3)] if left > 0 else []
            raise NoLayoutError(
                f"clearance = {quantity(space.clearance, 'm')} cannot hold between {names[one]} "
                f"and {names[other]} at {place(pos[one])}, which are "
                f"{quantity(distance[one, 0], 'm')} apart, centre to centre",
                advice="lower clearance, move the ports apart, or raise alpha for thinner channels",
                changes=[Change("rules.clearance", value, "m", "lower") for value in closer],
                places=pos[[one, other]],
            )
