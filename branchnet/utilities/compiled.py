"""The decorators for compiled kernels.

Compiling is most of a first run. Code that allocates no arrays needs no reference counts, and
compiles far sooner without them, so each function takes the least decorator that it can.
"""

import logging
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from branchnet.utilities.kernel_cache import find_cache_folder, was_cache_empty
from branchnet.utilities.progress import compiling

Function = TypeVar("Function", bound=Callable[..., Any])
_ALWAYS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_INNER: dict[str, Any] = {"no_cpython_wrapper": True, "_nrt": False, **_ALWAYS}
# Python takes about as long over this many rows as numba takes to load a cached kernel.
_ROWS_INTERPRETED = 5_000
# In s. A process that holds a kernel for longer has hung.
_LONGEST_WAIT = 60
_log = logging.getLogger(__name__)


class _CompileListener(event.Listener):
    depth = 0

    def on_start(self, event: Any) -> None:
        if event.data["dispatcher"].py_func.__module__.startswith("branchnet"):
            if not self.depth and was_cache_empty():
                _tell_once()
            self.depth += 1
            compiling.set()

    def on_end(self, event: Any) -> None:
        if event.data["dispatcher"].py_func.__module__.startswith("branchnet"):
            self.depth -= 1
            if not self.depth:
                compiling.clear()


event.register("numba:compile", _CompileListener())


@cache
def _tell_once() -> None:
    _log.info("compiling the solver; later runs reuse it")


def kernel(function: Function) -> Function:
    """Compile `function` on first use, to run without the interpreter lock."""
    return _cached(function, nogil=True, **_ALWAYS)


def in_place_kernel(function: Function) -> Function:
    """Compile a `kernel` that neither allocates nor returns arrays."""
    return _cached(function, nogil=True, _nrt=False, **_ALWAYS)


def light_kernel(function: Function) -> Function:
    """Make a `kernel` of one pass over its first argument, which small designs never compile.

    It may use only arithmetic that Python and machine code round alike, so no powers or norms.
    """
    machine_code, rows = kernel(function), 0

    @wraps(function)
    def either(first: Any, *others: Any) -> Any:
        nonlocal rows
        rows += len(first)
        if rows > _ROWS_INTERPRETED:
            return machine_code(first, *others)
        with np.errstate(all="ignore"):
            return function(first, *others)

    return cast(Function, either)


def helper(function: Function) -> Function:
    """Compile `function` into the kernels that call it. It may not allocate arrays."""
    return numba.njit(forceinline=True, **_INNER)(function)


def long_helper(function: Function) -> Function:
    """Compile a `helper` that stays a call, since its own loop costs far more than that."""
    return numba.njit(**_INNER)(function)


def _cached(function: Function, **options: Any) -> Function:
    """On a read-only install numba caches in the user's own cache folder, or else nowhere."""
    config: Any = numba.config
    users_folder = config.CACHE_DIR
    config.CACHE_DIR = str(find_cache_folder())
    try:
        dispatcher: Any = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)
    finally:
        config.CACHE_DIR = users_folder
    load_or_compile = dispatcher.compile

    def in_turn(signature: Any) -> Any:
        """Wait for another process that is compiling this kernel, and then load its result."""
        folder = Path(dispatcher.stats.cache_path)
        name = function.__name__
        module = function.__module__.rpartition(".")[2]
        with global_compiler_lock, ExitStack() as held:
            if not any(folder.glob(f"{module}.{name}-*.nbc")):
                from filelock import FileLock

                with suppress(OSError, NotImplementedError):
                    held.enter_context(FileLock(folder / f"{name}.lock", _LONGEST_WAIT))
            return load_or_compile(signature)

    dispatcher.compile = in_turn
    return cast(Function, dispatcher)
