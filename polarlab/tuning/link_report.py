"""The report of a design for another link: counts on a fresh seed, at the one FER that it aims at.

The winner has two rivals there. One is the baseline. The other is the *start*: the design for AWGN, or the
code that `refine` was given.
"""

from dataclasses import dataclass, replace

import numpy as np

from polarlab.codes.code import Code
from polarlab.common.checks import scientific
from polarlab.running.points import Point
from polarlab.running.work import Runner
from polarlab.simulation.ebn0_search import Interval, interpolated_ebn0
from polarlab.simulation.simulate import CountRequest, count_curves
from polarlab.tuning.curves import curve_of
from polarlab.tuning.link import Link
from polarlab.tuning.paired_evaluator import PairedEvaluator
from polarlab.tuning.race import Candidate
from polarlab.tuning.report import OVERTIME, Report, behind_the_baseline, count_one_point, search_facts
from polarlab.tuning.request import Effort, Goal
from polarlab.tuning.state import SearchState

_COUNTS = 20, 80, 320  # Errors. Each count has half the interval of the last.
# The levels of a curve, in steps from the race's. It starts near there, because a sequential decoder is
# slow where errors are common. Only a curve that is under the target at once starts again further back.
_FIRST_STEPS = -2, -40
_LAST_STEP = 40


@dataclass(frozen=True)
class Crossings:
    """Where some codes have the goal's FER, in the channel's own unit."""

    link: Link
    needed: dict[Code, Interval]

    def gain(self, code: Code, rival: Code | None) -> Interval | None:
        """How many dB less the code needs, or how much more probability it takes, if both are known."""
        if rival is None or code not in self.needed or rival not in self.needed:
            return None
        if code == rival:
            return Interval(0.0, 0.0, 0.0)
        if self.link.takes_db:
            return self.needed[rival].minus(self.needed[code])
        return self.needed[code].minus(self.needed[rival], digits=4)

    def is_behind(self, code: Code, rival: Code) -> bool:
        """By more than the interval."""
        gain = self.gain(code, rival)
        return gain is not None and gain.high < 0


def link_report(
    state: SearchState,
    start: Candidate,
    baseline: Code | None,
    goal: Goal,
    effort: Effort,
    may_return_baseline: bool,
    runner: Runner,
) -> Report:
    """Measure the best code. A rival that it is behind takes its place, where that may be."""
    evaluator = state.evaluator
    assert isinstance(evaluator, PairedEvaluator)
    at_start = replace(state, best=start)
    codes = [code for code in (state.code, baseline, at_start.code) if code]
    crossings = _measure(codes, evaluator, goal, runner)

    if crossings.is_behind(state.code, at_start.code):
        state = at_start
    result = Report(state.code, state.best.origin, state.cut_short, [])
    surveyed = state.code
    if baseline and crossings.is_behind(state.code, baseline):
        result = behind_the_baseline(result, state.template, baseline, goal.fer, goal, may_return_baseline)
        if result.code != state.code:
            surveyed = baseline  # The result has its words, and needs no more than the baseline does.

    needed = crossings.needed.get(surveyed)
    level = evaluator.level
    if needed and goal.ebn0_db is None:
        level = round(needed.middle, 2 if goal.link.takes_db else 4)
    facts = _facts(goal, needed, crossings.gain(surveyed, baseline))
    facts["gain_over_start"] = _gain_over(start, crossings.gain(surveyed, at_start.code))
    facts["measured"] = count_one_point(result.code, level, goal, runner)
    facts["refine"] = search_facts(state, goal, effort) | {goal.link.channel.parameter: level}
    return result._replace(code=result.code.renamed(result.code.name, **facts))


def _measure(codes: list[Code], evaluator: PairedEvaluator, goal: Goal, runner: Runner) -> Crossings:
    """The counts go from rough to sharp, so that whatever time there is gives an answer."""
    needed: dict[Code, Interval] = {}
    curves = [curve_of(code, goal, goal.reporting_seed) for code in dict.fromkeys(codes)]
    in_overtime = runner.until(runner.clock.with_overtime(OVERTIME))
    in_time = runner.part(0.9)  # The rest is for the one point that is reported as measured.
    for errors, counting in zip(_COUNTS, (in_overtime, in_time, in_time), strict=True):
        for curve in curves:
            if found := _crossing(curve, evaluator, goal.fer, errors, counting):
                needed[curve.code] = found
        curves = [curve for curve in curves if curve.code in needed]  # The others may have a floor.
    return Crossings(goal.link, needed)


def _crossing(
    curve: Point, evaluator: PairedEvaluator, fer: float, errors: int, runner: Runner
) -> Interval | None:
    for first_step in _FIRST_STEPS:
        levels = evaluator.nearby_levels(np.arange(first_step, _LAST_STEP))
        table = count_curves(CountRequest([curve], levels, errors, target_fer=fer), runner.lent())
        if not len(table) or table.fer[0] > fer:
            break
    return interpolated_ebn0(table, fer)


def _facts(goal: Goal, needed: Interval | None, gain: Interval | None) -> dict[str, object]:
    """For a code's provenance. Levels and gains are in dB, or else in the channel's probability."""
    link = goal.link
    parameter = link.channel.parameter
    stem = parameter.removesuffix("_db")
    unit = "db" if link.takes_db else "probability"
    middle, low, high = [round(level, 4) for level in needed] if needed else [None] * 3
    return {
        "channel": link.channel.name,
        "decoder": link.decoder.key,
        "target": {"fer": goal.fer, parameter: middle, f"{stem}_low": low, f"{stem}_high": high},
        f"gain_{unit}": {scientific(goal.fer): gain.middle if gain else None},
        f"gain_interval_{unit}": {scientific(goal.fer): [gain.low, gain.high] if gain else None},
    }


def _gain_over(start: Candidate, gain: Interval | None) -> dict[str, object] | None:
    return {"start": start.origin, "gain": gain.middle, "low": gain.low, "high": gain.high} if gain else None
