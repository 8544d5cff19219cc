"""What a flow carries from its inlets, if it is evenly mixed wherever it divides."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from branchnet.network.network import Network
from branchnet.network.traversal import longest_paths
from branchnet.physics.mixing import Mixing, first_unevenness
from branchnet.utilities.arrays import Floats, Ints, Mask, sums

# Of the range between the inlets: an outlet that asks for less is judged against this much.
_FAINTEST = 1e-6


def _along(ends: Ints, flow: Floats) -> Ints:
    return np.where(flow[:, None] < 0, ends[:, ::-1], ends).T


def _balance(ends: Ints, flow: Floats, count: int) -> tuple[Any, Floats, Floats]:
    """Factor the equations that make each node the mean of what arrives there. Also return by
    node all that arrives, and the share of it that comes from outside."""
    size = np.abs(flow)
    before, after = _along(ends, flow)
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
    highest = np.nanmax(given)
    # Rounding leaves a trace where there is none.
    return np.where(found > 1e-14 * highest, np.minimum(found, highest), 0.0)


def at_inlets(network: Network) -> Floats:
    return np.where(network.is_inlet, network.concentration, np.nan)


def is_mixture(network: Network) -> bool:
    """Whether the inlets carry different concentrations."""
    return network.concentration is not None and bool(np.nanstd(at_inlets(network)) > 0)


def is_mixed_for(network: Network) -> Mask:
    """Return the nodes that ask for a concentration: the sites, or without any the outlets."""
    # While a ladder is routed its vias are sites too, but ask for none.
    sites = network.is_site & ~np.isnan(network.concentration)
    return sites if sites.any() else network.is_outlet


def _scales(network: Network) -> Floats:
    """Return what the error of each outlet's concentration is a share of: its own value."""
    wanted = network.concentration[is_mixed_for(network)]
    given = at_inlets(network)
    return np.maximum(wanted, _FAINTEST * (np.nanmax(given) - np.nanmin(given)))


def mixture_errors(network: Network, ends: Ints, flow: Floats) -> Floats:
    """Return the share by which each outlet's concentration is off, under these flows."""
    if not is_mixture(network):
        return np.empty(0)
    off = carried(ends, flow, at_inlets(network)) - network.concentration
    return off[is_mixed_for(network)] / _scales(network)


def mixture_sensitivity(network: Network, ends: Ints, flow: Floats) -> Floats | None:
    """Return (outlets, links): the change of `mixture_errors` by each link's share of its flow."""
    if not is_mixture(network):
        return None
    level = carried(ends, flow, at_inlets(network))
    balance, total, _ = _balance(ends, flow, len(level))
    outlets = 1.0 * np.equal.outer(np.arange(len(level)), np.flatnonzero(is_mixed_for(network)))
    reach = balance.solve(outlets, "T").T / _scales(network)[:, None]
    return reach[:, ends[:, 1]] * flow / total[ends[:, 1]] * -np.diff(level[ends])[:, 0]


@np.errstate(all="ignore")
def unevenness(network: Network, flow: Floats, mixing: Mixing) -> Floats:
    """Return by node how far the stream that arrives there is from even, as a share."""
    (before, after) = _along(network.ends, flow)
    size = np.abs(flow)
    count = len(network.pos)
    level = carried(network.ends, flow, at_inlets(network))
    share = size / sums(after, size, count)[after]
    step = (level[before] - level[after]) / (1 - share) / level[after]
    first = np.nan_to_num(first_unevenness(share, step, bool(network.is_round.all())), posinf=0.0)
    start = np.zeros(count)
    # What the sites pass on to a drain need not mix.
    is_supply = network.from_inlets(is_mixed_for(network)[network.target].astype(float)) == 0
    np.maximum.at(start, after, first * (share < 1 - 1e-9) * is_supply[network.source])
    decay = mixing.decay(size, network.size, bool(network.is_round.all())) * network.working_length
    return np.exp(longest_paths(before, after, -decay, np.log(start)))
