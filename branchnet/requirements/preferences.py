"""What a design gives up, with a warning, when it cannot have that and all else that is asked."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

from branchnet.hydraulics.evaluation import Evaluation
from branchnet.requirements.requirement import Asked, Outcome, Requirement


@dataclass(frozen=True)
class Preference(Requirement):
    """The finished design has it or not. The candidate that gives it up says why."""

    unit = ""

    achieved: Any

    @classmethod
    def read(cls, asked: Asked) -> Iterator[Self]:
        if asked.geometry and (value := asked.values.get(cls.name)) is not None:
            yield cls(value, cls.look_up(asked.geometry.graph.graph))

    @staticmethod
    def look_up(facts: Mapping[str, Any]) -> Any:
        """Return what a design has, from its graph attributes."""
        raise NotImplementedError

    def measure(self, evaluation: Evaluation) -> Iterator[Outcome]:
        shortfall = float(self.achieved != self.value)
        yield Outcome(self, self.name, self.value, self.achieved, shortfall, is_excused=True)


class Style(Preference):
    name = "style"

    @staticmethod
    def look_up(facts: Mapping[str, Any]) -> Any:
        return facts["chip"].get("style") if "chip" in facts else facts.get("style", "tree")


class Layers(Preference):
    name = "layers"

    @staticmethod
    def look_up(facts: Mapping[str, Any]) -> Any:
        return facts.get("chip", {}).get("layers")

    def warn(self, outcome: Outcome) -> str | None:
        if outcome.met:
            return None
        return "[chip] layers = 2 has no effect: no two channels cross, so the chip has one layer"


class Centrelines(Preference):
    name = "centrelines"

    @staticmethod
    def look_up(facts: Mapping[str, Any]) -> Any:
        return facts.get("centrelines", "corners")


class Junctions(Preference):
    name = "junctions"

    @staticmethod
    def look_up(facts: Mapping[str, Any]) -> Any:
        return facts.get("junctions", "ideal")


class Connections(Preference):
    name = "connections"

    @staticmethod
    def look_up(facts: Mapping[str, Any]) -> Any:
        return "changed" if facts.get("rewired") else "given"
