"""branchnet export."""

from pathlib import Path
from typing import Annotated

import branchnet as bn
from branchnet.cli import conditions
from branchnet.cli.bar import progress_bar
from branchnet.cli.console import warn
from branchnet.cli.options import AnyNetwork, JunctionLosses, Text, Unit, option, with_options
from branchnet.workflow.saving import FORMATS


@with_options(*conditions.GROUPS, conditions.DOMAIN)
def export(
    network: AnyNetwork,
    format: Annotated[str, option(f"One of {', '.join(FORMATS)}.", "NAME")],
    out: Annotated[Path, option("The file to write.", "PATH")],
    wall_thickness: Annotated[Text, option("Of vessels.", "LENGTH")] = None,
    base_thickness: Annotated[Text, option("Of a mould.", "LENGTH")] = None,
    spacing: Annotated[Text, option("Of the points of centrelines.", "LENGTH")] = None,
    voxel_size: Annotated[Text, option("Of voxels.", "LENGTH")] = None,
    extension: Annotated[float | None, option("At each port, for CFD.", "DIAMETERS")] = None,
    sides: Annotated[int | None, option("Triangles around a channel, for CFD.", "N")] = None,
    cells_per_diameter: Annotated[int | None, option("Of openfoam.", "N")] = None,
    waveform: Annotated[Path | None, option("One period of the inflow.", "FILE")] = None,
    unit: Unit = None,
    junction_losses: JunctionLosses = None,
    **given: str | None,
) -> None:
    """Write a network in another format.

    It goes to a file, or into an existing folder. A network that has only sizes takes its
    conditions as in simulate. An openfoam case replaces an earlier one whole, results included, and
    never another folder. See docs/formats.md.
    """
    from branchnet.spec.schema import Export, validated

    lengths = {"wall_thickness": wall_thickness, "base_thickness": base_thickness}
    options = validated(Export, lengths | {"spacing": spacing, "voxel_size": voxel_size}).given()
    options |= {"extension": extension, "sides": sides, "cells_per_diameter": cells_per_diameter}
    with progress_bar("reading the network"):
        graph = bn.load(network, unit=unit)
    options |= conditions.read_conditions(given, graph) | {"junction_losses": junction_losses}
    options["waveform"] = waveform
    with progress_bar("writing the file"):
        path = bn.export(graph, format, out, **options)
    warn(graph.graph["warnings"])
    print(path)
