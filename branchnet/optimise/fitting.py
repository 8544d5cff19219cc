"""Size a layout, whose nodes stay, until it meets its requirements in the sizes on offer."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from branchnet.hydraulics.evaluation import Evaluation
from branchnet.optimise.objective import Objective
from branchnet.physics.model import ChannelModel
from branchnet.requirements.budgets import hold_budgets
from branchnet.requirements.flows import DELIVERED
from branchnet.requirements.kinds import Verdict
from branchnet.requirements.requirement import Requirement
from branchnet.requirements.taper import Taper
from branchnet.sizing.catalogue import draw_listed, round_up_to_listed
from branchnet.sizing.circuit import Circuit, Drawn
from branchnet.sizing.layout import Layout
from branchnet.sizing.links import LinkSizes, Ranges
from branchnet.sizing.rebalancing import rebalance_radii
from branchnet.sizing.resistors import SlenderResistors, draw_sizes, seed_resistors, tidy_resistors
from branchnet.sizing.sizer import minimise_power
from branchnet.sizing.step import Constraint, Price, Sizing
from branchnet.utilities.arrays import Floats, least_of_each, sums
from branchnet.utilities.progress import report

# In ln R: how much wider and narrower than it was arranged a channel may get.
MOST_WIDENING, _MOST_NARROWING = 1.2, 2.0
# Shares of the room to widen in. Less is tried where a rule breaks, or the junctions suffer.
_SHARES_OF_ROOM = (1.0, 0.35, 0.1, 0.0)
# The minor losses change with the sizes, so the circuit is calibrated and sized this often.
_ROUNDS = 3
# As a share: a design that is sized for an aim comes this near to it.
_NEAR_AIM = 0.04


class Room(NamedTuple):
    """What the rules leave to a layout's channels."""

    # By channel: how much its ln R may grow.
    widening: Callable[[Layout], Floats]
    keeps_rules: Callable[[Layout], bool]


class Judged(NamedTuple):
    layout: Layout
    verdict: Verdict
    # The share by which it lacks what its requirements aim to keep in reserve.
    lacks_reserve: float
    evaluation: Evaluation

    @classmethod
    def of(cls, layout: Layout, requirements: Sequence[Requirement]) -> "Judged":
        evaluation = layout.evaluate()
        aims = [aim for each in requirements if (aim := each.aim(evaluation)) is not each]
        verdict = Verdict.of(requirements, evaluation)
        return cls(layout, verdict, Verdict.of(aims, evaluation).shortfall, evaluation)

    @property
    def is_unbalanced(self) -> bool:
        is_to_balance = self.layout.network.is_balanced
        return is_to_balance and self.evaluation.robustness.measure_imbalance() > DELIVERED

    @property
    def is_safe(self) -> bool:
        # A loss jumps where a second listed size appears, which may leave no balance nearby.
        if self.layout.operating.model.catalogue and self.is_unbalanced:
            return False
        return not self.verdict.failures and self.lacks_reserve <= _NEAR_AIM

    @property
    def rank(self) -> tuple[float, ...]:
        """Lower is better."""
        return self.is_unbalanced, *self.verdict.rank, self.lacks_reserve


def meet_requirements(layout: Layout, objective: Objective, room: Room | None = None) -> Layout:
    """Return the layout if it meets the requirements, or else the first resizing that does, or else
    whichever comes nearest. With a catalogue, a balanced one is then in its sizes."""
    requirements = objective.requirements
    best = Judged.of(_list_sizes(layout, objective, room), requirements)
    if layout.operating.model.catalogue and not layout.network.is_balanced:
        return best.layout
    for trial in () if best.is_safe else _list_resizings(layout, objective, room):
        judged = Judged.of(trial, requirements)
        best = min(best, judged, key=lambda each: each.rank)
        if not (best.verdict.failures or best.is_unbalanced):
            break
    return (_restore_taper(best, objective, room) if room else best).layout


def _restore_taper(best: Judged, objective: Objective, room: Room) -> Judged:
    """Return the nearest sizes at which daughters are no wider than their parents, or less so, if
    they meet all else as well."""

    def find_excess(judged: Judged) -> float:
        return sum(x.shortfall for x in judged.verdict.outcomes if isinstance(x.requirement, Taper))

    layout = best.layout
    if best.verdict.failures or objective.model.catalogue or not find_excess(best):
        return best
    constraints = hold_budgets(objective.requirements, best.evaluation)
    mending = [replace(x, mends=True) if isinstance(x, Taper) else x for x in constraints]
    widening = room.widening(layout)
    for share in _SHARES_OF_ROOM:
        widest = layout.sized.log_radius + share * widening
        trial = rebalance_radii(layout, mending, widest, spares_room=True)
        trial = rebalance_radii(trial, constraints, widest, spares_room=True)
        if room.keeps_rules(trial):
            judged = Judged.of(trial, objective.requirements)
            is_no_worse = judged.is_safe and not judged.is_unbalanced
            return judged if is_no_worse and find_excess(judged) < find_excess(best) else best
    return best


