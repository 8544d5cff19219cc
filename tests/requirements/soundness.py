"""Judge a design of `feature_designs` against its own tables, by the independent circuit."""

import networkx as nx
import numpy as np

from branchnet.utilities.units import to_si
from tests.laminar_circuit import LaminarCircuit

MM, ML_A_MINUTE = 1e-3, 1e-6 / 60
# As shares. The circuit is exact for ideal junctions. Built ones lose or save a few diameters of
# friction in each branch, which it leaves out.
_ALLOWED = {"ideal": 2e-3, "built": 0.08}


def list_errors(graph, tables):
    """Return by name the share by which each requirement is missed, where it is claimed."""
    circuit = LaminarCircuit(graph)
    claimed = {entry["name"] for entry in graph.graph["requirements"] if entry["met"]}
    errors = _of_ports(graph, tables) | _of_sizes(circuit, tables["channels"])
    errors |= _of_drive(circuit, tables, claimed) | _of_main_channel(circuit, tables, claimed)
    if graph.graph["outlet_pressure"] != "free":
        errors |= _of_delivery(circuit, tables)
    return errors


def list_unsound(graph, tables):
    allowed = _ALLOWED[graph.graph["junctions"]]
    return {
        name: error
        for name, error in list_errors(graph, tables).items()
        if not error <= (1e-3 if name.startswith("exact") else allowed)
    }


def _of_ports(graph, tables):
    network = tables["network"]
    kinds = dict(graph.nodes(data="kind"))
    kind = "site" if "drain" in network else "outlet"
    served = [data for name, data in graph.nodes(data=True) if kinds[name] == kind]
    total = sum(data["flow"] for data in served) / ML_A_MINUTE
    errors = {"exact total flow": abs(total / network["flow"] - 1)}
    for row, asked in enumerate(network["outlets"] if isinstance(network["outlets"], list) else ()):
        node = graph.nodes[f"outlet_{row + 1}"]
        beyond = node["pressure"] - node.get("resistance", 0.0) * node["flow"]
        errors[f"exact flow {row}"] = abs(node["flow"] / ML_A_MINUTE / asked["flow"] - 1)
        errors[f"exact pressure {row}"] = abs(beyond - asked.get("pressure", beyond))
    for row, asked in enumerate(network.get("inlets", ())):
        if "flow" in asked:
            given = graph.out_degree(f"inlet_{row + 1}", weight="flow") / ML_A_MINUTE
            errors[f"exact inlet flow {row}"] = abs(given / asked["flow"] - 1)
    if "tubing" in network:
        outlets = [name for name in graph if kinds[name] == "outlet"]
        errors["exact tubing"] = 1.0 * any("resistance" not in graph.nodes[n] for n in outlets)
    return errors


def _of_sizes(circuit, channels):
    edges = [circuit.graph.edges[edge] for edge in circuit.edges]
    radius = np.array([edge["radius"] for edge in edges])[circuit.is_channel] / MM
    width = np.array([e.get("width", 2 * e["radius"]) for e in edges])[circuit.is_channel] / MM
    errors = {
        "exact min_radius": channels.get("min_radius", 0.0) / radius.min() - 1,
        "exact max_width": width.max() / channels.get("max_width", np.inf) - 1,
    }
    if "catalogue" in channels:
        errors["exact catalogue"] = np.abs(radius[:, None] / channels["catalogue"] - 1).min(1).max()
    if "shear" in channels:
        least, most = (to_si(value, "stress") for value in channels["shear"])
        stress = circuit.stresses(circuit.sections(), circuit.asked_flow)[circuit.is_channel]
        errors["exact shear"] = max(least / stress.min(), stress.max() / most) - 1
    return errors


def _miss(achieved, asked, is_claimed):
    """A budget that is listed as not met must still be kept to."""
    return abs(achieved / asked - 1) if is_claimed else achieved / asked - 1


def _of_drive(circuit, tables, claimed):
    graph, cost = circuit.graph, tables.get("cost", {})
    if "volume" in cost:
        asked = to_si(cost["volume"], "volume")
        return {"exact volume": _miss(circuit.volume, asked, "volume" in claimed)}
    inlets = [name for name, kind in circuit.kind.items() if kind == "inlet"]
    if "inlet_pressure" in tables["network"]:
        asked, found = to_si(tables["network"]["inlet_pressure"], "pressure"), circuit.solve()
        return {"inlet_pressure": max(abs(found.pressures[name] / asked - 1) for name in inlets)}
    if "pressure_drop" not in cost:
        return {}
    if graph.graph["outlet_pressure"] == "free":
        drive = _find_free_drive(circuit, inlets)
    else:
        # The lowest outlet of these designs is at zero.
        drive = max(circuit.solve().pressures[name] for name in inlets)
    asked = to_si(cost["pressure_drop"], "pressure")
    return {"pressure_drop": _miss(drive, asked, "pressure_drop" in claimed)}


def _find_free_drive(circuit, inlets):
    drops = circuit.drops(circuit.sections(), circuit.asked_flow)
    links = nx.DiGraph()
    for (a, b), drop in zip(circuit.edges, drops, strict=True):
        links.add_weighted_edges_from([(a, b, drop), (b, a, -drop)])
    outlets = [name for name, kind in circuit.kind.items() if kind == "outlet"]
    return max(
        nx.path_weight(links, nx.shortest_path(links, inlet, outlet), "weight")
        for inlet in inlets
        for outlet in outlets
        if nx.has_path(links, inlet, outlet)
    )


def _of_main_channel(circuit, tables, claimed):
    graph, cost = circuit.graph, tables.get("cost", {})
    leaving = [edge for edge in circuit.edges if circuit.kind[edge[0]] == "inlet"]
    if "chip" in tables:
        leaving = [edge for port in leaving for edge in graph.out_edges(port[1])]
    most = max(graph.edges[edge]["flow"] for edge in leaving)
    rows = [circuit.edges.index(e) for e in leaving if graph.edges[e]["flow"] > most * (1 - 1e-9)]
    if "inlet_radius" in cost:
        name, asked = "inlet_radius", cost["inlet_radius"] * MM
        values = [graph.edges[circuit.edges[row]]["radius"] for row in rows]
    elif "wall_shear_stress" in cost:
        name, asked = "wall_shear_stress", to_si(cost["wall_shear_stress"], "stress")
        values = circuit.stresses(circuit.sections(), circuit.asked_flow)[rows]
    else:
        return {}
    return {f"exact {name}": min(_miss(value, asked, name in claimed) for value in values)}


def _of_delivery(circuit, tables):
    solved = circuit.solve()
    errors = {"flows": max(abs(share - 1) for share in solved.shares.values())}
    if solved.concentrations:
        asked = [outlet["concentration"] for outlet in tables["network"]["outlets"]]
        found = [solved.concentrations[f"outlet_{row + 1}"] for row in range(len(asked))]
        errors["mixtures"] = np.abs(np.divide(found, asked) - 1).max()
    tolerance = tables.get("tolerance", {})
    measures = {
        "size": (circuit.worst_under_bias, "length"),
        "pressure": (circuit.worst_under_stray, "pressure"),
        "scatter": (circuit.worst_under_scatter, "length"),
    }
    for key in measures.keys() & tolerance.keys():
        measure, kind = measures[key]
        band = to_si(tolerance["flow"], "share")
        errors[f"tolerance of {key}"] = measure(to_si(tolerance[key], kind)) / band - 1
    return errors
