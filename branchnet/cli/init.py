"""branchnet init."""

from pathlib import Path
from typing import Annotated

import typer

import branchnet as bn
from branchnet.cli.options import option
from branchnet.errors import InputError
from branchnet.io.write.files import write_together
from branchnet.workflow.starters import KINDS


def init(
    kind: Annotated[str, typer.Argument(metavar="KIND", help=f"One of {', '.join(KINDS)}.")],
    out: Annotated[
        Path | None, option("A new file, or a folder. [default: KIND.toml]", "PATH")
    ] = None,
) -> None:
    """Write a commented design file to start from.

    It runs as it is, and never replaces a file that you have changed.
    """
    text, path = bn.starter(kind), out or Path()
    if path.is_dir() or not path.suffix:
        path /= f"{kind}.toml"
    if path.exists() and not (path.is_file() and path.read_bytes() == text.encode()):
        raise InputError(
            f"{path}: exists, and differs from the starter; remove it, or name another with --out"
        )
    write_together({path: lambda draft: draft.write_bytes(text.encode())})
    argument = f'"{path}"' if " " in str(path) else path
    print(f"wrote {path}; next: branchnet design {argument}")
