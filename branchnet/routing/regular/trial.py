"""Size one skeleton. Sizing says who needs a meander, and the room found for it limits sizing."""

from collections.abc import Sequence
from copy import copy

import numpy as np

from branchnet.hydraulics.accuracy import JET_WIDTH
from branchnet.hydraulics.robustness import USUAL_STRAY_PRESSURE, BenchErrors
from branchnet.optimise.fitting import draw_in_catalogue, settle_sizing
from branchnet.physics.sizing import sized_as_given
from branchnet.requirements.tolerance import Band, Tolerance
from branchnet.routing.meanders import MeanderBox
from branchnet.routing.regular.arms import join_arms
from branchnet.routing.regular.board import Board
from branchnet.routing.regular.outline import Outline
from branchnet.routing.regular.skeleton import Skeleton
from branchnet.routing.regular.tuning import LADDERS, SEARCH, SHAPES
from branchnet.routing.regular.wishes import NoJets, SpentBeforeMeeting, SteadyFeeds
from branchnet.sizing.circuit import Circuit, Drawn
from branchnet.sizing.layout import Layout
from branchnet.sizing.links import LEAD, LinkSizes, Ranges
from branchnet.sizing.resistors import draw_sizes, seed_resistors, tidy_resistors
from branchnet.sizing.sizer import minimise_power
from branchnet.sizing.step import Constraint, Price, Sizing
from branchnet.utilities.arrays import Floats
from branchnet.utilities.work import spend_work

# A branch may be this many times as wide as its optimum, or as it was last sized. A lead that
# ends in a resistor should lose next to nothing, and may be wider still.
_FIRST_WIDENING, _FIRST_LEAD_WIDENING, _WIDENING = 4.0, 16.0, 2.0
# In depths: where streams meet, a channel may always be this wide.
_WIDEST_DRAIN = 8.0
# As a share: a length is as wanted, or a requirement met, as far as the sizer can tell.
_NEAR = 2e-3


