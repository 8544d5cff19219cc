"""A network's headline figures as text, from its sizes as they are."""

from typing import Any

import networkx as nx

from branchnet.io.write.summary import word_summary
from branchnet.workflow.saving import prepare_geometry


def summary(graph: nx.Graph, **conditions: Any) -> str:
    """Return a network's headline figures as text.

    `graph` and `conditions` are as in `save`. Raises `InputError` if a size is missing.

    >>> import branchnet as bn
    >>> fork = bn.design_network([0, 0], [[3, 1], [3, -1]], 1e-6, "water", alpha=1000)
    >>> "2 outlets, 1 junction" in summary(fork)
    True
    """
    return word_summary(prepare_geometry(graph, conditions)[0])
