"""The keys of [network] that say how vessels are connected: style, direction, keep, every_inlet."""

from typing import Any

import numpy as np

from branchnet.errors import InputError, located, some_of, unknown
from branchnet.io.read.design import ParsedDesign
from branchnet.io.read.reading import Inputs
from branchnet.io.read.vessels import read_vessels
from branchnet.network import build
from branchnet.network.network import Network
from branchnet.network.traversal import parts
from branchnet.routing.space import VESSEL_STYLES, DesignRequest
from branchnet.spec.schema import DesignFile, NetworkTable, RulesTable
from branchnet.utilities import limits
from branchnet.utilities.arrays import Floats, row_lengths, unit_vector
from branchnet.utilities.text import place, quantity

# In the size of a domain: a kept network that is smaller or larger has the wrong unit.
_LIKELY_SIZES = (2e-3, 100.0)


def find_drain(file: DesignFile) -> Any:
    """A bundle has a manifold at each end, so it has a drain whether or not one is given."""
    is_implied = file.network.style == "bundle" and file.domain and file.network.drain is None
    return "auto" if is_implied else file.network.drain


def find_rules(file: DesignFile) -> RulesTable | None:
    """New vessels must stay clear of kept ones, so `keep` brings the rules with it."""
    return file.rules or (None if file.network.keep is None else RulesTable())


def with_kept(
    table: NetworkTable, request: DesignRequest | None, inputs: Inputs
) -> tuple[NetworkTable, DesignRequest | None]:
    """Read the kept vessels, and return the table with their first inlet as its own."""
    if table.keep is None:
        return table, request
    assert request
    with located("keep", key="keep"):
        if not request.is_smooth:
            raise InputError("is for vessels, not for a chip; remove it")
        if table.outlets is None or table.inlets is not None or table.inlet_direction is not None:
            raise InputError(
                "goes with outlets, and has its own inlets; remove inlets, inlet_direction, nodes "
                "or generator"
            )
        kept = _read_kept(table, inputs)
        _require_near(kept, request)
    is_flat = bool(request.domain and request.domain.planar)
    inlet = kept.pos[kept.is_inlet.argmax(), : 3 - is_flat].tolist()
    return table.model_copy(update={"inlet": inlet}), request._replace(kept=kept)


def _read_kept(table: NetworkTable, inputs: Inputs) -> Network:
    given, _ = read_vessels(table.keep, inputs._replace(keeps_points=True))
    if not given.is_round.all() or given.is_fitting.any():
        raise InputError("takes round vessels, and this network has other channels or is a chip's")
    is_inlet, ends = given.is_inlet, np.flatnonzero(given.degree == 1)
    if table.inlet is not None and len(ends):
        # A file may not know which of its ends the flow enters by.
        distance = row_lengths(given.pos[ends] - build.as_point("inlet", table.inlet))
        if distance.min() > given.size[given.widest[ends[distance.argmin()]], 0]:
            nearest = given.pos[ends[distance.argmin()]]
            raise InputError(
                "the inlet must be an end of the kept vessels, and the nearest is at "
                f"{place(nearest)}; move it there, or remove inlet",
                table="network",
                key="inlet",
                places=[nearest],
            )
        is_inlet = np.arange(len(is_inlet)) == ends[distance.argmin()]
    part = parts(given.ends, len(is_inlet))
    if loose := given.names[~np.isin(part, part[is_inlet])].tolist():
        raise InputError(f"{some_of(loose)} cannot be reached from an inlet; join or remove them")
    nothing = np.zeros(len(is_inlet))
    kept = Network(
        names=given.names,
        pos=given.pos,
        fixed=np.ones(len(is_inlet), dtype=bool),
        is_inlet=is_inlet,
        is_outlet=(given.degree == 1) & ~is_inlet,
        demand=nothing,
        pressure=nothing + np.nan,
        source=given.source,
        target=given.target,
        flow=np.ones(len(given.source)),
        roughness=given.roughness,
        size=given.size,
        is_round=given.is_round,
    )
    if (is_empty := kept.length == 0).any():
        raise InputError(f"channel {kept.label(int(is_empty.argmax()))} has no length; remove it")
    return kept


