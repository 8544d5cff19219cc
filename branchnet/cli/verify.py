"""branchnet verify."""

import json
from pathlib import Path
from typing import Annotated

import branchnet as bn
from branchnet.cli import conditions
from branchnet.cli.bar import progress_bar
from branchnet.cli.console import tell, warn
from branchnet.cli.options import AsJson, NetworkFile, option, with_options
from branchnet.errors import located


@with_options(*conditions.GROUPS)
def verify(
    network: NetworkFile,
    out: Annotated[Path | None, option("[default: the network's folder]", "DIR")] = None,
    cells_per_diameter: Annotated[int | None, option("Of the middle mesh, from 10.", "N")] = None,
    extension: Annotated[float | None, option("At each port, in diameters.", "N")] = None,
    as_json: AsJson = False,
    **options: str | None,
) -> None:
    """Run three meshes in OpenFOAM, and write the flows and pressure drop with error bars.

    It writes reference.json and reference.stl. The JSON is what the first holds. See
    docs/cfd-reference.md.
    """
    from branchnet.workflow.verifying import REFERENCE, SURFACE

    graph, folder = bn.load(network), out or network.parent
    given = conditions.read_conditions(options, graph)
    own = {"cells_per_diameter": cells_per_diameter, "extension": extension}
    given |= {key: value for key, value in own.items() if value is not None}
    with progress_bar("verifying"), located(network):
        found = bn.verify(graph, folder, **given)
    warn(found.warnings)
    print(json.dumps(found.figures()) if as_json else found)
    tell(f"written to {folder}: {REFERENCE}, {SURFACE}")
