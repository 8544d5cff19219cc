"""Write files so that a failed or killed run leaves earlier ones whole."""

import csv
import errno
import os
import secrets
import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from branchnet.errors import InputError
from branchnet.io.own_inputs import require_no_input

PathLike = str | os.PathLike[str]
# Every binary format has a zero among this many of its first bytes.
_SNIFFED = 4096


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
                _require_same_kind(path, drafts[path])
            for path in drafts:
                _require_closed(path)
            for path, draft in drafts.items():
                _move_in(draft, path)
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        remedy = "choose another place"
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            remedy += ", or free some space"
        raise InputError(f"{path}: cannot be written ({cause}); {remedy}") from None
    return list(drafts)


def write_to_stream(stream: Any, file_name: str, write: Callable[[Path], object]) -> None:
    """Write a whole file aside, and then copy it to an open file object of bytes or of text."""
    if not hasattr(stream, "write"):
        raise InputError(f"{stream!r:.60} is neither a path nor an open file; give one of those")
    with tempfile.TemporaryDirectory(prefix="branchnet-") as folder:
        (draft,) = write_together({Path(folder, file_name): write})
        try:
            _copy_to_stream(draft, stream)
        except InputError:
            raise
        except (OSError, ValueError) as error:
            raise InputError(f"the file object cannot be written ({error}); open another") from None


def _copy_to_stream(path: Path, stream: Any) -> None:
    with path.open("rb") as file:
        if _takes_bytes(stream):
            shutil.copyfileobj(file, stream)
        elif b"\0" in file.read(_SNIFFED):
            raise InputError(f'{path.name} is binary; open the file with "wb", or use BytesIO')
        else:
            # The stream itself ends the lines as its system does.
            stream.write(path.read_text(encoding="utf-8"))


def _takes_bytes(stream: Any) -> bool:
    try:
        stream.write(b"")
    except TypeError:
        return False
    return True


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


def _require_same_kind(path: Path, draft: Path) -> None:
    if path.is_dir() and not draft.is_dir():
        raise InputError(f"{path}: is a folder; name a file to write")
    if path.exists() and not path.is_dir() and draft.is_dir():
        raise InputError(f"{path}: is a file; name a folder to write")


def _require_closed(path: Path) -> None:
    """Windows replaces no file that is open, or read-only. Find that out before any is moved."""
    if os.name != "nt" or not path.exists():
        return
    # A folder counts as open if anything in it is, so its contents are asked first.
    for entry in sorted((path, *path.rglob("*")), reverse=True):
        if not os.access(entry, os.W_OK):
            raise InputError(f"{entry}: is read-only; allow writing to it, or choose another place")
        try:
            # This changes nothing, and fails just where replacing it would.
            entry.rename(entry)
        except PermissionError:
            raise InputError(
                f"{entry}: is open in another program; close it there, or choose another place"
            ) from None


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
