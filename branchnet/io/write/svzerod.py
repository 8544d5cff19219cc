"""svzerod.json: a steady model for svZeroDSolver, in its customary CGS units."""

import json
from collections import defaultdict
from collections.abc import Hashable
from pathlib import Path
from typing import Any

from branchnet.errors import InputError
from branchnet.geometry.view import Geometry
from branchnet.network.schema import inlet_flows, total_flow
from branchnet.physics.fluid import Fluid
from branchnet.utilities.names import identifiers, report_renamed

# From SI.
_LENGTH, _FLOW, _PRESSURE = 1e2, 1e6, 10.0


def write(geometry: Geometry, path: Path) -> None:
    graph = geometry.graph
    rheology = Fluid(**graph.graph["fluid"]).rheology
    if rheology != "Newtonian":
        raise InputError(
            f"svZeroDSolver models Newtonian fluids only, and this one is {rheology}; use "
            "branchnet simulate"
        )
    ids = identifiers(graph, longest=60)
    report_renamed("the svZeroDSolver file", ids.items())
    vessels: list[dict[str, Any]] = []
    entering: dict[Hashable, list[int]] = defaultdict(list)
    leaving: dict[Hashable, list[int]] = defaultdict(list)

    def add_vessel(name: str, length: float = 0.0, resistance: float = 0.0) -> int:
        vessels.append(
            {
                "vessel_id": len(vessels),
                "vessel_name": name,
                "vessel_length": length * _LENGTH,
                "zero_d_element_type": "BloodVessel",
                "zero_d_element_values": {"R_poiseuille": resistance * _PRESSURE / _FLOW},
            }
        )
        return len(vessels) - 1

    for a, b, edge in graph.edges(data=True):
        # Exact in laminar flow. In turbulent flow, the resistance at the design's flow.
        # The inlet's channel can have a negative drop, which would make the solver unstable.
        resistance = max(edge["pressure_drop"], 0.0) / edge["flow"]
        vessel = add_vessel(f"branch{len(vessels)}_seg0", edge["length"], resistance)
        leaving[a].append(vessel)
        entering[b].append(vessel)

    total, inflow = total_flow(graph), inlet_flows(graph)
    conditions = []
    for name, node in graph.nodes(data=True):
        if node["kind"] not in ("inlet", "outlet"):
            continue
        own, others = (leaving, entering) if node["kind"] == "inlet" else (entering, leaving)
        if len(own[name]) == 1 and not others[name]:
            vessel = own[name].pop()
        else:
            # A boundary condition needs a vessel's free end.
            vessel = add_vessel(f"branch{len(vessels)}_seg0")
            others[name].append(vessel)
        label = f"{node['kind'].upper()}_{ids[name]}"
        vessels[vessel].setdefault("boundary_conditions", {})[node["kind"]] = label
        if node["kind"] == "inlet":
            kind = "FLOW"
            values = {"Q": [inflow[name] * _FLOW] * 2, "t": [0.0, 1.0]}
        else:
            kind = "PRESSURE"
            values = {"P": [node["pressure"] * _PRESSURE] * 2, "t": [0.0, 1.0]}
        conditions.append({"bc_name": label, "bc_type": kind, "bc_values": values})

    junctions = [
        {
            "junction_name": f"J_{ids[name]}",
            "junction_type": "NORMAL_JUNCTION",
            "inlet_vessels": entering[name],
            "outlet_vessels": leaving[name],
        }
        for name in graph
        if entering[name] and leaving[name]
    ]
    # Its tolerance is absolute, on flows and pressures alike.
    highest = max(abs(pressure) for _, pressure in graph.nodes(data="pressure")) * _PRESSURE
    steps: dict[str, float] = {"number_of_cardiac_cycles": 1}
    steps["number_of_time_pts_per_cardiac_cycle"] = 2
    steps["absolute_tolerance"] = 1e-12 * max(highest, total * _FLOW)
    model = {"simulation_parameters": steps, "boundary_conditions": conditions}
    model |= {"junctions": junctions, "vessels": vessels}
    path.write_text(json.dumps(model, indent=1) + "\n", encoding="ascii", newline="\n")
