"""One design of a sweep as a parcel: it carries its input files out, and its results back."""

import hashlib
import json
import os
import tempfile
import threading
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from branchnet import __version__
from branchnet.errors import BranchnetError, InfeasibleError, InputError
from branchnet.io.read.reading import named_file
from branchnet.io.read.sweep_file import Member, with_leaves
from branchnet.utilities.notices import logged_warnings
from branchnet.workflow.saving import formats_of, save

FIGURES = ("power", "pumping_power", "volume", "alpha", "pressure_drop", "min_radius", "max_radius")
USUAL_FORMATS = ["json", "csv", "svg"]
# What a worker can be sent, and a later run can recognise.
_PLAIN_DATA = str | int | float | None | np.ndarray | np.number | np.bool_
# Plots and logs have state that a process's threads share.
_ONE_AT_A_TIME = threading.Lock()


class Job(NamedTuple):
    name: str
    # They name each file by its key in `inputs`.
    tables: dict[str, Any]
    inputs: dict[str, bytes]
    formats: list[str] | None
    version: str = __version__

    @classmethod
    def of(cls, member: Member, formats: list[str] | None, read: Callable[[Path], bytes]) -> "Job":
        inputs: dict[str, bytes] = {}

        def packed(value: Any, key: str) -> Any:
            if isinstance(value, _PLAIN_DATA):
                return value
            if not isinstance(value, Path):
                raise InputError(f"{key}: a sweep takes numbers, text and files, not {value!r:.60}")
            inputs[name := f"{len(inputs)}/{value.name}"] = read(value)
            return name

        return cls(member.name, with_leaves(member.tables, packed), inputs, formats)

    def fingerprint(self) -> str:
        """Return a hash of everything that decides the result."""

        def stated(value: Any) -> Any:
            return hashlib.sha256(value).hexdigest() if isinstance(value, bytes) else value.tolist()

        return hashlib.sha256(json.dumps(self, sort_keys=True, default=stated).encode()).hexdigest()


class Outcome(NamedTuple):
    # done, infeasible, or failed. Only a failed design is worth another try.
    status: str
    error: str = ""
    figures: Mapping[str, float] = {}
    warnings: Sequence[str] = ()
    # By relative path, with forward slashes.
    files: Mapping[str, bytes] = {}

    @classmethod
    def of_error(cls, error: BaseException) -> "Outcome":
        text = str(error) if isinstance(error, BranchnetError) else repr(error)
        return cls("infeasible" if isinstance(error, InfeasibleError) else "failed", text)


def run_job(job: Job) -> Outcome:
    with _ONE_AT_A_TIME, tempfile.TemporaryDirectory(prefix="branchnet-") as scratch:
        try:
            with logged_warnings() as warnings:
                return _designed(job, Path(scratch), warnings)
        except Exception as error:  # whatever befalls one design, the rest go on
            outcome = Outcome.of_error(error)
    text = outcome.error
    for name in job.inputs:
        text = text.replace(f"{Path(scratch, name).parent}{os.sep}", "")
    return outcome._replace(error=text)


def _designed(job: Job, scratch: Path, warnings: list[str]) -> Outcome:
    # Slow to import, and only a worker needs them.
    from branchnet.network.schema import pressure_span, radius_range
    from branchnet.workflow.pipeline import design_tables

    if job.version != __version__:
        raise InputError(f"the worker has branchnet {__version__}; install {job.version} there")
    for name, data in job.inputs.items():
        (path := named_file(scratch, name)).parent.mkdir()
        path.write_bytes(data)
    graph = design_tables(job.tables, scratch, job.name)
    out = scratch / "out"
    save(graph, out, job.formats or formats_of(graph, USUAL_FORMATS))
    figures = [graph.graph[key] for key in FIGURES[:4]]
    figures += [pressure_span(graph), *radius_range(graph)]
    paths = sorted(path for path in out.rglob("*") if path.is_file())
    files = {path.relative_to(out).as_posix(): path.read_bytes() for path in paths}
    named = dict(zip(FIGURES, figures, strict=True))
    return Outcome("done", "", named, warnings + graph.graph["warnings"], files)
