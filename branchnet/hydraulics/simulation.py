"""What a network of given sizes really does: its flows and pressures, and their spread."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from branchnet import limits
from branchnet.arrays import Floats, finite, positive, positive_number, whole_number
from branchnet.errors import InputError, counted, unknown
from branchnet.hydraulics.built import BuiltChannels
from branchnet.hydraulics.flow_solver import Boundary, Flows
from branchnet.hydraulics.pipework import Pipework
from branchnet.network.build import by_outlet
from branchnet.physics.fluid import Fluid
from branchnet.physics.model import ChannelModel, as_fluid
from branchnet.physics.validity import Caveat, caveats
from branchnet.text import html_table, quantity

# Local losses above this share of the pumping power are worth a warning.
_LOSSES_MATTER = 0.05
# What a design fixed about its sizes, which no longer binds once they are given.
_SIZING_ONLY = dict.fromkeys(("min_radius", "max_radius", "catalogue"))

ByOutlet = float | Mapping[Hashable, float]


class Spread(NamedTuple):
    """An outlet's flow over the sampled builds. Nine in ten lie between `low` and `high`."""

    mean: float
    deviation: float
    low: float
    high: float


@dataclass(frozen=True)
class Simulation:
    """All SI. A channel's flow is negative if it runs against its edge."""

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

    def _repr_html_(self) -> str:
        ends = (self.outlet_flows | self.site_flows).items()
        rows = [("at the inlet", self.inlet_flow, self.inlet_pressure)]
        rows += [(str(name), flow, self.pressures[name]) for name, flow in ends]
        cells = ((name, quantity(q, "m^3/s"), quantity(p, "Pa")) for name, q, p in rows)
        return html_table(["", "flow", "pressure"], cells, self.warnings, len(rows))


def simulate(
    network: nx.Graph,
    *,
    inlet_flow: float | None = None,
    inlet_pressure: float | None = None,
    outlet_pressure: ByOutlet | str | None = None,
    outlet_resistance: ByOutlet = 0.0,
    fluid: Fluid | str | None = None,
    junction_losses: bool = False,
    tolerance: float = 0.0,
    relative_tolerance: float = 0.0,
    samples: int = 200,
    seed: int = 0,
    **options: Any,
) -> Simulation:
    """The flows and pressures in a network whose edges have a `radius`, and a `length` or ends
    with a `pos`. It may have loops. All SI.

    Give `inlet_flow` or `inlet_pressure`; the default is the design's flow. Each outlet drains
    through `outlet_resistance` to `outlet_pressure`: a number, one for each outlet, or "design".
    The default is a balanced design's own pressures, and otherwise open outlets at zero.
    `fluid` and `options` replace the design's. `tolerance` is the standard deviation of each
    channel's diameter, or width and depth, over `samples` builds; `relative_tolerance` is the
    same as a share.
    """
    if not isinstance(network, nx.Graph) or network.is_multigraph():
        raise InputError("the network must be a networkx Graph or DiGraph")
    pipework = Pipework.of(network, _model(network, fluid, options))
    boundary = _boundary(
        network, pipework, inlet_flow, inlet_pressure, outlet_pressure, outlet_resistance
    )
    nominal = nominal_flows(pipework, boundary)
    channels = pipework.channels(nominal)
    flows = pipework.solve(channels, boundary, junction_losses)
    if not np.isfinite(flows.pressure).all():
        raise InputError("the friction law has no value at these flows; check the units")
    regimes, warnings = _review(pipework, channels, flows, junction_losses)

    names, outflow = pipework.names, pipework.outflow(flows.flow)
    outlets, edges = [names[row] for row in pipework.outlets.tolist()], list(network.edges)
    sites = [row for row, (_, kind) in enumerate(network.nodes(data="kind")) if kind == "site"]
    spread = None
    if tolerance or relative_tolerance:
        served = [*pipework.outlets.tolist(), *sites]
        builds = _builds(pipework, tolerance, relative_tolerance, samples, seed)
        runs = [build.solve(build.channels(nominal), boundary, junction_losses) for build in builds]
        delivered = np.array([pipework.served(run.flow)[served] for run in runs])
        figures = [
            delivered.mean(0),
            delivered.std(0, ddof=1),
            *np.quantile(delivered, [0.05, 0.95], 0),
        ]
        spread = {
            names[row]: Spread(*values)
            for row, values in zip(served, np.transpose(figures).tolist(), strict=True)
        }
        if failed := sum(not run.converged for run in runs):
            warnings.append(f"{counted(failed, 'sampled build')} did not converge")
    return Simulation(
        inlet_flow=float(-outflow[pipework.inlet]) + 0.0,
        inlet_pressure=float(flows.pressure[pipework.inlet]),
        outlet_flows=dict(zip(outlets, outflow[pipework.outlets].tolist(), strict=True)),
        site_flows=dict(
            zip(
                [names[row] for row in sites],
                pipework.served(flows.flow)[sites].tolist(),
                strict=True,
            )
        ),
        pressures=dict(zip(names, flows.pressure.tolist(), strict=True)),
        flows=dict(zip(edges, flows.flow.tolist(), strict=True)),
        regimes=dict(zip(edges, regimes, strict=True)),
        converged=flows.converged,
        warnings=warnings,
        spread=spread,
    )


def nominal_flows(pipework: Pipework, boundary: Boundary) -> Floats:
    """Flows of the right order to start from: by Murray's law, or at a shear rate of 100/s."""
    cubes = pipework.size.prod(axis=0) ** 1.5
    return cubes * (boundary.inflow.sum() / cubes.max() or 10.0)


