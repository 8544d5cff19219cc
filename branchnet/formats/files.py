"""Reading text, and writing files so that a failed run leaves earlier ones whole."""

import os
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path

from branchnet.errors import InputError

PathLike = str | os.PathLike[str]


def read_text(path: Path) -> str:
    """The file as UTF-8, with or without a byte-order mark."""
    try:
        data = path.read_bytes()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        raise InputError(f"{path}: cannot be read ({reason.lower()}); check the path") from None
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8 text; save the file as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{path}: is not UTF-8 text; save the file as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def write_together(folder: Path, writers: Mapping[str, Callable[[Path], None]]) -> list[Path]:
    """Write every named file aside, and move them into `folder` only once all are complete."""
    paths = [folder / name for name in writers]
    try:
        for path in paths:
            if path.is_dir():
                raise InputError(f"{path}: is a folder; name a file to write")
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as aside:
            for name, write in writers.items():
                write(Path(aside, name))
            for path in paths:
                Path(aside, path.name).replace(path)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write there ({(error.strerror or str(error)).lower()}); "
            "choose another place, or free some space"
        ) from None
    return paths
