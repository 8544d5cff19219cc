"""The rows of a CSV or TSV file, under whatever title and with whatever separator."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise
from pathlib import Path
from typing import Any, NamedTuple

from branchnet.errors import InputError, located
from branchnet.io.read.headers import TableForm
from branchnet.io.read.reading import read_text
from branchnet.utilities import limits

# The header is among this many first rows.
TITLE_ROWS = 100
# Spaces count only if no other gives a header, since a title has them too.
_SEPARATORS = ",;\t| "
_LINE = re.compile(r"[^\n]*+\n|[^\n]++")
_FILLED_LINE = re.compile(r"^[^\n\w]*+\w", re.MULTILINE)
_LONGEST_HEADER = 20_000
# A number, or a spreadsheet's error in any of its languages, such as #N/A, #DIV/0! or #NV.
_DATA = re.compile(r"[-+.]?\d|#(?:[\xa1\xbf]?[^\sa-z#]+[!?]|\w+/\w|NV|SAKNAS|YOK|PUUTTUU)\s*$")

Rows = Iterator[tuple[int, Sequence[Any]]]


class Sheet(NamedTuple):
    # A row's place for messages, less its number: 'outlets.csv: line'.
    place: str
    form: TableForm
    header_row: int
    titles: list[str]
    # Each row below the header but comments, with its number.
    body: Rows
    separator: str | None = None


def read_delimited(path: Path, forms: Sequence[TableForm], encoding: str | None) -> Sheet | None:
    """Read a table from text, or return None if no line is a known header."""
    text = read_text(path, limits.TABLE_BYTES, encoding)
    top = list(islice(_lines(text), TITLE_ROWS))
    headers = [
        (line, separator, form)
        for separator in _SEPARATORS
        for form in forms
        if (line := _header_line(top, separator, form)) is not None
    ]
    if not headers:
        return None
    skipped, separator, form = max(headers, key=lambda found: (found[1] != " ", found[0]))
    with located(path):
        require_rows(text, form.most_rows + skipped + 1, form.most_rows)
    rows = _rows(path, islice(_lines(text), skipped, None), separator, skipped)
    number, titles = next(rows)
    body = _in_line(path, rows, list(titles), separator)
    return Sheet(f"{path}: line", form, number, list(titles), body, separator)


def require_rows(text: str, most_lines: int, most_rows: int) -> None:
    """Refuse a text with too many lines, before any is parsed."""
    lines = text.count("\n")
    limits.require_at_most(lines, limits.LINES, "its lines", "remove the empty ones, or use fewer")
    if lines >= most_lines:
        filled = sum(1 for _ in islice(_FILLED_LINE.finditer(text), most_lines + 1))
        limits.require_at_most(filled - most_lines + most_rows, most_rows, "its rows", "use fewer")


def _lines(text: str) -> Iterator[str]:
    return (found[0] for found in _LINE.finditer(text))


def _header_line(top: list[str], separator: str, form: TableForm) -> int | None:
    """Find the last line that names the columns before the numbers; a title may do so too."""
    found = None
    for row, line in enumerate(top):
        # A wrapped header has line breaks within its quotes.
        lines = [text[:_LONGEST_HEADER] for text in top[row : row + 6]]
        if form.heads(next(csv.reader(lines, delimiter=separator, skipinitialspace=True), [])):
            found = row
        elif found is not None and re.search(r"\d", line):
            break
    return found


def _rows(path: Path, lines: Iterator[str], separator: str, skipped: int) -> Rows:
    padding = re.compile(rf'" ++(?={re.escape(separator)}|$)')

    def checked() -> Iterator[str]:
        for line in lines:
            if len(line) > limits.LINE_LENGTH:
                raise csv.Error(f"it is over the limit of {limits.LINE_LENGTH:,} characters")
            line = line.strip(" \n") + "\n" if separator == " " else line
            yield padding.sub('"', line) if '" ' in line else line

    reader = csv.reader(checked(), delimiter=separator, skipinitialspace=True, strict=True)
    line = skipped + 1
    try:
        for row in reader:
            yield line, row
            line = skipped + reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{path}: line {line} cannot be split into cells ({error}); close any open quote, and "
            "double any quote within a name"
        ) from None


def _in_line(path: Path, rows: Rows, titles: list[str], separator: str) -> Rows:
    """Return the rows but comments, as long as no cell has slipped into its neighbour's column."""
    for line, row in rows:
        if not any(map(str.strip, row)) or is_comment(row):
            continue
        if separator == " " and len(row) != len(titles):
            raise InputError(
                f"{path}: line {line} has {len(row)} cells under {len(titles)} headers; separate "
                "the columns with commas or tabs"
            )
        if separator == "," and any(map(str.strip, row[len(titles) :])):
            raise InputError(
                f"{path}: line {line} has {len(row)} cells under {len(titles)} headers"
                f"{_split_number(row, titles)}; write decimal points and no thousands separators, "
                "quote any name that holds a comma, and give each column a header"
            )
        yield line, row


def is_comment(row: Sequence[Any]) -> bool:
    """Tell a comment from a row of errors, and from a name such as #1 with numbers beside it."""
    return str(row[0]).startswith("#") and not any(_DATA.match(str(cell)) for cell in row)


def _split_number(row: Sequence[str], titles: list[str]) -> str:
    for title, (one, other) in zip(titles, pairwise(row), strict=False):
        if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", joined := f"{one},{other}"):
            return f", so {joined!r} in column {title.strip():.60} is ambiguous"
    return ""
