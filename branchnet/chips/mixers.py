"""Design a chip that gives each outlet its own mixture of two inlets, in the fewest layers."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from branchnet.chips.design import ChipDesign, DesignedChip, FittedChip, with_vias
from branchnet.errors import FinalRefusalError, InfeasibleError, InputError
from branchnet.network.tree import Tree
from branchnet.routing.regular.dilution import LadderRouter
from branchnet.routing.regular.router import CutOffError, NoRegularLayoutError
from branchnet.text import number, quantity

# In least widths: the radius of a via, which is wider than the channels that it joins.
_VIA = 2.0
# The flows at which a refused design is tried again, to find a remedy that works.
_SLOWER = (0.3, 0.01)
_UNMIXED = (
    "there is no room for the streams to mix at these flows, so they reach each outlet side by "
    "side; what it collects has its concentration, but lower the flows if it must be even"
)


def solve_mixer(design: ChipDesign) -> DesignedChip:
    try:
        return _in_fewest_layers(design)
    except NoRegularLayoutError as error:
        with suppress(NoRegularLayoutError):
            return _in_layers(design.fitted(1, "regular"), mixes=False)
        raise FinalRefusalError(f"{error}; {_remedy(design, error)}") from None


def _in_fewest_layers(design: ChipDesign) -> DesignedChip:
    if design.chip.layers == 2:
        return _in_layers(design.fitted(2, "regular"))
    try:
        return _in_layers(design.fitted(1, "regular"))
    except NoRegularLayoutError as error:
        # A second layer only helps the leads to cross.
        if design.chip.layers or not _must_cross(design):
            raise
        try:
            return _in_layers(design.fitted(2, "regular"))
        except InputError as thin:
            raise FinalRefusalError(f"in one layer {error}, and in two {thin}") from None


def _must_cross(design: ChipDesign) -> bool:
    """Whether the ports lie in no order along x or y that a ladder's own ends have."""
    tree, (first, second) = design.tree, design.request.inlets
    richness = tree.concentration[1:] * np.sign(
        (first.concentration or 0) - (second.concentration or 0)
    )
    for axis in (0, 1):
        place = tree.pos[1:, axis] * np.sign(first.pos[axis] - second.pos[axis])
        if (np.diff(place[np.lexsort((place, richness))]) > 0).all():
            return False
    return True


def _in_layers(fitted: FittedChip, mixes: bool = True) -> DesignedChip:
    radius = _VIA * fitted.chip.process.min_width * fitted.problem.space.layered
    router = LadderRouter(
        fitted.problem, lambda vias: with_vias(fitted, vias, radius).problem, radius
    )
    layout, vias = router.laid_out(mixes)
    layout = layout._replace(notes=(*layout.notes, *([_UNMIXED] if not mixes else [])))
    designed = with_vias(fitted, vias, radius).built(layout, None)
    return _without_sites(designed)._replace(layers=1 + bool(vias))


def _without_sites(designed: DesignedChip) -> DesignedChip:
    """The router takes a via for a chamber, but it has no flow to deliver, and is a junction."""
    layout, fittings = designed.built.layout, designed.built.fittings
    network = layout.network
    names = np.where(network.is_site, np.array(None), network.names)
    demand = network.demand * network.is_outlet
    named = replace(network, names=names, demand=demand, fixed=network.is_port).named()
    renamed = dict(zip(network.names, named.names, strict=True))
    fittings = {
        renamed[name]: own | {"kind": own["kind"].replace("chamber", "via")}
        for name, own in fittings.items()
    }
    built = designed.built._replace(layout=layout._replace(network=named), fittings=fittings)
    return designed._replace(built=built)


def _remedy(design: ChipDesign, reason: NoRegularLayoutError) -> str:
    mixing = design.objective.mixing
    assert mixing
    if reason.overspent and design.objective.budget:
        return f"raise {design.objective.budget.name}, or make the chip larger"
    if isinstance(reason, CutOffError):
        return (
            "leave a clear space between the inlets and the outlets, put the outlets in a row in "
            "the order of their concentrations, or allow two layers"
        )
    solute = f"at a diffusivity of {number(mixing.diffusivity)} m^2/s"
    for share in _SLOWER:
        with suppress(InputError, InfeasibleError):
            _in_fewest_layers(design._replace(tree=_slowed(design.tree, share)))
            flow = quantity(share * design.tree.demand.sum(), "m^3/s")
            return f"{solute}, lower the flows to {flow} in all, or make the chip larger"
    return f"{solute}, make the chip larger, lower min_width and min_wall, or ask for fewer outlets"


def _slowed(star: Tree, share: float) -> Tree:
    return replace(star, demand=share * star.demand, flow=share * star.flow)
