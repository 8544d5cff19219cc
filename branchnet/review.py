"""What a user should know about a finished design before building it."""

import networkx as nx
import numpy as np

from branchnet.errors import counted, some_of
from branchnet.geometry.ports import blocked_ports, with_stubs
from branchnet.geometry.touches import touching_pairs
from branchnet.geometry.tubes import Tubes
from branchnet.network.schema import channel_name
from branchnet.network.tree import Tree
from branchnet.optimise.placement import ACCEPTED_GAP
from branchnet.physics.channel import Channel
from branchnet.physics.validity import Caveat

MOST_TOUCHES_LISTED = 10_000


def review(
    graph: nx.DiGraph, tree: Tree, channels: Channel, caveats: list[Caveat]
) -> tuple[list[str], list[list[str]]]:
    """The warnings, and the names of each pair of channels that touch."""
    stubby = Caveat(
        tree.length[1:] < 2 * channels.radius,
        "shorter than one diameter, where the laws for developed flow are only rough",
    )
    warnings = [_worded(tree, caveat) for caveat in (*caveats, stubby) if caveat.where.any()]
    if (gap := graph.graph["placement_gap"]) > ACCEPTED_GAP:
        warnings.append(
            f"junction placement did not converge: the power may be up to {gap:.1e} of itself "
            "above the least for these connections"
        )

    tubes = with_stubs(Tubes.of(graph))
    pairs = touching_pairs(tubes)
    touches = [[tubes.label(a), tubes.label(b)] for a, b in pairs[:MOST_TOUCHES_LISTED].tolist()]
    if touches:
        more = "at least " if len(touches) < len(pairs) else ""
        warnings.append(
            f"channels touch away from their junction in {more}{counted(len(touches), 'place')} "
            f"({some_of([f'{a} with {b}' for a, b in touches])}), so flow would cross there; "
            "move the ports apart, or raise alpha for narrower channels"
        )
    if blocked := [tubes.names[port] for port in blocked_ports(tubes).tolist()]:
        warnings.append(
            f"another channel touches the opening of {counted(len(blocked), 'port')} "
            f"({some_of(blocked)}); move the ports apart, or raise alpha for narrower channels"
        )
    return warnings, touches


def _worded(tree: Tree, caveat: Caveat) -> str:
    nodes = np.flatnonzero(caveat.where) + 1
    names = [channel_name(tree.names[tree.parent[node]], tree.names[node]) for node in nodes[:2]]
    examples = ", ".join(names + ["..."] * (len(nodes) > 2))
    verb = "is" if len(nodes) == 1 else "are"
    return f"{counted(len(nodes), 'channel')} ({examples}) {verb} {caveat.text}"
