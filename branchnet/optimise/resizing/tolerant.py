"""Resize a finished design, whose nodes stay, until it keeps a tolerance."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace

import numpy as np

from branchnet.arrays import Floats, Mask, sums
from branchnet.hydraulics.robustness import Tolerance, minor_share, robustness
from branchnet.optimise.balance.polish import polished
from branchnet.optimise.budget import Budget
from branchnet.optimise.layout import Layout
from branchnet.optimise.resizing.circuit import Circuit, LinkSizes, with_sizes
from branchnet.optimise.resizing.resize import Aims, Ranges, Resized, resized
from branchnet.progress import report

# In ln R: how much wider a channel may get. A tighter bound is tried where a rule would break.
_WIDENINGS, _NARROWING = (0.9, 0.3, 0.1, 0.0), 1.5
_ROUNDS = 3
# The share of the band that is aimed at: at most, and at least.
_AIM = (0.96, 0.4)
# A second size in one path must be this much narrower in ln R, and each be this many radii long.
_WORTH_A_STEP, _SHORTEST_PART = 0.04, 4.0


def aimed(tolerance: Tolerance, layout: Layout) -> Tolerance:
    """Narrow the band by what the split owes to junctions, bends and ports, the least sure."""
    spare = 1 - minor_share(layout.sized_network, layout.operating.model) / tolerance.flow
    return tolerance._replace(flow=tolerance.flow * float(np.clip(_AIM[0] * spare, *_AIM[::-1])))


def band_of(layout: Layout, tolerance: Tolerance) -> float:
    """Return the worst error of a flow under either of the tolerance's errors."""
    return max(robustness(layout.sized_network, layout.operating.model, tolerance))


def is_safely_within(layout: Layout, tolerance: Tolerance) -> bool:
    """Whether it would keep the tolerance even if its minor losses were wholly wrong."""
    minor = minor_share(layout.sized_network, layout.operating.model)
    return band_of(layout, tolerance) + minor <= tolerance.flow


def with_resistors(sizes: LinkSizes, may_step: Mask) -> LinkSizes:
    """Return a start from which a narrower second size can grow in these links."""
    log_radius, length = sizes.log_radius.copy(), sizes.length.copy()
    log_radius[:, may_step] += np.array([[0.15], [-0.1]])
    length[:, may_step] = length[:, may_step].sum(axis=0) / 2
    return LinkSizes(log_radius, length)


def without_needless_steps(sizes: LinkSizes, may_step: Mask) -> tuple[LinkSizes, Mask]:
    """Put the narrower size last, and join two that hardly differ. Also tell which links step."""
    order = np.argsort(-sizes.log_radius, axis=0, kind="stable")
    log_radius, length = (np.take_along_axis(column, order, axis=0) for column in sizes)
    steps = (length > _SHORTEST_PART * np.exp(log_radius)).all(axis=0)
    steps &= may_step & (log_radius[0] - log_radius[1] > _WORTH_A_STEP)
    even = -np.log(np.average(np.exp(-4 * log_radius), axis=0, weights=length)) / 4
    plain = LinkSizes.plain(even, length.sum(axis=0))
    return LinkSizes(*np.where(steps, [log_radius, length], plain)), steps


def finished_as(
    layout: Layout, found: Resized, budget: Budget | None, widest: Floats | float
) -> Layout:
    """Balance a resized layout exactly, under the alpha that its budget implies."""
    is_limit = budget is not None and budget.is_limit
    if found.alpha:
        model = replace(layout.operating.model, alpha=found.alpha)
        layout = layout._replace(operating=layout.network.operating_point(model))
    is_unspent = is_limit and not found.alpha
    overspent = budget.overspent if budget and not is_unspent else None
    return polished(layout, False, overspent, widest)._replace(is_unspent=is_unspent)


def within_tolerance(
    layout: Layout,
    tolerance: Tolerance,
    budget: Budget | None,
    tubing: Mapping[Hashable, float],
    keeps_rules: Callable[[Layout], bool] = bool,
) -> Layout:
    """Return the cheapest resizing that keeps the tolerance, or else the one that comes nearest."""
    layout = layout._replace(network=layout.network.with_tubing(tubing))
    aims = Aims(budget, aimed(tolerance, layout))
    best = (band_of(layout, tolerance), layout)
    assert aims.tolerance
    for may_step in (False, True):
        if best[0] <= (tolerance if may_step else aims.tolerance).flow:
            break
        report("meeting the tolerance")
        trials = (_trial(layout, aims, widening, may_step) for widening in _WIDENINGS)
        if trial := next((each for each in trials if each and keeps_rules(each)), None):
            best = min(best, (band_of(trial, tolerance), trial), key=lambda pair: pair[0])
    return best[1]


def _trial(layout: Layout, aims: Aims, widening: float, may_step: bool) -> Layout | None:
    assert aims.tolerance
    network, path = layout.network, layout.network.paths.number
    length = sums(path, network.working_length)
    first = np.unique(path, return_index=True)[1]
    start, bias = layout.sized.log_radius[first], aims.tolerance.size
    circuit = Circuit(layout, path, bias, length, start)
    rows = circuit.first
    low, high = start[rows] - _NARROWING, start[rows] + widening
    if aims.budget and not aims.budget.is_limit:
        is_main = circuit.is_inlet[circuit.ends[:, 0]]
        low[is_main] = high[is_main] = start[rows][is_main]
    steps = network.is_twig[first[rows]] & may_step
    sizes = with_resistors(LinkSizes.plain(start[rows], length[rows]), steps)
    for turn in range(_ROUNDS):
        ranges = Ranges(low, high, length[rows], length[rows], steps)
        if not (found := resized(circuit, sizes, ranges, aims, 0.3 if turn else 1.0)):
            return None
        sizes, steps = without_needless_steps(found.sizes, steps)
        trial, paths = with_sizes(layout, path, sizes.of(circuit.link))
        circuit = Circuit(trial, paths, bias, length, start)
    if not found or found.imbalance.max() + found.overspent > 0.01:
        return None
    return finished_as(trial, found, aims.budget, high[circuit.link[paths]])
