"""branchnet chart."""

from pathlib import Path
from typing import Annotated

import typer

import branchnet as bn
from branchnet.cli import options as shared
from branchnet.cli.bar import progress_bar
from branchnet.cli.options import Text, option

_NAMES = "rheology, friction, optimum, laminar, exponent, tolerance or shortcut."


@shared.with_options(shared.FLUID, shared.COST, shared.CHANNELS)
def chart(
    name: Annotated[str, typer.Argument(metavar="NAME", help=_NAMES)],
    out: Annotated[Path, option("Ending in .svg, .png, .pdf or .csv.", "FILE")],
    data: Annotated[Path | None, option("Also write the numbers here.", "FILE", "--csv")] = None,
    panel: Annotated[Text, option("Only this panel.", "NAME")] = None,
    network: Annotated[Path | None, option("Mark this design's channels.", "NETWORK.json")] = None,
    **options: str | None,
) -> None:
    """Draw one of the paper's charts, for its own cases or for your fluid or design.

    See docs/charts.md.
    """
    with progress_bar("drawing the chart"):
        graph = None if network is None else bn.load(network)
        case = {"fluid": shared.fluid_of(options), **shared.channel_options_of(options)}
        paths = bn.save_chart(name, out, data=data, panel=panel, network=graph, **case)
    print(*paths, sep="\n")
