"""Write files so that a failed or killed run leaves earlier ones whole."""

import csv
import os
import secrets
import shutil
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from branchnet.errors import InputError
from branchnet.io.own_inputs import require_no_input

PathLike = str | os.PathLike[str]


def write_together(writers: Mapping[Path, Callable[[Path], object]]) -> list[Path]:
    """Write every file or folder beside its place, and move them in only once all are complete."""
    require_no_input(writers)
    drafts = {}
    try:
        with ExitStack() as cleanup:
            for path, write in writers.items():
                drafts[path] = cleanup.enter_context(_draft_for(path.absolute()))
                write(drafts[path])
                _flush(drafts[path])
                if path.exists() and path.is_dir() != drafts[path].is_dir():
                    kinds = ("file", "folder")[:: 1 if path.is_file() else -1]
                    raise InputError("{}: is a {}; name a {} to write".format(path, *kinds))
            for path, draft in drafts.items():
                _move_in(draft, path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({(error.strerror or str(error)).lower()}); "
            "choose another place, or free some space"
        ) from None
    return list(drafts)


@contextmanager
def _draft_for(path: Path) -> Iterator[Path]:
    """Yield a path in a folder named after the file, so that a killed run's draft is found."""
    shared = path.parent / f".partial-{zlib.crc32(path.name.encode('utf-8', 'replace')):08x}"
    own = shared / secrets.token_hex(4)
    shutil.rmtree(shared, ignore_errors=True)
    try:
        own.mkdir(parents=True)
        yield own / path.name
    finally:
        shutil.rmtree(own, ignore_errors=True)
        with suppress(OSError):
            shared.rmdir()


def _flush(draft: Path) -> None:
    """Force the draft to disk, since a network drive may only then report that it is full."""
    for path in (draft, *draft.rglob("*")):
        if path.is_file():
            with path.open("r+b") as file:
                os.fsync(file.fileno())


def _move_in(draft: Path, path: Path) -> None:
    earlier = draft.with_name(f"{draft.name}~")
    try:
        if path.is_dir():
            path.replace(earlier)
        draft.replace(path)
    finally:
        if not path.exists() and earlier.exists():
            earlier.replace(path)


def write_rows(path: Path, header: list[str], rows: Iterable[Iterable[Any]]) -> None:
    """Write a CSV file. Pass any cell with a user's text through `names.as_cell` first."""
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        table = csv.writer(file)
        table.writerow(header)
        table.writerows(rows)
