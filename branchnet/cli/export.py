"""branchnet export."""

from pathlib import Path
from typing import Annotated

import typer

import branchnet as bn
from branchnet.cli.console import warn
from branchnet.workflow.saving import FORMATS


def export(
    network: Annotated[Path, typer.Argument(metavar="NETWORK.json", help="A designed network.")],
    format: Annotated[str, typer.Option(metavar="NAME", help=f"One of {', '.join(FORMATS)}.")],
    out: Annotated[Path, typer.Option(metavar="PATH", help="The file to write.")],
    wall_thickness: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="Of vessels.")
    ] = None,
    base_thickness: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="Of a mould.")
    ] = None,
    spacing: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="Of the points of vtp and swc.")
    ] = None,
    extension: Annotated[
        float | None, typer.Option(metavar="DIAMETERS", help="At each port, for CFD.")
    ] = None,
    sides: Annotated[
        int | None, typer.Option(metavar="N", help="Triangles around a channel, for CFD.")
    ] = None,
    cells_per_diameter: Annotated[
        int | None, typer.Option(metavar="N", help="Of openfoam.")
    ] = None,
) -> None:
    """Write a designed network in another format."""
    from branchnet.spec.schema import Export, validated

    options = validated(
        Export,
        {"wall_thickness": wall_thickness, "base_thickness": base_thickness, "spacing": spacing},
    ).given()
    options |= {"extension": extension, "sides": sides, "cells_per_diameter": cells_per_diameter}
    graph = bn.load(network)
    path = bn.export(graph, format, out, **options)
    warn(graph.graph["warnings"])
    print(path)
