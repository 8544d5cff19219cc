"""What a table's headers mean: which column each is, and in what unit."""

import re
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple
from unicodedata import normalize

from branchnet.errors import InputError
from branchnet.network.schema import END_COLUMNS
from branchnet.utilities.units import is_everyday

_KINDS = dict.fromkeys(("x", "y", "z", "radius", "diameter", "roughness", *END_COLUMNS), "length")
_KINDS |= {kind: kind for kind in ("flow", "pressure", "resistance", "time")}
_KINDS |= {"demand": "share"}
_KINDS |= {"shear": "stress", "port_diameter": "length", "concentration": "share"}
_ALIASES = {
    **dict.fromkeys(("flow_rate", "flowrate", "q"), "flow"),
    **{f"{axis}_{word}": axis for axis in "xyz" for word in ("coordinate", "position", "pos")},
    **dict.fromkeys(("shear_stress", "wall_shear_stress"), "shear"),
    "t": "time",
    "inflow": "flow",
    "bore": "port_diameter",
    "label": "name",
    "node": "id",
    "node_id": "id",
    "parent_id": "parent",
}
_BRACKETED = re.compile(r"([^(\[]*)[(\[](.*)[)\]]")
_BEFORE_UNIT = re.compile(r"[\s_/,]+(?:in[\s_])?")
_LONGEST = 100


def find_kind(column: str) -> str:
    """Return the kind of quantity in a column of numbers, or "" for one of text."""
    return "flow" if column.startswith("flow_") else _KINDS.get(column, "")


class TableForm(NamedTuple):
    """The columns of one kind of table."""

    required: tuple[str, ...]
    optional: tuple[str, ...]
    most_rows: int
    # Whether branchnet wrote it: then its numbers are SI, and its other columns need no remark.
    is_ours: bool = False

    @property
    def known(self) -> tuple[str, ...]:
        return self.required + self.optional

    def heads(self, titles: Sequence[str]) -> bool:
        names = {heading(title, self.known).name for title in set(titles)}
        return names >= set(self.required)


class Heading(NamedTuple):
    # None for a column that is not known.
    name: str | None
    unit: str = ""
    # The unit had no brackets, so this may be another column, as x_in is beside x.
    is_guess: bool = False


def heading(title: str, known: Sequence[str]) -> Heading:
    """
    >>> heading("Flow rate [uL/min]", ["flow"])[:2], heading("flow_ml_h", ["flow"])[:2]
    (('flow', 'uL/min'), ('flow', 'ml/h'))
    """
    text = " ".join(normalize("NFKC", title[:_LONGEST]).split())
    text = text.lstrip("#\ufeff\u200b ").rstrip(":\u200b")
    label, unit = found.groups() if (found := _BRACKETED.fullmatch(text)) else (text, "")
    if (name := name_column(label)) in known:
        return Heading(name, unit.strip() if find_kind(name) else "")
    for gap in islice(_BEFORE_UNIT.finditer(text), 2):
        name = name_column(text[: gap.start()])
        unit = re.sub("_(per_)?", "/", text[gap.end() :])
        if name in known and is_everyday(unit, find_kind(name)):
            return Heading(name, unit, is_guess=True)
    return Heading(None)


def name_column(label: str) -> str:
    name = re.sub(r"[\s_-]+", "_", label.strip().lower())
    return _ALIASES.get(name, name)


def columns_of(titles: Sequence[str], known: Sequence[str]) -> dict[str, tuple[int, str]]:
    """Return the place and the unit of each known column."""
    headings = [heading(title, known) for title in titles]
    certain = {found.name for found in headings if not found.is_guess}
    columns: dict[str, tuple[int, str]] = {}
    for place, (name, unit, is_guess) in enumerate(headings):
        if name is None or (is_guess and name in certain):
            continue
        if name in columns:
            raise InputError(
                f"column {name!r} appears twice, as {titles[columns[name][0]].strip()!r:.60} and "
                f"{titles[place].strip()!r:.60}; remove or rename one"
            )
        columns[name] = place, unit
    return columns
