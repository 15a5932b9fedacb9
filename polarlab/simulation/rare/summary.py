"""From the runs of a point to its FER, its interval and any doubt about them."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from polarlab.common.types import Array
from polarlab.simulation.batches import Point
from polarlab.simulation.rare.floor import DRAWS
from polarlab.simulation.rare.runs import LEAST_RUNS, Run
from polarlab.simulation.results import Row, point_row

FEWEST_SHOWN = 4  # Runs without which a point has no row.
_SAFETY = 1.1  # On the interval's width. Stopping once the spread is small favours runs that agree by chance.
_DISTRUST = 10  # The factor on an upper limit that rests on a part in doubt.
# The ladder cannot miss losses as common as this. Many rows win their frames at once, which makes the second
# look too high.
_COMMON = 1e-5
_FEW_UNSEEN = 0.1  # The share of the FER up to which a guess at unlisted words raises no doubt.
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


class RunTally:
    """The stopping rule: take runs 0, 1, 2 ... until the interval is narrow enough, or will not become so."""

    def __init__(self, point: Point, precision: float) -> None:
        self.point, self.precision, self.done = point, precision, False
        self.runs: list[Run] = []
        self.early: dict[int, Run] = {}  # Finished before their turn.
        self.most = max(round(25 / precision**2), 2 * LEAST_RUNS) if precision else math.inf
        self._estimate: Estimate | None = None

    @property
    def estimate(self) -> Estimate:
        if self._estimate is None:
            self._estimate = mean_of(np.array([run.fer for run in self.runs] or [0.0]))
        return self._estimate

    def has(self, number: int) -> bool:
        return number < len(self.runs) or number in self.early

    def add(self, number: int, run: Run) -> None:
        self.early[number] = run
        while not self.done and len(self.runs) in self.early:
            self.runs.append(self.early.pop(len(self.runs)))
            self._estimate = None
            if len(self.runs) >= LEAST_RUNS and self.precision:
                hopeless = not self.estimate.fer or len(self.runs) >= self.most
                self.done = hopeless or self.estimate.precision <= self._aim

    @property
    def _aim(self) -> float:
        """The precision, less what a guess at unlisted words adds, where more runs can make up for that."""
        added = self.runs[0].unseen / (2 * self.estimate.fer)
        return self.precision - added if added <= min(_FEW_UNSEEN / 2, self.precision / 3) else self.precision

    def runs_needed(self) -> float:
        """A guess at the runs with which the point will stop."""
        if self.done or len(self.runs) < LEAST_RUNS:
            return max(len(self.runs), LEAST_RUNS)
        return min(len(self.runs) * (self.estimate.precision / self._aim) ** 2, self.most)

    def row(self) -> Row:
        runs = Run(*np.array(self.runs).T)
        light, heavy, lost, misled = (mean_of(np.asarray(rates)) for rates in runs[:4])
        (fer, low, high), losses, unseen = self.estimate, lost.fer, self.runs[0].unseen
        notes = [] if self.done or not self.precision else ["stopped early"]
        climbed = np.add(runs.heavy, runs.lost)
        surely_misled = misled.fer - 3 * np.std(runs.misled) / math.sqrt(len(self.runs))
        if _COMMON > surely_misled > lost.high and misled.fer - lost.fer > 0.02 * fer and fer < _COMMON:
            notes.append("a rare kind of list loss, known only from below")
            fer, losses = fer - lost.fer + misled.fer, misled.fer
            high += _DISTRUST * misled.high
        if len(climbed) >= LEAST_RUNS and climbed.max() > 0.25 * len(climbed) * fer:
            notes.append("the runs disagree")
            low, high = light.low, high + _DISTRUST * climbed.mean()
        elif np.median(runs.accepted) < _STUCK and _DISTRUST * climbed.mean() > fer:
            notes.append("the population collapsed")
            low, high = light.low, high + _DISTRUST * climbed.mean()
        if unseen > _FEW_UNSEEN * fer:
            notes.append("too many light words to list")
        high += unseen * (_DISTRUST if unseen > _FEW_UNSEEN * fer else 1)
        if not fer:
            notes, high = ["no failure was found"], 1
        facts = {"fer": fer, "fer_low": low, "fer_high": min(high, 1), "method": "estimate"}
        facts |= {"ml_fer": light.fer + heavy.fer, "loss_fer": losses, "runs": len(self.runs)}
        floor = {"floor_weight": self.runs[0].floor_weight or math.nan, "note": "; ".join(notes)}
        return point_row(self.point) | facts | floor
