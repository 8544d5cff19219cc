"""What one pair of axes shows, as data: drawn by matplotlib or the report, or written as CSV."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from branchnet.utilities.arrays import Floats

# family: one of an ordered set, coloured along a scale. other: unrelated to its neighbours.
# faint: where the family member before it leaves its range. own, marks: the user's.
Style = Literal["family", "other", "faint", "guide", "own", "marks"]
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Axis(NamedTuple):
    # The quantity's name in the CSV file.
    key: str
    label: str
    log: bool = True
    limits: tuple[float, float] | None = None


class Curve(NamedTuple):
    """A line, broken where y is NaN, or a set of marks."""

    label: str
    x: Floats
    y: Floats
    style: Style = "family"


class Patch(NamedTuple):
    """A smooth part of a contour map, on a (rows, columns) grid that need not be rectangular."""

    label: str
    x: Floats
    y: Floats
    value: Floats
    # Positive where the law is outside its range.
    outside: Floats | None = None


class Band(NamedTuple):
    """The region between two lines x(y)."""

    label: str
    y: Floats
    left: Floats
    right: Floats


@dataclass
class Panel:
    title: str
    x: Axis
    y: Axis
    curves: list[Curve] = field(default_factory=list)
    legend_title: str = ""
    patches: Sequence[Patch] = ()
    # The contoured quantity, and its labelled levels where those are not decades.
    value: Axis | None = None
    levels: Sequence[float] | None = None
    band: Band | None = None
    outside_label: str = ""


def power_of_ten(value: float) -> str:
    """
    >>> power_of_ten(1e-5)
    '10⁻⁵'
    """
    return "10" + str(round(np.log10(value))).translate(_SUPERSCRIPTS)


def level(label: str, y: float, span: tuple[float, float], style: Style = "guide") -> Curve:
    """Return a horizontal line."""
    return Curve(label, np.array(span, dtype=float), np.array([y, y], dtype=float), style)


def broken_at_jumps(label: str, x: Floats, y: Floats, regime: Floats) -> Curve:
    """Return the user's curve, with a break wherever the regime changes."""
    breaks = np.flatnonzero(regime[1:] != regime[:-1]) + 1
    return Curve(label, np.insert(x, breaks, np.nan), np.insert(y, breaks, np.nan), "own")


REYNOLDS = Axis("reynolds", "Reynolds number Re")
# From the palette of Okabe and Ito (2008).
OTHER_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#555555")
OWN_COLOUR = "#d55e00"
