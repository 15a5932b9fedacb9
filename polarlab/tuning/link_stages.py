"""The stages of a design for another channel or decoder. Its loop is the usual one, with paired counts.

    | mappings: a race, two rounds | design for AWGN | its race with the leaders | rounds | report |

The mappings go first because they bring most of the gain, so a good code is there early. There is no guard.
"""

from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import replace
from functools import partial

import numpy as np

from polarlab.codes.code import Code
from polarlab.common.types import check_stop
from polarlab.decoding.decoders import SCL
from polarlab.decoding.failures import DecoderError
from polarlab.running.work import Runner, check_decoders_fit
from polarlab.simulation.batches import run_batches
from polarlab.tuning.curves import curve_of
from polarlab.tuning.link import ANY_QUALITY_DB, USUAL_LINK
from polarlab.tuning.link_report import link_report
from polarlab.tuning.loop import improve, race_starts
from polarlab.tuning.mappings import interleaved, mapped_starts, sent_as
from polarlab.tuning.monitor import Monitor
from polarlab.tuning.paired_evaluator import PairedEvaluator, paired_evaluator
from polarlab.tuning.places import check_symmetry
from polarlab.tuning.race import FEWEST_ERRORS, Candidate
from polarlab.tuning.report import SEARCH_SHARE, Report
from polarlab.tuning.request import Effort, Goal, ListRequest, RefineRequest
from polarlab.tuning.search import SearchTask, first_state, search
from polarlab.tuning.starts import Starts
from polarlab.tuning.state import SearchState, framed_like

# The most that the first two steps take of the search's time that is left. So a long code gets both.
_MAPPINGS_SHARE = 0.6
_AWGN_SHARE = 0.4
_AWGN_EFFORT = Effort(errors=200, rounds=4)  # Most of its gain comes in the first rounds.
# The best code of a mapping stays a leader while its FER is within this factor of the best of all: after the
# first race, and after the rounds 1, 2, 3, and 4 or more. The first factor is wide, because the recipe's
# codes are furthest from the best under the best mappings: at 256-QAM (256,128), by a factor of three.
_LEADER_MARGINS = 4, 2, 1.3, 1.1, 1.0
_FIRST_ROUNDS = 2

# A step from the state after the mappings to the state before the last rounds. It also returns the start.
SecondRace = Callable[[SearchState, Runner], tuple[SearchState, Candidate]]


def design_for_link(request: ListRequest, starts: Starts, runner: Runner, monitor: Monitor) -> Report:
    goal = request.goal
    first = starts.first(runner.clock)
    on_awgn = replace(goal, link=USUAL_LINK, target_fer=goal.fer, ebn0_db=None)
    effort = _AWGN_EFFORT._replace(rounds=0) if request.space.is_genetic else _AWGN_EFFORT
    awgn_task = SearchTask(request.name, first, on_awgn, effort, starts.gather)

    def race_the_awgn_design(state: SearchState, runner: Runner) -> tuple[SearchState, Candidate]:
        monitor.say("designing for AWGN")
        designed = search(awgn_task, runner, runner.clock.part(_AWGN_SHARE), replace(monitor, is_silent=True))
        name = "an unfinished design for AWGN" if designed.cut_short else "the design for AWGN"
        start = Candidate(_for_the_channel(designed.best.code, goal), name)
        entrants = [state.best, *state.leaders, start]
        if goal.link.decoder != SCL:  # It may like other starts than the list decoder does.
            entrants += _as_entrants([_for_the_channel(each.code, goal) for each in designed.starts])
        state = replace(state, cut_short=state.cut_short or designed.cut_short)
        return race_starts(state, entrants, request.effort.errors, runner), start

    parents = [] if request.space.is_genetic else [_in_order(code) for code in starts.of_each_pattern()]
    first = framed_like(first, _for_the_channel(first.candidates, goal))
    task = SearchTask(request.name, first, goal, request.effort)
    start = Candidate(first.candidates, "the search's first code")
    return _run(task, parents, start, race_the_awgn_design, request.may_return_baseline, runner, monitor)


def refine_for_link(request: RefineRequest, first: Code, runner: Runner, monitor: Monitor) -> Report:
    """The start is the user's code, with checks that choose as frozen bits. It also races interleaved."""
    goal = request.goal
    start = Candidate(first.candidates, first.name)

    def race_interleaved(state: SearchState, runner: Runner) -> tuple[SearchState, Candidate]:
        if goal.link.channel.ignores_order:
            return state, start
        entrants = [state.best, *state.leaders, Candidate(_for_the_channel(start.code, goal), first.name)]
        return race_starts(state, entrants, request.effort.errors, runner), start

    task = SearchTask(request.name, first, goal, request.effort)
    return _run(task, [start.code], start, race_interleaved, request.may_return_baseline, runner, monitor)


