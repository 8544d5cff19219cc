"""The steps of a design: try its candidates, judge each, and return the best or refuse.

Design -> candidates -> layout -> sizing -> evaluation -> requirements met? -> best graph
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import networkx as nx

from branchnet.errors import InfeasibleError, InputError, NoLayoutError
from branchnet.io.read.design import ParsedDesign
from branchnet.network.schema import radius_range
from branchnet.requirements.budgets import advise_by_budget
from branchnet.requirements.kinds import Verdict
from branchnet.utilities.changes import ALL_FLOWS, Change
from branchnet.utilities.progress import quietly, report
from branchnet.utilities.work import OutOfWorkError, limit_work
from branchnet.workflow.candidates import Candidate, list_candidates
from branchnet.workflow.clearing import build_clear_graph
from branchnet.workflow.inlets import single_inlets, unused_inlets
from branchnet.workflow.notebook import shown
from branchnet.workflow.proposals import Proposal, propose
from branchnet.workflow.refusals import (
    add_suspicions,
    find_blame,
    list_changes,
    scale_flows,
    word_refusal,
)

# Gives the design as the user wrote it, or with one change.
Reader = Callable[[Change | None], ParsedDesign]

# In seconds of work, and in multiples of the first candidate's: no fallback starts after both.
_FALLBACK_WORK, _FALLBACK_TURNS = 20.0, 4.0
# The same for all the changes that a refusal tries.
_REMEDY_WORK, _REMEDY_TURNS = 5.0, 2.5


class Attempt(NamedTuple):
    """What became of a candidate: a graph and its verdict, or else an error."""

    work: float
    proposal: Proposal | None = None
    graph: nx.DiGraph | None = None
    verdict: Verdict | None = None
    error: NoLayoutError | InputError | None = None

    @property
    def is_met(self) -> bool:
        return bool(self.verdict and not self.verdict.failures)

    @property
    def does_not_fit(self) -> bool:
        return isinstance(self.error, InputError)

    @property
    def widest_radius(self) -> float | None:
        return radius_range(self.graph)[1] if self.graph else None

    @property
    def cause(self) -> str:
        if not (self.verdict and self.proposal):
            return getattr(self.error, "cause", str(self.error))
        worst = self.verdict.failures[0]
        return self.proposal.layout.obstacle or worst.requirement.explain(worst)

    @property
    def rank(self) -> tuple[float, ...]:
        """Lower is better: by the requirements that fail, by those given up, and then by power.

        One without a layout comes after all others, and last of all one that does not even fit.
        """
        if not (self.verdict and self.graph):
            return math.inf, self.does_not_fit
        given_up = sum(not outcome.met for outcome in self.verdict.outcomes)
        return *self.verdict.rank, given_up, self.graph.graph["power"]


def run(read: Reader, name: str = "network") -> nx.DiGraph:
    """Return the best design that meets all that is asked, or raise `InfeasibleError`."""
    design = read(None)
    attempts = _try_design(design, name)
    best = min(attempts, key=lambda attempt: attempt.rank)
    if not best.is_met:
        raise _refuse(design, best, read, work=attempts[0].work)
    graph, proposal = best.graph, best.proposal
    assert graph
    assert proposal
    if proposal.find_rules_cost:
        graph.graph["rules_cost"] = proposal.find_rules_cost()
    graph.graph["warnings"] += unused_inlets(graph, design.inlets)
    return shown(graph)


def _try_design(design: ParsedDesign, name: str) -> list[Attempt]:
    """Try the design's candidates, and then those of each of its inlets alone."""
    attempts = _try_candidates(design, name)
    if isinstance(error := attempts[0].error, InputError):
        error.args = (add_suspicions(str(error), design),)
        raise error
    for alone in single_inlets(design, has_failed=not attempts[-1].is_met):
        attempts += _try_candidates(alone, name)
    return attempts


def _try_candidates(design: ParsedDesign, name: str) -> list[Attempt]:
    """Try candidates until one meets the requirements, a bound rules all out, or work ends."""
    attempts: list[Attempt] = []
    for candidate in list_candidates(design, attempts):
        attempt = _try_candidate(design, candidate, name)
        if candidate.keeps_customs and attempt.does_not_fit:
            continue  # The next is the same with less room, and it is that one's word that counts.
        attempts.append(attempt)
        first, last = attempts[0], attempts[-1]
        spent = sum(attempt.work for attempt in attempts)
        is_spent = spent > max(_FALLBACK_WORK, _FALLBACK_TURNS * first.work)
        if last.is_met or first.does_not_fit or getattr(last.error, "is_final", False) or is_spent:
            break
    return attempts


def _try_candidate(design: ParsedDesign, candidate: Candidate, name: str) -> Attempt:
    with limit_work() as meter:
        try:
            proposal = propose(design, candidate)
            graph, verdict = build_clear_graph(proposal, design, candidate, name)
        except (NoLayoutError, InputError) as error:
            return Attempt(meter.spent, error=error)
    return Attempt(meter.spent, proposal, graph, verdict)


def _refuse(design: ParsedDesign, nearest: Attempt, read: Reader, work: float) -> InfeasibleError:
    error = nearest.error if isinstance(nearest.error, NoLayoutError) else None
    changes = list_changes(design, nearest.verdict, error)
    remedy = _find_remedy(changes, read, most_work=max(_REMEDY_WORK, _REMEDY_TURNS * work))
    text = word_refusal(nearest.cause, remedy, design, nearest.verdict, error)
    text = advise_by_budget(text, design.objective.asked)
    table, key, places = find_blame(nearest.verdict, error, remedy)
    refusal = InfeasibleError(add_suspicions(text, design), table=table, key=key, places=places)
    if nearest.graph:
        refusal.nearest = shown(nearest.graph)
        refusal.nearest.graph["failing"] = str(refusal)
    return refusal


def _find_remedy(changes: Iterator[Change], read: Reader, most_work: float) -> Change | None:
    """Return the first change with which the design is really made, if work allows."""
    report("seeking a change that works")
    with quietly(), limit_work(most_work):
        for change in changes:
            try:
                is_of_flows = change.key == ALL_FLOWS
                changed = scale_flows(read(None), change.value) if is_of_flows else read(change)
                if _is_made_at_once(changed):
                    return change
            except InputError:
                continue
            except OutOfWorkError:
                break
    return None


def _is_made_at_once(design: ParsedDesign) -> bool:
    """Whether the design is made without any slow fallback."""
    attempts: list[Attempt] = []
    for candidate in list_candidates(design, attempts):
        is_slow = candidate.router == "free" or candidate.trunk_radius
        if attempts and is_slow and attempts[-1].verdict:
            break
        attempts.append(_try_candidate(design, candidate, "trial"))
        if attempts[-1].is_met or getattr(attempts[-1].error, "is_final", False):
            break
    return attempts[-1].is_met
