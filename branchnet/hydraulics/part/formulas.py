"""Formulas that are sums of products of named factors, with coefficients fitted to CFD.

`python tasks.py benchmark junction_runs junction_fit` writes the coefficients in fitted.toml.
"""

import math
import tomllib
from functools import cache
from importlib import resources
from typing import Any, NamedTuple

import numpy as np

from branchnet.utilities.arrays import Floats, Ints

# Stored with each result. Raise it whenever a change to the model moves the losses as built.
LOSS_MODEL = 2


@cache
def fitted() -> dict[str, dict[str, float]]:
    """Return each formula's coefficients, by the names of the factors that they multiply."""
    return tomllib.loads((resources.files(__package__) / "fitted.toml").read_text(encoding="utf-8"))


class FittedFormula(NamedTuple):
    """One formula at k places. It gives metres of a channel if `is_length`, and otherwise Pa."""

    name: str
    is_length: bool
    # The channel that takes the loss at each place.
    channel: Ints
    # The part that theory gives, to which the fitted terms are added.
    known: Any
    factors: dict[str, Any]
    # A factor on every term, and the least that the formula may give, where it would stray.
    weight: Any = 1.0
    least: Any = -np.inf

    def term(self, names: str) -> Floats:
        product: Any = math.prod(self.factors[name] for name in names.split())
        return np.broadcast_to(self.weight * product, self.channel.shape)

    def value(self) -> Floats:
        terms = fitted().get(self.name, {}).items()
        known = np.broadcast_to(self.known, self.channel.shape)
        total = sum((coefficient * self.term(names) for names, coefficient in terms), known)
        return np.maximum(total, self.least)


def slow_and_fast(reynolds: Floats) -> dict[str, Floats]:
    """Return two factors of laminar losses: one that fades as Re grows, and one that sets in."""
    return {"slow": 1 / np.sqrt(1 + reynolds / 30), "fast": reynolds / (reynolds + 300)}
