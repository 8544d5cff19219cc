"""branchnet chart."""

from pathlib import Path
from typing import Annotated

import typer

import branchnet as bn
from branchnet.cli import options as shared

_NAMES = "rheology, friction, optimum, laminar, exponent, tolerance or shortcut."


@shared.with_options(shared.FLUID, shared.COST, shared.CHANNELS)
def chart(
    name: Annotated[str, typer.Argument(metavar="NAME", help=_NAMES)],
    out: Annotated[Path, typer.Option(metavar="FILE", help="Ending in .svg, .png, .pdf or .csv.")],
    data: Annotated[
        Path | None, typer.Option("--csv", metavar="FILE", help="Also write the numbers here.")
    ] = None,
    panel: Annotated[str | None, typer.Option(metavar="NAME", help="Only this panel.")] = None,
    network: Annotated[
        Path | None, typer.Option(metavar="NETWORK.json", help="Mark this design's channels.")
    ] = None,
    **options: str | None,
) -> None:
    """Draw one of the paper's charts, for its own cases or for your fluid or design."""
    paths = bn.save_chart(
        name,
        out,
        data=data,
        panel=panel,
        fluid=shared.fluid_of(options),
        network=None if network is None else bn.load(network),
        **shared.channel_options_of(options),
    )
    print(*paths, sep="\n")
