"""A network's headline figures as text, from its sizes as they are."""

import networkx as nx

from branchnet.io.write.summary import headline_figures
from branchnet.results.refreshing import refresh
from branchnet.utilities.names import printable


def summary(graph: nx.DiGraph) -> str:
    """Return the headline figures of `graph` as text. Raises `InputError` if it is no design.

    >>> import branchnet as bn
    >>> fork = bn.design_network([0, 0], [[3, 1], [3, -1]], 1e-6, "water", alpha=1000)
    >>> "2 outlets, 1 junction" in summary(fork)
    True
    """
    lines = [f"  {label:<11} {text}" for label, text in headline_figures(refresh(graph)).items()]
    return "\n".join([printable(graph.graph["name"]), *lines])
