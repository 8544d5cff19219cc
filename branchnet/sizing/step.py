"""One step of the sizer: a quadratic programme in the changes of the links' sizes and lengths.

The whole problem is to minimise the sum over the links of flow * drop + upkeep, where *upkeep* is
what a link's volume and wall cost, such that each drop is the difference of its nodes' pressures.

A radius changes through its *steepening*: the share by which its pressure gradient grows. A link's
drop is linear in that, and its upkeep is convex, so a step on links of fixed length is Newton's. A
length changes by its *stretch*, as a share of the whole link's.

The step holds that the drops balance. All else is added by constraints, in terms of the step's
`drop`, `volume`, `pressure` and `log_radius`. Every row may be missed at a price, so a step always
exists, and a request that cannot be met ends at the nearest design.
"""

from enum import Enum
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from branchnet.network.traversal import longest_paths
from branchnet.sizing.circuit import Circuit
from branchnet.sizing.linear import Linear
from branchnet.sizing.links import LEAD, RESISTOR, LinkSizes, Ranges
from branchnet.sizing.programme import Programme, Solution
from branchnet.utilities.arrays import Floats, Ints, sums
from branchnet.utilities.work import spend_work

# In seconds of work: a step's own, and that of each term in its rows.
_WORK_A_STEP, _WORK_A_TERM = 4e-3, 4e-6
# In ln R: the step of the differences that give slopes under any law.
_DIFFERENCE = 1e-5
# However wide a channel, its gradient is taken to fall with at least this power of its radius.
_LEAST_STEEPNESS = 0.05
# In its link's cost: the curvature that every change has, so that an idle one stays at zero.
_DAMPING = 0.02
# An imbalance may take no more than this share of a drop, which so stays positive.
_MOST_IMBALANCE = 0.9
# In one step, a flow may fall by no more than this share of itself, for the same reason.
_MOST_FALL = 0.9


class Price(float, Enum):
    """What it costs to miss a row by a share of 1, in multiples of the design's own cost."""

    BALANCE = 3e4
    # Of something that the user asked for, and that has one value or limit.
    LIMIT = 3e3
    # Of a band that the user asked for, which is aimed at with some to spare.
    BAND = 500.0
    # Of something that nobody asked for: a strong wish, and a mild one.
    STRONG_WISH = 100.0
    WISH = 10.0


class Constraint(Protocol):
    def add_rows(self, step: "Step") -> None:
        """Add to the step's programme the rows that keep this constraint."""


class MoveLimits(NamedTuple):
    """Both are (2, k): how far one step may change each part's ln R, and its stretch."""

    log_radius: Floats
    stretch: Floats


class Sizing(NamedTuple):
    """The design after a step, as the step's linear model has it."""

    sizes: LinkSizes
    # By node of the circuit.
    pressure: Floats
    # In W: the power; or under a budget, the part of it that the budget leaves to be saved.
    cost: float
    # By link: the share by which its drop is out of balance.
    imbalance: Floats
    # By price: the worst share by which a row is missed.
    misses: dict[Price, float]
    # The alpha that gives this design without its budget; None if no budget binds.
    alpha: float | None
    # By bias: each link's flow, as a share of its design flow.
    flow_shares: dict[float, Floats]
    # (2, k): how hard the constraints push on each part's steepening.
    forces: Floats

    def missed(self, *prices: Price) -> float:
        """Return the worst share by which a row at one of these prices is missed."""
        return max(self.misses.get(price, 0.0) for price in prices)

    @property
    def score(self) -> float:
        """The logarithm of the cost, with the price of all that is missed but mild wishes."""
        missed = sum(price * miss for price, miss in self.misses.items() if price > Price.WISH)
        return float(np.log(self.cost) + np.log1p(missed + Price.BALANCE * self.imbalance.sum()))


