"""Change values in a TOML text, and keep its comments, order and spacing."""

import json
import tomllib
from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any, NamedTuple

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import Array, InlineTable

from branchnet.errors import InputError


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
        text = tomlkit.dumps(document)
        found = tomllib.loads(text.encode().decode())
    except (TOMLKitError, ValueError, TypeError, LookupError, AttributeError, RecursionError):
        raise InputError("that change does not fit the file; reload the page and retry") from None
    # tomlkit drops a change to rows that lie apart, so the text is checked against plain tables.
    if len({json.dumps(tables, sort_keys=True, default=str) for tables in (found, expected)}) > 1:
        raise InputError(
            "that change cannot be written into the file as it is laid out; in a text editor, put "
            "the parts of each table together"
        )
    return text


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
