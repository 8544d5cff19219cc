"""How long a channel must be for two streams that enter it side by side to mix by diffusion."""

from dataclasses import dataclass

import numpy as np

from branchnet.errors import InputError
from branchnet.utilities.arrays import Floats, positive_number

# The first zero of the slope of Bessel's J1, which gives the slowest mode across a round channel.
_ROUND_MODE = 1.8412
# Poiseuille's profile speeds that mode by 1.23. In a rectangle the gain vanishes as it gets wide.
_ROUND_GAIN = 1.2
# The slowest mode's value at the wall, over that of a cosine's first term. A narrow stream creeps
# along the slow wall, so these are above the 2 and 2.84 of a uniform flow.
_FLAT_PEAK, _ROUND_PEAK = 3.0, 4.5


@dataclass(frozen=True)
class Mixing:
    # In m^2/s. The default suits a small molecule in water, such as a drug or a dye.
    diffusivity: float = 5e-10
    # The share by which the concentration may still differ from its mean, anywhere across.
    evenness: float = 0.01

    def __post_init__(self) -> None:
        positive_number("diffusivity", self.diffusivity)
        if not 0 < self.evenness < 1:
            raise InputError('evenness is a share between 0 and 100%; write it like "1%"')

    def decay(self, flow: Floats, size: Floats, is_round: bool) -> Floats:
        """Return by how much ln(unevenness) falls in each metre. `size` is (m, 2).

        This is the slowest mode of a uniform flow, with diffusion along the channel too. A laminar
        profile mixes faster, since that mode lies along the walls, where the flow is slow.
        """
        width, depth = size.T
        across = 2 * _ROUND_MODE / width if is_round else np.pi / width
        along = flow / (width * depth * (np.pi / 4 if is_round else 1)) / (2 * self.diffusivity)
        along = along / (_ROUND_GAIN if is_round else 1.0)
        return across**2 / (along + np.hypot(along, across))

    def length(self, flow: Floats, size: Floats, is_round: bool, unevenness: Floats) -> Floats:
        """Return the length in m over which streams that begin this uneven become even."""
        needed = np.log(np.maximum(unevenness / self.evenness, 1.0))
        return needed / self.decay(flow, size, is_round)


def first_unevenness(share: Floats, step: Floats, is_round: bool) -> Floats:
    """Return the slowest mode's peak, over the mean, just after two streams have met.

    One has this `share` of the flow, and their concentrations differ by `step` times the mean.
    """
    return (_ROUND_PEAK if is_round else _FLAT_PEAK) * np.sin(np.pi * share) / np.pi * np.abs(step)
