"""How many threads a step may use. No result depends on it."""

import os

from branchnet.errors import InputError


def thread_count() -> int:
    """Return BRANCHNET_THREADS, or else the number of cores that this process may run on."""
    if stated := os.environ.get("BRANCHNET_THREADS", "").strip():
        if not (stated.isdecimal() and int(stated) > 0):
            raise InputError(f"BRANCHNET_THREADS is {stated!r:.20}; set it to a count, or unset it")
        return int(stated)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
