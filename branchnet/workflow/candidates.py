"""The one list of candidates: the ways to lay a design out, from what was asked to ever simpler.

A candidate is tried only while none before it has met the requirements. One that gives something up
says so, which is more use than a refusal.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple, Protocol

import numpy as np

from branchnet.chips.mixers import must_cross
from branchnet.chips.processes import apply_customs, estimate_radii
from branchnet.io.read import requests
from branchnet.io.read.design import ParsedDesign
from branchnet.requirements.budgets import Budget, PressureDrop
from branchnet.requirements.fed_tissue import FedTissue
from branchnet.requirements.flows import Flows
from branchnet.requirements.inlet_pressure import InletPressure
from branchnet.requirements.kinds import Verdict
from branchnet.requirements.requirement import Outcome, Requirement
from branchnet.requirements.rules import Rules
from branchnet.requirements.tolerance import Band
from branchnet.routing.bundle.frame import Frame
from branchnet.routing.bundle.router import list_frames
from branchnet.routing.bundle.tuning import SEARCH
from branchnet.routing.slabs import plane_of

# The free style can take minutes to fail, so it is not tried where the regular one is this far over
# a budget; or where, with one tree, a flow is this far off.
_HOPELESS_OVERSPENDING, _HOPELESS_IMBALANCE = 0.3, 0.2
# A solver that moves nodes spends a pressure_drop whole, so a failure is tried at these shares.
_LOWER_BUDGETS = (0.2, 0.04)
# Trunks are narrowed in so many tries, to no less than this share of their radius. A range of radii
# within this factor is not worth another try.
_NARROWINGS, _NARROWEST_TRUNK, _WORTH_NARROWING = 6, 0.5, 1.015
# As a share: a layout that fails to balance may be this far over its pressure for that alone.
_NEAR_BUDGET = 0.02
_MOST_LAYERS = 3
_PRESSURES = (PressureDrop, InletPressure)
_ONLY_IDEAL = (
    "no design within the limits was found that is balanced as built, so this one is balanced for "
    "ideal junctions"
)
_ONLY_CORNERS = (
    "no design with smooth curves was found that keeps the rules, so this one has corners; give "
    "the channels more room, or set a smaller min_bend_radius"
)


class Candidate(NamedTuple):
    # The model of junctions: "built" or "ideal".
    junctions: str
    # Warnings that say what it gives up.
    notes: tuple[str, ...] = ()
    # Of the budget: the share that the nodes are placed for.
    budget_share: float = 1.0
    # Whether the nodes are placed for limits that differ by channel, or only the sizer sees those.
    is_steered: bool = True
    # For vessels: whether they may have corners, and whether they keep to the plane of a slab.
    has_corners: bool = False
    in_plane: bool = False
    # For a bundle: the course of its vessels.
    frame: Frame | None = None
    # For a chip: "regular", "free" or "ladder".
    router: str | None = None
    layers: int = 1
    turns_chambers: bool = False
    # Whether it leaves the room that is usual with its process.
    keeps_customs: bool = False
    # The radius to which its trunks are narrowed.
    trunk_radius: float | None = None
    # How often the free router may start afresh.
    attempts: int = 4
    # Whether a ladder's streams must have mixed before they leave.
    mixes: bool = True


class Tried(Protocol):
    """What became of a candidate."""

    @property
    def verdict(self) -> Verdict | None:
        """None if it gave no layout."""

    @property
    def cause(self) -> str:
        """A clause that says why it failed."""

    @property
    def widest_radius(self) -> float | None:
        """Of its channels, if it gave a layout."""

    @property
    def does_not_fit(self) -> bool:
        """Whether the design's own sizes rule it out, as a thin block does a second layer."""


def list_candidates(design: ParsedDesign, tried: Sequence[Tried]) -> Iterator[Candidate]:
    """Yield the candidates in order.

    Which comes next depends on how the last one failed. So before the caller asks for another, it
    must append to `tried` what became of the last.
    """
    objective = design.objective
    asked = Candidate(objective.junctions or ("built" if design.is_balanced else "ideal"))
    last = asked
    for last in _list_layouts(design, asked, tried):
        yield last
    if last.frame:
        return  # A bundle takes the flows that run, so it has no balance to give anything up for.
    if objective.model.size_limits:
        # The sizer then finds the nearest that it can, which is the narrowest window in reach.
        first = next(_list_layouts(design, asked, []))
        yield first._replace(is_steered=False, keeps_customs=False)
    spends_whole = last.router in (None, "free") and "pressure_drop" in objective.asked
    # Less pressure means wider channels: for a free chip's least width, or for a band.
    gains_by_less = design.chip.style == "free" if design.chip else _miss_only_bands(tried)
    is_too_low = _overspends(tried[-1], (PressureDrop,), _NEAR_BUDGET)
    if spends_whole and gains_by_less and not is_too_low:
        for share in _LOWER_BUDGETS:
            yield last._replace(budget_share=share, attempts=1)
    # Ideal junctions would hide what they do to a band, and a regular router counts them anyway.
    may_be_ideal = design.is_balanced and not objective.junctions and last.router in (None, "free")
    if may_be_ideal and "tolerance" not in objective.asked:
        yield last._replace(junctions="ideal", notes=(*last.notes, _ONLY_IDEAL))


