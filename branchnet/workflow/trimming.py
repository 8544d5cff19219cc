"""Trim a balanced design by the field or CFD: run it, correct the model by that, and resize."""

import json
import logging
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import numpy as np

from branchnet.cfd.running import require_openfoam, run_case
from branchnet.errors import InputError
from branchnet.hydraulics.accuracy import WIDE_BAND, corrections
from branchnet.hydraulics.concentrations import mixture_errors
from branchnet.hydraulics.evaluation import Evaluation
from branchnet.hydraulics.losses import inlet_heads
from branchnet.io.read.cfd_results import compare
from branchnet.io.read.domain import geometry_of
from branchnet.io.write.openfoam import CELLS_PER_DIAMETER
from branchnet.network.branching import Branching
from branchnet.network.graph import GraphNetwork
from branchnet.network.schema import inlet_flows
from branchnet.network.validation import require_designed
from branchnet.physics.sizing import sized_as_given
from branchnet.plane_flow.solving import solve_field
from branchnet.plane_flow.validity import list_doubts, name_obstacle
from branchnet.requirements.budgets import Budget
from branchnet.requirements.kinds import list_requirements, read_stored
from branchnet.requirements.requirement import Asked, Requirement
from branchnet.results.refreshing import copy_network, evaluate_stored, refresh, renew_results
from branchnet.sizing.layout import Layout
from branchnet.sizing.rebalancing import rebalance_radii
from branchnet.utilities.arrays import Floats, positive_number, whole_number
from branchnet.utilities.progress import Cancel, Progress, report, watched
from branchnet.utilities.text import percentage
from branchnet.workflow.notebook import shown
from branchnet.workflow.saving import export

# In ln R: how much wider a channel may get. A tighter bound is tried where a rule would break.
_WIDENINGS = (np.inf, 0.03, 0.01, 0.003, 0.0)
# The least error of each solver in an outlet's flow, from the grid study in docs/validation.md.
_CFD_ERROR = {"laminar": 0.015, "RANS": 0.04, "field": 0.01}
# Its error in the pressure, as a share of the inlet's total pressure.
_CFD_PRESSURE_ERROR = {"laminar": 0.035, "RANS": 0.06, "field": 0.01}
# A mesh errs most where the model does, in fast flow through junctions. So its error in a flow is
# taken as this share of the model's doubt, where that is more than the least.
_MESH_SHARE_OF_DOUBT = 1 / 3
# As a share of its design flow: the model cannot learn from a channel that is nearly still.
_LEAST_FLOW = 0.05
_log = logging.getLogger(__name__)


class _Measured(NamedTuple):
    # By channel, and by node at the ports.
    flow: Floats
    pressure: Floats
    kind: str
    warnings: list[str]


# Takes the graph, its arrays, and the name of the step.
Solver = Callable[[nx.DiGraph, GraphNetwork, str], _Measured]


class _Run(NamedTuple):
    """One design, and what CFD found of it."""

    # The share by which its worst flow is off.
    error: float
    number: int
    graph: nx.DiGraph
    # By edge: the correction that the model has learnt.
    correction: Floats
    # A key of `_CFD_ERROR`, and the run's doubts.
    kind: str
    warnings: list[str]


def trim(
    network: nx.DiGraph,
    *,
    to: float = 0.01,
    rounds: int = 4,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
) -> nx.DiGraph:
    """Resize a balanced design until a solver of its real shape finds that it delivers its flows.

    That is the field where it holds, as in a flat chip in slow flow, and otherwise OpenFOAM.

    Args:
        network: A balanced design. Its [export] may set the mesh's `cells_per_diameter`.
        to: The share by which the worst flow may be off.
        rounds: The most times to resize. Each takes one more run of the solver.
        progress, cancel: As in `design`.

    Returns the best design that was run, with its `rounds` and its `error` in the graph's `trim`.
    No node moves, and rules that held still hold. Raises `InputError` if it lacks OpenFOAM.

    >>> import branchnet as bn
    >>> trim(bn.design("examples/divider.toml")).graph["trim"]  # doctest: +SKIP
    """
    require_designed(network)
    to = positive_number("to", to)
    rounds = whole_number("rounds", rounds, least=0)
    if network.graph["outlet_pressure"] == "free":
        raise InputError('trim needs a balanced design; set outlet_pressure = "equal"')
    if network.graph["wall"].get("catalogue") or network.graph.get("touches"):
        raise InputError(
            "trim cannot resize channels that come from a catalogue, or that touch; design "
            "without the catalogue, and with [rules]"
        )
    graph = refresh(network)
    measure = _choose_solver(graph)
    # These are of the design's making. The others are of its results, and are found again.
    notes = [text for text in graph.graph["warnings"] if text not in _list_result_warnings(graph)]
    notes = [text for text in notes if not text.startswith(("as built,", "trim: "))]
    held = _hold_requirements(graph)
    graph = _with_asked_flows(graph)
    runs: list[_Run] = []
    with watched(progress, cancel):
        for number in range(rounds + 1):
            runs.append(run := _run_once(graph, number, measure))
            _log.info("run %d: the worst flow is off by %s", number + 1, percentage(run.error))
            if run.error <= to or number == rounds:
                break
            graph = _resize(_with_corrections(run), held)
    return shown(_finish(min(runs, key=lambda run: run.error), network, notes, to))


