"""The second stage, the *guard*: keep the design level with the baseline, or ahead, down to an FER of 1e-9.

The guard comes after the search, because most codes that are best at 1e-3 pass it as they are. An error floor
is quick to find, so every challenger can be held to a cap. List losses need a slow estimate, so only the
winner is checked for them. A user's `max_floor` is a cap that is known at once, and so holds from the start.

The guard promises nothing by itself. A race at a lower FER may lose ground at 1e-3, and the report has the
last word.
"""

import math
from concurrent.futures import CancelledError
from dataclasses import replace

from polarlab.bounds.ml_errors import BaselineFloor, FloorCap
from polarlab.catalogue import USUAL_FER
from polarlab.codes.code import Code
from polarlab.common.checks import warn
from polarlab.common.types import check_stop
from polarlab.running.work import Runner
from polarlab.tuning.curves import Needed, curve_of, estimated_ebn0
from polarlab.tuning.loop import improve, race_starts, with_floors
from polarlab.tuning.request import NO_BASELINE, Effort, Goal
from polarlab.tuning.state import SearchState, rate_loss_db

_GUARDED_FERS = [1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9]
_LOWER_AIMS = 1e-5, 1e-7  # Where a code races again, if its list losses fall behind the baseline's curve.
_ROUNDS_AT_A_LOWER_AIM = 3  # They are slow, and most of a search's gain comes in its first rounds.


def guarding_code(goal: Goal, template: Code) -> Code | None:
    """The baseline's code, if there is a guard. A target or a `max_floor` takes the guard's place.

    Only the usual link has a guard, because low FERs cannot be estimated on any other.

    The loop takes a CRC's bits for message bits, so it asks for the baseline's code of that many bits. 5G has
    one. A baseline that the user has named is a single code, of the user's dimension. The report always
    compares codes of the user's dimension.

    A plain polar code is guarded only against another. It can match the floor of a precoded code only on a
    set that a list decodes badly.
    """
    if goal.target_fer is not None or goal.max_floor is not None or not goal.link.is_usual:
        return None
    baseline = goal.baseline.code_for(template.length, template.candidates.dimension)
    if baseline and goal.precoder and goal.precoder.is_plain and not goal.allows(baseline.unchecked):
        return None
    return baseline


def cap_for_max_floor(goal: Goal, template: Code) -> FloorCap | None:
    if goal.max_floor is None or goal.max_floor == math.inf:
        return None
    baseline = goal.baseline.code_for(template.length, template.candidates.dimension)
    if baseline is None:
        reason = f"{goal.baseline.label} has no code of this size"
        if goal.baseline == NO_BASELINE:
            reason = "there is no baseline"
        warn(f"max_floor (--max-floor) has no effect, because {reason}")
        return None
    return BaselineFloor(baseline).times(goal.max_floor)


def constrain(state: SearchState, baseline: Code, goal: Goal, effort: Effort, runner: Runner) -> SearchState:
    """If the best code is behind the baseline at a low FER, first lower its floor, then its list losses."""
    try:
        # On the report's seed, so that the report can go on from these runs if its baseline is the same code.
        theirs = _needed(baseline, goal, goal.reporting_seed, runner)
        their_curve = {fer: ebn0_db.middle for fer, ebn0_db in theirs.items()}
        state = _under_cap(state, BaselineFloor(baseline).under_curve(their_curve), runner)
        if state.best.floor_over_cap > 1:
            state = race_starts(state, [state.best, *state.starts], effort.errors, runner)
            state = improve(state, effort, runner)
        for lower_aim in _LOWER_AIMS:
            if _is_behind_anywhere(state.best.code, baseline, theirs, goal, runner):
                state = replace(state, evaluator=state.evaluator.aimed_at(lower_aim, state.best.code, runner))
                state = improve(state, effort._replace(rounds=_ROUNDS_AT_A_LOWER_AIM), runner)
    except CancelledError:
        return replace(state, cut_short=True)
    return state


def _is_behind_anywhere(code: Code, baseline: Code, theirs: Needed, goal: Goal, runner: Runner) -> bool:
    """Whether the code needs more Eb/N0 than the baseline at any FER that both estimates have reached."""
    if code == baseline:
        return False
    ours = _needed(code, goal, goal.choosing_seed, runner)
    crc_db = rate_loss_db(code, baseline)  # It is 0 unless the baseline is a single code, and we have a CRC.
    for fer in ours.keys() & theirs.keys():
        deficit = ours[fer].middle + crc_db - theirs[fer].middle
        noise = 0 if goal.baseline.has_strict_guard else ours[fer].margin_of_difference(theirs[fer])
        if deficit > noise:
            return True
    return False


def _under_cap(state: SearchState, cap: FloorCap, runner: Runner) -> SearchState:
    state = replace(state, cap=cap)
    best, *leaders = with_floors([state.best, *state.leaders], state, runner)
    return replace(state, best=best, leaders=tuple(leaders))


def _needed(code: Code, goal: Goal, seed: int, runner: Runner) -> Needed:
    """The Eb/N0 that the code needs for each FER of the guard."""
    needed = estimated_ebn0(curve_of(code, goal, seed), _GUARDED_FERS, runner)
    check_stop(runner.clock)
    return needed


def measure_guard_cost(free: SearchState, guarded: SearchState, runner: Runner) -> float:
    """How many dB more the guarded code needs at 1e-3 than the free one; 0 if there is no time to tell."""
    if guarded.best == free.best:
        return 0
    errors = 500  # They give each Eb/N0 to about 0.01 dB.
    try:
        evaluator = guarded.evaluator.aimed_at(USUAL_FER, guarded.best.code, runner)
        with_guard = evaluator.required_ebn0(guarded.best.code, errors, runner)
        without = evaluator.required_ebn0(free.best.code, errors, runner)
    except CancelledError:
        return 0
    return with_guard - without
