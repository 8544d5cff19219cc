"""Balance a whole layout exactly, by the sizer. Each path keeps its shape, and changes in scale."""

from collections.abc import Sequence

import numpy as np

from branchnet.network.network import Network
from branchnet.network.paths import Paths
from branchnet.physics.model import ChannelModel
from branchnet.physics.regimes import HeldRegimes
from branchnet.sizing.catalogue import draw_listed
from branchnet.sizing.circuit import Circuit, Drawn
from branchnet.sizing.layout import Layout
from branchnet.sizing.links import LinkSizes, Ranges
from branchnet.sizing.sizer import rebalance
from branchnet.sizing.step import Constraint
from branchnet.utilities.arrays import Floats, Ints, greatest_of_each, least_of_each, sums

# In ln R. So small a step at a site is no use, and its loss changes too sharply to balance.
_EVEN = 0.01


@np.errstate(all="ignore")
def rebalance_radii(
    layout: Layout,
    constraints: Sequence[Constraint] = (),
    widest: Floats | float = np.inf,
    spares_room: bool = False,
    listed: ChannelModel | None = None,
    narrowest: Floats | float = -np.inf,
) -> Layout:
    """Return the balanced layout that is nearest in ln R. No node moves.

    The solvers that move nodes hold the minor losses while they work, so they end close to balance
    but not on it. `trim` needs the same step once CFD has corrected the model.

    Args:
        layout: Its ports and chambers, if they are among its channels, keep their sizes.
        constraints: All else that is to hold, such as a budget.
        widest, narrowest: By channel, the greatest and the least ln R.
        spares_room: Whether narrowing one channel is better than widening another.
        listed: A model with a catalogue, in whose sizes the result is to be drawn.
    """
    layout = layout._replace(held_losses=None)
    network = layout.network
    path, own_radius = _join_even_sites(network, layout.sized.log_radius)
    is_held = network.is_held
    regimes = HeldRegimes.around(layout.operating, layout.sized)
    length = sums(path, network.working_length)
    # A path's narrowest channel stands for it, and the others keep their ratios to that.
    start = least_of_each(path, np.where(is_held, np.inf, own_radius))
    is_all_held = np.isinf(start)
    start = np.where(is_all_held, greatest_of_each(path, own_radius), start)
    offset = own_radius - start[path]
    low = np.maximum(regimes.bounds[0], narrowest) - offset
    high = np.minimum(regimes.bounds[1], widest) - offset
    least = np.where(is_all_held, start, greatest_of_each(path, np.where(is_held, -np.inf, low)))
    most = np.where(is_all_held, start, least_of_each(path, np.where(is_held, np.inf, high)))

    def draw(log_radius: Floats) -> Drawn:
        sizes = LinkSizes.plain(log_radius, length)
        resized = layout._replace(sized=regimes.sized(log_radius[path] + offset))
        if listed is None:
            return Drawn(resized, path, sizes)
        resized, origin = draw_listed(resized, listed)
        return Drawn(resized, path[origin], sizes)

    circuit = Circuit(Drawn(layout, path, LinkSizes.plain(start, length)))
    ranges = Ranges.of_radii(least, np.maximum(most, least), length)
    return rebalance(circuit, start, ranges, constraints, draw, spares_room)


def _join_even_sites(network: Network, log_radius: Floats) -> tuple[Ints, Floats]:
    """Return each channel's path and ln R, with a vessel that hardly changes at its site as one."""
    into, out = network.passages.T
    is_even = np.zeros(len(network.pos), dtype=bool)
    is_even[network.target[into]] = np.abs(log_radius[into] - log_radius[out]) < _EVEN
    is_even &= network.is_site & (network.bore is None or not network.bore.any())
    if not is_even.any():
        return network.paths.number, log_radius
    paths = join_paths_at(network, is_even)
    mean = paths.total(log_radius * network.length) / paths.total(network.length)
    return paths.number, np.where(paths.total(is_even[network.source]) > 0, mean, log_radius)


def join_paths_at(network: Network, sites: np.ndarray) -> Paths:
    """Return the network's paths, with the two that meet at each of these sites as one."""
    goes_on = network.is_bend | sites
    return Paths(network.pos, network.source, network.target, network.length, goes_on)
