"""What the network model predicts at each patch, for the geometry as exported."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from branchnet.cfd.domain import Extended
from branchnet.cfd.surface import Patches
from branchnet.errors import some_of
from branchnet.geometry.tubes import Tubes
from branchnet.geometry.view import Geometry
from branchnet.hydraulics.flow_solver import Boundary, solve_flows
from branchnet.hydraulics.given import given_model
from branchnet.hydraulics.simulation import review_flows

# Above this share of the pumping power in turbulent channels, the case is RANS.
_TURBULENT_SHARE = 0.5


def site_zones(tubes: Tubes) -> dict[str, int]:
    """Return a name for the place at which each site's flow is measured, with the site's node."""
    return {
        f"through_{k}": site for k, site in enumerate(np.flatnonzero(tubes.is_site).tolist(), 1)
    }


def _results(patches: list[str]) -> dict[str, str]:
    """Return the word in the names of each patch's result folders. A disk may ignore its case."""
    words, uses = {}, Counter[str]()
    for patch in patches:
        uses[patch.lower()] += 1
        words[patch] = patch if uses[patch.lower()] == 1 else f"{uses[patch.lower()]}_{patch}"
    return words


def expected(geometry: Geometry, fluid: Extended, surface: Patches) -> dict[str, Any]:
    """Return each patch's flow and static pressure, with the outlets held at the design's."""
    # The case holds each outlet at its pressure, with no tubing beyond it.
    graph = geometry.graph
    network = replace(fluid.network, resistance=None)
    model = given_model(graph, built=True)
    ports = [opening.node for opening in fluid.openings]
    flows = solve_flows(network, model, Boundary.as_designed(network, network.pressure))
    regimes, _ = review_flows(network, model, flows)
    if (regimes == "stalled").any() and not model.fluid.yield_stress:
        # Such a branch will carry a trickle, which is laminar whatever the others are.
        regimes = np.where(regimes == "stalled", "laminar", regimes)
    power = np.abs(flows.flow * (flows.pressure[network.source] - flows.pressure[network.target]))
    share = power[np.isin(regimes, ["turbulent", "transition"])].sum() / power.sum()
    notes = []
    is_turbulent = bool(share > _TURBULENT_SHARE)
    if len(set(regimes[regimes != "stalled"] == "laminar")) > 1:
        notes.append(
            "the network has both laminar and turbulent channels, which one CFD model cannot "
            f"represent: the case is {'RANS' if is_turbulent else 'laminar'}, and is wrong for the "
            f"channels that take {min(share, 1 - share):.0%} of the pumping power"
        )
    area = np.full(len(network.pos), np.inf)
    area[ports] = [surface.area(row) for row in range(len(ports))]
    flow = network.outflow(flows.flow) * np.where(network.is_inlet, -1, 1)
    if not flows.converged:
        notes.append("the prediction did not converge; treat its flows as rough")
    if backward := network.names[network.is_outlet & (flow < 0)].tolist():
        notes.append(f"flow is predicted to enter at {some_of(backward)}, which the case prevents")
    if still := network.names[network.is_outlet & (flow == 0)].tolist():
        notes.append(f"no flow is predicted to leave at {some_of(still)}")
    pressure = np.where(network.is_inlet, flows.pressure, network.pressure)
    results = _results([opening.patch for opening in fluid.openings])
    return {
        "model": "RANS" if is_turbulent else "laminar",
        "junction_losses": True,
        "converged": flows.converged,
        "density": graph.graph["fluid"]["density"],
        "alpha": graph.graph["alpha"],
        "volume": surface.volume,
        "notes": notes,
        "inlets": [port.patch for port in fluid.openings if network.is_inlet[port.node]],
        "sites": {
            zone: {"node": str(network.names[site]), "flow": network.served(flows.flow)[site]}
            for zone, site in site_zones(network).items()
        },
        "patches": {
            patch: {"node": str(name), "flow": flow[k], "pressure": pressure[k], "area": area[k]}
            | {"results": results[patch]}
            for name, patch, k, *_ in fluid.openings
        },
    }
