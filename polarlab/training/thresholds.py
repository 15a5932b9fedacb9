"""The table by which a family detects errors: the check bits and the threshold of each row.

A row serves a band of payloads and of redundancies. Some of its sizes are counted under the real decoder, as
a detecting design is (`tuning/operating_point.py`), and the row takes the highest threshold that any needs.
"""

from typing import NamedTuple

import numpy as np

from polarlab.codes.crc import degree, of_degree
from polarlab.codes.nested import LONG_CRC_BITS, NO_CHECKS, DetectionRow, Family
from polarlab.common.types import Array, check_stop
from polarlab.training.sizes import Size, SizeRange, has_code
from polarlab.training.trainer import Trainer
from polarlab.tuning.operating_point import Calibration, OperatingPoint, alarms_of_checks
from polarlab.tuning.requirements import limits_by_chance

_CHOOSING_ERRORS = 45  # They give an Eb/N0 to about 0.05 dB, and a row's mean to half of that.
_FINAL_ERRORS = 135  # The upper limits of such a count add a margin of about 0.3 to a threshold.
_DB_PER_THRESHOLD = 0.05  # What a size loses if its row's threshold is 1 higher than it needs.
_LEAST_GAIN_DB = 0.03  # The orders were trained for the present check bits, so those win a near tie.
_CHECK_STEP = 2
# With 5G's long CRC alone, some codes have four times 5G's undetected errors, and only millions of frames
# show which. This threshold takes away over half of those errors, for about 0.01 dB.
_THRESHOLD_WITH_LONG_CRC = 2.5


class _Trial(NamedTuple):
    """A row, and the mean Eb/N0 that its sizes need with it."""

    row: DetectionRow
    ebn0_db: float


def set_threshold(family: Family, number: int, count: int, trainer: Trainer) -> Family:
    """The family with a threshold in that row that suits its present codes."""
    row = family.detection[number]
    if not (sizes := _sizes_of(family, row, count, trainer)):
        return family
    return _with_row(family, number, _trial(family, row, sizes, _FINAL_ERRORS, trainer).row)


def improve_checks(family: Family, number: int, count: int, trainer: Trainer) -> Family:
    """Go on to fewer check bits in that row, or else to more, while that gains."""
    row = family.detection[number]
    if not (sizes := _sizes_of(family, row, count, trainer)):
        return family
    best = _trial(family, row, sizes, _CHOOSING_ERRORS, trainer)
    for step in -_CHECK_STEP, _CHECK_STEP:
        while other := _with_more_checks(best.row, step):
            challenger = _with_row(family, number, other)
            if not all(has_code(challenger, size) for size in sizes):
                break
            trial = _trial(challenger, other, sizes, _CHOOSING_ERRORS, trainer)
            if trial.ebn0_db > best.ebn0_db - _LEAST_GAIN_DB:
                break
            best = trial
        if best.row.polynomial != row.polynomial:
            break
    return _with_row(family, number, best.row)


def _with_more_checks(row: DetectionRow, step: int) -> DetectionRow | None:
    """None if the row has no room for that step."""
    bits = min(max(degree(row.polynomial) + step, 0), row.redundancy)
    if bits == degree(row.polynomial):
        return None
    return row._replace(polynomial=of_degree(bits) if bits else NO_CHECKS)


def _with_row(family: Family, number: int, row: DetectionRow) -> Family:
    rows = list(family.detection)
    rows[number] = row
    return family.replace(detection=rows)


def rows_in_use(family: Family, sizes: SizeRange) -> list[int]:
    """The numbers of the rows that serve any of those sizes."""
    return [number for number, row in enumerate(family.detection) if _served(family, row, sizes).any()]


def _served(family: Family, row: DetectionRow, sizes: SizeRange) -> Array:
    """A mask of the sizes from the row's own payload and redundancy up to the next rows'."""
    payloads = [other.payload for other in family.detection if other.payload > row.payload]
    band = [other.redundancy for other in family.detection if other.payload == row.payload]
    redundancies = [redundancy for redundancy in band if redundancy > row.redundancy]
    redundancy = sizes.lengths - sizes.dimensions
    in_payload = (row.payload <= sizes.dimensions) & (sizes.dimensions < min(payloads, default=np.inf))
    return in_payload & (row.redundancy <= redundancy) & (redundancy < min(redundancies, default=np.inf))


def _sizes_of(family: Family, row: DetectionRow, count: int, trainer: Trainer) -> list[Size]:
    """Some at random, and the row's shortest, in which random symbols lie nearest to a codeword.

    The shortest counts even if it is not trained for, because the row serves it all the same.
    """
    shortest = Size(row.payload + row.redundancy, row.payload)
    drawn = trainer.sizes.draw(count, next(trainer.seeds), _served(family, row, trainer.sizes))
    return [size for size in dict.fromkeys([shortest, *drawn]) if has_code(family, size)]


def _trial(family: Family, row: DetectionRow, sizes: list[Size], errors: int, trainer: Trainer) -> _Trial:
    points = [_operating_point(family, size, errors, trainer) for size in sizes]
    thresholds = np.array([point.rates["min_confidence"] for point in points])
    # Under 0, a threshold rejects next to nothing.
    surplus = max(thresholds.max(), 0) - thresholds.clip(min=0)
    needed = np.array([point.guess_db for point in points]) + _DB_PER_THRESHOLD * surplus
    threshold = float(thresholds.max())
    if degree(row.polynomial) >= LONG_CRC_BITS:
        threshold = max(threshold, _THRESHOLD_WITH_LONG_CRC)
    return _Trial(row._replace(min_confidence=threshold), float(needed.mean()))


def _operating_point(family: Family, size: Size, errors: int, trainer: Trainer) -> OperatingPoint:
    goal = trainer.goal
    code = family.code(*size)
    limits = limits_by_chance(goal.baseline.code_for(*size), goal)
    if alarms_of_checks(code, goal.list_size) <= limits.max_false_alarms:
        # With the baseline's check bits, no UER is demanded: the baseline's own is over that of chance.
        limits = limits._replace(max_uer=1)
    calibration = Calibration(goal.list_size, goal.fer, next(trainer.seeds))
    point = calibration.operating_point(code, limits, errors, trainer.runner)
    check_stop(trainer.runner.clock)
    trainer.tick()
    return point
