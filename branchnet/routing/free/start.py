"""From trees that know no rules to a draft that keeps to the domain, and in a plane has no
crossing. Relaxation can do the rest, but not that."""

from dataclasses import dataclass, replace

import numpy as np

from branchnet.arrays import Floats, Ints, row_lengths
from branchnet.network.tree import Tree
from branchnet.routing import terminals
from branchnet.routing.draft import Draft
from branchnet.routing.free import junctions
from branchnet.routing.free.bends import straightened
from branchnet.routing.free.detours import around, blocked, detoured, rerouted
from branchnet.routing.free.relax import relax, unruled
from branchnet.routing.free.tuning import START
from branchnet.routing.problem import RoutingProblem
from branchnet.routing.sizes import free_sizes
from branchnet.routing.space import Fitting


@dataclass(frozen=True)
class Drafter:
    """Makes the first draft. Later attempts keep further from terminals, and let ports enter
    more steeply."""

    problem: RoutingProblem
    attempt: int

    def drafted(self, trees: list[Tree]) -> Draft:
        model, space = self.problem.model, self.problem.space
        supply = self._fitted(trees[0], self.problem.objective.search is not None, None)
        if len(trees) == 1:
            return supply
        if space.planar and not space.layered:
            # Wide gaps between its branches, for the other tree to run in.
            gap = space.clearance + float(np.median(self._apart(supply))) * (self.attempt < 2)
            spacious = replace(space, rules=replace(space.rules, clearance=gap))
            supply = relax(supply, model, spacious, range(6)).draft
            return supply.drained_by(self._fitted(trees[1], True, supply))
        pair = supply.drained_by(self._fitted(trees[1], True, None))
        size = 0.05 * self._apart(pair).min() * (not space.planar)
        return junctions.nudged(pair, size, space.planar, self.attempt)

    def _apart(self, draft: Draft) -> Floats:
        space = self.problem.space
        return 2 * space.free_reach(self.problem.model, draft.flow) + space.clearance

    def _fitted(self, tree: Tree, searches: bool, other: Draft | None) -> Draft:
        model, space = self.problem.model, self.problem.space
        draft = Draft.begun(tree, space.fittings)
        ports = np.flatnonzero(draft.is_terminal)
        given, flows = draft.pos[ports], np.append(draft.demand.sum(), draft.demand[ports[1:]])
        trunk, balanced, free = START.widening
        wider = np.where(ports == 0, trunk, balanced if self.problem.is_balanced else free)
        most = [space.fittings.get(name, Fitting()).half_width for name in draft.names[ports]]
        wanted = np.minimum(space.free_reach(model, flows) * wider, most) + 1.04 * space.margin
        entries = terminals.entries(self.problem.roadmap, given, wanted)
        draft.pos[ports], pressure = entries.pos, draft.pressure[draft.fixed]
        draft = draft.with_free_pressures()
        if may_rewire := searches and bool(draft.is_spare[~draft.is_terminal].all()):
            draft = self._rewired(self.tidied(draft, True), other)
        else:
            draft = junctions.nudged(draft, 1e-3 * wanted.min(), space.planar, self.attempt)
            draft = self.tidied(unruled(draft, model, space.planar, (0.05,)).draft, False)
            if blocked(draft, self.problem.roadmap).any():
                wanted_depth = space.free_reach(model, draft.flow) + space.margin
                draft = detoured(draft, self.problem.roadmap, wanted_depth)
                draft = straightened(draft, space, space.free_reach(model, draft.flow))
        draft = self._gathered(draft, other) if may_rewire else draft
        draft.pressure[: len(pressure)] = pressure
        lead = entries.lead + (entries.lead > 0) * self.attempt * wanted
        return self._led_out(draft, ports, given, lead)

    def _rewired(self, draft: Draft, other: Draft | None) -> Draft:
        model, space, roadmap = self.problem.model, self.problem.space, self.problem.roadmap
        is_blocked = blocked(draft, roadmap, other).any()
        if not (is_blocked or (self.attempt and space.planar)):
            return draft
        if other is not None:
            roadmap = around(roadmap, other, float(self._apart(other).min()))
        random = np.random.default_rng([self.problem.seed, self.attempt])
        others = None if other is None else other.pos
        for turn in range(START.reroutings if is_blocked and other is None else 1):
            if turn:
                draft = relax(draft, model, space, range(5)).draft
            draft = rerouted(draft, roadmap, model, space, random, other, self.attempt)
            draft = junctions.uncrossed(draft) if space.planar else draft
            draft = straightened(draft, space, space.free_reach(model, draft.flow), others)
            draft = self.tidied(draft, True, merges=other is None)
        return draft

    def tidied(self, draft: Draft, may_rewire: bool, merges: bool = True) -> Draft:
        """Remove collapsed channels, and give each terminal a channel of its own."""
        planar = self.problem.space.planar
        if merges:
            draft = junctions.without_short_channels(draft, START.collapsed * self._apart(draft), 4)
        if planar and may_rewire:
            draft = junctions.uncrossed(draft)
        return junctions.branched(draft, free_sizes(draft, self.problem.model).weight, planar)

    def _gathered(self, draft: Draft, other: Draft | None) -> Draft:
        """Give one junction to side branches that are too close along a wide channel."""
        planar, inner = self.problem.space.planar, ~draft.fixed[draft.ends].any(axis=1)
        for share in START.gathered / np.array([1, 2, 4]):
            shortest = self._apart(draft) * np.where(inner, share, 1e-9)
            merged = junctions.without_short_channels(draft, shortest, START.most_channels[planar])
            if not (planar and junctions.cross(merged, other)):
                return merged
        return draft

    def _led_out(self, draft: Draft, ports: Ints, given: Floats, lead: Floats) -> Draft:
        """Put the ports back in their places, with a bend where a long lead gets inside."""
        way, channel = row_lengths(draft.pos[ports] - given), np.zeros(len(draft.pos), dtype=int)
        channel[draft.ends] = np.arange(len(draft.source))[:, None]
        apart, length = self._apart(draft)[channel[ports]], draft.length[channel[ports]]
        for port in ports[(way > 0) & ((way > apart) | (length > 3 * apart))]:
            own = np.flatnonzero((draft.ends == port).any(axis=1))
            draft = draft.split(own, 1.0 * (draft.target[own] == port))
        draft.pos[ports], draft.lead[ports] = given, lead
        # A new object, without the lengths that the old one remembers.
        return replace(draft)
