"""Read a stored network.json."""

from pathlib import Path

import networkx as nx

from branchnet import __version__
from branchnet.errors import InputError, located
from branchnet.io.read.file_kinds import expecting
from branchnet.io.read.nested import read_json
from branchnet.io.write.files import PathLike
from branchnet.io.write.notebook import shown
from branchnet.network.schema import FORMAT_VERSION, require_designed


def load(path: PathLike) -> nx.DiGraph:
    """Return the designed network that is stored at `path`, a network.json of any release.

    Raises `InputError` if the file is damaged, or of a later release.

    >>> import branchnet as bn
    >>> fork = bn.design_network([0, 0], [[3, 1], [3, -1]], 1e-6, "water", alpha=1000)
    >>> len(load(bn.export(fork, "json", "fork.json")))
    4
    """
    graph = read_graph(path)
    with located(path):
        require_designed(graph)
    return shown(graph)


def read_graph(path: PathLike) -> nx.DiGraph:
    """Return the graph in a network.json, whose attributes may be incomplete."""
    remedy = "give the network.json of a design"
    with expecting(Path(path), "a stored network", remedy, "network", "json"):
        data = read_json(Path(path))
    with located(path):
        try:
            version = data["graph"]["format_version"]
            if version not in range(1, FORMAT_VERSION + 1):
                raise InputError(
                    f"has format version {version!r:.20}, and branchnet {__version__} reads up to "
                    f"{FORMAT_VERSION}; upgrade branchnet"
                )
            return nx.node_link_graph(data, directed=True, multigraph=False, edges="edges")
        except InputError:
            raise
        except (KeyError, TypeError, AttributeError, ValueError):
            raise InputError("is not a network; give the network.json of a design") from None
