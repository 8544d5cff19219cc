"""The design's folder, which is all that the editor reads and writes; and its templates."""

import re
import tempfile
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from branchnet.editor.document import Document
from branchnet.errors import InputError, unknown
from branchnet.io.own_inputs import allowed
from branchnet.io.write.files import write_together
from branchnet.workflow.starters import KINDS

MESH_ENDINGS = (".stl", ".obj", ".ply", ".3mf", ".vtp")
_PACKAGE = Path(__file__).parent.parent
# A wheel has the examples in the package, and a checkout has them beside it.
_EXAMPLES = next(filter(Path.is_dir, [_PACKAGE / "examples"]), _PACKAGE.parent / "examples")
# No system takes these in a name, or else it finds a folder or a hidden file by them.
_PLAIN_NAME = re.compile(r'(?!\.)[^\x00-\x1f/\\:*?"<>|\ud800-\udfff]{1,120}')


def file_in(folder: Path, name: str, *endings: str) -> Path:
    if not (_PLAIN_NAME.fullmatch(name) and name.lower().endswith(endings)):
        raise InputError(
            f"{name!r:.60} cannot name a file here; give a plain name without a folder, which "
            f"ends in {' or '.join(endings)}"
        )
    return allowed(folder / name)


def templates() -> dict[str, dict[str, Path]]:
    """Return the files that a new design can start from, by group and by name."""
    starters = _PACKAGE / "workflow/starters"
    return {
        "blank": {path.stem: path for path in sorted(_PACKAGE.glob("editor/blanks/*.toml"))},
        "starter": {kind: starters / f"{kind}.toml" for kind in KINDS},
        "example": {path.stem: path for path in sorted(_EXAMPLES.glob("*.toml"))},
    }


def choices(folder: Path) -> dict[str, list[dict[str, str]]]:
    """Return the folder's own files and the templates, each with its opening comment."""
    found = {"file": [{"name": path.name, "about": ""} for path in sorted(folder.glob("*.toml"))]}
    for group, paths in templates().items():
        lines = {name: path.read_text("utf-8").partition("\n")[0] for name, path in paths.items()}
        found[group] = [{"name": name, "about": line.lstrip("# ")} for name, line in lines.items()]
    return found


def opened(folder: Path, group: str, name: str) -> Document:
    """Return a file of the folder, or a template under a name that is free."""
    if group == "file":
        return Document.read(file_in(folder, name, ".toml"))
    if name not in (known := templates().get(group, templates()["blank"])):
        raise unknown("template", name, known)
    text = known[name].read_text("utf-8")
    for table in tomllib.loads(text).values():
        for value in table.values():
            if isinstance(value, str) and (source := known[name].parent / value).is_file():
                text = text.replace(f'"{value}"', f'"{kept(folder / value, source.read_bytes())}"')
    return Document(next(p for p in _numbered(folder / f"{name}.toml") if not p.exists()), [text])


def kept(path: Path, data: bytes) -> str:
    """Write a file, under another name if a different one has this name. Return the name."""
    for free in _numbered(path):
        if not free.exists():
            write_together({free: lambda draft: draft.write_bytes(data)})
        elif not (free.is_file() and free.stat().st_size == len(data)):
            continue
        if free.read_bytes() == data:
            break
    return free.name


@contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix=".partial-editor-", dir=folder) as scratch:
        yield Path(scratch)


def _numbered(path: Path) -> Iterator[Path]:
    paths = (path.with_stem(f"{path.stem}-{n}") if n > 1 else path for n in count(1))
    return (each for each in paths if not each.is_symlink())
