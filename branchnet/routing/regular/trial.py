"""Size one skeleton. Sizing says who needs a meander, and the room found for it limits sizing."""

from collections.abc import Sequence
from copy import copy

import numpy as np

from branchnet.arrays import Floats, Ints
from branchnet.hydraulics.robustness import USUAL
from branchnet.optimise.layout import Layout
from branchnet.optimise.resizing.circuit import Circuit, LinkSizes, with_sizes
from branchnet.optimise.resizing.resize import Aims, Ranges, Resized, resized
from branchnet.optimise.resizing.tolerant import (
    aimed,
    finished_as,
    with_resistors,
    without_needless_steps,
)
from branchnet.physics.sizing import sized_as_given
from branchnet.routing.regular.board import Board
from branchnet.routing.regular.meanders import Room
from branchnet.routing.regular.outline import Outline
from branchnet.routing.regular.skeleton import Skeleton
from branchnet.routing.regular.tuning import LADDERS, SEARCH, SHAPES

# A branch may be this many times as wide as its optimum, or as it was last sized. A lead that
# ends in a resistor should lose next to nothing, and may be wider still.
_FIRST_WIDENING, _WIDENING = (4.0, 16.0), 2.0
# The share of a tolerance's band for which room is found, before the minor losses are known.
_FIRST_AIM = 0.75
# As shares: a length is as wanted, and a requirement is met.
_NEAR, MET = 2e-3, 2e-3


