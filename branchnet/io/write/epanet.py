"""network.inp: an EPANET 2 input file, in L/s, m and mm."""

import logging
import math
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import scipy

from branchnet.errors import InputError, counted
from branchnet.geometry.view import Geometry
from branchnet.network.graph import numbers
from branchnet.network.schema import require_one_fluid
from branchnet.network.traversal import parts
from branchnet.physics.fluid import Fluid
from branchnet.physics.mains import GRAVITY
from branchnet.utilities.arrays import Mask
from branchnet.utilities.names import identifiers, printable, report_renamed
from branchnet.utilities.text import number
from branchnet.utilities.units import MILLIMETRES

# EPANET's own 32.2 ft/s^2, so that its heads stand for exactly our pressures.
_GRAVITY = 32.2 * 0.3048
_LITRES = 1000.0
# Above this, EPANET reads VISCOSITY as a multiple of its own water's.
LARGEST_ABSOLUTE_VISCOSITY = 1e-3
ITS_WATER = 1.1e-5 * 0.3048**2
_DARCY_LAWS = ("auto", "laminar", "colebrook")
# By the key of a law's coefficient: EPANET's name for that law.
_EMPIRICAL_LAWS = {"hazen_williams_c": "H-W", "manning_n": "C-M"}
_OTHER_PHYSICS = ("slip_length", "bend_radius", "porosity")
# It refuses a roughness of zero.
_SMOOTHEST = 1e-12
# As shares of a drop: how far its turbulent law may be from Colebrook's, and its own arithmetic.
_SAME_DROP, _ROUNDING = 0.05, 5e-4
# In m^3/s: somewhat over its accuracy of 1e-5, in its own ft^3/s.
_SMALL_FLOW = 1e-6
_ByPipe = dict[tuple[Hashable, Hashable], float]
_log = logging.getLogger(__name__)


def require_plain_pipes(geometry: Geometry) -> None:
    graph = geometry.graph
    require_one_fluid(graph, "EPANET")
    fluid, wall = Fluid(**graph.graph["fluid"]), graph.graph["wall"]
    if fluid.rheology != "Newtonian":
        raise InputError(
            f"EPANET models Newtonian fluids only, and this one is {fluid.rheology}; use "
            "branchnet simulate"
        )
    has_law = wall["friction"] in _DARCY_LAWS or any(key in wall for key in _EMPIRICAL_LAWS)
    is_plain = wall["section"] == "circle" and not wall.keys() & _OTHER_PHYSICS
    if not (is_plain and has_law):
        raise InputError(
            "EPANET models plain round pipes with its own friction laws only; use svzerod or "
            "branchnet simulate"
        )


def write(geometry: Geometry, path: Path) -> None:
    require_plain_pipes(geometry)
    graph = geometry.graph
    fluid, wall = Fluid(**graph.graph["fluid"]), graph.graph["wall"]
    coefficient = next((key for key in _EMPIRICAL_LAWS if key in wall), None)
    ids = identifiers(graph, longest=31)
    report_renamed("the EPANET file", ids.items())
    pipes = []
    drops = {}
    is_built = graph.graph.get("junctions") == "built"
    common = wall[coefficient] if coefficient else wall["roughness"]
    walls = numbers(geometry.network.edges, coefficient or "roughness").tolist()
    for count, ((a, b, edge), own) in enumerate(zip(graph.edges(data=True), walls, strict=True), 1):
        diameter = 2 * edge["radius"]
        length, minor = edge["length"], float(edge.get("minor_loss", 0))
        if is_built and edge["flow"]:
            length, minor = _as_built(edge, fluid)
        if coefficient:
            roughness = common if math.isnan(own) else own
            drops[a, b] = abs(edge["pressure_drop"])
        else:
            if math.isnan(own):
                own = wall.get("relative_roughness", 0) * diameter or common
            roughness = max(own, _SMOOTHEST) * MILLIMETRES
            drops[a, b] = _its_drop(edge, fluid, length, own, minor) if edge["flow"] else 0.0
        figures = (f"{x:.12g}" for x in (length, diameter * MILLIMETRES, roughness, minor))
        pipes.append(f"pipe_{count} {ids[a]} {ids[b]} {' '.join(figures)} {_word_status(edge)}")
    _warn_of_other_drops(graph, drops)
    junctions, reservoirs = _list_nodes(geometry, ids, fluid, drops)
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
            f"HEADLOSS {_EMPIRICAL_LAWS.get(coefficient or '', 'D-W')}",
            f"SPECIFIC GRAVITY {fluid.density / 1000:.12g}",
            f"VISCOSITY {viscosity:.12g}",
            "ACCURACY 0.00001",
            "TRIALS 200",
            *_limit_change(geometry),
        ],
        "COORDINATES": [
            f"{ids[name]} {pos[0]:.9g} {pos[1]:.9g}"
            for name, pos in graph.nodes(data="pos")
            if pos is not None
        ],
        "END": [],
    }
    text = "\n".join("\n".join([f"[{name}]", *lines, ""]) for name, lines in sections.items())
    path.write_text(text, encoding="ascii", errors="replace", newline="\n")


