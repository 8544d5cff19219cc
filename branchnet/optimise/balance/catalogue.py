"""A balanced design from listed sizes: each channel as two sizes in series, with the same drop."""

from dataclasses import replace

import numpy as np

from branchnet.arrays import Floats, sums
from branchnet.hydraulics.losses import Losses, along_paths
from branchnet.network.network import Network
from branchnet.network.traversal import longest_paths
from branchnet.optimise.layout import Layout
from branchnet.physics.model import ChannelModel
from branchnet.physics.sizing import regime_at, sized_as_given

# A part of a channel smaller than this share is left out.
_SLIVER = 1e-8
_MOST_ROUNDS = 20


def without_catalogue(model: ChannelModel) -> ChannelModel:
    """Return the model with any radius from the smallest listed to the largest."""
    sizes = model.catalogue
    if not sizes:
        return model
    return replace(model, catalogue=None, min_radius=sizes[0], max_radius=sizes[-1])


def _one_step_a_path(network: Network, narrow_share: Floats) -> Floats:
    """Gather the narrow size at the downstream end of each path that has one kind of wall."""
    length, onward = network.working_length, network.is_bend[network.source]
    backward = network.target[onward], network.source[onward], length[onward]
    after = longest_paths(*backward, np.zeros(len(network.pos)))[network.target]
    is_plain = network.paths.total(~np.isnan(network.roughness)) == 0
    gathered = np.clip((network.paths.total(narrow_share * length) - after) / length, 0.0, 1.0)
    return np.where(is_plain, gathered, narrow_share)


@np.errstate(all="ignore")
def in_listed_sizes(layout: Layout, model: ChannelModel) -> Layout:
    """Return the next size up and then the next size down, meeting at a bend node."""
    losses, number = along_paths(layout.network, layout.losses), layout.network.paths.number
    wanted, target, best = losses.gradient, sums(number, losses.drop)[number], (np.inf, layout)
    log_radius = layout.sized.log_radius
    # The steps have losses of their own, and change those of the junctions.
    for _ in range(1 if losses.minor is None else _MOST_ROUNDS):
        listed = _stepped(layout, model, losses, wanted, log_radius)
        shortfall = target / listed.network.paths.total(listed.losses.drop)[: len(number)]
        best = min(best, (float(np.abs(shortfall - 1).max()), listed), key=lambda pair: pair[0])
        if best[0] < _SLIVER:
            break
        wanted = wanted * shortfall
        log_radius = losses.log_radius_for(wanted, log_radius, 1.0)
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
    narrow_share = _one_step_a_path(layout.network, narrow_share)
    split = np.flatnonzero((narrow_share > _SLIVER) & (narrow_share < 1 - _SLIVER))

    network = layout.network.split_working(split, 1 - narrow_share[split]).named("step")
    radii = np.append(np.where(narrow_share > _SLIVER, narrow, wide), wide[split])
    operating = network.operating_point(model)
    sized = sized_as_given(operating, radii)
    return layout._replace(network=network, operating=operating, sized=sized)
