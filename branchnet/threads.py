"""How many threads a step may use. No result depends on it."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from branchnet.errors import InputError

# Fewer rows than these are not worth a thread.
_ROWS_A_PART = 1000


def thread_count() -> int:
    """Return BRANCHNET_THREADS, or else the number of cores that this process may run on."""
    if stated := os.environ.get("BRANCHNET_THREADS", "").strip():
        if not (stated.isdecimal() and int(stated) > 0):
            raise InputError(f"BRANCHNET_THREADS is {stated!r:.20}; set it to a count, or unset it")
        return int(stated)
    return usable_cores()


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def by_rows(kernel: Callable[[Any], Any], rows: Any) -> Any:
    """Return `kernel(rows)`, where each row's answer is its own, with the work shared out."""
    if len(rows) < 2 * _ROWS_A_PART or (threads := thread_count()) == 1:
        return kernel(rows)
    parts = np.array_split(rows, min(len(rows) // _ROWS_A_PART, 4 * threads))
    with ThreadPoolExecutor(threads) as pool:
        return np.concatenate(list(pool.map(kernel, parts)))
