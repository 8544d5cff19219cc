"""The steps of a design under rules: terminals, connections, routes, and then relaxation."""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from branchnet.arrays import Floats, row_lengths
from branchnet.errors import InputError, counted, some_of
from branchnet.geometry.domain import Domain
from branchnet.geometry.shapes import Box
from branchnet.network.tree import Tree, require_distinct_places
from branchnet.optimise import budget as budgets
from branchnet.optimise.anneal import Meter
from branchnet.optimise.catalogue import in_listed_sizes
from branchnet.optimise.layout import Layout
from branchnet.optimise.placement import roughly_placed
from branchnet.optimise.search import Settings
from branchnet.optimise.solve import INTERRUPTED, Aims, connections, starting_model
from branchnet.physics.channel import least_power
from branchnet.physics.model import ChannelModel
from branchnet.routing import junctions, terminals
from branchnet.routing.bends import straightened
from branchnet.routing.draft import Draft
from branchnet.routing.relax import relax, unruled
from branchnet.routing.roadmap import Roadmap, blocked, detoured, rerouted
from branchnet.routing.room import Brief, Room
from branchnet.routing.ruled import RuledLayout, faults, refusal
from branchnet.routing.sizes import free_sizes, with_first_levels
from branchnet.text import place

_ATTEMPTS = 3
_REROUTINGS = 3
# Junctions merge within this share of the distance that the clearance asks of them, up to this
# many channels: in space, and in a plane.
_GATHERED, _MOST_CHANNELS = 0.85, (6, 4)
# A balanced channel can be this much wider than the free optimum, for which room is sought.
_WIDER = 1.25
_log = logging.getLogger(__name__)


class Ruled(NamedTuple):
    layout: Layout
    room: Room
    # The extra power, as a share of that of the best design found without the rules.
    cost: float


def solve_ruled(tree: Tree, aims: Aims, brief: Brief) -> Ruled:
    return _Designer(tree, aims, brief).design()