def _list_resizings(layout: Layout, objective: Objective, room: Room | None) -> Iterator[Layout]:
    """Yield resizings that keep the rules: of one size a path, and then with resistors."""
    report("meeting the requirements")
    widening = room.widening(layout) if room else _find_open_room(layout, objective)
    may_step = any(each.gains_by_resistors for each in objective.requirements)
    for has_resistors in (False, True)[: 1 + may_step]:
        for share in _SHARES_OF_ROOM:
            widest = layout.sized.log_radius + share * widening
            resized = _resize(layout, objective, widest, has_resistors, has_rules=bool(room))
            if resized is None:
                break
            trial, sizing = resized
            if room and not room.keeps_rules(trial):
                continue
            yield trial
            # What the sizer itself could not meet, it cannot meet with less room.
            if sizing.missed(Price.LIMIT, Price.BAND) > 1e-3:
                break


def _find_open_room(layout: Layout, objective: Objective) -> Floats:
    """Without rules, a channel may widen while it stays longer than it is wide."""
    network = layout.network
    diameters = np.where(network.is_twig, objective.outlet_length, 1.0)
    widest = np.log(network.paths.total(network.length) / (2 * diameters))
    return np.clip(widest - layout.sized.log_radius, 0.0, MOST_WIDENING)


def _resize(
    layout: Layout, objective: Objective, widest: Floats, has_resistors: bool, has_rules: bool
) -> tuple[Layout, Sizing] | None:
    """Return the sizes of least power within this greatest ln R by channel, and the last sizing."""
    network, path = layout.network, layout.network.paths.number
    first = np.unique(path, return_index=True)[1]
    length, start = sums(path, network.working_length), layout.sized.log_radius[first]
    highest = least_of_each(path, widest)
    is_stepped = network.is_twig[first] & has_resistors
    drawn = Drawn(layout, path, LinkSizes.plain(start, length))
    circuit = Circuit(drawn, traits=[length, start])
    sizes = seed_resistors(drawn.sizes, is_stepped)
    for number in range(_ROUNDS):
        ranges = Ranges(start - _MOST_NARROWING, highest, length, length, is_stepped)
        evaluation = drawn.layout.evaluate()
        aims: list[Constraint] = [
            *(each.aim(evaluation) for each in objective.requirements),
            SlenderResistors(),
        ]
        own = sizes.select(circuit.first)
        found = minimise_power(circuit, own, circuit.restrict(ranges), aims, 0.3 if number else 1.0)
        if found is None:
            return None
        sizes, is_stepped = tidy_resistors(found.sizes.select(circuit.link), is_stepped)
        unlisted = draw_sizes(layout, path, sizes)
        drawn = draw_in_catalogue(unlisted, objective)
        circuit.calibrate(drawn)
    assert found
    trial = settle_sizing(unlisted.layout, found, objective, highest[unlisted.path], has_rules)
    # The junctions were placed for other sizes.
    return trial._replace(gap=None), found


def draw_in_catalogue(drawn: Drawn, objective: Objective) -> Drawn:
    """Return the same sizes as they will be built: from the catalogue, if there is one."""
    if not objective.model.catalogue:
        return drawn
    layout, origin = draw_listed(drawn.layout, _find_listed_model(drawn.layout, objective))
    return Drawn(layout, drawn.path[origin], drawn.sizes)


def settle_sizing(
    layout: Layout, found: Sizing, objective: Objective, widest: Floats, spares_room: bool = False
) -> Layout:
    """Balance a layout that has the sizes `found` exactly, under the alpha that they imply."""
    if found.alpha:
        layout = layout.with_alpha(found.alpha)
    return _rebalance(layout, objective, widest, spares_room)


def _list_sizes(layout: Layout, objective: Objective, room: Room | None) -> Layout:
    """With free pressures a layout has listed sizes from the start."""
    if not (objective.model.catalogue and layout.network.is_balanced):
        return layout
    widest = np.full(len(layout.operating), np.inf)
    if room:
        roomy = _rebalance(layout, objective, widest, spares_room=True)
        if room.keeps_rules(roomy):
            return roomy
        # The router has left room for the next size up, and no more.
        widest = round_up_to_listed(layout.sized.log_radius, objective.model.catalogue)
    return _rebalance(layout, objective, widest, spares_room=bool(room))


def _rebalance(layout: Layout, objective: Objective, widest: Floats, spares_room: bool) -> Layout:
    constraints = hold_budgets(objective.requirements, layout.evaluate())
    listed = _find_listed_model(layout, objective) if objective.model.catalogue else None
    balanced = rebalance_radii(layout, constraints, widest, spares_room, listed)
    if listed is None:
        return balanced
    return balanced._replace(catalogue_cost=max(balanced.power / layout.power - 1, 0.0))


def _find_listed_model(layout: Layout, objective: Objective) -> ChannelModel:
    return replace(objective.model, alpha=layout.operating.model.alpha)
