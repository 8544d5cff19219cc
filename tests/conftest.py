import os
from functools import cache
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

from branchnet import design
from branchnet.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
# Shrinking a slow test's failure can take five minutes, which CI cannot spare.
settings.register_profile("ci", settings.get_profile("seeded"), phases=["explicit", "generate"])
settings.load_profile("ci" if os.environ.get("CI") else "seeded")

ROOT = Path(__file__).parent.parent
INPUTS = ROOT / "tests/data/inputs"


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def command(capsys):
    """Run the branchnet command."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        lines = [line for line in err.splitlines(True) if not line.startswith("compiling")]
        return Outcome(stop.value.code or 0, out, "".join(lines))

    return run


@cache
def example(name):
    """The design of that example, shared among tests. Copy it before changing it."""
    return design(ROOT / "examples" / f"{name}.toml")


def missing_tool(reason):
    """Skip the test; in CI, where every tool is installed, fail it."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def slow(*values):
    """These parameters, for the slow tests only."""
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


@pytest.fixture
def needs_chromium():
    from tests import browser

    if not browser.CHROMIUM:
        missing_tool("Chromium is not on the PATH")
