"""The progress bar that a terminal shows while a step takes long. A pipe gets none."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from branchnet.utilities.progress import compiling, watched

# In s: work that ends sooner shows no bar.
_DELAY = 1.0


class _Bar:
    def __init__(self, step: str) -> None:
        self.state: tuple[str, float | None] = step, None
        self.is_done = threading.Event()

    def update(self, step: str, share: float | None) -> None:
        self.state = step, share

    def show(self) -> None:
        """Draw from a thread of its own, so that the bar moves while a kernel runs."""
        if self.is_done.wait(_DELAY):
            return
        from rich import progress
        from rich.console import Console

        # A step may hold a file's name, which must stay text.
        columns = progress.TextColumn("{task.description}", markup=False), progress.BarColumn()
        more = progress.TaskProgressColumn(), progress.TimeElapsedColumn()
        options: dict[str, Any] = {"transient": True, "redirect_stdout": False}
        with progress.Progress(*columns, *more, console=Console(stderr=True), **options) as bar:
            shown, task = None, None
            while True:
                step, share = ("compiling the solver", None) if compiling.is_set() else self.state
                if task is None or shown != (step, share is None):
                    if task is not None:
                        bar.remove_task(task)
                    shown = step, share is None
                    task = bar.add_task(step, total=None if share is None else 1)
                bar.update(task, completed=share or 0.0)
                if self.is_done.wait(0.1):
                    return


@contextmanager
def progress_bar(first_step: str) -> Iterator[None]:
    """Show the steps that the work inside reports, and clear the bar when it ends."""
    bar = _Bar(first_step)
    drawer = threading.Thread(target=bar.show if sys.stderr.isatty() else None, daemon=True)
    drawer.start()
    try:
        with watched(bar.update, None):
            yield
    finally:
        bar.is_done.set()
        drawer.join()
