"""Chips of mixtures, and what they deliver by a calculation that shares no code with branchnet."""

from functools import partial

import networkx as nx
import numpy as np

import branchnet as bn
from tests.oracles import resistor_network

UL_MIN = 1e-9 / 60


def dilution(levels, outlets=None, inlets=((5, 17), (5, 8)), flow=2, chip=None, **options):
    """Places are in mm and flows in uL/min. The first inlet has the drug."""
    outlets = outlets or [(70, y) for y in np.linspace(21.5, 4, len(levels))]
    listed = [
        {"name": name, "x": x / 1e3, "y": y / 1e3, "concentration": level}
        for name, (x, y), level in zip(("drug", "buffer"), inlets, (1, 0), strict=True)
    ]
    options |= {"inlets": listed, "concentration": levels, "chip": chip or {"preset": "slide"}}
    flows = np.broadcast_to(flow, len(levels)) * UL_MIN
    return bn.design_network(None, np.array(outlets) / 1e3, flows, "water", 1000, **options)


def seeded_dilution(seed):
    """A linear, logarithmic or uneven series, on a chip with room to spare."""
    random = np.random.default_rng(seed)
    count, (length, width) = random.integers(3, 8), random.uniform([75, 45], [110, 70])
    levels = [
        np.linspace(1, 0, count),
        np.geomspace(1, max(random.choice([2, 3, 10]) ** (1.0 - count), 1e-3), count),
        np.sort(random.uniform(0.05, 0.95, count))[::-1],
    ][seed % 3]
    edge = random.choice([0, 5])
    outlets = [(length - edge, y) for y in np.linspace(width - 5, 5, count)]
    outlets = [outlets[k] for k in random.permutation(count)] if seed % 5 == 0 else outlets
    inlets = [(edge, share * width) for share in random.permutation([0.35, 0.65])]
    options = {"section": "rectangle", "depth": 3e-4} if random.random() < 0.5 else {}
    chip = {"size": [length / 1e3, width / 1e3, 0.006]}
    flow = random.uniform(0.5, 3, count)
    return partial(dilution, levels, outlets, inlets, flow, chip, **options), levels


def _resistance(edge, length, bias):
    if "width" not in edge:
        return 8 * length / (np.pi * (edge["radius"] + bias / 2) ** 4)
    short, long = sorted((edge["width"] + bias, edge["depth"]))
    odd = np.arange(1, 40, 2)
    walls = (
        192 * short / (np.pi**5 * long) * np.sum(np.tanh(odd * np.pi * long / 2 / short) / odd**5)
    )
    return 12 * length / (long * short**3 * (1 - walls))


def delivered(graph, bias=0.0):
    """Each outlet's flow and concentration, by Poiseuille's law between the nodes' centres."""
    nodes, ends = graph.nodes, list(graph.edges)
    lengths = (np.linalg.norm(np.subtract(nodes[a]["pos"], nodes[b]["pos"])) for a, b in ends)
    resistance = [*map(partial(_resistance, bias=bias), graph.edges.values(), lengths)]
    inflows = {n: graph.out_degree(n, "flow") for n in graph if nodes[n]["kind"] == "inlet"}
    outlets = [name for name in graph if nodes[name]["kind"] == "outlet"]
    flows, _ = resistor_network(ends, resistance, inflows, dict.fromkeys(outlets, 0))
    flow, level = dict(zip(ends, flows, strict=True)), {}
    assert min(flows) > 0
    for name in nx.topological_sort(graph):
        feeds = [(level[a], flow[a, name]) for a in graph.pred[name]]
        own = (nodes[name]["concentration"], 1)
        values, weights = np.transpose(feeds or [own])
        level[name] = np.average(values, weights=weights)
    return {n: (sum(flow[a, n] for a in graph.pred[n]), level[n]) for n in outlets}


def worst_errors(graph, levels, bias=0.0):
    """The shares by which the worst flow, and the worst concentration, are off."""
    found = delivered(graph, bias)
    flows = [abs(flow / graph.nodes[name]["flow"] - 1) for name, (flow, _) in found.items()]
    mixed = np.array([found[f"outlet_{k + 1}"][1] for k in range(len(levels))])
    return max(flows), np.max(np.abs(mixed - levels) / np.maximum(levels, 1e-9))
