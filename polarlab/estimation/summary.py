"""From the runs of a point to its FER, its interval and any note of caution."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from polarlab.bounds.enumeration import lightest_row
from polarlab.bounds.limits import first_level
from polarlab.channel.awgn import noise_deviation
from polarlab.common.types import Array
from polarlab.estimation.floor import DRAWS
from polarlab.estimation.guide import unseen_losses
from polarlab.estimation.ladder import POPULATION, START_FER
from polarlab.estimation.runs import LEAST_RUNS
from polarlab.files.tables import Row
from polarlab.running.points import GUIDED, PLAIN, STRATIFIED, Point, Run, point_row

FEWEST_SHOWN = 4  # Runs without which a point has no row.
STOPPED_EARLY = "stopped early"
ROUGHER = "wider than asked"  # Starts the notes that explain a sound interval's width.
_SAFETY = 1.1  # On the interval's width. Stopping once the spread is small favours runs that agree by chance.
_DISTRUST = 10  # The factor on an upper limit that rests on an unreliable part.
# The ladder cannot miss losses as common as this. Many rows win their frames at once, which makes the second
# look too high.
_COMMON = 1e-5
_FEW_UNSEEN = 0.1  # The share of the FER up to which a guess at unlisted words needs no note.
_GUIDED_SHORTFALL = 0.12  # Of the ML errors: the guided ladder seldom sees those of the heaviest words.
_MANY_RUNS = 60  # Of the plain ladder. They cost as much as the least number of stratified ones.
_TRUSTED = 0.15  # Plain runs that vary widely are skewed, and give no rougher interval that holds.
_STUCK = 0.02  # With fewer moves kept, a ladder's frames are copies of each other.


class Estimate(NamedTuple):
    fer: float
    low: float
    high: float

    @property
    def precision(self) -> float:
        return (self.high - self.low) / (2 * self.fer) if self.fer else math.inf


def mean_of(rates: Array) -> Estimate:
    """The mean with a 95% interval: Student's on a log scale, and longer above if the runs are skewed."""
    count, mean = len(rates), float(rates.mean())
    if mean < 1e-300 or count < FEWEST_SHOWN:
        return Estimate(mean, 0, float(mean > 1e-300))
    excess = rates / mean - 1
    spread = math.hypot(excess.std(ddof=1), 1 / DRAWS)  # Runs that all agree have still made few draws.
    skew = max(float(np.mean(excess**3)) / spread**3, 0)
    below = float(special.stdtrit(count - 1, 0.975))
    above = below + (2 * below**2 + 1) * skew / (6 * math.sqrt(count))  # Johnson's correction.
    error = _SAFETY * spread / math.sqrt(count) * math.sqrt(max(LEAST_RUNS / count, 1))
    return Estimate(mean, mean * math.exp(-below * error), mean * math.exp(above * error))


def _unseen_at_start(point: Point) -> float:
    """Three losses in the plain ladder's first count, of the kind that falls slowest: the lightest row's."""
    code = point.code
    if point.list_size >= 1 << len(code.info_set):
        return 0.0
    levels = first_level(code, 0.01), point.ebn0_db
    sigmas = np.array([noise_deviation(level, code.rate) for level in levels])
    at_start, here = special.log_ndtr(-math.sqrt(lightest_row(code)) / sigmas)
    return 3 * START_FER / POPULATION * math.exp(here - at_start)


