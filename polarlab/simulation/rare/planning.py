"""What the estimator chooses for itself: where its runs start, and which words it lists."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from polarlab.codes.code import Code
from polarlab.common.types import CarryOn
from polarlab.simulation.batches import Point
from polarlab.simulation.engine import Tally, measure
from polarlab.simulation.rare.floor import SLICES, Floor, deepened, light_floor, row_floor
from polarlab.simulation.rare.guide import Guide, first_level
from polarlab.simulation.rare.ladder import POPULATION
from polarlab.simulation.rare.runs import Plan
from polarlab.simulation.sweep import Sweep

START_FER = 0.015  # Here a counted failure costs about as much as a rung of the ladder does for one frame.
_PILOT_SEED = 1 << 62  # The plan is the same for every seed.
_PILOT_ERRORS = 30
_ROUGH_SLICES, _SHORT = 8, 128
_REMEMBERED = 64
_Key = TypeVar("_Key")
_Value = TypeVar("_Value")
_floors: dict[tuple[Code, bool], Floor] = {}
_plans: dict[Point, Plan] = {}  # The latest ones, by their pilot.


def make_plan(point: Point, sweep: Sweep) -> Plan | None:
    """The plan for the point's curve, or None if the sweep ends first."""
    pilot = replace(point.at(0), seed=_PILOT_SEED)
    if not (plan := _plans.get(pilot)):
        level, frames = _start(pilot, sweep)
        words, rows = light_floor(pilot.code, sweep.carry_on), row_floor(pilot.code, sweep.carry_on)
        if not sweep.carry_on():
            return None
        plan = _remember(_plans, pilot, Plan(pilot.at(level), frames, words, rows))
    return replace(plan, start=point.at(plan.start.ebn0_db))


def guided_plan(point: Point, carry_on: CarryOn, rough: bool = False) -> Plan | None:
    """The same for the guided ladder. It needs no pilot, and no second look at list losses.

    A `rough` one spends half a second on the light words, and may miss a tenth of a long code's errors.
    """
    code = point.code
    if not (words := _floors.get((code, rough))):
        words = light_floor(code, carry_on, _ROUGH_SLICES if rough else SLICES // 2)
        if not words.samples and code.length <= _SHORT:  # The slices went on weights that have no words.
            words = light_floor(code, carry_on)
        words = words if rough else deepened(words, carry_on)
        if not carry_on():
            return None
        _remember(_floors, (code, rough), words)
    start, no_rows = point.at(first_level(code, 0.1)), Floor(code, [], 0, np.zeros(0))
    return Plan(start, round(POPULATION / START_FER), words, no_rows, Guide.for_list(code, point.list_size))


def _remember(memory: dict[_Key, _Value], key: _Key, value: _Value) -> _Value:
    memory[key] = value
    for old in list(memory)[:-_REMEMBERED]:
        memory.pop(old, None)
    return value


def _start(pilot: Point, sweep: Sweep) -> tuple[float, int]:
    """The Eb/N0 at which errors are just common, and the frames there that hold a population of them."""
    level = first_level(pilot.code, 0.1)
    while True:
        tally = Tally(pilot.at(level), _PILOT_ERRORS, round(4 * _PILOT_ERRORS / START_FER))
        frames, errors, *_ = measure(tally, sweep.pool, None, sweep.carry_on)
        if errors <= 1.5 * START_FER * frames or level >= 59:
            return level, round(POPULATION * frames / max(errors, _PILOT_ERRORS))
        level += 0.125
