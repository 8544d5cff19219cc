"""Put the nodes and channels that a reader has found into the graph that users hold."""

from collections.abc import Hashable
from typing import Any

import networkx as nx
import numpy as np

from branchnet import __version__
from branchnet.errors import InputError, counted, some_of
from branchnet.physics.fluid import Fluid
from branchnet.utilities import limits

# In m: sizes and places beyond these are mistakes, and would overflow.
_SMALLEST, _LARGEST = 1e-12, 1e12
# Of the distance between its ends: how far a second channel between two nodes bows out.
_BOW = 0.12


class Assembly:
    """`notes` say what was left out or assumed.

    `unmodelled` names parts that forbid a simulation, and `unsolvable` says why the conditions do.
    """

    def __init__(self, notes: list[str]) -> None:
        self.graph = nx.DiGraph()
        self.notes = notes
        self.unmodelled = list[str]()
        self.unsolvable = ""

    def node(self, name: Hashable, pos: Any, **attributes: Any) -> None:
        if not (np.abs(pos) < _LARGEST).all():
            raise InputError(f"node {name} has a coordinate that is no usable number; correct it")
        limits.require_at_most(len(self.graph) + 1, limits.NODES, "its nodes", "use fewer")
        self.graph.add_node(name, kind="junction", pos=[float(x) for x in pos], **attributes)

    def port(self, name: Hashable, kind: str, **boundary: float) -> None:
        self.graph.nodes[name].update({"kind": kind} | ({"boundary": boundary} if boundary else {}))

    def require_ends(self, source: Hashable, target: Hashable, label: str) -> None:
        for node in (source, target):
            if node not in self.graph:
                raise InputError(f"{label} ends at node {node}, which is not listed; add it")
        if source == target:
            raise InputError(f"{label} has one node at both ends; remove it")

    def channel(self, source: Hashable, target: Hashable, **edge: Any) -> None:
        """Add a channel. A second one between two nodes gets a node in its middle."""
        graph = self.graph
        label = f"channel {edge.get('name', f'{source} -> {target}')}"
        self.require_ends(source, target, label)
        start, end = (np.array(graph.nodes[name]["pos"]) for name in (source, target))
        edge.setdefault("length", float(np.linalg.norm(end - start)))
        for key in ("radius", "length"):
            if not _SMALLEST < edge[key] < _LARGEST:
                raise InputError(f"{label} has a {key} of {edge[key]:g} m; correct it")
        if not (graph.has_edge(source, target) or graph.has_edge(target, source)):
            graph.add_edge(source, target, **edge)
            return
        count = next(k for k in range(1, len(graph) + 2) if f"{source}-{target}:{k}" not in graph)
        aside = np.cross(end - start, [0, 0, 1] if (end - start)[:2].any() else [1, 0, 0])
        middle = f"{source}-{target}:{count}"
        bow = _BOW * ((count + 1) // 2) * (-1) ** count
        self.node(middle, (start + end) / 2 + bow * aside)
        if "elevation" in graph.nodes[source]:
            graph.nodes[middle]["elevation"] = graph.nodes[source]["elevation"]
        half = edge | {key: edge[key] / 2 for key in ("length", "minor_loss") if key in edge}
        graph.add_edges_from([(source, middle), (middle, target)], **half)

    def ports_at_ends(self) -> None:
        """Make an inlet of each node that only feeds, and an outlet of each that is only fed."""
        for name in self.graph:
            if bool(self.graph.pred[name]) != bool(self.graph.succ[name]):
                self.port(name, "outlet" if self.graph.pred[name] else "inlet")

    def finished(
        self, name: str, fluid: Fluid | None, is_schematic: bool = False, **wall: Any
    ) -> nx.DiGraph:
        """Leave out what is joined to no inlet. A file without a `fluid` is taken to hold blood."""
        graph = self.graph
        if not graph.number_of_edges():
            raise InputError("has no channels; check that it is the right file")
        lost = [
            node
            for part in nx.weakly_connected_components(graph)
            if len(part) == 1 or all(graph.nodes[node]["kind"] != "inlet" for node in part)
            for node in part
        ]
        if self.unmodelled or self.unsolvable:
            lost = [node for node in lost if not graph.degree(node)]
        if len(lost) == len(graph):
            raise InputError("has no place at which flow enters; add one")
        if lost:
            names = some_of(sorted(map(str, lost)))
            self.notes.append(f"no inlet reaches {counted(len(lost), 'node')} ({names}): left out")
            graph.remove_nodes_from(lost)
        for node, data in graph.nodes(data=True):
            if data["kind"] == "junction" and len(graph.pred[node]) == len(graph.succ[node]) == 1:
                data["kind"] = "bend"
        given: dict[str, Any] = {"unmodelled": self.unmodelled, "states_fluid": fluid is not None}
        if self.unsolvable:
            given["unsolvable"] = self.unsolvable
        graph.graph.update(
            format_version=2,
            branchnet_version=__version__,
            name=name,
            given=given | {"is_schematic": is_schematic},
            fluid=(fluid or Fluid.preset("blood")).stored(),
            wall={"section": "circle", **wall},
            warnings=self.notes,
        )
        return graph
