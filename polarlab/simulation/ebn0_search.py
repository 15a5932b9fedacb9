"""The Eb/N0 at which a code has a given FER.

Near any one point, ln FER falls almost in a straight line against the Eb/N0 in dB. `newton_search` follows
that line, and is for work that has to sit at the FER. `count_required_ebn0` counts a grid of levels and
interpolates, and is for reports, whose levels have to be the same each time so that a store can resume them.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from polarlab.codes.code import Code
from polarlab.common.checks import check_levels
from polarlab.common.types import Table
from polarlab.running.points import Point
from polarlab.running.work import Resources
from polarlab.simulation.comparison import crossing, joined
from polarlab.simulation.simulate import CountRequest, count_curves


class Interval(NamedTuple):
    """A value, such as an Eb/N0 or a gain in dB, with its 95% limits."""

    middle: float
    low: float
    high: float

    def margin_of_difference(self, other: "Interval") -> float:
        """Half the width of the interval of two independent values' difference."""
        return math.hypot(self.high - self.middle, other.high - other.middle)

    def minus(self, other: "Interval", digits: int = 2) -> "Interval":
        """The difference of two independent values, rounded."""
        middle = self.middle - other.middle
        margin = self.margin_of_difference(other)
        return Interval(round(middle, digits), round(middle - margin, digits), round(middle + margin, digits))


def usual_slope(code: Code, list_size: int) -> float:
    """About how much ln FER falls in a dB near 1e-3. A short list flattens a long code's curve.

    It is a rough fit. It sets the length of steps, and extrapolates from the last reading, so its error
    matters little once a reading is near the target.
    """
    return min(1.5 + 0.35 * math.sqrt(code.dimension), 4 + 3 * math.log2(list_size))


def db_to_reach(target_fer: float, fer: float, slope: float) -> float:
    """The rise in Eb/N0 that takes a curve of that slope from `fer` to `target_fer`.

    >>> round(db_to_reach(1e-3, 1e-2, slope=math.log(100)), 6)
    0.5
    """
    return math.log(fer / target_fer) / slope


class Reading(NamedTuple):
    """A measurement on the way."""

    ebn0_db: float
    fer: float
    is_last: bool  # It is near enough to the target, or there is no time for another.


class Newton(NamedTuple):
    """The steps of Newton's method on ln FER."""

    target_fer: float
    slope: float
    lowest_fer: float  # A lower reading counts as this one, because a count of 0 says little.
    damping: float = 0  # Step n is shortened by 1 + n times this, which ends any overshooting.

    def next_ebn0(self, ebn0_db: float, fer: float, step: int = 0) -> float:
        rise = db_to_reach(self.target_fer, max(fer, self.lowest_fer), self.slope)
        return ebn0_db + rise / (1 + step * self.damping)


def newton_search(
    measure: Callable[[float], Reading], ebn0_db: float, newton: Newton, most_readings: int
) -> tuple[float, bool]:
    """Measure and step, from that Eb/N0. Returns where the last step leads, and if `measure` ended it."""
    for step in range(most_readings):
        reading = measure(ebn0_db)
        ebn0_db = newton.next_ebn0(reading.ebn0_db, reading.fer, step)
        if reading.is_last:
            return ebn0_db, True
    return ebn0_db, False


def count_required_ebn0(
    curve: Point, fer: float, levels: list[float], errors: int, resources: Resources
) -> tuple[Interval | None, Table]:
    """Count rising levels up to the first under that FER. Returns the Eb/N0 for the FER, and the counts."""
    table = count_curves(CountRequest([curve], check_levels(levels), errors, target_fer=fer), resources)
    return interpolated_ebn0(table, fer), table


def interpolated_ebn0(curve: Table, fer: float) -> Interval | None:
    """Where a curve of `simulate` or `estimate` crosses that FER, if it does."""
    found = Interval(*map(float, crossing(joined(curve[curve.fer > 0]), fer)))
    return found if math.isfinite(found.low) else None
