"""A process that takes pickled jobs on its standard input, and gives outcomes on its output."""

import gc
import os
import pickle
import queue
import signal
import threading
from typing import Any, BinaryIO

from branchnet.utilities.defaults import OBJECTS_BETWEEN_COLLECTIONS


def serve() -> None:
    # On Ctrl-C a search would return its best so far, which must not pass for a finished design.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # The pipes move off the standard streams, where a library might print or read.
    parcels = os.fdopen(os.dup(0), "rb")
    outcomes = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    from branchnet.sweeps.jobs import run_job

    jobs: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(parcels, jobs), daemon=True).start()
    while True:
        pickle.dump(run_job(jobs.get()), outcomes)
        outcomes.flush()


def _listen(parcels: BinaryIO, jobs: queue.SimpleQueue[Any]) -> None:
    """Queue the jobs, and exit when the input ends, since the sweep has then ended."""
    try:
        while True:
            jobs.put(pickle.load(parcels))
    finally:
        os._exit(1)


if __name__ == "__main__":
    serve()
