import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import branchnet as bn
from tests.conftest import ROOT


def test_a_light_kernel_gives_one_result_whether_or_not_it_is_compiled(monkeypatch):
    def written(rows):
        monkeypatch.setattr("branchnet.utilities.compiled._ROWS_INTERPRETED", rows)
        outlets = np.random.default_rng(0).random((14, 3))
        graph = bn.design_network([0, 0, 0], outlets, 1e-6, "water", 1000, outlet_pressure="equal")
        return bn.export(graph, "json", "a.json").read_bytes()

    assert written(np.inf) == written(0)


@pytest.mark.slow
def test_only_a_first_run_tells_of_compiling_and_the_second_process_compiles_nothing_twice():
    def notices(*arguments):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(Path("cache").absolute())}
        line = [sys.executable, "-m", *arguments]
        run = subprocess.run(line, env=environment, capture_output=True, text=True, check=True)
        return run.stderr.count("compiling")

    design = "branchnet", "design", "--formats", "json"
    assert notices(*design, ROOT / "examples/perfusion_3d.toml") == 1
    assert notices("branchnet.workflow.compile_ahead") == 0
    assert notices(*design, ROOT / "examples/balanced.toml") == 0
    # A kernel that was compiled for other types of argument would have a second file.
    assert list(Path("cache").rglob("*.1.nbc")) and not list(Path("cache").rglob("*.2.nbc"))
