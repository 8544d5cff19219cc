"""The one list of requirements, and the verdict of all of them on a design."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from branchnet.hydraulics.evaluation import Evaluation
from branchnet.requirements import budgets, flows, preferences, sizes
from branchnet.requirements.fed_tissue import FedTissue
from branchnet.requirements.inlet_pressure import InletPressure
from branchnet.requirements.requirement import Asked, Outcome, Requirement, word_value
from branchnet.requirements.rules import Rules
from branchnet.requirements.scatter import Scatter
from branchnet.requirements.shear import ShearWindow
from branchnet.requirements.taper import Taper
from branchnet.requirements.tolerance import Tolerance

# As a share: a smaller error is what the solvers leave.
_ROUNDING = 1e-6
# Of several that a design misses, a refusal names the first.
KINDS: list[type[Requirement]] = [
    Rules,
    flows.Flows,
    flows.Mixtures,
    flows.Evenness,
    sizes.MinRadius,
    sizes.MaxRadius,
    sizes.MaxWidth,
    sizes.Catalogue,
    sizes.OutletLength,
    ShearWindow,
    InletPressure,
    *budgets.BUDGETS.values(),
    Tolerance,
    Scatter,
    FedTissue,
    Taper,
    preferences.Style,
    preferences.Layers,
    preferences.Centrelines,
    preferences.Junctions,
    preferences.Connections,
]


def list_requirements(asked: Asked) -> list[Requirement]:
    return [requirement for kind in KINDS for requirement in kind.read(asked)]


def unit_of(name: str) -> str:
    """Return the SI unit of the outcome of this name, which is empty if it has none."""
    return next((unit for kind in KINDS if (unit := kind.unit_of(name)) is not None), "")


def word_both(entry: Mapping[str, Any]) -> tuple[str, str]:
    """Return what one of a graph's `requirements` asked and what it achieved, as people read it."""
    asked, achieved, unit = entry["asked"], entry["achieved"], unit_of(entry["name"])
    # Channels further apart than twice the clearance are not all measured.
    if entry["name"] == "clearance" and asked and (achieved is None or achieved > 2 * asked):
        return word_value(asked, unit), f"over {word_value(2 * asked, unit)}"
    if achieved is None:
        return word_value(asked, unit), "nothing is near"
    if unit == "share" and abs(achieved) < _ROUNDING:
        achieved = 0.0
    return word_value(asked, unit), word_value(achieved, unit)


def word_entry(entry: Mapping[str, Any]) -> str:
    asked, achieved = word_both(entry)
    return f"{achieved} for {asked}"


def judge_entry(entry: Mapping[str, Any]) -> str:
    """Return "met", "not met", or "unspent" for an amount that the design stays under."""
    if entry["met"]:
        return "met"
    budget = budgets.BUDGETS.get(entry["name"])
    is_under = budget and budget.is_amount and (entry["achieved"] or 0.0) < (entry["asked"] or 0.0)
    return "unspent" if is_under else "not met"


def read_stored(facts: Mapping[str, Any]) -> dict[str, Any]:
    """Return what was asked of a stored design, from its graph attributes.

    A file from before the list of requirements has only its budget, its tables and its wall.
    """
    values = {entry["name"]: entry["asked"] for entry in facts.get("requirements", ())}
    if "requirements" not in facts and "chip" not in facts:
        values |= {key: facts["wall"].get(key) for key in ("min_radius", "max_radius", "catalogue")}
    values |= facts.get("budget", {})
    return values | {table: facts.get(table) for table in ("tolerance", "mixing", "rules")}


class Verdict(NamedTuple):
    outcomes: list[Outcome]

    @classmethod
    def of(cls, requirements: Iterable[Requirement], evaluation: Evaluation) -> "Verdict":
        return cls([outcome for each in requirements for outcome in each.measure(evaluation)])

    @property
    def failures(self) -> Sequence[Outcome]:
        return [outcome for outcome in self.outcomes if outcome.fails]

    @property
    def shortfall(self) -> float:
        """The sum of the shares by which the failures are missed."""
        return sum(outcome.shortfall for outcome in self.failures)

    @property
    def rank(self) -> tuple[float, ...]:
        """Lower is better."""
        basic = sum(outcome.requirement.is_basic for outcome in self.failures)
        return basic, len(self.failures), self.shortfall

    def list_warnings(self) -> list[str]:
        passed = (outcome for outcome in self.outcomes if not outcome.fails)
        return [text for outcome in passed if (text := outcome.requirement.warn(outcome))]
