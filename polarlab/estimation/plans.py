"""Making a curve's plan: list its low-weight codewords, and find where SMC starts.

That takes seconds and is the same for every seed, so the latest results are kept. Each function returns None
if the clock ends first.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from polarlab.bounds.limits import first_level
from polarlab.codes.code import Code
from polarlab.estimation.failing_frames import POPULATION, START_FER, StratifiedFailingFrames
from polarlab.estimation.guide import Guide
from polarlab.estimation.low_weight import (
    SLICES,
    LowWeightWords,
    list_lightest_rows,
    list_low_weights,
    with_sampled_weights,
)
from polarlab.estimation.runs import FailingFramesPlan, GuidedPlan
from polarlab.running.points import Point
from polarlab.running.work import Runner
from polarlab.simulation.simulate import CountRequest, count_curves

_PILOT_SEED = 1 << 62  # Far from users' seeds.
_PILOT_ERRORS = 30  # They give the first population's size to about a fifth.
_SHORT_LENGTH = 128  # Up to this length, a second and longer enumeration is quick.
_REMEMBERED = 64  # More curves than a figure has.

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")
_plain_plans: dict[Point, FailingFramesPlan] = {}  # By their pilot.
_guided_words: dict[Code, LowWeightWords] = {}


def plain_plan(point: Point, runner: Runner) -> FailingFramesPlan | None:
    pilot = replace(point.at(0), seed=_PILOT_SEED)
    plan = _plain_plans.get(pilot)
    if plan is None:
        start = _find_start(pilot, runner)
        words = list_low_weights(pilot.code, runner.clock)
        lightest_row_words = list_lightest_rows(pilot.code, runner.clock)
        if start is None or runner.clock.is_set():
            return None
        level, frames = start
        plan = FailingFramesPlan(pilot.at(level), frames, words, lightest_row_words)
        _remember(_plain_plans, pilot, plan)
    return replace(plan, start=point.at(plan.start.ebn0_db))


def stratified_plan(point: Point, runner: Runner) -> FailingFramesPlan | None:
    plan = plain_plan(point, runner)
    if plan is None:
        return None
    return replace(plan, population=StratifiedFailingFrames, multiple=2, stream_offset=2)


def guided_plan(point: Point, runner: Runner) -> GuidedPlan | None:
    """It needs no pilot, and no second estimate of list losses."""
    code = point.code
    words = _guided_words.get(code)
    if words is None:
        words = list_low_weights(code, runner.clock, SLICES // 2)
        if not words.samples and code.length <= _SHORT_LENGTH:  # The slices went on weights without words.
            words = list_low_weights(code, runner.clock)
        words = with_sampled_weights(words, runner.clock)
        if runner.clock.is_set():
            return None
        _remember(_guided_words, code, words)
    return GuidedPlan(
        start=point.at(first_level(code, 0.1)),
        frames=round(POPULATION / START_FER),  # As a plain run's. It only sizes the guess at unlisted words.
        words=words,
        lightest_row_words=LowWeightWords.none(code),
        guide=Guide.for_list(code, point.list_size),
    )


def _find_start(pilot: Point, runner: Runner) -> tuple[float, int] | None:
    """The first Eb/N0 whose FER is near `START_FER`, and the frames there that hold a population."""
    levels = np.arange(first_level(pilot.code, 0.1), 59.1, 0.125).tolist()  # An Eb/N0 ends at 60 dB.
    max_frames = round(4 * _PILOT_ERRORS / START_FER)
    request = CountRequest([pilot], levels, _PILOT_ERRORS, max_frames, target_fer=1.5 * START_FER)
    table = count_curves(request, replace(runner, store=None).lent())
    if runner.clock.is_set():
        return None
    last = table.iloc[-1]
    return float(last.ebn0_db), round(POPULATION * int(last.frames) / max(int(last.errors), _PILOT_ERRORS))


def _remember(cache: dict[_Key, _Value], key: _Key, value: _Value) -> None:
    cache[key] = value
    for old in list(cache)[:-_REMEMBERED]:
        cache.pop(old, None)  # Another thread may have been quicker.


def forget_plans() -> None:
    """So that the next curve pays for its plan, as a first one does. Benchmarks need that."""
    _plain_plans.clear()
    _guided_words.clear()
