"""Independent runs of the estimator, each of which gives a whole curve.

What a run gives at one Eb/N0 does not depend on the others that it is asked for. Stores keep runs by their
number, so a change to what a seed gives has to raise `METHOD_VERSION`.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

from polarlab.channel.awgn import noise_deviation
from polarlab.channel.noise import random_stream
from polarlab.common.types import Stop
from polarlab.simulation.batches import Point, level_key
from polarlab.simulation.rare.floor import Floor
from polarlab.simulation.rare.judge import Judge
from polarlab.simulation.rare.ladder import POPULATION, Ladder

METHOD_VERSION = 1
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


class Order(NamedTuple):
    """Run `number` at rising Eb/N0 values. It may end early, once its FER is under `until`."""

    number: int
    levels: list[float]
    until: float


@dataclass(frozen=True)
class Plan:
    """What all runs of a curve share. They count `frames` at the point `start`, and climb from there."""

    start: Point
    frames: int
    words: Floor
    rows: Floor

    def sigma(self, ebn0_db: float) -> float:
        return noise_deviation(ebn0_db, self.start.code.rate)


def run_curve(plan: Plan, order: Order, stop: Stop | None = None) -> list[Run]:
    # Other decoders look at the size of the LLRs, so each point has its own failures and its own ladder.
    scale_free, runs = plan.start.decoder == "scl", list[Run]()
    seed, first_sigma = plan.start.seed, plan.sigma(plan.start.ebn0_db)
    for level in order.levels:
        if not runs or not scale_free:
            stream = random_stream(seed, _PLACE, order.number)
            judge = Judge(
                replace(plan.start, ebn0_db=plan.start.ebn0_db if scale_free else level), stream, stop
            )
            ladder = Ladder(judge, plan.words.limit, scale_free, first_sigma, plan.frames, stream)
        sigma = plan.sigma(level)
        while ladder.next_sigma >= sigma:
            negligible = ladder.rate < _NEGLIGIBLE * plan.words.union_bound(ladder.sigma)
            ladder.climb(POPULATION // 6 if negligible else POPULATION)
        heavy, lost, accepted = ladder.rates(sigma)
        for_words = random_stream(seed, _PLACE, order.number, level_key(level))
        light = plan.words.error_rate(judge, sigma, for_words)
        misled = plan.rows.loss_rate(judge, sigma, for_words)
        unseen = plan.words.unseen(sigma, first_sigma, LEAST_RUNS * plan.frames)
        runs.append(Run(light, heavy, lost, misled, accepted, unseen, plan.words.main_weight(sigma)))
        if light + heavy + lost + misled < order.until:
            break
    return runs
