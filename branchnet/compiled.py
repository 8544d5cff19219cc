"""The decorator for compiled kernels, and where their machine code is cached."""

import hashlib
import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])
_PACKAGE = Path(__file__).parent
_log = logging.getLogger(__name__)


class _FirstCompileNotice(event.Listener):
    told = False

    def on_start(self, event: Any) -> None:
        if not self.told and event.data["dispatcher"].py_func.__module__.startswith("branchnet"):
            self.told = True
            _log.info("compiling what this needs of the solver; later runs reuse it")

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _FirstCompileNotice())


@cache
def _cache_folder() -> str:
    """Return a folder named after the source of all kernels.

    numba notices a change in a kernel's own file, but not in a file that the kernel calls into.
    """
    digest = hashlib.sha256()
    for path in sorted(_PACKAGE.rglob("*.py")):
        source = path.read_bytes()
        if b"branchnet.compiled" in source:
            digest.update(source)
    base = Path(numba.config.CACHE_DIR or _PACKAGE / "__pycache__")  # type: ignore[attr-defined]
    return str(base / f"kernels-{digest.hexdigest()[:12]}")


def kernel(function: Function) -> Function:
    """Compile `function` on first use, to run without the interpreter lock.

    On a read-only install numba caches in the user's own cache folder, and failing that nowhere.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    config: Any = numba.config
    users_folder, config.CACHE_DIR = config.CACHE_DIR, _cache_folder()
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)
    finally:
        config.CACHE_DIR = users_folder


def helper(function: Function) -> Function:
    """Compile `function` for kernels to call. It may not allocate arrays.

    In return it skips reference counting, and has no Python entry, which halves its compile time.
    """
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return numba.njit(error_model="numpy", forceinline=True, **options)(function)
