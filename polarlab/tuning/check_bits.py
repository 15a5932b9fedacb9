"""Choosing how many check bits a detecting design has.

Two things keep wrong answers out. A threshold on the confidence costs no rate, but where a code has few
redundant bits, random symbols often lie near a codeword, and only a high threshold rejects them. Check bits
that choose among the list halve the false alarms each, and cost rate. 5G's way is the far end: checks alone.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from polarlab.codes.code import Code
from polarlab.running.work import Runner
from polarlab.simulation.detection_rates import is_precoded
from polarlab.tuning.hard_frame_evaluator import hard_frame_evaluator
from polarlab.tuning.link import USUAL_LINK
from polarlab.tuning.loop import improve
from polarlab.tuning.monitor import Monitor
from polarlab.tuning.operating_point import (
    FIRST_ERRORS,
    Calibration,
    Limits,
    OperatingPoint,
    chance_of_passing,
)
from polarlab.tuning.request import ListRequest
from polarlab.tuning.requirements import Requirements
from polarlab.tuning.search import SearchTask, search
from polarlab.tuning.starts import Starts
from polarlab.tuning.state import SearchState

_CHOOSING_ERRORS = 100  # Near the best number of check bits, its neighbours are within 0.05 dB anyway.
_CHECK_STEP = 3  # Between the numbers of check bits that are tried, for the same reason.
# A threshold also rejects near ties, which come from the same codewords as ML errors. So the race counts an
# ML error as this many list losses. 10 to 30 did about equally well at (216,64), and 3 cost 0.1 dB or more.
_ML_PENALTY = 12.0
_PENALTY_LEFT_BY_A_CHECK = 0.65  # The factor for each check bit. A rough fit, to (64,48) and (80,50) alone.
# The most that each step may take of the time that is left, so that the last count still has its share.
_SHARE_OF_A_DESIGN = 0.15
_SHARE_OF_A_COUNT = 0.12
_SHARE_OF_IMPROVING = 0.3


def ml_penalty_for(check_bits: int) -> float:
    """What an ML error counts for in a detecting code, if those check bits are taken for message bits."""
    return _ML_PENALTY * _PENALTY_LEFT_BY_A_CHECK**check_bits


def brief_design(request: ListRequest, starts: Starts, runner: Runner, monitor: Monitor) -> SearchState:
    """The race of the starts and two rounds, which gain most of what a whole search does."""
    ml_penalty = _ML_PENALTY
    if starts.space.crc != request.space.crc:  # Check bits on trial. Their codes are no news until they win.
        ml_penalty = ml_penalty_for(starts.space.crc)
        monitor = replace(monitor, callback=None)
    effort = request.effort
    if effort.rounds is None:
        effort = effort._replace(rounds=2)
    task = SearchTask(
        name=request.name,
        first=starts.first(runner.clock),
        goal=request.goal,
        effort=effort,
        other_starts=starts.gather,
        new_evaluator=partial(hard_frame_evaluator, ml_penalty=ml_penalty),
    )
    if (
        request.goal.precoder is None
    ):  # Only a precoded code has a confidence that tells its undetected errors.
        task = replace(task, admits=is_precoded)
    return search(task, runner, runner.clock.part(_SHARE_OF_A_DESIGN), monitor)


class Choice(NamedTuple):
    """The code that goes on to the last count."""

    code: Code
    state: SearchState  # Of the search that found it.
    near_db: float | None  # A guess at its Eb/N0 for the target.
    cut_short: bool


class _Contender(NamedTuple):
    """A search's best code, with its operating point on the seed that chooses."""

    state: SearchState
    point: OperatingPoint

    @property
    def cost(self) -> tuple[float, float]:
        """Keeping the limits comes first, and then the Eb/N0."""
        return self.point.over_limits, self.point.guess_db

    @property
    def cut_short(self) -> bool:
        return self.state.cut_short or self.point.cut_short


