"""A designed graph as a circuit of laminar friction, by textbook formulas and Kirchhoff's laws.

It reads only a graph's givens, and shares no code with branchnet. It knows nothing of what
junctions, bends and ports lose.
"""

from functools import cache
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy.optimize import brentq
from scipy.special import ellipe

from tests.oracles import pries

# In Pa s: the plasma of the preset for blood, as docs/design-file.md gives it.
PLASMA = 3.45e-3 / 3.2


@cache
def measure_section(shape, width, depth):
    """Return the area, the hydraulic diameter, and f Re over a circle's."""
    if shape == "circle":
        return np.pi * width**2 / 4, width, 1.0
    long, short = max(width, depth), min(width, depth)
    if shape == "ellipse":
        area = np.pi * width * depth / 4
        diameter = 4 * area / (2 * long * ellipe(1 - (short / long) ** 2))
        return area, diameter, diameter**2 * (1 / width**2 + 1 / depth**2) / 2
    odd = np.arange(1, 200, 2)
    series = (np.tanh(odd * np.pi * long / (2 * short)) / odd**5).sum()
    conductance = long * short**3 / 12 * (1 - 192 * short / (np.pi**5 * long) * series)
    area, diameter = width * depth, 2 * width * depth / (width + depth)
    return area, diameter, area * diameter**2 / (32 * conductance)


def wall_stress(facts, section, flow):
    area, diameter, ratio = section
    fluid = facts["fluid"]
    rate = 8 * flow / area / diameter * ratio
    index, viscosity = fluid["flow_index"], fluid["consistency"]
    if facts["wall"]["friction"] == "pries_vitro":
        viscosity = PLASMA * pries(1e6 * diameter, 0.45, "vitro")
    stress = viscosity * ((3 * index + 1) / (4 * index) * rate) ** index
    if not (least := fluid["yield_stress"]):
        return stress

    def buckingham(wall):
        return wall * (1 - 4 / 3 * least / wall + (least / wall) ** 4 / 3) - stress

    return brentq(buckingham, least, 2 * (stress + least), xtol=1e-300, rtol=1e-14)


class Solved(NamedTuple):
    # By outlet and site: its flow over the one that it is to get.
    shares: dict
    # By outlet and site, where the inlets carry a solute.
    concentrations: dict
    pressures: dict