def _list_result_warnings(graph: nx.DiGraph) -> list[str]:
    again = copy_network(graph)
    again.graph["warnings"] = []
    renew_results(again, keeps_flows=True)
    return again.graph["warnings"]


def _hold_requirements(graph: nx.DiGraph) -> list[Requirement]:
    """A budget may be unspent, so it is what the design spent that stays."""
    evaluation = evaluate_stored(graph)
    return [
        replace(each, value=each.find_value(evaluation)) if isinstance(each, Budget) else each
        for each in list_requirements(Asked(read_stored(graph.graph)))
    ]


def _with_asked_flows(graph: nx.DiGraph) -> nx.DiGraph:
    """Return a copy with built junctions, whose edges carry the flows that its outlets ask for."""
    graph = copy_network(graph)
    graph.graph.update(junctions="built", trim={"rounds": 0, "error": 0.0})
    network = GraphNetwork.of(graph)
    for edge, flow in zip(network.edges, Branching(network).summed(network.demand), strict=True):
        edge["flow"] = float(flow)
    renew_results(graph, keeps_flows=True)
    return graph


def _choose_solver(graph: nx.DiGraph) -> Solver:
    geometry = geometry_of(graph)
    if not (reason := name_obstacle(geometry) or "".join(list_doubts(geometry))):
        return _measure_by_field
    if len(inlet_flows(graph)) > 1:
        remedy = "run this design's openfoam export instead"
        if "fluids" in graph.graph:
            remedy = "with several fluids, keep the design as it is"
        raise InputError(
            "trim takes several inlets only where the field holds, and "
            f"{reason.partition(';')[0]}; {remedy}"
        )
    require_openfoam()
    return _measure_by_openfoam


def _run_once(graph: nx.DiGraph, number: int, measure: Solver) -> _Run:
    evaluation = evaluate_stored(graph)
    network = evaluation.network
    assert isinstance(network, GraphNetwork)
    flow, pressure, kind, warnings = measure(graph, network, f"trim, run {number + 1}")
    is_served = network.wanted > 0
    errors = network.served(flow)[is_served] / network.wanted[is_served] - 1
    error = float(np.abs(np.append(errors, mixture_errors(network, network.ends, flow))).max())
    # The model learns from every run, whether or not the channels then change.
    flow = np.maximum(flow, _LEAST_FLOW * network.flow)
    correction = corrections(network, evaluation.model, flow, pressure)
    return _Run(error, number, graph, correction, kind, warnings)


def _measure_by_field(graph: nx.DiGraph, network: GraphNetwork, step: str) -> _Measured:
    report(step)
    found = solve_field(geometry_of(graph))
    flow = np.array([found.flows[a, b] for a, b in network.names[network.ends].tolist()])
    pressure = np.array([found.port_pressures.get(name, 0.0) for name in network.names])
    return _Measured(flow, pressure, "field", found.warnings)


def _measure_by_openfoam(graph: nx.DiGraph, network: GraphNetwork, step: str) -> _Measured:
    served, drop, kind, warnings = _computed(graph, network, step)
    outlets = network.is_outlet
    inlet = drop + np.average(network.pressure[outlets], weights=network.demand[outlets])
    pressure = np.where(outlets, network.pressure, inlet)
    return _Measured(Branching(network).summed(served), pressure, kind, warnings)


def _with_corrections(run: _Run) -> nx.DiGraph:
    graph = copy_network(run.graph)
    for (*_, edge), correction in zip(graph.edges(data=True), run.correction.tolist(), strict=True):
        if not edge.get("fitting"):
            edge["correction"] = correction
    return graph