def _run(
    task: SearchTask,
    parents: list[Code],
    start: Candidate,
    second_race: SecondRace,
    may_return_baseline: bool,
    runner: Runner,
    monitor: Monitor,
) -> Report:
    """`parents` has a code of each pattern whose mappings are to be tried.

    The report compares the winner with `start`, or with the code that the second race returns in its place.
    """
    goal = task.goal
    check_decoders_fit(runner.pool, [curve_of(task.first, goal, seed=0)])
    _check_decoder_takes(task.first, goal)
    check_symmetry(goal.link.channel, goal.link.level(ANY_QUALITY_DB), task.first)
    baseline, warnings = _decodable_baseline(task.first, goal)

    searching = runner.until(runner.clock.up_to_share(SEARCH_SHARE))
    task = replace(task, new_evaluator=partial(paired_evaluator, template=task.first))
    state = replace(first_state(task, searching, monitor), leader_margins=_LEADER_MARGINS)
    first_rounds, later_rounds = _split(task.effort)
    try:
        state = _try_mappings(state, parents, first_rounds, searching.part(_MAPPINGS_SHARE))
        check_stop(searching.clock)
        state, start = second_race(state, searching)
        state = improve(state, later_rounds, searching)
    except CancelledError:
        state = replace(state, cut_short=True)

    monitor.say("measuring the winner")
    result = link_report(state, start, baseline, goal, task.effort, may_return_baseline, runner)
    return result._replace(warnings=warnings + result.warnings)


def _try_mappings(state: SearchState, parents: list[Code], effort: Effort, runner: Runner) -> SearchState:
    """Race the recipe's codes under the likeliest mappings, and give the best of each its first rounds."""
    evaluator = state.evaluator
    assert isinstance(evaluator, PairedEvaluator)
    try:
        recipe = mapped_starts(parents, evaluator.places, state.precoder, next(state.seeds), runner)
        # A good mapping may make no errors where the first code has the target FER. So the level moves.
        rates = evaluator.error_rates([*recipe, state.best.code], FEWEST_ERRORS, runner)
        move = evaluator.centred_on if evaluator.is_located else evaluator.located_on
        state = replace(state, evaluator=move(min(rates, key=rates.__getitem__), runner))
    except CancelledError:
        return replace(state, cut_short=True)
    state = race_starts(state, [state.best, *_as_entrants(recipe)], effort.errors, runner)
    return improve(state, effort, runner)


def _split(effort: Effort) -> tuple[Effort, Effort]:
    """The first rounds find large gains, which few frames show."""
    errors = max(effort.errors // 3, 1)
    if effort.rounds is None:
        return Effort(errors, _FIRST_ROUNDS), effort
    first = min(effort.rounds, _FIRST_ROUNDS)
    return Effort(errors, first), effort._replace(rounds=effort.rounds - first)


def _as_entrants(codes: list[Code]) -> list[Candidate]:
    return [Candidate(code, code.name) for code in codes]


def _in_order(code: Code) -> Code:
    return sent_as(code, np.sort(code.sent))


def _for_the_channel(code: Code, goal: Goal) -> Code:
    """A code for AWGN behind a random interleaver, unless the channel needs none."""
    if goal.link.channel.ignores_order:
        return _in_order(code)
    return interleaved(_in_order(code), goal.choosing_seed)


def _try_decoder(code: Code, goal: Goal) -> None:
    """Raises `DecoderError` if a user's decoder refuses the code, or fails on a few frames."""
    run_batches(curve_of(code, goal, seed=0).at(goal.link.level(ANY_QUALITY_DB)), [(0, 4)])


def _check_decoder_takes(code: Code, goal: Goal) -> None:
    try:
        _try_decoder(code, goal)
    except DecoderError as error:
        if goal.precoder and goal.precoder.is_plain:
            raise
        mend = "If it knows only plain polar codes, give precoder='none'"
        raise DecoderError(f"{error}. {mend}") from error.__cause__


def _decodable_baseline(code: Code, goal: Goal) -> tuple[Code | None, list[str]]:
    """The baseline's code of this size, or a warning if the decoder cannot take it."""
    baseline = goal.baseline.code_for(code.length, code.dimension)
    if baseline:
        try:
            _try_decoder(baseline, goal)
        except DecoderError as error:
            return None, [f"no gain over {goal.baseline.label} is reported, because {error}"]
    return baseline, []
