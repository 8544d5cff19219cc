"""What a network of given sizes really does: its flows and pressures, and their spread."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from branchnet.errors import InputError, counted, some_of
from branchnet.hydraulics.accuracy import as_built
from branchnet.hydraulics.blockage import Blockage, Branches, find_blocked
from branchnet.hydraulics.boundaries import (
    ByPort,
    PortConditions,
    PortValues,
    by_node,
    given_boundary,
)
from branchnet.hydraulics.concentrations import carried, unevenness
from branchnet.hydraulics.flow_solver import Flows
from branchnet.hydraulics.given import given_model, given_network
from branchnet.hydraulics.losses import Losses, built_losses, inlet_heads, streams_of, terms_of
from branchnet.hydraulics.part import ports
from branchnet.hydraulics.robustness import NEARLY_CLOSED, biased
from branchnet.network.graph import GraphNetwork
from branchnet.network.network import Network
from branchnet.network.validation import require_modelled, require_simple
from branchnet.physics.fluid import FluidLike
from branchnet.physics.mixing import Mixing
from branchnet.physics.model import ChannelModel
from branchnet.physics.validity import Caveat, caveats
from branchnet.utilities import limits
from branchnet.utilities.arrays import Floats, Mask, finite, positive, positive_number, whole_number
from branchnet.utilities.progress import Cancel, Progress, report, watched
from branchnet.utilities.tables import html_table
from branchnet.utilities.text import quantity

# Junction losses above this share of the pumping power are worth a warning.
_LOSSES_MATTER = 0.05
# As a share of a pressure.
_ROUNDING = 1e-9


class Spread(NamedTuple):
    """An outlet's flow over the sampled builds. Nine in ten lie between `low` and `high`."""

    mean: float
    deviation: float
    low: float
    high: float


@dataclass(frozen=True)
class Simulation:
    """All SI. A channel's flow is negative if it runs against its edge."""

    # Of all inlets together, and at the highest of them.
    inlet_flow: float
    inlet_pressure: float
    outlet_flows: dict[Hashable, float]
    # Through each site, where two trees meet.
    site_flows: dict[Hashable, float]
    pressures: dict[Hashable, float]
    # By (source, target).
    flows: dict[tuple[Hashable, Hashable], float]
    # laminar, turbulent, transition or stalled.
    regimes: dict[tuple[Hashable, Hashable], str]
    converged: bool
    warnings: list[str]
    # By outlet and site, if a tolerance was given.
    spread: dict[Hashable, Spread] | None = None
    inlet_flows: dict[Hashable, float] = field(default_factory=dict)
    # By node, if the inlets have concentrations.
    concentrations: dict[Hashable, float] | None = None
    # Where streams meet in devices: by each port that they enter by, named as "site.inlet".
    stream_flows: dict[Hashable, float] = field(default_factory=dict)

    def _repr_html_(self) -> str:
        inlets = self.inlet_flows if len(self.inlet_flows) > 1 else {}
        ends = (inlets | self.outlet_flows | self.site_flows).items()
        rows = [("at the inlet", self.inlet_flow, self.inlet_pressure)] if not inlets else []
        rows += [(str(name), flow, self.pressures[name]) for name, flow in ends]
        cells = ((name, quantity(q, "m^3/s"), quantity(p, "Pa")) for name, q, p in rows)
        return html_table(["", "flow", "pressure"], cells, self.warnings, len(rows))


