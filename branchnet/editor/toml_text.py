"""Change values in a TOML text, and keep its comments, order and spacing."""

import json
import re
import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from difflib import SequenceMatcher
from typing import Any, NamedTuple

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import Array, InlineTable

from branchnet.errors import InputError

# A line that sets a key, and the comment at its end, which is outside any quotes.
_COMMENTED = re.compile(r"""\s*[\w.-]+\s*=(?:[^#"']|"(?:[^"\\]|\\.)*"|'[^']*')*(#.*)""")


class Change(NamedTuple):
    # Keys and rows, from the top of the file. The row after the last adds one.
    path: Sequence[str | int]
    # None removes the key or the row.
    value: Any


def changed(text: str, changes: Sequence[Change]) -> str:
    """Return the text with these changes made in turn.

    >>> changed("[cost]\\nalpha = 1  # why\\n", [Change(["cost", "alpha"], 2)])
    '[cost]\\nalpha = 2  # why\\n'
    """
    try:
        document = tomlkit.parse(text if text.endswith("\n") else text + "\n")
        expected = tomllib.loads(text)
        for path, value in changes:
            _set(document, path, value, is_top=True)
            _set(expected, path, deepcopy(value), is_top=True)
        before, text = text, tomlkit.dumps(document)
        if all(len(path) > 1 and isinstance(path[-1], str) for path, _ in changes):
            text = _keep_comments(before, text)
        found = tomllib.loads(text.encode().decode())
    except (TOMLKitError, ValueError, TypeError, LookupError, AttributeError, RecursionError):
        raise InputError("that change does not fit the file; reload the page and retry") from None
    # tomlkit drops a change to rows that lie apart, so the text is checked against plain tables.
    if not _are_alike(found, expected):
        raise InputError(
            "that change cannot be written into the file as it is laid out; in a text editor, put "
            "the parts of each table together"
        )
    return text


def rename_key(text: str, path: Sequence[Any], name: str) -> str | None:
    """Return the text with a key under another name on its own line, or None if it cannot be.

    >>> rename_key("[cost]\\nalpha = 1  # why\\n", ["cost", "alpha"], "volume")
    '[cost]\\nvolume = 1  # why\\n'
    """
    holder = expected = tomllib.loads(text)
    for key in path[:-1]:
        holder = holder[key]
    if name in holder or isinstance(holder.get(path[-1], []), list | dict):
        return None
    holder[name] = holder.pop(path[-1])
    for found in re.finditer(rf"\b{re.escape(path[-1])}(?=\s*=)", text):
        renamed = text[: found.start()] + name + text[found.end() :]
        with suppress(tomllib.TOMLDecodeError):
            if _are_alike(tomllib.loads(renamed), expected):
                return renamed
    return None


def _are_alike(*several: Any) -> bool:
    """They are compared as text, since nan is not equal to itself."""
    return len({json.dumps(tables, sort_keys=True, default=str) for tables in several}) == 1


def _keep_comments(before: str, after: str) -> str:
    """Put the comment of a key that has gone on a line of its own, where the key was."""
    old, new = before.split("\n"), after.split("\n")
    lines: list[str] = []
    for kind, start, end, first, last in SequenceMatcher(None, old, new).get_opcodes():
        gone = (_COMMENTED.fullmatch(line) for line in old[start:end] if kind != "equal")
        lines += [found[1] for found in gone if found and f"{found[1]}\n" not in after]
        lines += new[first:last]
    return "\n".join(lines)


def _set(holder: Any, path: Sequence[Any], value: Any, is_top: bool = False) -> None:
    key, *rest = path
    is_there = key < len(holder) if isinstance(holder, list) else key in holder
    if value is None and not is_there:
        return
    if is_top and not is_there:
        holder[key], is_there = {} if type(holder) is dict else tomlkit.table(), True
    if rest and is_there:
        if isinstance(inner := holder[key], InlineTable) and not (rest[0] in inner and value):
            # tomlkit spaces a key that comes or goes oddly, and such a table holds no comments.
            _set(plain := inner.unwrap(), rest, value)
            holder[key] = _item(plain)
        else:
            _set(inner, rest, value)
        # An empty table at the top has a meaning, and may hold comments.
        if not (is_top or holder[key] or isinstance(holder, list)):
            del holder[key]
    elif value is None:
        del holder[key]
    else:
        for part in reversed(rest):
            value = [value] if isinstance(part, int) else {part: value}
        if isinstance(holder, list) and not is_there:
            holder.append(_item(value) if isinstance(holder, Array) else value)
        else:
            holder[key] = _item(value) if type(holder) not in (dict, list) else value


def _item(value: Any) -> Any:
    return tomlkit.value(_written(value))


def _written(value: Any) -> str:
    """Write values as the starters do: tables on one line, and a list of them one to a line."""
    if isinstance(value, Mapping):
        pairs = (f"{tomlkit.key(key).as_string()} = {_written(x)}" for key, x in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list) and value and isinstance(value[0], Mapping):
        return "[\n" + "".join(f"  {_written(row)},\n" for row in value) + "]"
    if isinstance(value, list):
        return f"[{', '.join(map(_written, value))}]"
    return tomlkit.item(value).as_string()
