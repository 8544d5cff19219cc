"""Choose among bundles: the coarsest lattice that feeds the tissue, and where its hubs stand.

1. Krogh's cylinder gives a first count of vessels.
2. Drafts on coarser or finer lattices are solved for their oxygen, until one just feeds the tissue.
3. That draft is sized and mended. Hubs in the middle come first. Hubs on opposite sides give all
   vessels ways of equal length, which a narrow window of shear may need.
4. If the finished bundle feeds too little, the next finer lattice is tried.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from branchnet.errors import NoLayoutError, counted
from branchnet.network import build
from branchnet.network.tree import Tree
from branchnet.optimise.fitting import Judged
from branchnet.optimise.objective import Objective
from branchnet.optimise.solve import attach_tubing, starting_model
from branchnet.physics.model import ChannelModel
from branchnet.routing.bundle.drafting import BundleDrafter
from branchnet.routing.bundle.finishing import (
    find_first_bounds,
    finish_bundle,
    size_bundle,
    size_for_least_power,
)
from branchnet.routing.bundle.frame import Frame, list_axes
from branchnet.routing.bundle.lattice import Lattice, lay_lattice
from branchnet.routing.bundle.planning import Port
from branchnet.routing.bundle.section import DomainOutline
from branchnet.routing.bundle.tuning import MANIFOLD, NARROWING, SEARCH
from branchnet.routing.draft import Draft
from branchnet.routing.faults import count_faults
from branchnet.routing.feeding import measure_oxygen
from branchnet.routing.feeding_bounds import (
    count_most_vessels,
    require_enough_flow,
    require_enough_shear,
    require_within_reach,
)
from branchnet.routing.problem import first_space
from branchnet.routing.router import Routed
from branchnet.routing.space import DesignRequest, FreeSpace
from branchnet.routing.vessels import RoutedVessels
from branchnet.sizing.layout import Layout
from branchnet.transport.krogh import find_fed_share
from branchnet.transport.tissue import Tissue
from branchnet.utilities import limits
from branchnet.utilities.arrays import Floats
from branchnet.utilities.work import spend_work


class _Trial(NamedTuple):
    layout: Layout
    space: FreeSpace
    faults: int
    # The shares by which it misses the requirements that sizes can change, and the tissue's.
    shortfall: float
    underfed: float = 0.0

    @property
    def is_met(self) -> bool:
        return not any(self.rank)

    @property
    def rank(self) -> tuple[float, ...]:
        """Lower is better."""
        return (
            self.faults,
            bool(self.shortfall) + bool(self.underfed),
            self.shortfall + self.underfed,
        )


def _find_onward(tree: Tree, request: DesignRequest) -> Floats:
    """Return the way from the inlet's end toward the drain's, or zero if nothing decides it. Given
    ports count first, then the vessels' direction, and then the build direction."""
    assert request.domain
    middle = request.domain.shape.bounds.mean(axis=0)
    inlet = middle if request.chooses_inlet else tree.pos[0]
    drain = middle if request.drain is None else request.drain
    if (drain != inlet).any():
        return drain - inlet
    given = [way for way in (request.bundle_direction, request.rules.up) if way is not None]
    return request.domain.size * given[0] if given else np.zeros(3)


def list_frames(tree: Tree, request: DesignRequest) -> list[Frame]:
    """Return the courses that the vessels might take, the likeliest first."""
    domain, hint = request.domain, _find_onward(tree, request)
    assert domain
    axes = list_axes(domain)
    if request.bundle_direction is not None:
        axes = request.bundle_direction[None]
    elif hint.any():
        spans = np.ptp(domain.cloud(2000)[0] @ axes.T, axis=0)
        # Across a slab, vessels would be too short to have room between their manifolds.
        merit = np.abs(axes @ hint) * (spans > SEARCH.shortest_span * spans.max())
        axes = axes[np.argsort(-np.round(20 * merit / domain.size), kind="stable")]
    frames = [Frame.straight(domain, axis * (-1 if axis @ hint < 0 else 1)) for axis in axes[:2]]
    if request.bundle_direction is None and (bent := frames[0].follow(domain)) is not frames[0]:
        frames.insert(0, bent)
    return frames


