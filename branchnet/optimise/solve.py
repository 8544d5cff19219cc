"""From a design's tree and aims to its layout: connect, then place and size."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from branchnet.errors import NoLayoutError
from branchnet.network.forest import Inlet
from branchnet.network.tree import Tree
from branchnet.optimise.arranger import Arranger, FreeLayout
from branchnet.optimise.balance.arranger import BalancedLayout
from branchnet.optimise.budget import find_alpha
from branchnet.optimise.finishing import arrange_and_balance
from branchnet.optimise.fitting import meet_requirements
from branchnet.optimise.forest import ForestLayout
from branchnet.optimise.objective import Objective
from branchnet.optimise.topology.anneal import SearchState
from branchnet.optimise.topology.assignment import assigned
from branchnet.optimise.topology.bisection import bisect
from branchnet.optimise.topology.reconnect import reconnect
from branchnet.optimise.topology.search import Searcher, SearchSettings
from branchnet.optimise.tubing import DRAIN
from branchnet.physics.channel import least_power, size_channels
from branchnet.physics.conditions import OperatingPoint
from branchnet.physics.fluid import Fluid
from branchnet.physics.model import ChannelModel
from branchnet.requirements.budgets import Budget, PressureDrop
from branchnet.sizing.catalogue import without_catalogue
from branchnet.sizing.layout import Layout
from branchnet.utilities.changes import Change
from branchnet.utilities.text import quantity, rounded_up

# Up to this many outlets, every candidate tree is balanced in full before one is chosen.
_FEW_OUTLETS = 30
INTERRUPTED = "the search was interrupted, so this is only the best tree found until then"


def solve(tree: Tree, objective: Objective, inlets: Sequence[Inlet] = ()) -> Layout:
    """Lay out a design without rules. With several `inlets`, the tree is a star for the outlets."""
    tree, objective = attach_tubing(tree, objective, has_drain=False)
    shared = SearchState()
    model, search = starting_model(tree, objective), objective.search
    stars = assigned(tree, inlets, model, objective.seed).stars(tree) if inlets else [tree]

    @cache
    def connect(star: Tree) -> list[Tree]:
        return connections(star, model, search, shared) if search else [star]

    def make_arranger(model: ChannelModel) -> Arranger:
        def of_one(trees: list[Tree]) -> Arranger:
            if tree.is_balanced:
                return _best_balanced(trees, model, objective.outlet_length)
            return FreeLayout(trees[0])

        if len(stars) == 1:
            return of_one(connect(stars[0]))
        return ForestLayout([*map(connect, stars)], model, of_one)

    layout = arrange_and_balance(make_arranger(model), model, objective)
    layout = meet_requirements(layout, objective)
    if model.catalogue:
        # Its cost is over the same connections and alpha, where any radius may be had.
        unlisted = replace(model, alpha=layout.operating.model.alpha, catalogue=None)
        free = arrange_and_balance(make_arranger(unlisted), unlisted, Objective(unlisted))
        layout = layout._replace(catalogue_cost=max(layout.power / free.power - 1, 0.0))
    if shared.stop:
        layout = layout._replace(notes=(*layout.notes, INTERRUPTED))
    return layout


def attach_tubing(
    tree: Tree, objective: Objective, has_drain: bool, fluids: Sequence[Fluid] = ()
) -> tuple[Tree, Objective]:
    """Return the tree at the pressures before its tubing, and an objective with its resistances."""
    if not objective.tubing:
        return tree, objective
    tree, resistance = objective.tubing.attach(tree, fluids or [objective.model.fluid], has_drain)
    return tree, objective._replace(resistance=resistance)


def starting_model(tree: Tree, objective: Objective, trees: int = 1) -> ChannelModel:
    """Return the model to search with, for a design of one tree or of two that share its budget."""
    model, budget = objective.model, objective.budget
    if tree.is_balanced or trees > 1:
        model = without_catalogue(model)
    if not budget:
        return model
    if isinstance(budget, PressureDrop):
        budget = replace(budget, value=_find_spare_pressure(tree, objective, budget))
    if budget.is_amount:
        budget = replace(budget, value=budget.value / trees)
    return replace(model, alpha=_guess_alpha(tree, model, budget))


def _find_spare_pressure(tree: Tree, objective: Objective, budget: PressureDrop) -> float:
    """Return what the outlets' pressures and their tubing leave of a budget for the channels."""
    taken = objective.resistance.get(DRAIN, 0.0) * float(tree.demand.sum())
    if tree.is_balanced:
        beyond = tree.pressure - tree.with_tubing(objective.resistance).tubing * tree.demand
        taken = float(np.nanmax(tree.pressure) - np.nanmin(beyond))
    if taken < budget.value:
        return budget.value - taken
    key = "network.inlet_pressure" if "inlet_pressure" in objective.asked else "cost.pressure_drop"
    name = key.partition(".")[2]
    asked = objective.asked[name]
    cause = "the tubing alone takes" if objective.resistance else "the outlets' pressures differ by"
    raise NoLayoutError(
        f"{cause} {quantity(taken, 'Pa')}, which leaves nothing of {name} = "
        f"{quantity(asked, 'Pa')} for the channels",
        advice=f"raise {name}",
        changes=[Change(key, rounded_up(asked + k * taken), "Pa", "raise") for k in (1, 4)],
        is_final=True,
    )


def _guess_alpha(tree: Tree, model: ChannelModel, budget: Budget) -> float:
    """Find the alpha that meets the budget with free pressures, on a quickly found tree."""
    if tree.is_star:
        tree = tree.with_junctions(*bisect(tree.pos))
    unlimited = replace(model.unlimited, junctions="ideal")
    attempt = find_alpha(FreeLayout(tree.with_free_pressures()), unlimited, budget, rounds=1)
    return attempt.layout.operating.model.alpha


def connections(
    tree: Tree, model: ChannelModel, settings: SearchSettings, shared: SearchState
) -> list[Tree]:
    """Return the trees worth placing in full, most promising first."""
    searcher = Searcher(lambda flow: least_power(OperatingPoint.of(model, flow)), settings, shared)
    if not tree.is_balanced:
        return [reconnect(tree, searcher.best_tree)]
    outlets = int((tree.demand > 0).sum())
    free = reconnect(tree, searcher.start_for_balance)
    # At a channel's optimum, pumping over upkeep is the m with which upkeep goes as dp^-m.
    middle, _ = size_channels(OperatingPoint.of(model, tree.demand.sum() / np.sqrt(outlets)))
    pumping = middle.flow[0] * middle.pressure_gradient[0]
    m = float(np.clip(pumping / (middle.power_per_length[0] - pumping), 0.3, 2.0))
    trees = [reconnect(free, partial(searcher.balanced_tree, m))]
    # That search knows nothing of radius limits, unequal pressures or outlets' least lengths.
    if model.has_size_limits or np.nanstd(tree.pressure) or outlets <= _FEW_OUTLETS:
        trees.append(free)
    return trees if tree.is_star else [*trees, tree]


def _best_balanced(trees: list[Tree], model: ChannelModel, outlet_length: float) -> BalancedLayout:
    """Keep built junctions apart if there is room, and otherwise let them overlap."""
    for parts_junctions in (True, False) if model.junctions == "built" else (False,):
        arrangers = [BalancedLayout(tree, outlet_length, parts_junctions) for tree in trees]
        for arranger in arrangers:
            arranger.arrange(model)
        best = min(arrangers, key=lambda arranger: arranger.solution.rank)
        if not best.solution.rank[0]:
            break
    return best
