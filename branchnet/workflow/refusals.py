"""The words of a refusal, and the changes that are worth trying before it is given."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from branchnet.errors import BranchnetError, Key, NoLayoutError
from branchnet.io.read.design import ParsedDesign
from branchnet.optimise.solve import starting_model
from branchnet.requirements.kinds import Verdict
from branchnet.requirements.requirement import Outcome, word_value
from branchnet.utilities.changes import ALL_FLOWS, Change
from branchnet.utilities.text import rounded_down, rounded_up
from branchnet.workflow.unit_mistakes import unit_mistakes

_SIZE_LIMITS = ("min_radius", "max_radius", "max_width")
# As a share: a size this near its limit is held by it.
_AT_LIMIT = 0.01


def word_refusal(
    cause: str,
    remedy: Change | None,
    design: ParsedDesign,
    verdict: Verdict | None,
    error: NoLayoutError | None,
) -> str:
    """Return one sentence: what cannot be had, and a change that works. Other failures follow."""
    if "max_width" in design.objective.asked and "max_radius" not in design.objective.asked:
        cause = cause.replace("max_radius", "max_width")
    if limits := [each for each in _list_binding_limits(verdict) if each.name not in cause]:
        cause += ", within " + " and ".join(
            f"{each.name} = {word_value(each.asked, 'm')}" for each in limits
        )
    if remedy:
        text = f"{cause}; {remedy}, which was tried and works"
    else:
        text = f"{cause}; {(error and error.advice) or _advise_untried(design)}"
    failures = verdict.failures if verdict else ()
    if others := [each.name for each in failures[1:]]:
        text += f". The nearest design also misses {', '.join(others)}"
    return text


def find_blame(
    verdict: Verdict | None, error: NoLayoutError | None, remedy: Change | None
) -> tuple[str | None, Key, list[Any]]:
    """Return the table and the key that a refusal is about, and the places where it fails.

    That is the key which its remedy changes, or failing one, that of its first failure.
    """
    failures = verdict.failures if verdict else ()
    findings = [each.finding for each in failures if each.finding]
    places: list[Any] = [worst.pos for found in findings for worst in found.worst[: found.broken]]
    places += error.places if error else []
    if remedy and remedy.key != ALL_FLOWS:
        table, *key = remedy.key.split(".")
        return table, tuple(key), places
    if failures:
        return failures[0].requirement.table, (failures[0].name,), places
    return None, (), places


def _advise_untried(design: ParsedDesign) -> str:
    if design.chip:
        return "no one change that was tried is enough, so make the chip larger, or ask for less"
    return "no one change that was tried is enough, so give the channels more room, or ask for less"


def _list_binding_limits(verdict: Verdict | None) -> list[Outcome]:
    outcomes = verdict.outcomes if verdict else []
    limits = [each for each in outcomes if each.name in _SIZE_LIMITS and each.met]
    return [each for each in limits if abs(each.achieved / each.asked - 1) < _AT_LIMIT]


def add_suspicions(text: str, design: ParsedDesign) -> str:
    """Add what the solvers cannot know: a mistake of units, or that a catalogue set a limit."""
    notes = []
    # The design may be so far off that it has no first guess either.
    with suppress(BranchnetError):
        model = starting_model(design.tree, design.objective)
        notes = unit_mistakes(design.tree, model, design.units)
    if design.objective.model.catalogue and ("min_radius" in text or "max_radius" in text):
        notes.append("the catalogue's least and greatest sizes are radius limits too")
    return ". Also, ".join([text, *notes])


def list_changes(
    design: ParsedDesign, verdict: Verdict | None, error: NoLayoutError | None
) -> Iterator[Change]:
    """Yield the changes to try, the likeliest first: those of what failed, then the design's."""
    if error:
        yield from error.changes
        if error.is_final and design.objective.asked.get("fed"):
            return  # Whatever lifts a bound on the tissue makes a far larger design, slow to try.
    failures = verdict.failures if verdict else ()
    if len(failures) > 1:
        # No change of one of them mends the others, but they may share a cause.
        yield from _raise_drive(design)
    for failure in failures:
        yield from failure.requirement.suggest(failure)
    yield from _loosen_sizes(design)
    if len(failures) == 1:
        yield from _raise_drive(design)
    if design.objective.mixing:
        total = float(design.tree.demand.sum())
        for share in (0.3, 0.01):
            yield Change(ALL_FLOWS, share * total, "m^3/s", "lower")
    if design.chip:
        yield from _refine_chip(design, lacks_length=verdict is not None)
    elif design.request and "alpha" in design.objective.asked:
        yield Change("cost.alpha", rounded_up(30 * design.objective.model.alpha), "W/m^3", "raise")


