"""network.inp: an EPANET 2 input file, in L/s, m and mm, with Darcy-Weisbach friction."""

import logging
import math
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import networkx as nx
from scipy.interpolate import CubicHermiteSpline

from branchnet.errors import InputError, counted
from branchnet.geometry.view import Geometry
from branchnet.network.schema import inlet_flows
from branchnet.physics.fluid import Fluid
from branchnet.spec.units import MILLIMETRES
from branchnet.utilities.names import identifiers, printable, report_renamed
from branchnet.utilities.text import number

# EPANET's own 32.2 ft/s^2, so that its heads stand for exactly our pressures.
_GRAVITY = 32.2 * 0.3048
_LITRES = 1000.0
# Above this, EPANET reads VISCOSITY as a multiple of its own water's.
LARGEST_ABSOLUTE_VISCOSITY = 1e-3
ITS_WATER = 1.1e-5 * 0.3048**2
_ITS_LAWS = ("auto", "laminar", "colebrook")
_OTHER_LAWS = ("slip_length", "bend_radius", "porosity", "hazen_williams_c", "manning_n")
# It refuses a roughness of zero.
_SMOOTHEST = 1e-12
# As shares of a drop: how far its turbulent law may be from Colebrook's, and its own arithmetic.
_SAME_DROP, _ROUNDING = 0.05, 5e-4
_ByPipe = dict[tuple[Hashable, Hashable], float]
_log = logging.getLogger(__name__)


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
    report_renamed("the EPANET file", ids.items())
    pipes = []
    drops = {}
    is_built = graph.graph.get("junctions") == "built"
    for count, (a, b, edge) in enumerate(graph.edges(data=True), 1):
        diameter = 2 * edge["radius"]
        common = wall.get("relative_roughness", 0) * diameter or wall["roughness"]
        roughness = edge.get("roughness", common)
        length, minor = _as_built(edge, fluid) if is_built else (edge["length"], 0)
        drops[a, b] = _its_drop(edge, fluid, length, roughness, minor)
        sizes = length, diameter * MILLIMETRES, max(roughness, _SMOOTHEST) * MILLIMETRES, minor
        figures = " ".join(f"{size:.12g}" for size in sizes)
        pipes.append(f"pipe_{count} {ids[a]} {ids[b]} {figures} Open")
    _warn_of_other_drops(graph, drops)
    junctions, reservoirs = _nodes(graph, ids, fluid, drops)
    viscosity = fluid.consistency / fluid.density
    if viscosity > LARGEST_ABSOLUTE_VISCOSITY:
        viscosity /= ITS_WATER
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


def _its_friction(reynolds: float, relative_roughness: float) -> float:
    """Return the Darcy factor that EPANET will use, by the manual of version 2.2.

    It is 64 / Re up to 2,000, Swamee and Jain's from 4,000, and between them Dunlop's cubic, which
    meets each with its slope.
    """

    def swamee_jain(at: float) -> float:
        return 0.25 / math.log10(relative_roughness / 3.7 + 5.74 / at**0.9) ** 2

    if reynolds <= 2000:
        return 64 / reynolds
    if reynolds >= 4000:
        return swamee_jain(reynolds)
    slopes = -64 / 2000**2, swamee_jain(4000.5) - swamee_jain(3999.5)
    return float(CubicHermiteSpline((2000, 4000), (0.032, swamee_jain(4000)), slopes)(reynolds))


def _its_drop(
    edge: dict[str, Any], fluid: Fluid, length: float, roughness: float, minor: float
) -> float:
    """Return the drop that EPANET will find in a pipe at its design flow."""
    diameter = 2 * edge["radius"]
    speed = edge["flow"] / (math.pi * edge["radius"] ** 2)
    reynolds = fluid.density * speed * diameter / fluid.consistency
    friction = _its_friction(reynolds, roughness / diameter)
    return (friction * length / diameter + minor) * fluid.density * speed**2 / 2


def _warn_of_other_drops(graph: nx.DiGraph, drops: _ByPipe) -> None:
    # A pipe that regains pressure has no drop to compare.
    ours = {pipe: drop for pipe in drops if (drop := graph.edges[pipe]["pressure_drop"]) > 0}
    ratios = {pipe: drops[pipe] / drop for pipe, drop in ours.items()}
    if differing := [pipe for pipe, ratio in ratios.items() if abs(ratio - 1) > _SAME_DROP]:
        worst = max(differing, key=lambda pipe: abs(math.log(ratios[pipe])))
        law, edge = graph.graph["wall"]["friction"], graph.edges[worst]
        _log.warning(
            "EPANET will not confirm the drop of %s: at Re %s its own friction law (%s) gives "
            '%.3g times that of the design, whose friction is "%s"; use branchnet simulate',
            counted(len(differing), "pipe"),
            number(edge["reynolds"]),
            "Swamee-Jain" if edge["reynolds"] >= 4000 else "a cubic from Re 2,000 to 4,000",
            *(ratios[worst], law),
        )


def _pressure_needed(graph: nx.DiGraph, drops: _ByPipe) -> float:
    """Return the inlet's pressure at which EPANET's own friction leaves no outlet below zero."""
    lost: dict[Hashable, float] = {}
    for node in nx.topological_sort(graph):
        lost[node] = max((lost[a] + drops[a, node] for a in graph.pred[node]), default=0.0)
    return max(lost.values()) * (1 + _ROUNDING)


def _nodes(
    graph: nx.DiGraph, ids: dict[Hashable, str], fluid: Fluid, drops: _ByPipe
) -> tuple[list[str], list[str]]:
    """List junctions and reservoirs. Balanced outlets are reservoirs; free ones have demands."""
    balanced = graph.graph["outlet_pressure"] != "free"
    inflow = inlet_flows(graph)
    # Inlets that share an outlet would not keep their flows if both were held at a head.
    parts = nx.weakly_connected_components(graph)
    held = {next(name for name in inflow if name in part) for part in parts}
    junctions, reservoirs = [], []
    for name, node in graph.nodes(data=True):
        remark = "" if ids[name] == name else f" ;{printable(name)[:100]}"
        if node["kind"] == "outlet" if balanced else name in held:
            least = -math.inf if balanced else _pressure_needed(graph, drops)
            head = max(node["pressure"], least) / (fluid.density * _GRAVITY)
            reservoirs.append(f"{ids[name]} {head:.12g}{remark}")
        else:
            demand = {"inlet": -inflow.get(name, 0.0), "outlet": node.get("flow")}.get(
                node["kind"], 0.0
            )
            junctions.append(f"{ids[name]} 0 {demand * _LITRES:.12g}{remark}")
    return junctions, reservoirs
