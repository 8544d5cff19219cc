"""Use a second core for compiling, once a run turns out to need any."""

import atexit
import os
import subprocess
import sys
import threading
from contextlib import suppress

from branchnet.errors import InputError
from branchnet.utilities.progress import compiling
from branchnet.utilities.threads import thread_count


def compile_ahead_when_needed() -> None:
    threading.Thread(target=_start_when_compiling, daemon=True).start()


def _start_when_compiling() -> None:
    compiling.wait()
    # The run does not depend on this help, so a failure here goes untold.
    with suppress(InputError, OSError):
        if thread_count() > 1:
            command = [sys.executable, "-P", "-m", "branchnet.workflow.compile_ahead"]
            environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
            nowhere = subprocess.DEVNULL
            process = subprocess.Popen(
                command, stdin=nowhere, stdout=nowhere, stderr=nowhere, env=environment
            )
            atexit.register(process.wait)
            atexit.register(process.kill)
