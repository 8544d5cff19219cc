"""Which way each channel is to slope, so that no point of a network traps resin or air.

Heights that are harmonic on the network, between those of its ports, have no lowest or highest
point but at a port. Any heights that slope the same way along every channel have none either.
"""

import numpy as np

from branchnet.hydraulics.linear import Resistors
from branchnet.network.network import Network
from branchnet.routing.free.tuning import PENALTY
from branchnet.utilities.arrays import Floats


def find_least_slopes(network: Network, up: Floats) -> Floats:
    """Return by channel the sine at which it is to rise at the least, or if negative to fall."""
    length = np.maximum(network.length, 1e-3 * network.length.mean())
    # In proportion to the flow, so that a pair's channels all have about one slope.
    links = Resistors(network.ends, network.flow / length, is_given=network.is_port)
    height = links.pressures(loss=np.zeros(len(length)), given=network.pos @ up)
    slope = (height[network.target] - height[network.source]) / length
    slope[np.abs(slope) < PENALTY.level] = 0.0
    return np.clip(PENALTY.slope_share * slope, -PENALTY.slope, PENALTY.slope)
