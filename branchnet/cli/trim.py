"""branchnet trim."""

from pathlib import Path
from typing import Annotated

import branchnet as bn
from branchnet.cli.bar import progress_bar
from branchnet.cli.console import warn
from branchnet.cli.options import NetworkFile, option
from branchnet.cli.written import print_written
from branchnet.errors import InfeasibleError, InputError, located
from branchnet.io.own_inputs import require_no_input
from branchnet.utilities.units import to_si
from branchnet.workflow.saving import FORMATS, default_formats, formats_of


def trim(
    network: NetworkFile,
    to: Annotated[str, option("The worst error of a flow to stop at.", "SHARE")] = "1%",
    rounds: Annotated[int, option("The most times to resize.", "N")] = 4,
    out: Annotated[Path | None, option("[default: trimmed, beside the network]", "DIR")] = None,
) -> None:
    """Resize a balanced design until the field or OpenFOAM finds that it delivers its flows.

    See docs/delivering-flows.md.
    """
    with located("--to"):
        target = to_si(to, "share") if to.strip().endswith("%") else _fraction(to)
    graph = bn.load(network)
    folder = out or network.parent / "trimmed"
    require_no_input([folder / FORMATS["json"].file_name])
    with progress_bar("trimming"), located(network):
        graph = bn.trim(graph, to=target, rounds=rounds)
    warn(graph.graph["warnings"])
    formats = formats_of(graph, default_formats(graph.number_of_edges()))
    with progress_bar("writing the files"):
        paths = bn.save(graph, folder, ["json", *formats])
    print(bn.summary(graph))
    print_written(graph, folder, paths)
    if graph.graph["trim"]["error"] > target:
        raise InfeasibleError(f"{network}: was not trimmed to {to}; the best design is written")


def _fraction(text: str) -> float:
    try:
        if 0 < (share := float(text)) < 1:
            return share
    except ValueError:
        pass
    raise InputError(f'expected a share such as "1%" or 0.01, not {text!r:.40}')