def _list_layouts(
    design: ParsedDesign, asked: Candidate, tried: Sequence[Tried]
) -> Iterator[Candidate]:
    if not design.chip:
        yield from _list_vessels(design, asked, tried) if design.request else [asked]
        return
    is_ladder = bool(design.objective.mixing)
    if design.chip.device and not is_ladder:
        yield from _list_devices(design, asked, tried)
        return
    plain = _list_ladders(design, asked) if is_ladder else _list_chips(design, asked, tried)
    first = next(plain)
    if _has_customs(design):
        yield first._replace(keeps_customs=True)
    yield first
    yield from plain


def _has_customs(design: ParsedDesign) -> bool:
    """Whether the room that is usual is more than the chip must have anyway."""
    chip, request = design.chip, design.request
    assert chip
    assert request
    usual = apply_customs(chip, request.rules, design.objective.model)
    return usual != (chip, request.rules)


def _list_vessels(
    design: ParsedDesign, asked: Candidate, tried: Sequence[Tried]
) -> Iterator[Candidate]:
    request = design.request
    assert request
    if request.is_bundle:
        yield from _list_bundles(design, asked, tried)
        return
    ways = [False]
    if plane := plane_of(requests.fitted(design.tree, request), design.objective, request):
        ways = [False, True] if plane.has_two_layers else [True, False]
    for in_plane in ways:
        yield asked._replace(in_plane=in_plane)
    if request.may_be_bundle:
        note = f'no tree met all that was asked ({tried[-1].cause}), so this is style = "bundle"'
        yield from _list_bundles(design, asked._replace(notes=(note,)), tried)
    if not (request.needs_curves or _miss_only_bands(tried)):
        for in_plane in ways:
            yield asked._replace(in_plane=in_plane, has_corners=True, notes=(_ONLY_CORNERS,))


def _list_bundles(
    design: ParsedDesign, asked: Candidate, tried: Sequence[Tried]
) -> Iterator[Candidate]:
    """Another course may have more room. Its vessels are more, so it has no more shear to give."""
    assert design.request
    for frame in list_frames(design.tree, design.request):
        yield asked._replace(frame=frame)
        verdict = tried[-1].verdict
        if verdict and not any(map(_may_be_met_on_another_course, verdict.failures)):
            return


def _may_be_met_on_another_course(failure: Outcome) -> bool:
    is_near = isinstance(failure.requirement, FedTissue) and failure.shortfall < SEARCH.hopeless
    return is_near or isinstance(failure.requirement, Rules)


def _list_chips(
    design: ParsedDesign, asked: Candidate, tried: Sequence[Tried]
) -> Iterator[Candidate]:
    """A pair of trees gets a second layer only if one has no room."""
    chip = design.chip
    assert chip
    if chip.layers or not design.has_drain:
        yield from _list_styles(design, asked._replace(layers=chip.layers or 1, attempts=5), tried)
        return
    yield from _list_styles(design, asked._replace(layers=1, attempts=2), tried)
    for candidate in _list_styles(design, asked._replace(layers=2, attempts=4), tried):
        yield candidate
        if tried[-1].does_not_fit and not candidate.turns_chambers:
            if not chip.chamber_length:
                yield asked._replace(router="free", layers=1, attempts=5)
            return


def _list_styles(
    design: ParsedDesign, asked: Candidate, tried: Sequence[Tried]
) -> Iterator[Candidate]:
    chip = design.chip
    assert chip
    if chip.style == "free":
        yield asked._replace(router="free")
        return
    yield asked._replace(router="regular")
    regular = tried[-1]
    if _is_too_wide(regular) and not _overspends(regular, _PRESSURES, _HOPELESS_OVERSPENDING):
        yield from _list_narrowings(design, asked._replace(router="regular"), tried)
    if design.has_drain and not _miss_only_bands([regular]):
        yield asked._replace(router="regular", turns_chambers=True)
    if not (chip.chamber_length or _is_hopeless(regular, design.has_drain)):
        note = f'{regular.cause}, so the layout is that of style = "free"'
        yield asked._replace(router="free", notes=(note,))


