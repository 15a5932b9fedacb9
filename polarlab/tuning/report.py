"""What a code needs for an FER, and its gain over 5G, by plain counts and the plain ladder."""

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import partial

import numpy as np

from polarlab.bounds.limits import first_level
from polarlab.codes.code import Code
from polarlab.common.types import Table
from polarlab.estimation.estimate import estimate
from polarlab.estimation.store import Store
from polarlab.running.clock import Clock
from polarlab.running.pool import Pool
from polarlab.simulation.batches import batch_frames
from polarlab.simulation.comparison import crossing, joined
from polarlab.simulation.ebn0_search import Interval, usual_slope
from polarlab.simulation.simulate import simulate

REPORTED = {"1e-3": 1e-3, "1e-6": 1e-6, "1e-9": 1e-9}
LOWEST_COUNTED = 3e-4
_OVERTIME = 4.0  # Seconds. A rough count of most sizes fits, and a user who pressed Ctrl-C still waits.
_PRECISION = 1  # An estimate takes its least number of runs, which give about 0.1 dB at 1e-9.


def as_facts(
    gains: dict[str, Interval | None], target: float | None, needed: Interval | None
) -> dict[str, object]:
    """For a code's provenance: its gains at some FERs, and the Eb/N0 that it needs for any target."""
    facts: dict[str, object] = {
        "gain_db": {name: gain and gain.middle for name, gain in gains.items()},
        "gain_interval_db": {name: gain and [gain.low, gain.high] for name, gain in gains.items()},
    }
    if target:
        middle, low, high = [round(db, 3) for db in needed] if needed else [None] * 3
        facts["target"] = {"fer": target, "ebn0_db": middle, "ebn0_low": low, "ebn0_high": high}
    return facts


Needed = dict[float, Interval]  # The Eb/N0 for each FER that time has allowed.


class Curves:
    """FER curves from one seed."""

    def __init__(self, list_size: int, seed: int, pool: Pool, store: Store) -> None:
        self._list_size = list_size
        self._simulate, self._estimate = (
            partial(measure, list_size=list_size, seed=seed, executor=pool, store=store, progress=False)
            for measure in (simulate, estimate)
        )
        self.needed: dict[Code, Needed] = defaultdict(dict)
        self._last_counted: dict[Code, float] = {}

    def count(self, code: Code, fer: float, errors: int, clock: Clock) -> None:
        """Count points up to the first one under that FER. Each has about a third of the last one's FER."""
        first = first_level(code, min(10 * fer, 0.5))
        stride = round(1 / usual_slope(code, self._list_size), 2)
        levels = np.arange(first - stride, first + 20, stride).round(2).tolist()
        table = self._simulate(code, levels, errors=errors, target_fer=fer, stop=clock)
        self._read(code, table, [fer])
        self._last_counted[code] = max(table.ebn0_db, default=first)

    def estimate(self, code: Code, fers: list[float], clock: Clock) -> None:
        levels = np.arange(first_level(code, 0.01), 30, 0.25 if code.length > 256 else 0.5).tolist()
        table = self._estimate(code, levels, precision=_PRECISION, target_fer=min(fers), stop=clock)
        self._read(code, table, fers)

    def _read(self, code: Code, table: Table, fers: Iterable[float]) -> None:
        points = joined(table[table.fer > 0])
        for fer in fers:
            if math.isfinite((found := Interval(*map(float, crossing(points, fer)))).low):
                self.needed[code][fer] = found

    def survey(self, code: Code, standard: Code | None, target: float, clock: Clock) -> None:
        """Rough counts, which may run into overtime; then the estimates; then finer counts."""
        codes = [code, standard] if standard else [code]
        fers = sorted({target, *(REPORTED.values() if standard else [REPORTED["1e-3"]])}, reverse=True)
        counts = [(each, fer) for fer in fers if fer >= LOWEST_COUNTED for each in codes]
        for errors, deadline in (20, clock.with_overtime(_OVERTIME)), (80, clock.part(0.3)):
            for each, fer in counts:
                self.count(each, fer, errors, deadline)
        if low := [fer for fer in fers if fer < LOWEST_COUNTED]:
            for number, each in enumerate(codes):
                self.estimate(each, low, clock.part(1 / (len(codes) - number)))
        for each, fer in counts:
            self.count(each, fer, 320, clock)

    def gain(self, code: Code, standard: Code | None, fer: float) -> Interval | None:
        """How many dB less the code needs than the standard's, if both are known."""
        ours, theirs = self.needed[code].get(fer), standard and self.needed[standard].get(fer)
        return theirs.minus(ours) if ours and theirs else None

    def point(self, code: Code, ebn0_db: float | None, clock: Clock) -> dict[str, float]:
        """One counted FER, by default where the code's counts ended. The first batch always runs."""
        level = self._last_counted.get(code, first_level(code, 0.01)) if ebn0_db is None else ebn0_db
        self._simulate(code, level, max_frames=batch_frames(code.length, 0))
        table = self._simulate(code, level, errors=200, stop=clock)
        facts = ["list_size", "ebn0_db", "seed", "frames", "errors", "fer", "fer_low", "fer_high"]
        return table[facts].to_dict("records")[0]
