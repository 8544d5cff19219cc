"""Find the paths of a network that nothing tells apart, such as the twigs of an even splitter."""

from typing import Any

import numpy as np

from branchnet.network.network import Network
from branchnet.utilities.arrays import Ints, sums

# Numbers that agree to about this share are the same.
_ALIKE = 1e-6


def label_rows(*columns: Any) -> Ints:
    """Return a number for each row, which rows share if they are the same in every column.

    >>> label_rows([0.5, 0.7, 0.5], [1, 1, 1]).tolist()
    [0, 1, 0]
    """
    ranks = []
    for column in np.nan_to_num(np.array(columns, dtype=float), nan=-1e300):
        order = np.argsort(column)
        ordered = column[order]
        is_whole = not (ordered % 1).any()
        allowed = 0.0 if is_whole else _ALIKE * np.abs(ordered[1:])
        rank = np.zeros(len(column), dtype=np.int64)
        rank[order[1:]] = np.cumsum(np.diff(ordered) > allowed)
        ranks.append(rank)
    return np.unique(ranks, axis=1, return_inverse=True)[1].ravel()


def label_alike(network: Network, ends: Ints, traits: list[Any]) -> tuple[Ints, Ints]:
    """Label the paths between these `ends`, and the nodes. `traits` are columns by path.

    This is colour refinement: labels are split by those of their neighbours until none splits.
    """
    path_label = label_rows(*traits)
    node_label = label_rows(network.is_inlet, network.is_outlet, network.pressure, network.demand)
    # The sum of random marks stands for the set of labels that meet at a node.
    marks = np.random.default_rng(0).integers(1, 2**30, (2, len(ends)))
    while True:
        met = [sums(ends[:, side], marks[side, path_label], len(node_label)) for side in (0, 1)]
        finer_nodes = label_rows(node_label, *met)
        finer_paths = label_rows(path_label, *finer_nodes[ends].T)
        if (finer_paths.max(), finer_nodes.max()) == (path_label.max(), node_label.max()):
            return path_label, node_label
        path_label, node_label = finer_paths, finer_nodes
