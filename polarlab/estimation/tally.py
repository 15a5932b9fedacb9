"""A point's runs: their mean and its interval, and when there are enough of them."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from polarlab.common.types import Array
from polarlab.estimation.estimators import PLAIN, Estimator
from polarlab.estimation.low_weight import DRAWS
from polarlab.estimation.runs import LEAST_RUNS
from polarlab.running.points import Point, Run
from polarlab.running.store import ResultFile

FEWEST_SHOWN = 4  # Runs without which a point has no row.
MINOR_SHARE = 0.1  # Errors that may have been missed need no note up to this share of the FER.
# On the interval's width. Stopping once the spread is small favours runs that agree by chance.
# docs/methods/checks.md has the coverage that results.
_WIDENING = 1.1
_MANY_RUNS = 60  # Of the plain estimator. They cost as much as the least number of stratified ones.
# Runs that vary widely are skewed. An interval of theirs that is rougher than this can miss one time in five.
_TRUSTED_PRECISION = 0.15


class Estimate(NamedTuple):
    """An FER with its 95% interval."""

    fer: float
    low: float
    high: float

    @property
    def precision(self) -> float:
        """The interval's half-width over the FER."""
        return (self.high - self.low) / (2 * self.fer) if self.fer else math.inf


def mean_of(rates: Array) -> Estimate:
    """The mean with a 95% interval: Student's on a log scale, and longer above if the runs are skewed."""
    count = len(rates)
    mean = float(rates.mean())
    if mean < 1e-300 or count < FEWEST_SHOWN:
        return Estimate(mean, 0, float(mean > 1e-300))
    deviations = rates / mean - 1
    spread = math.hypot(deviations.std(ddof=1), 1 / DRAWS)  # Runs that all agree have still made few draws.
    skewness = max(float(np.mean(deviations**3)) / spread**3, 0)
    t_below = float(special.stdtrit(count - 1, 0.975))
    t_above = t_below + (2 * t_below**2 + 1) * skewness / (6 * math.sqrt(count))  # Johnson's correction.
    for_too_few_runs = math.sqrt(max(LEAST_RUNS / count, 1))
    standard_error = _WIDENING * spread / math.sqrt(count) * for_too_few_runs
    return Estimate(
        mean, mean * math.exp(-t_below * standard_error), mean * math.exp(t_above * standard_error)
    )


class RunTally:
    """Takes the runs 0, 1, 2 ... until the interval has that `precision`, or will not get it.

    With a precision of 0 it takes all runs that it is given.
    """

    def __init__(self, point: Point, precision: float, estimator: Estimator = PLAIN) -> None:
        self.point = point
        self.precision = precision
        self.estimator = estimator
        self.runs: list[Run] = []
        self.done = False
        self._estimate: Estimate | None = None  # None while it is out of date.
        self._early: dict[int, Run] = {}  # Finished before their turn.
        self._slow = False  # The runs vary so widely that another estimator would be quicker.
        # Enough for runs whose standard deviation is over twice their mean.
        self._most_runs = max(round(25 / precision**2), 2 * LEAST_RUNS) if precision else math.inf

    @property
    def estimate(self) -> Estimate:
        """Of the runs so far."""
        if self._estimate is None:
            self._estimate = mean_of(np.array([run.fer for run in self.runs] or [0.0]))
        return self._estimate

    def has(self, number: int) -> bool:
        return number < len(self.runs) or number in self._early

    def add(self, number: int, run: Run) -> None:
        self._early[number] = run
        while not self.done and len(self.runs) in self._early:
            self.runs.append(self._early.pop(len(self.runs)))
            self._estimate = None
            if self.precision and len(self.runs) >= LEAST_RUNS:
                self._review()

    def load(self, store: ResultFile | None) -> None:
        if store:
            for number, run in store.runs(self.point.stored, self.estimator.key):
                self.add(number, run)

    def save(self, store: ResultFile, results: list[tuple[int, Run]]) -> None:
        store.add(self.point.stored, [], results, self.estimator.key)

    def _review(self) -> None:
        """Decide whether to go on."""
        if self.estimator.if_slow and self._runs_for(min(self.precision, _TRUSTED_PRECISION)) > _MANY_RUNS:
            self._slow = True
        hopeless = not self.estimate.fer or self.blind or len(self.runs) >= self._most_runs
        self.done = hopeless or self.estimate.precision <= self._wanted_precision

    def _runs_for(self, precision: float) -> float:
        """The interval narrows with the root of the number of runs."""
        return len(self.runs) * (self.estimate.precision / precision) ** 2

    @property
    def _wanted_precision(self) -> float:
        """Of the runs' own interval. The guess at unlisted codewords will widen it, and needs room."""
        asked = min(self.precision, _TRUSTED_PRECISION) if self._slow else self.precision
        added = self.runs[0].unseen / (2 * self.estimate.fer)
        more_runs_make_up_for_it = added <= min(MINOR_SHARE / 2, asked / 3)
        return asked - added if more_runs_make_up_for_it else asked

    def runs_needed(self) -> float:
        """A guess at the runs with which the point will stop."""
        if self.done or len(self.runs) < LEAST_RUNS:
            return max(len(self.runs), LEAST_RUNS)
        return min(self._runs_for(self._wanted_precision), self._most_runs)

    @cached_property
    def unseen_losses(self) -> float:
        """The rate of list losses that one run could miss."""
        return self.estimator.unseen_losses(self.point)

    @property
    def blind(self) -> bool:
        """Whether SMC saw no failure in most runs, and could have missed list losses that matter."""
        runs_that_saw_one = sum(run.lost + run.heavy > 0 for run in self.runs)
        if 2 * runs_that_saw_one >= len(self.runs):
            return False
        return self.unseen_losses > MINOR_SHARE * self.estimate.fer * len(self.runs)

    @property
    def successor(self) -> Estimator | None:
        """The estimator that should take this point over, if any.

        Runs that were under way, or in a store, still count after the point has turned out slow. In the rare
        case that they finish it, there is no successor.
        """
        if self.done:
            return self.estimator.if_blind if self.blind else None
        return self.estimator.if_slow if self._slow else None
