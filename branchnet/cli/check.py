"""branchnet check."""

import json
from typing import Annotated, Any

import branchnet as bn
from branchnet.cli import conditions
from branchnet.cli.bar import progress_bar
from branchnet.cli.console import warn
from branchnet.cli.options import AnyNetwork, AsJson, Text, Unit, option, with_options
from branchnet.errors import InfeasibleError, located

Length = Annotated[Text, option("In place of the design's.", "LENGTH")]
Angle = Annotated[Text, option("In place of the design's.", "ANGLE")]


@with_options(conditions.DOMAIN, *conditions.GROUPS)
def check(
    network: AnyNetwork,
    clearance: Length = None,
    margin: Length = None,
    min_angle: Angle = None,
    min_length: Length = None,
    min_bend_radius: Length = None,
    build_direction: Annotated[Text, option("Find what traps resin or air.", "X,Y,Z")] = None,
    process: Annotated[Text, option("In place of a chip's.", "NAME")] = None,
    as_json: AsJson = False,
    unit: Unit = None,
    **options: str | None,
) -> None:
    """Check a network against its rules and requirements, and name the worst places.

    It measures the sizes as they are, and names the tightest place for each rule; or the five worst
    that fail, and then exits with 3. A network without rules is held to a clearance of zero and the
    other defaults. One that was balanced for ideal junctions is judged by those, and a warning
    gives its error as built. See docs/rules.md and docs/requirements.md.

    The JSON has `passed`, `requirements` and `findings`. Each finding has its `rule`, `unit`, the
    number of places `broken`, and the `worst` of them, with `what`, `pos`, `value` and `limit`.
    """
    with progress_bar("reading the network"):
        graph = bn.load(network, unit=unit)
    rules: dict[str, Any] = {"clearance": clearance, "margin": margin}
    rules |= {"min_angle": min_angle, "min_length": min_length, "min_bend_radius": min_bend_radius}
    rules["build_direction"] = build_direction and build_direction.strip("[]()").split(",")
    with progress_bar("checking the rules"), located(network):
        result = bn.check(
            graph, process=process, **rules, **conditions.read_conditions(options, graph)
        )
    warn(result.warnings)
    if as_json:
        findings = [
            found._asdict() | {"worst": [place._asdict() for place in found.worst]}
            for found in result.findings
        ]
        report = {"passed": result.passed, "findings": findings, "skipped": result.skipped}
        print(
            json.dumps(
                report | {"requirements": result.requirements, "warnings": result.warnings},
                indent=1,
            )
        )
    else:
        print(result)
    if broken := [found.rule for found in result.findings if found.broken]:
        raise InfeasibleError(f"{network}: fails on {', '.join(broken)}")
