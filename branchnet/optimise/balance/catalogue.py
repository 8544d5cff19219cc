"""A balanced design from listed sizes: each channel as two sizes in series, with the same drop."""

from dataclasses import replace

import numpy as np

from branchnet.arrays import Floats
from branchnet.hydraulics.linear import Resistors
from branchnet.hydraulics.losses import Losses, along_paths, inlet_heads
from branchnet.network.network import Network
from branchnet.optimise.layout import Layout
from branchnet.physics.model import ChannelModel
from branchnet.physics.sizing import regime_at, sized_as_given

_SETTLED = 1e-8
_MOST_ROUNDS, _MOST_FLIPS = 80, 5


def without_catalogue(model: ChannelModel) -> ChannelModel:
    """Return the model with any radius from the smallest listed to the largest."""
    sizes = model.catalogue
    if not sizes:
        return model
    return replace(model, catalogue=None, min_radius=sizes[0], max_radius=sizes[-1])


def _one_step_a_path(network: Network, narrow_share: Floats) -> Floats:
    """Gather the narrow size at the downstream end of each path that has one kind of wall."""
    gathered = network.share_in_last(network.paths.total(narrow_share * network.working_length))
    is_plain = network.paths.total(~np.isnan(network.roughness)) == 0
    return np.where(is_plain, gathered, narrow_share)


def in_listed_sizes(layout: Layout, model: ChannelModel) -> Layout:
    """Return a balanced layout in the sizes of the model's catalogue, with what that costs."""
    model = replace(model, alpha=layout.operating.model.alpha)
    return with_catalogue_cost(_in_two_sizes(layout, model), layout)


def with_catalogue_cost(listed: Layout, unlisted: Layout) -> Layout:
    return listed._replace(catalogue_cost=max(listed.power / unlisted.power - 1, 0.0))


@np.errstate(all="ignore")
def _in_two_sizes(layout: Layout, model: ChannelModel) -> Layout:
    """Return the next size up and then the next size down, meeting at a bend node."""
    network = layout.network
    losses = along_paths(layout.network, layout.losses)
    wanted = losses.gradient
    log_radius = layout.sized.log_radius
    number = network.paths.number
    listed = _stepped(layout, model, losses, wanted, log_radius)
    if losses.minor is None:
        return listed
    # The steps have losses of their own, and change those of the junctions.
    given = np.where(network.is_outlet, network.pressure, 0.0)
    inlet = network.highest_drop(losses.gradient) + given[network.is_outlet].min()
    inlet -= inlet_heads(network, losses).max()
    first = np.unique(number, return_index=True)[1]
    best = (np.inf, listed)
    highest = network.highest_inlet(losses.drop)
    before, flips = np.zeros((2, len(first)))
    for _ in range(_MOST_ROUNDS):
        found, total = listed.losses, listed.network.paths.total
        drop = total(found.drop + listed.network.fitting_drops())[first]
        # A loss jumps where a step appears. A path that keeps crossing there stays as it is.
        sizes = total(listed.sized.log_radius)[first]
        flips, before = flips + (sizes != before), sizes
        is_free = flips < _MOST_FLIPS
        given[highest] = inlet + inlet_heads(listed.network, found).max()
        stiffness = np.where(is_free, drop, 1e-5 * drop) ** -2.0
        resistors = Resistors(network.paths.ends, stiffness, network.is_outlet | highest)
        change = resistors.excess(drop, resistors.pressures(drop, given)) / drop
        best = min(best, (float(np.abs(change).max()), listed), key=lambda pair: pair[0])
        if best[0] < _SETTLED:
            break
        wanted = wanted * (1 + is_free * np.clip(change, -0.3, 0.3))[number]
        log_radius = losses.log_radius_for(wanted, log_radius, 1.0)
        listed = _stepped(layout, model, losses, wanted, log_radius)
    return best[1]


def _stepped(
    layout: Layout, model: ChannelModel, losses: Losses, wanted: Floats, log_radius: Floats
) -> Layout:
    """Mix the listed sizes on either side of each radius, to give the `wanted` gradients."""
    assert model.catalogue
    operating, sizes = layout.operating, np.log(model.catalogue)
    above = np.searchsorted(sizes, log_radius)
    narrow, wide = (sizes[np.clip(row, 0, len(sizes) - 1)] for row in (above - 1, above))
    steep, gentle = (
        replace(losses.resized(size), is_turbulent=regime_at(operating, size)).gradient
        for size in (narrow, wide)
    )
    narrow_share = np.nan_to_num((wanted - gentle) / (steep - gentle), posinf=0.0, neginf=0.0)
    network, origin, is_narrow = layout.network.stepped(
        _one_step_a_path(layout.network, narrow_share)
    )
    radii = np.where(is_narrow, narrow[origin], wide[origin])
    operating = network.operating_point(model)
    sized = sized_as_given(operating, radii)
    return layout._replace(network=network, operating=operating, sized=sized)
