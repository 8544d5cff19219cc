"""The lines of a summary that only a chip has: its block, its walls and its chambers."""

from typing import Any

import networkx as nx
import numpy as np

from branchnet.chips.chambers import ChamberFigures, measure_chambers
from branchnet.errors import counted
from branchnet.network.graph import GraphNetwork
from branchnet.network.traversal import longest_paths
from branchnet.requirements.kinds import word_both
from branchnet.utilities.arrays import Floats
from branchnet.utilities.names import printable
from branchnet.utilities.text import number, quantity, word_range

# By the rule that measures it: where a wall lies.
_WALLS = {
    "clearance": "between channels",
    "min_wall": "between layers",
    "margin": "to the edge",
    "min_roof": "above",
    "min_floor": "below",
}
_MOST_CHAMBERS = 12
# As a share: chambers whose flows differ by less are alike.
_ALIKE = 0.005


def word_block(chip: dict[str, Any]) -> str:
    return (
        f"{' x '.join(number(x * 1e3) for x in chip['size'])} mm in "
        f"{counted(chip['layers'], 'layer')}, for the {printable(chip['process'])} process"
    )


def word_pump(network: GraphNetwork) -> dict[str, str]:
    has_several, has_tubing = network.is_inlet.sum() > 1, network.tubing.any()
    if has_several and not has_tubing:
        return {}  # Each inlet's own pressure has been given already.
    inlet = "highest inlet" if has_several else "inlet"
    counted_in = "ports and tubing" if has_tubing else "ports"
    return {
        "pump": f"{quantity(network.pump_pressure, 'Pa')} at the {inlet}, {counted_in} included"
    }


def word_walls(facts: dict[str, Any]) -> dict[str, str]:
    """Give the thinnest wall of each kind, as the rules have measured it."""
    entries = {entry["name"]: entry for entry in facts.get("requirements", ()) if "chip" in facts}
    walls = [
        f"{word_both(entries[rule])[1]} {where}"
        for rule, where in _WALLS.items()
        if rule in entries and (rule == "clearance" or entries[rule]["achieved"] is not None)
    ]
    return {"walls": f"the thinnest are {', '.join(walls)}"} if walls else {}


def word_contents(graph: nx.DiGraph, network: GraphNetwork) -> dict[str, str]:
    """Say what the chip and its chambers hold, and for how long."""
    chambers, network = measure_chambers(graph, network), network.without_still()
    volume = graph.graph["volume"]
    transit = np.pi * network["radius"] ** 2 * network["length"] / network.flow
    start = np.where(network.is_inlet, 0, -np.inf)
    quickest = -longest_paths(network.source, network.target, -transit, start)[network.is_outlet]
    total = network.demand[network.is_outlet].sum()
    times = volume / total, quickest.min(), network.from_inlets(transit).max()
    mean, least, most = (quantity(time, "s") for time in times)
    by_way = f"; {least} to {most} by the quickest and slowest way" * (least != most)
    return _word_chambers(chambers) | {
        "dead volume": f"{quantity(volume, 'm^3')}, ports included",
        "residence": f"{mean} on average{by_way}",
    }


def _word_chambers(chambers: ChamberFigures) -> dict[str, str]:
    """Give a line for each chamber, or one for all if they are many or alike."""
    if not (count := len(chambers.names)):
        return {}

    def word(rows: Any) -> str:
        def span(values: Floats, unit: str) -> str:
            own = values[rows]
            return word_range([own.mean()] if np.ptp(own) < _ALIKE * own.max() else own, unit)

        has_shear = not np.isnan(chambers.shear).any()
        shear = f", {span(chambers.shear, 'Pa')} on the floor" if has_shear else ""
        return (
            f"{span(chambers.flow, 'm^3/s')}{shear}, {span(chambers.volume, 'm^3')} exchanged in "
            + span(chambers.exchange_time, "s")
        )

    if count > _MOST_CHAMBERS or np.ptp(chambers.flow) < _ALIKE * chambers.flow.max():
        return {"chambers": f"{f'each of {count:,} has ' * (count > 1)}{word(slice(None))}"}
    by_name = sorted((printable(name), row) for row, name in enumerate(chambers.names))
    return {"chambers": "\n".join(f"{name}: {word([row])}" for name, row in by_name)}
