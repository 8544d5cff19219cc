"""Choose how a chip is routed: in the regular style if it fits, and in the fewest layers."""

import logging
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

from branchnet.chips.design import ChipDesign, DesignedChip
from branchnet.chips.mixers import solve_mixer
from branchnet.chips.processes import with_chosen_depth
from branchnet.errors import FinalRefusalError, InfeasibleError, InputError, located
from branchnet.optimise.budget import MEASURES
from branchnet.routing.free.router import FreeRouter
from branchnet.routing.regular.router import CutOffError, NoRegularLayoutError, RegularRouter
from branchnet.text import quantity, rounded_up

# The free style takes up to minutes to fail, so it is not tried for one tree whose best regular
# layout is this far over its budget, or out of balance.
_HOPELESS_OVERSPENDING, _HOPELESS_IMBALANCE = 0.3, 0.2
# The free style is designed too, to tell what the regular one costs, for up to this many outlets.
_MOST_COMPARED = 8
# The free style spends a pressure_drop whole, so one that has no room is tried at these shares.
_LOWER_BUDGETS = (0.2, 0.04)
_log = logging.getLogger(__name__)


def solve_chip(design: ChipDesign) -> DesignedChip:
    chip, notes = design.chip, []
    if chip.chooses_depth:
        objective, note = with_chosen_depth(*design[:2], chip, 1 + design.request.has_drain)
        design, notes = design._replace(objective=objective), [note]
    if design.objective.mixing:
        return _noted(solve_mixer(design), *notes)
    if not design.request.has_drain or chip.layers:
        return _noted(_in_layers(design, chip.layers or 1, 5), *notes)
    try:
        return _noted(_in_layers(design, 1, 2, explains=False), *notes)
    except InfeasibleError:
        _log.info("one layer has no room for both trees; trying two")
    try:
        return _noted(_in_layers(design, 2, 4), *notes)
    except InputError as thin:
        with located(f"a second layer does not fit ({thin}), and in one"):
            return _noted(_in_layers(design, 1, 5), *notes)


def _noted(designed: DesignedChip, *notes: str) -> DesignedChip:
    layout = designed.built.layout
    layout = layout._replace(notes=(*notes, *layout.notes))
    return designed._replace(built=designed.built._replace(layout=layout))


def _in_layers(
    design: ChipDesign, layers: int, attempts: int, explains: bool = True
) -> DesignedChip:
    if design.chip.style == "free":
        return _free(design, layers, attempts)
    try:
        return _compared(design, design.fitted(layers, "regular").routed(RegularRouter()))
    except NoRegularLayoutError as error:
        reason = error
    if design.request.has_drain:
        with suppress(NoRegularLayoutError, InputError):
            turned = design._replace(chip=replace(design.chip, turns_chambers=True))
            return turned.fitted(layers, "regular").routed(RegularRouter())
    refusal: InfeasibleError = reason
    is_hopeless = reason.overspent > _HOPELESS_OVERSPENDING
    is_hopeless |= reason.imbalance > _HOPELESS_IMBALANCE and not design.request.has_drain
    if not (is_hopeless or isinstance(reason, CutOffError) or design.chip.chamber_length):
        try:
            designed = design.fitted(layers, "free").routed(FreeRouter(attempts))
            return _noted(designed, f'{reason}, so the layout is that of style = "free"')
        except InfeasibleError as error:
            refusal = error
    if explains and (remedy := _remedy(design, layers, reason)):
        untried = (
            ', or try style = "free"' if is_hopeless and not design.chip.chamber_length else ""
        )
        raise FinalRefusalError(f"{reason}; {remedy}{untried}")
    if refusal is reason:
        raise FinalRefusalError(f'{reason}; make the chip larger, or try style = "free"')
    raise refusal


