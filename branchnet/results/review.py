"""Store on a graph what its evaluation finds, and what a user should know before building it."""

from collections.abc import Mapping
from typing import Any

import networkx as nx

from branchnet import __version__
from branchnet.chips.chip import customs_of
from branchnet.errors import counted, some_of
from branchnet.geometry.clashes import blocked_ports, touching_pairs
from branchnet.geometry.view import Geometry
from branchnet.hydraulics.accuracy import LEAVE_TRANSITION, REMEDIES, WIDE_BAND
from branchnet.hydraulics.evaluation import Evaluation
from branchnet.hydraulics.part.formulas import LOSS_MODEL
from branchnet.hydraulics.robustness import USUAL_STRAY_PRESSURE, BenchErrors
from branchnet.io.read.domain import geometry_of
from branchnet.io.read.tissue import oxygen_of
from branchnet.physics.friction_scatter import is_scattered
from branchnet.physics.validity import Caveat
from branchnet.requirements.budgets import advise_by_budget
from branchnet.requirements.kinds import Verdict, list_requirements
from branchnet.requirements.requirement import Asked
from branchnet.utilities.text import percentage, quantity

MOST_TOUCHES_LISTED = 10_000
# A split that a usual error moves by more than this share is fragile.
_FRAGILE = 0.2
_ASK_FOR_BUILT = 'set junctions = "built", so that the balance counts junctions, bends and ports'


def review(graph: nx.DiGraph, evaluation: Evaluation, asked: Mapping[str, Any]) -> Verdict:
    """Store every result that the graph has as a whole, add its warnings, and judge it."""
    facts, network = graph.graph, evaluation.network
    geometry = geometry_of(graph)
    warnings = _list_caveats(evaluation, has_rules="rules" in facts)
    warnings += _store_delivery(graph, evaluation)
    facts.update(touches=[], loss_model=LOSS_MODEL, branchnet_version=__version__)
    if "rules" not in facts:
        warnings += _inspect(geometry, network.is_balanced)
    if network.is_balanced and not evaluation.feeds_every_outlet:
        # Errors are found as shares of the flows into the outlets, and one of those is gone.
        facts.pop("sensitivity", None)
        facts["flow_accuracy"] = max(float(evaluation.flow_errors.max()), 1.0)
    elif network.is_balanced:
        warnings += _store_robustness(graph, evaluation)
        warnings += _store_accuracy(graph, evaluation, asked)
    warnings += _store_pressure_accuracy(geometry, evaluation)
    warnings += geometry.list_doubts()
    warnings += store_oxygen(geometry)
    verdict = Verdict.of(list_requirements(Asked(asked, geometry)), evaluation)
    facts["requirements"] = [outcome.stored() for outcome in verdict.outcomes]
    warnings = [*verdict.list_warnings(), *warnings]
    facts["warnings"] += [advise_by_budget(text, asked) for text in warnings]
    return verdict


def store_oxygen(geometry: Geometry) -> list[str]:
    """Store the oxygen's figures if the graph has a tissue, and return the doubts about them."""
    facts = geometry.graph.graph
    facts.pop("oxygen", None)
    if "tissue" not in facts:
        return []
    oxygen = oxygen_of(geometry)
    facts["oxygen"] = oxygen.figures()
    return oxygen.warnings


def _list_caveats(evaluation: Evaluation, has_rules: bool) -> list[str]:
    network = evaluation.network
    stubby = Caveat(
        (network.paths.total(network.length) < 2 * evaluation.radius) & (not has_rules),
        "shorter than one diameter, where the laws for developed flow are only rough",
    )
    caveats = [*evaluation.list_caveats(), stubby]
    return [caveat.naming(network.label) for caveat in caveats if caveat.where.any()]


def _store_delivery(graph: nx.DiGraph, evaluation: Evaluation) -> list[str]:
    """Store what each outlet gets: open, or at the pressure that it was balanced for."""
    network, flows = evaluation.network, evaluation.delivery
    served = network.demand > 0
    delivered = zip(network.names[served], network.served(flows.flow)[served].tolist(), strict=True)
    nx.set_node_attributes(graph, dict(delivered), "delivered_flow")
    return [] if flows.converged else ["the delivered flows did not converge, and are rough"]


