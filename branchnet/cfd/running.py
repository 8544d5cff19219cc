"""Run an exported case with the OpenFOAM that is installed."""

import os
import shutil
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

from branchnet.errors import BranchnetError, InputError
from branchnet.utilities.progress import report

_SECONDS_BETWEEN_LOOKS = 0.3


def require_openfoam() -> None:
    if not (shutil.which("simpleFoam") or shutil.which("foamRun")):
        raise InputError(
            "this needs OpenFOAM, and simpleFoam is not on the PATH; on Debian or Ubuntu run "
            "apt-get install openfoam, and for Windows and macOS see docs/install.md"
        )


def run_case(folder: Path, step: str) -> None:
    """Run the folder's Allrun, and report under the name `step` which tool is at work."""
    cores = [os.environ["BRANCHNET_THREADS"]] if os.environ.get("BRANCHNET_THREADS") else []
    with (log := folder / "log.Allrun").open("wb") as file:
        command = ["sh", str(folder / "Allrun"), *cores]
        process = subprocess.Popen(command, stdout=file, stderr=file, start_new_session=True)
    try:
        while process.poll() is None:
            with suppress(subprocess.TimeoutExpired):
                process.wait(_SECONDS_BETWEEN_LOOKS)
            report(step, None, _last_line(log))
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGTERM)
            process.wait()
    if process.returncode:
        tool = _last_line(log).split(" ")[0]
        last = _last_line(folder / f"log.{tool}") if (folder / f"log.{tool}").exists() else ""
        raise BranchnetError(
            f"OpenFOAM's {tool} failed at {last[:80]!r} ({step}); to see its whole log, export the "
            "openfoam format with extension = 0 and run Allrun"
        )


def _last_line(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace").strip().rpartition("\n")[2]