class Trial:
    """Its arrays are by branch. `found` is None if the skeleton breaks a rule at any size."""

    def __init__(
        self,
        board: Board,
        skeletons: Sequence[Skeleton],
        may_step: bool = False,
        widest_mixer: float = np.inf,
    ) -> None:
        """`widest_mixer` is the greatest half width of a channel in which streams mix."""
        self.board = board
        self.skeletons = skeletons
        objective = board.problem.objective
        flow = np.array([branch.flow for skeleton in skeletons for branch in skeleton.branches])
        half = board.optimal_half_width(flow)
        mixers, self._steadiness = (_by_branch(skeletons, key) for key in ("mixers", "steadiness"))
        self._mixer_cap = np.where(mixers > 0, np.minimum(widest_mixer, _WIDENING * half), np.inf)
        half = np.minimum(half, self._mixer_cap)
        self.found: Resized | None = None
        self.cover = 0.0
        self.outline = Outline(board, skeletons, half)
        self.rooms: dict[int, Room] = {}
        if not self.outline.is_sound:
            return
        self.widest = self.outline.widest(_FIRST_WIDENING[may_step] * half, {})
        if self.widest.min() < board.least:
            return
        if (self.widest < half).any():
            self.outline = Outline(board, skeletons, half := np.minimum(half, self.widest))
        twigs = np.array([branch.gate >= 0 for branch in self.outline.branches])
        self._to_mix = self._mixing_lengths(flow, mixers)
        self.aims = Aims(objective.budget, objective.tolerance)
        self.has_equal_paths = not objective.mixing
        self.is_even = (
            all(s.is_array for s in skeletons) and np.ptp(flow[twigs]) < 1e-9 * flow.min()
        )
        if tolerance := objective.tolerance:
            self.aims = self.aims._replace(
                tolerance=tolerance._replace(flow=_FIRST_AIM * tolerance.flow)
            )
        elif self.is_even:
            size = min(SEARCH.evenness.size, 0.6 * half.min())
            self.aims = Aims(
                objective.budget, SEARCH.evenness._replace(size=size), SEARCH.evenness_price
            )
        self._has_left_out, self._evenness = False, 1.0
        self.steps, self._kinds = twigs & may_step, self._shortest()
        start = LinkSizes.plain(board.log_radius(half), self._kinds)
        self.sizes = start
        self._is_barred = np.zeros(len(flow), dtype=bool)
        self._resize(1.0, start=with_resistors(start, self.steps))
        # The share of the chip that its channels and their walls would cover, given all the room.
        pitch = 2 * board.half_width(self.sizes.log_radius) + board.clearance
        self.cover = float((pitch * self.sizes.length).sum() / board.free.area)

    def _mixing_lengths(self, flow: Floats, unevenness: Floats) -> Floats:
        board = self.board
        length = np.zeros(len(flow))
        rows = np.flatnonzero(unevenness)
        if mixing := board.problem.objective.mixing:
            width, depth = 2 * self._mixer_cap[rows], board.model.depth
            size = np.column_stack([width, np.full(len(rows), depth) if depth else width])
            needed = mixing.length(flow[rows], size, not depth, unevenness[rows])
            length[rows] = LADDERS.length_spare * needed + 2 * width
        return length

    def _shortest(self) -> Floats:
        length = self.outline.length
        # A meander adds a pitch or two at the least.
        least = length + 2 * (2 * self._mixer_cap + self.board.clearance)
        mixed = np.where(self._to_mix > length, np.maximum(self._to_mix, least), length)
        return self.outline.equal_lengths if self.has_equal_paths else mixed

    def _layout(self) -> tuple[Layout, Ints]:
        board, problem = self.board, self.board.problem
        draft, path = self.outline.drawn(self.rooms, self.sizes.length.sum(axis=0))
        operating = (draft := draft.with_tubing(problem.objective.tubing)).operating_point(
            board.model
        )
        volume = sum(fitting.volume for fitting in board.space.fittings.values())
        sized = sized_as_given(operating, self.sizes.log_radius[0, path])
        return with_sizes(Layout(draft, operating, sized, fitting_volume=volume), path, self.sizes)

    def _resize(self, move: float, start: LinkSizes | None = None, is_drawn: bool = False) -> None:
        """Size within the rooms. If it `is_drawn` nearly as it will be, its minor losses count."""
        (layout, path), length = self._layout(), self.outline.length
        bias = self.aims.tolerance.size if self.aims.tolerance else 0.0
        self.circuit = circuit = Circuit(layout, path, bias, self._kinds, length * is_drawn)
        if self._steadiness.any():
            self.aims = self.aims._replace(steadiness=self._steadiness[circuit.first])
        if (tolerance := self.board.problem.objective.tolerance) and is_drawn:
            self.aims = self.aims._replace(tolerance=aimed(tolerance, layout))
        ranges = self._ranges()
        self.found = resized(
            circuit, (start or self.sizes).of(circuit.first), ranges, self.aims, move
        )
        if self.found:
            sizes = self.found.sizes.of(circuit.link)
            # A resistor that fills its whole line, and more, needs no lead.
            meanders = sizes.length.sum(axis=0) > (1 + _NEAR) * length
            self.sizes, self.steps = without_needless_steps(sizes, ~meanders)

    @property
    def _widest_radius(self) -> Floats:
        return self.board.log_radius(np.minimum(self.widest, self._mixer_cap))

    def _ranges(self) -> Ranges:
        """Return what each link may be, which is what all of its branches may."""
        board = self.board
        circuit = self.circuit
        length = self.outline.length
        shortest = np.maximum(self._evenness * self._shortest(), np.maximum(length, self._to_mix))
        longest = np.where(self._is_barred, length, np.inf)
        for row, room in self.rooms.items():
            shortest[row], longest[row] = (
                max(shortest[row], length[row] + room.least),
                length[row] + room.capacity,
            )
        low = np.full(len(length), board.model.log_limits[0])
        high = self._widest_radius
        if self.aims.budget and not self.aims.budget.is_limit:
            is_main = np.array([branch.parent < 0 for branch in self.outline.branches])
            is_main[len(self.skeletons[0].branches) :] = False
            trunk = board.log_radius(board.optimal_half_width(board.sides[0].root.flow))
            low[is_main] = high[is_main] = np.minimum(trunk, high[is_main])

        def least(values: Floats) -> Floats:
            by_link = np.full(len(circuit.first), np.inf)
            np.minimum.at(by_link, circuit.link, values)
            return by_link

        shortest = -least(-shortest)
        return Ranges(
            -least(-low),
            least(high),
            shortest,
            np.maximum(least(longest), shortest),
            self.steps[circuit.first],
        )

    @property
    def score(self) -> float:
        """The logarithm of the cost, with prices on what is missed, fragile or irregular."""
        assert self.found
        score = self.found.score(self.aims) + sum(skeleton.penalty for skeleton in self.skeletons)
        score += SEARCH.unequal_paths * (self.is_even and not self.has_equal_paths)
        if not self.board.problem.objective.tolerance:
            circuit, sizes = self.circuit, self.found.sizes
            drop = (circuit.gradients(sizes.log_radius)[0] * sizes.length).sum(axis=0)
            stray = circuit.stray_errors(circuit.exponent * drop + circuit.fixed + circuit.tubing)
            error = max(USUAL.pressure * stray.max(), SEARCH.stray_floor)
            score += SEARCH.stray_weight * np.log(error)
        return float(score)

    def find_room(self) -> None:
        """Give the meanders that sizing asks for their rooms, and size again within those."""
        start = copy(self)
        self._find_room(SHAPES.slight_meander)
        if self._has_left_out and not (self.is_met and self.found and self.found.outside < MET):
            tidy = copy(self)
            vars(self).update(vars(start))
            self._find_room(0.0)
            if tidy.found and not (self.found and self.score < tidy.score - 0.1):
                vars(self).update(vars(tidy))

    def _find_room(self, slight: float) -> None:
        """Leave out the meanders that add under a pitch or so, or under the share `slight`."""
        board = self.board
        self.outline = Outline(board, self.skeletons, board.half_width(self.sizes.log_radius[0]))
        length, first = self.outline.length, self.sizes
        for turn in range(SEARCH.rounds):
            half = board.half_width(self.sizes.log_radius[0])
            shortest = self._shortest()
            must = (shortest - length) * (shortest > (1 + _NEAR) * length)
            extra = np.maximum(self.sizes.length.sum(axis=0) - length, must)
            is_slight = extra < np.maximum(
                1.5 * (2 * half + board.clearance), slight * length * (must == 0)
            )
            self.rooms = self.outline.rooms(
                extra * ~is_slight, half, self.circuit.link, self._to_mix > 0
            )
            self._has_left_out |= bool(
                (is_slight & (extra > 3 * (2 * half + board.clearance))).any()
            )
            capacity = np.zeros(len(half))
            capacity[list(self.rooms)] = [room.capacity for room in self.rooms.values()]
            if (length + capacity < self._to_mix).any():
                self.found = None
                return None
            if (capacity < must).any() and self.has_equal_paths:
                self.has_equal_paths, self._kinds, self.sizes = False, length, first
                self.rooms = {}
                self._resize(1.0)
                return self._find_room(slight) if self.found else None
            self._is_barred = self._is_barred | (capacity == 0) & (
                (extra > _NEAR * length) | (turn > 1) | self.steps
            )
            self.widest = self.outline.widest(_WIDENING * half, self.rooms).clip(board.least)
            self._resize(0.5)
            if not self.found:
                return None
            extra = self.sizes.length.sum(axis=0) - length
            is_cramped = (extra > _NEAR * length) & (extra > (1 - _NEAR) * capacity)
            if not is_cramped.any():
                break
        self._is_barred = capacity == 0
        for move in (0.3, 0.1):
            if self.found:
                self._resize(move, is_drawn=True)
            if self.found and self.found.outside > MET / 10 and self._evenness == 1:
                # A meander's bends lose more than a straight, so it is better a little shorter.
                self._evenness = SEARCH.nearly_equal
                self._resize(move, is_drawn=True)
        return None

    @property
    def is_met(self) -> bool:
        """Whether it is balanced within its budget. A tolerance is judged afterwards."""
        return bool(self.found and self.found.imbalance.max() + self.found.overspent < MET)

    def layout(self, again: bool = False) -> Layout:
        """Return the design, polished. If that fell short, size it `again` as it was drawn."""
        for _ in range(2 * again):
            before = self.found
            self._resize(0.05, is_drawn=True)
            self.found = self.found or before
        assert self.found
        layout, path = self._layout()
        widest = self._widest_radius[path]
        return finished_as(layout, self.found, self.aims.budget, widest)


def _by_branch(skeletons: Sequence[Skeleton], field: str) -> Floats:
    own = ((getattr(each, field), len(each.branches)) for each in skeletons)
    return np.array([values.get(row, 0.0) for values, count in own for row in range(count)])
