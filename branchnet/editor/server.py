"""Listen on the loopback address, and serve the editor until it is stopped."""

import os
import secrets
import socket
from pathlib import Path
from types import FrameType

import uvicorn

from branchnet.editor.actions import Editor
from branchnet.editor.document import Document
from branchnet.editor.guards import Guard
from branchnet.editor.routes import application
from branchnet.errors import InputError
from branchnet.io.own_inputs import confined_to


class Server(uvicorn.Server):
    """It listens at `address` once it is made, and answers during `serve_until_stopped`."""

    def __init__(self, design_file: Path | None, port: int = 0) -> None:
        folder = design_file.absolute().parent if design_file else Path.cwd()
        with confined_to(folder):
            document = Document.read(design_file.absolute()) if design_file else None
        self.editor = Editor(folder, document)
        token = secrets.token_urlsafe(24)
        try:
            self.socket = socket.create_server(("127.0.0.1", port))
        except OSError as error:
            raise InputError(
                f"--port {port}: cannot be used ({os.strerror(error.errno or 0).lower()}); choose "
                "another, or leave it out"
            ) from None
        port = self.socket.getsockname()[1]
        self.address = f"http://127.0.0.1:{port}/?token={token}"
        app = Guard(application(self.editor, token), port, token)
        super().__init__(
            uvicorn.Config(app, log_level="error", lifespan="off", ws="none", proxy_headers=False)
        )

    def serve_until_stopped(self) -> None:
        self.run([self.socket])

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        self.editor.is_closing = True
        super().handle_exit(sig, frame)
