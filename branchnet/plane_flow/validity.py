"""What the field leaves out, and whether that matters in a network."""

import numpy as np

from branchnet.geometry.view import Geometry
from branchnet.hydraulics.given import given_model
from branchnet.hydraulics.losses import Losses, built_losses
from branchnet.utilities.text import number, percentage

# As a share of the drop along the way of the flow: inertia that adds more than this is named.
_SLIGHT_INERTIA = 0.01
_OF_A_CIRCUIT = ("one_way", "minor_loss")
_INERTIA = "inertia is beyond the field"


def is_flat(geometry: Geometry) -> bool:
    """Whether the channels are level rectangles of one depth."""
    network = geometry.network
    is_channel = ~network.is_fitting
    depths, heights = network.size[is_channel, 1], network.pos[network.ends[is_channel], 2]
    is_rectangle = geometry.shape == "rectangle" and not network.is_round[is_channel].any()
    is_level = not np.ptp(heights, axis=1).any()
    return bool(is_rectangle and is_level and np.ptp(depths) <= 1e-6 * depths.max())


def name_obstacle(geometry: Geometry) -> str | None:
    """Say why the field would be plainly wrong in this network, if it would."""
    if not is_flat(geometry):
        return "the field is for level, rectangular channels of one depth"
    model = given_model(geometry.graph)
    if len(geometry.plan.heights) > 1:
        return "a second layer is beyond the field"
    if any(len(own) > 2 for own in geometry.plan.cones.values()):
        return "the sloping bores of a nozzle are beyond the field"
    if model.rheology != "Newtonian":
        return "a non-Newtonian fluid is beyond the field"
    if model.law.laminar.name != "laminar":
        return f"the friction law {model.law.laminar.name} is beyond the field"
    if own := [key for key in _OF_A_CIRCUIT if any(e.get(key) for e in geometry.network.edges)]:
        return f"a channel's {own[0]} has no shape, and so is beyond the field"
    losses = _find_losses(geometry)
    if losses.is_turbulent[geometry.plan.rows].any():
        return f"{_INERTIA}: the flow is turbulent, at Re {_word_reynolds(geometry, losses)}"
    return None


def list_doubts(geometry: Geometry) -> list[str]:
    """Return warnings for a network that has no obstacle."""
    network, losses = geometry.network, _find_losses(geometry)
    assert losses.minor is not None
    _, coefficient, fixed = losses.minor
    inertial = coefficient * losses.dynamic_pressure + fixed
    share = network.highest_drop(inertial / losses.length) / network.highest_drop(losses.gradient)
    if share < _SLIGHT_INERTIA:
        return []
    return [
        f"{_INERTIA}: at Re {_word_reynolds(geometry, losses)} it would add about "
        f"{percentage(share)} to the pressure, may move the flows as much, and may make "
        "eddies; export openfoam for that"
    ]


def _find_losses(geometry: Geometry) -> Losses:
    return built_losses(geometry.network, given_model(geometry.graph, built=True))


def _word_reynolds(geometry: Geometry, losses: Losses) -> str:
    return number(float(losses.state.hydraulic_reynolds[geometry.plan.rows].max()))
