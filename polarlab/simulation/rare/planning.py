"""What the estimator chooses for itself: where its runs start, and which words it lists."""

from dataclasses import replace

from polarlab.bounds.error_rate import normal_approximation
from polarlab.codes.code import Code
from polarlab.simulation.batches import Point
from polarlab.simulation.engine import Tally, measure
from polarlab.simulation.rare.floor import light_floor, row_floor
from polarlab.simulation.rare.ladder import POPULATION
from polarlab.simulation.rare.runs import Plan
from polarlab.simulation.sweep import Sweep

START_FER = 0.015  # Here a counted failure costs about as much as a rung of the ladder does for one frame.
_PILOT_SEED = 1 << 62  # The plan is the same for every seed.
_PILOT_ERRORS = 30
_REMEMBERED = 16
_plans: dict[Point, Plan] = {}  # The latest ones, by their pilot.


def first_level(code: Code, fer: float) -> float:
    """The lowest quarter dB at which the best code of this one's size could have that FER, or nearly."""
    size = code.length, code.dimension
    return next((q / 4 for q in range(-40, 80) if normal_approximation(*size, q / 4) <= fer), 0.0)


def make_plan(point: Point, sweep: Sweep) -> Plan | None:
    """The plan for the point's curve, or None if the sweep ends first."""
    pilot = replace(point.at(0), seed=_PILOT_SEED)
    if not (plan := _plans.get(pilot)):
        level, frames = _start(pilot, sweep)
        words, rows = light_floor(pilot.code, sweep.carry_on), row_floor(pilot.code, sweep.carry_on)
        if not sweep.carry_on():
            return None
        plan = _plans[pilot] = Plan(pilot.at(level), frames, words, rows)
        for old in list(_plans)[:-_REMEMBERED]:
            _plans.pop(old, None)
    return replace(plan, start=point.at(plan.start.ebn0_db))


def _start(pilot: Point, sweep: Sweep) -> tuple[float, int]:
    """The Eb/N0 at which errors are just common, and the frames there that hold a population of them."""
    level = first_level(pilot.code, 0.1)
    while True:
        tally = Tally(pilot.at(level), _PILOT_ERRORS, round(4 * _PILOT_ERRORS / START_FER))
        frames, errors, *_ = measure(tally, sweep.pool, None, sweep.carry_on)
        if errors <= 1.5 * START_FER * frames or level >= 59:
            return level, round(POPULATION * frames / max(errors, _PILOT_ERRORS))
        level += 0.125
