"""Make a design: the one way in, for a file, a dictionary or a `Design`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import networkx as nx

from branchnet.errors import InputError, located, under
from branchnet.io.design import Design
from branchnet.io.own_inputs import note_input, one_run
from branchnet.io.read.design import ParsedDesign
from branchnet.io.read.design_file import parse_design
from branchnet.io.write.files import PathLike
from branchnet.spec.objects import as_tables
from branchnet.spec.schema import Units, validated
from branchnet.utilities.changes import Change
from branchnet.utilities.names import from_system
from branchnet.utilities.progress import Cancel, Progress, watched
from branchnet.utilities.text import in_units
from branchnet.workflow.saving import chosen_formats
from branchnet.workflow.steps import run


def design(
    source: Design | PathLike | Mapping[str, Any],
    *,
    path: PathLike | None = None,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
) -> nx.DiGraph:
    """Design the network that a design file, or a `Design`, describes.

    Args:
        source: A `Design`, a file's path, or its tables as a dictionary. See docs/design-file.md.
        path: For a dictionary: the file that it stands for, which names the network and the folder
            of the files that it reads. By default that is the working folder.
        progress: Is called with each long step's name, and its share that is done, or None.
        cancel: Is called often, with no arguments. If it returns true, the work stops.

    Returns a networkx DiGraph with the attributes of docs/formats.md, in SI. Raises `InputError`
    for bad input, `InfeasibleError` if no design meets it, and `CancelledError` if cancelled.

    >>> ports = {"inlet": [0, 0], "outlets": [{"x": 3, "y": 1}], "flow": "1 L/min"}
    >>> len(design({"fluid": {"name": "water"}, "cost": {"alpha": 1000}, "network": ports}))
    2
    """
    with watched(progress, cancel), one_run() as inputs:
        if isinstance(source, Mapping):
            graph = _make(Design.from_tables(source, Path(path) if path else None))
        elif isinstance(source, Design):
            if source.path:
                note_input(source.path)
            graph = _make(source)
        elif isinstance(source, str | os.PathLike):
            asked = Design.from_file(source)
            with located(Path(source)):
                graph = _make(asked)
        else:
            raise InputError(
                f"design takes a Design, a file or a dictionary, not a {type(source).__name__}; "
                "for a graph, use optimise_network"
            )
    # For `save`. It is not a graph attribute, since network.json holds no paths.
    graph.input_files = inputs
    return graph


def _make(asked: Design) -> nx.DiGraph:
    name = from_system(asked.path.stem) if asked.path else "network"
    return design_tables(as_tables(asked.tables), asked.folder, name)


def design_tables(tables: Mapping[str, Any], folder: Path, name: str) -> nx.DiGraph:
    """Design from a file's tables, whose paths are relative to `folder`."""

    def read(change: Change | None) -> ParsedDesign:
        parsed = parse_design(change.apply_to(tables) if change else tables, folder)
        if "formats" in parsed.export:
            with under("export", "formats"):
                chosen_formats(parsed.export["formats"])
        return parsed

    units = validated(Units, tables.get("units", {}), within="units")
    with in_units(units.list_stated()):
        return run(read, name)
