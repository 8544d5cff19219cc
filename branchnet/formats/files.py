"""Reading text, and writing files so that a failed run leaves earlier ones whole."""

import os
import tempfile
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path

from branchnet.errors import InputError

PathLike = str | os.PathLike[str]


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        raise InputError(f"{path}: cannot be read ({reason.lower()}); check the path") from None


def read_text(path: Path) -> str:
    """The file as UTF-8, with or without a byte-order mark."""
    data = read_bytes(path)
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8 text; save the file as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{path}: is not UTF-8 text; save the file as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def write_together(writers: Mapping[Path, Callable[[Path], None]]) -> list[Path]:
    """Write every file or folder beside its place, and move them in only once all are complete."""
    drafts = {}
    try:
        with ExitStack() as cleanup:
            for path, write in writers.items():
                path.parent.mkdir(parents=True, exist_ok=True)
                aside = tempfile.TemporaryDirectory(prefix=".partial-", dir=path.absolute().parent)
                drafts[path] = Path(cleanup.enter_context(aside), "new", path.absolute().name)
                drafts[path].parent.mkdir()
                write(drafts[path])
                if path.exists() and path.is_dir() != drafts[path].is_dir():
                    kinds = ("file", "folder")[:: 1 if path.is_file() else -1]
                    raise InputError("{}: is a {}; name a {} to write".format(path, *kinds))
            for path, draft in drafts.items():
                if path.is_dir():
                    path.replace(draft.parent.parent / "old")
                draft.replace(path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({(error.strerror or str(error)).lower()}); "
            "choose another place, or free some space"
        ) from None
    return list(drafts)
