"""The first stage: race the starts, and improve the winner."""

from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import dataclass, replace

from polarlab.codes.code import Code
from polarlab.common.types import check_stop
from polarlab.running.clock import Clock
from polarlab.running.work import Runner, check_decoders_fit
from polarlab.tuning.constraints import cap_for_max_floor, guarding_code
from polarlab.tuning.curves import curve_of
from polarlab.tuning.evaluator import Evaluator
from polarlab.tuning.hard_frame_evaluator import hard_frame_evaluator
from polarlab.tuning.loop import improve, race_starts
from polarlab.tuning.monitor import Monitor
from polarlab.tuning.race import Candidate
from polarlab.tuning.request import Effort, Goal, Seeds
from polarlab.tuning.spectra import floor_ratio_of
from polarlab.tuning.state import SearchState, rate_loss_db

# Of the time that is left after the starts' race. The guard may have to run the loop twice more.
_SHARE_BEFORE_THE_GUARD = 0.35


def _no_other_starts(ebn0_db: float, runner: Runner) -> list[Code]:
    return []


def _any_code(code: Code) -> bool:
    return True


@dataclass(frozen=True)
class SearchTask:
    """A search among the codes of the size of `first`, which is the answer until a better one is found."""

    name: str  # Of the answer.
    first: Code
    goal: Goal
    effort: Effort
    other_starts: Callable[[float, Runner], list[Code]] = _no_other_starts  # For a race at that Eb/N0.
    new_evaluator: Callable[[Code, Goal, Seeds, Runner], Evaluator] = hard_frame_evaluator
    admits: Callable[[Code], bool] = _any_code


def search(task: SearchTask, runner: Runner, deadline: Clock, monitor: Monitor) -> SearchState:
    """The state at the end of the loop, or at the deadline.

    `runner.clock` ends the whole design, and `deadline` comes earlier, to leave time for the report. If a
    guard follows, the rounds end earlier still, so that the guard has the time up to the deadline:

        | starts' race | rounds | guard ........ | report |
                                              deadline   runner.clock
    """
    check_decoders_fit(runner.pool, [curve_of(task.first, task.goal, seed=0)])
    searching = runner.until(deadline)
    state = first_state(task, searching, monitor)
    try:
        check_stop(deadline)
        others = task.other_starts(state.evaluator.ebn0_db, searching)
    except CancelledError:
        return replace(state, cut_short=True)
    distinct = {code: Candidate(code, code.name) for code in others if code != state.best.code}
    state = replace(state, starts=(state.best, *distinct.values()))
    state = race_starts(state, state.starts, task.effort.errors, searching)
    before_the_guard = runner.part(_SHARE_BEFORE_THE_GUARD)
    if guarding_code(task.goal, task.first) and before_the_guard.clock.left < deadline.left:
        searching = before_the_guard
    return improve(state, task.effort, searching)


def first_state(task: SearchTask, runner: Runner, monitor: Monitor) -> SearchState:
    """The state before any race, in which the task's first code is the answer."""
    # The loop takes a CRC's bits for message bits, so the same noise is a lower Eb/N0 to it than to the user.
    searched = task.first.candidates
    crc_db = rate_loss_db(searched, task.first)
    goal = task.goal
    if goal.ebn0_db is not None:
        goal = replace(goal, ebn0_db=goal.ebn0_db - crc_db)

    def on_better(code: Code, ebn0_db: float, fer: float) -> None:
        monitor.announce(code, goal.link, ebn0_db + crc_db, fer)

    cap = cap_for_max_floor(goal, task.first)
    seeds = goal.new_seeds()
    return SearchState(
        best=Candidate(searched, task.first.name, floor_ratio_of(cap, searched, goal.precoder) if cap else 0),
        evaluator=task.new_evaluator(searched, goal, seeds, runner),
        seeds=seeds,
        template=task.first.renamed(task.name),
        admits=task.admits,
        on_better=on_better,
        cap=cap,
        precoder=goal.precoder,
    )
