"""What a design's listed inlets add to its steps: their rivals, their solute, and a warning."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import networkx as nx
import numpy as np

from branchnet.errors import some_of
from branchnet.hydraulics.concentrations import carried
from branchnet.io.read.design import ParsedDesign
from branchnet.network.forest import Inlet, star_from
from branchnet.network.network import Network

# In outlets: up to the first every assignment was tried, and up to the second each inlet is.
_EXACT, _COMPARED = 6, 64


def single_inlets(design: ParsedDesign, has_failed: bool) -> Iterator[ParsedDesign]:
    """Yield the design from each inlet alone, if that might take less power or it `has_failed`.

    Outlets are assigned by their power with free pressures and no rules, which a small design's
    balance or rules can overturn.
    """
    objective, outlets = design.objective, len(design.tree) - 1
    if len(design.inlets) < 2 or any(inlet.flow for inlet in design.inlets):
        return
    has_streams = design.request is not None and design.request.streams is not None
    if has_streams or objective.mixing or objective.asked.get("fed") or outlets > _COMPARED:
        return
    # A budget gives each design its own alpha, so their powers do not compare.
    if objective.budget and not has_failed:
        return
    if has_failed or design.is_balanced or design.request or outlets > _EXACT:
        request = design.request and design.request._replace(inlets=())
        for inlet in design.inlets:
            tree = star_from(inlet, design.tree)
            yield design._replace(tree=tree, inlets=[inlet], request=request)


def with_concentrations(network: Network, inlets: Sequence[Inlet]) -> Network:
    """Give every node the concentration that reaches it, if the inlets have any."""
    levels = {inlet.name: inlet.concentration for inlet in inlets}
    if not levels or None in levels.values():
        return network
    given = np.array([levels.get(name, np.nan) for name in network.names])
    if len(set(levels.values())) == 1:
        return replace(network, concentration=np.full(len(given), np.nanmax(given)))
    return replace(network, concentration=carried(network.ends, network.flow, given))


def unused_inlets(graph: nx.DiGraph, inlets: Sequence[Inlet]) -> list[str]:
    if not (unused := [inlet.name for inlet in inlets if inlet.name not in graph]):
        return []
    return [
        f"the inlet {some_of(unused)} is left out, since the design does better without it; "
        "to use it all the same, give it a flow"
    ]
