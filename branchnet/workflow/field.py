"""The flow inside a flat chip."""

from typing import Any

import networkx as nx

from branchnet.plane_flow.result import Field
from branchnet.plane_flow.solving import solve_field
from branchnet.utilities.progress import Cancel, Progress, watched
from branchnet.workflow.saving import prepare_geometry


def field(
    network: nx.Graph,
    *,
    resolution: float = 1.0,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
    **conditions: Any,
) -> Field:
    """Solve the creeping flow in the real outline of a flat chip, and any solute that it carries.

    Args:
        network: A chip, or any level network of rectangular channels of one depth.
        resolution: Multiplies the number of cells in each direction.
        progress, cancel: As in `design`.
        conditions: Those of `simulate`, in place of the network's own, as in `save`.

    Returns a `Field`, with the `inlet_pressure` in Pa, the `outlet_flows` by name in m^3/s, the
    `stagnant` share of the floor, and maps; docs/field.md describes it. Raises `InputError` for
    round channels, a second layer, a non-Newtonian fluid or turbulence. Lesser inertia gives a
    warning.

    >>> import branchnet as bn
    >>> duct = nx.DiGraph()
    >>> duct.add_nodes_from([("in", {"pos": [0, 0]}), ("out", {"pos": [0.02, 0]})])
    >>> duct.add_edge("in", "out", width=1e-4, depth=1e-4)
    >>> round(field(duct, fluid="water", inlet_flow=1e-11).inlet_pressure)
    57
    """
    with watched(progress, cancel):
        geometry, _ = prepare_geometry(network, conditions, own=())
        return solve_field(geometry, resolution)
