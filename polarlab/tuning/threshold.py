"""A code's operating point with detection: its lowest safe threshold, and the Eb/N0 for the target FER.

The two depend on each other. A higher threshold rejects more frames, and so needs a higher Eb/N0. There,
random symbols look more like a word, which may need a higher threshold still. So every rate is counted at the
very Eb/N0 that is reported.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from polarlab.bounds.limits import first_level
from polarlab.codes.code import Code
from polarlab.common.types import Table
from polarlab.files.tables import DETECTION_COLUMNS, as_table
from polarlab.running.points import Point
from polarlab.running.pool import Pool
from polarlab.running.work import Clock
from polarlab.simulation.detection_count import DetectionCount, is_precoded
from polarlab.tuning.race import usual_slope
from polarlab.tuning.report import Interval

Rates = dict[str, float]  # The numbers in a row of `detection`.

_FIRST_ERRORS = 15  # The errors that the first counts aim at. Fewer do not show which way to go.
_GROWTH = 3  # Of the errors, from one stage to the next.
_MOST_COUNTS = 20  # About eight are usual. More are spent only where no threshold keeps the limits.
_ALARM_FRAMES_TO_REPORT = 100_000  # The most that are counted where the checks alone keep the limit.
_SLOPE_SPAN = 1.5  # In ln FER, between the two points that give a curve's slope.


class Limits(NamedTuple):
    """The most false alarms and undetected errors that a receiver may have."""

    max_false_alarms: float
    max_uer: float

    def within(self, other: "Limits") -> bool:
        return self.max_false_alarms <= other.max_false_alarms and self.max_uer <= other.max_uer


class OperatingPoint(NamedTuple):
    code: Code
    rates: Rates  # At its threshold, `min_confidence`, and at the `ebn0_db` of the last count.
    excess: float  # The upper 95% limits of the rates over their `Limits`; 1 if they are within them.
    needed: Interval | None  # The Eb/N0 for the target. It is None unless the counted FER agrees with that.
    guess_db: float  # That Eb/N0 by extrapolation, however far off the count is.
    cut_short: bool = False


def chance_of_passing(check_bits: int, paths: int) -> float:
    """That one of so many random paths passes the checks. It is a CRC's rate of false alarms.

    >>> round(chance_of_passing(11, 8), 5)
    0.0039
    """
    return 1 - (1 - 2.0**-check_bits) ** paths


def alarms_of_checks(code: Code, list_size: int) -> float:
    """The false alarms that the code's checks alone let through."""
    return chance_of_passing(code.check_bits, list_size if code.framing.choose else 1)


