"""The channels as plain lists, from which `assets/channels.js` draws them in a browser."""

from typing import Any

import networkx as nx
import numpy as np

from branchnet.hydraulics.concentrations import is_mixture
from branchnet.network.branching import Branching
from branchnet.network.graph import numbers
from branchnet.network.schema import EDGE_UNITS
from branchnet.utilities.arrays import Floats
from branchnet.utilities.names import printable
from branchnet.utilities.text import fitting_unit

_LABELS = {
    "reynolds": "Reynolds number",
    "exponent": "exponent x",
    "pressure": "pressure at its end",
    "order": "Strahler order",
    "delivered": "delivered over designed flow",
}


def channel_data(graph: nx.DiGraph, tree: Branching, unit: tuple[str, float]) -> dict[str, Any]:
    """Return places and sizes in the `unit` of length, which is a name and its size in m."""
    network, shape = tree.network, graph.graph["wall"]["section"]
    units = EDGE_UNITS | ({} if shape == "circle" else {"width": "m", "depth": "m"})
    length_unit, length_size = unit
    return {
        "names": [printable(name) for name in network.names],
        "lengthUnit": length_unit,
        "pos": rounded(network.pos / length_size, 9),
        "source": network.source.tolist(),
        "target": network.target.tolist(),
        "shape": shape,
        "halfSize": rounded(network.size / 2 / length_size),
        "regime": network["regime"].tolist(),
        "quantities": [
            *(_quantity(key, network[key], unit) for key, unit in units.items()),
            _quantity("pressure", network.pressure[network.target], "Pa"),
            _quantity("order", tree.order.astype(float), ""),
            *_tabulate_delivery(graph, tree),
            *(
                [_quantity("concentration", network.concentration[network.source], "")]
                if is_mixture(network)
                else []
            ),
        ],
    }


def _tabulate_delivery(graph: nx.DiGraph, tree: Branching) -> list[dict[str, Any]]:
    """Only a design has flows that were asked for."""
    if "given" in graph.graph:
        return []
    delivered = tree.summed(numbers(tree.network.nodes, "delivered_flow", 0.0))
    return [_quantity("delivered", 100 * delivered / tree.network.flow, "%")]


def _quantity(key: str, values: Floats, si_unit: str) -> dict[str, Any]:
    unit, size = fitting_unit(float(np.median(values)), si_unit)
    label = _LABELS.get(key, key.replace("_", " "))
    return {"key": key, "label": label, "unit": unit, "values": rounded(values / size)}


def rounded(values: Floats, digits: int = 6) -> list[float | None]:
    """Return a flat list with short numbers, and None for a break in a curve."""
    return [float(f"{x:.{digits}g}") if abs(x) < np.inf else None for x in values.ravel().tolist()]
