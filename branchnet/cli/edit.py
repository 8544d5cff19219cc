"""branchnet edit."""

import threading
import webbrowser
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from branchnet.cli.console import tell


def edit(
    design_file: Annotated[
        Path | None, typer.Argument(metavar="[DESIGN.toml]", help="Leave it out to start anew.")
    ] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="0 is any.")] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.")
    ] = False,
) -> None:
    """Draw and change a design in the browser.

    It prints its address first. See docs/editor.md.
    """
    from branchnet.editor.server import Server

    server = Server(design_file, port)
    print(server.address, flush=True)
    tell("the editor is running at that address; save your design before you stop it with Ctrl-C")
    if not no_browser:
        threading.Thread(target=webbrowser.open, args=[server.address], daemon=True).start()
    with suppress(KeyboardInterrupt):
        server.serve_until_stopped()