class Calibration:
    """Finds operating points for the target `fer`, from frames that the `seed` fixes.

    The upper 95% limits of both rates have to be within their `Limits`. A `lenient` one is for rivals.
    """

    def __init__(self, list_size: int, fer: float, seed: int, pool: Pool, lenient: bool = False) -> None:
        self._lenient = lenient
        self.list_size, self.fer = list_size, fer
        self._pool = pool
        # A count that comes back to an Eb/N0 needs new frames. The step keeps odd and even seeds apart.
        self._seeds = itertools.count(seed, 2)

    def operating_point(
        self, code: Code, limits: Limits, errors: int, clock: Clock, near: float | None = None
    ) -> OperatingPoint:
        """Newton's method from the Eb/N0 `near`, on counts that grow to `errors` errors, time allowing."""
        slope = usual_slope(code, self.list_size) * math.sqrt(math.log(self.fer) / math.log(1e-3))
        count = self._new_count(code, first_level(code, self.fer) + 0.5 if near is None else near)
        count.extend(1, 1, self._pool, Clock())  # The first batch always runs, so that there is an answer.
        stage_errors = min(_FIRST_ERRORS, errors)
        held_by_checks = alarms_of_checks(code, self.list_size) <= limits.max_false_alarms
        alarms_matter = False  # Whether a longer count of false alarms could allow a lower threshold.
        noisier: DetectionCount | None = None
        found: list[OperatingPoint] = []
        for _ in range(_MOST_COUNTS):
            frames = stage_errors / self.fer
            alarm_frames = max(stage_errors / 8, _FIRST_ERRORS) / limits.max_false_alarms
            if held_by_checks:
                alarm_frames = min(alarm_frames, _ALARM_FRAMES_TO_REPORT)
            elif alarms_matter:  # They fall slowly as the threshold rises, so a wide interval costs much.
                alarm_frames = max(4 * alarm_frames, frames / 2)
            count.extend(frames, alarm_frames, self._pool, clock)
            if not (count.frames and count.alarm_frames):
                break
            table = self._table(count)
            rates, excess = self._safest(table, limits)
            needed = None
            if rates["on_target"]:
                noisier = noisier or self._noisier(count, slope, clock)
                slope = self._slope(noisier, rates, slope)
                needed = self._needed(rates, slope)
            found.append(OperatingPoint(code, rates, excess, needed, self._crossing(rates, slope)))
            if clock.is_set() or (needed and stage_errors >= errors):
                break
            if needed:  # A longer count has narrower intervals, and so allows a lower threshold.
                stage_errors = min(_GROWTH * stage_errors, errors)
                rates, _ = self._safest(table, limits, narrowing=math.sqrt(_GROWTH))
            alarms_matter |= rates["false_alarms"] > limits.max_false_alarms / 4
            log_excess = math.log(max(rates["fer"], self.fer / 4) / self.fer)
            if not needed or abs(log_excess) > 1 / math.sqrt(stage_errors):  # Otherwise the count goes on.
                count = self._new_count(code, rates["ebn0_db"] + log_excess / slope)
        on_target = [point for point in found if point.needed]
        best = max(reversed(on_target or found), key=lambda point: point.rates["frames"])
        return best._replace(cut_short=clock.is_set())

    def _new_count(self, code: Code, ebn0_db: float) -> DetectionCount:
        level = round(min(max(ebn0_db, -30), 60), 2)
        return DetectionCount(Point(code, "scl-exact", self.list_size, level, next(self._seeds)))

    def _table(self, count: DetectionCount) -> Table:
        """The rows of `detection` that have a threshold, and what the choice among them needs."""
        table = as_table(count.rows()[1:], DETECTION_COLUMNS)
        covers = (table.fer_low <= self.fer) & (self.fer <= table.fer_high)
        code = count.point.code
        return table.assign(
            on_target=covers & (2 * table.errors >= _FIRST_ERRORS),
            # Checks hold false alarms by chance, which needs no count to show.
            most_alarms=table.false_alarms_high.clip(upper=alarms_of_checks(code, self.list_size)),
            # A count cannot show a UER this low, so a code that is not precoded has the benefit of the doubt.
            most_uer=table.uer if self._lenient and not is_precoded(code) else table.uer_high,
        )

    def _safest(self, table: Table, limits: Limits, narrowing: float = 1) -> tuple[Rates, float]:
        """The row of the lowest threshold that keeps the limits, or else of the nearest; and its excess.

        `narrowing` foretells that row for a count whose intervals are so many times narrower.
        """
        uer = _narrowed(table.uer, table.most_uer, narrowing)
        alarms = _narrowed(table.false_alarms, table.most_alarms, narrowing)
        # Where the FER is still too high, the UER will fall with it on the way to the target.
        allowed_uer = limits.max_uer * (table.fer_low / self.fer).clip(lower=1)
        excess = (uer / allowed_uer).clip(lower=1) * (alarms / limits.max_false_alarms).clip(lower=1)
        safest = table[excess == excess.min()].head(2)
        if narrowing == 1 and safest.on_target.any():  # One step more costs 0.02 dB, and saves another count.
            safest = safest[safest.on_target]
        numbers = safest.head(1).select_dtypes(["number", "bool"]).drop(columns=["most_alarms", "most_uer"])
        return numbers.dropna(axis=1).to_dict("records")[0], float(excess.min())

    def _noisier(self, count: DetectionCount, slope: float, clock: Clock) -> DetectionCount:
        """A point further up the same curve. Errors are common there, so it is cheap."""
        noisier = self._new_count(count.point.code, count.point.ebn0_db - _SLOPE_SPAN / slope)
        noisier.extend(count.frames, 0, self._pool, clock)
        return noisier

    def _slope(self, noisier: DetectionCount, rates: Rates, guess: float) -> float:
        """How much ln FER falls in a dB, at the threshold of those `rates`."""
        errors = noisier.errors_at(rates["min_confidence"])
        span = rates["ebn0_db"] - noisier.point.ebn0_db
        if errors < _FIRST_ERRORS or span <= 0 or errors / noisier.frames < 2 * rates["fer"]:
            return guess  # The two points are too rough or too close to tell.
        return math.log(errors / noisier.frames / rates["fer"]) / span

    def _crossing(self, rates: Rates, slope: float) -> float:
        """Where the curve through those `rates` crosses the target. A count of 0 stands for half an error."""
        return rates["ebn0_db"] + math.log(max(rates["errors"], 0.5) / rates["frames"] / self.fer) / slope

    def _needed(self, rates: Rates, slope: float) -> Interval:
        middle = self._crossing(rates, slope)
        margin = max(math.log(rates["fer_high"] / rates["fer"]), math.log(rates["fer"] / rates["fer_low"]))
        return Interval(middle, middle - margin / slope, middle + margin / slope)


def _narrowed(rate: Table, upper_limit: Table, narrowing: float) -> Table:
    return np.minimum(rate + (upper_limit - rate) / narrowing, upper_limit)
