"""The options by which commands take the conditions of a network: its fluid, ports and domain."""

from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from branchnet.cli import options as shared
from branchnet.errors import located
from branchnet.utilities.units import to_si

if TYPE_CHECKING:
    import networkx as nx

PORTS = {
    "flow": "Into the inlets, in all. [default: the file's]",
    "pressure": "At the inlets, in place of --flow.",
    "outlet_pressure": "One for all, or 'design'.",
    "outlet_resistance": 'Such as "2 mmHg*s/mL".',
    "outlets": "A table with the columns name, and flow, pressure or resistance.",
    "inlets": "The same, and concentration.",
}
WALL = {key: shared.CHANNELS[key] for key in ("roughness", "material", "friction")}
DOMAIN = {
    "domain": "A mesh of the tissue around it, in place of the design's.",
    "domain_unit": "Of that mesh, such as mm. [default: its own, or m]",
}
# For `with_options`.
GROUPS = PORTS, shared.FLUID, WALL
# By option: its argument in `simulate`, and its kind of quantity.
_QUANTITIES = {
    "flow": ("inlet_flow", "flow"),
    "pressure": ("inlet_pressure", "pressure"),
    "outlet_pressure": ("outlet_pressure", "pressure"),
    "outlet_resistance": ("outlet_resistance", "resistance"),
}


def read_conditions(options: dict[str, str | None], graph: "nx.Graph") -> dict[str, Any]:
    """Return as keywords the conditions among a command's options."""
    given = _read_ports(options, graph) | shared.channel_options_of(options)
    if fluid := shared.fluid_of(options, graph.graph.get("fluid")):
        given["fluid"] = fluid
    if options.get("domain") or options.get("domain_unit"):
        given["domain"] = {"mesh": options["domain"], "mesh_unit": options["domain_unit"]}
    return given


def _read_ports(options: dict[str, str | None], nodes: Iterable[Hashable]) -> dict[str, Any]:
    from branchnet.io.read.point_table import port_conditions

    given: dict[str, Any] = {}
    for option, (argument, kind) in _QUANTITIES.items():
        if (text := options[option]) is not None:
            is_stored = (option, text) == ("outlet_pressure", "design")
            with located(f"--{option.replace('_', '-')}"):
                given[argument] = text if is_stored else to_si(text, kind)
    for side in ("inlet", "outlet"):
        if (table := options[f"{side}s"]) is not None:
            given |= port_conditions(Path(table), side, {str(name): name for name in nodes})
    return given
