"""From a design's tree and aims to its layout: connect, then place and size."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from branchnet.arrays import positive_number
from branchnet.defaults import OUTLET_LENGTH
from branchnet.errors import InfeasibleError, InputError
from branchnet.hydraulics.robustness import Tolerance
from branchnet.network.forest import Inlet
from branchnet.network.tree import Tree
from branchnet.optimise import budget as budgets
from branchnet.optimise.balance.arranger import BalancedLayout
from branchnet.optimise.balance.catalogue import (
    in_listed_sizes,
    with_catalogue_cost,
    without_catalogue,
)
from branchnet.optimise.balance.finishing import finished
from branchnet.optimise.budget import Budget
from branchnet.optimise.forest import ForestLayout
from branchnet.optimise.layout import Arranger, FreeLayout, Layout
from branchnet.optimise.resizing.tolerant import within_tolerance
from branchnet.optimise.topology.anneal import SearchState
from branchnet.optimise.topology.assignment import assigned
from branchnet.optimise.topology.bisection import bisect
from branchnet.optimise.topology.reconnect import reconnect
from branchnet.optimise.topology.search import Searcher, SearchSettings
from branchnet.physics.channel import least_power, size_channels
from branchnet.physics.conditions import OperatingPoint
from branchnet.physics.fluid import Fluid
from branchnet.physics.mixing import Mixing
from branchnet.physics.model import ChannelModel

# Up to this many outlets, every candidate tree is balanced in full before one is chosen.
_FEW_OUTLETS = 30
INTERRUPTED = "the search was interrupted, so this is only the best tree found until then"


class Objective(NamedTuple):
    """With a budget, the model's alpha is only a first guess."""

    model: ChannelModel
    budget: Budget | None = None
    # None to keep the tree's connections.
    search: SearchSettings | None = None
    # The least length of an outlet's own channel in a balanced design, in diameters.
    outlet_length: float = OUTLET_LENGTH
    # "built" or "ideal"; None for built in a balanced design, and otherwise ideal.
    junctions: str | None = None
    tolerance: Tolerance | None = None
    # By outlet, in Pa s/m^3. The tree's pressures, and a budget, allow for its drop already.
    tubing: Mapping[Hashable, float] = {}
    # What the tubing has taken from a pressure_drop.
    tubing_drop: float = 0.0
    # Only in a design of mixtures.
    mixing: Mixing | None = None

    @property
    def seed(self) -> int:
        return self.search.seed if self.search else 0

    @classmethod
    def of(
        cls,
        fluid: Fluid | str,
        alpha: float | None,
        search: SearchSettings | None,
        outlet_length: float,
        options: dict[str, Any],
    ) -> "Objective":
        """Check a user's aims. `options` are the channels', and perhaps a budget."""
        options = dict(options)
        alpha, budget = budgets.split_cost(alpha, options)
        model = ChannelModel.of(fluid, alpha, **options)
        return cls(model, budget, search, positive_number("outlet_length", outlet_length))


def starting_model(tree: Tree, objective: Objective, trees: int = 1) -> ChannelModel:
    """Return the model to search with, for a design of one tree or of two that share its budget."""
    model, budget = objective.model, objective.budget
    if tree.is_balanced or trees > 1:
        if model.catalogue and budget and budget.name != "pressure_drop":
            raise InputError(
                "a balanced design from a catalogue takes alpha or pressure_drop as its cost"
            )
        model = without_catalogue(model)
    if budget and budget.is_limit:
        budget = budget._replace(value=budget.value / trees)
    return _first_alpha(tree, model, budget) if budget else model


def solve(tree: Tree, objective: Objective, inlets: Sequence[Inlet] = ()) -> Layout:
    """With several `inlets`, the tree is a star that stands for the outlets."""
    listed = objective.model
    budget = objective.budget
    shared = SearchState()
    model, search = starting_model(tree, objective), objective.search
    stars = assigned(tree, inlets, model, objective.seed).stars(tree) if inlets else [tree]

    @cache
    def connected(star: Tree) -> list[Tree]:
        return connections(star, model, search, shared) if search else [star]

    def arranger(model: ChannelModel) -> Arranger:
        def of_one(trees: list[Tree]) -> Arranger:
            if tree.is_balanced:
                return _best_balanced(trees, model, objective.outlet_length)
            return FreeLayout(trees[0])

        if len(stars) == 1:
            return of_one(connected(stars[0]))
        return ForestLayout([*map(connected, stars)], model, of_one)

    layout = finished(arranger(model), model, budget)
    if objective.tolerance:
        layout = within_tolerance(layout, objective.tolerance, budget, objective.tubing)
    if listed.catalogue and tree.is_balanced:
        layout = in_listed_sizes(layout, listed)
    elif listed.catalogue:
        # Its cost is over the same connections and alpha, where any radius may be had.
        unlisted = replace(listed, alpha=layout.operating.model.alpha, catalogue=None)
        layout = with_catalogue_cost(layout, finished(arranger(unlisted), unlisted, None))
    if shared.stop:
        layout = layout._replace(notes=(*layout.notes, INTERRUPTED))
    return layout


def _first_alpha(tree: Tree, model: ChannelModel, budget: Budget) -> ChannelModel:
    """Find the alpha that meets the budget with free pressures, on a quickly found tree."""
    if tree.is_star:
        tree = tree.with_junctions(*bisect(tree.pos))
    if budget.name == "pressure_drop" and tree.is_balanced:
        if budget.value <= (spread := float(np.nanmax(tree.pressure) - np.nanmin(tree.pressure))):
            raise InfeasibleError(
                f"the outlets' pressures differ by {spread:.6g} Pa, so the inlet cannot be only "
                f"{budget.value:.6g} Pa above the lowest; raise pressure_drop"
            )
        budget = budget._replace(value=budget.value - spread)
    unlimited = replace(model.unlimited, junctions="ideal")
    _, found = budgets.nearest(FreeLayout(tree), unlimited, budget, rounds=1)
    return replace(model, alpha=found.operating.model.alpha)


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
    if model.min_radius or model.max_radius or np.nanstd(tree.pressure) or outlets <= _FEW_OUTLETS:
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