def simulate(
    network: nx.Graph,
    *,
    inlet_flow: ByPort | None = None,
    inlet_pressure: ByPort | None = None,
    inlet_resistance: ByPort | None = None,
    inlet_concentration: ByPort | None = None,
    outlet_flow: ByPort | None = None,
    outlet_pressure: ByPort | None = None,
    outlet_resistance: ByPort | None = None,
    fluid: FluidLike | None = None,
    junction_losses: bool | None = None,
    block: Branches | None = None,
    bias: float = 0.0,
    tolerance: float = 0.0,
    relative_tolerance: float = 0.0,
    samples: int = 200,
    seed: int = 0,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
    **options: Any,
) -> Simulation:
    """Find the flows and pressures in a network whose sizes are given.

    Args:
        network: A design, or any graph whose edges have a `radius` (m), and a `length` (m) or
            ends with a `pos`. It may have several inlets, and loops. Each argument for its ports
            is one number or a dictionary by name, and replaces what a node's `boundary` states.
        inlet_flow: In m^3/s. One number is the total. The default is the design's flow.
        inlet_pressure: In Pa, in place of a flow.
        inlet_concentration: In any unit, in place of the nodes' own `concentration`.
        outlet_flow: In m^3/s, in place of a pressure.
        outlet_pressure: In Pa, or "design" for those stored. The default is a balanced design's
            own pressures, and otherwise zero.
        inlet_resistance, outlet_resistance: In Pa s/m^3, between a port and its pressure. The
            default is that of the design's tubing.
        fluid: A `Fluid` or a preset's name, in place of the design's, or of all of several.
        junction_losses: Whether junctions, bends and ports count as they are built. The default
            is the network's own model. A graph without positions is always ideal.
        block: The name of a branch that is shut, or several. The ports' conditions stay.
        bias: In m: added to every width or diameter. It may be negative.
        tolerance: In m: the standard deviation of each diameter, or width and depth, as built.
        relative_tolerance: The same, as a share of each size.
        samples: How many builds to draw within the tolerance.
        seed: Decides which builds are drawn.
        progress, cancel: As in `design`.
        options: Keys of a design file's [channels], in place of the design's.

    Returns a `Simulation`, with flows in m^3/s and pressures in Pa. Raises `InputError` if a size
    is missing, a node is cut off, or the conditions conflict.

    >>> pipe = nx.DiGraph([("in", "out", {"radius": 1e-3, "length": 1.0})])
    >>> round(simulate(pipe, inlet_flow=1e-7, fluid="water").inlet_pressure, 1)
    255.1
    """
    require_simple(network)
    notes = require_modelled(network, has_fluid=fluid is not None)
    model = given_model(network, fluid, junction_losses, **options)
    built = _biased(given_network(network, model), bias)
    weight = built.weigh_heights(model.fluid.density)
    inlets = PortValues(inlet_flow, inlet_pressure, inlet_resistance)
    outlets = PortValues(outlet_flow, outlet_pressure, outlet_resistance)
    is_balanced = network.graph.get("outlet_pressure", "free") != "free"
    boundary = given_boundary(PortConditions(built, inlets, outlets, is_balanced), weight)
    solutes = _solutes(built, inlet_concentration)
    # Start from the stored flows, or from Murray's law at a shear rate of about 100/s.
    guess = built.size.prod(axis=1) ** 1.5
    if terms_of(model) and (built.flow > 0).all():
        guess = built.flow / 10
    built = replace(built, flow=guess * (np.abs(boundary.inflow).max() / guess.max() or 10.0))
    blockage = Blockage.of(built, boundary, find_blocked(built, block))
    solve = partial(blockage.solve, model=model)
    with watched(progress, cancel):
        report("solving for the flows")
        flows = solve(built)
        if not np.isfinite(flows.pressure).all():
            raise InputError("the friction law has no value at these flows; check the units")
        is_schematic = "given" in network.graph and network.graph["given"]["is_schematic"]
        regimes, warnings = review_flows(
            built, model, flows, not is_schematic, blockage.is_blocked.any()
        )
        spread = None
        if tolerance or relative_tolerance:
            sizes = _sampled_sizes(built, tolerance, relative_tolerance, samples, seed)
            spread = _spread(built, sizes, solve, warnings)

    def served_at(nodes: Mask) -> dict[Hashable, float]:
        return dict(zip(built.names[nodes], built.served(flows.flow)[nodes].tolist(), strict=True))

    pressure = flows.pressure - weight
    if is_schematic and (low := built.names[pressure < -_ROUNDING * np.abs(weight).max()].tolist()):
        warnings.append(
            f"the pressure is negative at {some_of(low)}, down to {quantity(pressure.min(), 'Pa')}"
            "; real pipes would not deliver the demand there"
        )
    entering = 0.0 - built.outflow(flows.flow)[built.is_inlet]
    levels = None
    if solutes is not None:
        levels = dict(zip(network, carried(built.ends, flows.flow, solutes).tolist(), strict=True))
        warnings += _mixing_doubts(network, replace(built, concentration=solutes), flows.flow)
    return Simulation(
        inlet_flow=float(entering.sum()),
        inlet_pressure=float(pressure[built.is_inlet].max()),
        outlet_flows=served_at(built.is_outlet),
        site_flows=served_at(built.kinds == "site"),
        pressures=dict(zip(network, pressure.tolist(), strict=True)),
        flows=dict(zip(network.edges, flows.flow.tolist(), strict=True)),
        regimes=dict(zip(network.edges, regimes.tolist(), strict=True)),
        converged=flows.converged,
        warnings=notes + blockage.warnings + warnings,
        spread=spread,
        inlet_flows=dict(zip(built.names[built.is_inlet], entering.tolist(), strict=True)),
        concentrations=levels,
        stream_flows={} if built.stream is None else served_at(built.stream > 0),
    )


