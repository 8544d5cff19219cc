"""Array type names, and checks that turn users' numbers into valid arrays."""

import operator
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from branchnet.errors import InputError, Key, located
from branchnet.utilities.units import KIND_OF_ARGUMENT, all_to_si

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Record = TypeVar("Record", bound=NamedTuple)


def finite(name: str, value: Any) -> Floats:
    """Return `value` as an array of finite numbers in SI. A quantity may come with its unit."""
    numbers = _as_numbers(value)
    if numbers is None and value is not None and name in KIND_OF_ARGUMENT:
        with located(name, key=_as_key(name)):
            numbers = _as_numbers(all_to_si(value, KIND_OF_ARGUMENT[name]))
    if numbers is None:
        raise InputError(
            f"{name} must be given in plain SI numbers, not {value!r:.60}", key=_as_key(name)
        )
    _refuse(name, numbers, ~np.isfinite(numbers), "finite")
    return numbers


def _as_numbers(value: Any) -> Floats | None:
    """Return None for anything but bare numbers. numpy would drop pint's units."""
    if value is None or isinstance(value, str | bool) or hasattr(value, "units"):
        return None
    try:
        return np.asarray(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        return None


def positive(name: str, value: Any, *, or_zero: bool = False) -> Floats:
    """Return `value` as an array of finite numbers above zero (or at zero, if allowed)."""
    numbers = finite(name, value)
    if or_zero:
        _refuse(name, numbers, numbers < 0, "zero or positive")
    else:
        _refuse(name, numbers, numbers <= 0, "positive")
    return numbers


def positive_number(name: str, value: Any, *, or_zero: bool = False) -> float:
    """Check one number as `positive` does, and return it."""
    number = positive(name, value, or_zero=or_zero)
    if number.ndim:
        raise InputError(f"{name} must be one number, not a list", key=_as_key(name))
    return float(number)


def unit_vector(name: str, value: Any) -> Floats:
    """Return a direction that was given by two or three numbers, with three and a length of 1."""
    vector = finite(name, value)
    if vector.shape not in ((2,), (3,)):
        raise InputError(f"{name} must have two or three coordinates, as in [0, 0, 1]", key=name)
    if not vector.any():
        raise InputError(f"{name} points nowhere; give a vector such as [1, 0, 0]", key=name)
    vector = np.pad(vector, (0, 3 - len(vector))) / np.abs(vector).max()
    return vector / np.linalg.norm(vector)


def whole_number(name: str, value: Any, *, least: int) -> int:
    """Return `value` as an integer that is at least `least`."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or value < least:
        raise InputError(
            f"{name} must be a whole number from {least} up, not {value!r}", key=_as_key(name)
        )
    return operator.index(value)


def plain(values: Any) -> Any:
    """Return an array as it is, or a Python number for one with no axes."""
    return values if np.ndim(values) else float(values)


def sums(groups: Ints, values: Any, count: int = 0) -> Floats:
    """Return the sum of `values` in each group."""
    return np.bincount(groups, values, count).astype(float, copy=False)


def vector_sums(groups: Ints, vectors: Floats, count: int = 0) -> Floats:
    """Return the sum of the rows of `vectors` in each group."""
    return np.column_stack([sums(groups, part, count) for part in vectors.T])


def argmin_of_each(groups: Ints, values: Any) -> Ints:
    """Return the row of each group's least value, in the order of the groups.

    >>> argmin_of_each(np.array([7, 3, 7]), np.array([2.0, 5.0, 1.0])).tolist()
    [1, 2]
    """
    order = np.lexsort((values, groups))
    return order[np.unique(groups[order], return_index=True)[1]]


def greatest_of_each(groups: Ints, values: Floats) -> Floats:
    """Return the greatest value in each group, by the groups' numbers. An empty one has -inf."""
    greatest = np.full(groups.max() + 1, -np.inf)
    np.maximum.at(greatest, groups, values)
    return greatest


def least_of_each(groups: Ints, values: Floats) -> Floats:
    """Return the least value in each group, by the groups' numbers. An empty one has inf."""
    return -greatest_of_each(groups, -values)


def counted_out(counts: Ints) -> tuple[Ints, Ints]:
    """Return, for each of sum(counts) items, its owner and its number among that owner's."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def places_in(order: Ints) -> Ints:
    """Return where each item stands in `order`, which lists them all once."""
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    return places


def take_rows(record: Record, rows: Ints | Mask) -> Record:
    """Return these rows of a named tuple whose fields are arrays of one length."""
    return record._make(column[rows] for column in record)


def join_rows(records: Sequence[Record]) -> Record:
    """Return named tuples of such arrays as one, with the rows of each after those before."""
    return records[0]._make(map(np.concatenate, zip(*records, strict=True)))


def unit_rows(vectors: Floats) -> Floats:
    """Return each row at length one. A row of zeros stays so."""
    return vectors / np.maximum(row_lengths(vectors), 1e-300)[:, None]


def row_lengths(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))


def _as_key(name: str) -> Key:
    """A value is checked under its key, or else under a few words that describe it."""
    return (name,) if name.isidentifier() else ()


def _refuse(name: str, numbers: Floats, bad: Any, wanted: str) -> None:
    if np.any(bad):
        first = int(np.argmax(bad))
        where = f" (item {first})" if numbers.ndim else ""
        raise InputError(
            f"{name} must be {wanted}, not {numbers.flat[first]:g}{where}", key=_as_key(name)
        )
