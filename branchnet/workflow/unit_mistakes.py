"""Signs that a number was given in the wrong unit, and which unit to check."""

from collections.abc import Iterator, Mapping

import networkx as nx
import numpy as np

from branchnet.network.tree import Tree
from branchnet.physics.channel import size_channels
from branchnet.physics.conditions import OperatingPoint
from branchnet.physics.model import ChannelModel
from branchnet.utilities.text import number, quantity

# A network's size over its widest channel's diameter. A water main stays under the second.
_THREADLIKE, _ANY_SIZE_THREADLIKE = 5e3, 1e6
_THINNEST_MAIN = 0.005
_ROUGHEST_WALL = 0.02
# No gas is this viscous, and no liquid this light.
_LIQUID_VISCOSITY, _LIGHTEST_LIQUID = 2e-4, 25.0
_DENSEST_LIQUID = 25_000.0
_FAR_FROM_OPTIMAL = 10.0


def unit_mistakes(
    tree: Tree, model: ChannelModel, units: Mapping[str, str], result: nx.DiGraph | None = None
) -> list[str]:
    """List likely mistakes, given the `units` of bare numbers, and the `result` if any."""
    flow = float(tree.demand.sum())
    width = 2 * float(size_channels(OperatingPoint.of(model, flow))[0].radius[0])
    mistakes = [*_of_materials(model), *_of_measured(result, units)]
    facts = (
        f"{quantity(flow, 'm^3/s')} takes a channel {quantity(width, 'm')} wide, in a network "
        f"{quantity(tree.extent, 'm')} across"
    )
    if width > tree.extent or (result is not None and _is_stubby(result)):
        suspects = ["flow", "length"][:: -1 if tree.extent < 1e-3 else 1]
        if model.min_radius and width <= 2.0001 * model.min_radius:
            suspects = ["min_radius", "length"]
        first, second = (_unit_of(suspect, units) for suspect in suspects)
        mistakes.append(
            f"channels are wider than they are long ({facts}); check {first}, then {second} and "
            f"the cost (alpha is {number(model.alpha)} W/m^3)"
        )
    elif tree.extent > width * (_THREADLIKE if width < _THINNEST_MAIN else _ANY_SIZE_THREADLIKE):
        mistakes.append(
            f"channels are like threads ({facts}); check {_unit_of('length', units)}, then "
            f"{_unit_of('flow', units)}"
        )
    return mistakes


def _unit_of(kind: str, units: Mapping[str, str]) -> str:
    if kind not in units:
        return f"the unit of {kind}"
    return f"the {kind} unit (a bare number is in {units[kind]}, by [units] {kind})"


def _is_stubby(result: nx.DiGraph) -> bool:
    """Return whether the channels are on average wider than long."""
    length = sum(length for *_, length in result.edges(data="length"))
    kinds = dict(result.nodes(data="kind"))
    return length < sum(2 * r for _, b, r in result.edges(data="radius") if kinds[b] != "bend")


def _of_materials(model: ChannelModel) -> Iterator[str]:
    fluid = model.fluid
    is_too_light = fluid.density < _LIGHTEST_LIQUID and fluid.consistency > _LIQUID_VISCOSITY
    if is_too_light or fluid.density > _DENSEST_LIQUID:
        yield (
            f"no fluid has a density of {number(fluid.density)} kg/m^3 at this viscosity; "
            "check the units of density and viscosity (bare numbers are in kg/m^3 and Pa s)"
        )
    if model.roughness > _ROUGHEST_WALL:
        yield (
            f"a roughness of {quantity(model.roughness, 'm')} is far above any pipe's; check the "
            'unit of roughness, as in "45 um"'
        )


def _of_measured(result: nx.DiGraph | None, units: Mapping[str, str]) -> Iterator[str]:
    if result is not None and (rows := result.graph.get("measured")):
        ratio = float(np.median([row["radius"] / row["optimal_radius"] for row in rows]))
        if not 1 / _FAR_FROM_OPTIMAL < ratio < _FAR_FROM_OPTIMAL:
            yield (
                f"the measured radii are about {ratio:.2g} times the optimal ones; check the "
                f"length unit of the measured tree, and {_unit_of('flow', units)}"
            )
