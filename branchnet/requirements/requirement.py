"""`Requirement`: one thing that is asked of a design, with its measure, its rows and its words."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from branchnet.geometry.inspection import Finding, finding
from branchnet.geometry.view import Geometry
from branchnet.hydraulics.evaluation import Evaluation
from branchnet.sizing.step import Step
from branchnet.utilities.arrays import Floats, Ints
from branchnet.utilities.changes import Change
from branchnet.utilities.text import measure, rounded_down, rounded_up


class Asked(NamedTuple):
    """What was asked, in SI, by the name of its requirement or of its table."""

    values: Mapping[str, Any]
    # Of the finished design. It is None while a router works, which so sees only the requirements
    # that sizes can change.
    geometry: Geometry | None = None


class Outcome(NamedTuple):
    """How a design stands to one requirement."""

    requirement: "Requirement"
    name: str
    asked: Any
    achieved: Any
    # About the share by which it is missed, and 0 if it is met.
    shortfall: float
    # What `check` shows: the worst places.
    finding: Finding | None = None
    # The manual lets this miss pass, as an upper limit or a fallback.
    is_excused: bool = False
    # Of several ways in which it may be missed: the worst, by the requirement's own name for it.
    cause: str = ""

    @property
    def met(self) -> bool:
        return not self.shortfall

    @property
    def fails(self) -> bool:
        """Whether the design must be refused for it."""
        return not (self.met or self.is_excused)

    def stored(self) -> dict[str, Any]:
        return {"name": self.name, "asked": self.asked, "achieved": self.achieved, "met": self.met}


@dataclass(frozen=True)
class Requirement:
    """A subclass sets the three names and gives `measure`. If sizes can change what it measures,
    it gives `add_rows` too. The other methods have defaults that suit a single number."""

    name: ClassVar[str]
    # The table of the design file that holds its key, and the SI unit of its value.
    table: ClassVar[str]
    unit: ClassVar[str]
    # Whether a design that misses it is of no use at all, and so further off than any other.
    is_basic: ClassVar[bool] = False
    # Whether a narrow resistor at the end of an outlet's channel may help to meet it.
    gains_by_resistors: ClassVar[bool] = False

    value: Any

    @classmethod
    def read(cls, asked: Asked) -> Iterator[Self]:
        """Yield the requirement, if it was asked for."""
        if (value := asked.values.get(cls.name)) is not None:
            yield cls(value)

    @classmethod
    def unit_of(cls, name: str) -> str | None:
        """Return the unit of the outcome of this name, if it is one of this kind's."""
        return cls.unit if name == cls.name else None

    def measure(self, evaluation: Evaluation) -> Iterator[Outcome]:
        raise NotImplementedError

    def add_rows(self, step: Step) -> None:
        """Add the rows that keep it to one step of the sizer."""

    def aim(self, evaluation: Evaluation | None) -> Self:
        """Return what the sizer is to aim at, given the design as it is drawn so far, if it is."""
        return self

    def explain(self, outcome: Outcome) -> str:
        """Say in one clause how it is missed."""
        asked, achieved = (word_value(x, self.unit) for x in (outcome.asked, outcome.achieved))
        return f"no design was found with {outcome.name} = {asked}: the nearest has {achieved}"

    def warn(self, outcome: Outcome) -> str | None:
        """Return the warning for an outcome that is met or excused, if it needs one."""
        return None

    def suggest(self, outcome: Outcome) -> Iterator[Change]:
        """Yield changes that might mend a miss, the likeliest first. The caller tries them."""
        is_over = outcome.achieved > outcome.asked
        for spare in (1.02, 1.3):
            above, below = outcome.achieved * spare, outcome.achieved / spare
            value = rounded_up(above) if is_over else rounded_down(below)
            yield Change(
                f"{self.table}.{self.name}", value, self.unit, "raise" if is_over else "lower"
            )

    def compare(self, found: Finding, is_excused: bool = False) -> Outcome:
        """Return the outcome whose worst place is this finding's."""
        worst = found.worst[0]
        shortfall = abs(worst.value / worst.limit - 1) if found.broken else 0.0
        return Outcome(self, self.name, self.value, worst.value, shortfall, found, is_excused)

    def find_at_channels(
        self, evaluation: Evaluation, values: Floats, limit: float, at_most: bool
    ) -> Finding:
        """Compare a value of every channel with a limit. Those that are held are exempt."""
        network = evaluation.network
        rows: Ints = np.flatnonzero(~network.is_held)
        middle = network.pos[network.ends[rows]].mean(axis=1)

        def name_channel(row: int) -> str:
            return network.label(rows[row])

        return finding(self.name, self.unit, values[rows], limit, middle, name_channel, at_most)


def word_value(value: Any, unit: str) -> str:
    """Return a value that was asked or achieved, as people read it.

    >>> word_value([0.5, 2.0], "Pa"), word_value("regular", "")
    ('500 mPa to 2 Pa', 'regular')
    """
    if isinstance(value, list | tuple):
        return " to ".join(word_value(each, unit) for each in (value[0], value[-1]))
    return measure(value, unit) if isinstance(value, float | int) else str(value)
