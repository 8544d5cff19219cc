"""Read a sweep file into the designs that it stands for."""

import hashlib
import itertools
import json
import math
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from branchnet.errors import InputError, located, unknown
from branchnet.io.design import Design
from branchnet.io.read.nested import read_toml
from branchnet.io.read.reading import named_file
from branchnet.spec.schema import CostTable, dotted_keys, names_a_file
from branchnet.utilities import limits
from branchnet.utilities.arrays import whole_number
from branchnet.utilities.numerals import split_quantity
from branchnet.utilities.units import KINDS, scaled, unit_factor

_RANGE_KEYS = ("from", "to", "step", "count", "scale")
_WHOLE_KEYS = {"seed", "outlets", "levels", "daughters", "layers", "sides", "cells_per_diameter"}
_COSTS = CostTable.model_fields.keys() - {"wall_cost"}
_FEWER = "vary fewer keys or values"


class Member(NamedTuple):
    # Of its folder. It depends on its values alone, so that a sweep can be extended.
    name: str
    # By dotted key, as the sweep gives them.
    values: dict[str, Any]
    # The whole design. Each file that it names is a Path.
    tables: dict[str, Any]


def members_of(sweep: Mapping[str, Any], folder: Path) -> list[Member]:
    """Return every combination of the values, with the last key changing fastest."""
    for key in sweep.keys() - {"design", "vary"}:
        raise unknown("key", key, ("design", "vary"))
    base = _design(sweep.get("design"), folder)
    if not (isinstance(sweep.get("vary"), Mapping) and sweep["vary"]):
        raise InputError("[vary] is missing or empty; add a key, such as network.seed = [0, 1]")
    choices: dict[str, list[Any]] = {}
    for key, given in _leaves(sweep["vary"]):
        with located(f"[vary] {key:.80}"):
            _require_known(key, choices)
            choices[key] = _values(given, key.rpartition(".")[2] in _WHOLE_KEYS)
        count = math.prod(map(len, choices.values()))
        limits.require_at_most(count, limits.DESIGNS_IN_A_SWEEP, "the designs", _FEWER)
    if choices.keys() & {f"cost.{key}" for key in _COSTS} and isinstance(base.get("cost"), dict):
        base["cost"] = {key: value for key, value in base["cost"].items() if key not in _COSTS}
    combinations = itertools.product(*choices.values())
    return [_member(base, dict(zip(choices, c, strict=True)), folder) for c in combinations]


def _design(source: Any, folder: Path) -> dict[str, Any]:
    if isinstance(source, str | Path):
        path = named_file(folder, source)
        with located("design"):
            source, folder = read_toml(path), path.parent
    elif isinstance(source, Design):
        source, folder = tomllib.loads(source.to_toml()), source.folder
    elif not isinstance(source, Mapping):
        raise InputError('design must name a design file, as in design = "manifold.toml"')
    return _with_paths(source, folder)


def _with_paths(value: Any, folder: Path, key: str = "") -> Any:
    def resolved(item: Any, key: str) -> Any:
        return named_file(folder, item) if names_a_file(key, item) else item

    return with_leaves(value, resolved, key)


def with_leaves(value: Any, change: Callable[[Any, str], Any], key: str = "") -> Any:
    """Return a copy of nested tables, with `change` applied to each plain value and its key."""
    if isinstance(value, Mapping):
        return {name: with_leaves(item, change, name) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [with_leaves(item, change) for item in value]
    return change(value, key)


def _leaves(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping) and value and not value.keys() & _RANGE_KEYS:
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _require_known(key: str, earlier: Mapping[str, Any]) -> None:
    if key not in (known := dotted_keys()):
        likely = [dotted for dotted in known if dotted.endswith(f".{key}")]
        raise unknown("key", key, likely or known, listed=False)
    for other in earlier:
        if f"{key}.".startswith(f"{other}.") or other.startswith(f"{key}."):
            raise InputError(f"is also set by {other}; keep one")


def _values(given: Any, whole: bool) -> list[Any]:
    if isinstance(given, Mapping):
        return _range(given, whole)
    given = given.tolist() if isinstance(given, np.ndarray) else given
    values = list(given) if isinstance(given, list | tuple | range) else [given]
    if not values or len(set(map(as_text, values))) < len(values):
        raise InputError("must list each of its values once; a point is a list within the list")
    return values


def _range(given: Mapping[str, Any], whole: bool) -> list[Any]:
    for key in given.keys() - _RANGE_KEYS:
        raise unknown("key", key, _RANGE_KEYS)
    if (scale := given.get("scale", "linear")) not in ("linear", "log"):
        raise unknown("scale", scale, ("linear", "log"))
    spacings = given.keys() & {"step", "count"}
    if not {"from", "to"} <= given.keys() or not (len(spacings) == 1 or (whole and not spacings)):
        raise InputError("a range needs from, to, and either count or step")
    start, unit = _number(given["from"])
    end = _in_unit(given["to"], unit)
    if scale == "log" and not (min(start, end) > 0 and "count" in given):
        raise InputError("a log scale needs a count, and both ends above zero")
    if "count" in given:
        count = whole_number("count", given["count"], least=2)
    else:
        step = _in_unit(given.get("step", 1), unit)
        if not step or (end - start) / step < 0:
            raise InputError("the step does not lead from one end to the other; correct it")
        count = int(min((end - start) / step, 1e18) + 1e-9) + 1
        end = start + (count - 1) * step
    limits.require_at_most(count, limits.DESIGNS_IN_A_SWEEP, "its values", _FEWER)
    numbers = (np.geomspace if scale == "log" else np.linspace)(start, end, count).tolist()
    # A logarithmic range has no round values of its own, so its inner ones are rounded.
    digits = 4 if scale == "log" and abs(math.log(end / start)) > 0.02 * count else 10
    numbers[1:-1] = [float(f"{x:.{digits}g}") for x in numbers[1:-1]]
    tidy = dict.fromkeys(round(x) if whole else float(f"{x:.10g}") for x in numbers)
    return [f"{x:.10g} {unit}" if unit else x for x in tidy]


def _number(value: Any) -> tuple[float, str]:
    if isinstance(value, str):
        number, unit = split_quantity(value)
        return scaled(number, 1.0), unit
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"a range is of numbers or quantities, not {value!r:.60}")
    return scaled(value, 1.0), ""


def _in_unit(value: Any, unit: str) -> float:
    number, own = _number(value)
    if own == unit:
        return number
    for kind in KINDS:
        with suppress(InputError):
            return number * unit_factor(own, kind) / unit_factor(unit, kind)
    raise InputError(f"{value!r} does not have the unit of the range's start; give them one unit")


def as_text(value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return json.dumps(value, ensure_ascii=False, default=str)


def _member(base: dict[str, Any], values: dict[str, Any], folder: Path) -> Member:
    tables = dict(base)
    for key, value in values.items():
        *path, last = key.split(".")
        table = tables
        for name in path:
            if not isinstance(table.get(name, {}), dict):
                raise InputError(f"the design's {name} is not a table, so {key} cannot be set")
            table[name] = dict(table.get(name, {}))
            table = table[name]
        table[last] = _with_paths(value, folder, last)
    texts = sorted((key, as_text(value)) for key, value in values.items())
    words = (f"{key.rpartition('.')[2]}-{text.partition(' ')[0][:12]}" for key, text in texts)
    label = re.sub(r"[^A-Za-z0-9_-]", "", "_".join(words).replace(".", "p"))[:48]
    digest = hashlib.sha256(json.dumps(texts).encode()).hexdigest()[:10]
    return Member(f"{label}_{digest}", values, tables)
