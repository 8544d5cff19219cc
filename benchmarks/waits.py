"""What users wait for: whole commands, and with `--release` those of an earlier commit beside them.

Both sides read the same files, and take turns.
"""

import io
import os
import re
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

import branchnet as bn
from benchmarks.common import print_table, timed

ROOT = Path(__file__).parent.parent
_CLOUD = """
fluid.name = "water"
cost.alpha = 1000
[network]
inlet = [0, 0.5, 0.5]
outlets = "{name}.csv"
flow = "0.3 L/min"
effort = "{effort}"
[export]
formats = ["json"]
"""


class Run(NamedTuple):
    seconds: float
    gigabytes: float = np.nan
    power: float = np.nan


class Source(NamedTuple):
    """A copy of the project, and a folder for what Python and numba compile of it."""

    folder: Path
    cache: Path

    def start(self, folder, *arguments, kernels=None):
        environment = os.environ | {
            "PYTHONPATH": str(self.folder),
            "PYTHONDONTWRITEBYTECODE": "",
            "PYTHONPYCACHEPREFIX": str(self.cache / "bytecode"),
            "NUMBA_CACHE_DIR": str(kernels or self.cache / "kernels"),
        }
        command = [sys.executable, "-P", "-m", *arguments]
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
        return subprocess.Popen(command, cwd=folder, env=environment, **streams)

    def design(self, path, kernels=None):
        def run():
            line = "branchnet", "design", path.name, "--out", "out"
            return os.wait4(self.start(path.parent, *line, kernels=kernels).pid, 0)

        (_, status, usage), seconds = timed(run)
        assert status == 0, path
        with (path.parent / "out/network.json").open(encoding="utf-8") as file:
            power = re.search(r'"power": ([^,}]+)', file.readline() + file.readline())[1]
        return Run(seconds, usage.ru_maxrss / 2**20, float(power))

    def design_first(self, path):
        with tempfile.TemporaryDirectory() as kernels:
            return self.design(path, kernels)

    def drag(self):
        """Each commit drives its own editor, in its own suite of that name."""
        table = self.start(self.folder, "benchmarks", "editor").communicate()[0]
        return Run(float(re.search(r"regular chip \|[^|]*\| ([\d.]+)", table)[1]))


def _write_starter(folder, kind):
    (path := folder / f"{kind}.toml").write_text(bn.starter(kind), encoding="utf-8")
    return path


def _write_cloud(folder, count, effort):
    points = np.random.default_rng(0).random((count, 3))
    np.savetxt(folder / f"{count}.csv", points, "%.9f", ",", header="x,y,z", comments="")
    (path := folder / f"{count}.toml").write_text(_CLOUD.format(name=count, effort=effort))
    return path


def _list_sources(folder, release):
    sources = [Source(ROOT, folder / "now")]
    if release:
        archive = subprocess.check_output(["git", "archive", release], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
            tar.extractall(folder / "release", filter="data")
        sources.append(Source(folder / "release", folder / "then"))
    return sources


def _measure(name, work, sources, tries):
    """Return a row with each side's median of so many tries."""
    runs = np.median([[work(source) for source in sources] for _ in range(tries)], axis=0)
    cells = [
        f"{s:.3g} s" + (f", {gigabytes:.1f} GB" if gigabytes > 1 else "")
        for s, gigabytes, _ in runs
    ]
    if len(runs) == 1:
        return name, *cells
    ratio = Run(*runs[0] / runs[1])
    return name, *cells, f"{ratio.seconds:.2f}", f"{ratio.power:.4f}".replace("nan", "")


def _print(rows, release):
    beside = [f"At {release}", "Ratio of time", "Ratio of power"] if release else []
    print_table(["Work", "Time", *beside], rows)


def small(arguments):
    def rows(folder):
        sources = _list_sources(folder, arguments.release)
        pipes, dilution = (_write_starter(folder, kind) for kind in ("pipes", "dilution"))
        for source in sources:
            source.design(pipes)
            source.design(dilution)
        yield _measure("The `pipes` starter", lambda each: each.design(pipes), sources, 7)
        name = "The same, with nothing compiled"
        yield _measure(name, lambda each: each.design_first(pipes), sources, 3)
        yield _measure("The `dilution` starter", lambda each: each.design(dilution), sources, 3)
        yield _measure("A dragged port on a chip of 16", Source.drag, sources, 1)

    with tempfile.TemporaryDirectory() as folder:
        _print(rows(Path(folder)), arguments.release)


def large(arguments):
    def rows(folder):
        sources = _list_sources(folder, arguments.release)
        for source in sources:
            source.design(_write_cloud(folder, 10_000, "quick"))
        cloud = _write_cloud(folder, 1_000_000, "quick")
        yield _measure("A million outlets", lambda each: each.design(cloud), sources, 1)

    with tempfile.TemporaryDirectory() as folder:
        _print(rows(Path(folder)), arguments.release)
