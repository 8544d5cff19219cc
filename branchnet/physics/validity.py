"""Where a result leaves the range in which its law holds."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from branchnet.errors import counted
from branchnet.physics.conditions import Conditions
from branchnet.utilities.arrays import Mask

_QUANTITIES = {
    "reynolds": "Re",
    "roughness_reynolds": "Re times relative roughness",
    "hedstrom": "the Hedstrom number",
    "bed_reynolds": "the bed's Reynolds number",
    "blood_diameter": "the diameter in um",
    "curvature_ratio": "channel over coil diameter",
    "particle_ratio": "particle over channel diameter",
}


class Caveat(NamedTuple):
    """A doubt about the channels in `where`, worded to follow a count of them."""

    where: Mask
    text: str

    def naming(self, label: Callable[[int], str]) -> str:
        """Return the doubt as a warning, given a function from a channel's row to its name."""
        rows = np.flatnonzero(self.where).tolist()
        examples = ", ".join([*map(label, rows[:2]), *(["..."] if len(rows) > 2 else [])])
        verb = "is" if len(rows) == 1 else "are"
        return f"{counted(len(rows), 'channel')} ({examples}) {verb} {self.text}"


def caveats(conditions: Conditions, is_turbulent: Mask, on_transition: Mask) -> list[Caveat]:
    text = "on the laminar-turbulent transition, where real flow is unreliable; "
    found = [
        Caveat(on_transition, text + "change the flow, alpha or a radius limit to move off it")
    ]
    found += [*_wrong_regime(conditions, is_turbulent), *_out_of_range(conditions, is_turbulent)]
    return [caveat for caveat in found if caveat.where.any()]


def _wrong_regime(conditions: Conditions, is_turbulent: Mask) -> Iterator[Caveat]:
    law = conditions.model.law
    if law.regime:
        side = "above" if law.regime == "laminar" else "below"
        yield Caveat(
            (conditions.margin >= 0) != is_turbulent,
            f"{side} the critical Reynolds number, while the {law.laminar.name} law is for "
            f"{law.regime} flow only",
        )


def _out_of_range(conditions: Conditions, is_turbulent: Mask) -> Iterator[Caveat]:
    law = conditions.model.law
    parts = [(law.laminar, ~is_turbulent), (law.turbulent, is_turbulent)]
    for formula, used in parts if law.switches else [(law.laminar, np.ones_like(is_turbulent))]:
        for quantity, (least, most) in formula.ranges.items():
            value = getattr(conditions, quantity)
            label = _QUANTITIES.get(quantity, quantity.replace("_", " "))
            if most == 0:
                reason = "it is for smooth walls, and ignores the roughness"
            elif most == np.inf:
                reason = f"{label} should be at least {least:g}"
            else:
                reason = f"{label} should lie between {least:g} and {most:g}"
            outside = used & ((value < least) | (value > most))
            yield Caveat(outside, f"outside the range of the {formula.name} law: {reason}")
