"""Losses where a channel opens into a port or a chamber, and the kinetic energy at ports."""

from collections.abc import Iterator

import numpy as np

from branchnet.arrays import Floats, Ints
from branchnet.hydraulics.part.formulas import Formula
from branchnet.hydraulics.part.streams import Streams

# In dynamic pressures. Laminar: the extra drop while the profile develops (Shah and London 1978).
# Turbulent: a sharp-edged entrance (Crane TP-410).
_ENTRANCE = np.array([1.25, 0.5])


def _in_bores(streams: Streams) -> tuple[Floats, Floats]:
    """Return the mean speed in each mouth's fitting, and its kinetic energy per volume."""
    ends, nodes, _ = streams.mouths
    speed = streams.state.operating.flow[ends // 2] / (np.pi * streams.network.bore[nodes, 0] ** 2)
    factor = np.where(streams.is_turbulent[ends // 2], 1.06, streams.round_energy_factor)
    return speed, factor * streams.half_density * speed**2


def heads(streams: Streams) -> tuple[Ints, Ints, Floats]:
    """Return each port's node, its channel, and by how much its total pressure is above static."""
    ends = streams.bare_ports
    node, channel = streams.node[ends], ends // 2
    head = streams.half_density * (streams.energy_factor * streams.state.velocity**2)[channel]
    if len(ends := streams.mouths[0]):
        nodes, is_port = streams.mouths[1], streams.network.is_port[streams.mouths[1]]
        node, channel = np.append(node, nodes[is_port]), np.append(channel, ends[is_port] // 2)
        head = np.append(head, _in_bores(streams)[1][is_port])
    return node, channel, head


def mouths(streams: Streams) -> Iterator[Formula]:
    ends, nodes, inset = streams.mouths
    if not len(ends):
        return
    channel, state, (bore, upright) = ends // 2, streams.state, streams.network.bore[nodes].T
    half_width, half_depth = streams.half_width[channel], streams.half_depth[channel]
    # The channel's share of the resistance of itself and the bore, length for length.
    relief = 1 / (1 + 1 / (4 * np.pi * bore**4 * streams.resistance[channel]))
    wall = upright * np.sqrt(np.maximum(bore**2 - half_width**2 / 3, 0.0))
    factors = {"radius": half_width, "half_depth": half_depth, "bore": bore, "upright": upright}
    factors |= {"relief": relief, "own": 1 - relief}
    # A bore that is narrower than its channel is an orifice in the channel's roof.
    factors["orifice"] = 1 / (4 * np.pi * bore**3 * streams.resistance[channel])
    yield Formula(f"mouth {streams.section}", True, channel, (inset - wall) * relief, factors)

    v, u, head = state.velocity[channel], _in_bores(streams)[0], streams.half_density
    is_turbulent, enters = streams.is_turbulent[channel], streams.leaves[ends]
    entering = _ENTRANCE[is_turbulent.astype(int)] * head * v * np.maximum(v - u, 0.0)
    # All of a jet's energy is lost in a bore that it meets from the side.
    jet = streams.energy_factor[channel] * head * np.where(upright, v, np.maximum(v - u, 0.0)) ** 2
    known = np.where(enters, entering + upright * head * u * u, jet)
    # Slower flow loses less on the way in and out, since viscosity has already taken its toll.
    reynolds = state.hydraulic_reynolds[channel]
    factors = {"loss": known * ~is_turbulent, "UU": head * u * u * (~enters & ~is_turbulent)}
    factors |= {"slow": 1 / np.sqrt(1 + reynolds / 30), "fast": reynolds / (reynolds + 300)}
    yield Formula("mouth laminar", False, channel, known, factors)
