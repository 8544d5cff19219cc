"""Keep a balanced design clear of the transition, if that costs little and gives nothing up."""

import networkx as nx

from branchnet.io.read.design import ParsedDesign
from branchnet.optimise.transition import leave_transition
from branchnet.requirements.kinds import Verdict
from branchnet.requirements.tolerance import Tolerance
from branchnet.sizing.layout import Layout
from branchnet.workflow.candidates import Candidate
from branchnet.workflow.proposals import Proposal
from branchnet.workflow.result import build_graph

# As shares of the design's power: what narrower bands are worth, and what they are worth to a
# design that would otherwise be refused for its tolerance.
_MOST_COST, _MOST_FOR_TOLERANCE = 0.04, 1.0


def build_clear_graph(
    proposal: Proposal, design: ParsedDesign, candidate: Candidate, name: str
) -> tuple[nx.DiGraph, Verdict]:
    """Return what `build_graph` does, with channels moved out of the transition where that pays.

    Free pressures and ideal junctions ask for the paper's optimum, and a catalogue for its own
    sizes, so those designs stay as they are.
    """
    first = best = build_graph(proposal, design, candidate, name)
    failures = first[1].failures
    is_free_to_move = design.is_balanced and candidate.junctions == "built"
    # No radius mends another failure, or narrows the bands of channels that touch.
    is_hopeless = first[0].graph["touches"] or any(
        not isinstance(each.requirement, Tolerance) for each in failures
    )
    if not is_free_to_move or is_hopeless or design.objective.model.catalogue:
        return first

    def accept(layout: Layout) -> bool:
        nonlocal best
        graph, verdict = build_graph(proposal._replace(layout=layout), design, candidate, name)
        cost = max(graph.graph["power"] / first[0].graph["power"] - 1, 0.0)
        graph.graph["transition_cost"] = cost
        is_affordable = cost <= (_MOST_FOR_TOLERANCE if best[1].failures else _MOST_COST)
        is_narrower = _add_bands(graph) < _add_bands(best[0])
        if is_better := is_affordable and is_narrower and _meets_as_much(verdict, best[1]):
            best = graph, verdict
        return is_better

    most_cost = _MOST_FOR_TOLERANCE if failures else _MOST_COST
    leave_transition(proposal.layout, design.objective, most_cost, accept)
    if failures:
        return first if best[1].failures else best
    gain = _add_bands(first[0]) - _add_bands(best[0])
    return best if gain > best[0].graph.get("transition_cost", 0.0) else first


def _add_bands(graph: nx.DiGraph) -> float:
    return graph.graph["flow_accuracy"] + graph.graph["pressure_accuracy"]


def _meets_as_much(verdict: Verdict, before: Verdict) -> bool:
    """Whether nothing that was met is now missed, and no miss that was allowed is now a failure."""
    missed = {outcome.name for outcome in before.outcomes if not outcome.met}
    failed = {outcome.name for outcome in before.failures}
    return all(
        outcome.met or outcome.name in (failed if outcome.fails else missed)
        for outcome in verdict.outcomes
    )
