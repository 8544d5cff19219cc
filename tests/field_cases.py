"""Ducts, a merge and small chips for the field, with the closed forms that they are held to."""

import copy
import json
from itertools import count

import networkx as nx
import numpy as np

import branchnet as bn
from tests.cfd_cases import WATER, solved
from tests.chip_layouts import random_chip


def duct(width, depth, length=0.02):
    """It lies aslant, so that no mesh lines up with the axes."""
    graph = nx.DiGraph()
    graph.add_nodes_from([("in", {"pos": [0, 0]}), ("out", {"pos": [0.8 * length, 0.6 * length]})])
    graph.add_edge("in", "out", width=width, depth=depth)
    return graph


def series_resistance(width, depth, length=0.02):
    """Of a rectangular duct full of water, by Boussinesq's series."""
    odd, (short, long) = np.arange(1, 400, 2), sorted((width, depth))
    sides = (
        192 * short / (np.pi**5 * long) * np.sum(np.tanh(odd * np.pi * long / short / 2) / odd**5)
    )
    return 12e-3 * length / (long * short**3 * (1 - sides))


def duct_error(aspect, resolution=1.0):
    """The share by which the field's pressure is off in a duct so many times as wide as deep."""
    sizes = aspect * 1e-4, 1e-4
    found = bn.field(duct(*sizes), fluid=WATER, inlet_flow=1e-12, resolution=resolution)
    return found.inlet_pressure / (1e-12 * series_resistance(*sizes)) - 1


def merge_errors(share=0.5, width=2e-4, depth=5e-6, flow=5e-13):
    """Two streams meet in a wide, shallow channel. Return the worst error of concentration
    across it at three places, against the cosine series for a flat profile; and the mean's."""
    graph = nx.DiGraph()
    places = {"dye": (-1, 1), "water": (-1, -1), "merge": (0, 0), "out": (4, 0)}
    graph.add_nodes_from((name, {"pos": np.multiply(at, 1e-3)}) for name, at in places.items())
    graph.add_edges_from([("dye", "merge"), ("water", "merge")], width=width / 2, depth=depth)
    graph.add_edge("merge", "out", width=width, depth=depth)
    found = bn.field(
        graph,
        fluid=WATER,
        inlet_flow={"dye": share * flow, "water": (1 - share) * flow},
        inlet_concentration={"dye": 1, "water": 0},
    )
    (x, y), n, errors = found.points.T, np.arange(1, 200)[:, None], []
    for distance in (1e-3, 2e-3, 3.5e-3):
        here = np.abs(x - x[np.abs(x - distance).argmin()]) < 1e-9
        decay = np.exp(-((n * np.pi / width) ** 2) * 5e-10 * x[here] * width * depth / flow)
        waves = np.sin(n * np.pi * share) * np.cos(n * np.pi * (0.5 - y[here] / width)) / n
        exact = share + 2 / np.pi * (waves * decay).sum(axis=0)
        errors.append(np.abs(found.concentration[here] - exact).max())
    return max(errors), found.outlet_concentrations["out"] / share - 1


def _small_chip(size, alpha, network, **chip):
    return bn.design(
        {
            "units": {"length": "mm", "flow": "uL/min"},
            "fluid": WATER,
            "cost": {"alpha": alpha},
            "channels": {"section": "rectangle", "depth": 0.4},
            "chip": {"size": [*size, 1.6], "port_diameter": 0.8, "min_width": 0.4} | chip,
            "network": network,
        }
    )


def _outlets(x, ys, flows):
    return [{"x": x, "y": y, "flow": flow} for y, flow in zip(ys, flows, strict=True)]


# Each is in creeping flow, and small enough for a fine mesh in space.
SMALL_CHIPS = {
    "A divider with a meander": lambda: _small_chip(
        (14, 11), 0.3, {"inlet": [2, 5.5], "outlets": _outlets(12, (3, 8), (2, 6))}
    ),
    "A wide trunk from a side port, to three outlets": lambda: _small_chip(
        (14, 11),
        0.02,
        {"inlet": [0, 5.5], "outlets": _outlets(12, (2.5, 5.5, 8.5), (3, 4, 5))},
    ),
    "Two chambers and a drain": lambda: _small_chip(
        (17, 8),
        0.3,
        {"inlet": [2, 4], "drain": [15, 4], "outlets": _outlets(8.5, (2.5, 5.5), (3, 4))},
        chamber={"width": 1.2, "length": 4},
    ),
}


def errors_against_openfoam(graph, folder, cells):
    """The shares by which the field's worst flow and its pressure are off OpenFOAM's."""
    found = bn.field(graph)
    run = solved(graph, folder, extension=0, cells_per_diameter=cells)
    expected = json.loads((folder / "expected.json").read_text())
    regions = expected["sites"] or expected["patches"]
    computed = {regions[k]["node"]: pair.computed for k, pair in run.flows.items() if k in regions}
    flows = found.site_flows or found.outlet_flows
    # OpenFOAM gives a chamber's flow by interpolation, so it is shares of the total that count.
    ratios = np.array([flow / computed[name] for name, flow in flows.items()])
    ratios *= sum(computed[name] for name in flows) / sum(flows.values())
    return np.abs(ratios - 1).max(), found.inlet_pressure / run.pressure_drop.computed - 1


def list_regular_chips(first_seed, is_creeping=True):
    """Yield seeded chips that are regular, flat and in one layer, each after its seed."""
    for seed in count(first_seed):
        graph = random_chip(seed, is_roomy=True, is_creeping=is_creeping)
        chip, wall = graph.graph["chip"], graph.graph["wall"]
        if (chip["style"], chip["layers"], wall["section"]) == ("regular", 1, "rectangle"):
            yield seed, graph


def with_round_ends(graph):
    """A chip that states no `crotch_radius` is drawn as capsules."""
    graph = copy.deepcopy(graph)
    del graph.graph["chip"]["crotch_radius"]
    return graph
