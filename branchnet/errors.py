"""The errors that branchnet raises on purpose, and helpers that word them."""

import difflib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any

# Names of keys, and rows of lists counted from 0.
Key = tuple[str | int, ...]


class BranchnetError(Exception):
    """Base of every error that branchnet raises on purpose.

    An error about a design has the name of the `table` at fault, and the path to the `key` within
    it, such as `("outlets", 2, "flow")`, as far as those are known. `places` are the points that it
    names, in m.
    """

    def __init__(
        self,
        message: str = "",
        *more: object,
        table: str | None = None,
        key: str | Key = (),
        places: Iterable[Iterable[float]] = (),
    ) -> None:
        super().__init__(message, *more)
        self.table = table
        self.key: Key = (key,) if isinstance(key, str) else key
        self.places = [tuple(map(float, place)) for place in places]


class InputError(BranchnetError, ValueError):
    """The input is wrong. The message names the place, the cause and the remedy."""


class LimitError(InputError):
    """The input is sound, but larger than a limit of docs/limits.md."""


class InfeasibleError(BranchnetError):
    """The input is sound, but no design was found that meets it. The message says what to change.

    If channels were laid out, `nearest` is the network that came nearest to all that was asked.
    """

    nearest: Any = None


class NoLayoutError(InfeasibleError):
    """A candidate has no layout to offer, not even one that fails.

    `cause` is a clause that says why, and `advice` is what might help. `changes` are such changes
    as can be tried. If it `is_final`, a bound rules out every other candidate too.
    """

    def __init__(
        self,
        cause: str,
        advice: str = "",
        changes: Iterable[Any] = (),
        is_final: bool = False,
        places: Iterable[Iterable[float]] = (),
    ) -> None:
        super().__init__(f"{cause}; {advice}" if advice else cause, places=places)
        self.cause = cause
        self.advice = advice
        self.changes = list(changes)
        self.is_final = is_final


class CancelledError(BranchnetError):
    """The caller's `cancel` function asked to stop. Nothing half done is returned or written."""


def unknown(
    kind: str, name: object, known: Iterable[object], listed: bool = True, key: str | Key = ()
) -> InputError:
    """The error for a name that is not among `known`, pointing to the nearest one."""
    choices = [str(choice) for choice in known]
    nearest = difflib.get_close_matches(str(name)[:100].lower(), choices, n=1, cutoff=0.0)
    all_known = f" (known: {', '.join(choices)})" if listed else ""
    return InputError(
        f"unknown {kind} {name!r:.100}; did you mean {nearest[0]!r}?{all_known}", key=key
    )


def missing_extra(purpose: str, extra: str, package: str) -> InputError:
    return InputError(
        f"{purpose} needs the extra {extra!r}, which is not installed; in branchnet's folder run "
        f'pip install ".[{extra}]", or anywhere pip install {package}'
    )


@contextmanager
def located(place: object, table: str | None = None, key: str | Key = ()) -> Iterator[None]:
    """Put `place` in front of any of our errors raised inside, unless it is there already.

    If the place is in a design, `table` and `key` say where. The error's own key lies within that,
    unless it has named its table too.
    """
    try:
        yield
    except BranchnetError as error:
        if error.table is None:
            outer = (key,) if isinstance(key, str) else key
            is_there = error.key[: len(outer)] == outer
            error.table, error.key = table, error.key if is_there else (*outer, *error.key)
        if not str(error).startswith(f"{place}: "):
            error.args = (f"{place}: {error}",)
        raise


def under(table: str, key: str | None = None) -> AbstractContextManager[None]:
    """Locate errors at a table of a design, or at one of its keys."""
    return located(f"[{table}] {key or ''}".strip(), table, key or ())


def some_of(names: Sequence[object], most: int = 3) -> str:
    """Return the first few names, and a count of the rest.

    >>> some_of(["a", "b", "c", "d", "e"])
    'a, b, c and 2 more'
    """
    listed = ", ".join(str(name) for name in names[:most])
    return listed if len(names) <= most else f"{listed} and {len(names) - most} more"


def counted(count: int, noun: str) -> str:
    """Return a count with its noun: '1 channel', '1,200 channels'."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
