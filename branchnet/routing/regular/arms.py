"""Join trees that end at the ports of devices, through those devices."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from branchnet.physics.sizing import Sized
from branchnet.routing.draft import Draft
from branchnet.routing.regular.board import Board
from branchnet.routing.space import Arm, Fitting
from branchnet.sizing.circuit import Drawn
from branchnet.utilities.arrays import Floats, Ints, row_lengths


def join_arms(drawn: Drawn, board: Board) -> Drawn:
    """Add each device's node and arms. An arm belongs to the path of the branch at its port."""
    if not board.space.arms:
        return drawn
    layout, path, sizes = drawn
    assert isinstance(layout.network, Draft)
    arms = list({arm.port: arm for arm in board.space.arms.values()}.values())
    draft, origin = _add_arms(layout.network, arms, board)
    draft = _hand_flows_to_devices(draft, arms, board)
    if board.space.fluids:
        draft = draft.with_fluids(board.space.fluids)
    sized = Sized._make(column[origin] for column in layout.sized)
    operating = draft.operating_point(board.model)
    return Drawn(
        layout._replace(network=draft, operating=operating, sized=sized), path[origin], sizes
    )


def _add_arms(draft: Draft, arms: list[Arm], board: Board) -> tuple[Draft, Ints]:
    """Return the draft with more nodes and channels, and the channel that each one copies."""
    row_of = {name: row for row, name in enumerate(draft.names)}
    channel_at = np.zeros(len(draft.pos), dtype=np.int64)
    channel_at[draft.ends] = np.arange(len(draft.source))[:, None]
    places: list[Floats] = []
    names: list[Hashable] = []
    ends, copied = [], []
    for arm in arms:
        nodes = [row_of[arm.port]]
        for point in arm.points[1:-1]:
            nodes.append(len(draft.pos) + len(places))
            places.append(point)
            names.append(None)
        if arm.device not in row_of:
            row_of[arm.device] = len(draft.pos) + len(places)
            places.append(arm.points[-1])
            names.append(arm.device)
        nodes.append(row_of[arm.device])
        ends.append(np.column_stack([nodes[:-1], nodes[1:]])[:, :: 1 if arm.enters else -1])
        copied += [channel_at[nodes[0]]] * len(arm.size)
    count = len(draft.source)
    grown = draft.with_free_nodes(np.zeros(len(places), int), np.array(places), np.array(copied))
    grown.names[len(draft.pos) :] = names
    grown.source[count:], grown.target[count:] = np.vstack(ends).T
    # Channels are routed at no height, so an arm's length is not that between its nodes here.
    lengths = [row_lengths(np.diff(arm.points, axis=0)) for arm in arms]
    is_round = np.full(count, board.model.section == "circle")
    grown = replace(
        grown,
        is_fitting=np.arange(len(grown.source)) >= count,
        stated_length=np.concatenate([np.full(count, np.nan), *lengths]),
        size=np.vstack([np.full((count, 2), np.nan), *(arm.size for arm in arms)]),
        is_round=np.concatenate([is_round, *(arm.is_round for arm in arms)]),
    )
    return grown, np.r_[np.arange(count), copied]


def _hand_flows_to_devices(draft: Draft, arms: list[Arm], board: Board) -> Draft:
    """The ports stood for the sites while their trees were drawn. Now the sites are there."""
    row_of = {name: row for row, name in enumerate(draft.names)}
    ports = [row_of[arm.port] for arm in arms]
    draft.demand[ports], draft.is_outlet[ports], draft.pressure[ports] = 0.0, False, np.nan
    draft.fixed[ports] = False
    neck, stream = np.zeros((2, len(draft.pos)))
    entries = Counter(arm.device for arm in arms if arm.enters)
    for port, arm in zip(ports, arms, strict=True):
        neck[port] = arm.neck
        stream[port] = arm.flow * (arm.enters and entries[arm.device] > 1)

    whole = board.problem.trees[0]
    for row in np.flatnonzero(whole.demand > 0).tolist():
        node, name = row_of[whole.names[row]], whole.names[row]
        draft.demand[node], draft.fixed[node], stream[node] = whole.demand[row], True, 0.0
        if board.levels:
            draft.concentration[node] = board.levels[name]
        if not board.is_pair:
            fitting = board.space.fittings.get(name, Fitting())
            draft.is_outlet[node], draft.pressure[node] = True, whole.pressure[row]
            draft.fitting_loss[node], draft.bore[node] = fitting.fitting_loss, fitting.bore
    return replace(draft, neck=neck, stream=stream)
