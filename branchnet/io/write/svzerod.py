"""svzerod.json: a steady model for svZeroDSolver, in its customary CGS units."""

import json
from collections import defaultdict
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np

from branchnet.errors import InputError
from branchnet.geometry.view import Geometry
from branchnet.hydraulics.given import given_model
from branchnet.network.graph import GraphNetwork
from branchnet.physics.fluid import Fluid
from branchnet.utilities.arrays import Floats
from branchnet.utilities.names import identifiers, report_renamed

# From SI.
_LENGTH, _FLOW, _PRESSURE = 1e2, 1e6, 10.0


def write(geometry: Geometry, path: Path) -> None:
    graph, network = geometry.graph, geometry.network
    fluid = Fluid(**graph.graph["fluid"])
    if (rheology := given_model(graph).rheology) != "Newtonian":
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

    ends = network.names[network.ends].tolist()
    columns = network["length"].tolist(), _find_resistances(network, fluid).tolist()
    for (a, b), length, resistance in zip(ends, *columns, strict=True):
        vessel = add_vessel(f"branch{len(vessels)}_seg0", length, resistance)
        leaving[a].append(vessel)
        entering[b].append(vessel)

    outflow = network.outflow(network["flow"])
    # The solver knows no heights, so the fluid's weight is part of its pressures.
    pressure = network.pressure + network.weigh_heights(fluid.density)
    is_dead_end = ~network.is_port & (np.bincount(network.source, minlength=len(outflow)) == 0)
    conditions = []
    for row in np.flatnonzero(network.is_port | is_dead_end).tolist():
        name, side = network.names[row], "inlet" if network.is_inlet[row] else "outlet"
        own, others = (leaving, entering) if side == "inlet" else (entering, leaving)
        if len(own[name]) == 1 and not others[name]:
            vessel = own[name].pop()
        else:
            # A boundary condition needs a vessel's free end.
            vessel = add_vessel(f"branch{len(vessels)}_seg0")
            others[name].append(vessel)
        label = f"{side.upper()}_{ids[name]}"
        vessels[vessel].setdefault("boundary_conditions", {})[side] = label
        if network.is_outlet[row]:
            kind = "PRESSURE"
            values = {"P": [pressure[row] * _PRESSURE] * 2, "t": [0.0, 1.0]}
        else:
            kind = "FLOW"
            inflow = 0.0 - outflow[row] if network.is_inlet[row] else 0.0
            values = {"Q": [inflow * _FLOW] * 2, "t": [0.0, 1.0]}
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
    highest, total = np.abs(pressure).max() * _PRESSURE, outflow[network.is_outlet].sum()
    steps: dict[str, float] = {"number_of_cardiac_cycles": 1}
    steps["number_of_time_pts_per_cardiac_cycle"] = 2
    steps["absolute_tolerance"] = 1e-12 * max(highest, total * _FLOW)
    model = {"simulation_parameters": steps, "boundary_conditions": conditions}
    model |= {"junctions": junctions, "vessels": vessels}
    path.write_text(json.dumps(model, indent=1) + "\n", encoding="ascii", newline="\n")


def _find_resistances(network: GraphNetwork, fluid: Fluid) -> Floats:
    """These are exact in laminar flow. In turbulent flow they hold at the network's own flows."""
    # The inlet's channel can have a negative drop, which would make the solver unstable.
    resistance = np.maximum(network["pressure_drop"], 0.0) / network.flow
    if network.is_still is None:
        return resistance
    poiseuille = 8 * fluid.consistency * network["length"] / (np.pi * network["radius"] ** 4)
    return np.where(network.is_still, poiseuille, resistance)
