"""Building millions of small Python objects without needless work."""

import gc
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def collector_paused() -> Iterator[None]:
    """Keep the garbage collector from searching, again and again, objects that all stay."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def make_lean_dict(keys: Collection[str], later_keys: Collection[str] = ()) -> dict[str, Any]:
    """Return a dictionary with None for each key, whose copies take about half the usual memory.

    CPython's instances of one class share one table of their attributes' names (PEP 412), and so
    do the copies of such an instance's dictionary. They also have room for the `later_keys`.
    """
    kind = type("Record", (), {})
    # The room for further keys shrinks with each instance, over the first thirty.
    for _ in range(30):
        record = kind()
        for key in (*keys, *later_keys):
            setattr(record, key, None)
    for key in later_keys:
        delattr(record, key)
    return vars(record)
