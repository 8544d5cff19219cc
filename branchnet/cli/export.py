"""branchnet export."""

from pathlib import Path
from typing import Annotated

import typer

import branchnet as bn
from branchnet.cli.console import warn
from branchnet.formats.table import FORMATS


def export(
    network: Annotated[Path, typer.Argument(metavar="NETWORK.json", help="A designed network.")],
    format: Annotated[str, typer.Option(metavar="NAME", help=f"One of {', '.join(FORMATS)}.")],
    out: Annotated[Path, typer.Option(metavar="PATH", help="The file to write.")],
) -> None:
    """Write a designed network in another format."""
    graph = bn.load(network)
    path = bn.export(graph, format, out)
    warn(graph.graph["warnings"])
    print(path)
