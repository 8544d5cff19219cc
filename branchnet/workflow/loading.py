"""Open a stored design, or another program's network."""

from pathlib import Path

import networkx as nx

from branchnet.errors import located
from branchnet.io.own_inputs import note_input, one_run
from branchnet.io.read.network_json import read_graph
from branchnet.io.read.networks.formats import format_of
from branchnet.io.write.files import PathLike
from branchnet.network.branch_names import store_branches
from branchnet.network.direction import view_downstream
from branchnet.network.validation import require_stored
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
    with one_run() as inputs:
        graph = read_graph(path, unit, encoding)
    with located(path):
        require_stored(graph)
    if format_of(Path(path)):
        store_branches(view_downstream(graph))
        # A network.json may be saved again, but another program's file has more than was read.
        graph.input_files = inputs
    for file in inputs:
        note_input(file)
    return shown(graph)
