"""What every router does. There is one router for each style of layout."""

from typing import NamedTuple, Protocol

from branchnet.optimise.layout import Layout
from branchnet.routing.problem import RoutingProblem


class Routed(NamedTuple):
    # Its network is a `Draft`.
    layout: Layout
    # The extra power, as a share of that of the best design found without the rules.
    cost: float


class Router(Protocol):
    def route(self, problem: RoutingProblem) -> Routed:
        """Return a sized layout in which `faults` finds none, or raise `InfeasibleError`."""
