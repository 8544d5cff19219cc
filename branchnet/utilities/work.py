"""A meter of a design's work, which bounds a search for fallbacks and remedies.

A clock would make the result depend on the machine. The solvers instead count their steps, each at
about the seconds that it takes on one core of a desktop computer.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


class OutOfWorkError(Exception):
    """The innermost `limit_work` has been passed. Only its caller sees this."""


@dataclass
class Meter:
    spent: float = 0.0
    limit: float = float("inf")


_meters: ContextVar[tuple[Meter, ...]] = ContextVar("meters", default=())


@contextmanager
def limit_work(seconds: float = float("inf")) -> Iterator[Meter]:
    """Count the work done inside, and raise `OutOfWorkError` there once it passes this limit."""
    meter = Meter(limit=seconds)
    token = _meters.set((*_meters.get(), meter))
    try:
        yield meter
    finally:
        _meters.reset(token)


def spend_work(seconds: float) -> None:
    meters = _meters.get()
    for meter in meters:
        meter.spent += seconds
    if any(meter.spent > meter.limit for meter in meters):
        raise OutOfWorkError
