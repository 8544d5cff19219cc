"""The graph that branchnet returns: a networkx.DiGraph that a notebook shows as a picture."""

import networkx as nx

from branchnet.errors import BranchnetError
from branchnet.io.own_inputs import input_files_of
from branchnet.io.write.summary import headline_figures
from branchnet.network.schema import has_places
from branchnet.results.refreshing import refresh
from branchnet.utilities.tables import html_picture, html_table

# A larger drawing would take megabytes of the notebook.
_MOST_DRAWN = 5000


class ShownDiGraph(nx.DiGraph):
    """Its `input_files` are those that it was made from, which `save` will not write over."""

    def copy(self, as_view: bool = False) -> nx.DiGraph:
        copy = super().copy(as_view)
        copy.input_files = input_files_of(self)
        return copy

    def _repr_html_(self) -> str | None:
        # These are slow to import.
        from branchnet.io.read.domain import geometry_of
        from branchnet.io.write.svg import layout

        try:
            graph = refresh(self)
            geometry = geometry_of(graph)
            figures = headline_figures(geometry)
            is_drawn = self.number_of_edges() <= _MOST_DRAWN and has_places(graph)
            svg = layout(geometry) if is_drawn else ""
        except BranchnetError:  # a part of a network, or a damaged one
            return None
        table = html_table([graph.graph["name"], ""], figures.items(), graph.graph["warnings"])
        return table + html_picture(svg.encode(), "The layout") * bool(svg)


def shown(graph: nx.DiGraph) -> nx.DiGraph:
    """Return the same graph, without the cost of a copy."""
    graph.__class__ = ShownDiGraph
    return graph
