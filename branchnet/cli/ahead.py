"""Use a second core for compiling kernels before they are needed.

No run depends on this help, so a failure here goes untold.
"""

import atexit
import os
import subprocess
import sys
import threading
from contextlib import suppress

from branchnet.errors import InputError
from branchnet.utilities.kernel_cache import find_cache_folder, was_cache_empty
from branchnet.utilities.progress import compiling
from branchnet.utilities.threads import thread_count

# These commands are followed by a design, or begin with one.
_DESIGNING = ("init", "edit", "design")
_UNSEEN = getattr(subprocess, "CREATE_NO_WINDOW", 0)


def compile_ahead_for(command: str) -> None:
    """Start at once before a first design, and otherwise when the run turns out to compile."""
    if command in _DESIGNING and _is_first_run():
        # While the user reads the file that `init` wrote, the compiling goes on.
        _start_compiler(outlives_us=command == "init")
    else:
        threading.Thread(target=_start_when_compiling, daemon=True).start()


def _is_first_run() -> bool:
    """Whether no kernel is compiled yet. In a read-only install that cannot be told from here."""
    try:
        find_cache_folder().mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(find_cache_folder(), os.W_OK) and was_cache_empty()


def _start_when_compiling() -> None:
    compiling.wait()
    _start_compiler(outlives_us=False)


def _start_compiler(outlives_us: bool) -> None:
    with suppress(InputError, OSError):
        if thread_count() == 1:
            return
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
            "NUMBA_CACHE_DIR": str(find_cache_folder().parent),
        }
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "branchnet.workflow.compile_ahead"],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=environment,
            # Windows would not let the user's folder be removed while a process works in it.
            cwd=sys.prefix,
            start_new_session=outlives_us,
            creationflags=_UNSEEN,
        )
        if not outlives_us:
            # At exit these run last first: the process is killed, and then waited for.
            atexit.register(process.wait)
            atexit.register(process.kill)
