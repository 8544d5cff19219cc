"""The lines of a text file as rows of words, which know their place for a message."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from branchnet.errors import InputError, located
from branchnet.io.read.delimited import require_rows
from branchnet.io.read.reading import Inputs, read_text
from branchnet.utilities import limits


class Row(NamedTuple):
    line: int
    words: list[str]
    # Blanks part the words, so a comma can be taken for a decimal mark.
    takes_commas: bool = True

    def error(self, problem: str) -> InputError:
        return InputError(f"line {self.line}: {problem}")

    def word(self, place: int, meaning: str) -> str:
        if place >= len(self.words):
            raise self.error(f"has no {meaning}, as its word {place + 1}; add it")
        return self.words[place]

    def number(self, place: int, meaning: str, default: float | None = None) -> float:
        if place >= len(self.words) and default is not None:
            return default
        word = self.word(place, meaning)
        if "," in word and not self.takes_commas:
            raise self.error(
                f"its {meaning} is {word!r:.40}; write numbers with a decimal point and no commas"
            )
        try:
            value = float(word.replace(",", ".").replace("\u2212", "-"))
        except ValueError:
            value = math.nan
        if not abs(value) < 1e30:
            raise self.error(f"its {meaning} is {word!r:.40}, which is no number; correct it")
        return value


def lines_of(path: Path, inputs: Inputs) -> Iterator[tuple[int, str]]:
    text = read_text(path, limits.TABLE_BYTES, inputs.encoding)
    with located(path):
        require_rows(text, limits.LINES, limits.LINES)
    return enumerate(text.split("\n"), 1)
