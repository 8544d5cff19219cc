"""The project's tasks, for any system and shell: python tasks.py demo

Each installs what it needs into the folder .venv. CONTRIBUTING.md says what each is for.
"""

import argparse
import os
import subprocess
import sys
import venv
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
PYTEST = ["-m", "pytest", "-q", "-n", "2", "--dist", "worksteal"]


class Task(NamedTuple):
    # Those of pyproject.toml that it needs.
    extras: list[str]
    # Each is the arguments of one run of Python. The last also gets those of the command line.
    steps: list[list[str]]


TASKS = {
    "demo": Task([], [["examples/demo.py"]]),
    "test": Task(["test"], [[*PYTEST, "-m", "not slow"]]),
    "test-slow": Task(["test"], [[*PYTEST, "-m", "slow"]]),
    "lint": Task(
        ["test", "lint"],
        [["-m", "ruff", "check", "."], ["-m", "ruff", "format", "--check", "."], ["-m", "mypy"]],
    ),
    "docs": Task(["docs"], [["docs/scripts/build_site.py"]]),
    "reference": Task([], [["docs/scripts/reference.py", "docs"]]),
    "benchmark": Task(["test"], [["-m", "benchmarks"]]),
    "gallery": Task(
        ["test"],
        [
            ["examples/gallery.py", "exports/gallery"],
            ["examples/paper.py", "docs/pictures"],
            ["docs/scripts/diagrams.py", "docs/pictures"],
            ["docs/scripts/chip_sheet.py", "docs/pictures/chips.png"],
            ["-m", "docs.scripts.solids", "docs/pictures"],
            ["-m", "docs.scripts.gallery", "docs/pictures/gallery"],
            ["-m", "docs.scripts.bundles", "docs/pictures/bundles.png"],
            ["-m", "docs.scripts.meshes", "docs/pictures"],
            ["-m", "docs.scripts.screenshot", "docs/pictures/editor.png"],
        ],
    ),
}


def run_python(arguments: list[str]) -> None:
    if status := subprocess.call([str(PYTHON), *arguments], cwd=ROOT):
        sys.exit(status)


def install(extras: list[str]) -> None:
    """Install the package with these extras, unless that was done since pyproject.toml changed."""
    changed = (ROOT / "pyproject.toml").stat().st_mtime
    stamps = [ENVIRONMENT / f".{name}" for name in ("base", *extras)]
    if all(stamp.exists() and stamp.stat().st_mtime >= changed for stamp in stamps):
        return
    print(f"Installing into {ENVIRONMENT}, which takes a minute or two.", flush=True)
    if not stamps[0].exists():
        venv.main([str(ENVIRONMENT)])
    package = f".[{','.join(extras)}]" if extras else "."
    run_python(["-m", "pip", "install", "-q", "-e", package])
    for stamp in stamps:
        stamp.touch()


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"branchnet needs Python 3.11 or later, and this is {sys.version.split()[0]}")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=TASKS)
    parser.add_argument("arguments", nargs=argparse.REMAINDER, help="for its last step")
    asked = parser.parse_args()
    extras, (*first_steps, last_step) = TASKS[asked.task]
    install(extras)
    for step in [*first_steps, [*last_step, *asked.arguments]]:
        run_python(step)


if __name__ == "__main__":
    main()
