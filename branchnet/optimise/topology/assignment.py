"""Choose which inlet serves each outlet, for the least power with free pressures.

For a few outlets every choice is tried. For more, the first choice goes by distance. Branches then
move to another inlet's tree wherever that promises to save power, or, where the inlets' flows are
given, a transport problem is solved again at the trees' marginal costs.
"""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
import scipy
from scipy import sparse
from scipy.spatial import KDTree

from branchnet.network.forest import Inlet, Supplies, star_from
from branchnet.network.traversal import sum_above
from branchnet.network.tree import Tree
from branchnet.optimise.placement.place import roughly_placed
from branchnet.optimise.topology.anneal import SearchState
from branchnet.optimise.topology.reconnect import reconnect
from branchnet.optimise.topology.search import Searcher, SearchSettings
from branchnet.physics.channel import least_power
from branchnet.physics.conditions import OperatingPoint
from branchnet.physics.model import ChannelModel
from branchnet.utilities.arrays import Floats, Ints
from branchnet.utilities.progress import quietly, report

# Every choice is tried for up to this many outlets, if there are no more choices than these.
_FEW_OUTLETS, _FEW_CHOICES = 7, 5000
# The outlets of all the trials that improve a choice, and the least and the most such trials.
_WORK, _TRIALS = 6000, (3, 24)
# In the distance between inlets: how far the first choices favour one inlet.
_FAVOURS = (0.3, 0.7)
# A branch may join a tree at this many of its nearest nodes.
_NEAREST = 6
# Of an outlet's flow: a smaller share from a second inlet is rounding.
_SLIVER = 1e-5


def assigned(star: Tree, inlets: Sequence[Inlet], model: ChannelModel, seed: int) -> Supplies:
    """Return what each inlet gives to each outlet of a star. Given flows are kept."""
    chooser = _Chooser(star.with_free_pressures(), inlets, model, seed)
    count, is_given = len(star) - 1, ~np.isnan(chooser.given)
    report("choosing each outlet's inlet")
    with quietly():
        if count > _FEW_OUTLETS or len(inlets) ** count > _FEW_CHOICES:
            best = chooser.transported() if is_given.any() else chooser.exchanged()
        elif not is_given.any():
            owners = product(range(len(inlets)), repeat=count)
            best = min(map(chooser.whole, map(np.array, owners)), key=chooser.power)
        else:
            best = min([chooser.transported(), *chooser.divisions()], key=chooser.power)
    return Supplies(inlets, best)


def without_shared_outlets(supplies: Supplies) -> Supplies:
    """Give each site to one inlet, and scale the sites' flows so that each inlet keeps its own."""
    whole = (supplies.flow == supplies.flow.max(axis=0)) * supplies.flow.sum(axis=0)
    whole *= np.cumsum(whole > 0, axis=0) == 1
    if (whole.any(axis=1) != supplies.flow.any(axis=1)).any():
        return supplies
    scale = supplies.flow.sum(axis=1) / np.maximum(whole.sum(axis=1), 1e-300)
    return supplies._replace(flow=whole * scale[:, None])


