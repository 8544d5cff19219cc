"""The design file that is being edited: its text, its history, and its copy on disk."""

import shutil
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from branchnet.editor.consequences import edit_text
from branchnet.editor.toml_text import Change
from branchnet.errors import InputError
from branchnet.io.read.nested import read_toml_and_text
from branchnet.io.read.reading import read_bytes, too_large
from branchnet.io.write.files import write_together
from branchnet.utilities import limits

_STEPS_KEPT = 200


class ConflictError(InputError):
    """Saving would destroy what someone else has written."""


@dataclass
class Document:
    path: Path
    # The texts that undo and redo go through, and the row of the present one.
    history: list[str]
    step: int = 0
    # The text and the file's bytes when it was last read or saved, if it ever was.
    saved_text: str | None = None
    saved_bytes: bytes | None = None

    @classmethod
    def read(cls, path: Path) -> "Document":
        data = read_bytes(path, limits.EDITED_BYTES)
        _, text = read_toml_and_text(path, limits.EDITED_BYTES)
        return cls(path, [text], 0, text, data)

    @property
    def text(self) -> str:
        return self.history[self.step]

    @property
    def tables(self) -> dict[str, Any]:
        return tomllib.loads(self.text)

    @property
    def is_saved(self) -> bool:
        """Whether the file on disk says what the page shows, now and not just when it was saved."""
        return self.text == self.saved_text and _holds(self.path, self.saved_bytes)

    def change(self, changes: Sequence[Change]) -> None:
        text = edit_text(self.text, changes, self.path.parent)
        if (size := len(text.encode())) > limits.EDITED_BYTES:
            raise InputError(f"the design {too_large('would be', size, limits.EDITED_BYTES)}")
        self._go_on_with(text)

    def move(self, steps: int) -> None:
        """Undo if `steps` is negative, and otherwise redo."""
        self.step = min(max(self.step + steps, 0), len(self.history) - 1)

    def reread(self) -> None:
        """Take the file as it is on disk, in a step that can be undone."""
        fresh = Document.read(self.path)
        self._go_on_with(fresh.text)
        self.saved_text = fresh.saved_text
        self.saved_bytes = fresh.saved_bytes

    def save(self, path: Path, overwrites: bool) -> None:
        known = self.saved_bytes if path == self.path else None
        if path.exists() and not overwrites and not _holds(path, known):
            why = "has changed on disk since it was opened" if known else "is there already"
            raise ConflictError(f"{path.name} {why}.")
        line_end = "\r\n" if b"\r\n" in (self.saved_bytes or b"") else "\n"
        is_untouched = self.saved_bytes and self.text == self.saved_text
        data = (is_untouched and self.saved_bytes) or self.text.replace("\n", line_end).encode()

        def write(draft: Path) -> None:
            draft.write_bytes(data)
            if path.is_file():
                shutil.copymode(path, draft)

        write_together({path.resolve(): write})
        self.path, self.saved_text, self.saved_bytes = path, self.text, data

    def _go_on_with(self, text: str) -> None:
        if text != self.text:
            self.history = [*self.history[: self.step + 1], text][-_STEPS_KEPT:]
            self.step = len(self.history) - 1


def _holds(path: Path, data: bytes | None) -> bool:
    try:
        return data is not None and path.stat().st_size == len(data) and path.read_bytes() == data
    except OSError:
        return False
