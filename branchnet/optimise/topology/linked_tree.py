"""A binary tree that kernels can rewire in place, as one array of records.

Node 0 is the inlet, with one daughter. The outlets come next and are leaves; the rest are
junctions with two daughters each. Any tree is such a tree with some channels collapsed.
"""

from typing import Any

import numpy as np

from branchnet.optimise.placement.fermat import fermat
from branchnet.optimise.topology.weights import WeightTable, weight_of
from branchnet.utilities.arrays import Floats, Ints
from branchnet.utilities.compiled import helper
from branchnet.utilities.vectors import Vector, minus, norm

NODE = np.dtype(
    [
        ("x", "f8"),
        ("y", "f8"),
        ("z", "f8"),
        # Of the channel into the node.
        ("flow", "f8"),
        ("weight", "f8"),
        ("length", "f8"),
        # What carrying the pruned flow down to this node costs; valid while `visit` is current.
        ("carry", "f8"),
        ("visit", "i8"),
        ("parent", "i4"),
        ("left", "i4"),
        ("right", "i4"),
        # An outlet near the node, from whose neighbours the search starts.
        ("anchor", "i4"),
    ]
)
Nodes = Any


def link(parent: Ints, flow: Floats, weight: Floats) -> Nodes:
    nodes = np.zeros(len(parent), dtype=NODE)
    nodes["parent"], nodes["flow"], nodes["weight"] = parent, flow, weight
    # Above every channel's, so that a climb toward more flow ends at the inlet.
    nodes["flow"][0] = np.inf
    daughters = np.argsort(parent, kind="stable")[1:]
    nodes["left"][0] = daughters[0]
    first_junction = len(parent) // 2 + 1
    nodes["left"][first_junction:] = daughters[1::2]
    nodes["right"][first_junction:] = daughters[2::2]
    return nodes


def set_positions(nodes: Nodes, pos: Floats) -> None:
    nodes["x"], nodes["y"], nodes["z"] = pos.T
    nodes["length"] = np.linalg.norm(pos - pos[nodes["parent"]], axis=1)


def positions(nodes: Nodes) -> Floats:
    return np.column_stack([nodes["x"], nodes["y"], nodes["z"]])


@helper
def point(nodes: Nodes, i: int) -> Vector:
    node = nodes[i]
    return node.x, node.y, node.z


@helper
def sibling(nodes: Nodes, i: int) -> int:
    above = nodes[nodes[i].parent]
    return above.left + above.right - i


@helper
def hang(nodes: Nodes, new: int, old: int) -> None:
    """Put `new` where `old` hangs from its parent."""
    above = nodes[old].parent
    if nodes[above].left == old:
        nodes[above].left = new
    else:
        nodes[above].right = new
    nodes[new].parent = above
    nodes[new].length = norm(minus(point(nodes, new), point(nodes, above)))


@helper
def add_flow(nodes: Nodes, table: WeightTable, i: int, change: float) -> None:
    nodes[i].flow += change
    nodes[i].weight = weight_of(table, nodes[i].flow)


@helper
def relax(nodes: Nodes, i: int) -> None:
    """If node i is a junction, move it to its best place while its neighbours stay."""
    if i > len(nodes) // 2:
        node = nodes[i]
        a = point(nodes, node.parent)
        b = point(nodes, node.left)
        c = point(nodes, node.right)
        _, best = fermat(a, b, c, node.weight, nodes[node.left].weight, nodes[node.right].weight)
        node.length = norm(minus(a, best))
        put(nodes, i, best)


@helper
def put(nodes: Nodes, i: int, place: Vector) -> float:
    """Move junction i, and return the cost of its daughters' channels."""
    node = nodes[i]
    left, right = nodes[node.left], nodes[node.right]
    node.x, node.y, node.z = place
    left.length = norm(minus(point(nodes, node.left), place))
    right.length = norm(minus(point(nodes, node.right), place))
    return left.weight * left.length + right.weight * right.length


@helper
def reroot(nodes: Nodes, table: WeightTable, top: int, entry: int) -> tuple[int, float]:
    """Feed the subtree of junction `top` through the channel above `entry`, a grandchild or lower.

    `top` moves onto that channel, and the flow between the two places reverses. Returns the entry
    that undoes this, and the change in the cost of all channels but `top`'s own three.
    """
    change, feeder, last, node = 0.0, top, entry, nodes[entry].parent
    first, flow_below = node, nodes[entry].flow
    nodes[entry].parent = top
    while True:
        here, above = nodes[node], nodes[node].parent
        onward = above if above != top else nodes[top].left + nodes[top].right - node
        here.left, here.right = here.left + here.right - last, onward
        change -= here.weight * here.length
        here.parent = feeder
        here.length = norm(minus(point(nodes, node), point(nodes, feeder)))
        here.flow, flow_below = nodes[top].flow - flow_below, here.flow
        here.weight = weight_of(table, here.flow)
        change += here.weight * here.length if node != first else 0.0
        if above == top:
            break
        feeder, last, node = node, node, above
    other = nodes[onward]
    change -= other.weight * other.length + nodes[entry].weight * nodes[entry].length
    other.parent = node
    other.length = norm(minus(point(nodes, onward), point(nodes, node)))
    nodes[top].left, nodes[top].right = entry, first
    return onward, change + other.weight * other.length
