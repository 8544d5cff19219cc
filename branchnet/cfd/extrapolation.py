"""The limit of a value on ever finer meshes, and its uncertainty, from three meshes.

The observed order and Richardson's extrapolation follow Celik and others (2008). The uncertainty is
Roache's grid convergence index, with the safeguards of Oberkampf and Roy (2010): an order that is
not near the scheme's own is limited, and its factor of safety is 3 in place of 1.25.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

# The scheme's order, and the least that is used to extrapolate.
_FORMAL_ORDER, _LEAST_ORDER = 2.0, 1.0
_NEAR_FORMAL, _SAFETY, _WARY_SAFETY = 0.1, 1.25, 3.0
# As a share of a value: the solver stops within about this, so a smaller change shows nothing.
_NOISE = 2e-5


class Estimate(NamedTuple):
    value: float
    # The value lies within this, either way, in its own unit.
    uncertainty: float
    # As observed. Where the meshes agree, none can be, and this is the scheme's.
    order: float
    # The grid convergence index: the uncertainty by the meshes alone, as a share of the value.
    gci: float
    # "monotonic", "oscillating", "diverging", or "exact" where the meshes agree.
    convergence: str
    # From the coarsest mesh to the finest.
    on_meshes: tuple[float, ...]


def extrapolate(values: Sequence[float], cells: Sequence[float], swing: float = 0.0) -> Estimate:
    """Return the limit of three `values`, on meshes with ever more `cells` across a channel.

    `swing` is the share by which a run's value still moved, which adds to the uncertainty.

    >>> found = extrapolate([1 + 1 / n**2 for n in (4, 6, 8)], [4, 6, 8])
    >>> round(found.value, 9), round(found.order, 6)
    (1.0, 2.0)
    """
    coarse, medium, fine = values
    first, last = medium - coarse, fine - medium
    ratios = cells[1] / cells[0], cells[2] / cells[1]
    noise = _NOISE * abs(fine)
    if max(abs(first), abs(last)) <= noise:
        return Estimate(fine, noise + swing * abs(fine), _FORMAL_ORDER, 0.0, "exact", tuple(values))
    is_monotonic = first * last > 0
    observed = _observe_order(max(abs(first), noise) / max(abs(last), noise), ratios, is_monotonic)
    convergence = (
        "oscillating" if not is_monotonic else "monotonic" if observed > 0 else "diverging"
    )
    order = min(max(observed, _LEAST_ORDER), _FORMAL_ORDER)
    is_regular = is_monotonic and abs(observed / _FORMAL_ORDER - 1) <= _NEAR_FORMAL
    # The last change may be small by chance, so it counts as no less than the first foretells.
    change = max(abs(last), abs(first) / _find_fall(_FORMAL_ORDER, ratios, 1.0))
    remaining = 1 / (ratios[1] ** order - 1)
    index = (_SAFETY if is_regular else _WARY_SAFETY) * change * remaining
    value = fine + last * remaining * (convergence == "monotonic")
    return Estimate(
        value=value,
        uncertainty=index + noise + swing * abs(fine),
        order=observed,
        gci=index / abs(value) if value else 0.0,
        convergence=convergence,
        on_meshes=tuple(values),
    )


def _find_fall(order: float, ratios: tuple[float, float], sign: float) -> float:
    """Return the first change over the last, for errors of this order."""
    first, last = ratios
    return float(last**order * (first**order - sign) / (last**order - sign))


def _observe_order(fall: float, ratios: tuple[float, float], is_monotonic: bool) -> float:
    """Return the order at which the changes would fall so. It is negative if they grow."""
    sign, order = 1.0 if is_monotonic else -1.0, _FORMAL_ORDER
    for _ in range(100):
        order += math.log(fall / _find_fall(order or 1e-9, ratios, sign)) / math.log(max(ratios))
    return order
