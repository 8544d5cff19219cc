"""Five kinds of network that are not all designs, each with the conditions that it lacks."""

from functools import cache
from typing import NamedTuple

import networkx as nx
import numpy as np

import branchnet as bn
from tests.conftest import ROOT

# The diameters and lengths in m of the first generations of Weibel's (1963) model A.
WEIBEL = [(0.018, 0.12), (0.0122, 0.0476), (0.0083, 0.019), (0.0056, 0.0076), (0.0045, 0.0127)]
OUTLETS = [[0.03, 0.012], [0.034, 0.0], [0.03, -0.012]]


class Case(NamedTuple):
    graph: nx.Graph
    conditions: dict


def airway(generations=2, trachea=None):
    """Each fork lies in the plane square to its parent's."""
    graph = nx.DiGraph(name="airway")
    graph.add_node("mouth", pos=(0.0, 0.0, 0.0))

    def grow(parent, name, generation, heading, aside):
        diameter, length = WEIBEL[generation]
        length = trachea if trachea and not generation else length
        graph.add_node(name, pos=tuple(np.add(graph.nodes[parent]["pos"], length * heading)))
        graph.add_edge(parent, name, radius=diameter / 2)
        if generation < generations:
            for side, sign in (("L", 1), ("R", -1)):
                onward = np.cos(0.6) * heading + sign * np.sin(0.6) * aside
                grow(name, name + side, generation + 1, onward, np.cross(heading, aside))

    grow("mouth", "T", 0, np.array([0.0, 0.0, -1.0]), np.array([1.0, 0.0, 0.0]))
    return graph


def loop():
    """An uneven ring between an inlet and two outlets. One edge is drawn against its flow."""
    places = {
        **{"in": (0, 0), "a": (6, 0), "up": (11, 4), "down": (11, -4), "b": (16, 0)},
        **{"out": (22, 0), "tap": (11, -10)},
    }
    graph = nx.DiGraph(name="ring")
    for name, place in places.items():
        graph.add_node(name, pos=np.multiply(place, 1e-3))
    graph.add_edges_from([("in", "a"), ("a", "down"), ("b", "out")], radius=6e-4)
    graph.add_edges_from([("a", "up"), ("up", "b")], radius=5e-4)
    graph.add_edges_from([("b", "down"), ("down", "tap")], radius=4e-4)
    return graph


def designed(**options):
    options = {"outlet_pressure": "equal"} | options
    return bn.design_network([0, 0], OUTLETS, 2e-8, "water", 30, **options)


def feeder_of(graph, name):
    return next(iter(graph.pred[name]))


def split(graph, source, target, name):
    """Put a node in the middle of a channel, as a user would."""
    edge = graph.edges[source, target]
    sizes = {key: edge[key] for key in ("radius", "width", "depth") if key in edge}
    middle = np.mean([graph.nodes[end]["pos"] for end in (source, target)], axis=0)
    graph.remove_edge(source, target)
    graph.add_node(name, pos=middle.tolist())
    graph.add_edges_from([(source, name), (name, target)], **sizes)


def linked(**options):
    """A design with one link added by hand, between the channels of two outlets."""
    graph = designed(**options)
    for outlet, name in (("outlet_1", "p"), ("outlet_2", "q")):
        split(graph, feeder_of(graph, outlet), outlet, name)
    graph.add_edge("q", "p", radius=2e-4)
    return graph


def two_inlets():
    graph = nx.Graph(name="mixer")
    graph.add_node("sample", kind="inlet", pos=(0, 0.004))
    graph.add_node("buffer", kind="inlet", pos=(0, -0.004))
    graph.add_nodes_from([("meet", {"pos": (0.006, 0)}), ("part", {"pos": (0.014, 0)})])
    graph.add_node("left", kind="outlet", pos=(0.02, 0.004))
    graph.add_node("right", kind="outlet", pos=(0.022, -0.004))
    graph.add_edges_from([("meet", "sample"), ("meet", "buffer"), ("part", "meet")], radius=5e-4)
    graph.add_edges_from([("part", "left"), ("part", "right")], radius=4e-4)
    return graph


@cache
def case(name):
    """Shared among tests. Copy its graph before changing it."""
    if name == "designed":
        return Case(designed(), {})
    if name == "edited":
        return Case(linked(), {})
    if name == "imported":
        graph = bn.load(ROOT / "examples/traced_tree.swc")
        return Case(graph, {"fluid": "blood", "inlet_flow": "1 mL/min"})
    if name == "loop":
        return Case(loop(), {"fluid": "water", "inlet_flow": "0.5 mL/min"})
    assert name == "two inlets"
    flows = {"sample": "0.1 mL/min", "buffer": "0.3 mL/min"}
    levels = {"sample": 1.0, "buffer": 0.0}
    return Case(
        two_inlets(), {"fluid": "water", "inlet_flow": flows, "inlet_concentration": levels}
    )


CASES = ("designed", "edited", "imported", "loop", "two inlets")