def losses_warning(
    pipework: Pipework, channels: BuiltChannels, flow: Floats, drop: Floats
) -> str | None:
    """What to tell a user who left the local losses out, if they are large."""
    if pipework.pos is None or not flow.any():
        return None
    share = pipework.losses(channels, flow) @ np.abs(flow) / (drop @ flow)
    if share <= _LOSSES_MATTER:
        return None
    return (
        f"junction and entrance losses are left out, and would add about {share:.0%} to the "
        "pumping power; simulate with --junction-losses to see their effect on the flows"
    )


def _model(network: nx.Graph, fluid: Fluid | str | None, options: dict[str, Any]) -> ChannelModel:
    try:
        fluid = Fluid(**network.graph["fluid"]) if fluid is None else as_fluid(fluid)
        stored = dict(network.graph.get("wall", {}))
    except (KeyError, TypeError):
        raise InputError("the network holds no valid fluid; give one") from None
    if options.keys() & {"roughness", "relative_roughness", "material"}:
        stored |= {"roughness": None, "relative_roughness": None}
    options = stored | options | _SIZING_ONLY
    if options.get("section", "circle") != "circle":
        # Each channel has its own width and depth, but a model needs a rule for them.
        options |= {"depth": None, "aspect_ratio": 1.0}
    return ChannelModel.of(fluid, 1.0, **options)


def _boundary(
    network: nx.Graph,
    pipework: Pipework,
    inlet_flow: float | None,
    inlet_pressure: float | None,
    outlet_pressure: ByOutlet | str | None,
    outlet_resistance: ByOutlet,
) -> Boundary:
    if inlet_flow is not None and inlet_pressure is not None:
        raise InputError("the inlet takes a flow or a pressure, not both; keep one")
    outlets = [pipework.names[row] for row in pipework.outlets.tolist()]
    if outlet_pressure is None:
        outlet_pressure = (
            "design" if network.graph.get("outlet_pressure", "free") != "free" else 0.0
        )
    if isinstance(outlet_pressure, str):
        if outlet_pressure != "design":
            raise unknown("outlet pressure", outlet_pressure, ["design"])
        outlet_pressure = {name: network.nodes[name].get("pressure") for name in outlets}
    resistance = positive("outlet_resistance", by_outlet(outlet_resistance, outlets), or_zero=True)

    is_given = np.zeros(len(pipework.names), dtype=bool)
    pressure, leak, inflow = np.zeros((3, len(is_given)))
    pressure[pipework.outlets] = finite("outlet_pressure", by_outlet(outlet_pressure, outlets))
    is_given[pipework.outlets] = resistance == 0
    leak[pipework.outlets[resistance > 0]] = 1 / resistance[resistance > 0]
    if inlet_pressure is not None:
        is_given[pipework.inlet], pressure[pipework.inlet] = (
            True,
            finite("inlet_pressure", inlet_pressure),
        )
    else:
        if inlet_flow is None:
            inlet_flow = sum(
                finite("an outlet's flow", [network.nodes[o].get("flow", 0) for o in outlets])
            )
            if not inlet_flow:
                raise InputError("the outlets have no flows; give an inlet flow or pressure")
        inflow[pipework.inlet] = positive_number("inlet_flow", inlet_flow)
    return Boundary(is_given, pressure, leak, inflow)


def _builds(
    pipework: Pipework, tolerance: float, relative: float, samples: int, seed: int
) -> list[Pipework]:
    deviation = np.hypot(
        positive_number("tolerance", tolerance, or_zero=True),
        positive_number("relative_tolerance", relative, or_zero=True) * pipework.size,
    )
    if (too_wide := 4 * deviation >= pipework.size).any():
        raise InputError(
            f"the tolerance is over a quarter of the size of channel "
            f"{pipework.label(int(too_wide.any(axis=0).argmax()))}, so it may close; check its unit"
        )
    random = np.random.default_rng(whole_number("seed", seed, least=0))
    shape = (whole_number("samples", samples, least=2), *pipework.size.shape)
    limits.require_at_most(
        shape[0] * shape[2], limits.SAMPLED_CHANNELS, "samples times channels", "lower samples"
    )
    errors = np.clip(random.standard_normal(shape), -3.9, 3.9)
    return [replace(pipework, size=pipework.size + deviation * error) for error in errors]


@np.errstate(all="ignore")
def _review(
    pipework: Pipework, channels: BuiltChannels, flows: Flows, with_losses: bool
) -> tuple[list[str], list[str]]:
    """Each channel's regime, and the warnings."""
    moving = flows.flow != 0
    state = channels.at(
        channels.everyone, np.where(moving, np.abs(flows.flow), channels.operating.flow)
    )
    margin, law = state.margin, pipework.model.law
    is_turbulent = np.full(len(moving), law.regime == "turbulent") if law.regime else margin >= 0
    on_transition = flows.on_transition | (law.switches & (np.abs(margin) < 1e-6))
    regimes = np.select(
        [~moving, on_transition, is_turbulent], ["stalled", "transition", "turbulent"], "laminar"
    )

    doubts = [Caveat(c.where & moving, c.text) for c in caveats(state, is_turbulent, on_transition)]
    if pipework.model.fluid.yield_stress or with_losses:
        cause = "yield stress" if pipework.model.fluid.yield_stress else "junction's loss"
        doubts.append(Caveat(~moving, f"stalled: the pressure does not overcome the {cause}"))
    warnings = [doubt.naming(pipework.label) for doubt in doubts if doubt.where.any()]
    if not flows.converged:
        warnings.append("the flow solver did not converge; treat these flows as rough")
    drop = flows.pressure[pipework.source] - flows.pressure[pipework.target]
    if not with_losses and (warning := losses_warning(pipework, channels, flows.flow, drop)):
        warnings.append(warning)
    return regimes.tolist(), warnings
