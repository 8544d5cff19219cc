"""branchnet oxygen."""

import json
from pathlib import Path
from typing import Annotated

import branchnet as bn
from branchnet.cli import conditions
from branchnet.cli.bar import progress_bar
from branchnet.cli.console import warn
from branchnet.cli.options import (
    AnyNetwork,
    AsJson,
    Blocked,
    Text,
    Unit,
    number_or_text,
    option,
    with_options,
)
from branchnet.errors import located


@with_options(conditions.DOMAIN, *conditions.GROUPS)
def oxygen(
    network: AnyNetwork,
    uptake: Annotated[Text, option("In mol/(m^3 s). [default: the design's]")] = None,
    spacing: Annotated[Text, option('Of the grid, such as "0.1 mm".', "LENGTH")] = None,
    plot: Annotated[Path | None, option("Draw slices and a view in space.", "FILE")] = None,
    block: Blocked = None,
    as_json: AsJson = False,
    unit: Unit = None,
    **options: str | None,
) -> None:
    """Find how much of a network's tissue is starved of oxygen.

    See docs/oxygen.md. The JSON has `minimum`, `mean` and `outflow` in mol/m^3, `starved`, `taken`
    and `lost` in mol/s, `converged` and `warnings`.
    """
    from branchnet.workflow.saving import prepare_geometry

    with progress_bar("reading the network"):
        graph = bn.load(network, unit=unit)
    with progress_bar("finding the oxygen"), located(network):
        geometry, _ = prepare_geometry(graph, conditions.read_conditions(options, graph))
        found = bn.oxygen(
            geometry.graph, block=block, uptake=number_or_text(uptake), spacing=spacing
        )
    if plot:
        from branchnet.plots.oxygen import save_oxygen

        save_oxygen(found, geometry, plot)
    warn(found.warnings)
    more = {key: getattr(found, key) for key in ("taken", "lost", "converged", "warnings")}
    print(json.dumps(found.figures() | more) if as_json else found)
