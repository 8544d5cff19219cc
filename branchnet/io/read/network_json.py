"""Read a network: a stored network.json, or by its reader one of another program."""

from pathlib import Path

import networkx as nx

from branchnet import __version__
from branchnet.errors import InputError, located
from branchnet.io.read.code_pages import known_encoding
from branchnet.io.read.file_kinds import expecting
from branchnet.io.read.nested import read_json
from branchnet.io.read.networks.formats import format_of, read_given
from branchnet.io.read.reading import Inputs
from branchnet.io.write.files import PathLike
from branchnet.network.schema import FORMAT_VERSION
from branchnet.utilities.units import unit_factor


def read_graph(path: PathLike, unit: str | None = None, encoding: str | None = None) -> nx.DiGraph:
    """Return the graph in a file. The attributes of a network.json may be incomplete."""
    name = format_of(Path(path))
    if unit is not None and name not in ("swc", "vtp"):
        raise InputError(f"{path}: has units of its own; leave out the unit")
    if name:
        bare = {} if unit is None else {"length": unit_factor(unit, "length")}
        inputs = Inputs(Path(), bare, [], encoding and known_encoding(encoding))
        return read_given(Path(path), name, inputs)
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
