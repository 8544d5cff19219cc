"""The table of readers, by a file's ending."""

from pathlib import Path

import networkx as nx

from branchnet.io.read.file_kinds import expecting, kind_of
from branchnet.io.read.networks import centrelines, epanet, secomb
from branchnet.io.read.reading import Inputs

READERS = {
    "swc": centrelines.read_swc_network,
    "vtp": centrelines.read_vtp,
    "inp": epanet.read,
    "dat": secomb.read,
}


def format_of(path: Path) -> str | None:
    """Return the file's key in `READERS`, or None if it is not another program's network."""
    ending = path.suffix.lower()[1:].replace("eswc", "swc")
    if ending == "dat" and (kind := kind_of(path)):
        ending = kind.name
    if ending not in READERS and ending != "json" and (kind := kind_of(path)):
        ending = kind.name
    return ending if ending in READERS else None


def read_given(path: Path, name: str, inputs: Inputs) -> nx.DiGraph:
    with expecting(path, f"a network in the {name} format", "check the path", name):
        return READERS[name](path, inputs)
