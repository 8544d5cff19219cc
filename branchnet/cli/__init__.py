"""The branchnet command: the only part of the package that prints or exits."""

import atexit
import gc
import io
import logging
import os
import sys
import threading
from typing import Annotated

import typer

from branchnet import __version__
from branchnet.cli import (
    chart,
    check,
    compare,
    design,
    edit,
    export,
    field,
    init,
    oxygen,
    radius,
    simulate,
    sweep,
    trim,
    verify,
)
from branchnet.cli.ahead import compile_ahead_for
from branchnet.cli.console import tell
from branchnet.errors import BranchnetError, InfeasibleError
from branchnet.io.own_inputs import one_run
from branchnet.utilities.defaults import OBJECTS_BETWEEN_COLLECTIONS

BAD_INPUT, CANNOT_BE_MET = 2, 3
_SECONDS_OF_LOADING = 2.0

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None)
_COMMANDS = (
    init,
    edit,
    design,
    sweep,
    radius,
    export,
    chart,
    simulate,
    field,
    oxygen,
    check,
    compare,
    verify,
    trim,
)
for _module in _COMMANDS:
    app.command()(getattr(_module, _module.__name__.rpartition(".")[2]))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"branchnet {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Design branched fluidic networks of least power, and export them to build or simulate."""


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())


def _collect_garbage_seldom() -> None:
    """The libraries load many objects that all stay, and searching those is a tenth of a run."""
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    gc.disable()
    resume = threading.Timer(_SECONDS_OF_LOADING, gc.enable)
    resume.daemon = True
    resume.start()
    # This spares a last collection, of a third of a second.
    atexit.register(gc.freeze)


def main(arguments: list[str] | None = None) -> None:
    """Run the command, and exit."""
    if arguments is None:
        _collect_garbage_seldom()
        # Small matrices gain nothing from threads, which would only wait for one another.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        compile_ahead_for(command="".join(sys.argv[1:2]))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    log, notices = logging.getLogger("branchnet"), _Notices()
    log.setLevel(logging.INFO)
    log.addHandler(notices)
    try:
        with one_run():
            app(arguments, prog_name="branchnet")
    except BranchnetError as error:
        tell(f"error: {error}")
        sys.exit(CANNOT_BE_MET if isinstance(error, InfeasibleError) else BAD_INPUT)
    except MemoryError:
        tell("error: out of memory; ask for fewer outlets or formats, or use a larger machine")
        sys.exit(CANNOT_BE_MET)
    except OSError as error:
        # Such as a full disk under the solver's cache, or a name that the system cannot hold.
        tell(f"error: {error}; check the path and the free space")
        sys.exit(BAD_INPUT)
    finally:
        log.removeHandler(notices)
