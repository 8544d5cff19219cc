"""A design under rules: connect, route and relax, and try again if a rule still fails."""

import logging
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from branchnet.network.tree import Tree
from branchnet.optimise import budget as budgets
from branchnet.optimise.anneal import Meter
from branchnet.optimise.catalogue import in_listed_sizes
from branchnet.optimise.layout import Layout
from branchnet.optimise.placement import roughly_placed
from branchnet.optimise.search import Settings
from branchnet.optimise.solve import INTERRUPTED, connections
from branchnet.physics.channel import least_power
from branchnet.routing import junctions
from branchnet.routing.draft import Draft
from branchnet.routing.faults import faults, refusal, require_room_at_terminals
from branchnet.routing.halving import halved
from branchnet.routing.relax import unruled
from branchnet.routing.router import Router
from branchnet.routing.ruled import RuledLayout
from branchnet.routing.setting import Setting
from branchnet.routing.sizes import free_sizes, with_first_levels

# With more outlets than this, a failed attempt is not repeated.
_MOST_TO_RETRY = 3000
# These attempts lengthen a chip's channels with plain bends, which need less room.
_WITHOUT_MEANDERS = (2, 4)
# Trees of even halves are tried first unless they look this much dearer.
_WORTH_REGULARITY = 1.25
_log = logging.getLogger(__name__)


class Ruled(NamedTuple):
    layout: Layout
    # The extra power, as a share of that of the best design found without the rules.
    cost: float


def solve_ruled(setting: Setting, attempts: int = 4) -> Ruled:
    require_room_at_terminals(setting)
    meter, failures, passed = Meter(), [], []
    for attempt in range(attempts):
        straight = [_connected(setting, k, attempt, meter) for k in range(len(setting.trees))]
        layout = _laid_out(setting, _arranger(setting, straight, attempt))
        if found := faults(layout, setting.room):
            failures.append(found)
        else:
            passed.append((layout, straight))
            # Otherwise a bend lies nearer to a junction than the relaxation would have it.
            if layout.keeps_limits:
                break
        if meter.stop or len(setting.trees[0]) > _MOST_TO_RETRY:
            break
        _log.debug("a rule still fails; trying other connections")
    if not passed:
        raise refusal(min(failures, key=lambda found: sum(fault.count for fault in found)))
    layout, straight = passed[-1]
    cost = max(layout.power / _power_without_rules(setting, straight, layout) - 1, 0.0)
    notes = (*setting.notes, *layout.notes, *[INTERRUPTED] * meter.stop)
    return Ruled(layout._replace(notes=notes), cost)


def _connected(setting: Setting, side: int, attempt: int, meter: Meter) -> Tree:
    """The best tree without the rules."""
    tree, search = setting.trees[side], setting.aims.search or (Settings() if side else None)
    if search:
        search = replace(search, seed=search.seed + 1000 * attempt + 500 * side)
        # Where every twig is of the least size, the cheapest free tree is long and hard to balance.
        is_limited = not setting.is_balanced or attempt % 2
        model = setting.model if is_limited else replace(setting.model, min_radius=None)
        tree = connections(tree, model, search, meter)[0]
        if tree.is_balanced:
            return tree
    return roughly_placed(tree, least_power(tree.duty(setting.model)))


def _arranger(setting: Setting, trees: list[Tree], attempt: int) -> RuledLayout:
    """For these trees, or for trees of even halves where those promise less meandering."""
    router, room, model = Router(setting, attempt), setting.room, setting.model
    room = replace(room, meanders=room.meanders and attempt not in _WITHOUT_MEANDERS)
    listed = setting.aims.model.catalogue if setting.is_balanced else None
    arrangers = [RuledLayout(router.routed(trees), room, listed)]
    may_halve = room.meanders and all(tree.is_star for tree in setting.trees) and attempt < 2
    if may_halve and (arrangers[0].first(model).draft.stretch > 1).any():
        halves = [halved(star, partial(_free_tree, setting)) for star in setting.trees]
        if all(halves) and (len(trees) == 1 or room.layered):
            arrangers.insert(0, RuledLayout(Router(setting, 0).routed(halves), room, listed))  # type: ignore[arg-type]
            if (
                arrangers[0].first(model).power
                > _WORTH_REGULARITY * arrangers[1].first(model).power
            ):
                arrangers.reverse()
    return arrangers[attempt % 2 * (len(arrangers) - 1)]


def _free_tree(setting: Setting, star: Tree) -> Tree:
    free, model = (
        replace(star, pressure=star.pressure * np.nan),
        replace(setting.model, min_radius=None),
    )
    return connections(free, model, Settings("quick", setting.seed), Meter())[0]


def _laid_out(setting: Setting, arranger: RuledLayout) -> Layout:
    listed = arranger.listed
    if setting.aims.budget:
        layout = budgets.meet(arranger, setting.model, setting.aims.budget)
    else:
        arranger.arrange(setting.model)
        layout = arranger.finish(arranger.size(setting.model))
    if not listed or faults(layout, setting.room):
        return layout
    split = in_listed_sizes(layout, replace(setting.aims.model, alpha=layout.duty.model.alpha))
    return split._replace(catalogue_cost=max(split.power / layout.power - 1, 0.0))


def _power_without_rules(setting: Setting, trees: list[Tree], layout: Layout) -> float:
    model, planar = layout.duty.model, setting.room.planar
    drafts = [Draft.begun(tree, setting.room.fittings) for tree in trees]
    if not setting.is_balanced:
        return float(free_sizes(drafts[0], model).weight @ drafts[0].working_length)
    drafts = [Router(setting, 0).tidied(replace(d, rim=0 * d.rim), False) for d in drafts]
    draft = drafts[0] if len(drafts) == 1 else drafts[0].drained_by(drafts[1])
    draft = junctions.nudged(draft, 1e-3 * float(np.mean(draft.length)), planar, 0)
    model = replace(setting.model, alpha=model.alpha)
    starts = [with_first_levels(draft, model)]
    # At a radius limit the straight trees may have no balance near them, which the design has.
    if (model.min_radius or model.max_radius) and isinstance(layout.web, Draft):
        starts += [] if setting.aims.model.catalogue else [_released(layout.web)]
    within_fittings = float(layout.weight @ (layout.web.length - layout.web.working_length))
    return min(unruled(d, model, planar, (0.03, 0.003)).power for d in starts) - within_fittings


def _released(draft: Draft) -> Draft:
    return replace(draft, rim=0 * draft.rim, anchor=np.nan * draft.anchor, stretch=draft.stretch**0)
