"""The term of loss for the part as built: the sum of its junctions, bends and ports.

With it, pressures within the network are total pressures, and those at ports are static. An
outlet's channel therefore also pays for the energy with which its flow leaves.
"""

from collections.abc import Iterator

import numpy as np

from branchnet.hydraulics.part import bends, junctions, ports, streamlined
from branchnet.hydraulics.part.formulas import FittedFormula
from branchnet.hydraulics.part.streams import Streams
from branchnet.utilities.arrays import Floats, sums

# However deep a run is buried, or however much pressure it regains, it keeps this share of its
# friction. The solvers need every drop to be positive.
_LEAST_SHARE = 0.1
# In dynamic pressures. A greater loss is due to the neighbours' flows, and stays if its own stops.
_MOST_COEFFICIENT = 50.0


def formulas(streams: Streams, friction_factor: Floats) -> Iterator[FittedFormula]:
    yield from junctions.viscous(streams)
    yield from junctions.inertial(streams)
    yield from bends.bends(streams, friction_factor)
    yield from ports.mouths(streams)
    yield from streamlined.necks(streams)
    node, channel, head = ports.heads(streams)
    yield FittedFormula("head", False, channel, head * streams.network.is_outlet[node], {})


def inlet_heads(streams: Streams) -> Floats:
    """Return by node how far an inlet's total pressure is above its static one."""
    node, _, head = ports.heads(streams)
    return sums(node, head, len(streams.widest)) * streams.network.is_inlet


def minor_losses(streams: Streams, friction_factor: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the rows of `MinorLosses`, with each run's losses spread along it."""
    count = len(streams.length)
    runs = streams.runs
    state = streams.state
    more_length, more_drop = np.zeros((2, count))
    for formula in formulas(streams, friction_factor):
        total = more_length if formula.is_length else more_drop
        total += sums(formula.channel, formula.value(), count)
    length = runs.total(streams.length)
    gradient = state.gradient(friction_factor)
    more_length = runs.total(more_length)
    more_drop = runs.total(more_drop)
    effective = np.maximum(
        length + more_length + np.minimum(more_drop, 0) / gradient, _LEAST_SHARE * length
    )
    more_drop = np.maximum(more_drop, 0.0)
    head = streams.half_density * state.velocity**2
    if (correction := streams.network.correction) is not None:
        effective = effective * (1 + correction)
        more_drop = more_drop * (1 + correction)
    coefficient = np.minimum(more_drop / head, _MOST_COEFFICIENT)
    share = streams.length / length
    fixed = np.maximum(more_drop - _MOST_COEFFICIENT * head, 0.0)
    return share * (effective - length), share * coefficient, share * fixed
