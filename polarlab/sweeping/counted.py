"""The level at which a curve has an FER, by counting, on any channel and with any decoder.

A *walk* of short counts finds the neighbourhood. Then most frames go to one level near the target, and a few
to a noisier one, which gives the slope. A straight line through the log odds of those counts gives the level
and its interval. Each level follows from the counts before it, so a second run asks a store for the same.

The search runs along x, which is the Eb/N0 in dB, or 10 log10((1 - p) / p) for a channel's probability p.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from polarlab.bounds.limits import first_level
from polarlab.common.checks import EBN0_RANGE
from polarlab.running.points import Point
from polarlab.running.work import Runner
from polarlab.simulation.counting import count
from polarlab.simulation.ebn0_search import Interval, usual_slope
from polarlab.simulation.tally import ErrorTally, StoppingRule

_WALK_ERRORS = 12  # They give an FER to a third.
_LONGEST_STRIDE = 2.0  # Of the walk, in dB.
_MOST_STRIDES = 60
# Distances from the target, in log odds. The line is fitted over a range in which a curve hardly bends.
_NEAR = 0.5
_NOISIER = 1.5
_FITTED = 2.5
_NEAR_DEVIATIONS = 5  # Of the count's own noise. A level that is further off is counted again.
_FIRST_ERRORS = 30  # Near the target. They grow at most fourfold a step, while the line is still rough.
_GROWTH = 4
_MOST_ERRORS = 200_000  # A curve that needs more is too flat to have a level.
_MOST_STEPS = 30


class Aim(NamedTuple):
    """What is wanted of each curve; see `sweep`."""

    fer: float
    precision: float  # In x.
    errors: int | None  # In place of the precision.
    max_frames: int


class _Line(NamedTuple):
    crossing: float  # The x at which it has the target's log odds,
    margin: float  # and half the width of its 95% interval.
    slope: float  # How much the log odds fall in a unit of x.


class CountedLevel:
    """The search on one curve. `advance` can be called with a rough precision first, and again later."""

    method = "count"

    def __init__(self, curve: Point, aim: Aim) -> None:
        self.curve = curve
        self._aim = aim
        self._in_db = curve.channel.parameter == "ebn0_db"
        self._lowest_x = 0 if curve.channel.name == "bsc" else EBN0_RANGE[0]
        self._tallies: dict[float, ErrorTally] = {}  # By their x.
        self._wanted_counts = self._search()
        self.is_finished = False
        self.note = "stopped early"

    @property
    def frames(self) -> int:
        return sum(tally.total.frames for tally in self._tallies.values())

    @property
    def needed(self) -> Interval | None:
        """In the channel's own terms, by the counts so far."""
        line = self._line()
        if line is None or self._nearest(line.crossing, _NOISIER / line.slope) is None:
            return None
        ends = [self._level(line.crossing + sign * line.margin) for sign in (-1, 1)]
        return Interval(self._level(line.crossing), min(ends), max(ends))

    def advance(self, runner: Runner, rough: bool) -> None:
        """Count until the search or the clock ends. A `rough` pass ends with the first answer."""
        while not runner.clock.is_set() and not self.is_finished and not (rough and self.needed):
            if tally := next(self._wanted_counts, None):
                count([tally], runner)
            else:
                self.is_finished = True

    def _search(self) -> Iterator[ErrorTally]:
        """Yields each tally that has to be counted before it can go on."""
        yield from self._walk()
        line = self._first_line()
        if line is None:
            self.note = "the curve does not cross that FER"
            return
        errors = min(_FIRST_ERRORS, self._aim.errors or _FIRST_ERRORS)
        for _ in range(_MOST_STEPS):
            # The sharper the answer, the less it may lean on a slope that the curve's bend makes too low.
            reach = min(_NEAR, _NEAR_DEVIATIONS / math.sqrt(errors)) / line.slope
            noisier = self._place(line.crossing - _NOISIER / line.slope, _NEAR / line.slope)
            yield self._tally(noisier, StoppingRule(errors, max_frames=self._frames_for(errors)))
            near = self._place(line.crossing, reach / 2)
            yield self._tally(
                near, StoppingRule(min_frames=errors / self._aim.fer, max_frames=self._aim.max_frames)
            )
            line = self._line() or line._replace(margin=math.inf)
            if abs(line.crossing - near) > reach:
                continue  # The same effort again, at a better level.
            wanted = self._aim.errors or errors * (line.margin / self._aim.precision) ** 2
            if wanted <= errors:
                self.note = ""
                return
            if errors >= min(self._aim.max_frames * self._aim.fer, _MOST_ERRORS):
                break
            errors = self._next_errors(errors, wanted)
        self.note = "wider than asked: the curve is flat, or max_frames is too low"

    def _next_errors(self, errors: int, wanted: float) -> int:
        """A little more than a precision seems to need, so that another step is seldom needed."""
        spare = 1 if self._aim.errors else 1.1
        return math.ceil(min(spare * wanted, _GROWTH * errors))

    def _walk(self) -> Iterator[ErrorTally]:
        """Stride until the target lies between two counts, and then close in until one is near it."""
        x = first_level(self.curve.code, min(30 * self._aim.fer, 0.5)) if self._in_db else 0.0
        rule = StoppingRule(
            _WALK_ERRORS, min_frames=4 * _WALK_ERRORS, max_frames=self._frames_for(_WALK_ERRORS)
        )
        for _ in range(_MOST_STRIDES):
            x = self._allowed(x)
            if x in self._tallies:  # It is at an end of the range, or between two levels that are adjacent.
                return
            yield self._tally(x, rule)
            if abs(self._excess(x)) < 2 * _NEAR and self._first_line():
                return
            x = self._next_stride(x)

    def _next_stride(self, x: float) -> float:
        above = [each for each in self._tallies if self._excess(each) > 0]
        below = [each for each in self._tallies if self._excess(each) <= 0]
        if not (above and below):
            stride = self._stride(abs(self._excess(x)))
            return x + stride if above else x - stride
        if abs(self._excess(x)) < 2 * _NEAR:  # The counts are all too near the target to give a slope.
            return min(self._tallies) - self._stride(_NOISIER)
        left, right = max(above), min(below)
        share = self._excess(left) / (self._excess(left) - self._excess(right))
        return left + (right - left) * min(max(share, 0.2), 0.8)

    def _stride(self, log_odds: float) -> float:
        """How far a usual curve takes to change by so much. Strides grow, since a flat curve needs more."""
        stride = log_odds / usual_slope(self.curve.code, max(self.curve.list_size, 1))
        return min(max(stride, 0.05 * len(self._tallies) ** 2), _LONGEST_STRIDE)

    def _first_line(self) -> _Line | None:
        """Through the count nearest the target, and the nearest that is clearly higher or lower."""
        nearest, *others = sorted(self._tallies, key=lambda x: abs(self._excess(x)))
        crossed = len({self._excess(x) > 0 for x in self._tallies}) == 2
        if abs(self._excess(nearest)) > 2 * _NEAR and not crossed:
            return None
        for other in sorted(others, key=lambda x: abs(x - nearest)):
            fall = self._excess(other) - self._excess(nearest)
            if abs(fall) > _NOISIER and (slope := fall / (nearest - other)) > 0:
                return _Line(nearest + self._excess(nearest) / slope, math.inf, slope)
        return None

    def _line(self) -> _Line | None:
        """By weighted least squares. None until the counts show that the curve falls."""
        counted = [x for x, tally in self._tallies.items() if tally.total.frames]
        places = [x for x in counted if abs(self._excess(x)) < _FITTED]
        if len(places) < 2:
            return None
        excesses = [self._excess(x) for x in places]
        weights = [math.sqrt(wrong * right / (wrong + right)) for wrong, right in map(self._outcomes, places)]
        (rise, offset), covariance = np.polyfit(places, excesses, 1, w=weights, cov="unscaled")
        if rise > -3 * math.sqrt(covariance[0, 0]):
            return None
        crossing = -offset / rise
        variance = [crossing, 1] @ covariance @ [crossing, 1]
        return _Line(float(crossing), 1.96 * math.sqrt(variance) / -rise, float(-rise))

    def _outcomes(self, x: float) -> tuple[float, float]:
        """The wrong and the right frames. Half a frame more of each keeps the log odds finite."""
        total = self._tallies[x].total
        return total.errors + 0.5, total.frames - total.errors + 0.5

    def _excess(self, x: float) -> float:
        """The log odds of an error there, less the target's."""
        wrong, right = self._outcomes(x)
        return math.log(wrong / right) - special.logit(self._aim.fer)

    def _place(self, x: float, distance: float) -> float:
        """A level that has been counted, if one is so near, so that its frames are used again."""
        earlier = self._nearest(x, distance)
        return self._allowed(x) if earlier is None else earlier

    def _nearest(self, x: float, distance: float) -> float | None:
        """Of the levels within that distance, the one with the most frames."""
        close = [each for each in self._tallies if abs(each - x) <= distance]
        return max(close, key=lambda each: self._tallies[each].total.frames, default=None)

    def _allowed(self, x: float) -> float:
        return round(min(max(x, self._lowest_x), EBN0_RANGE[1]), 3) + 0.0

    def _level(self, x: float) -> float:
        return x if self._in_db else float(special.expit(-x * math.log(10) / 10))

    def _frames_for(self, errors: int) -> int:
        return min(math.ceil(errors / self._aim.fer), self._aim.max_frames)

    def _tally(self, x: float, rule: StoppingRule) -> ErrorTally:
        """The tally of that level under the rule. One that has more frames than the rule allows stays."""
        earlier = self._tallies.get(x)
        if earlier is None:
            self._tallies[x] = ErrorTally(self.curve.at(round(self._level(x), 6)), rule)
        elif not rule.is_met(earlier.total, earlier.batches):
            self._tallies[x] = earlier.extended(rule)
        return self._tallies[x]
