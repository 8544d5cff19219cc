"""The oxygen in a stored network's tissue, which its writers and its report share."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from branchnet.errors import InputError
from branchnet.geometry.view import Geometry
from branchnet.physics.fluid import Fluid
from branchnet.spec.schema import TissueTable, validated
from branchnet.transport.oxygen import Oxygen, oxygen_in

_RATES = {"uptake", "cells", "cell_density", "cell_uptake"}


def oxygen_of(geometry: Geometry, changes: Mapping[str, Any] = {}) -> Oxygen:
    """Solve for the graph's own [tissue], with these keys in place of its own."""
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
    tissue = validated(TissueTable, stored | dict(changes), within="tissue").tissue()
    found = oxygen_in(geometry.network, domain, tissue, facts.get("rules", {}).get("margin", 0.0))
    if Fluid(**facts["fluid"]) != Fluid.preset("blood"):
        return found
    note = (
        "only dissolved oxygen is counted; blood's haemoglobin carries about forty times as much, "
        "so real blood would feed more of the tissue"
    )
    return replace(found, warnings=[*found.warnings, note])
