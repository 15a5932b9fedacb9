"""The lowest threshold on the confidence at which a code detects errors well enough."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from polarlab.bounds.limits import first_level
from polarlab.codes.code import Code
from polarlab.codes.nr import standard_code
from polarlab.common.checks import check_number, scientific, warn
from polarlab.common.types import Table
from polarlab.running.pool import Pool
from polarlab.running.work import Clock
from polarlab.simulation.detection import detection
from polarlab.tuning.race import usual_slope
from polarlab.tuning.report import Interval, as_facts

USUAL_SHARE = 2.0**-8  # 5G's false alarms: the eight paths of its list each pass its CRC-11 by chance.
LOWEST_FER = 1e-4  # Rejections have to be counted.
_ERRORS = 800  # Of the last count, if there is time.
_Row = dict[str, float]
_OVERTIME = 6  # Seconds that the counts may take beyond the budget, since a code needs its threshold.


class Detector:
    """What a receiver with that list has to keep to at the `fer`. Unless set, `max_uer` is that of 5G."""

    def __init__(
        self, list_size: int, fer: float, max_false_alarms: float | None, max_uer: float | None
    ) -> None:
        self.list_size, self.fer = list_size, check_number("with detect, target_fer", fer, LOWEST_FER, 0.1)
        alarms = USUAL_SHARE if max_false_alarms is None else max_false_alarms
        self.max_false_alarms = check_number("max_false_alarms", alarms, 1e-5, 1)
        self.max_uer = None if max_uer is None else check_number("max_uer", max_uer, 1e-12, 1)

    def facts(self, code: Code, seed: int, pool: Pool, clock: Clock) -> dict[str, object]:
        """For the code's provenance: its threshold, its rates, and its gain over 5G."""
        row, ours, theirs = self.calibrate(code, seed, pool, clock)
        if (excess := row.pop("excess")) > 1:
            warn(f"no threshold was shown to keep the limits; the best misses by a factor of {excess:.2g}")
        gains = {scientific(self.fer): theirs and theirs.minus(ours)}
        return {"min_confidence": row["min_confidence"], "measured": row} | as_facts(gains, self.fer, ours)

    def calibrate(
        self, code: Code, seed: int, pool: Pool, clock: Clock
    ) -> tuple[_Row, Interval, Interval | None]:
        """The code's row of `detection`, the Eb/N0 that it needs, and that which 5G's code needs."""
        measure = partial(
            detection, list_size=self.list_size, errors=10**9, seed=seed, executor=pool, progress=False
        )
        share, theirs = USUAL_SHARE, None
        if standard := standard_code(code.length, code.dimension):
            row, theirs = self._operating_point(standard, lambda table, _: table, measure, clock.part(0.35))
            by_chance = 1 - (1 - 2.0**-standard.check_bits) ** self.list_size
            share = np.clip(by_chance, row["uer_low"] / self.fer, row["uer_high"] / self.fer)
        safest = partial(self._safest, share=self.max_uer / self.fer if self.max_uer else share)
        return *self._operating_point(code, safest, measure, clock), theirs

    def _safest(self, table: Table, end: str, share: float) -> Table:
        """First the lowest threshold whose rates pass, at that `end`, with a `share` of the FER as UER."""
        undetected = table[f"uer{end}"].cummin() / (share * table.fer.clip(lower=1e-12))
        excess = np.maximum(undetected, table[f"false_alarms{end}"] / self.max_false_alarms).clip(lower=1)
        return table.assign(excess=excess).iloc[1:].sort_values("excess", kind="stable")

    def _operating_point(
        self, code: Code, rank: Callable[[Table, str], Table], measure: Callable[..., Table], clock: Clock
    ) -> tuple[_Row, Interval]:
        """The first row by `rank` near the FER, and the Eb/N0 for it, by Newton's method."""
        slope, level = usual_slope(code, self.list_size), first_level(code, self.fer) + 0.4
        alarms = 20  # So many would pass at the limit.
        for effort, end in (0.02, ""), (0.04, ""), (0.1, ""), (1, "_high"):
            alarm_frames = math.ceil(alarms / self.max_false_alarms)
            frames = max(math.ceil(effort * _ERRORS / self.fer), alarm_frames)
            run = partial(measure, code, round(level, 2), alarm_frames=alarm_frames)
            table = run(max_frames=frames, time_budget=effort * (clock.left + _OVERTIME) + 1)
            best = rank(table if len(table) else run(max_frames=16), end).head(1)
            row = best.select_dtypes("number").dropna(axis=1).to_dict("records")[0]
            step = math.log(max(row["errors"] / row["frames"], self.fer / 4) / self.fer) / slope
            level = row["ebn0_db"] + step
            near_the_limit = "excess" in row and row["false_alarms"] > self.max_false_alarms / 4
            alarms = 3 * alarms if near_the_limit else 20
        margin = math.hypot(1.96 / math.sqrt(max(row["errors"], 0.2)) / slope, step / 3)
        return row, Interval(level, level - margin, level + margin)
