"""From an arranger to a layout that meets its budget, balanced by the whole model of loss."""

import math
from collections.abc import Callable
from contextlib import suppress

from branchnet.errors import InfeasibleError
from branchnet.hydraulics.losses import terms_of
from branchnet.optimise import budget as budgets
from branchnet.optimise.balance.firming import firmed
from branchnet.optimise.balance.polish import polished
from branchnet.optimise.budget import Budget
from branchnet.optimise.layout import Arranger, Layout
from branchnet.physics.model import ChannelModel

# In ln R: polishing can bring a radius this far back to its limit.
_POLISH_REACH = 0.03
# In logarithms. Polishing can make up this much of a budget without changing what alpha means.
_NEAR_BUDGET = 2e-3


def finished(
    arranger: Arranger,
    model: ChannelModel,
    budget: Budget | None,
    keeps_rules: Callable[[Layout, float], bool] | None = None,
) -> Layout:
    """Lay out, polish and firm. `keeps_rules` also takes how far radii may pass their limits."""

    def refined(layout: Layout) -> Layout:
        if keeps_rules and not keeps_rules(layout, _POLISH_REACH):
            return layout
        return firmed(polished(layout, bool(keeps_rules)), balanced)

    def balanced(layout: Layout) -> Layout | None:
        layout = polished(layout, bool(keeps_rules))
        return layout if not keeps_rules or keeps_rules(layout, 1e-9) else None

    layout = _arranged(arranger, model, budget)
    if not (layout.network.is_balanced and terms_of(model)):
        return layout
    result = refined(layout)
    if not budget or layout.is_unspent:
        return result
    if abs(budget.overspent(result)) > _NEAR_BUDGET:
        # Ask the arranger for as much less as refining adds.
        aim = budget._replace(value=budget.value * math.exp(-budget.excess(result)))
        with suppress(InfeasibleError):
            result = refined(_arranged(arranger, layout.operating.model, aim))
    if keeps_rules and not keeps_rules(result, _POLISH_REACH):
        return result
    return polished(result, bool(keeps_rules), budget.overspent)


def _arranged(arranger: Arranger, model: ChannelModel, budget: Budget | None) -> Layout:
    """Return the arranger's layout, from here on judged by the whole model of loss."""
    if budget:
        layout = budgets.meet(arranger, model, budget)
    else:
        arranger.arrange(model)
        layout = arranger.finish(arranger.size(model))
    return layout._replace(held_losses=None)
