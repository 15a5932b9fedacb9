"""What a detecting design has to meet: its limits on false alarms and on undetected errors."""

from typing import NamedTuple

from polarlab.codes.code import Code
from polarlab.codes.threshold import own_threshold
from polarlab.running.work import Runner
from polarlab.tuning.operating_point import Calibration, Limits, OperatingPoint, alarms_of_checks
from polarlab.tuning.request import LOWEST_FALSE_ALARMS, Goal

REPORTED_ERRORS = 400  # They give an FER to 10%, and so an Eb/N0 to about 0.02 dB.
USUAL_SHARE = 2.0**-8  # Where no baseline sets them, both limits are those of a CRC-11 under a list of 8.
# A CRC catches every low-weight error, and a short list makes many. At L = 1 and 2, the counted undetected
# errors of 5G's codes were from 0.67 to 1.2 times those that chance gives. The lowest is taken, and for
# every list under 8, so that any error goes against the design.
_SHORT_LIST_SHARE = 2 / 3
_TIME_SHARE = 0.3  # The most of the time that is left which a count of the baseline may take.
_OVERTIME = 1.5  # Seconds that it may go on after that, or after a stop.


class Requirements(NamedTuple):
    """The limits that a design has to keep, and the baseline under the same limits, if there is one."""

    limits: Limits
    baseline: OperatingPoint | None
    as_strict_as_baseline: bool = False  # Neither limit is laxer than the baseline's rate.
    baseline_needs_threshold: bool = False  # Its checks alone do not keep the limits.

    @property
    def near_db(self) -> float | None:
        """An Eb/N0 from which to look for a design's operating point: a small gain is usual."""
        return self.baseline.rates["ebn0_db"] - 0.1 if self.baseline else None


def check_limits_can_be_counted(goal: Goal, length: int, dimension: int) -> None:
    """A long CRC, such as that of 5G's downlink, has false alarms too rare for any count."""
    baseline = goal.baseline.code_for(length, dimension)
    if baseline is None or not _detects_by_checks(baseline) or goal.max_false_alarms is not None:
        return
    if (chance := alarms_of_checks(baseline, goal.list_size)) < LOWEST_FALSE_ALARMS:
        raise ValueError(
            f"the baseline's false alarms are {chance:.1e}, which is too rare to count; "
            f"give max_false_alarms (--max-false-alarms) of at least {LOWEST_FALSE_ALARMS:g}"
        )


def requirements_for(size: Code, goal: Goal, seed: int, runner: Runner) -> Requirements:
    """Measure the baseline's code of that one's size, in a share of the time that is left."""
    usual_limits = _wanted_limits(goal, limits_by_chance(None, goal))
    baseline = goal.baseline.code_for(size.length, size.dimension)
    if baseline is None:
        return Requirements(usual_limits, None)
    calibration = Calibration(goal.list_size, goal.fer, seed, lenient=True)

    def measured(limits: Limits) -> OperatingPoint:
        deadline = runner.clock.part(_TIME_SHARE).with_overtime(_OVERTIME)
        return calibration.operating_point(baseline, limits, REPORTED_ERRORS, runner.until(deadline))

    if not _detects_by_checks(baseline):
        return Requirements(usual_limits, measured(usual_limits), True, baseline_needs_threshold=True)
    point = measured(Limits(alarms_of_checks(baseline, goal.list_size), max_uer=1))
    theirs = _rates_of_checks(point, goal)
    limits = _wanted_limits(goal, theirs)
    needs_threshold = not theirs.within(limits)
    if needs_threshold:
        point = measured(limits)
    return Requirements(limits, point, limits.within(theirs), needs_threshold)


def _detects_by_checks(code: Code) -> bool:
    """Only such a baseline has rates of its own. Any other depends on a threshold, as the design does."""
    return code.check_bits > 0 and own_threshold(code) is None


def _wanted_limits(goal: Goal, default: Limits) -> Limits:
    return Limits(goal.max_false_alarms or default.max_false_alarms, goal.max_uer or default.max_uer)


def limits_by_chance(baseline: Code | None, goal: Goal) -> Limits:
    """The rates at which wrong words pass the baseline's checks by chance, or else the usual limits."""
    if baseline is None:
        return Limits(USUAL_SHARE, USUAL_SHARE * goal.fer)
    chance = alarms_of_checks(baseline, goal.list_size)
    uer = chance * goal.fer
    if goal.list_size < 8:
        uer *= _SHORT_LIST_SHARE
    return Limits(chance, uer)


def _rates_of_checks(point: OperatingPoint, goal: Goal) -> Limits:
    """A CRC's false alarms are chance passes, and so are most of its undetected errors.

    Those are too rare to count well, so the count only corrects the chance where the two disagree.
    """
    chance, uer = limits_by_chance(point.code, goal)
    if point.needed:
        uer = min(max(uer, point.rates["uer_low"]), point.rates["uer_high"])
    return Limits(chance, uer)


def threshold_for(code: Code, goal: Goal, runner: Runner) -> float:
    """A rough threshold for a code that was not designed with one. The workbench needs that."""
    requirements = requirements_for(code, goal, goal.choosing_seed, runner)
    calibration = Calibration(goal.list_size, goal.fer, goal.choosing_seed, lenient=True)
    point = calibration.operating_point(
        code, requirements.limits, REPORTED_ERRORS, runner, requirements.near_db
    )
    return point.rates["min_confidence"]
