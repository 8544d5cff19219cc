"""What the network model predicts at each patch, for the geometry as exported."""

from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np

from branchnet.arrays import Floats, sums
from branchnet.cfd.domain import Extended
from branchnet.cfd.surface import Patches
from branchnet.geometry.lumen import frames
from branchnet.geometry.pieces import profile
from branchnet.geometry.star_junctions import Openings
from branchnet.geometry.tubes import Tubes
from branchnet.hydraulics.flow_solver import Boundary, Flows, solve_flows
from branchnet.hydraulics.given import given_model
from branchnet.hydraulics.junctions import ENTRANCE_LOSS, junction_term, junction_warnings
from branchnet.hydraulics.losses import Losses, MinorLosses, Term
from branchnet.hydraulics.simulation import review_flows
from branchnet.network.network import Network
from branchnet.physics.model import ChannelModel

# Above this share of the pumping power in turbulent channels, the case is RANS.
_TURBULENT_SHARE = 0.5
_HEAD_ROUNDS = 4
# In dynamic pressures: the momentum that a plug gains in becoming a 1/7-power profile.
_DEVELOPING = 2 * (50 / 49 - 1)
_ENTRANCE = 3 * np.pi / 16


def expected(graph: nx.DiGraph, fluid: Extended, surface: Patches) -> dict[str, Any]:
    """Return each patch's flow and static pressure, with the outlets held at the design's."""
    network, model = fluid.network, given_model(graph)
    ports = [opening.node for opening in fluid.openings]
    terms = [_buried(fluid.tubes)] if fluid.is_blended else []
    flows = solve_flows(network, model, Boundary.as_designed(network, network.pressure), terms)
    regimes, _ = review_flows(network, model, flows, with_junctions=True)
    drop = flows.pressure[network.source] - flows.pressure[network.target]
    power = np.abs(flows.flow * drop)
    share, notes = power[np.isin(regimes, ["turbulent", "transition"])].sum() / power.sum(), []
    is_turbulent = bool(share > _TURBULENT_SHARE)
    if len(set(regimes[regimes != "stalled"] == "laminar")) > 1:
        notes.append(
            "the network has both laminar and turbulent channels, which one CFD model cannot "
            f"represent: the case is {'RANS' if is_turbulent else 'laminar'}, and is wrong for the "
            f"channels that take {min(share, 1 - share):.0%} of the pumping power"
        )
    area = np.full(len(network.pos), np.inf)
    area[ports] = [surface.area(row) for row in range(len(ports))]
    if is_turbulent:
        flows = _with_junctions(network, model, terms, area, flows)
    elif junction_warnings(replace(network, flow=flows.flow), model, drop):
        notes.append("inertia matters at these junctions, and the prediction is for friction alone")
    flow = network.outflow(flows.flow) * np.where(network.is_inlet, -1, 1)
    pressure = np.where(network.is_inlet, flows.pressure, network.pressure)
    return {
        "model": "RANS" if is_turbulent else "laminar",
        "junction_losses": is_turbulent,
        "density": graph.graph["fluid"]["density"],
        "alpha": graph.graph["alpha"],
        "volume": surface.volume,
        "notes": notes,
        "patches": {
            patch: {"node": str(name), "flow": flow[k], "pressure": pressure[k], "area": area[k]}
            for name, patch, k, *_ in fluid.openings
        },
    }


def _buried(tubes: Tubes) -> Term:
    """Return the term for the length that a channel has inside the wider one at a junction.

    Until it has wholly emerged, its flow loses pressure only as fast as that one's. It then pays
    for its entrance: in creeping flow, half an orifice's 3 mu Q / r^3, or 3 pi / 16 radii of tube.
    """
    openings = Openings.of(tubes, profile("circle") @ frames(tubes)[:, 1:])
    radius = tubes.half_size[:, 0]
    own, host = np.arange(2 * len(tubes)) // 2, tubes.widest[openings.node]
    inside = openings.emerges.max(axis=1) - _ENTRANCE * radius[own]

    def term(network: Network, friction: Losses) -> MinorLosses:
        n = friction.operating.model.fluid.flow_index
        gradient = tubes.flow**n / radius ** (3 * n + 1)
        saved = inside * np.maximum(1 - gradient[host] / np.maximum(gradient[own], 1e-300), 0.0)
        return MinorLosses(length=-np.minimum(sums(own, saved), 0.75 * network.length))

    return term


def _with_junctions(
    network: Network, model: ChannelModel, terms: list[Term], area: Floats, flows: Flows
) -> Flows:
    """Solve with junction losses, which are of total pressure, and a plug at the inlet."""
    for _ in range(_HEAD_ROUNDS):
        head = model.fluid.density / 2 * (network.outflow(flows.flow) / area) ** 2
        boundary = Boundary.as_designed(network, network.pressure + head)
        flows = solve_flows(network, model, boundary, [*terms, junction_term])
    return flows._replace(pressure=flows.pressure - (1 + ENTRANCE_LOSS[1] - _DEVELOPING) * head)
