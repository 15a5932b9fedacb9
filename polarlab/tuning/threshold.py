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
from polarlab.decoding.decoders import EXACT_SCL
from polarlab.files.tables import DETECTION_COLUMNS, as_table
from polarlab.running.clock import Clock
from polarlab.running.points import LOWEST_THRESHOLD, Point
from polarlab.running.pool import Pool
from polarlab.running.work import Runner
from polarlab.simulation.counting import count
from polarlab.simulation.detection_count import DetectionCount
from polarlab.simulation.detection_rates import is_precoded
from polarlab.simulation.ebn0_search import Interval, usual_slope

Rates = dict[str, float]  # The numbers in a row of `detection`.

_FIRST_ERRORS = 15  # The errors that the first counts aim at. Fewer do not show which way to go.
_GROWTH = 3  # Of the errors, from one stage to the next.
_MOST_COUNTS = 20  # About eight are usual. More are spent only where no threshold keeps the limits.
_ALARM_FRAMES_TO_REPORT = 100_000  # The most that are counted where the checks alone keep the limit.
_FULL_ERRORS = 400  # With so many, false alarms near their limit get as many frames as the words do.
_SLOPE_SPAN = 1.5  # In ln FER, between the two points that give a curve's slope.


class Limits(NamedTuple):
    """The most false alarms and undetected errors that a receiver may have."""

    max_false_alarms: float
    max_uer: float

    def within(self, other: "Limits") -> bool:
        return self.max_false_alarms <= other.max_false_alarms and self.max_uer <= other.max_uer


