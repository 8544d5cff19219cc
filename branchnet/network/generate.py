"""Regular trees: the same split at every junction, down to a row or a grid of outlets."""

from collections.abc import Sequence

import networkx as nx
import numpy as np

from branchnet.arrays import Floats, positive, positive_number, whole_number
from branchnet.errors import InputError
from branchnet.network.build import as_point

MOST_OUTLETS = 2**21


def branching_tree(
    levels: int,
    flow: float,
    length: float,
    width: float,
    height: float = 0.0,
    *,
    daughters: int = 2,
    split: Sequence[float] | float | None = None,
    inlet: Sequence[float] = (0.0, 0.0, 0.0),
) -> nx.DiGraph:
    """An unsized tree of ``daughters**levels`` outlets, for `optimise_network`. All SI.

    The outlets lie `length` from the inlet along x, evenly over `width` in y. With a `height`,
    every second level spreads in z. `split` lists the daughters' shares of their parent's flow,
    or is the ratio of each daughter's flow to the one before.

    >>> tree = branching_tree(2, flow=9.0, length=1.0, width=1.0, split=[1, 2])
    >>> [round(flow) for _, flow in tree.nodes(data="flow") if flow]
    [1, 2, 2, 4]
    """
    levels = whole_number("levels", levels, least=1)
    daughters = whole_number("daughters", daughters, least=2)
    if levels > 21 or daughters**levels > MOST_OUTLETS:
        raise InputError(f"that makes more than {MOST_OUTLETS:,} outlets; lower levels or daughters")
    shares = _shares(split, daughters)
    spans = positive_number("width", width), positive_number("height", height, or_zero=True)
    source = as_point("inlet", inlet)

    count = daughters**levels
    # Row k holds the daughter that each outlet descends from at level k.
    choices = np.array(np.unravel_index(np.arange(count), (daughters,) * levels))
    flows = positive_number("flow", flow) * shares[choices].prod(axis=0)
    pos = np.tile(source, (count, 1))
    pos[:, 0] += positive_number("length", length)
    for axis, rows in enumerate((choices[::2], choices[1::2]) if height else (choices,)):
        if len(rows):
            cell = np.ravel_multi_index(tuple(rows), (daughters,) * len(rows))
            pos[:, axis + 1] += (cell / cell.max() - 0.5) * spans[axis]

    junctions = (count - 1) // (daughters - 1)
    names = [f"junction_{k + 1}" for k in range(junctions)]
    names += [f"outlet_{k + 1}" for k in range(count)]
    graph = nx.DiGraph()
    graph.add_node("inlet", pos=source.tolist())
    graph.add_edge("inlet", names[0])
    graph.add_edges_from((names[(k - 1) // daughters], names[k]) for k in range(1, len(names)))
    for name, point, share in zip(names[junctions:], pos.tolist(), flows.tolist(), strict=True):
        graph.add_node(name, pos=point, flow=share)
    return graph


def _shares(split: Sequence[float] | float | None, daughters: int) -> Floats:
    parts = positive("split", 1.0 if split is None else split)
    if not parts.ndim:
        parts = parts ** np.arange(daughters)
    if parts.shape != (daughters,):
        raise InputError(f"split has {parts.size} shares for {daughters} daughters; give one each")
    return parts / parts.sum()
