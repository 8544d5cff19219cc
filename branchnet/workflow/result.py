"""A proposed layout as the graph that users hold, with what it records of their design."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np

from branchnet.hydraulics.evaluation import Evaluation
from branchnet.io.read.design import ParsedDesign
from branchnet.network.branch_names import name_branches
from branchnet.network.measured import compared
from branchnet.network.network import Network
from branchnet.network.result import to_graph
from branchnet.network.schema import version_for
from branchnet.network.traversal import depth_first, parents_among, sum_below
from branchnet.network.tree import Tree
from branchnet.optimise.placement.place import ACCEPTED_GAP
from branchnet.physics.channel import size_channels
from branchnet.requirements.budgets import BUDGETS
from branchnet.requirements.kinds import Verdict
from branchnet.results.pulsing import fit_waveform
from branchnet.results.review import review
from branchnet.results.storing import store_totals
from branchnet.sizing.layout import Layout
from branchnet.workflow.candidates import Candidate
from branchnet.workflow.inlets import with_concentrations
from branchnet.workflow.proposals import Proposal
from branchnet.workflow.unit_mistakes import unit_mistakes

_REWIRED = (
    "the given connections were changed, to keep the rules: some outlets now share other "
    "channels; to keep a junction, give it a position and fix it"
)


def build_graph(
    proposal: Proposal, design: ParsedDesign, candidate: Candidate, name: str
) -> tuple[nx.DiGraph, Verdict]:
    """Return the graph that docs/formats.md describes, and how it meets its requirements."""
    layout, asked = proposal.layout, design.objective.asked
    evaluation = _evaluate(layout, design, candidate)
    network, model = evaluation.network, evaluation.model
    attributes = _list_attributes(layout, design, evaluation) | dict(proposal.attributes)
    stated = {key: value for key, value in attributes.items() if value is not None}
    # These need much memory for a while, so they are found before the graph takes its own.
    _ = evaluation.pressure_accuracy, evaluation.delivery
    figures = evaluation.tabulate_channels()
    figures["branch"] = name_branches(network)[network.paths.number]
    graph = to_graph(network, figures, evaluation.pressure, {"name": str(name)} | stated)
    store_totals(graph, figures)
    has_tubing = network.tubing > 0
    tubing = zip(network.names[has_tubing], network.tubing[has_tubing].tolist(), strict=True)
    by_node = {
        "port": _find_port_sizes(network, layout),
        "merged": layout.merged,
        "lead": layout.leads,
        "resistance": dict(tubing),
        "fitting": proposal.fittings,
    }
    for key, values in by_node.items():
        nx.set_node_attributes(graph, values, key)
    graph.graph["format_version"] = version_for(graph)

    warnings = graph.graph["warnings"] = [*design.warnings, *candidate.notes]
    if asked.get("connections") and _is_rewired(design.tree, network):
        graph.graph["rewired"] = True
        warnings.append(_REWIRED)
    if design.measured:
        graph.graph["measured"] = compared(design.measured, graph, model)
    warnings += unit_mistakes(design.tree, model, design.units, graph)
    warnings += layout.notes
    if layout.gap and layout.gap > ACCEPTED_GAP:
        warnings.append(
            f"junction placement did not converge: the power may be up to {layout.gap:.1e} of "
            "itself above the least for these connections"
        )
    verdict = review(graph, evaluation, {**asked, "rules": stated.get("rules")})
    return fit_waveform(graph), verdict


def _evaluate(layout: Layout, design: ParsedDesign, candidate: Candidate) -> Evaluation:
    """Evaluate the layout as a plain network, with its solute and its model of junctions."""
    columns = layout.sized_network.columns()
    if columns["is_fitting"] is None:
        columns["is_fitting"] = np.zeros(len(layout.operating), dtype=bool)
    network = with_concentrations(Network(**columns), design.inlets)
    model = replace(layout.operating.model, junctions=candidate.junctions, size_limits=())
    if "inlet_pressure" in design.objective.asked:
        # The drive has decided the sizes, so an alpha that was given only prices their volume.
        model = replace(model, alpha=design.objective.asked.get("alpha", model.alpha))
    return Evaluation(network, model)


def _list_attributes(
    layout: Layout, design: ParsedDesign, evaluation: Evaluation
) -> dict[str, Any]:
    asked = design.objective.asked
    return {
        **evaluation.model.stored(),
        "outlet_pressure": _name_pressures(evaluation.network),
        "budget": {key: asked[key] for key in BUDGETS if key in asked} or None,
        "tolerance": asked.get("tolerance"),
        "mixing": asked.get("mixing"),
        "tissue": design.tissue and design.tissue.stored(),
        "waveform": design.waveform and design.waveform.stored(),
        "placement_gap": layout.gap,
        "catalogue_cost": layout.catalogue_cost,
        "firming_cost": layout.firming_cost,
        "export": dict(design.export) or None,
        "units": dict(design.stated_units) or None,
    }


def _name_pressures(network: Network) -> str:
    """Tell whether the pressures beyond the tubing are "free", "equal" or "given"."""
    if not network.is_balanced:
        return "free"
    in_tubing = network.tubing * network.demand
    spread = np.nanstd(network.pressure - in_tubing)
    return "given" if spread > 1e-12 * in_tubing.max() else "equal"


def _find_port_sizes(network: Network, layout: Layout) -> dict[Hashable, list[float]]:
    """Return each port's width and depth: its one channel's, or else the optimum for its flow."""
    ports = np.flatnonzero(network.is_port)
    channel = np.full(len(network.pos), len(network.source))
    np.minimum.at(channel, network.source, np.arange(len(network.source)))
    channel[network.target] = np.arange(len(network.target))
    flows = np.where(network.is_inlet, -network.outflow(network.flow), network.demand)[ports]
    optimal, _ = size_channels(replace(layout.operating[channel[ports]], flow=flows))
    sizes = np.column_stack([optimal.width, optimal.depth])
    sizes = np.where(network.degree[ports, None] == 1, network.size[channel[ports]], sizes)
    return dict(zip(network.names[ports], sizes.tolist(), strict=True))


def _is_rewired(given: Tree, network: Network) -> bool:
    """Whether the rules have changed which outlets share a channel in a given tree."""
    # Each outlet has a random mark, so the sum of the marks stands for a set of outlets.
    marks = np.random.default_rng(0).integers(1, 2**28, len(given)) * given.is_outlet
    mark_of = dict(zip(given.names[given.is_outlet], marks[given.is_outlet].tolist(), strict=True))
    supply = network.taken(np.arange(len(network.pos)), np.flatnonzero(~network.is_past_site))
    nodes = depth_first(supply.parent, int(network.is_inlet.argmax()))
    own = np.array([mark_of.get(name, 0) for name in network.names[nodes]], dtype=float)
    before = sum_below(given.parent, marks.astype(float))
    return set(sum_below(parents_among(supply.parent, nodes), own)) != set(before)
