"""The oxygen in a stored network's tissue, which its writers and its report share."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from branchnet.errors import InputError
from branchnet.geometry.view import Geometry
from branchnet.hydraulics.blockage import Branches
from branchnet.hydraulics.simulation import simulate
from branchnet.physics.fluid import Fluid
from branchnet.physics.user_law import is_name_only
from branchnet.spec.schema import TissueTable, validated
from branchnet.transport.oxygen import Oxygen, oxygen_in

_RATES = {"uptake", "cells", "cell_density", "cell_uptake"}


def oxygen_of(
    geometry: Geometry, changes: Mapping[str, Any] = {}, block: Branches | None = None
) -> Oxygen:
    """Solve for the graph's own [tissue], with these keys in place of its own, and at the flows
    that run while the branches `block` are shut."""
    facts = geometry.graph.graph
    stored = dict(geometry.graph.graph.get("tissue", {}))
    if not (domain := geometry.tissue):
        raise InputError(
            "oxygen is found in a tissue, so it needs a [domain]; design in one, or give a domain"
        )
    if not (stored or changes):
        raise InputError("the network has no [tissue]; add one with the cells' uptake")
    if changes.keys() & _RATES:
        stored.pop("uptake", None)
    if "cells" in changes:
        stored = {key: stored[key] for key in stored.keys() - {"half_rate", "diffusivity"}}
    table = validated(TissueTable, stored | dict(changes), within="tissue")
    tissue, notes = table.tissue(), table.list_doubts() if changes else []
    network = geometry.network
    # A network that is no design holds the flows that run, and a design those that it asked for.
    if block or not ("given" in facts or is_name_only(facts["wall"]["friction"])):
        run = simulate(geometry.graph, block=block)
        network = replace(network, flow=network.along_edges(np.array([*run.flows.values()])))
        notes += run.warnings if block else []
    found = oxygen_in(network, domain, tissue, facts.get("rules", {}).get("margin", 0.0))
    if blind_ends := geometry.word_blind_ends():
        notes.append(
            f"{blind_ends}. The oxygen is found as if each end drained freely, and does not apply "
            "to the print"
        )
    if Fluid(**facts["fluid"]) == Fluid.preset("blood") and not tissue.haemoglobin:
        notes.append(
            "only dissolved oxygen is counted; blood's haemoglobin carries about forty times as "
            'much, so add haemoglobin = "150 g/L" under [tissue]'
        )
    return replace(found, warnings=[*found.warnings, *notes])
