"""Check any network against its requirements, and against its own rules or others."""

from dataclasses import dataclass, field, replace
from typing import Any

import networkx as nx

from branchnet.errors import counted
from branchnet.geometry.inspection import Finding
from branchnet.hydraulics.evaluation import Evaluation
from branchnet.physics.user_law import is_name_only
from branchnet.requirements.kinds import Verdict, list_requirements, read_stored, word_entry
from branchnet.requirements.requirement import Asked
from branchnet.results.refreshing import evaluate_stored
from branchnet.spec.schema import RulesTable, validated
from branchnet.utilities.tables import aligned, html_table
from branchnet.utilities.text import breach, in_units, percentage
from branchnet.workflow.saving import prepare_geometry

_LAW_IS_GONE = (
    "the friction law was a Python function, of which a file holds only the name; check the "
    "design before saving it, or call simulate with friction=your_function"
)


@dataclass(frozen=True)
class Check:
    """One finding for each rule and each requirement that applies."""

    findings: list[Finding]
    # By rule: why it could not be checked.
    skipped: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    # As the graph attribute of that name, but measured afresh. An upper limit or a fallback that
    # the manual allows is listed here as not met, and has no finding.
    requirements: list[dict[str, Any]] = field(default_factory=list)
    # The design's own, in which places are worded.
    units: dict[str, str] = field(default_factory=dict, repr=False, compare=False)

    @property
    def passed(self) -> bool:
        return not any(found.broken for found in self.findings)

    def _table(self) -> list[tuple[str, str]]:
        with in_units(self.units):
            rows = [row for found in self.findings for row in _word_finding(found)]
        shown = {"flows", *(found.rule for found in self.findings)}
        rows += [
            (entry["name"], f"not met, but allowed: {word_entry(entry)}")
            for entry in self.requirements
            if not entry["met"] and entry["name"] not in shown
        ]
        rows += [(rule, f"NOT CHECKED: {reason}") for rule, reason in self.skipped.items()]
        verdict = "passed" if self.passed else "failed"
        return [*rows, (verdict, "as far as it was checked" if self.skipped else "")]

    def __str__(self) -> str:
        return "\n".join(aligned(self._table()))

    def _repr_html_(self) -> str:
        *rows, verdict = self._table()
        return html_table(verdict, rows, self.warnings)


def _word_finding(found: Finding) -> list[tuple[str, str]]:
    rule, unit, broken, worst = found
    if broken:
        places = [("", breach(place, unit)) for place in worst[:broken]]
        return [(rule, f"FAILS in {counted(broken, 'place')}"), *places]
    tightest = f"tightest: {breach(worst[0], unit)}" if worst else "nothing is near"
    return [(rule, f"holds; {tightest}")]


def check(network: nx.Graph, *, process: str | None = None, **rules: Any) -> Check:
    """Measure a network against all that was asked of it, from its sizes as they are.

    Args:
        network: A design, or any graph that `simulate` takes. One without rules is held to a
            clearance of zero.
        process: The name of a process, in place of a chip's own.
        rules: `clearance`, `margin`, `min_length`, `min_bend_radius` (m) or `min_angle` (rad), in
            place of its own, or a `build_direction`. Also a `domain` and conditions, as in `save`.

    Returns a `Check`, whether or not it passed. Raises `InputError` for an unknown rule or process.

    >>> import branchnet as bn
    >>> fork = bn.design_network([0, 0], [[3, 1], [3, -1]], 1e-6, "water", alpha=1000)
    >>> check(fork).passed, check(fork, min_length=5.0).passed
    (True, False)
    """
    geometry, rules = prepare_geometry(network, rules, own=RulesTable.model_fields)
    graph, facts = geometry.graph, geometry.graph.graph
    stored = validated(RulesTable, facts.get("rules", {}), within="rules").given()
    given = validated(RulesTable, rules, within="rules").given()
    units = facts.get("units", {})
    if "given" in facts:
        # Nothing but the rules was asked of it.
        return Check(geometry.findings(stored, given, process), units=units)
    if is_name_only(facts["wall"]["friction"]):
        is_balanced = facts["outlet_pressure"] != "free"
        hydraulic = ["balance"] * is_balanced + list(facts.get("budget", ()))
        return Check(
            geometry.findings(stored, given, process),
            dict.fromkeys(hydraulic, _LAW_IS_GONE),
            units=units,
        )

    values = read_stored(facts) | {"rules": stored, "changed_rules": given, "process": process}
    evaluation = evaluate_stored(graph)
    verdict = Verdict.of(list_requirements(Asked(values, geometry)), evaluation)
    findings = [
        each.finding for each in verdict.outcomes if each.finding and (each.met or each.fails)
    ]
    warnings = verdict.list_warnings() + _doubt_balance(evaluation)
    return Check(findings, {}, warnings, [outcome.stored() for outcome in verdict.outcomes], units)


def _doubt_balance(evaluation: Evaluation) -> list[str]:
    if not evaluation.network.is_balanced:
        return []
    warnings = []
    if not evaluation.delivery.converged:
        warnings.append("the flows did not converge, so the balance is rough")
    if evaluation.model.junctions != "built":
        built = replace(evaluation, model=replace(evaluation.model, junctions="built"))
        worst = percentage(max([*built.flow_errors, *built.mixture_errors]))
        warnings.append(
            "this design is balanced for ideal junctions, and as built its worst flow is off by "
            f"about {worst}{'' if built.delivery.converged else ' (unconverged)'}; design it again "
            'with junctions = "built", or run branchnet trim'
        )
    return warnings
