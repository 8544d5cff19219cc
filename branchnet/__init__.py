"""Design branched fluidic networks of least power (Smink et al. 2025). See docs/python.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Names load on first use, so that the command starts quickly.
_HOMES = {
    "BranchnetError": "errors",
    "CancelledError": "errors",
    "InputError": "errors",
    "InfeasibleError": "errors",
    "Fluid": "physics.fluid",
    "optimal_channel": "physics.channel",
    "critical_reynolds": "physics.dimensionless",
    "dimensionless_groups": "physics.dimensionless",
    "optimal_reynolds": "physics.dimensionless",
    "reynolds_number": "physics.dimensionless",
    "power_per_length": "physics.off_optimum",
    "shortcut_radii": "physics.off_optimum",
    "draw_chart": "plots.charts",
    "save_chart": "plots.charts",
    "branching_tree": "network.generate",
    "design": "workflow.pipeline",
    "design_network": "workflow.pipeline",
    "optimise_network": "workflow.pipeline",
    "starter": "workflow.starters",
    "sweep": "sweeps.run",
    "simulate": "hydraulics.simulation",
    "check": "workflow.checks",
    "compare": "io.read.cfd_results",
    "export": "workflow.saving",
    "save": "workflow.saving",
    "load": "io.read.network_json",
    "summary": "io.write.summary",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from branchnet.errors import (
        BranchnetError as BranchnetError,
        CancelledError as CancelledError,
        InfeasibleError as InfeasibleError,
        InputError as InputError,
    )
    from branchnet.hydraulics.simulation import simulate as simulate
    from branchnet.io.read.cfd_results import compare as compare
    from branchnet.io.read.network_json import load as load
    from branchnet.io.write.summary import summary as summary
    from branchnet.network.generate import branching_tree as branching_tree
    from branchnet.physics.channel import optimal_channel as optimal_channel
    from branchnet.physics.dimensionless import (
        critical_reynolds as critical_reynolds,
        dimensionless_groups as dimensionless_groups,
        optimal_reynolds as optimal_reynolds,
        reynolds_number as reynolds_number,
    )
    from branchnet.physics.fluid import Fluid as Fluid
    from branchnet.physics.off_optimum import (
        power_per_length as power_per_length,
        shortcut_radii as shortcut_radii,
    )
    from branchnet.plots.charts import draw_chart as draw_chart, save_chart as save_chart
    from branchnet.sweeps.run import sweep as sweep
    from branchnet.workflow.checks import check as check
    from branchnet.workflow.pipeline import (
        design as design,
        design_network as design_network,
        optimise_network as optimise_network,
    )
    from branchnet.workflow.saving import export as export, save as save
    from branchnet.workflow.starters import starter as starter
else:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'branchnet' has no attribute {name!r}")
        return getattr(import_module(f"branchnet.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
