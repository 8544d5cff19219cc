"""The words of an EPANET input file, by the rules of EPANET's own parser in versions 2.2 and 2.3.

It knows a keyword by its first letters, and takes no decimal commas.
"""

import re
from collections import defaultdict
from collections.abc import Iterable

from branchnet.errors import located, unknown
from branchnet.io.read.networks.lines import Row

DAY = 86400
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_USED = (
    *("JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES", "EMITTERS", "LEAKAGE"),
    *("DEMANDS", "STATUS", "PATTERNS", "CONTROLS", "RULES", "OPTIONS", "TIMES", "COORDINATES"),
)
_UNUSED = (
    *("TITLE", "CURVES", "QUALITY", "SOURCES", "REACTIONS", "MIXING", "ENERGY", "REPORT"),
    *("VERTICES", "LABELS", "BACKDROP", "TAGS", "ROUGHNESS", "END"),
)
_SECONDS = {"SEC": 1, "MIN": 60, "HOU": 3600, "DAY": DAY}
# The stems of the options that take words, and of those that take a number and do not matter here.
_WORDY_OPTIONS = ("PRESSURE", "HYDR", "QUAL", "MAP", "VERI", "UNBA", "BACK", "SEGM")
_OTHER_NUMBERS = (
    *("TOLER", "DIFF", "DAMPLIMIT", "FLOWCHANGE", "HEADERROR", "MINI", "REQ", "TRIAL", "ACCU"),
    *("HTOL", "QTOL", "RQTOL", "CHECKFREQ", "MAXCHECK", "EMIT"),
)
# These are followed by a second word, whatever it is, and then by their number.
_TWO_WORDS = ("SPEC", "EMIT", "DEMA", "MINI", "REQ")
_OTHER_TIMES = ("HYDR", "QUAL", "RULE", "MINI", "REPO")
Sections = dict[str, list[Row]]


def split_sections(lines: Iterable[tuple[int, str]]) -> Sections:
    """Return the rows of each section that bears on the flows."""
    sections: Sections = defaultdict(list)
    name = "TITLE"
    for number, line in lines:
        if not (words := [a or b for a, b in _WORD.findall(line.partition(";")[0])]):
            continue
        if words[0].startswith("["):
            stem = words[0][1:5].upper().rstrip("]")
            name = next((each for each in _USED + _UNUSED if each[:4] == stem), "")
            if not name:
                with located(f"line {number}"):
                    raise unknown(
                        "section", words[0].strip("[]").upper(), _USED + _UNUSED, listed=False
                    )
            if name == "END":
                break
        elif name in _USED:
            sections[name].append(Row(number, words, takes_commas=False))
    return sections


def match_stem(word: str, stems: Iterable[str]) -> str | None:
    """Return the first of these stems that the word begins with, in any case."""
    return next((stem for stem in stems if word.upper().startswith(stem)), None)


def choose(row: Row, place: int, meaning: str, choices: Iterable[str]) -> str:
    word, choices = row.word(place, meaning), list(choices)
    if not (stem := match_stem(word, choices)):
        raise row.error(f"{meaning} is one of {', '.join(choices)}, not {word!r:.40}")
    return stem


class Settings:
    """What [OPTIONS] and [TIMES] say. Times are in seconds."""

    def __init__(self, sections: Sections, flow_units: Iterable[str]) -> None:
        self.flow_unit, self.formula, self.pattern, self.demand_model = "GPM", "H-W", "1", "DDA"
        self.viscosity = self.specific_gravity = self.multiplier = 1.0
        self.duration = self.pattern_start = self.pattern_step = self.clock_start = 0
        for row in sections["OPTIONS"]:
            # EPANET passes over a keyword that has no value.
            if len(row.words) > 1:
                self._read_option(row, flow_units)
        for row in sections["TIMES"]:
            self._read_time(row)

    @property
    def period(self) -> int:
        """The step of every pattern at which the run begins."""
        return self.pattern_start // (self.pattern_step or 3600)

    def _read_option(self, row: Row, flow_units: Iterable[str]) -> None:
        key = row.words[0].upper()
        if key.startswith("UNIT"):
            unit = choose(row, 1, "UNITS", [*flow_units, "SI"])
            self.flow_unit = "LPS" if unit == "SI" else unit
        elif key.startswith("HEADL"):
            self.formula = choose(row, 1, "HEADLOSS", ("H-W", "D-W", "C-M"))
        elif key.startswith("PATT"):
            self.pattern = row.words[1]
        elif key.startswith("DEMA") and match_stem(row.words[1], ["MODEL"]):
            self.demand_model = choose(row, 2, "DEMAND MODEL", ("DDA", "PDA"))
        elif not match_stem(key, _WORDY_OPTIONS):
            self._read_number(row)

    def _read_number(self, row: Row) -> None:
        place = 2 if match_stem(row.words[0], _TWO_WORDS) else 1
        own = {"VISC": "viscosity", "SPEC": "specific_gravity", "DEMA": "multiplier"}
        if not (stem := match_stem(row.words[0], [*own, *_OTHER_NUMBERS])):
            raise row.error(f"{row.words[0]!r:.40} is no option of EPANET's; correct it")
        if place < len(row.words):
            value = row.number(place, "value")
            if stem in own and value <= 0:
                raise row.error("its value must be positive; correct it")
            if stem in own:
                setattr(self, own[stem], value)

    def _read_time(self, row: Row) -> None:
        key = choose(row, 0, "its keyword", ("DURA", "PATT", "STAR", "STAT", *_OTHER_TIMES))
        if key == "STAT":
            return
        row.word(1, "time")
        has_unit = row.words[-1][:1].isalpha()
        seconds = read_seconds(row, len(row.words) - 1 - has_unit)
        if key == "DURA":
            self.duration = seconds
        elif key == "STAR":
            self.clock_start = seconds % DAY
        elif key == "PATT" and choose(row, 1, "its second word", ("TIME", "STAR")) == "TIME":
            self.pattern_step = seconds
        elif key == "PATT":
            self.pattern_start = seconds


def read_seconds(row: Row, place: int) -> int:
    """Read hours, or hours:minutes:seconds, and any word after that: a unit, or AM or PM."""
    parts = row._replace(words=row.word(place, "time").split(":")[:3])
    numbers = [parts.number(k, "time") for k in range(len(parts.words))]
    seconds = sum(3600 * number / 60**k for k, number in enumerate(numbers))
    if place + 1 < len(row.words):
        units = list(_SECONDS) if len(numbers) == 1 else []
        unit = choose(row, place + 1, "the word after its time", [*units, "AM", "PM"])
        if unit in _SECONDS:
            seconds = numbers[0] * _SECONDS[unit]
        elif seconds >= 13 * 3600:
            raise row.error(f"a time of day with {unit} is under 13:00; correct it")
        else:
            seconds = seconds % (DAY / 2) + (DAY / 2) * (unit == "PM")
    if min(numbers) < 0:
        raise row.error("its time is negative; correct it")
    return int(seconds + 0.5)