def _free(design: ChipDesign, layers: int, attempts: int) -> DesignedChip:
    try:
        return design.fitted(layers, "free").routed(FreeRouter(attempts))
    except InfeasibleError:
        budget = design.objective.budget
        for share in _LOWER_BUDGETS if budget and budget.name == "pressure_drop" else ():
            assert budget
            objective = design.objective._replace(
                budget=budget._replace(value=share * budget.value)
            )
            with suppress(InfeasibleError):
                found = (
                    design._replace(objective=objective)
                    .fitted(layers, "free")
                    .routed(FreeRouter(1))
                )
                layout = found.built.layout._replace(is_unspent=True)
                return found._replace(built=found.built._replace(layout=layout))
        raise


def _compared(design: ChipDesign, regular: DesignedChip) -> DesignedChip:
    """Add the extra power over the free style at the same alpha, if that is quick to find."""
    if design.tree.is_outlet.sum() * len(regular.problem.trees) > _MOST_COMPARED:
        return regular
    model = replace(design.objective.model, alpha=regular.built.layout.operating.model.alpha)
    objective = design.objective._replace(model=model, budget=None, tolerance=None)
    with suppress(InputError, InfeasibleError):
        free = (
            design._replace(objective=objective)
            .fitted(regular.layers, "free")
            .routed(FreeRouter(1))
        )
        return regular._replace(style_cost=_power(regular) / _power(free) - 1)
    return regular


def _power(designed: DesignedChip) -> float:
    losses = designed.built.losses
    return float(losses.power_per_length @ losses.length)


def _remedy(design: ChipDesign, layers: int, reason: NoRegularLayoutError) -> str | None:
    """Return the first of a few changes with which a regular layout is really found."""
    for words, changed in _relaxations(design, reason):
        with suppress(InputError, InfeasibleError):
            RegularRouter().laid_out(changed.fitted(layers, "regular").problem)
            return words
    return None


def _relaxations(
    design: ChipDesign, reason: NoRegularLayoutError
) -> Iterator[tuple[str, ChipDesign]]:
    _, objective, request, chip = design
    rules = request.rules
    process = chip.process
    budget = objective.budget
    if budget and reason.overspent and budget.is_limit:
        for spare in (1.05, 1.5, 4.0):
            value = rounded_up(
                spare * (1 + reason.overspent) * budget.value + objective.tubing_drop
            )
            raised = objective._replace(budget=budget._replace(value=value - objective.tubing_drop))
            words = f"raise {budget.name} to {quantity(value, MEASURES[budget.name].unit)}"
            yield words, design._replace(objective=raised)
    if request.domain and request.domain.keep_out and not (reason.imbalance or reason.overspent):
        clear = request._replace(domain=replace(request.domain, keep_out=()))
        yield "move or remove the keep_out regions", design._replace(request=clear)
    if objective.model.max_radius:
        unlimited = objective._replace(model=replace(objective.model, max_radius=None))
        yield "remove max_width or max_radius", design._replace(objective=unlimited)

    def narrower(share: float) -> tuple[str, ChipDesign]:
        width = rounded_up(share * process.min_width)
        finer = replace(chip, process=replace(process, min_width=width))
        return f"lower min_width to {quantity(width, 'm')}", design._replace(chip=finer)

    def thinner(share: float) -> tuple[str, ChipDesign]:
        wall = rounded_up(share * (rules.clearance or 0.0))
        keys = ["min_wall"] if wall < process.min_wall else []
        if (rules.clearance or 0.0) > process.min_wall:
            keys.append("clearance")
        finer = replace(chip, process=replace(process, min_wall=min(wall, process.min_wall)))
        closer = request._replace(rules=replace(rules, clearance=wall))
        words = f"lower {' and '.join(keys)} to {quantity(wall, 'm')}"
        return words, design._replace(chip=finer, request=closer)

    changes: list[Callable[[float], tuple[str, ChipDesign]]] = [narrower, thinner]
    # Without a skeleton it is the walls that bind, and otherwise the length of the meanders.
    for share in (0.5, 0.2):
        yield from (change(share) for change in changes[:: 1 if reason.imbalance else -1])
    if (rules.margin or 0.0) > process.min_wall:
        closer = request._replace(rules=replace(rules, margin=process.min_wall))
        yield f"lower margin to {quantity(process.min_wall, 'm')}", design._replace(request=closer)
