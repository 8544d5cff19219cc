"""The term of loss for the part as built: the sum of its junctions, bends and ports.

With it, pressures within the network are total pressures, and those at ports are static. An
outlet's channel therefore also pays for the energy with which its flow leaves.
"""

from collections.abc import Iterator

import numpy as np

from branchnet.hydraulics.part import bends, junctions, momentum, ports, streamlined
from branchnet.hydraulics.part.formulas import FittedFormula
from branchnet.hydraulics.part.streams import Streams
from branchnet.utilities.arrays import Floats, Mask, sums

# However deep a run is buried, or however much pressure the fitted formulas let it regain, it keeps
# this share of its friction. The solvers need every drop to rise with its flow.
_LEAST_SHARE = 0.1
# In dynamic pressures. A greater loss is due to the neighbours' flows, and stays if its own stops.
_MOST_COEFFICIENT = 50.0


def formulas(streams: Streams, friction_factor: Floats) -> Iterator[FittedFormula]:
    yield from junctions.viscous(streams)
    yield from junctions.inertial(streams)
    yield from momentum.junctions(streams)
    yield from bends.bends(streams, friction_factor)
    yield from ports.mouths(streams)
    yield from streamlined.necks(streams)
    node, channel, head = ports.heads(streams)
    yield FittedFormula("head", False, channel, head * streams.network.is_outlet[node], {})


def inlet_heads(streams: Streams) -> Floats:
    """Return by node how far an inlet's total pressure is above its static one."""
    node, _, head = ports.heads(streams)
    return sums(node, head, len(streams.widest)) * streams.network.is_inlet


def is_driven(streams: Streams) -> Mask:
    """Return the channels whose fixed loss is set by the streams of a turbulent junction. It keeps
    its direction if their own flow reverses, as a pump's pressure does."""
    at_junction = (streams.is_turbulent_node & ~streams.is_plain)[streams.node]
    return streams.runs.total(at_junction.reshape(-1, 2).sum(axis=1)) > 0


def minor_losses(streams: Streams, friction_factor: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the rows of `MinorLosses`, with each run's losses spread along it."""
    count = len(streams.length)
    runs = streams.runs
    state = streams.state
    more_length, more_drop, by_momentum = np.zeros((3, count))
    for formula in formulas(streams, friction_factor):
        total = more_length if formula.is_length else more_drop
        values = sums(formula.channel, formula.value(), count)
        total += values
        if formula.name == momentum.NAME:
            by_momentum += values
    length = runs.total(streams.length)
    gradient = state.gradient(friction_factor)
    more_length = runs.total(more_length)
    more_drop = runs.total(more_drop)
    # Suction and regain are the work of other streams, so they may exceed the run's own friction.
    gain = np.maximum(-np.maximum(more_drop, runs.total(by_momentum)), 0.0)
    more_drop = more_drop + gain
    effective = np.maximum(
        length + more_length + np.minimum(more_drop, 0) / gradient, _LEAST_SHARE * length
    )
    more_drop = np.maximum(more_drop, 0.0)
    head = streams.half_density * state.velocity**2
    if (correction := streams.network.correction) is not None:
        effective = effective * (1 + correction)
        more_drop = more_drop * (1 + correction)
        gain = gain * (1 + correction)
    coefficient = np.minimum(more_drop / head, _MOST_COEFFICIENT)
    share = streams.length / length
    fixed = np.maximum(more_drop - _MOST_COEFFICIENT * head, 0.0) - gain
    return share * (effective - length), share * coefficient, share * fixed