@dataclass(frozen=True)
class CheckBitSearch:
    request: ListRequest
    requirements: Requirements
    calibration: Calibration
    runner: Runner
    monitor: Monitor

    def choose(self, first: SearchState) -> Choice:
        """From the first design, which has no check bits or the user's own, to the best one, improved."""
        if not self._may_add_checks():
            return self._without_new_checks(first, cut_short=False)
        rough = self._measure(first, self.requirements.near_db, FIRST_ERRORS)
        if rough.point.rates["false_alarms"] > self.requirements.limits.max_false_alarms / 10:
            return self._with_best_checks(first, rough.cut_short)
        return self._without_new_checks(first, rough.cut_short)  # False alarms are far from their limit.

    def _may_add_checks(self) -> bool:
        """A cap on the floor cannot see checks, and so bars them."""
        has_a_cap = self.request.goal.max_floor not in (None, math.inf)
        return not self.request.space.crc and not has_a_cap and not self.runner.clock.is_set()

    def _without_new_checks(self, first: SearchState, cut_short: bool) -> Choice:
        """A `crc` of the user's stays as `design` promises it: it tests only the decoder's best word."""
        improved = self._improve(first)
        return Choice(improved.code, improved, self.requirements.near_db, cut_short or improved.cut_short)

    def _with_best_checks(self, first: SearchState, cut_short: bool) -> Choice:
        """Try ever more check bits while the false alarms set the threshold, and then improve the best."""
        limits = self.requirements.limits
        best = self._measure(first, self.requirements.near_db)
        tried = [best]
        for check_bits in check_bits_to_try(first.code, self.request.goal.list_size, limits):
            alarms_set_the_threshold = tried[-1].point.at_most.max_false_alarms > limits.max_false_alarms / 2
            if not alarms_set_the_threshold or self.runner.clock.is_set():
                break
            try:
                starts = Starts(replace(self.request.space, crc=check_bits), self.request.goal)
            except ValueError:  # The user's method, pattern or lambda rules them out.
                break
            self.monitor.say(f"trying {check_bits} check bits")
            state = brief_design(self.request, starts, self.runner, self.monitor)
            tried.append(self._measure(state, best.point.guess_db))
            best = self._better(best, tried[-1])

        improved = self._improve(best.state)
        if improved.best != best.state.best:
            # The race only guesses what the checks and the threshold cost, so its winner has to be measured.
            tried.append(self._measure(improved, best.point.guess_db))
            best = self._better(best, tried[-1])
        cut_short = cut_short or improved.cut_short or any(contender.cut_short for contender in tried)
        return Choice(best.point.code, best.state, best.point.guess_db, cut_short)

    def _improve(self, state: SearchState) -> SearchState:
        return improve(state, self.request.effort, self.runner.part(_SHARE_OF_IMPROVING))

    def _measure(
        self, state: SearchState, near_db: float | None, errors: int = _CHOOSING_ERRORS
    ) -> _Contender:
        code = state.code.framed(checks_choose=True)  # Checks that test only the best word were never better.
        runner = self.runner.part(_SHARE_OF_A_COUNT)
        return _Contender(
            state, self.calibration.operating_point(code, self.requirements.limits, errors, runner, near_db)
        )

    def _better(self, holder: _Contender, challenger: _Contender) -> _Contender:
        """The better of the two. A search with check bits has no callback, so its code is announced here."""
        if challenger.cost >= holder.cost:
            return holder
        point = challenger.point
        if point.code.check_bits:
            self.monitor.announce(point.code, USUAL_LINK, point.rates["ebn0_db"], point.rates["fer"])
        return challenger


def check_bits_to_try(code: Code, list_size: int, limits: Limits) -> list[int]:
    """In steps, up to as many as keep the false alarms with no threshold, as 5G's CRC does."""
    enough = 1
    while chance_of_passing(enough, list_size) > limits.max_false_alarms:
        enough += 1
    most = min(enough, code.length - code.dimension)
    return [*range(_CHECK_STEP, most, _CHECK_STEP), most] if most else []