def _solutes(network: GraphNetwork, given: ByPort | None) -> Floats | None:
    """Return by node the concentration that enters there, or None if no inlet has one."""
    column = by_node(network, "inlet_concentration", network.is_inlet, given)
    if network.concentration is not None:
        column = np.where(np.isnan(column) & network.is_inlet, network.concentration, column)
    if np.isnan(column).all():
        return None
    if (is_missing := network.is_inlet & np.isnan(column)).any():
        names = some_of(network.names[is_missing].tolist())
        raise InputError(f"the inlet {names} has no concentration; give one for each inlet")
    positive("inlet_concentration", column[network.is_inlet], or_zero=True)
    return column


def _mixing_doubts(graph: nx.Graph, network: GraphNetwork, flow: Floats) -> list[str]:
    doubts = []
    if backward := network.names[network.is_outlet & (network.outflow(flow) < 0)].tolist():
        doubts.append(f"flow enters at {some_of(backward)}, and is taken to carry no solute")
    if "mixing" in graph.graph:
        mixing = Mixing(**graph.graph["mixing"])
        upstream = np.where(flow < 0, network.target, network.source)
        divides = np.bincount(upstream, minlength=len(network.pos)) > 1
        left = unevenness(network, flow, mixing) * divides
        if left.max() > 2 * mixing.evenness:
            doubts.append(
                f"the stream is still uneven by up to {left.max():.0%} where it divides at "
                f"{network.names[left.argmax()]}, so the mixtures beyond are rough; lower the flow"
            )
    return doubts


def _biased(network: GraphNetwork, bias: float) -> GraphNetwork:
    if (error := finite("bias", bias)).shape:
        raise InputError("bias is one length, for all channels")
    if (closed := network.size[:, 0] + error / (1 - NEARLY_CLOSED) <= 0).any():
        channel = network.label(int(closed.argmax()))
        raise InputError(
            f"a bias of {quantity(float(error), 'm')} closes channel {channel}; check its unit"
        )
    return replace(network, size=biased(network.size, network.is_round, float(error)))


def _sampled_sizes(
    network: Network, tolerance: float, relative: float, samples: int, seed: int
) -> Floats:
    """Return the (samples, m, 2) widths and depths of builds within the tolerance."""
    share = positive_number("relative_tolerance", relative, or_zero=True)
    deviation = np.hypot(
        positive_number("tolerance", tolerance, or_zero=True), share * network.size
    )
    if (too_wide := 4 * deviation >= network.size).any():
        raise InputError(
            f"the tolerance is over a quarter of the size of channel "
            f"{network.label(int(too_wide.any(axis=1).argmax()))}, so it may close; check its unit"
        )
    random = np.random.default_rng(whole_number("seed", seed, least=0))
    shape = whole_number("samples", samples, least=2), 2, len(deviation)
    work, things = shape[0] * shape[2], "samples times channels"
    limits.require_at_most(work, limits.SAMPLED_CHANNELS, things, "lower samples")
    return network.size + deviation * np.clip(random.standard_normal(shape), -3.9, 3.9).mT


