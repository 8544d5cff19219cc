"""The names of branches: whole channels between two junctions or ports."""

from collections import Counter
from typing import Any

import numpy as np

from branchnet.network.graph import GraphNetwork
from branchnet.network.network import Network, channel_name


def name_branches(network: Network) -> Any:
    """Return a name for each of the network's paths, as an array of objects.

    A branch is named after its two ends, and a second one between the same ends is numbered. One
    that a graph has named already keeps its name, unless an edit has split it or joined it.
    """
    ends = network.names[network.paths.ends].tolist()
    names = [channel_name(source, target) for source, target in ends]
    if isinstance(network, GraphNetwork):
        for path, own in enumerate(_find_own_names(network)):
            # A name that was made from its ends holds only while they have theirs.
            source, target = ends[path]
            of_ends = names[path], channel_name(target, source)
            if own and (channel_name("", "") not in own or own.startswith(of_ends)):
                names[path] = own
    return np.array(_number_repeats(names), dtype=object)


def store_branches(network: GraphNetwork) -> None:
    """Give each of the graph's edges the name of its branch."""
    for edge, name in zip(network.edges, name_branches(network)[network.paths.number], strict=True):
        edge["branch"] = name


def _find_own_names(network: GraphNetwork) -> list[str | None]:
    """Return by path the name that all its edges have, and no other's, or else None."""
    paths = network.paths
    stated = [str(edge.get("branch") or "") for edge in network.edges]
    pairs = set(zip(paths.number.tolist(), stated, strict=True))
    names_on_path = Counter(path for path, _ in pairs)
    paths_of_name = Counter(name for _, name in pairs)
    own: list[str | None] = [None] * len(paths.ends)
    for path, name in pairs:
        if names_on_path[path] == paths_of_name[name] == 1:
            own[path] = name
    return own


def _number_repeats(names: list[str]) -> list[str]:
    if len(taken := set(names)) == len(names):
        return names
    distinct: dict[str, None] = {}
    for name in names:
        numbered, count = name, 1
        while numbered in distinct or (count > 1 and numbered in taken):
            count += 1
            numbered = f"{name} ({count})"
        distinct[numbered] = None
    return list(distinct)