def route_bundle(
    tree: Tree, objective: Objective, request: DesignRequest, tissue: Tissue | None, frame: Frame
) -> RoutedVessels:
    """Return the nearest bundle along this frame: of the tree's count of vessels, or else of as few
    as will feed the tissue."""
    assert request.domain
    flow, fed_share = float(tree.demand.sum()), objective.asked.get("fed")
    tissue = tissue if fed_share else None
    tree, objective = attach_tubing(tree, objective, has_drain=True)
    start = _estimate_start(tree, objective, request, tissue, frame)
    count, model, space = start.vessels, start.model, start.space
    if tissue and fed_share:
        thickness = 2 * (start.trunk_half_width + space.margin) if space.planar else 1.0
        require_enough_flow(tissue, request.domain.cloud(2000)[1] * thickness, flow, fed_share)
        require_within_reach(tissue, model, space, flow, fed_share)
    else:
        require_enough_shear(model, flow, count)
    spend_work(SEARCH.work_a_vessel * count)

    # A vessel is long in any case, so the usual least length of an outlet's channel is waived.
    space = replace(space, is_smooth=True, outlet_length=objective.asked.get("outlet_length", 1.0))
    drafter = _make_drafter(tree, request, model, space)
    outline = _find_outline(DomainOutline.of(request.domain, frame, count=1), start, flow)
    search = _Search(objective, drafter, outline, tissue)
    if tissue:
        best = search.feed_tissue(count, most=count_most_vessels(model, flow))
    else:
        best = search.place_exactly(count)
    return RoutedVessels(Routed(best.layout), best.space)


class _Start(NamedTuple):
    """A first count of vessels, with the model, the rules and the sizes that go with it."""

    vessels: int
    model: ChannelModel
    space: FreeSpace
    vessel_half_width: float
    trunk_half_width: float


def _estimate_start(
    tree: Tree, objective: Objective, request: DesignRequest, tissue: Tissue | None, frame: Frame
) -> _Start:
    """With a `tissue` to feed, the vessels' size and their count are found from each other."""
    assert request.domain
    flow, count = float(tree.demand.sum()), len(tree) - 1
    outline = DomainOutline.of(request.domain, frame, count=1)
    for _ in range(3 if tissue else 1):
        star = build.star(tree.pos[0], request.domain.cloud(count)[0], None, flow)
        model = starting_model(star, objective, trees=2)
        space, vessel, trunk = first_space(star, model, request, request.domain.planar)
        if tissue:
            count = _guess_count(tissue, outline, vessel, flow, objective.asked["fed"])
            count = min(count, limits.BUNDLED_VESSELS)
    return _Start(count, model, space, vessel_half_width=vessel, trunk_half_width=trunk)


def _make_drafter(
    tree: Tree, request: DesignRequest, model: ChannelModel, space: FreeSpace
) -> BundleDrafter:
    into, out_of = request.directions
    ports = (
        Port(tree.names[0], None if request.chooses_inlet else tree.pos[0], into),
        Port("drain", request.drain, None if out_of is None else -out_of),
    )
    rise = request.rules.up
    if rise is not None and rise @ _find_onward(tree, request) < 0:
        rise = -rise
    return BundleDrafter(model, space, flow=float(tree.demand.sum()), ports=ports, rise=rise)


