"""Edits to one tree's junctions, which leave it fit to be relaxed under the rules."""

import heapq
import math
from dataclasses import replace

import numpy as np
import shapely

from branchnet.routing.draft import Draft
from branchnet.routing.free.tuning import START
from branchnet.utilities.arrays import Floats, Ints, row_lengths, unit_rows

# Channels through a terminal in a straight line all leave it to this side.
_ASIDE = np.array([-0.36, 0.8, 0.48])


def without_short_channels(draft: Draft, shortest: Floats, most: int) -> Draft:
    """Merge spare junctions into neighbours that are nearer than `shortest`, nearest first.

    A merged node lies between its parts, and has at most `most` channels unless they coincided.
    """
    group, is_kept = np.arange(len(draft.pos)), ~draft.is_spare
    pos, degree, chosen = draft.pos.copy(), draft.degree.copy(), []
    mass = np.bincount(draft.ends.ravel(), np.repeat(draft.flow, 2)) ** (2 / 3)
    short = np.flatnonzero(draft.length < shortest)
    queue = sorted(zip((draft.length / shortest)[short].tolist(), short.tolist(), strict=True))
    while queue:
        share, channel = heapq.heappop(queue)
        ends = (_root(group, node) for node in draft.ends[channel].tolist())
        first, second = sorted(ends, key=lambda node: (not is_kept[node], node))
        now = math.dist(pos[first], pos[second]) / shortest[channel]
        if now > share * 1.001:
            if now < 1:
                heapq.heappush(queue, (now, channel))
        elif not is_kept[second] and (degree[first] + degree[second] - 2 <= most or now < 1e-2):
            group[second], degree[first] = first, degree[first] + degree[second] - 2
            mass[first] += mass[second]
            if not is_kept[first]:
                pos[first] += (pos[second] - pos[first]) * mass[second] / mass[first]
            chosen.append(channel)
    return draft.contracted(np.array(chosen, dtype=np.int64), ~is_kept, pos)


def _root(group: Ints, node: int) -> int:
    while group[node] != node:
        node = group[node]
    return node


def branched(draft: Draft, weight: Floats, planar: bool) -> Draft:
    """Leave one channel at each terminal, and split each junction where that saves power.

    Two channels leave a node together, along the line between them, so none crosses another.
    """
    flows, at = np.unique(draft.flow, return_index=True)
    weights = weight[at]
    while True:
        most = np.where(draft.is_terminal, 1, np.where(draft.is_spare, 3, np.iinfo(int).max))
        order = np.argsort(draft.ends.ravel(), kind="stable")
        runs = np.append(0, np.cumsum(draft.degree))
        busy = set[int]()
        splits = []
        for node in np.flatnonzero(draft.degree > most).tolist():
            channels, side = np.divmod(order[runs[node] : runs[node + 1]], 2)
            arms = unit_rows(draft.pos[draft.ends[channels, 1 - side]] - draft.pos[node])
            leaving = draft.flow[channels] * (1 - 2 * side)
            pull = arms * np.interp(draft.flow[channels], flows, weights)[:, None]
            one, other = np.triu_indices(len(channels), 1)
            joint = np.interp(np.abs(leaving[one] + leaving[other]), flows, weights)
            gain = row_lengths(pull[one] + pull[other]) / joint
            is_forced = draft.is_terminal[node]
            best = np.argmax(np.where(_are_neighbours(arms, one, other, planar), gain, -1))
            pair = channels[[one[best], other[best]]]
            if (is_forced or gain[best] > START.worth_splitting) and busy.isdisjoint(pair.tolist()):
                busy.update(pair.tolist())
                toward = _between(arms, one[best], other[best], planar)
                place = draft.pos[node] + START.offset * draft.length[pair].min() * toward
                splits.append((node, pair, place, leaving[one[best]] + leaving[other[best]]))
        if not splits:
            return draft
        draft = _split(draft, *map(np.array, zip(*splits, strict=True)))


def _are_neighbours(arms: Floats, one: Ints, other: Ints, planar: bool) -> np.ndarray:
    """Return whether no third arm lies in the smaller angle between two."""
    cosines = arms @ arms.T
    if not planar:
        return np.ones(len(one), dtype=bool)
    angles = np.arccos(np.clip(cosines, -1, 1))
    within = angles[one] + angles[other] < angles[one, other][:, None] + 1e-6
    is_free = within.sum(axis=1) <= 2
    return is_free if is_free.any() else cosines[one, other] == cosines[one, other].max()


def _between(arms: Floats, one: int, other: int, planar: bool) -> Floats:
    middle = arms[one] + arms[other]
    if np.linalg.norm(middle) < 1e-3:
        middle = _ASIDE * [1, 1, not planar] - np.delete(arms, [one, other], axis=0).sum(axis=0) * 9
        middle = middle - (middle @ arms[one]) * arms[one]
    return middle / np.linalg.norm(middle)


def _split(draft: Draft, nodes: Ints, pairs: Ints, places: Floats, leaving: Floats) -> Draft:
    grown = draft.with_free_nodes(nodes, places, pairs[:, 0])
    new = np.arange(len(draft.pos), len(grown.pos))
    links = slice(len(draft.source), None)
    for ends in (grown.source, grown.target):
        ends[pairs] = np.where(ends[pairs] == nodes[:, None], new[:, None], ends[pairs])
    grown.source[links], grown.target[links] = np.where(leaving > 0, [nodes, new], [new, nodes])
    grown.flow[links] = np.abs(leaving)
    return grown


def lines(pos: Floats, ends: Ints) -> np.ndarray:
    return shapely.linestrings(pos[ends][..., :2])


def cross(draft: Draft, others: np.ndarray) -> bool:
    """Return whether a planar tree crosses itself or these lines."""
    own = lines(draft.pos, draft.ends)
    return bool(shapely.STRtree(np.append(own, others)).query(own, "crosses").size)


def uncrossed(draft: Draft) -> Draft:
    """Join channels of a planar tree that cross, so that one feeds both from there on."""
    for _ in range(len(draft.source)):
        segments = lines(draft.pos, draft.ends)
        one, other = shapely.STRtree(segments).query(segments, "crosses")
        if not len(one):
            break
        pair = sorted((one[0], other[0]), key=lambda channel: -draft.flow[channel])
        place = np.append(shapely.get_coordinates(shapely.intersection(*segments[pair]))[0], 0.0)
        place[2] = draft.pos[0, 2]
        # The channel with more flow cannot lie below the other, unless in one path with it.
        lost = draft.from_inlets(draft.length)
        if draft.flow[pair[0]] == draft.flow[pair[1]]:
            pair.sort(key=lambda channel: lost[draft.source[channel]])
        parent = np.append(draft.parent, draft.source[pair[0]])
        parent[draft.target[pair]] = len(draft.pos)
        draft = draft.rewired(parent, np.vstack([draft.pos, place]))
    return draft


def nudged(draft: Draft, size: float, planar: bool, seed: int) -> Draft:
    """Move the free nodes a little, so that no two channels meet exactly."""
    nudge = np.random.default_rng(seed).normal(0, size, draft.pos.shape) * [1, 1, not planar]
    return replace(draft, pos=draft.pos + nudge * ~draft.fixed[:, None])
