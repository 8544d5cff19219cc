"""Each design's folder, with the record by which a later run knows that it is finished."""

import json
from pathlib import Path

from branchnet.errors import InputError
from branchnet.io.own_inputs import one_run
from branchnet.io.read.nested import read_json
from branchnet.io.read.sweep_file import Member, as_text
from branchnet.io.write.files import write_together
from branchnet.sweeps.jobs import FIGURES, Outcome

RECORD = "outcome.json"
_KEPT = ("status", "error", "figures", "warnings")


def store(folder: Path, member: Member, fingerprint: str, outcome: Outcome) -> None:
    """Write a design's files and record. One that failed leaves any earlier files alone."""
    record = {
        "values": {key: as_text(value) for key, value in member.values.items()},
        **{key: getattr(outcome, key) for key in _KEPT},
        "fingerprint": fingerprint,
        "files": {name: len(data) for name, data in outcome.files.items()},
    }
    text = f"{json.dumps(record, indent=1)}\n".encode()

    def write_all(draft: Path) -> None:
        for name, data in {**outcome.files, RECORD: text}.items():
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            (draft / name).write_bytes(data)
            if data.startswith(b"#!"):
                (draft / name).chmod(0o755)

    if outcome.files:
        write_together({folder: write_all})
    else:
        write_together({folder / RECORD: lambda draft: draft.write_bytes(text)})


def finished(folder: Path, fingerprint: str) -> Outcome | None:
    """Return what an earlier run found for this very design, if its files are all there."""
    try:
        with one_run():  # a record is no input, and may be replaced
            record = read_json(folder / RECORD)
        outcome = Outcome(*(record[key] for key in _KEPT))
        is_whole = all((folder / name).stat().st_size == n for name, n in record["files"].items())
        if outcome.status == "done":
            is_whole &= all(outcome.figures[key] > 0 for key in FIGURES if key != "alpha")
        if is_whole and record["fingerprint"] == fingerprint and outcome.status != "failed":
            return outcome
    except (InputError, OSError, KeyError, TypeError, AttributeError, ValueError):
        pass
    return None
