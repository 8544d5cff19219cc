"""What Python's arguments say about the ports, beyond what the keys of a design file can hold."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from branchnet.errors import InputError
from branchnet.io.read.given_tree import GivenTree
from branchnet.network.build import by_outlet
from branchnet.utilities.arrays import Floats, positive


class Ports(NamedTuple):
    """Stands under the key `outlets` or `nodes`. Its own numbers are SI."""

    # Whatever that key takes.
    source: Any
    # One for each outlet, or None.
    flows: Floats | None = None
    names: Sequence[Hashable] | None = None
    # Each is one value for all, a list in the outlets' order, or a dictionary by name.
    pressure: Any = None
    resistance: Any = None
    concentration: Any = None

    @classmethod
    def of(cls, value: Any) -> "Ports":
        return value if isinstance(value, Ports) else cls(value)

    def lay_over(self, given: GivenTree) -> GivenTree:
        """Give the tree's outlets the values that are stated here."""
        outlets = given.tree.names[given.tree.demand > 0].tolist()
        extras = dict(given.extras)
        for column, argument, values in (
            ("resistance", "outlet_resistance", self.resistance),
            ("concentration", "concentration", self.concentration),
        ):
            if values is not None:
                extras[column] = _name_values(argument, values, outlets)
        pressures = given.pressures if self.pressure is None else self.pressure
        return given._replace(pressures=pressures, extras=extras)


def _name_values(argument: str, values: Any, outlets: list[Hashable]) -> dict[Hashable, float]:
    if isinstance(values, Mapping):
        values = by_outlet(values, outlets)
    numbers = positive(argument, values, or_zero=True)
    if numbers.shape not in ((), (len(outlets),)):
        raise InputError(f"{argument} needs one value for each of {len(outlets)} outlets")
    return dict(zip(outlets, np.broadcast_to(numbers, len(outlets)).tolist(), strict=True))
