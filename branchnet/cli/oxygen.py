"""branchnet oxygen."""

import json
from pathlib import Path
from typing import Annotated

import branchnet as bn
from branchnet.cli.bar import progress_bar
from branchnet.cli.console import warn
from branchnet.cli.options import AsJson, NetworkFile, Text, number_or_text, option
from branchnet.errors import located


def oxygen(
    network: NetworkFile,
    uptake: Annotated[Text, option("In mol/(m^3 s). [default: the design's]")] = None,
    spacing: Annotated[Text, option('Of the grid, such as "0.1 mm".', "LENGTH")] = None,
    plot: Annotated[Path | None, option("Draw slices and a view in space.", "FILE")] = None,
    as_json: AsJson = False,
) -> None:
    """Find how much of a design's tissue is starved of oxygen."""
    with progress_bar("reading the network"):
        graph = bn.load(network)
    changes = {"uptake": number_or_text(uptake), "spacing": spacing}
    with progress_bar("finding the oxygen"), located(network):
        found = bn.oxygen(graph, **{key: x for key, x in changes.items() if x is not None})
    if plot:
        from branchnet.io.read.domain import geometry_of
        from branchnet.plots.oxygen import save_oxygen

        save_oxygen(found, geometry_of(graph), plot)
    warn(found.warnings)
    more = {key: getattr(found, key) for key in ("taken", "lost", "converged", "warnings")}
    print(json.dumps(found.figures() | more) if as_json else found)
