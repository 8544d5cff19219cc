"""The user's own fluid, channel options and design, as a chart needs them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np

from branchnet.errors import InputError
from branchnet.network.direction import view_downstream
from branchnet.network.graph import GraphNetwork
from branchnet.network.schema import require_flows, require_one_fluid
from branchnet.physics.channel import Channel, size_channels
from branchnet.physics.conditions import OperatingPoint
from branchnet.physics.dimensionless import Scales, scales
from branchnet.physics.fluid import Fluid, FluidLike
from branchnet.physics.model import ChannelModel
from branchnet.physics.user_law import is_name_only
from branchnet.plots.panel import Curve
from branchnet.results.refreshing import refresh
from branchnet.utilities.arrays import Floats
from branchnet.utilities.defaults import DEFAULT_ALPHA, DEFAULT_FLUID

# The dimensionless flows that charts span: optimal Re from about 20 to 2e7.
FLOW_SPAN = (1e2, 1e12)
_RULES_OF_SIDES = ("depth", "aspect_ratio")


def unit_model(flow_index: float = 1.0, yield_stress: float = 0.0, **options: Any) -> ChannelModel:
    """Return a model in which every quantity is its own dimensionless form."""
    return ChannelModel.of(Fluid(1.0, 1.0, flow_index, yield_stress), 1.0, **options)


def optimum(model: ChannelModel, flow: Any, alpha: Any = None, roughness: Any = None) -> Channel:
    return size_channels(OperatingPoint.of(model, flow, alpha, roughness))[0]


@dataclass(frozen=True)
class Subject:
    model: ChannelModel
    channels: GraphNetwork | None = None
    # False for a stored design whose law was a Python function: it has marks, but no curve.
    has_law: bool = True

    @classmethod
    def of(
        cls,
        fluid: FluidLike | None,
        alpha: float | None,
        network: nx.DiGraph | None,
        options: dict[str, Any],
    ) -> "Subject | None":
        """Return the user's case, or None if there is none and charts show the paper's."""
        if network is None:
            if fluid is None and alpha is None and not options:
                return None
            alpha = DEFAULT_ALPHA if alpha is None else alpha
            return cls(ChannelModel.of(fluid or DEFAULT_FLUID, alpha, **options))
        network = refresh(network)
        require_flows(network)
        require_one_fluid(network, "a chart")
        facts = network.graph
        # A network that was not designed has no cost, so it may be held against any.
        has_cost = bool(facts["alpha"] or facts["wall_cost"])
        if fluid is not None or (alpha is not None and has_cost) or options.keys() - {"friction"}:
            raise InputError("a network brings its own fluid, cost and wall; leave those out")
        if not has_cost:
            facts = facts | {"alpha": DEFAULT_ALPHA if alpha is None else alpha}
        has_law = bool(options) or not is_name_only(facts["wall"].get("friction"))
        changes = options if has_law else {"friction": "laminar"}
        channels = view_downstream(network).without_still()
        if facts["wall"]["section"] != "circle" and not facts["wall"].keys() & _RULES_OF_SIDES:
            changes = changes | {"depth": float(np.median(channels.size[:, 1]))}
        return cls(ChannelModel.from_stored(facts, **changes), channels, has_law)

    @cached_property
    def scales(self) -> Scales:
        """The paper's scales. Where only the wall costs, those of the default alpha."""
        return scales(self.model.fluid, self.model.alpha or DEFAULT_ALPHA)

    @cached_property
    def sweep(self) -> Channel:
        """Optimal channels over the design's flows and well beyond, or over the charts' span."""
        if self.channels is None:
            return optimum(self.model, np.geomspace(*FLOW_SPAN, 400) * self.scales.flow)
        least = self.channels["flow"].min()
        most = self.channels["flow"].max()
        try:
            return optimum(self.model, np.geomspace(least / 100, most * 100, 400))
        except InputError:
            # A law that sized the design may have no answer far outside it.
            return optimum(self.model, np.geomspace(least, most, 400))

    @property
    def operating(self) -> OperatingPoint:
        """The operating point of the design's channels."""
        assert self.channels
        return self.channels.operating_point(self.model)

    def marks(self, x: Floats, y: Floats) -> Curve:
        """Return the design's channels, less those that would hide behind another."""
        points = np.column_stack(np.broadcast_arrays(x, y))
        _, rows = np.unique(np.round(np.log(np.abs(points) + 1e-300), 2), axis=0, return_index=True)
        return Curve("the design's channels", points[rows, 0], points[rows, 1], "marks")

    @property
    def family(self) -> str:
        """The name of the panels that hold this fluid."""
        fluid = self.model.fluid
        if fluid.yield_stress:
            return "yield_stress"
        return "rough" if fluid.flow_index == 1 else "power_law"
