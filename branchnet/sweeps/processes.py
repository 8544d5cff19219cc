"""Run jobs on this machine. A process that dies takes only its own design with it.

multiprocessing would run the caller's script again in each process, and its pools break as a whole.
"""

import os
import pickle
import queue
import subprocess
import sys
import tempfile
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from branchnet.sweeps.jobs import Job, Outcome

_ONE_CORE_EACH = ("BRANCHNET_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Processes:
    def __init__(self, count: int) -> None:
        self._count, self._threads = count, ThreadPoolExecutor(count)
        self._scratch = tempfile.TemporaryDirectory("", "branchnet-", ignore_cleanup_errors=True)
        self._started: list[subprocess.Popen[bytes]] = []
        self._idle: queue.SimpleQueue[subprocess.Popen[bytes]] = queue.SimpleQueue()
        self._closed = False

    def size(self) -> int:
        return self._count

    def submit(self, job: Job) -> Future[Outcome]:
        return self._threads.submit(self._run, job)

    def close(self) -> None:
        self._closed = True
        self._threads.shutdown(wait=False, cancel_futures=True)
        for process in self._started:
            process.kill()
        self._threads.shutdown()
        for process in self._started:
            with suppress(OSError), process:
                process.kill()
        self._scratch.cleanup()

    def _run(self, job: Job) -> Outcome:
        parcel = pickle.dumps(job)
        try:
            process: Any = self._idle.get_nowait()
        except queue.Empty:
            process = self._start()
        try:
            process.stdin.write(parcel)
            process.stdin.flush()
            outcome = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            process.kill()
            remedy = "if memory ran out, use fewer workers"
            return Outcome("failed", f"its process ended with status {process.wait()}; {remedy}")
        self._idle.put(process)
        return outcome

    def _start(self) -> subprocess.Popen[bytes]:
        environment = os.environ | dict.fromkeys(_ONE_CORE_EACH, "1")
        environment |= {"PYTHONPATH": os.pathsep.join(sys.path), "TMPDIR": self._scratch.name}
        command = [sys.executable, "-P", "-m", "branchnet.sweeps.worker"]
        pipe = subprocess.PIPE
        process = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment)
        self._started.append(process)
        if self._closed:
            process.kill()
        return process
