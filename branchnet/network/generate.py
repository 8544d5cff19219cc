"""Regular trees: the same split at every junction."""

from collections.abc import Sequence

import networkx as nx
import numpy as np

from branchnet.errors import InputError
from branchnet.network.build import as_point
from branchnet.utilities import limits
from branchnet.utilities.arrays import Floats, Ints, positive, positive_number, whole_number

# The angle between two equal daughters: between the laminar and the turbulent optimum.
_FORK = np.radians(64)
# Length goes as this power of flow: in a plane, steeply enough that equal forks never meet.
_SHRINK = {True: 0.8, False: 0.5}


def branching_tree(
    levels: int,
    flow: float,
    length: float,
    *,
    daughters: int = 2,
    split: Sequence[float] | float = 1.0,
    width: float | None = None,
    planar: bool = True,
    inlet: Sequence[float] = (0.0, 0.0, 0.0),
) -> nx.DiGraph:
    """Return a regular tree without sizes, for `optimise_network`.

    Args:
        levels: The number of junctions between the inlet and each outlet.
        flow: The total, in m^3/s.
        length: How far the tree reaches along x, in m.
        daughters: The number of channels that leave each junction.
        split: The daughters' shares of the flow, or the ratio of each one's to the one before.
        width: In m, of an even row or grid of outlets. Without it, the tree is self-similar.
        planar: Whether the tree lies in a plane.
        inlet: Its place, in m.

    >>> tree = branching_tree(2, flow=9.0, length=1.0, split=[1, 2])
    >>> [round(flow) for _, flow in tree.nodes(data="flow") if flow]
    [1, 2, 2, 4]
    """
    levels = whole_number("levels", levels, least=1)
    daughters = whole_number("daughters", daughters, least=2)
    outlets = min(daughters, limits.NODES) ** min(levels, 64)
    limits.require_at_most(outlets, limits.OUTLETS, "the outlets", "lower levels or daughters")
    shares, count = _shares(split, daughters), daughters**levels
    length = positive_number("length", length)
    source = as_point("inlet", inlet)

    # Row k holds the daughter that each outlet descends from at level k.
    choices = np.array(np.unravel_index(np.arange(count), (daughters,) * levels))
    flows = positive_number("flow", flow) * shares[choices].prod(axis=0)
    if width is None:
        pos = _tips(choices, shares, planar) * length
    else:
        width = positive_number("width", width)
        pos = _grid(choices, daughters, planar) * [length, width, width]

    junctions = (count - 1) // (daughters - 1)
    names = [f"junction_{k + 1}" for k in range(junctions)]
    names += [f"outlet_{k + 1}" for k in range(count)]
    graph = nx.DiGraph()
    graph.add_node("inlet", pos=source.tolist())
    graph.add_edge("inlet", names[0])
    graph.add_edges_from((names[(k - 1) // daughters], names[k]) for k in range(1, len(names)))
    for name, point, share in zip(names[junctions:], pos + source, flows.tolist(), strict=True):
        graph.add_node(name, pos=point.tolist(), flow=share)
    return graph


def _shares(split: Sequence[float] | float, daughters: int) -> Floats:
    parts = positive("split", split)
    if not parts.ndim:
        parts = parts ** np.arange(daughters)
    if parts.shape != (daughters,):
        raise InputError(f"split has {parts.size} shares for {daughters} daughters; give one each")
    return parts / parts.sum()


def _tips(choices: Ints, shares: Floats, planar: bool) -> Floats:
    """Grow from the origin along x: a larger daughter is longer and turns less."""
    turns = 2 * _FORK * (np.cumsum(shares) - shares / 2 - 0.5)
    ahead, aside = (np.tile(axis, (choices.shape[1], 1)) for axis in np.eye(3)[:2])
    pos, step = 0.8 * ahead, np.ones((choices.shape[1], 1))
    for choice in choices[:, :, None]:
        cos, sin = np.cos(turns[choice]), np.sin(turns[choice])
        ahead, aside = cos * ahead + sin * aside, cos * aside - sin * ahead
        if not planar:
            aside = np.cross(ahead, aside)
        step = step * shares[choice] ** _SHRINK[planar]
        pos += step * ahead
    return pos / pos[:, 0].max()


def _grid(choices: Ints, daughters: int, planar: bool) -> Floats:
    """Return a unit row or square at x = 1. In a square, the levels spread in y and z by turns."""
    pos = np.zeros((choices.shape[1], 3))
    pos[:, 0] = 1.0
    for axis, rows in enumerate((choices,) if planar else (choices[::2], choices[1::2]), 1):
        if len(rows):
            cell = np.ravel_multi_index(tuple(rows), (daughters,) * len(rows))
            pos[:, axis] = cell / cell.max() - 0.5
    return pos
