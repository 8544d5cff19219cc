"""Carry oxygen down the vessels, piece by piece, as each gives some to the tissue around it.

A stream's *content* is its dissolved oxygen and that bound to haemoglobin, which are in equilibrium
by Hill's curve. What a piece gives is taken from the content, so none is lost or made. It is driven
by the dissolved part, through the film and then the tissue. Streams mix fully at each junction.
"""

import math
from typing import NamedTuple

import numpy as np

from branchnet.network.network import Network
from branchnet.transport.film import Modes, list_modes
from branchnet.transport.tissue import HALF_SATURATION, HILL_EXPONENT, Tissue
from branchnet.utilities.arrays import Floats, Ints, Mask, sums
from branchnet.utilities.compiled import helper, kernel

_MOST_STEPS = 50


class Course(NamedTuple):
    """The channels in which the fluid moves, each after all that feed it."""

    source: Ints
    target: Ints
    flow: Floats
    # The row of its first piece, their count, and the length of each.
    first: Ints
    pieces: Ints
    step: Floats
    # Whether it only goes on from the channel before it, whose film it keeps.
    goes_on: Mask


class Carried(NamedTuple):
    # By piece, in mol/s: what it gives.
    given: Floats
    # By node: the content of what passes it.
    content: Floats
    # By piece: the stream's d(content)/d(dissolved).
    capacity: Floats


class Carriage:
    """A network's streams. It has `counts` pieces by channel, and its channels point downstream."""

    def __init__(self, network: Network, counts: Ints, length: Floats, tissue: Tissue) -> None:
        moving = np.flatnonzero(network.flow > 0)
        streams = network.taken(np.arange(len(network.pos)), moving)
        order = np.argsort(streams.from_inlets(np.ones(len(moving)))[streams.source], kind="stable")
        rows = moving[order]
        self._course = Course(
            source=network.source[rows],
            target=network.target[rows],
            flow=network.flow[rows],
            first=(np.cumsum(counts) - counts)[rows],
            pieces=counts[rows],
            step=(length / counts)[rows],
            goes_on=((streams.degree == 2) & ~network.is_port)[network.source[rows]],
        )
        # What enters by an outlet brings no oxygen.
        entering = np.maximum(-network.outflow(network.flow), 0.0) * network.is_port
        passing = entering + sums(network.target, network.flow, len(entering))
        self._passing = np.where(passing > 0, passing, 1.0)
        self.supplied = entering * network.is_inlet * tissue.content_at(tissue.supply)
        self._tissue, self._modes = tissue, list_modes()

    def carry(self, conductance: Floats, outside: Floats) -> Carried:
        """Return the streams, given each piece's conductance to tissue at the level `outside`."""
        capacity = np.ones(len(outside))
        return self._march(conductance, outside, self.supplied, self._tissue.bound, capacity)

    def vary(self, conductance: Floats, change: Floats, near: Carried) -> Floats:
        """Return the change in what each piece gives, for a small one in the level outside it."""
        nothing = np.zeros(len(self.supplied))
        return self._march(conductance, change, nothing, 0.0, near.capacity).given

    def _march(
        self, conductance: Floats, outside: Floats, supplied: Floats, bound: float, capacity: Floats
    ) -> Carried:
        found = Carried(np.zeros(len(outside)), supplied / self._passing, capacity)
        diffusivity = self._tissue.medium_diffusivity
        _march(
            self._course,
            self._modes,
            conductance,
            outside,
            self._passing,
            diffusivity,
            bound,
            found,
        )
        return found


@helper
def _saturate(dissolved: float) -> tuple[float, float]:
    """Return Hill's saturation, and its slope."""
    if dissolved <= 0:
        return 0.0, 0.0
    power = (dissolved / HALF_SATURATION) ** HILL_EXPONENT
    saturation = power / (1 + power)
    return saturation, HILL_EXPONENT * saturation * (1 - saturation) / dissolved


@helper
def _find_dissolved(content: float, bound: float, guess: float) -> tuple[float, float]:
    """Return the dissolved oxygen at this content, and d(content)/d(dissolved) there."""
    if content <= 0:
        return content, 1.0
    low, high, dissolved, capacity = 0.0, content, min(max(guess, 0.0), content), 1.0
    for _ in range(_MOST_STEPS):
        saturation, slope = _saturate(dissolved)
        excess, capacity = dissolved + bound * saturation - content, 1 + bound * slope
        if abs(excess) < 1e-11 * content:
            break
        low, high = (low, dissolved) if excess > 0 else (dissolved, high)
        # The curve is S-shaped, so a step of Newton's may leave the bracket.
        dissolved -= excess / capacity
        if not low < dissolved < high:
            dissolved = (low + high) / 2
    return dissolved, capacity


@kernel
def _march(
    course: Course,
    modes: Modes,
    conductance: Floats,
    outside: Floats,
    passing: Floats,
    diffusivity: float,
    bound: float,
    found: Carried,
) -> None:
    """Fill in `found`. With no oxygen `bound`, the capacities stay as they are given."""
    count = len(modes.weight)
    # By node: how far each mode holds the wall under the stream that arrives there.
    films = np.zeros((len(passing), count))
    relaxed, on_average = np.zeros(count), np.zeros(count)
    dissolved = 0.0
    for row in range(len(course.flow)):
        flow, step, target = course.flow[row], course.step[row], course.target[row]
        content = found.content[course.source[row]]
        for mode in range(count):
            films[target, mode] = films[course.source[row], mode] * course.goes_on[row]
        per_flux = 1 / (math.pi * diffusivity * step)
        capacity = resistance = 0.0
        for piece in range(course.first[row], course.first[row] + course.pieces[row]):
            if bound > 0:
                dissolved, found.capacity[piece] = _find_dissolved(content, bound, dissolved)
            else:
                dissolved = content / found.capacity[piece]
            if found.capacity[piece] != capacity:
                capacity, resistance = found.capacity[piece], 0.0
                distance = math.pi * diffusivity * step / (4 * flow * capacity)
                for mode in range(count):
                    relaxed[mode] = -math.expm1(-modes.rate[mode] * distance)
                    on_average[mode] = 1 - relaxed[mode] / (modes.rate[mode] * distance)
                    resistance += per_flux * modes.weight[mode] * on_average[mode]
            drive = dissolved - outside[piece]
            for mode in range(count):
                drive -= films[target, mode] * (1 - on_average[mode])
            # The stream nears the level outside exponentially, so a slow one never passes it.
            units = conductance[piece] / (1 + conductance[piece] * resistance) / (flow * capacity)
            given = -math.expm1(-units) * flow * capacity * drive
            if bound > 0 and units > 0.1:
                # The capacity changes along the way, so the level outside bounds what is given.
                level = outside[piece] + bound * _saturate(outside[piece])[0]
                most = flow * abs(content - level)
                given = min(max(given, -most), most)
            for mode in range(count):
                settled = given * per_flux * modes.weight[mode]
                films[target, mode] += relaxed[mode] * (settled - films[target, mode])
            found.given[piece] = given
            content -= given / flow
        found.content[target] += content * flow / passing[target]
