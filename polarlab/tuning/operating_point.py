"""A code's operating point with detection: its lowest safe threshold, and the Eb/N0 for the target FER.

The two depend on each other. A higher threshold rejects more frames, and so needs a higher Eb/N0. There,
random symbols look more like a word, which may need a higher threshold still. So every rate is counted at the
very Eb/N0 that is reported.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from polarlab.bounds.limits import first_level
from polarlab.codes.code import Code
from polarlab.codes.threshold import LOWEST_THRESHOLD
from polarlab.common.types import Table
from polarlab.decoding.decoders import EXACT_SCL
from polarlab.files.tables import DETECTION_COLUMNS, as_table
from polarlab.running.clock import Clock
from polarlab.running.points import Point
from polarlab.running.work import Runner
from polarlab.simulation.counting import count
from polarlab.simulation.detection_count import DetectionCount
from polarlab.simulation.detection_rates import is_precoded
from polarlab.simulation.ebn0_search import Interval, Newton, Reading, db_to_reach, newton_search, usual_slope

DetectionRates = dict[str, float]  # The numbers in a row of `detection`.

FIRST_ERRORS = 15  # The errors that the first counts aim at. Fewer do not show which way to go.
_GROWTH = 3  # Of the errors, from one stage to the next. All earlier stages then cost half of the last.
_MOST_COUNTS = 20  # About eight are usual. More are spent only where no threshold keeps the limits.
_ALARM_FRAMES_TO_REPORT = 100_000  # The most that are counted where the checks alone keep the limit.
_FULL_ERRORS = 400  # With so many, false alarms near their limit get as many frames as the words do.
_SLOPE_SPAN = 1.5  # In ln FER, between the two points that give a curve's slope: wide, but before it bends.


class Limits(NamedTuple):
    """The most false alarms and undetected errors that a receiver may have."""

    max_false_alarms: float
    max_uer: float

    def within(self, other: "Limits") -> bool:
        return self.max_false_alarms <= other.max_false_alarms and self.max_uer <= other.max_uer


class OperatingPoint(NamedTuple):
    """A count of a code at one Eb/N0, read at one threshold."""

    code: Code
    rates: DetectionRates  # With the `min_confidence` and the `ebn0_db`.
    at_most: Limits  # What the count shows of the two rates: their upper 95% limits.
    over_limits: float  # The factor by which those would miss their limits at the target; at least 1.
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

    def __init__(self, list_size: int, fer: float, seed: int, lenient: bool = False) -> None:
        self.list_size = list_size
        self.fer = fer
        self.lenient = lenient
        # A count that comes back to an Eb/N0 needs new frames. The step keeps odd and even seeds apart.
        self._seeds = itertools.count(seed, 2)

    def new_count(self, code: Code, ebn0_db: float) -> DetectionCount:
        level = round(min(max(ebn0_db, -30), 60), 2)
        return DetectionCount.empty(Point(code, EXACT_SCL, self.list_size, level, next(self._seeds)))

    def operating_point(
        self, code: Code, limits: Limits, errors: int, runner: Runner, near_db: float | None = None
    ) -> OperatingPoint:
        """From the Eb/N0 `near_db`, in stages whose counts grow to `errors` errors, time allowing."""
        if near_db is None:
            near_db = first_level(code, self.fer) + 0.5  # A good code is about so far from the limit.
        tracker = _Tracker(self, code, limits, runner, near_db)
        stage_errors = min(FIRST_ERRORS, errors)
        while tracker.reach_target(stage_errors, is_last_stage=stage_errors == errors):
            if stage_errors == errors:
                break
            stage_errors = min(_GROWTH * stage_errors, errors)
            tracker.prepare_for(stage_errors)
        return tracker.best_point()._replace(cut_short=runner.clock.is_set())


class _Tracker:
    """Follows one code's Eb/N0 and threshold from count to count.

    A move starts a new count. There are two searches, one within the other. The outer one takes whole counts,
    and reads the threshold from each. The inner one holds the threshold, and leaves out the false alarms,
    where those would take most of the frames.
    """

    def __init__(
        self, calibration: Calibration, code: Code, limits: Limits, runner: Runner, ebn0_db: float
    ) -> None:
        self._points: list[OperatingPoint] = []  # What each whole count has shown.
        self._calibration = calibration
        self._fer = calibration.fer
        self._code = code
        self._limits = limits
        self._runner = runner
        self._alarms_of_checks = alarms_of_checks(code, calibration.list_size)
        self._threshold = LOWEST_THRESHOLD  # The latest choice.
        self._alarms_are_near = False  # To their limit.
        # How much ln FER falls in a dB. It is a guess until the `_noisier` count gives it. A waterfall is
        # near a parabola on this scale, so its slope grows with the root of ln FER.
        self._slope = usual_slope(code, calibration.list_size) * math.sqrt(math.log(self._fer, 1e-3))
        self._noisier: DetectionCount | None = None
        self._count = calibration.new_count(code, ebn0_db).extended(frames=1, alarm_frames=1)
        count(self._count, runner.until(Clock()))  # The first batch always runs, so that there is an answer.
        self._first_count = self._count

    def best_point(self) -> OperatingPoint:
        """The longest count that agrees with the target, or else the longest of all."""
        if not self._points:  # The clock ended between a move and the first frames there.
            self._count = self._first_count
            return self._read()
        on_target = [point for point in self._points if point.needed]
        return max(reversed(on_target or self._points), key=lambda point: point.rates["frames"])

    def reach_target(self, errors: int, is_last_stage: bool) -> bool:
        """Move until a count of about so many errors agrees with the target. False if it gives up first."""
        frames = errors / self._fer
        clock = self._runner.clock

        def measure(ebn0_db: float) -> Reading:
            self._move_to(ebn0_db)
            alarm_frames = self._alarm_frames(errors, is_last_stage)
            if alarm_frames > 2 * frames:  # Then it is quicker to get the FER right first.
                self._reach_target_with_words_alone(frames)
            self._extend(frames, alarm_frames)
            if not (self._count.frames and self._count.alarms.total.frames):  # The clock has ended.
                return Reading(self._ebn0_db, self._fer, is_last=True)
            point = self._read()
            self._points.append(point)
            is_last = point.needed is not None or clock.is_set()
            if not is_last:
                self._take_threshold(point.rates)
            return Reading(self._ebn0_db, point.rates["fer"], is_last)

        return self._search(measure, _MOST_COUNTS - len(self._points)) and not clock.is_set()

    def _reach_target_with_words_alone(self, frames: float) -> None:
        """Move until the FER at the latest threshold is within its standard deviation of the target."""

        def measure(ebn0_db: float) -> Reading:
            self._move_to(ebn0_db)
            self._extend(frames, alarm_frames=0)
            errors = self._count.errors_at(self._threshold)
            expected = self._count.frames * self._fer
            is_last = abs(errors - expected) <= math.sqrt(expected) or self._runner.clock.is_set()
            return Reading(self._ebn0_db, errors / max(self._count.frames, 1), is_last)

        self._search(measure, _MOST_COUNTS)

    def prepare_for(self, errors: int) -> None:
        """A longer count has narrower intervals, and so allows a lower threshold. Move to suit that one."""
        row = _safest_rows(self._table(), self._limits, self._fer, narrowing=math.sqrt(_GROWTH)).iloc[0]
        self._take_threshold(row)
        miss = math.log(max(row.fer, self._newton.lowest_fer) / self._fer)
        if abs(miss) > 1 / math.sqrt(errors):  # Otherwise the next stage goes on with the same count.
            self._move_to(self._newton.next_ebn0(self._ebn0_db, row.fer))

    @property
    def _ebn0_db(self) -> float:
        return self._count.point.ebn0_db

    @property
    def _newton(self) -> Newton:
        return Newton(self._fer, self._slope, lowest_fer=self._fer / 4)

    def _search(self, measure: Callable[[float], Reading], most_readings: int) -> bool:
        """Whether `measure` ended the search. Then its last count stays the present one."""
        ebn0_db, ended = newton_search(measure, self._ebn0_db, self._newton, most_readings)
        if not ended:
            self._move_to(ebn0_db)
        return ended

    def _move_to(self, ebn0_db: float) -> None:
        if ebn0_db != self._ebn0_db:
            self._count = self._calibration.new_count(self._code, ebn0_db)

    def _extend(self, frames: float, alarm_frames: float) -> None:
        self._count = self._count.extended(frames, alarm_frames)
        count(self._count, self._runner)

    def _take_threshold(self, rates: DetectionRates) -> None:
        self._threshold = rates["min_confidence"]
        if rates["false_alarms"] > self._limits.max_false_alarms / 4:
            self._alarms_are_near = True

    def _alarm_frames(self, errors: int, is_last_stage: bool) -> float:
        """How many frames without a word go with a count of so many errors."""
        frames = errors / self._fer
        # At the limit they hold 50 false alarms in the last stage. That shows a rate well under it to be so.
        enough = max(errors / 8, FIRST_ERRORS) / self._limits.max_false_alarms
        if self._alarms_of_checks <= self._limits.max_false_alarms:  # Then they are only to be reported.
            return min(enough, _ALARM_FRAMES_TO_REPORT if is_last_stage else frames)
        if self._alarms_are_near:
            # They fall slowly as the threshold rises, so a wide interval costs much. Halve it, at least.
            return max(4 * enough, frames * math.sqrt(errors / _FULL_ERRORS))
        return enough

    def _table(self) -> Table:
        """The rows of `detection` that have a threshold, and what the choice among them needs."""
        table = as_table(self._count.rows()[1:], DETECTION_COLUMNS)
        covers_the_target = (table.fer_low <= self._fer) & (self._fer <= table.fer_high)
        unprovable = self._calibration.lenient and not is_precoded(self._code)
        return table.assign(
            on_target=covers_the_target & (2 * table.errors >= FIRST_ERRORS),
            most_alarms=table.false_alarms_high.clip(upper=self._alarms_of_checks),  # Checks need no count.
            most_uer=table.uer if unprovable else table.uer_high,
        )

    def _read(self) -> OperatingPoint:
        """The present count at its lowest safe threshold."""
        rows = _safest_rows(self._table(), self._limits, self._fer).head(2)
        if rows.on_target.any():  # One step more costs about 0.02 dB, and saves another count.
            rows = rows[rows.on_target]
        row = rows.iloc[0]
        numbers = rows.drop(columns=["most_alarms", "most_uer", "over_limits"]).select_dtypes("number")
        rates = numbers.dropna(axis=1).to_dict("records")[0]
        if row.on_target:
            self._measure_slope(rates)
        guess_db = row.ebn0_db + db_to_reach(self._fer, max(row.errors, 0.5) / row.frames, self._slope)
        needed = None
        if row.on_target:
            margin = max(math.log(row.fer_high / row.fer), math.log(row.fer / row.fer_low)) / self._slope
            needed = Interval(guess_db, guess_db - margin, guess_db + margin)
        at_most = Limits(row.most_alarms, row.most_uer)
        return OperatingPoint(self._code, rates, at_most, row.over_limits, guess_db, needed)

    def _measure_slope(self, rates: DetectionRates) -> None:
        """From a point further up the same curve. Errors are common there, so it is cheap."""
        if self._noisier is None:
            noisier = self._calibration.new_count(self._code, rates["ebn0_db"] - _SLOPE_SPAN / self._slope)
            self._noisier = noisier.extended(rates["frames"], alarm_frames=0)
            count(self._noisier, self._runner)
        errors = self._noisier.errors_at(rates["min_confidence"])
        span_db = rates["ebn0_db"] - self._noisier.point.ebn0_db
        if errors >= FIRST_ERRORS and span_db > 0 and errors / self._noisier.frames >= 2 * rates["fer"]:
            self._slope = math.log(errors / self._noisier.frames / rates["fer"]) / span_db


def _safest_rows(table: Table, limits: Limits, fer: float, narrowing: float = 1) -> Table:
    """The rows whose thresholds keep the limits, lowest first; or else those that come nearest.

    `narrowing` foretells them for a count whose intervals are so many times narrower.
    """
    uer = _narrowed(table.uer, table.most_uer, narrowing)
    alarms = _narrowed(table.false_alarms, table.most_alarms, narrowing)
    # Where the FER is still too high, the UER will fall with it on the way to the target.
    allowed_uer = limits.max_uer * (table.fer_low / fer).clip(lower=1)
    over_limits = (uer / allowed_uer).clip(lower=1) * (alarms / limits.max_false_alarms).clip(lower=1)
    return table.assign(over_limits=over_limits)[over_limits == over_limits.min()]


def _narrowed(rate: Table, upper_limit: Table, narrowing: float) -> Table:
    return np.minimum(rate + (upper_limit - rate) / narrowing, upper_limit)