def _store_robustness(graph: nx.DiGraph, evaluation: Evaluation) -> list[str]:
    """Store how far the usual errors, or the tolerance's, move the flows."""
    asked = graph.graph.get("tolerance", {})
    size = customs_of(graph.graph).size_error
    usual = BenchErrors(size=size, pressure=USUAL_STRAY_PRESSURE, scatter=size)
    errors = BenchErrors(**{key: asked.get(key) or x for key, x in usual._asdict().items()})
    moved = evaluation.robustness.measure(errors)
    graph.graph["sensitivity"] = {}
    for key, error, share in zip(BenchErrors._fields, errors, moved, strict=True):
        graph.graph["sensitivity"] |= {key: error, f"{key}_error": share}
    if evaluation.model.fluids and not evaluation.network.fluid.all():
        everywhere, alone = evaluation.robustness.measure_thickening()
        graph.graph["sensitivity"] |= {"viscosity_error": everywhere, "own_viscosity_error": alone}
    # Scatter moves nearly every fine network this far, so it is reported without a warning.
    causes = {
        f"if all widths are {quantity(errors.size, 'm')} off": moved.size,
        f"under {quantity(errors.pressure, 'Pa')} at one outlet": moved.pressure,
    }
    limit = max(_FRAGILE, asked.get("flow", 0.0))
    moves = [f"{percentage(share)} {cause}" for cause, share in causes.items() if share > limit]
    if not moves:
        return []
    remedy = "give both size and pressure under [tolerance]" if asked else "add [tolerance]"
    return [
        f"the split is fragile: a flow changes by {', and by '.join(moves)}; {remedy} to "
        "design against that"
    ]


def _store_accuracy(
    graph: nx.DiGraph, evaluation: Evaluation, asked: Mapping[str, Any]
) -> list[str]:
    """Store the band of the flows as built, and say what would narrow a wide one."""
    found = evaluation.accuracy
    band, remedy = found.band, REMEDIES[found.cause]
    if evaluation.model.junctions == "built":
        # An edited network runs at other flows than those asked for.
        band = max(found.error, float(evaluation.flow_errors.max())) + found.doubt
    else:
        band = max(band, float(evaluation.flow_errors.max()) + found.doubt)
    is_off = band > 2 * found.doubt
    if graph.graph["touches"]:
        band = max(band, 1.0)
        remedy = "add [rules], to keep the channels from touching"
    elif is_off and evaluation.model.junctions == "ideal":
        # Where ideal ones are a fallback, built ones have already been tried.
        if asked.get("junctions") != "built":
            remedy = _ASK_FOR_BUILT
    elif is_off:
        remedy = "it is not balanced, so design it again"
    graph.graph["flow_accuracy"] = band
    if band <= WIDE_BAND:
        return []
    too = " and the pressure needed may be well above the design's" * (found.cause == "inertia")
    if not evaluation.model.catalogue:
        remedy += ", or correct the design by CFD with branchnet trim"
    return [f"as built, a flow may be off by {percentage(band)}{too}; {remedy}"]


def _store_pressure_accuracy(geometry: Geometry, evaluation: Evaluation) -> list[str]:
    """Store the band of the pressure as built, and warn if the transition widens it."""
    facts, network = geometry.graph.graph, evaluation.network
    found = evaluation.pressure_accuracy
    band, by_transition = found.find_bands(is_blended=geometry.has_blended_solid)
    # The model knows nothing of the flow that crosses where channels touch.
    facts["pressure_accuracy"] = max(band, 1.0) if facts["touches"] else band
    if not network.is_balanced:
        facts["built_pressure"] = found.built
    if by_transition <= WIDE_BAND:
        return []
    scattered = Caveat(
        is_scattered(evaluation.losses.state),
        "between laminar and turbulent flow, where measured friction scatters, which alone may put "
        f"the pressure needed off by {percentage(by_transition)}; {LEAVE_TRANSITION}",
    )
    return [scattered.naming(network.label)]


def _inspect(geometry: Geometry, balanced: bool) -> list[str]:
    graph, tubes, warnings = geometry.graph, geometry.any_tubes, []
    pairs = touching_pairs(tubes)
    touches = [[tubes.label(a), tubes.label(b)] for a, b in pairs[:MOST_TOUCHES_LISTED].tolist()]
    graph.graph["touches"] = touches
    if touches:
        more = "at least " if len(touches) < len(pairs) else ""
        warnings.append(
            f"channels touch away from their junction in {more}{counted(len(touches), 'place')} "
            f"({some_of([f'{a} with {b}' for a, b in touches])}), so flow would cross there; "
            "add [rules] with a clearance, or raise alpha for narrower channels"
        )
    if blocked := [tubes.names[port] for port in blocked_ports(tubes).tolist()]:
        warnings.append(
            f"another channel touches the opening of {counted(len(blocked), 'port')} "
            f"({some_of(blocked)}); move the ports apart, or raise alpha for narrower channels"
        )
    stubs = [tubes.names[node] for node in tubes.target[tubes.channel < 0].tolist()]
    if balanced and (buried := [name for name in stubs if graph.nodes[name]["kind"] == "outlet"]):
        warnings.append(
            "in the solid, a wider channel swallows the own channel of "
            f"{counted(len(buried), 'outlet')} "
            f"({some_of(buried)}), which will upset the balance there; raise outlet_length"
        )
    return warnings
