"""What every router does. There is one router for each style of layout."""

from collections.abc import Callable, Hashable, Mapping
from typing import NamedTuple, Protocol

from branchnet.routing.problem import RoutingProblem
from branchnet.sizing.layout import Layout


class Via(NamedTuple):
    """Where a channel changes layers; or in the same form, a port."""

    name: Hashable
    pos: complex
    flow: float


class Routed(NamedTuple):
    # Its network is a `Draft`.
    layout: Layout
    # Finds the extra power, as a share of that of the best design found without the rules. That
    # takes a design of its own, so it is only called for the layout that is chosen.
    find_rules_cost: Callable[[], float] | None = None
    # By the name of the port to which each leads in the lower layer.
    vias: Mapping[Hashable, Via] = {}


class Router(Protocol):
    def route(self, problem: RoutingProblem) -> Routed:
        """Propose the layout that comes nearest to the rules and requirements, met or not.

        The caller judges it. Raises `NoLayoutError` only if there is no layout to propose.
        """
