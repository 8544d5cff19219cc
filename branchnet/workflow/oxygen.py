"""Whether a network's tissue gets its oxygen."""

from typing import Any

import networkx as nx

from branchnet.io.read.domain import geometry_of
from branchnet.io.read.tissue import oxygen_of
from branchnet.network.validation import require_designed
from branchnet.results.refreshing import refresh
from branchnet.transport.oxygen import Oxygen
from branchnet.utilities.progress import Cancel, Progress, watched


def oxygen(
    network: nx.DiGraph,
    *,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
    **tissue: Any,
) -> Oxygen:
    """Find the steady oxygen in the tissue around a network, at its design flows.

    Args:
        network: A design that has a domain.
        progress, cancel: As in `design`.
        tissue: Keys of a design file's [tissue], in SI, in place of the design's.

    Returns an `Oxygen`, with the `minimum`, `mean` and `outflow` in mol/m^3, and the `starved`
    share of the tissue. Raises `InputError` without a domain, or without an uptake.

    >>> import branchnet as bn
    >>> rod = {"cylinder": {"start": [0, 0, 0], "end": [0.004, 0, 0], "radius": 0.001}}
    >>> vessel = bn.design_network(
    ...     [0, 0, 0], [[0.004, 0, 0]], 1e-9, "water", inlet_radius=2e-4, domain=rod
    ... )
    >>> oxygen(vessel, uptake=1e-4).starved
    0.0
    """
    require_designed(network)
    with watched(progress, cancel):
        return oxygen_of(geometry_of(refresh(network)), tissue)
