"""Replace a tree's connections with the best ones found.

A fixed junction stays where it is and keeps the outlets that it feeds. That cuts the tree into
regions, each from one fixed source down to the next fixed nodes, which are searched one by one.
"""

from collections.abc import Callable

import numpy as np

from branchnet.errors import InputError
from branchnet.network.traversal import nearest_above
from branchnet.network.tree import Tree
from branchnet.optimise.placement.place import Frame
from branchnet.optimise.topology.anneal import Candidate
from branchnet.utilities.arrays import Floats, Ints

# From points within the unit ball, the outlets' flows and perhaps a start, to the best tree.
Finder = Callable[[Floats, Floats, Candidate | None], Candidate]


def reconnect(tree: Tree, find: Finder) -> Tree:
    """Return the new tree, whose junctions are nearly placed."""
    if not np.isnan(tree.roughness).all():
        raise InputError(
            "a search replaces the channels, so none can have its own roughness; "
            "remove those, or keep the connections"
        )
    is_source = tree.fixed & (tree.demand == 0)
    source = nearest_above(tree.parent, is_source)
    flow = np.where(is_source, tree.inflow, tree.demand)
    kept = np.flatnonzero(tree.fixed)
    number = np.cumsum(tree.fixed) - 1
    parent = np.full(len(kept), -1)
    junction_parents = []
    pos = [tree.pos[kept]]

    count = len(kept)
    by_source = np.argsort(source[1:], kind="stable") + 1
    for region in np.split(by_source, np.flatnonzero(np.diff(source[by_source])) + 1):
        ports = np.append(source[region[0]], region[tree.fixed[region]])
        is_star = (tree.parent[region] == ports[0]).all()
        frame = Frame.around(tree.pos[ports])
        start = None if is_star else _as_binary(tree, region, ports, frame)
        found = find(frame.within(tree.pos[ports]), flow[ports[1:]], start)
        rows = np.append(number[ports], count + np.arange(len(ports) - 2))
        parent[rows[1 : len(ports)]] = rows[found.parent[1 : len(ports)]]
        junction_parents.append(rows[found.parent[len(ports) :]])
        pos.append(frame.outward(found.pos[len(ports) :]))
        count += len(ports) - 2
    parents = np.concatenate([parent, *junction_parents])
    return tree.select(kept, np.where(tree.is_inlet, -1, 0)).with_junctions(parents, np.vstack(pos))


def _as_binary(tree: Tree, region: Ints, ports: Ints, frame: Frame) -> Candidate:
    """Return the region's own connections, with a junction on a node for each extra branch."""
    pos: Floats = np.vstack([tree.pos[ports], np.empty((len(ports) - 2, 3))])
    parent, junction = np.full(len(pos), -1), len(ports)
    # For each node, the binary subtree that holds all branches seen so far at it or below it.
    top = {port: row for row, port in enumerate(ports.tolist()) if row}
    for node in region[::-1].tolist():
        above = int(tree.parent[node])
        if above in top:
            parent[[top[above], top[node]]], pos[junction] = junction, tree.pos[above]
            top[above], junction = junction, junction + 1
        else:
            top[above] = top[node]
    parent[top[int(ports[0])]] = 0
    return Candidate(parent, frame.within(pos))
