"""svzerod.json: a model for svZeroDSolver, steady or pulsatile, in its customary CGS units."""

import json
import logging
import math
from collections import defaultdict
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np

from branchnet.errors import InputError
from branchnet.geometry.view import Geometry
from branchnet.hydraulics.given import given_model
from branchnet.network.graph import GraphNetwork
from branchnet.network.waveform import Waveform
from branchnet.physics.fluid import Fluid
from branchnet.utilities.arrays import Floats, sums
from branchnet.utilities.names import identifiers, report_renamed

# From SI.
_LENGTH, _FLOW, _PRESSURE = 1e2, 1e6, 10.0
# A run lasts so many of the slowest time constant, which leaves 0.1% of its start, and then one
# cycle more. These are the least and the most cycles.
_SETTLING, _CYCLES = 7.0, (3, 500)
# So many steps fall on the waveform's shortest interval, within the least and most in a cycle.
_STEPS_PER_INTERVAL, _STEPS = 4, (400, 4000)
_log = logging.getLogger(__name__)


def require_newtonian(geometry: Geometry) -> None:
    if (rheology := given_model(geometry.graph).rheology) != "Newtonian":
        raise InputError(
            f"svZeroDSolver models Newtonian fluids only, and this one is {rheology}; use "
            "branchnet simulate"
        )


def write(geometry: Geometry, path: Path) -> None:
    graph, network = geometry.graph, geometry.network
    fluid = Fluid(**graph.graph["fluid"])
    require_newtonian(geometry)
    waveform = Waveform.of(graph)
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
    resistances, inertances = _find_resistances(network, fluid), _find_inertances(geometry)
    columns = network["length"].tolist(), resistances.tolist(), inertances.tolist()
    for (a, b), length, resistance, inertance in zip(ends, *columns, strict=True):
        vessel = add_vessel(f"branch{len(vessels)}_seg0", length, resistance)
        if waveform:
            vessels[vessel]["zero_d_element_values"]["L"] = inertance * _PRESSURE / _FLOW
        leaving[a].append(vessel)
        entering[b].append(vessel)

    outflow = network.outflow(network["flow"])
    # The solver knows no heights, so the fluid's weight is part of its pressures.
    pressure = network.pressure + network.weigh_heights(fluid.density)
    is_dead_end = ~network.is_port & (np.bincount(network.source, minlength=len(outflow)) == 0)
    time, shape = (waveform.time.tolist(), waveform.shape) if waveform else ([0.0, 1.0], np.ones(2))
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
        values: dict[str, Any]
        if not network.is_outlet[row]:
            kind = "FLOW"
            inflow = 0.0 - outflow[row] if network.is_inlet[row] else 0.0
            values = {"Q": (inflow * _FLOW * shape).tolist(), "t": time}
        elif waveform and (beyond := _find_resistance_beyond(network, row)):
            # The pressure before tubing rises and falls with the flow.
            kind = "RESISTANCE"
            distal = pressure[row] - beyond * outflow[row]
            values = {"R": beyond * _PRESSURE / _FLOW, "Pd": distal * _PRESSURE}
        else:
            kind = "PRESSURE"
            values = {"P": [pressure[row] * _PRESSURE] * 2, "t": [0.0, time[-1]]}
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
    if waveform:
        steps = _plan_cycles(waveform, _find_slowest_decay(network, resistances, inertances))
        peak = np.abs(waveform.shape).max()
        surge = np.abs(np.diff(waveform.shape) / np.diff(waveform.time)).max()
        highest = peak * highest + surge * float(inertances @ network.flow) * _PRESSURE
        total *= peak
    steps["absolute_tolerance"] = 1e-12 * max(highest, total * _FLOW)
    model = {"simulation_parameters": steps, "boundary_conditions": conditions}
    model |= {"junctions": junctions, "vessels": vessels}
    path.write_text(json.dumps(model, indent=1) + "\n", encoding="ascii", newline="\n")


def _plan_cycles(waveform: Waveform, time_constant: float) -> dict[str, float]:
    """Return enough cycles for the last one to be periodic, and enough steps for its pulse."""
    cycles = max(math.ceil(_SETTLING * time_constant / waveform.period) + 1, _CYCLES[0])
    if cycles > _CYCLES[1]:
        _log.warning(
            "the svZeroDSolver file has %s cycles, but its widest channel may take %s to settle; "
            "raise number_of_cardiac_cycles if the last cycle does not repeat",
            *(f"{count:,}" for count in (_CYCLES[1], cycles)),
        )
    intervals = round(waveform.period / np.diff(waveform.time).min())
    steps = min(max(_STEPS_PER_INTERVAL * intervals, _STEPS[0]), _STEPS[1])
    return {
        "number_of_cardiac_cycles": min(cycles, _CYCLES[1]),
        "number_of_time_pts_per_cardiac_cycle": steps + 1,
        # Full damping, or the pressure would ring after each corner of the waveform.
        "rho_infty": 0.0,
    }


def _find_slowest_decay(network: GraphNetwork, resistances: Floats, inertances: Floats) -> float:
    """Return a bound on the network's time constants, in s: the greatest L / R of a branch.

    An inlet's only branch does not count, since its flow is imposed.
    """
    paths = network.paths
    resistance, inertance = sums(paths.number, resistances), sums(paths.number, inertances)
    is_imposed = (network.is_inlet & (network.degree == 1))[paths.ends].any(axis=1)
    counts = ~is_imposed & (resistance > 0)
    return float((inertance[counts] / resistance[counts]).max(initial=0.0))


def _find_inertances(geometry: Geometry) -> Floats:
    """Return density times length over area, in Pa s^2/m^3, as for a flat profile."""
    network = geometry.network
    density = network.operating_point(given_model(geometry.graph)).fluid.density
    return density * network["length"] / (np.pi * network["radius"] ** 2)


def _find_resistance_beyond(network: GraphNetwork, outlet: int) -> float:
    """Return that of an outlet's tubing, or the one among its conditions, in Pa s/m^3."""
    boundary = network.nodes[outlet].get("boundary", {})
    return float(boundary.get("resistance", network.tubing[outlet]))


def _find_resistances(network: GraphNetwork, fluid: Fluid) -> Floats:
    """These are exact in laminar flow. In turbulent flow they hold at the network's own flows."""
    # The inlet's channel can have a negative drop, which would make the solver unstable.
    resistance = np.maximum(network["pressure_drop"], 0.0) / network.flow
    if network.is_still is None:
        return resistance
    poiseuille = 8 * fluid.consistency * network["length"] / (np.pi * network["radius"] ** 4)
    return np.where(network.is_still, poiseuille, resistance)