def _raise_drive(design: ParsedDesign) -> Iterator[Change]:
    """With pressure to spend, channels may be narrow and long, and the split is sturdier."""
    for key in ("network.inlet_pressure", "cost.pressure_drop"):
        if pressure := design.objective.asked.get(key.partition(".")[2]):
            yield Change(key, rounded_up(3 * pressure), "Pa", "raise")


def _loosen_sizes(design: ParsedDesign) -> Iterator[Change]:
    asked = design.objective.asked
    if least := asked.get("min_radius"):
        for share in (0.5, 0.1):
            yield Change("channels.min_radius", rounded_down(share * least), "m", "lower")
    for key in ("max_radius", "max_width"):
        if most := asked.get(key):
            yield Change(f"channels.{key}", rounded_up(3 * most), "m", "raise")
    for key in (*_SIZE_LIMITS, "catalogue", "shear"):
        if asked.get(key):
            yield Change(f"channels.{key}", None)
    if length := asked.get("outlet_length"):
        yield Change("network.outlet_length", rounded_down(length / 4), "", "lower")


def _refine_chip(design: ParsedDesign, lacks_length: bool) -> Iterator[Change]:
    """Without a layout it is the walls and ports that bind, and otherwise the meanders' length."""
    chip, request = design.chip, design.request
    assert chip
    assert request
    assert request.domain
    process, rules = chip.process, request.rules
    if request.domain.keep_out and not lacks_length:
        yield Change("chip.keep_out", None, verb="move or remove the")

    def narrow_channels(share: float) -> Change:
        return Change("chip.min_width", rounded_up(share * process.min_width), "m", "lower")

    def thin_walls(share: float) -> Change:
        wall = rounded_up(share * (rules.clearance or 0.0))
        keys = ["chip.min_wall"] if wall < process.min_wall else []
        if (rules.clearance or 0.0) > process.min_wall:
            keys.append("rules.clearance")
        first, *others = (Change(key, wall, "m", "lower") for key in keys)
        return first._replace(also=tuple(others))

    def narrow_ports(share: float) -> Change:
        diameter = rounded_up(share * (chip.outlet_diameter or chip.port_diameter))
        return Change("chip.outlet_diameter", diameter, "m", "lower")

    if chip.port_clearance:
        yield Change("chip.port_clearance", rounded_down(chip.port_clearance / 3), "m", "lower")
    if chip.max_aspect:
        yield Change("chip.max_aspect", rounded_up(2 * chip.max_aspect), "", "raise")
    for share in (0.5, 0.2):
        if lacks_length:
            yield from (narrow_channels(share), thin_walls(share))
        else:
            yield from (narrow_ports(share), thin_walls(share), narrow_channels(share))
    if (rules.margin or 0.0) > process.min_wall:
        yield Change("chip.margin", process.min_wall, "m", "lower")


def scale_flows(design: ParsedDesign, total: float) -> ParsedDesign:
    """Return the design with all its flows changed in proportion, to this total."""
    tree = design.tree
    share = total / tree.demand.sum()
    inlets = [inlet._replace(flow=inlet.flow and share * inlet.flow) for inlet in design.inlets]
    request = design.request
    if request and request.inlets:
        request = request._replace(inlets=inlets)
    tree = replace(tree, demand=share * tree.demand, flow=share * tree.flow)
    return design._replace(tree=tree, inlets=inlets, request=request)
