"""Viscous losses in a chip's streamlined junctions and tapers, whose shapes `transitions` gives.

Each arm's *funnel* is the length that it gains or loses by the theory of lubrication, from its
width along the way. The fitted terms add what that theory misses.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from branchnet.hydraulics.part.formulas import FittedFormula
from branchnet.hydraulics.part.streams import Streams
from branchnet.network.transitions import blend_widths, find_extents, find_port_extents
from branchnet.network.traversal import meeting_pairs
from branchnet.utilities.arrays import Floats, Ints, sums

_PLACES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
# Along a taper to a port, from the bore. They crowd there, where most of the resistance is.
_FROM_BORE = np.linspace(0, 1, 13) ** 2


def find_resistance(streams: Streams, channel: Ints, half_width: Floats) -> Floats:
    """Return the resistance that channels would have at these widths, over that at their own."""
    own, half_depth = streams.half_width[channel], streams.half_depth[channel]
    if not streams.is_flat:
        return (own / half_width) ** 4

    def resist(width: Floats) -> Floats:
        # The limits of a wide and of a deep slot, and what makes a square right. It is within 6%.
        return (1 / half_depth**2 + 1 / width**2 + 0.37 / (width * half_depth)) / width

    return resist(half_width) / resist(own)


def junctions(streams: Streams, of_pairs: dict[str, Any]) -> Iterator[FittedFormula]:
    """`of_pairs` has the factors of each of `streams.pairs`, as for any junction."""
    arms, count = streams.arms, len(streams.node)
    extent, half_width = np.zeros(count), streams.half_width[arms // 2]
    length = streams.runs.total(streams.length)[arms // 2]
    extent[arms] = find_extents(half_width, streams.widest[streams.node[arms]], length)
    funnel, shortcut = _find_funnels(streams, extent)

    own, other = streams.pairs[:2]
    is_swept = streams.leaves[own] != streams.leaves[other]
    factors = of_pairs | {"swept": 1.0 * is_swept, "parted": 1.0 * ~is_swept}
    factors |= {"extent": extent[own], "crotch": streams.state.model.crotch_radius}
    # What belongs to an arm is shared among its pairs.
    share = 1 / np.bincount(own, minlength=count)[own]
    factors |= {"funnel": share * funnel[own], "shortcut": share * shortcut[own]}
    is_stem = sums(own, is_swept, count)[own] > 1
    factors |= {"stem": 1.0 * is_stem, "twig": 1.0 * ~is_stem}
    name = f"streamlined junction {streams.section}"
    yield FittedFormula(name, True, own // 2, factors["funnel"], factors)

    steps = arms[streams.is_through[streams.node[arms]]]
    widest = streams.widest[streams.node[steps]]
    narrowest = 1 / streams.network.at_nodes(1 / streams.half_width)[streams.node[steps]]
    factors = {"funnel": funnel[steps], "size": np.abs(funnel[steps])}
    factors["steepness"] = (widest - narrowest) / np.maximum(extent[steps], widest)
    yield FittedFormula(f"taper {streams.section}", True, steps // 2, funnel[steps], factors)


def _find_funnels(streams: Streams, extent: Floats) -> tuple[Floats, Floats]:
    """Return by end the funnel of its half of its sweeps, and what their curves cut off."""
    arms, count = streams.arms, len(streams.node)
    # Each arm gets a far end of its own, so that two arms pair only at their junction.
    rows = meeting_pairs(np.column_stack([streams.node[arms], len(streams.widest) + arms]))[0]
    own, other = arms[np.vstack([rows, rows[:, ::-1]]).T]
    own, other = (each[streams.leaves[own] != streams.leaves[other]] for each in (own, other))
    cosine = -(streams.axis[own] * streams.axis[other]).sum(axis=1)
    near, far = streams.half_width[own // 2], streams.half_width[other // 2]
    sweeps = np.maximum(np.bincount(own, minlength=count), 1)
    funnel, shortcut = np.zeros((2, count))
    for share, weight in zip((_PLACES + 1) / 4, _WEIGHTS / 4, strict=True):
        from_wide = np.where(near > far, share, 1 - share)
        wide, narrow = np.maximum(near, far), np.minimum(near, far)
        width = blend_widths(wide, narrow, from_wide, np.maximum(cosine, 0.0) ** 4)
        # An arm's n sweeps start as one, with their mean width, and part toward the sum of their
        # widths. That sum is therefore scaled by a factor that rises from 1 / n.
        width = sums(own, width, count)[own] * sweeps[own] ** (share - 1)
        back, onward = 2 * (1 - share) * extent[own], 2 * share * extent[other]
        speed = np.sqrt(np.maximum(back**2 + onward**2 + 2 * back * onward * cosine, 0.0))
        gain = find_resistance(streams, own // 2, width) - 1
        funnel += sums(own, weight * speed * gain, count)
        shortcut += sums(own, weight * (speed - back - onward), count)
    return funnel / sweeps, shortcut / sweeps


def _find_port_funnels(streams: Streams, channel: Ints, bore: Floats) -> tuple[Floats, Floats]:
    """Return the funnels of channels that narrow to these half widths, and the tapers' lengths."""
    runs, half_width = streams.runs, streams.half_width[channel]
    has_two = ~streams.is_inside[runs.ends[runs.number[channel]]].any(axis=1)
    extent = find_port_extents(half_width, runs.total(streams.length)[channel], has_two)
    along = np.outer(_FROM_BORE, extent)
    discs = blend_widths(half_width, bore, 1 - _FROM_BORE[:, None], 1.0)
    # A short taper is wider than its discs are where they stand.
    width = np.sqrt((discs**2 - (along[:, None] - along) ** 2).max(axis=1))
    funnels = np.trapezoid(find_resistance(streams, channel, width) - 1, along, axis=0)
    return np.asarray(funnels), extent


def necks(streams: Streams) -> Iterator[FittedFormula]:
    """Yield what channels lose in narrowing to the ports of devices."""
    if streams.network.neck is None:
        return
    neck, channel = streams.network.neck[streams.node] / 2, np.arange(len(streams.node)) // 2
    narrows = (neck > 0) & (streams.half_width[channel] > neck) & streams.is_channel[channel]
    funnel, _ = _find_port_funnels(streams, channel[narrows], neck[narrows])
    yield FittedFormula("neck", True, channel[narrows], funnel, {})


def narrowings(streams: Streams, ends: Ints, bore: Floats, upright: Floats) -> FittedFormula:
    """Return what channels lose in narrowing to ports that are narrower than they are."""
    channel = ends // 2
    half_width = streams.half_width[channel]
    funnel, extent = _find_port_funnels(streams, channel, bore)
    factors = {"funnel": funnel, "steepness": (half_width - bore) / extent, "bore": bore}
    factors |= {"gain": find_resistance(streams, channel, bore) - 1, "radius": half_width}
    factors |= {"half_depth": streams.half_depth[channel], "upright": upright}
    # The bore's resistance over the channel's, length for length.
    factors["in_bore"] = 1 / (4 * np.pi * bore**4 * streams.resistance[channel])
    return FittedFormula(f"narrowing {streams.section}", True, channel, funnel, factors)
