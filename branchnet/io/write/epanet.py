"""network.inp: an EPANET 2 input file, in L/s, m and mm, with Darcy-Weisbach friction."""

import math
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import networkx as nx

from branchnet.errors import InputError
from branchnet.geometry.view import Geometry
from branchnet.network.schema import total_flow
from branchnet.physics.fluid import Fluid
from branchnet.spec.units import MILLIMETRES
from branchnet.text import identifiers, printable

# EPANET's own 32.2 ft/s^2, so that its heads stand for exactly our pressures.
_GRAVITY = 32.2 * 0.3048
_LITRES = 1000.0
# Above this, EPANET reads VISCOSITY as a multiple of its own water's.
_LARGEST_ABSOLUTE_VISCOSITY = 1e-3
_ITS_WATER = 1.1e-5 * 0.3048**2
_ITS_LAWS = ("auto", "laminar", "colebrook")
_OTHER_LAWS = ("slip_length", "bend_radius", "porosity")
# It refuses a roughness of zero.
_SMOOTHEST = 1e-12


def write(geometry: Geometry, path: Path) -> None:
    graph = geometry.graph
    fluid, wall = Fluid(**graph.graph["fluid"]), graph.graph["wall"]
    if fluid.rheology != "Newtonian":
        raise InputError(
            f"EPANET models Newtonian fluids only, and this one is {fluid.rheology}; use "
            "branchnet simulate"
        )
    is_plain = wall["section"] == "circle" and not wall.keys() & _OTHER_LAWS
    if not (is_plain and wall["friction"] in _ITS_LAWS):
        raise InputError(
            "EPANET models plain round pipes with its own friction law only; use svzerod or "
            "branchnet simulate"
        )
    ids = identifiers(graph, longest=31)
    junctions, reservoirs = _nodes(graph, ids, fluid)
    pipes, is_built = [], graph.graph.get("junctions") == "built"
    for number, (a, b, edge) in enumerate(graph.edges(data=True), 1):
        diameter = 2 * edge["radius"]
        common = wall.get("relative_roughness", 0) * diameter or wall["roughness"]
        roughness = edge.get("roughness", common)
        length, minor = _as_built(edge, fluid) if is_built else (edge["length"], 0)
        sizes = length, diameter * MILLIMETRES, max(roughness, _SMOOTHEST) * MILLIMETRES, minor
        figures = " ".join(f"{size:.12g}" for size in sizes)
        pipes.append(f"pipe_{number} {ids[a]} {ids[b]} {figures} Open")
    viscosity = fluid.consistency / fluid.density
    if viscosity > _LARGEST_ABSOLUTE_VISCOSITY:
        viscosity /= _ITS_WATER
    sections = {
        "TITLE": [f"branchnet design {printable(graph.graph['name'])[:60]}"],
        "JUNCTIONS": junctions,
        "RESERVOIRS": reservoirs,
        "PIPES": pipes,
        "OPTIONS": [
            "UNITS LPS",
            "HEADLOSS D-W",
            f"SPECIFIC GRAVITY {fluid.density / 1000:.12g}",
            f"VISCOSITY {viscosity:.12g}",
            "ACCURACY 0.00001",
            "TRIALS 200",
        ],
        "COORDINATES": [
            f"{ids[name]} {x:.9g} {y:.9g}" for name, (x, y, _) in graph.nodes(data="pos")
        ],
        "END": [],
    }
    text = "\n".join("\n".join([f"[{name}]", *lines, ""]) for name, lines in sections.items())
    path.write_text(text, encoding="ascii", errors="replace", newline="\n")


def _as_built(edge: dict[str, Any], fluid: Fluid) -> tuple[float, float]:
    """Return the length and the minor loss that give a pipe its whole drop at its design flow."""
    head = fluid.density / 2 * (edge["flow"] / (math.pi * edge["radius"] ** 2)) ** 2
    gradient = edge["friction_factor"] * head / (2 * edge["radius"])
    # EPANET takes no negative loss, so a pipe that loses less than its friction is shorter.
    length = min(max(edge["pressure_drop"] / gradient, 1e-6 * edge["length"]), edge["length"])
    return length, max(edge["pressure_drop"] - gradient * length, 0.0) / head


def _nodes(
    graph: nx.DiGraph, ids: dict[Hashable, str], fluid: Fluid
) -> tuple[list[str], list[str]]:
    """List junctions and reservoirs. Balanced outlets are reservoirs; free ones have demands."""
    balanced = graph.graph["outlet_pressure"] != "free"
    total = total_flow(graph)
    junctions, reservoirs = [], []
    for name, node in graph.nodes(data=True):
        remark = "" if ids[name] == name else f" ;{printable(name)[:100]}"
        if node["kind"] == ("outlet" if balanced else "inlet"):
            head = node["pressure"] / (fluid.density * _GRAVITY)
            reservoirs.append(f"{ids[name]} {head:.12g}{remark}")
        else:
            demand = {"inlet": -total, "outlet": node.get("flow")}.get(node["kind"], 0.0)
            junctions.append(f"{ids[name]} 0 {demand * _LITRES:.12g}{remark}")
    return junctions, reservoirs
