"""How many threads a step may use. No result depends on it."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from branchnet.errors import InputError
from branchnet.utilities.progress import checkpoint

# Fewer rows than these are not worth a thread.
_ROWS_A_PART = 1000
_MOST_PARTS = 32
T = TypeVar("T")


def thread_count() -> int:
    """Return BRANCHNET_THREADS, or else the number of cores that this process may run on."""
    if stated := os.environ.get("BRANCHNET_THREADS", "").strip():
        if not (stated.isdecimal() and int(stated) > 0):
            raise InputError(f"BRANCHNET_THREADS is {stated!r:.20}; set it to a count, or unset it")
        return int(stated)
    return usable_cores()


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def each(work: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
    """Return `work` of each item, done on all threads. It must release the interpreter lock."""
    if len(items) < 2 or (threads := thread_count()) == 1:
        return [*map(work, items)]
    pool, results = ThreadPoolExecutor(threads), []
    try:
        for result in pool.map(work, items):
            results.append(result)
            checkpoint()
    finally:
        pool.shutdown(cancel_futures=True)
    return results


def in_parts(kernel: Callable[[Any], T], rows: Any) -> list[T]:
    """Return `kernel` of each run of `rows`. No row's work may depend on another's."""
    import numpy as np  # here, since `branchnet --help` imports this module

    return each(kernel, np.array_split(rows, np.clip(len(rows) // _ROWS_A_PART, 1, _MOST_PARTS)))


def by_rows(kernel: Callable[[Any], Any], rows: Any) -> Any:
    """Return `kernel(rows)`, where each row's answer is its own, with the work shared out."""
    import numpy as np

    return kernel(rows) if len(rows) < 2 * _ROWS_A_PART else np.concatenate(in_parts(kernel, rows))
