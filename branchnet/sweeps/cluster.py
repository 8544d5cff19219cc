"""Run jobs on a Dask cluster. The scheduler gives a dead worker's job to another."""

import logging
import pickle
from concurrent.futures import Future
from typing import Any

from branchnet.errors import InputError, missing_extra
from branchnet.sweeps.jobs import Job, Outcome

_SECONDS_TO_CONNECT = 10
_log = logging.getLogger(__name__)


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
            from distributed.comm import resolve_address
        except ImportError:
            raise missing_extra("a sweep on a scheduler", "cluster", "distributed") from None
        try:
            # A client that fails on its address cannot be closed.
            resolve_address(address)
            self._client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError, AssertionError):
            raise InputError(
                f"no Dask scheduler answers at {address!r:.80}; start one, and give the address "
                "that it prints, such as tcp://HOST:8786"
            ) from None
        self._executor = self._client.get_executor(pure=False)
        if not self._workers():
            _log.info("waiting for the scheduler's first worker")

    def _workers(self) -> int:
        return len(self._client.nthreads())

    def size(self) -> int:
        """Count the workers, which may come and go."""
        try:
            return max(self._workers(), 1)
        except Exception:  # Dask reports a lost connection in many ways
            raise lost_scheduler() from None

    def submit(self, job: Job) -> Future[Outcome]:
        # An inner function travels by value, so the scheduler itself needs no branchnet.
        def design(parcel: bytes) -> Any:
            from branchnet.sweeps.jobs import run_job

            return run_job(pickle.loads(parcel))

        return self._executor.submit(design, pickle.dumps(job))

    def close(self) -> None:
        """Disconnect, which makes the scheduler drop this sweep's jobs."""
        self._client.close()


def lost_scheduler() -> InputError:
    return InputError("the scheduler is gone; start it again, and run the sweep again to resume")
