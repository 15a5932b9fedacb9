"""The Eb/N0 at which a curve has an FER that is too low to count, by the methods of `estimate`."""

import math

import numpy as np

from polarlab.bounds.limits import first_level
from polarlab.common.types import Table
from polarlab.estimation.estimate import EstimateRequest, estimate_curves
from polarlab.running.points import Point
from polarlab.running.work import Runner
from polarlab.simulation.ebn0_search import Interval, interpolated_ebn0
from polarlab.sweeping.counted import Aim

_STRIDE = 0.25  # In dB. Over so short a way a curve is straight.
_ROUGHEST = 1.0  # The `precision` of the first estimate, which has to go down the whole curve.
_SHARPEST = 0.02
_MOST_STEPS = 4


class EstimatedLevel:
    """As `CountedLevel`. The runner needs a store, through which each estimate goes on from the last."""

    method = "estimate"
    frames = math.nan

    def __init__(self, curve: Point, aim: Aim) -> None:
        self.curve = curve
        self._aim = aim
        self._levels = np.arange(first_level(curve.code, 0.01), 30, _STRIDE).tolist()
        self._precision = _ROUGHEST
        self._steps = 0
        self.needed: Interval | None = None
        self.is_finished = False
        self.note = "stopped early"

    def advance(self, runner: Runner, rough: bool) -> None:
        while not runner.clock.is_set() and not self.is_finished and not (rough and self.needed):
            request = EstimateRequest([self.curve], self._levels, self._precision, self._aim.fer)
            table = estimate_curves(request, runner.lent())
            self.needed = interpolated_ebn0(table, self._aim.fer) or self.needed
            if not runner.clock.is_set():
                self._plan_the_next_step(table)

    def _plan_the_next_step(self, table: Table) -> None:
        self._steps += 1
        if self.needed is None:
            self.note = "the curve does not cross that FER"
            self.is_finished = True
            return
        last_points = table.tail(2)
        too_wide = (self.needed.high - self.needed.middle) / self._aim.precision
        if too_wide <= 1 or self._steps == _MOST_STEPS or self._precision == _SHARPEST:
            notes = [*last_points.note, "wider than asked" if too_wide > 1 else ""]
            self.note = "; ".join(dict.fromkeys(filter(None, notes)))
            self.is_finished = True
            return
        reached = ((last_points.fer_high - last_points.fer_low) / 2 / last_points.fer).mean()
        self._precision = max(0.85 * min(reached, self._precision) / too_wide, _SHARPEST)
        # Only the levels around the crossing need the sharper estimate.
        self._levels = [level for level in self._levels if level > self.needed.low - _STRIDE]
