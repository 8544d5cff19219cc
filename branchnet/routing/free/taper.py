"""Size smooth vessels between the rounds that shape them, so that they taper and grow slowly."""

from dataclasses import dataclass, replace

import numpy as np

from branchnet.physics.channel import optimal_sizes
from branchnet.routing.draft import Draft
from branchnet.routing.free.tuning import CURVE, PENALTY
from branchnet.routing.sizes import Sizes
from branchnet.sizing.circuit import Circuit, Drawn
from branchnet.sizing.layout import Layout
from branchnet.sizing.links import LEAD, LinkSizes, Ranges
from branchnet.sizing.rebalancing import join_paths_at
from branchnet.sizing.sizer import minimise_power
from branchnet.sizing.step import Price, Step
from branchnet.utilities.arrays import Floats, greatest_of_each, least_of_each, sums


@dataclass(frozen=True)
class _PreferredRadii:
    """By link: a range of ln R that is left only where that saves much, at these weights."""

    narrowest: Floats
    widest: Floats
    weight: Floats

    def add_rows(self, step: Step) -> None:
        log_radius = step.log_radius[LEAD]
        outside = step.allow_miss(Price.WISH, self.weight)
        for beyond in (self.narrowest - log_radius, log_radius - self.widest):
            rows = np.isfinite(beyond.constant)
            step.programme.require_at_most(beyond[rows], outside[rows])


def find_preferred_radii(draft: Draft, sizes: Sizes, log_radius: Floats, growth: float) -> Floats:
    """Return (2, m): the range of ln R in which no channel grows by more than `growth`, and in
    which a pair's vessels narrow steadily toward their sites."""
    if not draft.is_site.any():
        return np.array([np.full_like(log_radius, -np.inf), log_radius + growth])
    crossing, trunk = np.array(CURVE.crossing_sizes), np.array(CURVE.trunk_sizes)
    optimum = optimal_sizes(sizes.operating).log_radius
    low, high = optimum + np.where(draft.is_twig, crossing[:, None], trunk[:, None])
    # Each path's parent is the one at its end nearer the port that carries most flow.
    order = np.argsort(np.repeat(draft.flow, 2), kind="stable")
    parent = np.zeros(len(draft.pos))
    parent[draft.ends.ravel()[order]] = log_radius[order // 2] - CURVE.least_taper
    parent[draft.is_port] = np.inf
    high = np.minimum(high, parent[draft.paths.ends[draft.paths.number, 1 * draft.is_vein]])
    low = np.minimum(low, high - CURVE.narrowing)
    return np.array([np.minimum(low, log_radius), np.minimum(high, log_radius + growth)])


def size_vessels(draft: Draft, sizes: Sizes, preferred: Floats) -> Draft:
    """Return the draft at the pressures of least power, under the minor losses that it holds.

    A vessel has one radius on both sides of its site. Radii keep a little within their limits.
    """
    paths = join_paths_at(draft, draft.is_site)
    path, length = paths.number, draft.working_length

    def tighten(low: Floats, high: Floats) -> tuple[Floats, Floats]:
        return greatest_of_each(path, low), least_of_each(path, high)

    slack = PENALTY.limit_slack
    narrowest, widest = tighten(sizes.bounds[0] + slack, sizes.bounds[1] - slack)
    widest = np.maximum(widest, narrowest)
    low, high = tighten(*preferred)
    low, high = np.minimum(low, high), np.maximum(high, narrowest + slack)
    total = sums(path, length)
    now = sums(path, sizes.log_radius * length) / total
    start = LinkSizes.plain(np.clip(now, narrowest, widest), total)

    log_radius = start.log_radius[LEAD, path]
    losses = sizes.losses.resized(log_radius)
    sized = sizes.sized._replace(log_radius=log_radius)
    circuit = Circuit(Drawn(Layout(draft, sizes.operating, sized, held_losses=losses), path, start))
    # By its own power, a short path would be the cheapest place to make up any drop.
    power = sums(path, sizes.weight * length)
    weight = np.full(len(power), CURVE.preference * np.median(power) / power.sum())
    ranges = Ranges.of_radii(narrowest, widest, total)
    wishes = [_PreferredRadii(low, high, weight)]
    found = minimise_power(
        circuit, start, ranges, wishes, stride=0.5, precision=CURVE.size_precision
    )
    if found is None:
        return draft

    # Within a path, the pressure falls as its channels lose it at that one radius.
    drop = sizes.gradient(found.sizes.log_radius[LEAD, path]) * length
    pressure = np.zeros(len(draft.pos))
    pressure[circuit.nodes] = found.pressure
    before, after = pressure[paths.ends[path].T]
    lost = draft.from_inlets(drop)
    share = (lost[draft.source] + drop - lost[paths.ends[path, 0]]) / paths.total(drop)
    pressure[draft.target] = np.where(paths.is_last, after, before + share * (after - before))
    return replace(draft, node_pressure=pressure)