def _require_near(kept: Network, request: DesignRequest) -> None:
    if not (domain := request.domain):
        return
    if domain.planar and kept.pos[:, 2].any():
        raise InputError("the domain is planar, and the kept vessels leave its plane; give a solid")
    size = float(np.ptp(kept.pos, axis=0).max())
    is_likely = _LIKELY_SIZES[0] < size / domain.size < _LIKELY_SIZES[1]
    if not (is_likely and domain.shape.depth(kept.pos).depth.max() >= 0):
        raise InputError(
            f"the kept vessels are {quantity(size, 'm')} across, from {place(kept.pos.min(axis=0))}"
            f", which does not suit a domain of {quantity(domain.size, 'm')} from "
            f"{place(domain.shape.bounds[0])}; check the units and the origin of both"
        )


def share_among_inlets(design: ParsedDesign, streams: Floats | None) -> Floats:
    """Return (inlets, 1): the share of every outlet's flow that each inlet gives."""
    with located("every_inlet", key="every_inlet"):
        if len(design.inlets) < 2:
            raise InputError("needs several inlets; list them as inlets, or remove it")
        if streams is not None or design.objective.mixing:
            raise InputError("excludes an outlet's own flows or concentration; keep one")
        if not design.request:
            raise InputError("its trees must pass each other; add [rules] or a [domain]")
        if design.chip and design.request.spreads_outlets:
            raise InputError("on a chip it needs the outlets' places; list them")
    flows = np.array([inlet.flow or np.nan for inlet in design.inlets])
    left = (design.tree.demand.sum() - np.nansum(flows)) / max(np.isnan(flows).sum(), 1)
    flows = np.where(np.isnan(flows), left, flows)
    return (flows / flows.sum())[:, None]


def with_style(design: ParsedDesign, table: NetworkTable) -> ParsedDesign:
    """Check what a bundle, or a kept network, asks of the rest of the design."""
    request, style = design.request, table.style
    if style not in (None, *VESSEL_STYLES):
        raise unknown("style", style, VESSEL_STYLES, key="style")
    if design.chip and (style or table.direction):
        raise InputError(
            "style and direction are for vessels; a chip's style goes under [chip]",
            key="style" if style else "direction",
        )
    if request and request.kept:
        _require_free_sizes(design)
    if request and table.direction is not None:
        direction = unit_vector("direction", table.direction)
        if request.domain and request.domain.planar and direction[2]:
            raise InputError(
                "direction leaves the domain's plane; give x and y alone", key="direction"
            )
        request = request._replace(bundle_direction=direction)
    if style == "bundle":
        with located('style = "bundle"', key="style"):
            _require_bundle(design)
        assert request
        request = request._replace(is_bundle=True)
    elif table.direction is not None and not (request and request.may_be_bundle):
        raise InputError(
            'direction is that of a bundle\'s vessels; set style = "bundle"', key="direction"
        )
    return design._replace(request=request)


def _require_free_sizes(design: ParsedDesign) -> None:
    if design.objective.model.section != "circle":
        raise InputError("keep: its vessels are round, and so must the new ones be; remove section")
    for key in design.objective.asked.keys() & {"inlet_radius", "wall_shear_stress"}:
        raise InputError(
            f"keep: {key} sizes the channel at the inlet, which is kept; give alpha, volume or "
            "pressure_drop under [cost]"
        )


def _require_bundle(design: ParsedDesign) -> None:
    request, count = design.request, len(design.tree) - 1
    if not (request and request.domain and request.spreads_outlets):
        raise InputError(
            'fills a [domain] with vessels; add one, and set outlets to their count or to "auto"'
        )
    if request.inlets or request.kept:
        raise InputError('has one inlet, and keeps no vessels; remove those, or set style = "tree"')
    if request.demand:
        raise InputError('spreads its vessels evenly; remove demand, or set style = "tree"')
    if count < 2 and not request.feeds_tissue:
        raise InputError('has two vessels or more; raise outlets, or set style = "tree"')
    limits.require_at_most(count, limits.BUNDLED_VESSELS, "its vessels", "ask for fewer")