def _find_outline(rough: DomainOutline, start: _Start, flow: float) -> DomainOutline:
    """Return the outline, sampled finely enough for the vessels, which close in where it narrows.

    They may do so until a header, which carries a quarter of the flow, just has room.
    """
    count, space = start.vessels, start.space
    (header_half_width,) = space.optimal_half_width(start.model, flow / min(count, 4))
    pitch = rough.extent[0] / count if space.planar else math.sqrt(rough.area / count)
    least_scale = MANIFOLD.spare * (2 * header_half_width + space.clearance) / pitch
    return DomainOutline.of(rough.domain, rough.frame, count).follow_outline(
        wanted=MANIFOLD.spare * (start.vessel_half_width + space.margin),
        least_scale=np.clip(least_scale, NARROWING.least_scale, 1.0),
    )


def _guess_count(
    tissue: Tissue, section: DomainOutline, radius: float, flow: float, fed: float
) -> int:
    """Return how many of Krogh's cylinders fill the section, half way along the vessels."""
    if section.domain.planar:
        return max(round(section.extent[0] / (1.5 * tissue.reach + 2 * radius)), 2)
    spent = min(tissue.uptake * section.domain.cloud(2000)[1] / (flow * tissue.usable), 1.0) / 2

    def is_enough(count: int) -> bool:
        return find_fed_share(tissue, radius, section.area / count, SEARCH.film, spent) >= fed

    return 2 + bisect_left(range(2, limits.BUNDLED_VESSELS), True, key=is_enough)


def _find_coarsest(find_underfed: Callable[[int], float], start: int, count: int) -> int:
    """Return the first of `count` ever finer lattices that leaves none underfed, seeking from
    `start`; or else the one that leaves least."""
    best = start
    while best > 0 and find_underfed(best) == 0 and find_underfed(best - 1) == 0:
        best -= 1
    finer = best + 1
    while find_underfed(best) > 0 and finer < count and finer - best <= SEARCH.patience:
        best = min(best, finer, key=find_underfed)
        finer += 1
    return best


