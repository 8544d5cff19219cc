"""Seeded trees and loops, and the ways in which programs draw their centrelines. All in mm."""

from pathlib import Path

import networkx as nx
import numpy as np

from branchnet.io.write.polydata import write_polydata

RADIUS = "MaximumInscribedSphereRadius"


def seeded_vessels(seed, has_loop=False):
    """Each edge is a branch with its `axis` of points and its `radii`. The inlet is node 0."""
    random, graph = np.random.default_rng(seed), nx.DiGraph()
    graph.add_node(0, pos=np.zeros(3))

    def add_branch(start, end, radius, bow):
        share = np.linspace(0, 1, 200)[:, None]
        first, last = graph.nodes[start]["pos"], graph.nodes[end]["pos"]
        axis = first + share * (last - first) + 4 * share * (1 - share) * bow
        taper = random.choice([1, random.uniform(0.85, 1)])
        graph.add_edge(start, end, axis=axis, radii=radius * taper ** share[:, 0])

    def grow(start, heading, radius, level):
        end, length = len(graph), radius * random.uniform(12, 20)
        graph.add_node(end, pos=graph.nodes[start]["pos"] + length * heading)
        aside = np.cross(heading, random.normal(size=3))
        aside /= np.linalg.norm(aside)
        add_branch(start, end, radius, random.choice([0, 0.06]) * length * aside)
        if has_loop and not level:
            start, end = end, end + 1
            graph.add_node(end, pos=graph.nodes[start]["pos"] + length * heading)
            middle = end + 1
            corner = graph.nodes[start]["pos"] + length * (heading / 2 + aside / 2)
            graph.add_node(middle, pos=corner)
            add_branch(start, end, 0.8 * radius, -0.1 * length * aside)
            add_branch(start, middle, 0.7 * radius, 0.0)
            graph.add_edge(middle, end, axis=np.linspace(corner, graph.nodes[end]["pos"], 200))
            graph.edges[middle, end]["radii"] = np.full(
                200, graph.edges[start, middle]["radii"][-1]
            )
            grow(end, heading, radius, 1 + seed % 2)
        elif level < 2:
            share = random.uniform(0.3, 0.7)
            for part, sign in ((share, 1), (1 - share, -1)):
                turn = random.uniform(0.5, 0.8)
                onward = np.cos(turn) * heading + sign * np.sin(turn) * aside
                grow(end, onward, radius * part ** (1 / 3), level + 1)

    grow(0, np.array([1.0, 0.0, 0.0]), random.uniform(1, 3), 0)
    return graph


def list_ends(graph):
    """The place and the radius of each port, with the inlet first."""
    ends = [(graph.nodes[0]["pos"], graph.edges[0, 1]["radii"][0])]
    tips = (edge for *_, end, edge in graph.edges(data=True) if not graph.out_degree(end))
    return ends + [(edge["axis"][-1], edge["radii"][-1]) for edge in tips]


def draw_lines(graph, random, step=1.0, jitter=0.0, overlaps=False, reverses=0.0, shuffles=False):
    """`step` and `jitter` are in radii, and `reverses` is the chance that a line is drawn back."""
    routes = [list(ends) for ends in graph.edges]
    if overlaps:
        tips = [node for node in graph if not graph.out_degree(node)]
        routes = list(nx.all_simple_paths(graph, 0, tips))
    lines = []
    for route in routes:
        edges = [graph.edges[ends] for ends in nx.utils.pairwise(route)]
        axis, radii = (np.concatenate([edge[key] for edge in edges]) for key in ("axis", "radii"))
        along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(axis, axis=0), axis=1) / radii[1:])]
        at = np.linspace(0, along[-1], int(along[-1] / step / random.uniform(0.9, 1.1)) + 2)
        line = np.column_stack([np.interp(at, along, x) for x in (*axis.T, radii)])
        line[:, :3] += jitter * line[:, 3:] * random.normal(size=(len(line), 3))
        lines.append(line[:: -1 if random.random() < reverses else 1])
    return [lines[k] for k in random.permutation(len(lines))] if shuffles else lines


def write_lines(path, lines):
    """Each line has rows of x, y, z and radius."""
    table, offsets = np.vstack(lines), np.cumsum([len(line) for line in lines])
    arrays = {RADIUS: table[:, 3].astype(float)}
    write_polydata(
        Path(path), table[:, :3].astype(float), "Lines", np.arange(len(table)), offsets, arrays, {}
    )
    return path
