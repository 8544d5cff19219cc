"""A network that a design names: to keep as it is, or to keep out of."""

import os
from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np

from branchnet.errors import InputError, located
from branchnet.geometry.capsules import Capsules
from branchnet.geometry.domains.vessels import Vessels
from branchnet.geometry.tubes import section_reach
from branchnet.hydraulics.given import sized_network
from branchnet.io.read.network_json import read_graph
from branchnet.io.read.networks.formats import format_of, read_given
from branchnet.io.read.reading import Inputs
from branchnet.network.graph import GraphNetwork, find_section
from branchnet.network.validation import require_simple
from branchnet.utilities import limits
from branchnet.utilities.arrays import finite, positive


def read_vessels(source: Any, inputs: Inputs | None) -> tuple[GraphNetwork, str]:
    """Return the arrays and the section of a graph, or of the network in a file of any format."""
    if isinstance(source, nx.Graph):
        return _require_solid(source)
    if not (inputs and isinstance(source, str | os.PathLike)):
        raise InputError(
            "expected the name of a network.json, or of a .swc, .vtp, .inp or .dat file"
        )
    path = inputs.file(source)
    if name := format_of(path):
        graph = read_given(path, name, inputs._replace(warnings=[]))
        inputs.warnings.extend(graph.graph.get("warnings", []))
    else:
        graph = read_graph(path)
    with located(path):
        return _require_solid(graph)


def _require_solid(graph: nx.Graph) -> tuple[GraphNetwork, str]:
    require_simple(graph)
    things, remedy = "its channels", "leave out the finest"
    limits.require_at_most(graph.number_of_edges(), limits.NAMED_CHANNELS, things, remedy)
    network = sized_network(graph, section := find_section(graph))
    if np.isnan(network.pos).any():
        raise InputError("some of its nodes have no place; give every node a pos")
    return network, section


def read_obstacle(source: Any, inputs: Inputs | None) -> Vessels:
    """Return a network as a shape. A stored design holds it as its `start`, `end` and `radius`."""
    if isinstance(source, Mapping) and source.keys() == set(Capsules._fields):
        start, end = (finite(key, source[key]) for key in ("start", "end"))
        radius = positive("radius", source["radius"])
        is_in_shape = radius.size and start.shape == end.shape == (*radius.shape, 3)
        if not (is_in_shape and radius.ndim == 1 and (start != end).any(axis=1).all()):
            raise InputError("needs a start, another end and a radius for each channel")
        return Vessels(Capsules(start, end, radius))
    network, section = read_vessels(source, inputs)
    reach = section_reach(section, network.size / 2, planar=False, faceted=False)
    rows = np.flatnonzero((network.pos[network.source] != network.pos[network.target]).any(axis=1))
    return Vessels(Capsules.between(network.pos, network.ends[rows], reach[rows]))
