"""The fluid as CFD gets it: the network with straight extensions at its ports."""

import logging
import re
from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import networkx as nx
import numpy as np

from branchnet.arrays import Floats, Ints, positive_number, unit_rows
from branchnet.errors import some_of
from branchnet.geometry.capsules import Capsules, Index
from branchnet.geometry.ports import built_tubes
from branchnet.geometry.tubes import Tubes
from branchnet.network.schema import Columns

DEFAULT_EXTENSION = 3.0
# Names that the case itself uses, or that OpenFOAM's dictionaries would take for something else.
_RESERVED = {"inlet", "wall", "box", "lumen", "type", "name", "file", "level", "regions"}
_log = logging.getLogger(__name__)


class Opening(NamedTuple):
    name: Hashable
    patch: str
    # Its node in the extended network.
    node: int
    pos: Floats
    outward: Floats
    reach: float


class Extended(NamedTuple):
    """`network` has the tubes' nodes and edges, numbered, and is fit to simulate."""

    network: nx.DiGraph
    tubes: Tubes
    # The inlet first.
    openings: list[Opening]
    # Whether its surface is the smooth blend of round tubes.
    is_blended: bool


def patch_names(names: list[Hashable]) -> list[str]:
    """For the inlet and then the outlets: words that OpenFOAM takes, close to the names."""
    words = [re.sub(r"\W+", "_", str(name), flags=re.ASCII).strip("_")[:60] for name in names[1:]]
    words = [
        w if w[:1].isalpha() and w not in _RESERVED else f"outlet_{w}".strip("_") for w in words
    ]
    taken, patches = set(words), ["inlet"]
    seen: set[str] = set()
    for word in words:
        patch, count = word, 1
        while patch in seen or (count > 1 and patch in taken):
            patch = f"{word}_{(count := count + 1)}"
        seen.add(patch)
        patches.append(patch)
    return patches


def extended(graph: nx.DiGraph, extension: float) -> Extended:
    """`extension` is in diameters. One that would come near another channel is shortened."""
    extension = positive_number("extension", extension, or_zero=True)
    tubes = built_tubes(graph)
    ports = tubes.ports[np.argsort(np.isin(tubes.ports, tubes.target), kind="stable")]
    own, start = tubes.widest[ports], tubes.pos[ports]
    outward = tubes.outward(ports)
    by, reach = (
        extension * 2 * np.sqrt(tubes.half_size[own].prod(axis=1)),
        tubes.capsules.radius[own],
    )
    names = [tubes.names[port] for port in ports.tolist()]
    if "chip" in graph.graph:
        bores = [graph.nodes[name]["fitting"]["cones"][0] for name in names]
        outward = unit_rows(np.array([np.subtract(bore["end"], bore["start"]) for bore in bores]))
        reach = np.array([bore["radii"][0] for bore in bores])
    else:
        wanted, by = by, _clear_lengths(tubes, own, Capsules(start, outward, reach), by)
        if short := [name for name, cut in zip(names, by < wanted, strict=True) if cut]:
            _log.warning("the extension of %s is shortened, to keep it clear", some_of(short))
    network = _network(graph, tubes, ports)
    for tube, more in zip(own.tolist(), by.tolist(), strict=True):
        network[tubes.source[tube]][tubes.target[tube]]["length"] += more
    pos = tubes.pos.copy()
    pos[ports] += by[:, None] * outward
    openings = map(Opening, names, patch_names(names), ports.tolist(), pos[ports], outward, reach)
    is_blended = tubes.shape == "circle" and "chip" not in graph.graph
    return Extended(network, replace(tubes, pos=pos), list(openings), is_blended)


def _clear_lengths(tubes: Tubes, own: Ints, rays: Capsules, by: Floats) -> Floats:
    """`rays` have a direction as their `end`."""
    start, outward, reach = rays
    for share in (0.5, 0.5, 0.5, 0.0):
        tips = start + by[:, None] * outward
        probes = Capsules(
            np.where((by > reach)[:, None], start + reach[:, None] * outward, tips),
            tips,
            1.3 * reach,
        )
        probe, tube = tubes.index.overlaps(probes)
        one, other = Index(probes).overlaps(probes)
        by = by.copy()
        by[np.union1d(probe[tube != own[probe]], one[one != other])] *= share
    return by


def _network(graph: nx.DiGraph, tubes: Tubes, ports: Ints) -> nx.DiGraph:
    network, edges = (
        nx.DiGraph(fluid=graph.graph["fluid"], wall=graph.graph["wall"]),
        Columns(graph).edges,
    )
    for a, b, row, (width, depth) in zip(
        tubes.source.tolist(),
        tubes.target.tolist(),
        tubes.channel.tolist(),
        2 * tubes.half_size,
        strict=True,
    ):
        length = float(np.linalg.norm(tubes.pos[b] - tubes.pos[a]))
        sizes = {"radius": width / 2, "width": width, "depth": depth} if row < 0 else edges[row]
        network.add_edge(a, b, **sizes | {"length": length})
    for node, data in network.nodes(data=True):
        data["pos"] = tubes.pos[node]
    for port in ports.tolist():
        node = graph.nodes[tubes.names[port]]
        network.nodes[port].update(
            {key: node[key] for key in ("kind", "pressure", "flow") if key in node}
        )
    return network
