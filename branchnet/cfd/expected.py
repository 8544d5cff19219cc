"""What the network model predicts at each patch, for the geometry as exported."""

from typing import Any

import networkx as nx
import numpy as np

from branchnet.cfd.domain import Extended
from branchnet.cfd.surface import Patches
from branchnet.geometry.lumen import frames
from branchnet.geometry.pieces import profile
from branchnet.geometry.star_junctions import Openings
from branchnet.hydraulics.junctions import ENTRANCE_LOSS
from branchnet.hydraulics.simulation import Simulation, simulate

# Above this share of the pumping power in turbulent channels, the case is RANS.
_TURBULENT_SHARE = 0.5
_HEAD_ROUNDS = 4
# In dynamic pressures: the momentum that a plug gains in becoming a 1/7-power profile.
_DEVELOPING = 2 * (50 / 49 - 1)
_ENTRANCE = 3 * np.pi / 16


def expected(graph: nx.DiGraph, fluid: Extended, surface: Patches) -> dict[str, Any]:
    """Pressures are static, in Pa. Outlets are held at the design's."""
    if fluid.is_blended:
        fluid = fluid._replace(network=_as_joined(fluid))
    network, (inlet, *outlets) = fluid.network, fluid.openings
    given: dict[Any, float] = {o.node: network.nodes[o.node]["pressure"] for o in outlets}
    run = simulate(network, outlet_pressure=given)
    power = {
        edge: abs(flow * (run.pressures[edge[0]] - run.pressures[edge[1]]))
        for edge, flow in run.flows.items()
    }
    turbulent = sum(
        power[edge] for edge, regime in run.regimes.items() if regime in ("turbulent", "transition")
    )
    share, notes = turbulent / sum(power.values()), []
    is_turbulent, pressure = share > _TURBULENT_SHARE, run.inlet_pressure
    if len({regime == "laminar" for regime in run.regimes.values() if regime != "stalled"}) > 1:
        notes.append(
            "the network has both laminar and turbulent channels, which one CFD model cannot "
            f"represent: the case is {'RANS' if is_turbulent else 'laminar'}, and is wrong for the "
            f"channels that take {min(share, 1 - share):.0%} of the pumping power"
        )
    areas = [surface.area(row) for row in range(len(fluid.openings))]
    if is_turbulent:
        run, pressure = _with_losses(fluid, given, areas, run)
    elif any("entrance losses" in warning for warning in run.warnings):
        notes.append("inertia matters at these junctions, and the prediction is for friction alone")
    flows = [run.inlet_flow, *(run.outlet_flows[o.node] for o in outlets)]
    return {
        "model": "RANS" if is_turbulent else "laminar",
        "junction_losses": is_turbulent,
        "density": graph.graph["fluid"]["density"],
        "alpha": graph.graph["alpha"],
        "volume": surface.volume,
        "notes": notes,
        "patches": {
            o.patch: {
                "node": str(o.name),
                "flow": flow,
                "pressure": given.get(o.node, pressure),
                "area": area,
            }
            for o, flow, area in zip([inlet, *outlets], flows, areas, strict=True)
        },
    }


def _as_joined(fluid: Extended) -> nx.DiGraph:
    """Each channel at the length that it has outside the wider one at its junctions.

    Until it has wholly emerged, its flow loses pressure only as fast as that one's. It then pays
    for its entrance: in creeping flow, half an orifice's 3 mu Q / r^3, or 3 pi / 16 radii of tube.
    """
    tubes, network = fluid.tubes, fluid.network.copy()
    openings = Openings.of(tubes, profile("circle") @ frames(tubes)[:, 1:])
    edges = list(zip(tubes.source.tolist(), tubes.target.tolist(), strict=True))
    flows, radius = simulate(network).flows, tubes.half_size[:, 0]
    n = network.graph["fluid"]["flow_index"]
    flow = np.array([network.edges[edge].get("flow", abs(flows[edge])) for edge in edges])
    gradient, own, host = (
        flow**n / radius ** (3 * n + 1),
        np.arange(2 * len(edges)) // 2,
        tubes.widest[openings.node],
    )
    gentler = np.maximum(1 - gradient[host] / np.maximum(gradient[own], 1e-300), 0.0)
    saved = gentler * (openings.emerges.max(axis=1) - _ENTRANCE * radius[own])
    for edge, less in zip(edges, saved.reshape(-1, 2).sum(axis=1).tolist(), strict=True):
        length = network.edges[edge]["length"]
        network.edges[edge]["length"] = max(length - less, length / 4)
    return network


def _with_losses(
    fluid: Extended, given: dict[Any, float], areas: list[float], run: Simulation
) -> tuple[Simulation, float]:
    """Junction losses are of total pressure. The case's inlet is a plug, with no sharp entrance."""
    density = fluid.network.graph["fluid"]["density"]
    for _ in range(_HEAD_ROUNDS):
        flows = [run.inlet_flow, *(run.outlet_flows[node] for node in given)]
        inlet_head, *heads = density / 2 * np.divide(flows, areas) ** 2
        total = {node: given[node] + head for node, head in zip(given, heads, strict=True)}
        run = simulate(fluid.network, outlet_pressure=total, junction_losses=True)
    return run, float(run.inlet_pressure - (1 + ENTRANCE_LOSS[1] - _DEVELOPING) * inlet_head)
