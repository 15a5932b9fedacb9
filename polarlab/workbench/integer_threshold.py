"""A threshold on the confidence for a decoder in integers.

A rounded confidence is not calibrated, and min-sum is far too sure of frames that hold no word. So the
threshold for floating point lets too many false alarms through, and has to be raised. It is never lowered:
undetected errors are too rare for a short count to show that a lower one would keep their limit.
"""

import math
from dataclasses import dataclass

from polarlab import Code, FixedPoint, detection, simulate
from polarlab.common.types import Stop, Table, check_stop
from polarlab.simulation.ebn0_search import interpolated_ebn0
from polarlab.tuning.operating_point import Limits, alarms_of_checks
from polarlab.tuning.requirements import USUAL_SHARE
from polarlab.workbench.settings import BASELINE, Aim, Question

_ERRORS = 25  # At each point of a curve. They place the target to about 0.1 dB.
_ALARMS_AT_THE_LIMIT = 200  # So many give their rate to 14%, and so the threshold to a step of 0.25.
_MOST_ROUNDS = 5  # Two or three are usual. The bound is for an arithmetic that cannot keep the limits.
_SEED = 1  # The page measures with the seed 0, so its rates come from frames that had no say in the choice.


@dataclass(frozen=True)
class IntegerThreshold:
    """The search for one code's threshold. Like the one in floating point, it is made on AWGN."""

    code: Code
    aim: Aim
    arithmetic: FixedPoint
    scheduler: str | None
    stop: Stop

    def raised_from(self, threshold: float) -> float:
        """The lowest threshold, from that one up, that keeps the limits where the code meets the target.

        A higher threshold needs a higher Eb/N0, where there may be more false alarms. So it takes rounds.
        If none keeps the limits, it is the last one tried, and the page's table shows the rates that it has.
        Raises CancelledError if it is stopped.
        """
        for _ in range(_MOST_ROUNDS):
            ebn0_db = self._ebn0_for_the_target(threshold)
            if math.isnan(ebn0_db):  # The page will say that the code does not reach the target.
                break
            safe = self._safe_thresholds(ebn0_db)
            high_enough = safe[safe >= threshold]
            if high_enough.empty or high_enough.min() == threshold:
                break
            threshold = float(high_enough.min())
        return threshold

    @property
    def _limits(self) -> Limits:
        """Those of 5G's CRC, which passes a wrong answer by chance."""
        standard = BASELINE.code_for(self.code.length, self.code.dimension)
        chance = USUAL_SHARE if standard is None else alarms_of_checks(standard, self.aim.list_size)
        return Limits(max_false_alarms=chance, max_uer=chance * self.aim.target_fer)

    def _ebn0_for_the_target(self, threshold: float) -> float:
        """NaN if the curve never gets there."""
        on_awgn = Question(*self.aim)
        curve = simulate(
            self.code,
            on_awgn.levels(self.code),
            self.aim.list_size,
            arithmetic=self.arithmetic,
            min_confidence=threshold,
            errors=_ERRORS,
            target_fer=self.aim.target_fer,
            seed=_SEED,
            scheduler=self.scheduler,
            progress=False,
            stop=self.stop,
        )
        check_stop(self.stop)
        needed = interpolated_ebn0(curve, self.aim.target_fer)
        return math.nan if needed is None else needed.middle

    def _safe_thresholds(self, ebn0_db: float) -> Table:
        """Those whose false alarms are shown to keep their limit, and whose UER is not shown to miss its."""
        limits = self._limits
        alarm_frames = round(_ALARMS_AT_THE_LIMIT / limits.max_false_alarms)
        table = detection(
            self.code,
            ebn0_db,
            self.aim.list_size,
            arithmetic=self.arithmetic,
            alarm_frames=alarm_frames,
            max_frames=max(alarm_frames, round(_ERRORS / self.aim.target_fer)),
            seed=_SEED,
            scheduler=self.scheduler,
            progress=False,
            stop=self.stop,
        )
        check_stop(self.stop)
        # The code's own checks let no more through than chance does, which needs no count. Only very narrow
        # integers break that: their paths tie, and a tie goes to the zero word, which passes.
        chance = alarms_of_checks(self.code, self.aim.list_size)
        is_over_chance = table.false_alarms_low > chance
        most_alarms = table.false_alarms_high.where(
            is_over_chance, table.false_alarms_high.clip(upper=chance)
        )
        is_safe = (most_alarms <= limits.max_false_alarms) & (table.uer_low <= limits.max_uer)
        return table.min_confidence[is_safe]
