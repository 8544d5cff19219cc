"""Whole commands beside those of an earlier release from git. Both read the same files."""

import io
import json
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import trimesh

from benchmarks.common import print_table, timed

ROOT = Path(__file__).parent.parent
DEMO = "rough_wall", "power_law", "perfusion_3d", "vasculature", "divider"
_WATER = '[fluid]\nname = "water"\n[cost]\nalpha = 1000\n[network]\nflow = "0.3 L/min"\n'


def _write_inputs(folder):
    for name, count in (("small", 16), ("large", 10_000)):
        points = np.random.default_rng(0).random((count, 3))
        np.savetxt(folder / f"{name}.csv", points, "%.9f", ",", header="x,y,z", comments="")
        ports = f'inlet = [0, 0.5, 0.5]\noutlets = "{name}.csv"\n'
        (folder / f"{name}.toml").write_text(_WATER + ports)
    trimesh.creation.icosphere(8, 0.1).export(folder / "ball.stl")
    (folder / "ball.toml").write_text(_WATER + 'outlets = 20\n[domain]\nmesh = "ball.stl"\n')


def _designed(source, folder, cache, *arguments):
    """Return the seconds, the peak of memory in GB, and the power."""
    environment = os.environ | {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(cache)}
    line = [sys.executable, "-P", "-m", "branchnet", "design", *arguments, "--out", "out"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    (_, status, usage), seconds = timed(
        lambda: os.wait4(subprocess.Popen(line, cwd=folder, env=environment, **quiet).pid, 0)
    )
    assert status == 0, line
    power = json.loads((folder / "out/network.json").read_bytes())["graph"]["power"]
    return seconds, usage.ru_maxrss / 2**20, power


def run(arguments):
    demo = [[f"examples/{name}.toml"] for name in DEMO]
    # Each task has its cache of compiled code, how often it is tried, and its commands.
    tasks = {
        "A first design of 16 outlets, with nothing compiled": ("a", 1, [["small.toml"]]),
        "The same again": ("a", 2, [["small.toml"]]),
        "That release's five demonstrations, with nothing compiled": ("b", 1, demo),
        "10,000 outlets, to `network.json`": ("b", 2, [["large.toml", "--formats", "json"]]),
        "20 sites in a mesh of 1.3 million triangles": (
            "b",
            2,
            [["ball.toml", "--formats", "csv,json"]],
        ),
    }

    def rows(folder):
        for task, (cache, tries, commands) in tasks.items():
            figures = []
            for side, source in enumerate((ROOT, folder)):
                runs = [
                    [_designed(source, folder, folder / f"{cache}{side}", *c) for c in commands]
                    for _ in range(tries)
                ]
                seconds, peaks, powers = np.array(runs).T
                figures.append((seconds.sum(axis=0).min(), peaks.max(), powers[0, 0]))
            # A child's peak of memory starts from its parent's, so only a higher one is its own.
            own = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20 + 0.05
            now, then = np.array(figures)
            cells = (
                f"{seconds:.1f} s" + f", {peak:.1f} GB" * int(peak > own)
                for seconds, peak, _ in figures
            )
            power = f"{now[2] / then[2]:.4f}" * (len(commands) == 1)
            yield task, *cells, f"{now[0] / then[0]:.2f}", power

    archive = subprocess.check_output(["git", "archive", arguments.release], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        _write_inputs(Path(folder))
        header = ["Task", "Now", f"At {arguments.release}", "Ratio of time", "Ratio of power"]
        print_table(header, rows(Path(folder)))