def _word_status(edge: dict[str, Any]) -> str:
    """A check valve lets flow run only along its pipe. Any other one-way pipe stays as it is."""
    if edge.get("one_way", 0) > 0:
        return "CV"
    return "Closed" if edge.get("one_way") and not edge["flow"] else "Open"


def _limit_change(geometry: Geometry) -> list[str]:
    """EPANET takes its accuracy as absolute where flows are small, and would then stop at once."""
    flow = geometry.network.flow
    return [f"FLOWCHANGE {1e-5 * flow.max() * _LITRES:.3g}"] if flow.sum() < _SMALL_FLOW else []


def _as_built(edge: dict[str, Any], fluid: Fluid) -> tuple[float, float]:
    """Return the length and the minor loss that give a pipe its whole drop at its design flow."""
    head = fluid.density / 2 * (edge["flow"] / (math.pi * edge["radius"] ** 2)) ** 2
    gradient = edge["friction_factor"] * head / (2 * edge["radius"])
    drop = _find_drop_along_flow(edge)
    # EPANET takes no negative loss, so a pipe that loses less than its friction is shorter.
    length = min(max(drop / gradient, 1e-6 * edge["length"]), edge["length"])
    return length, max(drop - gradient * length, 0.0) / head


def _find_drop_along_flow(edge: dict[str, Any]) -> float:
    return edge["pressure_drop"] * math.copysign(1.0, edge["flow"])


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
    return float(
        scipy.interpolate.CubicHermiteSpline((2000, 4000), (0.032, swamee_jain(4000)), slopes)(
            reynolds
        )
    )


def _its_drop(
    edge: dict[str, Any], fluid: Fluid, length: float, roughness: float, minor: float
) -> float:
    """Return the drop that EPANET will find in a pipe at its design flow."""
    diameter = 2 * edge["radius"]
    speed = abs(edge["flow"]) / (math.pi * edge["radius"] ** 2)
    reynolds = fluid.density * speed * diameter / fluid.consistency
    friction = _its_friction(reynolds, roughness / diameter)
    return (friction * length / diameter + minor) * fluid.density * speed**2 / 2


def _warn_of_other_drops(graph: nx.DiGraph, drops: _ByPipe) -> None:
    # A pipe that regains pressure has no drop to compare.
    ours = {pipe: drop for pipe in drops if (drop := _find_drop_along_flow(graph.edges[pipe])) > 0}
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


def _choose_reservoirs(geometry: Geometry) -> Mask:
    """Return the nodes that are held at a head. The other ports have their flows as demands."""
    facts, network = geometry.graph.graph, geometry.network
    is_held = network.is_outlet & (facts.get("outlet_pressure") != "free")
    if "given" in facts:
        own = [node.get("boundary", {}) for node in network.nodes]
        is_open = np.array([node["kind"] == "outlet" for node in network.nodes])
        has_flow, has_pressure = (~np.isnan(numbers(own, key)) for key in ("flow", "pressure"))
        is_held = network.is_port & (has_pressure | (is_open & ~has_flow))
    if is_held.all():  # EPANET needs a junction
        is_held = network.is_outlet.copy()
    # Inlets that share an outlet would not keep their flows if both were held at a head.
    part = parts(network.ends, len(is_held))
    for lacking in np.setdiff1d(part, part[is_held]):
        is_held[np.argmax(network.is_inlet & (part == lacking))] = True
    return is_held


def _list_nodes(
    geometry: Geometry, ids: dict[Hashable, str], fluid: Fluid, drops: _ByPipe
) -> tuple[list[str], list[str]]:
    """Return the lines of the junctions, and of the reservoirs."""
    network, is_held = geometry.network, _choose_reservoirs(geometry)
    pressure = network.pressure
    if geometry.graph.graph.get("outlet_pressure") == "free":
        # At this pressure EPANET's own friction leaves no outlet below zero.
        needed = network.from_inlets(np.array(list(drops.values()))).max() * (1 + _ROUNDING)
        pressure = np.maximum(pressure, needed)
    height = numbers(network.nodes, "elevation", 0.0)
    # Heads that were read with their heights are given back as they were.
    gravity = GRAVITY if any("elevation" in node for node in network.nodes) else _GRAVITY
    head = height + pressure / (fluid.density * gravity)
    demand = np.where(network.is_port, network.outflow(network["flow"]), 0.0) * _LITRES
    junctions, reservoirs = [], []
    for row, name in enumerate(network.names):
        remark = "" if ids[name] == name else f" ;{printable(name)[:100]}"
        if is_held[row]:
            reservoirs.append(f"{ids[name]} {head[row]:.12g}{remark}")
        else:
            junctions.append(f"{ids[name]} {height[row]:.12g} {demand[row]:.12g}{remark}")
    return junctions, reservoirs