class Trial:
    """Its arrays are by branch. `found` is None if the skeleton breaks a rule at any size."""

    def __init__(
        self,
        board: Board,
        skeletons: Sequence[Skeleton],
        has_resistors: bool = False,
        widest_mixer: float = np.inf,
    ) -> None:
        """`widest_mixer` is the greatest half width of a channel in which streams mix."""
        self.board = board
        self.skeletons = skeletons
        self.objective = board.problem.objective
        self.found: Sizing | None = None
        self.boxes: dict[int, MeanderBox] = {}
        self.has_sought_room = False
        # The share of the chip that its channels and their walls would cover, given all the room.
        self.cover = 0.0

        flow = np.array([branch.flow for skeleton in skeletons for branch in skeleton.branches])
        self._best_half_width = half = np.concatenate(
            [
                board.carrying(ports).optimal_half_width([each.flow for each in skeleton.branches])
                for ports, skeleton in zip(board.sides, skeletons, strict=True)
            ]
        )
        mixers = _by_branch(skeletons, "mixers")
        self._mixer_cap = np.where(mixers > 0, np.minimum(widest_mixer, _WIDENING * half), np.inf)
        half = np.minimum(half, self._mixer_cap)
        # The wish to spend the pressure before streams meet would make a lake of the drain.
        self._cap = self._mixer_cap
        if board.space.fluids and board.is_pair:
            self._cap = np.maximum(1.5 * half, _WIDEST_DRAIN / 2 * (board.model.depth or 0.0))
        self.outline = Outline(board, skeletons, half)
        if not self.outline.is_sound:
            return
        widening = _FIRST_LEAD_WIDENING if has_resistors else _FIRST_WIDENING
        self.widest = self.outline.widest(widening * half, {})
        if self.widest.min() < board.least:
            return
        if (self.widest < half).any():
            half = np.minimum(half, self.widest)
            self.outline = Outline(board, skeletons, half)

        twigs = np.array([branch.gate >= 0 for branch in self.outline.branches])
        # Streams that meet need only be equal among the sites, and not to each other.
        groups = [[gate.flow for gate in ports.gates] for ports in board.sides]
        groups = groups if board.space.fluids else [flow[twigs].tolist()]
        has_equal_flows = max(map(np.ptp, groups)) < 1e-9 * flow.min()
        self.is_even = has_equal_flows and all(skeleton.is_array for skeleton in skeletons)
        self.has_equal_paths = not self.objective.mixing
        self._to_mix = self._find_mixing_lengths(flow, mixers)
        if not self._has_room_to_mix():
            return
        self._requirements = self.objective.requirements
        self._has_band = any(isinstance(each, Band) for each in self._requirements)
        self._wishes = self._list_wishes(half)
        self._meeting: SpentBeforeMeeting | None = None
        self._has_left_out = False
        # The share of its siblings' length that a branch must have.
        self._evenness = 1.0
        self._has_resistor = twigs & has_resistors
        self._is_barred = np.zeros(len(flow), dtype=bool)
        # Branches are sized as one only if they have the same of these lengths.
        self._kinds = self._find_shortest()
        self.sizes = LinkSizes.plain(board.log_radius(half), self._kinds)
        self._resize(1.0, start=seed_resistors(self.sizes, self._has_resistor))
        pitch = 2 * board.half_width(self.sizes.log_radius) + board.clearance
        self.cover = float((pitch * self.sizes.length).sum() / board.free.area)

    def _list_wishes(self, half_width: Floats) -> list[Constraint]:
        """Equal flows to an array are kept equal under an error of size, even if nobody asked."""
        if self._has_band or not self.is_even:
            return []
        error = BenchErrors(size=min(SEARCH.evenness_error, 0.6 * half_width.min()))
        return [Tolerance(SEARCH.evenness, error, Price.STRONG_WISH)]

    def _find_mixing_lengths(self, flow: Floats, unevenness: Floats) -> Floats:
        length = np.zeros(len(flow))
        rows = np.flatnonzero(unevenness)
        if mixing := self.objective.mixing:
            width, depth = 2 * self._mixer_cap[rows], self.board.model.depth
            size = np.column_stack([width, np.full(len(rows), depth) if depth else width])
            needed = mixing.length(flow[rows], size, not depth, unevenness[rows])
            length[rows] = LADDERS.length_spare * needed + 2 * width
        return length

    def _has_room_to_mix(self) -> bool:
        """Whether the mixers' meanders fit among the narrowest channels. That spares a sizing."""
        outline = self.outline
        lacking = np.maximum(self._to_mix - outline.length, 0.0)
        if not lacking.any():
            return True
        half = np.full(len(lacking), self.board.least)
        narrowest = Outline(self.board, self.skeletons, half)
        boxes = narrowest.find_boxes(lacking, half, np.arange(len(half)), is_urgent=lacking > 0)
        return bool((_list_capacities(boxes, len(half)) >= lacking).all())

    def _find_shortest(self) -> Floats:
        if self.has_equal_paths:
            return self.outline.equal_lengths
        length = self.outline.length
        # A meander adds a pitch or two at the least.
        least = length + 2 * (2 * self._mixer_cap + self.board.clearance)
        return np.where(self._to_mix > length, np.maximum(self._to_mix, least), length)

    def _draw(self) -> Drawn:
        board = self.board
        draft, path = self.outline.drawn(self.boxes, self.sizes.total_length)
        spend_work(SEARCH.work_a_drawing + SEARCH.work_a_channel * len(path))
        if board.space.fluids:
            draft = draft.with_fluids(board.space.fluids)
        operating = draft.operating_point(board.model)
        sized = sized_as_given(operating, self.sizes.log_radius[LEAD, path])
        volume = sum(fitting.volume for fitting in board.space.fittings.values())
        layout = Layout(draft, operating, sized, fitting_volume=volume)
        drawn = join_arms(draw_sizes(layout, path, self.sizes), board)
        return drawn._replace(layout=self.objective.connect_tubing(drawn.layout))

    def _resize(
        self, stride: float, start: LinkSizes | None = None, is_drawn: bool = False
    ) -> None:
        """Size within the boxes. If it `is_drawn` nearly as it will be, its minor losses count."""
        drawn, length = self._draw(), self.outline.length
        self.circuit = circuit = Circuit(drawn, traits=[self._kinds, length * is_drawn])
        if is_drawn and self.objective.model.catalogue:
            drawn = draw_in_catalogue(drawn, self.objective)
            circuit.calibrate(drawn)
        evaluation = drawn.layout.evaluate() if is_drawn else None
        constraints = [*(each.aim(evaluation) for each in self._requirements), *self._wishes]
        if (steadiness := _by_branch(self.skeletons, "steadiness")).any():
            constraints.append(SteadyFeeds(steadiness[circuit.first]))
        if not self.objective.mixing:
            constraints.append(self._wish_for_no_jets())
        if (network := drawn.layout.network).stream is not None:
            links = np.unique(circuit.link[drawn.path[network.stream[network.target] > 0]])
            self._meeting = SpentBeforeMeeting.of(circuit, links)
            constraints += [self._meeting] if self._meeting else []
        sizes = (start or self.sizes).select(circuit.first)
        ranges = circuit.restrict(self._find_ranges())
        self.found = minimise_power(circuit, sizes, ranges, constraints, stride)
        if self.found:
            sizes = self.found.sizes.select(circuit.link)
            # A resistor that fills its whole line, and more, needs no lead.
            meanders = sizes.total_length > (1 + _NEAR) * length
            self.sizes, self._has_resistor = tidy_resistors(sizes, ~meanders)

    def _wish_for_no_jets(self) -> NoJets:
        pairs, first = [], 0
        for skeleton in self.skeletons:
            own = enumerate(branch.parent for branch in skeleton.branches)
            pairs += [(first + row, first + parent) for row, parent in own if parent >= 0]
            first += len(skeleton.branches)
        links = np.unique(self.circuit.link[np.array(pairs, np.int64).reshape(-1, 2)], axis=0)
        # At a fixed depth, the width goes as the area.
        most = np.log(JET_WIDTH) / (2.1 if self.board.model.depth else 1.05)
        return NoJets(links[:, 0], links[:, 1], most)

    @property
    def _widest_radius(self) -> Floats:
        return self.board.log_radius(np.minimum(self.widest, self._cap))

    def _find_ranges(self) -> Ranges:
        length = self.outline.length
        shortest = np.max([self._evenness * self._find_shortest(), length, self._to_mix], axis=0)
        longest = np.where(self._is_barred, length, np.inf)
        for row, box in self.boxes.items():
            shortest[row] = max(shortest[row], length[row] + box.least)
            longest[row] = length[row] + box.capacity
        narrowest = np.full(len(length), self.board.model.log_limits[0])
        return Ranges(narrowest, self._widest_radius, shortest, longest, self._has_resistor)

    @property
    def score(self) -> float:
        """The logarithm of the cost, with prices on what is missed, fragile or irregular."""
        assert self.found
        score = self.found.score + sum(skeleton.penalty for skeleton in self.skeletons)
        score += SEARCH.unequal_paths * (self.is_even and not self.has_equal_paths)
        bloat = self.board.half_width(self.sizes.log_radius[LEAD]) / self._best_half_width
        score += SEARCH.bloat * np.log(max(bloat.max() / _WIDENING, 1.0))
        if self._meeting:
            drop = self.circuit.drop(self.found.sizes)
            lacking = self._meeting.measure(self.circuit, self.found.pressure, drop)
            score += SEARCH.meeting_weight * lacking.max(initial=0.0)
            # Its long meanders lie best along long lines, where they need not swing far.
            pitch = 2 * self.board.half_width(self.sizes.log_radius[LEAD]) + self.board.clearance
            swing = pitch * self.sizes.total_length / self.outline.length**2
            score += SEARCH.swing * np.log(max(swing.max(), SEARCH.neat_swing))
        if not self._has_band:
            circuit = self.circuit
            twigs = circuit.first[circuit.is_outlet[circuit.ends[:, 1]]]
            response = circuit.respond(circuit.drop(self.found.sizes))
            stray = np.abs(response.find_sensitivities(twigs)[:, twigs]).max()
            error = max(USUAL_STRAY_PRESSURE * stray, SEARCH.stray_floor)
            score += SEARCH.stray_weight * np.log(error)
        return float(score)

    @property
    def is_balanced(self) -> bool:
        return bool(self.found and self.found.imbalance.max() < _NEAR)

    @property
    def misses_limit(self) -> bool:
        return bool(self.found and self.found.missed(Price.LIMIT) > _NEAR)

    @property
    def is_met(self) -> bool:
        """Whether it is balanced within its limits. A band is judged afterwards."""
        return self.is_balanced and not self.misses_limit

    def _misses_band(self, by: float) -> bool:
        return not self.found or self.found.missed(Price.BAND, Price.STRONG_WISH) > by

    def find_room(self) -> None:
        """Give the meanders that sizing asks for their boxes, and size again within those."""
        self.has_sought_room = True
        start = copy(self)
        self._find_room(SHAPES.slight_meander)
        if self._has_left_out and (not self.is_met or self._misses_band(by=_NEAR)):
            tidy = copy(self)
            vars(self).update(vars(start))
            self._find_room(0.0)
            if tidy.found and not (self.found and self.score < tidy.score - 0.1):
                vars(self).update(vars(tidy))

    def _find_room(self, slight: float) -> None:
        """Leave out the meanders that add under a pitch or so, or under the share `slight`."""
        board = self.board
        self.outline = Outline(board, self.skeletons, board.half_width(self.sizes.log_radius[LEAD]))
        length, first_sizes = self.outline.length, self.sizes
        for number in range(SEARCH.rounds):
            half = board.half_width(self.sizes.log_radius[LEAD])
            pitch = 2 * half + board.clearance
            shortest = self._find_shortest()
            must = (shortest - length) * (shortest > (1 + _NEAR) * length)
            extra = np.maximum(self.sizes.total_length - length, must)
            is_slight = extra < np.maximum(1.5 * pitch, slight * length * (must == 0))
            self._has_left_out |= bool((is_slight & (extra > 3 * pitch)).any())
            wanted, is_urgent = extra * ~is_slight, self._to_mix > 0
            self.boxes = self.outline.find_boxes(wanted, half, self.circuit.link, is_urgent)
            capacity = _list_capacities(self.boxes, len(half))
            if (length + capacity < self._to_mix).any():
                self.found = None
                return
            if (capacity < must).any() and self.has_equal_paths:
                self._give_up_equal_paths(first_sizes, slight)
                return
            has_had_its_chance = (extra > _NEAR * length) | (number > 1) | self._has_resistor
            self._is_barred = self._is_barred | ((capacity == 0) & has_had_its_chance)
            self.widest = self.outline.widest(_WIDENING * half, self.boxes).clip(board.least)
            self._resize(0.5)
            if not self.found:
                return
            extra = self.sizes.total_length - length
            is_cramped = (extra > _NEAR * length) & (extra > (1 - _NEAR) * capacity)
            if not is_cramped.any():
                break
        self._is_barred = capacity == 0
        self._resize_as_drawn()

    def _give_up_equal_paths(self, sizes: LinkSizes, slight: float) -> None:
        self.has_equal_paths = False
        self._kinds, self.sizes, self.boxes = self.outline.length, sizes, {}
        self._resize(1.0)
        if self.found:
            self._find_room(slight)

    def _resize_as_drawn(self) -> None:
        for stride in (0.3, 0.1):
            if self.found:
                self._resize(stride, is_drawn=True)
            if self.found and self._misses_band(by=_NEAR / 10) and self._evenness == 1:
                # A meander's bends lose more than a straight, so it is better a little shorter.
                self._evenness = SEARCH.nearly_equal
                self._resize(stride, is_drawn=True)

    def refine(self) -> None:
        """Size it again as it is drawn, for when its layout could not be balanced exactly."""
        for _ in range(2):
            before = self.found
            self._resize(0.05, is_drawn=True)
            self.found = self.found or before

    def settle(self) -> Layout:
        """Return the design, balanced exactly if it can be."""
        assert self.found
        layout, path, _ = self._draw()
        settled = settle_sizing(layout, self.found, self.objective, self._widest_radius[path])
        return settled._replace(notes=self.board.problem.notes)


def _list_capacities(boxes: dict[int, MeanderBox], count: int) -> Floats:
    """Return by branch the most length that its box can add."""
    capacity = np.zeros(count)
    capacity[list(boxes)] = [box.capacity for box in boxes.values()]
    return capacity


def _by_branch(skeletons: Sequence[Skeleton], field: str) -> Floats:
    own = ((getattr(each, field), len(each.branches)) for each in skeletons)
    return np.array([values.get(row, 0.0) for values, count in own for row in range(count)])
