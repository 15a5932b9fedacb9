"""One run: a whole curve, as the sum of importance sampling and SMC.

What a run gives at one Eb/N0 does not depend on the other values that it is asked for.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from polarlab.channel.awgn import noise_deviation
from polarlab.channel.noise import random_stream
from polarlab.common.types import Stop, check_stop
from polarlab.estimation.failing_frames import POPULATION, FailingFrames
from polarlab.estimation.guide import GUIDED_POPULATION, Guide, RiskyFrames
from polarlab.estimation.low_weight import LowWeightWords
from polarlab.estimation.receiver import Receiver
from polarlab.estimation.smc import Population, Rates
from polarlab.running.points import Point, Run
from polarlab.simulation.batches import level_key

LEAST_RUNS = 20  # Fewer do not show how skewed their results are.
# Where SMC's part is under this share of the union bound, it goes on with a sixth of the particles. Its noise
# is then far inside any interval.
_NEGLIGIBLE_SHARE = 0.02
_STREAMS = 1 << 31  # The runs' random streams are numbered from here, past those of counted frames.


class RunOrder(NamedTuple):
    """Make the run `number` at rising Eb/N0 values. It may end early, once its FER is under `lowest_fer`."""

    number: int
    levels: list[float]
    lowest_fer: float


@dataclass(frozen=True)
class Plan(ABC):
    """What all runs of a curve share."""

    start: Point  # Where SMC starts. Errors are common there.
    frames: int  # About so many frames there hold `POPULATION` failures. `guided_plan` has a stand-in.
    words: LowWeightWords  # Their errors are left to importance sampling.
    lightest_row_words: LowWeightWords  # For a second estimate of the list losses that those rows cause.

    def sigma(self, ebn0_db: float) -> float:
        return noise_deviation(ebn0_db, self.start.code.rate)

    @abstractmethod
    def smc(self, order: RunOrder, stop: Stop | None) -> Iterator[tuple[Receiver, Rates]]:
        """For each level in turn, its decoder and SMC's part of the errors."""

    def temper(
        self, population: Population, ebn0_db: float, size: int, small_size: int, stop: Stop | None
    ) -> None:
        """Take tempering steps until that Eb/N0 is less than one step away."""
        while population.next_sigma >= self.sigma(ebn0_db):
            check_stop(stop)
            negligible = population.rate < _NEGLIGIBLE_SHARE * self.words.union_bound(population.sigma)
            population.temper(small_size if negligible else size)


def run_curve(plan: Plan, order: RunOrder, stop: Stop | None = None) -> list[Run]:
    """What one run says of each level."""
    runs = []
    start_sigma = plan.sigma(plan.start.ebn0_db)
    for level, (receiver, rates) in zip(order.levels, plan.smc(order, stop), strict=True):
        sigma = plan.sigma(level)
        stream = random_stream(plan.start.seed, _STREAMS, order.number, level_key(level))
        run = Run(
            light=plan.words.error_rate(receiver, sigma, stream),
            heavy=rates.heavy,
            lost=rates.lost,
            row_lost=plan.lightest_row_words.loss_rate(receiver, sigma, stream),
            accepted=rates.accepted,
            unseen=plan.words.unseen_rate(sigma, start_sigma, LEAST_RUNS * plan.frames),
            floor_weight=plan.words.main_weight(sigma),
        )
        runs.append(run)
        if run.fer + run.row_lost < order.lowest_fer:
            break
    return runs


@dataclass(frozen=True)
class FailingFramesPlan(Plan):
    """SMC on frames that fail in the real decoder."""

    population: type[FailingFrames] = FailingFrames
    multiple: int = 1  # Of the usual number of particles.
    stream_offset: int = 0  # It keeps the runs of different estimators independent.

    def smc(self, order: RunOrder, stop: Stop | None) -> Iterator[tuple[Receiver, Rates]]:
        if self.start.decoder.scale_free:
            yield from self._follow(self.start, order.levels, order.number, stop)
            return
        # The LLRs' scale matters, so each level has its own failures and its own population.
        for level in order.levels:
            yield from self._follow(self.start.at(level), [level], order.number, stop)

    def _follow(
        self, point: Point, levels: list[float], number: int, stop: Stop | None
    ) -> Iterator[tuple[Receiver, Rates]]:
        """One population of the frames on which the point's decoder fails, through those levels."""
        stream = random_stream(point.seed, _STREAMS + self.stream_offset, number)
        receiver = Receiver(point, stream, stop)
        population = self.population(
            receiver,
            self.words.listed_weight,
            point.decoder.scale_free,
            self.sigma(self.start.ebn0_db),
            self.multiple * self.frames,
            stream,
        )
        for level in levels:
            self.temper(population, level, self.multiple * POPULATION, POPULATION // 6, stop)
            yield receiver, population.rates(self.sigma(level))


@dataclass(frozen=True)
class GuidedPlan(Plan):
    """SMC on frames that the forecast finds risky. One population serves any decoder."""

    guide: Guide

    def smc(self, order: RunOrder, stop: Stop | None) -> Iterator[tuple[Receiver, Rates]]:
        place = self.start.seed, _STREAMS + 1, order.number
        population = RiskyFrames(self.guide, self.sigma(self.start.ebn0_db), random_stream(*place))
        for level in order.levels:
            self.temper(population, level, GUIDED_POPULATION, GUIDED_POPULATION // 6, stop)
            stream = random_stream(*place, level_key(level))
            receiver = Receiver(self.start.at(level), stream, stop)
            yield receiver, population.rates(self.sigma(level), receiver, self.words.listed_weight, stream)
