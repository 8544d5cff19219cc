"""Draw channels of any radius in a catalogue's sizes: two in series, with the same friction."""

from dataclasses import dataclass, replace

import numpy as np

from branchnet.hydraulics.losses import Losses
from branchnet.network.network import Network
from branchnet.network.paths import Paths
from branchnet.physics.conditions import OperatingPoint
from branchnet.physics.model import ChannelModel, SizeLimit
from branchnet.physics.sizing import regime_at, sized_as_given
from branchnet.sizing.layout import Layout
from branchnet.utilities.arrays import Floats, Ints, sums

# In ln R: a size this near to a listed one is that one, but for rounding.
_SAME_SIZE = 1e-9


def round_up_to_listed(log_radius: Floats, catalogue: tuple[float, ...]) -> Floats:
    """Return ln R of the next listed size up, or of the largest if there is none."""
    sizes = np.log(catalogue)
    return sizes.take(np.searchsorted(sizes, log_radius - _SAME_SIZE), mode="clip")


def round_down_to_listed(log_radius: Floats, catalogue: tuple[float, ...]) -> Floats:
    """Return ln R of the next listed size down, or of the smallest if there is none."""
    sizes = np.log(catalogue)
    return sizes.take(np.searchsorted(sizes, log_radius + _SAME_SIZE) - 1, mode="clip")


def without_catalogue(model: ChannelModel) -> ChannelModel:
    """Return the model with any radius that two of its listed sizes can stand for."""
    if not (sizes := model.catalogue):
        return model
    return replace(
        model,
        catalogue=None,
        min_radius=sizes[0],
        max_radius=sizes[-1],
        size_limits=tuple(_ListedWithin(limit, sizes) for limit in model.size_limits),
    )


@dataclass(frozen=True)
class _ListedWithin:
    """A limit on each channel's size, drawn in to the listed sizes that keep it."""

    limit: SizeLimit
    catalogue: tuple[float, ...]

    @property
    def name(self) -> str:
        return self.limit.name

    def bound_radius(self, operating: OperatingPoint) -> tuple[Floats, Floats]:
        low, high = self.limit.bound_radius(operating)
        above = round_up_to_listed(low, self.catalogue)
        below = round_down_to_listed(high, self.catalogue)
        return np.minimum(above, below), below


def draw_listed(layout: Layout, listed: ChannelModel) -> tuple[Layout, Ints]:
    """Return the layout in the sizes of `listed`, and the channel from which each new one came.

    Each run of one radius becomes the next size up and then the next size down.
    """
    assert listed.catalogue
    operating, log_radius = layout.operating, layout.sized.log_radius
    sizes = np.log(listed.catalogue)
    above = np.searchsorted(sizes, log_radius)
    narrow, wide = sizes.take([above - 1, above], mode="clip")

    def find_gradient(size: Floats) -> Floats:
        regimes = regime_at(operating, size)
        return Losses(operating, np.exp(size), regimes, np.ones(len(size))).friction_gradient

    steep, wanted, gentle = map(find_gradient, (narrow, log_radius, wide))
    # At either end of the catalogue the two sizes are one.
    narrow_share = np.divide(
        wanted - gentle, steep - gentle, out=np.zeros(len(wanted)), where=steep != gentle
    )
    gathered = _gather_downstream(layout.network, log_radius, narrow_share)
    network, origin, is_narrow = layout.network.stepped(gathered)
    operating = network.operating_point(replace(listed, alpha=operating.model.alpha))
    sized = sized_as_given(operating, np.where(is_narrow, narrow[origin], wide[origin]))
    return layout._replace(network=network, operating=operating, sized=sized), origin


def _gather_downstream(network: Network, log_radius: Floats, narrow_share: Floats) -> Floats:
    """Move the narrow size to the downstream end of each run that has one radius and one wall."""
    into, out = network.passages.T
    roughness = np.nan_to_num(network.roughness, nan=-1.0)
    goes_on = np.zeros(len(network.pos), dtype=bool)
    is_alike = np.isclose(log_radius[into], log_radius[out], 0.0, 1e-9)
    goes_on[network.target[into]] = is_alike & (roughness[into] == roughness[out])
    length = network.working_length
    runs = Paths(network.pos, network.source, network.target, length, goes_on & network.is_bend)
    narrow_length = sums(runs.number, narrow_share * length)[runs.number]
    return np.clip((narrow_length - runs.to_ends[:, 1]) / length, 0.0, 1.0)
