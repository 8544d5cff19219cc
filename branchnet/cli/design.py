"""branchnet design."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

import branchnet as bn
from branchnet.cli.bar import progress_bar
from branchnet.cli.console import tell, warn
from branchnet.cli.options import Text, option
from branchnet.cli.written import FAILING, print_written
from branchnet.errors import InfeasibleError, InputError
from branchnet.workflow.saving import (
    MOST_CHANNELS_DRAWN,
    chosen_formats,
    default_formats,
    folder_for,
    formats_of,
    write_formats,
)


def design(
    design_file: Annotated[Path, typer.Argument(metavar="DESIGN.toml", help="The design file.")],
    out: Annotated[Path | None, option("[default: exports/<design name>]", "DIR")] = None,
    formats: Annotated[
        Text, option(f"[default: the design's, or {','.join(default_formats())}]", "LIST")
    ] = None,
) -> None:
    """Design a network from a design file, and write its files.

    By default a chip also gets the format chip, and a measured tree the format measured; above
    50,000 channels the default is json,csv. If the design is refused, the nearest is written to the
    folder "failing". Ctrl-C ends a long search, and the best tree so far is written, with a
    warning. See docs/design-file.md and docs/formats.md.
    """
    # Importing these late keeps `branchnet --help` quick.
    from branchnet.io.read.domain import geometry_of
    from branchnet.io.write.summary import word_summary

    chosen = None if formats is None else chosen_formats(formats)
    folder = out or folder_for(design_file)
    try:
        with progress_bar("reading the design"):
            graph = bn.design(design_file)
    except InfeasibleError as error:
        _write_nearest(error, folder / FAILING)
        raise
    warn(graph.graph["warnings"])
    if chosen is None:
        channels = graph.number_of_edges()
        chosen = chosen_formats(formats_of(graph, default_formats(channels)))
        if channels > MOST_CHANNELS_DRAWN and "formats" not in graph.graph.get("export", {}):
            tell(f"over {MOST_CHANNELS_DRAWN:,} channels: solids and drawings need --formats")
    # Nobody can have edited this graph, so it is spared the checks of `save` and `summary`.
    geometry = geometry_of(graph)
    with progress_bar("writing the files"):
        paths = write_formats(geometry, folder, chosen, options={})
    print(word_summary(geometry))
    print_written(graph, folder, paths)


def _write_nearest(error: InfeasibleError, folder: Path) -> None:
    """Write the design that came nearest, in a folder of its own, and add that to the message."""
    if error.nearest is None:
        return
    is_drawn = error.nearest.number_of_edges() <= MOST_CHANNELS_DRAWN
    # The refusal matters more than any failure to write this.
    with suppress(InputError, OSError):
        bn.save(error.nearest, folder, ["json", "svg"] if is_drawn else ["json"])
        error.args = (f"{error}. The nearest design, with its worst places, is in {folder}",)