class _Designer:
    def __init__(self, tree: Tree, aims: Aims, brief: Brief) -> None:
        self.aims, self.meter, self.notes = aims, Meter(), list[str]()
        self.is_balanced = tree.is_balanced or brief.has_drain
        self.model = starting_model(tree, aims, trees=1 + brief.has_drain)
        self.seed = aims.search.seed if aims.search else 0
        points = np.vstack([tree.pos[tree.fixed], *([] if brief.drain is None else [brief.drain])])
        planar = brief.domain.planar if brief.domain else not np.ptp(points[:, 2])
        room = Room(brief.rules, brief.domain, planar, aims.outlet_length * self.is_balanced)
        flows = tree.demand[tree.demand > 0]
        twig, trunk = room.free_reach(self.model, np.array([flows.min(), flows.sum()]))
        self.room = replace(room, rules=brief.rules.settled(float(f"{2 * twig:.2g}")))
        self.twig, self.trunk = (
            _WIDER * reach + 1.05 * self.room.margin for reach in (twig, trunk / 1.1)
        )
        domain = brief.domain or _open_space(points, planar, 8 * self.trunk)
        self.roadmap = Roadmap.through(domain, len(flows), 1.5 * self.trunk, self.seed)
        self.tree = self._with_terminals(tree, brief)
        self.drain = brief.drain
        if brief.has_drain and brief.drain is None:
            self.drain = terminals.chosen_port(self.roadmap, self.trunk, self.tree.pos[0])

    def _with_terminals(self, tree: Tree, brief: Brief) -> Tree:
        pos, demand = tree.pos.copy(), tree.demand.copy()
        if brief.spreads_outlets:
            sites = terminals.spread_sites(
                self.roadmap, len(tree) - 1, self.twig, brief.demand, self.seed
            )
            pos[1:], demand[1:] = sites.pos, sites.share * demand.sum()
            if sites.left_out > 0.005:
                self.notes.append(
                    f"{sites.left_out:.1%} of the domain is cut off from the rest, or too thin for "
                    "a channel, and has no outlets"
                )
        if brief.chooses_inlet:
            pos[0] = terminals.chosen_port(self.roadmap, self.trunk)
        tree = replace(tree, pos=pos, demand=demand)
        if brief.domain:
            _require_inside(tree, brief.domain, self.trunk)
        return tree

    def design(self) -> Ruled:
        trees = [self.tree]
        if self.drain is not None:
            trees = [replace(self.tree, pressure=self.tree.pressure * np.nan), self._vein()]
        found: list[str] = []
        for attempt in range(_ATTEMPTS if self.aims.search else 1):
            straight = [self._connected(tree, attempt + 7 * k) for k, tree in enumerate(trees)]
            layout = self._laid_out(self._routed(straight, attempt))
            if not (now := faults(layout, self.room)):
                cost = layout.power / self._power_without_rules(straight, layout.duty.model) - 1
                notes = (*self.notes, *layout.notes, *[INTERRUPTED] * self.meter.stop)
                return Ruled(layout._replace(notes=notes), self.room, max(cost, 0.0))
            found = found or now
            if self.meter.stop or len(self.tree) > 3000:
                break
            _log.info("a rule still fails; trying other connections")
        raise refusal(found)

    def _vein(self) -> Tree:
        """The sites again, as a star from the drain."""
        sites = self.tree.select(
            np.flatnonzero(self.tree.is_port), np.append(-1, np.zeros(len(self.tree) - 1, int))
        )
        name = next(
            name
            for k in range(len(self.tree) + 1)
            if (name := "drain" + "_" * k) not in self.tree.names
        )
        both = replace(
            sites,
            pos=np.vstack([self.drain, sites.pos]),
            fixed=np.append(True, sites.fixed),
            names=[name, *sites.names],
        )
        require_distinct_places(both)
        return replace(
            sites,
            pos=np.vstack([self.drain, sites.pos[1:]]),
            names=[name, *sites.names[1:]],
            pressure=sites.pressure * np.nan,
            roughness=sites.roughness * np.nan,
        )

    def _connected(self, tree: Tree, attempt: int) -> Tree:
        """The best tree without the rules."""
        search = (
            self.aims.search
            if tree.names[0] == self.tree.names[0]
            else self.aims.search or Settings()
        )
        if search:
            search = replace(search, seed=search.seed + 1000 * attempt)
            tree = connections(tree, self.model, search, self.meter)[0]
            if tree.is_balanced:
                return tree
        return roughly_placed(tree, least_power(tree.duty(self.model)))

    def _routed(self, trees: list[Tree], attempt: int) -> Draft:
        artery = self._fitted(trees[0], attempt, None)
        if len(trees) == 1:
            return artery
        if self.room.planar and not self.room.layered:
            artery = relax(artery, self.model, self.room, range(8)).draft
            return artery.drained_by(self._fitted(trees[1], attempt, artery))
        pair = artery.drained_by(self._fitted(trees[1], attempt, None))
        return (
            junctions.nudged(pair, 0.1 * self.twig, self.room.planar, attempt)
            if not self.room.planar
            else pair
        )

    def _fitted(self, tree: Tree, attempt: int, other: Draft | None) -> Draft:
        """One tree that keeps to the domain, and in a plane crosses neither itself nor `other`."""
        model, room, roadmap = self.model, self.room, self.roadmap
        draft = Draft.begun(tree)
        ports = np.flatnonzero(draft.is_terminal)
        given, flows = draft.pos[ports], np.append(draft.demand.sum(), draft.demand[ports[1:]])
        reach = room.free_reach(model, flows) * np.append(
            1.1, np.full(len(ports) - 1, 1.2 if self.is_balanced else 1.04)
        )
        entries = terminals.entries(roadmap, given, reach + 1.04 * room.margin)
        draft.pos[ports], pressure = entries.pos, draft.pressure[: draft.fixed.sum()]
        draft = replace(draft, pressure=draft.pressure * np.nan)
        may_rewire = (
            draft.is_spare[~draft.is_terminal].all()
            and np.isnan(draft.roughness).all()
            and bool(self.aims.search or tree.names[0] != self.tree.names[0])
        )
        if not may_rewire:
            draft = junctions.nudged(draft, 1e-3 * self.twig, room.planar, attempt)
            draft = unruled(draft, model, room.planar, (0.05,)).draft
        draft = self._tidied(draft, may_rewire, other)
        others = None if other is None else other.pos
        if blocked(draft, roadmap, other).any():
            if other is not None:
                roadmap = roadmap.around(other, self.room.clearance + self.twig)
            random = np.random.default_rng([self.seed, attempt])
            for turn in range(_REROUTINGS if may_rewire else 1):
                if turn:
                    if other is not None:
                        break
                    draft = relax(draft, model, room, range(0, 5)).draft
                if may_rewire:
                    draft = rerouted(draft, roadmap, model, room, random, other)
                    draft = junctions.uncrossed(draft) if room.planar else draft
                else:
                    draft = detoured(
                        draft, roadmap, room.free_reach(model, draft.flow) + room.margin
                    )
                draft = straightened(draft, room, room.free_reach(model, draft.flow), others)
                draft = self._tidied(draft, may_rewire, other)
        draft = self._gathered(draft)
        draft.pressure[: len(pressure)] = pressure
        return self._led_out(draft, ports, given, entries.lead)

    def _tidied(self, draft: Draft, may_rewire: bool, other: Draft | None) -> Draft:
        """With no collapsed channel, and each terminal at the end of its own."""
        if other is None or not draft.is_bend.any():
            draft = junctions.without_short_channels(draft, 0.01 * self._apart(draft), 4)
        if self.room.planar and may_rewire:
            draft = junctions.uncrossed(draft)
        return junctions.branched(draft, free_sizes(draft, self.model).weight, self.room.planar)

    def _apart(self, draft: Draft) -> Floats:
        return 2 * self.room.free_reach(self.model, draft.flow) + self.room.clearance

    def _gathered(self, draft: Draft) -> Draft:
        """Side branches too close together along a wide channel share one junction."""
        inner = ~draft.fixed[draft.ends].any(axis=1)
        shortest = self._apart(draft) * np.where(inner, _GATHERED, 1e-9)
        return junctions.without_short_channels(draft, shortest, _MOST_CHANNELS[self.room.planar])

    def _led_out(self, draft: Draft, ports: np.ndarray, given: Floats, lead: Floats) -> Draft:
        """With the ports back in their own places, and a bend where a long lead gets inside."""
        way = row_lengths(draft.pos[ports] - given)
        channel = np.zeros(len(draft.pos), dtype=np.int64)
        channel[draft.ends] = np.arange(len(draft.source))[:, None]
        apart = (
            2 * self.room.free_reach(self.model, draft.flow[channel[ports]]) + self.room.clearance
        )
        for port in ports[(way > 0) & ((way > apart) | (draft.length[channel[ports]] > 3 * apart))]:
            own = np.flatnonzero((draft.ends == port).any(axis=1))
            draft = draft.split(own, 1.0 * (draft.target[own] == port))
        draft.pos[ports], draft.lead[ports] = given, lead
        return replace(draft)

    def _laid_out(self, draft: Draft) -> Layout:
        listed = self.aims.model.catalogue if draft.is_balanced else None
        arranger = RuledLayout(draft, self.room, listed)
        if self.aims.budget:
            layout = budgets.meet(arranger, self.model, self.aims.budget)
        else:
            arranger.arrange(self.model)
            layout = arranger.finish(arranger.size(self.model))
        if listed and not faults(layout, self.room):
            split = in_listed_sizes(layout, replace(self.aims.model, alpha=layout.duty.model.alpha))
            return split._replace(catalogue_cost=max(split.power / layout.power - 1, 0.0))
        return layout

    def _power_without_rules(self, trees: list[Tree], model: ChannelModel) -> float:
        drafts = [Draft.begun(tree) for tree in trees]
        if not self.is_balanced:
            return float(free_sizes(drafts[0], model).weight @ drafts[0].length)
        drafts = [self._tidied(draft, False, None) for draft in drafts]
        draft = drafts[0] if len(drafts) == 1 else drafts[0].drained_by(drafts[1])
        draft = junctions.nudged(draft, 0.01 * self.twig, self.room.planar, 0)
        model = replace(model, catalogue=None)
        return unruled(
            with_first_levels(draft, model), model, self.room.planar, (0.03, 0.003)
        ).power


def _open_space(points: Floats, planar: bool, spare: float) -> Domain:
    spare = max(spare, float(np.ptp(points, axis=0).max()) / 4)
    corners = np.array([points.min(axis=0) - spare, points.max(axis=0) + spare])
    return Domain(Box(corners[:, : 3 - planar]))


def _require_inside(tree: Tree, domain: Domain, tolerance: float) -> None:
    nodes = np.flatnonzero(tree.fixed)
    outside = (
        domain.depth(tree.pos[nodes], 2 * tolerance, exempt=nodes == 0).depth < -1e-3 * tolerance
    )
    if outside.any():
        first = nodes[outside][0]
        raise InputError(
            f"{counted(int(outside.sum()), 'node')} ({some_of([tree.names[node] for node in nodes[outside]])}) "
            f"would be outside the domain or in a keep-out region, the first at {place(tree.pos[first])}; "
            "check the units, or move them"
        )
