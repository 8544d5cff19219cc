"""The trunk's jet turns at a hub, and bears on the short branches there more than developed flow.

In OpenFOAM, three small bundles with trunks at Re 107 to 145 had up to 2.6 times the developed
stress in the hub's arms, and up to 1.8 times in the other branches of their manifolds. The excess
is taken to grow as a boundary layer's stress does, with the root of the Reynolds number.
"""

import numpy as np

from branchnet.network.network import Network
from branchnet.physics.shear import log_radius_for_shear
from branchnet.sizing.layout import Layout
from branchnet.utilities.arrays import Floats, Mask
from branchnet.utilities.text import number

# The trunk's Reynolds number at which the stress in the supply's arms is doubled.
_DOUBLING = 55.0
# Of the arms' excess: that of the other branches of a manifold.
_ELSEWHERE = 0.45
# The estimate is rough, so it is only told of when it passes the window by this factor.
_WORTH_TELLING = 1.15


def is_at_hub(network: Network) -> Mask:
    """Return the channels of the trunks, and of the paths that meet those. A path's `total` is
    by channel."""
    is_trunk = network.paths.total(network.is_port[network.ends].any(axis=1)) > 0
    is_on_trunk = np.isin(network.ends, network.ends[is_trunk])
    return network.paths.total(is_on_trunk.any(axis=1)) > 0


def estimate_excess(layout: Layout) -> Floats:
    """Return by channel about how many times the developed stress its branch's wall bears."""
    network = layout.network
    reynolds = layout.losses.state.hydraulic_reynolds[network.is_inlet[network.source]].max()
    is_struck = is_at_hub(network) & ~network.is_past_site
    return (
        1 + np.sqrt(reynolds / _DOUBLING) * np.where(is_struck, 1.0, _ELSEWHERE) * ~network.is_twig
    )


def find_sparing_radii(layout: Layout, most: float) -> Floats:
    """Return by channel the least ln R at which the wall's true stress is under `most`."""
    excess = estimate_excess(layout)
    log_radius = np.empty(len(excess))
    for factor in np.unique(excess):
        rows = np.flatnonzero(excess == factor)
        log_radius[rows] = log_radius_for_shear(layout.operating[rows], most / factor)
    return log_radius


def list_doubts(layout: Layout, most: float) -> list[str]:
    """Return a warning if a manifold's wall may bear more than the window allows."""
    network = layout.network
    is_trunk = network.flow > 0.999 * network.flow.max()
    stress = (estimate_excess(layout) * layout.evaluate().wall_shear_stress)[~is_trunk].max()
    if stress <= _WORTH_TELLING * most:
        return []
    return [
        "the window of shear holds for developed flow, but beside the hubs the trunk's jet may put "
        f"about {number(float(f'{stress:.2g}'))} Pa on a manifold's wall; lower the flow or alpha"
    ]
