"""Progress and cancellation. A public function names who watches, and its long loops report."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from branchnet.errors import CancelledError, InputError

# Takes the name of a step, and the share of it that is done, or None if that is unknown.
Progress = Callable[[str, float | None], object]
# Returns whether to stop.
Cancel = Callable[[], object]

_SECONDS_BETWEEN_NOTICES = 3.0
_log = logging.getLogger(__name__)
# Is set while any thread compiles a kernel, which can neither report nor be cancelled.
compiling = threading.Event()


@dataclass
class _Watcher:
    progress: Progress | None = None
    cancel: Cancel | None = None
    # How far the work as a whole has come, which is shown beside each step.
    note: str = ""
    last_notice: float = field(default_factory=time.monotonic)


# Each thread has its own, so that designs can run side by side.
_watcher: ContextVar[_Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def watched(progress: Progress | None, cancel: Cancel | None) -> Iterator[None]:
    """Send the reports from inside to `progress`, and stop there once `cancel` says so."""
    for name, given in (("progress", progress), ("cancel", cancel)):
        if given is not None and not callable(given):
            raise InputError(f"{name} must be a function, not {given!r:.60}")
    outer = _watcher.get() or _Watcher()
    token = _watcher.set(_Watcher(progress or outer.progress, cancel or outer.cancel))
    try:
        checkpoint()
        yield
    finally:
        _watcher.reset(token)


@contextmanager
def quietly() -> Iterator[None]:
    """Keep the reports of many small trials from the caller, who may still cancel."""
    with watched(lambda *_: None, None):
        yield


def set_note(note: str) -> None:
    """Add this to the name of each step that is reported from now on, until it is set empty."""
    if watcher := _watcher.get():
        watcher.note = note


def checkpoint() -> None:
    """Raise `CancelledError` if the caller has asked to stop."""
    if (watcher := _watcher.get()) and watcher.cancel and watcher.cancel():
        raise CancelledError("the run was cancelled")


def report(step: str, share: float | None = None, notice: str = "") -> None:
    """Tell the caller how far a step is. If nobody asked, log `notice` every few seconds."""
    if (watcher := _watcher.get()) and watcher.note:
        step = f"{step} ({watcher.note})"
    if watcher and watcher.progress:
        watcher.progress(step, share)
    elif (
        watcher
        and (notice or watcher.note)
        and time.monotonic() - watcher.last_notice > _SECONDS_BETWEEN_NOTICES
    ):
        watcher.last_notice = time.monotonic()
        _log.info("%s", f"{step}: {notice}" if notice else step)
    checkpoint()
