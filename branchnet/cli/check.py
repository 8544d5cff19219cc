"""branchnet check."""

import json
from pathlib import Path
from typing import Annotated

import typer

import branchnet as bn
from branchnet.errors import InfeasibleError, located

Length = Annotated[str | None, typer.Option(metavar="LENGTH", help="In place of the design's.")]
Angle = Annotated[str | None, typer.Option(metavar="ANGLE", help="In place of the design's.")]


def check(
    network: Annotated[Path, typer.Argument(metavar="NETWORK.json", help="A designed network.")],
    clearance: Length = None,
    margin: Length = None,
    min_angle: Angle = None,
    min_length: Length = None,
    process: Annotated[
        str | None, typer.Option(metavar="NAME", help="In place of a chip's.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, in SI.")] = False,
) -> None:
    """Check a network against its rules, and name the worst places."""
    graph = bn.load(network)
    rules = {
        "clearance": clearance,
        "margin": margin,
        "min_angle": min_angle,
        "min_length": min_length,
    }
    with located(network):
        result = bn.check(graph, process=process, **rules)
    if as_json:
        findings = [
            found._asdict() | {"worst": [place._asdict() for place in found.worst]}
            for found in result.findings
        ]
        print(json.dumps({"passed": result.passed, "findings": findings}, indent=1))
    else:
        print(result)
    if broken := [found.rule for found in result.findings if found.broken]:
        raise InfeasibleError(f"{network}: fails on {', '.join(broken)}")
