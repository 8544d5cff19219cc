"""Check any designed network against rules: those it was designed for, or others."""

from dataclasses import dataclass, field, replace
from typing import Any

import networkx as nx

from branchnet.errors import counted
from branchnet.geometry.inspection import Finding, finding
from branchnet.hydraulics.accuracy import WIDE_BAND, flow_errors
from branchnet.hydraulics.given import given_model, given_network
from branchnet.io.read.domain import geometry_of
from branchnet.network.validation import require_designed
from branchnet.physics.model import ChannelModel
from branchnet.physics.user_law import is_name_only
from branchnet.spec.schema import RulesTable, validated
from branchnet.tables import aligned, html_table
from branchnet.text import breach, percentage

# How far a balanced design's flows may be from their targets, as a share.
_DELIVERED = 1e-3
_LAW_IS_GONE = (
    "the friction law was a Python function, of which a file holds only the name; check the "
    "design before saving it, or call simulate with friction=your_function"
)


@dataclass(frozen=True)
class Check:
    """One finding for each rule that applies."""

    findings: list[Finding]
    # By rule: why it could not be checked.
    skipped: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return not any(found.broken for found in self.findings)

    def _table(self) -> list[tuple[str, str]]:
        rows = []
        for rule, unit, broken, worst in self.findings:
            if broken:
                rows.append((rule, f"FAILS in {counted(broken, 'place')}"))
                rows += [("", breach(place, unit)) for place in worst[:broken]]
            else:
                tightest = f"tightest: {breach(worst[0], unit)}" if worst else "nothing is near"
                rows.append((rule, f"holds; {tightest}"))
        rows += [(rule, f"NOT CHECKED: {reason}") for rule, reason in self.skipped.items()]
        verdict = "passed" if self.passed else "failed"
        return [*rows, (verdict, "as far as it was checked" if self.skipped else "")]

    def __str__(self) -> str:
        return "\n".join(aligned(self._table()))

    def _repr_html_(self) -> str:
        *rows, verdict = self._table()
        return html_table(verdict, rows, self.warnings)


def check(network: nx.DiGraph, *, process: str | None = None, **rules: Any) -> Check:
    """Measure a designed network against its rules, and simulate its balance.

    Args:
        network: A designed network. One without rules is held to a clearance of zero.
        process: The name of a process, in place of a chip's own.
        rules: `clearance`, `margin`, `min_length`, `min_bend_radius` (m) or `min_angle` (rad), in
            place of its own.

    Returns a `Check`, whether or not it passed. Raises `InputError` for an unknown rule or process.

    >>> import branchnet as bn
    >>> fork = bn.design_network([0, 0], [[3, 1], [3, -1]], 1e-6, "water", alpha=1000)
    >>> check(fork).passed, check(fork, min_length=5.0).passed
    (True, False)
    """
    require_designed(network)
    stored = validated(RulesTable, network.graph.get("rules", {}), within="rules").given()
    given = validated(RulesTable, rules, within="rules").given()
    findings = geometry_of(network).findings(stored, given, process)
    if network.graph["outlet_pressure"] == "free":
        return Check(findings)
    if is_name_only(network.graph["wall"]["friction"]):
        return Check(findings, {"balance": _LAW_IS_GONE})
    balance, warnings = _balance(network, given_model(network))
    if network.graph.get("junctions") != "built":
        built, doubts = _balance(network, given_model(network, built=True))
        warnings.append(
            "this design is balanced for ideal junctions, and as built its worst flow is off by "
            f"about {percentage(built.worst[0].value)}{' (unconverged)' * bool(doubts)}; design it "
            'again with junctions = "built", or run branchnet trim'
        )
    return Check([*findings, balance], warnings=warnings)


def _balance(graph: nx.DiGraph, model: ChannelModel) -> tuple[Finding, list[str]]:
    """Simulate afresh, on the lengths between the nodes, so that an edited network is judged."""
    network = replace(given_network(graph, model), stated_length=None)
    (error, converged) = flow_errors(network, model)
    rows = network.demand > 0
    labels = [f"the flow error of {name}" for name in network.names[rows]]
    pos = network.pos[rows]
    # A trimmed design's model has learnt the error that CFD last found.
    limit = _DELIVERED + min(1.1 * graph.graph.get("trim", {}).get("error", 0.0), WIDE_BAND)
    found = finding("balance", "share", error, limit, pos, labels.__getitem__, at_most=True)
    return found, (["the flows did not converge, so the balance is rough"] if not converged else [])