def _list_devices(
    design: ParsedDesign, asked: Candidate, tried: Sequence[Tried]
) -> Iterator[Candidate]:
    """The fewest layers come first, and in each the devices face their supply before they turn."""
    for layers, is_turned in product(_count_layers(design), (False, True)):
        regular = asked._replace(router="regular", layers=layers, turns_chambers=is_turned)
        if _has_customs(design):
            yield regular._replace(keeps_customs=True)
        yield regular
        is_near = not _overspends(tried[-1], _PRESSURES, _HOPELESS_OVERSPENDING)
        if tried[-1].verdict and _is_too_wide(tried[-1]) and is_near:
            yield from _list_narrowings(design, regular, tried)


def _count_layers(design: ParsedDesign) -> Sequence[int]:
    """Return the counts of layers that might do.

    Three trees that each reach the same three sites must cross, and with two sites one must go
    right round the others. The drain is such a tree, and so is the outside, for outlets in a side.
    """
    chip, request = design.chip, design.request
    assert chip
    assert chip.device
    assert request
    if chip.layers:
        return [chip.layers]
    streams = np.ones((1, 1)) if request.streams is None else request.streams
    is_in_side = [chip.inward(pos) is not None for pos in design.tree.pos[1:]]
    trees = (streams > 0).sum(axis=0) + np.logical_or(design.has_drain, is_in_side)
    cross = (trees > 2).sum() > 1 and (streams > 0).all()
    most = min(max(len(streams), 1 + design.has_drain), _MOST_LAYERS)
    return range(1 + bool(cross or chip.device.kind.needs_via), most + 1)


def _list_ladders(design: ParsedDesign, asked: Candidate) -> Iterator[Candidate]:
    assert design.chip
    ladder = asked._replace(router="ladder", layers=design.chip.layers or 1)
    yield ladder
    # A second layer only helps the leads to cross.
    if not (design.chip.layers or design.has_drain) and must_cross(design.tree, design.inlets):
        yield ladder._replace(layers=2)
    yield ladder._replace(layers=1, mixes=False)


def _miss_only_bands(tried: Sequence[Tried]) -> bool:
    """Whether some candidate has met all but a band, for which a simpler one is no better."""
    verdicts = [each.verdict for each in tried if each.verdict]
    return any(
        all(isinstance(outcome.requirement, Band) for outcome in verdict.failures)
        for verdict in verdicts
    )


def _list_narrowings(
    design: ParsedDesign, regular: Candidate, tried: Sequence[Tried]
) -> Iterator[Candidate]:
    """Bisect for trunks that are narrow enough to fit and to balance, but keep the pressure."""
    assert design.chip
    twig, trunk = estimate_radii(design.tree, design.objective, design.chip, 1 + design.has_drain)
    high = tried[-1].widest_radius or trunk
    low = max(_NARROWEST_TRUNK * high, twig)
    for _ in range(_NARROWINGS):
        if high < _WORTH_NARROWING * low:
            return
        yield regular._replace(trunk_radius=(radius := math.sqrt(low * high)))
        is_too_wide = _is_too_wide(tried[-1])
        if _overspends(tried[-1], _PRESSURES, _NEAR_BUDGET if is_too_wide else 0.0):
            low = radius
        elif is_too_wide:
            high = radius
        else:
            return


def _is_too_wide(regular: Tried) -> bool:
    """Whether it failed in a way that narrower trunks may mend: by its room, or by its balance."""
    if not regular.verdict:
        return not regular.does_not_fit
    return any(type(each.requirement) in (Flows, Rules) for each in regular.verdict.failures)


def _overspends(tried: Tried, kinds: tuple[type[Requirement], ...], by: float) -> bool:
    failures = tried.verdict.failures if tried.verdict else ()
    return any(
        isinstance(each.requirement, kinds) and each.achieved > (1 + by) * each.asked
        for each in failures
    )


def _is_hopeless(regular: Tried, has_drain: bool) -> bool:
    """Whether the free style would fail too, given how the regular one did."""
    if not regular.verdict:
        return False
    imbalance = [
        each.shortfall for each in regular.verdict.failures if type(each.requirement) is Flows
    ]
    if not has_drain and max(imbalance, default=0.0) > _HOPELESS_IMBALANCE:
        return True
    is_far_over = _overspends(regular, (Budget, InletPressure), _HOPELESS_OVERSPENDING)
    return is_far_over or _miss_only_bands([regular])
