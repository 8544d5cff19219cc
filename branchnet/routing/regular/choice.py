"""Finish the most promising of several trials, and keep the best layout that they give."""

from typing import NamedTuple

import numpy as np

from branchnet.optimise.fitting import Judged
from branchnet.requirements.tolerance import Band
from branchnet.routing.faults import count_faults
from branchnet.routing.regular.trial import Trial
from branchnet.routing.regular.tuning import SEARCH
from branchnet.sizing.step import Price
from branchnet.utilities.progress import report

# As a share of a flow: a finished layout is balanced this nearly, by its own model.
_BALANCED = 1e-4
# In the logarithm of the cost: a trial that promises less than this is not worth finishing.
_WORTH_FINISHING = 0.02
_NO_ROOM = "no regular layout has room for the meanders that balance needs"


class Finished(NamedTuple):
    judged: Judged
    score: float


def finish_best(trials: list[Trial]) -> Judged | None:
    """Finish trials in the order of their promise, until none is left that could do better.

    Returns a layout that keeps the rules, and meets every requirement but perhaps a band.
    """
    best: Finished | None = None
    finished = 0
    for promise, row in sorted((each.score, k) for k, each in enumerate(trials) if each.found):
        if finished == SEARCH.finished or (best and promise > best.score - _WORTH_FINISHING):
            break
        trial = trials[row]
        if trial.is_met:
            report("finding room for meanders")
            trial.find_room()
        # That a ladder's mixers have no room is quickly seen, so such a trial does not count.
        finished += bool(trial.found or not trial.objective.mixing)
        if not trial.is_met or (best and trial.score > best.score):
            continue
        if not (judged := _settle_soundly(trial)):
            trial.refine()
            judged = _settle_soundly(trial)
        if judged:
            best = Finished(judged, trial.score)
    return best and best.judged


def _settle_soundly(trial: Trial) -> Judged | None:
    layout = trial.settle()
    is_balanced = layout.evaluate().robustness.measure_imbalance() < _BALANCED
    if not is_balanced or count_faults(layout, trial.board.space):
        return None
    judged = Judged.of(layout, trial.objective.requirements)
    if all(isinstance(outcome.requirement, Band) for outcome in judged.verdict.failures):
        return judged
    return None


def finish_nearest(trials: list[Trial]) -> Judged | None:
    """Of trials that have all failed, finish the one that comes nearest, if any was sized."""
    sized = [trial for trial in trials if trial.found]
    # A trial's score can only get worse as it seeks room, so one that has done so is the safest.
    for trial in sorted(sized, key=lambda each: (not each.has_sought_room, each.score))[:2]:
        if not trial.has_sought_room:
            trial.find_room()
        if found := trial.found:
            is_unbalanced = np.max(found.imbalance) > max(found.missed(Price.LIMIT), _BALANCED)
            layout = trial.settle()._replace(obstacle=_NO_ROOM if is_unbalanced else None)
            return Judged.of(layout, trial.objective.requirements)
    return None
