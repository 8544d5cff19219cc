"""A network of given sizes as arrays, and its flows with or without local losses."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import networkx as nx
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from branchnet.arrays import Floats, Ints, Mask, finite, positive
from branchnet.errors import InputError, located, some_of
from branchnet.hydraulics.built import BuiltChannels
from branchnet.hydraulics.flow_solver import Boundary, Circuit, Flows
from branchnet.hydraulics.junctions import local_losses
from branchnet.network.schema import channel_name
from branchnet.physics.conditions import OperatingPoint
from branchnet.physics.model import ChannelModel
from branchnet.physics.section import built_section

_MOST_LOSS_ROUNDS = 300
_LOSS_TOLERANCE = 1e-8


@dataclass(frozen=True)
class Pipework:
    """Arrays by channel, but for `names` and `pos`. `pos` is None if the nodes have none."""

    model: ChannelModel
    names: list[Hashable]
    pos: Floats | None
    inlet: int
    outlets: Ints
    source: Ints
    target: Ints
    length: Floats
    # (2, m): width and depth.
    size: Floats
    roughness: Floats
    is_round: Mask

    @classmethod
    def of(cls, graph: nx.Graph, model: ChannelModel) -> "Pipework":
        names = list(graph)
        row_of = {name: row for row, name in enumerate(names)}
        edges = list(graph.edges(data=True))
        if not edges:
            raise InputError("the network has no channels")
        source, target = (np.array([row_of[edge[end]] for edge in edges]) for end in (0, 1))

        is_round = np.array(
            [
                model.section == "circle" or ("fitting" in data and "width" not in data)
                for *_, data in edges
            ]
        )

        def column(key: str, default: Any = None, rows: Any = slice(None)) -> Floats:
            chosen = [edges[row] for row in np.arange(len(edges))[rows].tolist()]
            values = [data.get(key, default) for *_, data in chosen]
            try:
                return positive(key, values, or_zero=key == "roughness")
            except InputError:
                for (a, b, _), value in zip(chosen, values, strict=True):
                    with located(f"channel {channel_name(a, b)}"):
                        positive(key, value, or_zero=key == "roughness")
                raise

        pos = _positions(graph)
        if pos is None or all("length" in data for *_, data in edges):
            length = column("length")
        else:
            length = np.linalg.norm(pos[target] - pos[source], axis=1)
            stated = np.array([data.get("length", np.nan) for *_, data in edges], dtype=float)
            length = positive("each channel's length", np.where(np.isnan(stated), length, stated))
        size, roughness = np.empty((2, len(edges))), column("roughness", model.roughness)
        size[:, is_round] = 2 * column("radius", rows=is_round)
        size[:, ~is_round] = [column(key, rows=~is_round) for key in ("width", "depth")]
        inlet, outlets = _ports(graph, source, target)
        return cls(
            model, names, pos, inlet, outlets, source, target, length, size, roughness, is_round
        )

    def label(self, channel: int) -> str:
        return channel_name(self.names[self.source[channel]], self.names[self.target[channel]])

    def channels(self, nominal_flow: Floats) -> BuiltChannels:
        radius, section = built_section(
            self.model.section, self.size[0], self.size[1], self.is_round
        )
        operating = replace(
            OperatingPoint.of(self.model, nominal_flow, roughness=self.roughness), section=section
        )
        with np.errstate(all="ignore"):
            return BuiltChannels(operating, radius, self.length)

    def outflow(self, flow: Floats) -> Floats:
        """What leaves the network at each node."""
        count = len(self.names)
        arriving, leaving = (np.bincount(ends, flow, count) for ends in (self.target, self.source))
        return np.subtract(arriving, leaving, dtype=float)

    def served(self, flow: Floats) -> Floats:
        """What leaves the network at each outlet, and what arrives at any other node."""
        served = np.bincount(self.target, flow, len(self.names)).astype(float)
        served[self.outlets] = self.outflow(flow)[self.outlets]
        return served

    def losses(self, channels: BuiltChannels, flow: Floats) -> Floats:
        """The junction and entrance loss of each channel, in Pa."""
        if self.pos is None:
            raise InputError("junction losses depend on angles, so every node needs a pos")
        with np.errstate(all="ignore"):
            is_turbulent = channels.at(channels.everyone, np.abs(flow)).margin >= 0
        layout = self.source, self.target, self.pos
        per_density = local_losses(*layout, flow, channels.area, is_turbulent, self.inlet)
        return self.model.fluid.density * per_density

    def solve(self, channels: BuiltChannels, boundary: Boundary, with_losses: bool) -> Flows:
        """A local loss depends on neighbours' flows, so it is held and updated by turns."""
        circuit = Circuit(self.source, self.target, boundary)
        flows = circuit.solve(channels)
        if not with_losses:
            return flows
        dynamic = self.model.fluid.density / (2 * channels.area**2)
        for turn in range(_MOST_LOSS_ROUNDS):
            loss, square = self.losses(channels, flows.flow), flows.flow**2
            # The loss beyond the channel's own dynamic pressure remains as its flow stops.
            toll = np.maximum(loss - dynamic * square, 0.0)
            coefficient = np.minimum(loss / np.maximum(square, 1e-300), dynamic)
            # If the rounds go on, they may be swinging between two states.
            share = 1.0 if turn < 10 else 0.5
            channels.toll += share * (toll - channels.toll)
            channels.local_loss += share * (coefficient - channels.local_loss)
            before, flows = flows, circuit.solve(channels, flows)
            if np.abs(flows.flow - before.flow).max() <= _LOSS_TOLERANCE * np.abs(flows.flow).max():
                return flows
        return flows._replace(converged=False)


def _positions(graph: nx.Graph) -> Floats | None:
    points = [pos for _, pos in graph.nodes(data="pos")]
    if any(pos is None for pos in points):
        return None
    pos = finite("pos", points)
    if pos.shape[1:] not in ((2,), (3,)):
        raise InputError("each node's pos needs two or three coordinates")
    return np.pad(pos, ((0, 0), (0, 3 - pos.shape[1])))


def _ports(graph: nx.Graph, source: Ints, target: Ints) -> tuple[int, Ints]:
    """By their kind; or, where no node has that kind, by having no edge in or no edge out."""
    kinds = np.array([str(kind) for _, kind in graph.nodes(data="kind")])
    found = []
    for kind, ends in (("inlet", target), ("outlet", source)):
        unused = (np.bincount(ends, minlength=len(kinds)) == 0) & graph.is_directed()
        found.append(np.flatnonzero(kinds == kind if (kinds == kind).any() else unused))
    inlets, outlets = found
    if len(inlets) != 1 or not len(outlets):
        raise InputError('the network needs one node of kind "inlet" and some of kind "outlet"')
    links = coo_array((np.ones(len(source)), (source, target)), shape=(len(kinds),) * 2)
    _, part = connected_components(links, directed=False)
    if detached := [name for name, p in zip(graph, part, strict=True) if p != part[inlets[0]]]:
        raise InputError(
            f"{some_of(detached)} cannot be reached from the inlet; join or remove them"
        )
    return int(inlets[0]), outlets
