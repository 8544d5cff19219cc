"""What the page can ask for. Each public method of `Editor` is one request."""

import base64
import shutil
import threading
from pathlib import Path
from typing import Any, NamedTuple

import networkx as nx

import branchnet as bn
from branchnet.editor import folder as files, results
from branchnet.editor.document import ConflictError, Document
from branchnet.editor.stage import Stage
from branchnet.editor.toml_text import Change
from branchnet.errors import CancelledError, InfeasibleError, InputError
from branchnet.io.own_inputs import allowed
from branchnet.io.read.domain import geometry_of
from branchnet.io.read.mesh_file import read_mesh
from branchnet.io.read.table_cells import read_table
from branchnet.plots.maps import draw_map
from branchnet.utilities import limits
from branchnet.utilities.progress import compiling, watched
from branchnet.utilities.text import in_units
from branchnet.workflow.json_schema import json_schema
from branchnet.workflow.previews import sketch_of

Answer = dict[str, Any]


class Download(NamedTuple):
    name: str
    data: bytes


class Editor:
    """One folder, and the one document that is open in it. Requests come on many threads."""

    def __init__(self, folder: Path, document: Document | None) -> None:
        self.folder, self.document = folder, document
        # It counts the changes, so that a run or a page can tell that it is out of date.
        self.revision = 0
        self.is_closing = False
        self._lock, self._designing = threading.RLock(), threading.Lock()
        self._designed: tuple[int, nx.DiGraph] | None = None
        self._step: tuple[str, float | None] = "", None

    def offers(self) -> Answer:
        return {
            "schema": json_schema(),
            "choices": files.choices(self.folder),
            "uploadLimit": limits.UPLOAD_BYTES,
        }

    def state(self) -> Answer:
        with self._lock:
            if not (document := self.document):
                return {"revision": self.revision}
            return {
                "revision": self.revision,
                "name": document.path.name,
                "tables": (tables := document.tables),
                "stage": Stage(tables, self.folder).drawing(),
                "isSaved": document.is_saved,
                "canUndo": document.step > 0,
                "canRedo": document.step < len(document.history) - 1,
            }

    def pulse(self) -> Answer:
        """Return what another tab, or another program, may have changed."""
        with self._lock:
            is_saved = self.document and self.document.is_saved
            return {"revision": self.revision, "isSaved": is_saved}

    def open(self, group: str, name: str) -> Answer:
        with self._lock:
            self.document = files.opened(self.folder, group, name)
            return self._next_state()

    def change(self, revision: int, changes: list[Change]) -> Answer:
        with self._lock:
            self._at(revision).change(changes)
            return self._next_state()

    def move(self, revision: int, steps: int) -> Answer:
        with self._lock:
            self._at(revision).move(steps)
            return self._next_state()

    def reread(self, revision: int) -> Answer:
        with self._lock:
            self._at(revision).reread()
            return self._next_state()

    def save(self, revision: int, name: str, overwrites: bool = False) -> Answer:
        with self._lock:
            document = self._at(revision)
            if name and name != document.path.name and not name.lower().endswith(".toml"):
                name += ".toml"
            is_renamed = name != document.path.name
            path = (
                files.file_in(self.folder, name, ".toml") if is_renamed else allowed(document.path)
            )
            try:
                document.save(path, overwrites)
            except ConflictError as conflict:
                return {"conflict": str(conflict), "canReread": not is_renamed}
            # The file's name is the network's too.
            return self._next_state() if is_renamed else self.state()

    def design(self, revision: int, is_sketch: bool = False) -> Answer:
        stage = Stage(tables := self._at(revision).tables, self.folder)
        try:
            if is_sketch and not self._is_designed(revision):
                graph = self._run(revision, sketch_of(tables) or tables)
                return results.describe_design(graph, stage) | {"isSketch": True}
            return results.describe_design(self._graph(revision), stage)
        except (InputError, InfeasibleError) as error:
            return results.describe_fault(error, stage) | {"isSketch": is_sketch}

    def progress(self) -> Answer:
        step, share = ("compiling the solver", None) if compiling.is_set() else self._step
        return {"step": step, "share": share}

    def surface(self, revision: int) -> Answer:
        return Stage(self._at(revision).tables, self.folder).surface()

    def pasted(self, revision: int, text: str) -> Answer:
        stage = Stage(self._at(revision).tables, self.folder)
        with files.scratch_in(self.folder) as scratch:
            (path := scratch / "the pasted table").write_bytes(text.encode(errors="replace"))
            return {
                "rows": stage.rows(read_table(path, stage.inputs.bare, stage.find_outlet_form()))
            }

    def upload(self, name: str, data: bytes) -> Answer:
        path = files.file_in(self.folder, name, *files.MESH_ENDINGS)
        with files.scratch_in(self.folder) as scratch:
            (scratch / name).write_bytes(data)
            read_mesh(scratch / name)
        return {"name": files.kept(path, data)}

    def map(self, revision: int) -> Answer:
        """Return the picture of the oxygen or of the field, as base64, and what it shows."""
        graph = self._graph(revision)
        try:
            with watched(**self._watching(revision)), in_units(graph.graph.get("units")):
                found = draw_map(geometry_of(graph))
        except InputError as error:
            return {"findings": f"There is no map, since {error}"}
        return found._asdict() | {"png": base64.b64encode(found.png).decode()}

    def download(self, revision: int, format: str, is_preview: bool = False) -> Download:
        """Return one format. A folder, or a pair of masks, comes as a ZIP archive.

        Once the design is made, a later edit stops only a preview.
        """
        graph, watching = self._graph(revision), self._watching(revision)
        if not is_preview:
            watching["cancel"] = lambda: self.is_closing
        with files.scratch_in(self.folder) as scratch:
            path, *others = bn.save(graph, scratch / "out", [format], **watching)
            if others or path.is_dir():
                path = Path(shutil.make_archive(str(scratch / path.stem), "zip", path.parent))
            return Download(path.name, path.read_bytes())

    def _at(self, revision: int) -> Document:
        if not self.document or revision != self.revision:
            raise CancelledError("the design has changed since")
        return self.document

    def _next_state(self) -> Answer:
        self.revision += 1
        return self.state()

    def _is_designed(self, revision: int) -> bool:
        return bool(self._designed and self._designed[0] == revision)

    def _graph(self, revision: int) -> nx.DiGraph:
        """Return the whole design, which is made once however many requests wait for it."""
        with self._designing:
            if not self._designed or self._designed[0] != revision:
                self._designed = revision, self._run(revision, self._at(revision).tables)
            return self._designed[1]

    def _run(self, revision: int, tables: dict[str, Any]) -> nx.DiGraph:
        return bn.design(tables, path=self._at(revision).path, **self._watching(revision))

    def _watching(self, revision: int) -> dict[str, Any]:
        def progress(step: str, share: float | None) -> None:
            self._step = step, share

        progress("designing", None)
        return {
            "progress": progress,
            "cancel": lambda: self.is_closing or revision != self.revision,
        }
