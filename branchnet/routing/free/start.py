"""From trees that know no rules to a draft that keeps to the domain, and in a plane has no
crossing. Relaxation can do the rest, but not that."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from branchnet.geometry.rules import BEND_RADII
from branchnet.network.forest import side_by_side, trees_of
from branchnet.network.network import Network
from branchnet.network.tree import Tree
from branchnet.optimise.placement.place import roughly_placed
from branchnet.physics.channel import least_power
from branchnet.routing.draft import Draft
from branchnet.routing.free import junctions
from branchnet.routing.free.bends import straightened
from branchnet.routing.free.combs import Fence
from branchnet.routing.free.detours import around, blocked, detoured, rerouted
from branchnet.routing.free.relax import relax, unruled
from branchnet.routing.free.tuning import START
from branchnet.routing.ports import entries, stub
from branchnet.routing.problem import RoutingProblem
from branchnet.routing.sizes import free_sizes
from branchnet.routing.space import Fitting
from branchnet.utilities.arrays import Floats, Ints, Mask, row_lengths


@dataclass(frozen=True)
class Drafter:
    """Makes the first draft. Later attempts keep further from terminals, and let ports enter
    more steeply."""

    problem: RoutingProblem
    attempt: int
    # What the supply may not cross.
    fence: Fence | None = None

    def drafted(self, trees: Sequence[Network]) -> Draft:
        model, space = self.problem.model, self.problem.space
        supply = self._supply(trees_of(trees[0]))
        if len(trees) == 1:
            return supply
        (vein,) = trees_of(trees[1])
        if space.planar and not space.layered:
            # Wide gaps between its branches, for the other tree to run in.
            gap = space.clearance + float(np.median(self._apart(supply))) * (self.attempt < 2)
            spacious = replace(space, rules=replace(space.rules, clearance=gap))
            supply = relax(supply, model, spacious, range(6)).draft
            return supply.drained_by(self._fitted(vein, True, 1, Fence(supply.pos, supply.ends)))
        pair = supply.drained_by(self._fitted(vein, True, 1))
        size = 0.05 * self._apart(pair).min() * (not space.planar)
        return junctions.nudged(pair, size, space.planar, self.attempt)

    def _supply(self, trees: list[Tree]) -> Draft:
        """In a plane, each inlet's tree keeps off those before it. Attempts differ in the order."""
        drafts, fence = list[Draft](), self.fence
        for tree in trees[:: -1 if self.attempt % 2 else 1]:
            drafts.append(self._fitted(tree, self.problem.objective.search is not None, 0, fence))
            if self.problem.space.planar:
                fence = Fence((so_far := side_by_side(drafts)).pos, so_far.ends)
        return side_by_side(drafts).merged()

    def _apart(self, draft: Draft) -> Floats:
        space = self.problem.space
        return 2 * space.optimal_half_width(self.problem.model, draft.flow) + space.clearance

    def _fitted(self, tree: Tree, searches: bool, side: int, other: Fence | None = None) -> Draft:
        model, space = self.problem.model, self.problem.space
        draft = Draft.begun(tree, space.fittings)
        ports = np.flatnonzero(draft.is_terminal)
        stars = self.problem.trees[1:] if side else self.problem.stars
        place_of = {name: x for star in stars for name, x in zip(star.names, star.pos, strict=True)}
        given = np.array([place_of[name] for name in draft.names[ports]])
        flows = np.append(draft.demand.sum(), draft.demand[ports[1:]])
        trunk, balanced, free = START.widening
        wider = np.where(ports == 0, trunk, balanced if self.problem.is_balanced else free)
        most = [space.fittings.get(name, Fitting()).half_width for name in draft.names[ports]]
        wanted = (
            np.minimum(space.optimal_half_width(model, flows) * wider, most) + 1.04 * space.margin
        )
        inside, lead = entries(self.problem.roadmap, given, wanted)
        # The tree of a pair ends at tips beside the sites.
        is_tip = (draft.pos[ports] != given).any(axis=1) & (lead == 0)
        tips = draft.pos[ports][is_tip]
        if other is not None and len(tips):
            tips = other.short_of(given[is_tip], tips)
        inside[is_tip] = tips
        stubs = self._stubs(self._find_direction(side, tree), given, inside, flows, wanted)
        for row, (end, beyond) in stubs.items():
            inside[row], lead[row] = (
                beyond,
                (lead[row] > 0) * (math.dist(given[row], end) + 0.7 * wanted[row]),
            )
        if 0 in stubs:
            # Junctions that lay beside the port would now be behind its stub's end.
            tree = replace(tree, pos=np.vstack([inside[0], tree.pos[1:]]))
            tree = roughly_placed(tree, least_power(tree.feeds(model)))
            draft = Draft.begun(tree, space.fittings)
        draft.pos[ports], pressure = inside, draft.pressure[draft.fixed]
        draft = draft.with_free_pressures()
        if may_rewire := searches and bool(draft.is_spare[~draft.is_terminal].all()):
            draft = self._rewired(self.tidied(draft, True), other)
        else:
            draft = junctions.nudged(draft, 1e-3 * wanted.min(), space.planar, self.attempt)
            draft = self.tidied(unruled(draft, model, space.planar, (0.05,)).draft, False)
            if blocked(draft, self.problem.roadmap).any():
                wanted_depth = space.optimal_half_width(model, draft.flow) + space.margin
                draft = detoured(draft, self.problem.roadmap, wanted_depth)
                draft = straightened(draft, space, space.optimal_half_width(model, draft.flow))
        draft = self._gathered(draft, other) if may_rewire else draft
        draft.pressure[: len(pressure)] = pressure
        draft = self._led_out(
            draft, ports, given, lead + (lead > 0) * self.attempt * wanted, is_tip
        )
        draft = junctions.uncrossed(draft) if space.planar and is_tip.any() else draft
        return _with_stubs(draft, ports[list(stubs)], np.array([end for end, _ in stubs.values()]))

    def _find_direction(self, side: int, tree: Tree) -> Floats | None:
        """Return the direction in which this tree is to leave its root, if it has one."""
        inlets = self.problem.supplies.inlets if self.problem.supplies and not side else ()
        own = [inlet.direction for inlet in inlets if inlet.name == tree.names[0]]
        return own[0] if own and own[0] is not None else self.problem.directions[side]

    def _stubs(
        self, leaving: Floats | None, ports: Floats, inside: Floats, flows: Floats, wanted: Floats
    ) -> dict[int, Floats]:
        """Return the straight stubs by the rows of their ports, of which the first is the root."""
        space = self.problem.space
        domain = self.problem.roadmap.domain
        stubs = {}
        if not space.is_smooth:
            return {}
        reach = space.optimal_half_width(self.problem.model, flows)
        is_square = (inside != ports).any(axis=1) & (self.attempt < START.square_attempts)
        is_square[1:] &= (domain.depth(ports[1:]).depth < reach[1:]) & (len(self.problem.trees) < 2)
        is_square[0] |= leaving is not None
        turn = np.maximum(space.rules.bend_radius(reach), BEND_RADII * reach)
        for row in np.flatnonzero(is_square).tolist():
            direction = None if row else leaving
            found = stub(domain, ports[row], inside[row], direction, wanted[row], turn[row])
            if found is not None:
                stubs[row] = found
        return stubs

    def _rewired(self, draft: Draft, other: Fence | None) -> Draft:
        model = self.problem.model
        space = self.problem.space
        roadmap = self.problem.roadmap
        is_blocked = blocked(draft, roadmap, other).any()
        if not (is_blocked or (self.attempt and space.planar)):
            return draft
        if other is not None:
            roadmap = around(roadmap, other, float(self._apart(draft).min()))
        random = np.random.default_rng([self.problem.seed, self.attempt])
        others = None if other is None else other.pos
        for turn in range(START.reroutings if is_blocked and other is None else 1):
            if turn:
                draft = relax(draft, model, space, range(5)).draft
            draft = rerouted(draft, roadmap, model, space, random, other, self.attempt)
            draft = junctions.uncrossed(draft) if space.planar else draft
            draft = straightened(draft, space, space.optimal_half_width(model, draft.flow), others)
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

    def _gathered(self, draft: Draft, other: Fence | None) -> Draft:
        """Give one junction to side branches that are too close along a wide channel."""
        planar = self.problem.space.planar
        inner = ~draft.fixed[draft.ends].any(axis=1)
        fence = np.empty(0, object) if other is None else junctions.lines(*other)
        for share in START.gathered / np.array([1, 2, 4]):
            shortest = self._apart(draft) * np.where(inner, share, 1e-9)
            merged = junctions.without_short_channels(draft, shortest, START.most_channels[planar])
            if not (planar and junctions.cross(merged, fence)):
                return merged
        return draft

    def _led_out(
        self, draft: Draft, ports: Ints, given: Floats, lead: Floats, is_tip: Mask
    ) -> Draft:
        """Put the ports back in their places, with a bend at a tip or after a long lead."""
        way = row_lengths(draft.pos[ports] - given)
        channel = np.zeros(len(draft.pos), dtype=int)
        channel[draft.ends] = np.arange(len(draft.source))[:, None]
        apart = self._apart(draft)[channel[ports]]
        length = draft.length[channel[ports]]
        bent = is_tip | (way > 0) & ((way > apart) | (length > 3 * apart))
        count = len(draft.pos)
        for port in ports[bent]:
            own = np.flatnonzero((draft.ends == port).any(axis=1))
            draft = draft.split(own, 1.0 * (draft.target[own] == port))
        tips = count + np.flatnonzero(is_tip[bent])
        draft.anchor[tips] = draft.pos[tips]
        draft.pos[ports], draft.lead[ports] = given, lead
        # A new object, without the lengths that the old one remembers.
        return replace(draft)


def _with_stubs(draft: Draft, ports: Ints, ends: Floats) -> Draft:
    """Put a fixed bend at each of these `ends`, in its port's channel."""
    if not len(ports):
        return draft
    for port, end in zip(ports, ends, strict=True):
        draft = draft.split(np.flatnonzero((draft.ends == port).any(axis=1)), np.array([0.5]))
        draft.pos[-1], draft.fixed[-1] = end, True
    return draft.with_fixed_first()
