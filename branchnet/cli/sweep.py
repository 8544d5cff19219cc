"""branchnet sweep."""

import logging
import os
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

import branchnet as bn
from branchnet.cli.bar import progress_bar
from branchnet.cli.console import tell, warn
from branchnet.cli.options import Text, option
from branchnet.errors import InfeasibleError, InputError, counted

_INTERRUPTED = 130
_MOST_TOLD = 10


def sweep(
    sweep_file: Annotated[Path, typer.Argument(metavar="SWEEP.toml", help="The sweep file.")],
    out: Annotated[Path | None, option("[default: exports/<sweep name>]", "DIR")] = None,
    formats: Annotated[Text, option("[default: the design's, or json,csv,svg]", "LIST")] = None,
    workers: Annotated[int | None, option("Local processes. [default: one a core]", "N")] = None,
    scheduler: Annotated[Text, option("Of a Dask cluster to run on.", "ADDRESS")] = None,
) -> None:
    """Design a family of networks. Run it again to resume.

    See docs/sweeps.md.
    """
    from branchnet.sweeps.summary import PLOT, TABLE

    # Dask logs a traceback for a lost connection, which gets an error of our own.
    for name in ("distributed.client", "distributed.utils"):
        logging.getLogger(name).disabled = True
    try:
        with progress_bar("designing the family"):
            result = bn.sweep(
                sweep_file, out, formats=formats, workers=workers, scheduler=scheduler
            )
    except KeyboardInterrupt:
        tell("interrupted; run the same command again to resume")
        raise typer.Exit(_INTERRUPTED) from None
    errors = Counter(row["error"] for row in result.rows if row["error"])
    commonest = errors.most_common(_MOST_TOLD)
    warn(f"{counted(count, 'design')} not made: {text}" for text, count in commonest)
    if warned := sum(bool(row["warnings"]) for row in result.rows):
        warn([f"{TABLE} has warnings for {counted(warned, 'design')}"])
    print(result)
    print(f"written to {result.folder}{os.sep}: {TABLE}, {PLOT}, and a folder for each design")
    if "done" not in (statuses := {row["status"] for row in result.rows}):
        kind = InputError if "failed" in statuses else InfeasibleError
        raise kind(f"{sweep_file}: no design was made; see the warnings above")
