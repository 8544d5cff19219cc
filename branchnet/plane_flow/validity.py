"""What the field leaves out, and whether that matters in a network."""

from dataclasses import replace

from branchnet.errors import InputError
from branchnet.geometry.plan import Plan
from branchnet.hydraulics.losses import built_losses
from branchnet.physics.model import ChannelModel
from branchnet.utilities.text import number, percentage

# As a share of the drop along the way of the flow: inertia that adds more than this is named.
_SLIGHT_INERTIA = 0.01
INERTIA = "inertia is beyond the field"


def list_doubts(plan: Plan, model: ChannelModel) -> list[str]:
    """Raises `InputError` where the field would be plainly wrong."""
    if model.fluid.rheology != "Newtonian":
        raise InputError("a non-Newtonian fluid is beyond the field; export openfoam for it")
    if model.law.laminar.name != "laminar" and model.friction != "auto":
        raise InputError(
            f"the field has plain walls and a plain fluid, and so not friction = {model.friction!r}; "
            'use "auto"'
        )
    network = plan.network
    losses = built_losses(network, replace(model, junctions="built"))
    reynolds = number(float(losses.state.hydraulic_reynolds[plan.rows].max()))
    if losses.is_turbulent[plan.rows].any():
        raise InputError(f"{INERTIA}: the flow is turbulent, at Re {reynolds}; export openfoam")
    assert losses.minor is not None
    _, coefficient, fixed = losses.minor
    inertial = coefficient * losses.dynamic_pressure + fixed
    share = network.highest_drop(inertial / losses.length) / network.highest_drop(losses.gradient)
    if share < _SLIGHT_INERTIA:
        return []
    return [
        f"{INERTIA}: at Re {reynolds} it adds about {percentage(share)} to the pressure, and may "
        "move the flows as much, and make eddies; export openfoam to see those"
    ]
