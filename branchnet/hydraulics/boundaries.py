"""What holds at a simulated network's ports: its own conditions, with the caller's laid over."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from branchnet.errors import InputError, some_of, unknown
from branchnet.hydraulics.flow_solver import Boundary
from branchnet.network.graph import GraphNetwork, numbers
from branchnet.network.traversal import parts
from branchnet.utilities.arrays import Floats, Mask, finite, positive, positive_number, sums

ByPort = float | str | Mapping[Hashable, float | str]
# Of the total: given flows that differ by less than this in their sum only differ by rounding.
_ROUNDING = 1e-4


class PortValues(NamedTuple):
    """What the caller gives for the inlets, or for the outlets: one value, or values by name."""

    flow: ByPort | None = None
    pressure: ByPort | None = None
    resistance: ByPort | None = None


class PortConditions:
    """By node. A port has a `flow`, or else a `pressure` beyond its `resistance`."""

    def __init__(
        self, network: GraphNetwork, inlets: PortValues, outlets: PortValues, is_balanced: bool
    ) -> None:
        own = [node.get("boundary", {}) for node in network.nodes]
        if not all(isinstance(each, dict) for each in own):
            raise InputError("a node's boundary is a dictionary of flow, pressure or resistance")
        self.network = network
        self.flow, self.pressure, resistance = (numbers(own, key) for key in PortValues._fields)
        if np.isinf([self.flow, self.pressure, resistance]).any() or (resistance < 0).any():
            raise InputError("a node's boundary has a value that is no valid number; correct it")
        tubing = network.tubing
        self.resistance = np.where(np.isnan(resistance), tubing, resistance)
        self.designed = network.pressure - tubing * network.demand
        # The ports for which the network itself states nothing.
        self.is_open = network.is_port & np.isnan(self.flow) & np.isnan(self.pressure)
        opened = self.is_open & network.is_outlet
        self.pressure[opened] = self.designed[opened] if is_balanced else 0.0
        self.flow[self.is_open & network.is_inlet] = self._design_flows()
        self._lay_over("inlet", network.is_inlet, inlets)
        self._lay_over("outlet", network.is_outlet, outlets)

    def as_stated(self, port: int) -> dict[str, float]:
        """Return the `boundary` with which a node states what holds at this port."""
        if np.isnan(self.pressure[port]):
            return {"flow": float(self.flow[port])}
        beyond = {"resistance": float(self.resistance[port])} if self.resistance[port] else {}
        return {"pressure": float(self.pressure[port])} | beyond

    def _design_flows(self) -> Floats:
        network = self.network
        inlets = self.is_open & self.network.is_inlet
        if network.is_inlet.sum() > 1:
            return self._stored_inflows()[inlets]
        outlets = [network.nodes[row].get("flow", 0) for row in np.flatnonzero(network.is_outlet)]
        return np.full(inlets.sum(), finite("outlet_flow", outlets).sum() or np.nan)

    def _stored_inflows(self) -> Floats:
        """NaN at a node that has no channel with a stored flow."""
        network = self.network
        has_flow = network.at_nodes(1.0 * ~np.isnan(network.flow)) > 0
        return np.where(has_flow, -network.outflow(np.nan_to_num(network.flow)), np.nan)

    def _lay_over(self, side: str, ports: Mask, given: PortValues) -> None:
        # Text without a digit is a word, and no quantity.
        if isinstance(given.pressure, str) and not any(map(str.isdigit, given.pressure)):
            if (side, given.pressure) != ("outlet", "design"):
                raise unknown(f"{side} pressure", given.pressure, ["design"])
            stored = zip(self.network.names[ports], self.designed[ports], strict=True)
            given = given._replace(pressure=dict(stored))
        flow, pressure, resistance = (
            self._column(f"{side}_{key}", ports, values) for key, values in given._asdict().items()
        )
        has_flow, has_pressure = ~np.isnan(flow), ~np.isnan(pressure)
        if (has_flow & has_pressure).any():
            which = "the" if ports.sum() == 1 else "an"
            raise InputError(f"{which} {side} takes a flow or a pressure, not both; keep one")
        for values, column in zip(given[1:], (pressure, resistance), strict=True):
            # Leaving out one of a design's outlets is more likely a slip than a wish.
            is_missing = self.is_open & ports & np.isnan(column) & ~has_flow & (side == "outlet")
            if isinstance(values, Mapping) and is_missing.any():
                names = some_of(self.network.names[is_missing].tolist())
                raise InputError(f"no value is given for {names}; give one for every outlet")
        if side == "inlet" and given.flow is not None and not isinstance(given.flow, Mapping):
            flow[ports] = positive_number("inlet_flow", given.flow) * self._shares(ports)
        self.flow = np.where(has_pressure, np.nan, np.where(has_flow, flow, self.flow))
        self.pressure = np.where(has_flow, np.nan, np.where(has_pressure, pressure, self.pressure))
        self.resistance = np.where(np.isnan(resistance), self.resistance, resistance)

    def _shares(self, inlets: Mask) -> Floats | float:
        if inlets.sum() == 1:
            return 1.0
        if not self.flow[inlets].sum() > 0:
            names = some_of(self.network.names[inlets].tolist())
            raise InputError(
                f"there are several inlets, {names}; give each its own flow, by name or with "
                "--inlets"
            )
        return self.flow[inlets] / self.flow[inlets].sum()

    def _column(self, key: str, ports: Mask, values: Any) -> Floats:
        column = by_node(self.network, key, ports, values)
        if key.endswith("resistance"):
            positive(key, column[~np.isnan(column)], or_zero=True)
        return column


def by_node(network: GraphNetwork, key: str, ports: Mask, values: Any) -> Floats:
    """Return the argument `key` as a column, with NaN where it gives nothing."""
    column = np.full(len(ports), np.nan)
    if isinstance(values, Mapping):
        row_of = dict(zip(network.names[ports], np.flatnonzero(ports), strict=True))
        if strangers := sorted(map(repr, values.keys() - row_of.keys())):
            side = key.partition("_")[0]
            raise InputError(f"{some_of(strangers)}: not an {side} of this network; check the name")
        column[[row_of[name] for name in values]] = finite(key, list(values.values()))
    elif values is not None:
        if (value := finite(key, values)).shape:
            raise InputError(f"{key} is one number, or a dictionary by name")
        column[ports] = value
    return column


def given_boundary(held: PortConditions, weight: Floats) -> Boundary:
    """`weight` is by node the pressure of the fluid's own height, which the solver's include."""
    network = held.network
    has_pressure = network.is_port & ~np.isnan(held.pressure)
    if (is_unknown := network.is_port & ~has_pressure & np.isnan(held.flow)).any():
        if (is_unknown & network.is_outlet).any():
            raise InputError("an outlet has no valid pressure; restore it, or give one")
        if network.is_inlet.sum() == 1:
            raise InputError(
                "the outlets have no flows; give an inlet flow or pressure, as inlet_flow or "
                "inlet_pressure, or with --flow or --pressure"
            )
        names = some_of(network.names[is_unknown].tolist())
        raise InputError(f"the inlet {names} has no flow or pressure; give one for each inlet")
    sign = np.select([has_pressure, network.is_inlet, network.is_outlet], [0, 1, -1], 0)
    inflow = np.nan_to_num(held.flow) * sign
    has_pressure |= _references(network, has_pressure, inflow)
    is_leaky = has_pressure & (held.resistance > 0)
    leak = np.divide(1, held.resistance, out=np.zeros(len(inflow)), where=is_leaky)
    pressure = has_pressure * (np.nan_to_num(held.pressure) + weight)
    return Boundary(has_pressure & ~is_leaky, pressure, leak, inflow * ~has_pressure)


def _references(network: GraphNetwork, has_pressure: Mask, inflow: Floats) -> Mask:
    """Where every port has a flow, the one by which most leaves is taken to be at no pressure."""
    part = parts(network.ends, len(inflow))
    chosen = np.zeros(len(inflow), dtype=bool)
    for number in np.flatnonzero(sums(part, 1.0 * has_pressure) == 0):
        own = np.where(part == number, inflow, 0.0)
        if not abs(own.sum()) < _ROUNDING * np.abs(own).sum():
            name = network.names[(network.is_inlet & (part == number)).argmax()]
            raise InputError(
                f"the flows in and out differ by {abs(own.sum()):.3g} m^3/s in the part that "
                f"{name} feeds; correct them, or give one port a pressure in place of its flow"
            )
        chosen[own.argmin()] = True
    return chosen