class RunTally:
    """The stopping rule: take runs 0, 1, 2 ... until the interval is narrow enough, or will not become so."""

    def __init__(self, point: Point, precision: float, method: int = PLAIN) -> None:
        self.point, self.precision, self.method, self.done = point, precision, method, False
        self.runs: list[Run] = []
        self.early: dict[int, Run] = {}  # Finished before their turn.
        self.most = max(round(25 / precision**2), 2 * LEAST_RUNS) if precision else math.inf
        self._slow = False

    @cached_property
    def estimate(self) -> Estimate:
        return mean_of(np.array([run.fer for run in self.runs] or [0.0]))

    @cached_property
    def _unseen_losses(self) -> float:
        """The rate of list losses that one run could miss."""
        return unseen_losses(self.point) if self.method == GUIDED else _unseen_at_start(self.point)

    @property
    def blind(self) -> bool:
        """Whether these runs could have missed list losses that matter."""
        seldom_seen = 2 * sum(run.lost + run.heavy > 0 for run in self.runs) < len(self.runs)
        return seldom_seen and self._unseen_losses > _FEW_UNSEEN * self.estimate.fer * len(self.runs)

    @property
    def successor(self) -> int | None:
        """The ladder that should take this point over, if any."""
        if self.method == GUIDED:
            return PLAIN if self.done and self.blind else None
        return STRATIFIED if self._slow and not self.done else None

    def has(self, number: int) -> bool:
        return number < len(self.runs) or number in self.early

    def add(self, number: int, run: Run) -> None:
        self.early[number] = run
        while not self.done and len(self.runs) in self.early:
            self.runs.append(self.early.pop(len(self.runs)))
            vars(self).pop("estimate", None)  # It is out of date.
            if len(self.runs) >= LEAST_RUNS and self.precision:
                needed = len(self.runs) * (self.estimate.precision / min(self.precision, _TRUSTED)) ** 2
                self._slow |= self.method == PLAIN and needed > _MANY_RUNS
                hopeless = not self.estimate.fer or self.blind or len(self.runs) >= self.most
                self.done = hopeless or self.estimate.precision <= self._aim

    @property
    def _aim(self) -> float:
        """The precision, less what a guess at unlisted words adds, where more runs can make up for that."""
        asked = min(self.precision, _TRUSTED) if self._slow else self.precision
        added = self.runs[0].unseen / (2 * self.estimate.fer)
        return asked - added if added <= min(_FEW_UNSEEN / 2, asked / 3) else asked

    def runs_needed(self) -> float:
        """A guess at the runs with which the point will stop."""
        if self.done or len(self.runs) < LEAST_RUNS:
            return max(len(self.runs), LEAST_RUNS)
        return min(len(self.runs) * (self.estimate.precision / self._aim) ** 2, self.most)

    def _why_rough(self, is_allowance: bool) -> str:
        """Why a point that is done, and in no trouble, has a wider interval than was asked for."""
        if self.estimate.precision > self.precision:
            return f"{ROUGHER}: the limit on runs was reached"
        if is_allowance:
            return f"{ROUGHER}: the guided ladder can miss ML errors"
        return f"{ROUGHER}: some light words are not listed"

    def row(self) -> Row:
        runs, count = Run(*np.array(self.runs).T), len(self.runs)
        light, heavy, lost, row_lost = (mean_of(np.asarray(rates)) for rates in runs[:4])
        (fer, low, high), losses, unseen = self.estimate, lost.fer, self.runs[0].unseen
        notes = [] if self.done or not self.precision else [STOPPED_EARLY]

        at_least = row_lost.fer - 3 * np.std(runs.row_lost) / math.sqrt(count)
        ladder_missed_some = at_least > lost.high and row_lost.fer - lost.fer > 0.02 * fer
        if ladder_missed_some and at_least < _COMMON and fer < _COMMON:
            notes.append("a rare kind of list loss, known only from below")
            fer, losses = fer - lost.fer + row_lost.fer, row_lost.fer
            high += _DISTRUST * row_lost.high

        climbed = np.add(runs.heavy, runs.lost)
        one_run_dominates = count >= LEAST_RUNS and climbed.max() > 0.25 * count * fer
        collapsed = np.median(runs.accepted) < _STUCK and _DISTRUST * climbed.mean() > fer
        if one_run_dominates or collapsed:
            notes.append("the runs disagree" if one_run_dominates else "the population collapsed")
            low, high = light.low, high + _DISTRUST * climbed.mean()

        if unseen > _FEW_UNSEEN * fer:
            notes.append("too many light words to list")
            unseen *= _DISTRUST
        high += unseen
        if self.blind:
            notes.append("list losses are too rare for the ladder")
            high += self._unseen_losses / count
        allowance = fer + _GUIDED_SHORTFALL * (light.fer + heavy.fer) if self.method == GUIDED else 0
        is_allowance = allowance > high
        high = max(high, allowance)
        if not fer:
            notes, high = ["no failure was found"], 1
        if self.precision and not notes and Estimate(fer, low, min(high, 1)).precision > self.precision:
            notes.append(self._why_rough(is_allowance))
        facts = {"fer": fer, "fer_low": low, "fer_high": min(high, 1), "method": "estimate"}
        facts |= {"ml_fer": light.fer + heavy.fer, "loss_fer": losses, "runs": len(self.runs)}
        floor = {"floor_weight": self.runs[0].floor_weight or math.nan, "note": "; ".join(notes)}
        return point_row(self.point) | facts | floor
