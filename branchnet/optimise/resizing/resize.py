"""Choose a circuit's sizes and lengths by sequential linear programming, with move limits.

Each step linearises the drops, and solves for the changes together with the pressures and flows
under each error of size. Every requirement may be missed at a price, so a step always exists, and
a request that cannot be met ends at the nearest design.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from branchnet.arrays import Floats, Ints, Mask
from branchnet.hydraulics.robustness import Tolerance
from branchnet.optimise.budget import Budget
from branchnet.optimise.resizing.circuit import Circuit, LinkSizes
from branchnet.optimise.resizing.programme import LinearTerm, Programme
from branchnet.physics.conditions import Conditions
from branchnet.progress import checkpoint


@dataclass(frozen=True)
class _Settings:
    # The price of missing by a share of 1, in multiples of the design's cost. Balance comes first.
    imbalance: float = 3e4
    overspending: float = 3e3
    unsteadiness: float = 10.0
    # The first limit on a change of ln R. A length may change by this many times as much.
    first_move: float = 0.3
    length_move: float = 2.5
    # A limit halves when its variable turns back, and grows again while it binds.
    shrink: float = 0.5
    grow: float = 1.4
    # From this step on every limit shrinks, so that the search ends.
    patience: int = 30
    most_steps: int = 60
    settled: float = 4e-3
    difference: float = 1e-5


_SETTINGS = _Settings()


class Ranges(NamedTuple):
    """By link: its ln R, its whole length, and whether it may have a resistor."""

    narrowest: Floats
    widest: Floats
    shortest: Floats
    longest: Floats
    may_step: Mask


class Aims(NamedTuple):
    # A pressure_drop or a volume is an upper limit. Any other budget has set alpha already.
    budget: Budget | None = None
    tolerance: Tolerance | None = None
    # Of missing the tolerance's band by a share of 1, in multiples of the design's cost.
    price: float = 500.0
    # By link: the least drop that is wished for, over the pressure at its end.
    steadiness: Floats | None = None


class Resized(NamedTuple):
    sizes: LinkSizes
    # In W: the power; or under a budget, the part of it that the budget leaves to be saved.
    cost: float
    # As shares: by link, how far its drop is from balance; and how far the budget is overspent.
    imbalance: Floats
    overspent: float
    # The share by which the worst flow is outside the tolerance's band.
    outside: float
    # The alpha that gives this design without the budget; None if no budget binds.
    alpha: float | None

    def score(self, aims: Aims) -> float:
        """Return the logarithm of the cost, with the price of all that is missed."""
        missed = _SETTINGS.imbalance * self.imbalance.sum() + aims.price * self.outside
        return float(np.log(self.cost) + np.log1p(missed + _SETTINGS.overspending * self.overspent))


@np.errstate(all="ignore")
def resized(
    circuit: Circuit, start: LinkSizes, ranges: Ranges, aims: Aims, move: float = 1.0
) -> Resized | None:
    """Return the cheapest sizes near `start`. `move` scales the first steps."""
    low, high = np.clip([ranges.narrowest, ranges.widest], *circuit.regimes.bounds)
    ranges = ranges._replace(narrowest=low, widest=np.maximum(high, low))
    length = start.length * [np.ones(len(low)), ranges.may_step]
    total = np.clip(start.length.sum(axis=0), ranges.shortest, ranges.longest)
    length = length * total / length.sum(axis=0)
    sizes = LinkSizes(np.clip(start.log_radius, *ranges[:2]), length)
    limits = np.full((4, len(low)), _SETTINGS.first_move * move)
    before = np.zeros((4, len(low)))
    shares, found = np.ones((len(circuit.biases), len(low))), None
    for turn in range(_SETTINGS.most_steps):
        checkpoint()
        step = _Step(circuit, sizes, shares, ranges, limits, aims)
        if not (taken := step.take()):
            break
        found, change, shares = taken
        sizes = found.sizes
        if np.abs(change).max() < _SETTINGS.settled:
            break
        binds = (np.abs(change) > 0.99 * limits) & (change * before > 0)
        limits *= np.select([change * before < 0, binds], [_SETTINGS.shrink, _SETTINGS.grow], 1.0)
        most = _SETTINGS.first_move * 0.8 ** max(turn - _SETTINGS.patience, 0)
        limits = np.minimum(limits, most)
        before = np.where(change != 0, change, before)
    return found


class _Step:
    """Its variables are the changes of ln R, and those of length as shares of the link's."""

    def __init__(
        self,
        circuit: Circuit,
        sizes: LinkSizes,
        shares: Floats,
        ranges: Ranges,
        limits: Floats,
        aims: Aims,
    ) -> None:
        self.circuit, self.sizes, self.shares, self.aims = circuit, sizes, shares, aims
        self.total, self.programme = sizes.length.sum(axis=0), Programme()
        stencil = sizes.log_radius + np.array([0, _SETTINGS.difference])[:, None, None]
        states = [Conditions(circuit.operating, np.exp(each)) for each in stencil]
        self.drop, self.drop_slopes = self._linear(circuit.gradients(stencil))
        self.volume = self._linear(np.array([state.area for state in states]))
        upkeep = self._linear(np.array([state.upkeep for state in states]))
        flow = circuit.operating.flow
        budget = aims.budget and aims.budget.name
        # Under a budget, one side of the power is fixed and the other is to be saved.
        self.cost, self.cost_slopes = (
            circuit.count
            * (
                (budget != "pressure_drop") * flow * drop
                + kept
                - (budget == "volume") * circuit.model.alpha * volume
            )
            for drop, kept, volume in zip(
                (self.drop[0], self.drop_slopes[0]), upkeep, self.volume, strict=True
            )
        )
        self.change = self._changes(ranges, limits)
        self.head = float((self.drop[0] + circuit.fixed).max())

    def _linear(self, per_length: Floats) -> tuple[Floats, Floats]:
        """From (..., 2, 2, k) values at two sizes, return each link's sum and its four slopes."""
        here, beside = per_length[..., 0, :, :], per_length[..., 1, :, :]
        by_radius = (beside - here) / _SETTINGS.difference * self.sizes.length
        slopes = np.concatenate([by_radius, here * self.total], axis=-2)
        return (here * self.sizes.length).sum(axis=-2), slopes

    def _changes(self, ranges: Ranges, limits: Floats) -> Ints:
        (log_radius, length), programme = self.sizes, self.programme
        reach = _SETTINGS.length_move * limits[2:]
        # A short resistor may hold most of the drop, so it changes in proportion to itself.
        reach[1] *= np.maximum(length[1] / self.total, 0.1)
        reach[0] *= ranges.may_step | (ranges.longest > ranges.shortest)
        low = np.vstack(
            [
                np.maximum(ranges.narrowest - log_radius, -limits[:2]),
                np.maximum(-length / self.total, -reach / (1 + reach)),
            ]
        )
        high = np.vstack([np.minimum(ranges.widest - log_radius, limits[:2]), reach])
        low[1::2], high[1::2] = low[1::2] * ranges.may_step, high[1::2] * ranges.may_step
        change = programme.variables(low, high, self.cost_slopes / self.cost.sum())
        programme.at_most([(change[2:], -1)], 1 - ranges.shortest / self.total)
        programme.at_most([(change[2:], 1)], np.minimum(ranges.longest / self.total - 1, 10))
        return change

    def _pressures(self, case: int, more: list[LinearTerm], side: Floats, scale: Floats) -> Ints:
        """Add a case's pressures. Across each link they make up its drop, `more` and `side`."""
        circuit, given = self.circuit, self.circuit.pressure / self.head
        pressure = self.programme.variables(
            *np.where(np.isnan(given), [[-np.inf], [np.inf]], given)
        )
        terms = [(pressure[circuit.ends.T], np.array([[-self.head], [self.head]])), *more]
        terms.append((self.change, self.drop_slopes[case] * self.shares[case] ** circuit.exponent))
        self.programme.equal([(x, factor / scale) for x, factor in terms], -side / scale)
        return pressure

    def take(self) -> tuple[Resized, Floats, Floats] | None:
        """Return the design after the step, the changes, and the flows' shares under each bias."""
        circuit = self.circuit
        programme = self.programme
        tolerance = self.aims.tolerance
        drop = self.drop[0] + circuit.fixed
        slack = programme.variables(0, np.inf, np.full((2, len(drop)), _SETTINGS.imbalance))
        pressure = self._pressures(0, [(slack, np.array([drop, -drop]))], drop, drop)
        overspent = programme.variables(0, np.inf, _SETTINGS.overspending)
        budget_row = self._budget(pressure, overspent)
        if self.aims.steadiness is not None:
            self._steady(self.aims.steadiness, pressure)
        outside = programme.variables(0, np.inf, self.aims.price)
        shares = []
        if tolerance:
            shares = [self._flows(case, tolerance, outside) for case in range(1, len(self.shares))]
            self._stray(tolerance, outside)
        if not (solved := programme.solve()):
            return None
        values, savings = solved
        change, (log_radius, length) = values[self.change], self.sizes
        sizes = LinkSizes(
            log_radius + change[:2], np.maximum(length + change[2:] * self.total, 0.0)
        )
        found = Resized(
            sizes,
            float(self.cost.sum() + max((self.cost_slopes * change).sum(), -0.5 * self.cost.sum())),
            values[slack].sum(axis=0),
            float(values[overspent]),
            float(values[outside]),
            self._alpha(float(savings[budget_row].sum())),
        )
        change[2:] /= _SETTINGS.length_move
        change[3] /= np.maximum(length[1] / self.total, 0.1)
        return found, change, np.array([self.shares[0], *(values[each] for each in shares)])

    def _budget(self, pressure: Ints, overspent: Ints) -> Ints:
        circuit = self.circuit
        (name, value) = self.aims.budget or ("", 1.0)
        if name == "pressure_drop":
            spent: LinearTerm = (pressure[circuit.is_inlet], self.head / value)
            left = value + np.nanmin(circuit.pressure) + circuit.inlet_head
        elif name == "volume":
            spent = self.change, circuit.count * self.volume[1] / value, 0
            left = value - circuit.count @ self.volume[0] - circuit.fitting_volume
        else:
            return np.empty(0, dtype=np.int64)
        return self.programme.at_most([spent, (overspent, -1)], left / value)

    def _steady(self, least: Floats, pressure: Ints) -> None:
        circuit, rows = self.circuit, np.flatnonzero(least)
        short = self.programme.variables(0, np.inf, np.full(len(rows), _SETTINGS.unsteadiness))
        terms: list[LinearTerm] = [(pressure[circuit.ends[rows, 1]], least[rows]), (short, -1)]
        terms.append((self.change[:, rows], -self.drop_slopes[0][:, rows] / self.head))
        side = self.drop[0][rows] + least[rows] * np.nanmin(circuit.pressure)
        self.programme.at_most(terms, side / self.head)

    def _alpha(self, saving: float) -> float | None:
        """Return the alpha at which pumping and volume trade as they do at the budget's edge."""
        if not self.aims.budget or saving < 1e-6:
            return None
        circuit, (name, value) = self.circuit, self.aims.budget
        per_unit = saving * float(self.cost.sum()) / value
        if name == "volume":
            return per_unit
        inflow = circuit.count * circuit.operating.flow @ circuit.is_inlet[circuit.ends[:, 0]]
        return circuit.model.alpha * float(inflow) / per_unit

    def _flows(self, case: int, tolerance: Tolerance, outside: Ints) -> Ints:
        """Add each link's flow under one bias, as a share of its design flow, and keep the band."""
        circuit = self.circuit
        programme = self.programme
        near = self.shares[case]
        share = programme.variables(np.full(len(near), 1e-3), np.inf)
        drop = self.drop[case] * near**circuit.exponent
        own = circuit.exponent * drop / near
        slope = own + circuit.fixed + circuit.tubing
        self._pressures(case, [(share, slope)], drop - own * near - circuit.tubing, slope)
        # What enters a node leaves it, except at an outlet, and the inlet's flow stays.
        flow = circuit.count * circuit.operating.flow
        is_kept = np.isnan(circuit.pressure)
        through = np.zeros(len(is_kept))
        np.maximum.at(through, circuit.ends, flow[:, None])
        weight = np.array([flow, -flow]) * (is_kept / through)[circuit.ends.T]
        inflow = np.bincount(circuit.ends.T.ravel(), weight.ravel())
        programme.equal([(share, weight, circuit.ends.T)], inflow)
        for sign in (1, -1):
            band = np.full(circuit.serves.sum(), sign + tolerance.flow)
            programme.at_most([(share[circuit.serves], sign), (outside, -1)], band)
            if circuit.mixture is not None:
                terms: list[LinearTerm] = [
                    (share[:, None], sign * circuit.mixture.T),
                    (outside, -1),
                ]
                programme.at_most(terms, tolerance.flow + sign * circuit.mixture.sum(axis=1))
        return share

    def _stray(self, tolerance: Tolerance, outside: Ints) -> None:
        """Keep enough of a drop in each outlet's own link, whose part of the whole resistance that
        a stray pressure meets is taken to stay as it is."""
        circuit = self.circuit
        slope = circuit.exponent * self.drop[0] + circuit.fixed + circuit.tubing
        errors = tolerance.pressure and tolerance.pressure * circuit.stray_errors(slope)
        if len(rows := np.flatnonzero(errors)):
            relief = (errors * circuit.exponent * self.drop_slopes[0] / slope)[:, rows]
            terms: list[LinearTerm] = [(self.change[:, rows], -relief), (outside, -1)]
            self.programme.at_most(terms, tolerance.flow - np.asarray(errors)[rows])
