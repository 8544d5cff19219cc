"""branchnet compare."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

import branchnet as bn
from branchnet.cli.bar import progress_bar
from branchnet.cli.console import warn
from branchnet.cli.options import AsJson, option


def compare(
    case: Annotated[Path, typer.Argument(metavar="CASE", help="An openfoam folder that has run.")],
    plot: Annotated[Path | None, option("[default: CASE/comparison.png]", "FILE")] = None,
    as_json: AsJson = False,
) -> None:
    """Print and plot an OpenFOAM run against the prediction.

    It warns if checkMesh failed, the mesh's volume is 2% off, or the run had not settled. See
    docs/cfd.md. The JSON has the fields of `compare` in docs/python.md.
    """
    from branchnet.plots.comparison import save_comparison

    with progress_bar("reading the case"):
        result = bn.compare(case)
        save_comparison(result, plot or case / "comparison.png")
    warn(result.warnings)
    print(json.dumps(_plain(asdict(result))) if as_json else result)


def _plain(value: Any) -> Any:
    value = value._asdict() if hasattr(value, "_asdict") else value
    return {key: _plain(item) for key, item in value.items()} if isinstance(value, dict) else value