class OperatingPoint(NamedTuple):
    """A count of a code at one Eb/N0, read at one threshold."""

    code: Code
    rates: Rates  # With the `min_confidence` and the `ebn0_db`.
    at_most: Limits  # What the count shows of the two rates: their upper 95% limits.
    excess: float  # By what factor those would miss their `Limits` at the target FER; 1 if they keep them.
    guess_db: float  # The Eb/N0 for the target, by extrapolation from this count.
    needed: Interval | None  # The same with its interval, but only if the counted FER agrees with the target.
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

    No count can show that a code which is not precoded has a very low UER. A `lenient` calibration takes the
    estimate in place of the upper limit there, so that a rival has the benefit of the doubt.
    """

    def __init__(self, list_size: int, fer: float, seed: int, pool: Pool, lenient: bool = False) -> None:
        self.list_size, self.fer = list_size, fer
        self.pool, self.lenient = pool, lenient
        # A count that comes back to an Eb/N0 needs new frames. The step keeps odd and even seeds apart.
        self._seeds = itertools.count(seed, 2)

    def new_count(self, code: Code, ebn0_db: float) -> DetectionCount:
        level = round(min(max(ebn0_db, -30), 60), 2)
        return DetectionCount.empty(Point(code, EXACT_SCL, self.list_size, level, next(self._seeds)))

    def operating_point(
        self, code: Code, limits: Limits, errors: int, clock: Clock, near: float | None = None
    ) -> OperatingPoint:
        """From the Eb/N0 `near`, in stages whose counts grow to `errors` errors, time allowing."""
        newton = _Newton(self, code, limits, clock, near)
        stage_errors = min(_FIRST_ERRORS, errors)
        while newton.reach_target(stage_errors, last=stage_errors == errors) and stage_errors < errors:
            stage_errors = min(_GROWTH * stage_errors, errors)
            newton.prepare_for(stage_errors)
        on_target = [point for point in newton.points if point.needed]
        longest = max(reversed(on_target or newton.points), key=lambda point: point.rates["frames"])
        return longest._replace(cut_short=clock.is_set())


class _Newton:
    """Newton's method on ln FER against the Eb/N0, for one code. `points` holds what each count has shown."""

    def __init__(
        self, calibration: Calibration, code: Code, limits: Limits, clock: Clock, near: float | None
    ) -> None:
        self._calibration, self._fer, self._pool = calibration, calibration.fer, calibration.pool
        self._code, self._limits, self._clock = code, limits, clock
        self._by_checks = alarms_of_checks(code, calibration.list_size)
        self._threshold = LOWEST_THRESHOLD  # The latest choice.
        self._alarms_are_near = False  # To their limit.
        self._counts_left = _MOST_COUNTS
        # How much ln FER falls in a dB. It is a guess until the `_noisier` count gives it.
        self._slope = usual_slope(code, calibration.list_size) * math.sqrt(math.log(self._fer, 1e-3))
        self._noisier: DetectionCount | None = None
        self._count = calibration.new_count(
            code, first_level(code, self._fer) + 0.5 if near is None else near
        )
        self._count = self._count.extended(1, 1)
        count(
            self._count, Runner(self._pool, Clock())
        )  # The first batch always runs, so that there is an answer.
        self.points: list[OperatingPoint] = []

    def reach_target(self, errors: int, last: bool) -> bool:
        """Move until a count of about so many errors agrees with the target. False if it gives up first."""
        frames = errors / self._fer
        while self._counts_left:
            self._counts_left -= 1
            alarm_frames = self._alarm_frames(errors, last)
            if alarm_frames > 2 * frames:  # Then it pays to get the FER right first.
                self._count_words_only(frames)
            self._count = self._count.extended(frames, alarm_frames)
            count(self._count, Runner(self._pool, self._clock))
            if not (self._count.frames and self._count.alarms.total.frames):
                return False
            self.points.append(point := self._read())
            if self._clock.is_set():
                return False
            if point.needed:
                return True
            self._take_threshold(point.rates)
            self._move(point.rates["fer"])
        return False

    def prepare_for(self, errors: int) -> None:
        """A longer count has narrower intervals, and so allows a lower threshold. Move to suit that one."""
        row = _safest_rows(self._table(), self._limits, self._fer, narrowing=math.sqrt(_GROWTH)).iloc[0]
        self._take_threshold(row)
        if abs(math.log(max(row.fer, self._fer / 4) / self._fer)) > 1 / math.sqrt(errors):
            self._move(row.fer)  # Otherwise the next stage goes on with the same count.

    def _take_threshold(self, rates: Rates) -> None:
        self._threshold = rates["min_confidence"]
        self._alarms_are_near |= rates["false_alarms"] > self._limits.max_false_alarms / 4

    def _move(self, fer: float) -> None:
        """One step from the present count, which has shown that FER. A count of 0 says little."""
        step = math.log(max(fer, self._fer / 4) / self._fer) / self._slope
        self._count = self._calibration.new_count(self._code, self._count.point.ebn0_db + step)

    def _alarm_frames(self, errors: int, last: bool) -> float:
        """How many frames without a word go with a count of so many errors."""
        frames = errors / self._fer
        enough = max(errors / 8, _FIRST_ERRORS) / self._limits.max_false_alarms
        if self._by_checks <= self._limits.max_false_alarms:  # Then they are counted only to be reported.
            return min(enough, _ALARM_FRAMES_TO_REPORT if last else frames)
        if self._alarms_are_near:  # They fall slowly as the threshold rises, so a wide interval costs much.
            return max(4 * enough, frames * math.sqrt(errors / _FULL_ERRORS))
        return enough

    def _count_words_only(self, frames: float) -> None:
        """Move until the FER at the latest threshold is within its standard deviation of the target."""
        for _ in range(_MOST_COUNTS):
            self._count = self._count.extended(frames, 0)
            count(self._count, Runner(self._pool, self._clock))
            expected = self._count.frames * self._fer
            errors = self._count.errors_at(self._threshold)
            if self._clock.is_set() or abs(errors - expected) <= math.sqrt(expected):
                return
            self._move(errors / self._count.frames)

    def _table(self) -> Table:
        """The rows of `detection` that have a threshold, and what the choice among them needs."""
        table = as_table(self._count.rows()[1:], DETECTION_COLUMNS)
        covers = (table.fer_low <= self._fer) & (self._fer <= table.fer_high)
        unprovable = self._calibration.lenient and not is_precoded(self._code)
        return table.assign(
            on_target=covers & (2 * table.errors >= _FIRST_ERRORS),
            most_alarms=table.false_alarms_high.clip(upper=self._by_checks),  # Checks need no count.
            most_uer=table.uer if unprovable else table.uer_high,
        )

    def _read(self) -> OperatingPoint:
        """The present count at its lowest safe threshold."""
        rows = _safest_rows(self._table(), self._limits, self._fer).head(2)
        if rows.on_target.any():  # One step more costs about 0.02 dB, and saves another count.
            rows = rows[rows.on_target]
        row = rows.iloc[0]
        numbers = rows.drop(columns=["most_alarms", "most_uer", "excess"]).select_dtypes("number")
        rates = numbers.dropna(axis=1).to_dict("records")[0]
        if row.on_target:
            self._measure_slope(rates)
        guess = row.ebn0_db + math.log(max(row.errors, 0.5) / row.frames / self._fer) / self._slope
        needed = None
        if row.on_target:
            margin = max(math.log(row.fer_high / row.fer), math.log(row.fer / row.fer_low)) / self._slope
            needed = Interval(guess, guess - margin, guess + margin)
        return OperatingPoint(
            self._code, rates, Limits(row.most_alarms, row.most_uer), row.excess, guess, needed
        )

    def _measure_slope(self, rates: Rates) -> None:
        """From a point further up the same curve. Errors are common there, so it is cheap."""
        if self._noisier is None:
            self._noisier = self._calibration.new_count(
                self._code, rates["ebn0_db"] - _SLOPE_SPAN / self._slope
            )
            self._noisier = self._noisier.extended(rates["frames"], 0)
            count(self._noisier, Runner(self._pool, self._clock))
        errors = self._noisier.errors_at(rates["min_confidence"])
        span = rates["ebn0_db"] - self._noisier.point.ebn0_db
        if errors >= _FIRST_ERRORS and span > 0 and errors / self._noisier.frames >= 2 * rates["fer"]:
            self._slope = math.log(errors / self._noisier.frames / rates["fer"]) / span


def _safest_rows(table: Table, limits: Limits, fer: float, narrowing: float = 1) -> Table:
    """The rows whose thresholds keep the limits, lowest first; or else those that come nearest.

    `narrowing` foretells them for a count whose intervals are so many times narrower.
    """
    uer = _narrowed(table.uer, table.most_uer, narrowing)
    alarms = _narrowed(table.false_alarms, table.most_alarms, narrowing)
    # Where the FER is still too high, the UER will fall with it on the way to the target.
    allowed_uer = limits.max_uer * (table.fer_low / fer).clip(lower=1)
    excess = (uer / allowed_uer).clip(lower=1) * (alarms / limits.max_false_alarms).clip(lower=1)
    return table.assign(excess=excess)[excess == excess.min()]


def _narrowed(rate: Table, upper_limit: Table, narrowing: float) -> Table:
    return np.minimum(rate + (upper_limit - rate) / narrowing, upper_limit)
