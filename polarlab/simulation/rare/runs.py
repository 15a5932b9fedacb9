"""Independent runs of the estimator, each of which gives a whole curve.

What a run gives at one Eb/N0 does not depend on the others that it is asked for. Stores keep runs by their
number, so a change to what a seed gives has to raise its version.
"""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import NamedTuple

from polarlab.channel.awgn import noise_deviation
from polarlab.channel.noise import random_stream
from polarlab.common.types import Stop
from polarlab.simulation.batches import Point, level_key
from polarlab.simulation.rare.floor import Floor
from polarlab.simulation.rare.guide import GUIDED_POPULATION, Guide, GuidedLadder
from polarlab.simulation.rare.judge import Judge
from polarlab.simulation.rare.ladder import POPULATION, Ladder, Rates

METHOD_VERSION, GUIDED_VERSION = 1, 1001  # What a store calls the runs of the two ladders.
LEAST_RUNS = 20  # Fewer do not show how skewed their results are.
_NEGLIGIBLE = 0.02  # A ladder whose rate is under this share of the floor goes on with few frames.
_PLACE = 1 << 31  # Keeps these random streams apart from those of counted frames.


class Run(NamedTuple):
    """What one run says of one point. The first three rates add up to its FER."""

    light: float  # ML errors to listed words.
    heavy: float  # Other ML errors.
    lost: float  # List losses.
    misled: float  # A second look at some of the list losses: those that come from the lightest rows.
    accepted: float  # The share of the ladder's moves that were kept.
    unseen: float  # A guess at the errors of words that are neither listed nor common.
    floor_weight: int

    @property
    def fer(self) -> float:
        return self.light + self.heavy + self.lost


class Order(NamedTuple):
    """Run `number` at rising Eb/N0 values. It may end early, once its FER is under `until`."""

    number: int
    levels: list[float]
    until: float


@dataclass(frozen=True)
class Plan:
    """What all runs of a curve share. They count `frames` at the point `start`, and climb from there.

    With a `guide` they start there from frames of its choosing.
    """

    start: Point
    frames: int
    words: Floor
    rows: Floor
    guide: Guide | None = None

    def sigma(self, ebn0_db: float) -> float:
        return noise_deviation(ebn0_db, self.start.code.rate)


def run_curve(plan: Plan, order: Order, stop: Stop | None = None) -> list[Run]:
    runs, first_sigma = list[Run](), plan.sigma(plan.start.ebn0_db)
    climbed = _guided(plan, plan.guide, order, stop) if plan.guide else _climbed(plan, order, stop)
    for level, (judge, (heavy, lost, accepted)) in zip(order.levels, climbed, strict=True):
        sigma, for_words = (
            plan.sigma(level),
            random_stream(plan.start.seed, _PLACE, order.number, level_key(level)),
        )
        light = plan.words.error_rate(judge, sigma, for_words)
        misled = plan.rows.loss_rate(judge, sigma, for_words)
        unseen = plan.words.unseen(sigma, first_sigma, LEAST_RUNS * plan.frames)
        runs.append(Run(light, heavy, lost, misled, accepted, unseen, plan.words.main_weight(sigma)))
        if light + heavy + lost + misled < order.until:
            break
    return runs


def _climbed(plan: Plan, order: Order, stop: Stop | None) -> Iterator[tuple[Judge, Rates]]:
    # Other decoders look at the size of the LLRs, so each point has its own failures and its own ladder.
    scale_free, first_sigma = plan.start.decoder == "scl", plan.sigma(plan.start.ebn0_db)
    for number, level in enumerate(order.levels):
        if not number or not scale_free:
            stream = random_stream(plan.start.seed, _PLACE, order.number)
            judge = Judge(plan.start if scale_free else plan.start.at(level), stream, stop)
            ladder = Ladder(judge, plan.words.limit, scale_free, first_sigma, plan.frames, stream)
        while ladder.next_sigma >= plan.sigma(level):
            negligible = ladder.rate < _NEGLIGIBLE * plan.words.union_bound(ladder.sigma)
            ladder.climb(POPULATION // 6 if negligible else POPULATION)
        yield judge, ladder.rates(plan.sigma(level))


def _guided(plan: Plan, guide: Guide, order: Order, stop: Stop | None) -> Iterator[tuple[Judge, Rates]]:
    place = plan.start.seed, _PLACE + 1, order.number
    ladder = GuidedLadder(guide, plan.sigma(plan.start.ebn0_db), random_stream(*place))
    for level in order.levels:
        while ladder.next_sigma >= plan.sigma(level):
            if stop and stop.is_set():
                raise CancelledError
            negligible = ladder.rate < _NEGLIGIBLE * plan.words.union_bound(ladder.sigma)
            ladder.climb(GUIDED_POPULATION // 6 if negligible else GUIDED_POPULATION)
        stream = random_stream(*place, level_key(level))
        judge = Judge(plan.start.at(level), stream, stop)
        yield judge, ladder.rates(plan.sigma(level), judge, plan.words.limit, stream)
