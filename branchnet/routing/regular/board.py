"""The chip as the regular router sees it: where walls may stand, and the ports of each tree."""

from collections.abc import Hashable
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import shapely

from branchnet.network.tree import Tree
from branchnet.physics.channel import optimal_sizes
from branchnet.physics.conditions import OperatingPoint
from branchnet.routing.problem import RoutingProblem
from branchnet.sizing.catalogue import round_down_to_listed, round_up_to_listed
from branchnet.utilities.arrays import Floats

# As a share of the chip's size: points nearer than this are one.
_SAME = 1e-7
# A keep-out circle is drawn as a polygon, whose sides lie a little within it.
_DRAWN_SHORT = 2e-3


class Gate(NamedTuple):
    """Where a channel starts or ends."""

    pos: complex
    # The direction in which the channel must leave, or 0 for any.
    way: complex = 0
    # How far it runs straight from there, and the shape that other channels keep clear of.
    straight: float = 0.0
    outline: Any = None
    flow: float = 0.0
    # As in `Fitting`. Channels to gates of one owner need not keep clear of its outline.
    layer: int = -1
    owner: Hashable = None


class Ports(NamedTuple):
    """One tree's inlet or drain, and its outlets or chambers with their rows in the tree."""

    tree: Tree
    root: Gate
    gates: list[Gate]
    rows: list[int]
    is_drain: bool = False
    layer: int = 0
    # Its row among the model's fluids.
    fluid: int = 0


class Board:
    def __init__(self, problem: RoutingProblem) -> None:
        assert problem.space.domain
        self.problem = problem
        self.space = problem.space
        self.model = problem.model
        self.clearance = self.space.clearance
        domain = problem.space.domain
        self.size = float(np.ptp(domain.shape.bounds, axis=0).max())
        self.same = _SAME * self.size
        keep_out = [
            shape.outline().buffer(_DRAWN_SHORT * getattr(shape, "radius", 0.0))
            for shape in domain.keep_out
        ]
        ground = domain.shape.outline().difference(shapely.union_all(keep_out))
        # Where a channel's wall may stand.
        self.free = ground.buffer(-1.001 * self.space.margin)
        # In a design of mixtures: each port's concentration, by its name.
        self.levels: dict[Hashable, float] = {}
        if (supplies := problem.supplies) and problem.objective.mixing:
            own = np.array([inlet.concentration for inlet in supplies.inlets])
            mixed = own @ supplies.flow / supplies.flow.sum(axis=0)
            names = [*(inlet.name for inlet in supplies.inlets), *problem.trees[0].names[1:]]
            self.levels = dict(zip(names, [*own, *mixed], strict=True))
        self._fluid = 0
        self._optima: dict[int, tuple[Floats, Floats]] = {}
        self.is_pair = len(problem.trees) > 1
        # One for each inlet, and then any drain's.
        self.sides = [self.ports(star) for star in problem.stars]
        self.sides += [self.ports(tree, is_drain=True) for tree in problem.trees[1:]]
        self.least = float(self.half_width(np.array(self.model.log_limits[0])))

    def ports(self, tree: Tree, is_drain: bool = False) -> Ports:
        space, root = self.space, tree.names[0]
        tree, is_moved = self._move_to_arms(tree, is_drain)

        def gate(row: int) -> Gate:
            fitting = space.fittings[name := tree.names[row]]
            # A chamber is left on the side opposite to that on which it is entered.
            way = fitting.way * (-1 if is_drain and row and not is_moved else 1)
            inset = fitting.fitting_length + 0.6 * fitting.bore[2]
            return Gate(
                pos=complex(*tree.pos[row, :2]),
                way=way,
                straight=max(fitting.fitting_radius, inset, fitting.straight),
                outline=fitting.outline,
                flow=float(tree.demand[row] or tree.demand.sum()),
                layer=fitting.layer,
                owner=name if fitting.owner is None else fitting.owner,
            )

        rows = np.flatnonzero(tree.demand > 0).tolist()
        layer = space.layers.get(root, is_drain * space.layered)
        gates = [gate(row) for row in rows]
        return Ports(tree, gate(0), gates, rows, is_drain, layer, space.fluids.get(root, 0))

    def _move_to_arms(self, tree: Tree, is_drain: bool) -> tuple[Tree, bool]:
        """Return the tree with devices' ports in place of their sites, and whether it has any."""
        arms, root = self.space.arms, tree.names[0]
        names, pos, demand = tree.names.copy(), tree.pos.copy(), tree.demand.copy()
        moved, shared = set(), []
        for row in np.flatnonzero(tree.demand > 0).tolist():
            if arm := arms.get((root, names[row])) or (
                not is_drain and arms.get((None, names[row]))
            ):
                shared += [row] * (arm.port in moved)
                moved.add(arm.port)
                names[row], pos[row, :2], demand[row] = arm.port, arm.points[0, :2], arm.flow
        if not moved:
            return tree, False
        tree = replace(tree, names=names, pos=pos, demand=demand)
        # The sites of a gradient are all drained by its one port.
        return tree.select(np.delete(np.arange(len(tree)), shared)) if shared else tree, True

    def carrying(self, ports: Ports) -> "Board":
        """Return the board whose optimal widths are those for the fluid of this tree."""
        if ports.fluid == self._fluid:
            return self
        board = copy(self)
        board._fluid = ports.fluid
        return board

    def half_width(self, log_radius: Floats) -> Floats:
        """Return the room that channels take. With a catalogue, it is that of the next size up."""
        if catalogue := self.problem.objective.model.catalogue:
            log_radius = round_up_to_listed(log_radius, catalogue)
        radius = np.exp(log_radius)
        return np.pi * radius**2 / (2 * self.model.depth) if self.model.depth else radius

    def log_radius(self, half_width: Floats) -> Floats:
        """Return the greatest ln R that can be drawn in this room."""
        depth = self.model.depth
        log_radius = np.log(np.sqrt(2 * half_width * depth / np.pi) if depth else half_width)
        catalogue = self.problem.objective.model.catalogue
        return round_down_to_listed(log_radius, catalogue) if catalogue else log_radius

    def _tabulate_optimum(self) -> tuple[Floats, Floats]:
        served = [flow for flow in self.problem.trees[0].demand.tolist() if flow]
        least = min(arm.flow for arm in self.space.arms.values()) if self.space.arms else np.inf
        flows = np.geomspace(min(*served, least), 1.001 * sum(served), 24)
        operating = OperatingPoint.of(self.model.carrying(self._fluid), flows)
        return np.log(flows), np.log(self.half_width(optimal_sizes(operating).log_radius))

    def optimal_half_width(self, flow: Any) -> Any:
        """Return about the half width of least power for these flows, before any balancing."""
        if self._fluid not in self._optima:
            self._optima[self._fluid] = self._tabulate_optimum()
        return np.exp(np.interp(np.log(flow), *self._optima[self._fluid]))
