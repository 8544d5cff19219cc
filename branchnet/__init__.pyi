# The public names. `__init__.py` reads this list, and loads each name on first use.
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

__version__: str
