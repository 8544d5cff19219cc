"""A process that takes pickled jobs on its standard input, and gives outcomes on its output."""

import os
import pickle
import queue
import signal
import threading
from typing import Any


def serve() -> None:
    # On Ctrl-C a search would return its best so far, which must not pass for a finished design.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Whatever a library prints goes to standard error, and not among the outcomes.
    outcomes = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    from branchnet.families.jobs import run_job

    jobs: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(jobs,), daemon=True).start()
    while True:
        pickle.dump(run_job(jobs.get()), outcomes)
        outcomes.flush()


def _listen(jobs: queue.SimpleQueue[Any]) -> None:
    """The input ends when the sweep does, however it ended, and so must this process."""
    stream = os.fdopen(0, "rb")
    try:
        while True:
            jobs.put(pickle.load(stream))
    finally:
        os._exit(1)


if __name__ == "__main__":
    serve()