class Step:
    """Its `Linear` attributes are by link, but `pressure`, which is by node.

    A step that `is_rebalancing` seeks the least change, and any other the least power.
    """

    def __init__(
        self,
        circuit: Circuit,
        sizes: LinkSizes,
        ranges: Ranges,
        limits: MoveLimits,
        before: Sizing | None = None,
        stiffness: Floats | None = None,
    ) -> None:
        """`before` is the last step's result. `stiffness` makes this a step that rebalances, and
        is by link the curvature of the cost of a change in ln R."""
        self.circuit = circuit
        self.sizes = sizes
        self.may_have_resistor = ranges.may_have_resistor
        self.is_rebalancing = stiffness is not None
        self.programme = Programme()
        self._before = before
        self._misses: list[tuple[Price, Linear]] = []
        self._flow_shares: dict[float, Linear] = {}
        self._drops: dict[float, Linear] = {}
        self._fixed_sides: dict[str, tuple[Ints, float]] = {}

        # Each part at its size, and a little wider.
        self._stencil = np.array([sizes.log_radius, sizes.log_radius + _DIFFERENCE])
        gradient, beside = self._gradients = circuit.friction_gradient(self._stencil)
        self._steepness = np.maximum(np.log(gradient / beside) / _DIFFERENCE, _LEAST_STEEPNESS)
        self._states = circuit.conditions(self._stencil)
        self._add_changes(ranges, limits, stiffness)
        self.drop = self.drop_under(bias=0.0)
        self._add_balance()

    # What constraints are written in.

    @cached_property
    def volume(self) -> Linear:
        circuit = self.circuit
        return self._integrate(self._states.area) * circuit.volume_factor + circuit.fixed_volume

    @cached_property
    def log_radius(self) -> list[Linear]:
        """The ln R of the leads, and that of the resistors."""
        parts = zip(self.sizes.log_radius, self._steepening, self._steepness, strict=True)
        return [now - steepening / steepness for now, steepening, steepness in parts]

    @property
    def part_lengths(self) -> list[Linear]:
        """The lengths of the leads, and those of the resistors."""
        parts = zip(self.sizes.length, self._stretch, strict=True)
        return [now + stretch * self.sizes.total_length for now, stretch in parts]

    @property
    def length(self) -> Linear:
        return self.part_lengths[LEAD] + self.part_lengths[RESISTOR]

    @property
    def inlet_pressure(self) -> Linear:
        """The static pressure at each inlet."""
        return (self.pressure - self.circuit.inlet_head)[self.circuit.is_inlet]

    def drop_under(self, bias: float) -> Linear:
        """Return the drops at the design's flows, if every width is larger by `bias`."""
        if bias not in self._drops:
            law = self.circuit.drop_law(bias)
            gradients = self._gradients
            if bias:
                gradients = self.circuit.friction_gradient(self._stencil, bias)
            self._drops[bias] = self._integrate(gradients) * law.factor + law.fixed
        return self._drops[bias]

    def flow_shares_under(self, bias: float) -> Linear:
        """Return the flows as shares of the design's, if every width is larger by `bias`.

        They are unknowns of the programme, with pressures of their own. The inlets' flows stay.
        """
        circuit, programme = self.circuit, self.programme
        near = np.ones(len(circuit.flow))
        if self._before:
            near = self._before.flow_shares.get(bias, near)
        share = near + programme.add_variables(-_MOST_FALL * near, np.inf)
        drop = (self.drop_under(bias) + circuit.gain) * near**circuit.exponent
        by_share = circuit.exponent * drop.constant / near
        drop = drop - circuit.gain + share.change * by_share + (share - 1) * circuit.tubing
        pressure, scale = self._add_pressures(drop.constant)
        programme.require_equal(self._across(pressure) / scale, drop / scale)

        # What enters a node leaves it, except at an outlet.
        flow = circuit.count * circuit.flow
        nodes = len(circuit.nodes)
        extra = (share - 1) * flow
        surplus = extra.sum_by(circuit.ends[:, 1], nodes) - extra.sum_by(circuit.ends[:, 0], nodes)
        through = sums(circuit.ends.ravel(), np.repeat(flow, 2))
        programme.require_equal((surplus / through)[~circuit.is_outlet], 0.0)
        self._flow_shares[bias] = share
        return share

    def allow_miss(self, price: Price, weights: Floats | None = None) -> Linear:
        """Return a share by which rows may be missed; or one for each of several `weights`, which
        multiply the price."""
        miss = self.programme.add_misses(price * (np.ones(1) if weights is None else weights))
        self._misses.append((price, miss))
        return miss

    def require_radii_within(self, narrowest: Floats, widest: Floats, price: Price) -> None:
        """Keep every part's ln R within these limits by link. Each side has one miss for all."""
        too_narrow, too_wide = self.allow_miss(price), self.allow_miss(price)
        for part, is_used in ((LEAD, True), (RESISTOR, self.may_have_resistor)):
            log_radius = self.log_radius[part]
            rows = is_used & np.isfinite(narrowest)
            self.programme.require_at_most((narrowest - log_radius)[rows], too_narrow)
            rows = is_used & np.isfinite(widest)
            self.programme.require_at_most((log_radius - widest)[rows], too_wide)

    def fix_pumping(self, rows: Ints, pressure: float) -> None:
        """Leave pumping out of the cost, since these rows hold the inlets to this `pressure`."""
        self._fixed_sides["pumping"] = rows, pressure

    def fix_volume(self, rows: Ints, volume: float) -> None:
        """Leave the volume out of the cost, since this row holds the design to that `volume`."""
        self._fixed_sides["volume"] = rows, volume

    # The step's own variables, rows and cost.

    def _add_changes(self, ranges: Ranges, limits: MoveLimits, stiffness: Floats | None) -> None:
        programme, (log_radius, length) = self.programme, self.sizes
        total = self.sizes.total_length
        may_change = np.array([np.ones(len(total), dtype=bool), ranges.may_have_resistor])
        narrowing = np.clip(log_radius - ranges.narrowest, 0, limits.log_radius) * may_change
        widening = np.clip(ranges.widest - log_radius, 0, limits.log_radius) * may_change
        least = np.expm1(-self._steepness * widening)
        most = np.expm1(self._steepness * narrowing)
        by_steepening, by_stretch = self._find_curvatures(stiffness)
        self._steepening = [
            programme.add_variables(least[part], most[part], by_steepening[part])
            for part in (LEAD, RESISTOR)
        ]

        may_stretch = ranges.may_have_resistor | (ranges.longest > ranges.shortest)
        longer = limits.stretch * may_change * may_stretch
        shorter = np.minimum(length / total, longer / (1 + longer))
        self._stretch = [
            programme.add_variables(-shorter[part], longer[part], by_stretch)
            for part in (LEAD, RESISTOR)
        ]
        if not may_stretch.any():
            return
        ratio = 1 + self._stretch[LEAD] + self._stretch[RESISTOR]
        has_range = ranges.longest > ranges.shortest
        programme.require_equal(ratio[may_stretch & ~has_range], 1.0)
        programme.require_at_most((ranges.shortest / total - ratio)[has_range], 0.0)
        is_bounded = has_range & np.isfinite(ranges.longest)
        programme.require_at_most(ratio[is_bounded], (ranges.longest / total)[is_bounded])

    def _find_curvatures(self, stiffness: Floats | None) -> tuple[Floats, Floats]:
        """Return the cost's second derivatives: (2, k) by steepening, and (k,) by stretch."""
        upkeep, beside = self._states.upkeep * self.sizes.length * self.circuit.count
        by_link = upkeep.sum(axis=0)
        # Upkeep goes as the gradient to the minus this.
        exponent = np.nan_to_num(np.log(beside / upkeep)) / _DIFFERENCE / self._steepness
        self._cost_scale = float(by_link.sum())
        damping = _DAMPING * by_link / self._cost_scale
        if stiffness is not None:
            return stiffness / self._steepness**2, damping
        curvature = exponent * (exponent + 1) * upkeep / self._cost_scale + damping / 10
        # The constraints are powers of the gradient too, so their multipliers in the last step
        # stand in for their part of the Lagrangian's curvature.
        return np.maximum(curvature, self._before.forces if self._before else 0.0), damping

    def _integrate(self, per_length: Floats) -> Linear:
        """Return each link's total of something that has these values on the stencil."""
        here, beside = per_length
        length = self.sizes.length
        by_steepening = (here - beside) / _DIFFERENCE / self._steepness * length
        by_stretch = here * self.sizes.total_length
        lead, resistor = (
            self._steepening[part] * by_steepening[part] + self._stretch[part] * by_stretch[part]
            for part in (LEAD, RESISTOR)
        )
        return lead + resistor + (here * length).sum(axis=0)

    def _add_pressures(self, drop: Floats) -> tuple[Linear, Floats]:
        """Return a pressure for each node, near the least that drives these drops. Also return for
        each link the drop from its start to the outlets, which is the scale of its errors."""
        circuit = self.circuit
        source, target = circuit.ends.T
        given = np.where(circuit.is_outlet, circuit.pressure, -np.inf)
        guess = longest_paths(target, source, drop, given)
        to_outlets = longest_paths(target, source, np.abs(drop), np.zeros(len(guess)))
        scale = np.abs(drop) + to_outlets[target]
        if circuit.has_given_pressures:
            guess = np.where(circuit.is_outlet, circuit.pressure, guess)
            most_change = np.where(circuit.is_outlet, 0.0, np.inf)
            return guess + self.programme.add_variables(
                -most_change, most_change
            ) * to_outlets, scale
        # Free outlets stand at any pressure over the lowest, which is zero.
        least = np.where(circuit.is_outlet, -guess / to_outlets.max(), -np.inf)
        return guess + self.programme.add_variables(least, np.inf) * to_outlets.max(), scale

    def _across(self, pressure: Linear) -> Linear:
        return pressure[self.circuit.ends[:, 0]] - pressure[self.circuit.ends[:, 1]]

    def _add_balance(self) -> None:
        drop, programme = self.drop, self.programme
        self.pressure, scale = self._add_pressures(drop.constant)
        price = np.full(len(drop), Price.BALANCE.value)
        self._lacking = programme.add_misses(price)
        self._excess = programme.add_misses(price, most=_MOST_IMBALANCE)
        imbalance = (self._lacking - self._excess) * (drop.constant + self.circuit.gain)
        programme.require_equal(self._across(self.pressure) / scale, (drop + imbalance) / scale)

    def _find_cost(self) -> Linear:
        """Return the power, but for a side of it that a budget has fixed."""
        circuit = self.circuit
        cost = self._integrate(self._states.upkeep) * circuit.volume_factor
        if "pumping" not in self._fixed_sides:
            cost = cost + self.drop * circuit.flow
            if "volume" in self._fixed_sides:
                cost = cost - self.volume * circuit.model.alpha
        return (cost * circuit.count).sum()

    def take(self) -> Sizing | None:
        """Solve the programme. Return None if the model has no value at these sizes."""
        cost = self._find_cost()
        if not self.is_rebalancing:
            self.programme.add_cost(cost / self._cost_scale)
        spend_work(_WORK_A_STEP + _WORK_A_TERM * self.programme.count_terms())
        solution = self.programme.solve(is_hopeful=self.is_rebalancing)
        if solution is None:
            return None
        values = solution.variables
        steepening = np.array([part.value(values) for part in self._steepening])
        stretch = np.array([part.value(values) for part in self._stretch])
        misses: dict[Price, float] = {}
        for price, miss in self._misses:
            misses[price] = max(misses.get(price, 0.0), float(miss.value(values).max(initial=0.0)))
        return Sizing(
            sizes=LinkSizes(
                log_radius=self.sizes.log_radius - np.log1p(steepening) / self._steepness,
                length=np.maximum(self.sizes.length + stretch * self.sizes.total_length, 0.0),
            ),
            pressure=self.pressure.value(values),
            # A long step's linear model can promise more than all of the cost.
            cost=float(max(cost.value(values)[0], cost.constant[0] / 2)),
            imbalance=np.abs((self._lacking + self._excess).value(values)),
            misses=misses,
            forces=np.array([part.value(solution.forces) for part in self._steepening]),
            alpha=self._imply_alpha(solution),
            flow_shares={bias: each.value(values) for bias, each in self._flow_shares.items()},
        )

    def _imply_alpha(self, solution: Solution) -> float | None:
        """Return the alpha at which pumping and volume trade as they do at the budget's edge."""
        circuit = self.circuit
        side = next((side for side in ("pumping", "volume") if side in self._fixed_sides), None)
        if side is None or self.is_rebalancing:
            return None
        rows, value = self._fixed_sides[side]
        saving = float(solution.savings[rows].sum())
        # A budget that is missed has the price of the miss, and one with some to spare has none.
        if not 1e-5 < saving < Price.WISH:
            return None
        per_unit = saving * self._cost_scale / value
        if side == "volume":
            return per_unit
        inflow = (circuit.count * circuit.flow) @ circuit.is_inlet[circuit.ends[:, 0]]
        return circuit.model.alpha * float(inflow) / per_unit
