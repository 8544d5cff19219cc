"""A skeleton on its board: its courses, how wide each branch may be, and its meanders' boxes."""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from branchnet.geometry.arcs import round_corners
from branchnet.geometry.inspection import Inspector
from branchnet.network.symmetry import label_rows
from branchnet.routing.draft import Draft
from branchnet.routing.meanders import Discs, MeanderBox, Stretch, Survey
from branchnet.routing.regular.board import Board
from branchnet.routing.regular.skeleton import Skeleton, corner_radii, drafted, gates_of
from branchnet.routing.regular.tuning import SHAPES
from branchnet.utilities.arrays import Floats, Ints, Mask, sums

# A bound on a width stays this far within the rule, against rounding and a round channel's facets.
_WITHIN = 0.995


class Outline:
    """Its arrays are by branch, with the supply's first. Corners suit these half widths."""

    def __init__(self, board: Board, skeletons: Sequence[Skeleton], half: Floats) -> None:
        self.board, self.skeletons = board, skeletons
        sides = [(k, b) for k, skeleton in enumerate(skeletons) for b in skeleton.branches]
        self.branches = [branch for _, branch in sides]
        self.layer = np.array([board.sides[side].layer for side, _ in sides])
        self.gates = [gates_of(branch, board.sides[side]) for side, branch in sides]
        self.hands = [hand for skeleton in skeletons for hand in skeleton.handedness()]
        self.radii = [
            corner_radii(branch, board.sides[side], own)
            for (side, branch), own in zip(sides, half, strict=True)
        ]
        self.is_sound = bool(np.isfinite(np.concatenate(self.radii)).all())
        if self.is_sound:
            self._courses = [*map(round_corners, (b.points for b in self.branches), self.radii)]
            self.draft, self.path = drafted(board, skeletons, self._courses)
            self.length = sums(self.path, self.draft.working_length)
            points = np.concatenate(self._courses)
            rows = np.repeat(np.arange(len(half)), list(map(len, self._courses)))
            self.axes = shapely.linestrings(points.real, points.imag, indices=rows)

    @cached_property
    def equal_lengths(self) -> Floats:
        """Each branch's length; in an array, that of its longest sibling that feeds a like tree."""
        lengths, first = self.length.copy(), 0
        for skeleton in self.skeletons:
            own = lengths[first : first + len(skeleton.branches)]
            first = first + len(skeleton.branches)
            children: dict[int, list[int]] = {}
            for row, branch in enumerate(skeleton.branches):
                children.setdefault(branch.parent, []).append(row)
            # A number for each kind of tree that a branch feeds, by its flow and its own branches.
            kinds: dict[tuple[str, ...], int] = {}
            kind = np.zeros(len(own), dtype=np.int64)
            for row in range(len(own) - 1, -2, -1) if skeleton.is_array else ():
                below = np.array(children.get(row, []), dtype=np.int64)
                own[below] = [own[below[kind[below] == kind[child]]].max() for child in below]
                words = sorted(f"{kind[child]} {own[child]:.5e}" for child in below)
                kind[row] = kinds.setdefault(
                    (f"{skeleton.branches[row].flow:.6e}", *words), len(kinds)
                )
        return lengths

    def drawn(self, boxes: Mapping[int, MeanderBox], length: Floats) -> tuple[Draft, Ints]:
        """Return the draft whose branches have these lengths, and each channel's branch."""
        courses = list(self._courses)
        for row, box in boxes.items():
            shape = self.branches[row].points, self.radii[row], self.hands[row]
            courses[row] = round_corners(*box.drawn(*shape, length[row] - self.length[row]))
        return drafted(self.board, self.skeletons, courses)

    def widest(self, wanted: Floats, boxes: Mapping[int, MeanderBox]) -> Floats:
        """Return the greatest half widths, up to those `wanted`. Neighbours share their gap."""
        board, space = self.board, self.board.space
        inside = shapely.covers(board.free, self.axes)
        widest = np.minimum(wanted, inside * shapely.distance(self.axes, board.free.boundary))
        self._keep_clear(widest, *self._obstacles(boxes))
        # A channel is longer than it is wide, and a twig longer still if the process allows.
        is_twig = np.array([branch.gate >= 0 for branch in self.branches])
        stubby = np.maximum(
            self.length / (2 * max(space.outlet_length, 1.0)), board.least / _WITHIN
        )
        widest = np.minimum(widest, np.where(is_twig, stubby, self.length / 2))
        for row, (_, gate) in enumerate(self.gates):
            if gate and board.is_pair and not space.arms:
                # A channel is narrower than the chamber that it meets.
                widest[row] = min(
                    widest[row],
                    max(
                        0.4 * np.ptp(np.reshape(gate.outline.bounds, (2, 2)), axis=0).min(),
                        board.least,
                    ),
                )
        if not board.model.depth:
            # A round tube would fold over itself in a tighter corner.
            widest = np.minimum(widest, [radii[radii > 0].min(initial=1.0) for radii in self.radii])
        if widest.min() >= board.least:
            self._share_gaps(widest)
        widest = np.where(widest < board.least, widest, np.maximum(_WITHIN * widest, board.least))
        for row, box in boxes.items():
            widest[row] = min(widest[row], (box.pitch - 1.001 * board.clearance) / 2)
        return widest

    def _obstacles(
        self, boxes: Mapping[int, MeanderBox]
    ) -> tuple[Any, Floats, list[set[int]], Ints]:
        """Return shapes, and for each its gap to a wall, its own branches and its layer."""
        owners: dict[Hashable, set[int]] = {}
        gates = {}
        for row, gate in ((k, gate) for k, ends in enumerate(self.gates) for gate in ends if gate):
            owners.setdefault(gate.owner, set()).add(row)
            gates[gate.owner] = gate
        outlines_of_boxes = [
            box.outline(self.branches[k].points, self.hands[k]) for k, box in boxes.items()
        ]
        clearance = self.board.clearance
        gaps = [clearance] * len(owners) + [(box.pitch + clearance) / 2 for box in boxes.values()]
        layers = np.r_[[gate.layer for gate in gates.values()], self.layer[list(boxes)]]
        exempt = [*owners.values(), *({row} for row in boxes)]
        outlines = [gate.outline for gate in gates.values()]
        return np.array([*outlines, *outlines_of_boxes]), np.array(gaps), exempt, layers

    def _keep_clear(
        self, widest: Floats, shapes: Any, gaps: Floats, exempt: list[set[int]], layers: Ints
    ) -> None:
        rows, near = shapely.STRtree(shapes).query(self.axes, "dwithin", widest + gaps.max())
        counts = [row not in exempt[k] for row, k in zip(rows.tolist(), near.tolist(), strict=True)]
        counts = np.array(counts, dtype=bool) & (
            (layers[near] < 0) | (layers[near] == self.layer[rows])
        )
        rows, near = rows[counts], near[counts]
        np.minimum.at(widest, rows, shapely.distance(self.axes[rows], shapes[near]) - gaps[near])

    def _share_gaps(self, widest: Floats) -> None:
        draft, path, least = self.draft, self.path, self.board.least
        # Two lines that part at a junction may still run side by side further on.
        for _ in range(2):
            long = np.flatnonzero(draft.length > 4 * widest[path])
            draft = draft.split(long, np.full(len(long), 0.5))
            path = np.r_[path, path[long]]
        inspector = Inspector(draft, widest[path], draft.lead, self.layer[path], draft.lead)
        pairs, found = inspector.neighbours(self.board.space.rules)
        spare = found[:, :1] - self.board.clearance - 2 * least
        wish = widest[path[pairs]] - 0.9 * least
        np.minimum.at(widest, path[pairs], least + spare * wish / wish.sum(axis=1, keepdims=True))

    def find_boxes(
        self, extra: Floats, half: Floats, link: Ints, is_urgent: Mask
    ) -> dict[int, MeanderBox]:
        """Find room for each branch's `extra` length, the urgent and the greatest need first.

        Branches of one link and one shape get the same box, so that their meanders are alike.
        """
        board, wanting = self.board, np.flatnonzero(extra > 0)
        if not len(wanting):
            return {}
        shapes, gaps, _, layers = self._obstacles({})
        reach = half * SHAPES.neighbour_spare + board.clearance
        discs = [
            Discs.along(self.axes, reach, np.arange(len(half)), self.layer, board.least),
            Discs.along(shapes, gaps, -1, layers, board.least),
            Discs.along(shapely.get_parts(board.free), board.least / 2, -1, -1, board.least),
        ]
        lines = [np.abs(np.diff(self.branches[row].points)) for row in wanting]
        group = label_rows(link[wanting], *np.transpose([(len(x), x[0], x.sum()) for x in lines]))
        groups = [wanting[group == number] for number in range(group.max() + 1)]
        found: dict[int, MeanderBox] = {}
        for rows in sorted(
            groups, key=lambda rows: (~is_urgent[rows[0]], -(extra * half)[rows[0]])
        ):
            survey = Survey(Discs.joined(discs))
            wanted = float(extra[rows].max())
            # It takes more than its half of the space beside another only if it must.
            others, own = np.setdiff1d(wanting, list(found)), half[rows[0]]
            tries = [(room, others) for room in self._list_spreads(own, wanted)]
            for room, rivals in [*tries, (own, others), (own, rows)]:
                box = self._find_best_box(survey, rows, room, wanted, rivals)
                if box and box.capacity >= wanted:
                    break
            if box:
                found |= dict.fromkeys(rows.tolist(), box)
                outlines_of_boxes = [
                    box.outline(self.branches[row].points, self.hands[row]) for row in rows
                ]
                gap = (box.pitch + board.clearance) / 2
                discs.append(Discs.along(outlines_of_boxes, gap, -1, self.layer[rows], board.least))
        return found

    def _list_spreads(self, half: float, extra: float) -> list[float]:
        """Return the half widths that a fine meander would have at its more open pitches."""
        board = self.board
        # It should still have a few lobes, so that its length can be chosen.
        widest = min(SHAPES.open_pitch * board.size, extra / 10)
        pitches = widest / np.array([1.0, 1.6])
        spread = (pitches - board.clearance) / 2
        return spread[pitches > 1.3 * (2 * half + board.clearance)].tolist()

    def _find_best_box(
        self, survey: Survey, rows: Ints, half: float, extra: float, rivals: Ints
    ) -> MeanderBox | None:
        half *= SHAPES.pitch_spare
        pitch = 2 * half + 1.002 * self.board.clearance
        wanted = SHAPES.length_spare * extra
        boxes = []
        # A branch's longest lines first, since a meander that swings less is neater.
        for line in np.argsort(-np.abs(np.diff(self.branches[rows[0]].points)), kind="stable"):
            stretches = [self._stretch(row, line) for row in rows]
            if box := survey.find_box(int(line), stretches, half, pitch, wanted, rivals):
                boxes.append(box)
                if box.capacity >= wanted:
                    break
        return max(boxes, key=lambda box: box.capacity, default=None)

    def _stretch(self, row: int, line: int) -> Stretch:
        points = self.branches[row].points
        steps = np.diff(self.branches[row].points)
        taken = self.radii[row].copy()
        taken[1:-1] *= np.tan(np.abs(np.angle(steps[1:] / steps[:-1])) / 2)
        taken[[0, -1]] = [gate.straight if gate else 0.0 for gate in self.gates[row]]
        length = abs(steps[line])
        span = taken[line], length - taken[line + 1]
        return Stretch(
            row, self.layer[row], self.hands[row], points[line], steps[line] / length, *span
        )
