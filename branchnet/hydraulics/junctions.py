"""The term for losses of total pressure where flow enters the network, divides or turns."""

import numpy as np

from branchnet.arrays import Floats, sums
from branchnet.errors import InputError
from branchnet.hydraulics.losses import Losses, MinorLosses, built_losses
from branchnet.network.network import Network
from branchnet.physics.model import ChannelModel

# In dynamic pressures. Laminar: the extra drop while the profile develops (Shah and London 1978).
# Turbulent: a sharp-edged entrance (Crane TP-410).
ENTRANCE_LOSS = (1.25, 0.5)
# Junction losses above this share of the pumping power are worth a warning.
_LOSSES_MATTER = 0.05


def junction_term(network: Network, friction: Losses) -> MinorLosses:
    """Return the loss at each channel's upstream end."""
    loss, dynamic = _junction_loss(network, friction), friction.dynamic_pressure
    # The loss beyond the channel's own dynamic pressure remains as its flow stops.
    coefficient = np.minimum(loss / np.maximum(dynamic, 1e-300), 1.0)
    return MinorLosses(coefficient=coefficient, fixed=np.maximum(loss - dynamic, 0.0))


def _junction_loss(network: Network, friction: Losses) -> Floats:
    """A branch of speed V that turns by t from a feed of speed U loses
    rho (U^2 + V^2 - 2 U V cos(3t/4)) / 2 (Bassett, Winterbone and Pearson 2001). Where several
    channels feed a node, U and its direction are their means, weighted by flow.
    """
    pos, size, speed = network.pos, np.abs(network.flow), friction.state.velocity
    if np.isnan(pos).any():
        raise InputError("junction losses depend on angles, so every node needs a pos")
    start, end = np.where(network.flow >= 0, network.ends.T, network.ends.T[::-1])
    heading = pos[end] - pos[start]
    heading /= np.linalg.norm(heading, axis=1, keepdims=True)
    arriving = np.maximum(sums(end, size, len(pos)), 1e-300)
    feed_speed = (sums(end, size * speed, len(pos)) / arriving)[start]
    feed = np.column_stack([sums(end, size * axis, len(pos)) for axis in heading.T])[start]
    turn = np.arctan2(np.linalg.norm(np.cross(feed, heading), axis=1), (feed * heading).sum(axis=1))
    dividing = feed_speed**2 + speed**2 - 2 * feed_speed * speed * np.cos(0.75 * turn)
    entering = np.take(ENTRANCE_LOSS, friction.is_turbulent) * speed**2
    density = friction.operating.model.fluid.density
    return density / 2 * np.where(network.is_inlet[start], entering, dividing)


def junction_warnings(network: Network, model: ChannelModel, drop: Floats) -> list[str]:
    """Return what to tell a user who left this term out, if it is large beside these drops."""
    if np.isnan(network.pos).any() or not network.flow.any():
        return []
    loss = _junction_loss(network, built_losses(network, model))
    if (share := loss @ np.abs(network.flow) / (drop @ network.flow)) <= _LOSSES_MATTER:
        return []
    return [
        f"junction and entrance losses are left out, and would add about {share:.0%} to the "
        "pumping power; simulate with --junction-losses to see their effect on the flows"
    ]
