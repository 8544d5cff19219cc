"""A sized network and its figures as the graph that users hold."""

from collections.abc import Iterator, Mapping
from typing import Any

import networkx as nx
import numpy as np

from branchnet.network.network import Network
from branchnet.utilities.arrays import Floats
from branchnet.utilities.memory import collector_paused, make_lean_dict
from branchnet.utilities.progress import checkpoint

_ROWS_AT_ONCE = 20_000


@collector_paused()
def to_graph(
    network: Network, figures: Mapping[str, Any], pressure: Floats, attributes: Mapping[str, Any]
) -> nx.DiGraph:
    """Build the graph. `figures` are columns by channel, and `pressure` is by node."""
    columns = dict(figures)
    if attributes["wall"]["section"] != "circle":
        columns["width"], columns["depth"] = network.size.T
    graph = nx.DiGraph(format_version=1, **attributes)
    _add_nodes(graph, network, pressure)
    rows = _rows(*network.names[network.ends].T, *columns.values())
    graph.edge_attr_dict_factory = make_lean_dict(columns).copy
    graph.add_edges_from((a, b, dict(zip(columns, row, strict=True))) for a, b, *row in rows)
    del graph.edge_attr_dict_factory
    for channel in np.flatnonzero(~np.isnan(network.roughness)):
        source, target = network.names[network.ends[channel]]
        graph[source][target]["roughness"] = float(network.roughness[channel])
    for channel in np.flatnonzero(network.is_fitting):
        edge = graph.edges[tuple(network.names[network.ends[channel]])]
        edge["fitting"] = True
        for key in ("width", "depth") if network.is_round[channel] else ():
            edge.pop(key, None)
    for channel in np.flatnonzero(() if network.is_kept is None else network.is_kept):
        graph.edges[tuple(network.names[network.ends[channel]])]["kept"] = True
    names = [None, *attributes.get("fluids", ())]
    for channel in np.flatnonzero(network.fluid if names[1:] else ()):
        ends = tuple(network.names[network.ends[channel]])
        graph.edges[ends]["fluid"] = names[network.fluid[channel]]
    return graph


def _rows(*columns: Any) -> Iterator[tuple[Any, ...]]:
    """Yield plain values a few rows at a time, to spare memory."""
    for first in range(0, len(columns[0]), _ROWS_AT_ONCE):
        checkpoint()
        parts = (column[first : first + _ROWS_AT_ONCE] for column in columns)
        yield from zip(*map(_list_values, parts), strict=True)


def _list_values(column: Any) -> list[Any]:
    """Return the column as a list, with one object for all its equal words or numbers."""
    if column.ndim > 1 or column.dtype == object:
        return column.tolist()
    distinct, rows = np.unique(column, return_inverse=True)
    return distinct.astype(object)[rows].tolist()


def _add_nodes(graph: nx.DiGraph, network: Network, pressure: Floats) -> None:
    is_of_kind = [network.is_inlet, network.is_outlet, network.is_site, network.is_bend]
    kinds = np.select(is_of_kind, ["inlet", "outlet", "site", "bend"], "junction")
    rows = _rows(network.names, kinds, network.pos, pressure)
    keys, later_keys = ("kind", "pos", "pressure"), ("flow", "port", "delivered_flow")
    graph.node_attr_dict_factory = make_lean_dict(keys, later_keys).copy
    graph.add_nodes_from((name, dict(zip(keys, row, strict=True))) for name, *row in rows)
    del graph.node_attr_dict_factory
    served = network.demand > 0
    for name, flow in _rows(network.names[served], network.demand[served]):
        graph.nodes[name]["flow"] = flow
    if network.concentration is not None:
        levels = zip(network.names, network.concentration.tolist(), strict=True)
        nx.set_node_attributes(graph, dict(levels), "concentration")
    for key, column in (("neck", network.neck), ("stream_flow", network.stream)):
        for row in np.flatnonzero(() if column is None else column):
            graph.nodes[network.names[row]][key] = float(column[row])
    for name in network.names[network.fixed & ~network.is_terminal]:
        graph.nodes[name]["fixed"] = True