@dataclass(frozen=True)
class _Search:
    objective: Objective
    drafter: BundleDrafter
    section: DomainOutline
    tissue: Tissue | None

    @property
    def model(self) -> ChannelModel:
        return self.drafter.model

    def _lay(self, shape: tuple[int, int], most: int | None = None) -> Lattice:
        space = self.drafter.space
        count = most or self.section.count_filled_cells(shape)
        (half_width,) = space.optimal_half_width(self.model, self.drafter.flow / count)
        return lay_lattice(self.section, shape, half_width + space.margin, most)

    def place_exactly(self, count: int) -> _Trial:
        """Return the nearest bundle of this many vessels."""
        shapes = (each for each in self.section.list_shapes() if math.prod(each) >= count)
        trials: list[_Trial] = []
        for shape in shapes:
            if len(trials) > 1 or self.section.count_filled_cells(shape) > 3 * count + 4:
                break
            if len(lattice := self._lay(shape, most=count)) == count:
                trials += self._finish(lattice, least=count)
                if trials and trials[-1].is_met:
                    break
        if not trials:
            raise NoLayoutError(
                f"the domain has no room for {counted(count, 'vessel')} side by side",
                advice="ask for fewer outlets, or lower min_radius, clearance or margin",
            )
        return min(trials, key=lambda trial: trial.rank)

    def feed_tissue(self, guess: int, most: int) -> _Trial:
        """Return the nearest bundle that feeds the tissue, of no more than `most` vessels."""
        shapes = list(self._list_shapes(min(most, limits.BUNDLED_VESSELS)))
        lay = cache(lambda row: self._lay(shapes[row]))

        @cache
        def find_underfed(row: int) -> float:
            drafter = self._drafter_for(lay(row), offset=0.0)
            if (draft := drafter.draft(lay(row))) is None:
                return 1.0  # It has no vessels, so it feeds nothing.
            layout = size_for_least_power(draft, self.model)
            return max(
                self._find_underfed(layout, drafter.space, is_draft=True) - SEARCH.rough, 0.0
            )

        areas = np.array([self.section.count_filled_cells(shape) for shape in shapes])
        row = _find_coarsest(find_underfed, int(np.abs(areas - guess).argmin()), len(shapes))
        is_hopeless = find_underfed(row) > SEARCH.hopeless
        tries = 1 if is_hopeless else SEARCH.denser_tries
        trials: list[_Trial] = []
        for finer in islice(range(row, len(shapes)), tries):
            for trial in self._finish(lay(finer), least=2, is_hasty=is_hopeless):
                trials.append(
                    trial._replace(underfed=self._find_underfed(trial.layout, trial.space))
                )
            # A finer lattice has less room, and less flow in each vessel.
            missed = [trial for trial in trials if trial.faults or trial.shortfall]
            if (trials and trials[-1].is_met) or len(missed) > 1:
                break
        if not trials:
            raise NoLayoutError(
                "the domain has no room for two vessels side by side, between two manifolds",
                advice="check its unit, or lower the flow, min_radius or margin",
            )
        return min(trials, key=lambda trial: trial.rank)

    def _list_shapes(self, most: int) -> Iterator[tuple[int, int]]:
        """Yield ever finer lattices, while their vessels have room and shear enough."""
        space, last = self.drafter.space, 0.0
        for shape in self.section.list_shapes():
            count = self.section.count_filled_cells(shape)
            (half_width,) = space.optimal_half_width(self.model, self.drafter.flow / count)
            pitch = (self.section.extent / shape)[np.array(shape) > 1].min()
            if last and (count > most or pitch < 2 * half_width + space.clearance):
                return
            if count >= SEARCH.growth * last:
                last = count
                yield shape

    def _drafter_for(self, lattice: Lattice, offset: float) -> BundleDrafter:
        space = replace(self.drafter.space, site_spacing=lattice.end_pitch)
        return replace(self.drafter, space=space, offset=offset)

    def _finish(self, lattice: Lattice, least: int, is_hasty: bool = False) -> list[_Trial]:
        """Return the nearest bundle on this lattice, or none if under `least` vessels fit. If it
        `is_hasty`, that is the first, which only shows the user how near a design came."""
        drafts: dict[bytes, Draft] = {}
        for offset in SEARCH.offsets:
            draft = self._drafter_for(lattice, offset).draft(lattice)
            if draft is not None and draft.is_site.sum() >= least:
                drafts.setdefault(draft.pos.tobytes(), draft)
        objective, space = self.objective, self._drafter_for(lattice, 0.0).space
        sized, trials = [], []
        # Balance may need narrow manifolds, which is better than missing the window.
        sparings = (True, False) if objective.asked.get("shear") else (False,)
        for spares_jets, draft in islice(
            product(sparings, drafts.values()), 1 if is_hasty else None
        ):
            layout = size_for_least_power(draft, self.model)
            layout = size_bundle(layout, objective, find_first_bounds(layout, space), spares_jets)
            sized.append(self._judge(layout, space))
            if sized[-1].shortfall < SEARCH.promising:
                trials.append(
                    self._judge(finish_bundle(layout, objective, space, spares_jets), space)
                )
                if trials[-1].is_met or len(trials) == SEARCH.finishes:
                    break
        if sized and not trials:
            layout = min(sized, key=lambda trial: trial.shortfall).layout
            trials.append(self._judge(finish_bundle(layout, objective, space, False), space))
        return sorted(trials, key=lambda trial: trial.rank)[:1]

    def _judge(self, layout: Layout, space: FreeSpace) -> _Trial:
        judged = Judged.of(layout, self.objective.requirements)
        shortfall = judged.verdict.shortfall + judged.is_unbalanced
        return _Trial(layout, space, count_faults(layout, space), shortfall)

    def _find_underfed(self, layout: Layout, space: FreeSpace, is_draft: bool = False) -> float:
        """Return the share of the tissue that starves, beyond that which may."""
        assert self.tissue
        starved = measure_oxygen(layout, space, self.tissue, is_draft).starved
        return max(starved - (1 - self.objective.asked["fed"]), 0.0)
