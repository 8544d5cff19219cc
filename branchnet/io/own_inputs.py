"""Keep a run from overwriting a file that it has read, or from reading beyond one folder."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from itertools import product
from pathlib import Path
from typing import Any

from branchnet.errors import InputError

_inputs: ContextVar[set[Path] | None] = ContextVar("inputs", default=None)
_folder: ContextVar[Path | None] = ContextVar("folder", default=None)


@contextmanager
def one_run(inputs: Iterable[Path] = ()) -> Iterator[set[Path]]:
    """Yield the set of these files and those read within. A run within it keeps its own set."""
    token = _inputs.set(found := set(inputs))
    try:
        yield found
    finally:
        _inputs.reset(token)


def inputs_so_far() -> set[Path]:
    return _inputs.get() or set()


def input_files_of(graph: Any) -> set[Path]:
    """Return the files that a graph was made from. A view of a graph has that graph's."""
    while not hasattr(graph, "input_files") and hasattr(graph, "_graph"):
        graph = graph._graph
    return set(getattr(graph, "input_files", ()))


def note_input(path: Path) -> None:
    if (inputs := _inputs.get()) is not None:
        inputs.add(path.resolve())


def require_no_input(targets: Iterable[Path]) -> None:
    """Refuse to replace an input of this run, or a folder that holds one."""
    for target, given in product(targets, sorted(inputs_so_far())):
        if _replaces(target, given):
            what = f"holds {given.name}," if target.is_dir() else "is"
            raise InputError(
                f"{target}: {what} an input of this run, which writing would destroy; choose "
                "another place for the results"
            )


def _replaces(target: Path, given: Path) -> bool:
    try:
        return any(map(target.samefile, (given, *given.parents)))
    except (OSError, ValueError):  # a target that is not there replaces nothing
        return False


@contextmanager
def confined_to(folder: Path) -> Iterator[None]:
    """Within this, readers open only files under `folder`."""
    token = _folder.set(folder)
    try:
        yield
    finally:
        _folder.reset(token)


def allowed(path: Path) -> Path:
    """Return `path`, unless the run is confined to a folder and it leads out, as a link may."""
    if (folder := _folder.get()) is None:
        return path
    with suppress(OSError, ValueError, RuntimeError):
        if path.resolve().is_relative_to(folder.resolve()):
            return path
    raise InputError(
        f"{path.name}: is outside the design's folder, and the editor reads only there; copy it in"
    )
