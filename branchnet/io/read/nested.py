"""Read TOML and JSON, after measuring how deeply the text nests."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from branchnet.errors import InputError, located
from branchnet.io.read.file_kinds import expecting
from branchnet.io.read.reading import read_text
from branchnet.utilities import limits

# Every alternative matches to its end or to the text's, so that no place is scanned twice.
_TOML_TEXT = re.compile(
    r'''"""(?:[^"\\]++|\\.?|"(?!""))*+"{0,5}|"(?:[^"\\\n]++|\\.?)*+"?|#[^\n]*+'''
    r"""|'''(?:[^']++|'(?!''))*+'{0,5}|'[^'\n]*+'?""",
    re.DOTALL,
)
_REMEDY = "check its brackets, or that it is the right file"


def read_toml(path: Path) -> dict[str, Any]:
    return read_toml_and_text(path, limits.DESIGN_BYTES)[0]


def read_toml_and_text(path: Path, most: int) -> tuple[dict[str, Any], str]:
    remedy = "check the path, or start one with branchnet init"
    with expecting(path, "a TOML file", remedy, "design"):
        text = read_text(path, most)
        return _toml(path, text), text


def _toml(path: Path, text: str) -> dict[str, Any]:
    with located(path):
        code = _TOML_TEXT.sub("", text).encode("ascii", "ignore")
        _require_shallow(_only(code, b"[]{}"))
        # The parser's work and memory go as the square of a dotted key's length.
        if b"." * limits.NESTING in _only(code, b".,=\n"):
            limits.require_at_most(np.inf, limits.NESTING, "the parts of a dotted key", _REMEDY)
        try:
            return tomllib.loads(text)
        except ValueError as error:
            raise InputError(f"is not valid TOML: {error!s:.200}; {_cure(error, text)}") from None


def _cure(error: Exception, text: str) -> str:
    number = re.search(r"at line (\d+)", str(error))
    line = text.split("\n", int(number[1]))[int(number[1]) - 1] if number else ""
    for pattern, cure in (
        ("[\u2018\u2019\u201c-\u201e]", 'use straight quotes, as in "20 L/min"'),
        (r"\\", "write a path with forward slashes, or in single quotes"),
        (r"=\s*[-+]?\d+,\d", "write a decimal point, as in 1.5"),
        (r"\[.*;", "separate the items of a list with commas, and write decimal points"),
        ("[\xa0\u200b\u202f]", "retype the line, which has an invisible character"),
        (r"=\s*[-+]?\d[\d.]*\s*[^\W\d]", 'put a quantity in quotes, as in flow = "20 L/min"'),
    ):
        if re.search(pattern, line[:500]):
            return cure
    return "give each key once, as key = value, with any text in quotes"


def read_json(path: Path) -> Any:
    text = read_text(path, limits.NETWORK_BYTES)
    with located(path):
        code = text.encode("ascii", "ignore").replace(b"\\\\", b"").replace(b'\\"', b"")
        code = _only(code, b'"[]{}').replace(b'""', b"")
        _require_shallow(re.sub(rb'"[^"]*+"?', b"", code))
        try:
            return json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"is not valid JSON ({error!s:.200}); write it again") from None


def _only(code: bytes, kept: bytes) -> bytes:
    return code.translate(None, bytes(set(range(256)) - set(kept)))


def _require_shallow(brackets: bytes) -> None:
    steps = np.frombuffer(brackets.translate(bytes.maketrans(b"[{]}", b"\1\1\xff\xff")), np.int8)
    # A running count passes the limit before it can wrap around.
    depth = int(np.cumsum(steps, dtype=np.int8).max(initial=0))
    limits.require_at_most(depth, limits.NESTING, "the levels of nesting", _REMEDY)
