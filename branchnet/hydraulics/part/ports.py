"""Losses where a channel opens into a port or a chamber, and the kinetic energy at ports."""

from collections.abc import Iterator

import numpy as np

from branchnet.hydraulics.part import streamlined
from branchnet.hydraulics.part.formulas import FittedFormula, slow_and_fast
from branchnet.hydraulics.part.streams import TURBULENT_ENERGY, Streams
from branchnet.physics.section import built_section
from branchnet.utilities.arrays import Floats, Ints, sums

# In dynamic pressures. Laminar: the extra drop while the profile develops (Shah and London 1978).
# Turbulent: a sharp-edged entrance (Crane TP-410).
_ENTRANCE = np.array([1.25, 0.5])


def _in_bores(streams: Streams) -> tuple[Floats, Floats]:
    """Return the mean speed in each mouth's fitting, and its kinetic energy per volume."""
    ends, nodes, _ = streams.mouths
    # Several channels may share one side of a fitting.
    side = 2 * nodes + streams.leaves[ends]
    flow = sums(side, streams.state.operating.flow[ends // 2])[side]
    speed = flow / (np.pi * streams.network.bore[nodes, 0] ** 2)
    factor = np.where(streams.is_turbulent, TURBULENT_ENERGY, streams.round_energy_factor)
    return speed, (factor * streams.half_density)[ends // 2] * speed**2


def heads(streams: Streams) -> tuple[Ints, Ints, Floats]:
    """Return each port's node, its channel, and by how much its total pressure is above static."""
    ends = streams.bare_ports
    node, channel = streams.node[ends], ends // 2
    head = (streams.half_density * streams.energy_factor * streams.state.velocity**2)[channel]
    if len(ends := streams.mouths[0]):
        nodes = streams.mouths[1]
        is_port = streams.network.is_port[streams.mouths[1]]
        node = np.append(node, nodes[is_port])
        channel = np.append(channel, ends[is_port] // 2)
        shared = np.bincount(nodes)[nodes]
        head = np.append(
            head, (_in_bores(streams)[1] / np.where(streams.leaves[ends], shared, 1))[is_port]
        )
    return node, channel, head


def mouths(streams: Streams) -> Iterator[FittedFormula]:
    ends, nodes, inset = streams.mouths
    if not len(ends):
        return
    channel = ends // 2
    state = streams.state
    (bore, upright) = streams.network.bore[nodes, :2].T
    is_tapered = streams.network.bore[nodes, 2] > 0
    if is_tapered.any():
        yield _tapers(streams, ends[is_tapered] // 2, nodes[is_tapered])
    half_width, half_depth = streams.half_width[channel], streams.half_depth[channel]
    # How many times as much the channel resists where it meets the bore, as along its run.
    narrowing = np.ones(len(ends))
    narrows = streams.is_streamlined & streams.network.is_port[nodes] & (half_width > bore)
    if narrows.any():
        yield streamlined.narrowings(streams, ends[narrows], bore[narrows], upright[narrows])
        half_width = np.where(narrows, bore, half_width)
        half_depth = half_depth if streams.is_flat else half_width
        narrowing = streamlined.find_resistance(streams, channel, half_width)
    resistance = narrowing * streams.resistance[channel]
    # The channel's share of the resistance of itself and the bore, length for length.
    relief = 1 / (1 + 1 / (4 * np.pi * bore**4 * resistance))
    wall = upright * np.sqrt(np.maximum(bore**2 - half_width**2 / 3, 0.0))
    lengths = {"radius": half_width, "half_depth": half_depth, "bore": bore}
    factors = {name: narrowing * length for name, length in lengths.items()}
    factors |= {"upright": upright, "relief": relief, "own": 1 - relief}
    # A bore that is narrower than its channel is an orifice in the channel's roof.
    factors["orifice"] = 1 / (4 * np.pi * bore**3 * streams.resistance[channel])
    factors = {name: factor[~is_tapered] for name, factor in factors.items()}
    known = (narrowing * (inset - wall) * relief)[~is_tapered]
    yield FittedFormula(f"mouth {streams.section}", True, channel[~is_tapered], known, factors)

    v = state.velocity[channel]
    v = v * (streams.half_width * streams.half_depth)[channel] / (half_width * half_depth)
    u = _in_bores(streams)[0]
    head = streams.half_density[channel]
    is_turbulent = streams.is_turbulent[channel]
    enters = streams.leaves[ends]
    entering = _ENTRANCE[is_turbulent.astype(int)] * head * v * np.maximum(v - u, 0.0)
    # All of a jet's energy is lost in a bore that it meets from the side.
    jet = streams.energy_factor[channel] * head * np.where(upright, v, np.maximum(v - u, 0.0)) ** 2
    known = np.where(enters, entering + upright * head * u * u, jet)
    # Slower flow loses less on the way in and out, since viscosity has already taken its toll.
    reynolds = state.hydraulic_reynolds[channel]
    factors = {"loss": known * ~is_turbulent, "UU": head * u * u * (~enters & ~is_turbulent)}
    factors |= slow_and_fast(reynolds)
    yield FittedFormula("mouth laminar", False, channel, known, factors)


def _tapers(streams: Streams, channel: Ints, nodes: Ints) -> FittedFormula:
    """Return how much shorter a channel is for ending in a taper, by the theory of lubrication.

    In the network, the channel and the chamber each run to the middle of the taper.
    """
    bore, _, taper, depth = streams.network.bore[nodes].T
    places, weights = np.polynomial.legendre.leggauss(12)
    # Most of the resistance is near the tip, so the places crowd there.
    share = np.r_[((places + 1) / 2) ** 2, 1.0][:, None]
    width = 2 * streams.half_width[channel] * (1 - share) + 2 * bore * share
    section = built_section(
        "rectangle", width, np.broadcast_to(depth, width.shape), np.zeros(width.shape, bool)
    )[1]
    resistance = section.friction_ratio / (width * depth * section.hydraulic_diameter**2)
    along = (weights * (places + 1) / 2) @ resistance[:-1] - resistance[-1] / 2
    return FittedFormula(
        "taper", True, channel, taper * (along / streams.resistance[channel] - 0.5), {}
    )
