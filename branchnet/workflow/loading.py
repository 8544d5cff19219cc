"""Open a stored design, or another program's network."""

import networkx as nx

from branchnet.errors import located
from branchnet.io.read.network_json import read_graph
from branchnet.io.write.files import PathLike
from branchnet.network.validation import require_drawable
from branchnet.workflow.notebook import shown


def load(path: PathLike, *, unit: str | None = None, encoding: str | None = None) -> nx.DiGraph:
    """Return a stored design, or another program's network with its own boundary conditions.

    Args:
        path: A network.json of any release, or a .swc, .vtp, .inp or .dat file.
        unit: Of the lengths in an SWC or VTP file that states none, such as "cm".
        encoding: Of a text file, where a guess would be wrong.

    Raises `InputError` if the file is damaged, or of a later release.

    >>> import branchnet as bn
    >>> fork = bn.design_network([0, 0], [[3, 1], [3, -1]], 1e-6, "water", alpha=1000)
    >>> len(load(bn.export(fork, "json", "fork.json")))
    4
    """
    graph = read_graph(path, unit, encoding)
    with located(path):
        require_drawable(graph)
    return shown(graph)
