"""Trim a balanced design by CFD: run it, correct the model by what is found, and resize."""

import json
import logging
import tempfile
from copy import deepcopy
from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np

from branchnet.arrays import Floats, positive_number, whole_number
from branchnet.cfd.running import require_openfoam, run_case
from branchnet.errors import InputError
from branchnet.hydraulics.accuracy import corrections
from branchnet.hydraulics.losses import Losses, built_losses, inlet_heads
from branchnet.io.read.cfd_results import compare
from branchnet.io.read.domain import geometry_of
from branchnet.io.write.notebook import shown
from branchnet.network.graph import GraphNetwork
from branchnet.network.result import to_graph
from branchnet.network.schema import inlet_flows
from branchnet.network.validation import require_designed
from branchnet.optimise.balance.polish import polished
from branchnet.optimise.budget import Budget
from branchnet.optimise.layout import Layout
from branchnet.physics.channel import size_channels
from branchnet.physics.conditions import Conditions
from branchnet.physics.model import ChannelModel
from branchnet.physics.sizing import sized_as_given
from branchnet.progress import Cancel, Progress, watched
from branchnet.text import percentage
from branchnet.workflow.saving import export

# In ln R: how much wider a channel may get. A tighter bound is tried where a rule would break.
_WIDENINGS = (np.inf, 0.03, 0.01, 0.003, 0.0)
# The error of the CFD itself in an outlet's flow, from the grid study in docs/validation.md.
_CFD_ERROR = {"laminar": 0.015, "RANS": 0.04}
_log = logging.getLogger(__name__)


def trim(
    network: nx.DiGraph,
    *,
    to: float = 0.01,
    rounds: int = 4,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
) -> nx.DiGraph:
    """Resize a balanced design until OpenFOAM finds that it delivers its flows.

    Args:
        network: A balanced design. Its [export] may set the mesh's `cells_per_diameter`.
        to: The share by which the worst flow may be off.
        rounds: The most times to resize. Each takes one more run of OpenFOAM.
        progress, cancel: As in `design`.

    Returns the best design that was run, with its `rounds` and its `error` in the graph's `trim`.
    No node moves, and rules that held still hold. Raises `InputError` without OpenFOAM.

    >>> import branchnet as bn
    >>> trim(bn.design("examples/divider.toml")).graph["trim"]  # doctest: +SKIP
    """
    require_designed(network)
    to = positive_number("to", to)
    rounds = whole_number("rounds", rounds, least=0)
    if network.graph["outlet_pressure"] == "free":
        raise InputError('trim needs a balanced design; set outlet_pressure = "equal"')
    if len(inlet_flows(network)) > 1:
        raise InputError(
            "trim takes a design with one inlet; run this one's openfoam export instead"
        )
    if network.graph["wall"].get("catalogue") or network.graph.get("touches"):
        raise InputError(
            "trim cannot resize channels that come from a catalogue, or that touch; design "
            "without the catalogue, and with [rules]"
        )
    model = replace(ChannelModel.from_stored(network.graph), junctions="built")
    require_openfoam()
    graph, tried = deepcopy(network), []
    graph.graph.update(junctions="built", trim={"rounds": 0, "error": 0.0})
    with watched(progress, cancel):
        for turn in range(rounds + 1):
            arrays = GraphNetwork.of(graph)
            served, drop, kind, warnings = _computed(graph, arrays, f"trim, run {turn + 1}")
            error = float(
                np.abs(served[arrays.demand > 0] / arrays.demand[arrays.demand > 0] - 1).max()
            )
            _log.info("run %d: the worst flow is off by %s", turn + 1, percentage(error))
            # The model learns from every run, whether or not the channels then change.
            arrays = replace(arrays, correction=corrections(arrays, model, served, drop))
            tried.append((error, turn, graph, arrays, served, warnings))
            if error <= to or turn == rounds:
                break
            graph = _resized(graph, arrays, model)
    error, turn, graph, arrays, served, warnings = min(tried, key=lambda run: run[0])
    graph = _with_sizes(graph, _Stored.of(arrays, model))
    delivered = dict(
        zip(arrays.names[arrays.demand > 0], served[arrays.demand > 0].tolist(), strict=True)
    )
    nx.set_node_attributes(graph, delivered, "delivered_flow")
    graph.graph["trim"] = {"rounds": turn, "error": error}
    graph.graph["flow_accuracy"] = error + _CFD_ERROR[kind]
    if error > to:
        warnings.append(
            f"it reached {percentage(error)}, not {percentage(to)}; allow more rounds, raise "
            "cells_per_diameter, or relax the radius limits"
        )
    kept = [
        text for text in graph.graph["warnings"] if not text.startswith(("as built,", "trim: "))
    ]
    graph.graph["warnings"] = kept + [f"trim: {text}" for text in warnings]
    return shown(graph)


