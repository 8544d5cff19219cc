"""branchnet field."""

import json
from pathlib import Path
from typing import Annotated

import branchnet as bn
from branchnet.cli import conditions
from branchnet.cli.bar import progress_bar
from branchnet.cli.console import warn
from branchnet.cli.options import AsJson, NetworkFile, option, with_options
from branchnet.errors import located
from branchnet.utilities.text import in_units


@with_options(*conditions.GROUPS)
def field(
    network: NetworkFile,
    resolution: Annotated[float, option("Multiplies the cells in each direction.", "N")] = 1.0,
    plot: Annotated[Path | None, option("Draw the shear, pressure and solute.", "FILE")] = None,
    as_json: AsJson = False,
    **options: str | None,
) -> None:
    """Solve the flow inside a flat chip, in its real outline.

    See docs/field.md. The JSON has `inlet_pressure`, `inlet_flows`, `outlet_flows`, `site_flows`,
    `site_shears`, `outlet_concentrations`, `stagnant`, `converged` and `warnings`.
    """
    from branchnet.workflow.saving import prepare_geometry

    if plot:
        from branchnet.plots.draw import picture_path

        # A wrong ending is refused before the wait.
        picture_path(plot)
    graph = bn.load(network)
    with progress_bar("solving the field"), located(network):
        geometry, _ = prepare_geometry(graph, conditions.read_conditions(options, graph))
        found = bn.field(geometry.graph, resolution=resolution)
    if plot:
        from branchnet.plots.field import save_field

        save_field(found, geometry, plot)
    # The graph's own were told as it was evaluated.
    told = geometry.graph.graph["warnings"] if geometry.graph is not graph else []
    warn([text for text in found.warnings if text not in told])
    with in_units(graph.graph.get("units")):
        print(json.dumps(found.figures()) if as_json else found)
