"""A quick stand-in for a design, to show while the whole one is made."""

from collections.abc import Mapping
from typing import Any


def sketch_of(tables: Mapping[str, Any]) -> dict[str, Any] | None:
    """Return the tables without what takes longest, or None if they are too wrong for that.

    The search is quick and the junctions are ideal. Where the file lists one inlet and its outlets,
    the chip, the domain and the rules are left out too.
    """
    if not isinstance(tables.get("network"), Mapping):
        return None
    network = {**tables["network"], "effort": "quick", "junctions": "ideal"}
    outlets, left_out = network.get("outlets"), {"tolerance"}
    if outlets != "auto":
        left_out.add("tissue")
    is_listed = isinstance(outlets, list) and not {"drain", "inlets"} & network.keys()
    if is_listed and "inlet" in network:
        left_out |= {"chip", "domain", "rules"}
        network = {key: x for key, x in network.items() if not key.endswith("_direction")}
    return {name: x for name, x in tables.items() if name not in left_out} | {"network": network}
