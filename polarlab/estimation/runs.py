"""The plan for a curve, and the independent runs that follow it. Each run gives the whole curve.

What a run gives at one Eb/N0 does not depend on the others that it is asked for.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from polarlab.bounds.limits import first_level
from polarlab.channel.awgn import noise_deviation
from polarlab.channel.noise import random_stream
from polarlab.codes.code import Code
from polarlab.common.types import Stop, check_stop, is_set
from polarlab.estimation.floor import SLICES, Floor, deepened, light_floor, row_floor
from polarlab.estimation.guide import GUIDED_POPULATION, Guide, GuidedLadder
from polarlab.estimation.ladder import POPULATION, START_FER, Ladder, Rates, Receiver, StratifiedLadder
from polarlab.running.points import Point, Run
from polarlab.running.work import Sweep
from polarlab.simulation.batches import level_key
from polarlab.simulation.counting import Tally, measure

LEAST_RUNS = 20  # Fewer do not show how skewed their results are.
_NEGLIGIBLE = 0.02  # A ladder whose rate is under this share of the floor goes on with few frames.
_PLACE = 1 << 31  # Keeps these random streams apart from those of counted frames.
_PILOT_SEED = 1 << 62  # The plan is the same for every seed.
_PILOT_ERRORS = 30
_SHORT = 128
_REMEMBERED = 64


class Order(NamedTuple):
    """Run `number` at rising Eb/N0 values. It may end early, once its FER is under `until`."""

    number: int
    levels: list[float]
    until: float


@dataclass(frozen=True)
class Plan:
    """What all runs of a curve share. They count `frames` at the point `start`, and climb from there.

    With a `guide` they start there from frames of its choosing. If `stratified`, they take twice the frames.
    """

    start: Point
    frames: int
    words: Floor
    rows: Floor
    guide: Guide | None = None
    stratified: bool = False

    def sigma(self, ebn0_db: float) -> float:
        return noise_deviation(ebn0_db, self.start.code.rate)


_plans: dict[Point | Code, Plan] = {}  # The latest ones: by their pilot, or by their code if they are guided.


def make_plan(point: Point, sweep: Sweep) -> Plan | None:
    """The plan for the point's curve, or None if the sweep ends first."""
    pilot = replace(point.at(0), seed=_PILOT_SEED)
    if not (plan := _plans.get(pilot)):
        level, frames = _start(pilot, sweep)
        words, rows = light_floor(pilot.code, sweep.stop), row_floor(pilot.code, sweep.stop)
        if sweep.stop.is_set():
            return None
        plan = _remember(pilot, Plan(pilot.at(level), frames, words, rows))
    return replace(plan, start=point.at(plan.start.ebn0_db))


def guided_plan(point: Point, stop: Stop | None) -> Plan | None:
    """The same for the guided ladder. It needs no pilot, and no second look at list losses."""
    code = point.code
    if not (plan := _plans.get(code)):
        words = light_floor(code, stop, SLICES // 2)
        if not words.samples and code.length <= _SHORT:  # The slices went on weights that have no words.
            words = light_floor(code, stop)
        words, no_rows = deepened(words, stop), Floor(code, [], 0, np.zeros(0))
        if is_set(stop):
            return None
        plan = _remember(code, Plan(point, round(POPULATION / START_FER), words, no_rows))
    return replace(plan, start=point.at(first_level(code, 0.1)), guide=Guide.for_list(code, point.list_size))


def _remember(key: Point | Code, plan: Plan) -> Plan:
    _plans[key] = plan
    for old in list(_plans)[:-_REMEMBERED]:
        _plans.pop(old, None)
    return plan


def _start(pilot: Point, sweep: Sweep) -> tuple[float, int]:
    """The Eb/N0 at which errors are just common, and the frames there that hold a population of them."""
    level = first_level(pilot.code, 0.1)
    while True:
        tally = Tally(pilot.at(level), _PILOT_ERRORS, round(4 * _PILOT_ERRORS / START_FER))
        frames, errors, *_ = measure(tally, replace(sweep, store=None, progress=False))
        if errors <= 1.5 * START_FER * frames or level >= 59:
            return level, round(POPULATION * frames / max(errors, _PILOT_ERRORS))
        level += 0.125


def run_curve(plan: Plan, order: Order, stop: Stop | None = None) -> list[Run]:
    runs, first_sigma = list[Run](), plan.sigma(plan.start.ebn0_db)
    climbed = _guided(plan, plan.guide, order, stop) if plan.guide else _climbed(plan, order, stop)
    for level, (receiver, (heavy, lost, accepted)) in zip(order.levels, climbed, strict=True):
        sigma = plan.sigma(level)
        for_words = random_stream(plan.start.seed, _PLACE, order.number, level_key(level))
        light = plan.words.error_rate(receiver, sigma, for_words)
        row_lost = plan.rows.loss_rate(receiver, sigma, for_words)
        unseen = plan.words.unseen(sigma, first_sigma, LEAST_RUNS * plan.frames)
        runs.append(Run(light, heavy, lost, row_lost, accepted, unseen, plan.words.main_weight(sigma)))
        if light + heavy + lost + row_lost < order.until:
            break
    return runs


def _climbed(plan: Plan, order: Order, stop: Stop | None) -> Iterator[tuple[Receiver, Rates]]:
    # Other decoders look at the size of the LLRs, so each point has its own failures and its own ladder.
    scale_free, first_sigma = plan.start.decoder.scale_free, plan.sigma(plan.start.ebn0_db)
    kind, times = (StratifiedLadder, 2) if plan.stratified else (Ladder, 1)
    for number, level in enumerate(order.levels):
        if not number or not scale_free:
            stream = random_stream(plan.start.seed, _PLACE + 2 * plan.stratified, order.number)
            receiver = Receiver(plan.start if scale_free else plan.start.at(level), stream, stop)
            ladder = kind(receiver, plan.words.limit, scale_free, first_sigma, times * plan.frames, stream)
        while ladder.next_sigma >= plan.sigma(level):
            negligible = ladder.rate < _NEGLIGIBLE * plan.words.union_bound(ladder.sigma)
            ladder.climb(POPULATION // 6 if negligible else times * POPULATION)
        yield receiver, ladder.rates(plan.sigma(level))


def _guided(plan: Plan, guide: Guide, order: Order, stop: Stop | None) -> Iterator[tuple[Receiver, Rates]]:
    place = plan.start.seed, _PLACE + 1, order.number
    ladder = GuidedLadder(guide, plan.sigma(plan.start.ebn0_db), random_stream(*place))
    for level in order.levels:
        while ladder.next_sigma >= plan.sigma(level):
            check_stop(stop)
            negligible = ladder.rate < _NEGLIGIBLE * plan.words.union_bound(ladder.sigma)
            ladder.climb(GUIDED_POPULATION // 6 if negligible else GUIDED_POPULATION)
        stream = random_stream(*place, level_key(level))
        receiver = Receiver(plan.start.at(level), stream, stop)
        yield receiver, ladder.rates(plan.sigma(level), receiver, plan.words.limit, stream)
