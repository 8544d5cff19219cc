"""Losses of total pressure where flow enters the network, divides or turns."""

import numpy as np

from branchnet.arrays import Floats, Ints, Mask

# In dynamic pressures. Laminar: the extra drop while the profile develops (Shah and London 1978).
# Turbulent: a sharp-edged entrance (Crane TP-410).
ENTRANCE_LOSS = (1.25, 0.5)


def local_losses(
    source: Ints,
    target: Ints,
    pos: Floats,
    flow: Floats,
    area: Floats,
    is_turbulent: Mask,
    inlet: int,
) -> Floats:
    """The loss at each channel's upstream end, over the density, in m^2/s^2.

    A branch of speed V that turns by t from a feed of speed U loses
    (U^2 + V^2 - 2 U V cos(3t/4)) / 2 (Bassett, Winterbone and Pearson 2001). Where several
    channels feed a node, U and its direction are their means, weighted by flow.
    """
    start, end = np.where(flow >= 0, [source, target], [target, source])
    size = np.abs(flow)
    speed, heading = size / area, pos[end] - pos[start]
    heading /= np.linalg.norm(heading, axis=1, keepdims=True)
    arriving = np.bincount(end, size, len(pos))
    feed_speed = (np.bincount(end, size * speed, len(pos)) / np.maximum(arriving, 1e-300))[start]
    feed = np.column_stack([np.bincount(end, size * axis, len(pos)) for axis in heading.T])[start]
    turn = np.arctan2(np.linalg.norm(np.cross(feed, heading), axis=1), (feed * heading).sum(axis=1))
    dividing = feed_speed**2 + speed**2 - 2 * feed_speed * speed * np.cos(0.75 * turn)
    entering = np.take(ENTRANCE_LOSS, is_turbulent) * speed**2
    return np.where(start == inlet, entering, dividing) / 2