class LaminarCircuit:
    def __init__(self, graph):
        self.graph = graph
        self.facts = graph.graph
        self.edges = list(graph.edges)
        self.kind = dict(graph.nodes(data="kind"))
        pos = {name: np.array(place) for name, place in graph.nodes(data="pos")}
        self.length = np.array([np.linalg.norm(pos[a] - pos[b]) for a, b in self.edges])
        self.asked_flow = np.array([graph.edges[edge]["flow"] for edge in self.edges])
        self.is_channel = np.array([not graph.edges[edge].get("fitting") for edge in self.edges])
        # Each edge's branch is named by the edge with which it begins.
        first = {}
        for node in nx.topological_sort(graph):
            for edge in graph.out_edges(node):
                goes_on = self.kind[node] == "bend"
                first[edge] = first[next(iter(graph.in_edges(node)))] if goes_on else edge
        names = list(dict.fromkeys(first.values()))
        self.branch = np.array([names.index(first[edge]) for edge in self.edges])
        ends = {first[edge]: edge[1] for edge in self.edges if self.kind[edge[1]] != "bend"}
        self.branches = [(edge[0], ends[edge]) for edge in names]
        self.branch_flow = np.array([graph.edges[edge]["flow"] for edge in names])

    def sections(self, wider=0.0):
        found = []
        for edge, more in zip(self.edges, np.broadcast_to(wider, len(self.edges)), strict=True):
            data = self.graph.edges[edge]
            shape = self.facts["wall"]["section"] if "width" in data else "circle"
            width = data.get("width", 2 * data["radius"]) + more
            found.append(measure_section(shape, width, data.get("depth", width)))
        return found

    def stresses(self, sections, flows):
        pairs = list(zip(sections, flows, strict=True))
        found = {pair: wall_stress(self.facts, *pair) for pair in set(pairs)}
        return np.array([found[pair] for pair in pairs])

    def drops(self, sections, flows):
        diameter = np.array([section[1] for section in sections])
        return 4 * self.stresses(sections, flows) * self.length / diameter

    @property
    def volume(self):
        return np.array([section[0] for section in self.sections()]) @ self.length

    def solve(self, wider=0.0, stray=None):
        """Hold each inlet's flow, with the widths larger by `wider`, and some outlets' pressures
        higher by those in `stray`. Each round is a step of Newton's method."""
        nodes = [name for name, kind in self.kind.items() if kind != "bend"]
        sections = self.sections(wider)
        incidence = np.array([[(n == a) - (n == b) for a, b in self.branches] for n in nodes])
        is_outlet = np.array([self.kind[name] == "outlet" for name in nodes])
        inflow = incidence @ self.branch_flow * ~is_outlet
        tubing, beyond = np.zeros((2, len(nodes)))
        for row in np.flatnonzero(is_outlet):
            data = self.graph.nodes[nodes[row]]
            tubing[row] = data.get("resistance", 0.0)
            given = data["pressure"] - tubing[row] * data["flow"]
            given *= self.facts["outlet_pressure"] == "given"
            beyond[row] = given + (stray or {}).get(nodes[row], 0.0)
        # The unknowns are the flows, in units of the greatest, and then the pressures.
        unit, flows = self.branch_flow.max(), self.branch_flow
        at_nodes = np.where(is_outlet[:, None], tubing[:, None] * unit, 1.0) * incidence
        for _ in range(30):
            drops, beside = (
                np.bincount(self.branch, self.drops(sections, factor * flows[self.branch]))
                for factor in (1, 1 + 1e-6)
            )
            slopes = (beside - drops) / (1e-6 * flows)
            matrix = np.block(
                [[-np.diag(slopes * unit), incidence.T], [at_nodes, np.diag(1.0 * is_outlet)]]
            )
            side = np.r_[drops - slopes * flows, np.where(is_outlet, beyond, inflow / unit)]
            found = np.linalg.solve(matrix, side)
            before, flows = flows, np.maximum(unit * found[: len(flows)], 0.1 * flows)
            if np.abs(flows / before - 1).max() < 1e-9:
                break
        pressures = dict(zip(nodes, found[len(flows) :], strict=True))
        return Solved(self._shares(flows), self._mix(flows), pressures)

    def _feeds(self, name):
        return [row for row, (_, end) in enumerate(self.branches) if end == name]

    def _shares(self, flows):
        served = [name for name, kind in self.kind.items() if kind in ("outlet", "site")]
        return {n: flows[self._feeds(n)].sum() / self.graph.nodes[n]["flow"] for n in served}

    def _mix(self, flows):
        if "mixing" not in self.facts:
            return {}
        level = {}
        for name in nx.topological_sort(nx.DiGraph(self.branches)):
            if feeds := self._feeds(name):
                arriving = [level[self.branches[row][0]] for row in feeds]
                level[name] = np.average(arriving, weights=flows[feeds])
            else:
                level[name] = self.graph.nodes[name]["concentration"]
        return {name: level[name] for name, kind in self.kind.items() if kind in ("outlet", "site")}

    def changes(self, **errors):
        """Return the share by which each flow and each mixture changes under these errors."""
        before, after = (
            np.array([*each.shares.values(), *each.concentrations.values()])
            for each in (self.solve(), self.solve(**errors))
        )
        return after / before - 1

    def worst_under_bias(self, size):
        return max(np.abs(self.changes(wider=sign * size)).max() for sign in (1, -1))

    def worst_under_stray(self, pressure):
        outlets = [name for name, kind in self.kind.items() if kind == "outlet"]
        return max(np.abs(self.changes(stray={name: pressure})).max() for name in outlets)

    def worst_under_scatter(self, scatter):
        """Return two standard deviations of the worst flow, from one small error in each branch."""
        each = [
            self.changes(wider=1e-2 * scatter * (self.branch == branch)) / 1e-2
            for branch in np.unique(self.branch)
        ]
        return 2 * np.linalg.norm(each, axis=0).max()
