"""What a flow carries from its inlets, if it is evenly mixed wherever it divides."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from branchnet.arrays import Floats, Ints, sums
from branchnet.network.network import Network

# Of the range between the inlets: an outlet that asks for less is judged against this much.
_FAINTEST = 1e-6


def _balance(ends: Ints, flow: Floats, count: int) -> tuple[Any, Floats, Floats]:
    """Factor the equations that make each node the mean of what arrives there. Also return by
    node all that arrives, and the share of it that comes from outside."""
    size = np.abs(flow)
    before, after = np.where(flow[:, None] < 0, ends[:, ::-1], ends).T
    arrives = sums(after, size, count)
    enters = np.maximum(sums(before, size, count) - arrives, 0.0)
    total = np.maximum(arrives + enters, 1e-300)
    means = sparse.csc_array((size / total[after], (after, before)), shape=(count, count))
    return splu(sparse.eye_array(count, format="csc") - means), total, enters / total


def carried(ends: Ints, flow: Floats, given: Floats) -> Floats:
    """Return each node's concentration. `given` is that of what enters at a node, or NaN.

    What enters anywhere else, and what stands still, counts as having none.
    """
    balance, _, outside = _balance(ends, flow, len(given))
    found = balance.solve(outside * np.nan_to_num(given))
    return found.clip(min(np.nanmin(given), 0.0), np.nanmax(given))


def at_inlets(network: Network) -> Floats:
    return np.where(network.is_inlet, network.concentration, np.nan)


def is_mixture(network: Network) -> bool:
    """Whether the inlets carry different concentrations."""
    return network.concentration is not None and bool(np.nanstd(at_inlets(network)) > 0)


def scales(network: Network) -> Floats:
    """Return what the error of each outlet's concentration is a share of: its own value."""
    wanted, given = network.concentration[network.is_outlet], at_inlets(network)
    return np.maximum(wanted, _FAINTEST * (np.nanmax(given) - np.nanmin(given)))


def errors(network: Network, ends: Ints, flow: Floats) -> Floats:
    """Return the share by which each outlet's concentration is off, under these flows."""
    off = carried(ends, flow, at_inlets(network)) - network.concentration
    return off[network.is_outlet] / scales(network)


def sensitivity(network: Network, ends: Ints, flow: Floats) -> Floats:
    """Return (outlets, links): the change of `errors` by each link's share of its own flow."""
    level = carried(ends, flow, at_inlets(network))
    balance, total, _ = _balance(ends, flow, len(level))
    outlets = 1.0 * np.equal.outer(np.arange(len(level)), np.flatnonzero(network.is_outlet))
    reach = balance.solve(outlets, "T").T / scales(network)[:, None]
    return reach[:, ends[:, 1]] * flow / total[ends[:, 1]] * -np.diff(level[ends])[:, 0]
