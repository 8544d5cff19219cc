"""Which pipes of an EPANET file are open at time zero, by [PIPES], [STATUS] and [CONTROLS]."""

import re
from collections.abc import Iterator, Mapping

from branchnet.io.read.networks.epanet_text import (
    DAY,
    Sections,
    choose,
    match_stem,
    read_seconds,
)
from branchnet.io.read.networks.lines import Row

_STATES = ("OPEN", "CLOSED", "CV")


def split_status(row: Row) -> tuple[Row, str]:
    """Return a pipe's row without its status, and that status."""
    if len(row.words) > 7:
        return row._replace(words=row.words[:7]), choose(row, 7, "its status", _STATES)
    if len(row.words) == 7 and (state := match_stem(row.words[6], _STATES)):
        return row._replace(words=row.words[:6]), state
    return row, "OPEN"


def find_states(
    sections: Sections, clock_start: int, levels: Mapping[str, float | None], notes: list[str]
) -> dict[str, str]:
    """Return by link "OPEN", "CLOSED" or "CV".

    `levels` has every node: a tank's level in the file's unit, and otherwise None.
    """
    states: dict[str, str] = {}
    for key in ("PIPES", "PUMPS", "VALVES"):
        for row in sections[key]:
            if row.words[0] in states:
                raise row.error(f"link {row.words[0]} is listed twice; rename one")
            states[row.words[0]] = split_status(row)[1] if key == "PIPES" else "OPEN"
    for row in sections["STATUS"]:
        row.word(1, "status")
        state = _read_state(row, len(row.words) - 1)
        for link in list(_list_links(row, states)):
            # A number is the setting of a pump or a valve, and leaves a pipe as it is.
            if state and states[link] != "CV":
                states[link] = state
    waiting = []
    for row in sections["CONTROLS"]:
        if match_stem(row.words[-1], ["DISABLED"]):
            continue
        link = _require_settable(row, 1, states)
        state = _read_state(row, 2) or ("OPEN" if row.number(2, "setting") else "CLOSED")
        if (is_due := _is_due(row, clock_start, levels)) is None:
            waiting.append(link)
        elif is_due:
            states[link] = state
    if waiting:
        links = ", ".join(dict.fromkeys(waiting))
        notes.append(f"its [CONTROLS] by a node that is no tank are not applied, to {links:.200}")
    if sections["RULES"]:
        notes.append("its [RULES] are not applied")
    return states


def _read_state(row: Row, place: int) -> str | None:
    """Return None for a number."""
    word = row.word(place, "status")
    if word[:1].isalpha() and not match_stem(word, ["ACTIVE"]):
        return choose(row, place, "its status", _STATES[:2])
    if not word[:1].isalpha() and row.number(place, "setting") < 0:
        raise row.error("its setting is negative; correct it")
    return None


def _require_settable(row: Row, place: int, states: Mapping[str, str]) -> str:
    if (link := row.word(place, "link")) not in states:
        raise row.error(f"names the link {link!r:.40}, which is not listed; correct its name")
    if states[link] == "CV":
        raise row.error(f"pipe {link} has a check valve, which cannot be set; remove the line")
    return link


def _list_links(row: Row, states: Mapping[str, str]) -> Iterator[str]:
    """Two names give a range: of numbers if both begin with one, and otherwise of text."""
    if len(row.words) == 2:
        yield _require_settable(row, 0, states)
        return
    first, last = row.words[:2]
    low, high = _read_leading_number(first), _read_leading_number(last)
    for link in states:
        if (
            low <= _read_leading_number(link) <= high
            if min(low, high) > 0
            else first <= link <= last
        ):
            yield link


def _read_leading_number(name: str) -> int:
    return int(found[0]) if (found := re.match(r"[-+]?[0-9]{1,18}", name)) else 0


def _is_due(row: Row, clock_start: int, levels: Mapping[str, float | None]) -> bool | None:
    """Whether a control acts at time zero; or None if that turns on a node that is no tank."""
    trigger = match_stem(row.word(4, "condition"), ("TIME", "CLOCKTIME"))
    if trigger == "TIME":
        return read_seconds(row, 5) == 0
    if trigger:
        return read_seconds(row, 5) % DAY == clock_start
    side = choose(row, 6, "its comparison", ("ABOVE", "BELOW"))
    if (node := row.words[5]) not in levels:
        raise row.error(f"names the node {node!r:.40}, which is not listed; correct its name")
    level, limit = levels[node], row.number(7, "level")
    if level is None:
        return None
    return level >= limit if side == "ABOVE" else level <= limit