def _spread(
    network: GraphNetwork, sizes: Floats, solve: Callable[[Network], Flows], warnings: list[str]
) -> dict[Hashable, Spread]:
    ends = np.append(np.flatnonzero(network.is_outlet), network.rows_of("site"))
    delivered, failed = np.empty((len(sizes), len(ends))), 0
    for row, size in enumerate(sizes):
        report("sampling builds", row / len(sizes))
        flows = solve(replace(network, size=size))
        delivered[row] = network.served(flows.flow)[ends]
        failed += not flows.converged
    if failed:
        warnings.append(f"{counted(failed, 'sampled build')} did not converge")
    low, high = np.quantile(delivered, [0.05, 0.95], axis=0)
    figures = [delivered.mean(axis=0), delivered.std(axis=0, ddof=1), low, high]
    spreads = map(Spread._make, np.transpose(figures).tolist())
    return dict(zip(network.names[ends], spreads, strict=True))


@np.errstate(all="ignore")
def review_flows(
    network: Network,
    model: ChannelModel,
    flows: Flows,
    has_angles: bool = True,
    is_blocked: Any = False,
) -> tuple[Any, list[str]]:
    """Return each channel's regime, and the warnings. Beside a blockage, still channels are no
    surprise."""
    moving = flows.flow != 0
    law = model.law
    with_junctions = model.junctions == "built"
    flow = np.where(moving, flows.flow, network.flow)
    friction = built_losses(replace(network, flow=flow), replace(model, junctions="ideal"))
    state = friction.state
    margin = state.margin
    is_turbulent = np.full(len(moving), law.regime == "turbulent") if law.regime else margin >= 0
    on_transition = flows.on_transition | (law.switches & (np.abs(margin) < 1e-6))
    cases = [~moving, on_transition, is_turbulent]
    regimes = np.select(cases, ["stalled", "transition", "turbulent"], "laminar")
    doubts = [Caveat(c.where & moving, c.text) for c in caveats(state, is_turbulent, on_transition)]
    if np.any(state.fluid.yield_stress):
        doubts.append(Caveat(~moving, "stalled: the pressure does not overcome the yield stress"))
    elif with_junctions and not is_blocked:
        cause = "it leads to a closed end, or the pressure does not overcome a junction's loss"
        doubts.append(Caveat(~moving, f"stalled: {cause}"))
    warnings = [doubt.naming(network.label) for doubt in doubts if doubt.where.any()]
    if not flows.converged:
        warnings.append("the flow solver did not converge; treat these flows as rough")
    if has_angles and not (with_junctions or np.isnan(network.pos).any()) and moving.any():
        warnings += _miss_junction_losses(replace(network, flow=flow), model, friction, flows.flow)
    return regimes, warnings


def _miss_junction_losses(
    network: Network, model: ChannelModel, friction: Losses, flow: Floats
) -> list[str]:
    """Warn if they would matter. What slowing flow regains may hide them from the pump, while they
    still move the flows, so the loss of total pressure counts too."""
    built, size = as_built(network, model), np.abs(flow)
    by_friction = friction.drop @ size
    pumping = built.drop @ size + inlet_heads(network, built) @ network.outflow(flow)
    node, channel, head = ports.heads(streams_of(network, built))
    lost = built.drop @ size - (head * network.is_outlet[node]) @ size[channel]
    for what, power in (("pumping power", pumping), ("loss of total pressure", lost)):
        if abs(share := power / by_friction - 1) > _LOSSES_MATTER:
            return [
                f"junction and entrance losses are left out, and would change the {what} by about "
                f"{share:+.0%}; simulate with --junction-losses, or junction_losses=True, to see "
                "their effect"
            ]
    return []
