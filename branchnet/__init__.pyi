# The public names. `__init__.py` reads this list, and loads each name on first use.
from .errors import (
    BranchnetError as BranchnetError,
    CancelledError as CancelledError,
    InfeasibleError as InfeasibleError,
    InputError as InputError,
)
from .hydraulics.simulation import simulate as simulate
from .io.design import Design as Design
from .io.read.cfd_results import compare as compare
from .network.generate import branching_tree as branching_tree
from .physics.channel import optimal_channel as optimal_channel
from .physics.dimensionless import (
    critical_reynolds as critical_reynolds,
    dimensionless_groups as dimensionless_groups,
    optimal_reynolds as optimal_reynolds,
    reynolds_number as reynolds_number,
)
from .physics.fluid import Fluid as Fluid
from .physics.off_optimum import (
    power_per_length as power_per_length,
    shortcut_radii as shortcut_radii,
)
from .plots.charts import draw_chart as draw_chart, save_chart as save_chart
from .sweeps.run import sweep as sweep
from .workflow.checks import check as check
from .workflow.field import field as field
from .workflow.loading import load as load
from .workflow.oxygen import oxygen as oxygen
from .workflow.pipeline import design as design
from .workflow.saving import export as export, save as save
from .workflow.shorthands import (
    design_network as design_network,
    optimise_network as optimise_network,
)
from .workflow.starters import starter as starter
from .workflow.summarising import summary as summary
from .workflow.trimming import trim as trim
from .workflow.verifying import verify as verify
from .workflow.views import draw as draw, outline as outline, solid as solid, table as table

__version__: str