def _computed(
    graph: nx.DiGraph, network: GraphNetwork, step: str
) -> tuple[Floats, float, str, list[str]]:
    """Return each outlet's and site's flow by node, the pressure drop, the model, and doubts."""
    with tempfile.TemporaryDirectory(prefix="branchnet-") as scratch:
        case = export(graph, "openfoam", Path(scratch, "case"), extension=0)
        run_case(case, step)
        found = compare(case)
        expected = json.loads((case / "expected.json").read_bytes())
    regions = expected["patches"] | expected["sites"]
    flows = {regions[name]["node"]: pair.computed for name, pair in found.flows.items()}
    served = np.array([flows.get(str(name), 0.0) for name in network.names])
    if network.is_site.any():
        served[network.is_site] *= served[network.is_outlet].sum() / served[network.is_site].sum()
    return served, found.pressure_drop.computed, expected["model"], found.warnings


class _Stored(Layout):
    """A layout on a stored network, whose ports and chambers keep their sizes."""

    @classmethod
    def of(cls, network: GraphNetwork, model: ChannelModel) -> "_Stored":
        operating = network.operating_point(model)
        return cls(network, operating, sized_as_given(operating, np.log(network["radius"])))

    @property
    def losses(self) -> Losses:
        section = Conditions(self.operating, np.exp(self.sized.log_radius)).section
        size = np.where(self.network.is_fitting, self.network.size.T, section[:2]).T
        return built_losses(replace(self.network, size=size), self.operating.model)


def _resized(graph: nx.DiGraph, network: GraphNetwork, model: ChannelModel) -> nx.DiGraph:
    """Balance the corrected model, and widen no channel so far that it breaks a rule."""

    def broken(design: nx.DiGraph) -> int:
        findings = geometry_of(design).findings(design.graph.get("rules", {}), {}, None)
        return sum(found.broken for found in findings)

    layout = _Stored.of(network, model)
    allowed = broken(graph)
    overspent = None
    # A budget may be unspent, or shared with tubing, so it is what the design spent that stays.
    pressure = network.pressure[network.is_inlet].max() - network.pressure[network.is_outlet].min()
    spent = {"volume": graph.graph["volume"], "pressure_drop": float(pressure)}
    for name in graph.graph.get("budget", {}).keys() & spent:
        overspent = Budget(name, spent[name]).overspent
    for widening in _WIDENINGS:
        widest = layout.sized.log_radius + widening
        resized = _with_sizes(graph, polished(layout, "rules" in graph.graph, overspent, widest))
        if "rules" not in graph.graph or broken(resized) <= allowed:
            break
        overspent = None
    return resized


def _with_sizes(graph: nx.DiGraph, layout: Layout) -> nx.DiGraph:
    """Return a copy of the graph with this layout's sizes and corrections, and all that follows."""
    network = layout.network
    losses = layout.losses
    model = layout.operating.model
    bare = replace(network, pressure=np.where(network.is_outlet, network.pressure, np.nan))
    channels, _ = size_channels(layout.operating, layout.sized)
    fresh = to_graph(bare, channels, losses.drop, inlet_heads(network, losses), model.stored())
    graph = deepcopy(graph)
    for (*ends, edge), correction in zip(graph.edges(data=True), network.correction, strict=True):
        new = fresh.edges[tuple(ends)]
        if edge.get("fitting"):
            edge["power"] += edge["flow"] * (new["pressure_drop"] - edge["pressure_drop"])
            edge["pressure_drop"] = new["pressure_drop"]
            continue
        edge.update(new, correction=float(correction))
        for name in ends:
            if "port" in graph.nodes[name] and graph.degree(name) == 1:
                graph.nodes[name]["port"] = [
                    new.get(key, 2 * new["radius"]) for key in ("width", "depth")
                ]
    nx.set_node_attributes(graph, dict(fresh.nodes(data="pressure")), "pressure")
    facts, edges = graph.graph, GraphNetwork.of(graph)
    if "rules_cost" in facts:
        facts["rules_cost"] = max(
            (1 + facts["rules_cost"]) * float(edges["power"].sum()) / facts["power"] - 1, 0.0
        )
    facts.update(power=float(edges["power"].sum()), pumping_power=fresh.graph["pumping_power"])
    facts["volume"] = float(np.pi * edges["radius"] ** 2 @ edges.length)
    return graph
