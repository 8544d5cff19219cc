"""From an arranger to a layout at its budget's alpha, balanced by the whole model of loss."""

import math
from collections.abc import Callable
from dataclasses import replace

from branchnet.hydraulics.losses import terms_of
from branchnet.optimise.arranger import Arranger
from branchnet.optimise.budget import find_alpha
from branchnet.optimise.objective import Objective
from branchnet.optimise.outlet_resistance import add_outlet_resistance
from branchnet.physics.model import ChannelModel
from branchnet.requirements.budgets import MET, Budget
from branchnet.requirements.sizes import OutletLength
from branchnet.sizing.layout import Layout
from branchnet.sizing.rebalancing import rebalance_radii

# Takes a layout, and how far in ln R its radii may pass their limits.
KeepsRules = Callable[[Layout, float], bool]
# In ln R: the sizer can bring a radius this far back to its limit, and break no rule.
_WITHIN_REACH = 0.03
# In ln(alpha). The sizer can make up this much without changing what alpha means.
_NEAR_BUDGET = 3e-3


def arrange_and_balance(
    arranger: Arranger,
    model: ChannelModel,
    objective: Objective,
    keeps_rules: KeepsRules | None = None,
) -> Layout:
    """Return the arranger's layout with its tubing, balanced as built if the design is balanced.

    Args:
        arranger: Places the junctions.
        model: To arrange by. Its alpha is a first guess if the objective has a budget.
        objective: Has that budget.
        keeps_rules: If the design has rules. A layout that breaks them is returned as it is.
    """
    budget = objective.budget
    has_rules = keeps_rules is not None
    lengths = [each for each in objective.requirements if isinstance(each, OutletLength)]

    def is_sound(layout: Layout, slack: float = _WITHIN_REACH) -> bool:
        return keeps_rules is None or keeps_rules(layout, slack)

    def rebalance_soundly(layout: Layout) -> Layout | None:
        layout = rebalance_radii(layout, lengths, spares_room=has_rules)
        return layout if is_sound(layout, slack=1e-9) else None

    def balance(layout: Layout) -> Layout:
        if not is_sound(layout):
            return layout
        layout = rebalance_radii(layout, lengths, spares_room=has_rules)
        return add_outlet_resistance(layout, rebalance_soundly)

    arranged, is_spent = _arrange(arranger, model, budget, objective)
    if not (arranged.network.is_balanced and terms_of(model)):
        return arranged
    layout = balance(arranged)
    if not (budget and is_spent):
        return layout
    excess = budget.find_excess(layout.evaluate())
    if abs(excess / budget.power_of_alpha) > _NEAR_BUDGET:
        # Ask the arranger for as much less as balancing adds.
        aim = replace(budget, value=budget.value * math.exp(-excess))
        again, is_spent = _arrange(arranger, arranged.operating.model, aim, objective)
        layout = balance(again) if is_spent and again.keeps_limits else layout
    if not is_sound(layout):
        return layout
    constraints = [*lengths, budget]
    return rebalance_radii(layout, constraints, spares_room=has_rules)


def _arrange(
    arranger: Arranger, model: ChannelModel, budget: Budget | None, objective: Objective
) -> tuple[Layout, bool]:
    """Return the arranger's layout, from here on judged by the whole model of loss. Also tell
    whether it came to its budget."""
    is_spent = True
    if budget:
        attempt = find_alpha(arranger, model, budget, objective.connect_tubing)
        arranger, layout = attempt.arranger, attempt.layout
        is_spent = abs(budget.find_excess(objective.connect_tubing(layout).evaluate())) < MET
    else:
        arranger.arrange(model)
        layout = arranger.size(model)
    layout = arranger.finish(layout)._replace(held_losses=None)
    return objective.connect_tubing(layout), is_spent
