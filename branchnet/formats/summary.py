"""A designed network in a few lines."""

from collections import Counter

import networkx as nx

from branchnet.errors import counted
from branchnet.formats.text import number, printable, quantity
from branchnet.network.schema import REGIMES, require_designed


def headline_figures(graph: nx.DiGraph) -> dict[str, str]:
    facts = graph.graph
    kinds = Counter(kind for _, kind in graph.nodes(data="kind"))
    regimes = Counter(regime for *_, regime in graph.edges(data="regime"))
    radii = [radius for *_, radius in graph.edges(data="radius")]
    reynolds = [value for *_, value in graph.edges(data="reynolds")]
    inlet = next(name for name, kind in graph.nodes(data="kind") if kind == "inlet")
    flow = sum(flow for *_, flow in graph.out_edges(inlet, data="flow"))
    length = sum(length for *_, length in graph.edges(data="length"))
    return {
        "network": f"{counted(kinds['outlet'], 'outlet')}, {counted(kinds['junction'], 'junction')}"
        f", {counted(len(radii), 'channel')}, {quantity(length, 'm')} in all",
        "flow": f"{quantity(flow, 'm^3/s')} at {quantity(graph.nodes[inlet]['pressure'], 'Pa')} "
        "above the lowest outlet",
        "power": f"{quantity(facts['power'], 'W')}, of which pumping "
        f"{quantity(facts['pumping_power'], 'W')}",
        "volume": quantity(facts["volume"], "m^3"),
        "radius": f"{quantity(min(radii), 'm')} to {quantity(max(radii), 'm')}",
        "Re": f"{number(min(reynolds))} to {number(max(reynolds))}: "
        + ", ".join(f"{regimes[regime]:,} {regime}" for regime in REGIMES if regimes[regime]),
        "placement": f"proven within {max(facts['placement_gap'], 1e-15):.1e} of the least power "
        "for these connections",
    }


def summary(graph: nx.DiGraph) -> str:
    """The headline figures of a designed network, as `branchnet design` prints them."""
    require_designed(graph)
    lines = [f"  {label:<10} {text}" for label, text in headline_figures(graph).items()]
    return "\n".join([printable(graph.graph["name"]), *lines])
