"""Find the unit of length that the comments at the head of a file state in words."""

import re
from collections.abc import Sequence
from unicodedata import normalize

from branchnet.errors import InputError

_METRE = r"[- ]?met(?:er|re)s?"
_SPELLINGS = {
    rf"nm|nano{_METRE}": 1e-9,
    rf"[u\u03bc]m|mum|mi[ck]rons?|mi[ck]ro{_METRE}": 1e-6,
    rf"mm|milli{_METRE}": 1e-3,
    rf"cm|centi{_METRE}": 1e-2,
    r"m|met(?:er|re)s?": 1.0,
    r"inch(?:es)?": 0.0254,
}
# A unit that stands alone, perhaps with a factor, as in "8 nm". It is not part of another, as mm/s.
_UNIT = re.compile(
    r"(?P<factor>(?<![\w.])\d+\.?\d*(?:e[-+]?\d+)?)?\s*(?<![^\W\d_])"
    rf"(?:{'|'.join(f'({spelling})' for spelling in _SPELLINGS)})(?![^\W_]|[/^-]\w|\.\s*[a-z]\.)"
)
_POSITIONS = re.compile(
    r"\b(?:units?|positions?|coord\w*|[xyz]|xyz|lengths?|dimensions?|distances?|sizes|values|all"
    r"|everything|measure\w*|data|points|numbers|spatial|scale[ds]?|branchnet|swc)\b"
)
_RADII = re.compile(r"\b(?:r|radi(?:us|i))\b")
_UNITS_ONLY = re.compile(r"\b(?:units?|all|values)\b")
# These are lengths of something else.
_OTHER = re.compile(r"voxel|pixel|thick|resolution|spacing|\bbar\b|step|total|mean|m(?:ax|in)\b")
_LEADS_TO_UNIT = re.compile(r"(?:\b(?:in|units?|of|are|is|as)|[:=(\[/])\W*(?:the\W*)?$")
_MOST_LINES, _LONGEST = 500, 500


def stated_units(comments: Sequence[str]) -> dict[str, float]:
    """Return the SI value of the unit of "length" and of "radius", as far as they are stated.

    >>> stated_units(["Slices are 300 um thick.", "Coordinates in millimetres, radii in microns"])
    {'length': 0.001, 'radius': 1e-06}
    """
    units: dict[str, float] = {}
    for comment in comments[:_MOST_LINES]:
        line = normalize("NFKC", comment[:_LONGEST]).lower().replace("_", " ")
        start = 0
        for found in _UNIT.finditer(line):
            lead = re.split(r";|\.\s", line[start : found.start()])[-1]
            size = list(_SPELLINGS.values())[found.lastindex - 2]  # type: ignore[operator]
            size, start = size * float(found["factor"] or 1), found.end()
            subject = _subject(lead, line[start:], bool(found["factor"]))
            if subject and size and units.setdefault(subject, size) != size:
                raise InputError(
                    f"its comments state two units of {subject}, one in {comment.strip()!r:.80}; "
                    "remove the wrong one"
                )
    return units


def _subject(lead: str, rest: str, has_factor: bool) -> str | None:
    """Tell from the words around a unit what it is the unit of."""
    if has_factor and not re.search(r"\bunits?\b", lead):
        return None
    if _OTHER.search(lead) and not re.search(r"\bunits?\W*$", lead):
        return None
    if not re.sub(r"\bin\b|\W", "", lead):
        return "length" if re.fullmatch(r"\W*(?:units?|coordinates|scale)?\W*", rest) else None
    if not _LEADS_TO_UNIT.search(lead):
        return None
    if _RADII.search(lead) and not _POSITIONS.search(_UNITS_ONLY.sub("", lead)):
        return "radius"
    return "length" if _POSITIONS.search(lead) else None