class _Chooser:
    """A choice is an (inlets, outlets) array of flows."""

    def __init__(self, star: Tree, inlets: Sequence[Inlet], model: ChannelModel, seed: int) -> None:
        self.star = star
        self.inlets = inlets
        self.model = model
        self.demand = star.demand[1:]
        self.given = np.array([inlet.flow or np.nan for inlet in inlets])
        places = np.array([inlet.pos for inlet in inlets])
        self.distance = np.linalg.norm(places[:, None] - star.pos[1:], axis=2)
        self.apart = float(np.linalg.norm(np.ptp(places, axis=0)))
        self.searcher = Searcher(self._exact_weight, SearchSettings("quick", seed), SearchState())
        self.trials = int(np.clip(_WORK / len(self.demand), *_TRIALS))
        flows = np.geomspace(0.1 * self.demand.min(), 1.1 * self.demand.sum(), 100)
        self._weights = np.log(flows), np.log(self._exact_weight(flows))
        self._found: dict[tuple[int, bytes], tuple[Tree, float]] = {}

    def _exact_weight(self, flow: Floats) -> Floats:
        return least_power(OperatingPoint.of(self.model, flow))

    def weight(self, flow: Floats) -> Floats:
        """Return about the power per length, which is zero without a flow."""
        weight = np.exp(np.interp(np.log(np.maximum(flow, 1e-300)), *self._weights))
        return weight * (flow > _SLIVER * self.demand.min())

    def tree(self, inlet: int, flow: Floats) -> tuple[Tree, float]:
        """Return one inlet's tree and its power. An outlet's name is its column in a choice."""
        if (key := (inlet, flow.tobytes())) not in self._found:
            tree = star_from(self.inlets[inlet], self.star, flow)
            tree.names[:] = np.append(-1, np.flatnonzero(flow)).tolist()
            power = 0.0
            if flow.any():
                tree = reconnect(tree, self.searcher.best_tree)
                tree = roughly_placed(tree, weight := least_power(tree.feeds(self.model)))
                power = float(weight @ tree.distance)
            self._found[key] = tree, power
        return self._found[key]

    def power(self, choice: Floats) -> float:
        return sum(self.tree(inlet, flow)[1] for inlet, flow in enumerate(choice))

    def whole(self, owner: Ints) -> Floats:
        return (np.arange(len(self.inlets))[:, None] == owner) * self.demand

    def divisions(self) -> Iterator[Floats]:
        """Yield each way for two inlets to keep their flows with at most one shared outlet."""
        if len(self.inlets) == 2:
            first = np.nan_to_num(self.given[0], nan=self.demand.sum() - self.given[1])
            for owner in product((0, 1), repeat=len(self.demand)):
                choice = self.whole(np.array(owner))
                lacking = first - choice[0].sum()
                for shared in np.flatnonzero((lacking >= -_SLIVER * first) & (choice[1] > lacking)):
                    divided = choice.copy()
                    divided[:, shared] += [lacking, -lacking]
                    yield self._tidied(divided)

    def _tidied(self, choice: Floats) -> Floats:
        choice = choice * (choice > _SLIVER * self.demand)
        return choice / choice.sum(axis=0) * self.demand

    def transported(self) -> Floats:
        starts = (self._cheapest(self.distance**power) for power in (1, 2))
        best = choice = min(starts, key=self.power)
        for _ in range(min(self.trials, 4)):
            choice = self._cheapest(np.array([*map(self._marginal, range(len(choice)), choice)]))
            best = min(best, choice, key=self.power)
        return best

    def _cheapest(self, cost: Floats) -> Floats:
        """Solve the transport problem, whose corners share no more outlets than they must."""
        (inlets, outlets), is_given = cost.shape, ~np.isnan(self.given)
        share = self.demand / self.demand.mean()
        scale = self.demand.mean()
        # If all flows are given, the last follows from the others.
        rows = np.flatnonzero(is_given)[: inlets - 1]
        sums = [sparse.kron(np.ones((1, inlets)), sparse.eye(outlets))]
        sums.append(sparse.kron(np.eye(inlets)[rows], np.ones((1, outlets))))
        sides = np.append(share, self.given[rows] / scale)
        found = scipy.optimize.linprog(
            cost.ravel() / cost.max(), None, None, sparse.vstack(sums), sides
        )
        return self._tidied(found.x.reshape(cost.shape) * scale)

    def _marginal(self, inlet: int, flow: Floats) -> Floats:
        """Return by outlet what each unit of its flow would cost from this inlet's tree."""
        tree = self.tree(inlet, flow)[0]
        return self._joining(tree, self.star.pos[1:], self.demand) / self.demand

    def _joining(self, tree: Tree, points: Floats, flow: Floats) -> Floats:
        """Return about the power that a branch adds, which takes this flow to each point."""
        distance, node = KDTree(tree.pos).query(points, range(1, min(_NEAREST, len(tree)) + 1))
        cost = self.weight(flow)[:, None] * distance + self._upstream(tree, node, flow[:, None])
        return cost.min(axis=1)

    def _upstream(self, tree: Tree, node: Ints, more: Floats) -> Floats:
        """Return the change of power as `more` flow passes from the inlet to each node."""
        change = np.zeros(node.shape)
        inflow = tree.inflow
        length = tree.distance
        while node.any():
            change += (self.weight(inflow[node] + more) - self.weight(inflow[node])) * length[node]
            node = np.maximum(tree.parent[node], 0)
        return change

    def exchanged(self) -> Floats:
        count = len(self.inlets)
        favours = [np.zeros(count), *(np.eye(count) * 1e9)]
        favours += [row * share for row in np.eye(count) for share in _FAVOURS] * (self.trials > 6)
        owners = (np.argmin(self.distance.T - self.apart * favour, axis=1) for favour in favours)
        best = min(map(self.whole, owners), key=self.power)
        moves = self._moves(best)
        for _ in range(self.trials):
            if (choice := next(moves, None)) is None:
                break
            if self.power(choice) < self.power(best):
                best, moves = choice, self._moves(choice)
        return best

    def _moves(self, choice: Floats) -> Iterator[Floats]:
        """Yield the choice with all promising moves of branches, and then with one at a time."""
        trees = [self.tree(*own)[0] for own in enumerate(choice)]
        moves = []
        for giver, taker in product(range(len(trees)), repeat=2):
            if giver != taker and len(tree := trees[giver]) > 1:
                flow, nodes = tree.inflow[1:], np.arange(1, len(tree))
                saved = -self._upstream(tree, nodes, -flow)
                gain = saved - self._joining(trees[taker], tree.pos[1:], flow)
                best = np.argsort(-gain)[: max(self.trials, int((gain > 0).sum()))]
                moves += [(float(gain[row]), giver, int(row) + 1, taker) for row in best]
        owner, ranked = choice.argmax(axis=0), sorted(moves, reverse=True)
        batches = [[move for move in ranked[::-1] if move[0] > 0], *([move] for move in ranked)]
        for batch in filter(None, batches):
            trial = owner.copy()
            for _, giver, node, taker in batch:
                tree = trees[giver]
                is_below = sum_above(tree.parent, 1.0 * (np.arange(len(tree)) == node)) > 0
                trial[tree.names[is_below & tree.is_outlet].astype(int)] = taker
            yield self.whole(trial)
