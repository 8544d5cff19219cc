"""Sweeps on one core and on two, and how long readers take at and past their limits."""

import os
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np

import branchnet as bn
from benchmarks.common import print_table, timed
from branchnet.io.read.mesh_file import read_mesh
from branchnet.io.read.nested import read_toml
from branchnet.io.read.point_table import OUTLETS, outlets_of
from branchnet.io.read.table_cells import read_table
from branchnet.utilities import limits

_SITES = """
fluid.name = "blood"
cost.alpha = 1000
network = { inlet = [0, 0, 0], outlets = "sites.csv", flow = "1 mL/min" }
"""


def sweeps(arguments):
    """The whole command, held to one core and to two. Linux alone can do that."""
    cores = sorted(os.sched_getaffinity(0))

    def seconds(folder, count):
        """Of the clock, and of the processors."""

        def run():
            with tempfile.TemporaryDirectory() as out:
                subprocess.run(
                    [sys.executable, "-m", "branchnet", "sweep", folder / "s.toml", "--out", out],
                    check=True,
                    capture_output=True,
                    preexec_fn=lambda: os.sched_setaffinity(0, cores[:count]),
                )

        before = sum(os.times()[2:4])
        return timed(run)[1], sum(os.times()[2:4]) - before

    def rows(folder):
        sites = np.random.default_rng(arguments.seed).random((1000, 3))
        np.savetxt(folder / "sites.csv", sites, delimiter=",", header="x,y,z")
        for name, design, count in (
            ("1,000 outlets", _SITES, 24),
            ("the `vasculature` starter", bn.starter("vasculature"), 24),
            ("the `pipes` starter", bn.starter("pipes"), 200),
            ("the `pipes` starter", bn.starter("pipes"), 8),
        ):
            (folder / "d.toml").write_text(design, encoding="utf-8")
            vary = f'design = "d.toml"\nvary.network.seed = {list(range(count))}'
            (folder / "s.toml").write_text(vary, encoding="utf-8")
            runs = [[seconds(folder, n) for n in (1, 2)] for _ in range(2)]
            (one, _), (two, work) = map(min, zip(*runs, strict=True))
            gain = f"{one / two:.2f}", f"{work / two:.2f}"
            yield f"{count} of {name}", f"{one:.1f} s", f"{two:.1f} s", *gain

    with tempfile.TemporaryDirectory() as folder:
        print_table(["Designs", "One core", "Two", "Gain", "Cores kept busy"], rows(Path(folder)))


def readers(_):
    def outlets(path):
        return outlets_of(read_table(path, {}, OUTLETS))

    def split_only(path):
        return [line.split(b",") for line in path.read_bytes().splitlines()]

    row, triangle = b"12.345678,23.456789,34.56789,0.5\n", b"f 1 2 3\n"
    cases = (
        ("1,000,000 outlets: read", "t.csv", b"x,y,z,flow\n" + row * 10**6, outlets),
        ("One outlet too many", "t.csv", b"x,y,z,flow\n" + row * (limits.OUTLETS + 1), outlets),
        ("One triangle too many", "m.obj", triangle * (limits.MESH_TRIANGLES + 2), read_mesh),
        ("20 MB of brackets", "d.toml", b"[" * limits.DESIGN_BYTES, read_toml),
    )

    def rows(folder):
        for label, name, data, read in cases:
            (path := folder / name).write_bytes(data)

            def attempt(read=read, path=path):
                with suppress(bn.InputError):
                    read(path)

            own, plain = timed(attempt)[1], timed(lambda path=path: split_only(path))[1]
            yield label, f"{own:.2f} s", f"{own / plain:.1f}"

    with tempfile.TemporaryDirectory() as folder:
        print_table(["File", "Time", "Over splitting its lines at commas"], rows(Path(folder)))


def mesentery(arguments):
    """Secomb's measured network, against the flows that its own file lists."""
    if not arguments.networks:
        print("skipped: give --networks\n")
        return
    path = arguments.networks / "network.dat"
    graph = bn.load(path)
    found, seconds = timed(lambda: bn.simulate(graph))
    lines = path.read_text().splitlines()
    rows = [line.split() for line in lines[8 : 8 + int(lines[6].split()[0])]]
    by_name = {graph.edges[ends]["name"]: 60e12 * flow for ends, flow in found.flows.items()}
    errors = [abs(by_name[int(row[0])] / float(row[5]) - 1) for row in rows]
    figures = f"{np.median(errors):.0e}", f"{max(errors):.2%}", f"{seconds:.2f} s"
    print_table(["Segments", "Median error", "Worst", "Time"], [(f"{len(rows):,}", *figures)])
