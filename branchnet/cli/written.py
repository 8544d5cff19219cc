"""Say which files a command wrote, and which ones beside them are older."""

from pathlib import Path
from typing import TYPE_CHECKING

from branchnet.cli.console import warn
from branchnet.io.own_inputs import input_files_of
from branchnet.workflow.saving import FORMATS

if TYPE_CHECKING:
    import networkx as nx

# The folder, among a design's results, for the nearest attempt at a refused one.
FAILING = "failing"


def print_written(graph: "nx.Graph", folder: Path, paths: list[Path]) -> None:
    """List the new files. Warn of an earlier run's, which could be taken for this design's."""
    written = [path.name for path in paths]
    print(f"  {'written':<11} {folder}: {', '.join(written)}")
    usual = [*(entry.file_name for entry in FORMATS.values()), FAILING]
    inputs = input_files_of(graph)
    older = [
        name
        for name in usual
        if name not in written
        and (folder / name).exists()
        and (folder / name).resolve() not in inputs
    ]
    if older:
        warn(
            [
                f"{folder} also holds {', '.join(older)} from an earlier run, which may be of "
                "another design; delete what you no longer want"
            ]
        )