def _finish(best: _Run, given: nx.DiGraph, notes: list[str], to: float) -> nx.DiGraph:
    graph = _with_corrections(best)
    facts = graph.graph
    facts.update(trim={"rounds": best.number, "error": best.error}, warnings=[])
    if best.kind == "field":
        facts["trim"]["solver"] = "field"
    renew_results(graph, keeps_flows=True)
    if "rules_cost" in facts:
        growth = facts["power"] / given.graph["power"]
        facts["rules_cost"] = max((1 + facts["rules_cost"]) * growth - 1, 0.0)
    warnings = list(best.warnings)
    if best.error > to:
        warnings.append(
            f"it reached {percentage(best.error)}, not {percentage(to)}; allow more rounds, "
            f"{'raise cells_per_diameter, ' * (best.kind != 'field')}or relax the radius limits"
        )
    # What CFD found stands in place of the model's own doubt.
    in_flows, facts["pressure_accuracy"] = estimate_solver_errors(graph, best.kind)
    facts["flow_accuracy"] = best.error + in_flows
    if in_flows > WIDE_BAND:
        warnings.append(
            f"the mesh may hide an error of {percentage(in_flows)} in a flow; run branchnet "
            "verify on the trimmed design to measure it"
        )
    of_results = [text for text in facts["warnings"] if not text.startswith("as built,")]
    facts["warnings"] = [*notes, *of_results, *(f"trim: {text}" for text in warnings)]
    return graph


def estimate_solver_errors(graph: nx.DiGraph, kind: str) -> tuple[float, float]:
    """Return the shares by which a solver may be off in a flow and in the pressure.

    Its `kind` is "field", or for OpenFOAM "laminar" or "RANS".
    """
    evaluation = evaluate_stored(graph)
    in_flows = _CFD_ERROR[kind]
    in_pressure = _CFD_PRESSURE_ERROR[kind] * _find_total_over_static(evaluation)
    if kind == "field":
        return in_flows, in_pressure
    in_flows = max(in_flows, _MESH_SHARE_OF_DOUBT * evaluation.accuracy.doubt)
    # The scheme is of second order. A finer mesh earns nothing, since none was checked.
    cells = graph.graph.get("export", {}).get("cells_per_diameter", CELLS_PER_DIAMETER)
    coarseness = max(CELLS_PER_DIAMETER / cells, 1.0) ** 2
    return coarseness * in_flows, coarseness * in_pressure


def _find_total_over_static(evaluation: Evaluation) -> float:
    """Return the inlet's total pressure over its static one, both above the lowest outlet's."""
    network, pressure = evaluation.network, evaluation.pressure
    static = abs(pressure[network.is_inlet].max() - pressure[network.is_outlet].min())
    return 1 + float(inlet_heads(network, evaluation.losses).max() / static)


def _computed(
    graph: nx.DiGraph, network: GraphNetwork, step: str
) -> tuple[Floats, float, str, list[str]]:
    """Return each outlet's and site's flow by node, the pressure drop, the model, and doubts."""
    with tempfile.TemporaryDirectory(prefix="branchnet-") as scratch:
        steady = copy_network(graph)
        # It is the mean flows that are trimmed, and a pulse would take far longer to run.
        steady.graph.pop("waveform", None)
        case = export(steady, "openfoam", Path(scratch, "case"), extension=0)
        run_case(case, step)
        found = compare(case)
        expected = json.loads((case / "expected.json").read_bytes())
    regions = expected["patches"] | expected["sites"]
    flows = {regions[name]["node"]: pair.computed for name, pair in found.flows.items()}
    served = np.array([flows.get(str(name), 0.0) for name in network.names])
    if network.is_site.any():
        served[network.is_site] *= served[network.is_outlet].sum() / served[network.is_site].sum()
    return served, found.pressure_drop.computed, expected["model"], found.warnings


def _resize(graph: nx.DiGraph, held: list[Requirement]) -> nx.DiGraph:
    """Balance the corrected model, and widen no channel so far that it breaks a rule."""
    evaluation = evaluate_stored(graph)
    operating = evaluation.network.operating_point(evaluation.model)
    layout = Layout(
        evaluation.network, operating, sized_as_given(operating, np.log(evaluation.radius))
    )
    has_rules = "rules" in graph.graph
    allowed = _count_broken_rules(graph) if has_rules else 0
    for widening in _WIDENINGS:
        widest = layout.sized.log_radius + widening
        resized = _with_sizes(graph, rebalance_radii(layout, held, widest, spares_room=has_rules))
        if not has_rules or _count_broken_rules(resized) <= allowed:
            break
    return resized


def _count_broken_rules(graph: nx.DiGraph) -> int:
    return sum(
        found.broken for found in geometry_of(graph).findings(graph.graph["rules"], {}, None)
    )


def _with_sizes(graph: nx.DiGraph, layout: Layout) -> nx.DiGraph:
    """Return a copy of the graph with this layout's sizes, and all that follows from them."""
    graph = copy_network(graph)
    evaluation = layout.evaluate()
    sizes = zip(evaluation.radius.tolist(), evaluation.network.size.tolist(), strict=True)
    for (*_, edge), (radius, (width, depth)) in zip(graph.edges(data=True), sizes, strict=True):
        edge["radius"] = radius
        if "width" in edge:
            edge.update(width=width, depth=depth)
    renew_results(graph, keeps_flows=True)
    return graph
