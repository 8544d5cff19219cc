"""The rules that make a network buildable. See docs/rules.md."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from branchnet.errors import InputError
from branchnet.utilities.arrays import Floats, positive_number, unit_vector

_WIDEST_ANGLE = math.radians(90)
# A smooth centreline turns by no more than this at any node.
MAX_TURN = math.radians(20)
# The default least radius of a centreline's bend, in its channel's half widths.
BEND_RADII = 4.0


@dataclass(frozen=True)
class Rules:
    """In m and rad. None stands for a default that depends on the design."""

    # Wall to wall; by default the narrowest channel's diameter.
    clearance: float | None = None
    # From a channel's wall to the domain's surface; by default the clearance.
    margin: float | None = None
    # Between channels that meet.
    min_angle: float = math.radians(30)
    # From junction to junction; by default the channel's own diameter.
    min_length: float | None = None
    # Of a centreline; by default two of the channel's own diameters.
    min_bend_radius: float | None = None
    # With this direction up, no low or high point traps resin or air.
    build_direction: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        for name, value in self.stored().items():
            if name == "build_direction":
                object.__setattr__(self, name, tuple(unit_vector(name, value).tolist()))
            else:
                object.__setattr__(self, name, positive_number(name, value, or_zero=True))
        if self.min_angle > _WIDEST_ANGLE * (1 + 1e-9):
            raise InputError(
                f"min_angle is {math.degrees(self.min_angle):.4g} degrees, and may be at most 90; "
                'a bare number is in radians, so write it like "30 deg"'
            )

    def settled(self, clearance: float) -> "Rules":
        """Fill in the defaults, given the one for the clearance."""
        clearance = clearance if self.clearance is None else self.clearance
        margin = clearance if self.margin is None else self.margin
        return replace(self, clearance=clearance, margin=margin)

    def bend_radius(self, reach: Floats) -> Floats:
        """Return the least radius of a bend in channels of these half widths."""
        given = self.min_bend_radius
        return BEND_RADII * reach if given is None else np.full_like(reach, given)

    def stored(self) -> dict[str, Any]:
        stored = {name: value for name, value in asdict(self).items() if value is not None}
        return stored | {name: list(x) for name, x in stored.items() if isinstance(x, tuple)}

    @property
    def up(self) -> Floats | None:
        return None if self.build_direction is None else np.array(self.build_direction)
