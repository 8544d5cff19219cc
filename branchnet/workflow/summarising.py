"""A network's headline figures as text, from its sizes as they are."""

from typing import Any

import networkx as nx

from branchnet.io.write.summary import headline_figures
from branchnet.utilities.names import printable
from branchnet.workflow.saving import prepare_geometry


def summary(graph: nx.Graph, **conditions: Any) -> str:
    """Return a network's headline figures as text.

    `graph` and `conditions` are as in `save`. Raises `InputError` if a size is missing.

    >>> import branchnet as bn
    >>> fork = bn.design_network([0, 0], [[3, 1], [3, -1]], 1e-6, "water", alpha=1000)
    >>> "2 outlets, 1 junction" in summary(fork)
    True
    """
    fresh = prepare_geometry(graph, conditions)[0].graph
    lines = [
        f"  {'' if row else label:<11} {line}"
        for label, text in headline_figures(fresh).items()
        for row, line in enumerate(text.split("\n"))
    ]
    return "\n".join([printable(fresh.graph["name"]), *lines])
