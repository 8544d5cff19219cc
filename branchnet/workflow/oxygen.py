"""Whether a network's tissue gets its oxygen."""

from typing import Any

import networkx as nx

from branchnet.hydraulics.blockage import Branches
from branchnet.io.read.tissue import oxygen_of
from branchnet.network.schema import require_flows
from branchnet.spec.schema import TissueTable
from branchnet.transport.oxygen import Oxygen
from branchnet.utilities.progress import Cancel, Progress, watched
from branchnet.workflow.saving import prepare_geometry


def oxygen(
    network: nx.Graph,
    *,
    block: Branches | None = None,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
    **tissue: Any,
) -> Oxygen:
    """Find the steady oxygen in the tissue around a network, at the flows that `simulate` finds.

    Args:
        network: A design, or any graph that `simulate` takes.
        block: The name of a branch that is shut, or several.
        progress, cancel: As in `design`.
        tissue: Keys of a design file's [tissue], in place of the design's. Also the `domain` and
            the conditions that the network lacks, as in `save`.

    Returns an `Oxygen`, with the `minimum`, `mean` and `outflow` in mol/m^3, and the `starved`
    share of the tissue; docs/oxygen.md describes its field. Raises `InputError` without a domain,
    or without an uptake.

    >>> import branchnet as bn
    >>> rod = {"cylinder": {"start": [0, 0, 0], "end": [0.004, 0, 0], "radius": 0.001}}
    >>> vessel = bn.design_network(
    ...     [0, 0, 0], [[0.004, 0, 0]], 1e-9, "water", inlet_radius=2e-4, domain=rod
    ... )
    >>> oxygen(vessel, uptake=1e-4).starved
    0.0
    """
    with watched(progress, cancel):
        geometry, changes = prepare_geometry(network, tissue, own=TissueTable.model_fields)
        require_flows(geometry.graph)
        geometry.require_places()
        return oxygen_of(geometry, changes, block)
