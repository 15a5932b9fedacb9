"""The terms on which a design competes with 5G's code: its limits on false alarms and undetected errors."""

from typing import NamedTuple

from polarlab.codes.code import Code
from polarlab.codes.nr import standard_code
from polarlab.common.checks import check_number
from polarlab.running.clock import Clock
from polarlab.running.pool import Pool
from polarlab.tuning.race import choosing_seed
from polarlab.tuning.threshold import Calibration, Limits, OperatingPoint, alarms_of_checks

LOWEST_FER = 1e-4  # Rejections have to be counted.
REPORTED_ERRORS = 400  # They give an FER to 10%, and so an Eb/N0 to about 0.02 dB.
USUAL_SHARE = 2.0**-8  # Where 5G has no code, both limits take that of its CRC-11 under a list of 8.
# A CRC catches every light error, and a short list makes many. At L = 1 and 2, 5G's counted undetected errors
# were from 0.67 to 1.2 times those that chance gives.
_SHORT_LIST_SHARE = 2 / 3
_TIME_SHARE = 0.3  # The most of the time that is left which a count of 5G's code may take.
_OVERTIME = 1.5  # Seconds that it may go on after that, or after a stop.


class Request(NamedTuple):
    """What the user asks of detection. A limit of None is 5G's."""

    list_size: int
    fer: float
    max_false_alarms: float | None = None
    max_uer: float | None = None

    def checked(self) -> "Request":
        check_number("with detect, target_fer", self.fer, LOWEST_FER, 0.1)
        if self.max_false_alarms is not None:
            check_number("max_false_alarms", self.max_false_alarms, 1e-5, 1)
        if self.max_uer is not None:
            check_number("max_uer", self.max_uer, 1e-12, 1)
        return self

    def limits(self, usual: Limits) -> Limits:
        return Limits(self.max_false_alarms or usual.max_false_alarms, self.max_uer or usual.max_uer)


class Terms(NamedTuple):
    """The limits that a design has to keep, and 5G's code under the same limits, if it has this size."""

    limits: Limits
    standard: OperatingPoint | None
    as_strict_as_5g: bool = False  # Neither limit is laxer than 5G's rate.
    standard_needs_threshold: bool = False  # One of them is stricter.

    @property
    def near(self) -> float | None:
        """An Eb/N0 from which to look for a design's operating point."""
        return self.standard.rates["ebn0_db"] - 0.1 if self.standard else None


def terms_for(size: Code, request: Request, seed: int, pool: Pool, clock: Clock) -> Terms:
    """Measure 5G's code of that one's size, in a share of the time that is left."""
    standard = standard_code(size.length, size.dimension)
    if standard is None:
        return Terms(request.limits(Limits(USUAL_SHARE, USUAL_SHARE * request.fer)), None)
    calibration = Calibration(request.list_size, request.fer, seed, pool, lenient=True)

    def measured(limits: Limits) -> OperatingPoint:
        deadline = clock.part(_TIME_SHARE).with_overtime(_OVERTIME)
        return calibration.operating_point(standard, limits, REPORTED_ERRORS, deadline)

    point = measured(Limits(alarms_of_checks(standard, request.list_size), max_uer=1))
    theirs = _rates_of_5g(point, request)
    limits = request.limits(theirs)
    needs_threshold = not theirs.within(limits)
    if needs_threshold:
        point = measured(limits)
    return Terms(limits, point, limits.within(theirs), needs_threshold)


def _rates_of_5g(point: OperatingPoint, request: Request) -> Limits:
    """Its false alarms are chance passes of its CRC, and so are most of its undetected errors.

    Those are too rare to count well, so the count only corrects the chance where the two disagree.
    """
    chance = alarms_of_checks(point.code, request.list_size)
    uer = chance * request.fer * (_SHORT_LIST_SHARE if request.list_size < 8 else 1)
    if point.needed:
        uer = min(max(uer, point.rates["uer_low"]), point.rates["uer_high"])
    return Limits(chance, uer)


def threshold_for(code: Code, request: Request, pool: Pool, clock: Clock) -> float:
    """A rough threshold for a code that was not designed with one."""
    seed = choosing_seed(0)
    terms = terms_for(code, request, seed, pool, clock)
    calibration = Calibration(request.list_size, request.fer, seed, pool, lenient=True)
    point = calibration.operating_point(code, terms.limits, REPORTED_ERRORS, clock, terms.near)
    return point.rates["min_confidence"]
