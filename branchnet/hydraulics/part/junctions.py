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
from branchnet.utilities.arrays import Floats, Ints, row_lengths, sums, unit_rows, vector_sums

# As a share of the length over which a profile develops.
SKEW_LASTS = 0.5
# As shares: of its feed's speed, under which an arm only trickles; and of its loss by mixing.
_TRICKLE, _MOST_SPARED = 0.2, 0.7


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
    adds what differs from that at an open port. In turbulent flow, "fork" adds to the balance of
    momentum only what no lone tee has, so that the measured tees stay as they are.
    """
    arms, ports = streams.arms, streams.bare_ports
    factors = _inertial_factors(streams, arms)
    channel = arms // 2
    leaves = streams.leaves[arms]
    is_last = np.isin(streams.runs.number[channel], streams.runs.number[ports // 2])
    is_laminar = ~streams.is_turbulent_node[streams.node[arms]]
    kinds = {
        "dividing laminar": is_laminar & leaves,
        "merging laminar": is_laminar & ~leaves & (factors["rest"] > 0),
        "exit laminar": is_laminar & leaves & is_last,
        "fork turbulent": ~is_laminar & leaves,
    }
    for name, applies in kinds.items():
        if len(rows := np.flatnonzero(applies)):
            some = {key: factor[rows] for key, factor in factors.items()}
            formula = FittedFormula(name, False, channel[rows], 0.0, some)
            yield _confine(formula) if name == "fork turbulent" else formula


def _confine(fork: FittedFormula) -> FittedFormula:
    """Fade a turbulent fork's terms where no run was like it: as feeds merge, and as an arm's flow
    comes to reverse. Nor may they spare an arm all its mixing, which would create energy."""
    factors = fork.factors
    moving = np.minimum(factors["UV"] / (_TRICKLE * factors["UU"] + 1e-300), 1.0)
    one_feed = np.maximum(1 - 4 * factors["merged"], 0.0)
    return fork._replace(weight=moving * one_feed, least=-_MOST_SPARED * factors["bassett"])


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
    # A laminar profile develops over about Re / 30 diameters, and a turbulent one over a few.
    spent = np.where(
        streams.is_turbulent[channel], diameters / 6, 7 * np.sqrt(diameters / reynolds)
    )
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
        **measure_fork(streams, arms),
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


def measure_fork(streams: Streams, arms: Ints) -> dict[str, Floats]:
    """Return for each arm how its junction's shape differs from a tee's.

    In a `wye` no arm runs straight on, and the arms are not in line with each other. In a `hook`
    they turn to the same side, and the `inner` one lies where the stream has left the wall. A
    `pinch` leaves the stream less area than it had. Turns are in radians.
    """
    side, count = 2 * streams.node[arms] + streams.leaves[arms], 2 * len(streams.widest)
    flow, axis = streams.state.operating.flow[arms // 2], streams.axis[arms]
    totals = vector_sums(side, flow[:, None] * axis, count)
    heading = -unit_rows(totals[side ^ 1])
    has_sibling = np.bincount(side)[side] > 1
    sibling = unit_rows(totals[side] - flow[:, None] * axis)

    def find_turn(way: Floats) -> Floats:
        """Return a vector across the stream, as long as the angle by which this way turns."""
        cosine = np.clip((way * heading).sum(axis=1, keepdims=True), -1, 1)
        return has_sibling[:, None] * np.arccos(cosine) * unit_rows(way - cosine * heading)

    own, other = find_turn(axis), find_turn(sibling)
    own_angle, other_angle = row_lengths(own), row_lengths(other)
    least, most = np.minimum(own_angle, other_angle), np.maximum(own_angle, other_angle)
    hook = np.maximum((own * other).sum(axis=1), 0.0) / np.maximum(most, 1e-12)
    # An arm that only trickles hardly counts, so nothing jumps as its flow reverses.
    speed, fastest = streams.state.velocity, streams.network.at_nodes(streams.state.velocity)
    moving = np.minimum(speed[arms // 2] / (_TRICKLE * fastest[streams.node[arms]]), 1.0)
    area = sums(side, moving * streams.state.area[arms // 2], count)
    return {
        "wye": least * (1 + (axis * sibling).sum(axis=1)) / 2,
        "hook": hook,
        "inner": hook * np.tanh(2 * (own_angle - other_angle)),
        "pinch": has_sibling * np.maximum(1 - area[side] / np.maximum(area[side ^ 1], 1e-300), 0.0),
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
