"""Refuse at once a tissue that no vessels could feed: by its flow, or by Krogh's cylinder."""

from dataclasses import replace

import numpy as np

from branchnet.errors import NoLayoutError, counted
from branchnet.geometry.domains.domain import Domain
from branchnet.physics.conditions import OperatingPoint
from branchnet.physics.model import ChannelModel
from branchnet.routing.bundle.frame import Frame, list_axes
from branchnet.routing.space import FreeSpace
from branchnet.transport.film import find_film_resistance
from branchnet.transport.krogh import find_fed_share
from branchnet.transport.tissue import Tissue
from branchnet.utilities import limits
from branchnet.utilities.changes import ALL_FLOWS, Change
from branchnet.utilities.text import percentage, quantity, rounded_up

# A flow that keeps this share of its oxygen to the end can feed the tissue around its last vessels.
# Outlets that are not balanced get uneven flows, so they need more to spare.
_LEFT_OVER, _LEFT_IF_UNEVEN = 0.5, 0.85
# Over the optimum: no router makes a small vessel wider.
_WIDEST = 1.35
# The mean flow of a bundle's vessels is seldom more than this many times the least.
_UNEQUAL = 1.5
# Of the domain's length: the film where a vessel has run this far is thinner than its mean.
_FIRST_STRETCH = 0.1


def require_enough_flow(
    tissue: Tissue, volume: float, flow: float, fed: float, is_balanced: bool = True
) -> None:
    if (least := tissue.least_flow(fed * volume)) > flow:
        left_over = _LEFT_OVER if is_balanced else _LEFT_IF_UNEVEN
        ample = volume * tissue.uptake / ((1 - left_over) * tissue.usable)
        raise NoLayoutError(
            f"the flow cannot carry the oxygen that {quantity(volume, 'm^3')} of this tissue "
            f"takes, wherever the vessels lie: it needs at least {quantity(least, 'm^3/s')}",
            advice=f"raise it to about {quantity(ample, 'm^3/s')}",
            changes=[Change(ALL_FLOWS, ample, "m^3/s", "raise")],
            is_final=True,
        )


def count_most_vessels(model: ChannelModel, flow: float) -> int:
    """Return among how many vessels of the least size this flow still has its least shear."""
    counts = np.arange(1, limits.FED_SITES + 2)
    operating = OperatingPoint.of(model, flow / counts)
    is_allowed = np.ones(len(counts), dtype=bool)
    for limit in model.size_limits:
        is_allowed &= limit.bound_radius(operating)[1] >= model.log_limits[0]
    return int(is_allowed.sum())


def require_enough_shear(model: ChannelModel, flow: float, count: int) -> None:
    if count > (most := count_most_vessels(model, flow)):
        more = rounded_up(_UNEQUAL * flow * count / max(most, 1))
        raise NoLayoutError(
            f"at this flow, at most {counted(most, 'vessel')} of the least size can have the least "
            f"shear, and not {count}",
            advice=f"ask for fewer outlets, or raise the flow to about {quantity(more, 'm^3/s')}",
            changes=[Change("network.outlets", max(int(most / _UNEQUAL), 2))],
            is_final=True,
        )


def require_within_reach(
    tissue: Tissue, model: ChannelModel, space: FreeSpace, flow: float, fed: float
) -> None:
    """Refuse a pair if even the most vessels that may be have too little tissue within reach.

    It is generous at every step. Each vessel runs the domain's whole length, has the thin film of
    its first stretch, and loses no oxygen on its way. Both manifolds feed all that is in reach.
    """
    assert space.domain
    counts = np.arange(1, (most := count_most_vessels(model, flow)) + 1)
    if space.planar or not most:
        return
    length = _measure_length(space.domain)
    area = space.domain.cloud(2000)[1] / length
    radii = space.optimal_half_width(model, flow / counts)
    # In the densest packing of circles.
    fits = counts * np.sqrt(3) / 2 * (2 * radii + space.clearance) ** 2 <= area
    if not fits.any():
        return
    count, radius = int(counts[fits][-1]), float(radii[fits][-1])
    widest = OperatingPoint.of(model, flow / count).log_limits[1, 0]
    radius = max(radius, min(_WIDEST * radius, float(np.exp(widest))))
    capacity = tissue.usable / (tissue.supply - tissue.threshold)
    entrance = np.pi * tissue.medium_diffusivity * _FIRST_STRETCH * length * count / (4 * flow)
    film = find_film_resistance(entrance / capacity)

    def find_most_fed(share_of_cells: float) -> float:
        thinned = replace(tissue, uptake=share_of_cells * tissue.uptake)
        share = find_fed_share(thinned, radius, area / count, film)
        return share + (1 - share) * min(2 * (radius + thinned.reach) / length, 1.0)

    if (share := find_most_fed(1.0)) >= fed:
        return
    lighter = next((x for x in np.geomspace(0.97, 1e-4, 200) if find_most_fed(x) >= fed), 0.0)
    why, advice = "there is no room for more", "lower clearance or min_radius"
    if count == most:
        why, advice = "more would have too little shear", "raise the flow, lower min_radius"
    raise NoLayoutError(
        f"no design can feed {100 * fed:g}% of the tissue: by Krogh's cylinder, "
        f"{counted(count, 'vessel')} can feed at most {share:.0%} of it, or all that is asked if "
        f"it has at most {percentage(lighter)} of these cells; and {why}",
        advice=f"{advice}, or seed fewer cells",
        is_final=True,
    )


def _measure_length(domain: Domain) -> float:
    """Return how far a vessel can run from end to end, however the domain lies or bends."""
    frame = Frame.straight(domain, list_axes(domain)[0]).follow(domain)
    along = frame.locate(domain.cloud(2000)[0])[:, 2]
    return max(float(np.ptp(along)), domain.size)
