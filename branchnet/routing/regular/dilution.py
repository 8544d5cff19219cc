"""`LadderRouter`: stand a ladder in several ways on a chip, and finish the most promising."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import shapely

from branchnet.errors import NoLayoutError
from branchnet.geometry.arcs import as_points
from branchnet.network.tree import Tree
from branchnet.optimise.fitting import Judged
from branchnet.physics.mixing import first_unevenness
from branchnet.requirements.tolerance import Band
from branchnet.routing.problem import RoutingProblem
from branchnet.routing.regular import grid, ladder
from branchnet.routing.regular.board import Board, Gate, Ports
from branchnet.routing.regular.choice import finish_best, finish_nearest
from branchnet.routing.regular.ladder import Ladder, Stages
from branchnet.routing.regular.leads import FRAMES, LaneFrame, Lead, Leader, free_boxes
from branchnet.routing.regular.router import list_skeletons
from branchnet.routing.regular.skeleton import Branch, Skeleton, corners_of
from branchnet.routing.regular.trial import Trial
from branchnet.routing.regular.tuning import LADDERS
from branchnet.routing.router import Routed, Via
from branchnet.utilities.arrays import Floats
from branchnet.utilities.progress import report

# Takes the vias, each by the name of the port to which it leads in the lower layer.
Refit = Callable[[Mapping[Hashable, Via]], RoutingProblem]


class _Placing(NamedTuple):
    # It rises with the length of the leads and with crossings, and falls with the ladder's room.
    cost: float
    frame: LaneFrame
    stages: Stages
    # In the frame: the corners of the ladder's box, and the places of its lanes across.
    box: Any
    lanes: Floats


@dataclass(frozen=True)
class LadderRouter:
    """The `Router` for chips that mix two inlets."""

    # Gives the problem again with vias, whose radius is 0 if there is one layer.
    refit: Refit
    via_radius: float = 0.0
    # If not, only parallel ladders will do, whose streams never divide again.
    mixes: bool = True

    def route(self, problem: RoutingProblem) -> Routed:
        site = _LadderSite(problem, self.refit, self.via_radius)
        has_band = any(isinstance(each, Band) for each in problem.objective.requirements)
        found: list[tuple[float, Routed]] = []
        tried: list[tuple[list[Trial], dict[Hashable, Via]]] = []
        for placing in site.list_placings(self.mixes)[: LADDERS.placings]:
            report("placing the ladder")
            if not (led := site.lead_to(placing, self.mixes)):
                continue
            trials, vias = led
            # Channels that would cover the whole chip, and more, are not worth finishing.
            trials = [trial for trial in trials if trial.cover < LADDERS.most_cover]
            tried.append((trials, vias))
            if judged := finish_best(trials):
                found.append((_score(judged), Routed(judged.layout, vias=vias)))
                # Sizing for a band is slow, so the first ladder that keeps it will do.
                if has_band and not judged.verdict.failures:
                    break
            if len(found) >= LADDERS.enough or len(tried) >= LADDERS.most_sized:
                break
        if found:
            return min(found, key=lambda scored: scored[0])[1]
        for trials, vias in tried:
            if judged := finish_nearest(trials):
                return Routed(judged.layout, vias=vias)
        if tried:
            raise NoLayoutError("the chip has no room for channels that are long enough to mix")
        raise NoLayoutError(
            "no ladder was found whose channels reach every port",
            advice="leave a clear space between the inlets and the outlets, put the outlets in a "
            "row in the order of their concentrations, or allow two layers",
        )


def _score(judged: Judged) -> float:
    layout = judged.layout
    unsteady = layout.evaluate().robustness.measure_minor_share()
    return float(np.log(layout.power)) + LADDERS.unsteady * (unsteady + judged.verdict.shortfall)


class _LadderSite:
    """A chip as a place to stand a ladder. `via` is the radius of a via, or 0 for one layer."""

    def __init__(self, problem: RoutingProblem, refit: Refit, via: float) -> None:
        assert problem.supplies
        assert problem.objective.mixing
        self.board, self.refit, self.via = Board(problem), refit, via
        self.supplies = problem.supplies
        self.mixing = problem.objective.mixing
        self.inlets = [side.root for side in self.board.sides[:2]]
        self.outlets = self.board.ports(problem.trees[0]).gates
        self.half = max(
            0.5 * float(self.board.optimal_half_width(self.supplies.flow.sum())),
            1.15 * self.board.least,
        )
        self.lane = 2 * self.half + self.board.clearance
        self.drains = [self._draw_drain(ports) for ports in self.board.sides[2:]]

    def _draw_drain(self, ports: Ports) -> Skeleton:
        """Return the drain's tree, and take its room from that of the ladder and its leads."""
        board = self.board
        inlets = shapely.union_all([gate.outline for gate in self.inlets])
        free = board.free.difference(inlets.buffer(board.clearance))
        found = (each for tier in range(3) for each in list_skeletons(board, ports, free, tier))
        if not (skeleton := next(found, None)):
            raise NoLayoutError("no regular tree leads from every site to the drain")
        reach = board.optimal_half_width([each.flow for each in skeleton.branches]) + self.lane
        axes = [shapely.linestrings(as_points(each.points)) for each in skeleton.branches]
        sites = shapely.union_all([gate.outline for gate in ports.gates]).buffer(2 * reach.max())
        taken = shapely.buffer(shapely.difference(axes, sites), reach, quad_segs=2)
        board.free = board.free.difference(shapely.union_all([*taken, ports.root.outline]))
        return skeleton

    def list_placings(self, mixes: bool) -> list[_Placing]:
        """Return the ways to stand a ladder, the most promising first."""
        boxes = free_boxes(self.board, [*self.inlets, *self.outlets])
        kinds = (False, True) if mixes else (True,)
        placings: list[_Placing] = []
        for box, frame, main, is_parallel in product(boxes, FRAMES, (0, 1), kinds):
            beside = frame.local([gate.pos for gate in self.outlets]).imag
            stages = Stages.of(self.supplies, main, beside, is_parallel)
            placings += self._within(box, frame, stages)
        return sorted(placings, key=lambda placing: placing.cost)

    def _within(self, box: Any, frame: LaneFrame, stages: Stages) -> Iterator[_Placing]:
        """Yield the ladder with its lanes evenly spread, and with each in line with its outlet."""
        outlets = frame.local([self.outlets[column].pos for column in stages.outlet])
        inlets = frame.local([self.inlets[k].pos for k in (stages.main, 1 - stages.main)])
        corners, count = frame.local(box), len(outlets)
        low, high = np.sort(corners.real) + 1j * np.sort(corners.imag)
        # Leads that change places, and those whose ports are not beyond their end of the box.
        crossings = int(np.triu(outlets.imag[:, None] > outlets.imag - self.lane, 1).sum())
        swapped = int(inlets[0].imag > inlets[1].imag)
        detours = int((outlets.real < high.real).sum() + (inlets.real > low.real).sum())
        if stages.is_parallel and (detours or any(gate.way for gate in self.outlets)):
            return
        # Each lead that fans out, or goes round the ladder, needs a track of its own.
        track = LADDERS.track * self.lane
        stub = 2.5 * self.lane + 4 * self.via
        side = track * (np.ceil(detours / 2) + bool(detours))
        low += stub + self.inlets[0].straight + track * (2 + 2 * swapped) + 1j * side
        high -= stub + max(gate.straight for gate in self.outlets) + 1j * side
        fan = track * (count if crossings or detours else (count + 1) // 2)
        pitch = (high - low).imag / count
        even = low.imag + pitch * (np.arange(count) + 0.5)
        options = [(even, high - fan - self.lane)] if not stages.is_parallel else []
        if not crossings and low.imag < outlets.imag[0] and outlets.imag[-1] < high.imag:
            options.append((outlets.imag, high))
        shares = (stages.rung / (stages.rung + stages.carried + 1e-300))[stages.merges]
        price = -LADDERS.unequal_feeds * np.log(4 * shares * (1 - shares)).sum()
        price += LADDERS.crossing * (crossings + detours + 2 * swapped)
        for lanes, far in options if pitch > 0 else ():
            if (area := (far - low).real * np.diff(lanes).min(initial=pitch) * count) > 0:
                leads = np.r_[outlets - far.real - 1j * lanes, inlets - low.real - 1j * lanes[0]]
                cost = np.abs(leads).mean() / self.board.size - np.log(area) / 2 + price
                yield _Placing(cost, frame, stages, np.array([low, far]), lanes)

    def _unevenness(self, stages: Stages) -> Floats:
        """Return by lane how uneven its stream is just after its rung."""
        own, other = (
            self.supplies.inlets[k].concentration or 0.0 for k in (stages.main, 1 - stages.main)
        )
        level = other + (own - other) * stages.share
        before = own if stages.is_parallel else np.append(own, level[:-1])
        step = (before - other) / np.maximum(level, 1e-300)
        share = stages.rung / (stages.rung + stages.carried + 1e-300)
        first = first_unevenness(share, step, not self.board.model.depth)
        return np.where(stages.share > 0, first, 0.0)

    def lead_to(
        self, placing: _Placing, mixes: bool
    ) -> tuple[list[Trial], dict[Hashable, Via]] | None:
        """Return a trial for each shape of ladder in this place, if its leads can be routed."""
        _, frame, stages, box, lanes = placing
        first = self._unevenness(stages) * mixes
        need = (stages.carried + stages.rung) * np.log(np.maximum(first / self.mixing.evenness, 1))
        ports = [self.inlets[stages.main], self.inlets[1 - stages.main]]
        ports += [self.outlets[column] for column in stages.outlet]
        entry, gap = frame.local(ports[1].pos).imag, 1.5 * self.lane
        place = stages, box.real, lanes
        if stages.is_parallel:
            around = max(max(port.straight for port in ports[2:]) + self.lane, 1.01 * gap)
            far = frame.local([port.pos for port in ports[2:]]).real.max() + around
            behind = complex(far, lanes[-1] + around + gap * bool(stages.share[-1]))
            entry = frame.local(ports[0].pos).imag
            shapes = [ladder.in_parallel(*place, entry, x, behind, gap) for x in LADDERS.merges]
        else:
            shapes = [ladder.in_series(*place, entry, x, need, gap) for x in LADDERS.rungs]
        if not (ladders := [shape for shape in shapes if shape]):
            return None
        tips = frame.placed(np.r_[ladders[0].entries, box[1].real + 1j * lanes])
        ends = [Gate(tip, frame.heading * (1 if k > 1 else -1)) for k, tip in enumerate(tips)]
        across = (
            min(lanes[0], ladders[0].entries[0].imag),
            max(lanes[-1], ladders[0].entries[1].imag),
        )
        body = frame.placed(box.real + 1j * (across + np.array([-1, 1]) * self.lane))
        outline = shapely.MultiPoint(as_points(body)).envelope
        half = np.full(len(ends), self.half)
        if not (leads := Leader(self.board, outline, ends, ports, half, self.via).routed()):
            return None
        names = [self.supplies.inlets[k].name for k in (stages.main, 1 - stages.main)]
        names += self.board.problem.trees[0].names[1:][stages.outlet].tolist()
        vias: dict[Hashable, Via] = {
            name: Via(("via", name), complex(lead.points[0]), port.flow)
            for name, lead, port in zip(names, leads, ports, strict=True)
            if lead.layer
        }
        problem, trials = self.refit(vias), []
        widths = LADDERS.flat_mixers if self.board.model.depth and mixes else (np.inf,)
        for shape, width in product(ladders, widths):
            board = Board(problem)
            assembly = _Assembly(board, frame, stages, first, names, leads, vias)
            sides, skeletons = assembly.joined(shape)
            board.sides, skeletons = sides + board.sides[2:], skeletons + self.drains
            trials.append(Trial(board, skeletons, widest_mixer=width * board.least))
        return trials, vias


class _Assembly(NamedTuple):
    """`names` and `leads` are for the main inlet, the rail's, and then each lane's outlet."""

    board: Board
    frame: LaneFrame
    stages: Stages
    unevenness: Floats
    names: list[Hashable]
    leads: list[Lead]
    vias: Mapping[Hashable, Via]

    def joined(self, shape: Ladder) -> tuple[list[Ports], list[Skeleton]]:
        """Return the ladder's two trees with their leads, and one for each lead that runs under."""
        stages = self.stages
        steadiness = (dict[int, float](), dict[int, float]())
        for lane, (_, *feeds) in shape.merges.items():
            flows = np.array([stages.carried[lane], stages.rung[lane]])
            for least, row, share in zip(steadiness, feeds, flows / flows.sum(), strict=True):
                # A feed straight from its inlet has its flow whatever its drop.
                least[row] = max(LADDERS.steadiness - share, 0.0) * bool(row)
        mixers = {rows[0]: float(self.unevenness[lane]) for lane, rows in shape.merges.items()}
        sides, skeletons = [], []
        for inlet, own in enumerate((shape.main, shape.rail)):
            gates = [2 + branch.gate for branch in own if branch.gate >= 0]
            branches = [self._with_leads(branch, inlet, gates) for branch in own]
            sides.append(self._ports([self._upper(row) for row in (inlet, *gates)], own[0].flow, 0))
            skeletons.append(
                Skeleton(branches, False, 0.0, {} if inlet else mixers, steadiness[inlet])
            )
        for row, (name, lead) in enumerate(zip(self.names, self.leads, strict=True)):
            if lead.layer:
                via, way = self.vias[name], 1 if row > 1 else -1
                sides.append(self._ports([via, self._port(name)][::way], via.flow, 1))
                skeletons.append(Skeleton([Branch(lead.points[::way], -1, 0, via.flow)]))
        return sides, skeletons

    def _with_leads(self, branch: Branch, inlet: int, gates: list[int]) -> Branch:
        def lead(row: int) -> Any:
            return self.leads[row].points[: 1 if self.leads[row].layer else None]

        line = self.frame.placed(branch.points)
        line = np.r_[lead(inlet)[::-1], line] if branch.parent < 0 else line
        if branch.gate >= 0:
            line = np.r_[line, lead(2 + branch.gate)]
            branch = branch._replace(gate=gates.index(2 + branch.gate))
        return grid.with_diagonals(branch._replace(points=corners_of(line)), self.board)

    def _port(self, name: Hashable) -> Via:
        star = next(star for star in self.board.problem.stars if name in star.names.tolist())
        whole = self.board.problem.trees[0]
        row = star.names.tolist().index(name)
        flow = whole.demand[whole.names.tolist().index(name)] if row else 0.0
        return Via(name, complex(*star.pos[row, :2]), float(flow))

    def _upper(self, row: int) -> Via:
        """Return where one of the ladder's ends stops in the upper layer: its port, or its via."""
        return self.vias.get(self.names[row]) or self._port(self.names[row])

    def _ports(self, terminals: list[Via], flow: float, layer: int) -> Ports:
        names, places, flows = zip(*terminals, strict=True)
        whole, rows = self.board.problem.trees[0], np.arange(len(names))
        pressure = dict(zip(whole.names, whole.pressure, strict=True))
        pos = np.column_stack([np.real(places), np.imag(places), np.zeros(len(rows))])
        columns = names, pos, rows >= 0, np.array(flows) * (rows > 0)
        given = np.array([pressure.get(name, np.nan) for name in names])
        ports = self.board.ports(Tree.of(np.sign(rows) - 1, rows, *columns, pressure=given))
        return ports._replace(root=ports.root._replace(flow=flow), layer=layer)
