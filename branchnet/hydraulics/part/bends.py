"""Losses in bends, beyond the friction of as much straight channel. An arc counts once, however
many nodes draw it."""

from collections.abc import Iterator

import numpy as np

from branchnet.hydraulics.part.formulas import FittedFormula, slow_and_fast
from branchnet.hydraulics.part.streams import Streams
from branchnet.utilities.arrays import Floats

# In radians. The two legs of a sharper corner overlap too far for any formula.
SHARPEST_CORNER = np.radians(155)


def rennels(angle: Floats, radius_ratio: Floats, friction: Floats) -> Floats:
    """Return K of a turbulent bend without its wall friction (Rennels and Hudson 2012).

    `radius_ratio` is the bend's radius over the diameter. An arc loses no more than a mitre.

    >>> rennels(np.radians([90, 90]), np.array([2, 0]), 0.02).round(2)
    array([0.16, 1.2 ])
    """
    sine = np.sin(np.minimum(angle, np.pi) / 2)
    sharpness = np.maximum(radius_ratio, 0.05)
    separation = (
        6.6
        * friction
        * (np.sqrt(sine) + sine)
        / sharpness ** (4 * np.minimum(angle, np.pi) / np.pi)
    )
    return np.minimum((0.1 + 2.4 * friction) * sine + separation, 0.42 * sine + 2.56 * sine**3)


def bends(streams: Streams, friction_factor: Floats) -> Iterator[FittedFormula]:
    if not streams.is_through.any():
        return
    channel, angle, radius = streams.joined_at(streams.is_through).bends
    state, half_width = streams.state, streams.half_width[channel]
    # It is 1 at a corner, and falls toward 0 in a wide arc.
    tight = half_width / (half_width + radius)
    corner = np.minimum(angle, SHARPEST_CORNER) * np.maximum(1 - radius / half_width, 0.0)
    factors = {"radius": half_width, "angle": angle, "tight": tight, "arc": 1 - tight}
    factors |= {"corner": corner, "overlap": np.tan(corner / 2) - corner / 2}
    factors["squareness"] = streams.squareness[channel]
    # A flat chip's meanders are many tight arcs, so it has a formula from many runs of the field.
    name = "meander" if streams.is_streamlined and streams.is_flat else "bend"
    yield FittedFormula(f"{name} {streams.section}", True, channel, 0.0, factors)

    head = streams.half_density[channel] * state.velocity[channel] ** 2
    reynolds = state.reynolds[channel]
    ratio = radius / state.diameter[channel]
    friction = friction_factor[channel]
    is_turbulent = streams.is_turbulent[channel]
    yield FittedFormula(
        "bend turbulent", False, channel, is_turbulent * head * rennels(angle, ratio, friction), {}
    )
    # The extra friction of a long coil, by its Dean number (Mishra and Gupta 1979).
    coil = 0.033 * np.log10(1 + reynolds / np.sqrt(1 + 2 * ratio)) ** 4 * friction * angle * ratio
    factors = factors | {"VV": head * ~is_turbulent, "coil": coil, "versine": 1 - np.cos(corner)}
    factors |= slow_and_fast(reynolds)
    yield FittedFormula(
        "bend laminar", False, channel, 0.0, factors | {"flat": float(streams.is_flat)}
    )
