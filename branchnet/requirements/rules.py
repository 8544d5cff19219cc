"""`[rules]`, and a chip's process. Routers keep them, and `geometry.inspection` measures them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Self

from branchnet.errors import counted
from branchnet.geometry.inspection import Finding
from branchnet.geometry.view import Geometry
from branchnet.hydraulics.evaluation import Evaluation
from branchnet.requirements.requirement import Asked, Outcome, Requirement
from branchnet.utilities.changes import Change
from branchnet.utilities.text import breach, rounded_down

_RULES = ("margin", "clearance", "min_angle", "min_length", "min_bend_radius")
_OF_A_PROCESS = ("min_width", "min_wall", "min_roof", "min_floor", "port_clearance")


@dataclass(frozen=True)
class Rules(Requirement):
    """The value has the stored rules by name. It has an outcome for each rule that applies."""

    name = "rules"
    table = "rules"
    unit = "m"
    is_basic = True

    geometry: Geometry
    # In place of the stored rules and process, for `check`.
    changed: Mapping[str, float]
    process: str | None

    @classmethod
    def read(cls, asked: Asked) -> Iterator[Self]:
        values = asked.values
        if asked.geometry and values.get("rules") is not None:
            changed = values.get("changed_rules", {})
            yield cls(values["rules"], asked.geometry, changed, values.get("process"))

    @classmethod
    def unit_of(cls, name: str) -> str | None:
        if name in ("min_angle", "turn"):
            return "rad"
        if name == "max_aspect":
            return ""
        return "m" if name in (*_RULES, *_OF_A_PROCESS, "build_direction") else None

    def measure(self, evaluation: Evaluation) -> Iterator[Outcome]:
        for found in self.geometry.findings(self.value, dict(self.changed), self.process):
            yield self._compare_places(found)

    def _compare_places(self, found: Finding) -> Outcome:
        if not found.worst:
            # Nothing comes near enough to be measured.
            asked = (dict(self.value) | {"build_direction": 0.0}).get(found.rule)
            return Outcome(self, found.rule, asked, None, 0.0, found)
        worst = found.worst[0]
        # A rule that fails in fewer places is nearer to being kept.
        return Outcome(self, found.rule, worst.limit, worst.value, float(found.broken), found)

    def explain(self, outcome: Outcome) -> str:
        found = outcome.finding
        assert found
        return (
            f"no design was found that keeps the rules: {found.rule} fails in "
            f"{counted(found.broken, 'place')}, and at worst {breach(found.worst[0], found.unit)}"
        )

    def suggest(self, outcome: Outcome) -> Iterator[Change]:
        name = outcome.name
        if name == "build_direction":
            yield Change("rules.build_direction", None)
        if name not in _RULES:
            return
        key = f"rules.{name}"
        if "chip" in self.geometry.graph.graph and name in ("clearance", "margin"):
            return  # A chip's are also set by its process, and `chips.remedies` suggests them.
        for share in (0.5, 0.1):
            yield Change(
                key, rounded_down(share * outcome.asked), self.unit_of(name) or "", "lower"
            )
