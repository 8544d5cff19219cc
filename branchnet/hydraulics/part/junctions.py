"""Losses where channels meet or change size.

In creeping flow a junction is a star of resistances, so each arm is only longer or shorter than
its distance from the centre. Inertia adds losses of total pressure, in which each arm is set
against the mean of the flows on the junction's other side, as by Mynard and Valen-Sendstad (2015).
Those of turbulent junctions are in `momentum`.
"""

from collections.abc import Iterator

import numpy as np

from branchnet.hydraulics.part import streamlined
from branchnet.hydraulics.part.formulas import FittedFormula, slow_and_fast
from branchnet.hydraulics.part.streams import Streams
from branchnet.utilities.arrays import Floats, Ints, row_lengths, sums, vector_sums

# As a share of the length over which a profile develops.
SKEW_LASTS = 0.5


def viscous(streams: Streams) -> Iterator[FittedFormula]:
    """Yield the change in each arm's length: what its neighbours spare it, and its entrance."""
    (own, other, cosine, reach), arms = streams.pairs, streams.arms
    radius = streams.half_width[own // 2]
    resistance = streams.resistance
    # The other arm's share of what the two would conduct side by side.
    relief = resistance[own // 2] / (resistance[own // 2] + resistance[other // 2])
    # Of an arm's neighbours, its host is the one that spares it most.
    weight = (reach * relief / radius) ** 4 + 1e-30
    host = weight / sums(own, weight, len(streams.node))[own]
    sine = np.sqrt(np.maximum(1 - cosine**2, 0.0))
    factors = {"radius": radius, "reach": reach, "host": host, "relief": relief, "own": 1 - relief}
    factors |= {"root_relief": np.sqrt(relief), "cosine": cosine, "sine": sine}
    # These follow the cotangent, by which an arm's mouth is displaced along a neighbour.
    factors["slant"] = cosine * sine / (sine**2 + 0.1)
    factors["overhang"] = np.maximum(cosine, 0.0) / np.maximum(sine, 0.25)
    factors["squareness"] = streams.squareness[own // 2]
    if streams.is_streamlined:
        yield from streamlined.junctions(streams, factors)
        return
    yield FittedFormula(
        f"junction {streams.section}", True, own // 2, -host * reach * relief, factors
    )

    steps = arms[streams.is_through[streams.node[arms]]]
    least = 1 / streams.network.at_nodes(1 / resistance)[streams.node[steps]]
    relief = 1 - least / resistance[steps // 2]
    reach = streams.under_dome[steps]
    factors = {"radius": streams.half_width[steps // 2], "reach": reach, "relief": relief}
    factors |= {"own": 1 - relief, "half_depth": streams.half_depth[steps // 2]}
    yield FittedFormula(f"step {streams.section}", True, steps // 2, -reach * relief, factors)


def inertial(streams: Streams) -> Iterator[FittedFormula]:
    """Yield each laminar arm's loss of total pressure, with the flow's development after it.

    They hold up to a place where the flow has the momentum of developed flow. The formula "exit"
    adds what differs from that at an open port.
    """
    arms, ports = streams.arms, streams.bare_ports
    factors = _inertial_factors(streams, arms)
    channel = arms // 2
    leaves = streams.leaves[arms]
    is_last = np.isin(streams.runs.number[channel], streams.runs.number[ports // 2])
    is_laminar = ~streams.is_turbulent_node[streams.node[arms]]
    kinds = {
        "dividing": leaves,
        "merging": ~leaves & (factors["rest"] > 0),
        "exit": leaves & is_last,
    }
    for kind, applies in kinds.items():
        if len(rows := np.flatnonzero(applies & is_laminar)):
            some = {name: factor[rows] for name, factor in factors.items()}
            yield FittedFormula(f"{kind} laminar", False, channel[rows], 0.0, some)


def _inertial_factors(streams: Streams, arms: Ints) -> dict[str, Floats]:
    """V is an arm's own speed, and U the mean speed on the other side, weighted by flow."""
    channel, state = arms // 2, streams.state
    side = 2 * streams.node[arms] + streams.leaves[arms]
    flow = state.operating.flow[channel]
    count = 2 * len(streams.widest)
    share = flow / sums(side, flow, count)[side]

    def opposite(values: Floats) -> Floats:
        return sums(side, share * values, count)[side ^ 1]

    v = state.velocity[channel]
    axis = streams.axis[arms]
    head = streams.half_density[channel]
    u, reynolds = opposite(v), state.hydraulic_reynolds[channel]
    cosine = -sum(opposite(axis[:, k]) * axis[:, k] for k in range(3))
    # Where only the size changes, the turn is a bend's.
    turn = np.arccos(np.clip(cosine, -1, 1)) * ~streams.is_through[streams.node[arms]]
    mean_reynolds = np.maximum(opposite(reynolds), reynolds)
    diameters = np.maximum(streams.exposed[channel], 0.0) / state.diameter[channel]
    # A laminar profile develops over about Re / 30 diameters.
    spent = 7 * np.sqrt(diameters / reynolds)
    mean_axis = vector_sums(side, share[:, None] * axis, count)[side]
    outward = axis - mean_axis
    outward /= row_lengths(outward)[:, None] + 1e-6

    def facing(skew: Floats) -> Floats:
        return sum(opposite(skew[:, k]) * outward[:, k] for k in range(3))  # type: ignore[return-value]

    def hand_on(values: Floats) -> Floats:
        """Return for each feed the value that the arm at the start of its run has."""
        run = streams.runs.number[channel]
        return sums(run, values * streams.leaves[arms], len(streams.runs.length))[run]

    undeveloped = np.exp(-spent)
    # The loss of Bassett, Winterbone and Pearson (2001) for dividing flow.
    bassett = head * (u * u + v * v - 2 * u * v * np.cos(0.75 * turn))
    # A crotch splits the feed's fast core, which then runs along the wall on that side.
    toward_crotch = (share - 1)[:, None] * outward * np.sqrt(undeveloped)[:, None]
    split = np.column_stack([hand_on(part) for part in toward_crotch.T])
    return {
        "VV": head * v * v,
        "UV": head * u * v,
        "UU": head * u * u,
        "gain": head * (v - u) * v,
        "slowing": head * np.maximum(u - v, 0.0) ** 2,
        "quickening": head * np.maximum(v - u, 0.0) ** 2,
        "bassett": bassett,
        # What the feed had not yet lost of that, and how much of a jet it still is.
        "owed": opposite(hand_on(bassett * undeveloped)),
        "jet": opposite(hand_on((u - v) / (u + v) * undeveloped)),
        "split": facing(split),
        "stirred": opposite(hand_on((1 - share) * undeveloped)),
        "versine": 1 - np.cos(turn),
        "sine": np.sin(turn),
        "share": share,
        "rest": 1 - share,
        "merged": 1 - opposite(share),
        **slow_and_fast(mean_reynolds),
        "developed": 1 - undeveloped,
        "undeveloped": undeveloped,
        "flat": np.full(len(arms), float(streams.is_flat)),
        "skew": facing(find_skew(streams, SKEW_LASTS)[channel]),
        "old_skew": facing(find_skew(streams, 4 * SKEW_LASTS)[channel]),
    }


def find_skew(streams: Streams, lasts: float) -> Floats:
    """Return by channel the side toward which the fast flow lies at the end of its run.

    After a turn the fast flow keeps to the outer wall, and a branch on that side gets more of it.
    The vector is shorter than 1. A turn counts for `lasts` times the length that flow develops in.
    """
    runs = streams.runs
    state = streams.state
    nodes = len(streams.widest)
    heading = streams.axis[streams.leaves]
    start = streams.node[streams.leaves]
    flow, end = state.operating.flow, streams.node[~streams.leaves]
    arriving = vector_sums(end, flow[:, None] * heading, nodes)
    arriving = (arriving / np.maximum(sums(end, flow, nodes), 1e-300)[:, None])[start]
    aside = arriving - heading * (arriving * heading).sum(axis=1, keepdims=True)
    diameters = (runs.total(streams.length) - runs.start) / state.diameter
    developing = np.where(streams.is_turbulent, 16.0, state.hydraulic_reynolds / 30)
    left = streams.is_inside[start] * np.exp(-diameters / (lasts * developing))
    skew = np.column_stack([runs.total(left * way) for way in aside.T])
    return skew / (0.4 + row_lengths(skew))[:, None]
